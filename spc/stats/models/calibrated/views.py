"""Lots as a diagnosis needs them: under the normal law that is nearest to the test which they failed."""

from collections import defaultdict
from dataclasses import dataclass, replace
from enum import IntEnum, auto

import numpy as np
from scipy import special

from spc.stats.diagnosis.causes import View
from spc.stats.diagnosis.sentences import Followed
from spc.stats.gaps import zeroed
from spc.stats.lots import Floats, Ints, Lots
from spc.stats.models.calibrated.calibration import Calibration
from spc.stats.models.calibrated.channels import Signals
from spc.stats.models.calibrated.figures import MANY
from spc.stats.models.calibrated.watch import TOGETHER, score_at
from spc.stats.models.normal import RandomLots, undo_logs


class _Test(IntEnum):
    TOGETHER = auto()
    ALONE = auto()
    RELATION = auto()


def ranking_law(
    fitted: Calibration, alpha: float, centre: Floats, between: Floats, spread: Floats
) -> RandomLots:
    """`between` is the covariance of lot means, and `spread` the standard deviation of items within a lot."""
    within, correlation = fitted.within, np.eye(len(spread))
    deviation = np.sqrt(np.diag(within.metric.covariance))
    correlation[np.ix_(within.columns, within.columns)] = within.metric.covariance / np.outer(
        deviation, deviation
    )
    return RandomLots(
        variables=fitted.variables,
        centre=centre,
        covariance=correlation * np.outer(spread, spread),
        df=np.inf,
        centre_items=np.inf,
        alpha=alpha,
        log=fitted.log,
        between=between,
        between_lots=MANY,
        between_size=fitted.size,
    )


@dataclass(frozen=True, eq=False)
class Judged:
    """Transformed lots, and a row for each in the rest. Figures are in standard deviations."""

    fitted: Calibration
    alpha: float
    lots: Lots
    state_offsets: Floats
    signals: Signals
    scores: Floats
    # The lots that came before these have the first rows of the signals.
    first: int

    def views(self, chosen: Ints) -> list[View]:
        """Lots share a view when they have the same variables and size, and failed the same test."""
        tests, alike = self._tests(chosen), defaultdict(list)
        for index, test in zip(chosen.tolist(), tests.tolist(), strict=True):
            alike[test, int(self.lots.sizes[index]), (self.lots.counts[index] > 0).tobytes()].append(index)
        return [self._view(test, np.array(members)) for (test, *_), members in alike.items()]

    def _tests(self, chosen: Ints) -> Ints:
        watch, sizes = self.fitted.watch, zeroed(np.abs(self.scores[self.first + chosen]))
        own, residual = np.split(sizes, 2, axis=1)
        limit = watch.alone_limit(self.alpha)
        # A relation that has a forecast of its own broke by a jump, which the variables' errors show too.
        steady = ~watch.channels.forecast.wanders[own.shape[1] + residual.argmax(axis=1)]
        by_relation = np.where((residual.max(axis=1) > limit) & steady, _Test.RELATION, _Test.TOGETHER)
        return np.where(own.max(axis=1) > limit, _Test.ALONE, by_relation)

    def _between(self, test: int, size: int) -> Floats:
        watch, p = self.fitted.watch, len(self.fitted.variables)
        channels = watch.channels
        if test == _Test.RELATION:
            return channels.relations.metric.covariance
        extra = max(1 / size - 1 / self.fitted.size, 0) * self.fitted.item_variance
        spread = np.sqrt(channels.lot.variance + extra)[:p]
        if test == _Test.ALONE:
            limits = channels.lot.limit(watch.alone_limit(self.alpha))[:p]
            return np.diag((spread * limits / score_at(self.alpha, p)) ** 2)
        wider = max(watch.tail.isf(self.alpha * TOGETHER) / special.chdtri(p, self.alpha), 1)
        return watch.metric.covariance * np.outer(spread, spread) * wider

    def _view(self, test: int, indices: Ints) -> View:
        fitted, part, p = self.fitted, self.lots.take(indices), len(self.fitted.variables)
        rows, scale, channels = self.first + indices, fitted.scale, fitted.watch.channels
        spread = 1e-9 * scale
        spread[fitted.within.columns] = fitted.within.scale
        between = self._between(test, int(part.sizes[0])) * np.outer(scale, scale)
        law = ranking_law(fitted, self.alpha, fitted.centre, between, spread)
        columns = np.flatnonzero(part.counts[0] > 0)

        def of_items(offsets: Floats) -> Floats:
            return np.repeat(offsets * scale, part.sizes, axis=0)

        levels, followed = self.signals.channels[rows, :p], self.signals.expected[rows, :p]
        forecasts = bool(channels.forecast.wanders[:p].any())
        if test == _Test.RELATION:
            followed = zeroed(levels - channels.relations.straightened(levels))
            forecasts = False
        states, shifts = of_items(self.state_offsets[rows]), of_items(followed)
        means = np.repeat(part.means, part.sizes, axis=0)
        # What does not vary within the old lots is a variable of the lot, whatever its items say.
        varies = np.isin(np.arange(p), fitted.within.columns)
        values = np.where(np.isnan(part.values) | ~varies, means, part.values)
        seen = undo_logs(replace(part, values=values - states - shifts), law.log).only_variables(columns)
        if not forecasts:
            states = states + shifts
        return View(
            law.restricted(columns),
            seen,
            indices,
            self.lots.item_positions(indices),
            forecast=Followed(shifts[:, columns], scale[columns]) if forecasts else None,
            states=states[:, columns] if states.any() else None,
            powers=fitted.powers.only(columns) if len(fitted.powers.bent) else None,
        )
