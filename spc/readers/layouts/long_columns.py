"""Whether a table has a row for each value, and which of its columns name the variable and hold the value."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from spc.errors import InputError
from spc.readers import size_limits as limits
from spc.readers import vocabulary as words
from spc.readers.layouts import signs
from spc.readers.layouts.column_roles import has_fractions
from spc.readers.layouts.layout import Hints, Sureness
from spc.readers.layouts.long_signs import (
    MOST_TRIED,
    PART_OF_VALUE,
    covers,
    is_kind_of_measure,
    is_recurring_label,
    may_hold_values,
    may_name_variables,
    parts_by_scale,
    recurs,
    rescales,
    share_named,
    sureness_of,
    without_derived,
)
from spc.readers.layouts.tolerances import tolerance_kind
from spc.readers.messages import listed, quoted, setting
from spc.readers.options import ReadOptions
from spc.readers.table import Table
from spc.readers.values.cells import Column, Indices, last_marked

_CHARACTERISTIC = re.compile(
    r"(?:characteristic|char|variable|feature|parameter|param|dimension|analyte|metric|property|(?:pruf)?merkmal)"
    r"(?:name|id|no|nr|number|code)?|尺寸|(?:[测測]量|[检檢][测測验驗])?(?:[项項]目|專案)"
)
# These may as well be labels of items, so their values must recur.
_PERHAPS_CHARACTERISTIC = re.compile(
    r"(?:test|tag|measure|measurement|attribute|quantity|signal|key|)(?:name)?"
)
_AXIS = re.compile(r"ax(?:is|e)?|achse|eje|asse|[轴軸]")


@dataclass(frozen=True)
class LongColumns:
    # One column, or two that name a characteristic together, as a feature and its axis do.
    naming: tuple[str, ...]
    value: str
    sureness: Sureness
    sign: str
    # Other columns that could as well hold the values. A person must then choose.
    rivals: tuple[str, ...] = ()


def find_long_columns(table: Table, hints: Hints, ordered: bool) -> LongColumns | None:
    options = hints.options
    ordered = ordered or bool(options.value_column)
    values = named(table, "value_column", hints) or [
        c for c in table.columns if words.names_values(c.name) and not np.isnan(c.rough).all()
    ]
    stated = named(table, "characteristic_column", hints)
    if values and (names := stated or _by_heading(table, values, options)):
        if len(values) > 1:
            raise asking("value_column", [column.name for column in values], table)
        naming = _naming(table, names, values[0], options, is_stated=bool(stated))
        return LongColumns(naming, values[0].name, Sureness.SURE, "its columns are named so")
    found = _by_shape(table, stated, values, options, ordered)
    if found is None and (ordered or options.characteristic_column):
        raise asking("value_column" if stated else "characteristic_column", [], table)
    return found


def named(table: Table, option: str, hints: Hints) -> list[Column]:
    """The column that an option names, or that it named in the old sample, if there is one."""
    if name := getattr(hints.options, option):
        return [table.require(name, option)]
    column = table.find(getattr(hints.remembered, option) or "")
    return [] if column is None else [column]


def joined_names(columns: Sequence[Column]) -> Column:
    if len(columns) == 1:
        return columns[0]
    one, other = columns
    # A feature's name may be written on the first of its axes only.
    one = one.take(np.where(other.filled, last_marked(one.filled), np.arange(len(one))))
    codes = signs.pairs(one.names[0], other.names[0])
    first = np.unique(codes, return_index=True)[1].tolist()
    return Column.of(one.name, [f"{one.text(at)} {other.text(at)}".strip() for at in first]).take(codes)


def asking(option: str, choices: Sequence[str], table: Table) -> InputError:
    names = listed(choices) or table.names()
    return InputError(f"it has a row for each value. Set {setting(option)} to one of {names}.")


def _by_heading(table: Table, values: Sequence[Column], options: ReadOptions) -> list[Column]:
    names = [c for c in table.columns if c not in values and _is_headed_characteristic(c, options)]
    # A characteristic's name is preferred to its number, and a plain heading to a doubtful one.
    names = [c for c in names if _CHARACTERISTIC.fullmatch(words.bare(c.name))] or names
    return [c for c in names if np.isnan(c.rough).any()] or names


def _is_headed_characteristic(column: Column, options: ReadOptions) -> bool:
    word = words.bare(column.name)
    if not word or column.origin == "label" or not column.filled.any():
        return False
    if _CHARACTERISTIC.fullmatch(word):
        # A measured column may be called 'dimension' too.
        return not has_fractions(column) or recurs(column)
    if options.variables and len(column.texts) <= limits.MAX_COLUMNS:
        return covers(column, options.variables)
    return bool(_PERHAPS_CHARACTERISTIC.fullmatch(word)) and len(column.texts) > 2 and recurs(column)


def _naming(
    table: Table, names: Sequence[Column], value: Column, options: ReadOptions, is_stated: bool
) -> tuple[str, ...]:
    """The column, or the two, under which a name stands for one characteristic alone."""
    first = max(names, key=lambda column: len(column.distinct()))
    others = [c for c in table.columns if c is not first and may_name_variables(c)][:MOST_TRIED]
    others.sort(key=lambda column: -len(column.distinct()))

    def in_order(other: Column) -> list[Column]:
        return sorted([first, other], key=table.columns.index)

    if options.variables:
        alone = [] if is_stated else [[other] for other in others]
        best, most = [first], 0.0
        for choice in [[first], *alone, *map(in_order, others)]:
            if most < 1 and (share := share_named(joined_names(choice), options.variables)) > most:
                best, most = choice, share
        if most:
            return tuple(column.name for column in best)
    for other in others:
        if _splits(table, first, other, other in names) or parts_by_scale(table, first, other, value):
            is_whole = not (other.filled & ~first.filled).any()
            is_enough = (
                not (is_stated or table.has_blocks)
                and is_whole
                and signs.determines(other.names[0], first.names[0])
            )
            return (other.name,) if is_enough else tuple(column.name for column in in_order(other))
    return (_finer_than(table, first, others).name if not is_stated else first.name,)


def _finer_than(table: Table, naming: Column, others: Sequence[Column]) -> Column:
    """A name that some parts have twice, and others once, is a feature's and not its characteristic's."""
    keys = [c.names[0] for c in table.with_role("item", "sample") if c.filled.any() and "group" not in c.key]
    if not keys:
        return naming
    parts = reduce(signs.pairs, keys)

    def uses(column: Column) -> Indices:
        return np.bincount(signs.pairs(parts, column.names[0])[column.filled], minlength=1)

    if (own := uses(naming)).max() == own[own > 0].min(initial=own.max()):
        return naming
    is_finer = (
        uses(one).max() == 1 and signs.count(one.names[0]) * signs.count(parts) <= 2 * len(table)
        for one in others
    )
    return next(itertools.compress(others, is_finer), naming)


def _splits(table: Table, naming: Column, other: Column, is_headed: bool) -> bool:
    """Whether a name covers several characteristics, as a bore has a diameter and a roundness."""
    kinds = naming.names[0]
    is_axis = _AXIS.fullmatch(words.bare(other.name))
    # A feature may be named on the first of its rows only.
    unnamed = (other.filled & ~naming.filled).mean()
    if (is_axis and (table.has_blocks or unnamed)) or (unnamed >= 0.25 and is_kind_of_measure(other)):
        return True
    finer = signs.pairs(kinds, other.names[0])
    if signs.count(finer) == signs.count(kinds):
        return False
    if is_headed or is_axis:
        return True
    keys = [c for c in table.with_role("item", "sample", "lot") if not signs.determines(kinds, c.names[0])]
    items = max((len(column.distinct()) for column in keys), default=1)
    if signs.is_series(other.distinct()) or signs.count(finer) * items > 2 * len(table):
        return False
    tolerances = [column.names[0] for column in table.columns if tolerance_kind(column)]
    was_mixed = not all(signs.determines(kinds, cells) for cells in tolerances)
    return was_mixed and all(signs.determines(finer, cells) for cells in tolerances)


def _by_shape(
    table: Table, stated: Sequence[Column], values: Sequence[Column], options: ReadOptions, ordered: bool
) -> LongColumns | None:
    names = stated or [c for c in table.columns if c not in values and may_name_variables(c)][:MOST_TRIED]
    unlikely = [c for c in table.columns[:MOST_TRIED] if not stated and c not in (*names, *values)]
    unlikely = [column for column in unlikely if is_recurring_label(column)]
    measured = [column for column in table.columns if may_hold_values(column)] if names or unlikely else []
    # A mean is the value only where nothing else is.
    # 'S' and 'N' are elements as readily as statistics.
    plain = [c for c in measured if len(c.name) == 1 or not words.is_statistic(c.name)]
    measured = plain or measured[: len(measured) == 1]
    unlikely = [c for c in unlikely if rescales(c, [other for other in measured if other is not c], options)]
    found: list[tuple[int, bool, int, Column, list[Column]]] = []
    for naming in (*names, *unlikely):
        own = [column for column in measured if column is not naming]
        if recurs(naming):
            own = without_derived(naming, own)
        choices = list(values) or [c for c in own if PART_OF_VALUE.search(words.bare(c.name))] or own
        if not choices:
            continue
        is_known = bool(options.variables and covers(naming, options.variables))
        sureness = sureness_of(table, naming, choices, is_sole=len(own) <= 1)
        if not sureness and len(own) == 1 and naming in names:
            partners = (other for other in names if other is not naming and other is not own[0])
            if any(parts_by_scale(table, naming, other, own[0]) for other in partners):
                sureness = Sureness.LIKELY
        if sureness and naming in unlikely:
            is_label = words.names_items(naming.name) and words.role(naming.name) not in ("item", "code")
            sureness = None if is_label or naming in measured else Sureness.LIKELY
        if (is_known or options.characteristic_column) and (len(choices) == 1 or sureness):
            sureness = Sureness.SURE if len(choices) == 1 else Sureness.LIKELY
        if sureness or ordered:
            is_named = is_known or words.names_characteristics(naming.name)
            found.append((sureness or 0, is_named, len(naming.distinct()), naming, choices))
    if not found:
        return None
    rank, _, _, naming, choices = max(found, key=lambda entry: entry[:3])
    sign = (
        f"column {quoted(naming.name)} seems to name variables whose values are in {quoted(choices[0].name)}"
    )
    return LongColumns(
        _naming(table, [naming], choices[0], options, bool(stated)),
        choices[0].name,
        Sureness(rank or Sureness.LIKELY),
        sign,
        tuple(c.name for c in choices[1:]),
    )
