"""Reports of one part, as PC-DMIS writes them: a head, and a titled block for each feature."""

from itertools import pairwise

import numpy as np

from spc.readers import vocabulary as words
from spc.readers.table import REPEATS_HEADER, Row, Table
from spc.readers.values.cells import Cell, Column, tidy
from spc.readers.values.dates import parse_stamp
from spc.readers.values.numerals import is_number

_TITLE = "a block's title"
_MOST_COLUMNS = 40


def heads_block(cells: list[Cell]) -> bool:
    """Whether a row names a value and a tolerance of it, each once, and has no number."""
    if len(cells) > _MOST_COLUMNS or not all(
        isinstance(cell, str) and not cell[-1:].isdigit() for cell in cells
    ):
        return False
    names = [tidy(cell) for cell in cells if cell != ""]
    has_tolerance = any((words.row_kind(name) or ("summary",))[0] != "summary" for name in names)
    return has_tolerance and any(map(words.names_values, names)) and len(set(names)) == len(names)


def with_one_header(rows: list[Row]) -> list[Row]:
    """Blocks may differ in their columns, as only a position has a bonus. Each is given those of all."""
    headers = {number: cells for number, cells in rows if heads_block(cells)}
    names = list(dict.fromkeys(name for cells in headers.values() for name in cells if name != ""))
    is_one_report = all(set(cells) & set(names[:1]) for cells in headers.values())
    if not is_one_report or len({tuple(cells) for cells in headers.values()}) == 1:
        return rows
    found, own = [], None
    for number, cells in rows:
        own = headers.get(number, own)
        if number in headers:
            cells = list(names)
        elif own and any(map(is_number, cells)):
            by_name = dict(zip(own, cells, strict=False))
            cells = [by_name.get(name, "") for name in names]
        found.append((number, cells))
    return found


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
