"""What set off the calibrated drift chart, in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spc.stats.gaps import column_means, root_mean_squares, zeroed
from spc.stats.lots import Floats, Ints
from spc.stats.models.calibrated.calibration import Calibration
from spc.stats.models.calibrated.channels import RUN, Signals
from spc.stats.models.calibrated.watch import HELD, Shares
from spc.stats.monitoring.drift import Lead, Onset
from spc.stats.phrasing import Scale, figure, listed
from spc.stats.smoothing import decayed_sums

_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class Drifting:
    """A row per lot, the earlier ones too."""

    fitted: Calibration
    signals: Signals
    shares: Shares
    # Each lot's state's centre, and what groups, wear and conditions add to it.
    usual: Floats
    shifts: Floats
    scales: Sequence[Scale]

    @cached_property
    def _off(self) -> Floats:
        """Each channel's share of its nearest limit. The unrest's goes to those that lately caused it."""
        shares = self.shares
        off = np.maximum(shares.run, shares.level)
        parts = np.maximum(decayed_sums(shares.parts - 1, 1, 4 * RUN), 1e-9)
        unrest = parts / parts.max(axis=1, keepdims=True) * shares.unrest[:, None]
        return np.where(off.max(axis=1, keepdims=True) > np.minimum(shares.unrest, 1)[:, None], off, unrest)

    def _suspects(self, row: int) -> Ints:
        """The variables, the likeliest first. A step in one shows in its partners' residuals, but less."""
        p, channels = len(self.scales), self.fitted.watch.channels
        own, residual = np.split(self._off[row], 2)
        if own.max() > 1 or residual.max() <= own.max():
            # Scores level off far out, so the sizes decide among those that are over their limits.
            sizes = np.abs(self.signals.recent.median[row, :p]) / channels.held_limits[:p]
            order = np.lexsort((-own, -sizes * (own > 1)))[:_MOST_NAMED]
            return order[(own[order] > 1) | (order == order[0])]
        return np.array([residual.argmax()])

    def _scale(self, row: int, column: int, shift: float) -> tuple[Scale, float]:
        scale, usual = self.scales[column].beside(
            float(self.usual[row, column]), float(self.shifts[row, column])
        )
        return scale.ending_at(usual + shift), usual

    def onset(self, row: int) -> Onset:
        lead, *others = self._suspects(row).tolist()
        p, channels = len(self.scales), self.fitted.watch.channels
        by_relation = self._off[row, lead] <= min(self._off[row, p + lead], 1)
        channel, back = lead + p * by_relation, slice(row, row - HELD if row >= HELD else None, -1)
        values, counts = self.signals.channels[back], np.arange(1, min(row + 1, HELD) + 1)
        # The start is where the likelihood ratio of a new level or a wider scatter, up to now, is greatest.
        squares = np.maximum(np.cumsum(self.shares.parts[back, channel]) / counts, 1)
        evidence = counts * (squares - 1 - np.log(squares))
        stepped = max(self.shares.run[row, channel], self.shares.level[row, channel]) > 1
        if stepped:
            # A wandering channel was not at its centre before, but where it had last been forecast to be.
            start = self.signals.expected[max(row - RUN + 1, 0), channel] * (
                self.shares.level[row, channel] <= 1
            )
            evidence = np.cumsum(zeroed(self.signals.recent.latest[back, channel] - start)) ** 2 / counts
        span = int(evidence.argmax()) + 1
        means, sizes = column_means(values[:span]), root_mean_squares(values[:span])
        steady = stepped or 2 * means[channel] ** 2 >= sizes[channel] ** 2
        shift = float(means[lead] * self.fitted.scale[lead])
        scale, usual = self._scale(row, lead, shift)
        # A variable that has few ties changed by itself, though its residual showed that first.
        loose = 2 * channels.level.variance[p + lead] > channels.level.variance[lead]
        by_itself = not steady or 2 * means[lead] * means[channel] > means[channel] ** 2
        if by_relation and not (loose and by_itself):
            partner = self.scales[channels.relations.partner(lead)].name
            finding = f"{scale.name} has strayed from its usual relation with {partner}"
            if steady:
                residual = float(means[channel] * self.fitted.scale[lead])
                finding += f", and is {scale.offset(residual)} given the other variables"
        elif steady:
            found, expected = scale.levels(usual, shift)
            finding = f"{scale.average} {scale.name} is {scale.offset(shift)} ({found}; usually {expected})"
        else:
            if channels.unsettled[channel]:
                sizes = root_mean_squares((values - self.signals.expected[back])[:span])
            law = channels.lot if channels.unsettled[channel] else channels.level
            times = sizes[channel] / np.sqrt(law.variance[channel])
            finding = f"{scale.name} has swung {figure(float(times))} times as widely as usual"
        names = [self.scales[column].name for column in others]
        opening = "Starting with this lot," if span == 1 else f"Over the last {span} lots,"
        also = f" Also off: {listed(names)}." if names else ""
        return Onset(span - 1, [scale.name, *names], f"{opening} {finding}.{also}")

    def lead(self, row: int) -> Lead:
        column = int(self._suspects(row)[0])
        shift = float(self.signals.recent.median[row, column] * self.fitted.scale[column])
        return Lead.of(*self._scale(row, column, shift), shift)
