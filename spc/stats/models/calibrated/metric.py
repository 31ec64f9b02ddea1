"""T² on a correlation matrix shrunk toward the identity, which serves for wide, collinear or gappy data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spc.stats.documents import require
from spc.stats.gaps import filled, zeroed
from spc.stats.lots import Bools, Floats, Ints
from spc.stats.models.whitening import Whitener

# In standard deviations. Anything further is as far as makes no odds, and its square might overflow.
FURTHEST = 1e30
_SHRINKAGES = np.array([1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.75, 1])
# The shrinkage is chosen under Student's t on so many degrees of freedom, so a few odd rows don't decide.
_HEAVY = 5
# A variable may lie still in the blocks that fit a metric and move in the one that it judges.
LEAST_SPREAD = 0.3
_FILLING_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Metric:
    """The centre and covariance of rows that are already in standard deviations."""

    centre: Floats
    covariance: Floats

    def __post_init__(self) -> None:
        require(self.centre.ndim == 1 and self.covariance.shape == 2 * self.centre.shape, "covariance")

    @cached_property
    def whiten(self) -> Whitener:
        return Whitener(self.covariance)

    @cached_property
    def precision(self) -> Floats:
        return self.whiten.precision()

    def deviations(self, rows: Floats) -> Floats:
        """From the centre, with each gap filled."""
        deviations = rows - self.centre
        return filled(deviations, self.precision) if np.isnan(deviations).any() else deviations

    def distances(self, rows: Floats) -> Floats:
        """T² of each row. A missing reading adds what it would on average, so one limit serves every row."""
        return self.whiten.distances(self.deviations(rows).T) + np.isnan(rows).sum(axis=1)


@dataclass(frozen=True, eq=False)
class HeldOutMetrics:
    whole: Metric
    # For each block, the metric that the other blocks give.
    without: list[Metric]

    def held_out(self, rows: Floats, blocks: Ints) -> Floats:
        """Each row's T², as the other blocks judge it."""
        distances = np.empty(len(rows))
        for block, metric in enumerate(self.without):
            distances[blocks == block] = metric.distances(rows[blocks == block])
        return distances


class _Spectrum:
    def __init__(self, total: Floats, products: Floats, count: int, shares: Floats) -> None:
        self.centre = total / count
        covariance = (products - count * np.outer(self.centre, self.centre)) / max(count - 1, 1)
        # Filled gaps vary less than readings do.
        self.spread = np.maximum(np.sqrt(np.maximum(np.diag(covariance), 0) / shares), LEAST_SPREAD)
        self.correlation = covariance / self.spread / self.spread[:, None]
        np.fill_diagonal(self.correlation, 1)

    def likelihoods(self, rows: Floats) -> Floats:
        """Of held-out rows, under each shrinkage."""
        roots, directions = np.linalg.eigh(self.correlation)
        squares = ((rows - self.centre) / self.spread @ directions) ** 2
        shrunk = np.maximum(roots, 0)[:, None] * (1 - _SHRINKAGES) + _SHRINKAGES
        each = np.log(shrunk).sum(axis=0) + (_HEAVY + len(roots)) * np.log1p(squares @ (1 / shrunk) / _HEAVY)
        return -0.5 * each.sum(axis=0)

    def metric(self, shrinkage: float) -> Metric:
        correlation = self.correlation * (1 - shrinkage)
        np.fill_diagonal(correlation, 1)
        return Metric(self.centre, correlation * self.spread * self.spread[:, None])


def fit_metrics(rows: Floats, blocks: Ints) -> HeldOutMetrics:
    """`blocks` numbers each row's block from 0. The shrinkage is the one that predicts each block best."""
    gaps = np.isnan(rows)
    shares = np.maximum(1 - gaps.mean(axis=0), 1 / len(rows))
    complete = zeroed(rows)
    if gaps.any():
        complete, shares = _with_gaps_filled(rows, gaps, shares)
    parts = [complete[blocks == block] for block in range(blocks.max() + 1)]
    sums = [(part.sum(axis=0), part.T @ part, len(part)) for part in parts]
    total, products = sum(each[0] for each in sums), sum(each[1] for each in sums)
    spectra = [_Spectrum(total - a, products - b, len(rows) - count, shares) for a, b, count in sums]
    shrinkage = _shrinkage(
        np.array([each.likelihoods(part) for each, part in zip(spectra, parts, strict=True)])
    )
    return HeldOutMetrics(
        _Spectrum(total, products, len(rows), shares).metric(shrinkage),
        [spectrum.metric(shrinkage) for spectrum in spectra],
    )


def _shrinkage(likelihoods: Floats) -> float:
    """The largest within a standard error of the best: a relation must hold in every block to be trusted."""
    losses = likelihoods[:, [likelihoods.sum(axis=0).argmax()]] - likelihoods
    errors = losses.std(axis=0, ddof=1) / np.sqrt(len(losses))
    return float(_SHRINKAGES[losses.mean(axis=0) <= errors].max())


def _with_gaps_filled(rows: Floats, gaps: Bools, shares: Floats) -> tuple[Floats, Floats]:
    """A few rounds of filling each gap from the row's other readings. Also gives the variance each keeps."""
    complete, count, p = zeroed(rows), *rows.shape
    variances = np.maximum((complete**2).sum(axis=0) / (shares * count), 1e-300)
    # Filling on too sharp a covariance would invent relations that the readings don't show.
    caution = min(max(p / count, 0.01), 0.5)
    for _ in range(_FILLING_ROUNDS):
        metric = _Spectrum(complete.sum(axis=0), complete.T @ complete, count, shares).metric(caution)
        complete = metric.deviations(rows) + metric.centre
        shares = np.clip((complete**2).mean(axis=0) / variances, 1 / count, 1)
    return complete, shares
