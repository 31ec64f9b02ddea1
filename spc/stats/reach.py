"""How far one variable by itself may stray, from how far it strayed in the old sample."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from spc.stats.documents import require
from spc.stats.gaps import root_mean_squares, zeroed
from spc.stats.lots import Floats

# A limit stands at least this many times as far out as the old sample's furthest value.
_MARGIN = 1.5
# The furthest of fewer values than this says little about the tail.
_FEW = 30


@dataclass(frozen=True, eq=False)
class Reach:
    """An entry per variable."""

    spread: Floats
    furthest: Floats

    def __post_init__(self) -> None:
        require(self.spread.shape == self.furthest.shape and (self.spread > 0).all(), "reach")

    @classmethod
    def of(cls, deviations: Floats, least_spread: float = 0.0) -> "Reach":
        spread = root_mean_squares(deviations)
        spread = np.where(spread > 0, np.maximum(spread, least_spread), 1.0)
        return cls(spread, np.abs(zeroed(deviations)).max(axis=0))

    def at(self, chance: float, separate: Floats | float) -> Floats:
        """Student's limit for `separate` independent values, with `chance` of a value beyond it either way.

        A variable that went further than normal ones do is heavy-tailed, and gets that factor, squared.
        """
        df = np.maximum(np.asarray(separate, dtype=float) - 1, 1)
        normal = -special.stdtrit(df, chance / 2) * np.sqrt(1 + 1 / (df + 1)) * self.spread
        usual_furthest = -special.ndtri(0.25 / np.maximum(separate, _FEW)) * self.spread
        return np.maximum(
            normal * np.maximum(self.furthest / usual_furthest, 1) ** 2, _MARGIN * self.furthest
        )
