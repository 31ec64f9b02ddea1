"""Each reading's unit, limits and bonus, from what its table states for its variable and beside it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import cast, get_args

import numpy as np

from spc.readers import vocabulary as words
from spc.readers.layouts import signs
from spc.readers.layouts.tolerances import Tolerances, limit_in, specification
from spc.readers.layouts.written_specifications import figures_in
from spc.readers.measurements import BONUS, LOWER, NO_LIMIT, UNUSABLE_LIMIT, UPPER, Specification
from spc.readers.messages import listed, quoted
from spc.readers.table import UNIT, WRITTEN, Table
from spc.readers.units import SAME, Conversion, converts
from spc.readers.values.cells import Cell, Column, Floats, last_marked
from spc.readers.vocabulary import RowKind

_OFFSETS = ("plus", "minus", "both")


@dataclass
class Limits:
    """As `Measurements` has them. `stated` has a figure for each of the table's rows."""

    specifications: dict[str, Specification] = field(default_factory=dict)
    stated: dict[tuple[str, int], Floats] = field(default_factory=dict)

    def outside(self, names: tuple[str, ...], values: Floats) -> np.ndarray:
        """Which rows have a reading beyond these limits."""
        found = np.zeros(len(values), bool)
        for place, name in enumerate(names):
            usual = self.specifications.get(name, Specification())
            low, high = np.array([usual.lower, usual.upper], float)
            if (LOWER, place) in self.stated:
                low, high = self.stated[LOWER, place], self.stated[UPPER, place]
            high = high + np.nan_to_num(self.stated.get((BONUS, place), 0))
            found |= (values[:, place] < low) | (values[:, place] > high + 1e-12 * abs(high))
        return found


def unit_of(table: Table, column: Column) -> str:
    return table.units.get(column.name) or words.split_unit(column.name)[1]


def to_usual_unit(table: Table, column: Column, values: Floats) -> None:
    """Convert, in place, the readings that state another unit than their variable's."""
    if (units := table.beside.get((UNIT, column.name))) is None:
        return
    (codes, texts), usual = units.names, unit_of(table, column)
    changes = {
        code: found for code, own in enumerate(texts) if (found := converts(own, usual)) and found != SAME
    }
    for code, conversion in changes.items():
        values[codes == code] = conversion(values[codes == code])
    if changes:
        table.notes.append(
            f"Readings of {quoted(column.name)} in {listed(texts[list(changes)])} were converted to {usual}."
        )


@dataclass
class _Reader:
    """Makes a specification of one variable's tolerances as they are written."""

    table: Table
    tolerances: Tolerances
    name: str
    unit: str
    decimal: str | None
    readings: Floats

    def _note(self, note: str) -> None:
        if note not in self.table.notes:
            self.table.notes.append(note)

    def read(self, cells: Mapping[str, Cell]) -> tuple[Specification | None, bool]:
        """In the variable's unit; and whether the cells state a limit that is not in it."""
        written = str(cells.get(WRITTEN, ""))
        own: dict[RowKind, Cell] = {**figures_in(written)}
        is_lost = not own and any(map(str.isdigit, written))
        own |= {
            cast(RowKind, kind): cell
            for kind, cell in cells.items()
            if kind in get_args(RowKind) and cell != ""
        }
        unit = str(cells.get(UNIT) or self.unit)
        given = {kind: limit_in(cell, self.decimal, unit, kind in _OFFSETS) for kind, cell in own.items()}
        unread = {
            kind: str(own[kind])
            for kind in own
            if given[kind] is None and any(map(str.isdigit, str(own[kind])))
        }
        if unread:
            self._note(
                f"The tolerance {listed(unread.values())} of {quoted(self.name)} was not used. Write it as a "
                "plain number, in the variable's unit."
            )
        is_lost |= bool(unread.keys() - {"nominal"})
        if all(number is None for number in given.values()):
            return None, is_lost
        if (found := specification(given, *self._as_offsets(given))) is None:
            self._note(
                f"The tolerances of {quoted(self.name)} were not used: they lack a nominal, or are out of "
                "order."
            )
            # Testers write equal limits, and drawings a tolerance of 0, for what is not judged.
            figures = {number for kind, number in given.items() if kind != "nominal" and number is not None}
            is_blank = figures == {0} or given.get("lower", np.nan) == given.get("upper")
            return None, is_lost or not is_blank
        return _converted(found, converts(unit, self.unit)), is_lost

    def _as_offsets(self, given: Mapping[RowKind, float | None]) -> tuple[bool, float | None]:
        """Whether what are called limits may be offsets, and a reading by which to tell."""
        if self.table.is_described:
            return False, None
        labels = " ".join(self.tolerances.labels.get(side, "") for side in ("lower", "upper")).lower()
        lower, nominal, upper = given.get("lower"), given.get("nominal"), given.get("upper")
        about_zero = lower is not None and upper is not None and lower <= 0 <= upper
        excludes_nominal = about_zero and nominal is not None and not lower <= nominal <= upper  # type: ignore[operator]
        are_limits = any(word in labels for word in ("sl", "limit", "spec"))
        read = self.readings[np.isfinite(self.readings)] if "tol" in labels and nominal is None else ()
        return not are_limits or excludes_nominal, float(np.median(read)) if len(read) else None


