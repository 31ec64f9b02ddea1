"""Reports with a row for each characteristic and a column for each part."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spc.errors import InputError
from spc.readers import size_limits as limits
from spc.readers import vocabulary as words
from spc.readers.formats.damage import mark_damaged_rows
from spc.readers.layouts import signs
from spc.readers.layouts.column_roles import has_fractions
from spc.readers.layouts.file_verdicts import heeded_verdicts
from spc.readers.layouts.grouping import choose_grouping, fill_down, select_product
from spc.readers.layouts.layout import Arranged, Claim, Hints, Layout, Sureness
from spc.readers.layouts.tolerances import describes_variables, take_tolerances, tolerance_kind
from spc.readers.messages import listed, quoted, setting
from spc.readers.options import ReadOptions
from spc.readers.table import Table, column_name, told_apart
from spc.readers.values.cells import Column, Flags, last_marked
from spc.readers.verdict_words import FAILS

_PART = "part"
_ROUNDING, _SUMS_ROUNDING = 1e-5, 1e-3
_FOOT_ROWS = 5
# Rows under such names say something of each part, and are no characteristics.
_ABOUT_PARTS = ("lot", "sample", "item", "cavity", "operator", "label", "product", "time")


@dataclass(frozen=True)
class _Report:
    naming: Column
    parts: list[Column]
    # Each characteristic's position in the table, by its name.
    characteristics: dict[str, int]
    # Likewise for rows such as 'Lot' and 'Date'.
    about_parts: dict[str, int]
    # Whether the file's own words tell all characteristics apart.
    is_unique: bool


def _claim(table: Table, hints: Hints, ordered: bool) -> Claim | None:
    report = _report(table, hints, ordered) if len(table) <= 2 * limits.MAX_COLUMNS else None
    if report is None and ordered:
        raise InputError(
            f"no column names up to {limits.MAX_COLUMNS:,} characteristics beside columns of parts. "
            f"Check {setting('layout')}, or set {setting('characteristic_column')}."
        )
    if report is None or not (sureness := Sureness.SURE if ordered else _sureness(table, report, hints)):
        return None
    sign = f"column {quoted(report.naming.name)} seems to name characteristics, and a row's values are alike"
    return Claim(sureness, sign, lambda: _arrange(table, hints, report))


def _sureness(table: Table, report: _Report, hints: Hints) -> Sureness | None:
    if wanted := hints.options.variables:
        found = {words.key_without_unit(name) for name in report.characteristics}
        is_there = [words.key_without_unit(name) in found for name in wanted]
        if hints.remembered.layout == LAYOUT.name:
            return Sureness.SURE if any(is_there) else None
        if not all(is_there):
            return None
    if len(report.parts) < 2 or len(report.characteristics) < 2:
        return None
    block = pd.DataFrame(signs.readings_of(report.parts)[list(report.characteristics.values())])
    levels = block.median(axis=1).to_numpy()
    is_apart = signs.are_far_apart(levels, block.std(axis=1).to_numpy())
    has_scales = is_apart and signs.differ_in_scale(levels)
    is_named = words.names_characteristics(report.naming.name)
    has_tolerances = any(
        tolerance_kind(column) and len(column.distinct()) > 1 and signs.holds_numbers(column)
        for column in table.columns
    )
    has_statistics = any(words.is_statistic(column.name) for column in table.columns)
    is_numbered = signs.is_series(part.name for part in report.parts)
    is_worded = not signs.is_series(report.characteristics)
    if not report.is_unique and not has_tolerances:
        return None
    if not (wanted or has_tolerances) and (
        words.role(report.naming.name) == "item" or (not is_worded and not is_named)
    ):
        return None
    if wanted or (
        is_named + has_tolerances + is_numbered >= 2 and is_apart and (has_tolerances or is_worded)
    ):
        return Sureness.SURE
    if has_scales and (is_named or has_tolerances or (is_worded and (is_numbered or has_statistics))):
        return Sureness.LIKELY
    if is_named and is_numbered and (any(map(tolerance_kind, table.columns)) or has_statistics or is_apart):
        return Sureness.LIKELY
    return None


def _report(table: Table, hints: Hints, ordered: bool) -> _Report | None:
    texts = [c for c in table.columns if not describes_variables(c) and signs.holds_words(c)]
    if name := hints.options.characteristic_column:
        naming = table.require(name, "characteristic_column")
    else:
        choices = [column for column in texts if ordered or not words.names_items(column.name)]
        choices = choices or [column for column in table.columns[:1] if _may_number_rows(column)]
        choices.sort(key=lambda column: not words.names_characteristics(column.name))
        remembered = table.find(hints.remembered.characteristic_column or "")
        if (first := remembered or next(iter(choices or table.columns * ordered), None)) is None:
            return None
        naming = first
    if not (parts := _parts(table, naming, hints.options.value_columns if ordered else None)):
        return None
    written = np.array([part.filled for part in parts]).sum(axis=0) > 0
    has_numbers = np.isfinite(signs.readings_of(parts)).sum(axis=1) > 0
    labels = [column_name(naming.cell(at)) for at in range(len(table))]
    about = {
        label: at
        for at, label in enumerate(labels)
        if written[at] and words.names_items(label) and words.role(label) in _ABOUT_PARTS
        if not has_numbers[at] or not any(part.rough[at] % 1 > 0 for part in parts)
    }
    # A characteristic that no part has a reading for still has its tolerances, which a heading lacks.
    toleranced = np.any([has_numbers] + [c.filled for c in table.columns if tolerance_kind(c)], axis=0)
    is_measured = (written & naming.filled) | toleranced
    is_measured[list(about.values())] = False
    for at in range(max(0, len(table) - _FOOT_ROWS), len(table)):
        if words.row_kind(labels[at]) == ("summary", True) and _sums_up(parts, at, is_measured):
            is_measured[at] = False
    if not 0 < is_measured.sum() <= limits.MAX_COLUMNS:
        return None
    beside = [column for column in texts if column is not naming and column not in parts]
    names = _names(naming, beside, is_measured, is_heading=naming.filled & ~written & ~toleranced)
    places = np.flatnonzero(is_measured).tolist()
    is_unique = len(set(map(words.key, names))) == len(names)
    return _Report(naming, parts, dict(zip(told_apart(names), places, strict=True)), about, is_unique)


def _may_number_rows(column: Column) -> bool:
    """A drawing numbers its characteristics, and a report may call each an item."""
    is_free = words.role(column.name) in (None, "item", "index") and not describes_variables(column)
    return is_free and not has_fractions(column) and len(column.distinct()) == column.filled.sum() > 0


def _sums_up(parts: Sequence[Column], at: int, is_measured: Flags) -> bool:
    """Whether a row is the sum or the mean of the measured rows above it."""
    block = signs.readings_of(parts)
    above = block[:at][is_measured[:at]]
    return len(above) > 1 and any(
        np.allclose(block[at], figure, rtol=_SUMS_ROUNDING)
        for figure in (above.sum(axis=0), above.mean(axis=0))
    )


def _parts(table: Table, naming: Column, ordered: Sequence[str] | None) -> list[Column]:
    if ordered:
        return [table.require(name, "value_columns") for name in ordered]
    free = [
        column
        for column in table.columns
        if column is not naming and column.name and column.origin == "table"
        if not (describes_variables(column) or words.is_statistic(column.name))
        if words.role(column.name) != "index" and np.isfinite(column.rough).any()
    ]
    # Parts are mostly numbered. The few columns beside them that are not hold something else.
    numbered = [column for column in free if re.search(r"\d", column.name)]
    if 2 * len(numbered) < len(free):
        return [column for column in free if signs.holds_numbers(column)]
    return [column for column in numbered if not _is_derived(column.name)] or numbered


def _is_derived(name: str) -> bool:
    """Whether a column holds a figure of the part beside it, as 'P1 Dev' does beside 'P1 Actual'."""
    return any(
        len(word) > 2 and words.is_statistic(word) for word in re.split(r"[\W_]+", name) if word.isalpha()
    )


def _names(naming: Column, beside: Sequence[Column], is_measured: Flags, is_heading: Flags) -> list[str]:
    """Where names repeat, each gets the heading above it, or else the text beside it."""
    places = np.flatnonzero(is_measured)

    def filled_down(column: Column, marked: Flags) -> list[str]:
        return [
            column_name(column.cell(at)) if at >= 0 else "" for at in last_marked(marked)[places].tolist()
        ]

    def repeats(names: Sequence[str]) -> int:
        return len(names) - len(Counter(map(words.key, names)))

    best = own = filled_down(naming, naming.filled)
    choices = [zip(filled_down(naming, is_heading), own, strict=True)]
    choices += [zip(own, filled_down(column, column.filled), strict=True) for column in beside]
    for choice in choices:
        joined = [column_name(" ".join(both)) for both in choice]
        if repeats(joined) < repeats(best):
            best = joined
    return [name or f"row {place + 1}" for name, place in zip(best, places.tolist(), strict=True)]


def _has_extremes(table: Table, report: _Report) -> bool:
    """Whether columns such as 'Min' and 'Max' are the parts' own extremes, and so no limits."""
    columns = [c for c in table.columns if tolerance_kind(c) and words.is_statistic(c.name)]
    if not columns:
        return False
    rows = list(report.characteristics.values())
    stated, block = signs.readings_of(columns)[rows], pd.DataFrame(signs.readings_of(report.parts)[rows])
    ends = np.column_stack([block.min(axis=1), block.max(axis=1)])
    return bool(np.isclose(stated[:, :, None], ends[:, None, :], rtol=_ROUNDING).any(axis=2).mean() > 0.5)


