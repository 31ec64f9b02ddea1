"""What a person needs to see before voiding or correcting anything in a lot."""

from typing import Any, NamedTuple

import numpy as np

from spc.domain.judged import with_none
from spc.domain.lot_record import LotRecord
from spc.service.admin.notes_and_plans import require_lot
from spc.service.baselines.versions import load_version
from spc.service.ingest.kept import kept_lots
from spc.service.site import Site, require_process
from spc.store import lots as lot_store
from spc.store.lot_ranges import Span


class Cell(NamedTuple):
    arrived: float | None
    # Whether it has been voided or corrected, and its value if it still has one.
    changed: bool
    now: float | None


def arrived_items(lot: LotRecord) -> list[list[Cell]]:
    """A row for each item, as it arrived."""
    batch, kept = lot.edited()
    now = with_none(np.where(kept[:, None], batch.lots.values, np.nan))
    edited = {(edit.item, edit.variable) for edit in lot.edits}
    return [
        [
            Cell(value, bool({(item, None), (item, name)} & edited), now[item - 1][column])
            for column, (name, value) in enumerate(zip(batch.lots.variables, row, strict=True))
        ]
        for item, row in enumerate(with_none(lot.arrived.lots.values), 1)
    ]


def correction_view(site: Site, process: str, number: int) -> dict[str, Any]:
    with site.database.read() as transaction:
        owner = require_process(transaction, process)
        record = require_lot(transaction, owner, number)
        [kept] = kept_lots(site, transaction, owner, Span(owner.id, number, number))
        model = load_version(site, transaction, owner, record.baseline_version).baseline.model
        upload = lot_store.of_upload(transaction, owner.id, record.source, record.received_at)
    suspects = record.details.diagnosis.variables if record.details.diagnosis else ()
    farthest = int(np.argmax(np.nan_to_num(record.item_t2)))
    return {
        "record": record,
        "declared": kept.record,
        "variables": kept.items.lots.variables,
        "arrived": arrived_items(kept.record),
        "upload_lots": len(upload),
        # The form starts at the likeliest mistake.
        "suspect_item": int((kept.record.to_judge(model) or kept.items).item_places[farthest]),
        "suspect": next(iter([*suspects, *(fault.variable for fault in record.details.specification)]), None),
    }
