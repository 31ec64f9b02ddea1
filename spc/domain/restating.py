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
from spc.readers.measurements import BONUS, LOWER, REJECTED, UPPER, Specification
from spc.stats.lots import Bools, Lots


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


def with_stated_before(again: Batch, stored: Batch, serial: str | None) -> Batch:
    """Where the new copy is silent, an item keeps what was stated of it, and a retest its part's limits."""
    if not stored.lots.stated:
        return again
    before, places = parts_of(stored, serial), defaultdict(list)
    for place, part in enumerate(before):
        places[part.serial, part.readings].append(place)
    by_serial, now = (
        {part.serial: at for at, part in enumerate(before) if part.serial},
        parts_of(again, serial),
    )
    same = np.array([own.pop(0) if (own := places[part.serial, part.readings]) else -1 for part in now])
    retested = np.where(same < 0, [by_serial.get(part.serial, -1) for part in now], same)
    stated = dict(again.lots.stated)
    for key, figures in stored.lots.stated.items():
        if key[0] in (LOWER, UPPER, BONUS, REJECTED[0]):
            kept = np.append(figures, np.nan)[retested if key[0] in (LOWER, UPPER) else same]
            stated[key] = np.where(np.isnan(new := again.lots.figures(*key)), kept, new)
    return replace(again, lots=replace(again.lots, stated=stated))
