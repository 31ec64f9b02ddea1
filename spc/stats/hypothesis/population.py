"""Does a sample come from a stated population? Fertig's test, and which stated figure is at fault."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from spc.errors import InputError
from spc.stats.distributions.likelihood_ratio import covariance_law, population_law
from spc.stats.hypothesis import correlation as correlations
from spc.stats.hypothesis.findings import (
    Criterion,
    Finding,
    Statistic,
    Table,
    Tested,
    evidence,
    holm,
    number,
    probability,
)
from spc.stats.hypothesis.l_criteria import NOT_APPLICABLE
from spc.stats.hypothesis.moments import Moments, has_full_spread, log_determinants
from spc.stats.hypothesis.summaries import covariance_of
from spc.stats.hypothesis.t_squared import judged
from spc.stats.lots import Floats
from spc.stats.models.checks import check_alpha, check_point
from spc.stats.models.whitening import Whitener
from spc.stats.phrasing import listed

FITS, DOES_NOT_FIT = "fits", "does not fit"
_PARAMETERS_SHOWN = 20


@dataclass(frozen=True)
class Parameter:
    """One stated "mean", "sd" or "correlation". Its p-value has Holm's correction across all of them."""

    kind: str
    variables: tuple[str, ...]
    stated: float
    found: float
    p_value: float
    at_fault: bool

    @property
    def name(self) -> str:
        return f"{self.kind} of {listed(self.variables)}"


@dataclass(frozen=True, repr=False, eq=False)
class PopulationFit(Finding):
    """`lambda_` is Fertig's λ, and `overall` the same test as −2 log λ, which does not underflow.

    `means` (χ²) and `covariance` (−2 log of its own ratio) test the two halves of the statement. `t2` tests
    the means without trusting the stated spread. `parameters` come most suspect first.
    """

    verdict: str
    size: int
    reason: str | None
    parameters: tuple[Parameter, ...]
    t2: Statistic | None
    lambda_: Criterion | None = None
    overall: Statistic | None = None
    means: Statistic | None = None
    covariance: Statistic | None = None

    def tables(self) -> list[Table]:
        tests = {
            "-2 log λ: all that is stated": self.overall,
            "χ²: means, given the stated spread": self.means,
            "Spreads and correlations alone": self.covariance,
            "T²: means, on the sample's own spread": self.t2,
        }
        tables = []
        if rows := [[name, *test.cells()] for name, test in tests.items() if test]:
            title = None
            if self.lambda_ and self.lambda_.value > 0:
                title = (
                    f"λ is {number(self.lambda_.value)}, and rejects below {number(self.lambda_.critical)}"
                )
            tables.append(Table(["Test", "Value", "Rejects above", "p-value"], rows, title))
        rows = [
            [
                one.name,
                f"{one.stated:.7g}",
                f"{one.found:.7g}",
                probability(one.p_value),
                "yes" * one.at_fault,
            ]
            for one in self.parameters[:_PARAMETERS_SHOWN]
        ]
        title = "Each stated figure, with Holm's correction"
        if len(rows) < len(self.parameters):
            title += f" (the {len(rows)} most suspect of {len(self.parameters)})"
        headers = ["Figure", "Stated", "Found", "p-value", "At fault"]
        return [*tables, Table(headers, rows, title)] if rows else tables


def population_of(
    sample: Moments, alpha: float, mean: Any, sd: Any = None, correlation: Any = None, covariance: Any = None
) -> PopulationFit:
    """`sample` holds one lot. With no spread stated, only the means are tested, by T²."""
    check_alpha(alpha)
    centre = check_point(mean, sample.variables, "stated mean")
    stated = covariance_of(sample.variables, mean, sd, correlation, covariance)
    p, n = len(centre), int(sample.sizes[0])
    if stated is not None and not has_full_spread(stated, np.zeros(p)):
        raise InputError(
            "The stated population has no spread in some direction. Give every sd above 0, and correlations "
            "that don't fix one variable from the others."
        )
    gap, scatter = sample.means[0] - centre, sample.scatter(0)
    reason = _obstacle(sample, scatter)
    t2 = None if reason else judged(n * (Whitener(scatter / (n - 1))(gap) ** 2).sum(), p, 1, n - 1, alpha)
    parameters = _parameters(sample, scatter, centre, stated, alpha)

    tests: dict[str, Any] = {}
    if stated is not None:
        whiten = Whitener(stated)
        tests["means"] = judged(n * (whiten(gap) ** 2).sum(), p, 1, np.inf, alpha)
        if not reason:
            tests |= _ratio_tests(whiten(whiten(scatter).T), n, tests["means"].value, alpha)

    deciding = tests.get("overall") or t2 or (parameters[0] if parameters else None)
    subject = "the stated means" if stated is None else "the stated population"
    if deciding is None:
        verdict, finding = NOT_APPLICABLE, f"The sample can't be compared with {subject}."
    elif deciding.p_value < alpha:
        verdict = DOES_NOT_FIT
        finding = f"The sample does not fit {subject} {evidence(deciding.p_value, alpha)}."
        finding += " " + _blame(parameters, tests, alpha)
    elif n > 1 and not sample.squares.all():
        verdict = NOT_APPLICABLE
        finding = f"What could be tested fits {subject} {evidence(deciding.p_value, alpha)}."
    else:
        verdict, finding = FITS, f"The sample fits {subject} {evidence(deciding.p_value, alpha)}."
    if deciding and verdict != DOES_NOT_FIT and _any_rejects([*parameters, *tests.values(), t2], alpha):
        finding = (
            f"The sample may not fit {subject}, though the overall test does not show it "
            f"{evidence(deciding.p_value, alpha)}. {_blame(parameters, {**tests, 't2': t2}, alpha)} "
            "Measure more items."
        )
    return PopulationFit(
        f"{finding} {reason}" if reason else finding, alpha, verdict, n, reason, parameters, t2, **tests
    )


