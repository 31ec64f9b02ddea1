"""Finding incidents, and recording what people do about them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from sqlalchemy import (
    ColumnElement,
    FromClause,
    Select,
    case,
    exists,
    func,
    or_,
    select,
    text,
    union_all,
    update,
)

from spc.domain.alerts import URGENT_KINDS, StoredAlert
from spc.domain.events import BaselineActivated
from spc.domain.grouping import Course
from spc.domain.incidents import Ending, Incident
from spc.store.alerts import WITH_PROCESS
from spc.store.database import Transaction
from spc.store.incident_signs import alerts_on
from spc.store.lot_ranges import Span
from spc.store.rows import all_as
from spc.store.schema import alerts, events, incidents, lots, processes

CLOSURE = ("closed_at", "closed_by", "cause", "action", "comment")
UNSHELVED: dict[str, Any] = {"shelved_until": None, "shelved_reason": None}
_LIVE = (alerts.c.cleared_at.is_(None), alerts.c.state != "closed")
# It needs somebody's attention afresh.
OPEN_AGAIN: dict[str, Any] = {"state": "open", "alarmed_at": None, "escalated_at": None, "escalated_by": None}
# The state of one that was withdrawn before anybody knew of it. It is kept in case its lots come back.
UNHEARD = "unheard"
_WORST, _NOW = alerts.alias(), alerts.alias()


def _lot_name(number: ColumnElement[int]) -> Any:
    query = select(lots.c.name).where(lots.c.process_id == incidents.c.process_id, lots.c.number == number)
    return query.scalar_subquery()


def _with_diagnosis(alert: FromClause) -> Any:
    """An alert's words. Those for a lot out of specification go on with what its breach says of the cause."""
    same_lot = (alerts.c.process_id == alert.c.process_id, alerts.c.lot_number == alert.c.lot_number)
    breach = select(alerts.c.summary).where(
        *same_lot, alerts.c.code == "breach", alerts.c.cleared_at.is_(None)
    )
    both = alert.c.summary + " " + breach.order_by((alerts.c.id + 0).desc()).limit(1).scalar_subquery()
    return func.coalesce(case((alert.c.kind == "specification", both)), alert.c.summary)


def _activation(column: str) -> Any:
    """Of the first baseline to be activated after its last lot, if that is what ended it."""
    own = (events.c.process_id == incidents.c.process_id, events.c.kind == BaselineActivated.kind)
    query = select(events.c[column]).where(*own, events.c.number > incidents.c.last_number)
    first = query.order_by(events.c.number, events.c.id.desc()).limit(1).scalar_subquery()
    return case((incidents.c.ended_by == Ending.NEW_BASELINE.value, first))


_BORROWED = {
    "process": processes.c.name,
    "summary": _with_diagnosis(_WORST),
    "live_summary": _with_diagnosis(_NOW),
    "telling_lot": _lot_name(_WORST.c.lot_number),
    "live_lot": _lot_name(_NOW.c.lot_number),
    "first_lot": _lot_name(incidents.c.first_number),
    "last_lot": _lot_name(incidents.c.last_number),
    "limits_moved_by": _activation("actor"),
    "limits_moved_at": _activation("at"),
}
_WHOLE = (
    select(
        *(incidents.c[one.name] for one in fields(Incident) if one.name not in _BORROWED),
        *(column.label(name) for name, column in _BORROWED.items()),
    )
    .select_from(
        incidents.join(processes, processes.c.id == incidents.c.process_id)
        .join(_WORST, _WORST.c.id == incidents.c.alert_id)
        .join(_NOW, _NOW.c.id == incidents.c.live_alert_id)
    )
    .where(incidents.c.state != UNHEARD)
)


@dataclass(frozen=True)
class Match:
    """Which incidents. What is None matches all."""

    process_id: int | None = None
    states: Sequence[str] | None = None
    ids: Sequence[int] | None = None
    up_to: int | None = None
    # Those that reach into these lots.
    lots: Span | None = None
    # Only those whose process is not back yet.
    unfinished: bool = False


