"""Every reading that is present is checked against its own limits, whatever else its item lacks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spc.domain.findings import NOTHING_ASIDE, Aside, SpecificationFault, Unproven
from spc.domain.verdict import BOUND, UNREAD
from spc.readers.measurements import (
    BONUS,
    LOWER,
    NO_LIMIT,
    REJECTED,
    UNKNOWN_UNIT,
    UNUSABLE_LIMIT,
    UPPER,
    Specification,
)
from spc.stats.lots import Bools, Floats, ItemLimits, Lots

_NONE = Specification()
# Sums and products are cut to so many decimals, so that no last binary digit decides a verdict.
_EXACT_TO = 9


class Checked(NamedTuple):
    """A lot against its specification."""

    # Those among its items left out are included.
    faults: Sequence[SpecificationFault] = ()
    unproven: Sequence[Unproven] = ()
    aside: Aside = NOTHING_ASIDE


class _Side(NamedTuple):
    """One variable against its lower (-1) or upper (1) limit."""

    column: int
    sign: int
    # For each item.
    limits: Floats
    out: Bools
    # A bound that allows values on both sides of the limit.
    straddles: Bools


def own_limits(lots: Lots, column: int, in_force: Specification, side: str) -> Floats:
    """Each item's own limit on one side, or else the one in force, without any bonus."""
    limit = getattr(in_force, side)
    usual = limit if limit is not None else -NO_LIMIT if side == LOWER else NO_LIMIT
    own = lots.stated.get((side, column))
    return (
        np.broadcast_to(float(usual), len(lots.values))
        if own is None
        else np.where(np.isnan(own), usual, own)
    )


def _rounded(values: Floats, decimals: int) -> Floats:
    """A 5 rounds away from zero."""
    scale = 10.0**decimals
    return np.asarray(np.sign(values) * np.floor(np.round(abs(values) * scale, _EXACT_TO) + 0.5) / scale)


def _to_digits_of(limits: Floats, values: Floats, decimals: int) -> Floats:
    """A reading is not rounded more coarsely than its limit is written, or 7.44 would meet 7.42."""
    finite = np.where(abs(limits) < NO_LIMIT, limits, 0)
    return np.where(
        np.isclose(_rounded(finite, decimals), finite, 1e-12, 0), _rounded(values, decimals), values
    )


def _sides(lots: Lots, specifications: Mapping[str, Specification]) -> Iterator[_Side]:
    """A bound such as >10.5 is out when all that it allows is out."""
    for column, variable in enumerate(lots.variables):
        in_force, values = specifications.get(variable, _NONE), lots.values[:, column]
        for sign, side in ((-1, LOWER), (1, UPPER)):
            if getattr(in_force, side) is None and (side, column) not in lots.stated:
                continue
            limits = own_limits(lots, column, in_force, side)
            if side == UPPER and (BONUS, column) in lots.stated:
                earned = (lots.stated[BONUS, column] > 0) & (limits < NO_LIMIT)
                limits = limits.copy()
                limits[earned] = np.round(limits[earned] + lots.stated[BONUS, column][earned], 12)
            compared = (
                values if in_force.decimals is None else _to_digits_of(limits, values, in_force.decimals)
            )
            out, straddles = sign * compared > sign * limits, np.zeros(len(values), dtype=bool)
            if lots.censoring is not None:
                bounds = lots.censoring[:, column]
                # What is below a limit of detection is not below zero.
                open_ended = (bounds == sign) & (abs(limits) < NO_LIMIT) & ((sign > 0) | (limits != 0))
                beyond = (bounds == sign) & (sign * values >= sign * limits)
                straddles = ~beyond & (open_ended | ((bounds == -sign) & out))
                out = np.where(bounds == 0, out, beyond)
            yield _Side(column, sign, limits, out, straddles)


def outside(lots: Lots, specifications: Mapping[str, Specification]) -> Bools:
    """For each reading."""
    found = np.zeros(lots.values.shape, dtype=bool)
    for side in _sides(lots, specifications):
        found[:, side.column] |= side.out
    return found


