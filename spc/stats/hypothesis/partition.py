"""T0² split by a factor, sums of T² over lots, and the degree of dispersion (Hotelling, sections 5 to 8)."""

from dataclasses import dataclass

import numpy as np

from spc.errors import InputError
from spc.stats.distributions.generalized import generalized_t2
from spc.stats.distributions.likelihood_ratio import groups
from spc.stats.hypothesis.findings import Finding, Table, evidence, holm, number, probability
from spc.stats.hypothesis.moments import Moments, has_full_spread
from spc.stats.hypothesis.t_squared import judged
from spc.stats.lots import Floats, Ints, Lots
from spc.stats.models.checks import check_alpha
from spc.stats.models.normal import NormalLaw
from spc.stats.models.whitening import Whitener
from spc.stats.phrasing import counted, figure, listed, percent

_LEVELS_SHOWN = 20


@dataclass(frozen=True)
class Part:
    """`adjusted` allows for the error of the baseline's centre, and is what `limit` judges.

    A part that set the scale itself has no limit.
    """

    value: float
    df: int
    adjusted: float
    limit: float | None = None
    p_value: float | None = None
    breach: bool = False


@dataclass(frozen=True)
class Level:
    """One level's shares of the between and within parts. The p-values carry Holm's correction."""

    name: str
    size: int
    between: float
    between_p_value: float | None
    within: float
    within_p_value: float | None


@dataclass(frozen=True)
class Dispersion:
    """Hotelling's general degree of dispersion: the variance within levels, over the baseline's."""

    value: float
    standard_error: float


@dataclass(frozen=True, repr=False, eq=False)
class Partition(Finding):
    """total = mean + between + within. Split by lot, `total`, `level_means` and `within` are the sums of
    the lots' T0², T_M² and T_D².

    `circular_efficiency` is that of the plain mean squared distance as a measure of dispersion. It means
    something only where the variables share one unit.
    """

    by: str
    variables: tuple[str, ...]
    items: int
    total: Part
    between: Part | None
    within: Part | None
    mean: Part | None
    level_means: Part | None
    dispersion: Dispersion | None
    circular_efficiency: float | None
    levels: tuple[Level, ...]

    def tables(self) -> list[Table]:
        parts = {
            "Overall mean": self.mean,
            f"Between levels of {self.by}": self.between,
            "Within levels": self.within,
            "Total, the sum of T0²": self.total,
            "Mean and between, the sum of T_M²": self.level_means,
        }
        rows = [
            [name, number(part.value), str(part.df), *_verdict_cells(part)]
            for name, part in parts.items()
            if part
        ]
        title = f"{counted(self.items, 'item')}, measured in {listed(self.variables, most=8)}"
        tables = [Table(["Part", "T²", "df", "Adjusted", "Limit", "p-value", "Breach"], rows, title)]

        shown, title = list(self.levels), "Each level, with Holm's correction"
        if len(shown) > _LEVELS_SHOWN:
            shown = sorted(shown, key=_suspicion)[:_LEVELS_SHOWN]
            title += f" (the {len(shown)} most suspect of {len(self.levels)})"
        rows = [
            [
                *(level.name, str(level.size)),
                *(number(level.between), _chance(level.between_p_value)),
                *(number(level.within), _chance(level.within_p_value)),
            ]
            for level in shown
        ]
        tables.append(Table([self.by, "Items", "Between", "p-value", "Within", "p-value"], rows, title))

        rows = []
        if self.dispersion:
            spread = f"{self.dispersion.value:.3g} ± {self.dispersion.standard_error:.2g}"
            rows.append(["Degree of dispersion, where the baseline's is 1", spread])
        if self.circular_efficiency is not None:
            label = "Efficiency of the circular error, if the variables share a unit"
            rows.append([label, f"{self.circular_efficiency:.4f}"])
        return [*tables, Table(["Measure", "Value"], rows)] if rows else tables


def circular_efficiency(covariance: Floats) -> float:
    """Hotelling's section 8, for any number of variables."""
    scaled = covariance / np.trace(covariance)
    return float(1 / (len(scaled) * (scaled**2).sum()))


def partition_of(levels: Lots, by: str, alpha: float, model: NormalLaw | None = None) -> Partition:
    """`levels` holds the items grouped by the factor.

    With no baseline, the covariance within levels is the yardstick, and the grand mean the centre.
    """
    check_alpha(alpha)
    if model and not model.shares_centre:
        raise InputError(
            "T0² is not judged where lots differ by nature. Give a baseline without lot variation."
        )
    moments = Moments.of(model.transform(levels) if model else levels)
    p, k, items = len(moments.variables), len(moments), int(moments.sizes.sum())
    offsets = moments.means - moments.means[0]
    shift = moments.sizes @ offsets / items
    several = np.flatnonzero(moments.sizes > 1)
    scatters = moments.scatters(several)
    if model:
        covariance, df = model.covariance, model.df
    else:
        _check_own_scale(moments, scatters.sum(axis=0), by)
        covariance, df = scatters.sum(axis=0) / (items - k), items - k

    whiten = Whitener(covariance)
    apart = moments.sizes * (whiten(offsets - shift) ** 2).sum(axis=1)
    white_scatters = whiten(whiten(scatters).transpose(0, 2, 1))
    inside = np.zeros(k)
    inside[several] = np.trace(white_scatters, axis1=1, axis2=2)

    def part(value: float, m: int, excess: float = 0.0) -> Part:
        test = judged(value - excess, p, m, df, alpha)
        return Part(float(value), m, test.value, test.limit, test.p_value, test.value > test.limit)

    between = part(apart.sum(), k - 1) if k > 1 else None
    mean = level_means = within = dispersion = None
    if model:
        of_mean = items * float((whiten(moments.means[0] - model.centre + shift) ** 2).sum())
        excess = of_mean * (1 - 1 / (1 + items / model.centre_items))
        mean = part(of_mean, 1, excess)
        level_means = part(of_mean + apart.sum(), k, excess)
        total = part(level_means.value + inside.sum(), items, excess)
        if items > k:
            within = part(inside.sum(), items - k)
            degree = within.value / (p * within.df)
            dispersion = Dispersion(degree, degree * (2 / (p * within.df)) ** 0.5)
    else:
        within = Part(float(inside.sum()), items - k, float(inside.sum()))
        total = Part(within.value + float(apart.sum()), items - 1, within.value + float(apart.sum()))

    of_means, of_spreads = np.full((2, k), np.nan)
    if k > 1:
        of_means = generalized_t2(p, 1, df).sf(apart / (1 - moments.sizes / items))
    of_spreads[several] = _spread_p_values(white_scatters, moments.sizes[several] - 1, df, model is None)
    columns = (moments.sizes.tolist(), apart.tolist(), _corrected(of_means), inside.tolist())
    each = tuple(Level(*row) for row in zip(moments.names, *columns, _corrected(of_spreads), strict=True))
    summary = _summary(by, alpha, each, total, mean, between, within, dispersion)
    efficiency = circular_efficiency(covariance) if p > 1 else None
    return Partition(
        summary,
        alpha,
        by,
        moments.variables,
        items,
        total,
        between,
        within,
        mean,
        level_means,
        dispersion,
        efficiency,
        each,
    )


