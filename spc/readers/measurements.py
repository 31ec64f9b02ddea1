"""The one type that every reader gives."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from spc.readers.options import ReadOptions

# Why an item was left out. "gaps": it only lacks readings. "lot": its readings are sound, but it names no
# lot. "damage": its row is shifted or cut, so its readings may stand under the wrong variables.
Cause = Literal["gaps", "lot", "damage"]

# What a source may state beside a reading. Each is kept under its kind and its variable's column.
# A row's own limits, where they differ from row to row, and what its material condition adds to the upper.
LOWER, UPPER, BONUS = "lower", "upper", "bonus"
# These are 1 where they hold: the reading has a limit that can't be applied, or a unit that is not known.
UNUSABLE_LIMIT, UNKNOWN_UNIT = "limit", "unit"
# The source's own verdict against a whole item.
REJECTED = ("rejected", -1)
# Stands for the side on which a row has no limit, since JSON has no infinity.
NO_LIMIT = 1e300


@dataclass(frozen=True)
class Censored:
    """A reading known only to lie beyond a bound, such as <0.05."""

    side: Literal["below", "above"]
    bound: float
    # Whether it may equal the bound, as with ≤ and >=.
    inclusive: bool = False


@dataclass(frozen=True)
class LeftOut:
    """An item that is not complete: as it was written, and what could be read of it.

    `spc.readers.all_items` gives these and the complete items together, as arrays.
    """

    row: int
    lot: str
    reason: str
    cells: dict[str, str]
    cause: Cause = "damage"
    # A number for each variable in order, or None for a gap. Empty if nothing was read.
    values: tuple[float | None, ...] = ()
    censored: dict[str, Censored] = field(default_factory=dict)
    # Microseconds since 1970, UTC.
    time: int | None = None
    labels: dict[str, str] = field(default_factory=dict)
    # Its place among all the source's items, from 0. Without one, its row decides.
    place: int | None = None
    stated: dict[tuple[str, int], float] = field(default_factory=dict)

    def as_written(self) -> dict[str, object]:
        """What reports show of it, ready for JSON."""
        return {"row": self.row, "lot": self.lot, "reason": self.reason, "cells": self.cells}


@dataclass(frozen=True)
class Specification:
    lower: float | None = None
    upper: float | None = None
    nominal: float | None = None
    # Where values end by nature, as flatness does at 0. A boundary is no limit, and takes no part in Cpk.
    lower_boundary: float | None = None
    upper_boundary: float | None = None
    # A reading is rounded to so many decimals before it is compared, as pharmacopoeias prescribe.
    decimals: int | None = None

    @property
    def has_limits(self) -> bool:
        return self.lower is not None or self.upper is not None

    def __str__(self) -> str:
        """The two limits, in digits that read back as the same numbers."""
        lower, upper = (repr(float(end or 0)).removesuffix(".0") for end in (self.lower, self.upper))
        if self.lower is None:
            return "no limits" if self.upper is None else f"at most {upper}"
        return f"at least {lower}" if self.upper is None else f"{lower} to {upper}"

    def to_json(self) -> dict[str, Any]:
        return {name: one for name, one in asdict(self).items() if one is not None or name != "decimals"}


@dataclass(frozen=True)
class Doubt:
    """A sign that a source was misread. A person confirms it before a baseline rests on that reading."""

    code: str
    message: str

    def about(self, source: str) -> "Doubt":
        return Doubt(self.code, f"{source}: {self.message}")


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
    # Each is among the notes too.
    doubts: tuple[Doubt, ...] = ()
    # A figure for each item, or NaN. Where limits differ by row, `specifications` has the last row's.
    stated: dict[tuple[str, int], NDArray[np.float64]] = field(default_factory=dict)
    # The label that tells one part from another.
    serial_column: str | None = None
    # In words, each reading that does not count because its part has another.
    superseded: tuple[str, ...] = ()
    # The times that lie in autumn's repeated hour, if the source does not show in which pass of it.
    first_pass_guessed: frozenset[int] = frozenset()
    # Whether its dates have dots and don't begin with the day, which a later file would not be expected to.
    has_unusual_dates: bool = False

    @property
    def sourced_notes(self) -> list[str]:
        return [f"{self.source}: {note}" for note in self.notes]
