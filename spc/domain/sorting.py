"""Sort a source's items into those that a baseline can judge and those that are left out."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spc.baselining.lot_variables import lot_variables
from spc.domain.batch import Batch
from spc.domain.findings import Aside, SpecificationFault
from spc.domain.judging import Rules
from spc.domain.own_limits import OtherLimits, reconciled
from spc.domain.specification import Checked, check, together
from spc.errors import InputError
from spc.readers.all_items import AllItems, all_items
from spc.readers.measurements import LeftOut, Measurements
from spc.stats.lots import Bools, Ints, Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.expectations.conditions import filled_by_lot, read_by_lot, why_unjudged


@dataclass(frozen=True, eq=False)
class Sorted:
    batch: Batch
    left_out: Sequence[LeftOut] = ()
    # What is known of each item left out.
    asides: Sequence[Aside] = ()
    other_limits: Sequence[OtherLimits] = ()

    @property
    def faults(self) -> list[Sequence[SpecificationFault]]:
        """For each item left out, its readings that are out of specification."""
        return [one.faults for one in self.asides]


def _singly(items: AllItems) -> Lots:
    """Each item as a lot of its own, with bounds in the place of censored readings."""
    censored = items.censored.any()
    values = np.where(items.censored != 0, items.bounds, items.values) if censored else items.values
    sizes = np.ones(len(values), dtype=np.int64)
    return Lots(
        items.variables,
        items.lots.tolist(),
        sizes,
        values,
        items.labels,
        items.censored if censored else None,
        items.stated,
    )


def _with_lots_readings(
    items: AllItems, columns: Ints, among: Callable[[Lots], Ints] | None = None
) -> AllItems:
    """Each item has its lot's one reading of these columns, or of those `among` them that are read so."""
    sound = np.flatnonzero(items.complete | items.gaps_only)
    if not (len(sound) and np.isnan(items.values[:, columns]).any()):
        return items
    lots, order = Lots.group(items.variables, items.lots[sound], _singly(items).values[sound])
    lots, rows = replace(lots, censoring=items.censored[sound[order]]), sound[order]
    filled = filled_by_lot(lots, among(lots) if among else columns)
    values = items.values.copy()
    values[rows] = np.where(lots.sides != 0, np.nan, filled)
    return replace(items, values=values)


def _usable(items: AllItems, each: Lots, with_gaps: bool) -> Bools:
    # An item whose only gap was a reading of the whole lot may have had it from its lot.
    enough = ~np.isnan(each.values).all(axis=1) if with_gaps else ~np.isnan(items.values).any(axis=1)
    return np.asarray(items.complete | (items.gaps_only & enough))


def _batch(source: str, items: AllItems, each: Lots, kept: Bools) -> Batch:
    chosen = each.only_items(kept) if len(kept) else each
    return Batch.grouped(
        source, chosen, items.lots[kept], items.rows[kept], None if items.times is None else items.times[kept]
    )


def sort_old_items(measurements: Measurements, with_gaps: bool, given: Sequence[str] = ()) -> Sorted:
    if not measurements.left_out:
        return Sorted(Batch.of(measurements))
    columns = np.flatnonzero([name in given for name in measurements.variables])
    items = _with_lots_readings(
        all_items(measurements), columns, lambda lots: columns[read_by_lot(lots, columns)]
    )
    if not with_gaps:
        # Or one item of each lot would be left, to pass for individuals. Kept gaps are filled later.
        items = _with_lots_readings(items, np.arange(len(items.variables)), lot_variables)
    kept = _usable(items, each := _singly(items), with_gaps)
    gaps = np.argwhere(np.isnan(each.values[:, columns]) & kept[:, None]).tolist()
    reasons = {at: why_unjudged(items.variables[columns[place]]) for at, place in gaps}
    kept[list(reasons)] = False
    left_out = [_left_out(measurements, items, at, reasons.get(at)) for at in np.flatnonzero(~kept).tolist()]
    return Sorted(_batch(measurements.source, items, each, kept), left_out)


def sort_items(measurements: Measurements, model: BaselineModel, rules: Rules) -> Sorted:
    """The readings must be on the baseline's scales. Each gets the limits that judge it."""
    if len(measurements.values) + len(measurements.left_out) == 0:
        return Sorted(Batch.of(measurements))
    for column in model.label_columns:
        if column not in measurements.labels:
            raise InputError(
                f"{measurements.source} has no column '{column}', which this baseline needs to know what to "
                "expect of each item. Add the column."
            )
    limits = measurements.specifications, rules.specifications, rules.authority
    if not (measurements.left_out or model.log or model.label_columns):
        batch = Batch.of(measurements)
        lots, others = reconciled(batch.lots, *limits)
        return Sorted(replace(batch, lots=lots), other_limits=others)
    items = _with_lots_readings(all_items(measurements), model.read_by_lot)
    each, others = reconciled(_singly(items), *limits)
    kept = _usable(items, each, model.scores_gaps)
    reasons = {at: why for at, why in model.reasons_not_to_judge(each).items() if kept[at]}
    kept[list(reasons)] = False
    batch = _batch(measurements.source, items, each, kept)
    if kept.all():
        return Sorted(batch, other_limits=others)

    places = np.flatnonzero(~kept).tolist()
    left_out = [_left_out(measurements, items, at, reasons.get(at)) for at in places]
    found = check(each.take(places), rules.specifications)
    unread = np.isnan(items.values[places]) | items.damaged[places, None]
    asides = [
        Aside(found.get(index, Checked()).faults, 1, list(itertools.compress(items.variables, gaps)))
        for index, gaps in enumerate(unread.tolist())
    ]
    by_lot: dict[str, list[Aside]] = defaultdict(list)
    for item, own in zip(left_out, asides, strict=True):
        by_lot[item.lot].append(own)
    aside = {index: together(by_lot[name]) for index, name in enumerate(batch.lots.names) if name in by_lot}
    return Sorted(replace(batch, aside=aside), left_out, asides, others)


def _left_out(measurements: Measurements, items: AllItems, at: int, reason: str | None) -> LeftOut:
    if (index := int(items.left_out[at])) >= 0:
        return (
            replace(measurements.left_out[index], reason=reason) if reason else measurements.left_out[index]
        )
    cells = dict(zip(items.variables, map(repr, items.values[at].tolist()), strict=True))
    return LeftOut(int(items.rows[at]), items.lots[at], reason or "", cells)
