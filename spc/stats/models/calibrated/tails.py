"""The chance that a healthy lot's statistic exceeds a value, from the old sample's held-out scores.

A few hundred scores hold no 0.27% point, so Box's χ² approximation is extended by peaks over a threshold: the
highest 2√n of n scores say how much heavier or lighter than its tail theirs is.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from spc.stats.documents import require
from spc.stats.lots import Floats

# The curve is stored at these chances, as shares of the threshold's own.
_GRID = np.geomspace(1, 1e-12, 49)
_SMALLEST_CHANCE = 1e-300


@dataclass(frozen=True, eq=False)
class Tail:
    """A falling curve: `chances[i]` is the chance of a value above `levels[i]`."""

    levels: Floats
    chances: Floats

    def __post_init__(self) -> None:
        require(self.levels.ndim == 1 and self.levels.shape == self.chances.shape, "calibration")
        require(len(self.levels) > 1 and (np.diff(self.levels) >= 0).all(), "calibration")
        require((self.chances > 0).all() and (np.diff(self.chances) <= 0).all(), "calibration")

    def sf(self, values: Floats) -> Floats:
        return np.exp(np.interp(values, self.levels, np.log(self.chances)))

    def isf(self, chance: float) -> float:
        return float(np.interp(-np.log(chance), -np.log(self.chances), self.levels))

    def widened(self, mean: float, variance: float) -> "Tail":
        """No nearer than a χ² law with these moments puts it."""
        df = 2 * mean**2 / variance
        floor = mean / df * special.chdtri(df, self.chances)
        return Tail(np.maximum.accumulate(np.maximum(self.levels, floor)), self.chances)


def fit_tail(scores: Floats, confidence: float | None = None) -> Tail:
    """The predictive law, which is wider after a short sample. With `confidence`, a bound that sure."""
    mean, count = max(float(scores.mean()), 1e-12), len(scores)
    df = float(np.clip(2 * mean**2 / max(scores.var(), 1e-300), 2, 1e6))
    # Under the χ² law with the scores' mean and variance, these would be exponential.
    ordered = -np.log(np.maximum(special.chdtrc(df, np.sort(scores) * df / mean), _SMALLEST_CHANCE))
    # A bound must hold for a heavy tail too, which only the very highest scores show.
    top = min(math.isqrt(count * (4 if confidence is None else 1)), count // 2)
    threshold, share = ordered[-top - 1], (top + 1) / (count + 1)
    total = max(float(np.sum(ordered[-top:] - threshold)), 1e-3 * top)
    excesses = total * (_GRID ** (-1 / top) - 1)
    if confidence is not None:
        # Both the mean excess and the share of lots above the threshold are estimates.
        logs = -np.log(_GRID)
        bounds = logs + special.ndtri(confidence) * np.sqrt((logs**2 + 1) / top)
        excesses = np.maximum(excesses, total / (top - 1) * bounds)
    bulk = np.linspace(1, share, 9)[:-1]
    below = np.minimum(np.quantile(ordered, 1 - bulk), threshold)
    chances = np.maximum(np.exp(-np.concatenate([below, threshold + excesses])), _SMALLEST_CHANCE)
    levels = np.maximum.accumulate(special.chdtri(df, chances)) * mean / df
    return Tail(levels, np.concatenate([bulk, share * _GRID]))
