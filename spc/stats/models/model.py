"""The seam of a model: what is expected of a lot, and by what limits is it judged?"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from spc.stats.diagnosis.causes import View
from spc.stats.levels.change_points import Noise
from spc.stats.lots import Floats, Ints, Lots
from spc.stats.models.normal import NormalLaw
from spc.stats.monitoring.drift import Drift
from spc.stats.monitoring.each_variable import VariableLimits
from spc.stats.monitoring.scoring import LotScores, Widening
from spc.stats.powers import LARGEST_LOG, Powers

# The chance with which the shifts and steps that a model quotes are revealed.
POWER = 0.9
# The lots within which a lasting step is to alarm.
WITHIN = 10


@dataclass(frozen=True, eq=False)
class Past:
    """The lots that the same model judged just before, oldest first."""

    sizes: Ints
    # As `Charted.means` gave them.
    means: Floats
    # How many times the centre's error each lot's expected mean had, in variance.
    doubt: Floats
    in_excursion: bool


@dataclass(frozen=True, eq=False)
class Adjusted:
    """Lots in raw units, moved as if each had been expected at the centre."""

    lots: Lots
    # None where nothing was moved. Otherwise an entry per lot, and the shifts are on the model's scale.
    widening: Widening | None = None
    doubt: Floats | None = None
    shifts: Floats | None = None


@dataclass(frozen=True, eq=False)
class Charted:
    """What a model makes of some lots. The functions do work that not every caller needs."""

    scores: LotScores
    # The chosen lots, ready for a diagnosis.
    views: Callable[[Ints], list[View]]
    # What to keep of each lot for `Past`.
    means: Callable[[], Floats]
    # The chart of the run of lots, given the variables' units.
    drift: Callable[[Mapping[str, str] | None], Drift]
    # How many standard errors each mean lies from what was expected of it: the past lots', then these.
    errors: Callable[[], Floats]
    # How far from the centre each lot's mean was expected because of the lots before it, if at all.
    forecast: Callable[[], Floats | None] = lambda: None


@dataclass(frozen=True)
class Outlook:
    """What a healthy process will raise: alerts per lot, under "t2", "drift" and "homogeneity"."""

    rates: dict[str, float]
    # The likely range of this one baseline's false alarm rate on lot means.
    own_low: float
    own_high: float
    method: str


@dataclass(frozen=True, eq=False)
class Steps:
    """For each variable, the lasting step that alarms within WITHIN lots of the usual size, with the chance
    POWER. Both are positive and in raw units, and NaN where no step does.
    """

    up: Floats
    down: Floats

    @classmethod
    def about_centre(cls, law: NormalLaw, steps: Floats) -> "Steps":
        """From steps on the law's scale that are the same both ways."""
        logged = np.array([name in law.log for name in law.variables])
        level, factor = np.exp(law.centre * logged), np.minimum(steps, LARGEST_LOG)
        return cls(*(np.where(logged, level * np.abs(np.expm1(way * factor)), steps) for way in (1, -1)))


@dataclass(frozen=True, eq=False)
class Levels:
    """Lot means as the search for a new level needs them. Each part has an entry per variable."""

    # With a row per lot: how far its mean is from where the model puts it.
    offsets: Floats
    # The standard deviation of a usual lot's mean, and how such means scatter.
    scale: Floats
    noise: list[Noise]


class Model(Protocol):
    """Its variables are the charted ones. Figures are on the log scale for those that it takes logs of."""

    # The key under which a stored baseline keeps it.
    key: ClassVar[str]

    @property
    def law(self) -> NormalLaw:
        """Its variables, centre, covariances and alpha: the whole model, or the nearest normal law to it."""

    @property
    def why_inexact(self) -> str | None:
        """Why tests that assume independent, normal items don't apply, if they don't."""

    @property
    def powers(self) -> Powers:
        """The transforms that it chose for skewed variables. Its law and its figures are without them."""

    def chart(self, new: Adjusted, past: Past) -> Charted: ...

    def chart_old(self, old: Adjusted) -> tuple[LotScores, Callable[[Ints], list[View]]]:
        """The old sample's own lots, judged with allowance for their part in the model."""

    def variable_limits(self, sizes: Ints) -> VariableLimits: ...

    def outlook(self, size: int, alerts_off: Collection[str], window: int) -> Outlook: ...

    def revealed_shifts(self, size: int) -> Floats:
        """For each variable, the sudden shift that one lot reveals with the chance POWER."""

    def sensitivity(self, size: int) -> Steps:
        """`size` is the usual one, which a stored law does not know."""

    def levels(self, lots: Lots, size: int, doubt: float) -> Levels:
        """`lots` are on the model's scale, and `size` is usual. `doubt` multiplies the centre's variance."""

    def moved(self, shifts: Floats, stretches: Floats) -> Self:
        """With its centre moved, on the model's scale. Only a transformed variable is stretched as well."""

    def renamed(self, variables: tuple[str, ...], log: tuple[str, ...]) -> Self: ...

    def with_alpha(self, alpha: float) -> Self: ...

    def to_document(self) -> dict[str, Any]: ...

    @classmethod
    def from_document(cls, document: Any) -> Self: ...
