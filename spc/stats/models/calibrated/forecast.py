"""What each channel is expected to be from the lots before it: an autoregression that ignores strays."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from spc.stats.documents import require
from spc.stats.gaps import column_means, zeroed
from spc.stats.lots import Bools, Floats, Ints
from spc.stats.smoothing import NEVER, decayed_sums, delayed, median_of_three, rows_since

# Hampel's filter: a value so many standard deviations from the median of the last three is not followed.
_STRAY = 4.0
# The newest lot's weight in the moving average. After MEMORY lots, hardly any of it is left.
_WEIGHT, MEMORY = 0.3, 16


@dataclass(frozen=True, eq=False)
class Recent:
    """A row per lot and a column per channel."""

    # The latest value, or 0 if it is older than MEMORY; and its age, which is 0 if it is the lot's own.
    latest: Floats
    age: Ints
    # The median of the last three, and the latest value with that median in the place of a stray.
    median: Floats
    followed: Floats

    @classmethod
    def of(cls, channels: Floats, stray: Floats) -> "Recent":
        latest, age = channels, np.zeros((len(channels), 1), dtype=np.int64)
        if (gaps := np.isnan(channels)).any():
            age = rows_since(~gaps)
            rows = np.maximum(np.arange(len(channels))[:, None] - age, 0)
            latest = np.where(age < MEMORY, np.take_along_axis(channels, rows, axis=0), 0)
            age = np.where(age < MEMORY, age, NEVER)
        median = median_of_three(latest, delayed(latest, 1, latest[:1]), delayed(latest, 2, latest[:1]))
        return cls(latest, age, median, np.where(np.abs(latest - median) > stray, median, latest))

    @cached_property
    def average(self) -> Floats:
        weights = decayed_sums(np.ones((len(self.followed), 1)), 1 - _WEIGHT, MEMORY)
        return decayed_sums(self.followed, 1 - _WEIGHT, MEMORY) / weights


@dataclass(frozen=True, eq=False)
class Forecast:
    """An entry per channel. Both slopes are 0 for one that does not wander."""

    stray: Floats
    of_last: Floats
    of_average: Floats
    # The range of the old sample's forecasts.
    low: Floats
    high: Floats

    def __post_init__(self) -> None:
        require(len({getattr(self, part.name).shape for part in fields(self)}) == 1, "forecast")

    @property
    def wanders(self) -> Bools:
        return np.asarray((self.of_last != 0) | (self.of_average != 0))

    def of(self, recent: Recent) -> Floats:
        return delayed(self.of_last * recent.followed + self.of_average * recent.average, 1)

    def beyond(self, expected: Floats) -> Floats:
        """How far each forecast lies outside the old ones' range."""
        return np.abs(expected - expected.clip(self.low, self.high))


def fit_forecast(channels: Floats, counted: Bools, may_wander: bool, constant: Bools) -> Forecast:
    """By least squares on the `counted` rows. A constant is forecast by its last reading."""
    # The mean moving range of independent normal values is 2/√π of their standard deviation.
    stray = _STRAY * column_means(np.abs(np.diff(channels, axis=0))[counted[1:]]) * np.sqrt(np.pi) / 2
    recent = Recent.of(channels, stray)
    usable = counted[:, None] & (recent.age == 0) & (delayed(recent.age, 1, NEVER) == 0)
    y, a, b = (
        each * usable for each in (recent.followed, delayed(recent.followed, 1), delayed(recent.average, 1))
    )
    aa, bb, ab, ay, by, yy = (
        np.einsum("ij,ij->j", *pair) for pair in ((a, a), (b, b), (a, b), (a, y), (b, y), (y, y))
    )
    ridge = 1e-6 * (aa + bb) + 1e-30
    aa, bb = aa + ridge, bb + ridge
    slopes = np.array([ay * bb - by * ab, by * aa - ay * ab]) / (aa * bb - ab**2)
    count = np.count_nonzero(counted)
    # By Schwarz's criterion, for two slopes.
    pays = count * (slopes[0] * ay + slopes[1] * by) > 2 * np.log(count) * yy
    of_last, of_average = slopes * (may_wander & pays & (slopes.sum(axis=0) > 0))
    of_last[constant] = 1
    expected = zeroed(of_last * a + of_average * b)
    return Forecast(stray, of_last, of_average, expected.min(axis=0), expected.max(axis=0))
