"""Announcing that the next lots will be set-up lots."""

from spc.domain.events import SetUpAnnounced
from spc.errors import InputError
from spc.service.site import Site, declare, record_change, require_process
from spc.stats.phrasing import counted
from spc.store import events
from spc.store.database import Transaction

# A slip of the finger must not silence a process for good.
MOST_ANNOUNCED = 1000


def announced(transaction: Transaction, process_id: int, first: int) -> int:
    """How many of the lots from this one on are announced as set-up lots."""
    latest = events.in_force(transaction, process_id, SetUpAnnounced, first, first)
    return max([0, *(entry.number + entry.event.lots - first for entry in latest)])


def announce_set_up(site: Site, process: str, count: int, actor: str, reason: str = "") -> str:
    """The next `count` lots are set-up lots. With 0, an earlier announcement is taken back.

    Gives a sentence that says so.
    """
    if not 0 <= count <= MOST_ANNOUNCED:
        raise InputError(f"Give a number of set-up lots from 0 to {MOST_ANNOUNCED:,}, not {count}.")
    with site.database.write() as transaction:
        row = require_process(transaction, process, lock=True)
        declare(site, transaction, row, SetUpAnnounced(count), actor, reason)
        subject = f"{counted(count, 'lot')} after lot no. {row.lot_count}"
        record_change(site, transaction, actor, "set-up announced", subject, process=row.name, reason=reason)
    if not count:
        return "No set-up lot is expected any more."
    return f"The next {'lot' if count == 1 else counted(count, 'lot')} will count as set-up."
