"""Variables that wander: what each lot's mean is expected to be from the lots before it."""

from dataclasses import dataclass

import numpy as np

from spc.stats.documents import require
from spc.stats.gaps import zeroed
from spc.stats.lots import Floats, Ints
from spc.stats.smoothing import NEVER, delayed, median_of_five, rows_since

# With fewer separate swings than this, the old sample does not show where a variable's level may go.
FEWEST_SWINGS = 10
# A reading older than this many lots forecasts nothing.
OLDEST = 20


@dataclass(frozen=True, eq=False)
class Recent:
    """For each lot and variable: the last reading before it, the median of the last five, and their age."""

    last: Floats
    median: Floats
    age: Ints

    @classmethod
    def of(cls, standard: Floats) -> "Recent":
        present = ~np.isnan(standard)
        if present.all():
            age = delayed(np.ones((len(standard), 1), dtype=np.int64), 1, NEVER)
            lags = [delayed(standard, steps, standard[:1]) for steps in range(1, 6)]
            return cls(delayed(standard, 1), median_of_five(*lags) * (age == 1), age)
        since = rows_since(present)
        rows = np.maximum(np.arange(len(standard))[:, None] - since, 0)
        known = np.where(since < OLDEST, np.take_along_axis(standard, rows, axis=0), np.nan)
        lags = [delayed(known, 1, np.nan)]
        for steps in range(2, 6):
            lag = delayed(known, steps, np.nan)
            lags.append(np.where(np.isnan(lag), lags[-1], lag))
        age = np.where(np.isnan(lags[0]), NEVER, delayed(since, 1) + 1)
        return cls(zeroed(lags[0]), zeroed(median_of_five(*lags)) * (age < NEVER), age)


@dataclass(frozen=True, eq=False)
class Forecast:
    """For the wandering variables alone. All figures are in each variable's standard deviations."""

    columns: Ints
    of_last: Floats
    of_median: Floats
    # The furthest that the last reading may be from the median and still be followed.
    follows: Floats
    error: Floats
    # The error where there is no reading to go by.
    blind_error: Floats

    def __post_init__(self) -> None:
        parts = (self.of_last, self.of_median, self.follows, self.error, self.blind_error)
        require(
            self.columns.ndim == 1 and all(part.shape == self.columns.shape for part in parts), "forecast"
        )
        require((self.error > 0).all() and (self.blind_error > 0).all(), "forecast")

    def of(self, standard: Floats) -> tuple[Floats, Floats]:
        """What is expected of each lot, and the standard deviation of its error, which grows over a gap."""
        recent = Recent.of(standard[:, self.columns])
        expected = self.of_last * _followed(recent, self.follows) + self.of_median * recent.median
        return expected, np.minimum(self.error * np.sqrt(recent.age), self.blind_error)


def _followed(recent: Recent, follows: Floats) -> Floats:
    return np.where(np.abs(recent.last - recent.median) <= follows, recent.last, recent.median)
