"""Which of an old sample's variables are angles that wrap."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spc.baselining.concerns import Concern
from spc.baselining.options import StudyOptions
from spc.errors import InputError
from spc.readers.units import converts
from spc.stats.angles import FULL_TURN, Angle, wraps
from spc.stats.lots import Lots
from spc.stats.phrasing import listed

Angles = Mapping[str, Angle]


class Unwrapped(NamedTuple):
    old: Lots
    # With its target on the same turn.
    options: StudyOptions
    angles: dict[str, Angle]
    concerns: list[Concern]


def turn_in(unit: str) -> float | None:
    """A full turn in this unit, or None if it is no angle's. With no unit, it is in degrees."""
    found = converts("degree", unit)
    return None if found is None else FULL_TURN * found.scale


def declared_turns(
    declared: Sequence[str], variables: Sequence[str], units: Mapping[str, str]
) -> dict[str, float]:
    """Each is a variable's name, or `name=180` for one that repeats after so much."""
    turns = {}
    for text in declared:
        name, _, turn = (text, "", "") if text in variables else text.rpartition("=")
        if name not in variables:
            raise InputError(
                f"--angle names {text!r}, which is no variable. Choose from {listed(variables, 12)}."
            )
        try:
            turns[name] = float(turn) if turn else turn_in(units.get(name, "")) or FULL_TURN
        except ValueError:
            turns[name] = math.nan
        if not 0 < turns[name] < math.inf:
            raise InputError(
                f"--angle: {turn!r} is no turn. Write it like --angle {name}=180, or leave it out."
            )
    return turns


def unwrapped(lots: Lots, angles: Angles) -> Lots:
    if not angles:
        return lots
    values = lots.values.copy()
    for name, angle in angles.items():
        column = lots.variables.index(name)
        values[:, column] = angle.unwrapped(values[:, column])
    return replace(lots, values=values)


def _recognised(old: Lots, units: Mapping[str, str]) -> dict[str, float]:
    spans = np.fmax.reduce(old.values, initial=-np.inf) - np.fmin.reduce(old.values, initial=np.inf)
    found = {}
    for column, name in enumerate(old.variables):
        turn = math.tau if units.get(name) == "rad" else FULL_TURN
        is_cut = turn / 2 < spans[column] <= turn and wraps(old.values[:, column], turn)
        if is_cut and turn_in(units.get(name, "")):
            found[name] = turn
    return found


def _on_their_turns(options: StudyOptions, variables: Sequence[str], angles: Angles) -> StudyOptions:
    def moved(name: object, value: float) -> float:
        angle = angles.get(str(name))
        return (
            float(angle.unwrapped(np.array([value]))[0])
            if angle and isinstance(value, int | float)
            else value
        )

    if (target := options.target) is None or not angles:
        return options
    if hasattr(target, "items"):
        return replace(options, target={name: moved(name, value) for name, value in target.items()})
    is_list = isinstance(target, Sequence | np.ndarray) and len(target) == len(variables)
    return replace(options, target=list(map(moved, variables, target))) if is_list else options


def with_angles(old: Lots, options: StudyOptions, units: Mapping[str, str]) -> Unwrapped:
    declared = declared_turns(options.angles, old.variables, units)
    turns = _recognised(old, units) | declared
    angles = {
        name: Angle.about(old.values[:, old.variables.index(name)], turn) for name, turn in turns.items()
    }
    concerns = [
        Concern(
            "angle",
            f"{name} was taken as an angle that wraps, since its readings lie at both ends of a turn of "
            f"{turn:g} and not between.",
            "Declare it with --angle to end this warning. If it is no angle, give its unit with --unit.",
        )
        for name, turn in turns.items()
        if name not in declared
    ]
    return Unwrapped(
        unwrapped(old, angles), _on_their_turns(options, old.variables, angles), angles, concerns
    )
