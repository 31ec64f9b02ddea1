"""A baseline beside the version it replaces: what moved, and whether chance explains it."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from spc.stats.diagnosis.contributions import variance_ratio_tail
from spc.stats.lots import Floats
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.phrasing import Scale, figure, listed
from spc.stats.study.sample_errors import NEARLY_ONE, Errors, Sample, errors_of_both, fisher_z
from spc.stats.study.sample_figures import SampleFigures

# For each of centres, spreads and correlations, over all the variables.
LEVEL = 0.01


class _Side(NamedTuple):
    """One version's figures for the variables that both have."""

    centre: Floats
    deviation: Floats
    correlation: Floats
    errors: Errors


def compare(
    new: BaselineModel,
    old: BaselineModel,
    *,
    units: Mapping[str, str] | None = None,
    without: Collection[str] = (),
) -> dict[str, Any]:
    """JSON-ready. The p-values take the old samples as independent: shared lots make them too large.

    `without` are variables that the two have in different units.
    """
    common = [
        name
        for name in new.charts.law.variables
        if name in old.charts.law.variables and (name in new.log) == (name in old.log) and name not in without
    ]
    scales = [Scale(name, (units or {}).get(name) or "", name in new.log) for name in common]
    rows, pairs = [], []
    if common:
        now, before = _sides(new, old, common)
        rows = [_variable(now, before, at, scale) for at, scale in enumerate(scales)]
        pairs = _changed_correlations(now, before, common)
    level = LEVEL / max(len(common), 1)
    centres, spreads = [], []
    for scale, row in zip(scales, rows, strict=True):
        if row["shift_p_value"] < level:
            centres.append(
                f"{scale.name} {'up' if row['shift'] > 0 else 'down'} {scale.amount(row['shift'])}"
            )
        if row["spread_p_value"] is None:
            spreads.append(f"{scale.name} {'now' if row['spread_ratio'] == 0 else 'no longer'} constant")
        elif row["spread_p_value"] < level:
            spreads.append(f"{scale.name} {_times(row['spread_ratio'])} times as wide")
    relations = [f"{' with '.join(pair['variables'])} {_from_to(pair['old'], pair['new'])}" for pair in pairs]
    found = {"The centre moved": centres, "The spread changed": spreads, "Correlations changed": relations}
    sentences = [f"{opening}: {listed(changes)}." for opening, changes in found.items() if changes]
    changed = bool(sentences)
    if not common:
        sentences = ["The two versions have no variable on the same scale to compare."]
    elif not changed:
        sentences = ["Centre, spreads and correlations agree with the earlier version, within chance."]
    settings = [*_changed_settings(new, old), *_about_conditions(new, old)]
    return {
        "summary": " ".join([*sentences, *settings]),
        "changed": changed,
        "level": level,
        "variables": rows,
        "correlations": pairs,
        "settings": settings,
    }


def _times(ratio: float) -> str:
    """With the digits that tell it from 1."""
    return next((text for digits in range(2, 7) if float(text := figure(ratio, digits)) != 1), "1")


def _from_to(old: float, new: float) -> str:
    """With the decimals that tell two correlations apart, and tell either from ±1 if both are near it."""
    gaps = [abs(new - old) / 2]
    if gaps[0] < 0.025:
        gaps += [1 - abs(r) for r in (old, new) if abs(r) < NEARLY_ONE]
    decimals = max(math.ceil(-math.log10(min(gaps))), 2)
    return "from {:.{n}f} to {:.{n}f}".format(*(round(r, decimals) + 0.0 for r in (old, new)), n=decimals)


def _sides(new: BaselineModel, old: BaselineModel, common: list[str]) -> list[_Side]:
    samples = [
        Sample(SampleFigures(model), np.array([model.variables.index(name) for name in common]))
        for model in (new, old)
    ]
    return [
        _Side(
            one.figures.model.centre[one.columns],
            one.figures.deviation[one.columns],
            one.figures.correlation[np.ix_(one.columns, one.columns)],
            errors,
        )
        for one, errors in zip(samples, errors_of_both(*samples), strict=True)
    ]


