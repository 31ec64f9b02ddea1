"""The statistics of the lot means: for each lot by itself, and for the run of lots."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from spc.stats.documents import require
from spc.stats.gaps import column_means, zeroed
from spc.stats.lots import Bools, Floats, Ints
from spc.stats.models.calibrated.forecast import Forecast, Recent
from spc.stats.models.calibrated.metric import Metric
from spc.stats.models.calibrated.relations import Relations
from spc.stats.models.calibrated.student import Student
from spc.stats.models.calibrated.tails import Tail
from spc.stats.smoothing import NEVER, decayed_sums, delayed, moving_average, rows_since

# The shares of alpha. A lot is judged by T², and by each channel alone. Each test of a drift has as small a
# share as that, since its false alarms come in runs.
ALONE = 0.2
TOGETHER, DRIFT = 1 - ALONE, ALONE
# The lots whose mean is tested for a step.
RUN = 8
# A drift alarms only while the latest lot shows this share of it.
STILL = 0.75
# A channel that jumped stays in alarm for up to so many lots, while it is beyond its old range and so many
# standard deviations out.
HELD, _AWAY = 100, 3.0
# However few its swings, no channel wanders so many standard deviations by nature.
_FURTHEST_LEVEL = 25.0
# With fewer separate swings than this, the old sample does not show where a channel's level may go.
SETTLED = 30
# A sample can't show its slowest swings. So it takes so many of them to make one degree of freedom.
_SWINGS_PER_DF = 3
# The share of a partner's distance beyond its old range by which a relation may be wrong there.
_EXTRAPOLATION = 0.2
# The weight that gives a moving average the variance of a mean of so many lots.
UNREST_WEIGHT = 2 / (HELD + 1)
# An old sample holds few separate averages of so many lots, so their deviation is taken this many times.
_UNREST_MARGIN = 1.5


def score_at(chance: float, tests: int) -> float:
    """The normal score that some one of so many two-sided tests exceeds with this chance, by Bonferroni."""
    return float(-special.ndtri(chance / 2 / tests))


@dataclass(frozen=True, eq=False)
class Signals:
    """A row per lot and a column per channel."""

    channels: Floats
    recent: Recent
    expected: Floats
    # How far that lies outside the old forecasts' range, and what such partners add to a residual's variance.
    beyond: Floats
    extrapolation: Floats
    # What a lot of few items adds to its variance.
    extra: Floats | float = 0.0

    @cached_property
    def staleness(self) -> Ints:
        """How many lots without a reading came just before."""
        return delayed(self.recent.age, 1, NEVER)


def signals_of(
    channels: Floats, relations: Relations, forecast: Forecast, extra: Floats | float = 0.0
) -> Signals:
    recent, p = Recent.of(channels, forecast.stray), len(relations.weights)
    beyond, extrapolation = forecast.beyond(expected := forecast.of(recent)), np.zeros_like(channels)
    if len(far := np.flatnonzero(beyond[:, :p].any(axis=1))):
        extrapolation[far, p:] = (
            beyond[far, :p] ** 2 @ (_EXTRAPOLATION * (relations.weights - np.eye(p))) ** 2
        )
    return Signals(channels, recent, expected, beyond, extrapolation, extra)


class Errors(NamedTuple):
    values: Floats
    variance: Floats


class Shares(NamedTuple):
    """How near a drift is to each limit: 1 is at the limit. The first two have a column per channel."""

    run: Floats
    level: Floats
    unrest: Floats
    # Each channel's part in the unrest.
    parts: Floats


@dataclass(frozen=True, eq=False)
class Channels:
    """What is known of each channel. Of p variables, the first p are levels and the rest are residuals."""

    relations: Relations
    forecast: Forecast
    # The share of a forecast that is left in the mean of the next RUN lots.
    carried: Floats
    # The laws of a lot's error, of a run's, and of the level itself.
    lot: Student
    run: Student
    level: Student
    swings: Floats
    furthest: Floats
    lots: int

    def __post_init__(self) -> None:
        parts = (self.carried, self.swings, self.furthest, self.forecast.low)
        counts = {part.shape[-1] for part in (*parts, self.lot.count, self.run.count, self.level.count)}
        require(counts == {2 * len(self.relations.metric.centre)} and self.lots > 1, "calibration")

    @property
    def variables(self) -> int:
        return len(self.swings) // 2

    @property
    def unsettled(self) -> Bools:
        return self.forecast.wanders & (self.swings < SETTLED)

    @property
    def rangeless(self) -> Bools:
        """The channels with so few swings that their level has its furthest limit, or nearly."""
        return self.unsettled & (self.swings * _SWINGS_PER_DF < SETTLED)

    @property
    def fewest_swings(self) -> float:
        """Of the slowest channel that moves at all."""
        return float(self.swings[self.furthest > 0].min(initial=self.lots))

    def signals(self, channels: Floats, extra: Floats | float = 0.0) -> Signals:
        return signals_of(channels, self.relations, self.forecast, extra)

    def _doubt(self, signals: Signals, ago: int) -> Floats:
        """What a forecast from `ago` lots earlier adds to the variance, if it is stale or far out."""
        wander = np.maximum(self.level.variance - self.lot.variance, 0) * self.forecast.wanders
        followed = self.unsettled | (np.arange(len(self.swings)) >= self.variables)
        # A settled variable is known to come back, so it goes on breaching while it stays far out.
        doubt = (signals.beyond * followed) ** 2 + np.minimum(signals.staleness * self.lot.variance, wander)
        if ago:
            doubt = delayed(doubt, ago, wander if wander.ndim == 1 else wander[:1])
        return doubt + signals.extrapolation

    def lot_errors(self, signals: Signals) -> Errors:
        variance = self._doubt(signals, 0) + (self.lot.variance * (1 + 1 / self.lots) + signals.extra)
        return Errors(signals.channels - signals.expected, variance)

    def run_errors(self, signals: Signals, passed_over: Bools | None = None) -> Errors:
        """The mean of the last RUN lots, less what was expected of it before the first of them.

        A lot that breached was reported by itself, so it is `passed_over` by the later lots that don't.
        """
        present = ~np.isnan(signals.channels)

        def sums(kept: Bools) -> Floats:
            return decayed_sums(np.stack([signals.recent.followed * kept, kept], axis=1), 1, RUN).swapaxes(
                0, 1
            )

        total, count = found = sums(present)
        if passed_over is not None and passed_over.any():
            total, count = np.where(passed_over[:, None], found, sums(present & ~passed_over[:, None]))
        count = np.where(present, count, np.nan)
        extra = decayed_sums(signals.extra, 1, RUN) / RUN**2 if isinstance(signals.extra, np.ndarray) else 0
        variance = self.run.variance * (1 + RUN / self.lots) + self.lot.variance * (1 / count - 1 / RUN)
        return Errors(
            total / count - self.before_run(signals), variance + self._doubt(signals, RUN - 1) + extra
        )

    def before_run(self, signals: Signals) -> Floats:
        return self.carried * delayed(signals.expected, RUN - 1)

    def scores(self, signals: Signals) -> Floats:
        return self.lot.scores(*self.lot_errors(signals))

    def level_limits(self, alpha: float) -> Floats:
        count = np.broadcast_to(np.maximum(self.swings / _SWINGS_PER_DF - 1, 1), self.level.count.shape)
        limits = replace(self.level, count=count).limit(score_at(alpha * DRIFT, len(self.swings)))
        return np.minimum(limits, _FURTHEST_LEVEL) * np.sqrt(self.level.variance)

    @property
    def held_limits(self) -> Floats:
        return np.maximum(_AWAY * np.sqrt(self.level.variance), self.furthest)

    def activity(self, signals: Signals, scores: Floats) -> Floats:
        """Each channel's squared score: of its level, or of its error where the level is unsettled."""
        levels = self.level.scores(
            signals.channels, self.level.variance + signals.extrapolation + signals.extra
        )
        return np.where(self.unsettled, scores, levels) ** 2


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
        limits = channels.level_limits(alpha)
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
