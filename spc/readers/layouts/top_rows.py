"""Rows just under the header that describe the columns under a label that is not known."""

import re
from collections.abc import Collection

import numpy as np

from spc.readers import vocabulary as words
from spc.readers.layouts import signs
from spc.readers.layouts.column_roles import has_fractions
from spc.readers.table import Table
from spc.readers.values.cells import Column
from spc.readers.values.dates import parse_stamp
from spc.readers.values.numerals import is_number

# Testers write up to about this many rows between the header and the first part.
_MOST_ROWS = 12
# The rows after those, with which they are compared, and the fewest that will do.
_BODY_ROWS, _FEWEST_BODY_ROWS = 200, 8


def row_label(table: Table, at: int) -> tuple[Column, str] | None:
    """A row's first written cell if that is a word, or else its only word."""
    written = [column for column in table.columns if column.cell(at) != ""]
    worded = [c for c in written if not is_number(c.cell(at)) and c.cell(at) != c.cell(len(table) - 1)]
    if not worded or (worded[0] is not written[0] and len(worded) > 1):
        return None
    column = worded[0]
    label = column.text(at)
    return (column, label) if re.search(r"[^\W\d]", label) and not words.is_missing(label) else None


def describes_columns(table: Table, at: int, known: Collection[int]) -> bool:
    """Whether a row is no item: it has a label of its own, and lacks what identifies every item.

    `known` are the rows whose labels are those of tolerances or summaries.
    """
    if (
        at >= min(_MOST_ROWS, len(table))
        or table.format in ("json", "sql")
        or not (found := row_label(table, at))
    ):
        return False
    column, label = found
    head = np.arange(at + 1, min(len(table), _MOST_ROWS + _BODY_ROWS))
    body = head[~np.isin(head, list(known))]
    body = body[len(body) // 2 :]
    if not len(body) or label in column.take(head).distinct():
        return False
    under = column.take(body)
    if has_fractions(under):
        return False
    is_serial = all(re.search(r"\d", name) for name in under.distinct()) and not re.search(r"\d", label)
    is_foreign = is_serial or not under.filled.any() or not signs.holds_words(under)
    identifying = [c for c in table.columns if c is not column and _identifies(c.take(body))]
    is_blank = bool(identifying) and all(c.text(at) in ("", label) for c in identifying)
    is_among_known = any(at < other <= _MOST_ROWS for other in known) and not label[-1].isdigit()
    is_for_a_time = not re.search(r"\d", label) and all(
        parse_stamp(text) for text in under.distinct() or [""]
    )
    if words.is_test_number(label) or is_for_a_time or (is_blank and (is_foreign or is_among_known)):
        return True
    if is_foreign and is_among_known:
        return True
    # A row of nominals lies among the items, and is known by the limits under it.
    is_outside = _is_far(table, at, body) or (is_foreign and describes_columns(table, at + 1, known))
    return (is_blank or (is_foreign and not any(c.filled[at] for c in identifying))) and is_outside


def _identifies(column: Column) -> bool:
    """Whether a column is written for every item, and holds no readings."""
    if not column.filled.all():
        return False
    return not signs.holds_numbers(column) or (bool(words.role(column.name)) and not has_fractions(column))


def _is_far(table: Table, at: int, body: np.ndarray) -> bool:
    """Whether every reading in a row is further than the body's range from its median."""
    if len(body) < _FEWEST_BODY_ROWS:
        return False
    block = signs.readings_of(table.columns, int(body[-1]) + 1)
    row, rest = block[at], block[body]
    measured = np.isfinite(row) & np.isfinite(rest).all(axis=0)
    row, rest = row[measured], rest[:, measured]
    measured = (rest % 1 > 0).any(axis=0) & (np.ptp(rest, axis=0) > 0)
    is_far = abs(row - np.median(rest, axis=0)) > np.ptp(rest, axis=0)
    return bool(measured.any() and is_far[measured].all())
