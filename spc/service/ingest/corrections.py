"""Take a mistake back: void, correct, mark as set-up, or undo an upload. Nothing is erased."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from spc.domain.events import Edited, Event, MarkedSetUp, Reinstated, Undone, Voided
from spc.domain.judged import with_none
from spc.domain.lot_record import LotRecord
from spc.domain.process import Process
from spc.domain.variable_names import VariableNames
from spc.errors import InputError, NotFoundError
from spc.service.admin.notes_and_plans import checked_text, require_lot
from spc.service.baselines.versions import load_version, lot_number, rules_for
from spc.service.ingest import undoing
from spc.service.ingest.kept import Kept, events_of, kept_lots
from spc.service.ingest.ledger import Ledger
from spc.service.ingest.revising import JUDGED_AGAIN, Revision
from spc.service.site import Site, record_change, require_process
from spc.stats.phrasing import counted
from spc.store import events
from spc.store import lots as lot_store
from spc.store.database import Transaction
from spc.store.lot_ranges import Span

# A lot by its number, or the latest of a name.
Which = int | str
# The squares of larger readings would overflow.
_LARGEST_READING = 1e100


class Outcome(NamedTuple):
    # What was done, in a sentence.
    done: str
    # The lots that were changed, and how many later ones have other results for it.
    numbers: Sequence[int] = ()
    judged_again: int = 0

    def __str__(self) -> str:
        if not self.judged_again:
            return self.done
        verb = "was" if self.judged_again == 1 else "were"
        return f"{self.done} {counted(self.judged_again, 'later lot')} {verb} judged again."

    def to_json(self) -> dict[str, Any]:
        return {"summary": str(self), "numbers": list(self.numbers), "judged_again": self.judged_again}


def checked_reason(reason: str) -> str:
    if not (reason := checked_text(reason, "reason")):
        raise InputError("Give a reason, which the audit trail keeps.")
    return reason


@contextmanager
def _ledger(site: Site, process: str, actor: str) -> Iterator[Ledger]:
    with site.database.write() as transaction:
        row = require_process(transaction, process, lock=True)
        version = load_version(site, transaction, row)
        yield Ledger(site, transaction, row, version, rules_for(site, version), actor)


def _lots(ledger: Ledger, lot: Which, through: Which | None = None) -> list[Kept]:
    transaction, process = ledger.transaction, ledger.process
    first, last = (
        lot_number(transaction, process, one)
        if isinstance(one, str)
        else require_lot(transaction, process, one).number
        for one in (lot, lot if through is None else through)
    )
    if last < first:
        raise InputError(f"Lot {through} came before lot {lot}. Name the earlier lot first.")
    return kept_lots(ledger.site, transaction, process, Span(process.id, first, last))


def _named(lots: Sequence[Kept]) -> str:
    first, last = lots[0].lot.name, lots[-1].lot.name
    return f"lot {first}" if len(lots) == 1 else f"{len(lots):,} lots, {first} to {last}"


def _apply(
    ledger: Ledger,
    happenings: Sequence[tuple[Kept, Event, Revision]],
    action: str,
    subject: str,
    reason: str,
    **values: Any,
) -> Outcome:
    later = ledger.record(happenings, reason).judged_again
    record_change(
        ledger.site,
        ledger.transaction,
        ledger.actor,
        action,
        subject,
        process=ledger.process.name,
        reason=reason,
        **values,
    )
    return Outcome(f"{action.capitalize()}: {subject}.", [kept.lot.number for kept, *_ in happenings], later)


def _change_lots(
    ledger: Ledger, lots: Sequence[Kept], change: str, event_for: Callable[[Kept], Event | None], reason: str
) -> Outcome:
    """`event_for` gives None for a lot that is so already."""
    happenings = [
        (kept, event, Revision(change, isinstance(event, Reinstated)))
        for kept in lots
        if (event := event_for(kept))
    ]
    if not happenings:
        return Outcome(f"Nothing changed: there was no need for {_named(lots)}.")
    return _apply(ledger, happenings, change, _named([kept for kept, *_ in happenings]), reason)


def void_lots(
    site: Site, process: str, lot: Which, actor: str, reason: str, through: Which | None = None
) -> Outcome:
    reason = checked_reason(reason)
    with _ledger(site, process, actor) as ledger:
        lots = _lots(ledger, lot, through)
        return _change_lots(ledger, lots, "voided", lambda one: None if one.record.void else Voided(), reason)


def reinstate_lots(
    site: Site, process: str, lot: Which, actor: str, reason: str, through: Which | None = None
) -> Outcome:
    """Take back every void, correction and undoing, so that the lots are as they arrived."""
    reason = checked_reason(reason)
    with _ledger(site, process, actor) as ledger:
        lots = _lots(ledger, lot, through)
        outcome = _change_lots(ledger, lots, "reinstated", lambda one: one.record.reinstatement(), reason)
        redone = [one for one in lots if one.record.reinstatement() == Reinstated(upload=True)]
        undoing.restore_the_rest(ledger, redone)
        return outcome


def mark_set_up(
    site: Site,
    process: str,
    lot: Which,
    actor: str,
    reason: str,
    through: Which | None = None,
    *,
    set_up: bool = True,
) -> Outcome:
    reason, change = checked_reason(reason), "marked as set-up" if set_up else "marked as production"

    def mark(kept: Kept) -> Event | None:
        return None if kept.lot.set_up == set_up else MarkedSetUp(set_up)

    with _ledger(site, process, actor) as ledger:
        return _change_lots(ledger, _lots(ledger, lot, through), change, mark, reason)


def _checked_edit(
    ledger: Ledger, kept: Kept, item: int | None, variable: str | None, value: float | None
) -> Edited:
    """The variable may be called by any of its names."""
    name, record = kept.lot.name, kept.record
    if record.void:
        raise InputError(f"Lot {name} is void. Reinstate it before you change its items.")
    if item is None and record.size > 1:
        raise InputError(f"Lot {name} has {record.size} items. Say which item is meant.")
    if not 1 <= (item := 1 if item is None else item) <= record.size:
        raise InputError(f"Lot {name} has no item {item}. Its items are numbered from 1 to {record.size}.")
    version = load_version(ledger.site, ledger.transaction, ledger.process, record.version)
    model = version.baseline.model
    variable = variable and version.names.translated([variable], model.variables)[0]
    if variable not in (None, *model.variables):
        raise InputError(
            f"Lot {name} has no variable {variable!r}. Choose from {', '.join(model.variables)}."
        )
    if variable and Edited(item) in record.edits:
        raise InputError(f"Item {item} of lot {name} is void. Reinstate the lot before you change the item.")
    if value is not None and not (math.isfinite(value) and abs(value) < _LARGEST_READING):
        raise InputError(f"{value} can't be a reading. Give the number that was measured.")
    if value is not None and variable:
        value = version.baseline.scales.rescaling(variable).reading(value)
    if value is not None and value <= 0 and variable in model.log:
        raise InputError(f"The baseline takes the logarithm of {variable}. Give a value above zero.")
    return Edited(item, variable, value)


def edit_item(
    site: Site,
    process: str,
    lot: Which,
    item: int | None,
    actor: str,
    reason: str,
    variable: str | None = None,
    value: float | None = None,
) -> Outcome:
    """Void an item; with `variable`, only that reading; and with `value` too, correct the reading."""
    reason = checked_reason(reason)
    if value is not None and variable is None:
        raise InputError("Say which variable has the wrong value.")
    with _ledger(site, process, actor) as ledger:
        [kept] = _lots(ledger, lot)
        edit = _checked_edit(ledger, kept, item, variable, value)
        subject = f"{f'{variable} of ' if variable else ''}item {edit.item} of lot {kept.lot.name}"
        if edit in kept.record.edits:
            return Outcome(f"Nothing changed: there was no need for {subject}.")
        lots = kept.record.edited()[0].lots
        readings = dict(zip(lots.variables, with_none(lots.values[edit.item - 1]), strict=True))
        change = "corrected" if value is not None else "reading voided" if variable else "item voided"
        return _apply(
            ledger,
            [(kept, edit, Revision(change))],
            "voided" if value is None else "corrected",
            subject,
            reason,
            before={variable: readings[edit.variable]} if edit.variable else readings,
            after=None if value is None else {variable: value},
        )


def undo_upload(
    site: Site, process: str, actor: str, reason: str, *, source: str = "", lot: Which = 0
) -> Outcome:
    """The latest upload from `source` that still stands, or else the one that brought `lot`."""
    reason = checked_reason(reason)
    with _ledger(site, process, actor) as ledger:
        transaction, process_id = ledger.transaction, ledger.process.id
        if not source:
            [kept] = _lots(ledger, lot)
            source, upload = kept.lot.source, kept.lot.received_at
        elif latest := lot_store.latest_upload(transaction, process_id, source):
            upload = latest
        else:
            raise NotFoundError(
                f"{process} has no lot from {source!r} that is not void. "
                f"`spc results {process} --csv` shows each lot's source."
            )
        span = Span.of_numbers(process_id, lot_store.of_upload(transaction, process_id, source, upload))
        lots = kept_lots(site, transaction, ledger.process, span)
        if not (lots := [kept for kept in lots if not kept.record.withdrawn]):
            return Outcome(f"Nothing changed: {source} is undone already.")
        undoing.withdraw_the_rest(ledger, source, upload)
        happenings = [(kept, Undone(upload), Revision("upload undone")) for kept in lots]
        return _apply(ledger, happenings, "upload undone", f"{source}, with {_named(lots)}", reason)


def restore_corrections(
    site: Site, transaction: Transaction, process: Process, before: VariableNames, actor: str, reason: str
) -> None:
    """After a renaming: a correction stands again in a lot that came again under what seemed another name."""
    version = load_version(site, transaction, process)
    edited = {entry.number for entry in events.between(transaction, process.id, [Edited])}
    revisions = {
        number: Revision(JUDGED_AGAIN)
        for number, own in events_of(transaction, process.id, edited).items()
        if list(LotRecord.of(own, before).edits) != list(LotRecord.of(own, version.names).edits)
    }
    if revisions:
        Ledger(site, transaction, process, version, rules_for(site, version), actor).revise(revisions, reason)