def _check_own_scale(moments: Moments, within: Floats, by: str) -> None:
    p, k, items = len(moments.variables), len(moments), int(moments.sizes.sum())
    remedy = "or give an old sample to measure against."
    if k < 2:
        raise InputError(
            f"Every item has the same {by}, so there is nothing to split. Choose another, {remedy}"
        )
    if items - k < p:
        raise InputError(
            f"{counted(k, 'level')} of {by} and {counted(p, 'variable')} need {k + p} items, and there are "
            f"{items}. Choose a factor with fewer levels, {remedy}"
        )
    if not has_full_spread(within, moments.residue.sum(axis=0)):
        stuck = [moments.variables[j] for j in np.flatnonzero(np.diag(within) == 0)]
        where = listed(stuck) or "some combination of the variables"
        raise InputError(
            f"Within the levels of {by} there is no spread in {where}. Leave a variable out, {remedy}"
        )


def _spread_p_values(white_scatters: Floats, own_df: Ints, df: float, in_yardstick: bool) -> Floats:
    """Each level's T_D². One that is part of the yardstick is measured against the other levels instead."""
    p = white_scatters.shape[-1]
    p_values = np.full(len(own_df), np.nan)
    for rows in groups(own_df):
        m = int(own_df[rows[0]])
        if not in_yardstick:
            p_values[rows] = generalized_t2(p, m, df).sf(np.trace(white_scatters[rows], axis1=1, axis2=2))
        elif df - m >= p:
            shares = np.linalg.eigvalsh(white_scatters[rows]) / df
            fair = shares[:, -1] < 1 - 1e-12
            values = (df - m) * (shares[fair] / (1 - shares[fair])).sum(axis=1)
            p_values[rows[fair]] = generalized_t2(p, m, df - m).sf(values)
    return p_values


def _corrected(p_values: Floats) -> list[float | None]:
    tested = int(np.isfinite(p_values).sum())
    return [None if np.isnan(p_value) else p_value for p_value in holm(p_values, tested).tolist()]


def _summary(
    by: str,
    alpha: float,
    levels: tuple[Level, ...],
    total: Part,
    mean: Part | None,
    between: Part | None,
    within: Part | None,
    dispersion: Dispersion | None,
) -> str:
    def named(field: str) -> list[str]:
        found = [(chance, level.name) for level in levels if (chance := getattr(level, field)) is not None]
        return [name for chance, name in sorted(found) if chance < alpha]

    parts = []
    if total.p_value is not None:
        how = "beyond" if total.breach else "within"
        parts.append(f"Together the items are {how} the baseline's limit {evidence(total.p_value, alpha)}.")
    if mean and mean.breach:
        parts.append("Their overall mean is off centre.")
    if between and between.p_value is not None:
        support = evidence(between.p_value, alpha)
        if between.breach:
            share = percent(between.value / total.value)
            parts.append(f"The means differ by {by} {support}, which accounts for {share} of T0².")
            if len(levels) > 2 and (names := named("between_p_value")):
                parts.append(f"Furthest from the rest: {by} {listed(names)}.")
        elif len(levels) > 2 and (names := named("between_p_value")):
            parts.append(
                f"The means may differ by {by}, though the overall test does not show it {support}. "
                f"Tested alone, {by} {listed(names)} would differ from the rest."
            )
        else:
            parts.append(f"The means show no difference by {by} {support}.")
    if within and within.breach and dispersion:
        parts.append(f"Within levels the variance is {figure(dispersion.value)} times the baseline's.")
    if names := named("within_p_value"):
        parts.append(f"The spread is too wide in {by} {listed(names)}.")
    return " ".join(parts)


def _suspicion(level: Level) -> tuple[float, float]:
    chances = [chance for chance in (level.between_p_value, level.within_p_value) if chance is not None]
    return min(chances, default=1), -level.between


def _verdict_cells(part: Part) -> list[str]:
    if part.limit is None:
        return ["-", "-", "-", ""]
    return [number(part.adjusted), number(part.limit), _chance(part.p_value), "yes" * part.breach]


def _chance(p_value: float | None) -> str:
    return "-" if p_value is None else probability(p_value)
