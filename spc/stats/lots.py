"""Items grouped into lots: what every statistic takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc.errors import InputError
from spc.stats.name_runs import runs_of_text

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]
Sides = NDArray[np.int8]
# Figures that a source gives beside its readings, such as a row's own limits: one for each item, or NaN.
# Each is known by its kind and by its variable's column, which is -1 if it concerns the whole item.
Stated = Mapping[tuple[str, int], Floats]


class ItemLimits(NamedTuple):
    """One variable's items against their specification. NaN is no limit."""

    lower: Floats
    upper: Floats
    # The upper limit with the item's bonus.
    allowed: Floats
    out: Bools


def lot_name(key: Any) -> str:
    """7.0 is lot "7": pandas turns a column of whole numbers into floats at its first gap."""
    return str(int(key) if isinstance(key, float) and key.is_integer() else key)


@dataclass(frozen=True, eq=False)
class Lots:
    """`values` has a row per item and a column per variable, lot after lot. No lot is empty.

    NaN is a missing reading. Only a baseline that scores gaps takes lots that have one.
    """

    variables: tuple[str, ...]
    names: Sequence[str]
    sizes: Ints
    values: Floats
    # Texts that come with the items, such as their cavity, by the name of their column.
    labels: Mapping[str, Texts] = field(default_factory=dict)
    # Shaped like `values`: -1 where the value is a bound that the reading lies below, 1 above, else 0.
    censoring: Sides | None = None
    # No statistic reads these. They only travel with their items.
    stated: Stated = field(default_factory=dict)

    @classmethod
    def group(cls, variables: Sequence[str], item_lots: Any, values: Floats) -> tuple["Lots", Ints]:
        """Group items by their lot's name, lots in order of first appearance.

        Also gives the original position of each item, to reorder whatever goes with the items.
        """
        import pandas as pd

        # pandas factorizes its own text columns at half the speed of the objects in them.
        kind = getattr(item_lots, "dtype", np.dtype(object))
        typed = kind != np.dtype(object) and getattr(kind, "storage", None) != "python"
        keys = item_lots if typed else np.asarray(item_lots, dtype=object)
        if runs := runs_of_text(keys):
            return cls(tuple(variables), *runs, values), np.arange(len(keys))
        codes, distinct = pd.factorize(keys)
        if len(unnamed := np.flatnonzero(codes < 0)):
            raise InputError(
                f"The lot is missing for {len(unnamed)} of {len(codes)} items, from item {unnamed[0] + 1}. "
                "Name every item's lot; in pandas, ffill() repeats a name that is written only once."
            )
        names = distinct.tolist()
        if set(map(type, names)) != {str}:
            names = list(map(str if distinct.dtype.kind in "iu" else lot_name, names))
        if distinct.dtype.kind == "O" and len(set(names)) < len(names):
            # 7 and "7" are one lot.
            merged, distinct = pd.factorize(np.array(names, dtype=object))
            codes, names = merged[codes], distinct.tolist()
        sizes = np.bincount(codes, minlength=len(names))
        if (codes[1:] >= codes[:-1]).all():
            return cls(tuple(variables), names, sizes, values), np.arange(len(codes))
        order = np.argsort(codes, kind="stable")
        return cls(tuple(variables), names, sizes, values[order]), order

    @classmethod
    def join(cls, parts: Sequence["Lots"]) -> "Lots":
        """One after another. All parts have the same variables, in the same order."""
        labels = dict.fromkeys(name for part in parts for name in part.labels)
        stated = dict.fromkeys(key for part in parts for key in part.stated)
        censored = any(part.censoring is not None for part in parts)
        return cls(
            parts[0].variables,
            [name for part in parts for name in part.names],
            np.concatenate([part.sizes for part in parts]),
            np.concatenate([part.values for part in parts]),
            {name: np.concatenate([part.label(name) for part in parts]) for name in labels},
            np.concatenate([part.sides for part in parts]) if censored else None,
            {key: np.concatenate([part.figures(*key) for part in parts]) for key in stated},
        )

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    def label(self, name: str) -> Texts:
        """Empty texts where the items lack that label."""
        return self.labels[name] if name in self.labels else np.full(len(self.values), "", dtype=object)

    def figures(self, kind: str, column: int = -1) -> Floats:
        """One entry of `stated`, or NaN for every item."""
        found = self.stated.get((kind, column))
        return np.full(len(self.values), np.nan) if found is None else found

    @property
    def sides(self) -> Sides:
        return np.zeros(self.values.shape, dtype=np.int8) if self.censoring is None else self.censoring

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())

    @property
    def complete(self) -> Bools:
        """Which items have every reading."""
        return np.asarray(~np.isnan(self.values).any(axis=1))

    @cached_property
    def counts(self) -> Ints:
        """How many readings each lot has of each variable."""
        if not self.has_gaps:
            return np.broadcast_to(self.sizes[:, None], (len(self), self.values.shape[1]))
        return np.add.reduceat(~np.isnan(self.values), self.starts, axis=0, dtype=np.int64)

    def _sums(self, values: Floats) -> Floats:
        if self.has_gaps:
            values = np.where(np.isnan(values), 0, values)
        return values if len(values) == len(self) else np.add.reduceat(values, self.starts, axis=0)

    @cached_property
    def means(self) -> Floats:
        """Of the readings that are present; NaN where a lot has none."""
        counts = np.where(self.counts > 0, self.counts, np.nan) if self.has_gaps else self.sizes[:, None]
        return self._sums(self.values) / counts

    @cached_property
    def centred(self) -> Floats:
        """Each item less its own lot's mean."""
        return self.values - np.repeat(self.means, self.sizes, axis=0)

    @cached_property
    def deviations(self) -> Floats:
        """Each lot's standard deviation in each variable; NaN where it has fewer than two readings."""
        return np.sqrt(self._sums(self.centred**2) / np.where(self.counts > 1, self.counts - 1, np.nan))

    @cached_property
    def lot_of_item(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.sizes)

    def items(self, index: int) -> Floats:
        return self.values[self.starts[index] : self.starts[index] + self.sizes[index]]

    def name_of_item(self, row: int) -> str:
        """The name of the lot that holds this row of `values`."""
        return self.names[int(np.searchsorted(self.starts, row, side="right")) - 1]

    def item_positions(self, indices: Sequence[int] | Ints) -> Ints:
        """The rows of `values` that belong to the chosen lots, in the order chosen."""
        chosen = np.asarray(indices, dtype=np.int64)
        sizes = self.sizes[chosen]
        return np.repeat(self.starts[chosen] - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())

    def take(self, indices: Sequence[int] | Ints) -> "Lots":
        chosen = np.asarray(indices, dtype=np.int64)
        names = [self.names[index] for index in chosen.tolist()]
        return self._with_items(names, self.sizes[chosen], self.item_positions(chosen))

    def only_items(self, kept: Bools) -> "Lots":
        """A lot that keeps no item goes too."""
        if kept.all():
            return self
        sizes = np.add.reduceat(kept, self.starts, dtype=np.int64)
        names = [self.names[index] for index in np.flatnonzero(sizes).tolist()]
        return self._with_items(names, sizes[sizes > 0], np.flatnonzero(kept))

    def only_variables(self, columns: Ints) -> "Lots":
        if np.array_equal(columns, np.arange(len(self.variables))):
            return self
        moved = {-1: -1} | {column: place for place, column in enumerate(columns.tolist())}
        return replace(
            self,
            variables=tuple(self.variables[column] for column in columns.tolist()),
            values=self.values[:, columns],
            censoring=None if self.censoring is None else self.censoring[:, columns],
            stated={(kind, moved[at]): own for (kind, at), own in self.stated.items() if at in moved},
        )

    def _with_items(self, names: Sequence[str], sizes: Ints, items: Ints) -> "Lots":
        labels = {name: texts[items] for name, texts in self.labels.items()}
        censoring = None if self.censoring is None else self.censoring[items]
        stated = {key: figures[items] for key, figures in self.stated.items()}
        return Lots(self.variables, names, sizes, self.values[items], labels, censoring, stated)
