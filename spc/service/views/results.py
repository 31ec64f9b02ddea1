"""Stored results, in the one JSON shape."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from spc.domain.findings import SpecificationFault
from spc.domain.judged import StoredLot
from spc.domain.lot_json import lot_json, unscored_json
from spc.domain.verdict import worst
from spc.service.ingest.intake import Receipt
from spc.service.site import Site, require_process
from spc.store import lot_ranges
from spc.store import lots as lot_store
from spc.store.database import Transaction
from spc.store.lot_ranges import Span
from spc.store.rows import Row

_PAGE = 2000


def _left_out_json(item: Row) -> dict[str, Any]:
    return {name: item[name] for name in ("source", "row", "reason", "cells")}


def lots_json(
    transaction: Transaction, process_id: int, records: Sequence[StoredLot]
) -> list[dict[str, Any]]:
    """Stored lots, oldest first, each with its items left out and its earlier verdicts."""
    if not records:
        return []
    span = (transaction, process_id, records[0].number, records[-1].number)
    left_out, history = defaultdict(list), defaultdict(list)
    for item in lot_store.left_out_of(*span):
        left_out[item["lot_number"]].append(_left_out_json(item))
    for entry in lot_store.history(*span):
        change = {"change": entry["change"], "at": entry["changed_at"].isoformat(), "by": entry["changed_by"]}
        history[entry["lot_number"]].append(
            {**change, "reason": entry["reason"], "verdict": entry["verdict"]}
        )
    return [
        {**lot_json(record), "left_out": left_out[record.number], "history": history[record.number]}
        for record in records
    ]


def results(
    site: Site, process: str, *, after: int = 0, most: int | None = None, last: int | None = None
) -> Iterator[dict[str, Any]]:
    """Oldest first: at `most` so many after the lot numbered `after`, or the `last` so many.

    An unknown process is refused at once. The lots are read a page at a time, in bounded memory.
    """
    with site.database.read() as transaction:
        row = require_process(transaction, process)
    first = max(after, row.lot_count - last if last is not None else 0, 0) + 1
    end = row.lot_count if most is None else min(row.lot_count, first + most - 1)

    def pages() -> Iterator[dict[str, Any]]:
        for start in range(first, end + 1, _PAGE):
            with site.database.read() as transaction:
                page = lots_json(
                    transaction,
                    row.id,
                    lot_ranges.stored(transaction, Span(row.id, start, min(start + _PAGE - 1, end))),
                )
            yield from page

    return pages()


def unscored(site: Site, process: str) -> list[dict[str, Any]]:
    """Items left out that belong to no scored lot, by lot."""
    by_lot = defaultdict(list)
    faults: dict[str, list[SpecificationFault]] = defaultdict(list)
    with site.database.read() as transaction:
        for item in lot_store.left_out_alone(transaction, require_process(transaction, process).id):
            by_lot[item["lot"]].append(_left_out_json(item))
            faults[item["lot"]] += [SpecificationFault(**fault) for fault in item["faults"] or ()]
    return [unscored_json(name, items, faults[name]) for name, items in by_lot.items()]


def _unscored_in(receipt: Receipt) -> list[dict[str, Any]]:
    by_lot = defaultdict(list)
    faults: dict[str, list[SpecificationFault]] = defaultdict(list)
    for item, own in zip(receipt.left_out, receipt.faults, strict=True):
        if item.lot not in receipt.scored:
            by_lot[item.lot].append(
                {"source": receipt.source, "row": int(item.row), "reason": item.reason, "cells": item.cells}
            )
            faults[item.lot] += own
    return [unscored_json(name, items, faults[name]) for name, items in by_lot.items()]


def receipt_json(site: Site, receipts: Sequence[Receipt]) -> dict[str, Any]:
    """The verdict on what was sent to one process, for a caller who waits for it.

    Sending again gives the same.
    """
    lots, held, left_out, alone = [], [], [], []
    for receipt in receipts:
        status = {arrival.number: arrival.status for arrival in receipt.arrivals}
        with site.database.read() as transaction:
            process_id = require_process(transaction, receipt.process).id
            stored = lots_json(
                transaction,
                process_id,
                lot_ranges.stored(transaction, Span.of_numbers(process_id, list(status))),
            )
        for lot in stored:
            if (became := status[lot["number"]]) in ("held", "discarded"):
                held.append({"lot": lot["lot"], "number": lot["number"], "status": became})
            else:
                lots.append({**lot, "status": became})
        alone += _unscored_in(receipt)
        left_out += [
            {"source": receipt.source, "lot": item.lot, "row": int(item.row), "reason": item.reason}
            for item in receipt.left_out
        ]
    found = [lot["verdict"] for lot in (*lots, *alone)]
    verdict: str = worst([*found, "incomplete"] if left_out else found)
    if held or not (lots or verdict == "out_of_specification"):
        verdict = "held" if held else "unscored"
    return {
        "verdict": verdict,
        "breach": any(lot["breach"] for lot in lots),
        "out_of_specification": any(lot["out_of_specification"] for lot in (*lots, *alone)),
        "lots": lots,
        "unscored": alone,
        "held": held,
        "left_out": left_out,
        "reading_notes": [note for receipt in receipts for note in receipt.notes],
        "reading_doubts": [
            asdict(doubt.about(receipt.source)) for receipt in receipts for doubt in receipt.doubts
        ],
    }
