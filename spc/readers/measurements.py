"""The one type that every reader gives."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from spc.readers.options import ReadOptions


@dataclass(frozen=True)
class LeftOut:
    """An item that can't be scored, kept as it was written."""

    row: int
    lot: str
    reason: str
    cells: dict[str, str]


@dataclass(frozen=True)
class Specification:
    lower: float | None = None
    upper: float | None = None
    nominal: float | None = None


@dataclass(frozen=True, eq=False)
class Measurements:
    """Items in the order of their source. Every array has one entry, or row, per item."""

    source: str
    variables: tuple[str, ...]
    values: NDArray[np.float64]
    # Each item's lot, as text. Where the source names no lots (`named` is False) they are numbered from 1,
    # counting items left out too, so that a lot keeps its number when the file grows or is mended.
    lots: NDArray[np.object_]
    named: bool
    # The item's row in the source, from 1, as an editor or spreadsheet shows it.
    rows: NDArray[np.int64]
    # What reading settled. A baseline keeps it, to settle what its process's later files leave open.
    settled: ReadOptions
    # UTC, in microseconds; NaT where an item has none.
    times: NDArray[np.datetime64] | None = None
    labels: dict[str, NDArray[np.object_]] = field(default_factory=dict)
    left_out: tuple[LeftOut, ...] = ()
    units: dict[str, str] = field(default_factory=dict)
    specifications: dict[str, Specification] = field(default_factory=dict)
    # Each column that is no variable, and why.
    other_columns: dict[str, str] = field(default_factory=dict)
    # Rows that are no items (titles, tolerances, totals), and why.
    other_rows: dict[int, str] = field(default_factory=dict)
    format: str = "csv"
    # What the reader had to guess, or passed over, that a person should check.
    notes: tuple[str, ...] = ()

    @property
    def sourced_notes(self) -> list[str]:
        return [f"{self.source}: {note}" for note in self.notes]
