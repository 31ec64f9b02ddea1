"""A lot's channels: each variable's own level, and its residual on the levels of all the others.

The residuals are Hawkins's regression-adjusted variables. A shared load, cycle or state cancels in them,
however slowly it swings.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spc.stats.documents import require
from spc.stats.gaps import zeroed
from spc.stats.lots import Floats, Ints
from spc.stats.models.calibrated.metric import Metric, fit_metrics

# Where the first principal component holds this share of the variance, one load drives all the variables.
_ONE_LOAD = 0.8


@dataclass(frozen=True, eq=False)
class Curve:
    """How the variables bend along their first principal component: a parabola, and then its tangents."""

    direction: Floats
    # The old range of the component.
    low: float
    high: float
    # Rows for 1, the component and its square. Together they hold only what a straight line does not.
    slopes: Floats

    def __post_init__(self) -> None:
        require(self.slopes.shape == (3, *self.direction.shape), "curve")

    @classmethod
    def fit(cls, standard: Floats) -> "Curve | None":
        """None unless one load drives all, and there are variables enough to tell its curve from a fault."""
        complete = standard[~np.isnan(standard).any(axis=1)]
        if standard.shape[1] < 3 or 2 * len(complete) < len(standard):
            return None
        roots, directions = np.linalg.eigh(complete.T @ complete)
        if roots[-1] <= _ONE_LOAD * roots.sum():
            return None
        load = complete @ (direction := directions[:, -1] / np.sqrt(roots[-1] / len(complete)))
        terms = np.vander(load, 3, increasing=True)
        slopes = np.asarray(np.linalg.lstsq(terms, complete)[0], dtype=float)
        slopes[:2] -= np.linalg.lstsq(terms[:, :2], complete)[0]
        return cls(direction, float(load.min()), float(load.max()), slopes)

    def offsets(self, standard: Floats) -> Floats:
        weights = ~np.isnan(standard) @ self.direction**2 / np.sum(self.direction**2)
        load = (zeroed(standard) @ self.direction / np.maximum(weights, 1e-300))[:, None]
        inside = load.clip(self.low, self.high)
        return self.slopes[0] + load * self.slopes[1] + inside * (2 * load - inside) * self.slopes[2]


@dataclass(frozen=True, eq=False)
class Relations:
    metric: Metric
    curve: Curve | None

    def __post_init__(self) -> None:
        require(self.curve is None or self.curve.direction.shape == self.metric.centre.shape, "curve")

    @cached_property
    def weights(self) -> Floats:
        """Column j has 1 for variable j, and for each other one its regression slope, negated."""
        return self.metric.precision / np.diag(self.metric.precision)

    def straightened(self, standard: Floats) -> Floats:
        return standard if self.curve is None else standard - self.curve.offsets(standard)

    def channels(self, standard: Floats) -> Floats:
        """A row per lot: the p levels as they are given, and then the p residuals."""
        residuals = self.metric.deviations(self.straightened(standard)) @ self.weights
        residuals[np.isnan(standard)] = np.nan
        return np.hstack([standard, residuals])

    def partner(self, column: int) -> int:
        """The variable with which this one has the largest partial correlation."""
        ties = self.weights[column] * self.weights[:, column]
        return int(np.where(np.arange(len(ties)) == column, -1, ties).argmax())


def fit_relations(standard: Floats, blocks: Ints) -> tuple[Relations, list[Relations]]:
    """Those of the whole sample, and for each block those that the other blocks give."""
    curve = Curve.fit(standard)
    metrics = fit_metrics(standard if curve is None else standard - curve.offsets(standard), blocks)
    whole = Relations(metrics.whole, curve)
    return whole, [replace(whole, metric=metric) for metric in metrics.without]
