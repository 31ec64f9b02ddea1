"""Do two gauges, or two heads, agree on the same parts? Hsu's seven hypotheses."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from spc.errors import InputError
from spc.stats.hypothesis import correlation
from spc.stats.hypothesis.correlation import Power
from spc.stats.hypothesis.findings import (
    Criterion,
    Finding,
    Table,
    evidence,
    nothing_decided,
    number,
    probability,
    second_thoughts,
)
from spc.stats.hypothesis.l_criteria import DIFFERENCES, HOMOGENEOUS, NOT_APPLICABLE, verdicts
from spc.stats.hypothesis.moments import Moments, has_full_spread
from spc.stats.hypothesis.t_squared import Estimate
from spc.stats.lots import Floats, Lots
from spc.stats.models.checks import check_alpha
from spc.stats.phrasing import figure

AGREE = "agree"
HYPOTHESES = {
    "H5": "same means and same spreads",
    "H1": "same spreads",
    "H3": "same means, given H1",
    "H2": "the stated correlation, given H1",
    "H4": "same spreads and the stated correlation",
    "H6": "the stated correlation, given H5",
    "H7": "same means, given H4",
}
# To Hsu's X, the difference, and Y, the sum.
_ROTATION = np.array([[1, 1], [-1, 1]]) / np.sqrt(2)


@dataclass(frozen=True)
class TwoSided:
    """A figure that rejects when it is outside `lower` to `upper`."""

    value: float
    lower: float
    upper: float
    p_value: float


@dataclass(frozen=True, repr=False, eq=False)
class Agreement(Finding):
    """`bias` is the mean of the first reading less the second, and `sd_of_differences` its scatter by part.

    H2, H4, H6, H7, `r_test` and `power` need a stated correlation, `rho`. H6 is judged on R2, and `r_test`
    on r. The other hypotheses are judged on Hsu's L.
    """

    verdict: str
    variables: tuple[str, ...]
    pairs: int
    rho: float | None
    reason: str | None = None
    sd: dict[str, float] = field(default_factory=dict)
    bias: Estimate | None = None
    sd_of_differences: float | None = None
    r: float | None = None
    R1: float | None = None
    R2: float | None = None
    H1: Criterion | None = None
    H2: Criterion | None = None
    H3: Criterion | None = None
    H4: Criterion | None = None
    H5: Criterion | None = None
    H6: TwoSided | None = None
    H7: Criterion | None = None
    r_test: TwoSided | None = None
    power: tuple[Power, ...] = ()

    def tables(self) -> list[Table]:
        tests = {f"{name}: {meaning}": getattr(self, name) for name, meaning in HYPOTHESES.items()}
        tests["r: the stated correlation, given nothing"] = self.r_test
        rows = [[name, number(t.value), _region(t), probability(t.p_value)] for name, t in tests.items() if t]
        tables = [Table(["Hypothesis", "Value", "Rejects", "p-value"], rows)]
        figures = {f"sd of {name}": sd for name, sd in self.sd.items()} | {
            "sd of the differences": self.sd_of_differences,
            "r: correlation": self.r,
            "R1: correlation, given equal spreads": self.R1,
            "R2: correlation, given equal spreads and means": self.R2,
        }
        rows = [[name, number(value)] for name, value in figures.items() if value is not None]
        if self.bias:
            ends = f"{100 * (1 - self.alpha):.10g}%: {number(self.bias.lower)} to {number(self.bias.upper)}"
            rows.insert(0, [" less ".join(self.variables), f"{number(self.bias.value)} ({ends})"])
        tables.append(Table(["Estimate", "Value"], rows))
        rows = [[f"{p.true_rho:g}", *(f"{chance:.4f}" for chance in (p.r, p.R1, p.R2))] for p in self.power]
        tables.append(Table(["True correlation", "r", "R1", "R2"], rows, "The chance that each test rejects"))
        return [table for table in tables if table.rows]


def critical_l5(n: int, alpha: float) -> float:
    """Of L4 too: Hsu's equation 28."""
    return float(alpha ** (2 / (n - 2)))


