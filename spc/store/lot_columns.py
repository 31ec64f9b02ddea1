"""Judged lots to the columns of the `lots` table, and back. Only this module knows how the two match."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc.domain.batch import NO_TIME, Batch, stated_document, stated_from
from spc.domain.findings import NO_DETAILS, Details, Flag
from spc.domain.judged import JudgedLots, StoredLot, Windows, with_none
from spc.domain.judging import Judgement
from spc.domain.lateness import Order, time_of
from spc.stats.lots import Floats, Ints, Lots
from spc.stats.monitoring.scoring import ChartScores

Columns = Mapping[str, Sequence[Any]]

# Each chart's value, limit, warning line and p-value.
_MEAN = ("t2_mean", "t2_mean_limit", "t2_mean_warning", "t2_mean_p_value")
_DISPERSION = ("t2_dispersion", "t2_dispersion_limit", "t2_dispersion_warning", "t2_dispersion_p_value")
_TOTAL = ("t2_total", "t2_total_limit", "t2_total_warning", "t2_total_p_value")
_ITEMS = ("t2_items", "t2_items_limit", "t2_items_warning", "t2_items_p_value")
_DRIFT = ("drift", "drift_limit", "drift_warning", "drift_p_value")
_METHODS = ("t2_mean_method", "t2_dispersion_method", "t2_total_method", "t2_items_method")
_L_VALUES = ("l0", "l1", "l2")
_L_CRITICAL = ("l0_critical", "l1_critical", "l2_critical")
_L_P_VALUES = ("l0_p_value", "l1_p_value", "l2_p_value")

# What `judged_lots` reads, the details aside, and what `stored_lots` reads.
JUDGED = (
    *("name", "size", "flags", *_MEAN, *_DISPERSION, *_TOTAL, *_ITEMS, *_DRIFT, *_METHODS, "drift_method"),
    *("t2_total_plain", "item_limit", "item_warning", "spread", "spread_error", "item_t2"),
    *(*_L_VALUES, *_L_CRITICAL, *_L_P_VALUES, "window_lots", "window_verdict"),
)
_PLACE = (
    "number",
    "key",
    "baseline_version",
    "time",
    "received_at",
    "source",
    "void",
    "set_up",
    "late",
    "held",
)
STORED = (*JUDGED, "details", *_PLACE)
# What `shares_of_limit` takes.
AGAINST_LIMITS = (*_MEAN[:2], *_DISPERSION[:2], *_TOTAL[:2], *_ITEMS[:2], *_DRIFT[:3])


def unpack(packed: bytes, columns: int | None = None) -> Floats:
    values = np.frombuffer(packed, dtype="<f8")
    return values if columns is None else values.reshape(-1, columns)


def _packed_per_lot(values: NDArray[Any], sizes: Ints, dtype: str = "<f8") -> list[bytes]:
    data = np.ascontiguousarray(values, dtype=dtype).tobytes()
    ends = (np.cumsum(sizes) * (len(data) // len(values))).tolist()
    return [data[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _packed_rows(rows: Floats | None, count: int) -> Sequence[bytes | None]:
    return [None] * count if rows is None else _packed_per_lot(rows, np.ones(count, dtype=np.int64))


class PackedItems(NamedTuple):
    """A stored lot's items. The fields are columns."""

    name: str
    source: str
    baseline_version: int
    item_values: bytes
    item_rows: bytes
    item_times: bytes | None
    item_labels: Mapping[str, Sequence[str]] | None
    item_censoring: bytes | None
    item_stated: Mapping[str, Sequence[float | None]] | None

    def batch(self, variables: tuple[str, ...]) -> Batch:
        """`variables` are those of the version that judged the lot."""
        values = unpack(self.item_values, len(variables))
        labels = {name: np.array(texts, dtype=object) for name, texts in (self.item_labels or {}).items()}
        sides = (
            np.frombuffer(self.item_censoring, "i1").reshape(values.shape) if self.item_censoring else None
        )
        return Batch(
            self.source,
            Lots(
                variables,
                [self.name],
                np.array([len(values)]),
                values,
                labels,
                sides,
                stated_from(self.item_stated),
            ),
            np.frombuffer(self.item_rows, dtype="<i8"),
            None if self.item_times is None else np.frombuffer(self.item_times, dtype="<i8"),
        )


