"""Columns that say something of the variable beside them, as 'Bore USL' and 'Oven.Quality' do."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import cast, get_args

import numpy as np
import pandas as pd

from spc.readers import vocabulary as words
from spc.readers.layouts import signs
from spc.readers.layouts.column_roles import has_fractions, why_no_variable
from spc.readers.layouts.long_values import (
    holds_opc_codes,
    honour_flags,
    is_quality,
    speaks_of_quality,
    take_units,
    without_units,
)
from spc.readers.layouts.reading_limits import unit_of
from spc.readers.layouts.tolerances import Tolerances
from spc.readers.layouts.written_specifications import figures_in, heads_one_limit, heads_specifications
from spc.readers.measurements import BONUS
from spc.readers.messages import listed, setting
from spc.readers.options import ReadOptions
from spc.readers.table import UNIT, WRITTEN, Table
from spc.readers.values.cells import Column

_MOST_OF_A_LABEL, _FEWEST_STEADY = 5, 20
_SEPARATOR = re.compile(r"[\s_.:/-]+|(?<=[a-z\d])(?=[A-Z])|(?=[上下]限)")
_VALUE = re.compile(
    r"[\s_.:/-]+(?:value|val|pv|actual|meas(?:ured)?|result|reading|(?:ist|mess)?wert)$", re.IGNORECASE
)
# So few are quicker to look at whole than by a sample.
_FEW_TEXTS = 200
_BEFORE_A_LIMIT = ("±", "≤", "≥", "<", ">")
_OF_A_LIMIT = ("lower", "upper", "plus", "minus", "both", WRITTEN)


def _kind(word: str, column: Column) -> str | None:
    """What a column under this word states of a variable, if the word leaves no doubt."""
    if words.role(word) == "unit" and signs.holds_words(column):
        return UNIT
    kind, is_certain = (BONUS, True) if words.is_bonus(word) else words.row_kind(word) or ("", False)
    if not (kind or heads_specifications(word)):
        return None
    if (kind == "both" or heads_specifications(word)) and any(
        map(figures_in, column.texts[:_MOST_OF_A_LABEL])
    ):
        return kind or WRITTEN
    has_figures = np.isfinite(without_units(column).rough).any()
    if heads_one_limit(word) and has_figures and _is_steady(column):
        return WRITTEN
    is_written = any(
        words.is_broken(text) or text[:1] in _BEFORE_A_LIMIT for text in column.texts[1:_MOST_OF_A_LABEL]
    )
    return kind if is_certain and kind != "summary" and (has_figures or is_written) else None


def _is_steady(column: Column) -> bool:
    return len(column.distinct()) == 1


def _limit_under(word: str, column: Column, variable: Column) -> str | None:
    """'Min' and 'Max' may be measured extremes. Those change, and never leave out their own reading."""
    kind, _ = words.row_kind(word) or ("", False)
    if kind not in ("lower", "upper") or not signs.holds_numbers(column):
        return None
    excludes = variable.rough < column.rough if kind == "lower" else variable.rough > column.rough
    return kind if _is_steady(column) and (len(column) >= _FEWEST_STEADY or excludes.any()) else None


def _state(
    table: Table, tolerances: Tolerances, column: Column, kind: str, word: str, owners: Sequence[Column]
) -> None:
    for owner in owners:
        table.beside[kind, owner.name] = column
        if kind == UNIT:
            codes, texts = column.names
            [(table.units[owner.name], _)] = Counter(filter(None, texts[codes])).most_common(1)
    if kind in get_args(words.RowKind):
        tolerances.labels.setdefault(cast(words.RowKind, kind), word)
        # The decimal mark is settled with their help.
        first = column.cell(int(column.filled.argmax()))
        tolerances.rows.setdefault(cast(words.RowKind, kind), {}).update(
            {owner.name: first for owner in owners}
        )
    table.columns[table.columns.index(column)] = Column.empty(len(column))
    table.other_columns[column.name] = "gives the units" if kind == UNIT else "is a tolerance"


def _owners(table: Table, stating: Mapping[Column, str], options: ReadOptions) -> dict[Column, list[Column]]:
    """Whose limits the columns under a bare 'USL' or 'LSL' are. Where nothing shows that, they have none."""
    named = {words.key(name) for name in options.variables or ()}
    measured = [
        column
        for column in table.columns
        if column not in stating
        and (column.key in named or (why_no_variable(column) is None and not words.is_statistic(column.name)))
    ]
    place = {column: at for at, column in enumerate(table.columns)}
    if len(set(stating.values())) < len(stating):
        # Each variable has its own, after it or before it.
        after = bool(measured) and place[measured[0]] < min(map(place.__getitem__, stating))
        sides = {one: [c for c in measured if (place[c] < place[one]) == after] for one in stating}
        return {one: own[-1:] if after else own[:1] for one, own in sides.items()}
    if not signs.is_series(column.name for column in measured):
        measured = [c for c in measured if words.names_values(c.name)] or _near(measured, stating)
    return dict.fromkeys(stating, measured)


def _near(measured: Sequence[Column], stating: Mapping[Column, str]) -> list[Column]:
    """The one variable whose readings lie about the two limits."""
    ends = {kind: column.rough for column, kind in stating.items() if kind in ("lower", "upper")}
    if len(ends) < 2:
        return []
    low, high = np.nanmin(ends["lower"]), np.nanmax(ends["upper"])
    levels = [pd.Series(column.plausible).median() for column in measured]
    near = [
        one
        for one, level in zip(measured, levels, strict=True)
        if abs(level - (low + high) / 2) <= 2 * (high - low)
    ]
    return near if len(near) == 1 else []


def _holds_document_numbers(table: Table, column: Column) -> bool:
    """Under 'Spec', 100-2041 is a range only if some variable lies in it."""
    if not (found := re.fullmatch(r"([0-9]{1,9})-([0-9]{1,9})", "".join(column.texts[1:2]))):
        return False
    levels = (
        pd.Series(other.plausible).median() for other in table.columns if why_no_variable(other) is None
    )
    return not any(int(found[1]) <= level <= int(found[2]) for level in levels)


def _take_bare_limits(table: Table, tolerances: Tolerances, options: ReadOptions, wanted: set[str]) -> None:
    free = [column for column in table.columns if column.origin == "table" and column.key not in wanted]
    stating = {column: kind for column in free if (kind := _kind(column.name, column))}
    stating = {
        column: kind
        for column, kind in stating.items()
        if not (heads_one_limit(column.name) and signs.holds_numbers(column))
        and not _holds_document_numbers(table, column)
    }
    if not stating and len(extremes := [column for column in free if words.row_kind(column.name)]) == 2:
        measured = [c for c in table.columns if c not in extremes and why_no_variable(c) is None]
        kinds = [_limit_under(one.name, one, measured[0]) for one in extremes] if len(measured) == 1 else []
        if any(kinds) and all(map(_is_steady, extremes)):
            stating = {one: (words.row_kind(one.name) or ("",))[0] for one in extremes}
    if not (limits := [column.name for column, kind in stating.items() if kind in _OF_A_LIMIT]):
        return
    owners = _owners(table, stating, options)
    for column, kind in stating.items():
        _state(table, tolerances, column, kind, column.name, owners[column])
    if not any(owners.values()):
        tolerances.unreadable.update(column.name for column in table.columns)
        table.notes.append(
            f"Nothing shows whose limits are in {listed(limits)}, so no lot passes. Put the variable's name "
            f"before each, as in 'Bore {limits[0]}', or name them in {setting('ignore_columns')}."
        )


def _take_units_in_cells(table: Table, wanted: set[str]) -> None:
    """Readings such as '2.06 %'. A few that recur, such as '12 V', are more often a label."""
    for place, column in enumerate(table.columns):
        is_plain = len(column.texts) == 1 or (len(column.texts) <= _FEW_TEXTS and not column.is_word.any())
        if column.origin != "table" or is_plain or (bare := without_units(column)) is column:
            continue
        is_measured = signs.holds_numbers(bare) and not words.role(column.name) and has_fractions(bare)
        if words.key_without_unit(column.name) in wanted or (
            is_measured and not wanted and len(column.texts) > _MOST_OF_A_LABEL
        ):
            table.columns[place], unit, units = take_units(column, unit_of(table, column))
            table.units[column.name] = unit
            table.beside |= {} if units is None else {(UNIT, column.name): units}


def take_companions(table: Table, tolerances: Tolerances, options: ReadOptions) -> None:
    """Use each variable's own unit, limits and quality flags. A column named as a variable stays one."""
    wanted = {words.key(name) for name in options.variables or ()}
    _take_units_in_cells(table, set(map(words.key_without_unit, options.variables or ())))
    found = [entry for entry in _companions(table) if entry[1].key not in wanted]
    stated = [
        (variable, column, word, kind)
        for variable, column, word in found
        if (kind := _kind(word, column) or _limit_under(word, column, variable))
    ]
    # A target with no limits is a set point, which may be watched itself.
    limited = {variable for variable, _, _, kind in stated if kind in _OF_A_LIMIT}
    for variable, column, word, kind in stated:
        if variable in limited or kind != "nominal":
            _state(table, tolerances, column, kind, word, [variable])
    _take_bare_limits(table, tolerances, options, wanted)
    is_opc = any(holds_opc_codes(column) and is_quality(column) for _, column, _ in found)
    # Beside limits, 'bad' is a verdict on the part, and a bad part must not be hidden.
    for variable, column, suffix in () if tolerances.rows else found:
        if variable in table.columns and speaks_of_quality(replace(column, name=suffix), is_opc):
            honour_flags(table, variable, column, suffix, is_opc=is_opc)


