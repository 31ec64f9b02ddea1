"""One simulated inspection of some parts, set out as a grid of cells in each layout that spc reads."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

Cell = str | float
Grid = list[list[Cell]]
# By the definitions of the units.
MM_IN = {"mm": 1.0, "um": 0.001, "cm": 10.0, "inch": 25.4}


class Characteristic(NamedTuple):
    """Its nominal is in mm."""

    feature: str
    axis: str
    nominal: float
    # What the file writes it in.
    unit: str = "mm"

    @property
    def name(self) -> str:
        return f"{self.feature} {self.axis}".strip()

    def written(self, mm: float) -> float:
        return float(f"{mm / MM_IN[self.unit]:.15g}")


class Part(NamedTuple):
    """Its figures are in mm, one for each characteristic."""

    lot: str
    serial: str
    time: datetime
    readings: tuple[float, ...]
    # On either side of the nominal. With none, the file states no limits.
    tolerances: tuple[float, ...] = ()
    # With none, the file gives no verdict.
    verdict: str = ""


class Reading(NamedTuple):
    """A part's figures for one characteristic, in the unit in which they are written."""

    of: Characteristic
    value: float
    nominal: float
    tolerance: float | None

    @property
    def limits(self) -> list[Cell]:
        if self.tolerance is None:
            return []
        return [float(f"{self.nominal + side * self.tolerance:.15g}") for side in (-1, 1)]

    @property
    def tolerances(self) -> list[Cell]:
        return [] if self.tolerance is None else [self.nominal, self.tolerance, -self.tolerance]


@dataclass(frozen=True)
class Inspection:
    characteristics: Sequence[Characteristic]
    parts: Sequence[Part]
    lot_size: int = 1

    def readings(self, part: Part) -> list[Reading]:
        return [
            Reading(one, one.written(value), one.written(one.nominal), tolerance and one.written(tolerance))
            for one, value, tolerance in itertools.zip_longest(
                self.characteristics, part.readings, part.tolerances
            )
        ]

    def only(self, start: int, end: int) -> "Inspection":
        return replace(self, parts=self.parts[start:end])

    def if_limits(self, *cells: Cell) -> list[Cell]:
        return list(cells) if self.parts[0].tolerances else []

    def if_verdicts(self, *cells: Cell) -> list[Cell]:
        return list(cells) if self.parts[0].verdict else []


def simulated_parts(
    rng: np.random.Generator,
    characteristics: Sequence[Characteristic],
    deviation: float,
    lots: int,
    size: int,
) -> Iterator[Part]:
    """`deviation` is in mm."""
    for at in range(lots * size):
        readings = rng.normal([one.nominal for one in characteristics], deviation).round(4)
        time = datetime(2026, 3, 17, 6) + timedelta(minutes=7 * at)  # noqa: DTZ001
        yield Part(f"L{at // size + 1}", f"S{at + 101}", time, tuple(readings.tolist()))


def _about(part: Part) -> list[Cell]:
    return [part.lot, part.serial, f"{part.time:%Y-%m-%d %H:%M}"]


def limit_rows(found: Inspection) -> Grid:
    """A row for each item. Rows of limits stand above the first, and wherever the limits change."""
    grid: Grid = [
        ["Lot", "Serial", "Time", *(one.name for one in found.characteristics), *found.if_verdicts("Result")]
    ]
    grid.append(["Unit", "", "", *(one.unit for one in found.characteristics), *found.if_verdicts("")])
    for tolerances, parts in itertools.groupby(found.parts, lambda part: part.tolerances):
        for at, part in enumerate(parts):
            readings = found.readings(part)
            for side, label in enumerate(("LSL", "USL")) if tolerances and not at else ():
                grid.append([label, "", "", *(one.limits[side] for one in readings), *found.if_verdicts("")])
            grid.append([*_about(part), *(one.value for one in readings), *found.if_verdicts(part.verdict)])
    return grid


def limit_columns(found: Inspection) -> Grid:
    """A row for each item, with each variable's limits beside it and its unit in its heading."""
    header: list[Cell] = ["Lot", "Serial", "Time"]
    for one in found.characteristics:
        header += [f"{one.name} [{one.unit}]", *found.if_limits(f"{one.name} LSL", f"{one.name} USL")]
    rows = [
        [
            *_about(part),
            *(cell for one in found.readings(part) for cell in (one.value, *one.limits)),
            *found.if_verdicts(part.verdict),
        ]
        for part in found.parts
    ]
    return [header + found.if_verdicts("Result"), *rows]


