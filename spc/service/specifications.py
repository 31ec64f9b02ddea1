"""The specification limits that were in force for each lot."""

from typing import NamedTuple

from spc.domain.events import Entry, Limits, LimitsInForce
from spc.domain.process import Process
from spc.domain.studied import Provenance
from spc.readers.measurements import Specification
from spc.service.baselines.versions import limits_in_settings
from spc.service.site import AUTOMATIC, Site
from spc.store import events, lot_ranges, processes
from spc.store.database import Transaction


class Period(NamedTuple):
    """A run of lots by number, both ends included. A variable with no limits is absent."""

    first: int
    last: int
    specifications: Limits


def _stated(limits: Limits) -> Limits:
    return {name: ends for name, ends in limits.items() if ends != Specification()}


def _reconstructed(
    transaction: Transaction, process: Process, first: int, last: int, site: Site | None
) -> list[tuple[int, Limits]]:
    """The first format recorded no limits. Its lots had their baseline's, unless the settings gave others."""
    in_settings, found = limits_in_settings(site, process.name) if site else {}, []
    for start, version in lot_ranges.version_runs(transaction, process.id, first, last):
        row = processes.baseline(transaction, process.id, version)
        assert row
        own = Provenance.model_validate(row["document"]["provenance"]).specifications
        found.append((start, _stated({**own, **in_settings})))
    return found


def _recorded(transaction: Transaction, process: Process, first: int, last: int) -> list[tuple[int, Limits]]:
    found = events.in_force(transaction, process.id, LimitsInForce, first, last)
    return [(entry.number, entry.event.limits) for entry in found]


def periods(
    transaction: Transaction, process: Process, first: int, last: int, site: Site | None = None
) -> list[Period]:
    """They cover the stored lots from `first` to `last`, oldest first, and neighbours differ.

    Give `site` where you have it: its settings then count for lots whose limits were not recorded.
    """
    first, last = max(first, 1), min(last, process.lot_count)
    if first > last:
        return []
    starts = _recorded(transaction, process, first, last)
    if (recorded_from := starts[0][0] if starts else last + 1) > first:
        starts[:0] = _reconstructed(transaction, process, first, recorded_from - 1, site)
    starts = [start for at, start in enumerate(starts) if not at or start[1] != starts[at - 1][1]]
    ends = [*(start - 1 for start, _ in starts[1:]), last]
    return [Period(max(start, first), end, limits) for (start, limits), end in zip(starts, ends, strict=True)]


def note_in_force(
    site: Site, transaction: Transaction, process: Process, number: int, limits: Limits
) -> None:
    """These limits judge the new lots from `number` on. The process must be locked."""
    latest, new = _recorded(transaction, process, number, number), []
    if not latest and number > 1:
        # Written down now, before the settings can change.
        new = latest = _reconstructed(transaction, process, 1, number - 1, site)
    if not latest or latest[-1][1] != _stated(limits):
        new = [*new, (number, _stated(limits))]
    events.add(
        transaction, process.id, [Entry(at, LimitsInForce(own), site.now(), AUTOMATIC) for at, own in new]
    )
