"""Running summaries down the rows of an array.

Each looks back a bounded way, so a row's result is the same however the rows are batched.
"""

import numpy as np

from spc.stats.lots import Bools, Floats, Ints

# An average stops at this many rows, where a weight of 0.8 a row has fallen to 4e-13 of the newest one's.
SPAN = 128
NEVER = 10**9


def decayed_sums(rows: Floats, decay: float, span: int = SPAN) -> Floats:
    """Row t becomes Σ decayʲ · row (t − j), over `span` rows. That is a power of 2: each pass doubles it."""
    sums, reach = np.array(rows, dtype=float), 1
    while reach < min(span, len(sums)):
        sums[reach:] += decay**reach * sums[:-reach]
        reach *= 2
    return sums


def moving_average(rows: Floats, weight: float) -> Floats:
    """The exponentially weighted average, from a start of zero. `weight` is the newest row's."""
    return weight * decayed_sums(rows, 1 - weight)


def delayed(rows: np.ndarray, steps: int, start: float | Floats = 0.0) -> np.ndarray:
    """Row t becomes row (t − steps), with `start` before the first."""
    result = np.empty_like(rows)
    result[:steps], result[steps:] = start, rows[: max(len(rows) - steps, 0)]
    return result


def median_of_three(a: Floats, b: Floats, c: Floats) -> Floats:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def median_of_five(a: Floats, b: Floats, c: Floats, d: Floats, e: Floats) -> Floats:
    """The largest and smallest of any four can't be the median of five."""
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    return median_of_three(low, np.minimum(np.maximum(a, b), np.maximum(c, d)), e)


def rows_since(marked: Bools) -> Ints:
    """How many rows ago each column was last marked: 0 on a marked row, and NEVER or more before any."""
    row = np.arange(len(marked)).reshape(-1, *[1] * (marked.ndim - 1))
    return row - np.maximum.accumulate(np.where(marked, row, -NEVER), axis=0)
