"""A stored lot whose readings come again unchanged, while their file now says something else of them."""

from dataclasses import replace

import numpy as np

from spc.domain.batch import Batch, stated_document
from spc.domain.findings import Flag
from spc.domain.restating import rejected_by_file, with_limits, with_rejects_of, with_stated_before
from spc.readers.measurements import UNKNOWN_UNIT, UNUSABLE_LIMIT
from spc.service.ingest.ledger import Ledger
from spc.stats.lots import Bools

BY_ITS_FILE = "its file's limits, unit or verdict"


def rejects_in(ledger: Ledger, batch: Batch) -> Bools:
    """For each lot: whether its file rejects an item."""
    rejected = rejected_by_file(batch.lots, ledger.rules.limits_of_file)
    return np.asarray(np.logical_or.reduceat(rejected, batch.lots.starts))


def restated(ledger: Ledger, number: int, flags: int, lot: Batch, serial: str | None) -> Batch | None:
    """The copy that should take the stored lot's place, if `lot` brings a reject or ends a doubt.

    `flags` are the stored lot's, and `lot` may have only some of its items.
    """
    if flags & Flag.SPECIFICATION:
        return None
    [kept] = ledger.kept([number])
    if kept.record.void or not (stored := ledger.as_active(kept.record.arrived, kept.record.version)):
        return None
    spared = {edit.item for edit in kept.record.edits}
    new = with_rejects_of(_mended(ledger, stored, lot), lot, serial, ledger.rules.limits_of_file, spared)
    is_news = stated_document(new.lots.stated) != stated_document(stored.lots.stated)
    return replace(new, source=lot.source) if is_news else None


def _mended(ledger: Ledger, stored: Batch, lot: Batch) -> Batch:
    """The new copy, if it is whole and has a unit or a limit that could not be applied before."""
    doubts = {key for key in stored.lots.stated if key[0] in (UNKNOWN_UNIT, UNUSABLE_LIMIT)}
    if not (doubts and np.array_equal(stored.lots.values, lot.lots.values, equal_nan=True)):
        return stored
    doubted = {lot.lots.variables[column] for kind, column in doubts if kind == UNUSABLE_LIMIT}
    limits = {name: own for name, own in ledger.rules.specifications.items() if name in doubted}
    new = with_stated_before(
        replace(lot, lots=with_limits(lot.lots, limits), aside=stored.aside), stored, None, {}
    )
    return new if any(np.isnan(new.lots.figures(*key)).all() for key in doubts) else stored
