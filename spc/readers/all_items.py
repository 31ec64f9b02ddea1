"""Every item of a source as arrays, those that were left out included."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spc.readers.measurements import LeftOut, Measurements

BELOW, ABOVE = -1, 1

_NO_TIME = int(np.iinfo(np.int64).min)


@dataclass(frozen=True, eq=False)
class AllItems:
    """Every array has one entry, or row, per item, in the items' order."""

    variables: tuple[str, ...]
    # NaN for a gap. A censored reading is a gap too.
    values: NDArray[np.float64]
    # BELOW for the likes of <0.05, ABOVE for >10.5, and 0 for every other cell.
    censored: NDArray[np.int8]
    # A censored reading's bound, NaN elsewhere; and whether the reading may equal it, as with ≤.
    bounds: NDArray[np.float64]
    inclusive: NDArray[np.bool_]
    lots: NDArray[np.object_]
    rows: NDArray[np.int64]
    times: NDArray[np.datetime64] | None
    labels: dict[str, NDArray[np.object_]]
    stated: dict[tuple[str, int], NDArray[np.float64]]
    # The item's index in `Measurements.left_out`, or -1 for a complete item.
    left_out: NDArray[np.int64]
    # Left out for gaps alone: the item can be scored on the readings that it has.
    gaps_only: NDArray[np.bool_]
    # The row is shifted or cut, so its readings may stand under the wrong variables.
    damaged: NDArray[np.bool_]

    @property
    def complete(self) -> NDArray[np.bool_]:
        return self.left_out < 0


def all_items(measurements: Measurements) -> AllItems:
    """An item left out that is neither `gaps_only` nor `damaged` has sound readings, but no lot."""
    m, left = measurements, measurements.left_out
    order = _order(m)

    def merged(kept: NDArray, of_left_out: list) -> NDArray:
        if not left:
            return kept
        return np.concatenate([kept, np.array(of_left_out, kept.dtype)])[order]

    unread = (None,) * len(m.variables)
    values = merged(m.values, [item.values or unread for item in left])
    index = merged(np.full(len(m.values), -1), list(range(len(left))))
    neither = np.zeros(len(m.values), bool)
    times = None
    if m.times is not None:
        moments = [_NO_TIME if item.time is None else item.time for item in left]
        times = merged(m.times.astype("datetime64[us]").view(np.int64), moments).view("datetime64[us]")
    return AllItems(
        m.variables,
        values,
        *_censoring(m.variables, left, index),
        lots=merged(m.lots, [item.lot for item in left]),
        rows=merged(m.rows, [item.row for item in left]),
        times=times,
        labels={
            name: merged(texts, [item.labels.get(name, "") for item in left])
            for name, texts in m.labels.items()
        },
        stated={
            key: merged(figures, [item.stated.get(key, np.nan) for item in left])
            for key, figures in m.stated.items()
        },
        left_out=index,
        gaps_only=merged(neither, [item.cause == "gaps" for item in left]),
        damaged=merged(neither, [item.cause == "damage" for item in left]),
    )


def _order(m: Measurements) -> NDArray[np.intp]:
    """The items' order, as indices into the complete items followed by those left out."""
    count = len(m.values)
    placed = sorted((item.place, at) for at, item in enumerate(m.left_out, count) if item.place is not None)
    unplaced = [at for at, item in enumerate(m.left_out, count) if item.place is None]
    rest = np.append(np.arange(count), unplaced).astype(np.intp)
    if unplaced and (np.diff(m.rows) >= 0).all():
        rows = np.append(m.rows, [m.left_out[at - count].row for at in unplaced])
        rest = rest[np.argsort(rows, kind="stable")]
    places, indices = np.array(placed, np.intp).reshape(-1, 2).T
    return np.insert(rest, np.clip(places - np.arange(len(places)), 0, len(rest)), indices)


def _censoring(
    variables: tuple[str, ...], left_out: tuple[LeftOut, ...], index: NDArray[np.int64]
) -> tuple[NDArray[np.int8], NDArray[np.float64], NDArray[np.bool_]]:
    shape = len(index), len(variables)
    sides, bounds, inclusive = np.zeros(shape, np.int8), np.full(shape, np.nan), np.zeros(shape, bool)
    columns = {name: place for place, name in enumerate(variables)}
    for at in np.flatnonzero(index >= 0).tolist():
        for name, reading in left_out[index[at]].censored.items():
            cell = at, columns[name]
            sides[cell] = BELOW if reading.side == "below" else ABOVE
            bounds[cell], inclusive[cell] = reading.bound, reading.inclusive
    return sides, bounds, inclusive