def _variable(new: _Side, old: _Side, at: int, scale: Scale) -> dict[str, Any]:
    centre, centre0 = float(new.centre[at]), float(old.centre[at])
    ratio, spread_p = _spread_test(new, old, at)
    return {
        "variable": scale.name,
        "log": scale.logged,
        "old_centre": math.exp(centre0) if scale.logged else centre0,
        "new_centre": math.exp(centre) if scale.logged else centre,
        "shift": centre - centre0,
        "shift_p_value": _welch_test(centre - centre0, new.errors, old.errors, at),
        "spread_ratio": ratio,
        "spread_p_value": spread_p,
    }


def _welch_test(shift: float, new: Errors, old: Errors, at: int) -> float:
    if not (variance := new.centre_variance[at] + old.centre_variance[at]):
        return float(shift == 0)
    inverse_df = sum((one.centre_variance[at] / variance) ** 2 / one.centre_df[at] for one in (new, old))
    return float(variance_ratio_tail(shift**2 / variance, 1, 1 / inverse_df if inverse_df else math.inf))


def _spread_test(new: _Side, old: _Side, at: int) -> tuple[float | None, float | None]:
    """The ratio of standard deviations, and the F test's p-value. There is no test against a constant."""
    now, before = float(new.deviation[at]), float(old.deviation[at])
    if not (now and before):
        return (1.0, 1.0) if now == before else (0.0 if before else None, None)
    ratio, df, df0 = (now / before) ** 2, new.errors.spread_df[at], old.errors.spread_df[at]
    if math.isfinite(df):
        tail = float(variance_ratio_tail(np.array(ratio), df, df0))
    elif math.isfinite(df0):
        tail = float(variance_ratio_tail(np.array(1 / ratio), df0, df))
    else:
        tail = 0.5 * math.isclose(ratio, 1)
    return now / before, 2 * min(tail, 1 - tail)


def _changed_correlations(new: _Side, old: _Side, common: list[str]) -> list[dict[str, Any]]:
    """The pairs whose correlation changed beyond chance, by Fisher's z, the clearest first."""
    first, second = pairs = np.triu_indices(len(common), 1)
    now, before = new.correlation[pairs], old.correlation[pairs]
    # A pair with too few degrees of freedom, or with no correlation, ends as NaN and is not named.
    dfs = np.array([side.errors.correlation_df[pairs] for side in (new, old)])
    error = np.sqrt(np.sum(1 / np.where(dfs > 2, dfs - 2, np.nan), axis=0))
    z = np.abs(fisher_z(now) - fisher_z(before)) / np.maximum(error, 1e-9)
    p_values = 2 * special.ndtr(-z)
    changed = np.flatnonzero(p_values * len(z) < LEVEL)
    return [
        {
            "variables": [common[first[pair]], common[second[pair]]],
            "old": float(before[pair]),
            "new": float(now[pair]),
            "p_value": float(p_values[pair]),
        }
        for pair in changed[np.argsort(-z[changed])].tolist()
    ]


def _about_conditions(new: BaselineModel, old: BaselineModel) -> list[str]:
    sentences = []
    if set(new.given) != set(old.given):
        before, now = (listed(model.given) or "none" for model in (old, new))
        sentences.append(f"The conditions were {before}, and are now {now}.")
    if new.given or old.given:
        sentences.append("Each centre is that of its own old sample's conditions, and moves with them.")
    return sentences


def _changed_settings(after: BaselineModel, before: BaselineModel) -> list[str]:
    new, old = after.charts.law, before.charts.law
    both = [name for name in new.variables if name in old.variables]
    lists = {
        "Added": [name for name in new.variables if name not in (*both, *before.given)],
        "Dropped": [name for name in old.variables if name not in (*both, *after.given)],
        "Now logged, so not compared": [name for name in both if name in new.log and name not in old.log],
        "No longer logged, so not compared": [
            name for name in both if name in old.log and name not in new.log
        ],
    }
    sentences = [f"{opening}: {listed(names)}." for opening, names in lists.items() if names]
    if new.alpha != old.alpha:
        sentences.append(f"Alpha went from {old.alpha:g} to {new.alpha:g}.")
    if new.lot_variation != old.lot_variation:
        sentences.append(f"Lot variation went from {old.lot_variation} to {new.lot_variation}.")
    return sentences
