"""How every process stands, in one query. Each part of it reads a few entries of an index."""

from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    FromClause,
    Select,
    Table,
    and_,
    bindparam,
    case,
    false,
    func,
    or_,
    select,
)

from spc.domain.alerts import MISFIT
from spc.domain.incidents import Ending
from spc.domain.judged import with_none
from spc.domain.process import Rest
from spc.domain.share_of_limit import shares_of_limit
from spc.domain.tally import CALM
from spc.store.alerts import LOOSE
from spc.store.database import Transaction
from spc.store.lot_columns import AGAINST_LIMITS
from spc.store.lot_ranges import speaks
from spc.store.schema import alerts, held_lots, incidents, lots, planned_stops, processes
from spc.store.schema.columns import UtcTime

# Counts stop here, and are shown as "99+".
MOST_COUNTED = 100


class ProcessGlance(NamedTuple):
    id: int
    name: str
    active_version: int | None
    activated_at: datetime | None
    lot_count: int
    last_lot_at: datetime | None
    reaction_plan: str | None
    rest: Rest | None
    resting_since: datetime | None
    # Its last lot that speaks of the present, and whether a late lot has come since.
    last_number: int | None
    last_lot: str | None
    last_flags: int | None
    last_version: int | None
    last_incomplete: bool | None
    late_since: bool | None
    open_incidents: int
    acknowledged_incidents: int
    held: int
    # The id of its latest incident if that goes on, or was cut short and has had few lots after it.
    present_incident: int | None
    # The end of its latest planned stop that has begun.
    stopped_until: datetime | None
    # The alert that tells of its newest open incident.
    incident_title: str | None
    incident_summary: str | None
    # The ids of its latest fault that still lasts, and of its newest open alert that is in no incident.
    lasting_alert: int | None
    loose_alert: int | None
    # The id of the alert that says that its baseline no longer fits, while that lasts.
    misfit_alert: int | None
    # How near its last lot came to a limit.
    share_of_limit: float | None


def _own(table: FromClause, column: Any, *conditions: ColumnElement[bool]) -> Select[Any]:
    return select(column).where(table.c.process_id == processes.c.id, *conditions).correlate(processes)


def _capped_count(table: Table, *conditions: ColumnElement[bool]) -> Any:
    # In this form, both databases let the inner query see the process.
    counted, some = table.alias(), _own(table, table.c.id, *conditions).limit(MOST_COUNTED)
    return select(func.count()).select_from(counted).where(counted.c.id.in_(some)).scalar_subquery()


def _last(query: Select[Any], order: Any) -> Any:
    return query.order_by(order.desc()).limit(1).scalar_subquery()


@cache
def _query() -> Select[Any]:
    telling, is_open, stops = alerts.alias(), incidents.c.state == "open", planned_stops.c
    latest, newest_stored = lots.alias(), lots.alias()
    telling_lots = _own(latest, latest.c.number, speaks(latest))
    # One that people ended is not known to be over until enough lots have come. For a lone lot, one does.
    later = lots.alias()
    since = _own(later, later.c.number, speaks(later), later.c.number > incidents.c.last_number)
    since = since.correlate(incidents).order_by(later.c.number).limit(1)
    cut_short = and_(
        incidents.c.ended_by.in_([Ending.CLOSED.value, Ending.NEW_BASELINE.value]),
        case(
            (incidents.c.lot_count == 1, since.scalar_subquery()),
            else_=since.offset(CALM - 1).scalar_subquery(),
        ).is_(None),
    )
    present = case((or_(incidents.c.ended_by.is_(None), cut_short), incidents.c.id))
    last_lot = and_(
        lots.c.process_id == processes.c.id,
        lots.c.number == _last(telling_lots, latest.c.number),
    )
    begun = (stops.starts_at <= bindparam("now", type_=UtcTime), stops.starts_at < stops.ends_at)
    uncleared = alerts.c.cleared_at.is_(None)
    lasting, newest = (alerts.c.condition.is_not(None), uncleared), func.max(alerts.c.id + 0)
    return select(
        *processes.c[ProcessGlance._fields[:9]],
        *lots.c["number", "name", "flags", "baseline_version", "incomplete"],
        _own(
            newest_stored, newest_stored.c.late, newest_stored.c.number == processes.c.lot_count
        ).scalar_subquery(),
        _capped_count(incidents, is_open),
        _capped_count(incidents, incidents.c.state == "acknowledged"),
        _capped_count(held_lots, held_lots.c.decision.is_(None)),
        _last(
            _own(incidents, present, incidents.c.late == false(), incidents.c.lot_count > 0),
            incidents.c.last_number,
        ),
        _last(_own(planned_stops, stops.ends_at, *begun), stops.ends_at),
        telling.c.title,
        telling.c.summary,
        _own(alerts, newest, *lasting, alerts.c.condition != MISFIT).scalar_subquery(),
        _last(_own(alerts, alerts.c.id, LOOSE, alerts.c.state == "open", uncleared), alerts.c.id),
        _own(alerts, newest, *lasting, alerts.c.condition == MISFIT).scalar_subquery(),
        *lots.c[AGAINST_LIMITS],
    ).select_from(
        processes.outerjoin(lots, last_lot).outerjoin(
            telling, telling.c.id == _last(_own(incidents, incidents.c.alert_id, is_open), incidents.c.id)
        )
    )


def glance_at(transaction: Transaction, now: datetime, process_id: int | None = None) -> list[ProcessGlance]:
    """At one process, or at all."""
    query = _query() if process_id is None else _query().where(processes.c.id == process_id)
    rows, figures = transaction.execute(query, {"now": now}).all(), len(AGAINST_LIMITS)
    shares = with_none(shares_of_limit([row[-figures:] for row in rows])[0]) if rows else []
    return [ProcessGlance._make([*row[:-figures], share]) for row, share in zip(rows, shares, strict=True)]
