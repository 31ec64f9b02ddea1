"""How far chance may have moved an old sample's centre, spreads and correlations.

Independent, normal items have the textbook's errors. A sample that wanders or has heavy tails is worth fewer
items than it holds, so its degrees of freedom are cut.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spc.stats.gaps import column_means, root_mean_squares
from spc.stats.lots import Floats, Ints
from spc.stats.study.sample_figures import SampleFigures, Scatter
from spc.stats.swings import separate_swings, wandering

# A correlation nearer to ±1 than this differs from it by rounding, which Fisher's z would magnify.
NEARLY_ONE = 1 - 1e-6
_JACKKNIFE_BLOCKS = 8
# A sample is centred on its own mean, which hides about so many of its swings.
_HIDDEN_SWINGS = 2


class Errors(NamedTuple):
    """An entry for each variable, or each pair. What is known has no variance, and infinite `df`."""

    centre_variance: Floats
    centre_df: Floats
    spread_df: Floats
    correlation_df: Floats


def fisher_z(correlation: Floats) -> Floats:
    return np.arctanh(correlation.clip(-NEARLY_ONE, NEARLY_ONE))


@dataclass(frozen=True, eq=False)
class Sample:
    """Some of a baseline's charted variables, by their places among all of them."""

    figures: SampleFigures
    columns: Ints

    @property
    def lots(self) -> int:
        return len(self.figures.model.old or ())

    def _scatter(self) -> Scatter | None:
        whole = self.figures.scatter
        return whole and replace(whole, lots=whole.lots.only_variables(self.columns))

    def autocorrelation_times(self) -> Floats:
        """How many lots in a row are worth one independent lot."""
        if (scatter := self._scatter()) is None:
            return np.ones(len(self.columns))
        means = Scatter(replace(scatter.lots, sizes=np.ones(self.lots, int), values=scatter.lots.means), True)
        swings = np.maximum(separate_swings(means.standard) - _HIDDEN_SWINGS, 1)
        return np.where(wandering(means.standard) & (means.deviation > 0), (means.df + 1) / swings, 1)

    def errors(self, times: Floats) -> Errors:
        """`times` are the autocorrelation times to allow for."""
        model, law = self.figures.model, self.figures.model.charts.law
        of_mean, ones = law.mean_law(np.array([1])), np.ones(len(self.columns))
        exact = Errors(
            model.widened(np.diag(of_mean.covariance))[self.columns] * of_mean.shared,
            of_mean.df * ones,
            law.df * ones,
            np.full(2 * ones.shape, float(law.df)),
        )
        rough = (times > 1) | bool(model.charts.why_inexact)
        if (scatter := self._scatter()) is None or not rough.any():
            return exact
        found, free = _rough_errors(scatter, times), rough & math.isfinite(law.df)
        centred = rough & (not model.known_target)
        return Errors(
            np.where(centred, found.centre_variance, exact.centre_variance),
            np.where(centred, found.centre_df, exact.centre_df),
            np.where(free, found.spread_df, exact.spread_df),
            np.where(free | free[:, None], found.correlation_df, exact.correlation_df),
        )


def errors_of_both(first: Sample, second: Sample) -> tuple[Errors, Errors]:
    """A short sample can't show slow swings or rare readings, so the longer one caps an item's worth."""
    if first.lots > second.lots:
        return errors_of_both(second, first)[::-1]
    times = second.autocorrelation_times()
    short, long = first.errors(np.maximum(first.autocorrelation_times(), times)), second.errors(times)
    if math.isfinite(share := first.figures.model.df / second.figures.model.df) and share:
        short = short._replace(
            spread_df=np.minimum(short.spread_df, np.maximum(share * long.spread_df, 1)),
            correlation_df=np.fmin(short.correlation_df, share * long.correlation_df),
        )
    return short, long


def _rough_errors(scatter: Scatter, times: Floats) -> Errors:
    """Spreads and correlations get the smaller of two counts: by formula, and by the block jackknife."""
    means = scatter.lots.means - np.fmax.reduce(scatter.lots.means)
    centre_df = np.maximum((~np.isnan(means)).sum(axis=0) / times - 1, 1)
    # Bartlett's formula for a first-order autoregression: squares forget about twice as fast as levels.
    # Within a lot, the wander cancels.
    slowness = (times + 1 / times) / 2 if scatter.individuals else 1
    worth = 1 / slowness / np.maximum((scatter.kurtosis - 1) / 2, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread_df = 2 / _jackknife_variance(scatter, lambda part: 2 * np.log(part.deviation))
        correlation_df = 2 + 1 / _jackknife_variance(scatter, lambda part: fisher_z(part.pairs[0]))
    return Errors(
        root_mean_squares(means - column_means(means)) ** 2 / centre_df,
        centre_df,
        np.maximum(np.fmin(scatter.df * worth, spread_df), 1),
        np.fmin(scatter.pairs[1] * np.minimum.outer(worth, worth), correlation_df),
    )


def _jackknife_variance(scatter: Scatter, figure: Callable[[Scatter], Floats]) -> Floats:
    """From leaving out each run of lots in turn. It is NaN where some rest can't give the figure."""
    lots, whole = scatter.lots, figure(scatter)
    if (count := min(_JACKKNIFE_BLOCKS, len(lots))) < 2:
        return np.full(whole.shape, np.nan)
    blocks, squares = np.arange(len(lots)) * count // len(lots), np.zeros_like(whole)
    for block in range(count):
        squares += (figure(replace(scatter, lots=lots.take(np.flatnonzero(blocks != block)))) - whole) ** 2
    return np.where(np.isfinite(squares), squares * (count - 1) / count, np.nan)
