"""Reading lots for pages and reports. Each query costs what its range costs, however many lots are stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import ColumnElement, FromClause, Select, and_, bindparam, func, not_, or_, select, text

from spc.domain.batch import NO_TIME
from spc.domain.judged import JudgedLots, StoredLot
from spc.domain.lateness import microseconds
from spc.domain.share_of_limit import shares_of_limit
from spc.store import lot_columns
from spc.store.database import Transaction
from spc.store.lot_columns import PackedItems, Place
from spc.store.rows import Row, all_rows, in_pieces
from spc.store.schema import baselines, held_lots, left_out, lots

# Spelled out, since SQLite uses a partial index only for the very same condition.
FLAGGED = text("flags <> 0")
_ASIDE = or_(lots.c.void, lots.c.set_up)
_COUNTS = not_(or_(_ASIDE, lots.c.late))


def speaks(table: FromClause) -> ColumnElement[bool]:
    """Whether a lot says how its process stands. One set aside or out of order does if it is bad."""
    return and_(
        ~table.c.late, or_(not_(or_(table.c.void, table.c.set_up, table.c.behind)), table.c.flags != 0)
    )


@dataclass(frozen=True)
class Span:
    """A process's lots by number, both ends included, and by time, from `start` to just before `end`.

    With `numbers`, the readers of lots below give only those among them.
    """

    process_id: int
    first: int
    last: int
    start: datetime | None = None
    end: datetime | None = None
    numbers: Sequence[int] | None = None

    @classmethod
    def of_numbers(cls, process_id: int, numbers: Sequence[int]) -> "Span":
        return cls(process_id, min(numbers, default=1), max(numbers, default=0), numbers=numbers)

    def holds_time(self, stamp: str) -> bool:
        time = datetime.fromisoformat(stamp)
        return (self.start is None or time >= self.start) and (self.end is None or time < self.end)


def _in_time(column: Any, start: datetime | None, end: datetime | None) -> list[ColumnElement[bool]]:
    return [*([column >= start] if start else []), *([column < end] if end else [])]


def in_period(span: Span) -> list[ColumnElement[bool]]:
    # Through coalesce, the time's index can't tempt the planner away from the number's.
    return _in_time(func.coalesce(lots.c.time, lots.c.time), span.start, span.end)


def within(span: Span) -> list[ColumnElement[bool]]:
    return [
        lots.c.process_id == span.process_id,
        lots.c.number.between(span.first, span.last),
        *in_period(span),
    ]


def left_out_in(transaction: Transaction, span: Span) -> list[Row]:
    query = (
        select(left_out)
        .select_from(left_out.join(lots))
        .where(*within(span), left_out.c.withdrawn_at.is_(None))
    )
    return all_rows(transaction, query.order_by(left_out.c.id))


def count_up_to(transaction: Transaction, query: Select[Any], most: int) -> int:
    return transaction.scalar(select(func.count()).select_from(query.limit(most).subquery())) or 0


def period(
    transaction: Transaction, process_id: int, start: datetime | None, end: datetime | None
) -> tuple[Span, int]:
    """The lots of a period, and how many they are."""
    # Adding 0 stops SQLite from walking the numbers' index in search of the ends.
    query = select(func.min(lots.c.number + 0), func.max(lots.c.number + 0), func.count())
    query = query.where(lots.c.process_id == process_id, *_in_time(lots.c.time, start, end))
    first, last, count = transaction.execute(query).one()
    if not count:
        return Span(process_id, 1, 0), 0
    unbroken = count == last - first + 1
    return Span(process_id, first, last, *(() if unbroken else (start, end))), count


def _has_held_copy(span: Span) -> ColumnElement[bool]:
    waiting = (held_lots.c.process_id == span.process_id, held_lots.c.decision.is_(None))
    return lots.c.number.in_(select(held_lots.c.lot_number).where(*waiting))


def _read(
    transaction: Transaction,
    span: Span,
    columns: Sequence[str],
    last: int | None = None,
    only: Any = None,
) -> list[Any]:
    """Oldest first: the span's lots, or only the `last` so many. `held` is read as if it were a column."""
    chosen = (_has_held_copy(span) if name == "held" else lots.c[name] for name in columns)
    query = select(*chosen).where(*([] if only is None else [only]))
    if span.numbers is not None:
        query = query.where(lots.c.process_id == span.process_id, *in_period(span)).order_by(lots.c.number)
        pieces = in_pieces(sorted(span.numbers))
        return [row for piece in pieces for row in transaction.execute(query.where(lots.c.number.in_(piece)))]
    query = query.where(*within(span)).order_by(lots.c.number.desc())
    return list(transaction.execute(query if last is None else query.limit(last)).all())[::-1]


def _by_column(names: Sequence[str], rows: Sequence[Any]) -> lot_columns.Columns:
    return dict(zip(names, zip(*rows, strict=True), strict=True))


def stored(
    transaction: Transaction, span: Span, last: int | None = None, *, flagged: bool = False
) -> list[StoredLot]:
    """Oldest first. `flagged` keeps only the lots with a finding."""
    rows = _read(transaction, span, lot_columns.STORED, last, FLAGGED if flagged else None)
    return lot_columns.stored_lots(_by_column(lot_columns.STORED, rows)) if rows else []


