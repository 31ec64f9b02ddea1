"""The one way in for lots, whether they come from an inbox, a query, HTTP or a command."""

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spc.domain.alerts import Alert
from spc.domain.batch import Batch
from spc.domain.findings import BREACH, SpecificationFault
from spc.domain.sorting import sort_items
from spc.errors import SpcError
from spc.readers.measurements import LeftOut, Measurements
from spc.readers.options import ReadOptions
from spc.readers.reading import read_bytes, read_file
from spc.service.baselines.renamed_reading import read_for
from spc.service.baselines.versions import Version, get_version, load_version, rules_for
from spc.service.ingest import repeats
from spc.service.ingest.held import BY_SETTING, hold
from spc.service.ingest.kept_limits import prepare_limits
from spc.service.ingest.ledger import Ledger
from spc.service.ingest.left_out import Arrival, keep_left_out
from spc.service.ingest.recognising import Delivery
from spc.service.site import Site, require_process
from spc.stats.phrasing import counted
from spc.store import lots as lot_store
from spc.store import (
    source_progress,
)
from spc.text.alert_texts import late_note

# A back-fill is stored in pieces, so that other writers get their turn. Replaying a piece is harmless.
LOTS_PER_TRANSACTION = 20_000
NO_OPTIONS = ReadOptions()


class OvertakenError(SpcError):
    """The site changed between reading and storing. Reading again mends it."""


@dataclass
class Receipt:
    process: str
    source: str
    arrivals: list[Arrival] = field(default_factory=list)
    left_out: Sequence[LeftOut] = ()
    # For each item left out, its readings that are out of specification.
    faults: Sequence[Sequence[SpecificationFault]] = ()
    notes: Sequence[str] = ()
    alerts: list[Alert] = field(default_factory=list)
    # The lots that had an item to score, by their names in the source. Only noted where items were left out.
    scored: Collection[str] = ()

    @property
    def counts(self) -> Counter[str]:
        return Counter(arrival.status for arrival in self.arrivals)

    def note_late(self, late: Collection[int]) -> None:
        """`late` has the numbers of the new lots that came late."""
        if late and (count := sum(arrival.number in late for arrival in self.arrivals)):
            self.notes = [late_note(self.source, count), *self.notes]

    def __str__(self) -> str:
        parts = [f"{counted(count, 'lot')} {status}" for status, count in self.counts.items()]
        if breaches := sum(bool(arrival.flags & int(BREACH)) for arrival in self.arrivals):
            parts.append(f"{breaches:,} in breach")
        if self.left_out:
            parts.append(f"{counted(len(self.left_out), 'item')} left out")
        return ", ".join(parts)


class Bookmark(NamedTuple):
    """How far a source has been read. It is stored in the transaction that stores the lots."""

    source: str
    key: str
    value: Any


def _rewrite_changed(ledger: Ledger, batch: Batch, arrivals: dict[int, Arrival]) -> None:
    changed = [index for index, arrival in arrivals.items() if arrival.status in ("extended", "replaced")]
    if indices := sorted(changed, key=lambda index: arrivals[index].number):
        changes, numbers = (
            [arrivals[index].status for index in indices],
            [arrivals[index].number for index in indices],
        )
        found = ledger.rewrite_each(batch.take(indices), numbers, changes, BY_SETTING)
        for index, flags in zip(indices, found, strict=True):
            arrivals[index] = arrivals[index]._replace(flags=flags)


def _store(delivery: Delivery, start: int, end: int) -> list[Arrival]:
    ledger, named = delivery.ledger, delivery.named
    batch, keys = delivery.batch.take(np.arange(start, end)), delivery.keys[start:end]
    known = ledger.namesakes(keys)
    arrivals = {
        index: delivery.recognise(start + index, known[key]) for index, key in enumerate(keys) if key in known
    }
    _rewrite_changed(ledger, batch, arrivals)
    namesakes = {
        index: [row.number for row in known[keys[index]]]
        for index, arrival in arrivals.items()
        if arrival.status == "held"
    }
    held = lot_store.held_against(
        ledger.transaction, ledger.process.id, [*itertools.chain(*namesakes.values())]
    )
    for index, numbers_used in namesakes.items():
        arrival, earlier = arrivals[index], [row for number in numbers_used for row in held[number]]
        lot = batch.take([index]) if named else batch.take([index]).renamed([str(arrival.number)])
        arrivals[index] = arrival._replace(status=hold(ledger, lot, arrival.number, earlier))
    if new := [
        index for index in range(len(keys)) if index not in arrivals or arrivals[index].status == "new"
    ]:
        numbers = range(ledger.lot_count + 1, ledger.lot_count + 1 + len(new))
        occurrences = [arrivals[index].occurrence if index in arrivals else 1 for index in new]
        fresh = batch.take(new) if named else batch.take(new).renamed([str(number) for number in numbers])
        found = ledger.append(fresh, [keys[index] for index in new], occurrences)
        arrivals.update(
            zip(new, map(Arrival, itertools.repeat("new"), numbers, occurrences, found), strict=True)
        )
    return [arrivals[index] for index in range(len(keys))]


