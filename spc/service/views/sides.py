"""The two sides of a comparison: two values of a label, two shifts, two periods or two runs of lots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, time
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from spc.charts.variable_panels import Stretch
from spc.errors import InputError, NotFoundError
from spc.service.site import Site
from spc.service.views.lot_view import find_lot
from spc.service.views.ranges import LotRange, choose
from spc.stats.lots import Floats, Lots
from spc.store.lot_labels import Measured

By = Literal["label", "hours", "days", "lots"]


@dataclass(frozen=True)
class Side:
    """As typed: a label's value, or the two ends of a shift, a period or a run of lots."""

    start: str
    end: str = ""


class Sample(NamedTuple):
    name: str
    # In raw units, each named by its number. Void and set-up lots are not among them.
    lots: Lots
    # Whether older lots were not looked at.
    cut: bool


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is not a date. Write one like 2026-03-31.") from None


def _hour(text: str) -> time:
    try:
        return time.fromisoformat(text).replace(tzinfo=None)
    except ValueError:
        raise InputError(f"{text!r} is not a time of day. Write one like 06:00.") from None


def _number(site: Site, process: str, lot: str) -> int:
    try:
        return find_lot(site, process, lot)
    except NotFoundError:
        raise InputError(f"There is no lot {lot!r}. Give its whole name, as the Lots page has it.") from None


def _in_shift(rows: Sequence[Measured], side: Side, zone: ZoneInfo) -> list[Measured]:
    """A shift has its start and not its end, and may run past midnight."""
    start, end = _hour(side.start), _hour(side.end)
    if start == end:
        raise InputError("A shift must end at another time than it starts. Give both, as 06:00 and 14:00.")
    clocks = (row.time.astimezone(zone).time() for row in rows)
    return [
        row
        for row, clock in zip(rows, clocks, strict=True)
        if (start <= clock < end if start < end else not end <= clock < start)
    ]


def _range(site: Site, process: str, by: By, side: Side, within: LotRange) -> tuple[str, LotRange]:
    start, end = side.start, side.end or side.start
    ends = start if start == end else f"{start} to {end}"
    if by == "label":
        return f"{within.label} {start}", replace(within, value=start)
    if by == "hours":
        return f"shift {start}–{end}", replace(within, label="", value="")
    if by == "days":
        return start if start == end else f"period {ends}", LotRange(since=_day(start), until=_day(end))
    first, last = sorted(_number(site, process, name) for name in (start, end))
    return f"lot {ends}" if start == end else f"lots {ends}", LotRange(first=first, to=last)


def sample_of(
    site: Site, process: str, by: By, side: Side, within: LotRange, variables: Sequence[str]
) -> Sample:
    """A label's values and shifts are looked for `within` a range."""
    name, wanted = _range(site, process, by, side, within)
    with choose(site, process, wanted) as chosen:
        read = chosen.latest_measured()
        rows = [row for row in read if not (row.void or row.set_up)]
        if by == "hours":
            rows = _in_shift(rows, side, ZoneInfo(site.settings.timezone))
        if not rows:
            raise InputError(f"There are no lots for {name}. Choose another, or a wider range.")
        stretches, units = chosen.in_stretches(rows), chosen.version().baseline.provenance.units

    def readings(one: Stretch, name: str) -> Floats:
        return one.to_unit(name, units.get(name, ""))(one.readings(name))

    values = np.vstack([np.column_stack([readings(one, name) for name in variables]) for one in stretches])
    sizes, kept = np.array([row.size for row in rows]), np.concatenate([one.kept_items for one in stretches])
    lots = Lots(tuple(variables), [str(row.number) for row in rows], sizes, values)
    return Sample(name, lots.only_items(kept), len(read) < chosen.count or chosen.labels.cut)
