"""The short names of charts, findings and kinds of alert."""

from spc.domain.alerts import Kind
from spc.domain.findings import BREACH, Flag
from spc.domain.verdict import Verdict

# Plain words first, the symbol second.
CHARTS = {
    Flag.T2_MEAN: ("Lot mean", "T_M²"),
    Flag.T2_DISPERSION: ("Lot spread", "T_D²"),
    Flag.T2_TOTAL: ("Overall", "T0²"),
    Flag.T2_ITEMS: ("Single item", "T_B²"),
}
# Worst first.
KINDS: dict[Kind, str] = {
    "specification": "Out of specification",
    "breach": "Out of control",
    "drift": "Drift",
    "homogeneity": "Lots differ",
    "run_rule": "Unusual pattern",
    "data": "Data fault",
}
_FINDINGS = {
    Flag.SPECIFICATION: ("act", "Out of specification"),
    BREACH: ("act", "Out of control"),
    Flag.DRIFT: ("watch", "Drifting"),
    Flag.HOMOGENEITY: ("watch", "Lots differ"),
    Flag.STUCK_GAUGE: ("watch", "Stuck gauge"),
    Flag.CHANGED: ("watch", "Fixed value changed"),
    Flag.DEAD_SENSOR: ("watch", "Dead sensor"),
    Flag.RUN_RULE: ("watch", "Unusual pattern"),
    Flag.UNPROVEN: ("watch", "Incomplete"),
    Flag.OUTSIDE_RANGE: ("watch", "New conditions"),
}


def badges(flags: int, verdict: Verdict = "pass") -> list[tuple[str, str]]:
    """The tone and the words of each finding, worst first."""
    found = [words for flag, words in _FINDINGS.items() if flags & flag]
    if verdict == "incomplete" and not flags & Flag.UNPROVEN:
        found.append(("idle", "Incomplete"))
    return found or [("calm", "In control")]
