"""CSV and its kin.

The csv module reads the first rows and the last, and any block in which something is amiss. Blocks of clean
rows go to pandas, several at a time.
"""

import csv
import io
import os
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import islice, pairwise

import numpy as np

from spc.errors import InputError
from spc.readers import size_limits as limits
from spc.readers.formats.blocks import BlockReader
from spc.readers.layouts.header import Head, extent
from spc.readers.messages import quoted, setting
from spc.readers.options import ReadOptions
from spc.readers.table import Row, Table, TableBuilder
from spc.readers.values.cells import Column
from spc.readers.values.encoding import Text
from spc.readers.values.numerals import is_number

BLOCK_BYTES = 2**22

# Of two that explain a file equally well the earlier wins: a comma may also be a decimal mark.
_DELIMITERS = "\t;|,"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_SEP_LINE = re.compile(rb'"?sep=([^\n"])"?[ ,;\t]*\n', re.IGNORECASE)
_INDICES = re.compile(rb"\[\d+, ?\d")
_OPEN_INDEX, _REST_OF_INDEX = re.compile(r"\[\d+(?:,\d+)*$"), re.compile(r"\d+(?:\].*)?")
_LONGEST_LINE = 2**22
_SAMPLE_BYTES = 2**18
_SAMPLE_ROWS = 120
_PREAMBLE_ROWS = 5000
_LATE_ROWS = 30
_TAIL_BYTES = 2**11
_THREADS = min(4, os.cpu_count() or 1)


def _with_whole_indices(cells: list[str]) -> list[str]:
    """Euromap 63 does not quote a name such as ActTmpBrlZn[1,2], which a comma then cuts in two."""
    joined: list[str] = []
    for cell in cells:
        if joined and _OPEN_INDEX.search(joined[-1]) and _REST_OF_INDEX.fullmatch(cell):
            joined[-1] += f",{cell}"
        else:
            joined.append(cell)
    return joined


class _Cursor:
    """Reads rows one by one, and knows the byte and the line that it has reached."""

    def __init__(self, data: bytes, delimiter: str, position: int = 0) -> None:
        self.data, self.delimiter, self.position = data, delimiter, position
        self.line = data.count(b"\n", 0, position)
        self._ran_out = False
        self._has_indices = delimiter == "," and bool(
            _INDICES.search(data, position, position + _SAMPLE_BYTES)
        )
        self.unclosed: int | None = None

    def _lines(self) -> Iterator[str]:
        while self.position < len(self.data):
            end = self.data.find(b"\n", self.position) + 1 or len(self.data)
            if end - self.position > _LONGEST_LINE:
                limits.check(
                    self.data.count(self.delimiter.encode(), self.position, end),
                    limits.MAX_COLUMNS,
                    "columns",
                )
                raise limits.cell_too_long(self.line + 1)
            line = self.data[self.position : end].decode(errors="replace")
            self.position, self.line = end, self.line + 1
            limits.check(self.line, limits.MAX_ROWS, "rows")
            yield line.strip() + "\n" if self.delimiter == " " else line
        self._ran_out = True

    def rows(self, until: int) -> Iterator[Row]:
        """The rows, blank ones apart, that start before this byte."""
        reader = csv.reader(self._lines(), delimiter=self.delimiter, skipinitialspace=True)
        while self.position < until:
            number = self.line + 1
            try:
                cells: list = [cell.strip() for cell in next(reader)]
            except csv.Error:
                raise limits.cell_too_long(number) from None
            if self._has_indices:
                cells = _with_whole_indices(cells)
            if self._ran_out and self.line == number:
                self.unclosed = number
            if self.line > number:
                self._check_quotes(number, cells)
            if any(cells):
                yield number, cells

    def _check_quotes(self, number: int, cells: list[str]) -> None:
        """A stray quotation mark would swallow the rows after it."""
        inner = (line for cell in cells for line in cell.split("\n")[1:])
        if self._ran_out or any(sum(map(is_number, line.split(self.delimiter))) > 1 for line in inner):
            raise InputError(
                f"a quotation mark in row {number} is not closed in that row, and takes in the rows after "
                "it. "
                "Close or remove it."
            )


def read_delimited(text: Text, options: ReadOptions) -> Table:
    data = text.utf8
    delimiter, start = _dialect(data, options)
    # Counting lines takes time, so it is done beforehand only where the first of them are very short.
    if data.count(b"\n", 0, _SAMPLE_BYTES) * len(data) > _SAMPLE_BYTES * limits.MAX_ROWS // 2:
        limits.check(data.count(b"\n"), limits.MAX_ROWS, "rows")
    cursor = _Cursor(data, delimiter, start)
    head = Head(cursor.rows(len(data)), options, _late_width(data, delimiter))
    builder = head.builder("csv")
    _read_body(cursor, builder, BlockReader.fitting(head, delimiter, options))

    shown = {"\t": "tab", " ": "space"}.get(delimiter, delimiter) if len(head.cells) > 1 else None
    table = head.finish(builder, ReadOptions(encoding=text.encoding, delimiter=shown))
    table.open_ended = table.rows[-1] == cursor.line and not data.endswith((b"\n", b'"'))
    if cursor.unclosed:
        table.faults[cursor.unclosed] = "the file ends inside quotation marks; it may be cut short"
    return table


