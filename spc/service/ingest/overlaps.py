"""Items that are stored already, though no lot's name says so: overlapping exports, and retests."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import time
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from spc.domain.batch import NO_TIME, Batch
from spc.domain.findings import Flag
from spc.domain.lateness import microseconds, time_of
from spc.domain.parts import Part, former_parts, parts_of, serials_of, with_parts
from spc.readers.measurements import Measurements
from spc.service.ingest.ledger import Ledger
from spc.service.ingest.left_out import Arrival
from spc.service.ingest.restated import BY_ITS_FILE, rejects_in, restated
from spc.service.ingest.retests import BY_RETEST, Retests
from spc.store import known_items

_HOUR = 3600 * 10**6
# A serial is looked for among so many of the latest lots, and as many again as the file has.
SERIALS_LOOKED_BACK = 5000


class _Stored(NamedTuple):
    """A stored lot, with its items as they now stand and in any other copy that it has had."""

    arrival: Arrival
    key: str
    copy: Batch
    parts: list[Part]
    former: list[Part]
    # Former readings that may be a stale copy, or a part that read the same once more.
    in_doubt: list[Part]
    flags: int


@dataclass
class Overlap:
    """A source's lots, without the items that stored lots have."""

    batch: Batch
    # By its name in the source, each lot that has no item left, and the stored lot that has its last.
    arrivals: dict[str, Arrival] = field(default_factory=dict)
    repeated: int = 0


def _stored(ledger: Ledger, numbers: Collection[int], serial: str | None, source: str = "") -> list[_Stored]:
    found = []
    for kept in ledger.kept(sorted(numbers)) if numbers else ():
        record, lot = kept.record, kept.lot
        if record.withdrawn or (copy := ledger.as_active(record.arrived, record.version)) is None:
            continue
        earlier = [ledger.as_active(one.items, one.version) for one in record.superseded]
        former, in_doubt = former_parts(filter(None, earlier), serial, source)
        arrival = Arrival("unchanged", lot.number, 1, void=lot.void)
        found.append(_Stored(arrival, lot.key, copy, parts_of(copy, serial), former, in_doubt, lot.flags))
    return found


def in_second_pass(ledger: Ledger, batch: Batch, guessed: Collection[int]) -> Batch:
    """Files that come one by one show autumn's repeated hour only against the lots before them."""
    if batch.times is None or not guessed or (first := min(guessed)) + _HOUR > microseconds(ledger.now):
        return batch
    if (batch.times > NO_TIME).any() and batch.times[batch.times > NO_TIME].min() < first:
        return batch
    place = ledger.transaction, ledger.process.id
    near = _stored(ledger, known_items.measured_between(*place, first, max(guessed) + _HOUR), None)
    later = replace(batch, times=batch.times + _HOUR * np.isin(batch.times, list(guessed)))
    parts = {part for lot in near for part in (*lot.parts, *lot.former)}
    is_copy = any(part.time in guessed and part in parts for part in parts_of(batch, None)) or any(
        lot.key in batch.lots.names and lot.parts[0].time in guessed for lot in near
    )
    if is_copy or not any(first <= part.time < first + 2 * _HOUR for part in parts):
        return batch
    # A back-fill, among lots that go on after the hour, says nothing of its pass.
    is_latest = ledger.newest() < first + 2 * _HOUR
    return later if is_latest or parts.intersection(parts_of(later, None)) else batch


def _counts_from_one(serials: Sequence[str]) -> bool:
    """A tester may number each run's parts afresh."""
    return [serial.lstrip("0") for serial in serials[:3]] == ["1", "2", "3"][: len(serials)]


def _is_chance(
    matched: Sequence[Part], arrived: Sequence[Part], stored: Sequence[Part], zone: str
) -> set[Part]:
    """Matches that rest on nothing but a day's date or a running number, where coarse readings may agree."""
    found: set[Part] = set()
    if _counts_from_one([part.serial for part in arrived]):
        serials = {part.serial for part in stored}
        is_copy = 2 * len(matched) >= sum(part.serial in serials for part in arrived)
        found |= {part for part in matched if part.time == NO_TIME and not (is_copy and len(matched) > 1)}
    days = {part.time for part in matched if not part.serial}
    days = {at for at in days if time_of(at).astimezone(ZoneInfo(zone)).time() == time()}
    ours, theirs = defaultdict[int, Counter[Part]](Counter), defaultdict[int, Counter[Part]](Counter)
    for by_day, parts in ((ours, arrived), (theirs, stored)):
        for part in (part for part in parts if part.time in days):
            by_day[part.time][part] += 1
    sure = {at for at in days if len(matched) > 1 and (ours[at] <= theirs[at] or theirs[at] <= ours[at])}
    return found | {part for part in matched if part.time in days - sure}


