"""Lots that came again with other values: holding them, and deciding on them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from spc.domain.batch import Batch
from spc.domain.judged import StoredLot, with_none
from spc.domain.specification import Checked, check
from spc.errors import InputError, NotFoundError
from spc.service.baselines.versions import load_version, rules_for
from spc.service.ingest.ledger import Ledger
from spc.service.ingest.repeats import find_among, fingerprint, relate_copy
from spc.service.site import Site, record_change, require_process
from spc.store import alerts, lot_ranges, processes
from spc.store import lots as lot_store
from spc.store.lot_columns import PackedItems, unpack
from spc.store.rows import LARGEST_INTEGER
from spc.text import alert_texts as wording

Decision = Literal["replace", "new", "discard"]
BY_SETTING = "the on_conflict setting"


def _copy_in(row: lot_store.HeldLot, ledger: Ledger) -> tuple[Batch, int]:
    """With the version of the baseline that took it, which earlier releases did not keep."""
    return Batch.from_document(row.items), row.items.get("version", ledger.version.number)


def hold(
    ledger: Ledger, lot: Batch, number: int, earlier: Sequence[lot_store.HeldLot]
) -> Literal["held", "discarded"]:
    """Keep a batch of one lot that conflicts with the stored lot `number`. It alerts once.

    `earlier` is what was held under its name before.
    """
    mark = fingerprint(number, sorted(lot.lots.values.tolist()))
    content = {
        "fingerprint": mark,
        "source": lot.source,
        "items": lot.to_document() | {"version": ledger.version.number},
    }
    accepted = grown = None
    for row in reversed(earlier):
        relation = (
            "same"
            if row.fingerprint == mark
            else relate_copy(*_copy_in(row, ledger), lot, 0, ledger.versions)
        )
        if relation == "same" and row.decision in (None, "discard"):
            return "discarded" if row.decision else "held"
        if row.fingerprint == mark:
            accepted = row
        elif relation == "more" and row.decision is None:
            grown = row
    if accepted:
        # It has been replaced since.
        held_id = accepted.id
        lot_store.change_held(ledger.transaction, held_id, decision=None, decided_at=None, decided_by=None)
    elif grown:
        lot_store.change_held(ledger.transaction, grown.id, lot_number=number, **content)
        return "held"
    else:
        place = {"process_id": ledger.process.id, "lot_number": number, "received_at": ledger.now}
        held_id = lot_store.add_held(ledger.transaction, {**place, **content})
    faults = check(lot.lots, ledger.rules.specifications).get(0, Checked()).faults
    outside = list(dict.fromkeys(fault.variable for fault in faults))
    ledger.alert([wording.held_lot(lot.lots.names[0], lot.source, number, held_id, outside)])
    return "held"


def list_held(site: Site, process: str | None = None, most: int | None = None) -> list[dict[str, Any]]:
    """Each with the stored values that it conflicts with. At `most` so many of a process, oldest first."""
    found = []
    with site.database.read() as transaction:
        for owner in [require_process(transaction, process)] if process else processes.every(transaction):
            for row in lot_store.waiting(transaction, owner.id, most):
                span = lot_ranges.Span(owner.id, row.lot_number, row.lot_number)
                [stored] = lot_ranges.excerpts(transaction, PackedItems, span)
                kept = load_version(site, transaction, owner, stored.baseline_version).variables
                found.append(
                    {
                        "id": row.id,
                        "process": owner.name,
                        "lot": stored.name,
                        "number": row.lot_number,
                        "received_at": row.received_at.isoformat(),
                        "source": row.source,
                        "variables": row.items["variables"],
                        "values": row.items["values"],
                        "stored": {
                            "source": stored.source,
                            "variables": list(kept),
                            "values": with_none(unpack(stored.item_values, len(kept))),
                        },
                    }
                )
    return found


def _for_baseline(ledger: Ledger, row: lot_store.HeldLot) -> Batch:
    (lot, taken_by), version = _copy_in(row, ledger), ledger.version
    if (found := ledger.as_active(lot, taken_by)) is None:
        held = version.names.translated(lot.lots.variables, version.variables)
        missing = ", ".join(name for name in version.variables if name not in held) or "its present units"
        raise InputError(
            f"This lot was held before the baseline had {missing}. Discard it, and ingest {lot.source} again."
        )
    return found


def _store_as_new(ledger: Ledger, lot: Batch, namesake: StoredLot) -> int:
    """Unless it has been stored while it was held, as after a change of the setting."""
    key, number = namesake.key, ledger.lot_count + 1
    stored = ledger.namesakes([key])[key]
    relation, row = find_among(stored, lot, 0, ledger.versions, by_time=True)
    if relation == "other":
        named = lot.renamed([key if key == namesake.name else str(number)])
        ledger.append(named, [key], [row.occurrence + 1])
        return number
    if relation == "more":
        ledger.rewrite(lot, row.number, "extended")
    return row.number


def settle_held(
    site: Site, process: str, held_id: int, decision: Decision, actor: str, reason: str = ""
) -> int:
    """Decide on a held lot. Gives the number of the lot that now stands."""
    with site.database.write() as transaction:
        owner = require_process(transaction, process, lock=True)
        row = lot_store.held(transaction, owner.id, held_id) if 0 < held_id <= LARGEST_INTEGER else None
        if row is None or row.decision:
            raise NotFoundError(
                f"{process} has no held lot {held_id} waiting. `spc held list` shows those that are."
            )
        version = load_version(site, transaction, owner)
        ledger = Ledger(site, transaction, owner, version, rules_for(site, version), actor)
        number = row.lot_number
        stored = lot_ranges.one(transaction, owner.id, number)
        if decision == "replace":
            ledger.rewrite(_for_baseline(ledger, row), number, "replaced", reason)
        elif decision == "new":
            number = _store_as_new(ledger, _for_baseline(ledger, row), stored)
        lot_store.change_held(
            transaction, held_id, decision=decision, decided_at=ledger.now, decided_by=actor
        )
        alerts.clear(transaction, owner.id, wording.held_condition(held_id), ledger.now)
        after = {"decision": decision, "source": row.source}
        record_change(
            site,
            transaction,
            actor,
            "held lot settled",
            f"lot {stored.name}",
            process=process,
            reason=reason,
            after=after,
        )
    return int(number)


@dataclass
class Settlement:
    # By each held lot's id: the number of the lot that now stands, or why it is still held.
    settled: dict[int, int] = field(default_factory=dict)
    refused: dict[int, str] = field(default_factory=dict)


def settle_many(
    site: Site,
    process: str,
    decision: Decision,
    actor: str,
    reason: str = "",
    *,
    ids: Collection[int] | None = None,
    source: str | None = None,
    received_by: datetime | None = None,
) -> Settlement:
    """One decision for all held lots that match, oldest first. One that can't be settled stops no other."""
    with site.database.read() as transaction:
        waiting = lot_store.waiting(transaction, require_process(transaction, process).id)
    matching = [
        row.id
        for row in waiting
        if source in (None, row.source) and (received_by is None or row.received_at <= received_by)
    ]
    # An id that is not waiting is refused by name.
    others = {row.id for row in waiting} - set(matching)
    outcome = Settlement()
    for held_id in matching if ids is None else sorted(set(ids) - others):
        try:
            outcome.settled[held_id] = settle_held(site, process, held_id, decision, actor, reason)
        except InputError as error:
            outcome.refused[held_id] = str(error)
    return outcome


def settle_by_setting(site: Site, process: str) -> None:
    """A setting of `replace` or `new` also answers for the lots held before it was made."""
    if (decision := site.settings.process(process).on_conflict) == "hold":
        return
    with site.database.read() as transaction:
        is_stored = processes.find(transaction, process) is not None
    if is_stored:
        # One that can't be settled stays held, for a person.
        settle_many(site, process, decision, BY_SETTING)
