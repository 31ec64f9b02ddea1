"""Decide what becomes of a lot that arrives under the name of a stored one."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from spc.domain.batch import Batch
from spc.domain.events import Undone
from spc.domain.findings import BREACH, Flag
from spc.domain.restating import with_rejects_of
from spc.service.ingest import repeats
from spc.service.ingest.held import BY_SETTING
from spc.service.ingest.ledger import Ledger
from spc.service.ingest.left_out import Arrival
from spc.service.ingest.restated import BY_ITS_FILE, rejects_in, restated
from spc.service.ingest.retests import BY_RETEST, Retests, merged_by_part
from spc.stats.lots import Bools
from spc.store import events
from spc.store import lots as lot_store
from spc.store.lots import Namesake


@dataclass
class Delivery:
    """All the lots of one file or query."""

    ledger: Ledger
    batch: Batch
    keys: Sequence[str]
    named: bool
    # Whether it is read again only because it has changed, and whether it holds only a source's latest rows.
    reread: bool
    partial: bool
    # The names of the lots that have an item left out.
    incomplete: Collection[str]
    serial_column: str | None
    retests: Retests
    # By its index: what stands for a lot that brought only some of a stored lot's parts.
    merged: dict[int, Batch] = field(default_factory=dict)
    # For the audit trail: why stored lots give way.
    reason: str = BY_SETTING

    @cached_property
    def mends(self) -> set[datetime]:
        """The undone uploads for which this is the right file, and not the wrong one once more."""
        transaction, process = self.ledger.transaction, self.ledger.process
        stored, met, mended = self.ledger.namesakes(self.keys), set(), set()
        for index, key in enumerate(self.keys):
            if key in stored and (record := stored[key][-1].record) and (undone := record.undone):
                met.add(undone.received_at)
                if (
                    repeats.relate_copy(
                        undone.arrived, undone.version, self.batch, index, self.ledger.versions
                    )
                    == "other"
                ):
                    mended.add(undone.received_at)
        if (alike := met - mended) and not (self.reread or self.partial):
            undoings = events.between(transaction, process.id, [Undone])
            for upload in alike:
                numbers = [entry.number for entry in undoings if entry.event.upload == upload]
                if lot_store.keys_of(transaction, process.id, numbers) - set(self.keys):
                    mended.add(upload)
        for upload in mended:
            lot_store.forget_withdrawn(transaction, process.id, upload)
        return mended

    def recognise(self, index: int, stored: Sequence[Namesake]) -> Arrival:
        """By its readings, and then by what its file says of those that are stored already."""
        arrival = self._by_readings(index, stored)
        row = next(row for row in reversed(stored) if row.number == arrival.number)
        if not (self._rejects[index] or row.flags & Flag.UNPROVEN):
            return arrival
        lot, limits = self.batch.take([index]), self.ledger.rules.limits_of_file
        if arrival.status in ("extended", "replaced"):
            self.merged[index] = with_rejects_of(self.merged.get(index, lot), lot, self.serial_column, limits)
        elif arrival.status == "unchanged" and (
            new := restated(self.ledger, row.number, row.flags, lot, self.serial_column)
        ):
            self.merged[index], self.reason = new, BY_ITS_FILE
            return arrival._replace(status="replaced")
        return arrival

    def _by_readings(self, index: int, stored: Sequence[Namesake]) -> Arrival:
        ledger, batch, latest = self.ledger, self.batch, stored[-1]
        if latest.record and (undone := latest.record.undone):
            if undone.received_at not in self.mends:
                if (
                    repeats.relate_values_of(
                        undone.arrived, undone.version, batch, index, self.ledger.versions
                    )
                    == "same"
                ):
                    return Arrival("unchanged", latest.number, latest.occurrence, void=latest.void)
            elif latest.void:
                return Arrival("replaced", latest.number, latest.occurrence)
        policy = ledger.site.settings.process(ledger.process.name).on_conflict
        relation, row = repeats.find_among(stored, batch, index, ledger.versions, by_time=policy == "new")
        if relation == "same":
            return Arrival("unchanged", row.number, row.occurrence, void=row.void)
        if relation == "more" and not repeats.brings_back(row, batch, index, ledger.versions):
            status = "extended"
        elif self._is_stale(index, row):
            return Arrival("unchanged", row.number, row.occurrence, void=row.void)
        elif policy != "new" and (by_part := self._by_part(index, row)):
            status = by_part
        elif row.void and self.named and policy != "new":
            # Nothing stands that it could conflict with. An unnamed lot may only have moved up a row.
            status = "replaced"
        else:
            status = {"hold": "held", "replace": "replaced", "new": "new"}[policy]
        return Arrival(status, row.number, row.occurrence + (status == "new"))

    @cached_property
    def _rejects(self) -> Bools:
        return rejects_in(self.ledger, self.batch)

    def _by_part(self, index: int, row: Namesake) -> str | None:
        if not (self.serial_column or (self.named and self.batch.times is not None and row.item_times)):
            return None
        [kept], leads = self.ledger.kept([row.number]), index == 0 and len(self.batch) > 1
        lot = self.batch.take([index])
        found = merged_by_part(self.ledger, kept.record, lot, self.serial_column, self.retests, leads=leads)
        if found:
            self.merged[index] = found.lot
            self.reason = BY_RETEST if self.retests.choice else self.reason
        return found.status if found else None

    def _is_stale(self, index: int, row: Namesake) -> bool:
        """Whether it is an earlier copy of a lot that has since grown, or was corrected from elsewhere."""
        batch = self.batch
        if self.reread and repeats.corrected_elsewhere(row, batch, index, self.ledger.versions):
            return True
        if repeats.relate(row, batch, index, self.ledger.versions) != "fewer":
            return False
        if row.source == batch.source and row.record and row.record.was_restated:
            return True
        # The first items alone may also be a correction that strikes out the last. It is taken for one where
        # the lot alarms or the file still has the rest of the item, unless the lot is known to have grown.
        suspect = row.flags & (BREACH | Flag.SPECIFICATION) or batch.lots.names[index] in self.incomplete
        return self.partial or not suspect or repeats.has_grown_from(row, batch, index, self.ledger.versions)
