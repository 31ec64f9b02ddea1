"""What each alert says. The same words go to the mail, the dashboards and the API."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from spc.baselining.hints import flag_value
from spc.domain import alerting
from spc.domain.alerts import MISFIT, Alert
from spc.domain.findings import Change, Findings, Flag, SpecificationFault, findings_named
from spc.domain.judged import JudgedLot, JudgedLots, Point
from spc.domain.judging import Rules
from spc.domain.own_limits import OtherLimits
from spc.domain.verdict import outside_reasons, reasons_text, unproven_reasons
from spc.stats.distributions.generalized import APPROXIMATE
from spc.stats.models.calibrated.charts import CALIBRATED
from spc.stats.phrasing import counted, listed
from spc.text.labels import CHARTS
from spc.text.numbers import figure_text, p_value_text
from spc.text.pattern_texts import patterns_text

SILENCE = "silence"
_ITEMS_LISTED, _LIMITS_QUOTED = 20, 3


def duration_text(duration: timedelta) -> str:
    seconds = int(duration.total_seconds())
    for unit, length in (("day", 86400), ("hour", 3600), ("minute", 60)):
        if seconds >= length and seconds % length == 0:
            return counted(seconds // length, unit)
    return counted(seconds, "second")


def _against_limit(label: str, point: Point) -> str:
    inexact = f"{point.method} " if point.method in (APPROXIMATE, CALIBRATED) else ""
    return (
        f"{label}: {figure_text(point.value)} against the {inexact}limit {figure_text(point.limit)}, "
        f"p-value {p_value_text(point.p_value, point.method)}"
    )


def _breach(lot: JudgedLot, number: int, breached: Sequence[tuple[Flag, Point]]) -> Alert:
    assert lot.details.diagnosis
    # An individual's T_B² is its T_M²: say it once.
    points = {
        "{} ({})".format(*CHARTS[chart]): point for chart, point in breached[: 1 if lot.size == 1 else None]
    }
    what = listed([label[0].lower() + label[1:] for label in points])
    figures = [_against_limit(label, point) for label, point in points.items()]
    title = f"Lot {lot.name}: {what} over the limit"
    return Alert("breach", "breach", title, lot.details.diagnosis.summary, figures, number)


def _drift(lot: JudgedLot, number: int) -> Alert:
    assert lot.drift and lot.details.drift_onset
    title, figures = (
        f"Lot {lot.name}: slow drift",
        [_against_limit("Drift" if lot.drift.method == CALIBRATED else "Drift (MEWMA)", lot.drift)],
    )
    return Alert("drift", "drift", title, lot.details.drift_onset.summary, figures, number)


def _homogeneity(lot: JudgedLot, number: int) -> Alert:
    assert lot.window and lot.details.window_note
    verdict = lot.window.verdict.replace("both", "means and spreads differ")
    figures = [
        f"L{index}: {test.value:.4g} against the critical value {test.critical:.4g} "
        f"(smaller rejects), p-value {p_value_text(test.p_value)}"
        for index, test in enumerate(lot.window.tests)
        if test and test.critical is not None
    ]
    title = f"Lot {lot.name}: {verdict} over the last {lot.window.lots} lots"
    return Alert("homogeneity", "homogeneity", title, lot.details.window_note.summary, figures, number)


def _run_rule(lot: JudgedLot, number: int) -> Alert:
    """None begins where the rules were switched on in the middle of a pattern."""
    patterns = [one for one in lot.details.patterns if one.begins] or lot.details.patterns
    variables = listed(list(dict.fromkeys(one.variable for one in patterns)))
    title = f"Lot {lot.name}: an unusual pattern in {variables}"
    return Alert("run_rule", "run_rule", title, patterns_text(patterns), (), number)


def outside_text(faults: Sequence[SpecificationFault], units: Mapping[str, str]) -> str:
    """The worst reading beyond each limit."""

    def clause(fault: SpecificationFault) -> str:
        unit = f" {units[fault.variable]}" if units.get(fault.variable) else ""
        worst, limit = (f"{value:.10g}{unit}" for value in (fault.worst, fault.limit))
        return f"{fault.variable} reads {worst}, {fault.side} its limit {limit}"

    clauses = [clause(fault) for fault in faults[:_LIMITS_QUOTED]]
    if others := list(dict.fromkeys(fault.variable for fault in faults[_LIMITS_QUOTED:])):
        clauses.append(f"also outside: {listed(others)}")
    return f"At worst, {'; '.join(clauses)}."


def out_of_specification(
    name: str, faults: Sequence[SpecificationFault], number: int | None, units: Mapping[str, str]
) -> Alert:
    """A lot of which no item could be scored has no `number`."""
    figures = [
        f"{fault.variable}: {counted(fault.items, 'item')} {fault.side} the limit {fault.limit:.10g}, "
        f"the worst at {fault.worst:.10g} {units.get(fault.variable, '')}".rstrip()
        for fault in faults
    ]
    summary = f"{outside_text(faults, units)} Hold the lot and check its items."
    title = f"{f'Lot {name}' if name else 'Items of no lot'}: out of specification"
    return Alert("specification", "specification", title, summary, figures, number)


def changes_text(changes: Sequence[Change]) -> str:
    found = [f"{change.variable} is {change.found:.7g}, not {change.expected:.7g}" for change in changes]
    return f"A value that never varied by itself has changed: {listed(found)}."


def _changed(lot: JudgedLot, number: int) -> Alert:
    summary = f"{changes_text(lot.details.changes)} Check the setting, or the formula that gives it."
    return Alert("data", "changed", f"Lot {lot.name}: a fixed value has changed", summary, (), number)


def _dead_sensor(lot: JudgedLot, number: int) -> Alert:
    summary = (
        f"There are no more readings of {listed(lot.details.dead_sensors)}. The other variables are still "
        "watched. Check the sensor."
    )
    return Alert("data", "dead_sensor", f"Lot {lot.name}: a sensor gives no readings", summary, (), number)


def misfit(process: str, alarms: int, lots: int, since: str, number: int) -> Alert:
    summary = (
        f"Of the last {lots} lots, {alarms} alarmed. If a fault is still going on, mend it. If the process "
        "now runs well at another level, see which variables moved and accept their new level, or draft a "
        "new baseline from recent lots."
    )
    name = flag_value([process])
    commands = [
        f"To draft one: spc baseline create {name} --model auto --from-lot {flag_value([since])}",
        f"To see what moved: spc baseline moved {name}",
    ]
    return Alert("data", MISFIT, "The baseline no longer fits", summary, commands, number, MISFIT)


def _stuck_gauge(lot: JudgedLot, number: int) -> Alert:
    summary = (
        f"The readings of {listed(lot.details.stuck_gauges)} vary far less than in the old sample. "
        "Check that the gauge is not stuck."
    )
    return Alert("data", "stuck_gauge", f"Lot {lot.name}: a gauge may be stuck", summary, (), number)


def _unproven(lot: JudgedLot, number: int) -> Alert:
    found = [reason.summary for reason in unproven_reasons(lot.details.unproven)]
    summary = f"{reasons_text(found)} Hold the lot until somebody has checked."
    return Alert("data", "unproven", f"Lot {lot.name}: not shown to conform", summary, (), number)


def _outside_range(lot: JudgedLot, number: int) -> Alert:
    found = [reason.summary for reason in outside_reasons(lot.details.outside_range)]
    summary = (
        f"{reasons_text(found)} The baseline can only extrapolate there, so no such lot passes, and a breach "
        "may be no fault. If the reading is right and the process runs well, make a new baseline that "
        "includes these lots."
    )
    title = f"Lot {lot.name}: a condition is outside its old range"
    return Alert("data", "outside_range", title, summary, (), number)


def other_limits(source: str, found: Sequence[OtherLimits]) -> Alert:
    summary = reasons_text(one.summary for one in found)
    return Alert("data", "other_limits", f"{source} has other limits than those in force", summary)


def limits_lost(version: int, warnings: Sequence[str]) -> Alert:
    return Alert("data", "limits_lost", f"Check the limits under baseline {version}", reasons_text(warnings))


def _lot_alerts(lot: JudgedLot, number: int, findings: Findings, units: Mapping[str, str]) -> list[Alert]:
    """An alert for each kind among `findings`. Breaches of several T² charts make one."""
    breached = [(chart, point) for chart, point in lot.t2_points.items() if chart in findings]
    found = [_breach(lot, number, breached)] if breached else []
    if Flag.SPECIFICATION in findings:
        found.append(out_of_specification(lot.name, lot.details.specification, number, units))
    makers = {
        Flag.DRIFT: _drift,
        Flag.HOMOGENEITY: _homogeneity,
        Flag.RUN_RULE: _run_rule,
        Flag.STUCK_GAUGE: _stuck_gauge,
        Flag.CHANGED: _changed,
        Flag.DEAD_SENSOR: _dead_sensor,
        Flag.UNPROVEN: _unproven,
        Flag.OUTSIDE_RANGE: _outside_range,
    }
    return found + [make(lot, number) for flag, make in makers.items() if flag in findings]


def alerts_due(lots: JudgedLots, first: int, before: Findings, rules: Rules, late: bool) -> list[Alert]:
    """Of some lots in a row, numbered from `first`. `before` is what stood before them."""
    news = dict(alerting.news(lots, before, findings_named(rules.alerts_off)))
    due = [
        alert
        for (index, findings), lot in zip(news.items(), lots.each(list(news)), strict=True)
        for alert in _lot_alerts(lot, first + index, findings, rules.units)
    ]
    return [replace(alert, title=f"{alert.title} (came late)", late=True) for alert in due] if late else due


def late_note(source: str, count: int) -> str:
    return (
        f"{source}: {counted(count, 'lot')} came late, measured well before lots that are stored already. "
        "A late lot is judged, but does not say how the process stands now. If that is wrong, check the "
        "gauge's clock, or void the stored lot that has the wrong time."
    )


def items_left_out(source: str, items: Sequence[Mapping[str, Any]]) -> Alert:
    shown = [f"Row {item['row']}, lot {item['lot']}: {item['reason']}" for item in items[:_ITEMS_LISTED]]
    if len(items) > len(shown):
        shown.append(f"and {len(items) - len(shown):,} more")
    numbers = {item["lot_number"] for item in items}
    return Alert(
        "data",
        "items_left_out",
        f"{counted(len(items), 'item')} left out of {source}",
        "An item that can't be scored is kept with the reason. Its lot is scored on the items that remain.",
        shown,
        numbers.pop() if len(numbers) == 1 else None,
    )


def held_condition(held_id: int) -> str:
    return f"held:{held_id}"


def held_lot(name: str, source: str, lot_number: int, held_id: int, outside: Sequence[str] = ()) -> Alert:
    summary = (
        f"{source} has other values under this lot's name than those stored, so they are held, unscored. "
        "An engineer settles it under Incoming data: as a correction, a name used again, or a mistake."
    )
    if outside:
        summary = f"Held readings of {listed(outside)} are out of specification. {summary}"
    return Alert(
        "data",
        "held_lot",
        f"Lot {name} came again with other values",
        summary,
        (),
        lot_number,
        held_condition(held_id),
    )


def rejected_file(name: str, reason: str) -> Alert:
    return Alert("data", "rejected_file", f"File {name} was rejected", reason)


def source_fault(condition: str, title: str, reason: str) -> Alert:
    return Alert(
        "data", "source_fault", title, f"{reason} It is tried again at every poll.", condition=condition
    )


def silence(allowed: timedelta) -> Alert:
    summary = "Check that the line is running and that the gauge's data still arrives."
    return Alert(
        "data", "silent", f"No lot for more than {duration_text(allowed)}", summary, condition=SILENCE
    )
