"""What stored lots and their alerts say, in the form that the grouping into incidents takes."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Integer, Text, bindparam, cast, or_, select

from spc.domain.events import LimitsInForce, RulesInForce
from spc.domain.findings import Details
from spc.domain.lateness import microseconds
from spc.domain.signs import Sign, eased_kinds, eased_limits, suspects_by_kind, with_findings
from spc.domain.tally import LONGEST_CALM
from spc.store import events
from spc.store.database import Transaction
from spc.store.detail_parts import WithParts
from spc.store.lot_ranges import FLAGGED, Span, version_runs, within
from spc.store.schema import alerts, lots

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
_WHOLE_PARTS = ("specification", "patterns", "drift", "unread", "dead_sensors", "stuck_gauges", "departure")
_PARTS = (("diagnosis", "variables"), *((name,) for name in _WHOLE_PARTS))
# Any other lot has no finding and counts in full, so it need not be read.
_REMARKABLE = or_(
    lots.c.flags != 0,
    lots.c.void,
    lots.c.set_up,
    lots.c.behind,
    cast(lots.c.details, Text).like('%"unread"%'),
    lots.c.number.in_(bindparam("also", expanding=True)),
)
_LOTS = WithParts(
    select(*lots.c["number", "baseline_version", "time", "void", "set_up", "late", "behind", "flags"])
    .where(lots.c.process_id == _PROCESS, lots.c.number.between(_FIRST, _LAST), _REMARKABLE)
    .order_by(lots.c.number),
    *_PARTS,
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


def _easings(transaction: Transaction, page: Span) -> dict[int, dict[str, list[str]]]:
    """By the lot from which rules or limits are easier: the fields of its sign that say so."""
    found: dict[int, dict[str, list[str]]] = defaultdict(dict)
    if events.between(transaction, page.process_id, [RulesInForce, LimitsInForce], page.first, page.last):
        rules = events.in_force(transaction, page.process_id, RulesInForce, page.first - 1, page.last)
        for before, after in itertools.pairwise(rules):
            found[after.number]["eased_kinds"] = eased_kinds(before.event, after.event)
        limits = events.in_force(transaction, page.process_id, LimitsInForce, page.first - 1, page.last)
        for old, new in itertools.pairwise(limits):
            found[new.number]["eased_limits"] = eased_limits(old.event.limits, new.event.limits)
    return found


def _remarkable(transaction: Transaction, page: Span) -> Iterator[Sign]:
    """Among them is the first lot of the page, and the first of each baseline."""
    ends = {"process": page.process_id, "first": page.first, "last": page.last}
    raised: dict[int, dict[str, int]] = defaultdict(dict)
    for number, kind, alert_id, cleared_at in sorted(
        transaction.execute(_ALERTS, ends), key=lambda row: row.id
    ):
        if not cleared_at:
            raised[number][kind] = alert_id
    easings = _easings(transaction, page)
    runs = version_runs(transaction, page.process_id, page.first, page.last) if page.last > page.first else []
    also = sorted({page.first, *raised, *easings, *(start for start, _ in runs)})
    rows = list(_LOTS.rows(transaction, ends | {"also": also}))
    for number, version, time, void, set_up, late, behind, flags, *parts in rows:
        eased: dict[str, Any] = easings.get(number, {})
        sign = Sign(number, version, microseconds(time), void or set_up, late, behind, **eased)
        yield with_findings(sign, flags, _details(*parts), raised.get(number, {}))


def signs(transaction: Transaction, span: Span) -> Iterator[Sign]:
    """Oldest first, read as they are needed. Of a long calm it gives only enough to end any incident."""
    last: Sign | None = None

    def calm_until(number: int) -> Iterator[Sign]:
        if last:
            for plain in range(last.number + 1, min(number, last.number + 2 + LONGEST_CALM)):
                yield Sign(plain, last.version)

    for first in range(span.first, span.last + 1, _LOTS_AT_ONCE):
        page = Span(span.process_id, first, min(first + _LOTS_AT_ONCE - 1, span.last))
        for sign in _remarkable(transaction, page):
            yield from calm_until(sign.number)
            yield (last := sign)
    yield from calm_until(span.last + 1)