def paired_of(
    sample: Lots | Moments, alpha: float, rho: float | None = None, power_at: Sequence[float] = ()
) -> Agreement:
    """`sample` holds one lot: a row for each part, and a variable for each gauge."""
    check_alpha(alpha)
    names, n = sample.variables, int(sample.sizes[0])
    if len(names) != 2:
        raise InputError(
            f"The paired tests compare two variables, and there are {len(names)}: {', '.join(names)}. "
            "Choose two with the variables option."
        )
    if rho is not None:
        correlation.check_correlation(rho)
    elif len(power_at):
        raise InputError("Power is the chance of rejecting a stated correlation. Give rho too.")
    if n < 3:
        reason = f"The paired tests need 3 parts or more, and there {'is' if n == 1 else 'are'} {n}."
        return Agreement(reason, alpha, NOT_APPLICABLE, names, n, rho, reason)

    moments = Moments.of(sample) if isinstance(sample, Lots) else sample
    result = _estimates(moments, alpha, rho)
    mean, scatter, residue = _rotated(sample, moments)
    (xx, xy), (_, yy) = scatter.tolist()
    bias = float(mean * np.sqrt(2))
    if xx <= residue:
        same = n * mean**2 <= residue
        reason = "so the differences have no spread to test against (a coarse gauge, or a copied column?)."
        how = "the same as" if same else f"exactly {number(abs(bias))} {_direction(bias)} than"
        reason = f"On every part {names[0]} reads {how} {names[1]}, {reason}"
        return replace(result, summary=reason, reason=reason)

    offset = n * mean**2
    margin = float(-special.stdtrit(n - 1, alpha / 2) * np.sqrt(2 * xx / (n - 1) / n))
    l3 = xx / (xx + offset)
    result = replace(
        result,
        bias=Estimate(bias, bias - margin, bias + margin),
        sd_of_differences=float(np.sqrt(2 * xx / (n - 1))),
        R1=(yy - xx) / (yy + xx),
        R2=(yy - xx - offset) / (yy + xx + offset),
        H3=_beta_criterion(l3, (n - 1) / 2, alpha),
    )
    if not (moments.squares.all() and has_full_spread(scatter, np.full(2, residue))):
        stuck = [name for name, square in zip(names, moments.squares[0], strict=True) if not square]
        cause = f"{stuck[0]} has no spread (a stuck gauge?)" if stuck else "one reading fixes the other"
        return _concluded(replace(result, reason=f"Only the means were tested, since {cause}."))

    l1 = 1 - xy / xx * xy / yy
    result = replace(result, H1=_beta_criterion(l1, (n - 2) / 2, alpha), H5=_joint(l1 * l3, n, alpha))
    if rho is not None:
        gamma = (1 + rho) / (1 - rho)
        l2 = min(4 * xx / (xx + yy / gamma) * (yy / gamma) / (xx + yy / gamma), 1)
        root = _beta_criterion(1 / (1 + offset / (xx + yy / gamma)), n - 1, alpha)
        result = replace(
            result,
            H2=_beta_criterion(l2, (n - 1) / 2, alpha),
            H4=_joint(l1 * l2, n, alpha),
            H6=_two_sided("R2", np.log(yy / (xx + offset)) / 2, n, rho, alpha),
            H7=Criterion(root.value**2, root.critical**2, root.p_value),
            r_test=_two_sided("r", np.arcsinh((yy - xx) / 2 / np.sqrt(xx * l1) / np.sqrt(yy)), n, rho, alpha),
            power=correlation.power(n, rho, power_at, alpha) if len(power_at) else (),
        )
    return _concluded(result)


