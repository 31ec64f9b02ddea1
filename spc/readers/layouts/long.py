"""Tables with a row for each value, turned into a row for each item."""

import re
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from spc.errors import InputError
from spc.readers import size_limits as limits
from spc.readers import vocabulary as words
from spc.readers.formats.damage import mark_damaged_rows
from spc.readers.layouts import signs
from spc.readers.layouts.column_roles import has_fractions
from spc.readers.layouts.file_verdicts import OUTSIDE, heeded_verdicts, verdicts_in
from spc.readers.layouts.grouping import choose_grouping, fill_down, select_product
from spc.readers.layouts.layout import Arranged, Claim, Hints, Layout
from spc.readers.layouts.long_columns import LongColumns, asking, find_long_columns, joined_names, named
from spc.readers.layouts.long_items import find_groups, unmatched
from spc.readers.layouts.long_signs import recurs
from spc.readers.layouts.long_values import (
    holds_opc_codes,
    honour_flags,
    honour_units,
    is_quality,
    take_units,
)
from spc.readers.layouts.reading_limits import unit_of
from spc.readers.layouts.remarks import set_remarks_aside
from spc.readers.layouts.tolerances import Tolerances, describes_variables, take_tolerances, tolerance_kind
from spc.readers.layouts.unwatched import outside_in_rows
from spc.readers.measurements import BONUS
from spc.readers.messages import listed, quoted, setting
from spc.readers.options import ReadOptions
from spc.readers.table import UNIT, VERDICTS, Table, column_name
from spc.readers.values.cells import Column, Flags, Floats, Indices, last_marked
from spc.readers.values.times import read_times

# Loggers record their own starts and stops under names such as $RT_OFF$.
_LOGGERS_MARK = re.compile(r"\$\w+\$")


def _claim(table: Table, hints: Hints, ordered: bool) -> Claim | None:
    if (found := find_long_columns(table, hints, ordered)) is None:
        return None
    return Claim(found.sureness, found.sign, lambda: arrange(table, hints, found))


def arrange(table: Table, hints: Hints, found: LongColumns) -> Arranged:
    if found.rivals:
        raise asking("value_column", (found.value, *found.rivals), table)
    options, remembered = hints.options, hints.remembered
    grouping = choose_grouping(table, options, remembered, is_long=True)
    lot, naming = grouping.column or "", found.naming[0]
    # A query's rows are all data, whatever words they hold.
    if table.format != "sql":
        set_remarks_aside(table, table.find(lot), table.find(naming))
    mark_damaged_rows(table, table.find(lot), table.find(naming))
    if lot:
        fill_down(table, lot)
    product = select_product(table, options, remembered)
    quality = _honour_flags(table, hints, found)
    item = named(table, "item_column", hints)
    tolerances = _pivot(table, hints, found, lot)
    settled = ReadOptions(
        characteristic_column=naming,
        value_column=found.value,
        item_column=item[0].name if item else None,
        quality_column=quality,
    )
    return Arranged(grouping, tolerances, settled.over(product))


def _honour_flags(table: Table, hints: Hints, found: LongColumns) -> str | None:
    """Make a gap of each reading that is flagged as bad. Gives the flags' column, if a person named one."""
    value = table.require(found.value, "value_column")
    parts = [found.value, *found.naming, *(column.name for column in named(table, "quality_column", hints))]
    if len(set(parts)) < len(parts):
        raise InputError(
            f"{setting('characteristic_column')}, {setting('value_column')} and {setting('quality_column')} "
            f"must each name another column. Its columns are {table.names()}."
        )
    has_limits = any(map(tolerance_kind, table.columns))
    ordered = named(table, "quality_column", hints)
    others = [c for c in table.columns if c.name not in (*found.naming, found.value)]
    flags = [c for c in others if is_quality(c, has_limits) or (holds_opc_codes(c) and not has_limits)]
    is_mark = _is_loggers_mark(table.require(found.naming[0], "characteristic_column"))
    for quality in ordered or flags:
        value = honour_flags(table, value, quality, quality.name, bool(ordered), is_mark)
    return ordered[0].name if ordered else None


def _is_loggers_mark(naming: Column) -> Flags:
    return np.array([bool(_LOGGERS_MARK.fullmatch(text)) for text in naming.texts])[naming.codes]


def _is_total(naming: Column) -> Flags:
    """A last row called 'Total' or 'Mean', where that name comes once and the others recur."""
    codes = naming.names[0]
    is_last = codes == codes[-1]
    recur = len(codes) > 2 * signs.count(codes)
    return is_last & (recur and is_last.sum() == 1 and words.row_kind(naming.text(-1)) == ("summary", True))


