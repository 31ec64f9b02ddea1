"""Fit the watch of the lot means, on each block of the old sample as the other blocks judge it."""

from dataclasses import dataclass, replace

import numpy as np

from spc.stats.gaps import column_means, zeroed
from spc.stats.lots import Bools, Floats, Ints
from spc.stats.models.calibrated.channels import RUN, Channels, Signals, signals_of
from spc.stats.models.calibrated.forecast import MEMORY, fit_forecast
from spc.stats.models.calibrated.metric import fit_metrics
from spc.stats.models.calibrated.relations import fit_relations
from spc.stats.models.calibrated.student import Student, fit_laws
from spc.stats.models.calibrated.tails import fit_tail
from spc.stats.models.calibrated.watch import UNREST_WEIGHT, Unrest, Watch
from spc.stats.smoothing import decayed_sums, delayed, moving_average
from spc.stats.swings import separate_swings

# In the unrest, no lot counts for more than this quantile of the old ones.
_CAP = 0.9


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """The old sample out of sample. Each block comes after some lots that only give it a history."""

    # The rows that are a block's own, and the block of each of those.
    own: Bools
    blocks: Ints
    signals: Signals
    # With the laws that the other blocks give, row by row.
    watch: Watch
    scores: Floats
    together: Floats


def fit_watch(
    standard: Floats, blocks: Ints, copies: int, size: int, confidence: float | None
) -> tuple[Watch, Rehearsal]:
    """`standard` holds `copies` groupings of the old items into lots of `size`, one after another."""
    p, lots = standard.shape[1], len(standard) // copies
    relations, without = fit_relations(standard, blocks)
    starts = np.flatnonzero(np.diff(blocks, prepend=-1)).tolist()
    parts, own = [], np.empty(0, dtype=bool)
    for start, end in zip(starts, [*starts[1:], len(blocks)], strict=True):
        lead = min(start, MEMORY + RUN)
        parts.append(without[blocks[start]].channels(standard[start - lead : end]))
        own = np.append(own, np.arange(-lead, end - start) >= 0)
    values = np.vstack(parts)
    # A row that only gives a history takes the laws of the block that follows it.
    of_rows = blocks[np.cumsum(own) - own]

    constant = np.tile(~np.any(zeroed(standard), axis=0), 2)
    values[:, constant] *= 0
    forecast = fit_forecast(values, own, copies == 1, constant)
    signals = signals_of(values, relations, forecast)
    recent = signals.recent
    levels, fresh = values[own], np.where(signals.staleness == 0, signals.expected, np.nan)
    means = np.where(np.isnan(values), np.nan, decayed_sums(recent.followed, 1, RUN) / RUN)[own]
    before = delayed(fresh, RUN - 1, np.nan)[own]
    squares = column_means(np.where(np.isnan(means), np.nan, before**2))
    products = column_means(means * before)
    carried = np.divide(products, squares, out=np.ones(2 * p), where=squares > 0).clip(0, 1)

    lot, run, level = (
        fit_laws(errors, blocks, size, confidence)
        for errors in (levels - fresh[own], means - carried * before, levels)
    )
    swings = np.where(forecast.wanders, np.maximum(separate_swings(levels - column_means(levels)), 1), lots)
    # A run's error is at least that of independent lots. Its tails are lighter, and its variance better
    # known, only as far as it averages.
    averaged = np.clip(lot.variance / run.variance, None, RUN)
    run = Student(
        lot.variance / averaged, lot.excess_kurtosis / averaged, lot.count * np.maximum(averaged, 1) / RUN
    )
    furthest = np.abs(recent.followed[own]).max(axis=0)

    def channels_by(which: Ints | int) -> Channels:
        laws = lot.take(which), run.take(which), level.take(which)
        return Channels(relations, forecast, carried, *laws, swings, furthest, lots)

    tried = channels_by(1 + of_rows)
    scores = tried.scores(signals)
    metrics = fit_metrics(scores[own, :p], blocks)
    together = metrics.held_out(scores[own, :p], blocks)
    unrest = _fit_unrest(column_means(tried.activity(signals, scores)[own].T), lots)
    watch = Watch(channels_by(0), metrics.whole, fit_tail(together, confidence), unrest)
    return watch, Rehearsal(own, blocks, signals, replace(watch, channels=tried), scores, together)


def _fit_unrest(activity: Floats, lots: int) -> Unrest:
    """A moving average swings too seldom to show its range, so that of an AR(1) series sets a floor."""
    cap = float(np.quantile(activity, _CAP, method="higher"))
    usual = float(np.mean(activity := np.minimum(activity, cap)))
    time = len(activity) / separate_swings((activity - usual)[:, None])[0]
    carried = (1 - UNREST_WEIGHT) * (time - 1) / (time + 1)
    kept = UNREST_WEIGHT / (2 - UNREST_WEIGHT) * (1 + carried) / (1 - carried)
    shown = np.mean(moving_average(activity - usual, UNREST_WEIGHT) ** 2)
    variance = max(kept * activity.var(), shown) + activity.var() * time / lots
    return Unrest(usual, cap, max(float(np.sqrt(variance)), 1e-9))
