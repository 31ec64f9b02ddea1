"""Reports of one part, as PC-DMIS writes them: a head, and a titled block for each feature."""

from itertools import pairwise

import numpy as np

from spc.readers import vocabulary as words
from spc.readers.table import REPEATS_HEADER, Table
from spc.readers.values.cells import Column, tidy
from spc.readers.values.dates import parse_stamp
from spc.readers.values.numerals import is_number

_TITLE = "a block's title"


def _unit_in(title: list[str]) -> str:
    return next((unit for word, unit in pairwise(title) if words.role(word) == "unit"), "")


def take_block_titles(table: Table) -> None:
    """Make columns of what each block's title says, if every header has one just above it."""
    headers = [row for row, reason in table.other_rows.items() if reason == REPEATS_HEADER]
    if not table.above or table.above[-1][0] + 1 != table.dialect.header_row:
        return
    places = np.flatnonzero(np.isin(table.rows + 1, headers)).tolist()
    cells = [table.above[-1][1], *([column.cell(at) for column in table.columns] for at in places)]
    titles = [[tidy(cell) for cell in own if cell != ""] for own in cells]
    is_report = any(map(_unit_in, titles)) or (headers and len({title[0] for title in titles}) == len(titles))
    if len(places) < len(headers) or not is_report or any(is_number(cell) for one in titles for cell in one):
        return
    if not any(words.names_values(column.name) for column in table.columns):
        return
    block = np.searchsorted(places, np.arange(len(table)), side="right")
    stated = {"Unit": list(map(_unit_in, titles))} if not table.with_role("unit") else {}
    if not any(words.names_characteristics(column.name) for column in table.columns):
        stated["Feature"] = [title[0] for title in titles]
    for name, texts in stated.items():
        if any(texts):
            table.columns.insert(0, Column.of(name, texts).take(block))
    # The rows are no longer as wide as the file's.
    table.widths, table.has_blocks = None, True
    table.other_rows |= dict.fromkeys([table.above[-1][0], *table.rows[places].tolist()], _TITLE)
    table.keep(np.delete(np.arange(len(table)), places))


def add_head_of_report(table: Table) -> None:
    """Give a report's one item the time that stands above it. Without blocks, a serial may be the gauge's."""
    has_time = any(parse_stamp(column.text(0)) for column in table.columns if column.origin != "measured")
    for _, cells in table.above:
        written = [tidy(cell) for cell in cells if cell != ""]
        if len(written) != 2 or table.find_all(name := written[0].rstrip(": ")):
            continue
        stamp = parse_stamp(written[1])
        is_time = not has_time and words.role(name) == "time" and stamp and set(stamp.days) <= {""}
        if is_time or (table.has_blocks and words.serial_column([name])):
            table.columns.append(Column.of(name, written[1:], "context"))
