"""What would become of lots if they were stored. It gives no verdict, so that none decides what is kept."""

from collections.abc import Sequence
from dataclasses import dataclass

from spc.domain.findings import BREACH, Flag
from spc.domain.sorting import sort_items
from spc.readers.measurements import LeftOut, Measurements
from spc.service.baselines.versions import Version, load_version, rules_for
from spc.service.ingest import repeats
from spc.service.ingest.kept import namesakes
from spc.service.site import Site, require_process
from spc.store import lots as lot_store

_ON_CONFLICT = {"hold": "held", "replace": "replaced", "new": "new"}


@dataclass(frozen=True)
class ComingLot:
    name: str
    size: int
    # As an arrival's. None for a lot with no name, which is recognised only while it is stored.
    status: str | None


@dataclass(frozen=True)
class Foresight:
    lots: Sequence[ComingLot]
    left_out: Sequence[LeftOut]


def _status(relation: repeats.Relation, stored: lot_store.Namesake, incomplete: bool, policy: str) -> str:
    """As `Delivery.recognise` finds it, but for the rare cases that turn on a lot's history."""
    is_copy = relation == "fewer" and not (incomplete or stored.flags & (BREACH | Flag.SPECIFICATION))
    if relation == "same" or is_copy:
        return "unchanged"
    if relation == "more":
        return "extended"
    return "new" if stored.void else _ON_CONFLICT[policy]


def foresee(site: Site, version: Version, measurements: Measurements) -> Foresight:
    measurements = version.baseline.scales.measurements(measurements)
    items = sort_items(measurements, version.baseline.model, rules_for(site, version, measurements))
    batch, policy = items.batch, site.settings.process(version.process).on_conflict
    names = list(batch.lots.names)
    statuses: list[str | None] = ["new" if measurements.named else None] * len(names)
    incomplete = {item.lot for item in items.left_out}
    with site.database.read() as transaction:
        process = require_process(transaction, version.process)
        versions = repeats.Versions(lambda number: load_version(site, transaction, process, number), version)
        known = namesakes(transaction, process.id, names, version.names) if measurements.named else {}
        for index, name in enumerate(names):
            if name in known:
                relation, row = repeats.find_among(
                    known[name], batch, index, versions, by_time=policy == "new"
                )
                statuses[index] = _status(relation, row, name in incomplete, policy)
    return Foresight(list(map(ComingLot, names, batch.lots.sizes.tolist(), statuses)), items.left_out)
