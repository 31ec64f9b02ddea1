"""Sort a source's items into those that a baseline can judge and those that are left out."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spc.domain.batch import Batch
from spc.domain.findings import Aside, SpecificationFault
from spc.domain.judging import Rules
from spc.domain.own_limits import OtherLimits, reconciled
from spc.domain.specification import Checked, check, together
from spc.errors import InputError
from spc.readers.all_items import AllItems, all_items
from spc.readers.measurements import LeftOut, Measurements
from spc.stats.lots import Bools, Lots
from spc.stats.models.baseline_model import BaselineModel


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


def _usable(items: AllItems, each: Lots, with_gaps: bool) -> Bools:
    usable = items.complete | (items.gaps_only & with_gaps & ~np.isnan(each.values).all(axis=1))
    return np.asarray(usable)


def _batch(source: str, items: AllItems, each: Lots, kept: Bools) -> Batch:
    chosen = each.only_items(kept) if len(kept) else each
    return Batch.grouped(
        source, chosen, items.lots[kept], items.rows[kept], None if items.times is None else items.times[kept]
    )


def sort_old_items(measurements: Measurements, with_gaps: bool) -> Sorted:
    if not (with_gaps and measurements.left_out):
        return Sorted(Batch.of(measurements), measurements.left_out)
    items = all_items(measurements)
    kept = _usable(items, each := _singly(items), with_gaps)
    left_out = [measurements.left_out[index] for index in items.left_out[~kept].tolist()]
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
    items = all_items(measurements)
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
