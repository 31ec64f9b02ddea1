"""Each reading's unit, limits and bonus, from what its table states for its variable and beside it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import get_args

import numpy as np

from spc.readers import vocabulary as words
from spc.readers.layouts import signs
from spc.readers.layouts.tolerances import (
    Tolerances,
    limit_in,
    number_in,
    own_unit,
    specification,
    take_tolerances,
    unused_specification,
)
from spc.readers.layouts.written_specifications import figures_in, specification_in
from spc.readers.measurements import BONUS, LOWER, NO_LIMIT, UNUSABLE_LIMIT, UPPER, Specification
from spc.readers.messages import listed, quoted
from spc.readers.table import UNIT, WRITTEN, Table
from spc.readers.units import SAME, Conversion, converts
from spc.readers.values.cells import Cell, Column, Flags, Floats, last_marked
from spc.readers.vocabulary import RowKind

_OFFSETS = ("plus", "minus", "both")


@dataclass
class Limits:
    """As `Measurements` has them. `stated` has a figure for each of the table's rows."""

    specifications: dict[str, Specification] = field(default_factory=dict)
    stated: dict[tuple[str, int], Floats] = field(default_factory=dict)

    def outside(self, names: tuple[str, ...], values: Floats) -> Flags:
        """Which rows have a reading beyond these limits."""
        found = np.zeros(len(values), bool)
        for place, name in enumerate(names):
            usual = self.specifications.get(name, Specification())
            low, high = np.array([usual.lower, usual.upper], float)
            if (LOWER, place) in self.stated:
                low, high = self.stated[LOWER, place], self.stated[UPPER, place]
            found |= _beyond(values[:, place], low, high, np.nan_to_num(self.stated.get((BONUS, place), 0)))
        return found


def unit_of(table: Table, column: Column) -> str:
    return table.units.get(column.name) or words.split_unit(column.name)[1]


def to_usual_unit(table: Table, column: Column, values: Floats) -> Floats | None:
    """Convert, in place, the readings that state another unit than their variable's.

    Gives 1 for each reading that can't be converted, if there is one.
    """
    if (units := table.beside.get((UNIT, column.name))) is None:
        return None
    (codes, texts), usual = units.names, unit_of(table, column)
    found = {code: converts(texts[code], usual) for code in np.unique(codes[np.isfinite(values)]).tolist()}
    changes = {code: one for code, one in found.items() if one and one != SAME}
    for code, conversion in changes.items():
        values[codes == code] = conversion(values[codes == code])
    if changes:
        table.notes.append(
            f"Readings of {quoted(column.name)} in {listed(texts[list(changes)])} were converted to {usual}."
        )
    if not (unknown := [code for code, one in found.items() if one is None]):
        return None
    table.notes.append(
        f"Readings of {quoted(column.name)} in {listed(texts[unknown])} can't be converted to {usual}, so "
        "their lots do not pass. Export each variable in one unit."
    )
    return np.where(np.isin(codes, unknown), 1.0, np.nan)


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

    def _heading(self, kind: RowKind) -> str:
        """What stands above this kind of tolerance, or before its row."""
        beside = self.table.beside.get((kind, self.name))
        return (
            beside.name
            if beside is not None and beside.name != self.name
            else self.tolerances.labels.get(kind, "")
        )

    def _headed_unit(self, kind: RowKind) -> str:
        return self.table.units.get(heading := self._heading(kind)) or words.split_unit(heading)[1]

    @cached_property
    def _has_signs(self) -> bool:
        """Whether the lower tolerances are known to be written with their signs."""
        others = (number_in(cell, self.decimal) for cell in self.tolerances.rows.get("minus", {}).values())
        return words.heads_signed_deviation(self._heading("minus")) or any(one and one < 0 for one in others)

    def _figures(self, cells: Mapping[RowKind, Cell], unit: str) -> dict[RowKind, float | None]:
        """In `unit`. None for a cell that can't be read."""
        units = {kind: own_unit(cell) or self._headed_unit(kind) for kind, cell in cells.items()}
        unit = unit or units.get("nominal", "")
        found = {
            kind: limit_in(cell, self.decimal, unit, kind in _OFFSETS, units[kind])
            for kind, cell in cells.items()
        }
        nominal = abs(found.get("nominal") or 0)
        for kind in (kind for kind in cells if kind in _OFFSETS and nominal):
            if not unit and units[kind] and _is_fine(units[kind]):
                # The readings may be in it, or in a larger unit.
                found[kind] = None
            elif units[kind] == "%" and not converts("%", unit):
                share = limit_in(cells[kind], self.decimal, "%")
                found[kind] = share and share * nominal / 100
        return found

    def read(self, cells: Mapping[str, Cell]) -> tuple[Specification | None, bool]:
        """In the variable's unit; and whether the cells state a limit that is not in it."""
        written = str(cells.get(WRITTEN, ""))
        own: dict[RowKind, Cell] = {**figures_in(written)}
        if is_lost := not own and _stands_for_figure(written):
            self._note(unused_specification(written, self.name))
        for kind in (kind for kind in get_args(RowKind) if cells.get(kind, "") != ""):
            # Under 'Tolerance' there may be a whole specification, and under 'USL' a sign before the limit.
            inner = figures_in(str(cells[kind]))
            own |= inner if inner and (kind == "both" or inner.keys() == {kind}) else {kind: cells[kind]}
        unit = str(cells.get(UNIT) or self.unit)
        given = self._figures(own, unit)
        unread = {
            kind: str(own[kind]) for kind in own if given[kind] is None and _stands_for_figure(own[kind])
        }
        if unread:
            self._note(
                f"The tolerance {listed(unread.values())} of {quoted(self.name)} was not used. Write it as a "
                "plain number, in the variable's unit."
            )
        is_lost |= bool(unread.keys() - {"nominal"})
        if all(number is None for number in given.values()):
            return None, is_lost
        is_signed = "minus" in own and (str(own["minus"]).startswith("+") or self._has_signs)
        if (found := specification(given, *self._as_offsets(given), is_signed)) is None:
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


