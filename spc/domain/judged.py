"""A judged lot, and a run of them held column by column.

Judging, storing and charts work on `JudgedLots`, which is quick for many lots. Alerts, tables and JSON take
one `JudgedLot` at a time from it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc.domain.findings import BREACH, T2_CHARTS, Details, Flag
from spc.domain.verdict import Reason, Verdict, reasons, verdict_of
from spc.stats.lots import Floats, Ints
from spc.stats.monitoring.scoring import ChartScores

_BREACH = int(BREACH)


class Point(NamedTuple):
    """A lot on one chart."""

    value: float
    limit: float
    warning: float
    p_value: float
    breach: bool
    # How the limit was made. A drift chart stored in the first format names none.
    method: str | None


class LTest(NamedTuple):
    """A value below `critical` rejects."""

    value: float
    critical: float | None
    p_value: float | None


class Window(NamedTuple):
    """The L-tests over a lot and those just before it."""

    # L0, L1 and L2, or None where one does not apply.
    tests: Sequence[LTest | None]
    lots: int
    verdict: str


@dataclass(frozen=True, eq=False)
class JudgedLot:
    """A chart that does not apply to the lot is None."""

    name: str
    size: int
    # A bit for each `Flag`.
    flags: int
    t2_mean: Point | None
    t2_dispersion: Point | None
    # Always the adjusted T0², which is the one judged. T_M² + T_D² is `total_plain`.
    t2_total: Point | None
    # The largest T_B², on the limit for the whole lot.
    t2_items: Point | None
    drift: Point | None
    total_plain: float | None
    # Only an old lot has it: T_D² against the whole old sample's covariance.
    dispersion_plain: float | None
    # The lines for one item by itself.
    item_limit: float | None
    item_warning: float | None
    # The lot's variance as a multiple of the baseline's.
    spread: float | None
    spread_error: float | None
    item_t2: Floats
    # An old lot has none.
    window: Window | None
    details: Details

    @property
    def breach(self) -> bool:
        return bool(self.flags & _BREACH)

    @property
    def reasons(self) -> list[Reason]:
        """Why its readings don't show that it passes, apart from any limit that they exceed."""
        return reasons(self.details)

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.flags, bool(self.reasons))

    @property
    def t2_points(self) -> dict[Flag, Point]:
        """The T² charts that apply to the lot."""
        points = (self.t2_mean, self.t2_dispersion, self.t2_total, self.t2_items)
        return {chart: point for chart, point in zip(T2_CHARTS, points, strict=True) if point}


@dataclass(frozen=True, eq=False)
class StoredLot(JudgedLot):
    # Its place in its process, from 1.
    number: int
    # What tells it when it comes again: its name, or for an unnamed lot its source and row.
    key: str
    baseline_version: int
    time: datetime
    received_at: datetime
    source: str
    # Either keeps a lot out of drift, the L-tests and capability. A void lot also leaves the charts.
    void: bool = False
    set_up: bool = False
    # It was measured well before lots that were stored already, so it says nothing of the present.
    late: bool = False
    # Other readings have come under its name, and wait for a person's decision.
    held: bool = False

    @property
    def counts(self) -> bool:
        return not (self.void or self.set_up)

    @property
    def reasons(self) -> list[Reason]:
        return reasons(self.details, self.void, self.set_up, self.held)


@dataclass(frozen=True, eq=False)
class Windows:
    """A `Window` for each lot. The figures have a column for each of L0, L1 and L2."""

    value: Floats
    critical: Floats
    p_value: Floats
    lots: Ints
    verdict: NDArray[np.object_]

    @classmethod
    def blank(cls, count: int) -> "Windows":
        value, critical, p_value = np.full((3, count, 3), np.nan)
        return cls(value, critical, p_value, np.zeros(count, dtype=np.int64), np.full(count, None))


def with_none(values: NDArray[Any]) -> list[Any]:
    """The values as a list, with None for NaN."""
    if values.dtype.kind == "f" and (absent := np.isnan(values)).any():
        values = np.where(absent, None, values)  # type: ignore[call-overload]
    return list(values.tolist())


def _points(chart: ChartScores, chosen: Ints) -> list[Point | None]:
    parts = (chart.value, chart.limit, chart.warning, chart.p_value, chart.breach, chart.method)
    rows = zip(*(with_none(part[chosen]) for part in parts), strict=True)
    return [None if row[0] is None else Point(*row) for row in rows]


def _windows(windows: Windows, chosen: Ints) -> list[Window | None]:
    figures = with_none(
        np.stack([windows.value[chosen], windows.critical[chosen], windows.p_value[chosen]], 2)
    )
    rows = zip(figures, windows.lots[chosen].tolist(), windows.verdict[chosen].tolist(), strict=True)
    return [
        Window([None if test[0] is None else LTest(*test) for test in tests], lots, verdict)
        if verdict
        else None
        for tests, lots, verdict in rows
    ]


@dataclass(frozen=True, eq=False)
class JudgedLots:
    """The fields of `JudgedLot`, each with an entry per lot and NaN for None. `item_t2` has one per item."""

    names: Sequence[str]
    sizes: Ints
    flags: Ints
    t2_mean: ChartScores
    t2_dispersion: ChartScores
    t2_total: ChartScores
    t2_items: ChartScores
    drift: ChartScores
    total_plain: Floats
    dispersion_plain: Floats
    item_limit: Floats
    item_warning: Floats
    spread: Floats
    spread_error: Floats
    item_t2: Floats
    windows: Windows
    details: Sequence[Details]

    def __len__(self) -> int:
        return len(self.sizes)

    def __iter__(self) -> Iterator[JudgedLot]:
        return self.each(range(len(self)))

    @property
    def t2_charts(self) -> tuple[ChartScores, ChartScores, ChartScores, ChartScores]:
        return self.t2_mean, self.t2_dispersion, self.t2_total, self.t2_items

    def each(self, indices: Sequence[int]) -> Iterator[JudgedLot]:
        if not indices:
            return
        chosen = np.array(indices, dtype=np.int64)
        sizes, flags = self.sizes[chosen].tolist(), self.flags[chosen].tolist()
        ends = np.cumsum(self.sizes)[chosen].tolist()
        mean, dispersion, total, items = (_points(chart, chosen) for chart in self.t2_charts)
        drift, windows = _points(self.drift, chosen), _windows(self.windows, chosen)
        total_plain, dispersion_plain = (
            with_none(self.total_plain[chosen]),
            with_none(self.dispersion_plain[chosen]),
        )
        item_limit, item_warning = with_none(self.item_limit[chosen]), with_none(self.item_warning[chosen])
        spread, spread_error = with_none(self.spread[chosen]), with_none(self.spread_error[chosen])
        for at, index in enumerate(indices):
            yield JudgedLot(
                name=self.names[index],
                size=sizes[at],
                flags=flags[at],
                t2_mean=mean[at],
                t2_dispersion=dispersion[at],
                t2_total=total[at],
                t2_items=items[at],
                drift=drift[at],
                total_plain=total_plain[at],
                dispersion_plain=dispersion_plain[at],
                item_limit=item_limit[at],
                item_warning=item_warning[at],
                spread=spread[at],
                spread_error=spread_error[at],
                item_t2=self.item_t2[ends[at] - sizes[at] : ends[at]],
                window=windows[at],
                details=self.details[index],
            )
