"""Stored lots together with their records."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from spc.domain.batch import Batch
from spc.domain.events import OF_ONE_LOT, Arrived, Event
from spc.domain.judged import StoredLot
from spc.domain.lot_record import LotRecord
from spc.domain.process import Process
from spc.domain.variable_names import VariableNames
from spc.service.baselines.versions import load_version
from spc.service.site import Site
from spc.store import events, lot_ranges
from spc.store import lots as lot_store
from spc.store.database import Transaction
from spc.store.lot_columns import PackedItems, Place
from spc.store.lot_ranges import Span
from spc.store.lots import Namesake


class Kept(NamedTuple):
    """All that is stored of a lot."""

    lot: StoredLot
    # Those that were judged.
    items: Batch
    place: Place
    record: LotRecord
    # The lot's row as its first copy, for as long as the record has none.
    unrecorded: Arrived | None


def events_of(transaction: Transaction, process_id: int, numbers: Collection[int]) -> dict[int, list[Event]]:
    """Of those of these lots that have any, oldest first."""
    found = defaultdict(list)
    if numbers:
        for entry in events.between(transaction, process_id, OF_ONE_LOT, min(numbers), max(numbers)):
            if entry.number in numbers:
                found[entry.number].append(entry.event)
    return found


def kept_lots(site: Site, transaction: Transaction, process: Process, span: Span) -> list[Kept]:
    stored, found = lot_ranges.stored(transaction, span), []
    numbers = {lot.baseline_version for lot in stored}
    versions = {number: load_version(site, transaction, process, number) for number in numbers}
    said = events_of(transaction, process.id, {lot.number for lot in stored})
    packed, places = (
        lot_ranges.excerpts(transaction, PackedItems, span),
        lot_ranges.excerpts(transaction, Place, span),
    )
    for lot, columns, place in zip(stored, packed, places, strict=True):
        version, first = versions[lot.baseline_version], None
        items = columns.batch(version.variables)
        if not (own := said.get(lot.number, [])):
            arrived = replace(items, aside={0: lot.details.aside}) if any(lot.details.aside) else items
            own = [first := Arrived("new", arrived, lot.baseline_version, lot.received_at)]
        found.append(Kept(lot, items, place, LotRecord.of(own, version.names), first))
    return found


def namesakes(
    transaction: Transaction, process_id: int, keys: Sequence[str], names: VariableNames
) -> dict[str, list[Namesake]]:
    """The lots stored under each key, oldest first and with their records."""
    found = lot_store.with_keys(transaction, process_id, keys)
    if said := events_of(transaction, process_id, {lot.number for same in found.values() for lot in same}):
        for same in found.values():
            same[:] = [
                lot._replace(record=LotRecord.of(said[lot.number], names)) if lot.number in said else lot
                for lot in same
            ]
    return found
