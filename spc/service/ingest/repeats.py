"""Recognise a lot that comes again."""

import hashlib
import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from spc.domain.batch import Batch
from spc.domain.judged import with_none
from spc.domain.lot_record import FormerCopy
from spc.domain.process import Process
from spc.service.baselines.versions import Version
from spc.service.ingest.kept import namesakes
from spc.stats.lots import Floats
from spc.store import (
    source_progress,
)
from spc.store.database import Transaction
from spc.store.lot_columns import unpack
from spc.store.lots import Namesake

Relation = Literal["same", "more", "fewer", "other"]

_LOTS_COMPARED = 50


class Versions(NamedTuple):
    """A process's baselines, which say what its stored readings are called and what scale they are on."""

    numbered: Callable[[int], Version]
    active: Version


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def relate_values(stored: Floats, arrived: Floats) -> Relation:
    """How the items that arrived stand to those stored, in whatever order they are written."""
    # The first items alone: an earlier copy of a file that has grown since, or the last item was struck out.
    if np.array_equal(stored[: len(arrived)], arrived, equal_nan=True):
        return "same" if len(arrived) == len(stored) else "fewer"
    if len(arrived) >= len(stored) and not Counter(map(tuple, with_none(stored))) - Counter(
        map(tuple, with_none(arrived))
    ):
        return "more" if len(arrived) > len(stored) else "same"
    return "other"


def _relate_items(
    kept: Sequence[str], before: Floats, version: int, batch: Batch, index: int, versions: Versions
) -> Relation:
    """By the variables that both have, under whichever of their names, and in the active baseline's units."""
    variables, arrived, active = batch.lots.variables, batch.lots.items(index), versions.active
    kept = active.names.translated(kept, variables)
    if version != active.number:
        units = active.names.rekeyed(versions.numbered(version).baseline.provenance.units, kept)
        before = active.baseline.scales.readings(before, kept, units)
    if kept != variables:
        if not (common := [name for name in kept if name in variables]):
            return "other"
        before = before[:, [kept.index(name) for name in common]]
        arrived = arrived[:, [variables.index(name) for name in common]]
    return relate_values(before, arrived)


def relate_values_of(copy: Batch, version: int, batch: Batch, index: int, versions: Versions) -> Relation:
    """To a batch of one lot, as the baseline `version` took it."""
    return _relate_items(copy.lots.variables, copy.lots.values, version, batch, index, versions)


def relate(stored: Namesake, batch: Batch, index: int, versions: Versions) -> Relation:
    """A lot that people have corrected is known both as it arrived and as it now stands."""
    kept = versions.numbered(version := stored.baseline_version).variables
    now = _relate_items(kept, unpack(stored.item_values, len(kept)), version, batch, index, versions)
    if not stored.record:
        return now
    at_first = relate_values_of(stored.record.arrived, version, batch, index, versions)
    return min(now, at_first, key=get_args(Relation).index)


def relate_copy(copy: Batch, version: int, batch: Batch, index: int, versions: Versions) -> Relation:
    """To a copy that is held, or that has given way. Its first few items count as the same."""
    relation = relate_values_of(copy, version, batch, index, versions)
    return "same" if relation == "fewer" else relation


def measured_apart(stored: Namesake, batch: Batch, index: int) -> bool:
    """Whether both carry times and share none: then equal readings are a coincidence."""
    if batch.times is None or stored.item_times is None:
        return False
    times = batch.times[batch.lots.item_positions([index])]
    return not np.isin(times, np.frombuffer(stored.item_times, dtype="<i8")).any()


def find_among(
    stored: Sequence[Namesake], batch: Batch, index: int, versions: Versions, *, by_time: bool
) -> tuple[Relation, Namesake]:
    """Of the lots under one name, the latest that this one repeats, or else extends, or else the last."""
    found: tuple[Relation, Namesake] = "other", stored[-1]
    for row in reversed(stored):
        if by_time and measured_apart(row, batch, index):
            continue
        # Where names are used again, the first items alone are a copy and no lot of their own.
        if (relation := relate(row, batch, index, versions)) == "same" or (by_time and relation == "fewer"):
            return "same", row
        if relation == "more" and found[0] == "other":
            found = relation, row
    return found


def _superseded(stored: Namesake, *ways: str) -> list[FormerCopy]:
    return [copy for copy in stored.record.superseded if copy.how in ways] if stored.record else []


def corrected_elsewhere(stored: Namesake, batch: Batch, index: int, versions: Versions) -> bool:
    """Whether this source gave these values before, and another has replaced them since."""
    return stored.source != batch.source and any(
        copy.items.source == batch.source
        and relate_copy(copy.items, copy.version, batch, index, versions) == "same"
        for copy in _superseded(stored, "extended", "replaced", "undone")
    )


def brings_back(stored: Namesake, batch: Batch, index: int, versions: Versions) -> bool:
    """Whether a lot seems to have grown only because it has items again that were taken out of it."""
    if stored.void or not stored.record:
        return False
    return any(
        len(copy.items.rows) > stored.record.size
        and relate_values_of(copy.items, copy.version, batch, index, versions) in ("same", "more")
        for copy in _superseded(stored, "replaced", "undone")
    )


def has_grown_from(stored: Namesake, batch: Batch, index: int, versions: Versions) -> bool:
    return any(
        relate_copy(copy.items, copy.version, batch, index, versions) == "same"
        for copy in _superseded(stored, "extended")
    )


def unnamed_key(origin: str, ordinal: str) -> str:
    # No lot's name can hold a control character, so these never meet a named lot's key.
    return f"\x1f{origin}:{ordinal}"


def _agreement(
    transaction: Transaction, process: Process, batch: Batch, origin: str, versions: Versions
) -> Sequence[bool]:
    """For those of the first lots that are stored under `origin`: whether they are the ones that arrived."""
    keys = [unnamed_key(origin, name) for name in batch.lots.names[:_LOTS_COMPARED]]
    stored = namesakes(transaction, process.id, keys, versions.active.names)
    return [
        any(
            relate(row, batch, index, versions) != "other" and not measured_apart(row, batch, index)
            for row in stored[key]
        )
        for index, key in enumerate(keys)
        if key in stored
    ]


def origin_of(transaction: Transaction, process: Process, batch: Batch, versions: Versions) -> str:
    """Which file unnamed lots belong to, as they are told apart by source and row.

    A gauge may write every export under one name. It is the same file again, grown or corrected, if at
    least half of the rows that both have agree. Otherwise it is another file.
    """
    note = (process.name, f"origin:{batch.source}")
    latest = source_progress.progress_of(transaction, *note)
    if (
        latest
        and (agree := _agreement(transaction, process, batch, latest, versions))
        and 2 * sum(agree) >= len(agree)
    ):
        return str(latest)
    first_item = (with_none(batch.lots.values[:1]), None if batch.times is None else batch.times[:1].tolist())
    for attempt in itertools.count():
        origin = fingerprint(batch.source, first_item, attempt)[:16]
        agree = _agreement(transaction, process, batch, origin, versions)
        if 2 * sum(agree) >= len(agree):
            break
    source_progress.set_progress(transaction, *note, origin)
    return origin