def _conditions(match: Match) -> list[ColumnElement[bool]]:
    found = []
    if match.process_id is not None:
        found.append(incidents.c.process_id == match.process_id)
    if match.states is not None:
        found.append(incidents.c.state.in_(match.states))
    if match.ids is not None:
        found.append(incidents.c.id.in_(match.ids))
    if match.up_to is not None:
        found.append(incidents.c.id <= match.up_to)
    if match.unfinished:
        found.append(incidents.c.ended_by.is_(None))
    if span := match.lots:
        found.append(incidents.c.id.in_(union_all(*(_reaching_into(span, late) for late in (False, True)))))
    return found


def _reaching_into(span: Span, late: bool) -> Select[Any]:
    """Incidents of a sort share no lots, so none is looked at after the one with the span's end."""

    def of_sort(table: FromClause) -> list[ColumnElement[bool]]:
        return [table.c.process_id == span.process_id, table.c.late == late, table.c.lot_count > 0]

    one, other = incidents.alias(), incidents.alias()
    end = select(other.c.last_number).where(*of_sort(other), other.c.last_number >= span.last)
    last = func.coalesce(end.order_by(other.c.last_number).limit(1).scalar_subquery(), span.last)
    within = (one.c.last_number.between(span.first, last), one.c.first_number <= span.last)
    return select(one.c.id).where(*of_sort(one), *within)


def newest(transaction: Transaction, match: Match, most: int | None = None) -> list[Incident]:
    query = _WHOLE.where(*_conditions(match)).order_by(incidents.c.id.desc()).limit(most)
    if not match.states or len(match.states) == 1:
        return all_as(Incident, transaction, query)
    # The indexes are in order within a state. Asked for several at once, the database would sort them all.
    each = (all_as(Incident, transaction, query.where(incidents.c.state == one)) for one in match.states)
    return sorted((one for found in each for one in found), key=lambda one: -one.id)[:most]


def span_of(incident: Incident) -> Span:
    last = 0 if incident.withdrawn else incident.last_number
    return Span(incident.process_id, incident.first_number, last)


def course_of(transaction: Transaction, incident_id: int) -> Course:
    document = transaction.scalar(select(incidents.c.course).where(incidents.c.id == incident_id))
    return Course.from_document(document or {})


def is_followed(transaction: Transaction, incident: Incident) -> bool:
    """Whether a later lot is in an incident of the same sort."""
    own = (incidents.c.process_id == incident.process_id, incidents.c.late == incident.late)
    later = (incidents.c.lot_count > 0, incidents.c.last_number > incident.last_number)
    return bool(transaction.scalar(select(exists().where(*own, *later))))


def _own_alerts(incident: Incident) -> list[ColumnElement[bool]]:
    return alerts_on(span_of(incident), incident.late)


def bad_lots(transaction: Transaction, incident: Incident) -> dict[str, list[int]]:
    """For each urgent kind of alert: the numbers of its lots that have one, rising."""
    query = select(alerts.c.lot_number).where(*_own_alerts(incident), alerts.c.cleared_at.is_(None))
    return {
        kind: sorted(set(transaction.scalars(query.where(alerts.c.kind == kind)))) for kind in URGENT_KINDS
    }


def change(transaction: Transaction, incident_id: int, **values: Any) -> None:
    transaction.execute(update(incidents).where(incidents.c.id == incident_id).values(values))


def _alerts_of(incident: Incident) -> Select[Any]:
    return WITH_PROCESS.where(*_own_alerts(incident)).order_by(alerts.c.lot_number, alerts.c.id)


def untold_alerts(transaction: Transaction, incident: Incident) -> list[StoredAlert]:
    """Those that stand, and of which nobody has been told, oldest first."""
    return all_as(
        StoredAlert, transaction, _alerts_of(incident).where(alerts.c.notified_at.is_(None), *_LIVE)
    )


