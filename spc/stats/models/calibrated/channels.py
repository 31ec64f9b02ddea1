"""The channels of a run of lots: their errors, and the laws that turn those into normal scores."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spc.stats.documents import require
from spc.stats.lots import Bools, Floats, Ints
from spc.stats.models.calibrated.forecast import Forecast, Recent
from spc.stats.models.calibrated.relations import Relations
from spc.stats.models.calibrated.student import Student
from spc.stats.smoothing import NEVER, decayed_sums, delayed

# The lots whose mean is tested for a step.
RUN = 8
# A channel is away from its old levels when it is beyond their range, and so many standard deviations out.
_AWAY = 3.0
# However few its swings, no channel wanders so many standard deviations by nature.
_FURTHEST_LEVEL = 25.0
# With fewer separate swings than this, the old sample does not show where a channel's level may go.
SETTLED = 30
# A sample can't show its slowest swings. So it takes so many of them to make one degree of freedom.
_SWINGS_PER_DF = 3
# A close relation's variance grows by this share of its partners' squared distance from their old range.
_EXTRAPOLATION = 0.5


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
        slopes = (relations.weights - np.eye(p)) ** 2
        distances = beyond[far, :p] ** 2 @ (slopes / np.maximum(slopes.sum(axis=0), 1e-300))
        left = 1 / np.diag(relations.metric.precision)
        explained = 1 - left / np.diag(relations.metric.covariance)
        extrapolation[far, p:] = _EXTRAPOLATION * distances * left * explained
    return Signals(channels, recent, expected, beyond, extrapolation, extra)


class Errors(NamedTuple):
    values: Floats
    variance: Floats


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
            both = np.stack([signals.recent.followed * kept, kept], axis=1)
            return decayed_sums(both, 1, RUN).swapaxes(0, 1)

        total, count = found = sums(present)
        if passed_over is not None and passed_over.any():
            total, count = np.where(passed_over[:, None], found, sums(present & ~passed_over[:, None]))
        count = np.where(present, count, np.nan)
        extra = decayed_sums(signals.extra, 1, RUN) / RUN**2 if isinstance(signals.extra, np.ndarray) else 0
        variance = self.run.variance * (1 + RUN / self.lots) + self.lot.variance * (1 / count - 1 / RUN)
        doubt = self._doubt(signals, RUN - 1)
        return Errors(total / count - self.before_run(signals), variance + doubt + extra)

    def before_run(self, signals: Signals) -> Floats:
        return self.carried * delayed(signals.expected, RUN - 1)

    def scores(self, signals: Signals) -> Floats:
        return self.lot.scores(*self.lot_errors(signals))

    def level_limits(self, score: float) -> Floats:
        count = np.broadcast_to(np.maximum(self.swings / _SWINGS_PER_DF - 1, 1), self.level.count.shape)
        limits = replace(self.level, count=count).limit(score)
        return np.minimum(limits, _FURTHEST_LEVEL) * np.sqrt(self.level.variance)

    @property
    def held_limits(self) -> Floats:
        return np.maximum(_AWAY * np.sqrt(self.level.variance), self.furthest)

    def activity(self, signals: Signals, scores: Floats) -> Floats:
        """Each channel's squared score: of its level, or of its error where the level is unsettled."""
        variance = self.level.variance + signals.extrapolation + signals.extra
        return np.where(self.unsettled, scores, self.level.scores(signals.channels, variance)) ** 2
