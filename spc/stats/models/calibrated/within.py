"""The calibrated charts of what happens inside a lot: its spread, and its single items."""

from dataclasses import dataclass

import numpy as np

from spc.stats.documents import require
from spc.stats.gaps import root_mean_squares
from spc.stats.lots import Floats, Ints, Lots
from spc.stats.models.calibrated.metric import FURTHEST, Metric, fit_metrics
from spc.stats.models.calibrated.student import Student, fit_laws
from spc.stats.models.calibrated.tails import Tail, fit_tail


def residuals(lots: Lots) -> Floats:
    """Each item less its lot's mean, enlarged so that it varies as much whatever the lot's size."""
    counts = np.repeat(np.where(lots.counts > 1, lots.counts, np.nan), lots.sizes, axis=0)
    return lots.centred * np.sqrt(counts / (counts - 1))


def dispersions(items: Floats, lots: Lots) -> Floats:
    """T_D² from the items' distances."""
    return np.add.reduceat(items, lots.starts) * (lots.sizes - 1) / lots.sizes


def resized(values: Floats | float, usual: float, size: Ints | int, other: Ints | int) -> Floats:
    """A T_D² of `size` items as the equally unusual one of `other`, by Wilson and Hilferty's cube root."""
    excess = (np.cbrt(values / (usual * (size - 1))) - 1) * np.sqrt((size - 1) / (other - 1))
    return usual * (other - 1) * (1 + excess) ** 3


@dataclass(frozen=True, eq=False)
class WithinTails:
    item: Tail
    # For a lot of the usual size. None if the old sample was of individuals.
    spread: Tail | None


@dataclass(frozen=True, eq=False)
class Within:
    # The variables that vary within a lot. A constant does not, nor one that is read once a lot.
    columns: Ints
    # For each of those: its standard deviation within a lot, and the law of its residuals in that unit.
    scale: Floats
    law: Student
    # Of their normal scores.
    metric: Metric
    # An item's distance on average.
    usual: float
    tails: WithinTails

    def __post_init__(self) -> None:
        shapes = {part.shape for part in (self.columns, self.scale, self.metric.centre, self.law.variance)}
        require(len(shapes) == 1 and (self.scale > 0).all() and self.usual > 0, "spread")

    def distances(self, lots: Lots) -> Floats:
        """An entry per item, for lots of several."""
        standard = (residuals(lots.only_variables(self.columns)) / self.scale).clip(-FURTHEST, FURTHEST)
        return self.metric.distances(self.law.scores(standard))


def fit_within(
    rows: Floats, columns: Ints, blocks: Ints, lots: Lots | None, size: int, confidence: float | None
) -> tuple[Within, Floats]:
    """Also gives each row's distance as the other blocks judge it.

    `rows` are the `residuals` of `lots`, which have several items each. Without lots, they are individuals.
    """
    scale = root_mean_squares(rows := rows[:, columns])
    scale = np.where(scale > 0, scale, 1)
    laws = fit_laws(rows / scale, blocks)
    law, scores = laws.take(0), laws.take(1 + blocks).scores(rows / scale)
    metrics = fit_metrics(scores, blocks)
    held_out = metrics.held_out(scores, blocks)
    usual = max(float(held_out.mean()), 1e-9)
    tails = (
        WithinTails(fit_tail(held_out, confidence), None)
        if lots is None
        else within_tails(held_out, lots, usual, size, confidence)
    )
    return Within(columns, scale, law, metrics.whole, usual, tails), held_out


def within_tails(items: Floats, lots: Lots, usual: float, size: int, confidence: float | None) -> WithinTails:
    spreads = resized(dispersions(items, lots), usual, lots.sizes, size)
    # There are few lots but many items, and the items' distances say how widely their sum must vary.
    moments = usual * (size - 1), max(float(items.var()), 1e-9) * (size - 1)
    return WithinTails(fit_tail(items, confidence), fit_tail(spreads, confidence).widened(*moments))