def _converted(found: Specification, conversion: Conversion | None) -> Specification | None:
    if conversion is None:
        return None
    lower, upper, nominal = (
        one if one is None else conversion.of(one) for one in (found.lower, found.upper, found.nominal)
    )
    return Specification(lower, upper, nominal)


def _by_row(reader: _Reader, columns: Mapping[str, Column]) -> tuple[Specification | None, Floats, Floats]:
    """The last row's specification, each row's two limits, and 1 for each that has one that is lost.

    A row that states nothing has what the row above it states.
    """
    codes = reduce(
        signs.pairs, (column.names[0] for column in columns.values()), np.zeros(len(reader.readings), int)
    )
    firsts = np.unique(codes, return_index=True)[1].tolist()
    cells = [{kind: column.cell(at) for kind, column in columns.items()} for at in firsts]
    found, is_lost = zip(*map(reader.read, cells), strict=True)
    has_digits = [
        any(c.isdigit() for kind, cell in one.items() if kind != UNIT for c in str(cell)) for one in cells
    ]
    source = last_marked(np.array(has_digits)[codes])
    ends = np.array([(None, None) if one is None else (one.lower, one.upper) for one in found], float)
    ends = np.where(np.isnan(ends), [-NO_LIMIT, NO_LIMIT], ends)[codes[source]]
    ends[source < 0] = np.nan
    latest = next((found[code] for code in codes[::-1].tolist() if found[code]), None)
    return latest, ends, np.where(np.array(is_lost)[codes[source]] & (source >= 0), 1.0, np.nan)


def _bonuses(column: Column, reader: _Reader) -> Floats:
    (codes, texts), units = column.names, reader.table.beside.get((UNIT, reader.name))
    found = np.array([limit_in(text, reader.decimal, reader.unit, True) for text in texts], float)[codes]
    if units is not None:
        found *= np.array([(converts(own, reader.unit) or SAME).scale for own in units.names[1]])[
            units.names[0]
        ]
    return np.where(found > 0, found, np.nan)


def limits_of(
    table: Table, tolerances: Tolerances, variables: Mapping[str, Column], values: Floats, decimal: str | None
) -> Limits:
    limits, differing = Limits(), []
    for place, (name, column) in enumerate(variables.items()):
        reader = _Reader(table, tolerances, column.name, unit_of(table, column), decimal, values[:, place])
        own = {
            kind: table.beside[key]
            for kind in (*get_args(RowKind), WRITTEN, UNIT)
            if (key := (kind, column.name)) in table.beside
        }
        figures: dict[str, Floats] = {}
        if own.keys() - {UNIT}:
            found, ends, figures[UNUSABLE_LIMIT] = _by_row(reader, own)
            if len(np.unique(ends[~np.isnan(ends[:, 0])], axis=0)) > 1:
                figures[LOWER], figures[UPPER] = ends.T
                differing.append(name)
        else:
            found, is_lost = reader.read(
                {kind: row.get(column.name, "") for kind, row in tolerances.rows.items()}
            )
            if is_lost or column.name in tolerances.unreadable:
                figures[UNUSABLE_LIMIT] = np.ones(len(table))
        if (BONUS, column.name) in table.beside:
            figures[BONUS] = _bonuses(table.beside[BONUS, column.name], reader)
        if (UNUSABLE_LIMIT, column.name) in table.beside:
            figures[UNUSABLE_LIMIT] = table.beside[UNUSABLE_LIMIT, column.name].numbers
        if found := table.specifications.get(column.name, found):
            limits.specifications[name] = found
        limits.stated |= {(kind, place): own for kind, own in figures.items() if not np.isnan(own).all()}
    if differing:
        table.notes.append(
            f"The limits of {listed(differing)} differ from row to row. Each reading meets its own."
        )
    return limits
