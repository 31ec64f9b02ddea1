"""The one figure for how near a lot came to its limit."""

from collections.abc import Sequence

import numpy as np

from spc.domain.judged import JudgedLots
from spc.stats.lots import Floats, Ints


def shares_of_limit(figures: Floats | Sequence[Sequence[float | None]]) -> tuple[Floats, Ints]:
    """Each lot's largest share of a limit, and which chart has it: a T² chart in their order, or then drift.

    `figures` has a row per lot: the value and the limit of each of those charts, then drift's warning line.
    """
    *pairs, warning = np.array(figures, dtype=float).T
    shares = np.array(pairs[::2]) / np.array(pairs[1::2])
    # A healthy drift chart can stay at a high share of its limit, which would hide the lots themselves.
    shares[-1, ~(pairs[-2] > warning)] = np.nan
    return np.fmax.reduce(shares), np.nan_to_num(shares, nan=-1).argmax(axis=0)


def figures_of(lots: JudgedLots) -> Floats:
    pairs = [part for chart in (*lots.t2_charts, lots.drift) for part in (chart.value, chart.limit)]
    return np.column_stack([*pairs, lots.drift.warning])
