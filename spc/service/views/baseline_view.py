"""A baseline and its study, laid out for a page or a report."""

import math
from typing import Any

import numpy as np

from spc.charts.panels import stacked_figure
from spc.domain.blind_bands import blind_bands
from spc.domain.judging import Rules
from spc.domain.studied import StudiedBaseline
from spc.service.baselines.versions import Version, rules_for
from spc.service.site import Site
from spc.service.views import figures
from spc.service.views.sensitivity_view import sensitivity_view
from spc.stats.lots import Floats
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.study.alarm_budget import alarm_budget
from spc.stats.study.sample_figures import SampleFigures

# With more variables, a table of their correlations is too wide.
_MOST_PAIRED = 8


def raw_centre(model: BaselineModel, shift: Floats | None = None) -> list[float]:
    pairs = zip(
        model.variables, (model.centre if shift is None else model.centre + shift).tolist(), strict=True
    )
    return [math.exp(centre) if name in model.log else centre for name, centre in pairs]


def _not_charted(model: BaselineModel) -> dict[str, str]:
    """Why each variable that takes no part in T² does not."""
    formulas, old = model.preparation.formulas, model.old
    found = {}
    for column in np.delete(np.arange(len(model.variables)), model.preparation.charted).tolist():
        if column in model.preparation.given:
            why = "a condition"
        elif old is not None and np.isnan(old.values[:, column]).all():
            why = "has no readings"
        elif model.covariance[column, column] == 0:
            why = "constant"
        elif formulas is not None and column in formulas.columns:
            why = "computed from others"
        else:
            why = "too few readings"
        found[model.variables[column]] = why
    return found


def baseline_view(baseline: StudiedBaseline, rules: Rules) -> dict[str, Any]:
    model, judged = baseline.model, baseline.judged_old_lots()
    records = list(judged or ())
    groups, wear = model.preparation.groups, model.preparation.wear
    sample, item_count = SampleFigures(model), sum(record.size for record in records)
    return {
        "model": model,
        "provenance": baseline.provenance,
        "concerns": baseline.concerns(rules),
        "sensitivity": sensitivity_view(blind_bands(model, rules)),
        "rules": rules,
        "centre": raw_centre(model),
        "group_centres": {
            name: raw_centre(model, np.nan_to_num(model.widened(offset)))
            for name, offset in zip(groups.names, groups.offsets, strict=True)
        }
        if groups
        else {},
        "wear": dict(zip(model.charts.law.variables, wear.slopes.tolist(), strict=True)) if wear else {},
        "not_charted": _not_charted(model),
        "deviation": sample.own_deviation.tolist(),
        "correlation": [[None if math.isnan(r) else r for r in row] for row in sample.correlation.tolist()]
        if 1 < len(model.variables) <= _MOST_PAIRED
        else None,
        "df": None if math.isinf(model.df) else int(model.df),
        "known_target": model.known_target,
        "judged": judged,
        "records": records,
        "item_count": item_count,
        # Exact limits are made from complete items alone, even where new items with gaps are scored.
        "unused_items": len(baseline.provenance.left_out)
        + (len(model.old.values) - item_count if model.old else 0),
        "breaching": [record for record in records if record.breach],
        "figure": stacked_figure(figures.counted_axis(judged.names), figures.control_panels(judged)[0])
        if judged
        else None,
    }


def budget_of(site: Site, version: Version) -> dict[str, Any]:
    """It comes from a simulation, so it is kept under all that it depends on."""
    settings, units = site.settings.process(version.process), rules_for(site, version).units
    # The loaded baseline itself is the key, since after a restore its number can mean another.
    charts = (settings.alerts_off, settings.window, settings.run_rules)
    if (key := ("budget", version.baseline, *charts, *units.items())) not in site.cache:
        site.cache[key] = alarm_budget(
            version.baseline.model,
            alerts_off=settings.alerts_off,
            window=settings.window,
            units=units,
            run_rules=settings.run_rules,
        )
    budget: dict[str, Any] = site.cache[key]
    return budget