def item_limits(lots: Lots, specifications: Mapping[str, Specification]) -> dict[str, ItemLimits]:
    """For charts and capability, of each variable that has any limit."""
    found: dict[str, ItemLimits] = {}
    for side in _sides(lots, specifications):
        name, none = lots.variables[side.column], np.full(len(lots.values), np.nan)
        own = found.get(name) or ItemLimits(none, none, none, side.out)
        plain = own_limits(lots, side.column, specifications.get(name, _NONE), UPPER)
        limits, plain = (np.where(abs(one) < NO_LIMIT, one, np.nan) for one in (side.limits, plain))
        own = own._replace(lower=limits) if side.sign < 0 else own._replace(upper=plain, allowed=limits)
        found[name] = own._replace(out=own.out | side.out)
    return found


def _faults(lots: Lots, side: _Side) -> Iterator[tuple[int, SpecificationFault]]:
    """One for each lot and limit."""
    items = np.flatnonzero(side.out)
    found: dict[tuple[int, float], list[float]] = defaultdict(list)
    keys = zip(lots.lot_of_item[items].tolist(), side.limits[items].tolist(), strict=True)
    for key, value in zip(keys, lots.values[items, side.column].tolist(), strict=True):
        found[key].append(value)
    word, furthest = ("above", max) if side.sign > 0 else ("below", min)
    for (index, limit), values in found.items():
        yield (
            index,
            SpecificationFault(lots.variables[side.column], word, limit, len(values), furthest(values)),
        )


def check(lots: Lots, specifications: Mapping[str, Specification]) -> dict[int, Checked]:
    """By lot, of those that are not shown to conform."""
    faults: dict[int, list[SpecificationFault]] = defaultdict(list)
    doubtful: dict[tuple[str, int], Bools] = {
        key: figures > 0
        for key, figures in lots.stated.items()
        if key[0] in (REJECTED[0], UNUSABLE_LIMIT, UNKNOWN_UNIT)
    }

    def doubt(cause: str, column: int, items: Bools) -> None:
        doubtful[cause, column] = items | doubtful.get((cause, column), False)

    for side in _sides(lots, specifications):
        if side.out.any():
            for index, fault in _faults(lots, side):
                faults[index].append(fault)
            if REJECTED in doubtful:
                doubtful[REJECTED] &= ~side.out
        if lots.censoring is not None:
            doubt(BOUND, side.column, side.straddles)
        if lots.has_gaps:
            unread = np.repeat(lots.counts[:, side.column] == 0, lots.sizes)
            doubt(UNREAD, side.column, unread & (abs(side.limits) < NO_LIMIT))
    unproven: dict[int, list[Unproven]] = defaultdict(list)
    for (cause, column), items in sorted(doubtful.items()):
        counts, name = (
            np.add.reduceat(items, lots.starts, dtype=np.int64),
            lots.variables[column] * (column >= 0),
        )
        for index in np.flatnonzero(counts).tolist():
            unproven[index].append(Unproven(cause, name, int(counts[index])))
    return {index: Checked(faults.get(index, ()), unproven.get(index, ())) for index in {*faults, *unproven}}


def with_aside(checked: Checked, aside: Aside) -> Checked:
    return Checked(merged([*checked.faults, *aside.faults]), checked.unproven, aside)


def merged(faults: Iterable[SpecificationFault]) -> Sequence[SpecificationFault]:
    """One for each limit."""
    found: dict[tuple[str, str, float], SpecificationFault] = {}
    for fault in faults:
        if (key := (fault.variable, fault.side, fault.limit)) in found:
            worst = (max if fault.side == "above" else min)(fault.worst, found[key].worst)
            fault = fault._replace(items=fault.items + found[key].items, worst=worst)
        found[key] = fault
    return list(found.values())


def together(asides: Iterable[Aside]) -> Aside:
    """Of different items of one lot."""
    every = list(asides)
    unread = dict.fromkeys(name for one in every for name in one.unread)
    faults = merged(fault for one in every for fault in one.faults)
    return Aside(faults or (), sum(one.items for one in every), list(unread) or ())
