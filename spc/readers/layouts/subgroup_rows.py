"""The classic X-bar sheet: a row for each subgroup, whose items stand side by side."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from spc.errors import InputError
from spc.readers import size_limits as limits
from spc.readers import vocabulary as words
from spc.readers.formats.damage import mark_damaged_rows
from spc.readers.layouts import long, signs
from spc.readers.layouts.grouping import Grouping, fill_down, select_product
from spc.readers.layouts.layout import Arranged, Claim, Hints, Layout, Sureness
from spc.readers.layouts.long_columns import LongColumns
from spc.readers.layouts.remarks import set_remarks_aside
from spc.readers.layouts.subgroup_signs import (
    UNNAMED,
    are_alike,
    complete_rows,
    has_mean_column,
    is_off_zero,
    measured_columns,
    row_names,
    series_in,
    stem_of,
)
from spc.readers.layouts.tolerances import take_tolerances
from spc.readers.messages import listed, quoted, setting
from spc.readers.options import ReadOptions
from spc.readers.table import Table
from spc.readers.values.cells import Column, Indices

# For each variable, the columns that hold its items.
Pieces = Mapping[str, Sequence[Column]]

_PIECE = re.compile(
    r"|n[or]?|obs(?:ervation|ervacion)?|sample|piece|pc|part|item|unit|reading|meas(?:urement)?|rep(?:licate)?"
    r"|teil|probe|messung|(?:mess|einzel)?wert|stuck|mesure|pieza|muestra|medida|medicion|pezzo|misura|meting"
)
_SUBGROUP = re.compile(r"sub_?gr|untergruppe|stichprobe|sousgroupe|sottogruppo")
_PLACE = "place in subgroup"
_LARGEST_SUBGROUP = 50
_MANY_SUBGROUPS = 12


def _claim(table: Table, hints: Hints, ordered: bool) -> Claim | None:
    def claim(sureness: Sureness, pieces: Pieces) -> Claim:
        names = listed(column.name for column in next(iter(pieces.values())))
        sign = f"columns {names} look like readings of one variable"
        return Claim(sureness, sign, lambda: _arrange(table, hints, _by_name(pieces)))

    pieces: Pieces
    naming = _naming_column(table)
    if (
        naming
        and len(pieces := series_in(measured_columns(table))) == 1
        and _lists_variables(table, naming, pieces, hints)
    ):
        sign = f"each row holds several readings of the variable that column {quoted(naming.name)} names"
        is_sure = ordered or bool(hints.options.variables)
        return Claim(
            Sureness.SURE if is_sure else Sureness.LIKELY,
            sign,
            lambda: _arrange_by_characteristic(table, hints, _by_name(pieces), naming.name),
        )
    if pieces := _known(table, hints, ordered):
        return claim(Sureness.SURE, pieces)
    if hints.options.variables or len(table.columns) > limits.MAX_COLUMNS // 2:
        return None
    measured = measured_columns(table)
    pieces = series_in(measured)
    if is_series := bool(pieces):
        if len(next(iter(pieces.values()))) > _LARGEST_SUBGROUP:
            return None
    elif 2 < len(measured) <= _LARGEST_SUBGROUP:
        pieces = {UNNAMED: measured}
    else:
        return None
    _refuse_subgroups_across(table, pieces)
    sureness = _sureness(table, pieces, is_series, len(measured))
    return None if sureness is None else claim(sureness, pieces)


def _refuse_subgroups_across(table: Table, pieces: Pieces) -> None:
    """A paper form has a column for each of many subgroups, and a row for each of their few items."""
    first, columns = table.columns[0], pieces.get(UNNAMED, ())
    labels = [
        stem_of(label) for label in first.head(_LARGEST_SUBGROUP).distinct() if not words.is_statistic(label)
    ]
    is_counted = len(labels) > 1 and [number for _, number in labels] == list(range(1, len(labels) + 1))
    is_numbered = all(column.name.isdigit() for column in columns)
    is_wide = len(columns) >= max(_MANY_SUBGROUPS, 2 * len(labels))
    if not (is_counted and is_numbered and is_wide) or not len(block := complete_rows(table, columns)):
        return
    # Rows that lie far apart are numbered characteristics.
    if are_alike(block) and not signs.are_far_apart(block.mean(axis=1), block.std(axis=1)):
        raise InputError(
            "it seems to have a column for each subgroup. Transpose it, so that each subgroup is a row. "
            f"If each row is one already, set --layout {LAYOUT.name}."
        )


def _sureness(table: Table, pieces: Pieces, is_series: bool, measured: int) -> Sureness | None:
    """Names such as x1 to x5 may as well be variables, so it takes more than the names."""
    blocks = [complete_rows(table, columns) for columns in pieces.values()]
    if not all(map(len, blocks)):
        return None
    lot = row_names(table)
    is_subgroup = lot is not None and bool(_SUBGROUP.search(words.bare(lot.name)))
    has_mean = any(has_mean_column(table, columns) for columns in pieces.values())
    if lot is None and any(column.filled.any() for column in table.with_role("lot")) and not has_mean:
        return None
    off_zero = all(map(is_off_zero, blocks))
    if measured > sum(map(len, pieces.values())) or not all(map(are_alike, blocks)):
        return None
    if (has_mean and is_subgroup) or not is_series:
        return Sureness.LIKELY if has_mean and is_subgroup else None
    several = blocks[0].shape[1] > 2
    called_pieces = all(
        _PIECE.fullmatch(words.bare(stem_of(columns[0].name)[0])) for columns in pieces.values()
    )
    is_sample = lot is not None and words.role(lot.name) == "sample"
    is_likely = has_mean or is_subgroup or (several and (called_pieces or (is_sample and off_zero)))
    return Sureness.LIKELY if is_likely else None


def _naming_column(table: Table) -> Column | None:
    """On a sheet of several characteristics, the column that says which one each row is about."""
    if not table.with_role("lot", "sample"):
        return None
    named = (column for column in table.columns if words.names_characteristics(column.name))
    return next((column for column in named if column.origin == "table" and signs.holds_words(column)), None)


def _lists_variables(table: Table, naming: Column, pieces: Pieces, hints: Hints) -> bool:
    if wanted := hints.options.variables:
        return set(map(words.key, wanted)) <= set(map(words.key, naming.distinct()))
    lots, kinds = table.with_role("lot", "sample")[0].names[0], naming.names[0]
    is_once_a_lot = signs.count(signs.pairs(lots, kinds)) == len(table) > signs.count(lots)
    block = complete_rows(table, next(iter(pieces.values())))
    return is_once_a_lot and len(block) > 0 and are_alike(block)


def _known(table: Table, hints: Hints, ordered: bool) -> Pieces:
    """The items' columns where orders, the variables' names or the old sample leave no doubt."""
    options, wanted = hints.options, hints.options.variables or ()
    if ordered and options.value_columns:
        columns = [table.require(name, "value_columns") for name in options.value_columns]
        return _named(series_in(columns), columns, wanted)
    if not ordered and not wanted:
        return {}
    # A series keeps its own name, which may state another unit than its variable's.
    series = series_in(table.columns, wanted)
    if wanted and set(map(words.key_without_unit, wanted)) <= set(map(words.key_without_unit, series)):
        return series
    if hints.remembered.layout == LAYOUT.name and len(wanted) == 1:
        found = [table.find(name) for name in hints.remembered.value_columns or ()]
        if found and all(found):
            columns = [column for column in found if column is not None]
            stem = stem_of(columns[0].name)[0]
            return {wanted[0]: max(columns, series_in(table.columns, [stem]).get(stem, []), key=len)}
    if not ordered:
        return {}
    if not (measured := measured_columns(table)):
        raise InputError(f"no column holds a subgroup's readings. Name them in {setting('value_columns')}.")
    return _named(series_in(measured), measured, wanted)


def _named(series: Pieces, columns: Sequence[Column], wanted: Sequence[str]) -> Pieces:
    pieces = series or {UNNAMED: columns}
    if not len(wanted) == len(pieces) == 1:
        return pieces
    [own] = pieces.values()
    unit = words.split_unit(own[0].name)[1]
    return {f"{words.split_unit(wanted[0])[0]} [{unit}]" if unit else wanted[0]: own}


def _by_name(pieces: Pieces) -> dict[str, list[str]]:
    return {variable: [column.name for column in columns] for variable, columns in pieces.items()}


def _lot_column(table: Table, hints: Hints) -> str | None:
    if hints.options.lot_column:
        return table.require(hints.options.lot_column, "lot_column").name
    if hints.remembered.layout == LAYOUT.name and not hints.remembered.lot_column:
        return None
    column = table.find(hints.remembered.lot_column or "") or row_names(table)
    return column.name if column else None


def _arrange_by_characteristic(
    table: Table, hints: Hints, pieces: Mapping[str, Sequence[str]], naming: str
) -> Arranged:
    """With its rows' readings put one under another, the sheet is a long table."""
    lot = hints.options.lot_column or table.with_role("lot", "sample")[0].name
    set_remarks_aside(table, table.find(lot), table.find(naming))
    mark_damaged_rows(table, table.find(lot), None, lambda _: True)
    _, places = _stack(table, pieces)
    table.columns.append(Column.of(_PLACE, (places + 1.0).tolist(), "context"))
    options = ReadOptions(lot_column=lot, item_column=_PLACE).over(hints.options)
    found = LongColumns((naming,), next(iter(pieces)), Sureness.SURE, "")
    arranged = long.arrange(table, replace(hints, options=options), found)
    return replace(
        arranged, settled=arranged.settled.model_copy(update={"item_column": None, "value_column": None})
    )


