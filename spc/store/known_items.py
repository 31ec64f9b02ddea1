"""Stored lots that may have an item of some time or serial. Each function gives their keys, by number."""

import json
from collections.abc import Collection

from sqlalchemy import Integer, Text, bindparam, cast, or_, select, type_coerce

from spc.domain.lateness import time_of
from spc.store.database import Transaction
from spc.store.schema import lots
from spc.store.schema.columns import UtcTime

# For up to so many texts the database passes over the lots that lack them, which spares decoding those.
_FEW = 8
_OWN = select(lots.c.number, lots.c.key).where(lots.c.process_id == bindparam("process", type_=Integer))
_START, _END = (bindparam(name, type_=UtcTime) for name in ("start", "end"))
_TIMED = _OWN.add_columns(lots.c.item_times.is_not(None))
_BETWEEN = _TIMED.where(lots.c.time.between(_START, _END))
_NEXT = _TIMED.where(lots.c.time > _END).order_by(lots.c.time).limit(1)


def measured_between(transaction: Transaction, process_id: int, start: int, end: int) -> dict[int, str]:
    """The times are in microseconds. A lot has the time of its last item, so the next lot is among them."""
    span = {"process": process_id, "start": time_of(start), "end": time_of(end)}
    rows = [*transaction.execute(_BETWEEN, span), *transaction.execute(_NEXT, span)]
    return {number: key for number, key, is_timed in rows if is_timed}


def labelled(
    transaction: Transaction, process_id: int, after: int, label: str, texts: Collection[str]
) -> dict[int, str]:
    """Among the lots after the one of this number."""
    query = _OWN.add_columns(lots.c.item_labels).where(lots.c.number > after, lots.c.item_labels.is_not(None))
    if len(texts) <= _FEW and all(text.isascii() for text in texts):
        written = type_coerce(cast(lots.c.item_labels, Text), Text)
        query = query.where(
            or_(False, *(written.contains(json.dumps(text), autoescape=True) for text in texts))
        )
    return {
        number: key
        for number, key, labels in transaction.execute(query, {"process": process_id})
        if any(text in texts for text in labels.get(label, ()))
    }
