"""Keep the items that could not be scored, and alert for them and for their readings out of specification."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from spc.domain.events import ItemsLeftOut
from spc.domain.findings import Aside
from spc.domain.sorting import Sorted
from spc.domain.specification import together
from spc.service.ingest import repeats
from spc.service.ingest.ledger import Ledger
from spc.service.ingest.revising import Revision
from spc.store import lots as lot_store
from spc.text import alert_texts as wording


class Arrival(NamedTuple):
    """What became of a lot: new, unchanged, extended, replaced, held or discarded."""

    status: str
    # The stored lot that it is, or that it conflicts with.
    number: int
    occurrence: int
    # What was found, if it was judged now.
    flags: int = 0
    # Whether it is unchanged because it was voided.
    void: bool = False


def _stored_lots_of_rejects(ledger: Ledger, items: Sorted, arrivals: Collection[str]) -> dict[str, Arrival]:
    """A reject belongs to the stored lot of its name, even if none of the items that came can be scored."""
    each = zip(items.left_out, items.faults, strict=True)
    names = sorted({item.lot for item, faults in each if faults and item.lot not in arrivals})
    latest = {name: rows[-1] for name, rows in ledger.namesakes(names).items()} if names else {}
    # The first occurrence, as for an item with no lot, so that one which came before its lot is known again.
    return {name: Arrival("unchanged", row.number, 1) for name, row in latest.items() if not row.void}


def keep_left_out(
    ledger: Ledger, items: Sorted, named: bool, arrivals: Mapping[str, Arrival], key_of: Callable[[str], str]
) -> None:
    seen: Counter[str] = Counter()
    rows, unjudged = [], {}
    if named and ledger.site.settings.process(ledger.process.name).on_conflict != "new":
        arrivals = {**_stored_lots_of_rejects(ledger, items, arrivals), **arrivals}
    for item, aside in zip(items.left_out, items.asides, strict=True):
        arrival = arrivals.get(item.lot)
        likeness = repeats.fingerprint(
            key_of(item.lot), arrival.occurrence if arrival else 1, sorted(item.cells.items())
        )
        seen[likeness] += 1
        rows.append(
            {
                "lot_number": arrival.number
                if arrival and arrival.status not in ("held", "discarded")
                else None,
                "lot": item.lot if named or not arrival else str(arrival.number),
                "fingerprint": f"{likeness}:{seen[likeness]}",
                "received_at": ledger.now,
                "source": items.batch.source,
                "row": int(item.row),
                "reason": item.reason,
                "cells": item.cells,
                "faults": [fault._asdict() for fault in aside.faults] or None,
            }
        )
        # A lot that was judged just now has counted its own.
        if not arrival or arrival.status in ("unchanged", "held"):
            unjudged[rows[-1]["fingerprint"]] = aside
    if not (new := lot_store.add_left_out(ledger.transaction, ledger.process.id, rows)):
        return
    by_lot: dict[tuple[str, int | None], list[Aside]] = defaultdict(list)
    for row in new:
        if row["fingerprint"] in unjudged:
            by_lot[row["lot"], row["lot_number"]].append(unjudged[row["fingerprint"]])
    _report(ledger, {lot: together(asides) for lot, asides in by_lot.items()})
    ledger.alert([wording.items_left_out(items.batch.source, new)])


def _report(ledger: Ledger, by_lot: Mapping[tuple[str, int | None], Aside]) -> None:
    """A stored lot takes the items into its record. Rejects of no stored lot alert by themselves."""
    stored = {number: aside for (_, number), aside in by_lot.items() if number}
    if stored:
        lots = ledger.kept(sorted(stored))
        revision = Revision("items left out", corrected=any(aside.faults for aside in stored.values()))
        ledger.record([(one, ItemsLeftOut(*stored[one.lot.number]), revision) for one in lots], "")
    if "specification" not in ledger.rules.alerts_off:
        alone = [(name, own.faults) for (name, number), own in by_lot.items() if own.faults and not number]
        ledger.alert([wording.out_of_specification(*one, None, ledger.rules.units) for one in alone])
