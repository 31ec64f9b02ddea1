"""An old sample's spreads and correlations, as people are shown them.

A calibrated model judges by a shrunk covariance, in part of forecast errors. That is a yardstick, and does
not describe the readings.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spc.stats.gaps import column_means, zeroed
from spc.stats.lots import Bools, Floats, Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.wild import wild_readings

# Any two points lie on a line, so a correlation needs more than one degree of freedom.
_LEAST_DF = 2
# A sum of squares this much smaller than it was before centring is rounding error.
_RESIDUE = 1e-12


@dataclass(frozen=True, eq=False)
class Scatter:
    """How items scatter: within their lots, or for individuals about the mean of all. Gaps are skipped."""

    lots: Lots
    individuals: bool

    @cached_property
    def _pooled(self) -> Lots:
        values = self.lots.values
        sizes = np.array([len(values)]) if self.individuals else self.lots.sizes
        # Measuring from a reading keeps a constant's residuals at exactly zero.
        origins = np.repeat(np.fmax.reduceat(values, np.cumsum(sizes) - sizes), sizes, axis=0)
        return Lots(self.lots.variables, [""] * len(sizes), sizes, values - origins)

    @property
    def residuals(self) -> Floats:
        return self._pooled.centred

    @cached_property
    def df(self) -> Floats:
        return np.maximum(self._pooled.counts - 1.0, 0).sum(axis=0)

    @cached_property
    def deviation(self) -> Floats:
        return np.sqrt(np.sum(zeroed(self.residuals) ** 2, axis=0) / np.maximum(self.df, 1))

    @cached_property
    def standard(self) -> Floats:
        return self.residuals / np.where(self.deviation > 0, self.deviation, 1)

    @cached_property
    def pairs(self) -> tuple[Floats, Floats]:
        """Pearson's r of each pair, on the items that have both, and its degrees of freedom.

        It is NaN where either does not vary there.
        """
        pooled, values = self._pooled, zeroed(self.standard)
        present = ~np.isnan(self.standard)
        products = values.T @ values
        raw = (values**2).T @ present if pooled.has_gaps else np.diag(products)[:, None]
        squares = raw + np.zeros_like(products)
        gappy = (pooled.counts < pooled.sizes[:, None]).any(axis=1)
        df = np.full(products.shape, float(np.sum(pooled.sizes[~gappy] - 1)))
        # In a lot with gaps, each pair has means of its own.
        for start, size in zip(pooled.starts[gappy].tolist(), pooled.sizes[gappy].tolist(), strict=True):
            has = present[start : start + size].astype(float)
            counts, sums = np.maximum(has.T @ has, 1), values[start : start + size].T @ has
            means = sums / counts
            products -= means * sums.T
            squares -= means * sums
            df += counts - 1
        roots = np.sqrt(np.where((squares > _RESIDUE * raw) & (df >= _LEAST_DF), squares, np.nan))
        return (products / roots / roots.T).clip(-1, 1), df

    @property
    def kurtosis(self) -> Floats:
        """It is 3 for normal readings."""
        squares = self.standard**2
        return column_means(squares**2) / np.maximum(column_means(squares) ** 2, _RESIDUE)


@dataclass(frozen=True, eq=False)
class SampleFigures:
    """For every variable, on the model's scale, and apart from what groups, wear and states explain.

    Exact limits rest on the sample's own covariance, or on a known one, so theirs is given as it is.
    """

    model: BaselineModel

    @cached_property
    def scatter(self) -> Scatter | None:
        """Of the old sample, if there is one. It lacks the wild readings that the limits were set without."""
        model = self.model
        if (prepared := model.prepared_old) is None:
            return None
        readings, charted = prepared.readings, model.preparation.charted
        values = readings.values.astype(float)
        if prepared.shifts is not None:
            values[:, charted] -= prepared.shifts
        if not model.charts.why_inexact:
            return Scatter(replace(readings, values=values), len(values) == len(readings))
        # What is left of a lot's distance from the centre, once its level is taken off, is its state's.
        lots = model.charts.law.transform(prepared.adjusted.lots)
        states = (lots.means - model.charts.law.centre) - model.charts.levels(
            lots, model.usual_size, 1
        ).offsets
        own = values[:, charted] - np.repeat(zeroed(states), lots.sizes, axis=0)
        values[:, charted] = np.where(wild_readings(own), np.nan, own)
        return Scatter(replace(readings, values=values), model.usual_size == 1)

    @cached_property
    def _of_law(self) -> Bools:
        """The variables whose figures are those of an exact law."""
        found = np.zeros(len(self.model.variables), dtype=bool)
        found[self.model.preparation.charted] = not self.model.charts.why_inexact or self.model.old is None
        return found

    @cached_property
    def deviation(self) -> Floats:
        """It is 0 for a constant."""
        fitted = self.model.widened(np.sqrt(np.diag(self.model.charts.law.covariance)))
        if self._of_law.all() or self.scatter is None:
            return zeroed(fitted)
        return np.where(self._of_law, fitted, self.scatter.deviation)

    @cached_property
    def own_deviation(self) -> Floats:
        """As `deviation`, but from lot to lot for a variable that is read once a lot."""
        found, columns = self.deviation.copy(), self.model.preparation.lot_variables
        if len(columns) and self.scatter is not None:
            lots = self.scatter.lots.only_variables(columns)
            means = Lots(lots.variables, lots.names, np.ones_like(lots.sizes), lots.means)
            found[columns] = Scatter(means, individuals=True).deviation
        return found

    @cached_property
    def correlation(self) -> Floats:
        """It is NaN for a constant, and for a pair that too few items have."""
        found = np.full(2 * self._of_law.shape, np.nan)
        if not self._of_law.all() and self.scatter is not None:
            found[:] = self.scatter.pairs[0]
        if self._of_law.any():
            own = self.deviation[self._of_law]
            found[np.ix_(self._of_law, self._of_law)] = self.model.charts.law.covariance / own / own[:, None]
        return found

    @property
    def covariance(self) -> Floats:
        """It is 0 where there is no correlation to give."""
        found = zeroed(self.correlation) * np.outer(self.deviation, self.deviation)
        np.fill_diagonal(found, self.deviation**2)
        if self._of_law.any():
            found[np.ix_(self._of_law, self._of_law)] = self.model.charts.law.covariance
        return found
