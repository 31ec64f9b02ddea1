"""The model whose limits are Hotelling's exact ones, on either normal law."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from spc.stats.diagnosis.causes import View
from spc.stats.distributions.generalized import APPROXIMATE
from spc.stats.gaps import filled
from spc.stats.levels.change_points import Noise
from spc.stats.lots import Floats, Ints, Lots
from spc.stats.models.model import Adjusted, Charted, Levels, Outlook, Past, Steps
from spc.stats.models.normal import NormalLaw, moved_lots
from spc.stats.monitoring.drift import Drift, drift
from spc.stats.monitoring.each_variable import VariableLimits, variable_limits
from spc.stats.monitoring.partial import score_with_gaps, views_with_gaps
from spc.stats.monitoring.scoring import LotScores, score
from spc.stats.powers import Powers
from spc.stats.study.exact_outlook import exact_outlook, revealed_shifts
from spc.stats.study.exact_steps import lasting_steps
from spc.stats.study.phase_one import score_old_sample


@dataclass(frozen=True, eq=False)
class ExactModel:
    key: ClassVar[str] = "exact"
    why_inexact: ClassVar[None] = None

    law: NormalLaw

    @property
    def powers(self) -> Powers:
        return Powers.none(len(self.law.variables))

    def chart(self, new: Adjusted, past: Past) -> Charted:
        law, lots = self.law, new.lots
        scores = (score_with_gaps if lots.has_gaps else score)(law, lots, new.widening)
        if new.widening:
            _call_approximate(scores)

        def views(chosen: Ints) -> list[View]:
            return (
                views_with_gaps(law, lots, scores, chosen) if lots.has_gaps else [View.of(law, lots, chosen)]
            )

        @cache
        def means() -> Floats:
            return self._means(law.transform(lots))

        def run(units: Mapping[str, str] | None) -> Drift:
            found = drift(
                law,
                np.vstack([past.means, means()]),
                np.concatenate([past.sizes, lots.sizes]),
                len(past.sizes),
                past.in_excursion,
                units=units,
                doubt=None if new.doubt is None else np.concatenate([past.doubt, new.doubt]),
                shifts=new.shifts,
                present=lots.counts > 0 if lots.has_gaps else None,
            )
            return replace(found, method=APPROXIMATE) if new.widening else found

        def errors() -> Floats:
            of_means = law.mean_law(np.concatenate([past.sizes, lots.sizes]))
            doubt = np.concatenate([past.doubt, np.ones(len(lots)) if new.doubt is None else new.doubt])
            # The centre's own error is the same in every lot, so it widens no zone. The budget counts it.
            variance = of_means.own + of_means.shared * np.maximum(doubt - 1, 0)
            spread = np.sqrt(np.outer(variance, np.diag(of_means.covariance)))
            return (np.vstack([past.means, means()]) - law.centre) / spread

        return Charted(scores, views, means, run, errors)

    def _means(self, scaled: Lots) -> Floats:
        """A gap takes its likeliest value. That varies less than a reading, so no false drift comes."""
        law = self.law
        if not scaled.has_gaps:
            return scaled.means
        if not law.shares_centre:
            of_means = law.mean_law(scaled.sizes).whiten.precision()
            return law.centre + filled(scaled.means - law.centre, of_means)
        return replace(scaled, values=law.centre + filled(scaled.values - law.centre, law.precision)).means

    def chart_old(self, old: Adjusted) -> tuple[LotScores, Callable[[Ints], list[View]]]:
        """Only complete items made the law, so only they are charted."""
        law = replace(self.law, old=(lots := old.lots.only_items(old.lots.complete)))
        scores = score_old_sample(law)
        if old.widening:
            _call_approximate(scores)
        return scores, lambda chosen: [View.of(law, lots, chosen)]

    def variable_limits(self, sizes: Ints) -> VariableLimits:
        return variable_limits(self.law, sizes)

    def outlook(self, size: int, alerts_off: Collection[str], window: int) -> Outlook:
        return exact_outlook(self.law, size, alerts_off, window)

    def revealed_shifts(self, size: int) -> Floats:
        return revealed_shifts(self.law, size)

    def sensitivity(self, size: int) -> Steps:
        return Steps.about_centre(self.law, lasting_steps(self.law, size))

    def levels(self, lots: Lots, size: int, doubt: float) -> Levels:
        law = self.law
        of_means = law.mean_law(np.array([size]))
        own = float(of_means.own[0])
        noise = [Noise(0.0, doubt * of_means.shared / own, of_means.df)] * len(law.variables)
        return Levels(lots.means - law.centre, np.sqrt(np.diag(of_means.covariance) * own), noise)

    def moved(self, shifts: Floats, stretches: Floats) -> Self:
        law = self.law
        old = law.old and moved_lots(law.old, shifts, law.log)
        return replace(self, law=replace(law, centre=law.centre + shifts, old=old))

    def renamed(self, variables: tuple[str, ...], log: tuple[str, ...]) -> Self:
        old = self.law.old and replace(self.law.old, variables=variables)
        return replace(self, law=replace(self.law, variables=variables, log=log, old=old))

    def with_alpha(self, alpha: float) -> Self:
        return replace(self, law=replace(self.law, alpha=alpha))

    def to_document(self) -> dict[str, Any]:
        return self.law.to_document()

    @classmethod
    def from_document(cls, document: Any) -> Self:
        return cls(NormalLaw.from_document(document))


def _call_approximate(scores: LotScores) -> None:
    for chart in scores.charts:
        chart.method[~np.isnan(chart.value)] = APPROXIMATE
