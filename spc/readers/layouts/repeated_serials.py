"""Parts that a file has more than once, and which of their rows counts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from spc.readers import size_limits as limits
from spc.readers import vocabulary as words
from spc.readers.layouts import signs
from spc.readers.messages import listed, setting
from spc.readers.options import Retest
from spc.readers.table import Table
from spc.readers.values.cells import Column, Indices, Texts


class Superseded(NamedTuple):
    """The rows that don't count, by their position, and each in words."""

    positions: list[int]
    told: tuple[str, ...] = ()


def superseded_rows(
    table: Table,
    serial: Column,
    lots: Texts | None,
    order: Indices | None,
    retest: Retest | None,
    variables: Mapping[str, Column],
) -> Superseded:
    """A serial is a part's within its lot, if `lots` are named. `order` is that of the items' times."""
    codes, serials = serial.names
    if retest == "all" or len(serials) - 1 == len(codes):
        return Superseded([])
    order = np.arange(len(codes)) if order is None else order
    parts = codes if lots is None else signs.pairs(pd.factorize(lots)[0], codes)
    again = pd.Series(parts[order]).duplicated("last" if retest == "last" else "first").to_numpy()
    positions = order[again]
    positions = positions[[not words.is_no_serial(text) for text in serials[codes[positions]]]]
    # A column that mostly repeats names a gauge, or the parts of a gauge study.
    if not len(positions) or (not retest and 2 * len(positions) > len(codes)):
        return Superseded([])
    outcome = (
        f"The {retest} reading of each counts."
        if retest
        else f"Every reading counts. To count one, set {setting('retest')} to first or last."
    )
    table.notes.append(
        f"Parts were measured more than once: {listed(serials[pd.unique(codes[positions])])}. {outcome}"
    )
    if not retest:
        return Superseded([])
    limits.check(len(positions), limits.MAX_LEFT_OUT, "readings of parts that were measured again")
    reason = f"its part has {'a later' if retest == 'last' else 'an earlier'} reading"
    table.other_rows |= dict.fromkeys(table.rows[positions].tolist(), reason)
    told = (
        f"{serials[codes[at]]}: "
        f"{', '.join(f'{name} {column.text(at)}' for name, column in variables.items())}"
        for at in positions.tolist()
    )
    return Superseded(positions.tolist(), tuple(told))
