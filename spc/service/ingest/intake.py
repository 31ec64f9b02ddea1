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
from spc.domain.findings import BREACH, SpecificationFault
from spc.domain.sorting import Sorted, sort_items
from spc.errors import SpcError
from spc.readers.measurements import Doubt, LeftOut, Measurements
from spc.readers.options import ReadOptions
from spc.readers.reading import read_bytes, read_file
from spc.service.baselines.renamed_reading import read_for
from spc.service.baselines.versions import Version, get_version, load_version, rules_for
from spc.service.ingest import repeats
from spc.service.ingest.held import hold
from spc.service.ingest.kept_limits import prepare_limits
from spc.service.ingest.ledger import Ledger
from spc.service.ingest.left_out import Arrival, keep_left_out
from spc.service.ingest.notices import tell_of_other_limits
from spc.service.ingest.overlaps import Overlap, in_second_pass, without_stored_items
from spc.service.ingest.recognising import Delivery
from spc.service.ingest.retests import Retests, note_superseded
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
    doubts: Sequence[Doubt] = ()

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


def _rewrite_changed(delivery: Delivery, start: int, arrivals: dict[int, Arrival]) -> None:
    changed = [index for index, arrival in arrivals.items() if arrival.status in ("extended", "replaced")]
    if indices := sorted(changed, key=lambda index: arrivals[index].number):
        changes, numbers = (
            [arrivals[index].status for index in indices],
            [arrivals[index].number for index in indices],
        )
        copies = [delivery.merged.get(start + at) or delivery.batch.take([start + at]) for at in indices]
        found = delivery.ledger.rewrite_each(copies, numbers, changes, delivery.reason)
        for index, flags in zip(indices, found, strict=True):
            arrivals[index] = arrivals[index]._replace(flags=flags)


def _store(delivery: Delivery, start: int, end: int) -> list[Arrival]:
    ledger, named = delivery.ledger, delivery.named
    batch, keys = delivery.batch.take(np.arange(start, end)), delivery.keys[start:end]
    known = ledger.namesakes(keys)
    arrivals = {
        index: delivery.recognise(start + index, known[key]) for index, key in enumerate(keys) if key in known
    }
    _rewrite_changed(delivery, start, arrivals)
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


@dataclass
class _Intake:
    """One source's lots on their way into the store, a piece at a time."""

    measurements: Measurements
    items: Sorted
    resumes: Bookmark | None
    reread: bool
    distinct: bool
    overlap: Overlap = field(init=False)
    delivery: Delivery = field(init=False)
    _origin: str = ""

    def key_of(self, name: str) -> str:
        return name if self.measurements.named else repeats.unnamed_key(self._origin, name)

    def begin(self, ledger: Ledger) -> None:
        """Settle what concerns the source as a whole."""
        read, partial, retests = (
            self.measurements,
            bool(self.resumes),
            Retests(self.measurements.settled.retest),
        )
        batch = in_second_pass(ledger, self.items.batch, read.first_pass_guessed)
        if self.resumes:
            self._origin = repeats.fingerprint(self.resumes.key, self.resumes.value)
        elif not read.named:
            self._origin = repeats.origin_of(ledger.transaction, ledger.process, batch, ledger.versions)
        self.overlap = Overlap(batch)
        is_told_apart = (partial or self.distinct) and not read.serial_column
        if ledger.lot_count and not (read.settled.lot_column or is_told_apart):
            own = self.key_of("")
            is_own = batch.lots.names.__contains__ if read.named else lambda key: key.startswith(own)
            self.overlap = without_stored_items(ledger, batch, read, is_own, retests)
        batch, incomplete = self.overlap.batch, {item.lot for item in self.items.left_out}
        keys = list(map(self.key_of, batch.lots.names))
        self.delivery = Delivery(
            ledger, batch, keys, read.named, self.reread, partial, incomplete, read.serial_column, retests
        )
        tell_of_other_limits(ledger, read.source, self.items.other_limits)
        note_superseded(ledger, read.superseded)

    def finish(self, ledger: Ledger, receipt: Receipt) -> None:
        source, names = self.measurements.source, self.delivery.batch.lots.names
        if self.items.left_out or self.overlap.arrivals:
            arrivals = self.overlap.arrivals | dict(zip(names, receipt.arrivals, strict=True))
            receipt.arrivals = [arrivals[name] for name in self.items.batch.lots.names]
        if self.items.left_out:
            receipt.scored = arrivals.keys()
            keep_left_out(ledger, self.items, self.measurements.named, arrivals, self.key_of)
        notes = [f"{source}: {one.summary}" for one in self.items.other_limits]
        if repeated := self.overlap.repeated:
            notes.append(f"{source}: {counted(repeated, 'item')} had come in another file. Each counts once.")
        receipt.notes = [*receipt.notes, *notes, *self.delivery.retests.notes(source)]


def ingest(
    site: Site,
    version: Version,
    measurements: Measurements,
    actor: str,
    *,
    bookmark: Bookmark | None = None,
    resumes: Bookmark | None = None,
    reread: bool = False,
    distinct: bool = False,
    on_progress: Callable[[int, int], None] | None = None,
) -> Receipt:
    """Score and store lots that were read for `version`. Doing it twice changes nothing.

    `resumes` is where a source that gives only its new rows began to read. `reread` is for a file that is
    read again because it has changed, and so has nothing new to say about lots corrected elsewhere.
    `distinct` says that the sender vouches for its items being new, though their times and readings are not.
    """
    measurements = version.baseline.scales.measurements(measurements)
    items = sort_items(measurements, version.baseline.model, rules_for(site, version, measurements))
    batch, intake = items.batch, _Intake(measurements, items, resumes, reread, distinct)
    receipt = Receipt(
        version.process, batch.source, [], items.left_out, items.faults, measurements.sourced_notes
    )
    receipt.doubts = measurements.doubts
    prepare_limits(site, version.baseline.model, batch.lots)
    lot_count, late, start, count = 0, set(), 0, 1
    while start < count:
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
            if not (active.baseline is version.baseline or active.baseline.takes_items_as(version.baseline)):
                raise OvertakenError(
                    f"The baseline of {version.process} changed while {batch.source} was being read. "
                    "Send it again."
                )
            ledger = Ledger(site, transaction, process, active, rules_for(site, active, measurements), actor)
            if start:
                # One time of receipt for all the pieces, by which the upload can be undone as a whole.
                ledger.now, intake.delivery.ledger = intake.delivery.ledger.now, ledger
            else:
                intake.begin(ledger)
            count = len(intake.delivery.batch)
            if end := min(start + LOTS_PER_TRANSACTION, count):
                receipt.arrivals += _store(intake.delivery, start, end)
            if end == count:
                intake.finish(ledger, receipt)
            if end == count and bookmark:
                source_progress.set_progress(transaction, *bookmark)
        receipt.alerts += ledger.raised
        lot_count, start = ledger.lot_count, end
        late |= ledger.late
        if on_progress:
            on_progress(end, count)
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
    site: Site,
    process: str,
    data: bytes,
    name: str,
    actor: str,
    options: ReadOptions = NO_OPTIONS,
    *,
    distinct: bool = False,
) -> Receipt:
    """Unnamed lots with no time or serial are told apart by `name` and row."""
    version = get_version(site, process)
    found = read_for(version, partial(read_bytes, data, name), how_to_read(site, version, options))
    return ingest(site, version, found, actor, distinct=distinct)
