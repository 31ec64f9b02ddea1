"""What is said of how a process stands, and of a lot's worst finding."""

from spc.domain.findings import T2_CHARTS, Details, Findings, Flag
from spc.domain.standing import Standing
from spc.domain.verdict import outside_reasons, reasons_text, unproven_reasons
from spc.stats.phrasing import listed
from spc.text.alert_texts import changes_text, outside_text
from spc.text.numbers import share_text
from spc.text.pattern_texts import patterns_text

NO_LOT_COUNTS = "Its lots so far are void, set-up lots or late, so none shows how it runs."
LATE_LOTS_ONLY = "The lots that have come since were measured long before. Check the gauge's clock."


def unjudged_by(version: int | None) -> str:
    return f"Baseline {version} has judged no lot yet."


def last_lot_text(standing: Standing) -> str:
    if standing.share_of_limit is None:
        return ""
    return f"Lot {standing.last_lot} reached {share_text(standing.share_of_limit)} its limit."


def standing_text(standing: Standing) -> str:
    """For a mail or a report."""
    why = "" if standing.tone == "calm" else standing.message
    return " ".join(filter(None, [f"{standing.label}.", why, last_lot_text(standing)]))


def _drift_message(details: Details) -> str:
    told = details.drift_onset or details.drift_lead
    return told.summary if told else "The lot means have been off centre for a run of lots."


def worst_finding(findings: Findings, details: Details) -> tuple[str, str] | None:
    """The state that a lot's findings put the process in, and why."""
    cause = details.diagnosis.summary if details.diagnosis else ""
    if Flag.SPECIFICATION in findings:
        return "out_of_specification", f"{outside_text(details.specification, {})} {cause}".strip()
    if findings.intersection(T2_CHARTS):
        return "breach", cause
    if Flag.DRIFT in findings:
        return "drift", _drift_message(details)
    if Flag.HOMOGENEITY in findings:
        return "homogeneity", details.window_note.summary if details.window_note else ""
    if Flag.STUCK_GAUGE in findings:
        return "data_fault", f"The gauge for {listed(details.stuck_gauges)} may be stuck."
    if Flag.CHANGED in findings:
        return "data_fault", changes_text(details.changes)
    if Flag.DEAD_SENSOR in findings:
        return "data_fault", f"There are no readings of {listed(details.dead_sensors)}."
    # Last, since a faulty gauge makes patterns too.
    if Flag.RUN_RULE in findings:
        return "run_rule", patterns_text(details.patterns)
    if Flag.UNPROVEN in findings:
        return "unproven", reasons_text(reason.summary for reason in unproven_reasons(details.unproven))
    if Flag.OUTSIDE_RANGE in findings:
        return "unproven", reasons_text(reason.summary for reason in outside_reasons(details.outside_range))
    return None