def _long(found: Inspection, header: list[Cell], names: Callable[[Characteristic], list[Cell]]) -> Grid:
    header = ["Lot", "Serial", "Time", *header, "Unit", *found.if_limits("Nominal", "+Tol", "-Tol")]
    rows = [
        [
            *_about(part),
            *names(one.of),
            one.value,
            one.of.unit,
            *one.tolerances,
            *found.if_verdicts(part.verdict),
        ]
        for part in found.parts
        for one in found.readings(part)
    ]
    return [header + found.if_verdicts("Status"), *rows]


def long(found: Inspection) -> Grid:
    return _long(found, ["Characteristic", "Value"], lambda one: [one.name])


def long_by_axis(found: Inspection) -> Grid:
    return _long(found, ["Feature", "Axis", "Meas"], lambda one: [one.feature, one.axis])


def parts_across(found: Inspection) -> Grid:
    """It has room only for the first part's limits."""
    described = ["Unit", *found.if_limits("Nominal", "+Tol", "-Tol")]
    grid: Grid = [["Feature", *described, *(part.serial for part in found.parts)]]
    grid.append(["Lot", *[""] * len(described), *(part.lot for part in found.parts)])
    for row in zip(*map(found.readings, found.parts), strict=True):
        grid.append([row[0].of.name, row[0].of.unit, *row[0].tolerances, *(one.value for one in row)])
    if found.parts[0].verdict:
        grid.append(["Result", *[""] * len(described), *(part.verdict for part in found.parts)])
    return grid


def subgroup_rows(found: Inspection) -> Grid:
    """A row for each lot. It has room only for the first part's limits."""
    lots = [list(parts) for _, parts in itertools.groupby(found.parts, lambda part: part.lot)]
    size, first = found.lot_size, found.readings(found.parts[0])
    names = [f"{one.of.name} {at + 1} [{one.of.unit}]" for one in first for at in range(size)]
    grid: Grid = [["Subgroup", *names, *found.if_verdicts("Result")]]
    for side, label in enumerate(found.if_limits("LSL", "USL")):
        grid.append(
            [label, *(one.limits[side] for one in first for _ in range(size)), *found.if_verdicts("")]
        )
    for parts in lots:
        row: list[Cell] = [parts[0].lot]
        for own in zip(*map(found.readings, parts), strict=True):
            row += [*(one.value for one in own), *[""] * (size - len(own))]
        grid.append(row + found.if_verdicts(min(part.verdict for part in parts)))
    return grid


def blocks(found: Inspection) -> Grid:
    """The report of one part, with a titled block for each feature."""
    [part] = found.parts
    grid: Grid = [["Serial Number", part.serial], *([["Result", part.verdict]] if part.verdict else [])]
    for (feature, unit), readings in itertools.groupby(
        found.readings(part), lambda one: (one.of.feature, one.of.unit)
    ):
        grid += [
            [feature, "Units", unit],
            ["Dimension", "Axis", "NOMINAL", "MEAS", *found.if_limits("+TOL", "-TOL")],
        ]
        grid += [[feature, one.of.axis, one.nominal, one.value, *one.tolerances[1:]] for one in readings]
    return grid


def labview(found: Inspection) -> Grid:
    first = found.parts[0].time
    return [
        ["LabVIEW Measurement", ""],
        *(["Date", f"{first:%Y/%m/%d}"], ["Time", f"{first:%H:%M:%S}"], ["X_Dimension", "Time"]),
        ["Y_Unit_Label", *(one.unit for one in found.characteristics)],
        ["***End_of_Header***"],
        ["X_Value", *(one.name for one in found.characteristics)],
        *(
            [(part.time - first).total_seconds(), *(one.value for one in found.readings(part))]
            for part in found.parts
        ),
    ]


def as_text(grid: Grid, delimiter: str = ",") -> str:
    """With semicolons, the numbers have decimal commas."""

    def text(cell: Cell) -> str:
        return str(cell).replace(".", ",") if delimiter == ";" and isinstance(cell, float) else str(cell)

    return "".join(delimiter.join(map(text, row)) + "\n" for row in grid)
