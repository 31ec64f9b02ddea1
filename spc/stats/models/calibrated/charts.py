"""Calibrated statistics set against their limits."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from spc.stats.lots import Bools, Floats, Lots
from spc.stats.models.calibrated.watch import ALONE, DRIFT, TOGETHER, Shares, Watch
from spc.stats.models.calibrated.within import WithinTails, dispersions, resized
from spc.stats.monitoring.scoring import WARNING_ALPHA, ChartScores, LotScores

CALIBRATED = "calibrated"
# A fitted tail supports one digit of a p-value, and nothing below this.
SMALLEST_P_VALUE = 1e-5
SMALLEST_ALPHA = 10 * SMALLEST_P_VALUE
# An ordinary lot's spread is below the level that this share of lots exceed.
_ORDINARY = 0.25


def _one_digit(p_values: Floats, rounding: np.ufunc) -> Floats:
    unit = 10.0 ** np.floor(np.log10(p_values) + 1e-12)
    return np.round(rounding(np.round(p_values / unit, 9)) * unit, 12)


def chart_of(
    value: Floats, limit: Floats | float, warning: Floats | float, p_value: Floats, alpha: float
) -> ChartScores:
    breach, edge = value > limit, np.array([alpha])
    rounded = _one_digit(np.clip(p_value, SMALLEST_P_VALUE, 1), np.rint)
    # Near the limit, the limit decides.
    under, over = _one_digit(edge * (1 - 1e-6), np.floor), _one_digit(edge, np.ceil)
    rounded = np.where(breach, np.minimum(rounded, under), np.maximum(rounded, over))
    lines = (np.broadcast_to(line, value.shape).copy() for line in (limit, warning))
    return ChartScores(
        value, next(lines), next(lines), rounded, breach, np.full(len(value), CALIBRATED, dtype=object)
    )


def mean_chart(watch: Watch, together: Floats, alone: Floats, alpha: float) -> ChartScores:
    """It shows T². A channel that exceeds its own limit shows as the same multiple of T²'s."""
    limit, warning = (watch.tail.isf(level * TOGETHER) for level in (alpha, max(alpha, WARNING_ALPHA)))
    times = (alone / watch.alone_limit(alpha)) ** 2
    p_value = watch.tail.sf(together) / TOGETHER
    p_value = np.where(times > 1, np.minimum(p_value, _chance(watch, alone) / ALONE), p_value)
    return chart_of(np.maximum(together, limit * times * (times > 1)), limit, warning, p_value, alpha)


def drift_chart(watch: Watch, shares: Shares, rows: Bools | slice, alpha: float) -> ChartScores:
    """It shows the largest squared score of a run. The other tests show as the same share of its limit."""
    limit, warning = (watch.drift_limit(level) for level in (alpha, max(alpha, WARNING_ALPHA)))
    level = shares.level[rows].max(axis=1)
    # A level may be any number of times its limit, where a score grows only with the logarithm.
    level = np.minimum(level, 1) + np.log(np.maximum(level, 1))
    score = limit * np.max([shares.run[rows].max(axis=1), level, shares.unrest[rows]], axis=0)
    return chart_of(score * score, limit * limit, warning**2, _chance(watch, score) / DRIFT, alpha)


def _chance(watch: Watch, scores: Floats) -> Floats:
    return 2 * len(watch.channels.swings) * special.ndtr(-scores)


def lot_scores(
    lots: Lots, mean: ChartScores, items: Floats, tails: WithinTails, usual: float, size: int, alpha: float
) -> LotScores:
    """`items` has each item's distance within its lot. `usual` and `size` are the old sample's."""
    scores, levels = LotScores.blank(lots), (alpha, max(alpha, WARNING_ALPHA))
    scores.mean.put(np.arange(len(lots)), mean)
    alone = np.flatnonzero(lots.sizes == 1)
    scores.item_values[:] = items
    scores.item_values[lots.starts[alone]] = mean.value[alone]
    scores.items.put(alone, mean, alone)
    scores.item_limit[alone], scores.item_warning[alone] = mean.limit[alone], mean.warning[alone]
    largest, spreads = np.maximum.reduceat(items, lots.starts), dispersions(items, lots)
    for count in np.unique(lots.sizes[lots.sizes > 1]).tolist():
        where = np.flatnonzero(lots.sizes == count)
        # A stray item pulls a larger lot's mean less, and so stands further from it.
        further = max((1 - 1 / count) / (1 - 1 / size), 1) if size > 1 else 1
        item = replace(tails.item, levels=further * tails.item.levels)
        scores.item_limit[where], scores.item_warning[where] = map(item.isf, levels)
        limit, warning = (item.isf(-math.expm1(math.log1p(-level) / count)) for level in levels)
        p_value = 1 - (1 - item.sf(largest[where])) ** count
        scores.items.put(where, chart_of(largest[where], limit, warning, p_value, alpha))
        if tails.spread is None:
            continue
        old_size = max(size, 2)
        lines = np.array([resized(tails.spread.isf(level), usual, old_size, count) for level in levels])
        if count > old_size:
            # Under heavy tails a large lot's spread is mostly its farthest item's, which no averaging tames.
            rest = resized(tails.spread.isf(_ORDINARY), usual, old_size, count)
            lines = np.maximum(lines, np.array([limit, warning]) * (1 - 1 / count) + rest)
        p_value = tails.spread.sf(resized(spreads[where], usual, count, old_size))
        scores.dispersion.put(where, chart_of(spreads[where], lines[0], lines[1], p_value, alpha))
        scores.spread[where] = spreads[where] / (usual * (count - 1))
    scores.breach[:] = mean.breach | scores.dispersion.breach | scores.items.breach
    return scores