def _candidates(ledger: Ledger, batch: Batch, serial: str | None, is_own: Callable[[str], bool]) -> set[int]:
    place, found = (ledger.transaction, ledger.process.id), dict[int, str]()
    if batch.times is not None and len(times := batch.times[batch.times != NO_TIME]):
        found |= known_items.measured_between(*place, int(times.min()), int(times.max()))
    if serial:
        since = ledger.lot_count - SERIALS_LOOKED_BACK - len(batch)
        found |= known_items.labelled(*place, since, serial, set(serials_of(batch, serial)) - {""})
    return {number for number, key in found.items() if not is_own(key)}


def without_stored_items(
    ledger: Ledger, batch: Batch, source: Measurements, is_own: Callable[[str], bool], retests: Retests
) -> Overlap:
    """For lots that no column names. `is_own` tells the keys of this very file's lots."""
    serial, chooses = source.serial_column, retests.choice in ("first", "last")
    numbers = _candidates(ledger, batch, serial, (lambda _: False) if chooses and serial else is_own)
    if not (stored := _stored(ledger, numbers, serial, batch.source)):
        return Overlap(batch)
    parts, owners = parts_of(batch, serial), defaultdict[Part, list[_Stored]](list)
    for lot in stored:
        for part in (*lot.parts, *set(lot.former) - set(lot.parts)):
            if part.is_identified and ((chooses and part.serial) or not is_own(lot.key)):
                owners[part].append(lot)
    known = {at: owners[part].pop(0) for at, part in enumerate(parts) if owners.get(part)}
    every = [part for lot in stored for part in lot.parts]
    chance = _is_chance([parts[at] for at in known], parts, every, ledger.site.settings.timezone)
    known = {at: lot for at, lot in known.items() if parts[at] not in chance}
    taken, repeated = (
        {at: lot.arrival for at, lot in known.items()},
        sum(not is_own(lot.key) for lot in known.values()),
    )
    taken |= _restated(ledger, batch, serial, {at: lot for at, lot in known.items() if not is_own(lot.key)})
    if serial and (known or not _counts_from_one([part.serial for part in parts])):
        taken |= _retested(ledger, batch, parts, known, stored, serial, retests)
    if not taken:
        return Overlap(batch)
    is_new, names, lot_of = (
        ~np.isin(np.arange(len(parts)), list(taken)),
        batch.lots.names,
        batch.lots.lot_of_item,
    )
    left = np.unique(lot_of[is_new])
    rest = batch.take(left)
    rest = (
        replace(rest.only_items(is_new[batch.lots.item_positions(left)]), places=None) if len(left) else rest
    )
    gone = set(names) - set(rest.lots.names)
    return Overlap(
        rest, {names[lot_of[at]]: taken[at] for at in sorted(taken) if names[lot_of[at]] in gone}, repeated
    )


def _restated(
    ledger: Ledger, batch: Batch, serial: str | None, known: Mapping[int, _Stored]
) -> dict[int, Arrival]:
    """Those of the known items of which this file says something new."""
    rejects, found = rejects_in(ledger, batch), {}
    for at, lot in known.items():
        index, number = int(batch.lots.lot_of_item[at]), lot.arrival.number
        if (rejects[index] or lot.flags & Flag.UNPROVEN) and (
            new := restated(ledger, number, lot.flags, batch.take([index]), serial)
        ):
            found[at] = Arrival("replaced", number, 1, ledger.rewrite(new, number, "replaced", BY_ITS_FILE))
    return found


def _retested(
    ledger: Ledger,
    batch: Batch,
    parts: Sequence[Part],
    known: Collection[int],
    stored: Sequence[_Stored],
    serial: str,
    retests: Retests,
) -> dict[int, Arrival]:
    """Settle the new readings of stored serials. Gives those items that are no lots of their own."""
    latest = {
        part.serial: (lot, part)
        for lot in stored
        if not lot.arrival.void
        for part in lot.parts
        if part.serial
    }
    taken, winners = {}, defaultdict[int, list[int]](list)
    for at, part in enumerate(parts):
        if at in known or part.serial not in latest:
            continue
        lot, before = latest[part.serial]
        if part in lot.in_doubt:
            continue
        if retests.settle(ledger, part, before):
            winners[lot.arrival.number].append(at)
        if retests.choice in ("first", "last"):
            taken[at] = lot.arrival
    for lot in (lot for lot in stored if lot.arrival.number in winners):
        own = winners[number := lot.arrival.number]
        copy = with_parts(lot.copy, replace(batch, aside={}), own, serial)
        flags = ledger.rewrite(copy, number, "replaced", BY_RETEST)
        taken |= dict.fromkeys(own, Arrival("replaced", number, 1, flags))
    return taken
