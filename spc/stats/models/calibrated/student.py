"""Each channel's own law: Student's t, with its variance and its kurtosis. No other channel can widen it."""

from dataclasses import dataclass, fields

import numpy as np
from scipy import special

from spc.stats.documents import require
from spc.stats.lots import Floats, Ints
from spc.stats.models.calibrated.metric import LEAST_SPREAD
from spc.stats.powers import LARGEST_LOG

# A short sample can't show a heavy tail. So this, over the number of items, is added to its excess kurtosis.
_UNSEEN_TAIL = 100


@dataclass(frozen=True, eq=False)
class Student:
    """Each part has an entry per channel, or for an old sample a row of them per lot."""

    variance: Floats
    excess_kurtosis: Floats
    # The number of independent values that the variance rests on.
    count: Floats

    def __post_init__(self) -> None:
        require(self.variance.shape == self.excess_kurtosis.shape == self.count.shape, "law")
        require(all((getattr(self, part.name) > 0).all() for part in fields(self)), "law")

    def take(self, rows: Ints | int) -> "Student":
        return Student(*(getattr(self, part.name)[rows] for part in fields(self)))

    @property
    def _shape(self) -> tuple[Floats, Floats]:
        """The degrees of freedom, which allow for the variance's error, and the squared scale over it."""
        df = 4 + 6 / self.excess_kurtosis
        return 1 / (1 / df + 1 / self.count), 1 - 2 / df

    def scores(self, errors: Floats, variance: Floats | None = None) -> Floats:
        """The normal values that are as rare, by Wallace's formula. `variance` replaces the law's own."""
        df, share = self._shape
        squares = errors * errors / ((self.variance if variance is None else variance) * (share * df))
        return np.copysign(np.sqrt(np.log1p(squares)), errors) * (np.sqrt(df) * (8 * df + 1) / (8 * df + 3))

    def limit(self, score: Floats | float) -> Floats:
        """The error that has this score, in standard deviations."""
        df, share = self._shape
        logs = (score * (8 * df + 3) / (8 * df + 1)) ** 2 / df
        return np.sqrt(np.expm1(np.minimum(logs, LARGEST_LOG)) * share * df)


def fit_laws(errors: Floats, blocks: Ints, size: int = 1, confidence: float | None = None) -> Student:
    """A row for the whole sample, and then one without each block. Each error is a mean of `size` items'."""
    present = ~np.isnan(errors)
    squares = np.where(present, errors * errors, 0)
    weights = np.vstack([np.ones(len(blocks)), blocks != np.arange(blocks.max() + 1)[:, None]])
    count = np.maximum(weights @ present, 2)
    variance = weights @ squares / count
    # What never moved is given a variance of 1 in its own tiny unit.
    variance = np.where(variance[0] > 0, np.maximum(variance, LEAST_SPREAD**2 * variance[0]), 1)
    kurtosis = weights @ (squares * squares) / count / variance**2
    # Less its standard error in a normal sample, so that chance seldom widens the limits.
    excess = np.maximum(kurtosis - 3 - np.sqrt(24 / count), 0) + _UNSEEN_TAIL / (size * count)
    if confidence is not None:
        variance *= count / special.chdtri(count, confidence)
    return Student(variance, excess, count)
