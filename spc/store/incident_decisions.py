"""Recording a closure, a reopening or a shelf, and bringing the incident to where the record then has it."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import select, update

from spc.domain.events import Closed, Entry, Event, Reopened, Shelved, Unshelved
from spc.domain.incidents import Incident
from spc.store import events, incidents, processes, regrouping, schema
from spc.store.database import Transaction
from spc.store.incidents import CLOSURE, UNSHELVED, Match
from spc.store.lot_ranges import Span


class Deed(NamedTuple):
    """When a person decided, who, and why."""

    at: datetime
    actor: str
    reason: str = ""


def _record(transaction: Transaction, incident: Incident, number: int, event: Event, deed: Deed) -> None:
    events.add(transaction, incident.process_id, [Entry(number, event, *deed)])


def _closed_span(transaction: Transaction, incident: Incident) -> Span:
    """The lots that an earlier closure holds together, or else its own."""
    if not (last := incident.closure_number):
        return Span(incident.process_id, incident.first_number, incident.last_number)
    found = events.between(transaction, incident.process_id, [Closed], last, last)
    earlier = [entry.event for entry in found if entry.event.late == incident.late]
    return Span(incident.process_id, earlier[-1].first, last)


def close(
    transaction: Transaction, incident: Incident, cause: str, action: str, comment: str | None, deed: Deed
) -> None:
    said = dict(zip(CLOSURE, (deed.at, deed.actor, cause, action, comment), strict=True))
    incidents.change(transaction, incident.id, state="closed", **said, settled_at=None)
    if incident.withdrawn and not incident.closure_number:
        # It has no lots to hold together, and its former ones may be another incident's.
        return
    process, span = processes.find(transaction, incident.process), _closed_span(transaction, incident)
    assert process and process.active_version
    event = Closed(
        first=span.first,
        late=incident.late,
        cause=cause,
        action=action,
        comment=comment,
        known=incidents.bad_lots(transaction, incident),
        inherited=incidents.course_of(transaction, incident.id).inherited,
        latest=process.lot_count,
        version=process.active_version,
    )
    _record(transaction, incident, span.last, event, deed)
    incidents.change(transaction, incident.id, closure_number=span.last)
    regrouping.rework(transaction, span, deed.at)


def reopen(transaction: Transaction, incident: Incident, deed: Deed) -> None:
    """It is acknowledged, and goes on where it left off unless another incident has begun since."""
    resumes, span = not incidents.is_followed(transaction, incident), _closed_span(transaction, incident)
    values = dict.fromkeys([*CLOSURE, *["closure_number"] * resumes]) | {"settled_at": None}
    answered = {"state": "acknowledged", "acknowledged_at": deed.at, "acknowledged_by": deed.actor}
    incidents.change(transaction, incident.id, **values, **answered)
    if incident.closure_number:
        _record(transaction, incident, span.last, Reopened(span.first, incident.late, resumes), deed)
        regrouping.rework(transaction, span, deed.at)


def shelve(transaction: Transaction, incident: Incident, until: datetime, deed: Deed) -> None:
    tally = incidents.course_of(transaction, incident.id).whole
    suspects = sorted(
        {
            *tally.variables,
            *tally.outside,
            *filter(None, [tally.drifting]),
            *tally.named.keys() - tally.strangers(tally.named),
        }
    )
    event = Shelved(
        incident.first_number, incident.late, until, suspects, tally.sides, tally.furthest, tally.worsenings
    )
    _record(transaction, incident, incident.last_number, event, deed)
    regrouping.refresh(transaction, incident, deed.at)


def unshelve(transaction: Transaction, incident: Incident, deed: Deed) -> None:
    _record(
        transaction, incident, incident.last_number, Unshelved(incident.first_number, incident.late), deed
    )
    incidents.change(transaction, incident.id, **UNSHELVED, settled_at=None)


def follow_alerts(transaction: Transaction, span: Span) -> None:
    """Bring the incidents of these lots to where people have brought their alerts one by one."""
    for found in incidents.newest(transaction, Match(lots=span)):
        # Closing one can regroup those after it.
        for incident in incidents.newest(transaction, Match(ids=[found.id])):
            alert = incidents.least_answered(transaction, incident)
            if alert is None or alert.state in ("open", incident.state):
                continue
            if alert.closed_at and alert.closed_by and alert.cause and alert.action:
                deed = Deed(alert.closed_at, alert.closed_by)
                close(transaction, incident, alert.cause, alert.action, alert.comment, deed)
            elif alert.acknowledged_at and alert.acknowledged_by and incident.state == "closed":
                reopen(transaction, incident, Deed(alert.acknowledged_at, alert.acknowledged_by))
                continue
            if alert.acknowledged_at:
                answered = {
                    "acknowledged_at": alert.acknowledged_at,
                    "acknowledged_by": alert.acknowledged_by,
                }
                incidents.change(transaction, incident.id, state=alert.state, **answered, settled_at=None)


def regroup_after_upgrade(transaction: Transaction, now: datetime) -> None:
    """Work every incident out by today's rules. One that is new is as far along as its alerts are."""
    table, alerts = schema.incidents, schema.alerts
    for process in processes.every(transaction):
        if process.lot_count:
            regrouping.rework(transaction, Span(process.id, 1, process.lot_count), now)
    fresh = select(*table.c["process_id", "first_number", "last_number"]).where(table.c.created_at == now)
    for row in transaction.execute(fresh).all():
        follow_alerts(transaction, Span(*row))
    raised_at = select(alerts.c.created_at).where(alerts.c.id == table.c.alert_id).scalar_subquery()
    transaction.execute(update(table).where(table.c.created_at == now).values(created_at=raised_at))
