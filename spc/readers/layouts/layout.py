"""What a layout answers: do these cells look like me, how surely, and what are their items?

A new layout is a module that defines a `Layout`, an entry in `registry.LAYOUTS`, and its name in
`options.LayoutName`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum

from spc.readers.layouts.grouping import Grouping
from spc.readers.layouts.tolerances import Tolerances
from spc.readers.options import LayoutName, ReadOptions
from spc.readers.table import Table


class Sureness(IntEnum):
    # The table is read in this layout, and a note names the other reading.
    LIKELY = 1
    SURE = 2


@dataclass(frozen=True)
class Hints:
    """What is known beside the cells: a person's orders, how the old sample was read, and the time zone."""

    options: ReadOptions
    remembered: ReadOptions
    zone: str = "UTC"


@dataclass(frozen=True)
class Arranged:
    """What a layout found while it gave the table a row for each item."""

    grouping: Grouping
    tolerances: Tolerances = field(default_factory=Tolerances)
    # What later files of the process should be read with.
    settled: ReadOptions = field(default_factory=ReadOptions)


@dataclass(frozen=True)
class Claim:
    sureness: Sureness
    # What speaks for the layout, as a clause that can follow "since".
    sign: str
    # Changes the table so that it has a row for each item, and nothing else.
    arrange: Callable[[], Arranged]


@dataclass(frozen=True)
class Layout:
    name: LayoutName
    # As it follows "The table has".
    meaning: str
    # Leaves the table as it is. Its last argument says that a person ordered this layout: it must then
    # give a claim, or raise an InputError that says what is lacking.
    claim: Callable[[Table, Hints, bool], Claim | None]
