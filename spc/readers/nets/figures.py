"""Signs that some of the figures are not what they were read as."""

from collections.abc import Iterator

import numpy as np

from spc.readers import vocabulary as words
from spc.readers.layouts.header import ABOVE_HEADER
from spc.readers.measurements import LOWER, Doubt, Specification
from spc.readers.messages import quoted, setting
from spc.readers.nets.reading import Reading
from spc.readers.options import ReadOptions
from spc.readers.values.cells import Floats, tidy
from spc.readers.values.dates import parse_stamp
from spc.readers.values.numerals import is_number
from spc.readers.values.times import leap_at_midnight

# Readings are far outside by so many widths of their tolerance, or of their own range.
_FAR = 10
# A limit so many times the largest reading is more often in another unit, or a per cent beside fractions.
_OTHER_UNIT = 50
# Chance puts so many readings in equal steps, or in rising order, less than once in a million files.
_FEWEST_EVEN, _FEWEST_RISING = 8, 12


def far_limit(name: str, limits: Specification, values: Floats) -> Doubt | None:
    """Limits that no reading comes near, from outside or from inside."""
    if not (limits.has_limits and len(values := values[np.isfinite(values)])):
        return None
    ends = [end for end in (limits.lower, limits.upper) if end is not None]
    least, most = float(values.min()), float(values.max())
    beyond = max(
        least - limits.upper if limits.upper is not None else 0,
        limits.lower - most if limits.lower is not None else 0,
    )
    width = max(np.ptp(ends), most - least) if len(ends) == 2 or len(values) > 1 else abs(ends[0])
    largest = max(abs(least), abs(most))
    is_dwarfed = (
        len(values) >= _FEWEST_EVEN
        and least > 0
        and min(filter(None, map(abs, ends)), default=0) > _OTHER_UNIT * largest
    )
    if not (beyond > _FAR * width or is_dwarfed):
        return None
    return Doubt(
        "far_limit",
        f"The limits of {quoted(name)} ({limits}) are far from all its readings, which run from {least:g} to "
        f"{most:g}. Check that they are in the same unit, and are limits and not tolerances about a nominal.",
    )


def far_limits(reading: Reading) -> Iterator[Doubt]:
    found = reading.found
    for place, name in enumerate(found.variables):
        if name in found.specifications and (LOWER, place) not in found.stated:
            yield from filter(None, [far_limit(name, found.specifications[name], reading.values[:, place])])


def counters(reading: Reading) -> Iterator[Doubt]:
    """A variable that only ever moves one way counts something, such as the seconds since the start."""
    found, steps = reading.found, np.diff(reading.values, axis=0)
    if reading.hints.options.variables or len(reading.values) < _FEWEST_EVEN:
        return
    is_monotonic = (steps > 0).all(axis=0) | (steps < 0).all(axis=0)
    for name, own in zip(
        np.array(found.variables)[is_monotonic].tolist(), steps.T[is_monotonic], strict=True
    ):
        if len(steps) >= _FEWEST_RISING or np.allclose(own, own[0]):
            can_go = reading.read_with(ReadOptions(ignore_columns=(name,))) is not None
            yield Doubt(
                "counter",
                f"{quoted(name)} only ever {'rises' if own[0] > 0 else 'falls'}, as a count or the time "
                f"elapsed does. If it is measured, name it in {setting('variables')}."
                + f" If not, name it in {setting('ignore_columns')}."
                * can_go,
            )


def leaping_times(reading: Reading) -> Iterator[Doubt]:
    found = reading.found
    if found.times is None or not found.settled.date_order:
        return
    if (
        at := leap_at_midnight(np.where(np.isnat(found.times), np.nan, found.times.astype(np.int64)))
    ) is not None:
        yield Doubt(
            "leaping_times",
            f"In row {found.rows[at]} the date leaps by weeks while the clock goes on evenly, so the dates "
            f"may not be in the order {found.settled.date_order}. Check {setting('date_order')}.",
        )


def far_first_row(reading: Reading) -> Iterator[Doubt]:
    """It may be a row of tolerances with no label, or a very bad part. So it stays an item."""
    found, table, values = reading.found, reading.table, reading.values
    rest = values[min(len(values) // 2, _FEWEST_RISING) :]
    if found.settled.layout != "items" or found.format in ("json", "sql") or len(rest) < _FEWEST_EVEN:
        return
    measured = (rest % 1 > 0).any(axis=0) & (np.ptp(rest, axis=0) > 0)
    is_far = abs(values[0] - np.median(rest, axis=0)) > _FAR * np.ptp(rest, axis=0)
    if found.rows[0] == table.rows[0] and measured.any() and is_far[measured].all():
        label = next(tidy(cell) for column in table.columns if (cell := column.cell(0)) != "")
        yield Doubt(
            "far_first_row",
            f"Row {found.rows[0]} lies far outside the others, and was read as an item. If it holds "
            f"tolerances, label it Nominal, USL or LSL, or name {quoted(label)} in {setting('ignore_rows')}.",
        )


def rows_passed_over(reading: Reading) -> Iterator[Doubt]:
    """Rows above the header that have numbers just where the items have them."""
    found, table = reading.found, reading.table
    read = {*found.variables, found.settled.value_column, *table.value_columns}
    places = [at for at, name in enumerate(table.header) if name in read]
    rows = [
        number
        for number, cells in table.above
        if table.other_rows[number] == ABOVE_HEADER and len(cells) == len(table.header) > 2
        if places and all(is_number(cells[at]) for at in places)
        if not any(words.row_kind(tidy(cell)) for cell in cells[: places[0]])
    ]
    if len(rows) >= 2 * (len(found.values) > _FEWEST_RISING) + 1 and not reading.hints.options.header_row:
        yield Doubt(
            "rows_passed_over",
            f"Rows above the header, such as row {rows[-1]}, have numbers where the readings stand, and were "
            "not read. If they are items, put each table in a file of its own, or set "
            f"{setting('header_row')}.",
        )


def dates_as_names(reading: Reading) -> Iterator[Doubt]:
    """A variable that is called by a date has its name from another row than the header."""
    names = [
        name
        for name in reading.found.variables
        if not is_number(name) and (stamp := parse_stamp(name)) and stamp.days
    ]
    if names and not (reading.hints.options.header_row or reading.hints.options.variables):
        yield Doubt(
            "dates_as_names",
            f"The variable {quoted(names[0])} is named by a date. If its row is not the header, set "
            f"{setting('header_row')}. If each column is a day's readings, transpose the table.",
        )