def first_alerts(transaction: Transaction, incident: Incident) -> list[StoredAlert]:
    """The first that stands of each kind."""
    queries = (_alerts_of(incident).where(alerts.c.kind == kind, *_LIVE).limit(1) for kind in incident.kinds)
    return [alert for query in queries for alert in all_as(StoredAlert, transaction, query)]


def untold_kinds(transaction: Transaction, incident: Incident) -> set[str]:
    waiting = (*_own_alerts(incident), alerts.c.notified_at.is_(None), *_LIVE)
    return set(transaction.scalars(select(alerts.c.kind).where(*waiting).distinct()))


def alerts_told(transaction: Transaction, incident: Incident) -> tuple[datetime | None, datetime | None]:
    """When one of its alerts was last mailed by itself, and last escalated."""
    query = select(func.max(alerts.c.notified_at), func.max(alerts.c.escalated_at))
    notified, escalated = transaction.execute(query.where(*_own_alerts(incident))).one()
    return notified, escalated


def stamp_alerts(transaction: Transaction, incident: Incident, column: str, now: datetime) -> None:
    """Give the time to those of its alerts that have none in this column."""
    blank = (*_own_alerts(incident), alerts.c[column].is_(None))
    transaction.execute(update(alerts).where(*blank).values({column: now}))


def move_alerts(transaction: Transaction, incident: Incident, states: Sequence[str], **values: Any) -> None:
    own = (*_own_alerts(incident), alerts.c.state.in_(states))
    transaction.execute(update(alerts).where(*own).values(values))


def least_answered(transaction: Transaction, incident: Incident) -> StoredAlert | None:
    """Its alert that is least far along, and of those the one that was touched last."""
    progress = (alerts.c.state != "open", alerts.c.state != "acknowledged")
    touched = func.coalesce(alerts.c.closed_at, alerts.c.acknowledged_at)
    query = WITH_PROCESS.where(*_own_alerts(incident), alerts.c.cleared_at.is_(None))
    found = all_as(StoredAlert, transaction, query.order_by(*progress, touched.desc()).limit(1))
    return next(iter(found), None)


def unsettled(transaction: Transaction, process_ids: Sequence[int]) -> list[Incident]:
    """Those of which there may be more to tell, oldest first."""
    query = _WHOLE.where(text("settled_at IS NULL"), incidents.c.process_id.in_(process_ids))
    return sorted(all_as(Incident, transaction, query), key=lambda one: one.id)


def unescalated(transaction: Transaction, process_id: int, alarmed_before: datetime) -> list[Incident]:
    overdue = (incidents.c.state == "open") & (incidents.c.alarmed_at <= alarmed_before)
    query = _WHOLE.where(incidents.c.process_id == process_id, incidents.c.escalated_at.is_(None))
    query = query.where(incidents.c.state.in_(("open", "acknowledged")), incidents.c.lot_count > 0)
    query = query.where(or_(overdue, incidents.c.escalated_by.is_not(None)))
    return all_as(Incident, transaction, query.order_by(incidents.c.id))


def shelved_until(transaction: Transaction, time: datetime) -> list[Incident]:
    """Those whose shelf ends by then."""
    ended = (incidents.c.shelved_until.is_not(None), incidents.c.shelved_until <= time)
    return all_as(Incident, transaction, _WHOLE.where(*ended))


def causes(transaction: Transaction, process_id: int | None, since: datetime | None) -> dict[str, int]:
    """How many were closed with each cause."""
    query = select(incidents.c.cause, func.count()).where(*_conditions(Match(process_id, ("closed",))))
    query = query.where(incidents.c.lot_count > 0, *([incidents.c.created_at >= since] if since else []))
    return {cause: number for cause, number in transaction.execute(query.group_by(incidents.c.cause))}
