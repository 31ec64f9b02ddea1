"""One variable by itself: its mean, its spread or moving range, and its items against the specification."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from spc.charts import style
from spc.charts.series import Items, Panel, Sign
from spc.readers.measurements import Specification
from spc.readers.units import Conversion, converts
from spc.stats.distributions.generalized import APPROXIMATE
from spc.stats.lots import Bools, Floats, ItemLimits, Lots, Texts
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.calibrated.charts import CALIBRATED
from spc.stats.monitoring.moving_range import moving_ranges

_PATTERN = {"symbol": "circle-open", "size": 15, "color": style.WATCH, "line": {"width": 2.2}}


@dataclass(frozen=True, eq=False)
class Stretch:
    """A run of lots in raw units, and the baseline and specification limits that judged them."""

    model: BaselineModel
    lots: Lots
    # How far from the centre each lot's means were expected, on the model's scale.
    expected: Floats | None = None
    specifications: Mapping[str, Specification] = field(default_factory=dict)
    # The lots that come straight after the one before them here, and that one not void. By default, all.
    follows: Bools | None = None
    # The items that a filter keeps. By default, all.
    kept: Bools | None = None
    # For each lot, the variables in which a pattern of the run rules ends there. By default, none.
    patterned: Sequence[Collection[str]] = ()
    # Those of its baseline, which an earlier or later one may not share.
    units: Mapping[str, str] = field(default_factory=dict)
    # For the variables that have any limit.
    item_limits: Mapping[str, ItemLimits] = field(default_factory=dict)

    def against(self, name: str) -> ItemLimits:
        none = np.full(len(self.lots.values), np.nan)
        return self.item_limits.get(name) or ItemLimits(none, none, none, none > 0)

    def to_unit(self, name: str, unit: str) -> Conversion:
        """Figures in a unit that can't be converted become gaps, so that they are never mixed with others."""
        return converts(self.units.get(name, ""), unit) or Conversion(np.nan)

    def ends_pattern(self, name: str) -> list[bool]:
        return [name in names for names in self.patterned] or [False] * len(self.lots)

    @property
    def kept_items(self) -> Bools:
        return np.ones(len(self.lots.values), dtype=bool) if self.kept is None else self.kept

    def limits(self, name: str) -> Specification:
        return self.specifications.get(name, Specification())

    def readings(self, name: str) -> Floats:
        """NaN for an item that lacks the variable or is not kept."""
        if name not in self.lots.variables:
            return np.full(len(self.lots.values), np.nan)
        values = self.lots.values[:, self.lots.variables.index(name)]
        return values if self.kept is None else np.where(self.kept, values, np.nan)

    def bounds(self, name: str) -> Floats:
        """-1 where a reading only says that it is below its value, 1 above, else 0."""
        if self.lots.censoring is None or name not in self.lots.variables:
            return np.zeros(len(self.lots.values))
        return self.lots.censoring[:, self.lots.variables.index(name)].astype(float)


def _methods(stretches: Sequence[Stretch]) -> Texts:
    def method(model: BaselineModel) -> str | None:
        return CALIBRATED if model.charts.why_inexact else APPROXIMATE if model.preparation.adjusts else None

    methods = np.array([method(stretch.model) for stretch in stretches], dtype=object)
    return np.repeat(methods, [len(stretch.lots) for stretch in stretches])


def _moving_range(stretch: Stretch, scaled: Lots, column: int) -> Floats:
    """Value, upper limit and centre. No limit is calibrated for it, so a calibrated model gives none."""
    model, name, lines = stretch.model, scaled.variables[0], np.full((3, len(scaled)), np.nan)
    single = (scaled.sizes == 1) | (name in model.lot_variables)
    values, law = np.where(single, scaled.means[:, 0], np.nan), model.charts.law
    if model.charts.why_inexact or name not in law.variables:
        lines[0, 1:] = np.abs(np.diff(values))
    else:
        if stretch.expected is not None:
            values = values - stretch.expected[:, column]
        of_one, at = law.mean_law(np.ones(1, dtype=np.int64)), law.variables.index(name)
        found = moving_ranges(
            values[:, None], np.sqrt(of_one.own * of_one.covariance[at, at]), of_one.df, law.alpha
        )
        lines[0], lines[1], lines[2] = found.value[:, 0], found.limit, found.centre
    if stretch.follows is not None:
        lines[0, ~stretch.follows] = np.nan
    return lines


def _about_expected(model: BaselineModel, column: int, lines: Floats, expected: Floats) -> Floats:
    """The two limits and the centre line, moved to where each lot was expected."""
    level, charted = model.centre[column] + expected, np.flatnonzero(model.preparation.charted == column)
    if model.preparation.adjusts or not len(charted):
        return lines + (level - lines[2])
    # A skewed variable's limits are equally far from its forecast only on its transformed scale.
    powers = model.charts.powers.only(charted)
    bent, level = powers.of(lines[..., None]), powers.of(level[:, None])
    return powers.back(bent + (level - bent[2]))[..., 0]


