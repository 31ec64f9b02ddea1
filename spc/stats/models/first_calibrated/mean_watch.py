"""The statistics of the lot means: two for each lot by itself, and two for the run of lots."""

from dataclasses import dataclass

import numpy as np

from spc.stats.documents import require
from spc.stats.gaps import zeroed
from spc.stats.lots import Floats
from spc.stats.models.calibrated.charts import chart_of
from spc.stats.models.calibrated.metric import Metric
from spc.stats.models.calibrated.tails import Tail
from spc.stats.models.first_calibrated.series import Series, Signals
from spc.stats.monitoring.scoring import WARNING_ALPHA, ChartScores
from spc.stats.smoothing import moving_average

# The shares of alpha. A lot is judged by T² and by its most surprising variable.
TOGETHER, ALONE = 0.85, 0.15
# A run of lots is judged by T² of their moving average, by the moving average of their T², and by each
# variable's median over three lots. These shares are small, since a run's false alarms come in runs.
SHIFT, UNREST, RUN = 0.1, 0.3, 0.02
SHIFT_WEIGHT, UNREST_WEIGHT = 0.2, 0.05
# Beyond this many standard deviations a reading's square grows only with its logarithm, so that one variable
# that is wild by nature can't set the limit for all the others.
KNEE = 5.0


def softened(standard: Floats) -> Floats:
    sizes = np.abs(standard)
    far = sizes > KNEE
    if not far.any():
        return standard
    result = standard.copy()
    result[far] = np.sign(standard[far]) * KNEE * np.sqrt(1 + 2 * np.log(sizes[far] / KNEE))
    return result


def unsoftened(sizes: Floats) -> Floats:
    """The inverse, for sizes that are not negative."""
    return np.where(sizes > KNEE, KNEE * np.exp(np.minimum((sizes / KNEE) ** 2 - 1, 400) / 2), sizes)


@dataclass(frozen=True, eq=False)
class Tails:
    together: Tail
    alone: Tail
    shift: Tail
    unrest: Tail


@dataclass(frozen=True, eq=False)
class MeanWatch:
    series: Series
    of_errors: Metric
    # None where errors and levels are the same thing, since no settled variable wanders.
    of_levels: Metric | None
    shrinkage: float
    # The usual T² of a healthy lot's levels, where its moving average starts; and the most that one counts
    # for.
    usual: float
    cap: float
    tails: Tails

    def __post_init__(self) -> None:
        shapes = {self.of_errors.centre.shape, self.level_metric.centre.shape, self.series.swings.shape}
        require(len(shapes) == 1 and self.cap > 0, "calibration")

    @property
    def level_metric(self) -> Metric:
        return self.of_levels or self.of_errors

    def together(self, signals: Signals) -> Floats:
        return self.of_errors.distances(softened(signals.errors))

    def alone(self, signals: Signals) -> Floats:
        return _alone(signals.errors, self.series.error_reach)

    def averages(self, signals: Signals) -> tuple[Floats, Floats]:
        """The shift and the unrest."""
        metric, levels = self.level_metric, softened(signals.levels)
        distances = metric.distances(levels)
        shift = metric.whiten.distances(_average(metric.deviations(levels), distances, self.cap).T)
        return shift, _unrest(distances, self.usual, self.cap)


def _alone(errors: Floats, reach: Floats) -> Floats:
    return softened(KNEE * np.abs(zeroed(errors) / reach).max(axis=1)) ** 2


def _average(deviations: Floats, together: Floats, cap: float) -> Floats:
    return moving_average(deviations * np.sqrt(cap / np.maximum(together, cap))[:, None], SHIFT_WEIGHT)


def _unrest(together: Floats, usual: float, cap: float) -> Floats:
    return usual + moving_average(np.minimum(together, cap) - usual, UNREST_WEIGHT)


def _joined(
    parts: list[tuple[Floats, Tail, float]], alpha: float, other: Floats | float = 0.0
) -> ChartScores:
    """Several statistics, each with its tail and its share of alpha, as one chart.

    The value is the first one's, or where another is nearer to its own limit, the same share of the first
    one's limit. `other` is a further share of a limit.
    """
    shares = np.max([values / tail.isf(alpha * share) for values, tail, share in parts], axis=0)
    chances = np.min([tail.sf(values) / share for values, tail, share in parts], axis=0)
    chances = np.where(np.asarray(other) > 1, np.minimum(chances, alpha * RUN), chances)
    _, first, share = parts[0]
    limit, warning = first.isf(alpha * share), first.isf(max(alpha, WARNING_ALPHA) * share)
    return chart_of(limit * np.maximum(shares, other), limit, warning, chances, alpha)


def mean_chart(together: Floats, alone: Floats, tails: Tails, alpha: float) -> ChartScores:
    # One variable alone shows on the chart only once it exceeds its limit, so that the value is mostly T².
    alone = np.where(alone > tails.alone.isf(alpha * ALONE), alone, 0)
    return _joined([(together, tails.together, TOGETHER), (alone, tails.alone, ALONE)], alpha)


def run_chart(shift: Floats, unrest: Floats, runs: Floats, tails: Tails, alpha: float) -> ChartScores:
    """`runs` is the largest share of its own limit that any one variable has held."""
    shift = np.where(shift > tails.shift.isf(alpha * SHIFT), shift, 0)
    parts = [(unrest, tails.unrest, UNREST), (shift, tails.shift, SHIFT)]
    return _joined(parts, alpha, np.where(runs > 1, runs, 0))
