"""The sentences of a diagnosis. Variables keep their own spelling, so none starts a sentence."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spc.stats.diagnosis.contributions import Offsets
from spc.stats.diagnosis.suspects import Finding, Suspects
from spc.stats.lots import Floats
from spc.stats.phrasing import Scale, figure, listed


@dataclass(frozen=True)
class Account:
    """One cause in words, without full stops. `more` is a second sentence, or empty."""

    main: str
    more: str
    brief: str  # a clause, for when another cause leads
    finding: Finding
    # How many standard errors the lead suspect lies from normal, and to which side if it is off by itself.
    distance: float
    side: int = 0


@dataclass(frozen=True, eq=False)
class Followed:
    """What a forecast had taken up of a lot's distance from normal. Both have an entry per variable."""

    levels: Floats
    # The standard deviation of the levels in the old sample.
    deviation: Floats


def _partners(suspects: Suspects, column: int, scales: Sequence[Scale]) -> str:
    return listed([scales[other].name for other in suspects.partners(column)])


def _others(found: Finding, clause: Callable[[int], str], heading: str, short: Callable[[int], str]) -> str:
    """The suspects after the first."""
    clauses = [] if found.rival is None else [f"equally suspect: {clause(found.rival)}"]
    if also := [short(column) for column in found.also if column != found.rival]:
        clauses.append(f"{heading}: {listed(also)}")
    return "; ".join(clauses)


def offset_account(
    suspects: Suspects,
    row: int,
    scales: Sequence[Scale],
    usual: Floats,
    opening: str,
    reference: str = "usually",
    followed: Followed | None = None,
) -> Account:
    """A mean or an item that is off. `opening` leads up to the variable's name, as in 'Mean'.

    A forecast follows a fault, so sizes are measured from `usual`, which is normal, and not from it.
    """
    parts, found = suspects.parts, suspects.finding(row)
    assert isinstance(parts, Offsets)
    surprise, residual, lead = parts.difference[row].tolist(), parts.residual[row].tolist(), found.lead
    difference = (parts.difference[row] + followed.levels).tolist() if followed else surprise

    scales = [
        scale.ending_at(float(usual[column]) + difference[column]) if scale.bent else scale
        for column, scale in enumerate(scales)
    ]

    def has_leapt(column: int) -> bool:
        """A variable that leapt back towards normal is off only by that leap."""
        return 2 * abs(difference[column]) < abs(surprise[column])

    def offset(column: int) -> str:
        if not has_leapt(column):
            return scales[column].offset(difference[column])
        direction = "higher" if surprise[column] > 0 else "lower"
        return f"{scales[column].amount(surprise[column])} {direction} than the lots before it foretold"

    def clause(column: int) -> str:
        scale = scales[column]
        if not suspects.is_relation(row, column):
            return f"{scale.name} is {offset(column)}"
        partners = _partners(suspects, column, scales)
        given = (
            f"for this {partners}" if len(scales) <= 3 else f"given the other variables (chiefly {partners})"
        )
        return f"{scale.name} is {scale.offset(residual[column])} {given}"

    def short(column: int) -> str:
        return f"{scales[column].name} ({offset(column)})"

    brief, is_forecast = clause(lead), followed is not None and followed.levels[lead] != 0
    if found.relation and not is_forecast:
        all_normal = found.all_normal_alone and not followed
        ending = "; each is normal alone" if all_normal else "; alone it is normal"
    else:
        deviation = float(parts.yardstick.deviation[lead])
        shown = surprise[lead] if has_leapt(lead) else difference[lead]
        against = float(usual[lead]) + (difference[lead] - shown)
        level, expected = scales[lead].levels(against, shown, deviation)
        reference = "foretold" if has_leapt(lead) else reference
        ending = f" ({level}; {reference} {expected})"
    more = _others(found, clause, "also off", short)
    if found.hidden is not None:
        scale = scales[found.hidden[0]]
        more = f"besides, {scale.name} is {scale.offset(found.hidden[1])} given the remaining variables"
    if found.relation:
        distance, side = np.sqrt(parts.given[row, lead]), 0
    else:
        distance, side = np.sqrt(parts.alone[row, lead]), int(np.sign(difference[lead]))
        if followed and is_forecast:
            distance = abs(difference[lead]) / followed.deviation[lead]
    return Account(f"{opening} {brief}{ending}", more, brief, found, float(distance), side)


def spread_account(suspects: Suspects, row: int, scales: Sequence[Scale]) -> Account:
    """Items that scatter more than they should."""
    parts, found = suspects.parts, suspects.finding(row)
    alone, given = (np.sqrt(squares[row] / parts.df[row]).tolist() for squares in (parts.alone, parts.given))

    def clause(column: int) -> str:
        name = scales[column].name
        if not suspects.is_relation(row, column):
            return f"{name} varies {figure(alone[column])} times as much as usual"
        partners = _partners(suspects, column, scales)
        return (
            f"{name} strays {figure(given[column])} times as far as usual from its relation with {partners}"
        )

    def short(column: int) -> str:
        return f"{scales[column].name} ({figure(alone[column])} times)"

    brief = clause(found.lead)
    if found.relation:
        ending = "; each spread is normal alone" if found.all_normal_alone else "; alone its spread is normal"
    elif scales[found.lead].bent:
        ending = ""
    else:
        amount, usual = scales[found.lead].amount, float(parts.yardstick.deviation[found.lead])
        ending = f" (standard deviation {amount(usual * alone[found.lead])}; usually {amount(usual)})"
    distance = float(np.sqrt(max(parts.alone[row, found.lead], parts.given[row, found.lead])))
    more = _others(found, clause, "also wider", short)
    return Account(f"Within the lot, {brief}{ending}", more, brief, found, distance)


def joined(main: str, *clauses: str) -> str:
    """At most two sentences."""
    more = "; ".join(clause for clause in clauses if clause)
    return f"{main}. {more[0].upper()}{more[1:]}." if more else f"{main}."
