"""What was found in stored lots, without the tables of contributions, which are slow to decode."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import func, select

from spc.domain.findings import Details, Flag
from spc.store.database import Transaction
from spc.store.detail_parts import WithParts
from spc.store.lot_ranges import FLAGGED, Span, within
from spc.store.schema import lot_history, lots

_BRIEF = (
    "homogeneity",
    "drift",
    "specification",
    "stuck_gauges",
    "dead_sensors",
    "changes",
    "patterns",
    "drift_lead",
    "unproven",
    "outside_range",
    "left_out",
)


class Cause(NamedTuple):
    number: int
    name: str
    time: datetime
    flags: int
    set_up: bool
    details: Details


def flagged(transaction: Transaction, span: Span, most: int) -> list[int]:
    """The latest lots with a finding that are not void, newest first."""
    query = select(lots.c.number).where(*within(span), FLAGGED, ~lots.c.void).order_by(lots.c.number.desc())
    if span.numbers is None:
        return list(transaction.scalars(query.limit(most)))
    kept = set(span.numbers)
    return [number for number in transaction.scalars(query) if number in kept][:most]


def causes(transaction: Transaction, process_id: int, numbers: Sequence[int]) -> list[Cause]:
    """Newest first."""
    query = select(*lots.c[Cause._fields[:-1]]).where(
        lots.c.process_id == process_id, lots.c.number.in_(numbers)
    )
    paths = ("diagnosis", "summary"), *((name,) for name in _BRIEF)
    rows = WithParts(query.order_by(lots.c.number.desc()), *paths).rows(transaction)
    found = []
    for number, name, time, flags, set_up, summary, *brief in rows:
        document = {key: part for key, part in zip(_BRIEF, brief, strict=True) if part}
        if summary:
            document["diagnosis"] = {"summary": summary, "variables": [], "kind": "", "contributions": []}
        found.append(Cause(number, name, time, flags, set_up, Details.from_document(document)))
    return found


def patterned(transaction: Transaction, span: Span) -> dict[int, set[str]]:
    """By a lot's number: the variables in which a pattern of the run rules ends there."""
    marked = lots.c.flags.bitwise_and(int(Flag.RUN_RULE)) != 0
    query = WithParts(select(lots.c.number).where(*within(span), FLAGGED, marked), ("patterns",))
    return {number: {one["variable"] for one in found} for number, found in query.rows(transaction)}


def changes_in(transaction: Transaction, span: Span) -> int:
    """How often the span's lots have been changed since they were stored."""
    query = select(func.count()).where(
        lot_history.c.process_id == span.process_id, lot_history.c.lot_number.between(span.first, span.last)
    )
    return transaction.scalar(query) or 0
