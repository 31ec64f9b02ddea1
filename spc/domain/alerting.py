"""Which of a lot's findings raise an alert.

1. A breach of a T² limit, or an item out of specification, alerts on every lot that has it.
2. Drift, lots that differ, a stuck or dead gauge, a changed constant and readings that can't show that they
   conform last for many lots. They alert on the lot where they begin.
   So does each pattern of the run rules. A condition outside its old range alerts when none has been
   for a good while, since weather crosses the edge of a range again and again.
3. A finding that the process has switched off never alerts. It is still stored and shown.
"""

from collections.abc import Iterator

from spc.domain.findings import BREACH, Findings, Flag, findings_in
from spc.domain.judged import JudgedLots
from spc.stats.hypothesis.l_criteria import NOT_APPLICABLE

LASTING = frozenset(
    {
        Flag.DRIFT,
        Flag.HOMOGENEITY,
        Flag.STUCK_GAUGE,
        Flag.CHANGED,
        Flag.DEAD_SENSOR,
        Flag.RUN_RULE,
        Flag.UNPROVEN,
        Flag.OUTSIDE_RANGE,
    }
)
NOTHING: Findings = frozenset()
# By the alert's code.
FINDINGS_OF_ALERT = {
    "breach": findings_in(BREACH),
    **{str(flag.name).lower(): frozenset({flag}) for flag in Flag if not flag & BREACH},
}
_DRIFT, _LOTS_DIFFER = frozenset({Flag.DRIFT}), frozenset({Flag.HOMOGENEITY})
_OUTSIDE = frozenset({Flag.OUTSIDE_RANGE})


def standing_after(before: Findings, flags: int, window_verdict: str) -> Findings:
    """What is wrong with the process after a lot. Lots that differed still do until a test says otherwise."""
    found = findings_in(flags)
    return found | (before & _LOTS_DIFFER) if before and window_verdict == NOT_APPLICABLE else found


def news(lots: JudgedLots, before: Findings, switched_off: Findings) -> Iterator[tuple[int, Findings]]:
    """The index of each lot that alerts, with the findings that it alerts for.

    `before` is what stood before the first lot.
    """
    for index, (flags, verdict) in enumerate(zip(lots.flags.tolist(), lots.windows.verdict, strict=True)):
        if flags:
            # The drift chart marks its own beginnings, since it starts afresh with each baseline.
            drift_begins = lots.details[index].drift_onset is not None
            going_on = (before & LASTING) - _DRIFT if drift_begins else (before & LASTING) | _DRIFT
            if any(pattern.begins for pattern in lots.details[index].patterns):
                going_on -= {Flag.RUN_RULE}
            is_news = lots.details[index].newly_outside
            going_on = going_on - _OUTSIDE if is_news else going_on | _OUTSIDE
            if alerting := findings_in(flags) - going_on - switched_off:
                yield index, alerting
        before = standing_after(before, flags, verdict)
