"""The scale on which a baseline holds each variable: its unit, and for an angle its turn.

Readings and limits are brought onto it as they arrive, so that nothing after that needs to convert.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from spc.domain.batch import Batch
from spc.domain.findings import SpecificationFault
from spc.errors import InputError
from spc.readers.measurements import (
    BONUS,
    LOWER,
    NO_LIMIT,
    UNKNOWN_UNIT,
    UPPER,
    LeftOut,
    Measurements,
    Specification,
)
from spc.readers.units import SAME, Conversion, Mismatch, conversion
from spc.stats.angles import Angle
from spc.stats.lots import Floats, Lots, Stated
from spc.stats.models.baseline_model import BaselineModel

# Neighbouring units differ by a factor of ten or more.
_OTHER_UNIT = 7


@dataclass(frozen=True)
class Rescaling:
    """What brings one variable's figures onto its scale."""

    conversion: Conversion = SAME
    angle: Angle | None = None

    def readings(self, values: Floats) -> Floats:
        values = self.conversion(values)
        return self.angle.unwrapped(values) if self.angle else values

    def reading(self, value: float) -> float:
        return float(self.readings(np.array([value]))[0])

    def limits(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """An angle's range runs upwards from its lower limit, as from 359.7 to 0.3, and moves as a whole."""
        low, high = (self.conversion(np.where(abs(end) < NO_LIMIT, end, np.nan)) for end in (lower, upper))
        if angle := self.angle:
            high = np.where(high < low, np.round(high + angle.turn, 10), high)
            middle = (np.fmin(low, high) + np.fmax(low, high)) / 2
            low, high = angle.unwrapped(low, middle), angle.unwrapped(high, middle)
        return np.where(np.isnan(low), lower, low), np.where(np.isnan(high), upper, high)

    def specification(self, given: Specification) -> Specification:
        if self == UNCHANGED:
            return given
        ends = self.limits(*np.array([[given.lower], [given.upper]], dtype=float))
        lower, upper = (None if np.isnan(end[0]) else float(end[0]) for end in ends)
        nominal, floor, ceiling = (
            None if one is None else self.reading(one)
            for one in (given.nominal, given.lower_boundary, given.upper_boundary)
        )
        # Digits carry over only between units that differ by a power of ten.
        shift, decimals = -np.log10(self.conversion.scale), None
        if given.decimals is not None and np.isclose(shift, round(shift)) and not self.conversion.offset:
            decimals = given.decimals + round(shift)
        return Specification(lower, upper, nominal, floor, ceiling, decimals)


UNCHANGED = Rescaling()


@dataclass(frozen=True)
class Scales:
    units: Mapping[str, str] = field(default_factory=dict)
    angles: Mapping[str, Angle] = field(default_factory=dict)
    # What the old sample's file called a unit that a person has given another name.
    file_units: Mapping[str, str] = field(default_factory=dict)

    def conversion(self, name: str, unit: str) -> Conversion | Mismatch:
        found = conversion(unit, self.units.get(name, ""))
        if isinstance(found, Mismatch) and name in self.file_units:
            return conversion(unit, self.file_units[name])
        return found

    def rescaling(self, name: str, unit: str = "") -> Rescaling:
        """A figure in a unit that can't be converted stays as it is."""
        found = self.conversion(name, unit)
        return Rescaling(found if isinstance(found, Conversion) else SAME, self.angles.get(name))

    def limits(
        self, given: Mapping[str, Specification], units: Mapping[str, str]
    ) -> dict[str, Specification]:
        """`units` are those that the limits were given in."""
        return {
            name: self.rescaling(name, units.get(name, "")).specification(own) for name, own in given.items()
        }

    def _changes(self, variables: tuple[str, ...], units: Mapping[str, str]) -> dict[int, Rescaling]:
        each = (self.rescaling(name, units.get(name, "")) for name in variables)
        return {column: one for column, one in enumerate(each) if one != UNCHANGED}

    def readings(self, values: Floats, variables: tuple[str, ...], units: Mapping[str, str]) -> Floats:
        """Readings that are in `units`, with a column for each of the variables."""
        return _rescaled(values, {}, self._changes(variables, units))[0]

    def lots(self, lots: Lots, units: Mapping[str, str]) -> Lots:
        """Stored lots, whose readings are in `units`."""
        for name in lots.variables:
            if isinstance(self.conversion(name, units.get(name, "")), Mismatch):
                raise InputError(
                    f"Lot {lots.names[0]} has {name} in {units[name]}, which can't be converted to "
                    f"{self.units[name]}. Choose other lots."
                )
        if not (changes := self._changes(lots.variables, units)):
            return lots
        values, stated = _rescaled(lots.values, lots.stated, changes)
        return replace(lots, values=values, stated=stated)

    def batch(self, batch: Batch, units: Mapping[str, str]) -> Batch | None:
        """As `lots`, with the rejects that were left out. None if some unit can't be converted."""

        def rescaled(fault: SpecificationFault) -> SpecificationFault:
            convert = self.rescaling(fault.variable, units.get(fault.variable, "")).conversion.of
            return fault._replace(limit=convert(fault.limit), worst=convert(fault.worst))

        aside = {at: own._replace(faults=list(map(rescaled, own.faults))) for at, own in batch.aside.items()}
        try:
            return replace(batch, lots=self.lots(batch.lots, units), aside=aside)
        except InputError:
            return None

    def measurements(self, m: Measurements) -> Measurements:
        """A unit that measures something else refuses the source. One that is not known is marked."""
        if not (self.angles or (m.units and self.units)):
            return m
        notes, unknown = [], []
        for column, name in enumerate(m.variables):
            own, usual = m.units.get(name, ""), self.units.get(name, "")
            if (found := self.conversion(name, own)) is Mismatch.CONFLICT:
                raise InputError(
                    f"{m.source}: {name} is in {own}, and the baseline's is in {usual}, which measures "
                    "something else. Correct the file's unit, or make a new baseline from such files."
                )
            if found is Mismatch.UNKNOWN:
                unknown.append((UNKNOWN_UNIT, column))
                notes.append(
                    f"{name} is in {own}, which is not known to be the baseline's {usual}. Its readings were "
                    f"taken as they are, so no lot passes. If the two are one, write {usual} in the file."
                )
            elif found != SAME:
                notes.append(f"{name} was converted from {own} to {usual}.")
        changes = self._changes(m.variables, m.units)
        values, stated = _rescaled(m.values, m.stated, changes)
        return replace(
            m,
            values=values,
            stated=stated | {key: np.ones(len(values)) for key in unknown},
            left_out=tuple(_rescaled_item(item, m.variables, changes) for item in m.left_out),
            specifications=self.limits(m.specifications, m.units),
            units={name: self.units.get(name, unit) for name, unit in m.units.items()},
            notes=(*m.notes, *notes),
        )


def unstated_factor(before: BaselineModel, after: BaselineModel, name: str) -> float | None:
    """By how much a variable's level has grown, if it and its scatter look as if its unit had changed."""
    if any(name not in one.variables or name in one.log for one in (before, after)):
        return None
    each = [(one, one.variables.index(name)) for one in (before, after)]
    was, now = (np.array([abs(one.centre[at]), np.sqrt(one.covariance[at, at])]) for one, at in each)
    if not (was.all() and now.all()):
        return None
    factors = now / was
    return float(factors[0]) if factors.min() > _OTHER_UNIT or factors.max() < 1 / _OTHER_UNIT else None


def _rescaled(
    values: Floats, stated: Stated, changes: Mapping[int, Rescaling]
) -> tuple[Floats, dict[tuple[str, int], Floats]]:
    values, own = values.copy() if changes else values, dict(stated)
    for column, change in changes.items():
        values[:, column] = change.readings(values[:, column])
        if (LOWER, column) in own:
            own[LOWER, column], own[UPPER, column] = change.limits(own[LOWER, column], own[UPPER, column])
        if (BONUS, column) in own:
            own[BONUS, column] = change.conversion.of_differences(own[BONUS, column])
    return values, own


def _rescaled_item(item: LeftOut, variables: tuple[str, ...], changes: Mapping[int, Rescaling]) -> LeftOut:
    if not (changes and item.values):
        return item
    figures = {key: np.array([figure]) for key, figure in item.stated.items()}
    [values], stated = _rescaled(np.array([item.values], dtype=float), figures, changes)
    return replace(
        item,
        values=tuple(None if value != value else value for value in values.tolist()),
        stated={key: float(figure) for key, [figure] in stated.items()},
        censored={
            name: replace(one, bound=changes.get(variables.index(name), UNCHANGED).reading(one.bound))
            for name, one in item.censored.items()
        },
    )
