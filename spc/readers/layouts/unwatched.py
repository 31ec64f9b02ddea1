"""Readings that are no variables, and are outside the limits that their file states all the same."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spc.readers.layouts.reading_limits import limits_of, outside_own_row, to_usual_unit
from spc.readers.layouts.tolerances import Tolerances
from spc.readers.messages import listed
from spc.readers.table import Table
from spc.readers.values.cells import Column, Flags


def outside_in_columns(
    table: Table, tolerances: Tolerances, columns: Sequence[Column], decimal: str | None
) -> Flags:
    """For a table with a row for each item: those with such a reading in one of these columns."""
    limited = {name for _, name in table.beside} | table.specifications.keys()
    limited |= {name for row in tolerances.rows.values() for name, cell in row.items() if cell != ""}
    found, names = np.zeros(len(table), bool), list[str]()
    for column in (column for column in columns if column.name in limited):
        # What there is to say of their units and limits concerns no variable.
        scratch, values = replace(table, notes=[]), column.plausible[:, None].copy()
        to_usual_unit(scratch, column, values[:, 0])
        own = limits_of(scratch, tolerances, {column.name: column}, values, decimal)
        if (outside := own.outside((column.name,), values)).any():
            found, names = found | outside, [*names, column.name]
    _note(table, names)
    return found


def outside_in_rows(table: Table, naming: Column, value: Column, unread: Flags) -> Flags:
    """For a table with a row for each value: which of the `unread` rows have such a reading."""
    if not (unread := unread & naming.filled).any():
        return unread
    outside = outside_own_row(table, value) & unread
    _note(table, naming.take(np.flatnonzero(outside)).distinct())
    return outside


def _note(table: Table, names: Sequence[str]) -> None:
    if names:
        table.notes.append(
            f"Readings of {listed(names)} are outside their limits. They are not among the variables, but "
            "their lots do not pass."
        )