def _arrange(table: Table, hints: Hints, pieces: Mapping[str, Sequence[str]]) -> Arranged:
    lot = _lot_column(table, hints)
    in_rows = set_remarks_aside(table, table.find(lot or ""))
    # With one variable, a reading that slid into the next column is still that variable's.
    mark_damaged_rows(table, table.find(lot or ""), None, lambda _: len(pieces) == 1)
    if lot:
        fill_down(table, lot)
    product = select_product(table, hints.options, hints.remembered)
    rows, _ = _stack(table, pieces)
    tolerances, stated = take_tolerances(table, dict.fromkeys(pieces, len(table) - 1))
    table.beside |= {(kind, name): column for kind, column in stated.items() for name in pieces}
    for kind, cells in in_rows.rows.items():
        tolerances.rows[kind] = {name: cells[own[0]] for name, own in pieces.items()}
        tolerances.labels[kind] = in_rows.labels[kind]
    table.units |= {name: table.units[own[0]] for name, own in pieces.items() if own[0] in table.units}
    settled = ReadOptions(value_columns=tuple(table.value_columns)).over(product)
    return Arranged(Grouping(lot, numbers=None if lot else rows), tolerances, settled)


def _stack(table: Table, pieces: Mapping[str, Sequence[str]]) -> tuple[Indices, Indices]:
    """Give the table a row for each item. Returns each item's former position, and its place in that row."""
    columns = {name: [table.require(piece, "value_columns") for piece in own] for name, own in pieces.items()}
    table.value_columns = [name for own in pieces.values() for name in own]
    table.set_aside(
        [c for c in table.columns if words.is_statistic(c.name)], "is a statistic of the subgroup"
    )
    # Empty cells at a row's end make a smaller subgroup. Elsewhere they are readings that are missing.
    filled = np.any([np.column_stack([piece.filled for piece in own]) for own in columns.values()], axis=0)
    is_item = np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
    is_item[:, 0] = True
    rows, places = np.nonzero(is_item)
    others = [column for column in table.columns if column.name not in table.value_columns]
    limits.check_shape(len(rows), len(others) + len(columns))
    stacked = [
        replace(Column.joined(own).take(places * len(table) + rows), name=name, origin="measured")
        for name, own in columns.items()
    ]
    firsts = {own[0]: name for name, own in pieces.items()}
    beside = {
        (kind, firsts[name]): own.take(rows) for (kind, name), own in table.beside.items() if name in firsts
    }
    table.rebuild([column.take(rows).as_context() for column in others] + stacked, table.rows[rows])
    table.beside = beside
    return rows, places


LAYOUT = Layout("subgroup-rows", "a row for each subgroup", _claim)
