"""The model whose limits are calibrated on the old sample's held-out scores, as in docs/calibrated.md."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from spc.stats import documents
from spc.stats.diagnosis.causes import View
from spc.stats.levels.change_points import Noise
from spc.stats.lots import Floats, Ints, Lots
from spc.stats.models import checks
from spc.stats.models.calibrated import charts
from spc.stats.models.calibrated.calibration import Calibration
from spc.stats.models.calibrated.figures import WHY_INEXACT, calibrated_outlook, described
from spc.stats.models.calibrated.onsets import Drifting
from spc.stats.models.calibrated.views import Judged, ranking_law
from spc.stats.models.calibrated.watch import DRIFT, TOGETHER, farthest, score_at
from spc.stats.models.model import POWER, Adjusted, Charted, Levels, Outlook, Past, Steps
from spc.stats.models.normal import NormalLaw, take_logs
from spc.stats.monitoring.drift import Drift, excursions
from spc.stats.monitoring.each_variable import VariableLimits, variable_limits
from spc.stats.monitoring.scoring import ChartScores, LotScores
from spc.stats.phrasing import scales_of
from spc.stats.powers import Powers


@dataclass(frozen=True, eq=False)
class CalibratedModel:
    key: ClassVar[str] = "calibrated_channels"
    why_inexact: ClassVar[str] = WHY_INEXACT

    fitted: Calibration
    alpha: float

    @cached_property
    def law(self) -> NormalLaw:
        fitted, channels, plain = self.fitted, self.fitted.watch.channels, self.fitted.plain
        covariance = channels.relations.metric.covariance
        spread = plain.scale / np.sqrt(np.diag(covariance))
        law = ranking_law(
            fitted, self.alpha, plain.centre, covariance * np.outer(spread, spread), plain.within
        )
        return described(law, channels.swings[: len(spread)], channels.lots, fitted.items)

    @property
    def powers(self) -> Powers:
        return self.fitted.powers

    def _judged(self, adjusted: Adjusted, past: Past | None = None) -> Judged:
        fitted = self.fitted
        lots = fitted.transformed(take_logs(adjusted.lots, fitted.log))
        means, sizes = lots.means, lots.sizes
        if past is not None and len(past.sizes):
            means, sizes = np.vstack([past.means, means]), np.concatenate([past.sizes, sizes])
        standard, offsets = fitted.standard(means)
        signals = fitted.signals(standard, sizes)
        scores = fitted.watch.channels.scores(signals)
        return Judged(fitted, self.alpha, lots, offsets, signals, scores, len(sizes) - len(lots))

    def _scores(self, lots: Lots, mean: ChartScores, items: Floats) -> LotScores:
        within = self.fitted.within
        return charts.lot_scores(lots, mean, items, within.tails, within.usual, self.fitted.size, self.alpha)

    def chart(self, new: Adjusted, past: Past) -> Charted:
        watch, judged = self.fitted.watch, self._judged(new, past)
        lots, p = judged.lots, watch.channels.variables
        items, own = np.zeros(len(lots.values)), judged.scores[judged.first :]
        if len(several := np.flatnonzero(lots.sizes > 1)):
            items[lots.item_positions(several)] = self.fitted.within.distances(lots.take(several))
        mean = charts.mean_chart(watch, watch.together(own), farthest(own), self.alpha)
        return Charted(
            self._scores(lots, mean, items),
            judged.views,
            lambda: lots.means,
            lambda units: self._drift(judged, mean, past.in_excursion, new.shifts, units),
            lambda: judged.scores[:, :p],
            lambda: self._expected(judged),
        )

    def chart_old(self, old: Adjusted) -> tuple[LotScores, Callable[[Ints], list[View]]]:
        """Each lot as the other blocks judged it."""
        fitted, held_out = self.fitted, self.fitted.held_out
        documents.require(
            held_out.together.shape == held_out.alone.shape == old.lots.sizes.shape, "old sample"
        )
        mean = charts.mean_chart(fitted.watch, held_out.together, held_out.alone, self.alpha)
        return self._scores(old.lots, mean, held_out.items), lambda chosen: self._judged(old).views(chosen)

    def _plain_level(self, standard: Floats | float) -> Floats:
        """The untransformed mean of a lot that lies so many standard deviations from the centre."""
        fitted = self.fitted
        return fitted.powers.back(fitted.centre + fitted.plain.lift + standard * fitted.scale)

    def _expected(self, judged: Judged) -> Floats | None:
        fitted, p = self.fitted, len(self.fitted.variables)
        forecasts = fitted.watch.channels.forecast.wanders[:p].any()
        if not (forecasts or len(fitted.powers.bent) or len(fitted.states.offsets) > 1):
            return None
        expected = (judged.state_offsets + judged.signals.expected[:, :p])[judged.first :]
        return self._plain_level(expected) - self.law.centre

    def _drift(
        self,
        judged: Judged,
        mean: ChartScores,
        in_excursion: bool,
        shifts: Floats | None,
        units: Mapping[str, str] | None,
    ) -> Drift:
        fitted, watch, first = self.fitted, self.fitted.watch, judged.first
        earlier = judged.scores[:first]
        breach = charts.mean_chart(watch, watch.together(earlier), farthest(earlier), self.alpha).breach
        shares = watch.shares(judged.signals, judged.scores, np.append(breach, mean.breach), self.alpha)
        chart = charts.drift_chart(watch, shares, slice(first, None), self.alpha)
        excursion, alert = excursions(chart.value, chart.limit[0], chart.warning[0], in_excursion)
        usual = fitted.centre + judged.state_offsets * fitted.scale
        added = np.zeros_like(usual)
        added[first:] = 0 if shifts is None else shifts
        scales = fitted.powers.scales(scales_of(fitted.variables, fitted.log, units))
        drifting = Drifting(fitted, judged.signals, shares, usual, added, scales)
        onsets = {at: drifting.onset(first + at) for at in np.flatnonzero(alert).tolist()}
        leads = {at: drifting.lead(first + at) for at in np.flatnonzero(excursion).tolist()}
        parts = (chart.value, chart.limit, chart.warning, chart.p_value, chart.breach)
        return Drift(*parts, excursion, alert, onsets, charts.CALIBRATED, leads)

    def _error_spread(self, sizes: Ints) -> Floats:
        """Of each lot's channels about their forecasts."""
        fewer = np.maximum(1 / sizes - 1 / self.fitted.size, 0)
        return np.sqrt(self.fitted.watch.channels.lot.variance + np.outer(fewer, self.fitted.item_variance))

    def variable_limits(self, sizes: Ints) -> VariableLimits:
        """Each variable's own limits at alpha. No limit is calibrated for the spread of one variable."""
        channels = self.fitted.watch.channels
        reach = (self._error_spread(sizes) * channels.lot.limit(score_at(self.alpha, 1)))[
            :, : channels.variables
        ]
        none = np.full(reach.shape, np.nan)
        return replace(
            variable_limits(self.law, sizes),
            mean_centre=self._plain_level(0.0),
            mean_lower=self._plain_level(-reach),
            mean_upper=self._plain_level(reach),
            deviation_lower=none,
            deviation_upper=none,
        )

    def outlook(self, size: int, alerts_off: Collection[str], window: int) -> Outlook:
        lots, spreads = self.fitted.watch.channels.lots, self.fitted.within.tails.spread is not None
        return calibrated_outlook(self.alpha, 2 * DRIFT, lots, spreads, size, alerts_off)

    def revealed_shifts(self, size: int) -> Floats:
        """By T² or by either of its channels, whichever needs least. The larger of up and down is given."""
        watch, spread = self.fitted.watch, self._error_spread(np.array([size]))[0]
        p, law = watch.channels.variables, watch.channels.lot
        alone = (law.limit(watch.alone_limit(self.alpha)) + special.ndtri(POWER)) * spread
        wider = max(watch.tail.isf(0.5) / special.chdtri(p, 0.5), 1e-9)
        limit = max(watch.tail.isf(self.alpha * TOGETHER) / wider, special.chdtri(p, 0.5))
        scores = np.sqrt(special.chndtrinc(limit, p, 1 - POWER) * wider / np.diag(watch.metric.precision))
        together = (law.limit(np.tile(scores, 2)) * spread)[:p]
        shifts, centre = np.min([together, alone[:p], alone[p:]], axis=0), self._plain_level(0.0)
        return np.maximum(self._plain_level(shifts) - centre, centre - self._plain_level(-shifts))

    def sensitivity(self, size: int) -> Steps:
        return Steps(*self.fitted.steps)

    def levels(self, lots: Lots, size: int, doubt: float) -> Levels:
        fitted, channels, plain = self.fitted, self.fitted.watch.channels, self.fitted.plain
        p, offsets = channels.variables, fitted.standard(fitted.transformed(lots).means)[1]
        swings = channels.swings[:p]
        time = np.maximum(channels.lots / swings, 1)
        # What the drift chart holds a variable to after a jump.
        reach = np.maximum(channels.held_limits, channels.level.limit(fitted.watch.drift_limit(self.alpha)))
        noise = Noise.of_wander(time, swings, doubt, reach[:p], channels.rangeless[:p])
        return Levels(lots.means - self._state_centres(offsets), plain.scale, noise)

    def _state_centres(self, offsets: Floats) -> Floats:
        return self.fitted.plain.centre if not offsets.any() else self._plain_level(offsets)

    def moved(self, shifts: Floats, stretches: Floats) -> Self:
        fitted, centre = self.fitted, self.fitted.plain.centre
        bent, logged = fitted.powers.power != 1, np.isin(fitted.variables, fitted.log)
        moved = replace(
            fitted,
            powers=fitted.powers.moved(centre, shifts, stretches),
            plain=replace(fitted.plain, centre=centre + shifts),
            centre=fitted.centre + shifts * ~bent,
            steps=fitted.steps * np.where(bent, stretches, np.exp(shifts * logged)),
        )
        return replace(self, fitted=moved)

    def renamed(self, variables: tuple[str, ...], log: tuple[str, ...]) -> Self:
        return replace(self, fitted=replace(self.fitted, variables=variables, log=log))

    def with_alpha(self, alpha: float) -> Self:
        """Its promised steps stay those of the alpha that it was fitted for."""
        return replace(self, alpha=alpha)

    def to_document(self) -> dict[str, Any]:
        document: dict[str, Any] = documents.to_document(self)
        return document

    @classmethod
    def from_document(cls, document: Any) -> Self:
        model = documents.from_document(cls, document)
        checks.check_alpha(model.alpha)
        watch = model.fitted.watch
        for metric in (watch.metric, watch.channels.relations.metric, model.fitted.within.metric):
            documents.require((np.diag(metric.covariance) > 0).all() and metric.whiten, "covariance")
        return model
