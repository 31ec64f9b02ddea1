"""A header and its rows, before anything is known of what they mean."""

from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc.errors import InputError
from spc.readers import size_limits as limits
from spc.readers import vocabulary as words
from spc.readers.measurements import Specification
from spc.readers.messages import listed, quoted, setting
from spc.readers.options import ReadOptions
from spc.readers.units import name_converts
from spc.readers.values.cells import Cell, Column, Indices, tidy

# A row's number in its source, and its cells.
Row = tuple[int, list[Cell]]

_BATCH_CELLS = 200_000
# A whole specification in one cell, and a reading's own unit.
WRITTEN, UNIT = "written", "unit"
# 1 for a row that the file passes, -1 for one that it rejects.
VERDICTS = ("verdict", "")
REPEATS_HEADER = "repeats the header"


class NoTableError(InputError):
    """No row of the text could be a header."""


@dataclass(eq=False)
class Table:
    columns: list[Column]
    rows: NDArray[np.int64]
    format: str
    # What the format itself settled: encoding, delimiter, sheet, header row.
    dialect: ReadOptions = field(default_factory=ReadOptions)
    # Rows, by their number, that are known to be unfit, and why.
    faults: dict[int, str] = field(default_factory=dict)
    other_rows: dict[int, str] = field(default_factory=dict)
    other_columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    specifications: dict[str, Specification] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # Notes on the layout that was taken. They are added to a refusal too, which they may explain.
    layout_notes: list[str] = field(default_factory=list)
    # What is stated beside each row's reading, by its kind and the variable's name: a kind of tolerance,
    # WRITTEN, BONUS, UNIT or UNUSABLE_LIMIT. Under VERDICTS is the file's word on each row.
    beside: dict[tuple[str, str], Column] = field(default_factory=dict)
    # Whether the file rejects some item, and does not say which.
    rejects_some: bool = False
    # The columns in which it rejects any.
    rejecting: list[str] = field(default_factory=list)
    # Whether it was made of blocks, each with a title and the header.
    has_blocks: bool = False
    # The columns' names as the source has them, and those of them that each hold an item's readings.
    header: list[str] = field(default_factory=list)
    value_columns: list[str] = field(default_factory=list)
    # The rows just above the header, where a tester may state its limits.
    above: list[Row] = field(default_factory=list)
    # In delimited text: each row's number of cells, and whether the last row lacks its line end.
    widths: Indices | None = None
    open_ended: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def is_described(self) -> bool:
        """Whether the format itself says what is an item and what a variable, so that no layout is sought."""
        return self.format in ("qdas", "qif")

    def rebuild(self, columns: list[Column], rows: Indices) -> None:
        """Take new columns, whose rows are no longer the lines of the file."""
        self.columns, self.rows, self.widths, self.open_ended = columns, rows.astype(np.int64), None, False
        self.beside = {}

    def copy(self) -> "Table":
        """One that reading this one leaves as it is. Columns never change, so they are shared."""
        own: dict[str, Any] = {
            name: copy(one) for name, one in vars(self).items() if isinstance(one, list | dict)
        }
        return replace(self, **own)

    def rename(self, place: int, name: str) -> None:
        self.columns[place] = replace(self.columns[place], name=name)
        self.header[place : place + 1] = [name]

    def set_aside(self, columns: Sequence[Column], reason: str) -> None:
        self.other_columns |= {column.name: reason for column in columns if column.name}
        self.columns = [column for column in self.columns if column not in columns]

    def keep(self, indices: Indices) -> None:
        """Drop every other row."""
        if len(indices) == len(self):
            return
        self.open_ended = self.open_ended and len(self) - 1 in indices[-1:]
        self.columns = [column.take(indices) for column in self.columns]
        self.beside = {key: column.take(indices) for key, column in self.beside.items()}
        self.rows = self.rows[indices]
        self.widths = None if self.widths is None else self.widths[indices]

    def with_role(self, *roles: words.Role) -> list[Column]:
        return [c for c in self.columns if c.origin in ("table", "context") and words.role(c.name) in roles]

    def find_all(self, name: str) -> list[Column]:
        """The columns of this name, whatever its case and spacing, and whether or not it states a unit."""
        if not (key := words.key(name)):
            return []
        found = [column for column in self.columns if column.key == key]
        return found or [column for column in self.columns if _same_but_for_unit(column.name, name)]

    def find_variable(self, name: str) -> Column | None:
        """As `find`, or else the one column of this name in a unit that can be converted."""
        if (found := self.find(name)) is not None:
            return found
        alike = [column for column in self.columns if name_converts(column.name, name)]
        return alike[0] if len(alike) == 1 else None

    def find(self, name: str) -> Column | None:
        found = self.find_all(name)
        if len(found) > 1:
            raise doubled(found)
        return found[0] if found else None

    def require(self, name: str, option: str) -> Column:
        if (column := self.find(name)) is None:
            raise InputError(
                f"it has no column {quoted(name)}, which {setting(option)} names. "
                f"Its columns are {self.names()}."
            )
        return column

    def names(self) -> str:
        return listed(column.name for column in self.columns if column.name)


