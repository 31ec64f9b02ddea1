"""What a lot's files have stated beside its readings, when the lot comes more than once.

A reject and a limit are never lost because a later file is silent, nor missed because the readings are known.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spc.domain.batch import Batch
from spc.domain.parts import parts_of
from spc.domain.specification import outside, own_limits
from spc.readers.measurements import LOWER, REJECTED, UNKNOWN_UNIT, UNUSABLE_LIMIT, UPPER, Specification
from spc.stats.lots import Bools, Floats, Ints, Lots


def with_limits(lots: Lots, limits: Mapping[str, Specification]) -> Lots:
    """With these as the own limits of every reading that has none."""
    own = {
        (side, column): own_limits(lots, column, limits[name], side).copy()
        for column, name in enumerate(lots.variables)
        if name in limits and limits[name].has_limits
        for side in (LOWER, UPPER)
    }
    return replace(lots, stated={**lots.stated, **own})


def rejected_by_file(lots: Lots, of_file: Mapping[str, Specification]) -> Bools:
    """For each item: whether its file's verdict or its file's limits reject it."""
    return np.asarray(outside(lots, of_file).any(axis=1) | (lots.figures(*REJECTED) > 0))


def with_stated_before(
    again: Batch, stored: Batch, serial: str | None, of_file: Mapping[str, Specification]
) -> Batch:
    """Where the new copy is silent, an item keeps what was stated of it, and a retest its part's limits.

    `of_file` are the new file's limits, which its new items must meet whatever the lot's were before.
    """
    before, places = parts_of(stored, serial), defaultdict(list)
    for place, part in enumerate(before):
        places[part.serial, part.readings].append(place)
    by_serial = {part.serial: at for at, part in enumerate(before) if part.serial}
    now = parts_of(again, serial)
    same = np.array([alike.pop(0) if (alike := places[part.serial, part.readings]) else -1 for part in now])
    retested = np.where(same < 0, [by_serial.get(part.serial, -1) for part in now], same)
    stated = dict(again.lots.stated)

    def was(kind: str, column: int, items: Ints) -> Floats:
        return np.asarray(np.append(stored.lots.figures(kind, column), np.nan)[items])

    for (kind, column), figures in with_limits(again.lots, of_file).stated.items():
        lacks_limits = (same < 0) | (was(UNUSABLE_LIMIT, column, same) > 0)
        stated[kind, column] = np.where(lacks_limits, figures, again.lots.figures(kind, column))
    new = replace(again.lots, stated=dict(stated))
    for kind, column in (key for key in stored.lots.stated if key[0] != UNKNOWN_UNIT):
        kept, own = was(kind, column, retested if kind in (LOWER, UPPER) else same), new.figures(kind, column)
        is_silent = np.isnan(own) & ((kind != UNUSABLE_LIMIT) | np.isnan(new.figures(UPPER, column)))
        stated[kind, column] = np.where(is_silent, kept, own)
    return replace(again, lots=replace(again.lots, stated=stated))
