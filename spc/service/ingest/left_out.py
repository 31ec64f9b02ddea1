"""Keep the items that could not be scored, and alert for them and for their readings out of specification."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from spc.domain.events import RejectsLeftOut
from spc.domain.findings import SpecificationFault
from spc.domain.sorting import Sorted
from spc.domain.specification import merged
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


def keep_left_out(
    ledger: Ledger, items: Sorted, named: bool, arrivals: Mapping[str, Arrival], key_of: Callable[[str], str]
) -> None:
    seen: Counter[str] = Counter()
    rows, unjudged = [], set()
    for item, faults in zip(items.left_out, items.faults, strict=True):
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
                "faults": [fault._asdict() for fault in faults] or None,
            }
        )
        # A lot that was judged just now has counted its own.
        if not arrival or arrival.status in ("unchanged", "held"):
            unjudged.add(rows[-1]["fingerprint"])
    if not (new := lot_store.add_left_out(ledger.transaction, ledger.process.id, rows)):
        return
    by_lot: dict[tuple[str, int | None], list[SpecificationFault]] = defaultdict(list)
    for row in new:
        if row["faults"] and row["fingerprint"] in unjudged:
            by_lot[row["lot"], row["lot_number"]] += [SpecificationFault(**fault) for fault in row["faults"]]
    _report(ledger, by_lot)
    ledger.alert([wording.items_left_out(items.batch.source, new)])


def _report(ledger: Ledger, by_lot: Mapping[tuple[str, int | None], Sequence[SpecificationFault]]) -> None:
    """A stored lot takes the readings into its record, and alerts for them. Others alert by themselves."""
    stored = {number: merged(faults) for (_, number), faults in by_lot.items() if number}
    if stored:
        lots = ledger.kept(sorted(stored))
        revision = Revision("items left out")
        ledger.record([(one, RejectsLeftOut(stored[one.lot.number]), revision) for one in lots], "")
    if "specification" not in ledger.rules.alerts_off:
        alone = [(name, merged(faults)) for (name, number), faults in by_lot.items() if not number]
        ledger.alert([wording.out_of_specification(*one, None, ledger.rules.units) for one in alone])