def _arrange(table: Table, hints: Hints, report: _Report) -> Arranged:
    mark_damaged_rows(table, None, report.naming)
    rows = report.about_parts | report.characteristics
    numbers = np.array([table.columns.index(part) + 1 for part in report.parts])
    tolerances, _ = take_tolerances(table, report.characteristics, not _has_extremes(table, report))
    rest = [c for c in table.columns if c.name and c is not report.naming and c not in report.parts]
    table.rejects_some = (verdicts := heeded_verdicts(table, rest)) is not None and FAILS in verdicts
    table.other_columns |= {column.name: "describes the characteristics" for column in rest}
    table.other_columns[report.naming.name or "column 1"] = "names the characteristics"
    unknown = [c.name for c in rest if signs.holds_numbers(c) and not words.is_statistic(c.name)]
    if unknown := [name for name in unknown if words.role(name) != "index" and not _is_derived(name)]:
        table.notes.append(
            f"Columns {listed(unknown)} were not taken for parts. If they are, name all the parts in "
            f"{setting('value_columns')}, with --layout {LAYOUT.name}."
        )
    headings = set(range(len(table))) - set(rows.values())
    table.other_rows |= {int(table.rows[at]): "a heading or a summary" for at in headings}
    table.value_columns = [part.name for part in report.parts]

    columns = []
    for name, at in rows.items():
        # A damaged row spoils one characteristic of every part.
        fault = table.faults.get(int(table.rows[at]))
        cells = [f"row {table.rows[at]}: {fault}" if fault else part.cell(at) for part in report.parts]
        columns.append(Column.of(name, cells, "context" if name in report.about_parts else "measured"))
        if fault:
            table.notes.append(f"Row {table.rows[at]}, {quoted(name)}, was not read: {fault}.")
    if words.key(_PART) not in map(words.key, rows):
        columns.insert(0, Column.of(_PART, table.value_columns, "context"))
    table.faults = {}
    table.rebuild(columns, numbers)
    grouping = choose_grouping(table, hints.options, hints.remembered, is_long=True)
    if grouping.column:
        fill_down(table, grouping.column)
    product = select_product(table, hints.options, hints.remembered)
    settled = ReadOptions(characteristic_column=report.naming.name or None).over(product)
    return Arranged(grouping, tolerances, settled)


LAYOUT = Layout("parts-across", "a column for each part", _claim)
