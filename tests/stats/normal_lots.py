"""Simulated lots of correlated normal items."""

import numpy as np

from spc.stats.lots import Lots


def correlation(p):
    return 0.6 ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def as_lots(values, sizes, variables=None):
    names = variables or [f"x{column + 1}" for column in range(values.shape[1])]
    return Lots(tuple(names), [str(lot + 1) for lot in range(len(sizes))], np.array(sizes, dtype=int), values)


def normal_lots(rng, p, sizes, between=0.0):
    """About zero. `between` is the spread of the lots' own centres."""
    values = rng.standard_normal((sum(sizes), p)) @ np.linalg.cholesky(correlation(p)).T
    if between:
        values += between * np.repeat(rng.standard_normal((len(sizes), p)), sizes, axis=0)
    return as_lots(values, sizes)
