"""Simulated files of each layout, to be read with that layout unknown, and ordinary tables beside them."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeVar
from unittest.mock import patch

import numpy as np
from numpy.random import Generator

from spc.errors import InputError
from spc.readers.layouts import interpretation, registry
from spc.readers.layouts.layout import Claim, Hints, Layout
from spc.readers.reading import read_bytes
from spc.readers.table import Table
from testbed import inspections
from testbed.inspections import Cell, Characteristic, Grid, Inspection, as_text, simulated_parts

Outcome = Literal["questioned", "refused", "read rightly", "misread in silence"]
Item = TypeVar("Item")

_FEATURES = ("Bore", "Length", "Wall", "Groove", "Flange", "Pitch", "Depth", "Boss", "Neck", "Seat")
# Headings that spc does not know, as another language's would be.
_STRANGE = {
    "Characteristic": "Cecha", "Feature": "Kohde", "Axis": "Suunta", "Value": "Arvo", "Meas": "Tulos",
    "Serial": "Sarja", "Lot": "Era", "Subgroup": "Otos",
}  # fmt: skip


class Sample(NamedTuple):
    grid: Grid
    # Items by variables, and how the first item begins, as a right reading has them.
    shape: tuple[int, int]
    first: tuple[float, ...]


def _sample(found: Inspection, grid: Grid, more_variables: int = 0) -> Sample:
    return Sample(
        grid, (len(found.parts), len(found.characteristics) + more_variables), found.parts[0].readings
    )


def _pick(rng: Generator, choices: Sequence[Item]) -> Item:
    return choices[rng.integers(len(choices))]


def _inspection(rng: Generator, count: int, lots: int, size: int, axes: Sequence[str] = ("",)) -> Inspection:
    """In one of five, the characteristics have much the same nominal."""
    span = (9.9, 10.1) if rng.random() < 0.2 else (0.5, 300)
    characteristics = [
        Characteristic(str(feature), axis, round(float(np.exp(rng.uniform(*np.log(span)))), 2))
        for feature in rng.choice(_FEATURES, count, replace=False)
        for axis in axes
    ]
    parts = list(simulated_parts(rng, characteristics, _pick(rng, [0.002, 0.01, 0.05]), lots, size))
    if rng.random() < 0.5:
        parts = [part._replace(tolerances=(0.2,) * len(characteristics)) for part in parts]
    return Inspection(characteristics, parts, size)


def _varied(rng: Generator, grid: Grid, optional: Sequence[str]) -> Grid:
    """Without some of the optional columns, and in one of three with strange headings."""
    dropped = {name for name in optional if rng.random() < 0.5}
    kept = [at for at, name in enumerate(grid[0]) if name not in dropped]
    grid = [[row[at] for at in kept] for row in grid]
    return [[_STRANGE.get(str(name), name) for name in grid[0]], *grid[1:]] if rng.random() < 1 / 3 else grid


def _long(rng: Generator) -> Sample:
    lots, size = _pick(rng, [(1, 1), (10, 1), (30, 1), (20, 5)])
    count, by_axis = int(rng.integers(4 if lots == 1 else 2, 9)), rng.random() < 0.25
    found = _inspection(rng, count, lots, size, "XY" if by_axis else [""])
    grid = (inspections.long_by_axis if by_axis else inspections.long)(found)
    return _sample(found, _varied(rng, grid, ("Lot", "Serial", "Time", "Unit")))


def _parts_across(rng: Generator) -> Sample:
    found = _inspection(rng, int(rng.integers(2, 11)), _pick(rng, [3, 5, 10, 30]), 1)
    grid = inspections.parts_across(found)
    return _sample(found, _varied(rng, grid if rng.random() < 0.25 else [grid[0], *grid[2:]], ("Unit",)))


def _subgroup_rows(rng: Generator) -> Sample:
    found = _inspection(rng, _pick(rng, [1, 1, 1, 2]), int(rng.integers(15, 41)), int(rng.integers(3, 9)))
    grid = inspections.subgroup_rows(
        replace(found, parts=[part._replace(tolerances=()) for part in found.parts])
    )
    if len(found.characteristics) == 1:
        stem = _pick(rng, ["x", "", "Obs ", "Bore "])
        grid[0][1:] = [f"{stem}{at + 1}" for at in range(found.lot_size)]
        if rng.random() < 0.5:
            means: list[Cell] = [
                "Mean",
                *np.mean(np.array([row[1:] for row in grid[1:]], float), axis=1).round(4).tolist(),
            ]
            grid = [[*row, mean] for row, mean in zip(grid, means, strict=True)]
    return _sample(found, _varied(rng, grid, ("Subgroup",)))


def _blocks(rng: Generator) -> Sample:
    found = _inspection(rng, int(rng.integers(2, 9)), 1, 1, _pick(rng, ["XY", "XYZ", "D"]))
    return _sample(found, inspections.blocks(found))


def _labview(rng: Generator) -> Sample:
    found = _inspection(rng, int(rng.integers(1, 5)), int(rng.integers(20, 100)), 1)
    return _sample(found, inspections.labview(found))


def _without(name: str) -> AbstractContextManager[Any]:
    """A person can still order it, so that advice can be tried."""

    def only_ordered(layout: Layout) -> Layout:
        def claim(table: Table, hints: Hints, ordered: bool) -> Claim | None:
            return layout.claim(table, hints, ordered) if ordered else None

        return replace(layout, claim=claim) if layout.name == name else layout

    return patch.object(registry, "LAYOUTS", tuple(map(only_ordered, registry.LAYOUTS)))


class Kind(NamedTuple):
    simulate: Callable[[Generator], Sample]
    switched_off: Callable[[], AbstractContextManager[Any]]


KINDS = {
    "long": Kind(_long, lambda: _without("long")),
    "parts-across": Kind(_parts_across, lambda: _without("parts-across")),
    "subgroup-rows": Kind(_subgroup_rows, lambda: _without("subgroup-rows")),
    "blocks": Kind(_blocks, lambda: patch.object(interpretation, "take_block_titles", lambda _: None)),
    "LabVIEW": Kind(_labview, lambda: patch("spc.readers.reading.is_labview", lambda *_: False)),
}


def ordinary(rng: Generator) -> Sample:
    """A row for each item, as untidy as real tables: with labels that move the readings, skew and wear."""
    count, size = int(rng.integers(1, 9)), _pick(rng, [1, 1, 3, 5])
    found = _inspection(rng, count, _pick(rng, [12, 30, 60, 200]), size)
    values = np.array([part.readings for part in found.parts])
    deviations, items = values.std(axis=0), len(values)
    labels: dict[str, Sequence[Cell]] = {}
    for name, texts in (
        ("Cavity", "ABCD"),
        ("Machine", ("M1", "M2")),
        ("Crew", ("early", "late", "night")),
        ("Resin", ("PA6", "PA66")),
    ):
        if rng.random() < 0.35:
            codes = np.arange(items) // _pick(rng, [1, size, 10, items // 2]) % len(texts)
            labels[name] = [texts[code] for code in codes]
            values = values + rng.normal(0, 1.5, (len(texts), count))[codes] * deviations
    if rng.random() < 0.3:
        values[:, 0] += np.linspace(0, 6, items) * deviations[0]
    if rng.random() < 0.3:
        labels["Impurity"] = rng.lognormal(-3, 0.8, items).round(4).tolist()
    if rng.random() < 0.2:
        labels["Pores"] = rng.poisson(_pick(rng, [2, 40]), items).tolist()
    if rng.random() < 0.2:
        values[rng.integers(items)] += 15 * deviations
    parts = [
        part._replace(readings=tuple(row))
        for part, row in zip(found.parts, values.round(4).tolist(), strict=True)
    ]
    grid = inspections.limit_columns(found := replace(found, parts=parts))
    for name, cells in labels.items():
        grid = [[*row, cell] for row, cell in zip(grid, [name, *cells], strict=True)]
    return _sample(
        found, _varied(rng, grid, ("Lot", "Serial", "Time")), len(labels.keys() & {"Impurity", "Pores"})
    )


def samples(simulate: Callable[[Generator], Sample], count: int, seed: int) -> list[Sample]:
    return [simulate(np.random.default_rng([seed, at])) for at in range(count)]


def outcome(sample: Sample) -> Outcome:
    try:
        found = read_bytes(as_text(sample.grid).encode(), "table.csv")
    except InputError:
        return "refused"
    if found.doubts:
        return "questioned"
    is_right = (
        found.values.shape == sample.shape and tuple(found.values[0, : len(sample.first)]) == sample.first
    )
    return "read rightly" if is_right else "misread in silence"
