"""Which lots were measured before lots that were stored already.

Times are microseconds since 1970, and NO_TIME is earlier than any.
"""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from spc.domain.batch import NO_TIME, Batch
from spc.stats.lots import Bools, Ints

_EPOCH, _TICK = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


def microseconds(time: datetime) -> int:
    return (time - _EPOCH) // _TICK


def time_of(count: int) -> datetime:
    return _EPOCH + count * _TICK


def measured(batch: Batch, received: Ints | int) -> tuple[Ints, Ints]:
    """When each lot's first and last items were measured.

    Nothing is measured after it is received, so a date that is mistyped far ahead makes no later lot late.
    A lot from a source with no times was begun when it was received, and has no end to be late by.
    """
    starts = batch.lots.starts
    if batch.times is None:
        return np.broadcast_to(received, len(starts)), np.full(len(starts), NO_TIME)
    last = np.maximum.reduceat(batch.times, starts)
    first = np.minimum.reduceat(
        np.where(batch.times == NO_TIME, last[batch.lots.lot_of_item], batch.times), starts
    )
    return np.minimum(first, received), last


class Order(NamedTuple):
    """How some lots stand in time to those before them. Each field has an entry per lot."""

    # The latest time at which it or an earlier lot was begun.
    newest: Ints
    # Whether it ended before an earlier lot began, and whether by so much that it is late.
    behind: Bools
    late: Bools

    def part(self, lots: slice) -> "Order":
        return Order(self.newest[lots], self.behind[lots], self.late[lots])


def order_of(began: Ints, ended: Ints, newest: int, late_after: float | np.ndarray) -> Order:
    """`newest` is that of the lot before them, and `late_after` is in seconds."""
    running = np.maximum.accumulate(np.concatenate([[newest], began]))
    behind = (ended != NO_TIME) & (ended < running[:-1])
    lag = np.where(behind, running[:-1] - ended, 0) / 1e6
    return Order(running[1:], behind, (lag > late_after) & (np.asarray(late_after) > 0))