def first_rows(text: Text, options: ReadOptions) -> Iterator[Row]:
    """The rows as they are written, blank ones apart."""
    delimiter, start = _dialect(text.utf8, options)
    return _Cursor(text.utf8, delimiter, start).rows(len(text.utf8))


def _dialect(data: bytes, options: ReadOptions) -> tuple[str, int]:
    """The delimiter, and the byte at which the rows start."""
    declared = _SEP_LINE.match(data)
    start = declared.end() if declared else 0
    if options.delimiter is not None:
        return _checked(options.delimiter), start
    return _checked(declared[1].decode(errors="replace")) if declared else _sniffed(
        data[:_SAMPLE_BYTES]
    ), start


def _late_width(data: bytes, delimiter: str) -> int:
    """How many cells a row has among the file's last, footnotes apart."""
    lines = data[-_SAMPLE_BYTES:].rsplit(b"\n", _LATE_ROWS)[1:]
    rows = csv.reader(
        (line.decode(errors="replace") for line in lines), delimiter=delimiter, skipinitialspace=True
    )
    widths = [0, 0]
    with suppress(csv.Error):
        widths += map(extent, rows)
    return sorted(widths)[-2]


def _read_body(cursor: _Cursor, builder: TableBuilder, blocks: BlockReader | None) -> None:
    data = cursor.data
    for (start, end), columns in _read_ahead(data, cursor.position, blocks) if blocks else ():
        # A quoted line break may have carried the cursor past this block's start.
        if columns is None or cursor.position != start:
            builder.add_rows(cursor.rows(end))
            continue
        count = len(columns[0])
        builder.add_block(np.arange(cursor.line + 1, cursor.line + 1 + count), columns)
        cursor.position, cursor.line = end, cursor.line + count
    builder.add_rows(cursor.rows(len(data)))


def _read_ahead(
    data: bytes, start: int, blocks: BlockReader
) -> Iterator[tuple[tuple[int, int], list[Column] | None]]:
    """Each block's span and columns, in order, with only a few in hand at a time."""
    waiting: deque[tuple[tuple[int, int], Future[list[Column] | None]]] = deque()
    spans = pairwise(_line_ends(data, start, len(data) - _TAIL_BYTES))
    with ThreadPoolExecutor(_THREADS) as pool:
        while True:
            for span in islice(spans, 2 * _THREADS - len(waiting)):
                waiting.append((span, pool.submit(blocks.read, data[span[0] : span[1]])))
            if not waiting:
                return
            span, future = waiting.popleft()
            yield span, future.result()


def _line_ends(data: bytes, start: int, stop: int) -> Iterator[int]:
    """Positions about a block apart, each at the start of a line."""
    while start:
        yield start
        start = data.rfind(b"\n", start, max(0, min(start + BLOCK_BYTES, stop))) + 1


def _checked(delimiter: str) -> str:
    character = _DELIMITER_NAMES.get(delimiter.lower(), delimiter)
    if len(character) != 1 or character in '"\r\n\x00':
        raise InputError(
            f"{quoted(delimiter)} can't part cells. "
            f"Set {setting('delimiter')} to one character, 'tab' or 'space'."
        )
    return character


def _sniffed(sample: bytes) -> str:
    """The delimiter under which the most cells are numbers that have a name above them."""
    text = sample.decode(errors="replace")
    # The semicolon stands also for a file of one column, whose commas are decimal.
    marks = [mark for mark in _DELIMITERS if mark in text or mark == ";"]
    merits = {mark: _merit(text, mark) for mark in marks}
    if not max(merits.values())[0]:
        # The numbers may only start after a long preamble.
        later = {mark: _merit(text, mark, _PREAMBLE_ROWS) for mark in marks}
        merits = later if max(later.values())[0] else merits
    best = max(merits, key=merits.__getitem__)
    if merits[best] == (0, 1) and _merit(text, " ")[0]:
        return " "
    return best


def _merit(text: str, delimiter: str, count: int = _SAMPLE_ROWS) -> tuple[int, int]:
    """Under this delimiter: the count of numbers that have a header above them, or else that of columns."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows += islice(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), count)
    named, widest = 0, 1
    for row in rows:
        cells = [cell.strip() for cell in row if cell.strip()]
        numbers = sum(map(is_number, cells))
        if len(cells) <= widest:
            named += numbers
        if not 0 < numbers == len(cells):
            widest = max(widest, len(row))
    return named, 0 if named else max([1, *map(len, rows)])
