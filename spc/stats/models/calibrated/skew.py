"""Choose a transform for each skewed variable, by Box and Cox's likelihood."""

from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from spc.stats.gaps import column_means, root_mean_squares, zeroed
from spc.stats.lots import Bools, Floats
from spc.stats.monitoring.each_variable import gauge_step
from spc.stats.powers import Powers
from spc.stats.swings import separate_swings

# Only a variable with this excess kurtosis has a long tail to draw in. Two clusters are skewed without one.
_LONG_TAIL = 1.0
# Within so many of a gauge's steps from its origin, a logarithm would only magnify the rounding.
_ROUNDING = 10


def fit_powers(values: Floats, free: Bools) -> Powers:
    """`values` has a row per item, and only the `free` variables may be transformed.

    The likelihood is that of a variable given all the others. So one that is skewed only because it follows
    a skewed load stays as it is, and keeps its straight relations.
    """
    count, p = values.shape
    centred = values - column_means(values)
    standard = centred / np.maximum(root_mean_squares(centred), 1e-300)
    chosen, columns = (
        Powers.none(p),
        np.flatnonzero(free & (column_means((standard**2) ** 2) > 3 + _LONG_TAIL)),
    )
    if not len(columns):
        return chosen
    standard, own = zeroed(standard), values[:, columns]
    inverse = np.linalg.inv(standard.T @ standard + p * np.eye(p))

    def log_likelihoods(powers: Powers) -> Floats:
        """Per item. The regression is on all variables, and then each one's own column is taken out of it."""
        bent = powers.of(own)
        bent = zeroed(bent - column_means(bent))
        slopes = inverse @ (products := standard.T @ bent)
        itself = slopes[columns, np.arange(len(columns))] ** 2 / np.diag(inverse)[columns]
        left = np.sum(bent**2, axis=0) - np.sum(slopes * products, axis=0) + itself
        return column_means(np.log(powers.slopes(own))) - np.log(np.maximum(left, 1e-300)) / 2

    plain, best = log_likelihoods(Powers.none(len(columns))), np.zeros(len(columns))
    swings = separate_swings(standard[:, columns])
    for powers, possible, estimates in _candidates(own):
        # Schwarz's criterion, on the number of independent values.
        gain = np.where(possible, swings * (log_likelihoods(powers) - plain) - estimates * np.log(count), 0)
        for part in fields(Powers):
            getattr(chosen, part.name)[columns[gain > best]] = getattr(powers, part.name)[gain > best]
        best = np.maximum(best, gain)
    return Powers(*(getattr(chosen, part.name) for part in fields(Powers)))


def _candidates(values: Floats) -> Iterator[tuple[Powers, Bools, int]]:
    """The logarithm, the square root, and the logarithm of the distance from a bound on either side.

    Each comes with the variables that it is possible for, and the number of things that it estimates.
    """
    low, middle, high = np.nanquantile(values, [0, 0.5, 1], axis=0)
    zero, one = np.zeros(len(low)), np.ones(len(low))
    rounding = _ROUNDING * np.array([gauge_step(column[~np.isnan(column)]) for column in values.T])
    for power in (0.0, 0.5):
        yield Powers(power * one, zero, one, rounding, np.maximum(high, rounding)), low >= 0, 1
    # Stedinger's estimate of the bound, which puts the extremes equally far from the median.
    below, above = middle - low, high - middle
    possible = (below > 0) & (above > 0) & (below != above)
    origin = middle - np.divide(below * above, above - below, out=zero.copy(), where=possible)
    # The bound is an estimate, so a reading may well pass it. The curve is trusted only within the old range.
    ends = np.maximum(np.sort(np.abs([low - origin, high - origin]), axis=0), rounding)
    yield Powers(zero, origin, np.where(above > below, 1.0, -1.0), *ends), possible, 2
