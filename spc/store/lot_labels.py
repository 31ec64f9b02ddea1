"""Stored lots with their items' labels, such as serials and cavities."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from spc.domain.verdict import Verdict, verdict_of
from spc.store import lot_ranges
from spc.store.database import Transaction
from spc.store.lot_ranges import Span


class Labelled(NamedTuple):
    """The fields are columns. Each label has a text for every item."""

    number: int
    name: str
    time: datetime
    flags: int
    void: bool
    set_up: bool
    late: bool
    incomplete: bool
    held: bool
    item_labels: Mapping[str, Sequence[str]] | None

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.flags, self.incomplete or self.void or self.set_up or self.held)

    def values_of(self, label: str) -> list[str]:
        """The different ones."""
        return [value for value in dict.fromkeys((self.item_labels or {}).get(label, ())) if value]


class Measured(NamedTuple):
    """The fields are columns. The values are packed in the order of the baseline's variables."""

    number: int
    name: str
    time: datetime
    flags: int
    void: bool
    set_up: bool
    size: int
    baseline_version: int
    item_values: bytes
    item_censoring: bytes | None
    item_stated: Mapping[str, Sequence[float | None]] | None
    item_labels: Mapping[str, Sequence[str]] | None
    expected: bytes | None


def labelled(transaction: Transaction, span: Span, last: int | None = None) -> list[Labelled]:
    """Oldest first."""
    return lot_ranges.excerpts(transaction, Labelled, span, last)  # type: ignore[type-var]


def measured(transaction: Transaction, span: Span, last: int | None = None) -> list[Measured]:
    """Oldest first."""
    return lot_ranges.excerpts(transaction, Measured, span, last)  # type: ignore[type-var]
