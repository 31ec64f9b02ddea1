"""What stored lots and their alerts say, in the form that the grouping into incidents takes."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Integer, Text, bindparam, cast, func, or_, select

from spc.domain.batch import NO_TIME
from spc.domain.events import Arrived, Entry, LimitsInForce, RulesInForce, holding
from spc.domain.findings import Details
from spc.domain.lateness import microseconds, time_of
from spc.domain.signs import Sign, eased_kinds, eased_limits, suspects_by_kind, with_findings
from spc.domain.tally import LONGEST_CALM
from spc.store import events, schema
from spc.store.database import Transaction
from spc.store.detail_parts import WithParts
from spc.store.lot_ranges import FLAGGED, Span, version_runs, within
from spc.store.schema import alerts, lots
from spc.store.schema.columns import UtcTime

_LOTS_AT_ONCE = 5000


def alerts_on(span: Span, late: bool) -> list[ColumnElement[bool]]:
    """The alerts that belong to the incident of these lots: of the late ones among them, or of the others."""
    return [
        alerts.c.process_id == span.process_id,
        alerts.c.lot_number.between(span.first, span.last),
        alerts.c.kind != "data",
        alerts.c.late == late,
    ]


# Built once, since each file with a finding asks them.
_FIRST, _LAST, _PROCESS = (bindparam(name, type_=Integer) for name in ("first", "last", "process"))
_ALERTS = select(alerts.c.lot_number, alerts.c.kind, alerts.c.id, alerts.c.cleared_at).where(
    alerts.c.process_id == _PROCESS, alerts.c.lot_number.between(_FIRST, _LAST), alerts.c.kind != "data"
)
_WHOLE_PARTS = (
    "specification",
    "patterns",
    "drift",
    "unread",
    "dead_sensors",
    "stuck_gauges",
    "departure",
    "drift_lead",
    "groups",
    "left_out",
    "unproven",
    "outside_range",
)
_PARTS = (("diagnosis", "variables"), *((name,) for name in _WHOLE_PARTS))
# Any other lot has no finding and counts in full, so it need not be read.
_REMARKABLE = or_(
    lots.c.flags != 0,
    lots.c.void,
    lots.c.set_up,
    lots.c.behind,
    lots.c.time < bindparam("before", type_=UtcTime),
    lots.c.incomplete,
    cast(lots.c.details, Text).like('%"groups"%'),
    lots.c.number.in_(bindparam("also", expanding=True)),
)
_LOTS = WithParts(
    select(*lots.c["number", "baseline_version", "time", "void", "set_up", "late", "behind", "flags"])
    .where(lots.c.process_id == _PROCESS, lots.c.number.between(_FIRST, _LAST), _REMARKABLE)
    .order_by(lots.c.number),
    *_PARTS,
)

_COPIES = select(schema.events.c.number).where(
    schema.events.c.process_id == _PROCESS,
    schema.events.c.kind == Arrived.kind,
    schema.events.c.number.between(_FIRST, _LAST),
)
_CAME_AGAIN = select(lots.c.number, lots.c.time).where(
    lots.c.process_id == _PROCESS,
    lots.c.number.in_(_COPIES.group_by(schema.events.c.number).having(func.count() > 1)),
    lots.c.flags != 0,
    lots.c.item_times.is_not(None),
)


def _details(diagnosed: Any, *parts: Any) -> Details:
    """Without a diagnosis's words and table, which are slow to decode."""
    document = {name: part for name, part in zip(_WHOLE_PARTS, parts, strict=True) if part}
    if diagnosed:
        document["diagnosis"] = {"summary": "", "variables": diagnosed, "kind": "", "contributions": []}
    return Details.from_document(document)


def latest_suspects(transaction: Transaction, span: Span, lots_asked: int) -> list[Sequence[str]]:
    """A list for each finding of the latest lots that have any."""
    query = select().where(*within(span), FLAGGED).order_by(lots.c.number.desc()).limit(lots_asked)
    rows = WithParts(query, *_PARTS).rows(transaction)
    return [names for row in rows for names in suspects_by_kind(_details(*row)).values()]


def _ends(span: Span) -> dict[str, Any]:
    return {"process": span.process_id, "first": span.first, "last": span.last}


def _easings(
    transaction: Transaction, page: Span, rules: Sequence[Entry[RulesInForce]]
) -> dict[int, dict[str, Any]]:
    """By the lot from which rules or limits are easier: the fields of its sign that say so."""
    found: dict[int, dict[str, Any]] = defaultdict(dict)
    for before, after in itertools.pairwise(rules):
        found[after.number]["eased_kinds"] = eased_kinds(before.event, after.event)
    limits = events.in_force(transaction, page.process_id, LimitsInForce, page.first - 1, page.last)
    for old, new in itertools.pairwise(limits):
        found[new.number]["eased_limits"] = eased_limits(old.event.limits, new.event.limits)
    return found


def _remarkable(
    transaction: Transaction, page: Span, again: Collection[int], remeasured: int
) -> Iterator[Sign]:
    """Among them is the first lot of the page, the first of each baseline, and any before `remeasured`."""
    ends = _ends(page)
    raised: dict[int, dict[str, int]] = defaultdict(dict)
    for number, kind, alert_id, cleared_at in sorted(
        transaction.execute(_ALERTS, ends), key=lambda row: row.id
    ):
        if not cleared_at:
            raised[number][kind] = alert_id
    rules = events.in_force(transaction, page.process_id, RulesInForce, page.first - 1, page.last)
    easings = _easings(transaction, page, rules)
    runs = version_runs(transaction, page.process_id, page.first, page.last) if page.last > page.first else []
    also = sorted({page.first, *raised, *easings, *(start for start, _ in runs)})
    before = None if remeasured == NO_TIME else time_of(remeasured)
    rows = list(_LOTS.rows(transaction, ends | {"also": also, "before": before}))
    for number, version, time, void, set_up, late, behind, flags, *parts in rows:
        role = (void or set_up, late, behind, number in again)
        sign = Sign(number, version, microseconds(time), *role, **easings.get(number, {}))
        in_force = holding(rules, number)
        assert in_force
        yield with_findings(sign, flags, _details(*parts), raised.get(number, {}), in_force.event)


def signs(transaction: Transaction, span: Span, remeasured: int | None = None) -> Iterator[Sign]:
    """Oldest first, read as they are needed. Of a long calm it gives only enough to end any incident.

    For lots that are new, give the `remeasured` of the incident that they follow, or NO_TIME.
    """
    last: Sign | None = None
    again = {
        row.number: row.time
        for row in (transaction.execute(_CAME_AGAIN, _ends(span)) if remeasured is None else ())
    }
    remeasured = max([NO_TIME, *map(microseconds, again.values())]) if remeasured is None else remeasured

    def calm_until(number: int) -> Iterator[Sign]:
        if last:
            for plain in range(last.number + 1, min(number, last.number + 2 + LONGEST_CALM)):
                yield Sign(plain, last.version)

    for first in range(span.first, span.last + 1, _LOTS_AT_ONCE):
        page = Span(span.process_id, first, min(first + _LOTS_AT_ONCE - 1, span.last))
        for sign in _remarkable(transaction, page, again, remeasured):
            yield from calm_until(sign.number)
            yield (last := sign)
    yield from calm_until(span.last + 1)
