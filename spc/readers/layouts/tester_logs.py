"""What testers and vision systems add to a table of items: bins and verdicts, and rows that stop early."""

import re
from collections.abc import Callable
from functools import cache

import numpy as np

from spc.readers import vocabulary as words
from spc.readers.layouts import signs
from spc.readers.layouts.column_roles import has_fractions
from spc.readers.layouts.file_verdicts import verdicts_in
from spc.readers.layouts.tolerances import Tolerances, number_in
from spc.readers.table import Table
from spc.readers.values.cells import Column, Floats, tidy
from spc.readers.values.numerals import is_number
from spc.readers.verdict_words import PASSES

_BIN = re.compile(r"(?:soft|hard|sw|hw|s|h)?bin(?:no|nr|num|number|#)?")
_DURATION = re.compile(r"time|zeit|dauer|duration|duree|temps|tiempo|elapsed")
_TEST_TIME = re.compile(r"(?:t|test|pruf)(?:time|zeit|dauer)(?:ms|s)?")
_COORDINATE = re.compile(r"[xy](?:pos|loc|adr|index)?|row|col(?:umn)?")
_SIDES: tuple[words.RowKind, ...] = ("lower", "upper")
# A reading within this many standard deviations of a column's median could be that column's.
_PLAUSIBLE = 8
_DEVIATIONS_PER_MAD = 1.4826


def mark_labels(table: Table, tolerances: Tolerances) -> None:
    """In a tester's log, coordinates, durations and the counts ahead of the first test are labels."""
    has_bin = any(map(_is_bin, table.columns))
    if not has_bin and not (tolerances.rows and any(map(_is_verdict, table.columns))):
        return
    stated = [[cells.get(column.name, "") for cells in tolerances.rows.values()] for column in table.columns]
    tests = [at for at, cells in enumerate(stated) if any(cell != "" and is_number(cell) for cell in cells)]
    labels = set(tolerances.labels.values())
    for at, column in enumerate(table.columns):
        if at in tests or not signs.holds_numbers(column):
            continue
        word, is_ahead = words.bare(column.name), bool(tests) and at < tests[0]
        is_count = not has_fractions(column) and (is_ahead or (has_bin and _COORDINATE.fullmatch(word)))
        is_duration = _TEST_TIME.fullmatch(word) or (is_ahead and _DURATION.search(word))
        if is_count or is_duration or any(tidy(cell) in labels for cell in stated[at]):
            table.columns[at] = column.as_context()


def _is_bin(column: Column) -> bool:
    return bool(_BIN.fullmatch(words.bare(column.name)))


def _is_verdict(column: Column) -> bool:
    return verdicts_in([column]) is not None


def stopped_at_failure(table: Table, tolerances: Tolerances) -> Callable[[int], bool]:
    """A test of whether a short row is that of a part whose testing ended at its first failure.

    The part must have failed, by its verdict, its bin or its last reading, and no reading may look as if it
    had slid in from the next column.
    """

    @cache
    def survey() -> tuple[Floats, Floats, Floats, np.ndarray]:
        readings = signs.readings_of(table.columns)
        centres, reaches = np.full((2, len(table.columns)), np.nan)
        failed = np.zeros(len(table), bool)
        for place, column in enumerate(table.columns):
            if len(read := readings[np.isfinite(readings[:, place]), place]):
                centres[place] = np.median(read)
                reaches[place] = _PLAUSIBLE * _DEVIATIONS_PER_MAD * np.median(abs(read - centres[place]))
            if (verdicts := verdicts_in([column])) is not None:
                failed |= column.filled & (verdicts != PASSES)
            elif _is_bin(column):
                failed |= column.filled & (readings[:, place] != centres[place])
        return readings, centres, reaches, failed

    def stopped(at: int) -> bool:
        readings, centres, reaches, failed = survey()
        row = readings[at]
        if not len(read := np.flatnonzero(np.isfinite(row))):
            return False
        slid = (abs(row - centres) > reaches)[:-1] & (abs(row[:-1] - centres[1:]) <= reaches[1:])
        is_measured = (reaches > 0)[:-1] & (reaches > 0)[1:]
        last = table.columns[read[-1]].name
        lower, upper = (number_in(tolerances.rows.get(side, {}).get(last, ""), None) for side in _SIDES)
        is_out = (lower is not None and row[read[-1]] < lower) or (
            upper is not None and row[read[-1]] > upper
        )
        is_absolute = (lower is None or lower <= centres[read[-1]]) and (
            upper is None or centres[read[-1]] <= upper
        )
        return bool(failed[at] or (is_out and is_absolute)) and not (slid & is_measured).any()

    return stopped
