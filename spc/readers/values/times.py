"""Each item's time, in UTC, from one column or from a date and a time of day in two."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spc.errors import InputError
from spc.readers import vocabulary as words
from spc.readers.messages import quoted, setting
from spc.readers.options import ReadOptions
from spc.readers.table import Table
from spc.readers.values.cells import Column, Floats, Indices, Texts, last_marked
from spc.readers.values.dates import DAY, SECOND, Stamp, parse_stamp
from spc.readers.values.zones import foreign_abbreviation, in_utc, offset_in, zone_in

Kind = Literal["stamp", "date", "clock"]

_SAMPLE = 50
# A spreadsheet counts days, and these are 1970 and about 2119.
_SERIAL_OF_1970, _LAST_SERIAL = 25_569, 80_000
# Unix seconds from 1989 to 2096.
_FIRST_UNIX, _LAST_UNIX = 6e8, 4e9
_SECONDS_A_DAY = DAY // SECOND
# A step of up to so many periods is an even one. The shortest leap is from a day's end to a month later.
_LATE, _SHORTEST_MONTH = 1.5, 27
_PLAIN_ISO = re.compile(
    r"(?:\n(?:19[7-9]|2[01]\d)\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)++", re.ASCII
)


@dataclass(frozen=True)
class Times:
    columns: tuple[Column, ...] = ()
    values: NDArray[np.datetime64] | None = None
    order: str | None = None
    # As `Measurements` has them.
    first_pass_guessed: frozenset[int] = frozenset()
    is_unusual: bool = False


def read_times(
    table: Table,
    taken: Collection[Column],
    variables: Collection[Column],
    options: ReadOptions,
    remembered: ReadOptions,
    zone: str,
    series: Indices | None = None,
) -> Times:
    """`series` tells the rows of different variables apart, each of which has its own run of times."""
    # The lot may be a date, but only its name can say so.
    free = [
        c
        for c in table.columns
        if c.origin not in ("measured", "label") and c not in variables and (c not in taken or _is_named(c))
    ]
    columns = _time_columns(table, free, options, remembered)
    if not columns:
        return Times()
    clocks = _clocks(columns[1]) if len(columns) == 2 else None
    wall, offsets, order = _stamps(table, columns[0], clocks and clocks[0], options, remembered)
    if clocks:
        clock, offsets = clocks
        # A date may be written once, for all the rows of its day.
        wall = wall[np.maximum(last_marked(columns[0].filled), 0)] // DAY * DAY + clock
    unread = np.flatnonzero(np.isnan(wall) & columns[-1].filled)
    if len(unread):
        written = " ".join(column.text(unread[0]) for column in columns)
        table.notes.append(
            f"{len(unread)} of the times in column {quoted(columns[0].name)} can't be read, such as "
            f"{quoted(written)} in row {table.rows[unread[0]]}. Those items have no time."
        )
    heading = " ".join(column.name for column in columns)
    if (ahead := offset_in(heading)) is not None:
        offsets = np.where(np.isnan(offsets), ahead, offsets)
    elif named := zone_in(heading):
        zone = named
    elif other := foreign_abbreviation(heading, zone):
        table.notes.append(
            f"The heading of the times says {other}, and they were read in the plant's timezone, {zone}. If "
            "those differ, write the offset in the heading, as in 'Time (UTC-05:00)'."
        )
    moments, guessed = in_utc(wall, offsets, zone, series)
    is_dotted = order is not None and any(
        getattr(parse_stamp(text), "dotted", False) for text in columns[0].texts[:_SAMPLE]
    )
    return Times(columns, moments, order, guessed, is_dotted and order != "dmy")


def _time_columns(
    table: Table, free: list[Column], options: ReadOptions, remembered: ReadOptions
) -> tuple[Column, ...]:
    """The column of dates, and the column of times of day if that is another."""
    if options.time_column and not table.is_described:
        chosen: Column | None = table.require(options.time_column, "time_column")
    else:
        chosen = table.find(remembered.time_column) if remembered.time_column else None
    if options.time_column and chosen is not None and chosen not in free:
        free.append(chosen)
    free.sort(key=lambda column: (column is not chosen, not _is_named(column)))
    kinds = {column: _kind(column, column is chosen or _is_named(column)) for column in free}
    if chosen is not None and options.time_column and not kinds.get(chosen) and chosen.filled.any():
        at = int(np.argmax(chosen.filled))
        raise InputError(
            f"row {table.rows[at]}, column {quoted(chosen.name)}: {quoted(chosen.text(at))} is no date or "
            "time. "
            f"Set {setting('time_column')} to another column."
        )
    dated = [column for column, kind in kinds.items() if kind in ("stamp", "date")]
    clocks = [column for column, kind in kinds.items() if kind == "clock"]
    # A duration looks like a time of day, so a column of them needs a name that says which it is.
    clocks = [
        c for c in clocks if c is chosen or _is_named(c) or re.search("clock|start|stamp", words.bare(c.name))
    ]
    if not dated:
        return ()
    if len(dated) > 1 and chosen is None:
        table.notes.append(
            f"Times are from column {quoted(dated[0].name)}. "
            f"For {quoted(dated[1].name)}, set {setting('time_column')}."
        )
    return (dated[0], clocks[0]) if kinds[dated[0]] == "date" and clocks else (dated[0],)


def _is_named(column: Column) -> bool:
    return words.role(column.name) == "time"


def _kind(column: Column, named: bool) -> Kind | None:
    """What most of a column's first cells are. Numbers are times only under a name that says so."""
    sample = column.sample(_SAMPLE)
    if not len(sample):
        return None
    numbers = sample.rough[~np.isnan(sample.rough)]
    if 2 * len(numbers) > len(sample):
        wall, _ = _of_numbers(numbers)
        if named and not np.isnan(wall).any():
            return "stamp" if (wall % DAY).any() else "date"
        return "clock" if named and ((numbers >= 0) & (numbers < 1)).all() else None
    stamps = [stamp for text in sample.texts[sample.codes] if (stamp := parse_stamp(text))]
    if 2 * len(stamps) < len(sample):
        return None
    if not any(stamp.days for stamp in stamps):
        return "clock"
    return "stamp" if any(stamp.clock for stamp in stamps) else "date"


