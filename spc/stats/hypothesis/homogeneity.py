"""Do k lots come from one population? Mahalanobis's L-tests, for any number of variables and any sizes."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from spc.stats.distributions.likelihood_ratio import l_laws
from spc.stats.hypothesis import l_criteria
from spc.stats.hypothesis.findings import (
    Criterion,
    Finding,
    Table,
    evidence,
    holm,
    nothing_decided,
    probability,
    second_thoughts,
)
from spc.stats.hypothesis.l_criteria import DIFFERENCES, HOMOGENEOUS, JOINT, NOT_APPLICABLE
from spc.stats.hypothesis.moments import Moments
from spc.stats.hypothesis.pairwise import MOST_LOTS, Difference, differences
from spc.stats.lots import Floats, Lots
from spc.stats.models.checks import check_alpha
from spc.stats.phrasing import listed

QUESTIONS = ("L0: same means and spreads", "L1: same spreads", "L2: same means")
_PAIRS_SHOWN = 15


@dataclass(frozen=True)
class VariableTests:
    """One variable alone. Critical values and p-values carry Holm's correction across the variables."""

    L0: Criterion | None
    L1: Criterion | None
    L2: Criterion | None
    verdict: str


@dataclass(frozen=True, repr=False, eq=False)
class Homogeneity(Finding):
    """`scope` is "joint", or "per variable": then L0, L1 and L2 are those of `variable`, the most telling.

    `reason` says why anything could not be tested. `lots` and `items` count what took part.
    """

    verdict: str
    lots: int
    items: int
    L0: Criterion | None = None
    L1: Criterion | None = None
    L2: Criterion | None = None
    scope: str = "joint"
    variable: str | None = None
    reason: str | None = None
    per_variable: dict[str, VariableTests] = field(default_factory=dict)
    pairs: tuple[Difference, ...] = ()

    def tables(self) -> list[Table]:
        tables = []
        if rows := criterion_rows(self.L0, self.L1, self.L2):
            title = f"{self.variable}, corrected for the number of variables" if self.variable else None
            tables.append(Table(["Test", "Value", "Rejects below", "p-value"], rows, title))
        if len(self.per_variable) > 1:
            rows = [
                [name, *(_brief(test) for test in (own.L0, own.L1, own.L2)), own.verdict]
                for name, own in self.per_variable.items()
            ]
            headers = ["Variable", "L0 (p-value)", "L1 (p-value)", "L2 (p-value)", "Verdict"]
            tables.append(Table(headers, rows, "Each variable alone, with Holm's correction"))
        if self.pairs:
            rows = [
                [*pair.lots, pair.kind, pair.variable or "all", probability(pair.p_value)]
                for pair in self.pairs[:_PAIRS_SHOWN]
            ]
            title = "Pairs that differ, with Holm's correction"
            if len(rows) < len(self.pairs):
                title += f" (the surest {len(rows)} of {len(self.pairs)})"
            tables.append(Table(["Lot", "Other lot", "In", "Variable", "p-value"], rows, title))
        return tables


def criterion_rows(*tests: Criterion | None) -> list[list[str]]:
    return [[question, *test.cells()] for question, test in zip(QUESTIONS, tests, strict=True) if test]


def l_tests_of(lots: Lots | Moments, alpha: float) -> Homogeneity:
    """L0 decides whether the lots differ, L1 and L2 say in what, and tests in pairs say which lots."""
    check_alpha(alpha)
    usable = np.flatnonzero(lots.sizes > 1)
    if len(usable) < 2:
        reason = _too_few(len(lots), len(usable))
        return Homogeneity(reason, alpha, NOT_APPLICABLE, 0, 0, reason=reason)
    moments = (Moments.of(lots) if isinstance(lots, Lots) else lots).take(usable)
    k, p = len(moments), len(moments.variables)
    judged = l_criteria.judge(moments, np.arange(k)[None], alpha)
    verdict, telling = judged.verdict[0], int(judged.variable[0])
    l0, l1, l2 = _criteria(judged.value[0], judged.critical[0], judged.p_value[0])
    each = _each_variable(moments, alpha)

    reasons = [l_criteria.small_reason(p)] if moments.sizes.min() <= p else []
    if judged.flat_lot[0] >= 0:
        reasons.append(l_criteria.flat_reason(moments, int(judged.flat_lot[0])))
    if k < len(lots):
        singles = [lots.names[index] for index in np.flatnonzero(lots.sizes == 1).tolist()]
        reasons.append(f"Lots of one item took no part: {listed(singles)}.")

    pairs: tuple[Difference, ...] = ()
    deciding = float(l_criteria.deciding_p_value(judged.p_value[0]))
    if verdict in DIFFERENCES:
        scopes = {telling: verdict}
        if telling != JOINT:
            scopes = {
                j: own.verdict for j, own in enumerate(each.values()) if own.verdict in DIFFERENCES
            } | scopes
        pairs = differences(moments, scopes, alpha)
        finding = f"The {k} lots differ in their {DIFFERENCES[verdict]} {evidence(deciding, alpha)}."
        finding += which_variables(each, alpha) + _which_lots(pairs, k)
    elif np.isnan(deciding):
        finding = f"The {k} lots can't be compared."
    else:
        tested = "means or spreads" if verdict == HOMOGENEOUS else "means"
        doubts = second_thoughts(partial_tests(l1, l2, each, telling == JOINT), alpha)
        finding = nothing_decided(f"The {k} lots", tested, evidence(deciding, alpha), doubts)

    return Homogeneity(
        " ".join([finding, *reasons]),
        alpha,
        verdict,
        k,
        int(moments.sizes.sum()),
        l0,
        l1,
        l2,
        scope="joint" if telling == JOINT else "per variable",
        variable=None if telling == JOINT or np.isnan(deciding) else moments.variables[telling],
        reason=" ".join(reasons) or None,
        per_variable=each,
        pairs=pairs,
    )


