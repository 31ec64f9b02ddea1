"""A report as one printable HTML file that needs no server and no network."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version as package_version
from typing import Any

import numpy as np

from spc.charts.panels import stacked_figure
from spc.charts.pareto import pareto_figure
from spc.charts.series import LotAxis
from spc.charts.style import Spec
from spc.charts.traces import inexact_kind
from spc.charts.variable_panels import Stretch
from spc.domain.analysis import Analysis
from spc.domain.findings import BREACH, Flag
from spc.domain.judged import JudgedLots
from spc.domain.specification import item_limits
from spc.service.admin import notes_and_plans
from spc.service.baselines.versions import rules_for
from spc.service.site import Site
from spc.service.standing import standings
from spc.service.views import capability_view, figures, nearness
from spc.service.views.baseline_view import baseline_view, budget_of
from spc.service.views.ranges import Chosen, LotRange, choose
from spc.service.views.rendering import static_file, templates
from spc.service.views.suspicion import by_suspicion
from spc.stats.distributions.generalized import APPROXIMATE
from spc.stats.models.calibrated.charts import CALIBRATED
from spc.stats.phrasing import counted
from spc.store import (
    alert_search,
    incidents,
    lot_ranges,
)

# A longer table is cut, and says so.
MOST_ROWS = 1000
_MOST_VARIABLES_CHARTED, _MOST_PICTURED = 12, 30
_INEXACT = {
    CALIBRATED: "A calibrated limit comes from the scores of old lots that were held out of the fit.",
    APPROXIMATE: "An approximate limit comes from a law that holds only nearly.",
}


def _control_figures(lots: JudgedLots, axis: LotAxis) -> list[Spec]:
    """Two figures, since each must fit a sheet of paper."""
    groups = figures.control_panels(lots)
    return [
        stacked_figure(axis, panels)
        for panels in groups
        if any(np.isfinite(one.value).any() for one in panels)
    ]


def _variable_figures(
    axis: LotAxis, stretches: Sequence[Stretch], names: Sequence[str], units: Mapping[str, str]
) -> list[Spec]:
    return [
        figures.variables_figure(axis, stretches, [name], units) for name in names[:_MOST_VARIABLES_CHARTED]
    ]


def _tally(flags: Sequence[int]) -> dict[str, int]:
    kinds = {
        "breach": BREACH,
        "specification": Flag.SPECIFICATION,
        "drift": Flag.DRIFT,
        "homogeneity": Flag.HOMOGENEITY,
        "run_rule": Flag.RUN_RULE,
    }
    found = np.array(flags, dtype=np.int64)
    return {name: int(np.count_nonzero(found & int(flag))) for name, flag in kinds.items()} | {
        "any": int(np.count_nonzero(found))
    }


def _methods(lots: JudgedLots) -> list[str]:
    """In whole sentences."""
    methods = {method for chart in lots.t2_charts for method in chart.method} - {None}
    exact = sorted(method for method in methods if not inexact_kind(method))
    sentences = [f"T² limits were made by: {'; '.join(exact)}."] if exact else []
    return sentences + [_INEXACT[kind] for kind in sorted(set(map(inexact_kind, methods)) - {""})]


def _render(zone: str, content: Mapping[str, Any]) -> str:
    absent = dict.fromkeys(
        (
            "nearness",
            "control",
            "variables",
            "capability",
            "listed",
            "stored",
            "ends",
            "methods",
            "old_sample_only",
        ),
        (),
    )
    inline = {
        name: static_file(name).decode()
        for name in ("plotly.min.js", "charts.js", "site.css", "parts.css", "process.css", "report.css")
    }
    common = {
        "inline": inline,
        "version": package_version("hotelling-spc"),
        "most_rows": MOST_ROWS,
        "most_pictured": _MOST_PICTURED,
    }
    return templates(zone).get_template("report.html").render({**absent, **common, **content})


def analysis_html(analysis: Analysis, zone: str) -> str:
    """With no new file, the report is of the old sample, on Phase I limits."""
    model, rules = analysis.baseline.model, analysis.rules
    view = baseline_view(analysis.baseline, rules)
    old_name = ", ".join(analysis.baseline.provenance.sources)
    judged, measured, expected = view["judged"], model.old, None
    if analysis.items:
        judged, measured = None, analysis.items.batch.lots
    if analysis.judgement:
        judged, expected = analysis.judgement.lots, analysis.judgement.expected
    records = list(judged or ())
    content: dict[str, Any] = {
        "title": analysis.new.source if analysis.new else old_name,
        "scope": f"Judged against the old sample {old_name}"
        if analysis.new
        else "The old sample, on Phase I limits",
        "made_at": datetime.now(UTC),
        "old_sample_only": analysis.new is None,
        "methods": _methods(judged) if judged else [],
        "count": len(records),
        "tally": _tally([record.flags for record in records]),
        "listed": records
        if len(records) <= MOST_ROWS
        else [one for one in records if one.flags][-MOST_ROWS:],
        "left_out": analysis.left_out(),
        "baselines": [
            {
                "version": None,
                "budget": analysis.budget,
                "view": view if analysis.new else {**view, "figure": None},
            }
        ],
    }
    if judged and measured is not None:
        axis = figures.counted_axis(judged.names)
        patterned = (
            [{one.variable for one in details.patterns} for details in judged.details] if analysis.new else []
        )
        limits = item_limits(measured, rules.specifications)
        stretches = [
            Stretch(model, measured, expected, rules.specifications, patterned=patterned, item_limits=limits)
        ]
        ranked = by_suspicion(model.variables, judged.details)
        content["control"] = _control_figures(judged, axis)
        content["capability"] = capability_view.of_stretches(stretches, ranked, rules.units)
        if analysis.new:
            content["variables"] = _variable_figures(axis, stretches, ranked, rules.units)
    return _render(zone, content)


def _charts(chosen: Chosen, method: capability_view.Method | None) -> tuple[dict[str, Any], list[int]]:
    """The part that needs lots, and the baseline versions that judged them."""
    drawn = chosen.drawn(in_pairs=chosen.version().baseline.model.usual_size == 1)
    rows, axis, judged = drawn.marks, drawn.axis, lot_ranges.for_charts(chosen.transaction, drawn.span)
    latest = chosen.version(rows[-1].baseline_version)
    ranked = chosen.by_suspicion(latest)
    return {
        "ends": [rows[0], rows[-1]],
        "methods": _methods(judged),
        "nearness": nearness.figure_of(chosen, drawn, judged),
        "control": _control_figures(judged, axis),
        "variables": _variable_figures(axis, chosen.stretches(drawn.span), ranked, chosen.units(latest)),
        "capability": capability_view.of_range(chosen, ranked, method),
        "listed": chosen.listed(MOST_ROWS, flagged=chosen.count > MOST_ROWS)[::-1],
    }, sorted({row.baseline_version for row in rows})


def _scope(wanted: LotRange, count: int) -> str:
    if wanted.since or wanted.until:
        return f"From {wanted.since or 'the first lot'} to {wanted.until or 'the latest lot'}"
    if wanted.hours:
        return f"The last {counted(wanted.hours, 'hour')}"
    if wanted.last and (wanted.last == count or wanted.value):
        return f"The last {counted(wanted.last, 'lot')}"
    return "A range of lots" if wanted.first or wanted.to else "All lots"


def _arrival_period(chosen: Chosen) -> tuple[datetime | None, datetime | None]:
    """From when the first of the lots arrived until the one after the last did. None leaves an end open."""
    span = chosen.span
    ends = lot_ranges.stored(
        chosen.transaction, lot_ranges.Span.of_numbers(span.process_id, [span.first, span.last + 1])
    )
    received = {lot.number: lot.received_at for lot in ends}
    return received[span.first] if span.first > 1 else None, received.get(span.last + 1)


def process_html(
    site: Site, process: str, wanted: LotRange, method: capability_view.Method | None = None
) -> str:
    start, end = wanted.period(site)
    with choose(site, process, wanted) as chosen:
        transaction, span = chosen.transaction, chosen.span
        content, numbers = _charts(chosen, method) if chosen.count else ({}, [chosen.version().number])
        versions = [chosen.version(number) for number in numbers]
        if not (start or end) and chosen.count:
            start, end = _arrival_period(chosen)
        alerts = alert_search.of_period(transaction, span, start, end)
        found = incidents.newest(transaction, incidents.Match(lots=span))[::-1]
        if span.start or span.end:
            # Lots of other periods lie among these.
            alerted = {alert.lot_number for alert in alerts if alert.lot_number and alert.is_in_incident}
            found = [one for one in found if any(one.first_number <= at <= one.last_number for at in alerted)]
        loose = [alert for alert in alerts if not alert.is_in_incident]
        causes = Counter(one.cause for one in found if one.cause)
        causes.update(alert.cause for alert in loose if alert.cause)
        content |= {
            "count": chosen.count,
            "tally": _tally([flags for _, flags in chosen.findings()]),
            "left_out": lot_ranges.left_out_in(transaction, span),
            "stored": {
                "standing": standings(site, transaction, True, span.process_id)[0],
                "incidents": found,
                "alerts": alerts,
                "states": Counter(alert.state for alert in alerts),
                "pareto": pareto_figure(causes) if causes else None,
                "notes": chosen.notes(None)[::-1],
                "audit": notes_and_plans.audit_of(transaction, chosen.process.name, start=start, end=end)[
                    ::-1
                ],
                "reaction_plan": chosen.process.reaction_plan,
            },
        }
    baselines = [
        {
            "version": one,
            "view": baseline_view(one.baseline, rules_for(site, one)),
            "budget": budget_of(site, one),
        }
        for one in versions
    ]
    heading = {
        "title": process,
        "scope": _scope(wanted, chosen.count)
        + (f", with {wanted.label} {wanted.value}" if wanted.value else ""),
        "made_at": site.now(),
        "baselines": baselines,
    }
    return _render(site.settings.timezone, content | heading)