def _stands_for_figure(cell: Cell) -> bool:
    return any(map(str.isdigit, str(cell))) or words.is_broken(str(cell))


def _is_fine(unit: str) -> bool:
    """Whether tolerances are often written in this unit beside readings in another."""
    return any(converts(unit, one) == SAME for one in ("%", "um", "mil"))


def _converted(found: Specification, conversion: Conversion | None) -> Specification | None:
    if conversion is None:
        return None
    lower, upper, nominal = (
        one if one is None else conversion.of(one) for one in (found.lower, found.upper, found.nominal)
    )
    return Specification(lower, upper, nominal)


def _filled_down(column: Column) -> Column:
    """An empty cell, or a remark, leaves what stands above it in force. A dash or 'none' ends it."""
    codes, texts = column.names
    says = np.array([bool(text) and (_stands_for_figure(text) or words.is_missing(text)) for text in texts])
    return column if says[codes].all() else column.take(last_marked(says[codes]))


def _inherited(columns: Mapping[str, Column]) -> dict[str, Column]:
    """A row that states no limit has those of the row above, in the unit that they have there."""
    found = {kind: _filled_down(column) for kind, column in columns.items() if kind != UNIT}
    if UNIT in columns:
        is_stated = np.any([column.filled for kind, column in columns.items() if kind != UNIT], axis=0)
        found[UNIT] = columns[UNIT].take(last_marked(is_stated))
    return found


def _by_row(reader: _Reader, columns: Mapping[str, Column]) -> tuple[Specification | None, Floats, Floats]:
    """The last row's specification, each row's two limits, and 1 for each that has one that is lost."""
    codes = reduce(
        signs.pairs, (column.names[0] for column in columns.values()), np.zeros(len(reader.readings), int)
    )
    firsts = np.unique(codes, return_index=True)[1].tolist()
    cells = [{kind: column.cell(at) for kind, column in columns.items()} for at in firsts]
    found, is_lost = zip(*map(reader.read, cells), strict=True)
    is_stated = np.array([any(cell != "" for kind, cell in one.items() if kind != UNIT) for one in cells])
    ends = np.array([(None, None) if one is None else (one.lower, one.upper) for one in found], float)
    ends = np.where(np.isnan(ends) & is_stated[:, None], [-NO_LIMIT, NO_LIMIT], ends)[codes]
    latest = next((found[code] for code in codes[::-1].tolist() if found[code]), None)
    return latest, ends, np.where(np.array(is_lost)[codes], 1.0, np.nan)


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
    states_any = tolerances.rows or tolerances.unreadable or table.beside or table.specifications
    if not (states_any or any("±" in column.name for column in variables.values())):
        return limits
    for place, (name, column) in enumerate(variables.items()):
        reader = _Reader(table, tolerances, column.name, unit_of(table, column), decimal, values[:, place])
        own = {
            kind: table.beside[key]
            for kind in (*get_args(RowKind), WRITTEN, UNIT)
            if (key := (kind, column.name)) in table.beside
        }
        figures: dict[str, Floats] = {}
        if own.keys() - {UNIT}:
            found, ends, figures[UNUSABLE_LIMIT] = _by_row(reader, _inherited(own))
            if len(np.unique(ends[~np.isnan(ends[:, 0])], axis=0)) > 1:
                figures[LOWER], figures[UPPER] = ends.T
                differing.append(name)
        else:
            cells: dict[str, Cell] = {kind: row.get(column.name, "") for kind, row in tolerances.rows.items()}
            found, is_lost = reader.read({WRITTEN: specification_in(column.name), **cells})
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


def outside_own_row(table: Table, value: Column) -> Flags:
    """For a table with a row for each value: which of them are beyond the limits in their row."""
    scratch = replace(table.copy(), units={})
    tolerances, stated = take_tolerances(scratch, {})
    scratch.beside = {(kind, value.name): column for kind, column in stated.items()}
    if units := table.with_role("unit"):
        scratch.beside[UNIT, value.name] = stated[UNIT] = units[0]
    reader = _Reader(scratch, tolerances, value.name, unit_of(table, value), None, value.plausible)
    bonuses = np.nan_to_num(_bonuses(stated.pop(BONUS), reader)) if BONUS in stated else 0
    if not stated.keys() - {UNIT}:
        return np.zeros(len(table), bool)
    low, high = _by_row(reader, stated)[1].T
    return _beyond(value.plausible, low, high, bonuses)


def _beyond(values: Floats, low: Floats, high: Floats, bonus: Floats | float) -> Flags:
    return np.asarray((values < low) | (values > high + bonus + 1e-12 * abs(high)))
