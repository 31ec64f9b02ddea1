"""Lots together with what travels with their items: source rows, times and labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc.domain.findings import NOTHING_ASIDE, Aside
from spc.domain.judged import with_none
from spc.readers.measurements import Measurements
from spc.stats.lots import Bools, Ints, Lots, Stated, Texts

# The packed form of a missing time: NumPy's NaT.
NO_TIME = int(np.iinfo(np.int64).min)


def stated_document(stated: Stated, items: slice = slice(None)) -> dict[str, list[float | None]]:
    """For JSON, under keys such as "upper 0". A kind that none of the items has is left out."""
    found = {f"{kind} {column}": with_none(figures[items]) for (kind, column), figures in stated.items()}
    return {key: figures for key, figures in found.items() if any(one is not None for one in figures)}


def stated_from(document: Mapping[str, Sequence[float | None]] | None) -> Stated:
    each = ((key.split(), figures) for key, figures in (document or {}).items())
    return {(kind, int(column)): np.array(figures, dtype=float) for (kind, column), figures in each}


@dataclass(frozen=True, eq=False)
class Batch:
    """`rows` and `times` have an entry per item, in the order of `lots.values`."""

    source: str
    lots: Lots
    rows: Ints
    # Microseconds since 1970, UTC.
    times: Ints | None
    # By a lot's index: what is known of its items that were left out.
    aside: Mapping[int, Aside] = field(default_factory=dict)
    # Each item's place in its lot as it arrived, from 1. None unless items have been voided since.
    places: Ints | None = None

    @classmethod
    def join(cls, lots: Sequence["Batch"]) -> "Batch":
        """Batches of one lot each, with as much as judging them needs."""
        rows, places = (
            np.concatenate(part) for part in zip(*((one.rows, one.item_places) for one in lots), strict=True)
        )
        return cls(lots[0].source, Lots.join([one.lots for one in lots]), rows, None, places=places)

    @classmethod
    def of(cls, measurements: Measurements) -> "Batch":
        """The complete items."""
        m = measurements
        items = Lots(
            m.variables, (), np.ones(len(m.values), dtype=np.int64), m.values, m.labels, None, m.stated
        )
        return cls.grouped(m.source, items, m.lots, m.rows, m.times)

    @classmethod
    def grouped(
        cls, source: str, items: Lots, names: Texts, rows: Ints, times: NDArray[np.datetime64] | None
    ) -> "Batch":
        """Gather single items into lots, by the name that each has for its lot."""
        lots, order = Lots.group(items.variables, names, items.values)
        labels = {name: texts[order] for name, texts in items.labels.items()}
        stated = {key: figures[order] for key, figures in items.stated.items()}
        censoring = None if items.censoring is None else items.censoring[order]
        return cls(
            source,
            replace(lots, labels=labels, censoring=censoring, stated=stated),
            rows[order],
            None if times is None else times.astype("datetime64[us]").astype(np.int64)[order],
        )

    @property
    def labels(self) -> Mapping[str, Texts]:
        return self.lots.labels

    def __len__(self) -> int:
        return len(self.lots)

    def take(self, indices: Sequence[int] | Ints) -> "Batch":
        if len(indices) == len(self) and np.array_equal(indices, np.arange(len(self))):
            return self
        items, aside = self.lots.item_positions(indices), self.aside
        return Batch(
            self.source,
            self.lots.take(indices),
            self.rows[items],
            None if self.times is None else self.times[items],
            {place: aside[index] for place, index in enumerate(map(int, indices)) if index in aside}
            if aside
            else {},
        )

    @property
    def item_places(self) -> Ints:
        if self.places is not None:
            return self.places
        return np.arange(1, len(self.rows) + 1) - np.repeat(self.lots.starts, self.lots.sizes)

    def only_items(self, kept: Bools) -> "Batch":
        """Every lot must keep an item."""
        times, places = None if self.times is None else self.times[kept], self.item_places[kept]
        return replace(
            self, lots=self.lots.only_items(kept), rows=self.rows[kept], times=times, places=places
        )

    def renamed(self, names: Sequence[str]) -> "Batch":
        return replace(self, lots=replace(self.lots, names=names))

    def called(self, variables: tuple[str, ...]) -> "Batch":
        """With other names for its variables, in their order."""
        name = dict(zip(self.lots.variables, variables, strict=True))
        aside = {
            index: Aside(
                [fault._replace(variable=name[fault.variable]) for fault in own.faults],
                own.items,
                [name[variable] for variable in own.unread],
            )
            for index, own in self.aside.items()
        }
        return replace(self, lots=replace(self.lots, variables=variables), aside=aside)

    def item_name(self, position: int) -> str:
        """What a person needs to find the item: its place in the lot, and its serial or its row."""
        lot = int(np.searchsorted(self.lots.starts, position, side="right")) - 1
        serials = [
            f"{name} {labels[position]}"
            for name, labels in self.labels.items()
            if labels[position] and name.casefold().startswith(("serial", "serien", "sn", "s/n"))
        ]
        where = serials[0] if serials else f"row {self.rows[position]}"
        place = position - int(self.lots.starts[lot]) + 1 if self.places is None else self.places[position]
        return f"no. {place}, {where}"

    def to_document(self) -> dict[str, Any]:
        """A batch of one lot, for the store to keep as JSON."""
        return {
            "source": self.source,
            "lot": self.lots.names[0],
            "variables": list(self.lots.variables),
            "values": with_none(self.lots.values),
            "rows": self.rows.tolist(),
            "times": None
            if self.times is None
            else [None if t == NO_TIME else t for t in self.times.tolist()],
            "labels": {name: labels.tolist() for name, labels in self.labels.items()},
            **({"censoring": self.lots.sides.tolist()} if self.lots.sides.any() else {}),
            **({"stated": stated} if (stated := stated_document(self.lots.stated)) else {}),
            **self.aside.get(0, NOTHING_ASIDE).to_document("faults_aside"),
        }

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Batch":
        values, times = np.array(document["values"], dtype=float), document["times"]
        labels = {name: np.array(texts, dtype=object) for name, texts in document["labels"].items()}
        censoring = np.array(document["censoring"], dtype=np.int8) if "censoring" in document else None
        aside = Aside.from_document(document, "faults_aside")
        return cls(
            document["source"],
            Lots(
                tuple(document["variables"]),
                [document["lot"]],
                np.array([len(values)]),
                values,
                labels,
                censoring,
                stated_from(document.get("stated")),
            ),
            np.array(document["rows"], dtype=np.int64),
            None if times is None else np.array([NO_TIME if t is None else t for t in times], dtype=np.int64),
            {0: aside} if any(aside) else {},
        )
