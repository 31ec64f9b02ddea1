"""The sentences of a diagnosis. Variables keep their own spelling, so none starts a sentence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from spc.stats.contributions import Offsets
from spc.stats.lots import Floats
from spc.stats.suspects import Suspects
from spc.stats.wording import Scale, figure, listed


@dataclass(frozen=True)
class Account:
    """One cause in words: `main` is a whole sentence less its full stop, `more` a second one or empty."""

    main: str
    more: str
    brief: str  # a clause, for when another cause leads
    columns: list[int]
    relation: bool


def offset_account(
    suspects: Suspects,
    row: int,
    scales: Sequence[Scale],
    usual: Floats,
    opening: str,
    reference: str = "usually",
) -> Account:
    """A mean or an item that is off. `opening` leads up to the variable's name, as in 'Mean'."""
    parts, found = suspects.parts, suspects.finding(row)
    assert isinstance(parts, Offsets)
    difference, residual = parts.difference[row].tolist(), parts.residual[row].tolist()

    def alone(column: int) -> str:
        return f"{scales[column].name} is {scales[column].offset(difference[column])}"

    def given(column: int) -> str:
        partners = listed([scales[other].name for other in suspects.partners(column)])
        return f"{scales[column].name} is {scales[column].offset(residual[column])} for this {partners}"

    if found.relation:
        brief = given(found.lead)
        verdict = "each is normal alone" if found.all_normal_alone else "alone it is normal"
        main = f"{opening} {brief}; {verdict}"
    else:
        brief = alone(found.lead)
        level, expected = scales[found.lead].levels(float(usual[found.lead]), difference[found.lead])
        main = f"{opening} {brief} ({level}, {reference} {expected})"

    clauses = []
    if found.rival is not None:
        say = given if suspects.is_relation(row, found.rival) else alone
        clauses.append(f"equally suspect: {say(found.rival)}")
    also = [column for column in found.also if column != found.rival]
    if also:
        named = [f"{scales[column].name} ({scales[column].offset(difference[column])})" for column in also]
        clauses.append(f"also off: {listed(named, 3)}")
    if found.hidden is not None and found.hidden != found.rival:
        clauses.append(f"besides, {given(found.hidden)}")
    return Account(main, "; ".join(clauses), brief, found.named, found.relation)


def spread_account(suspects: Suspects, row: int, scales: Sequence[Scale]) -> Account:
    """Items that scatter more than they should."""
    parts, found = suspects.parts, suspects.finding(row)
    df = float(parts.df[row])

    def times(column: int, squares: Floats = parts.alone) -> float:
        return math.sqrt(squares[row, column] / df)

    def alone(column: int) -> str:
        return f"{scales[column].name} varies {figure(times(column))} times as much as usual"

    def given(column: int) -> str:
        partners = listed([scales[other].name for other in suspects.partners(column)])
        ratio = figure(times(column, parts.given))
        return f"{scales[column].name} strays from its relation with {partners} {ratio} times as far as usual"

    if found.relation:
        brief = given(found.lead)
        verdict = "each spread is normal alone" if found.all_normal_alone else "alone its spread is normal"
        main = f"Within the lot, {brief}; {verdict}"
    else:
        brief, scale, usual = alone(found.lead), scales[found.lead], parts.yardstick.deviation[found.lead]
        sizes = f"{scale.amount(usual * times(found.lead))}, usually {scale.amount(usual)}"
        main = f"Within the lot, {brief} (standard deviation {sizes})"

    clauses = []
    if found.rival is not None:
        say = given if suspects.is_relation(row, found.rival) else alone
        clauses.append(f"equally suspect: {say(found.rival)}")
    also = [column for column in found.also if column != found.rival]
    if also:
        named = [f"{scales[column].name} ({figure(times(column))} times)" for column in also]
        clauses.append(f"also wider: {listed(named, 3)}")
    return Account(main, "; ".join(clauses), brief, found.named, found.relation)


def joined(main: str, *clauses: str) -> str:
    """At most two sentences."""
    more = "; ".join(clause for clause in clauses if clause)
    return f"{main}. {more[0].upper()}{more[1:]}." if more else f"{main}."