def _pivot(table: Table, hints: Hints, found: LongColumns, lot: str) -> Tolerances:
    """Make the table wide. Gives the tolerances that stood in its columns."""
    naming = joined_names([table.require(name, "characteristic_column") for name in found.naming])
    is_read = np.isfinite(table.require(found.value, "value_column").rough)
    naming = _with_unnamed(table, naming, is_read)
    kinds, names = _characteristics(table, naming, hints.options)
    if len(nameless := table.rows[is_read & ~naming.filled]):
        table.notes.append(
            f"Values with no name in column {quoted(naming.name)} were not used: {len(nameless)}, from row "
            f"{nameless[0]}. Write the name in every row."
        )
    if not hints.options.ignore_limits:
        _note_verdicts(table, found, naming, kinds >= 0, lot)
    table.keep(np.flatnonzero(kinds >= 0))
    kinds = kinds[kinds >= 0]
    value, units, in_other_unit = honour_units(table, table.require(found.value, "value_column"), kinds)
    lot_column = table.find(lot)
    lots = np.zeros(len(table), int) if lot_column is None else lot_column.names[0]
    others = [
        c
        for c in table.columns
        if c is not value and c.name not in found.naming and not describes_variables(c)
    ]
    keys = [column for column in others if column is not lot_column]
    groups = find_groups(
        keys, named(table, "item_column", hints), lots, kinds, lambda: _times(table, hints, kinds)
    )
    if not groups.is_keyed and len(names) > 1:
        table.notes.append(
            "No column tells the items apart, so each characteristic's values were matched in their order. "
            f"If one does, set {setting('item_column')}."
        )

    turn = pd.Series(kinds).groupby(signs.pairs(groups.numbers, kinds)).cumcount().to_numpy()
    items = groups.numbers if groups.is_timed else signs.pairs(groups.numbers, turn)
    unsure = unmatched(groups, kinds, len(names))
    first = np.unique(items, return_index=True)[1]
    limits.check_shape(len(first), len(names) + len(others))
    where = np.full((len(names), len(first)), -1)
    where[kinds, items] = np.arange(len(table))

    rows = table.rows[first]
    faults = {int(rows[items[at]]): reason for at, reason in unsure}
    if (
        hints.options.retest in ("first", "last")
        and groups.is_keyed
        and words.serial_column((c.name for c in keys), hints.options.item_column)
    ):
        _complete_retests(where, groups.numbers[first])
        faults = {}
    for at in np.flatnonzero(np.isin(table.rows, list(table.faults))):
        faults[int(rows[items[at]])] = table.faults[int(table.rows[at])]
    latest = dict(zip(names, np.where(in_other_unit[where], -1, where).max(axis=1).tolist(), strict=True))
    tolerances, stated = take_tolerances(table, latest, not _has_extremes(table, value, kinds))
    stated |= {UNIT: units} if units is not None and in_other_unit.any() else {}
    if all(signs.determines(kinds, column.names[0]) for column in stated.values()):
        stated = {kind: column for kind, column in stated.items() if kind == BONUS}
    beside = {
        (kind, name): column.take(own)
        for kind, column in stated.items()
        for name, own in zip(names, where, strict=True)
    }
    if VERDICTS in table.beside:
        verdicts = np.append(table.beside[VERDICTS].numbers, 0)[where]
        beside[VERDICTS] = Column.of(
            "", np.where(verdicts.min(axis=0) < 0, verdicts.min(axis=0), verdicts.max(axis=0)).tolist()
        )
    table.other_columns |= dict.fromkeys(found.naming, "names the characteristics")
    table.other_columns[value.name] = "holds their values"
    of_values = [column for column in keys if _is_about_values(column, items, kinds)]
    table.set_aside(of_values, "describes each value, and not its item")
    unused = [
        c.name
        for c in of_values
        if signs.holds_numbers(c) and not (words.is_statistic(c.name) or verdicts_in([c]) is not None)
    ]
    if unused and not (hints.options.variables or hints.options.value_column):
        table.notes.append(
            f"The numbers in {listed(unused)} were not read, since the values are in {quoted(value.name)}. "
            f"To watch one of them instead, set {setting('value_column')}."
        )
    headed_unit = unit_of(table, value)
    columns = [column.take(first).as_context() for column in others if column not in of_values]
    for name, places in zip(names, where, strict=True):
        column, unit, own_units = take_units(
            value.take(places), table.units.get(name) or words.split_unit(name)[1] or headed_unit
        )
        beside |= {} if own_units is None else {(UNIT, name): own_units}
        columns.append(replace(column, name=name, origin="measured"))
        table.units |= {name: unit} if unit else {}
    table.faults = faults
    table.rebuild(columns, rows)
    table.beside = beside
    return tolerances


def _with_unnamed(table: Table, naming: Column, is_read: Flags) -> Column:
    """In the report of one part, a reading with limits and no name is a characteristic all the same."""
    has_limits = np.any([column.filled for column in table.columns if tolerance_kind(column)], axis=0)
    places = np.flatnonzero(is_read & has_limits & ~naming.filled)
    if not len(places) or len(naming.distinct()) < naming.filled.sum() or 2 * len(places) > len(naming):
        return naming
    source = np.arange(len(naming))
    source[places] = len(naming) + np.arange(len(places))
    return Column.joined([naming, Column.of("", [f"unnamed {at + 1}" for at in range(len(places))])]).take(
        source
    )


