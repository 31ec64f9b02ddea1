"""What a lot's files have stated beside its readings, when the lot comes more than once.

A reject and a limit are never lost because a later file is silent, nor missed because the readings are known.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from spc.domain.batch import Batch
from spc.domain.parts import parts_of, serials_of
from spc.domain.specification import outside, own_limits
from spc.readers.measurements import (
    BONUS,
    LOWER,
    REJECTED,
    UNKNOWN_UNIT,
    UNUSABLE_LIMIT,
    UPPER,
    Specification,
)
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


def _places_in(other: Batch, batch: Batch, serial: str | None) -> Ints:
    """Where the other copy has each item with its very readings, or -1."""
    places = defaultdict(list)
    for place, part in enumerate(parts_of(other, serial)):
        places[part.serial, part.readings].append(place)
    each = (places[part.serial, part.readings] for part in parts_of(batch, serial))
    return np.array([alike.pop(0) if alike else -1 for alike in each])


def with_rejects_of(
    lot: Batch,
    arrived: Batch,
    serial: str | None,
    of_file: Mapping[str, Specification],
    spared: Collection[int] = (),
) -> Batch:
    """The lot with the limits or the verdict by which a later file rejects some of its items.

    `spared` are the places, from 1, of the items on which a person has had the last word.
    """
    there, own = _places_in(arrived, lot, serial), with_limits(arrived.lots, of_file)
    there[[place - 1 for place in spared]] = -1
    is_out, stated = np.append(outside(own, {}).any(axis=1), False)[there], dict(lot.lots.stated)
    for key, figures in own.stated.items():
        said = np.append(figures, np.nan)[there]
        counts = ~np.isnan(said) & (is_out if key[0] in (LOWER, UPPER, BONUS) else key == REJECTED)
        stated[key] = np.where(counts, said, lot.lots.figures(*key))
    return replace(lot, lots=replace(lot.lots, stated=stated))


def with_stated_before(
    again: Batch, stored: Batch, serial: str | None, of_file: Mapping[str, Specification]
) -> Batch:
    """Where the new copy is silent, an item keeps what was stated of it, and a retest its part's limits.

    `of_file` are the new file's limits, which its new items must meet whatever the lot's were before.
    """
    by_serial = {one: at for at, one in enumerate(serials_of(stored, serial)) if one}
    same = _places_in(stored, again, serial)
    retested = np.where(same < 0, [by_serial.get(one, -1) for one in serials_of(again, serial)], same)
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
