"""What goes with an upload's lots when it is undone: its held lots, its items left out and their alerts."""

from collections.abc import Sequence
from datetime import datetime

from spc.domain.events import Undone
from spc.service.ingest.kept import Kept
from spc.service.ingest.ledger import Ledger
from spc.store import alerts, events
from spc.store import lots as lot_store
from spc.text import alert_texts as wording


def withdraw_the_rest(ledger: Ledger, source: str, upload: datetime) -> None:
    transaction, process_id = ledger.transaction, ledger.process.id
    lot_store.withdraw_left_out(transaction, process_id, source, upload, ledger.now)
    alerts.clear_loose(transaction, process_id, upload, ledger.now)
    for held in lot_store.waiting(transaction, process_id):
        if (held.source, held.received_at) == (source, upload):
            lot_store.change_held(
                transaction, held.id, decision="discard", decided_at=ledger.now, decided_by=ledger.actor
            )
            alerts.clear(transaction, process_id, wording.held_condition(held.id), ledger.now)


def restore_the_rest(ledger: Ledger, lots: Sequence[Kept]) -> None:
    """The lots are as they were while their uploads were undone, which they no longer are."""
    transaction, process_id = ledger.transaction, ledger.process.id
    sources = {undone.received_at: undone.arrived.source for one in lots if (undone := one.record.undone)}
    if not sources:
        return
    undoings = events.between(transaction, process_id, [Undone], lots[0].lot.number, lots[-1].lot.number)
    undone_at = {entry.event.upload: entry.at for entry in undoings}
    for upload, source in sources.items():
        lot_store.restore_left_out(transaction, process_id, source, upload)
        alerts.restore_loose(transaction, process_id, upload, undone_at[upload])
        for held in lot_store.discarded_at(transaction, process_id, undone_at[upload]):
            lot_store.change_held(transaction, held.id, decision=None, decided_at=None, decided_by=None)
