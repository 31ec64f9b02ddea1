"""The verdicts on lots that a person has just typed in."""

from spc.domain.judged import StoredLot
from spc.service.site import Site, require_process
from spc.store import lot_ranges

_MOST = 200


def verdicts(site: Site, process: str, first: int, last: int) -> list[StoredLot]:
    with site.database.read() as transaction:
        owner, last = require_process(transaction, process), min(last, first + _MOST - 1)
        return lot_ranges.stored(transaction, lot_ranges.Span(owner.id, first, last))
