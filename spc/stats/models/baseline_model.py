"""A baseline's model as the rest of spc sees it: every variable, whatever kind of model charts them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from spc.stats import documents
from spc.stats.gaps import column_means, zeroed
from spc.stats.lots import Floats, Ints, Lots
from spc.stats.models import checks
from spc.stats.models.calibrated.calibrated_model import CalibratedModel
from spc.stats.models.exact import ExactModel
from spc.stats.models.expectations.conditions import why_unjudged
from spc.stats.models.first_calibrated.first_model import FirstCalibratedModel
from spc.stats.models.model import Model
from spc.stats.models.normal import NormalLaw, stored_names, take_logs
from spc.stats.models.preparation import Preparation, Prepared
from spc.stats.monitoring.each_variable import VariableLimits

MODELS: tuple[type[Model], ...] = (ExactModel, CalibratedModel, FirstCalibratedModel)


@dataclass(frozen=True, eq=False)
class BaselineModel:
    """Figures are on the log scale for the variables in `log`. `old` is in raw units, as it was given."""

    variables: tuple[str, ...]
    log: tuple[str, ...]
    old: Lots | None
    preparation: Preparation
    charts: Model

    @classmethod
    def of(cls, law: NormalLaw) -> "BaselineModel":
        """Exact limits on the readings as they are."""
        return cls(
            law.variables, law.log, law.old, Preparation(np.arange(len(law.variables))), ExactModel(law)
        )

    @property
    def alpha(self) -> float:
        return self.charts.law.alpha

    @property
    def scores_gaps(self) -> bool:
        return self.preparation.margins is not None

    @property
    def is_plain(self) -> bool:
        """Whether it is a normal law on the readings as they are, and nothing more."""
        prepared = self.scores_gaps or self.preparation.adjusts
        return not (prepared or self.charts.why_inexact) and self._charts_all

    @property
    def _charts_all(self) -> bool:
        return len(self.preparation.charted) == len(self.variables)

    @property
    def label_columns(self) -> list[str]:
        """The labels that new lots must bring."""
        groups, wear = self.preparation.groups, self.preparation.wear
        return [part.column for part in (groups, wear) if part and part.column]

    @property
    def given(self) -> list[str]:
        """The conditions. They are among the variables, and are not charted."""
        return [self.variables[column] for column in self.preparation.given.tolist()]

    @property
    def given_by_lot(self) -> Ints:
        """The columns of the conditions that are read once a lot."""
        conditions = self.preparation.conditions
        return conditions.columns[conditions.by_lot] if conditions else self.preparation.given

    @property
    def lot_variables(self) -> list[str]:
        """The charted variables that are read once a lot."""
        return [self.variables[column] for column in self.preparation.lot_variables.tolist()]

    @property
    def read_by_lot(self) -> Ints:
        """The columns in which one reading serves all the items of a lot."""
        return np.union1d(self.given_by_lot, self.preparation.lot_variables)

    def transform(self, lots: Lots) -> Lots:
        return take_logs(lots, self.log)

    @cached_property
    def prepared_old(self) -> Prepared | None:
        return None if self.old is None else self.preparation.apply_to_old(self.old, self.log)

    @cached_property
    def usual_size(self) -> int:
        """The commonest lot size in the old sample."""
        return 1 if self.old is None else int(np.bincount(self.old.sizes).argmax())

    @cached_property
    def centre(self) -> Floats:
        """A variable that is not charted has its mean, or 0 if the old sample had no reading of it."""
        if self._charts_all or self.prepared_old is None:
            return self.charts.law.centre
        centre = column_means(self.prepared_old.readings.values)
        centre[self.preparation.charted] = self.charts.law.centre
        return centre

    @cached_property
    def covariance(self) -> Floats:
        """Of items within a lot, or of individuals. A constant has zeros."""
        if self._charts_all or self.prepared_old is None:
            return self.charts.law.covariance
        readings, charted = self.prepared_old.readings, self.preparation.charted
        individuals = len(readings) == len(readings.values)
        residuals = zeroed(readings.values - self.centre if individuals else readings.centred)
        residuals[:, ~np.any(zeroed(readings.values - np.fmax.reduce(readings.values)), axis=0)] = 0
        covariance = residuals.T @ residuals / max(len(residuals) - (1 if individuals else len(readings)), 1)
        covariance[np.ix_(charted, charted)] = self.charts.law.covariance
        return covariance

    @property
    def df(self) -> float:
        """The covariance's degrees of freedom: inf where it is known."""
        if self.old is None or not self.charts.why_inexact:
            return self.charts.law.df
        return len(self.old.values) - (1 if self.usual_size == 1 else len(self.old))

    @property
    def known_target(self) -> bool:
        return self.charts.law.centre_items == np.inf

    @property
    def lot_variation(self) -> str:
        """It is "random" where a lot's mean is judged among the old lots' means."""
        return self.charts.law.lot_variation

    def widened(self, charted: Floats) -> Floats:
        """From a last axis of the charted variables to one of all, with NaN for the others."""
        if self._charts_all:
            return charted
        result = np.full((*charted.shape[:-1], len(self.variables)), np.nan)
        result[..., self.preparation.charted] = charted
        return result

    def variable_limits(self, sizes: Ints) -> VariableLimits:
        return VariableLimits(*map(self.widened, vars(self.charts.variable_limits(sizes)).values()))

    def takes_items_as(self, other: "BaselineModel") -> bool:
        """Whether items that were read and sorted for the other model suit this one."""

        def needs(model: "BaselineModel") -> tuple[object, ...]:
            groups, charted = model.preparation.groups, model.preparation.charted.tolist()
            return (
                model.variables,
                model.log,
                model.scores_gaps,
                charted,
                model.label_columns,
                model.given,
                model.read_by_lot.tolist(),
                groups and groups.names,
            )

        return self is other or needs(self) == needs(other)

    def reasons_not_to_judge(self, lots: Lots) -> dict[int, str]:
        """The items that the model can't judge, by their row in `lots.values`."""
        reasons: dict[int, str] = {}

        def note(rows: Any, reason: str) -> None:
            reasons.update(dict.fromkeys(np.flatnonzero(rows).tolist(), reason))

        if self.scores_gaps:
            note(
                np.isnan(lots.values[:, self.preparation.charted]).all(axis=1),
                "it has no reading that is charted",
            )
        for name in reversed(self.given):
            note(np.isnan(lots.values[:, self.variables.index(name)]), why_unjudged(name))
        if (groups := self.preparation.groups) is not None:
            labels = lots.label(groups.column)
            for label in set(labels[groups.codes(labels) < 0].tolist()):
                note(labels == label, groups.why_unknown(label))
        for name in reversed(self.log):
            unloggable = lots.values[:, self.variables.index(name)] <= 0
            note(unloggable, f"{name} is not above zero, and the baseline takes its logarithm")
        return reasons

    def to_document(self) -> dict[str, Any]:
        """Everything but `old`. A plain model has the first released format, which is its law's."""
        if self.is_plain:
            return self.charts.to_document()
        return {
            "variables": list(self.variables),
            "log": list(self.log),
            "alpha": self.alpha,
            "preparation": documents.to_document(self.preparation),
            self.charts.key: self.charts.to_document(),
        }

    @classmethod
    def from_document(cls, document: Mapping[str, Any], old: Lots | None) -> "BaselineModel":
        if not isinstance(document, Mapping) or "preparation" not in document:
            return cls.of(NormalLaw.from_document(document, old))
        variables = stored_names(document["variables"], "variables")
        checks.check_variables(variables)
        log = checks.check_log(stored_names(document["log"], "log"), variables)
        preparation = documents.from_document(Preparation, document["preparation"])
        kinds = [kind for kind in MODELS if kind.key in document]
        documents.require(len(kinds) == 1 and preparation.charted[-1] < len(variables), "model")
        documents.require((preparation.given < len(variables)).all(), "conditions")
        charts = kinds[0].from_document(document[kinds[0].key])
        documents.require(
            charts.law.variables == tuple(variables[column] for column in preparation.charted), "model"
        )
        margins, formulas = preparation.margins, preparation.formulas
        for each in (margins.mean if margins else None, formulas.origin if formulas else None):
            documents.require(each is None or each.shape == (len(variables),), "model")
        return cls(variables, log, old, preparation, charts)

    def renamed(self, variables: tuple[str, ...]) -> "BaselineModel":
        """The same model, with other names for its variables in their order."""
        if variables == self.variables:
            return self
        called, law = dict(zip(self.variables, variables, strict=True)).__getitem__, self.charts.law
        charts = self.charts.renamed(tuple(map(called, law.variables)), tuple(map(called, law.log)))
        old = self.old and replace(self.old, variables=variables)
        return BaselineModel(variables, tuple(map(called, self.log)), old, self.preparation, charts)

    def with_alpha(self, alpha: float) -> "BaselineModel":
        return replace(self, charts=self.charts.with_alpha(alpha))