def doubled(columns: Sequence[Column]) -> InputError:
    return InputError(
        f"column {quoted(columns[0].name)} appears more than once, as {listed(c.name for c in columns)}. "
        f"Rename all but one, or choose other columns with {setting('variables')}."
    )


def told_apart(names: Sequence[str], tags: Sequence[str] = ()) -> list[str]:
    """Each name that repeats gets its tag in brackets, or else its turn: 'I_Q (1)', 'I_Q (2)'."""
    keys = [words.key(name) for name in names]
    uses, tagged = Counter(keys), Counter(zip(keys, tags, strict=False))
    untagged = {key for (key, tag), count in tagged.items() if count > 1 or not tag} if tags else set(keys)
    turns: Counter[str] = Counter()
    found = []
    for place, (name, key) in enumerate(zip(names, keys, strict=True)):
        turns[key] += 1
        tag = turns[key] if key in untagged else tags[place]
        found.append(f"{name} ({tag})" if key and uses[key] > 1 else name)
    return found


def _same_but_for_unit(one: str, other: str) -> bool:
    (one, unit), (other, other_unit) = words.split_unit(one), words.split_unit(other)
    same_unit = not unit or not other_unit or words.key(unit) == words.key(other_unit)
    return same_unit and words.key(one) == words.key(other)


def column_name(cell: Cell) -> str:
    return tidy(cell)[: limits.MAX_NAME_LENGTH].strip()


def check_row(row: Row) -> None:
    number, cells = row
    if any(isinstance(cell, str) and len(cell) > limits.MAX_CELL_LENGTH for cell in cells):
        raise limits.cell_too_long(number)


class TableBuilder:
    """Gathers rows, or whole blocks of columns, under a header."""

    def __init__(self, header: Sequence[Cell], format: str, written: Sequence[list[Cell]] = ()) -> None:
        """`written` are the header's rows as the source has them, and may have them again."""
        limits.check_shape(0, len(header))
        self._header = list(header)
        self._header_rows = [self._header, *written]
        self._names = [column_name(cell) for cell in header]
        self._named = max((i + 1 for i, name in enumerate(self._names) if name), default=0)
        self._table = Table([], np.empty(0, np.int64), format)
        self._blocks: list[Sequence[Column]] = []
        self._rows: list[Indices] = []
        self._widths: list[Indices] = []
        self._count = 0

    def add_rows(self, rows: Iterable[Row]) -> None:
        batch: list[Row] = []
        for number, cells in rows:
            if cells in self._header_rows:
                self._table.other_rows[number] = REPEATS_HEADER
                limits.check(len(self._table.other_rows), limits.MAX_LEFT_OUT, "rows that are no items")
                continue
            batch.append((number, cells))
            if len(batch) * max(len(self._header), len(cells)) >= _BATCH_CELLS:
                self._add_batch(batch)
                batch = []
        if batch:
            self._add_batch(batch)

    def _add_batch(self, batch: list[Row]) -> None:
        width = len(self._header)
        widths = np.array([len(cells) for _, cells in batch], np.int32)
        grid = [cells if len(cells) == width else self._fitted(number, cells) for number, cells in batch]
        columns = [Column.of("", cells) for cells in zip(*grid, strict=True)]
        if any(max(map(len, column.texts)) > limits.MAX_CELL_LENGTH for column in columns):
            for row in batch:
                check_row(row)
        self.add_block(np.array([number for number, _ in batch]), columns, widths)

    def _fitted(self, number: int, cells: list[Cell]) -> list[Cell]:
        width = len(self._header)
        if len(cells) > width and any(cell != "" for cell in cells[self._named :]):
            self._table.faults[number] = too_many_cells(len(cells), width)
            limits.check(len(self._table.faults), limits.MAX_LEFT_OUT, "rows longer than the header")
        return cells[:width] + [""] * (width - len(cells))

    def add_block(self, rows: Indices, columns: Sequence[Column], widths: Indices | None = None) -> None:
        self._count += len(rows)
        limits.check_shape(self._count, len(columns))
        self._blocks.append(columns)
        self._rows.append(rows)
        self._widths.append(np.full(len(rows), len(columns), np.int32) if widths is None else widths)

    def build(self) -> Table:
        if not self._count:
            raise InputError("it has a header but no rows of data. Export it again once it has some.")
        columns = [replace(c, name=name) for c, name in zip(self._joined(), self._names, strict=True)]
        rows = np.concatenate(self._rows).astype(np.int64, copy=False)
        return replace(
            self._table, columns=columns, rows=rows, header=self._names, widths=np.concatenate(self._widths)
        )

    def _joined(self) -> Sequence[Column]:
        if len(self._blocks) == 1:
            return self._blocks[0]
        # Numbers are copied while texts are matched. Each column's parts are let go once it is joined.
        with ThreadPoolExecutor(2) as pool:
            joined = pool.map(Column.joined, zip(*self._blocks, strict=True))
            self._blocks.clear()
            return list(joined)


def too_many_cells(count: int, width: int) -> str:
    return f"the row has {count} cells and the header {width}; a number or a text may hold the delimiter"
