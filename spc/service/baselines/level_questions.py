"""Why a variable's new level can't be accepted yet, and what a person is asked before it is."""

import math

from spc.domain.moved import FEWEST_LOTS, MovedVariable
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.phrasing import counted, figure
from spc.text import level_texts as wording

# Nearer to a limit than so many standard deviations, Ppk is below 1.
_NEAR = 3.0
# Lots that scatter so many times as widely alarm about any centre.
_WIDER = 2.0
# With a larger share of bounds among the readings, their level is biased.
_BIASING_SHARE = 0.1


def obstacle_to(one: MovedVariable) -> str | None:
    move = one.move
    if move.lots < FEWEST_LOTS:
        return (
            f"{one.name} has been away for only {counted(move.lots, 'lot')}, and a new level needs "
            f"{FEWEST_LOTS}. Wait for {FEWEST_LOTS - move.lots} more."
        )
    if move.seen == "formula" and move.level_lots < FEWEST_LOTS:
        return (
            f"{one.name} was constant or computed from others, and has not kept to one new level for "
            f"{FEWEST_LOTS} lots. Wait until it has, or draft a whole new baseline if it now varies."
        )
    return None


def questions_about_level(one: MovedVariable, model: BaselineModel) -> list[str]:
    move, readings, found = one.move, one.readings, _near_limits(one)
    if move.level_lots < FEWEST_LOTS:
        found.append(
            f"{one.name} may still be moving: its present level rests on only "
            f"{counted(move.level_lots, 'lot')}."
        )
    elif move.scatter is not None and move.scatter > _WIDER:
        found.append(
            f"{one.name} also varies {figure(move.scatter)} times as much from lot to lot as it did, so it "
            "may go on alarming at its new level."
        )
    if readings.bounds > _BIASING_SHARE * readings.count:
        found.append(
            f"{readings.bounds:,} of the {counted(readings.count, 'reading')} of {one.name} are only bounds, "
            "such as <0.05, so its true level may be further off."
        )
    if model.known_target:
        found.append(f"The centre of {one.name} is a known target. An estimate would take its place.")
    return found


def _near_limits(one: MovedVariable) -> list[str]:
    """A move away from a limit is questioned only if the level is still outside it."""
    found, level = [], one.move.usual + one.move.shift
    for side, sign, limit in (("lower", -1, one.limits.lower), ("upper", 1, one.limits.upper)):
        if limit is None:
            continue
        scaled = limit if not one.scale.logged else math.log(limit) if limit > 0 else -math.inf
        room, deviation = sign * (scaled - level), one.readings.deviation
        if room < 0 or (sign * one.move.shift > 0 and room < _NEAR * deviation):
            found.append(wording.near_limit(one, side, limit, room / deviation if deviation else room))
    return found