def _note_verdicts(table: Table, found: LongColumns, naming: Column, is_read: Flags, lot: str) -> None:
    """A part that fails a check which is not read, by its verdict or its limits, is rejected all the same."""
    value = table.require(found.value, "value_column")
    said = heeded_verdicts(table, [c for c in table.columns if c.name not in (*found.naming, found.value)])
    verdicts = np.zeros(len(table)) if said is None else said
    # A check by eye has its verdict in the place of a value, unless the row has another.
    worded = value.take(np.where(np.isnan(value.rough) & (verdicts == 0), np.arange(len(value)), -1))
    if (by_eye := heeded_verdicts(table, [replace(worded, origin="measured")])) is not None:
        verdicts = verdicts + by_eye
    verdicts[outside_in_rows(table, naming, value, ~is_read)] = OUTSIDE
    if (unread := (verdicts < 0) & ~is_read).any():
        keys = [*table.with_role("item", "sample", "time"), *table.find_all(lot)]
        keys = [key for key in keys if words.role(key.name) != "time"] or [key for key in keys if recurs(key)]
        parts = reduce(
            signs.pairs,
            (key.take(last_marked(key.filled)).names[0] for key in keys),
            np.zeros(len(table), int),
        )
        verdicts = np.where(np.isin(parts, parts[unread]), verdicts[unread].min(), verdicts)
    if verdicts.any():
        table.beside[VERDICTS] = Column.of("", verdicts.tolist())


def _complete_retests(where: Indices, parts: Indices) -> None:
    """A part that is measured again in some characteristics keeps its readings of the others."""
    before: dict[int, int] = {}
    for item, part in enumerate(parts.tolist()):
        if part in before:
            where[:, item] = np.where(where[:, item] < 0, where[:, before[part]], where[:, item])
        before[part] = item


def _has_extremes(table: Table, value: Column, kinds: Indices) -> bool:
    """Whether 'Min' and 'Max' sum up each row's own readings, as beside a historian's averages."""
    columns = [c for c in table.columns if tolerance_kind(c) and words.is_statistic(c.name)]
    if columns and words.is_statistic(value.name):
        return True
    variables = signs.count(kinds)
    changes = (signs.count(signs.pairs(kinds, column.names[0])) - variables for column in columns)
    return any(2 * count > len(kinds) - variables for count in changes)


def _times(table: Table, hints: Hints, kinds: Indices) -> Floats | None:
    notes = list(table.notes)
    times = read_times(table, (), (), hints.options, hints.remembered, hints.zone, kinds).values
    # The items' times are read later, and what there is to note is noted then.
    table.notes = notes
    return None if times is None else np.where(np.isnat(times), np.nan, times.astype(np.int64))


def _is_about_values(column: Column, items: Indices, kinds: Indices) -> bool:
    """Whether a column differs within items, as a deviation or a kind of feature does."""
    codes = column.names[0]
    if words.names_items(column.name) or column.origin == "label" or signs.determines(items, codes):
        return False
    is_text = signs.holds_words(column)
    return signs.determines(kinds, codes) if is_text else has_fractions(column)


def _characteristics(table: Table, column: Column, options: ReadOptions) -> tuple[Indices, list[str]]:
    """Each row's characteristic, or -1 for one that is not read; and their names in order of appearance."""
    codes, texts = column.names
    limits.check(len(texts), limits.MAX_COLUMNS, f"characteristics in column {quoted(column.name)}")
    wanted = {words.key_without_unit(name) for name in options.variables or ()}
    # The name on a row that is cut short may be half a name.
    sound = ~np.isin(table.rows, list(table.faults))
    is_mark = _is_loggers_mark(column)
    is_total = _is_total(column) & (not wanted or words.key(column.text(-1)) not in wanted)
    names: dict[str, str] = {}
    for text in filter(None, map(column_name, texts[pd.unique(codes[sound & ~is_mark & ~is_total])])):
        if wanted and words.key_without_unit(text) not in wanted:
            table.other_columns[text] = "not among the variables"
        else:
            names.setdefault(words.key(text), text)
    if not names:
        raise InputError(
            f"column {quoted(column.name)} names none of the variables, only "
            f"{listed(column.distinct()) or 'blanks'}. "
            f"Check {setting('variables')} and {setting('characteristic_column')}."
        )
    places = {key: place for place, key in enumerate(names)}
    kinds = np.array([places.get(words.key(column_name(text)), -1) for text in texts])[codes]
    lost = table.rows[(kinds < 0) & ((codes == 0) | ~sound)].tolist()
    table.other_rows |= {row: table.faults.get(row, "names no characteristic") for row in lost}
    table.other_rows |= dict.fromkeys(table.rows[is_mark].tolist(), "a mark of the logger")
    table.other_rows |= dict.fromkeys(table.rows[is_total].tolist(), "a summary of other rows")
    return kinds, list(names.values())


LAYOUT = Layout("long", "a row for each value", _claim)