def _of_numbers(numbers: Floats) -> tuple[Floats, Floats]:
    """Spreadsheets' serial days, Unix seconds and milliseconds, and the likes of 20260403."""
    wall, offsets = np.full((2, len(numbers)), np.nan)
    serial = (numbers > _SERIAL_OF_1970) & (numbers < _LAST_SERIAL)
    # A serial written with five decimals is exact only to the second.
    wall[serial] = np.round((numbers[serial] - _SERIAL_OF_1970) * _SECONDS_A_DAY) * SECOND
    for per_second in (1, 1000):
        unix = (numbers > _FIRST_UNIX * per_second) & (numbers < _LAST_UNIX * per_second)
        wall[unix], offsets[unix] = np.round(numbers[unix] * (SECOND / per_second)), 0
    # The years 1900 to 2099, followed by four more digits or by ten.
    compact = ((numbers > 19e6) & (numbers < 21e6)) | ((numbers > 19e12) & (numbers < 21e12))
    codes, distinct = pd.factorize(numbers[compact])
    wall[compact] = np.array([_wall(parse_stamp(f"{number:.0f}"), "") for number in distinct])[codes]
    return wall, offsets


def _wall(stamp: Stamp | None, order: str | None) -> float:
    day = None if stamp is None else stamp.days.get("", stamp.days.get(order or ""))
    return np.nan if stamp is None or day is None else float(day * DAY + (stamp.clock or 0))


def _stamps(
    table: Table, column: Column, clock: Floats | None, options: ReadOptions, remembered: ReadOptions
) -> tuple[Floats, Floats, str | None]:
    """Microseconds since 1970 on the wall clock, the offsets from UTC that are stated, and the date order."""
    if np.isnan(column.numbers).all() and _PLAIN_ISO.fullmatch("\n".join(column.texts.tolist())):
        moments = _plain_moments(column.texts)
        wall = np.where(np.isnat(moments), np.nan, moments.view(np.int64))[column.codes]
        return wall, np.full(len(column), np.nan), None
    stamps = [parse_stamp(text) for text in column.texts]
    order = _order(table, column, stamps, clock, options.date_order, remembered.date_order)
    wall, offsets = _of_numbers(column.rough)
    written = np.isnan(column.rough)
    wall[written] = np.array([_wall(stamp, order) for stamp in stamps])[column.codes[written]]
    offsets[written] = _offsets(stamps)[column.codes[written]]
    return wall, offsets, order


