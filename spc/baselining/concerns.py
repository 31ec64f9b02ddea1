"""Warnings about an old sample, each with its remedy.

A warning needs both a small p-value and an effect that matters, so that neither chance in a small sample nor
a trifle in a huge one raises it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from spc.baselining.hints import flag_value, individuals_hint
from spc.stats.diagnosis.contributions import Yardstick, offsets
from spc.stats.lots import Bools, Floats, Ints, Lots
from spc.stats.models.normal import NormalLaw
from spc.stats.monitoring.each_variable import gauge_step
from spc.stats.monitoring.scoring import LotScores
from spc.stats.phrasing import counted, figure, listed, per_thousand, percent, scales_of
from spc.stats.study import assumptions
from spc.stats.study.baseline_luck import own_rate_range, usual_lot_size
from spc.stats.study.phase_one import excess

# The chance that any one test warns of a clean sample, over all its variables.
LEVEL = 0.005
_WIDER_MEANS = 1.15
_CORRELATED = 0.2
_SKEWED = 0.7
_HEAVY = 1.5
_INFLATED = 200
_COARSE = 0.75
# Readings that come this near to zero, in standard deviations, and never cross it are bounded there.
_NEAR_ZERO = 0.1
_UNSURE = 50
# The joint test of tails has a level of its own, since heavy tails are the commonest cause of false alarms.
_JOINT_LEVEL, _JOINTLY_HEAVY, _WITHOUT_WILDEST = 0.003, 1.05, 0.1
# Under these the exact limits don't keep their rate. The others make them wide, or the diagnosis unsure.
BREAKS_THE_LIMITS = (
    "lot_variation",
    "autocorrelation",
    "non_normal",
    "heavy_tails",
    "unequal_spreads",
    "groups",
    "wear",
)


@dataclass(frozen=True)
class Concern:
    code: str
    message: str
    remedy: str


class AlikeWithinLots(Concern):
    """Autocorrelation among the items of a lot, and not from one lot to the next."""


class SkewedByNature(Concern):
    """Non-normality in which some variable's values end at zero."""


def find_concerns(
    model: NormalLaw, scores: LotScores, homogeneity: dict[str, Any] | None
) -> tuple[Concern, ...]:
    assert model.old is not None
    lots = model.transform(model.old)
    variation = list(_lot_variation(model, lots, scores))
    lots_differ = bool(variation) or not model.shares_centre
    shapes = list(_non_normality(model, model.old, lots, lots_differ)) or _heavy_tails(
        model, lots, lots_differ
    )
    return (
        *variation,
        *_autocorrelation(lots),
        *shapes,
        *_collinearity(model),
        *_coarse_gauge(model, model.old),
        *_off_target(model, lots),
        # Values that are skewed by nature breach by nature.
        *(
            ()
            if any(isinstance(one, SkewedByNature) for one in shapes)
            else _breaching_lots(model, scores, bool(variation))
        ),
        *_unequal_spreads(homogeneity),
        *_small_sample(model, lots),
    )


def _ranked(effect: Floats, flagged: Bools) -> list[int]:
    return [column for column in np.argsort(-np.abs(effect)).tolist() if flagged[column]]


