"""Each variable's capability, period by period, against the specification limits then in force."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from spc.charts.capability import histogram_figure, probability_figure
from spc.charts.style import Spec
from spc.charts.variable_panels import Stretch
from spc.domain.findings import BREACH, Flag
from spc.domain.judged import with_none
from spc.domain.scales import unstated_factor
from spc.errors import InputError
from spc.readers.measurements import Specification
from spc.readers.units import SAME
from spc.service.baselines.versions import rules_for
from spc.service.views.ranges import Chosen
from spc.stats.capability.analysis import DEFAULT_CONFIDENCE, Capability, PartsPerMillion, capability
from spc.stats.capability.families import NORMAL
from spc.stats.capability.fitting import AUTO
from spc.stats.capability.indices import Tolerance
from spc.stats.lots import Bools, Floats, ItemLimits
from spc.stats.phrasing import counted, listed
from spc.store import lot_ranges

# A variable whose items have more different limits than this gets no row for each.
_MOST_LIMITS = 20


@dataclass(frozen=True)
class Method:
    distribution: str = AUTO
    confidence: float = DEFAULT_CONFIDENCE


@dataclass(frozen=True, eq=False)
class VariablePeriod:
    """One variable over a run of lots in which its unit and its limits stayed the same."""

    variable: str
    unit: str
    tolerance: Tolerance
    first_lot: str
    last_lot: str
    lots: int
    found: Capability
    # Whether the variable has other periods too.
    one_of_several: bool = False

    @property
    def is_specified(self) -> bool:
        return bool(np.isfinite(self.tolerance.limits).any())

    def figures(self) -> list[Spec]:
        """The histogram and the probability plot, if the readings vary."""
        found, title = self.found, f"{self.variable} ({self.unit})" if self.unit else self.variable
        if not (found.histogram and found.probability_plot and found.distribution):
            return []
        return [
            histogram_figure(found.histogram, self.tolerance, title, found.distribution),
            probability_figure(found.probability_plot, title, found.distribution),
        ]

    def to_json(self) -> dict[str, Any]:
        lower, upper, floor, ceiling = asdict(self.tolerance).values()
        return {
            **{name: getattr(self, name) for name in ("variable", "unit", "first_lot", "last_lot", "lots")},
            "specification": {
                "lower": lower,
                "upper": upper,
                "lower_boundary": floor,
                "upper_boundary": ceiling,
            },
            **self.found.to_json(),
        }


@dataclass(frozen=True)
class Capabilities:
    rows: Sequence[VariablePeriod]
    lots: int
    confidence: float
    # What bears on every row.
    notes: Sequence[str] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "lots": self.lots,
            "notes": list(self.notes),
            "variables": [row.to_json() for row in self.rows],
        }


def _tolerance(limits: Specification, bounded_as: Tolerance | None = None) -> Tolerance:
    lower, upper = limits.lower, limits.upper
    if lower is not None and upper is not None and lower >= upper:
        lower = upper = None
    if bounded_as:
        return replace(bounded_as, lower=lower, upper=upper)
    return Tolerance(lower, upper, limits.lower_boundary, limits.upper_boundary)


def _doubts(run: Sequence[Stretch], name: str) -> Iterator[str]:
    if bounds := sum(np.count_nonzero(one.bounds(name)[~np.isnan(one.readings(name))]) for one in run):
        yield f"A bound, such as <0.05, stands for the value in {counted(int(bounds), 'reading')}."
    last = run[-1]
    if (groups := last.model.preparation.groups) and last.kept is None:
        yield f"These figures mix every {groups.column}. Choose one {groups.column} to judge it by itself."
    if last.model.preparation.wear:
        yield "The process has a trend from wear, which Cp and Cpk leave out. Quote Pp and Ppk."
    if last.model.given and name not in last.model.given:
        yield f"These figures include what {listed(last.model.given)} did, and hold only for like conditions."


def _by_own_limits(ends: Floats, in_force: Tolerance) -> list[tuple[Tolerance, Bools]]:
    """The items that share their limits. `ends` has each item's two, and NaN for none."""
    whole = np.ones(len(ends), dtype=bool)
    usual = np.array([in_force.lower, in_force.upper], dtype=float)
    if np.array_equal(ends, np.broadcast_to(usual, ends.shape), equal_nan=True):
        return [(in_force, whole)]
    pairs, first, which = np.unique(
        np.nan_to_num(ends, nan=np.inf), return_index=True, return_inverse=True, axis=0
    )
    if len(pairs) > _MOST_LIMITS:
        return [(Tolerance(None, None), whole)]
    return [
        (
            _tolerance(Specification(*with_none(ends[first[at]])), in_force),
            which.ravel() == at,
        )
        for at in np.argsort(first).tolist()
    ]


def _as_judged(found: Capability, values: Floats, limits: ItemLimits) -> Capability:
    """With the count outside as the items were judged: by their own limits, with any bonus or rounding."""
    notes = list(found.notes)
    if (limits.allowed > limits.upper).any():
        notes.append(
            "The indices leave out each item's bonus, and so understate. The count outside includes it."
        )
    if not found.items or found.outside == limits.out.sum():
        return replace(found, notes=tuple(notes))
    below = limits.out & (values <= limits.lower)
    observed = PartsPerMillion.of(
        int(below.sum()) / found.items, int((limits.out & ~below).sum()) / found.items
    )
    return replace(found, outside=int(limits.out.sum()), observed=observed, notes=tuple(notes))


