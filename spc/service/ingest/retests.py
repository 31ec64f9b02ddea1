"""Parts that are measured again: which reading counts, and a trace of the one that does not."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from spc.domain.batch import Batch
from spc.domain.lot_record import LotRecord
from spc.domain.parts import Part, former_parts, not_among, parts_of, with_parts
from spc.readers.messages import setting
from spc.readers.options import Retest
from spc.service.ingest.ledger import Ledger
from spc.service.ingest.notices import is_news
from spc.service.site import record_change
from spc.stats.phrasing import listed

BY_RETEST = "the retest setting"


def note_superseded(ledger: Ledger, readings: Sequence[str]) -> None:
    """No lot keeps a reading that never counted, so the audit trail does."""
    for reading in (reading for reading in readings if is_news(ledger, "superseded", reading)):
        place = ledger.site, ledger.transaction, ledger.actor
        record_change(*place, "reading not counted", reading, process=ledger.process.name, reason=BY_RETEST)


@dataclass
class Retests:
    """The stored serials of which one source brings other readings."""

    choice: Retest | None
    serials: list[str] = field(default_factory=list)

    def settle(self, ledger: Ledger, part: Part, stored: Part) -> bool:
        """Whether the new reading takes the stored one's place."""
        self.serials.append(part.serial)
        if part.counts_over(stored, self.choice):
            return True
        if self.choice in ("first", "last"):
            values = zip(ledger.version.variables, part.readings, strict=True)
            told = ", ".join(f"{name} {value}" for name, value in values if value is not None)
            note_superseded(ledger, [f"{part.serial}: {told}"])
        return False

    def notes(self, source: str) -> list[str]:
        if not self.serials or self.choice == "all":
            return []
        outcome = (
            f"The {self.choice} reading counts."
            if self.choice
            else f"To say which reading counts, set {setting('retest')} to first, last or all."
        )
        return [f"{source}: Stored parts were measured again: {listed(self.serials)}. {outcome}"]


class Merged(NamedTuple):
    """What some of a lot's parts make of the stored lot."""

    status: str
    lot: Batch


def merged_by_part(
    ledger: Ledger, record: LotRecord, arrived: Batch, serial: str | None, retests: Retests, *, leads: bool
) -> Merged | None:
    """For a lot that comes again with other items. None if the parts don't show what that means.

    `leads` says that more lots follow in its file, so that an export may have begun in the middle of it.
    """
    if (stored := ledger.as_active(record.arrived, record.version)) is None or record.void:
        return None
    before, now = parts_of(stored, serial), parts_of(arrived, serial)
    if not all(part.is_identified for part in (*before, *now)):
        return None
    former = list(filter(None, (ledger.as_active(copy.items, copy.version) for copy in record.superseded)))
    stale, in_doubt = former_parts(former, serial, arrived.source)
    if retests.choice and set(now) & set(in_doubt) - {*before, *stale}:
        return None
    known = [*before, *{*stale, *in_doubt} - set(before)] if retests.choice else before
    fresh, by_serial = not_among(now, known), {part.serial: part for part in before if part.serial}
    again = [at for at in fresh if now[at].serial in by_serial]
    winners = [at for at in again if retests.settle(ledger, now[at], by_serial[now[at].serial])]
    shared = len(now) - len(fresh)
    if again and retests.choice:
        added = fresh if retests.choice == "all" else [at for at in fresh if at not in again]
        status = "replaced" if winners else "extended" if added else "unchanged"
        return Merged(status, with_parts(stored, arrived, [*winners, *added], serial if winners else None))
    if again or not shared:
        return None
    # Anything else that lacks stored items may be a correction that strikes them out.
    is_tail = now[:shared] == before[-shared:] and (leads or bool(fresh))
    is_sent_again = (
        bool(former)
        and not fresh
        and bool(not_among(now, before) or not_among(now, parts_of(former[0], serial)))
    )
    if not (is_tail or is_sent_again):
        return None
    return Merged("extended" if fresh else "unchanged", with_parts(stored, arrived, fresh, None))
