"""Judge lots and write them, with their alerts, inside one transaction on a locked process."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal

import numpy as np

from spc.domain import misfit
from spc.domain.alerts import MISFIT, Alert
from spc.domain.batch import NO_TIME, Batch
from spc.domain.events import Arrived, Entry, Event
from spc.domain.judged import with_none
from spc.domain.judging import Earlier, Rules, judge, set_aside
from spc.domain.lateness import Order, measured, microseconds, order_of
from spc.domain.parts import after_retest
from spc.domain.process import Process
from spc.domain.restating import with_limits, with_stated_before
from spc.domain.set_up import labelled_set_up
from spc.readers.vocabulary import serial_column
from spc.service.baselines.versions import Version, load_version
from spc.service.ingest.earlier import earlier_lots
from spc.service.ingest.kept import Kept, kept_lots, namesakes
from spc.service.ingest.repeats import Versions
from spc.service.ingest.revising import Reviser, Revision
from spc.service.ingest.rulebook import Rulebook, note_rules
from spc.service.ingest.set_up import announced
from spc.service.site import AUTOMATIC, Site, record_change
from spc.service.specifications import note_in_force
from spc.store import alerts, events, lot_ranges, processes, regrouping
from spc.store import lots as lot_store
from spc.store.database import Transaction
from spc.store.lot_columns import LotsToStore, Upload
from spc.store.lot_ranges import Span
from spc.store.lots import Namesake
from spc.text import alert_texts as wording


@dataclass
class Ledger:
    """The one writer of a process's lots: it appends new ones, and records what happens to stored ones."""

    site: Site
    transaction: Transaction
    process: Process
    version: Version
    rules: Rules
    actor: str
    now: datetime = field(init=False)
    lot_count: int = field(init=False)
    raised: list[Alert] = field(default_factory=list)
    # The numbers of the new lots that came late.
    late: set[int] = field(default_factory=set)
    _loaded: dict[int, Version] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.now, self.lot_count = self.site.now(), self.process.lot_count

    def _version(self, number: int) -> Version:
        if number not in self._loaded:
            self._loaded[number] = load_version(self.site, self.transaction, self.process, number)
        return self._loaded[number]

    @property
    def versions(self) -> Versions:
        return Versions(self._version, self.version)

    def namesakes(self, keys: Sequence[str]) -> dict[str, list[Namesake]]:
        return namesakes(self.transaction, self.process.id, keys, self.version.names)

    def kept(self, numbers: Sequence[int]) -> list[Kept]:
        return kept_lots(self.site, self.transaction, self.process, Span.of_numbers(self.process.id, numbers))

    def as_active(self, copy: Batch, version: int) -> Batch | None:
        """A stored copy with the active baseline's variables, on its scales. None if it lacks some."""
        active, own = self.version, self._version(version).baseline.provenance.units
        names = active.names.translated(copy.lots.variables, active.variables)
        if not set(active.variables) <= set(names):
            return None
        copy = copy.called(names)
        lots = copy.lots.only_variables(np.array([names.index(name) for name in active.variables]))
        return active.baseline.scales.batch(replace(copy, lots=lots), active.names.rekeyed(own, names))

    def alert(self, new: Sequence[Alert]) -> None:
        alerts.add(self.transaction, self.process.id, self.now, new)
        self.raised += new

    def append(
        self, batch: Batch, keys: Sequence[str], occurrences: Sequence[int], uploads: Sequence[Upload] = ()
    ) -> list[int]:
        """Store new lots after the process's last, and give what was found in each.

        Lots that came in several files have `uploads`, one for each lot.
        """
        first, place = self.lot_count + 1, (self.site, self.transaction, self.process)
        note_in_force(*place, first, self.rules.specifications)
        note_rules(*place, first, self.rules)
        received = (
            np.array([microseconds(one.received_at) for one in uploads])
            if uploads
            else microseconds(self.now)
        )
        order = order_of(*measured(batch, received), self.newest(), self.rules.late_after)
        # A late lot was made before the set-up was announced.
        expected = np.arange(len(batch)) < announced(self.transaction, self.process.id, first)
        set_up, flags = labelled_set_up(batch.lots) | (expected & ~order.late), []
        # Where a model looks back, each set-up lot is judged alone, since it passes nothing on to the next.
        alone = set_up[1:] & (not self.version.baseline.model.is_plain)
        turns = np.flatnonzero((set_up[1:] != set_up[:-1]) | (order.late[1:] != order.late[:-1]) | alone) + 1
        for start, end in itertools.pairwise([0, *turns.tolist(), len(batch)]):
            run, own = batch.take(np.arange(start, end)), slice(start, end)
            new, earlier = self._judged(run, order.part(own), bool(set_up[start]), uploads[own])
            lot_store.add(self.transaction, new, keys[own], occurrences[own])
            self.lot_count += len(run)
            self._alert_for(new, earlier)
            flags += new.judgement.lots.flags.tolist()
        self.late.update((first + np.flatnonzero(order.late)).tolist())
        self._note_lots(sign_of_life=not order.behind.all())
        span = Span(self.process.id, first, self.lot_count)
        regrouping.follow(self.transaction, span, self.now, any_finding=any(flags), any_late=bool(self.late))
        return flags

    def _judged(
        self, batch: Batch, order: Order, set_up: bool, uploads: Sequence[Upload]
    ) -> tuple[LotsToStore, Earlier]:
        span = Span(self.process.id, self.lot_count + 1, self.lot_count + len(batch))
        earlier = earlier_lots(self.transaction, span, self.version, self.rules.window, bool(order.late[0]))
        judgement = judge(self.version.baseline.model, batch, self.rules, earlier)
        judgement = set_aside(judgement) if set_up else judgement
        place = (self.process.id, span.first, self.version.number, self.now)
        return LotsToStore(*place, batch, judgement, order, set_up, uploads), earlier

    def _alert_for(self, new: LotsToStore, earlier: Earlier) -> None:
        judged, late = new.judgement.lots, bool(new.order.late[0])
        self.alert(wording.alerts_due(judged, new.first, earlier.standing, self.rules, late))
        if not (new.set_up or late):
            self._watch_fit(new, earlier)

    def rewrite(self, lot: Batch, number: int, change: str, reason: str = "") -> int:
        """One lot has come again, "extended" or "replaced". Gives what is found in it now."""
        return self.rewrite_each([lot], [number], [change], reason)[0]

    def rewrite_each(
        self, copies: Sequence[Batch], numbers: Sequence[int], changes: Sequence[str], reason: str
    ) -> list[int]:
        """`numbers` rise. The lots' past is kept, and later lots are judged again."""
        happenings, newest = [], self.newest()
        for kept, copy, change in zip(self.kept(numbers), copies, changes, strict=True):
            again, replaced = copy.renamed([kept.lot.name]), change == "replaced"
            again = self._with_stored(kept, again, replaced)
            happenings.append((kept, self._copy(kept, again, replaced), Revision(change, replaced)))
            if replaced:
                record_change(
                    self.site,
                    self.transaction,
                    self.actor,
                    "lot replaced",
                    f"lot {kept.lot.name}",
                    process=self.process.name,
                    reason=reason,
                    before={"source": kept.lot.source, "values": with_none(kept.items.lots.values)},
                    after={"source": copy.source, "values": with_none(again.lots.values)},
                )
        flags = self.record(happenings, reason if "replaced" in changes else "").flags
        ended = np.concatenate([measured(copy, microseconds(self.now))[1] for copy in copies])
        self._note_lots(sign_of_life=bool(((ended == NO_TIME) | (ended >= newest)).any()))
        return [flags[number] for number in numbers]

    def _with_stored(self, kept: Kept, again: Batch, replaced: bool) -> Batch:
        """A retest replaces only its own part, and no item loses its limits or its file's reject."""
        named = self.site.settings.process(self.process.name).over(self.version.baseline.provenance.reading)
        serial, record = serial_column(again.labels, named.item_column), kept.record
        of_file = self.rules.limits_of_file
        is_needed = not record.void and (record.arrived.lots.stated or of_file or (serial and replaced))
        if not (stored := is_needed and self.as_active(record.arrived, record.version)):
            return again
        return with_stated_before(
            after_retest(stored, again, serial) if replaced else again, stored, serial, of_file
        )

    def _copy(self, kept: Kept, again: Batch, replaced: bool) -> Arrived:
        """Its own baseline judges it if it can, as it would have if the lot had come like this at first."""
        own, active, record = self._version(kept.record.version), self.version, kept.record
        how: Literal["replaced", "extended"] = "replaced" if replaced else "extended"
        if own.model_as_in(active.variables).takes_items_as(active.baseline.model):
            units = active.names.rekeyed(active.baseline.provenance.units, own.variables)
            if back := own.baseline.scales.batch(again.called(own.variables), units):
                return Arrived(how, back, own.number, self.now, record.limits, record.converted)
        number, names = kept.lot.number, active.names
        had = Rulebook(self.site, self.transaction, self.process, number, number).rules(number, own)
        limits = names.rekeyed(record.limits_with(had.specifications), active.variables)
        now = active.baseline.scales.limits(
            limits, names.rekeyed(own.baseline.provenance.units, active.variables)
        )
        converted = {
            name: ends for name, ends in now.items() if ends != limits[name] or name in record.converted
        }
        # Charts and capability would otherwise show it against the limits of its day, in their unit.
        again = replace(again, lots=with_limits(again.lots, converted))
        return Arrived(how, again, active.number, self.now, self.rules.specifications, converted)

    def record(self, happenings: Sequence[tuple[Kept, Event, Revision]], reason: str) -> Reviser:
        """Add an event to the record of each of these lots, and work out what follows."""
        entries: list[Entry[Event]] = []
        for kept, event, _ in happenings:
            if first := kept.unrecorded:
                entries.append(Entry(kept.lot.number, first, first.received_at, AUTOMATIC))
            entries.append(Entry(kept.lot.number, event, self.now, self.actor, reason))
        events.add(self.transaction, self.process.id, entries)
        return self.revise({kept.lot.number: revision for kept, _, revision in happenings}, reason)

    def revise(self, revisions: Mapping[int, Revision], reason: str) -> Reviser:
        process = replace(self.process, lot_count=self.lot_count)
        reviser = Reviser(self.site, self.transaction, process, self._version, self.actor, reason, self.now)
        reviser.revise(revisions)
        self.raised += reviser.alerts.raised
        to_come = Span(process.id, self.lot_count + 1, self.lot_count)
        latest, standing = earlier_lots(self.transaction, to_come, self.version, 1, False), self._is_misfit()
        if misfit.holds(latest.flags, standing) != standing:
            alarms = None if standing else misfit.alarms_in(latest.flags)
            self._turn_fit(alarms, latest.names, self.lot_count)
        return reviser

    def newest(self) -> int:
        """The latest time at which a stored lot was begun."""
        return lot_ranges.newest_at(self.transaction, self.process.id, self.lot_count)

    def _note_lots(self, sign_of_life: bool) -> None:
        """Lots that are older than the newest stored one don't show that the line is running."""
        heard = {"last_lot_at": self.now} if sign_of_life else {}
        processes.change(self.transaction, self.process.id, lot_count=self.lot_count, **heard)
        if sign_of_life:
            alerts.clear(self.transaction, self.process.id, wording.SILENCE, self.now)

    def _is_misfit(self) -> bool:
        return MISFIT in alerts.lasting(self.transaction, self.process.id)

    def _watch_fit(self, new: LotsToStore, earlier: Earlier) -> None:
        flags, names = new.judgement.lots.flags.tolist(), new.batch.lots.names
        if any(flags) or any(earlier.flags):
            for index, alarms in misfit.turns(earlier.flags, flags, self._is_misfit()):
                self._turn_fit(alarms, [*earlier.names, *names[: index + 1]], new.first + index)

    def _turn_fit(self, alarms: int | None, names: Sequence[str], number: int) -> None:
        """With `alarms` the baseline no longer fits at this lot, the last named. With None it does."""
        if alarms is None:
            alerts.clear(self.transaction, self.process.id, MISFIT, self.now)
            return
        alert = wording.misfit(self.process.name, alarms, misfit.LOTS, names[-alarms], number)
        # People are being mailed about the alarms already.
        alerts.add(self.transaction, self.process.id, self.now, [alert], mailed=False)
        self.raised.append(alert)
