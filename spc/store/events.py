"""Writing to a process's record of events, and reading it."""

from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import Integer, Select, bindparam, select

from spc.domain.events import E, Entry, Event
from spc.store.database import Transaction
from spc.store.rows import LARGEST_INTEGER
from spc.store.schema import events

# Built once, since each file asks them.
_FIRST, _LAST = (bindparam(name, type_=Integer) for name in ("first", "last"))
_OWN = select(*events.c["number", "kind", "details", "at", "actor", "reason"]).where(
    events.c.process_id == bindparam("process")
)
_BETWEEN = _OWN.where(
    events.c.kind.in_(bindparam("kinds", expanding=True)), events.c.number.between(_FIRST, _LAST)
).order_by(events.c.id + 0)
_LATEST = _OWN.where(events.c.kind == bindparam("kind"), events.c.number <= _LAST)
_LATEST = _LATEST.order_by(events.c.number.desc(), events.c.id.desc()).limit(1)


def add(transaction: Transaction, process_id: int, entries: Iterable[Entry[Event]]) -> None:
    rows = [
        {
            **{name: getattr(entry, name) for name in ("number", "at", "actor", "reason")},
            "process_id": process_id,
            "kind": entry.event.kind,
            "details": entry.event.to_document(),
        }
        for entry in entries
    ]
    if rows:
        transaction.execute(events.insert(), rows)


def _read(transaction: Transaction, query: Select[Any], **parameters: Any) -> list[Entry[Any]]:
    return [
        Entry(number, Event.from_document(kind, details), *rest)
        for number, kind, details, *rest in transaction.execute(query, parameters)
    ]


def between(
    transaction: Transaction,
    process_id: int,
    kinds: Sequence[type[E]],
    first: int = 1,
    last: int = LARGEST_INTEGER,
) -> list[Entry[E]]:
    """Those of these kinds whose place is from `first` to `last`, in the order in which they were made."""
    names = [kind.kind for kind in kinds]
    return _read(transaction, _BETWEEN, process=process_id, kinds=names, first=first, last=last)


def in_force(
    transaction: Transaction, process_id: int, kind: type[E], first: int, last: int
) -> list[Entry[E]]:
    """Of a kind that holds from its place on: those that hold for any of these lots, the earliest first."""
    found = _read(transaction, _LATEST, process=process_id, kind=kind.kind, last=first)
    later = between(transaction, process_id, [kind], first + 1, last) if last > first else []
    by_place = {entry.number: entry for entry in (*found, *later)}
    return [by_place[number] for number in sorted(by_place)]