def _rows(run: Sequence[Stretch], name: str, unit: str, method: Method) -> Iterator[VariablePeriod]:
    """Of stretches that have one unit and the same limits in force."""
    kept, values = (
        np.concatenate(part)
        for part in zip(*((one.kept_items, one.readings(name)) for one in run), strict=True)
    )
    limits = ItemLimits(*map(np.concatenate, zip(*(one.against(name) for one in run), strict=True)))
    names, sizes = (
        [lot for one in run for lot in one.lots.names],
        np.concatenate([one.lots.sizes for one in run]),
    )
    starts, ends = np.cumsum(sizes) - sizes, np.column_stack([limits.lower, limits.upper])
    for tolerance, own in _by_own_limits(ends, _tolerance(run[0].limits(name))):
        chosen = own & kept
        lots = np.flatnonzero(np.logical_or.reduceat(own, starts))
        counts = np.add.reduceat(chosen, starts, dtype=np.int64)[lots]
        # Without limits there is no index, so no other distribution is worth the time of fitting it.
        specified = np.isfinite(tolerance.limits).any()
        distribution = method.distribution if specified else NORMAL
        found = capability(
            values[chosen], counts, tolerance, distribution=distribution, confidence=method.confidence
        )
        notes = (*found.notes, *_doubts(run, name)) if specified else ()
        if not specified and np.isfinite(ends[own]).any():
            notes = (f"The items have more than {_MOST_LIMITS} different limits, so there are no indices.",)
        found = _as_judged(
            replace(found, notes=notes), values[chosen], ItemLimits(*(one[chosen] for one in limits))
        )
        yield VariablePeriod(name, unit, tolerance, names[lots[0]], names[lots[-1]], len(lots), found)


def _periods(stretches: Sequence[Stretch], name: str, unit: str, method: Method) -> list[VariablePeriod]:
    """`unit` is the variable's now. Readings in another are never pooled with those in it."""

    def period(one: Stretch) -> tuple[str, Tolerance, bool]:
        own = unit if one.to_unit(name, unit) == SAME else one.units[name]
        is_unsaid = not one.units.get(name) and bool(unstated_factor(one.model, stretches[-1].model, name))
        return "" if is_unsaid else own, _tolerance(one.limits(name)), is_unsaid

    runs = itertools.groupby((one for one in stretches if name in one.lots.variables), period)
    rows = [row for (own, *_), run in runs for row in _rows(list(run), name, own, method)]
    return [replace(row, one_of_several=len(rows) > 1) for row in rows]


def of_stretches(
    stretches: Sequence[Stretch],
    variables: Sequence[str],
    units: Mapping[str, str],
    method: Method | None = None,
) -> Capabilities:
    method, rows = method or Method(), []
    for name in variables:
        try:
            rows += _periods(stretches, name, units.get(name, ""), method)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return Capabilities(rows, sum(len(one.lots) for one in stretches), method.confidence)


def _left_out_rejects(chosen: Chosen, numbers: set[int]) -> Iterator[str]:
    """Such an item's readings are in no figure here, which must not hide that it was bad."""
    outside: Counter[str] = Counter()
    for item in lot_ranges.left_out_in(chosen.transaction, chosen.span):
        if item["lot_number"] in numbers:
            outside.update({fault["variable"] for fault in item["faults"] or ()})
    for name, count in outside.items():
        items = counted(count, "incomplete item")
        yield f"Not counted here, though outside the specification for {name}: {items}."


def of_range(chosen: Chosen, variables: Sequence[str] = (), method: Method | None = None) -> Capabilities:
    """Over the range's latest lots, never over a thinned choice of them. By default, of every variable."""
    chosen.require_variables(variables := chosen.as_now(variables))
    version = chosen.version()
    model, units = version.baseline.model, rules_for(chosen.site, version).units
    read = chosen.latest_measured()
    rows, notes = [row for row in read if not (row.void or row.set_up)], []
    if len(read) < chosen.count or (chosen.labels.cut and chosen.labels.value):
        notes.append(f"Only the latest {counted(len(read), 'lot')} of the range are used.")
    if len(rows) < len(read):
        notes.append(f"Left out as void or set-up: {counted(len(read) - len(rows), 'lot')}.")
    if unstable := sum(bool(row.flags & (BREACH | Flag.DRIFT)) for row in rows):
        notes.append(
            f"Out of control or drifting: {unstable:,} of {counted(len(rows), 'lot')}. Capability predicts "
            "only a stable process."
        )
    notes += _left_out_rejects(chosen, {row.number for row in rows})
    found = of_stretches(chosen.in_stretches(rows), variables or model.variables, units, method)
    return replace(found, notes=notes)


def specified(chosen: Chosen) -> list[str]:
    """The variables that had a limit for some lot of the range."""
    in_force = chosen.periods(chosen.span.first, chosen.span.last)
    named = {name for period in in_force for name in period.specifications}
    return [name for name in chosen.version().variables if name in named]
