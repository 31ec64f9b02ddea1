"""Store several small files in one transaction, with the results that they would have had one at a time.

Judging and committing cost nearly as much for one lot as for a hundred.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from spc.domain.batch import NO_TIME, Batch
from spc.domain.sorting import sort_items
from spc.errors import InputError
from spc.readers.measurements import Measurements
from spc.service.baselines.versions import Version, load_version, rules_for
from spc.service.ingest.intake import Bookmark, Receipt
from spc.service.ingest.kept_limits import prepare_limits
from spc.service.ingest.ledger import Ledger
from spc.service.ingest.left_out import Arrival
from spc.service.site import Site, require_process
from spc.stats.lots import Lots
from spc.store import known_items, source_progress
from spc.store import lots as lot_store
from spc.store.lot_columns import Upload


class ReadFile(NamedTuple):
    measurements: Measurements
    bookmark: Bookmark


def _on_scale(version: Version, files: Sequence[ReadFile]) -> Iterator[ReadFile]:
    """Up to one that is refused, which `ingest` then tells of."""
    with suppress(InputError):
        for file in files:
            yield file._replace(measurements=version.baseline.scales.measurements(file.measurements))


def _alike(site: Site, version: Version, files: Sequence[ReadFile]) -> Iterator[Batch]:
    """The leading files' lots, while they have names of their own, every item, and the same columns."""
    names: set[str] = set()
    first, rules, newest = None, None, NO_TIME
    for file in files:
        read = file.measurements
        if not read.named or read.left_out or read.superseded or read.first_pass_guessed:
            return
        rules = rules or rules_for(site, version, read)
        items = sort_items(read, version.baseline.model, rules)
        batch = items.batch
        form = (read.units, read.specifications, list(batch.labels), batch.times is None)
        first = first or form
        if not read.settled.lot_column and (read.serial_column or batch.times is not None):
            # Under another file's name, its items may have come before.
            if read.serial_column or batch.times is None or not len(batch) or batch.times.min() <= newest:
                return
            newest = batch.times.max()
        if (
            items.left_out
            or items.other_limits
            or not len(batch)
            or form != first
            or not names.isdisjoint(batch.lots.names)
        ):
            return
        names.update(batch.lots.names)
        yield batch


def _joined(batches: Sequence[Batch]) -> Batch:
    times = [batch.times for batch in batches if batch.times is not None]
    return Batch(
        batches[0].source,
        Lots.join([batch.lots for batch in batches]),
        np.concatenate([batch.rows for batch in batches]),
        np.concatenate(times) if times else None,
    )


def ingest_together(site: Site, version: Version, files: Sequence[ReadFile], actor: str) -> list[Receipt]:
    """Store the leading files that bring nothing but new lots, and give a receipt, without alerts, for each.

    Those may be none. The file after them needs `ingest`, or leads another call.
    """
    files = list(_on_scale(version, files))
    alike = _alike(site, version, files)
    if (first := next(alike, None)) is None:
        return []
    # A look that spares the rest of the work where a whole folder comes again.
    with site.database.read() as transaction:
        if lot_store.with_keys(
            transaction, require_process(transaction, version.process).id, first.lots.names
        ):
            return []
    batches = [first, *alike]
    prepare_limits(site, version.baseline.model, _joined(batches).lots)
    with site.database.write() as transaction:
        process = require_process(transaction, version.process, lock=True)
        active = load_version(site, transaction, process)
        if active.baseline is not version.baseline:
            return []
        names = [name for batch in batches for name in batch.lots.names]
        known = lot_store.with_keys(transaction, process.id, names).keys()
        if not (batches := list(itertools.takewhile(lambda one: known.isdisjoint(one.lots.names), batches))):
            return []
        files, whole = files[: len(batches)], _joined(batches)
        if whole.times is not None and not files[0].measurements.settled.lot_column:
            span = int(whole.times.min()), int(whole.times.max())
            if known_items.measured_between(transaction, process.id, *span):
                return []
        ledger = Ledger(
            site, transaction, process, active, rules_for(site, active, files[0].measurements), actor
        )
        # Each file has a time of receipt of its own, by which it can be undone alone.
        uploads = [
            Upload(batch.source, ledger.now - timedelta(microseconds=len(batches) - place))
            for place, batch in enumerate(batches, 1)
            for _ in range(len(batch))
        ]
        found = ledger.append(whole, whole.lots.names, [1] * len(whole), uploads)
        source_progress.set_each(transaction, [file.bookmark for file in files])
    arrivals = (Arrival("new", number, 1, flags) for number, flags in enumerate(found, process.lot_count + 1))
    receipts = []
    for file, batch in zip(files, batches, strict=True):
        own = list(itertools.islice(arrivals, len(batch)))
        receipts.append(Receipt(version.process, batch.source, own, notes=file.measurements.sourced_notes))
        receipts[-1].doubts = file.measurements.doubts
        receipts[-1].note_late(ledger.late)
    return receipts
