"""A stored lot whose readings come again unchanged, while their file now says something else of them."""

from dataclasses import replace

import numpy as np

from spc.domain.batch import Batch, stated_document
from spc.domain.findings import Flag
from spc.domain.restating import rejected_by_file, with_limits, with_stated_before
from spc.domain.specification import outside
from spc.readers.measurements import UNKNOWN_UNIT, UNUSABLE_LIMIT
from spc.service.ingest.ledger import Ledger
from spc.stats.lots import Bools

BY_ITS_FILE = "its file's limits, unit or verdict"


def rejects_in(ledger: Ledger, batch: Batch) -> Bools:
    """For each lot: whether its file rejects an item."""
    rejected = rejected_by_file(batch.lots, ledger.rules.limits_of_file)
    return np.asarray(np.logical_or.reduceat(rejected, batch.lots.starts))


def restated(ledger: Ledger, number: int, flags: int, lot: Batch, has_reject: bool) -> Batch | None:
    """The copy that should take the stored lot's place, if it brings a reject or ends a doubt.

    `flags` are the stored lot's. What a person has voided or corrected stays as it is.
    """
    if flags & Flag.SPECIFICATION or not (has_reject or flags & Flag.UNPROVEN):
        return None
    [kept] = ledger.kept([number])
    stored = ledger.as_active(kept.record.arrived, kept.record.version)
    if (
        stored is None
        or kept.record.void
        or kept.record.edits
        or not np.array_equal(stored.lots.values, lot.lots.values, equal_nan=True)
    ):
        return None
    unusable = {lot.lots.variables[column] for kind, column in stored.lots.stated if kind == UNUSABLE_LIMIT}
    limits = {name: own for name, own in ledger.rules.specifications.items() if name in unusable}
    new = replace(lot, lots=with_limits(lot.lots, limits | ledger.rules.limits_of_file), aside=stored.aside)
    before, now = (
        stated_document(one.lots.stated) for one in (stored, with_stated_before(new, stored, None, {}))
    )
    is_mended = any(key.startswith((UNKNOWN_UNIT, UNUSABLE_LIMIT)) for key in before.keys() - now.keys())
    is_news = has_reject and before != now and not _was_known(ledger, stored, lot)
    return new if is_mended or is_news else None


def _was_known(ledger: Ledger, stored: Batch, lot: Batch) -> bool:
    """Whether the stored lot is incomplete for just the rejects that this copy brings."""
    limits = ledger.rules.limits_of_file
    return not outside(lot.lots, limits).any() and bool(
        (rejected_by_file(stored.lots, {}) >= rejected_by_file(lot.lots, {})).all()
    )