class Place(NamedTuple):
    """What else a lot's new judging is compared with. The fields are columns."""

    trace: bytes | None
    newest: int | None
    behind: bool


class Upload(NamedTuple):
    """The file or query that a lot came in. The fields are columns."""

    source: str
    received_at: datetime


@dataclass(frozen=True, eq=False)
class LotsToStore:
    """Lots that take the numbers from `first` on."""

    process_id: int
    first: int
    baseline_version: int
    received_at: datetime
    batch: Batch
    judgement: Judgement
    order: Order
    set_up: bool = False
    # One for each lot, if they came in several.
    uploads: Sequence[Upload] = ()

    def columns(self) -> Columns:
        count = len(self.batch)
        sources, received = [self.batch.source] * count, [self.received_at] * count
        if self.uploads:
            sources, received = map(list, zip(*self.uploads, strict=True))
        return {
            **judgement_columns(self.judgement),
            **_item_columns(self.batch, received),
            **({"set_up": [True] * count} if self.set_up else {}),
            **{name: own.tolist() for name, own in self.order._asdict().items() if own.any()},
            "process_id": [self.process_id] * count,
            "number": range(self.first, self.first + count),
            "baseline_version": [self.baseline_version] * count,
            "received_at": received,
            "source": sources,
        }


def judgement_columns(judgement: Judgement) -> Columns:
    count = len(judgement.lots)
    return {
        **_verdict_columns(judgement.lots),
        "moments": _packed_rows(judgement.moments, count),
        "trace": _packed_rows(judgement.traces, count),
        "expected": _packed_rows(judgement.expected, count),
    }


def _documents(details: Sequence[Details]) -> list[Any]:
    """Neighbours often have the same note and nothing else. Sharing a document, they are encoded once."""
    documents: list[Any] = []
    for one, run in itertools.groupby(details):
        documents += [None if one is NO_DETAILS else one.to_document()] * len(list(run))
    return documents


def _verdict_columns(lots: JudgedLots) -> Columns:
    arrays: dict[str, NDArray[Any]] = {
        "size": lots.sizes,
        "flags": lots.flags,
        "t2_total_plain": lots.total_plain,
        "item_limit": lots.item_limit,
        "item_warning": lots.item_warning,
        "spread": lots.spread,
        "spread_error": lots.spread_error,
        "drift_method": lots.drift.method,
        "window_lots": lots.windows.lots,
        "window_verdict": lots.windows.verdict,
    }
    for names, chart in zip(
        (_MEAN, _DISPERSION, _TOTAL, _ITEMS, _DRIFT), (*lots.t2_charts, lots.drift), strict=True
    ):
        arrays.update(zip(names, (chart.value, chart.limit, chart.warning, chart.p_value), strict=True))
    arrays.update(zip(_METHODS, (chart.method for chart in lots.t2_charts), strict=True))
    arrays.update(zip(_L_VALUES, lots.windows.value.T, strict=True))
    arrays.update(zip(_L_CRITICAL, lots.windows.critical.T, strict=True))
    arrays.update(zip(_L_P_VALUES, lots.windows.p_value.T, strict=True))
    return {
        **{name: with_none(values) for name, values in arrays.items()},
        "name": list(lots.names),
        "item_t2": _packed_per_lot(lots.item_t2, lots.sizes),
        "details": _documents(lots.details),
        "incomplete": [one is not NO_DETAILS and one.incomplete for one in lots.details],
    }


