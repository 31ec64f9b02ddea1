"""What one lot says of its process, in the form that the grouping into incidents takes."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from spc.domain.alerts import URGENT_KINDS
from spc.domain.events import Limits, RulesInForce
from spc.domain.findings import BREACH, Details, Flag, findings_in, findings_named
from spc.readers.measurements import Specification

_LASTING = {"drift": int(Flag.DRIFT), "homogeneity": int(Flag.HOMOGENEITY), "run_rule": int(Flag.RUN_RULE)}

# In standard errors. A lot that breaches counts as at least so far out, however its variables share that.
_AT_A_LIMIT = 3.0
_LATEST = 2**62


class Sign(NamedTuple):
    """A lot with no more than a number and a baseline has no finding, and counts in full."""

    number: int
    version: int
    # When it was measured, in microseconds since 1970. By default, after any lot before it.
    time: int = _LATEST
    # Void or a set-up lot.
    aside: bool = False
    late: bool = False
    behind: bool = False
    # Whether it has come again with times, and so may have been measured after the lots that follow it.
    remeasured: bool = False
    # The id of its alert of each kind.
    alerts: Mapping[str, int] = {}
    # The findings that go on in it, whichever lot alerted for them.
    lasting: Sequence[str] = ()
    # The likeliest first.
    suspects: Sequence[str] = ()
    # Those of its `Departure`, if it breached.
    distance: float = 0.0
    side: int = 0
    # By variable: how far its worst reading was beyond a specification limit.
    outside: Mapping[str, float] = {}
    # The variables of which it has no reading, none from a gauge that works, or one that proves nothing.
    # An empty name stands for any.
    unread: Sequence[str] = ()
    # The variable that its drift points at.
    drifting: str = ""
    # If it lacks some of the baseline's groups: those that it has. And the one in which its fault shows.
    groups: Sequence[str] = ()
    group: str = ""
    # The kinds of alert whose rules, and the variables whose limits, are easier from this lot on.
    eased_kinds: Sequence[str] = ()
    eased_limits: Sequence[str] = ()
    # `Course` gives it these: its place among the lots that say anything of the incident, and whether it was
    # measured before the incident's latest lot.
    step: int = 0
    predates: bool = False

    @property
    def is_urgent(self) -> bool:
        return any(kind in self.alerts for kind in URGENT_KINDS)


def suspects_by_kind(details: Details) -> dict[str, Sequence[str]]:
    """Those of each kind of finding that names any, the most telling kind first."""
    named = {
        "breach": details.diagnosis and details.diagnosis.variables,
        "specification": list(dict.fromkeys(fault.variable for fault in details.specification)),
        "drift": details.drift_onset and details.drift_onset.variables,
        "run_rule": list(dict.fromkeys(pattern.variable for pattern in details.patterns)),
    }
    return {kind: names for kind, names in named.items() if names}


def with_findings(
    sign: Sign, flags: int, details: Details, alerts: Mapping[str, int], rules: RulesInForce
) -> Sign:
    lasting = [kind for kind, flag in _LASTING.items() if flags & flag and kind not in rules.alerts_off]
    only_group = details.groups[0] if len(details.groups) == 1 else ""
    outside: dict[str, float] = {}
    for fault in details.specification if "specification" in alerts else ():
        outside[fault.variable] = max(outside.get(fault.variable, 0), abs(fault.worst - fault.limit))
    departure = details.departure if "breach" in alerts else None
    return sign._replace(
        alerts=alerts,
        lasting=lasting,
        suspects=next((names for kind, names in suspects_by_kind(details).items() if kind in alerts), ()),
        distance=max(departure.distance, _AT_A_LIMIT) if departure else 0.0,
        side=departure.side if departure else 0,
        outside=outside,
        drifting=details.drift_lead.variable if details.drift_lead and "drift" in lasting else "",
        groups=details.groups,
        group=only_group or (departure.group if departure else ""),
        unread=[*details.unread, *details.dead_sensors, *details.stuck_gauges, *details.aside.unread]
        + [one.variable for one in details.unproven]
        + [""] * bool(details.outside_range),
    )


def eased_kinds(before: RulesInForce, after: RulesInForce) -> list[str]:
    """The kinds of alert that might stop for no other reason than this change of rules."""
    off = findings_named(after.alerts_off) - findings_named(before.alerts_off)
    changes = {
        "breach": off & findings_in(BREACH),
        "specification": Flag.SPECIFICATION in off,
        "drift": Flag.DRIFT in off,
        "homogeneity": Flag.HOMOGENEITY in off or before.window != after.window,
        "run_rule": Flag.RUN_RULE in off or before.run_rules != after.run_rules,
    }
    return [kind for kind, changed in changes.items() if changed]


def eased_limits(before: Limits, after: Limits) -> list[str]:
    """The variables that have lost a limit, or have a wider one."""

    def ends(limits: Specification) -> tuple[float, float]:
        return (
            -math.inf if limits.lower is None else limits.lower,
            math.inf if limits.upper is None else limits.upper,
        )

    pairs = {name: (ends(own), ends(after.get(name, Specification()))) for name, own in before.items()}
    return [name for name, (old, new) in pairs.items() if new[0] < old[0] or new[1] > old[1]]
