"""All that a stored baseline of this model holds."""

from dataclasses import dataclass

from spc.stats.documents import require
from spc.stats.lots import Floats, Lots
from spc.stats.models.calibrated.calibration import HeldOut
from spc.stats.models.calibrated.metric import Metric
from spc.stats.models.calibrated.within import WithinTails, residuals
from spc.stats.models.first_calibrated.mean_watch import MeanWatch, softened


@dataclass(frozen=True, eq=False)
class Within:
    # Each variable's standard deviation within a lot.
    scale: Floats
    metric: Metric
    # An item's distance on average.
    usual: float
    tails: WithinTails

    def __post_init__(self) -> None:
        require(self.scale.shape == self.metric.centre.shape and (self.scale > 0).all(), "spread")
        require(self.usual > 0, "spread")

    def distances(self, lots: Lots) -> Floats:
        """An entry per item, for lots of several."""
        return self.metric.distances(softened(residuals(lots) / self.scale))


@dataclass(frozen=True, eq=False)
class Calibration:
    """Figures are on the log scale for the variables in `log`."""

    variables: tuple[str, ...]
    log: tuple[str, ...]
    centre: Floats
    # The standard deviation of the mean of a lot of the usual size.
    scale: Floats
    size: int
    items: int
    means: MeanWatch
    within: Within
    held_out: HeldOut

    def __post_init__(self) -> None:
        shapes = {
            part.shape for part in (self.centre, self.scale, self.means.series.swings, self.within.scale)
        }
        require(
            shapes == {(len(self.variables),)} and (self.scale > 0).all() and self.size > 0, "calibration"
        )
