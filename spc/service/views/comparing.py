"""Two cavities, machines, shifts or periods compared, with a picture and a sentence."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spc.charts.comparison import boxes_figure, scatter_figure
from spc.charts.style import Spec
from spc.errors import InputError
from spc.service.baselines.versions import get_version, rules_for
from spc.service.site import Site
from spc.service.views.ranges import LotRange
from spc.service.views.sides import By, Sample, Side, sample_of
from spc.stats.hypothesis.conditions import Conditions, compare_conditions
from spc.stats.hypothesis.dispersion import DispersionRatio, dispersion_of
from spc.stats.hypothesis.findings import evidence
from spc.stats.hypothesis.moments import LARGEST
from spc.stats.lots import Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.checks import check_alpha
from spc.stats.models.normal import take_logs
from spc.stats.phrasing import counted, listed

# A variable with more gaps than this would cost too many items that have the others.
_MOST_GAPS = 0.1
# Among hundreds of variables, even rare gaps leave hardly a complete item.
_FEWEST_COMPLETE = 0.5
_VARIABLES_DRAWN = 4


class VariableRow(NamedTuple):
    """A pair has a figure for each side. The p-values carry Holm's correction."""

    name: str
    unit: str
    means: Sequence[float]
    deviations: Sequence[float]
    means_p_value: float | None
    spreads_p_value: float | None


@dataclass(frozen=True, eq=False)
class Comparison:
    samples: Sequence[Sample]
    sentence: str
    found: Conditions
    ratio: DispersionRatio | None
    # What the ratio says, or why there is none.
    ratio_sentence: str
    # The most telling first.
    variables: Sequence[VariableRow]
    doubts: Sequence[str]
    notes: Sequence[str]
    boxes: Sequence[Spec]
    scatter: Spec | None


def _usable(samples: Sequence[Sample], log: Sequence[str]) -> tuple[list[Sample], list[str]]:
    """Complete items of the variables that both sides mostly have, and what that left out."""
    names, notes = samples[0].lots.variables, []
    floor = np.array([0 if name in log else -np.inf for name in names])
    whole = [
        replace(
            one.lots,
            values=np.where(one.lots.values > floor, one.lots.values.clip(-LARGEST, LARGEST), np.nan),
        )
        for one in samples
    ]
    gaps = np.max([np.isnan(lots.values).mean(axis=0) for lots in whole], axis=0)
    scarce = gaps > max(_MOST_GAPS, gaps.min())
    if scarce.any():
        notes.append(f"Left out for their gaps: {listed([names[at] for at in np.flatnonzero(scarce)])}.")
    whole = [lots.only_variables(np.flatnonzero(~scarce)) for lots in whole]
    if min(lots.complete.mean() for lots in whole) < _FEWEST_COMPLETE and gaps[~scarce].max() <= _MOST_GAPS:
        filled = counted(sum(int(np.isnan(lots.values).sum()) for lots in whole), "gap")
        notes.append(
            f"Few items are complete, so a side's own mean stands in for {filled}. That makes the p-values "
            "a little too small."
        )
        whole = [
            replace(
                lots, values=np.where(np.isnan(lots.values), np.nanmean(lots.values, axis=0), lots.values)
            )
            for lots in whole
        ]
    if incomplete := sum(int((~lots.complete).sum()) for lots in whole):
        notes.append(f"Left out for a missing reading: {counted(incomplete, 'item')}.")
    usable = [
        one._replace(lots=lots.only_items(lots.complete)) for one, lots in zip(samples, whole, strict=True)
    ]
    for one in usable:
        if len(one.lots.values) < 2:
            raise InputError(
                f"There are too few complete items for {one.name}: it takes two or more. Choose a wider "
                "range, or one variable."
            )
    return usable, notes


def _ratio(model: BaselineModel, items: Lots, alpha: float) -> tuple[DispersionRatio | None, str]:
    """`items` holds the two sides as two lots."""
    law = model.charts.law
    if why := model.charts.why_inexact:
        return None, f"The ratio of two T² does not apply, since {why}."
    if not set(items.variables) <= set(law.variables):
        return None, "The ratio of two T² does not apply to a variable that the baseline does not chart."
    try:
        ratio = dispersion_of(
            items, law.restricted(np.array([*map(law.variables.index, items.variables)])), alpha
        )
    except InputError as error:
        return None, str(error)
    if ratio.p_value >= alpha:
        return (
            ratio,
            f"The ratio of two T² does not tell which scatters more {evidence(ratio.p_value, alpha)}.",
        )
    wider, other = items.names if ratio.ratio > 1 else items.names[::-1]
    times = max(ratio.ratio, 1 / ratio.ratio)
    return ratio, (
        f"By the ratio of two T², the variance for {wider} is {times:.3g} times that for {other} "
        f"{evidence(ratio.p_value, alpha)}."
    )