def _plain_moments(texts: Texts) -> NDArray[np.datetime64]:
    try:
        return texts.astype("datetime64[us]")
    except ValueError:
        # NumPy is the quicker, but stops at a day that does not exist.
        return pd.to_datetime(texts, format="ISO8601", errors="coerce").as_unit("us").to_numpy()


def _offsets(stamps: list[Stamp | None]) -> Floats:
    return np.array([stamp.offset if stamp else None for stamp in stamps], float)


def _clocks(column: Column) -> tuple[Floats, Floats]:
    stamps = [parse_stamp(text) for text in column.texts]
    written = np.array([stamp.clock if stamp else None for stamp in stamps], float)[column.codes]
    fraction = np.where((column.rough >= 0) & (column.rough < 1), column.rough, np.nan)
    return np.where(np.isnan(written), np.round(fraction * _SECONDS_A_DAY) * SECOND, written), _offsets(
        stamps
    )[column.codes]


def _shown_by_midnight(
    column: Column, stamps: list[Stamp | None], clock: Floats | None, orders: list[str]
) -> str | None:
    """The one order in which a logger's times go on evenly through midnight, where the others leap."""

    def leaps(order: str) -> bool:
        wall = np.array([_wall(stamp, order) for stamp in stamps])[column.codes]
        if clock is not None:
            wall = wall[np.maximum(last_marked(column.filled), 0)] // DAY * DAY + clock
        return leap_at_midnight(wall) is not None

    even = [order for order in orders if not leaps(order)]
    return even[0] if len(even) == 1 else None


def leap_at_midnight(wall: Floats) -> int | None:
    """The position of a time that follows evenly by the clock, but weeks or years on by the calendar."""
    known = np.flatnonzero(~np.isnan(wall))
    steps = np.diff(wall[known])
    if not len(usual := steps[(steps != 0) & (abs(steps) < DAY)]):
        return None
    period, way = np.median(abs(usual)), np.sign(np.median(usual))
    by_clock = (way * steps) % DAY
    is_even = (by_clock > 0) & (by_clock <= _LATE * period)
    leaps = np.flatnonzero((abs(steps) >= _SHORTEST_MONTH * DAY) & is_even)
    return int(known[leaps[0] + 1]) if len(leaps) else None


def _order(
    table: Table,
    column: Column,
    stamps: list[Stamp | None],
    clock: Floats | None,
    ordered: str | None,
    remembered: str | None,
) -> str | None:
    """The order that every date in the column allows."""
    unsettled = {
        code: stamp for code, stamp in enumerate(stamps) if stamp and stamp.days and "" not in stamp.days
    }
    if ordered or not unsettled:
        return ordered
    code, example = next(iter(unsettled.items()))
    allowed = [order for order in ("dmy", "mdy", "ymd") if all(order in s.days for s in unsettled.values())]
    if len(allowed) > 1 and (shown := _shown_by_midnight(column, stamps, clock, allowed)):
        return shown
    if len(allowed) > 1 and remembered != "ymd" and column.texts[code][2:3] != "-":
        allowed = [order for order in allowed if order != "ymd"]
    if len(allowed) == 1:
        return allowed[0]
    if example.dotted and "dmy" in allowed and remembered != "ymd":
        return "dmy"
    if remembered in allowed:
        return remembered
    problem = "and the column's other dates have no order in common"
    if allowed:
        differing = [code for code, s in unsettled.items() if len({s.days[order] for order in allowed}) > 1]
        if not differing:
            # Every order gives the same days, so none is proved.
            for stamp in unsettled.values():
                stamp.days[""] = stamp.days[allowed[0]]
            return None
        code, problem = differing[0], "does not show which part is the day and which the month"
    raise InputError(
        f"row {table.rows[np.argmax(column.codes == code)]}, column {quoted(column.name)}: "
        f"{quoted(column.texts[code])} {problem}. Set {setting('date_order')} to dmy, mdy or ymd."
    )
