"""Under exact limits: the lasting step in one variable that T_M² or the drift chart is all but sure of."""

import math
from functools import lru_cache

import numpy as np

from spc.stats.diagnosis.contributions import Yardstick
from spc.stats.lots import Floats
from spc.stats.models.model import POWER, WITHIN
from spc.stats.models.normal import NormalLaw
from spc.stats.monitoring.drift import SMOOTHING, drift_lines

# Each run is used twice, for a step up and for one down.
_RUNS = 2000
# With a huge alpha even a healthy process alarms within so many lots.
_LEAST = 0.01
# The errors of a run: each lot's, the drift chart's before the step, and the centre's.
_ERRORS = WITHIN + 2


def lasting_steps(model: NormalLaw, size: int) -> Floats:
    """On the model's scale. Every direction is alike to T², so one noncentrality serves all variables."""
    law = model.mean_law(np.array([size]))
    own, yardstick = float(law.own[0]), Yardstick.of(law.covariance, law.df, law.whiten)
    needed = _noncentrality(len(model.variables), law.df, law.shared / own, drift_lines(model)[0])
    return needed * yardstick.deviation * np.sqrt(own / np.diag(yardstick.precision))


@lru_cache(maxsize=256)
def _noncentrality(p: int, df: float, centre_error: float, limit: float) -> float:
    """The step in estimated standard errors. Each run has an old sample of its own, and a long healthy past.

    A statistic is (along + weight·step)² + across, over its variance, so each run's least step is a root.
    """
    decay, lots = 1 - SMOOTHING, np.arange(WITHIN)
    memory = np.tril(decay ** np.abs(lots[:, None] - lots))
    past, centre = decay ** (lots + 1) / math.sqrt(1 - decay**2), np.full(WITHIN, math.sqrt(centre_error))
    # A row for each lot's T_M² and for its drift value: how much of each error it holds.
    mixes = np.vstack(
        [
            np.column_stack([np.eye(WITHIN), np.zeros(WITHIN), centre]),
            np.column_stack([memory, past, centre / SMOOTHING]),
        ]
    )
    weights = mixes[:, :WITHIN].sum(axis=1, keepdims=True)
    room = np.repeat(limit * np.sum(mixes**2, axis=1, keepdims=True), _RUNS, axis=1)
    *across, along = _whitened_errors(np.random.default_rng(1947), p, df)
    for errors in across:
        room -= (mixes @ errors) ** 2
    reach, offset = np.sqrt(np.maximum(room, 0)), mixes @ along
    # No chart alarms for a step between -down and up.
    up, down = (np.min((reach - way * offset) / weights, axis=0) for way in (1, -1))
    quiet = (room > 0).all(axis=0) & (up > -down)
    return max(float(np.quantile(np.array([up, down]) * quiet, POWER)), _LEAST)


def _whitened_errors(generator: np.random.Generator, p: int, df: float) -> Floats:
    """By direction, error and run, as an estimated covariance whitens them. The step's direction is last.

    The errors and the step span few directions however many variables there are, and only those are drawn
    (Bartlett). There the estimate has fewer degrees of freedom, by one for each direction that is left out.
    """
    count = min(p, _ERRORS + 1)
    errors = np.zeros((count, _ERRORS, _RUNS))
    for row in range(count - 1):
        errors[row, row] = np.sqrt(generator.chisquare(p - 1 - row, _RUNS))
        errors[row, row + 1 :] = generator.standard_normal((_ERRORS - row - 1, _RUNS))
    errors[-1] = generator.standard_normal((_ERRORS, _RUNS))
    if math.isinf(df):
        return errors
    for row in range(count):
        errors[row] -= np.einsum("dr,der->er", generator.standard_normal((row, _RUNS)), errors[:row])
        errors[row] /= np.sqrt(generator.chisquare(df - p + count - row, _RUNS))
    return errors * math.sqrt(df)
