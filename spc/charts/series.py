"""What a control chart is made from: its lots, and a panel of figures for each statistic."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc.charts.style import Spec, plain
from spc.stats.lots import Bools, Floats, Ints, Texts

_MOST_POINTS = 2000


class Sign(NamedTuple):
    """A marker for some lots, other than that of a breach."""

    name: str
    lots: Bools
    marker: Spec


class Items(NamedTuple):
    # Each item's lot, by its position.
    owners: Ints
    values: Floats
    # Each item's value of the label that colours the chart.
    groups: Texts | None = None

    def only(self, kept: Bools) -> "Items":
        return Items(self.owners[kept], self.values[kept], None if self.groups is None else self.groups[kept])


@dataclass(frozen=True, eq=False)
class Panel:
    """One chart. Its arrays have an entry per lot, NaN where it does not apply."""

    title: str
    symbol: str
    value: Floats
    breach: Bools
    upper: Floats | None = None
    lower: Floats | None = None
    warning: Floats | None = None
    centre: Floats | None = None
    error: Floats | None = None
    p_value: Floats | None = None
    # How each lot's limit was made.
    method: Texts | None = None
    items: Items | None = None
    # What pointing at a lot says, in place of its figures.
    words: Texts | None = None
    signs: Sequence[Sign] = ()
    percent: bool = False
    from_zero: bool = True
    joined: bool = True
    limit_name: str = "limit"
    # Its lines are specification limits, so `breach` marks the lots that are out of specification.
    of_specification: bool = False
    digits: int = 5
    height: int = 118

    def only(self, kept: Bools) -> "Panel":
        """Without its items."""
        arrays: dict[str, Any] = {
            name: part[kept] for name, part in vars(self).items() if isinstance(part, np.ndarray)
        }
        signs = [sign._replace(lots=sign.lots[kept]) for sign in self.signs]
        return replace(self, **arrays, items=None, signs=signs)

    def without(self, void: Bools | None) -> "Panel":
        """These lots keep their places, and show nothing."""
        if void is None or not void.any():
            return self
        items = self.items and self.items.only(~void[self.items.owners])
        return replace(
            self, value=np.where(void, np.nan, self.value), breach=self.breach & ~void, items=items
        )


@dataclass(frozen=True, eq=False)
class LotAxis:
    """The lots along the axis. `marks` and `notes` are keyed by a lot's position in these arrays."""

    numbers: Ints
    names: Sequence[str]
    # On the plant's clock.
    times: NDArray[np.datetime64] | None = None
    by_time: bool = False
    marks: Mapping[int, str] = field(default_factory=dict)
    notes: Mapping[int, str] = field(default_factory=dict)
    # Of the lots that don't breach, each chart shows those whose number is a multiple of this.
    stride: int = 1
    void: Bools | None = None
    set_up: Bools | None = None
    late: Bools | None = None
    # The label that colours the chart, each lot's value of it ("" if it has none or several),
    # and the values that have a colour.
    label: str = ""
    groups: Texts | None = None
    coloured: Sequence[str] = ()

    def only(self, kept: Bools) -> "LotAxis":
        """Without its marks and notes."""
        arrays: dict[str, Any] = {
            name: part[kept]
            for name in ("numbers", "times", "void", "set_up", "late", "groups")
            if (part := getattr(self, name)) is not None
        }
        names = [self.names[index] for index in np.flatnonzero(kept).tolist()]
        return replace(self, **arrays, names=names, marks={}, notes={}, stride=1)

    @cached_property
    def places(self) -> Floats:
        if self.by_time and self.times is not None:
            return self.times.astype("datetime64[ms]").astype(float)
        return self.numbers.astype(float)

    @cached_property
    def order(self) -> Ints:
        return np.argsort(self.places, kind="stable")

    @cached_property
    def edges(self) -> Floats:
        """Where each lot's step begins, in the axis's order, and where the last ends."""
        places = self.places[self.order]
        half = (float(np.median(np.diff(places))) / 2 if len(places) > 1 else 0) or (
            30_000 if self.by_time else 0.5
        )
        return np.concatenate([places[:1] - half, (places[1:] + places[:-1]) / 2, places[-1:] + half])

    @cached_property
    def headings(self) -> list[str]:
        names = [f"<b>Lot {plain(name, 60)}</b>" for name in self.names]
        if self.times is None:
            return names
        stamps = np.datetime_as_string(self.times, "s").tolist()
        return [f"{name}<br>{stamp.replace('T', ' ')}" for name, stamp in zip(names, stamps, strict=True)]

    def x(self, places: Any) -> Any:
        # As text, since Plotly would move a number into the browser's own zone.
        if self.by_time:
            return np.datetime_as_string(np.asarray(places).astype(np.int64).astype("datetime64[ms]"))
        return places


def stride_for(count: int) -> int:
    """One lot in how many is drawn, of those that don't breach."""
    return 1 if count <= _MOST_POINTS else -(-2 * count // _MOST_POINTS)
