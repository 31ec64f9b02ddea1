"""A file's own word on its parts, such as PASS, NOK or an amount out of tolerance."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from spc.readers.layouts.reading_limits import Limits
from spc.readers.measurements import REJECTED, Doubt
from spc.readers.messages import listed, setting
from spc.readers.table import VERDICTS, Table
from spc.readers.values.cells import Cell, Column, Flags, Floats, tidy
from spc.readers.verdict_words import FAILS, PASSES, heading_of, holds_excess, meaning

# Beside the two verdicts: a reading that is not watched is beyond its limits.
OUTSIDE = -2.0
_MOST_WORDS = 24


def _of_column(column: Column) -> Floats | None:
    if holds_excess(column.name) and not np.isnan(column.rough).all():
        return np.where(np.nan_to_num(column.rough) != 0, FAILS, PASSES * column.filled)
    heading = heading_of(column.name)
    if heading is None or not (heading or 1 < len(column.texts) <= _MOST_WORDS):
        return None
    # Under 'Scrap', numbers other than 0 and 1 are an amount.
    if not (heading.startswith("asks") and np.isin(np.nan_to_num(column.rough), (0, 1)).all()):
        column = column.take(np.where(np.isnan(column.rough), np.arange(len(column)), -1))
    codes, texts = column.names
    # Under a label, such as a sensor's quality, only plain verdicts count.
    heading = "" if column.origin == "label" and heading == "speaks" else heading
    if column.origin == "measured":
        # Among a long table's values, other words are the results of other checks, such as 'white powder'.
        return np.array([meaning(text, "") or 0.0 for text in texts])[codes]
    found = np.array([meaning(text, heading) for text in texts], float)[codes]
    unknown = np.isnan(found)
    if not heading and unknown.sum() >= np.count_nonzero(found[~unknown]):
        return None
    is_strict = heading in ("judges", "asks passed") and (found == PASSES).any()
    return np.where(unknown, FAILS * is_strict, found)


def _of_columns(columns: Iterable[Column]) -> dict[str, Floats]:
    each = ((column.name, _of_column(column)) for column in columns if column.name)
    return {name: own for name, own in each if own is not None and own.any()}


def _together(found: Mapping[str, Floats]) -> Floats | None:
    every = list(found.values())
    return np.where(np.min(every, axis=0) < 0, FAILS, np.max(every, axis=0)) if every else None


def verdicts_in(columns: Iterable[Column]) -> Floats | None:
    """For each row: FAILS if any column rejects it, else PASSES if one passes it, else 0."""
    return _together(_of_columns(columns))


def heeded_verdicts(table: Table, columns: Iterable[Column]) -> Floats | None:
    """As `verdicts_in`, and the table remembers which columns reject."""
    found = _of_columns(columns)
    table.rejecting += [name for name, own in found.items() if FAILS in own]
    return _together(found)


def _rejects(cells: Sequence[Cell]) -> bool:
    """Whether a line says as much as 'Overall result: FAIL'. 'Pass, Fail' heads two counts."""
    line = [part for cell in cells for part in re.split(r"\s*[:=：]\s*", tidy(cell)) if part]
    return any(
        heading_of(name) in ("judges", "speaks", "asks passed")
        and not meaning(name, "")
        and meaning(text, "") == FAILS
        for name, text in pairwise(line)
    )


def _rejects_above(table: Table) -> bool:
    if rows := [number for number, cells in table.above if _rejects(cells)]:
        table.notes.append(
            f"Row {rows[0]} rejects what the file holds. If that is no verdict on the parts, set "
            f"{setting('ignore_limits')}."
        )
    return bool(rows)


def heed_verdicts(
    table: Table, own: Limits, variables: Mapping[str, Column], values: Floats, elsewhere: Flags
) -> list[Doubt]:
    """Mark the items that the file rejects, and doubt the reading where its limits say otherwise.

    `elsewhere` are the items with a reading beyond its limits in a column that is no variable.
    """
    if VERDICTS in table.beside:
        said: Floats | None = table.beside[VERDICTS].numbers
    else:
        said = heeded_verdicts(
            table, (column for column in table.columns if column not in variables.values())
        )
    rejects_some = table.rejects_some or _rejects_above(table)
    if said is None and not (rejects_some or elsewhere.any()):
        return []
    verdicts = np.where(elsewhere, OUTSIDE, 0.0 if said is None else said)
    outside = own.outside(tuple(variables), values)
    if rejects_some and not (outside.any() or (verdicts < 0).any()):
        verdicts = np.full(len(table), FAILS)
    # A subgroup's items share a row, and its verdict.
    explained = np.isin(table.rows, table.rows[outside])
    if (marked := (verdicts == OUTSIDE) | ((verdicts == FAILS) & (outside | ~explained))).any():
        own.stated[REJECTED] = np.where(marked, 1.0, np.nan)
    rejected = marked & (verdicts == FAILS)
    if table.rejecting and (unexplained := rejected & ~outside).any():
        table.notes.append(
            f"The file rejects {_items(unexplained)} in {listed(table.rejecting)}, from row "
            f"{table.rows[unexplained][0]}. If that is no verdict on the parts, name it in "
            f"{setting('ignore_columns')}."
        )
    is_judged = any(limits.has_limits for limits in own.specifications.values())
    disagreements = {
        "rejects {} whose readings are within its limits": rejected
        & ~outside
        & ~np.isnan(values).any(axis=1),
        "passes {} with a reading outside its limits": (verdicts == PASSES) & outside,
    }
    return [
        Doubt(
            "verdicts_disagree",
            f"The file's own verdicts and its limits disagree: it {wording.format(_items(rows))}, from row "
            f"{table.rows[rows][0]}. None of those passes. Compare the limits and units that were read with "
            "the drawing, and look for a check that is not among the variables.",
        )
        for wording, rows in disagreements.items()
        if is_judged and rows.any()
    ]


def _items(rows: np.ndarray) -> str:
    return f"{(count := int(rows.sum())):,} item{'s' * (count > 1)}"