def _lot_variation(model: NormalLaw, lots: Lots, scores: LotScores) -> Iterator[Concern]:
    k, p = len(lots), len(lots.variables)
    if not model.shares_centre or k < 2 or lots.sizes.max() == 1:
        return
    means, variances = lots.means - model.centre, np.diag(model.covariance)

    def differ(kept: Bools, level: float) -> bool:
        ratio, p_value = assumptions.between_lots_jointly(
            model.whiten(means[kept]), lots.sizes[kept], model.df
        )
        each, p_values = assumptions.between_lots(means[kept], lots.sizes[kept], variances, model.df)
        one = (p_values < level / 2 / p) & (each**2 * lots.sizes.mean() > 2 * (_WIDER_MEANS - 1))
        return (p_value < level / 2 and ratio > _WIDER_MEANS) or bool(one.any())

    # A few wild lots are faults to leave out. Variation by nature is still there without them.
    ordinary = np.ones(k, dtype=bool)
    wildest = np.argsort(-np.nan_to_num(scores.mean.value))[: max(k // 10, k > 3)]
    ordinary[wildest] = ~scores.mean.breach[wildest]
    if not (differ(np.ones(k, dtype=bool), LEVEL) and differ(ordinary, 0.1)):
        return
    each, p_values = assumptions.between_lots(means[ordinary], lots.sizes[ordinary], variances, model.df)
    named = [f"{lots.variables[j]} ({figure(each[j])} times)" for j in _ranked(each, p_values < 0.05 / p)]
    sizes = f" The standard deviation between lots, against that within: {listed(named)}." if named else ""
    more = f", which needs more than {counted(p, 'lot')}" if k <= p else ""
    yield Concern(
        "lot_variation",
        "There is variation between lots beyond what the spread within them explains, so these limits will "
        f"raise false alarms on lot means.{sizes}",
        f"If lots differ by nature (raw material, set-up), use --lot-variation random{more}. If they should "
        "not, find the cause and take the old sample after it is mended.",
    )


def _autocorrelation(lots: Lots) -> Iterator[Concern]:
    individuals = lots.sizes.max() == 1
    series = [(lots.means, np.array([len(lots)]), "items" if individuals else "lot means", False)]
    if not individuals:
        series.append((lots.values, lots.sizes, "items within a lot", True))
    for values, runs, what, within in series:
        correlation, p_values = assumptions.serial_correlation(values, runs)
        flagged = (p_values < LEVEL / len(series) / len(p_values)) & (np.abs(correlation) > _CORRELATED)
        if columns := _ranked(correlation, flagged):
            named = listed([f"{lots.variables[j]} ({correlation[j]:.2f})" for j in columns])
            if correlation[columns[0]] < 0:
                effect = "They alternate, so alarms will not come at the stated rate."
                remedy = (
                    "Look for over-adjustment, or for two machines or gauges taking turns: chart those apart."
                )
            elif within:
                effect = "A lot's spread then understates the process's, so lot means alarm too often."
                remedy = "Take a lot's items further apart, or use --lot-variation random."
            else:
                effect = "Expect more false alarms than alpha, in runs, and most of all on the drift chart."
                remedy = (
                    "Sample less often, or take an old sample long enough to span the slow swings. If the "
                    "swings "
                    'are harmless, add "drift" to alerts_off.'
                )
            message = f"There is autocorrelation between successive {what} in {named}. {effect}"
            yield (AlikeWithinLots if within else Concern)("autocorrelation", message, remedy)


def _non_normality(model: NormalLaw, raw: Lots, lots: Lots, lots_differ: bool) -> Iterator[Concern]:
    used = np.repeat((lots.sizes > 1) | (not lots_differ), lots.sizes)
    lot_of = np.repeat(np.arange(len(lots)), lots.sizes)[used]

    def sample(of: Lots) -> Floats:
        return (of.centred if lots_differ else of.values)[used]

    def marked(values: Floats, level: float) -> Bools:
        (skew, skew_p), (tails, tails_p) = assumptions.skewness(values), assumptions.heavy_tails(values)
        return ((skew_p < level) & (np.abs(skew) > _SKEWED)) | ((tails_p < level) & (tails > _HEAVY))

    values = sample(lots)
    if len(values) <= 20:
        return
    skew, tails = assumptions.skewness(values)[0], assumptions.heavy_tails(values)[0]
    named, mended, bounded = [], [], []
    for j in _ranked(tails, marked(values, LEVEL / 2 / len(skew))):
        name, column = lots.variables[j], values[:, j : j + 1]
        # One wild lot is a breach, and says nothing of the distribution.
        rest = column[lot_of != lot_of[np.abs(column - column.mean()).argmax()]]
        if len(rest) >= 20 and not marked(rest, 0.05)[0]:
            continue
        shape = f"skewness {skew[j]:.1f}" if abs(skew[j]) > _SKEWED else f"excess kurtosis {tails[j]:.1f}"
        named.append(f"{name} ({shape})")
        if name not in model.log and raw.values[:, j].min() > 0:
            logs = sample(Lots((name,), raw.names, raw.sizes, np.log(raw.values[:, j : j + 1])))
            if abs(assumptions.skewness(logs)[0][0]) < skew[j] / 2 or not marked(logs, 0.05)[0]:
                mended.append(name)
        if (
            name not in mended
            and skew[j] > 0
            and 0 <= raw.values[:, j].min() < _NEAR_ZERO * raw.values[:, j].std()
        ):
            bounded.append(name)
    if not named:
        return
    remedies = []
    if mended:
        remedies.append(
            f"A log transform suits {listed(mended)}: use --log {flag_value([*model.log, *mended])}."
        )
    if bounded:
        remedies.append(
            f"The values of {listed(bounded)} end at zero by nature, so they are skewed "
            "and have no log: use --model auto."
        )
    if len(mended) + len(bounded) < len(named):
        remedies.append(
            f"A log transform would not help{' the rest' if mended or bounded else ''}: look for wrong "
            "readings or mixed sources, and leave those lots out with --exclude or --clean."
        )
    yield (SkewedByNature if bounded else Concern)(
        "non_normal",
        f"There is marked non-normality in {listed(named)}, so items and spreads will raise more false "
        "alarms than alpha.",
        " ".join(remedies),
    )


def _heavy_tails(model: NormalLaw, lots: Lots, lots_differ: bool) -> list[Concern]:
    if math.isinf(model.df):
        return []
    sizes = np.repeat(lots.sizes, lots.sizes)
    samples = [(lots.values - lots.values.mean(axis=0), lots.lot_of_item, len(sizes) - 1.0)]
    if lots_differ:
        residuals = lots.centred[sizes > 1] / np.sqrt(1 - 1 / sizes[sizes > 1, None])
        samples = [(residuals, lots.lot_of_item[sizes > 1], model.df)]
    if not model.shares_centre:
        samples.append((lots.means - lots.means.mean(axis=0), np.arange(len(lots)), len(lots) - 1.0))
    if not any(_is_heavy(*sample) for sample in samples):
        return []
    return [
        Concern(
            "heavy_tails",
            "The old sample has more far-out items than normal data have, so expect more false alarms than "
            "alpha.",
            "If some readings are wrong, leave their lots out with --exclude or --clean.",
        )
    ]


def _is_heavy(rows: Floats, lot_of: Ints, df: float) -> bool:
    ratio, p_value, farthest = assumptions.joint_heavy_tails(rows, df)
    if ratio <= _JOINTLY_HEAVY or p_value >= _JOINT_LEVEL:
        return False
    # One wild lot is a breach, and says nothing of the distribution.
    rest = rows[lot_of != lot_of[farthest]]
    return (
        assumptions.joint_heavy_tails(rest - rest.mean(axis=0), df * len(rest) / len(rows))[1]
        < _WITHOUT_WILDEST
    )


def _collinearity(model: NormalLaw) -> Iterator[Concern]:
    p, names = len(model.variables), model.variables
    precision = Yardstick.of(model.covariance, model.df, model.whiten).precision
    inflation = np.diag(precision)
    # With few degrees of freedom any variable is well fitted by the others, so take the least that is likely.
    least = inflation
    if math.isfinite(model.df):
        least = inflation * special.chdtri(model.df - p + 1, 1 - LEVEL / p) / model.df
    columns = _ranked(inflation, (inflation > _INFLATED) & (least > _INFLATED / 4))
    if not columns:
        return
    worst = columns[0]
    slopes = np.abs(precision[worst]) / inflation[worst]
    slopes[worst] = 0
    partners = listed([names[j] for j in _ranked(slopes, slopes >= 0.1 * slopes.max())])
    yield Concern(
        "collinear",
        f"Some variables are nearly collinear: {listed([names[j] for j in columns], 6)}. For one, "
        f"{names[worst]} follows from {partners} to within {percent(inflation[worst] ** -0.5)} of its "
        "standard deviation, so rounding or a slight gauge error can cause a breach, and a diagnosis can't "
        "tell them apart.",
        f"Unless that tight relation is what you want to watch, leave out {names[worst]} (list the rest in "
        "--variables).",
    )


def _coarse_gauge(model: NormalLaw, raw: Lots) -> Iterator[Concern]:
    named = []
    for name, column, variance in zip(model.variables, raw.values.T, np.diag(model.covariance), strict=True):
        deviation = math.sqrt(variance) * (float(np.median(column)) if name in model.log else 1)
        step = gauge_step(column)
        if 2 * len(np.unique(column)) <= len(column) and _COARSE * deviation < step < math.inf:
            named.append(f"{name} (steps of {step:.3g}, standard deviation {figure(deviation)})")
    if named:
        yield Concern(
            "coarse_gauge",
            f"The gauge is too coarse for {listed(named)}. Many readings tie, so the limits are not exact "
            "and a stuck gauge may go unseen.",
            "Record another decimal place, use a finer gauge, or leave it out (list the rest in "
            "--variables).",
        )


def _off_target(model: NormalLaw, lots: Lots) -> Iterator[Concern]:
    if math.isfinite(model.centre_items):
        return
    law = model.mean_law(lots.sizes)
    weights = 1 / law.own
    difference = weights @ (lots.means - model.centre) / weights.sum()
    yardstick = Yardstick.of(law.covariance, law.df, law.whiten)
    parts = offsets(difference[None], np.array([1 / weights.sum()]), yardstick)
    p_values = np.minimum(parts.alone_p[0], parts.given_p[0])
    effect = np.maximum(parts.alone[0], parts.given[0])
    # The effect over the number of lots is the squared offset in standard errors of one lot.
    flagged = (p_values < LEVEL / 2 / len(effect)) & (effect / len(lots) > 0.1)
    if columns := _ranked(parts.alone[0], flagged):
        scales = scales_of(model.variables, model.log, None)
        yield Concern(
            "off_target",
            "The old sample ran off the target, so lots like it will breach too often: "
            f"{listed([f'{scales[j].name} is {scales[j].offset(difference[j])}' for j in columns])}.",
            "Centre the process, or leave out --target to watch it where it runs.",
        )


def _breaching_lots(model: NormalLaw, scores: LotScores, explained: bool) -> Iterator[Concern]:
    charts = [scores.mean, scores.dispersion, scores.total, scores.items]
    if explained:  # variation between lots has its own warning, and accounts for the other charts
        charts = [scores.dispersion]
    elif scores.sizes.max() == 1:
        charts = [scores.mean]
    times = excess(charts)
    k, count = len(times), np.count_nonzero(times)
    rate = 1 - (1 - model.alpha) ** len(charts)
    many = count > 1.25 * rate * k and special.bdtrc(count - 1, k, rate) < 2 * LEVEL
    smallest = min(np.nan_to_num(chart.p_value, nan=1).min() for chart in charts)
    if not (count and (many or smallest * k * len(charts) < 2 * LEVEL)):
        return
    # When many breach, a wild lot may be dragging sound ones over the limit.
    few = count <= min(max(k // 4, 1), 10)
    rows = np.flatnonzero(times) if few else np.argsort(-times)[: min(count, 3)]
    names = [scores.names[row] for row in rows.tolist()]
    yield Concern(
        "breaching_lots",
        f"The old sample was not in control, which distorts the baseline: {count:,} of its "
        f"{counted(k, 'lot')} {'breaches' if count == 1 else 'breach'} "
        f"{'the dispersion limit' if explained else 'a limit'} "
        f"({'' if few else 'worst first: '}{listed(names, 10)}), beyond what chance explains.",
        f"Look for the cause, then use --exclude {flag_value(names)} or --clean."
        if few
        else "Look for the cause, then use --clean (it takes the worst first) or a steadier period.",
    )


def _unequal_spreads(homogeneity: dict[str, Any] | None) -> Iterator[Concern]:
    spreads = (homogeneity or {}).get("L1")
    # An L1 this near 1 can be significant in huge lots, but their spreads then differ by a few per cent.
    if spreads and spreads["p_value"] < LEVEL and spreads["value"] < 0.99:
        yield Concern(
            "unequal_spreads",
            f"The old lots differ in their spreads (L1 is {spreads['value']:.3g}), so one pooled covariance "
            "does not fit them all.",
            "Look at the lots highest on the dispersion chart, and leave out those with a cause (--exclude "
            "or --clean). If the spread grows with the level, try --log.",
        )


def _small_sample(model: NormalLaw, lots: Lots) -> Iterator[Concern]:
    low, high = own_rate_range(model, usual_lot_size(model))
    # A smaller alpha widens the range for every sample, so the threshold follows it.
    if high > low * _UNSURE ** (math.log(model.alpha) / math.log(0.0027)):
        size = counted(len(lots.values), "item") + (
            f" in {counted(len(lots), 'lot')}" if lots.sizes.max() > 1 else ""
        )
        yield Concern(
            "small_sample",
            f"The old sample is small ({size}). Alpha holds on average over such samples, but this "
            f"baseline's own false alarm rate on lot means is likely between {per_thousand(low)} and "
            f"{per_thousand(high)} per 1,000 lots, where alpha is {per_thousand(model.alpha)}. Its wide "
            "limits also miss more faults.",
            individuals_hint(lots)
            or "Use it for now, and create the baseline again when there are more lots.",
        )
