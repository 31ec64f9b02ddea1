"""What is said of variables that moved, of accepting a level, and of drafts from an incident's lots."""

import shlex
from collections.abc import Iterable, Mapping, Sequence

from spc.baselining.concerns import Concern
from spc.domain.incidents import Incident
from spc.domain.moved import MovedVariable
from spc.domain.studied import Acceptance, AcceptedLevel
from spc.stats.phrasing import counted, figure, listed
from spc.text.incident_texts import title

SHIFTED = "accepted_level"
# A chart shows it when a level differs from its lots' average by this share of the move.
_NOTABLE = 0.2


def command(*words: str) -> str:
    return f"`spc baseline {shlex.join(words)}`"


def levels(one: MovedVariable) -> tuple[str, str]:
    """The level now, and the usual one."""
    if one.move.seen == "formula":
        return _exact(one.now, one.scale.unit), _exact(one.usual, one.scale.unit)
    return one.scale.levels(one.move.usual, one.move.shift)


def _exact(level: float, unit: str) -> str:
    return f"{level:.7g} {unit}".strip()


def change(one: MovedVariable) -> str:
    """As in "0.21 mm high"."""
    return one.scale.offset(one.move.shift)


def since(one: MovedVariable) -> str:
    return f"lot {one.since_lot}" + (" or earlier" if one.may_be_older else "")


def remarks(one: MovedVariable) -> list[str]:
    """What the figures alone don't say."""
    found, move = [], one.move
    if move.seen == "relation":
        found.append(
            f"The move of {one.name} shows only against the variables that it goes with. One of those may "
            "have moved the other way instead."
        )
    if abs(move.explained) > _NOTABLE * max(abs(move.shift), one.readings.deviation):
        found.append(
            f"The lots of {one.name} average {one.scale.levels(move.usual, move.shift + move.explained)[0]}. "
            "Its level leaves out what it has in common with variables that have not moved."
        )
    if move.level_lots < move.lots and move.seen != "formula":
        found.append(
            f"The present level of {one.name} is that of its latest {counted(move.level_lots, 'lot')}, "
            f"from lot {one.first_lot} on."
        )
    return found


def summary(count: int, lots: int, version: int) -> str:
    if not count:
        return (
            f"The latest {counted(lots, 'lot')} show no variable at a level away from baseline {version}. "
            "If lots go on alarming, a spread or a relation may have changed instead."
        )
    have = "has" if count == 1 else "have"
    return (
        f"{counted(count, 'variable')} {have} moved away from baseline {version}, going by the latest "
        f"{counted(lots, 'lot')}."
    )


def too_few_to_tell(lots: int, needed: int, version: int) -> str:
    return (
        f"Baseline {version} has judged {counted(lots, 'lot')}, which is too few to tell whether a variable "
        f"has moved. Look again when it has judged {needed}."
    )


def unseen(variables: Sequence[str]) -> str:
    return f"There are too few recent readings of {listed(variables)} under this baseline to tell."


def _named(incident: Incident) -> str:
    return f"{incident.id} ({title(incident)})"


def ends_incident(incident: Incident, deed: str) -> str:
    return (
        f"Incident {_named(incident)} is still going on. {deed} ends it without the process having come back."
    )


def ended_incident(incident: Incident) -> str:
    return f"This ends incident {_named(incident)} without the process having come back."


def lots_in_incident(incident: Incident, count: int, of: int) -> str:
    lie = "lies" if count == 1 else "lie"
    ends = dict.fromkeys([incident.first_lot, incident.last_lot])
    return (
        f"{count:,} of this baseline's {counted(of, 'lot')} {lie} in incident {_named(incident)}, which is "
        f"not closed and covers {'lots' if len(ends) > 1 else 'lot'} {' to '.join(ends)}."
    )


def lots_in_incidents(incidents: Sequence[Incident], count: int, of: int) -> str:
    if len(incidents) == 1:
        return lots_in_incident(incidents[0], count, of)
    return (
        f"{count:,} of this baseline's {counted(of, 'lot')} lie in incidents "
        f"{listed([str(one.id) for one in incidents])}, which are not closed."
    )


NEW_NORMAL = "Activating it would make the fault the new normal. Is the process running as it should?"


def narrower_way(process: str) -> str:
    return (
        f"If only some variables have a new level, {command('moved', process)} names them, and "
        "`spc baseline accept` moves just those."
    )


def accepted_levels(level: AcceptedLevel, units: Mapping[str, str]) -> tuple[str, str]:
    """The centre after, and before."""
    unit = units.get(level.variable, "")
    return _exact(level.after, unit), _exact(level.before, unit)


def estimated_from(level: AcceptedLevel) -> str:
    if not level.lots:
        return "the variables that it is computed from"
    return f"{counted(level.lots, 'lot')}, {level.first_lot} to {level.last_lot}"


def accepted_sentences(step: Acceptance, units: Mapping[str, str]) -> list[str]:
    return [
        f"The centre of {level.variable} was moved from {before} in version {step.from_version} to {after}, "
        f"going by {estimated_from(level)}."
        for level in step.levels
        for after, before in [accepted_levels(level, units)]
    ]


def shifted_concern(steps: Iterable[Acceptance], has_old_sample: bool) -> Concern:
    """It goes wherever the baseline's warnings go, reports and exports included."""
    names = listed(list(dict.fromkeys(level.variable for step in steps for level in step.levels)), 8)
    message = f"A new level was accepted for {names}. The new centre is an estimate from later lots"
    if has_old_sample:
        message += ", and the old sample's readings are shifted to it, so they are not as measured"
    return Concern(
        SHIFTED,
        f"{message}.",
        "The limits don't allow for that estimate's error. Make a whole new baseline once the process has "
        "run well for long enough.",
    )


def near_limit(one: MovedVariable, side: str, limit: float, deviations: float) -> str:
    """`deviations` is how far inside the limit the new level is."""
    level = f"The new level of {one.name}, {levels(one)[0]}, is"
    end = f"its {side} specification limit, {_exact(limit, one.scale.unit)}"
    where = f"outside {end}" if deviations < 0 else f"{figure(deviations)} standard deviations from {end}"
    readings = one.readings
    outside = (
        f" Out of specification at this level: {readings.outside:,} of {counted(readings.count, 'reading')}."
    )
    return f"{level} {where}.{outside if readings.outside else ''}"