def _sentence(found: Conditions) -> str:
    sentence = found.tests.summary
    if within := found.within_lots:
        verdict = "differ" if within.p_value < found.tests.alpha else "can't be told apart"
        sentence += (
            f" Compared within each of the {found.shared_lots:,} lots that have both, the means {verdict} "
            f"{evidence(within.p_value, found.tests.alpha)}."
        )
    return sentence[0].upper() + sentence[1:]


def _model_doubts(model: BaselineModel, found: Conditions, label: str, has_ratio: bool) -> Iterator[str]:
    if why := model.charts.why_inexact:
        yield f"Take the p-values as rough, since {why}."
    if (groups := model.preparation.groups) and groups.column != label:
        yield f"Each {groups.column} has its own centre, and a side that mixes them is not one normal sample."
    if model.preparation.wear:
        yield "The process has a trend from wear, so the two sides may differ only in the age of their tools."
    if model.given:
        yield f"The variables follow {listed(model.given)}, so the sides may differ only in their conditions."
    if has_ratio and (found.on_lot_means or model.lot_variation == "random"):
        yield "The ratio of two T² assumes that lots are alike. These vary, so its p-value is too small."


def _rows(items: Lots, found: Conditions, units: dict[str, str]) -> list[VariableRow]:
    rows = []
    for at, name in enumerate(items.variables):
        own = found.tests.per_variable.get(name)
        chances = [test.p_value if test else None for test in ((own.L2, own.L1) if own else (None, None))]
        figures = items.means[:, at].tolist(), items.deviations[:, at].tolist()
        rows.append(VariableRow(name, units.get(name, ""), *figures, *chances))

    def telling(row: VariableRow) -> tuple[float, float]:
        chance = min(1 if p is None else p for p in (row.means_p_value, row.spreads_p_value))
        return chance, -abs(row.means[1] - row.means[0]) / (sum(row.deviations) or np.inf)

    return sorted(rows, key=telling)


def compare(
    site: Site, process: str, by: By, sides: Sequence[Side], within: LotRange, variable: str, alpha: float
) -> Comparison:
    """Of one variable, or else of all that are charted."""
    alpha, version = check_alpha(alpha), get_version(site, process)
    model, units = version.baseline.model, dict(rules_for(site, version).units)
    if variable and variable not in model.variables:
        raise InputError(f"{process} has no variable {variable!r}. Choose one from the list.")
    if sides[0] == sides[1]:
        raise InputError("Both sides are the same. Choose two different ones.")
    variables = [variable] if variable else model.charts.law.variables
    samples = [sample_of(site, process, by, side, within, variables) for side in sides]
    if by != "label" and (both := set(samples[0].lots.names) & set(samples[1].lots.names)):
        raise InputError(
            f"The two sides have {counted(len(both), 'lot')} in common. Choose two that don't overlap."
        )
    samples, notes = _usable(samples, model.log)
    names, values = [one.name for one in samples], [one.lots.values for one in samples]
    items = Lots(samples[0].lots.variables, names, np.array([*map(len, values)]), np.vstack(values))
    logged = [name for name in items.variables if name in model.log]
    first, second = (take_logs(one.lots, logged) for one in samples)
    ratio, ratio_sentence = _ratio(model, items, alpha)
    found = compare_conditions(
        first, second, names, alpha, lots_vary=model.lot_variation == "random", ratio=ratio
    )
    if found.on_lot_means:
        notes.append(
            "Lots vary, so each lot counts once, by its mean. The spreads tested are those of lot means."
        )
    if logged:
        notes.append(f"The tests are on the logarithms of {listed(logged)}, as the baseline is.")
    if any(one.cut for one in samples):
        notes.append("The range is long, so only its latest lots are used.")
    rows = _rows(items, found, units)
    columns = [items.variables.index(row.name) for row in rows[:_VARIABLES_DRAWN]]
    titles = [f"{row.name} ({row.unit})" if row.unit else row.name for row in rows[:_VARIABLES_DRAWN]]
    label = within.label if by == "label" else ""
    return Comparison(
        samples,
        _sentence(found),
        found,
        ratio,
        ratio_sentence,
        rows,
        [*found.doubts, *_model_doubts(model, found, label, ratio is not None)],
        notes,
        [
            boxes_figure([own[:, at] for own in values], names, title)
            for at, title in zip(columns, titles, strict=True)
        ],
        scatter_figure([own[:, columns[:2]] for own in values], names, titles[:2])
        if len(columns) > 1
        else None,
    )