def _rotated(sample: Lots | Moments, moments: Moments) -> tuple[float, Floats, float]:
    """The mean of X, the scatter of X and Y, and the sum of squares that rounding alone could leave."""
    mean, residue = float((moments.means[0] @ _ROTATION)[0]), float(moments.residue.sum())
    if isinstance(sample, Moments):
        scatter = _ROTATION.T @ moments.scatter(0) @ _ROTATION
        return mean, scatter, residue + 1e-15 * np.trace(scatter)
    # Good gauges nearly agree, so subtracting their readings keeps digits that their covariances would lose.
    turned = (sample.values - moments.means[0]) @ _ROTATION
    turned -= turned.mean(axis=0)
    return mean, turned.T @ turned, residue + 1e-30 * moments.squares.sum()


def _estimates(moments: Moments, alpha: float, rho: float | None) -> Agreement:
    n, roots = int(moments.sizes[0]), np.sqrt(moments.squares[0])
    r = float(np.clip(moments.scatter(0)[0, 1] / roots.prod(), -1, 1)) if roots.all() else None
    sd = dict(zip(moments.variables, (roots / np.sqrt(n - 1)).tolist(), strict=True))
    return Agreement("", alpha, NOT_APPLICABLE, moments.variables, n, rho, sd=sd, r=r)


def _concluded(result: Agreement) -> Agreement:
    """H5 decides, as L0 does among the L-tests. H1 and H3 say what differs."""
    assert result.H3 and result.bias and result.sd_of_differences
    (first, second), alpha = result.variables, result.alpha
    p_values = [test.p_value if test else np.nan for test in (result.H5, result.H1, result.H3)]
    verdict = verdicts(np.array([p_values]), alpha)[0]
    opening = f"On {result.pairs} parts, {first} and {second}"
    support = evidence((result.H5 or result.H3).p_value, alpha)
    if verdict in DIFFERENCES:
        parts = [f"{opening} disagree {support}."]
        if "means" in DIFFERENCES[verdict]:
            bias = result.bias.value
            parts.append(f"On average {first} reads {figure(abs(bias), 3)} {_direction(bias)}.")
        if "spreads" in DIFFERENCES[verdict]:
            narrow, wide = sorted(result.sd, key=result.sd.__getitem__)
            ratio = figure(result.sd[wide] / result.sd[narrow], 3)
            parts.append(f"The readings of {wide} spread {ratio} times as widely as those of {narrow}.")
    else:
        tested = "mean or spread" if verdict == HOMOGENEOUS else "mean"
        doubts = second_thoughts({"the spreads": result.H1, "the means": result.H3}, alpha)
        parts = [nothing_decided(opening, tested, support, doubts)]
    parts.append(f"Part by part, their difference has an sd of {figure(result.sd_of_differences, 3)}.")
    if test := result.r_test:
        how = "differs from" if test.p_value < alpha else "fits"
        parts.append(
            f"Their correlation, {test.value:.4g}, {how} the stated {result.rho:g} "
            f"(p-value {probability(test.p_value)})."
        )
    summary = " ".join([*parts, result.reason] if result.reason else parts)
    return replace(result, summary=summary, verdict=AGREE if verdict == HOMOGENEOUS else verdict)


def _beta_criterion(value: float, shape: float, alpha: float) -> Criterion:
    return Criterion(
        value, float(special.betaincinv(shape, 0.5, alpha)), float(special.betainc(shape, 0.5, value))
    )


def _joint(value: float, n: int, alpha: float) -> Criterion:
    return Criterion(value, critical_l5(n, alpha), value ** ((n - 2) / 2))


def _two_sided(estimate: str, z: float, n: int, rho: float, alpha: float) -> TwoSided:
    value, lower, upper = np.tanh([z, *correlation.accepted(estimate, n, rho, alpha)]).tolist()
    return TwoSided(value, lower, upper, float(correlation.two_sided(estimate, z, n, rho)))


def _direction(bias: float) -> str:
    return "higher" if bias > 0 else "lower"


def _region(test: Criterion | TwoSided) -> str:
    if isinstance(test, Criterion):
        return f"below {number(test.critical)}"
    return f"outside {number(test.lower)} to {number(test.upper)}"