def _lines(stretch: Stretch, name: str, unit: str) -> Floats:
    """Value, lower limit, upper limit and centre of the mean and of the deviation; then the moving range."""
    model, lots = stretch.model, stretch.lots
    if name not in model.variables:
        return np.full((11, len(lots)), np.nan)
    column = model.variables.index(name)
    scaled = model.transform(lots).only_variables(np.array([column]))
    # A lot with a gap has the limits of the readings that it has.
    sizes, which = np.unique(np.maximum(scaled.counts[:, 0], 1), return_inverse=True)
    limits = model.variable_limits(sizes)

    def of_lots(*parts: Floats) -> list[Floats]:
        return [np.broadcast_to(part[..., column], len(sizes))[which] for part in parts]

    means = [scaled.means[:, 0], *of_lots(limits.mean_lower, limits.mean_upper, limits.mean_centre)]
    spreads = of_lots(limits.deviation_lower, limits.deviation_upper, limits.deviation_centre)
    lines = np.array([*means, scaled.deviations[:, 0], *spreads, *_moving_range(stretch, scaled, column)])
    if stretch.expected is not None:
        lines[1:4] = _about_expected(model, column, lines[1:4], stretch.expected[:, column])
    if model.preparation.groups or len(model.given_by_lot) < len(model.given):
        # A lot's readings also differ by their groups' centres or their conditions, which the limits of its
        # spread don't allow for.
        lines[5:8] = np.nan
    if name in model.lot_variables:
        lines[4:8] = np.nan
    if name in model.log:
        lines[:4] = np.exp(lines[:4])
    conversion = stretch.to_unit(name, unit)
    lines[:4] = conversion(lines[:4])
    lines[4:] *= 1 if name in model.log else conversion.scale
    return lines


def _two_sided(title: str, symbol: str, lines: Floats, **more: object) -> Panel:
    value, lower, upper, centre = lines
    breach = (value < lower) | (value > upper)
    return Panel(title, symbol, value, breach, upper=upper, lower=lower, centre=centre, **more)  # type: ignore[arg-type]


def _against_specification(stretches: Sequence[Stretch], name: str, unit: str, label: str) -> list[Panel]:
    """A lot's point is the item nearest to its own limits, and the lines are that item's."""
    sizes = np.concatenate([one.lots.sizes for one in stretches])
    if not (any(name in one.item_limits for one in stretches) or (label and (sizes > 1).any())):
        return []
    each = [(one, one.against(name)) for one in stretches]
    values, low, high = np.hstack(
        [one.to_unit(name, unit)(np.array([one.readings(name), own.lower, own.allowed])) for one, own in each]
    )
    out = np.concatenate([own.out & one.kept_items for one, own in each])
    starts, owners = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    room = np.nan_to_num(np.fmin(values - low, high - values), nan=np.inf)
    nearest = np.lexsort((-values, room, owners))[starts]
    groups = np.concatenate([one.lots.label(label) for one in stretches]) if label else None
    panel = Panel(
        f"{name}: items",
        unit,
        values[nearest],
        np.logical_or.reduceat(out, starts),
        upper=high[nearest],
        lower=low[nearest],
        items=Items(owners, values, groups).only(~np.isnan(values)),
        from_zero=False,
        joined=False,
        height=150 if label else 96,
        limit_name="specification",
        of_specification=True,
        digits=7,
    )
    return [panel]


def variable_panels(stretches: Sequence[Stretch], name: str, unit: str, label: str = "") -> list[Panel]:
    """`label` colours the items."""
    lines, method = np.hstack([_lines(stretch, name, unit) for stretch in stretches]), _methods(stretches)
    logged, individuals = name in stretches[-1].model.log, np.isnan(lines[4]).all()
    mean = "reading" if individuals else "geometric mean" if logged else "lot mean"
    if individuals:
        ranges, limit, centre = lines[8:]
        title, symbol = f"{name}: moving range", "of logs" if logged else unit
        spread = Panel(
            title, symbol, ranges, ranges > limit, limit, centre=centre, method=method, digits=3, height=84
        )
    else:
        symbol = "s of logs" if logged else f"s, {unit}" if unit else "s"
        spread = _two_sided(f"{name}: spread", symbol, lines[4:8], method=method, digits=3, height=84)
    ends = np.concatenate([stretch.ends_pattern(name) for stretch in stretches])
    signs = [Sign("Pattern", ends, _PATTERN)]
    return [
        _two_sided(f"{name}: {mean}", unit, lines[:4], method=method, signs=signs, from_zero=False, digits=6),
        spread,
        *_against_specification(stretches, name, unit, label),
    ]