def _each_variable(moments: Moments, alpha: float) -> dict[str, VariableTests]:
    logs = l_criteria.variable_logs(moments, np.arange(len(moments))[None])[0]
    family, half = int(np.isfinite(logs[:, 2]).sum()), moments.sizes.sum() / 2
    critical, p_value = np.full((2, *logs.shape), np.nan)
    for criterion in range(3):
        rows = np.flatnonzero(np.isfinite(logs[:, criterion]))
        if len(rows):
            rows = rows[np.argsort(logs[rows, criterion])]
            law = l_laws(1, moments.sizes, criterion)
            p_value[rows, criterion] = holm(law.sf(-half * logs[rows, criterion]), family)
            # Holm's steps stop at the first variable that is not rejected; the rest share its critical value.
            steps = np.minimum(np.arange(len(rows)), (p_value[rows, criterion] < alpha).sum())
            distinct, step = np.unique(steps, return_inverse=True)
            critical[rows, criterion] = np.exp(-law.isf(alpha / (family - distinct)) / half)[step]
    verdicts = l_criteria.verdicts(p_value, alpha)
    return {
        name: VariableTests(*_criteria(np.exp(logs[j]), critical[j], p_value[j]), verdicts[j])
        for j, name in enumerate(moments.variables)
    }


def _criteria(
    value: Floats, critical: Floats, p_value: Floats
) -> tuple[Criterion | None, Criterion | None, Criterion | None]:
    figures = np.column_stack([value, critical, p_value]).tolist()
    l0, l1, l2 = (None if np.isnan(row[0]) else Criterion(*row) for row in figures)
    return l0, l1, l2


def _too_few(lots: int, usable: int) -> str:
    if lots < 2:
        return "The L-tests need two lots or more, not a single lot. Name the column that tells lots apart."
    if not usable:
        return "The L-tests don't apply to individuals: every lot has one item, and so no spread of its own."
    return "The L-tests need two lots of two items or more, and only one lot has that many."


def _own_tests(each: dict[str, VariableTests]) -> dict[str, Criterion | None]:
    """Each variable's tests, by what they compare. L0 is given only where it tells more than its halves."""
    found: dict[str, Criterion | None] = {}
    for name, own in each.items():
        found |= {f"the spreads of {name}": own.L1, f"the means of {name}": own.L2}
        if own.L0 and all(own.L0.p_value < half.p_value for half in (own.L1, own.L2) if half):
            found[f"the means and spreads of {name}"] = own.L0
    return found


def partial_tests(
    of_spreads: Criterion | None, of_means: Criterion | None, each: dict[str, VariableTests], joint: bool
) -> dict[str, Criterion | None]:
    """The tests that are shown beside L0, by what they compare."""
    if len(each) == 1:
        return {"the spreads": of_spreads, "the means": of_means}
    how = "taken together" if joint else "of the most telling variable"
    return {f"the spreads {how}": of_spreads, f"the means {how}": of_means, **_own_tests(each)}


def which_variables(each: dict[str, VariableTests], alpha: float) -> str:
    if len(each) == 1:
        return ""
    parts = [
        f"the {what} of {listed(names)}"
        for verdict, what in DIFFERENCES.items()
        if (names := [name for name, own in each.items() if own.verdict == verdict])
    ]
    if not parts and (
        halves := [what for what, test in _own_tests(each).items() if test and test.p_value < alpha]
    ):
        parts = [listed(halves)]
    return f" Look at {'; '.join(parts)}." if parts else " No variable shows it alone."


def _which_lots(pairs: tuple[Difference, ...], k: int) -> str:
    if k == 2:
        return ""
    if not pairs:
        return " No single pair of lots differs enough to be named."
    distinct = list(dict.fromkeys(pair.lots for pair in pairs))
    lot, count = Counter(name for pair in distinct for name in pair).most_common(1)[0]
    if count == len(distinct):
        others = [name for pair in distinct for name in pair if name != lot]
        return f" Lot {lot} differs from {'lot' if count == 1 else 'lots'} {listed(others)}."
    some = "At least " if k > MOST_LOTS else ""
    return f" {some}{len(distinct)} pairs of lots differ, most clearly {listed(distinct[0])}."


def _brief(test: Criterion | None) -> str:
    return f"{test.value:.4f} ({probability(test.p_value)})" if test else "-"