def _any_rejects(tests: Iterable[Tested | None], alpha: float) -> bool:
    return any(test and test.p_value < alpha for test in tests)


def _obstacle(sample: Moments, scatter: Floats) -> str | None:
    p, n = len(sample.variables), int(sample.sizes[0])
    stuck = [name for name, square in zip(sample.variables, sample.squares[0], strict=True) if not square]
    if stuck and n > 1:
        cause = f"The sample has no spread in {listed(stuck)} (a coarse or stuck gauge?)"
    elif n <= p:
        cause = f"The joint test needs {p + 1} items and there {'is' if n == 1 else 'are'} {n}"
    elif not has_full_spread(scatter, sample.residue[0]):
        cause = "The sample has no spread in some combination of the variables"
    else:
        return None
    return f"{cause}, so each figure that can be tested was tested alone."


def _ratio_tests(white_scatter: Floats, n: int, of_means: float, alpha: float) -> dict[str, Any]:
    p, trace = len(white_scatter), np.trace(white_scatter)
    log_determinant = log_determinants(white_scatter[None])[0]
    tests = {}
    for name, law, divisor, extra in (
        ("overall", population_law(p, n), n, of_means),
        ("covariance", covariance_law(p, n - 1), n - 1, 0),
    ):
        value = max(float(trace + extra - divisor * (log_determinant - p * np.log(divisor) + p)), 0.0)
        tests[name] = Statistic(value, 2 * float(law.isf(alpha)), float(law.sf(value / 2)))
    overall = tests["overall"]
    ratio = Criterion(float(np.exp(-overall.value / 2)), float(np.exp(-overall.limit / 2)), overall.p_value)
    return {**tests, "lambda_": ratio}


def _parameters(
    sample: Moments, scatter: Floats, centre: Floats, stated: Floats | None, alpha: float
) -> tuple[Parameter, ...]:
    n, names = int(sample.sizes[0]), sample.variables
    means, squares = sample.means[0], sample.squares[0]
    live = np.flatnonzero(squares > 0)
    rows: list[tuple[str, tuple[str, ...], float, float, float]] = []
    if stated is None:
        chances = special.fdtrc(1, n - 1, n * (n - 1) * (means - centre)[live] ** 2 / squares[live])
        rows += [("mean", (names[j],), centre[j], means[j], p) for j, p in zip(live, chances, strict=True)]
    else:
        sd = np.sqrt(np.diag(stated))
        chances = special.chdtrc(1, n * ((means - centre) / sd) ** 2)
        rows += [("mean", (name,), centre[j], means[j], chances[j]) for j, name in enumerate(names)]
        for j in live:
            ratio = squares[j] / stated[j, j]
            chance = 2 * min(special.chdtr(n - 1, ratio), special.chdtrc(n - 1, ratio))
            rows.append(("sd", (names[j],), sd[j], np.sqrt(squares[j] / (n - 1)), chance))
        one, other = live[np.array(np.triu_indices(len(live), 1))]
        found = scatter[one, other] / np.sqrt(squares[one]) / np.sqrt(squares[other])
        # A perfect correlation comes of too few items or too coarse a gauge, and has no p-value.
        keep = (np.abs(found) < 1 - 1e-13) & (n > 2)
        if keep.any():
            one, other, found = one[keep], other[keep], found[keep]
            rho = stated[one, other] / sd[one] / sd[other]
            chances = correlations.two_sided("r", np.arctanh(found), n, rho)
            for index, (i, j) in enumerate(zip(one, other, strict=True)):
                rows.append(("correlation", (names[i], names[j]), rho[index], found[index], chances[index]))
    rows.sort(key=lambda row: row[-1])
    corrected = holm(np.array([row[-1] for row in rows])).tolist()
    return tuple(
        Parameter(kind, variables, float(given), float(seen), p_value, p_value < alpha)
        for (kind, variables, given, seen, _), p_value in zip(rows, corrected, strict=True)
    )


def _blame(parameters: tuple[Parameter, ...], tests: dict[str, Any], alpha: float) -> str:
    faults = [f"the {one.name} is {_apart(one.found, one.stated)}" for one in parameters if one.at_fault]
    if faults:
        more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
        return f"At fault: {'; '.join(faults[:3])}{more}."
    halves = {"the means": ("means", "t2"), "the spreads and correlations": ("covariance",)}
    failed = [what for what, names in halves.items() if _any_rejects(map(tests.get, names), alpha)]
    together = f", but {', and '.join(failed)} are, taken together" if failed else ""
    return f"No one figure is at fault{together}. The most suspect is the {parameters[0].name}."


def _apart(found: float, stated: float) -> str:
    """Both figures, with the digits that tell them apart."""
    gap = abs(found - stated)
    digits = int(np.clip(np.ceil(np.log10(max(abs(found), abs(stated)) / gap)) + 2, 3, 15)) if gap else 6
    return f"{found:.{digits}g}, not {stated:.{digits}g}"
