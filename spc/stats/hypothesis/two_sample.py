"""Do two samples come from one population? Lengyel's test, with Hotelling's T² and what follows from it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spc.stats.hypothesis.findings import (
    Criterion,
    Finding,
    Statistic,
    Table,
    Tested,
    evidence,
    nothing_decided,
    number,
    probability,
    second_thoughts,
)
from spc.stats.hypothesis.homogeneity import (
    VariableTests,
    criterion_rows,
    l_tests_of,
    partial_tests,
    which_variables,
)
from spc.stats.hypothesis.l_criteria import DIFFERENCES, HOMOGENEOUS, MEANS, NOT_APPLICABLE, deciding_p_value
from spc.stats.hypothesis.moments import Moments, has_full_spread
from spc.stats.hypothesis.t_squared import Estimate, figurative_distance, judged
from spc.stats.models.whitening import Whitener
from spc.stats.phrasing import figure


@dataclass(frozen=True, repr=False, eq=False)
class TwoSample(Finding):
    """With equal sizes N, L0 is Lengyel's λ^(1/N). `difference` is the second mean less the first.

    `discriminant` weights the variables, in their own units, into the score that best tells the samples
    apart. That score has a pooled standard deviation of 1, and its means are `distance` apart.
    """

    verdict: str
    samples: tuple[str, ...]
    sizes: tuple[int, ...]
    L0: Criterion | None
    L1: Criterion | None
    L2: Criterion | None
    scope: str
    variable: str | None
    reason: str | None
    per_variable: dict[str, VariableTests]
    difference: dict[str, float]
    t2: Statistic | None
    distance: Estimate | None
    discriminant: dict[str, float] | None

    def tables(self) -> list[Table]:
        tables = []
        if rows := criterion_rows(self.L0, self.L1, self.L2):
            title = f"{self.variable}, corrected for the number of variables" if self.variable else None
            tables.append(Table(["Test", "Value", "Rejects below", "p-value"], rows, title))
        if self.t2 and self.distance:
            rows = [["T²: same means", *self.t2.cells()]]
            tables.append(Table(["Test", "Value", "Rejects above", "p-value"], rows))
            ends = f"{number(self.distance.lower)} to {number(self.distance.upper)}"
            headers = ["Distance in standard deviations", f"{100 * (1 - self.alpha):.10g}% interval"]
            tables.append(Table(headers, [[number(self.distance.value), ends]]))
        rows = []
        for name, gap in self.difference.items():
            own = self.per_variable.get(name)
            tests = (own.L2, own.L1) if own else (None, None)
            weight = number(self.discriminant[name]) if self.discriminant else "-"
            rows.append([name, number(gap), weight, *(probability(t.p_value) if t else "-" for t in tests)])
        headers = ["Variable", "Second mean less first", "Discriminant", "p, means", "p, spreads"]
        return [*tables, Table(headers, rows, "Each variable, with Holm's correction")]


def two_sample_of(
    moments: Moments,
    alpha: float,
    subject: str = "The two samples",
    beside: Mapping[str, Tested | None] | None = None,
) -> TwoSample:
    """`moments` holds the two samples as two lots. `beside` has other tests that are shown with these."""
    tests = l_tests_of(moments, alpha)
    p, df = len(moments.variables), int(moments.sizes.sum()) - 2
    gap = moments.means[1] - moments.means[0]
    within = moments.scatters(np.arange(2)).sum(axis=0)
    reasons = [tests.reason] if tests.reason else []
    if moments.sizes.min() == 1:
        reasons = ["A sample of one item has no spread to compare."]

    t2 = distance = discriminant = None
    if df < p:
        reasons.append(f"T² needs {p + 2} items in the two samples together.")
    elif not has_full_spread(within, moments.residue.sum(axis=0)):
        reasons.append("T² can't be had, since neither sample has any spread in some direction.")
    else:
        root = Whitener(within / df)(np.eye(p))
        white = gap @ root
        weight = float(1 / (1 / moments.sizes).sum())
        t2 = judged(weight * white @ white, p, 1, df, alpha)
        distance = figurative_distance(t2.value, p, df, weight, alpha)
        if distance.value > 0:
            discriminant = dict(zip(moments.variables, (root @ white / distance.value).tolist(), strict=True))

    verdict = tests.verdict
    p_values = np.array([test.p_value if test else np.nan for test in (tests.L0, tests.L1, tests.L2)])
    deciding = float(deciding_p_value(p_values))
    if np.isnan(deciding) and t2:
        verdict, deciding = MEANS if t2.p_value < alpha else NOT_APPLICABLE, t2.p_value
    if verdict in DIFFERENCES:
        finding = f"{subject} differ in their {DIFFERENCES[verdict]} {evidence(deciding, alpha)}."
        if tests.per_variable:
            finding += which_variables(tests.per_variable, alpha)
        if distance and "means" in DIFFERENCES[verdict]:
            finding += f" The means are {figure(distance.value)} standard deviations apart."
    elif np.isnan(deciding):
        finding = f"{subject} can't be compared."
    else:
        tested = "means or spreads" if verdict == HOMOGENEOUS else "means"
        # Where L2 is joint, T² is the same test.
        alone: dict[str, Tested | None] = {"the means taken together": t2 if p > 1 else None}
        alone |= partial_tests(tests.L1, tests.L2, tests.per_variable, tests.scope == "joint")
        doubts = second_thoughts({**alone, **(beside or {})}, alpha)
        finding = nothing_decided(subject, tested, evidence(deciding, alpha), doubts)

    return TwoSample(
        " ".join([finding, *reasons]),
        alpha,
        verdict,
        tuple(moments.names),
        tuple(moments.sizes.tolist()),
        tests.L0,
        tests.L1,
        tests.L2,
        tests.scope,
        tests.variable,
        " ".join(reasons) or None,
        tests.per_variable,
        dict(zip(moments.variables, gap.tolist(), strict=True)),
        t2,
        distance,
        discriminant,
    )
