"""All that follows from the record about one incident."""

from datetime import datetime
from typing import NamedTuple

from spc.domain.alerts import Kind
from spc.domain.decisions import Decisions
from spc.domain.grouping import Course
from spc.domain.incidents import Ending
from spc.domain.lateness import time_of


class Summary(NamedTuple):
    """The fields are columns. `Incident` explains most of them."""

    late: bool
    first_number: int
    last_number: int
    lot_count: int
    began_at: datetime
    last_at: datetime
    kinds: list[str]
    variables: list[str]
    outside: list[str]
    worsenings: int
    alert_id: int
    live_alert_id: int
    live_kind: Kind | None
    ended_by: Ending | None
    calm_lots: int
    calm_needed: int
    blind_lots: int
    closure_number: int | None
    closed_at: datetime | None = None
    closed_by: str | None = None
    cause: str | None = None
    action: str | None = None
    comment: str | None = None
    shelved_until: datetime | None = None
    shelved_reason: str | None = None


def summary_of(course: Course, decisions: Decisions, active_version: int) -> Summary:
    whole = course.whole
    closure, shelf = decisions.closure_at(whole.first), decisions.shelf_of(whole)
    ended_by = course.ended_by(closure, active_version)
    live_kind = None if ended_by else course.live_kind
    summary = Summary(
        late=course.late,
        first_number=whole.first,
        last_number=whole.last,
        lot_count=whole.lots,
        began_at=time_of(whole.times[0]),
        last_at=time_of(whole.times[1]),
        kinds=list(whole.kinds),
        variables=whole.variables,
        outside=whole.outside,
        worsenings=whole.worsenings,
        alert_id=whole.worst_fact.alert_id,
        live_alert_id=whole.latest_fact(live_kind).alert_id,
        live_kind=live_kind,
        ended_by=ended_by,
        calm_lots=min(course.calm_lots, whole.calm_needed),
        calm_needed=whole.calm_needed,
        blind_lots=0 if ended_by else course.blind,
        closure_number=closure.last if closure else None,
    )
    if closure and not (closure.reopened or course.outgrew_closure):
        entry, said = closure.entry, closure.entry.event
        return summary._replace(
            closed_at=entry.at,
            closed_by=entry.actor,
            cause=said.cause,
            action=said.action,
            comment=said.comment,
        )
    return (
        summary._replace(shelved_until=shelf.event.until, shelved_reason=shelf.reason) if shelf else summary
    )
