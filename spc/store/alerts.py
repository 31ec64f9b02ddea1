"""Raising and clearing alerts, and finding those that are still to be told."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, and_, not_, or_, select, text, update

from spc.domain.alerting import FINDINGS_OF_ALERT
from spc.domain.alerts import MISFIT, Alert, StoredAlert
from spc.domain.process import Process
from spc.store.database import Transaction
from spc.store.lot_ranges import Span
from spc.store.rows import all_as, in_pieces
from spc.store.schema import alerts, lots, processes

# Spelled out, since SQLite uses a partial index only for the very same condition.
_UNESCALATED = text("escalated_at IS NULL AND state = 'open'")
_LASTING = (alerts.c.condition.is_not(None), alerts.c.cleared_at.is_(None))
# Those that are in no incident.
LOOSE = and_(text("(kind = 'data' OR lot_number IS NULL)"))
# It is closed, or its lot was corrected. A data fault that has cleared is still worth knowing of.
_NEEDLESS = or_(alerts.c.state == "closed", and_(alerts.c.cleared_at.is_not(None), alerts.c.kind != "data"))

# An alert that had cleared stands again, with what people did about it, and is to be told again.
RESTORED: dict[str, Any] = {"cleared_at": None, "notified_at": None}

# The fields of `StoredAlert`.
WITH_PROCESS = select(alerts, processes.c.name.label("process")).join(
    processes, processes.c.id == alerts.c.process_id
)


def add(
    transaction: Transaction, process_id: int, now: datetime, new: Sequence[Alert], *, mailed: bool = True
) -> None:
    if new:
        common = {"process_id": process_id, "created_at": now, "state": "open"}
        if not mailed:
            common |= {"notified_at": now}
        transaction.execute(alerts.insert(), [vars(alert) | common for alert in new])


def lasting(transaction: Transaction, process_id: int) -> set[str]:
    """The faults that have alerted and not yet cleared."""
    return set(
        transaction.scalars(select(alerts.c.condition).where(alerts.c.process_id == process_id, *_LASTING))
    )


def clear(transaction: Transaction, process_id: int, condition: str, now: datetime) -> None:
    this_fault = (alerts.c.process_id == process_id, alerts.c.condition == condition, *_LASTING)
    transaction.execute(update(alerts).where(*this_fault).values(cleared_at=now))


def _of_upload(process_id: int, raised_at: datetime) -> list[ColumnElement[bool]]:
    no_finding = or_(alerts.c.lot_number.is_(None), alerts.c.code.not_in(list(FINDINGS_OF_ALERT)))
    return [alerts.c.process_id == process_id, alerts.c.created_at == raised_at, LOOSE, no_finding]


def clear_loose(transaction: Transaction, process_id: int, raised_at: datetime, now: datetime) -> None:
    """The alerts that one upload raised and that no lot's judging would clear, lasting faults aside."""
    own = _of_upload(process_id, raised_at)
    passing = (alerts.c.condition.is_(None), alerts.c.cleared_at.is_(None))
    transaction.execute(update(alerts).where(*own, *passing).values(cleared_at=now))


def restore_loose(
    transaction: Transaction, process_id: int, raised_at: datetime, cleared_at: datetime
) -> None:
    """The alerts of an upload that its undoing cleared."""
    own = _of_upload(process_id, raised_at)
    transaction.execute(update(alerts).where(*own, alerts.c.cleared_at == cleared_at).values(RESTORED))


def on_lots(transaction: Transaction, span: Span) -> list[StoredAlert]:
    """Oldest first, those that have cleared too."""
    own = (alerts.c.process_id == span.process_id, alerts.c.lot_number.between(span.first, span.last))
    return all_as(StoredAlert, transaction, WITH_PROCESS.where(*own).order_by(alerts.c.id + 0))


def processes_to_notify(transaction: Transaction) -> list[Process]:
    waiting = select(alerts.c.id).where(alerts.c.process_id == processes.c.id, alerts.c.notified_at.is_(None))
    return all_as(Process, transaction, select(processes).where(waiting.exists()))


def _untold(process_id: int, loose_only: bool) -> list[ColumnElement[bool]]:
    waiting = [alerts.c.process_id == process_id, alerts.c.notified_at.is_(None), not_(_NEEDLESS)]
    return [*waiting, LOOSE] if loose_only else waiting


def needless_to_tell(transaction: Transaction, process_id: int) -> Sequence[int]:
    waiting = (alerts.c.process_id == process_id, alerts.c.notified_at.is_(None))
    return transaction.scalars(select(alerts.c.id).where(*waiting, _NEEDLESS)).all()


def unnotified_kinds(transaction: Transaction, process_id: int, *, loose_only: bool) -> set[str]:
    return set(transaction.scalars(select(alerts.c.kind).where(*_untold(process_id, loose_only)).distinct()))


def unnotified(
    transaction: Transaction, process_id: int, *, data: bool, loose_only: bool, most: int
) -> list[StoredAlert]:
    kind = alerts.c.kind == "data" if data else alerts.c.kind != "data"
    query = WITH_PROCESS.where(*_untold(process_id, loose_only), kind)
    return all_as(StoredAlert, transaction, query.order_by(alerts.c.id).limit(most))


def unescalated(
    transaction: Transaction, process_id: int, notified_before: datetime, *, loose_only: bool, most: int
) -> list[StoredAlert]:
    query = WITH_PROCESS.where(alerts.c.process_id == process_id, _UNESCALATED, *[LOOSE] * loose_only)
    query = query.where(alerts.c.notified_at <= notified_before, alerts.c.cleared_at.is_(None))
    # Nobody is told of a misfit, so it has no answer to wait for.
    query = query.where(alerts.c.code != MISFIT)
    return all_as(StoredAlert, transaction, query.order_by(alerts.c.id).limit(most))


def measured_times(transaction: Transaction, process_id: int, found: Sequence[Alert]) -> dict[int, datetime]:
    """Of the alerts' lots by number, where the source gave a time."""
    query = select(lots.c.number, lots.c.time).where(lots.c.process_id == process_id)
    query = query.where(lots.c.item_times.is_not(None), lots.c.time != lots.c.received_at)
    pieces = in_pieces(sorted({alert.lot_number for alert in found if alert.lot_number}))
    rows = (row for piece in pieces for row in transaction.execute(query.where(lots.c.number.in_(piece))))
    return {number: time for number, time in rows}


def mark(transaction: Transaction, alert_ids: Sequence[int], **values: Any) -> None:
    for piece in in_pieces(alert_ids):
        transaction.execute(update(alerts).where(alerts.c.id.in_(piece)).values(values))
