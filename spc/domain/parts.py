"""Items as parts that may come again: known by their serial or their time, together with their readings."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spc.domain.batch import NO_TIME, Batch
from spc.domain.findings import NOTHING_ASIDE
from spc.domain.judged import with_none
from spc.domain.specification import together
from spc.readers.options import Retest
from spc.readers.vocabulary import is_no_serial
from spc.stats.lots import Lots


class Part(NamedTuple):
    """One measuring of one item."""

    serial: str
    time: int
    readings: tuple[float | None, ...]

    @property
    def is_identified(self) -> bool:
        return bool(self.serial) or self.time != NO_TIME

    def counts_over(self, stored: "Part", retest: Retest | None) -> bool:
        """Whether it takes the place of another measuring of its serial. With no times, it is the later."""
        is_earlier = NO_TIME < self.time < stored.time
        return retest == ("first" if is_earlier else "last")


def serials_of(batch: Batch, serial: str | None) -> list[str]:
    """Empty for an item that has none, or only a word such as NOREAD."""
    texts = batch.lots.label(serial or "").tolist()
    return ["" if is_no_serial(text) else text for text in texts] if serial else texts


def parts_of(batch: Batch, serial: str | None) -> list[Part]:
    times = [NO_TIME] * len(batch.rows) if batch.times is None else batch.times.tolist()
    readings = map(tuple, with_none(batch.lots.values))
    return list(map(Part, serials_of(batch, serial), times, readings))


def former_parts(copies: Iterable[Batch], serial: str | None, source: str) -> tuple[list[Part], list[Part]]:
    """The parts of a lot's earlier copies: those that are surely stale if `source` brings them, and the rest.

    With no time and from another file, the same readings may be a new measuring.
    """
    stale, in_doubt = list[Part](), list[Part]()
    for copy in copies:
        for part in parts_of(copy, serial):
            (stale if part.time != NO_TIME or copy.source == source else in_doubt).append(part)
    return stale, in_doubt


def not_among(parts: Sequence[Part], known: Iterable[Part]) -> list[int]:
    """The places of the parts that are new. Each known one answers for one of them."""
    left, found = Counter(known), []
    for place, part in enumerate(parts):
        if left[part] <= 0:
            found.append(place)
        left[part] -= 1
    return found


def with_parts(stored: Batch, arrived: Batch, places: Sequence[int], serial: str | None) -> Batch:
    """One lot with some items of another copy. Given a `serial` label, they take their namesakes' places."""
    order, own = list(range(len(stored.rows))), serials_of(stored, serial)
    where = {name: place for place, name in enumerate(own) if name}
    for place in places:
        if (at := where.pop(arrived.lots.label(serial or "")[place], None)) is None:
            order.append(len(own) + place)
        else:
            order[at] = len(own) + place
    both = Lots.join([stored.lots, arrived.lots])
    singly = replace(both, names=[""] * len(both.values), sizes=np.ones(len(both.values), dtype=np.int64))
    times = [np.full(len(one.rows), NO_TIME) if one.times is None else one.times for one in (stored, arrived)]
    aside = together(one.aside.get(0, NOTHING_ASIDE) for one in (stored, arrived))
    return Batch(
        arrived.source,
        replace(singly.take(order), names=stored.lots.names, sizes=np.array([len(order)])),
        np.concatenate([stored.rows, arrived.rows])[order],
        None if stored.times is None and arrived.times is None else np.concatenate(times)[order],
        {0: aside} if any(aside) else {},
    )


def after_retest(stored: Batch, arrived: Batch, serial: str | None) -> Batch:
    """What a copy that replaces a lot makes of it. One with new readings of some parts leaves the others."""
    if not serial or stored.lots.variables != arrived.lots.variables:
        return arrived
    before, now = parts_of(stored, serial), parts_of(arrived, serial)
    serials, fresh = {part.serial for part in before} - {""}, not_among(now, before)
    if serials <= {part.serial for part in now} or not any(now[at].serial in serials for at in fresh):
        return arrived
    return with_parts(stored, arrived, fresh, serial)
