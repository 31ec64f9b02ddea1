"""A lot's verdict: the one answer that commands, frames, exports, pages and the API show."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from spc.domain.findings import BREACH, Details, Flag, Unproven
from spc.readers.measurements import REJECTED, UNKNOWN_UNIT, UNUSABLE_LIMIT
from spc.stats.models.expectations.conditions import Outside
from spc.stats.phrasing import counted, listed

Verdict = Literal["out_of_specification", "breach", "incomplete", "pass"]
WORST_FIRST: tuple[Verdict, ...] = ("out_of_specification", "breach", "incomplete", "pass")

# Causes of `Unproven`, beside the three that a source's `stated` figures bring.
UNREAD, BOUND = "unread", "bound"
_WORDS = {
    REJECTED[0]: "The file itself rejects {items}, though no reading is outside a limit in force.",
    BOUND: "{variable} is only a bound in {items}, which allows values on both sides of a limit.",
    UNUSABLE_LIMIT: "The file states a limit for {variable} that could not be applied, in {items}.",
    UNKNOWN_UNIT: "{variable} came in a unit that is not known to be the baseline's, in {items}.",
    UNREAD: "{variable} has limits, and no reading.",
}
_MOST_TOLD = 3


class Reason(NamedTuple):
    """Why a lot's readings don't show that it passes."""

    cause: str
    variables: list[str]
    summary: str


def verdict_of(flags: int, incomplete: bool) -> Verdict:
    if flags & Flag.SPECIFICATION:
        return "out_of_specification"
    return "breach" if flags & BREACH else "incomplete" if incomplete else "pass"


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=WORST_FIRST.index, default="pass")


def may_be_bad(unproven: Iterable[Unproven]) -> bool:
    """Whether people must be told. A reading that is merely absent has alerts of its own."""
    return any(one.cause != UNREAD for one in unproven)


def unproven_reasons(unproven: Iterable[Unproven]) -> list[Reason]:
    return [
        Reason(cause, [name] * bool(name), _WORDS[cause].format(variable=name, items=counted(items, "item")))
        for cause, name, items in sorted(unproven, key=lambda one: list(_WORDS).index(one.cause))
    ]


def outside_reasons(outside: Iterable[Outside]) -> list[Reason]:
    return [
        Reason(
            "outside_range",
            [name],
            f"The condition {name} is {value:.6g}, outside its old range of {low:.6g} to {high:.6g}.",
        )
        for name, value, low, high in outside
    ]


def left_out_reason(items: int, unread: Iterable[str] = ()) -> Reason:
    return Reason("left_out", list(unread), f"{counted(items, 'item')} could not be scored.")


def reasons(details: Details, void: bool = False, set_up: bool = False, held: bool = False) -> list[Reason]:
    """The gravest first. A lot that breaches or is out of specification may have some too."""
    if void:
        return [Reason("void", [], "The lot is void.")]
    if not (details.incomplete or set_up or held):
        return []
    found = unproven_reasons(details.unproven) + outside_reasons(details.outside_range)
    if held:
        found.append(Reason("held", [], "Other readings came under its name, and are held for a decision."))
    if details.aside.items:
        found.append(left_out_reason(details.aside.items, details.aside.unread))
    told = {one.variable for one in details.unproven if one.cause == UNREAD}
    if partial := [name for name in details.missing if name not in told]:
        found.append(Reason("partial", partial, f"Readings of {listed(partial)} are missing."))
    return found + [Reason("set_up", [], "It is a set-up lot, which the charts don't judge.")] * set_up


def reasons_text(summaries: Iterable[str]) -> str:
    every = list(summaries)
    more = [f"And {len(every) - _MOST_TOLD:,} more."] * (len(every) > _MOST_TOLD)
    return " ".join([*every[:_MOST_TOLD], *more])
