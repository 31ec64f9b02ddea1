"""Faults of the gauges rather than of the process: readings that are stuck, frozen or no longer there."""

from functools import lru_cache

import numpy as np

from spc.stats.lots import Bools, Floats, Ints, Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.monitoring.drift import HISTORY
from spc.stats.monitoring.each_variable import stuck_gauges
from spc.stats.monitoring.frozen_sensor import frozen_sensors, telling_runs
from spc.stats.smoothing import rows_since

# A sensor is dead when so many items in a row lack its reading, and more than twice as many lots as ever did.
_FEWEST_ITEMS = 3


@lru_cache(maxsize=64)
def _telling_runs(model: BaselineModel) -> Ints:
    old = model.old.values if model.old is not None else np.empty((0, len(model.variables)))
    runs = telling_runs(old, model.alpha)
    # Only so many earlier lots are at hand, and a lot's verdict must not depend on how lots are batched.
    return np.where(runs < HISTORY, runs, np.iinfo(np.int64).max)


def stuck(model: BaselineModel, lots: Lots, earlier_means: Floats, earlier_sizes: Ints) -> Bools:
    """A row per lot: too little spread within it, or among individuals too many equal readings in a row.

    The earlier means are on the model's scale.
    """
    deviation = model.widened(np.sqrt(np.diag(model.charts.law.covariance)))
    if (formulas := model.preparation.formulas) is not None:
        deviation[formulas.columns] = np.nan
    found = stuck_gauges(deviation, model.log, model.old, lots)
    if (alone := lots.sizes == 1).any():
        # Bounds repeat by nature.
        means = np.where(lots.sides[lots.starts] == 0, model.transform(lots).means, np.nan)
        readings = np.vstack([earlier_means[earlier_sizes == 1], means[alone]])
        suspects = np.flatnonzero(
            (readings[1:] == readings[:-1]).any(axis=0) | np.isnan(readings).any(axis=0)
        )
        if len(suspects):
            frozen = frozen_sensors(readings[:, suspects], _telling_runs(model)[suspects]).frozen
            found[np.ix_(np.flatnonzero(alone), suspects)] = frozen[-alone.sum() :]
    # A load or a speed may well be held at one value, and a reading of the whole lot is alike in its items.
    found[:, model.preparation.given] = False
    found[:, model.preparation.lot_variables] = False
    return found


def dead(model: BaselineModel, means: Floats, earlier_means: Floats) -> Bools:
    """A row per lot: the variables that have been missing for longer than the old sample's gaps explain."""
    if not np.isnan(means).any():
        return np.zeros(means.shape, dtype=bool)
    longest = np.zeros(len(model.variables))
    if model.old is not None and model.old.has_gaps:
        longest = rows_since(model.old.counts > 0).clip(max=len(model.old)).max(axis=0)
    needed = np.maximum(2 * longest + 1, -(-_FEWEST_ITEMS // model.usual_size))
    present = ~np.isnan(np.vstack([np.zeros((1, means.shape[1])), earlier_means, means]))
    # A variable that the old sample mostly lacked is not missed.
    expected = model.old is None or longest < len(model.old) / 2
    return (rows_since(present)[-len(means) :] >= np.minimum(needed, HISTORY)) & expected
