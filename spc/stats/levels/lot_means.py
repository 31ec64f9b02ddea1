"""Recent lots as a baseline sees their level: how far each mean is from what was expected, and its noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spc.stats.levels.change_points import Noise
from spc.stats.lots import Bools, Floats, Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.expectations.wear import Tool, Wear, declared
from spc.stats.models.preparation import Prepared

# A fall in the tool's apparent age by so many standard errors from one lot to the next is no chance.
_CLEAR_FALL = 4.0


@dataclass(frozen=True, eq=False)
class LotMeans:
    """A row per lot and a column per charted variable."""

    # Less the centre, the groups' offsets and the wear, in units of `scale`. NaN where a lot has no reading.
    values: Floats
    # The inverse of each one's variance.
    weights: Floats
    # Where every item of the lot has a reading.
    whole: Bools
    # The standard deviation of a usual lot's mean, on the model's scale, and the correlations of such means.
    scale: Floats
    correlation: Floats
    noise: list[Noise]

    @cached_property
    def related(self) -> Bools:
        """The variables whose level the old sample relates to the others'."""
        return np.array([not one.unsettled for one in self.noise])


def prepare(model: BaselineModel, lots: Lots, tools: list[Tool] | None) -> Prepared:
    """`tools` are those that the lots were judged with, if the model has wear."""
    prepared, wear = model.preparation.apply(lots, model.log, tools=tools), model.preparation.wear
    if wear is None or wear.column or not prepared.tools:
        return prepared
    ages = np.array([tool.age for tool in prepared.tools])
    worn = model.charts.law.transform(prepared.adjusted.lots).means + wear.offsets(ages)
    found = _tools_by_falls(wear, worn, ages, declared(lots))
    return prepared if found is None else model.preparation.apply(lots, model.log, tools=found)


def _tools_by_falls(wear: Wear, means: Floats, ages: Floats, told: Bools) -> list[Tool] | None:
    """The tools told by the sawtooth's falls, or None if judging missed none.

    With no tool column, judging knows a new tool by its level. So it loses count once that level has moved.
    """
    apparent, errors = wear.read_ages(means)
    falls = np.concatenate([[0], -np.diff(apparent)])
    clear = falls > _CLEAR_FALL * np.hypot(errors, np.roll(errors, 1))
    if not (clear & (ages > 0)).any():
        return None
    tools, age = [], ages[0] - 1
    for fall, is_clear, is_told in zip(falls.tolist(), clear.tolist(), told.tolist(), strict=True):
        age = 0.0 if is_told or (is_clear and fall > min(age, wear.ages.max()) / 2) else age + 1
        tools.append(Tool(age, 0.0))
    return tools


def lot_means(model: BaselineModel, prepared: Prepared) -> LotMeans:
    law, size = model.charts.law, model.usual_size
    lots, of_means = law.transform(prepared.adjusted.lots), law.mean_law(np.array([size]))
    spread = np.sqrt(np.diag(of_means.covariance))
    correlation = of_means.covariance / spread / spread[:, None]
    doubt = 1.0 if prepared.adjusted.doubt is None else max(float(prepared.adjusted.doubt.mean()), 1.0)
    levels = model.charts.levels(lots, size, doubt)
    scale = levels.scale
    # A lot of fewer readings has a less certain mean. One of more is trusted more only about one centre.
    extra = (1 / np.maximum(lots.counts, 1) - 1 / size) * np.diag(law.covariance) / scale**2
    exact = law.shares_centre and not model.charts.why_inexact
    weights = 1 / (1 + (extra if exact else np.maximum(extra, 0)))
    values = (levels.offsets / scale).clip(-1e100, 1e100)
    return LotMeans(values, weights, lots.counts == lots.sizes[:, None], scale, correlation, levels.noise)
