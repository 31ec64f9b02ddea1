"""Conditions such as load or weather: every charted variable is regressed on the same terms of them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spc.stats.documents import require
from spc.stats.lots import Bools, Floats, Ints, Lots

CUBIC = 3
# A condition is outside its old range beyond this share of that range, or more after a short old sample.
_LEAST_MARGIN = 0.05
# In half ranges. The leverage of anything further might overflow.
_FURTHEST = 1e30


@dataclass(frozen=True, eq=False)
class Curve:
    """One condition's terms: a line, a parabola, a cubic, or with knots a cubic spline."""

    # The old range, on the model's scale.
    low: float
    high: float
    degree: int
    # As `standard` gives them.
    knots: Floats

    def __post_init__(self) -> None:
        require(self.low < self.high and 1 <= self.degree <= CUBIC and self.knots.ndim == 1, "curve")

    @property
    def count(self) -> int:
        return self.degree + len(self.knots)

    def standard(self, values: Floats) -> Floats:
        """The old range runs from -1 to 1."""
        half = (self.high - self.low) / 2
        return (values - self.low).clip(-_FURTHEST * half, _FURTHEST * half) / half - 1

    def terms(self, values: Floats) -> Floats:
        """Beyond the old range each goes on along its tangent, since a power would run away."""
        standard = self.standard(values)[:, None]
        inside = standard.clip(-1, 1)
        bases = np.hstack([np.repeat(inside, self.degree, axis=1), np.maximum(inside - self.knots, 0)])
        powers = np.append(np.arange(1, self.degree + 1), np.full(len(self.knots), CUBIC))
        return bases ** (powers - 1) * (bases + powers * (standard - inside))


@dataclass(frozen=True, eq=False)
class Shape:
    """A curve for each condition, and the pairs of them whose product is a term too."""

    curves: tuple[Curve, ...]
    pairs: tuple[tuple[int, ...], ...] = ()

    def __post_init__(self) -> None:
        places = set(range(len(self.curves)))
        require(places and all(len(pair) == 2 and set(pair) <= places for pair in self.pairs), "curve")

    @property
    def count(self) -> int:
        return sum(curve.count for curve in self.curves) + len(self.pairs)

    def terms(self, values: Floats) -> Floats:
        """`values` has a column for each condition."""
        each = [curve.terms(own) for curve, own in zip(self.curves, values.T, strict=True)]
        return np.hstack([*each, *(each[a][:, :1] * each[b][:, :1] for a, b in self.pairs)])


class Outside(NamedTuple):
    """A lot's furthest reading of a condition that has left its old range. Figures are in raw units."""

    variable: str
    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Conditions:
    """A `background` has a row per item: which group it is of, and its tool's age. Those share the fit."""

    # Among all the variables.
    columns: Ints
    # Those that are read once a lot.
    by_lot: Bools
    shape: Shape
    # The old items' mean terms, and each term's slope in each charted variable.
    centre: Floats
    slopes: Floats
    # The terms that a background leads one to expect. `root` whitens what is left of them.
    typical: Floats
    root: Floats
    # For each charted variable: the share of its variance that they explain, apart from the background.
    explained: Floats
    # Of the old sample.
    lots: int
    items: int
    # How many of the terms are measured by differences within the old lots, and not between them.
    within: int

    def __post_init__(self) -> None:
        count, sizes = self.shape.count, (len(self.shape.curves),)
        require(self.columns.shape == self.by_lot.shape == sizes and self.columns.min() >= 0, "conditions")
        require(self.centre.shape == self.typical.shape[1:] == (count,), "conditions")
        require(self.root.shape == (count, count) and 0 < self.lots <= self.items, "conditions")
        require(self.slopes.shape == (count, *self.explained.shape), "conditions")

    @property
    def spent(self) -> tuple[int, int]:
        """The degrees of freedom taken from within the old lots and from their means."""
        return self.within, self.shape.count - self.within

    def terms(self, readings: Lots) -> Floats:
        """`readings` have every variable, on the model's scale."""
        return self.shape.terms(readings.values[:, self.columns])

    def offsets(self, terms: Floats) -> Floats:
        return _product(terms - self.centre, self.slopes)

    def errors(self, lots: Lots, terms: Floats, background: Floats) -> tuple[Floats, Floats, Floats]:
        """What the slopes' errors add to each lot's variances, as `Groups.errors` has it."""
        unusual = terms - _product(background, self.typical)
        white = Lots((), lots.names, lots.sizes, _product(unusual, self.root))
        within = np.add.reduceat(np.sum(white.centred**2, axis=1), lots.starts)
        return (
            np.sum(white.means**2, axis=1),
            within / np.maximum(lots.sizes - 1, 1),
            np.maximum.reduceat(np.sum(white.values**2, axis=1), lots.starts),
        )

    def old_ranges(self, variables: tuple[str, ...], log: tuple[str, ...]) -> dict[str, tuple[float, float]]:
        """By name, in raw units."""
        names = (variables[column] for column in self.columns.tolist())
        return {
            name: (_unlogged(one.low), _unlogged(one.high)) if name in log else (one.low, one.high)
            for name, one in zip(names, self.shape.curves, strict=True)
        }

    def outside(self, readings: Lots, log: tuple[str, ...]) -> dict[int, list[Outside]]:
        """By a lot's index. The margin is there because a new reading often just beats the old extremes."""
        reach, found = 1 + 2 * max(_LEAST_MARGIN, self.lots**-0.5), dict[int, list[Outside]]()
        ranges = self.old_ranges(readings.variables, log).items()
        for (name, ends), curve, column in zip(ranges, self.shape.curves, self.columns, strict=True):
            values = readings.values[:, column]
            distances = np.abs(curve.standard(values))
            for index in np.unique(readings.lot_of_item[distances > reach]).tolist():
                items = readings.item_positions([index])
                value = float(values[items[distances[items].argmax()]])
                found.setdefault(index, []).append(
                    Outside(name, _unlogged(value) if name in log else value, *ends)
                )
        return found


def _unlogged(value: float) -> float:
    """The reading as it was written, without the last bits that the logarithm disturbed."""
    return float(f"{math.exp(value):.12g}")


def _product(rows: Floats, matrix: Floats) -> Floats:
    """Row by row, so that an item gets the same bits in any batch."""
    return (np.ascontiguousarray(rows)[:, None, :] @ matrix)[:, 0, :]


def _only_readings(lots: Lots, columns: Ints) -> tuple[Floats, Bools]:
    """Each lot's reading of each column, where it has one and no other, and whether it has any."""
    values = lots.values[:, columns]
    most, least = np.fmax.reduceat(values, lots.starts), np.fmin.reduceat(values, lots.starts)
    bounded = np.logical_or.reduceat(lots.sides[:, columns] != 0, lots.starts)
    return np.where((most == least) & ~bounded, most, np.nan), ~np.isnan(most)


def read_by_lot(old: Lots, columns: Ints) -> Bools:
    """Which of the columns have one value in most of the lots that have any."""
    only, has_any = _only_readings(old, columns)
    return np.asarray(2 * (~np.isnan(only)).sum(axis=0) > has_any.sum(axis=0))


def filled_by_lot(lots: Lots, columns: Ints) -> Floats:
    """The lots' values, with a lot's one reading of each of these columns given to all of its items."""
    values, own = lots.values.copy(), lots.values[:, columns]
    only = np.repeat(_only_readings(lots, columns)[0], lots.sizes, axis=0)
    values[:, columns] = np.where(np.isnan(own), only, own)
    return values


def why_unjudged(condition: str) -> str:
    return f"it has no reading of the condition {condition}, so nothing says what to expect of it"
