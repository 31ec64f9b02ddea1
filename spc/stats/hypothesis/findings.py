"""What the tests' results share: a figure beside its critical value, and a way to print."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Protocol

import numpy as np

from spc.stats.lots import Floats
from spc.stats.phrasing import listed

SMALLEST_SHOWN = 1e-10


class Tested(Protocol):
    """Any test's result."""

    @property
    def p_value(self) -> float: ...


@dataclass(frozen=True)
class Criterion:
    """A likelihood ratio, or another figure that rejects when it is below its critical value."""

    value: float
    critical: float
    p_value: float

    def cells(self) -> list[str]:
        return [number(self.value), number(self.critical), probability(self.p_value)]


@dataclass(frozen=True)
class Statistic:
    """A T², or another figure that rejects when it is above its limit."""

    value: float
    limit: float
    p_value: float

    def cells(self) -> list[str]:
        return [number(self.value), number(self.limit), probability(self.p_value)]


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str | None = None

    def __str__(self) -> str:
        lines = [self.headers, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([self.title, *text] if self.title else text)


@dataclass(frozen=True, repr=False, eq=False)
class Finding:
    """Prints as a sentence with the numbers under it."""

    summary: str
    alpha: float

    def tables(self) -> list[Table]:
        raise NotImplementedError

    def to_json(self) -> dict[str, Any]:
        """The fields as plain values, ready for `json.dumps`."""
        return plain(self)

    def __repr__(self) -> str:
        return "\n\n".join([self.summary, *map(str, self.tables())])


def plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name.rstrip("_"): plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(entry) for entry in value]
    return value.item() if isinstance(value, np.generic) else value


def number(value: float) -> str:
    return f"{value:.5g}"


def probability(p_value: float) -> str:
    return "below 1e-10" if p_value < SMALLEST_SHOWN else f"{p_value:.3g}"


def evidence(p_value: float, alpha: float) -> str:
    return f"(p-value {probability(p_value)}, alpha {alpha:g})"


def second_thoughts(alone: Mapping[str, Tested | None], alpha: float) -> str:
    """For when the deciding test finds nothing: the other tests that do, the clearest first.

    Each is named by what it compares, in the plural. Nothing is called alike unless this is empty.
    """
    found = sorted((test.p_value, what) for what, test in alone.items() if test and test.p_value < alpha)
    if not found:
        return ""
    (p_value, what), *rest = found
    others = listed([f"{what} (p-value {probability(p_value)})" for p_value, what in rest], 3)
    also = f", and so would {others}" if rest else ""
    return f"Tested alone, {what} would differ (p-value {probability(p_value)}){also}. Measure more items."


def nothing_decided(subject: str, tested: str, support: str, doubts: str) -> str:
    """The finding where the deciding test does not reject. `doubts` are the `second_thoughts`."""
    if doubts:
        return f"{subject} may differ, though the overall test does not show it {support}. {doubts}"
    return f"{subject} show no difference in {tested} {support}."


def holm(p_values: Floats, family: int | None = None) -> Floats:
    """Holm's corrected p-values. NaN stays NaN. `family` counts the tests, where some are not given."""
    order = np.argsort(p_values, kind="stable")
    factors = (len(p_values) if family is None else family) - np.arange(len(p_values))
    corrected = np.empty(len(p_values))
    corrected[order] = np.minimum(np.maximum.accumulate(p_values[order] * factors), 1)
    return corrected