def item_columns(batch: Batch, now: datetime) -> Columns:
    return _item_columns(batch, [now] * len(batch))


def _item_columns(batch: Batch, received: Sequence[datetime]) -> Columns:
    lots, count = batch.lots, len(batch)
    columns: dict[str, Sequence[Any]] = {
        "item_values": _packed_per_lot(lots.values, lots.sizes),
        "item_rows": _packed_per_lot(batch.rows, lots.sizes, "<i8"),
        "item_times": [None] * count,
        "item_labels": [None] * count,
        "item_censoring": [None] * count,
        "item_stated": [None] * count,
        "time": received,
    }
    if batch.times is not None:
        columns["item_times"] = _packed_per_lot(batch.times, lots.sizes, "<i8")
        latest = np.maximum.reduceat(batch.times, lots.starts).tolist()
        columns["time"] = [
            now if time == NO_TIME else time_of(time) for time, now in zip(latest, received, strict=True)
        ]
    if lots.censoring is not None:
        packed = _packed_per_lot(lots.censoring, lots.sizes, "i1")
        columns["item_censoring"] = [sides if any(sides) else None for sides in packed]
    if lots.stated:
        spans = map(slice, lots.starts.tolist(), (lots.starts + lots.sizes).tolist())
        columns["item_stated"] = [stated_document(lots.stated, items) or None for items in spans]
    if batch.labels:
        labels = {name: values.tolist() for name, values in batch.labels.items()}
        columns["item_labels"] = [
            {name: values[start : start + size] for name, values in labels.items()}
            for start, size in zip(lots.starts.tolist(), lots.sizes.tolist(), strict=True)
        ]
    return columns


def judged_lots(columns: Columns) -> JudgedLots:
    """Without the column "details", which charts don't need, the lots have none."""
    flags = np.array(columns["flags"], dtype=np.int64)

    def floats(*names: str) -> Floats:
        return np.array([columns[name] for name in names], dtype=float)

    def chart(names: Sequence[str], flag: Flag, method: str) -> ChartScores:
        value, limit, warning, p_value = floats(*names)
        methods = np.array(columns[method], dtype=object)
        return ChartScores(value, limit, warning, p_value, flags & int(flag) > 0, methods)

    value, limit, warning, p_value = floats(*_DRIFT)
    return JudgedLots(
        names=columns["name"],
        sizes=np.array(columns["size"], dtype=np.int64),
        flags=flags,
        t2_mean=chart(_MEAN, Flag.T2_MEAN, "t2_mean_method"),
        t2_dispersion=chart(_DISPERSION, Flag.T2_DISPERSION, "t2_dispersion_method"),
        t2_total=chart(_TOTAL, Flag.T2_TOTAL, "t2_total_method"),
        t2_items=chart(_ITEMS, Flag.T2_ITEMS, "t2_items_method"),
        drift=ChartScores(
            value, limit, warning, p_value, value > limit, np.array(columns["drift_method"], dtype=object)
        ),
        total_plain=floats("t2_total_plain")[0],
        dispersion_plain=np.full(len(flags), np.nan),
        item_limit=floats("item_limit")[0],
        item_warning=floats("item_warning")[0],
        spread=floats("spread")[0],
        spread_error=floats("spread_error")[0],
        item_t2=unpack(b"".join(columns["item_t2"])),
        windows=Windows(
            floats(*_L_VALUES).T,
            floats(*_L_CRITICAL).T,
            floats(*_L_P_VALUES).T,
            np.array(columns["window_lots"]),
            np.array(columns["window_verdict"], dtype=object),
        ),
        details=list(map(Details.from_document, columns.get("details", [None] * len(flags)))),
    )


def stored_lots(columns: Columns) -> list[StoredLot]:
    return [
        StoredLot(**vars(lot), **{name: columns[name][index] for name in _PLACE})
        for index, lot in enumerate(judged_lots(columns))
    ]
