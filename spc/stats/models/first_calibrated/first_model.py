"""The first calibrated model: T² of forecast errors, and charts of the levels."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from spc.stats import documents
from spc.stats.diagnosis.causes import View
from spc.stats.diagnosis.sentences import Followed
from spc.stats.levels.change_points import Noise
from spc.stats.lots import Bools, Floats, Ints, Lots
from spc.stats.models import checks
from spc.stats.models.calibrated import charts
from spc.stats.models.calibrated.figures import MANY, WHY_INEXACT, calibrated_outlook, described
from spc.stats.models.calibrated.metric import Metric
from spc.stats.models.first_calibrated.calibration import Calibration
from spc.stats.models.first_calibrated.mean_watch import (
    ALONE,
    KNEE,
    RUN,
    SHIFT,
    TOGETHER,
    UNREST,
    mean_chart,
    run_chart,
    unsoftened,
)
from spc.stats.models.first_calibrated.onsets import LOOK_BACK, find_onset, lead_columns
from spc.stats.models.first_calibrated.series import Signals, run_medians
from spc.stats.models.model import POWER, Adjusted, Charted, Levels, Outlook, Past, Steps
from spc.stats.models.normal import NormalLaw, RandomLots, take_logs, undo_logs
from spc.stats.monitoring.drift import Drift, Lead, excursions
from spc.stats.monitoring.each_variable import VariableLimits, variable_limits
from spc.stats.monitoring.scoring import ChartScores, LotScores
from spc.stats.phrasing import scales_of
from spc.stats.powers import Powers


@dataclass(frozen=True, eq=False)
class FirstCalibratedModel:
    key: ClassVar[str] = "calibrated"
    why_inexact: ClassVar[str] = WHY_INEXACT

    fitted: Calibration
    alpha: float

    @cached_property
    def law(self) -> NormalLaw:
        fitted, series = self.fitted, self.fitted.means.series
        law = self._law(np.ones(len(fitted.variables)), fitted.means.level_metric)
        return described(law, series.swings, series.lots, fitted.items)

    @property
    def powers(self) -> Powers:
        return Powers.none(len(self.fitted.variables))

    def _law(self, spread: Floats, of_means: Metric | None) -> RandomLots:
        """A normal law for ranking suspects and drawing ellipses. `spread` is that of a mean's errors."""
        fitted = self.fitted
        spread = spread * fitted.scale
        between = np.diag(spread**2) if of_means is None else of_means.covariance * spread * spread[:, None]
        return RandomLots(
            variables=fitted.variables,
            centre=fitted.centre,
            covariance=fitted.within.metric.covariance * fitted.within.scale * fitted.within.scale[:, None],
            df=np.inf,
            centre_items=np.inf,
            alpha=self.alpha,
            log=fitted.log,
            between=between,
            between_lots=MANY,
            between_size=fitted.size,
        )

    def _signals(self, means: Floats, sizes: Ints) -> tuple[Floats, Signals]:
        fitted = self.fitted
        standard = ((means - fitted.centre) / fitted.scale).clip(-1e100, 1e100)
        return standard, fitted.means.series.signals(standard, self._extra_variance(sizes))

    def _extra_variance(self, sizes: Ints) -> Floats | None:
        """A lot with fewer items than usual has a less certain mean. A larger one is not trusted more."""
        fitted = self.fitted
        if not (sizes < fitted.size).any():
            return None
        return np.outer(np.maximum(1 / sizes - 1 / fitted.size, 0), (fitted.within.scale / fitted.scale) ** 2)

    def _scores(self, lots: Lots, mean: ChartScores, items: Floats) -> LotScores:
        within = self.fitted.within
        return charts.lot_scores(lots, mean, items, within.tails, within.usual, self.fitted.size, self.alpha)

    def chart(self, new: Adjusted, past: Past) -> Charted:
        fitted, watch, first = self.fitted, self.fitted.means, len(past.sizes)
        lots = take_logs(new.lots, fitted.log)
        means = np.vstack([past.means, lots.means]) if first else lots.means
        standard, signals = self._signals(means, np.concatenate([past.sizes, lots.sizes]))
        own = signals.since(first)
        alone, items = watch.alone(own), np.zeros(len(lots.values))
        if len(several := np.flatnonzero(lots.sizes > 1)):
            items[lots.item_positions(several)] = fitted.within.distances(lots.take(several))
        scores = self._scores(lots, mean_chart(watch.together(own), alone, watch.tails, self.alpha), items)
        return Charted(
            scores,
            lambda chosen: self._views(lots, own, alone, chosen),
            lambda: lots.means,
            lambda units: self._drift(standard, signals, past, new.shifts, units),
            lambda: signals.errors,
            lambda: own.expected * fitted.scale if len(watch.series.forecast.columns) else None,
        )

    def chart_old(self, old: Adjusted) -> tuple[LotScores, Callable[[Ints], list[View]]]:
        """Each lot as the other blocks judged it."""
        lots, held_out = take_logs(old.lots, self.fitted.log), self.fitted.held_out
        documents.require(held_out.together.shape == held_out.alone.shape == lots.sizes.shape, "old sample")
        mean = mean_chart(held_out.together, held_out.alone, self.fitted.means.tails, self.alpha)

        def views(chosen: Ints) -> list[View]:
            return self._views(lots, self._signals(lots.means, lots.sizes)[1], held_out.alone, chosen)

        return self._scores(lots, mean, held_out.items), views

    def _views(self, lots: Lots, signals: Signals, alone: Floats, chosen: Ints) -> list[View]:
        """Lots share a view when they have the same variables and are judged by the same yardstick."""
        watch, by_itself = self.fitted.means, alone > self.fitted.means.tails.alone.isf(self.alpha * ALONE)
        alike: dict[tuple[bool, bytes, bytes], list[int]] = defaultdict(list)
        for index in chosen.tolist():
            present = lots.counts[index] > 0
            alike[bool(by_itself[index]), present.tobytes(), signals.error_spread[index].tobytes()].append(
                index
            )
        views = []
        for (single, *_), members in alike.items():
            indices, spread = np.array(members), signals.error_spread[members[0]]
            if single:
                normal = -special.ndtri(self.alpha / 2 / len(spread))
                law = self._law(spread * self._lone_errors() / normal, None)
            else:
                limit = watch.tails.together.isf(self.alpha * TOGETHER)
                wider = max(limit / special.chdtri(len(spread), self.alpha), 1)
                law = self._law(spread * np.sqrt(wider), watch.of_errors)
            views.append(self._view(law, lots, signals, indices, lots.counts[members[0]] > 0))
        return views

    def _view(self, law: NormalLaw, lots: Lots, signals: Signals, indices: Ints, present: Bools) -> View:
        part, columns = lots.take(indices), np.flatnonzero(present)
        shifts = np.repeat(signals.expected[indices] * self.fitted.scale, part.sizes, axis=0)
        values = np.where(np.isnan(part.values), np.repeat(part.means, part.sizes, axis=0), part.values)
        seen = undo_logs(replace(part, values=values - shifts), law.log).only_variables(columns)
        forecasts = len(self.fitted.means.series.forecast.columns) > 0
        forecast = Followed(shifts[:, columns], self.fitted.scale[columns]) if forecasts else None
        return View(law.restricted(columns), seen, indices, lots.item_positions(indices), forecast=forecast)

    def _lone_errors(self) -> Floats:
        """The error, in its standard deviations, at which each variable by itself makes a lot breach."""
        watch = self.fitted.means
        return (
            watch.series.error_reach * unsoftened(np.sqrt(watch.tails.alone.isf(self.alpha * ALONE))) / KNEE
        )

    def _drift(
        self,
        standard: Floats,
        signals: Signals,
        past: Past,
        shifts: Floats | None,
        units: Mapping[str, str] | None,
    ) -> Drift:
        fitted, watch, first = self.fitted, self.fitted.means, len(past.sizes)
        shift, unrest = watch.averages(signals)
        runs = watch.series.run_shares(standard, signals.jumped, self.alpha * RUN)[first:]
        chart = run_chart(shift[first:], unrest[first:], runs.max(axis=1), watch.tails, self.alpha)
        excursion, alert = excursions(chart.value, chart.limit[0], chart.warning[0], past.in_excursion)
        scales, onsets = scales_of(fitted.variables, fitted.log, units), {}
        for index in np.flatnonzero(alert).tolist():
            recent = slice(max(first + index + 1 - LOOK_BACK, 0), first + index + 1)
            onsets[index] = find_onset(
                signals.levels[recent],
                standard[recent] * fitted.scale,
                watch.level_metric,
                fitted.centre if shifts is None else fitted.centre + shifts[index],
                scales,
                runs[index] if runs[index].max() > 1 else None,
            )
        leads = {}
        if excursion.any():
            columns = lead_columns(signals.levels, watch.level_metric, runs).tolist()
            lately = run_medians(standard)[first:] * fitted.scale
            usual = fitted.centre + (np.zeros_like(lately) if shifts is None else shifts)
            for at in np.flatnonzero(excursion).tolist():
                cell = at, columns[at]
                leads[at] = Lead.of(scales[columns[at]], float(usual[cell]), float(lately[cell]))
        parts = (chart.value, chart.limit, chart.warning, chart.p_value, chart.breach)
        return Drift(*parts, excursion, alert, onsets, charts.CALIBRATED, leads)

    def _error_spread(self, sizes: Ints) -> Floats:
        """Of each lot's mean about its forecast, on the model's scale."""
        forecast, spread = self.fitted.means.series.forecast, np.ones(len(self.fitted.variables))
        spread[forecast.columns] = forecast.error
        extra = self._extra_variance(sizes)
        return (
            np.sqrt(spread**2 + (np.zeros((len(sizes), 1)) if extra is None else extra)) * self.fitted.scale
        )

    def variable_limits(self, sizes: Ints) -> VariableLimits:
        """Each variable's own limits at alpha. No limit is calibrated for the spread of one variable."""
        series, centre = self.fitted.means.series, self.fitted.centre
        reach = self._error_spread(sizes) * series.errors.at(self.alpha, series.lots)
        none = np.full(reach.shape, np.nan)
        limits = variable_limits(self.law, sizes)
        return replace(
            limits,
            mean_lower=centre - reach,
            mean_upper=centre + reach,
            deviation_lower=none,
            deviation_upper=none,
        )

    def outlook(self, size: int, alerts_off: Collection[str], window: int) -> Outlook:
        fitted = self.fitted
        lots, spreads = fitted.means.series.lots, fitted.within.tails.spread is not None
        return calibrated_outlook(self.alpha, SHIFT + UNREST + RUN, lots, spreads, size, alerts_off)

    def revealed_shifts(self, size: int) -> Floats:
        """By T², or by the variable alone, whichever needs less."""
        watch = self.fitted.means
        p, limit = len(watch.series.swings), watch.tails.together.isf(self.alpha * TOGETHER)
        wider = max(watch.tails.together.isf(0.5) / special.chdtri(p, 0.5), 1e-9)
        needed = special.chndtrinc(max(limit / wider, special.chdtri(p, 0.5)), p, 1 - POWER) * wider
        together = unsoftened(np.sqrt(needed / np.diag(watch.of_errors.precision)))
        alone = self._lone_errors() + special.ndtri(POWER)
        return np.minimum(together, alone) * self._error_spread(np.array([size]))[0]

    def sensitivity(self, size: int) -> Steps:
        """By one lot or by three in a row, whichever needs less, as if the noise were normal."""
        runs = self.fitted.means.series.revealed_steps(self.alpha * RUN, special.ndtri(POWER))
        return Steps.about_centre(self.law, np.minimum(runs * self.fitted.scale, self.revealed_shifts(size)))

    def levels(self, lots: Lots, size: int, doubt: float) -> Levels:
        fitted, series = self.fitted, self.fitted.means.series
        wanders = np.isin(np.arange(len(series.swings)), series.forecast.columns)
        time = np.where(wanders, np.maximum(series.lots / series.swings, 1), 1)
        # What the drift chart holds a variable to after a jump, or at the start of a new version.
        reach = series.runs.at(self.alpha * RUN / len(time), series.lots)
        noise = Noise.of_wander(time, series.swings, doubt, reach, series.unsettled)
        return Levels(lots.means - fitted.centre, fitted.scale, noise)

    def moved(self, shifts: Floats, stretches: Floats) -> Self:
        return replace(self, fitted=replace(self.fitted, centre=self.fitted.centre + shifts))

    def renamed(self, variables: tuple[str, ...], log: tuple[str, ...]) -> Self:
        return replace(self, fitted=replace(self.fitted, variables=variables, log=log))

    def with_alpha(self, alpha: float) -> Self:
        return replace(self, alpha=alpha)

    def to_document(self) -> dict[str, Any]:
        document: dict[str, Any] = documents.to_document(self)
        return document

    @classmethod
    def from_document(cls, document: Any) -> Self:
        model = documents.from_document(cls, document)
        checks.check_alpha(model.alpha)
        for metric in (
            model.fitted.means.of_errors,
            model.fitted.means.level_metric,
            model.fitted.within.metric,
        ):
            documents.require((np.diag(metric.covariance) > 0).all() and metric.whiten, "covariance")
        return model
