"""Change points in one variable's lot means: whether it stands away from its centre now, and since when.

Binary segmentation finds the latest stretch at one level. A window-limited generalized likelihood ratio (GLR)
test then asks whether the end of that stretch differs from the centre. Both allow for first-order
autocorrelation, and for their search by Bonferroni's inequality.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from spc.stats.lots import Bools, Floats, Ints

# Fewer lots than this are a stray, and no level.
SHORTEST = 3
# Windows of nearly one length say nearly the same, so each that is tested is this much longer than the last.
_GROWTH = 1.25
# The Hampel filter replaces a lot that is so many standard deviations from the median of its five.
_STRAY, _NEIGHBOURS = 4.0, 5
FEWEST_TO_TELL = _NEIGHBOURS
# However far a variable has gone, it had left its centre by the time it was so many standard deviations off.
_AWAY = 3.0
# Lots that are nearer the centre than a level, and so many standard errors from that level, have left it.
_BACK = 2.5
# The lots that give the level of an unsettled variable.
_LATEST = 20
# The median of the absolute value of a standard normal variable.
_QUARTILE = 0.6745


@dataclass(frozen=True)
class Noise:
    """How a healthy variable's lot means scatter, in standard deviations of a usual lot's mean."""

    # Between successive lots.
    autocorrelation: float
    # The variance of the centre's own error, which no number of new lots averages away.
    centre_variance: float
    # Of the standard deviation.
    df: float
    # A level further off than this has moved, however little the old sample says of the variable's wander.
    reach: float = math.inf
    # Whether it wanders with no known level to return to. Only its latest lots then say where it is.
    unsettled: bool = False

    @classmethod
    def of_wander(
        cls, time: Floats, swings: Floats, doubt: float, reach: Floats, unsettled: Bools
    ) -> list["Noise"]:
        """Each variable as the AR(1) series that has its autocorrelation `time`."""
        parts = ((time - 1) / (time + 1), doubt / swings, swings - 1, reach, unsettled)
        return [cls(*own) for own in zip(*(part.tolist() for part in parts), strict=True)]

    def of_mean(self, lots: Ints, weight: Floats) -> Floats:
        """The variance of the mean of so many successive lots of an AR(1) series, whose weights sum so."""
        r = self.autocorrelation
        return ((1 + r) / (1 - r) - 2 * r * (1 - r**lots) / (lots * (1 - r) ** 2)) / weight

    def critical(self, chance: float) -> float:
        """Student's two-sided point."""
        return float(-special.stdtrit(min(max(self.df, 1), 1e9), chance / 2))


@dataclass(frozen=True)
class Departure:
    """The places are rows of the series."""

    # The first lot away from the centre, and the first at the present level.
    since: int
    level_from: int
    level: float
    # The GLR statistic as a multiple of its critical value.
    evidence: float
    # How many times as widely as a healthy variable it scatters from lot to lot.
    scatter: float


def find_departure(values: Floats, weights: Floats, noise: Noise, chance: float) -> Departure | None:
    """`values` are lot means less the centre, oldest first, with NaN for gaps. A usual lot has weight 1.

    A healthy series gives a departure with about the given chance, at most.
    """
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < FEWEST_TO_TELL:
        return None
    values, weights = values[rows], weights[rows]
    scatter = max(_scatter(values, weights, noise), 1)
    values, windows = _hampel(values, _STRAY * scatter / np.sqrt(weights)), _windows(len(values))
    each = chance / len(windows)
    # A step within the new lots is judged by their own scatter too, so it needs no trust in the old sample's.
    step = scatter * replace(noise, df=max(noise.df, len(values))).critical(each)
    start = _latest_stretch(values, weights, noise, step)

    total = np.cumsum(weights[start:][::-1])
    means = np.cumsum((values * weights)[start:][::-1]) / total
    variance = noise.of_mean(np.arange(1, len(total) + 1), total)
    error = np.sqrt(variance + noise.centre_variance)
    shares = np.abs(means) / np.minimum(noise.critical(each) * error, noise.reach)
    if (evidence := float(shares[windows[windows <= len(total)] - 1].max())) <= 1:
        return None
    # The maximum-likelihood change point. The centre's error is the same for all, so it has no say.
    length = SHORTEST + int(np.argmax((means**2 * total)[SHORTEST - 1 :]))
    level, level_from = float(means[length - 1]), len(values) - length
    # An excursion that is over can carry the mean of a long window, but the latest lots speak against it.
    back = (means / level < 0.5) & ((means - level) ** 2 > _BACK**2 * variance)
    if back[SHORTEST - 1 : length].any():
        return None
    since = level_from - _lots_on_the_way(values[:level_from], level)
    if noise.unsettled and length > _LATEST:
        level, level_from = float(means[_LATEST - 1]), len(values) - _LATEST
    now = _scatter(values[level_from:], weights[level_from:], noise)
    return Departure(int(rows[since]), int(rows[level_from]), level, evidence, now)


def _windows(count: int) -> Ints:
    steps = math.ceil(math.log(count / SHORTEST, _GROWTH))
    return np.unique(np.geomspace(SHORTEST, count, steps + 1).round().astype(np.int64))


def _scatter(values: Floats, weights: Floats, noise: Noise) -> float:
    """By the median moving range, which a step hardly changes."""
    usual = np.sqrt((1 / weights[1:] + 1 / weights[:-1]) * (1 - noise.autocorrelation))
    return float(np.median(np.abs(np.diff(values)) / usual)) / _QUARTILE


def _hampel(values: Floats, furthest: Floats) -> Floats:
    medians = np.median(sliding_window_view(values, _NEIGHBOURS), axis=1)
    medians = np.pad(medians, _NEIGHBOURS // 2, mode="edge")
    return np.where(np.abs(values - medians) > furthest, medians, values)


def _latest_stretch(values: Floats, weights: Floats, noise: Noise, critical: float) -> int:
    """Where it starts: binary segmentation that follows only the later part of each split."""
    start = 0
    while (count := len(values) - start) > SHORTEST:
        total, sums = np.cumsum(weights[start:]), np.cumsum((values * weights)[start:])
        lots = np.arange(1, count - SHORTEST + 1)
        before, after = total[lots - 1], total[-1] - total[lots - 1]
        steps = np.abs((sums[-1] - sums[lots - 1]) / after - sums[lots - 1] / before)
        if (
            steps**2 <= critical**2 * (noise.of_mean(lots, before) + noise.of_mean(count - lots, after))
        ).all():
            break
        start += 1 + int(np.argmax(steps**2 * before * after))
    return start


def _lots_on_the_way(earlier: Floats, level: float) -> int:
    """How many lots before the present level were off to the same side already: a CUSUM run backwards."""
    reference = min(abs(level) / 2, _AWAY)
    # Clipped, so that an earlier excursion can't bridge the healthy lots that followed it.
    gains = (math.copysign(1, level) * earlier[::-1] - reference).clip(-_AWAY, _AWAY)
    sums = np.concatenate([[0], np.cumsum(gains)])
    returned = np.maximum.accumulate(np.maximum.accumulate(sums) - sums > 2 * _AWAY)
    return int(np.argmax(sums[~returned]))
