"""From a table to Measurements. Every format comes this way."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from spc.errors import InputError
from spc.readers import nets
from spc.readers import size_limits as limits
from spc.readers import vocabulary as words
from spc.readers.layouts import chosen_roles
from spc.readers.layouts.column_roles import (
    EMPTY,
    NOT_CHOSEN,
    UNNAMED,
    add_absent_variables,
    found_variables,
    named_variables,
    why_no_variable,
)
from spc.readers.layouts.file_verdicts import heed_verdicts
from spc.readers.layouts.grouping import Grouping, choose_grouping, name_lots, suggest_lot_column
from spc.readers.layouts.layout import Arranged, Hints
from spc.readers.layouts.left_out import Items, find_left_out
from spc.readers.layouts.long_values import take_qualifiers
from spc.readers.layouts.reading_limits import Limits, limits_of, to_usual_unit, unit_of
from spc.readers.layouts.registry import arrange
from spc.readers.layouts.repeated_serials import Superseded, superseded_rows
from spc.readers.layouts.report_blocks import add_head_of_report, take_block_titles
from spc.readers.layouts.time_order import runs_backwards, time_order
from spc.readers.layouts.unwatched import outside_in_columns
from spc.readers.measurements import UNKNOWN_UNIT, Measurements
from spc.readers.messages import quoted, setting
from spc.readers.options import ReadOptions
from spc.readers.table import Table
from spc.readers.values.cells import Column, Floats, Indices, Texts
from spc.readers.values.decimals import settle_decimal
from spc.readers.values.times import read_times

NAMES_LOTS, HOLDS_TIMES = "names the lots", "holds the times"

_SLAB = 8192
_ROWS_TRIED = 20_000
# In these a variable with no reading leaves no trace, where a table of items would keep its column.
_ROW_PER_VARIABLE = ("long", "parts-across")


def interpret(
    table: Table, source: str, options: ReadOptions, remembered: ReadOptions, zone: str
) -> Measurements:
    """The table is changed on the way. A refusal names the layout, if that was a guess."""
    hints = Hints(options, remembered, zone)
    untouched = table.copy()

    def read_with(advice: ReadOptions) -> Measurements | None:
        """Only the first rows of a long table are tried."""
        trial, own = untouched.copy(), advice.over(options.model_copy(update={"variables": None}))
        trial.keep(np.arange(min(len(trial), _ROWS_TRIED)))
        with suppress(InputError):
            return _measure(trial, source, other := Hints(own, remembered, zone), _arrange(trial, other))
        return None

    try:
        found = _measure(table, source, hints, _arrange(table, hints))
    except InputError as error:
        raise type(error)(" ".join([str(error), *table.layout_notes])) from None
    doubts = tuple(nets.doubts_about(nets.Reading(found, table, hints, read_with)))
    if not doubts:
        return found
    return replace(
        found, doubts=(*found.doubts, *doubts), notes=(*(one.message for one in doubts), *found.notes)
    )


def _measure(table: Table, source: str, hints: Hints, arranged: Arranged) -> Measurements:
    options, remembered, zone = hints.options, hints.remembered, hints.zone
    grouping, tolerances, layout = arranged.grouping, arranged.tolerances, arranged.settled
    taken = {
        table.require(name, option): reason
        for name, option, reason in (
            (grouping.column, "lot_column", NAMES_LOTS),
            (layout.product_column, "product_column", "names the product"),
        )
        if name
    }
    if remembered.variables and (layout.layout in _ROW_PER_VARIABLE or table.format == "qif"):
        add_absent_variables(table, options.variables or ())
    columns = named_variables(table, options.variables) if options.variables else []
    if both := [column for column in columns if column in taken]:
        raise InputError(
            f"column {quoted(both[0].name)} {taken[both[0]]}. Take it out of {setting('variables')}."
        )
    times = read_times(table, taken, columns, options, remembered, zone)
    taken = dict.fromkeys(times.columns, HOLDS_TIMES) | taken
    columns = columns or found_variables(table, taken, bool(options.keep_sparse))
    names = options.variables or tuple(column.name for column in columns)

    stated = [cell for cells in tolerances.rows.values() for cell in cells.values()]
    of_texts, decimal = settle_decimal(table, columns, options, remembered, stated)
    values = _matrix(columns, of_texts)
    unknown = [to_usual_unit(table, column, values[:, place]) for place, column in enumerate(columns)]
    # A query gives its rows in the order of its own cursor.
    moments = None if table.format == "sql" else times.values
    lots, faults = name_lots(table, grouping, source, runs_backwards(moments))
    order = None if moments is None else time_order(table, moments, lots, times.columns[0].name)
    other_columns, labels = _other_columns(table, columns, taken)
    variables = dict(zip(names, columns, strict=True))
    places = None if order is None else np.argsort(order)
    own = Limits() if options.ignore_limits else limits_of(table, tolerances, variables, values, decimal)
    own.stated |= {(UNKNOWN_UNIT, place): marks for place, marks in enumerate(unknown) if marks is not None}
    doubts = []
    if not options.ignore_limits:
        unwatched = [c for c in table.columns if other_columns.get(c.name) == NOT_CHOSEN]
        elsewhere = outside_in_columns(table, tolerances, unwatched, decimal)
        doubts = heed_verdicts(table, own, variables, values, elsewhere)
    serial, gone = words.serial_column(labels, options.item_column or remembered.item_column), Superseded([])
    if serial:
        column = next(column for column in table.columns if column.name == serial)
        gone = superseded_rows(
            table, column, lots if grouping.column else None, order, options.retest, variables
        )
    elif options.retest and not remembered.variables:
        table.notes.append(f"No column of serials tells a retest. Name one in {setting('item_column')}.")
    items = Items(variables, values, lots, times.values, labels, decimal, places, own.stated)
    left_out = find_left_out(table, items, faults)
    kept = _kept(len(table), order, [*left_out, *gone.positions])
    left_out = {at: left_out[at] for at in left_out.keys() - gone.positions}
    if (
        grouping == Grouping()
        and grouping.numbers is None
        and not (options.variables or remembered.variables)
    ):
        suggest_lot_column(table, {name: other_columns[name] for name in labels})
    units = (unit_of(table, column) for column in columns)
    settled = ReadOptions.model_validate(
        {
            "variables": names,
            "lot_column": grouping.column,
            "lot_size": grouping.size,
            "lot_per_file": grouping.per_file,
            "time_column": times.columns[0].name or None if times.columns else None,
            "date_order": times.order,
            "decimal": decimal,
            "item_column": layout.item_column or (serial if options.item_column else None),
            **{name: getattr(options, name) for name in ("retest", "percent_cells", "ignore_limits")},
        }
    )
    return Measurements(
        source=source,
        variables=names,
        values=values[kept],
        lots=lots[kept],
        named=bool(grouping.column or grouping.per_file),
        rows=table.rows[kept],
        settled=settled.over(layout).over(table.dialect),
        times=None if times.values is None else times.values[kept],
        labels={name: texts[kept] for name, texts in labels.items()},
        left_out=tuple(sorted(left_out.values(), key=lambda item: item.place or 0)),
        units={name: unit for name, unit in zip(names, units, strict=True) if unit},
        specifications=own.specifications,
        other_columns=other_columns,
        other_rows=dict(sorted(table.other_rows.items())),
        format=table.format,
        notes=(*table.layout_notes, *(doubt.message for doubt in doubts), *table.notes),
        doubts=tuple(doubts),
        stated={key: figures[kept] for key, figures in own.stated.items()},
        serial_column=serial,
        superseded=gone.told,
        first_pass_guessed=times.first_pass_guessed,
        has_unusual_dates=times.is_unusual,
    )


def _arrange(table: Table, hints: Hints) -> Arranged:
    """Leave the table with a row for each item of one product, and nothing else."""
    roles = chosen_roles.chosen(hints)
    chosen_roles.name_by_place(table, hints)
    take_block_titles(table)
    chosen_roles.drop_ignored_rows(table, roles)
    found = chosen_roles.fix_columns(table, roles)
    take_qualifiers(table)
    if table.is_described:
        arranged = Arranged(choose_grouping(table, hints.options, hints.remembered, is_long=False))
    else:
        arranged = arrange(table, hints)
    if arranged.settled.layout == "long" and len(table) == 1:
        add_head_of_report(table)
    # A layout may have made columns of what were rows.
    chosen_roles.check_found(table, hints, found | chosen_roles.fix_columns(table, roles))
    return replace(arranged, settled=roles.over(arranged.settled))


def _kept(count: int, order: Indices | None, left_out: list[int]) -> Indices | slice:
    """The positions of the complete items, in their order."""
    if order is None and not left_out:
        return slice(None)
    positions = np.arange(count) if order is None else order
    return positions[~np.isin(positions, left_out)]


def _matrix(columns: Sequence[Column], of_texts: Sequence[Floats]) -> Floats:
    values = np.empty((len(columns[0]), len(columns)))
    # Columns are turned into rows a slab at a time, which stays in the processor's cache.
    for start in range(0, len(values), _SLAB):
        for place, column in enumerate(columns):
            values[start : start + _SLAB, place] = column.numbers[start : start + _SLAB]
    for place, (column, numbers) in enumerate(zip(columns, of_texts, strict=True)):
        written = np.flatnonzero(column.codes > 0)
        values[written, place] = numbers[column.codes[written]]
    return values


def _other_columns(
    table: Table, variables: Collection[Column], taken: dict[Column, str]
) -> tuple[dict[str, str], dict[str, Texts]]:
    """Why each other column is no variable; and those of them that label the items."""
    reasons = dict(table.other_columns)
    labelling: list[Column] = []
    for place, column in enumerate(table.columns, 1):
        if column in variables:
            continue
        reason = taken.get(column) or why_no_variable(column) or NOT_CHOSEN
        if column.name or reason != EMPTY:
            reasons[column.name or f"column {place}"] = reason
        if column not in taken and column.origin != "measured" and reason not in (EMPTY, UNNAMED, NOT_CHOSEN):
            labelling.append(column)
    if len(labelling) > limits.MAX_LABELS:
        labelling = sorted(labelling, key=lambda column: not words.role(column.name))[: limits.MAX_LABELS]
        table.notes.append(f"Only {limits.MAX_LABELS} of the other columns are kept with the items.")
    return reasons, {column.name: column.short_names[1][column.names[0]] for column in labelling}
