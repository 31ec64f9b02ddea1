"""Lots, their earlier verdicts, those that are held, and items left out."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Text, bindparam, cast, exists, func, select, type_coerce, update

from spc.domain.lot_record import LotRecord
from spc.store.database import Transaction
from spc.store.lot_columns import LotsToStore
from spc.store.rows import Row, all_as, all_rows, in_pieces, insert_columns
from spc.store.schema import held_lots, left_out, lot_history, lots

_STANDS = left_out.c.withdrawn_at.is_(None)


class Namesake(NamedTuple):
    """What is needed to recognise a stored lot when it comes again. The fields but the last are columns."""

    key: str
    number: int
    occurrence: int
    baseline_version: int
    item_values: bytes
    item_times: bytes | None
    source: str
    flags: int
    void: bool
    # None if nothing has happened to it since it arrived.
    record: LotRecord | None = None


class Superseded(NamedTuple):
    """A lot as it stood before a change. The fields are columns."""

    lot_number: int
    change: str
    # As JSON, which is how the history keeps them. A lot that was only judged again has no items here.
    verdict: Mapping[str, Any]
    items: Mapping[str, Any]


def add(transaction: Transaction, new: LotsToStore, keys: Sequence[str], occurrences: Sequence[int]) -> None:
    insert_columns(transaction, lots, {**new.columns(), "key": keys, "occurrence": occurrences})


def overwrite(transaction: Transaction, process_id: int, rows: Sequence[tuple[int, Row]]) -> None:
    """Give each lot, by its number, new values for some columns."""
    statement = update(lots).where(lots.c.process_id == process_id, lots.c.number == bindparam("place"))
    for _, alike in itertools.groupby(rows, lambda row: row[1].keys()):
        transaction.execute(statement, [{**values, "place": number} for number, values in alike])


def add_history(
    transaction: Transaction,
    process_id: int,
    past: Sequence[Superseded],
    now: datetime,
    actor: str,
    reason: str,
) -> None:
    if past:
        common = {"process_id": process_id, "changed_at": now, "changed_by": actor, "reason": reason}
        transaction.execute(lot_history.insert(), [entry._asdict() | common for entry in past])


def latest_upload(transaction: Transaction, process_id: int, source: str) -> datetime | None:
    """When a lot that is not void was last received from this source."""
    own = (lots.c.process_id == process_id, lots.c.source == source, ~lots.c.void)
    return transaction.scalar(select(func.max(lots.c.received_at)).where(*own))


def of_upload(transaction: Transaction, process_id: int, source: str, received_at: datetime) -> list[int]:
    own = (lots.c.process_id == process_id, lots.c.source == source, lots.c.received_at == received_at)
    return list(transaction.scalars(select(lots.c.number).where(*own)))


def keys_of(transaction: Transaction, process_id: int, numbers: Sequence[int]) -> set[str]:
    query = select(lots.c.key).where(lots.c.process_id == process_id)
    pieces = in_pieces(numbers)
    return {key for piece in pieces for key in transaction.scalars(query.where(lots.c.number.in_(piece)))}


def with_keys(transaction: Transaction, process_id: int, keys: Sequence[str]) -> dict[str, list[Namesake]]:
    """The lots stored under each key, oldest first and without their records."""
    query = select(*lots.c[Namesake._fields[:-1]]).where(lots.c.process_id == process_id)
    found: dict[str, list[Namesake]] = {}
    # The readers have made names storable, so each need not be checked again.
    key = type_coerce(lots.c.key, Text)
    for piece in in_pieces(keys):
        for lot in itertools.starmap(Namesake, transaction.execute(query.where(key.in_(piece)))):
            found.setdefault(lot.key, []).append(lot)
    return {name: sorted(same, key=lambda lot: lot.occurrence) for name, same in found.items()}


def latest_named(transaction: Transaction, process_id: int, name: str) -> int | None:
    query = select(func.max(lots.c.number)).where(lots.c.process_id == process_id)
    number: int | None = transaction.scalar(query.where(lots.c.key == name))
    # An unnamed lot has no such key: its number is its name.
    if number is None and name.isascii() and name.isdigit() and len(name) < 10:
        return transaction.scalar(query.where(lots.c.number == int(name), lots.c.name == name))
    return number


def history(transaction: Transaction, process_id: int, first: int, last: int) -> list[Row]:
    query = select(lot_history).where(
        lot_history.c.process_id == process_id, lot_history.c.lot_number.between(first, last)
    )
    return all_rows(transaction, query.order_by(lot_history.c.id))


@dataclass(frozen=True)
class HeldLot:
    """Other values under the name of the stored lot `lot_number`."""

    id: int
    process_id: int
    lot_number: int
    fingerprint: str
    received_at: datetime
    source: str
    # As `Batch.to_document` writes them.
    items: Mapping[str, Any]
    # None while it waits.
    decision: str | None
    decided_at: datetime | None
    decided_by: str | None


def add_held(transaction: Transaction, values: Row) -> int:
    held_id: int = transaction.execute(held_lots.insert().returning(held_lots.c.id), values).scalar_one()
    return held_id


def change_held(transaction: Transaction, held_id: int, **values: Any) -> None:
    transaction.execute(update(held_lots).where(held_lots.c.id == held_id).values(values))


def held(transaction: Transaction, process_id: int, held_id: int) -> HeldLot | None:
    query = select(held_lots).where(held_lots.c.process_id == process_id, held_lots.c.id == held_id)
    return next(iter(all_as(HeldLot, transaction, query)), None)


def held_against(
    transaction: Transaction, process_id: int, numbers: Sequence[int]
) -> dict[int, list[HeldLot]]:
    """All that was ever held against each of these lots, oldest first."""
    query = select(held_lots).where(held_lots.c.process_id == process_id).order_by(held_lots.c.id)
    found: dict[int, list[HeldLot]] = {number: [] for number in numbers}
    for piece in in_pieces(numbers):
        for row in all_as(HeldLot, transaction, query.where(held_lots.c.lot_number.in_(piece))):
            found[row.lot_number].append(row)
    return found


def waiting(transaction: Transaction, process_id: int, most: int | None = None) -> list[HeldLot]:
    """Held lots on which nobody has decided."""
    query = select(held_lots).where(held_lots.c.process_id == process_id, held_lots.c.decision.is_(None))
    return all_as(HeldLot, transaction, query.order_by(held_lots.c.id).limit(most))


def discarded_at(transaction: Transaction, process_id: int, time: datetime) -> list[HeldLot]:
    own = (held_lots.c.process_id == process_id, held_lots.c.decision == "discard")
    return all_as(HeldLot, transaction, select(held_lots).where(*own, held_lots.c.decided_at == time))


def add_left_out(transaction: Transaction, process_id: int, items: Sequence[Row]) -> list[Row]:
    """Store the items not seen before, and return those."""
    mine = left_out.c.process_id == process_id
    known: dict[str, int | None] = {}
    for piece in in_pieces([item["fingerprint"] for item in items]):
        query = select(*left_out.c["fingerprint", "lot_number"]).where(
            mine, left_out.c.fingerprint.in_(piece)
        )
        known |= {row["fingerprint"]: row["lot_number"] for row in all_rows(transaction, query)}
    for item in items:
        # Its lot had no usable item then, and has one now.
        if item["lot_number"] is not None and known.get(item["fingerprint"], 0) is None:
            same_item = left_out.c.fingerprint == item["fingerprint"]
            transaction.execute(update(left_out).where(mine, same_item).values(lot_number=item["lot_number"]))
    if new := [item for item in items if item["fingerprint"] not in known]:
        transaction.execute(left_out.insert(), [{**item, "process_id": process_id} for item in new])
    return new


def withdraw_left_out(
    transaction: Transaction, process_id: int, source: str, received_at: datetime, now: datetime
) -> None:
    own = (
        left_out.c.process_id == process_id,
        left_out.c.source == source,
        left_out.c.received_at == received_at,
    )
    transaction.execute(update(left_out).where(*own).values(withdrawn_at=now))


def restore_left_out(transaction: Transaction, process_id: int, source: str, received_at: datetime) -> None:
    """Those of an upload that was undone by mistake, but for the items of lots that are still withdrawn."""
    still = exists().where(
        lots.c.process_id == process_id, lots.c.number == left_out.c.lot_number, lots.c.withdrawn
    )
    own = (left_out.c.process_id == process_id, left_out.c.source == source)
    transaction.execute(
        update(left_out).where(*own, left_out.c.received_at == received_at, ~still).values(withdrawn_at=None)
    )


def forget_withdrawn(transaction: Transaction, process_id: int, upload: datetime) -> None:
    """Let the items left out of an undone upload count as new, now that the right file has come."""
    own = (left_out.c.process_id == process_id, left_out.c.received_at == upload)
    unlike_any = left_out.c.fingerprint + ":" + cast(left_out.c.id, Text)
    transaction.execute(update(left_out).where(*own, ~_STANDS).values(fingerprint=unlike_any))


def left_out_of(transaction: Transaction, process_id: int, first: int, last: int) -> list[Row]:
    query = select(left_out).where(
        left_out.c.process_id == process_id, left_out.c.lot_number.between(first, last), _STANDS
    )
    return all_rows(transaction, query.order_by(left_out.c.id))


def left_out_alone(transaction: Transaction, process_id: int) -> list[Row]:
    """Items of lots that had nothing else to score."""
    query = select(left_out).where(
        left_out.c.process_id == process_id, left_out.c.lot_number.is_(None), _STANDS
    )
    return all_rows(transaction, query.order_by(left_out.c.id))
