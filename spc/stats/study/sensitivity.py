"""What a baseline promises of each variable: the lasting step, up and down, that its charts alarm on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from spc.stats.models.baseline_model import BaselineModel
from spc.stats.study.sample_figures import SampleFigures


@dataclass(frozen=True)
class Promise:
    variable: str
    # Positive, and in raw units. None where no step alarms, or the variable is not charted.
    up: float | None
    down: float | None
    # On the model's scale.
    centre: float
    logged: bool
    # An item's standard deviation on that scale. None for what is constant, computed or not charted.
    deviation: float | None

    @property
    def level(self) -> float:
        """The centre in raw units."""
        return math.exp(self.centre) if self.logged else self.centre

    def step(self, way: int) -> float | None:
        """`way` is 1 for up and -1 for down."""
        return self.up if way > 0 else self.down

    def offset(self, value: float) -> float:
        """How far a raw value lies from the centre, on the model's scale."""
        if not self.logged:
            return value - self.centre
        return math.log(value) - self.centre if value > 0 else -math.inf

    def shift(self, way: int) -> float:
        """The step's size on the model's scale: inf where there is none."""
        if (step := self.step(way)) is None:
            return math.inf
        return abs(self.offset(self.level + way * step)) if self.logged else step

    def deviations(self, way: int) -> float:
        """The step in standard deviations, or 0 for a variable that has none."""
        return self.shift(way) / self.deviation if self.deviation else 0.0

    @property
    def widest(self) -> float:
        return max(self.deviations(1), self.deviations(-1))


def promises(model: BaselineModel) -> list[Promise]:
    """For every variable that is no condition, in their order."""
    steps = model.charts.sensitivity(model.usual_size)
    deviations = model.widened(SampleFigures(model).own_deviation[model.preparation.charted])
    if (formulas := model.preparation.formulas) is not None:
        deviations[formulas.columns] = np.nan
    figures = np.column_stack([model.widened(steps.up), model.widened(steps.down), deviations, model.centre])
    given = model.given
    return [
        Promise(name, _positive(up), _positive(down), centre, name in model.log, _positive(deviation))
        for name, (up, down, deviation, centre) in zip(model.variables, figures.tolist(), strict=True)
        if name not in given
    ]


def sensitivity_json(model: BaselineModel) -> list[dict[str, Any]]:
    return [{"variable": one.variable, "up": one.up, "down": one.down} for one in promises(model)]


def _positive(value: float) -> float | None:
    return value if 0 < value < math.inf else None