def one(transaction: Transaction, process_id: int, number: int) -> StoredLot:
    return stored(transaction, Span(process_id, number, number))[0]


def for_charts(transaction: Transaction, span: Span) -> JudgedLots:
    """Without their details. The span must not be empty."""
    return lot_columns.judged_lots(
        _by_column(lot_columns.JUDGED, _read(transaction, span, lot_columns.JUDGED))
    )


class Mark(NamedTuple):
    """A lot on the axis of a chart."""

    number: int
    name: str
    time: datetime
    baseline_version: int
    void: bool = False
    set_up: bool = False
    late: bool = False


class Values(NamedTuple):
    """A lot's measurements, packed in the order of its baseline's variables."""

    name: str
    size: int
    baseline_version: int
    item_values: bytes
    # How far from the centre its means were expected, if not at it.
    expected: bytes | None
    # Voided items are gone from `item_values`, and voided readings are NaN. A void lot keeps its last items.
    void: bool = False
    set_up: bool = False


class Trace(NamedTuple):
    """What judging needs to know of an earlier lot."""

    number: int
    late: bool
    name: str
    size: int
    baseline_version: int
    moments: bytes
    trace: bytes | None
    flags: int
    window_verdict: str


Excerpt = TypeVar("Excerpt", Mark, Values, Trace, PackedItems, Place)


def excerpts(
    transaction: Transaction,
    kind: type[Excerpt],
    span: Span,
    last: int | None = None,
    *,
    counting: bool = False,
    late_too: bool = False,
) -> list[Excerpt]:
    """Oldest first, reading only the columns that `kind` has as its fields.

    `counting` passes over void lots and set-up lots, and over late lots unless they are wanted too.
    """
    only = None if not counting else ~_ASIDE if late_too else _COUNTS
    return [kind(*row) for row in _read(transaction, span, kind._fields, last, only)]


class Glance(NamedTuple):
    """A lot on the wall screen."""

    flags: int
    share_of_limit: float


def glances(transaction: Transaction, span: Span, last: int) -> list[Glance]:
    """The latest lots that speak of the present, oldest first."""
    if not (rows := _read(transaction, span, ("flags", *lot_columns.AGAINST_LIMITS), last, speaks(lots))):
        return []
    shares, _ = shares_of_limit([row[1:] for row in rows])
    return [Glance(row.flags, share) for row, share in zip(rows, shares.tolist(), strict=True)]


def has_late(transaction: Transaction, span: Span) -> bool:
    return bool(_read(transaction, span, ["number"], 1, lots.c.late))


def last_on_time(transaction: Transaction, span: Span) -> int | None:
    """The number of the span's last lot that is not late."""
    return next((row.number for row in _read(transaction, span, ["number"], 1, ~lots.c.late)[::-1]), None)


_NEWEST = select(*lots.c["newest", "time", "received_at"]).where(
    lots.c.process_id == bindparam("process"), lots.c.number == bindparam("number")
)


def newest_at(transaction: Transaction, process_id: int, number: int) -> int:
    """The latest time at which this lot or an earlier one was begun, in microseconds."""
    row = transaction.execute(_NEWEST, {"process": process_id, "number": number}).first()
    if row is None:
        return NO_TIME
    return microseconds(min(row.time, row.received_at)) if row.newest is None else row.newest


def made_uncharted(transaction: Transaction, span: Span) -> list[int]:
    """The void lots and set-up lots that the process made in their turn, and that so wore its tool."""
    made = and_(_ASIDE, ~lots.c.late, ~lots.c.withdrawn)
    return [number for (number,) in _read(transaction, span, ["number"], None, made)]


def findings(transaction: Transaction, span: Span) -> list[tuple[int, int]]:
    """The number and flags of every lot in which something was found, oldest first."""
    query = select(lots.c.number, lots.c.flags).where(*within(span), FLAGGED).order_by(lots.c.number)
    return [(number, flags) for number, flags in transaction.execute(query)]


def first_of_each_version(transaction: Transaction, process_id: int) -> list[int]:
    first = select(func.min(lots.c.number)).where(
        lots.c.process_id == process_id, lots.c.baseline_version == baselines.c.version
    )
    query = select(first.scalar_subquery()).select_from(baselines).where(baselines.c.process_id == process_id)
    return [number for number in transaction.scalars(query) if number is not None]


def version_runs(transaction: Transaction, process_id: int, first: int, last: int) -> list[tuple[int, int]]:
    """The first lot and the version of each run of these lots that one baseline judged."""
    runs: list[tuple[int, int]] = []
    version = 0
    while True:
        next_lot = select(func.min(lots.c.number)).where(
            lots.c.process_id == process_id,
            lots.c.baseline_version == baselines.c.version,
            lots.c.number.between(first, last),
        )
        query = select(next_lot.scalar_subquery(), baselines.c.version).where(
            baselines.c.process_id == process_id, baselines.c.version != version
        )
        if not (found := [(start, other) for start, other in transaction.execute(query) if start]):
            return runs
        first, version = min(found)
        runs.append((first, version))


def held_count(transaction: Transaction, process_id: int, most: int) -> int:
    query = select(held_lots.c.id).where(held_lots.c.process_id == process_id, held_lots.c.decision.is_(None))
    return count_up_to(transaction, query, most)