def ingest(
    site: Site,
    version: Version,
    measurements: Measurements,
    actor: str,
    *,
    bookmark: Bookmark | None = None,
    resumes: Bookmark | None = None,
    reread: bool = False,
    on_progress: Callable[[int, int], None] | None = None,
) -> Receipt:
    """Score and store lots that were read for `version`. Doing it twice changes nothing.

    `resumes` is where a source that gives only its new rows began to read. `reread` is for a file that is
    read again because it has changed, and so has nothing new to say about lots corrected elsewhere.
    """
    model = version.baseline.model
    items = sort_items(measurements, model, rules_for(site, version, measurements).specifications)
    batch = items.batch
    receipt = Receipt(
        version.process, batch.source, [], items.left_out, items.faults, measurements.sourced_notes
    )
    prepare_limits(site, model, batch.lots)

    origin = repeats.fingerprint(resumes.key, resumes.value) if resumes else None

    def key_of(name: str) -> str:
        return name if measurements.named else repeats.unnamed_key(origin or "", name)

    lot_count, late = 0, set()
    delivery: Delivery | None = None
    for start in range(0, max(len(batch), 1), LOTS_PER_TRANSACTION):
        end = min(start + LOTS_PER_TRANSACTION, len(batch))
        with site.database.write() as transaction:
            process = require_process(transaction, version.process, lock=True)
            if process.lot_count < lot_count or (
                resumes
                and source_progress.progress_of(transaction, resumes.source, resumes.key) != resumes.value
            ):
                raise OvertakenError(
                    f"A backup was restored while {batch.source} was being stored. Send it again."
                )
            active = load_version(site, transaction, process)
            if not active.baseline.model.takes_items_as(model):
                raise OvertakenError(
                    f"The baseline of {version.process} changed while {batch.source} was being read. "
                    "Send it again."
                )
            ledger = Ledger(site, transaction, process, active, rules_for(site, active, measurements), actor)
            if not measurements.named and origin is None:
                origin = repeats.origin_of(transaction, process, batch, ledger.naming)
            if delivery:
                # One time of receipt for all the pieces, by which the upload can be undone as a whole.
                ledger.now, delivery.ledger = delivery.ledger.now, ledger
            else:
                keys = [key_of(name) for name in batch.lots.names]
                incomplete = {item.lot for item in items.left_out}
                delivery = Delivery(
                    ledger, batch, keys, measurements.named, reread, resumes is not None, incomplete
                )
            if end:
                receipt.arrivals += _store(delivery, start, end)
            if end == len(batch) and items.left_out:
                arrivals = dict(zip(batch.lots.names, receipt.arrivals, strict=True))
                receipt.scored = arrivals.keys()
                keep_left_out(ledger, items, measurements.named, arrivals, key_of)
            if end == len(batch) and bookmark:
                source_progress.set_progress(transaction, *bookmark)
        receipt.alerts += ledger.raised
        lot_count = ledger.lot_count
        late |= ledger.late
        if on_progress:
            on_progress(end, len(batch))
    if void := sum(arrival.void for arrival in receipt.arrivals):
        note = (
            f"{batch.source}: {counted(void, 'lot')} came again as voided, and will count only if reinstated."
        )
        receipt.notes = [note, *receipt.notes]
    receipt.note_late(late)
    return receipt


def how_to_read(site: Site, version: Version, options: ReadOptions = NO_OPTIONS) -> dict[str, Any]:
    """The readers' arguments for this process: flags, then its settings, then what its old sample settled."""
    return {
        "options": version.baseline.reading_options(options.over(site.settings.process(version.process))),
        "remembered": version.baseline.provenance.reading,
        "zone": site.settings.timezone,
    }


def ingest_file(
    site: Site, process: str, path: Path, actor: str, options: ReadOptions = NO_OPTIONS, **how: Any
) -> Receipt:
    version = get_version(site, process)
    found = read_for(version, partial(read_file, path), how_to_read(site, version, options))
    return ingest(site, version, found, actor, **how)


def ingest_bytes(
    site: Site, process: str, data: bytes, name: str, actor: str, options: ReadOptions = NO_OPTIONS
) -> Receipt:
    """Unnamed lots are told apart by `name` and row."""
    version = get_version(site, process)
    found = read_for(version, partial(read_bytes, data, name), how_to_read(site, version, options))
    return ingest(site, version, found, actor)
