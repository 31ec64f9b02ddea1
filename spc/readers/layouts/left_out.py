"""Items that lack a reading, a lot or a sound row: why, and what could be read of them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spc.errors import InputError
from spc.readers import size_limits as limits
from spc.readers.layouts.tolerances import number_in
from spc.readers.measurements import Cause, Censored, LeftOut
from spc.readers.messages import quoted, setting
from spc.readers.table import Table
from spc.readers.values.cells import Column, Floats, Indices, Texts

_CENSORED = re.compile(r"(?P<sign>[<>＜＞]=?|=[<>]|[≤≥≦≧])\s*(?P<bound>.*\d)\s*(?:%|[^\W\d][\w/]{0,7})?")
_PROBLEMS_NAMED = 3


@dataclass(frozen=True)
class Items:
    """What was read of each of a table's rows."""

    variables: Mapping[str, Column]
    values: Floats
    lots: Texts
    times: NDArray[np.datetime64] | None
    labels: Mapping[str, Texts]
    decimal: str | None
    # Each row's place among the items, where that is not its position.
    places: Indices | None
    stated: Mapping[tuple[str, int], Floats]


def find_left_out(table: Table, items: Items, lot_faults: Mapping[int, str]) -> dict[int, LeftOut]:
    """By position in the table. `lot_faults` says why, for each position whose lot is unfit."""
    unfit = np.isin(table.rows, list(table.faults))
    unfit[list(lot_faults)] = True
    if not -limits.MAX_MAGNITUDE <= items.values.min() <= items.values.max() <= limits.MAX_MAGNITUDE:
        unfit |= ~(abs(items.values) <= limits.MAX_MAGNITUDE).all(axis=1)
    places = np.flatnonzero(unfit)
    if len(places) > limits.MAX_LEFT_OUT:
        first = next(_described(table, items, lot_faults, places[:1]))
        raise InputError(
            f"more than {limits.MAX_LEFT_OUT:,} items can't be read, which is the limit. The first is in row "
            f"{first.row}: {first.reason}. Mend the export, or check {setting('variables')}."
        )
    if not len(places):
        return {}
    return dict(zip(places.tolist(), _described(table, items, lot_faults, places), strict=True))


def _described(
    table: Table, items: Items, lot_faults: Mapping[int, str], places: Indices
) -> Iterator[LeftOut]:
    variables, columns = list(items.variables), list(items.variables.values())
    gaps = ~(abs(items.values[places]) <= limits.MAX_MAGNITUDE)
    numbers = np.where(gaps, np.array(None), items.values[places]).tolist()
    named = [column for column in table.columns if column.name]
    names = [column.name for column in named]
    cells = np.column_stack([_written(column.take(places)) for column in named]).tolist()
    censored = _censored(items, places, gaps)
    times = [None] * len(places) if items.times is None else items.times[places].astype(object)
    for turn, at in enumerate(places.tolist()):
        row = int(table.rows[at])
        cause: Cause = "damage" if row in table.faults else "lot" if at in lot_faults else "gaps"
        missing = np.flatnonzero(gaps[turn])
        problems = [
            _why_unread(variables[place], columns[place].text(at), items.values[at, place], items.decimal)
            for place in missing[:_PROBLEMS_NAMED]
        ]
        if len(missing) > _PROBLEMS_NAMED:
            problems.append(f"and {len(missing) - _PROBLEMS_NAMED} more")
        yield LeftOut(
            row,
            items.lots[at],
            table.faults.get(row) or lot_faults.get(at) or "; ".join(problems),
            dict(zip(names, cells[turn], strict=True)),
            cause,
            tuple(numbers[turn]),
            censored.get(turn, {}),
            None if times[turn] is None else int(np.datetime64(times[turn], "us").astype(np.int64)),
            {name: texts[at] for name, texts in items.labels.items()},
            at if items.places is None else int(items.places[at]),
            {key: float(figures[at]) for key, figures in items.stated.items()},
        )


def _written(column: Column) -> Texts:
    codes, names = column.short_names
    return names[codes]


def _censored(items: Items, places: Indices, gaps: NDArray[np.bool_]) -> dict[int, dict[str, Censored]]:
    """The censored readings, by their item's index in `places`."""
    found: dict[int, dict[str, Censored]] = {}
    for (name, column), is_gap in zip(items.variables.items(), gaps.T, strict=True):
        codes = column.codes[places]
        turns = np.flatnonzero(is_gap & (codes > 0)).tolist()
        readings = {code: censoring(column.texts[code], items.decimal) for code in set(codes[turns])}
        for turn in turns:
            if reading := readings[codes[turn]]:
                found.setdefault(turn, {})[name] = reading
    return found


def censoring(text: str, decimal: str | None) -> Censored | None:
    """What a text such as '<0.05' says of a reading. None for any other text."""
    match = _CENSORED.fullmatch(text[: limits.MAX_NAME_LENGTH])
    bound = number_in(match["bound"], decimal) if match else None
    if match is None or bound is None:
        return None
    sign = set(match["sign"])
    return Censored("below" if sign & set("<＜≤≦") else "above", bound, bool(sign & set("=≤≥≦≧")))


def _why_unread(name: str, text: str, value: float, decimal: str | None) -> str:
    if not text:
        return f"{name} is empty"
    if not np.isnan(value):
        return f"{name} is {quoted(text)}, which is too large to be a reading"
    if number_in(text, decimal) is not None and decimal and text[0] not in "±+":
        return f"{name} is {quoted(text)}, which is not a number when {setting('decimal')} is '{decimal}'"
    return f"{name} is {quoted(text)}, which is not a number"
