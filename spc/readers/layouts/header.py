"""Which row names the columns."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise

import numpy as np

from spc.errors import InputError
from spc.readers import size_limits as limits
from spc.readers import vocabulary as words
from spc.readers.layouts.header_rows import whole_header
from spc.readers.layouts.report_blocks import heads_block, with_one_header
from spc.readers.layouts.signs import is_series
from spc.readers.messages import setting
from spc.readers.options import MOST_HEADER_ROWS, ReadOptions
from spc.readers.table import NoTableError, Row, Table, TableBuilder, check_row, column_name
from spc.readers.values.cells import Cell, Column, tidy
from spc.readers.values.numerals import is_number

ABOVE_HEADER = "above the header"
_HEAD_ROWS = 200
_MOST_ROWS_ABOVE, _MOST_ROWS_OF_BLOCKS = 5000, 20_000
# Rows narrower than this share of the table's width, and more of them than a few titles, are a preamble.
_NARROW, _FEW_TITLES = 0.75, 20
# So many wide rows in a run are the table's start.
_RUN = 3
# A row's label, such as 'Nominal', stands within its first cells.
_LABEL_CELLS = 3
# A scale has at least so many steps, which differ from the first by at most this share.
_FEWEST_STEPS, _UNEVEN = 5, 0.2


class Head:
    """The first rows of a grid, parted into what stands above the header, the header, and what follows.

    `width` is that of rows late in the file, by which the end of a long preamble is known.
    """

    def __init__(self, rows: Iterator[Row], options: ReadOptions, width: int = 0) -> None:
        head: list[Row] = []
        _read_on(head, rows, _HEAD_ROWS, options.header_row or 0)
        if not head:
            raise InputError("it is empty. Export it again.")
        if sum(heads_block(cells) for _, cells in head) > 1:
            _read_on(head, rows, _MOST_ROWS_OF_BLOCKS)
            head = with_one_header(head)
        if options.header_row:
            at = _ordered(head, options.header_row)
        else:
            start = _end_of_preamble(head, rows, width)
            at = start + _best(head[start : start + _HEAD_ROWS], options.variables or ())
            # A report may have the header again for each of its blocks.
            at = [cells for _, cells in head].index(head[at][1])
        header = whole_header(head, at, options)
        self.above, self.below = head[: header.first], head[header.last + 1 :]
        self.number, self.cells = head[header.first][0], header.cells
        self._own_rows = head[header.first : header.last + 1]

    def builder(self, format: str) -> TableBuilder:
        builder = TableBuilder(self.cells, format, [cells for _, cells in self._own_rows])
        builder.add_rows(self.below)
        return builder

    def finish(self, builder: TableBuilder, dialect: ReadOptions) -> Table:
        table = builder.build()
        table.other_rows.update({number: ABOVE_HEADER for number, _ in self.above})
        table.above = self.above[-_FEW_TITLES:]
        count = len(self._own_rows)
        table.dialect = ReadOptions(header_row=self.number, header_rows=count if count > 1 else None).over(
            dialect
        )
        return table


def table_of_grid(
    rows: Iterator[Row], options: ReadOptions, format: str, dialect: ReadOptions, width: int = 0
) -> Table:
    """A table from rows of typed cells. Blank rows are passed over."""
    rows = (row for row in rows if any(cell != "" for cell in row[1]))
    head = Head(rows, options, width)
    builder = head.builder(format)
    builder.add_rows(rows)
    return head.finish(builder, dialect)


def extent(cells: Sequence[object]) -> int:
    """How many cells a row has, up to the last that is written."""
    return next((len(cells) - at for at, cell in enumerate(reversed(cells)) if cell != ""), 0)


def _read_on(head: list[Row], rows: Iterable[Row], count: int, past: int = 0) -> None:
    """Until the head has so many rows, and is past the row of this number."""
    for row in rows if len(head) < count else ():
        limits.check(len(row[1]), limits.MAX_COLUMNS, "columns")
        check_row(row)
        head.append(row)
        if len(head) >= count and row[0] > past + MOST_HEADER_ROWS:
            return
        if past:
            limits.check(len(head), _MOST_ROWS_ABOVE, "rows above the header")


def _end_of_preamble(head: list[Row], rows: Iterator[Row], width: int) -> int:
    """Where to look for the header: at the start, unless many narrow rows come before a wide table."""
    at = run = 0
    while run < _RUN and at < min(len(head), _MOST_ROWS_ABOVE):
        run = run + 1 if extent(head[at][1]) >= _NARROW * width else 0
        at += 1
        _read_on(head, rows, at + 1)
    start = at - run
    if run < 2 or start <= _FEW_TITLES:
        return 0
    names = next((cells for _, cells in head[start:at] if _is_all_names(cells)), None)
    if names is None:
        return 0
    # A table that has its own header is the data, unless it lists the wide table's columns.
    is_table = _is_all_names(head[0][1]) and all(sum(map(is_number, cells)) > 1 for _, cells in head[1:_RUN])
    if is_table and not any(cell in names for cell in head[1][1] if cell != ""):
        return 0
    _read_on(head, rows, start + _HEAD_ROWS)
    return start


def _is_all_names(cells: list[Cell]) -> bool:
    written = [cell for cell in cells if cell != ""]
    return len(written) > 1 and not any(map(is_number, written))


def _ordered(head: list[Row], number: int) -> int:
    for at, row in enumerate(head):
        if row[0] == number:
            return at
    raise InputError(f"row {number} is empty, yet {setting('header_row')} says that it is the header.")


def _best(head: list[Row], variables: Sequence[str]) -> int:
    """The row that names the most columns of numbers; of equals, the first."""
    numeric = np.zeros((len(head), max(len(cells) for _, cells in head)), bool)
    for at, (_, cells) in enumerate(head):
        numeric[at, : len(cells)] = [is_number(cell) for cell in cells]
    counts = numeric.sum(axis=0)
    of_numbers = (counts > 0) & (2 * counts >= counts.max())
    wanted = {words.key(name) for name in variables}

    # In a long layout, and with parts across, a column lists the variables' names beside their values.
    may_be_name = (~numeric | any(map(is_number, variables))).tolist()
    places = [
        {i for i, c in enumerate(cells) if may_be_name[at][i] and words.key(column_name(c)) in wanted}
        for at, (_, cells) in enumerate(head)
        if wanted
    ]
    listing = {i for at, own in enumerate(places) if numeric[at].any() for i in own}
    listing |= {i for i, rows in Counter(i for own in places for i in own).items() if rows > 1}

    def names_in(at: int) -> dict[int, str]:
        return {i: column_name(c) for i, c in enumerate(head[at][1]) if not numeric[at, i] and _is_name(c)}

    def names_lot_column(at: int, names: dict[int, str]) -> bool:
        """Under a row of parts' serials, or among the variables' names, 'Lot' heads a row of lots."""
        if len(head[at][1]) < 2 or not any(words.role(names[i]) == "lot" for i in names.keys() - listing):
            return False
        own = [name for i, name in names.items() if of_numbers[i]]
        rows_above = ([n for i, n in names_in(row).items() if of_numbers[i]] for row in range(at))
        is_under_parts = any(len(set(row)) >= max(_RUN, len(own)) and is_series(row) for row in rows_above)
        return not (is_under_parts and (is_series(own) or len(set(own)) < len(own)))

    def merit(at: int) -> tuple[int, int, bool, int]:
        """Variables named, columns of numbers named, whether a lot column is named, and distinct names."""
        names = names_in(at)
        found = len(wanted & {words.key(column_name(cell)) for cell in head[at][1]}) if wanted else 0
        return (
            0 if found == 1 and places[at] <= listing else found,
            sum(bool(of_numbers[i]) for i in names),
            names_lot_column(at, names),
            len(set(names.values())),
        )

    def is_plainly_data(at: int) -> bool:
        """A row well down the table that has a number in every column of numbers, as those above it do."""
        is_like = at > _FEW_TITLES and has_all[at] and has_all[at - 1] and has_all[at - 2]
        return is_like and not (wanted and places[at])

    # A row of nothing but numbers is no header, and needs no closer look.
    has_all = (numeric[:, of_numbers].all(axis=1) & (of_numbers.sum() > 1)).tolist()
    merits = {
        at: merit(at)
        for at in range(len(head))
        if (wanted or numeric[at].sum() < len(head[at][1])) and not is_plainly_data(at)
    }
    best = max(merits, key=merits.__getitem__, default=None)
    if best is not None:
        # Details of the export may be a small table of their own, with a blank row after it.
        for at in range(best + 1, len(head)):
            if numeric[at, of_numbers].all():
                break
            after_gap = head[at][0] > head[at - 1][0] + 1
            if (
                after_gap
                and at in merits
                and merits[at][:3] == merits[best][:3]
                and not _is_units(head[at][1])
            ):
                best = at
        found, named, has_lot, _ = merits[best]
        among_data = best > 0 and _is_data(head[best - 1][1], numeric[best - 1], of_numbers)
        if found or has_lot or not of_numbers.any() or (2 * named >= of_numbers.sum() and not among_data):
            return best
    if (numbered := _first_numbering(head, numeric)) is not None:
        return numbered
    raise NoTableError(
        f"no row names its columns (row {head[0][0]} is the first). "
        f"Add a header, or set {setting('header_row')}."
    )


def _first_numbering(head: list[Row], numeric: np.ndarray) -> int | None:
    """A header whose columns are numbered, as in 'Feature, 1, 2, 3', above readings that are not."""
    for at in np.flatnonzero(numeric.sum(axis=1) >= _RUN)[:1].tolist():
        cells = [tidy(cell) for cell in head[at][1]]
        numbers = [cell for cell, is_numeric in zip(cells, numeric[at], strict=False) if is_numeric]
        if not numeric[at, 0] and _is_scale(numbers):
            return at
        if not all(
            cell.isascii() and cell.isdigit() and len(cell) < limits.MAX_NAME_LENGTH for cell in numbers
        ):
            return None
        rises = all(int(one) < int(other) for one, other in pairwise(numbers))
        below = (tidy(cell) for _, row in head[at + 1 :] for cell in row if is_number(cell))
        counts = int(numbers[0]) == 1 and int(numbers[-1]) == len(numbers)
        if rises and not numeric[at, 0] and (counts or not all(map(str.isdigit, below))):
            return at
    return None


def _is_scale(numbers: list[str]) -> bool:
    """Whether they go in equal steps, as a spectrum's wavelengths do."""
    steps = np.diff(Column.of("", numbers).rough)
    return len(steps) >= _FEWEST_STEPS and bool(steps[0] and (abs(steps / steps[0] - 1) < _UNEVEN).all())


def _is_name(cell: Cell) -> bool:
    # Of what stands for a missing reading, these can't as well be names, as 'Na', 'error' and '#' can.
    text = tidy(cell)
    return text.upper() not in ("", "-", "ERR", "N/A", "NAN", "NULL", "#N/A") and text != "NA"


def _is_units(cells: list[Cell]) -> bool:
    return all(words.is_unit(tidy(cell)) for cell in cells if cell != "")


def _is_data(cells: list[Cell], numeric: np.ndarray, of_numbers: np.ndarray) -> bool:
    labelled = any(isinstance(cell, str) and words.row_kind(cell) for cell in islice(cells, _LABEL_CELLS))
    return of_numbers.sum() > 1 and bool(numeric[of_numbers].all()) and not labelled
