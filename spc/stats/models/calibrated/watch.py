"""The tests of the lot means: for each lot by itself, and for the run of lots."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from spc.stats.documents import require
from spc.stats.gaps import column_means, zeroed
from spc.stats.lots import Bools, Floats
from spc.stats.models.calibrated.channels import RUN, Channels, Signals
from spc.stats.models.calibrated.metric import Metric
from spc.stats.models.calibrated.tails import Tail
from spc.stats.smoothing import decayed_sums, moving_average, rows_since

# The shares of alpha. A lot is judged by T², and by each channel alone. Each test of a drift has as small a
# share as that, since its false alarms come in runs.
ALONE = 0.25
TOGETHER, DRIFT = 1 - ALONE, ALONE
# A drift alarms only while the latest lot shows this share of it.
STILL = 0.75
# A channel that jumped stays in alarm for up to so many lots, while it is away from its old levels.
HELD = 100
# The weight that gives a moving average the variance of a mean of so many lots.
UNREST_WEIGHT = 2 / (HELD + 1)
# An old sample holds few separate averages of so many lots, so their deviation is taken this many times.
_UNREST_MARGIN = 1.5


def score_at(chance: float, tests: int) -> float:
    """The normal score that some one of so many two-sided tests exceeds with this chance, by Bonferroni."""
    return float(-special.ndtri(chance / 2 / tests))


class Shares(NamedTuple):
    """How near a drift is to each limit: 1 is at the limit. The first two have a column per channel."""

    run: Floats
    level: Floats
    unrest: Floats
    # Each channel's part in the unrest.
    parts: Floats


@dataclass(frozen=True, eq=False)
class Unrest:
    """The moving average of a lot's mean squared score over all channels."""

    usual: float
    # The most that one lot counts for.
    cap: float
    deviation: float

    def __post_init__(self) -> None:
        require(self.deviation > 0, "calibration")

    def shares(self, activity: Floats, alpha: float) -> Floats:
        excess = np.minimum(column_means(activity.T), self.cap) - self.usual
        average = np.maximum(moving_average(excess, UNREST_WEIGHT), 0)
        limit = -special.ndtri(alpha * DRIFT) * _UNREST_MARGIN * self.deviation
        return _while_shown(average / limit, average, decayed_sums(excess, 1, RUN) / RUN)


@dataclass(frozen=True, eq=False)
class Watch:
    channels: Channels
    # Of the scores of the variables' own errors, and of the T² that it gives.
    metric: Metric
    tail: Tail
    unrest: Unrest

    def __post_init__(self) -> None:
        require(self.metric.centre.shape == (self.channels.variables,), "calibration")

    def together(self, scores: Floats) -> Floats:
        return self.metric.distances(scores[:, : self.channels.variables])

    def alone_limit(self, alpha: float) -> float:
        return score_at(alpha * ALONE, len(self.channels.swings))

    def drift_limit(self, alpha: float) -> float:
        return score_at(alpha * DRIFT, len(self.channels.swings))

    def shares(self, signals: Signals, scores: Floats, breach: Bools, alpha: float) -> Shares:
        channels, recent = self.channels, signals.recent
        errors = channels.run_errors(signals, breach)
        run = zeroed(np.abs(channels.run.scores(*errors))) / self.drift_limit(alpha)
        run = _while_shown(run, errors.values, signals.channels - channels.before_run(signals))

        sizes, jumped = np.abs(recent.median), rows_since(np.abs(scores) > self.alone_limit(alpha))
        # A median of three is a lot late in showing a jump.
        held = (jumped < HELD) & (jumped <= rows_since(sizes <= channels.held_limits) + 1)
        limits = channels.level_limits(self.drift_limit(alpha))
        limits = np.where(held, np.minimum(channels.held_limits, limits), limits)
        level = sizes / (limits * np.sqrt(1 + signals.extrapolation / channels.level.variance))

        activity = channels.activity(signals, scores)
        unrest = self.unrest.shares(activity, alpha)
        return Shares(run, _while_shown(level, recent.median, recent.latest), unrest, zeroed(activity))


def _while_shown(shares: Floats, shifts: Floats, latest: Floats) -> Floats:
    """A drift that the latest lot does not show stays at its limit: it neither alarms nor is over."""
    return np.where(latest * np.sign(shifts) > STILL * np.abs(shifts), shares, np.minimum(shares, 1))


def farthest(scores: Floats) -> Floats:
    """Each lot's largest score, either way."""
    return zeroed(np.fmax.reduce(np.abs(scores), axis=1))