def _stem(name: str) -> str:
    """'Bore' for 'Bore Result', 'Bore [mm]' and 'Bore_mm'."""
    *first, last = re.split(r"[\s_]+(?=[^\s_]*$)", words.split_unit(name)[0])
    return first[0] if first and words.is_unit(last) else _VALUE.sub("", words.split_unit(name)[0])


def _companions(table: Table) -> Iterator[tuple[Column, Column, str]]:
    """A column of numbers, another whose name continues that one's, and the rest of its name."""
    columns = [column for column in table.columns if column.origin == "table"]
    stems: dict[str, list[Column]] = defaultdict(list)
    for column in sorted(columns, key=lambda column: len(column.name)):
        stems[words.key(_stem(column.name))].append(column)
        stems[words.key_without_unit(column.name)].append(column)
    for column in columns:
        name = words.split_unit(column.name)[0]
        gaps = list(_SEPARATOR.finditer(name))
        splits = [(name[: gap.start()], name[gap.end() :]) for gap in reversed(gaps)]
        # A limit's word may come first too.
        splits += [(rest, word) for word, rest in splits if words.role(word) in ("lower", "upper", "nominal")]
        for stem, word in splits:
            alike = (
                one for one in stems.get(words.key(stem), ()) if one is not column and _may_be_measured(one)
            )
            if stem and (variable := next(alike, None)) is not None:
                yield variable, column, word
                break


def _may_be_measured(column: Column) -> bool:
    """A file of one item may have nothing but a bound or a gap in it."""
    return signs.holds_numbers(column) or all(
        not text or words.is_missing(text) for text in column.texts[:_MOST_OF_A_LABEL]
    )
