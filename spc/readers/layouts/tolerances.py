"""Specification limits from tolerances, which are written as limits or as offsets from the nominal."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from math import isfinite

import numpy as np
import pandas as pd

from spc.readers import vocabulary as words
from spc.readers.layouts.column_roles import why_no_variable
from spc.readers.layouts.long_values import split_number
from spc.readers.layouts.signs import holds_numbers, holds_words
from spc.readers.layouts.written_specifications import figures_in, heads_one_limit, heads_specifications
from spc.readers.measurements import BONUS, Specification
from spc.readers.messages import quoted, setting
from spc.readers.size_limits import MAX_UNIT_LENGTH
from spc.readers.table import WRITTEN, Table
from spc.readers.units import converts
from spc.readers.values.cells import Cell, Column, tidy
from spc.readers.values.numerals import is_number, readings
from spc.readers.vocabulary import RowKind

_GLANCE = 40
# Such as '10 H7' or 'less than 19', and not a standard's number such as 'ISO 2768'.
_WORDED_LIMIT = re.compile(
    r"^\d.* |(?:[<>≤≥]|\b(?:than|below|above|under|over|m(?:ax|in)\w*\.?|n[lm]t|between))\s*\d", re.IGNORECASE
)


@dataclass
class Tolerances:
    """Each kind of tolerance as cells by variable, kept until the decimal mark is known, and its label."""

    rows: dict[RowKind, dict[str, Cell]] = field(default_factory=dict)
    labels: dict[RowKind, str] = field(default_factory=dict)
    # The variables that have a limit which is known not to be among these.
    unreadable: set[str] = field(default_factory=set)


def tolerance_kind(column: Column) -> RowKind | None:
    kind, _ = words.row_kind(column.name) or (None, False)
    # 'Nom' is short for nominal, and French for name.
    if kind in (None, "summary") or column.origin == "label" or (kind == "nominal" and holds_words(column)):
        return None
    return kind


def describes_variables(column: Column) -> bool:
    """Whether a column gives the unit or a tolerance of the variable that each row is about."""
    is_unit = words.role(column.name) == "unit" and column.origin != "label" and np.isnan(column.rough).all()
    return bool(is_unit or tolerance_kind(column) or _holds_specifications(column) or _holds_bonuses(column))


def _holds_bonuses(column: Column) -> bool:
    return column.origin != "label" and words.is_bonus(column.name)


def _holds_specifications(column: Column) -> bool:
    texts = column.texts[1:_GLANCE]
    if column.key == "range":
        # An instrument's range is a round one.
        return column.origin != "label" and any(
            figures_in(text) and re.search(r"\d[.,]\d", text) for text in texts
        )
    if column.origin == "label" or not heads_specifications(column.name):
        return False
    if heads_one_limit(column.name) and holds_numbers(column):
        return True
    return any(figures_in(text) or _WORDED_LIMIT.search(text) for text in texts)


def _take_written(table: Table, column: Column, rows: Mapping[str, int], tolerances: Tolerances) -> None:
    for name, at in rows.items():
        figures = figures_in(text := column.text(at))
        for kind, figure in figures.items():
            tolerances.rows.setdefault(kind, {}).setdefault(name, figure)
            tolerances.labels.setdefault(kind, "limit")
        if not figures and any(map(str.isdigit, text)):
            tolerances.unreadable.add(name)
            table.notes.append(unused_specification(text, name))


def unused_specification(text: str, name: str) -> str:
    remedy = "Write it as '4.5 - 5.5' or 'max 5.5'."
    return f"The specification {quoted(text)} of {quoted(name)} was not used. {remedy}"


def take_tolerances(
    table: Table, rows: Mapping[str, int], extremes_are_limits: bool = True
) -> tuple[Tolerances, dict[str, Column]]:
    """Take the columns of units and tolerances out of the table. `rows` has a position for each variable.

    Also gives those columns by their kind, for a layout in which each reading has a row of its own.
    """
    tolerances, by_kind = Tolerances(), {}
    columns = [column for column in table.columns if describes_variables(column)]
    # Beside 'USL' or '+Tol', 'Max' is the largest that was measured.
    plain = {tolerance_kind(column) for column in columns if not words.is_statistic(column.name)} - {None}
    if plain & {"lower", "upper"} or {"nominal"} < plain:
        extremes_are_limits = False
    for column in columns:
        if _holds_specifications(column):
            _take_written(table, column, rows, tolerances)
            by_kind[WRITTEN] = column
        elif _holds_bonuses(column):
            by_kind[BONUS] = column
        elif not (kind := tolerance_kind(column)):
            table.units |= {
                name: column.text(at)[:MAX_UNIT_LENGTH] for name, at in rows.items() if column.text(at)
            }
        elif extremes_are_limits or not words.is_statistic(column.name):
            tolerances.rows[kind] = {name: column.cell(at) for name, at in rows.items()}
            tolerances.labels[kind], by_kind[kind] = column.name, column
    table.set_aside(columns, "describes the characteristics")
    return tolerances, by_kind


def add_rows_above(table: Table, tolerances: Tolerances) -> None:
    """Take limits and units from labelled rows above the header that reach to its last column."""
    last = max((place for place, column in enumerate(table.columns) if column.name), default=0)
    labelled = [
        (number, next(tidy(cell) for cell in cells if cell != ""), cells)
        for number, cells in table.above
        if len(cells) > last > 1 and cells[last] != "" and not any(cells[last + 1 :])
    ]
    _take_lone_limits(table, {number for number, _, _ in labelled}, tolerances)
    kinds = [words.row_kind(label) for _, label, _ in labelled]
    # Beside a mean, 'Min' and 'Max' are the items' extremes.
    has_summary = any(kind and kind[0] == "summary" for kind in kinds)
    for (number, label, cells), kind in zip(labelled, kinds, strict=True):
        own = {
            c.name: cell
            for c, cell in zip(table.columns, cells, strict=False)
            if tidy(cell) not in ("", label)
        }
        if words.role(label) == "unit":
            table.units = {name: tidy(cell)[:MAX_UNIT_LENGTH] for name, cell in own.items()} | table.units
            table.other_rows[number] = "units"
        elif (
            kind and kind[0] != "summary" and (kind[1] or not has_summary) and kind[0] not in tolerances.rows
        ):
            tolerances.rows[kind[0]], tolerances.labels[kind[0]] = own, label
            table.other_rows[number] = "tolerances"


def _take_lone_limits(table: Table, used: Collection[int], tolerances: Tolerances) -> None:
    """Lines such as 'USL, 10.04' above the header are of the only variable, or the only one between them."""
    lone: dict[RowKind, tuple[int, str, Cell]] = {}
    for number, cells in table.above:
        if (
            number not in used
            and len(own := [cell for cell in cells if cell != ""]) == 2
            and is_number(own[1])
        ):
            kind, is_certain = words.row_kind(label := tidy(own[0])) or (None, False)
            if kind in ("lower", "upper") and is_certain:
                lone[kind] = number, label, own[1]
    if not lone:
        return
    measured = [column for column in table.columns if why_no_variable(column) is None]
    if len(measured) > 1 and len(lone) == 2:
        low, high = sorted(number_in(figure, None) or 0 for _, _, figure in lone.values())
        measured = [column for column in measured if low <= pd.Series(column.rough).median() <= high]
    if len(measured) != 1:
        tolerances.unreadable.update(column.name for column in table.columns)
        table.notes.append(
            f"Nothing shows whose limit is in row {min(lone.values())[0]}, so no lot passes. Put it under "
            f"its variable's name, or set {setting('ignore_limits')}."
        )
        return
    for kind, (number, label, figure) in lone.items():
        tolerances.rows.setdefault(kind, {measured[0].name: figure})
        tolerances.labels.setdefault(kind, label)
        table.other_rows[number] = "tolerances"


def number_in(cell: Cell, decimal: str | None) -> float | None:
    if isinstance(cell, str):
        as_point, as_comma = readings(cell.removeprefix("+/-").lstrip("± "))
        both = (as_comma, as_point) if decimal == "," else (as_point, as_comma)
        return next((value for value in both if isfinite(value)), None)
    return cell


def own_unit(cell: Cell) -> str:
    return split_number(cell)[1] if isinstance(cell, str) else ""


def limit_in(
    cell: Cell, decimal: str | None, unit: str, is_offset: bool = False, headed: str = ""
) -> float | None:
    """In `unit`. A limit may be written with its own, as in '1.8V', or be `headed` by one."""
    text, own = split_number(cell) if isinstance(cell, str) else (cell, "")
    number, conversion = number_in(text, decimal), converts(own or headed, unit)
    if number is None or conversion is None:
        return None
    return (conversion.of_differences if is_offset else conversion).of(number)


def specification(
    given: Mapping[RowKind, float | None],
    may_be_offsets: bool,
    typical: float | None = None,
    is_signed: bool = False,
) -> Specification | None:
    """None where the figures make no sense as a specification. `typical` is a value that was measured.

    `is_signed` says that the lower deviation has its sign, so that both limits may lie above the nominal.
    """
    nominal, lower, upper = given.get("nominal"), given.get("lower"), given.get("upper")
    stated = [limit for limit in (lower, upper) if limit is not None]
    if stated and may_be_offsets:
        middle = sum(stated) / len(stated)
        reference = typical if nominal is None else nominal
        if reference is not None and abs(middle) < abs(middle - reference):
            if nominal is None:
                return None
            # The lower offset is often written without its sign.
            if lower is not None and lower > 0 and (upper is None or lower >= upper):
                lower = -lower
            lower, upper = (offset_from(nominal, limit) for limit in (lower, upper))
    both, plus, minus = given.get("both"), given.get("plus"), given.get("minus")
    if upper is None:
        upper = offset_from(nominal, plus if plus is not None else both and abs(both))
    if lower is None and is_signed and minus is not None and 0 < minus < (plus or 0):
        lower = offset_from(nominal, minus)
    if lower is None:
        below = minus if minus is not None else both
        lower = offset_from(nominal, below and -abs(below))
    if lower is not None and upper is not None and lower >= upper:
        return None
    return None if (lower, upper, nominal) == (None, None, None) else Specification(lower, upper, nominal)


def offset_from(nominal: float | None, offset: float | None) -> float | None:
    if nominal is None or offset is None:
        return None
    # Rounded, so that an item that is exactly on the limit is not outside it by a last binary digit.
    limit = float(f"{nominal + offset:.14g}")
    return limit if isfinite(limit) else None
