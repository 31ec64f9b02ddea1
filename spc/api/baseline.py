"""The Python interface: fit a baseline to a DataFrame and score others against it, with no database."""

import copy
import math
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spc.api.frames import find_lot_column, lots_from_frame
from spc.api.scores import Scores
from spc.baselining.account import UNTRIED
from spc.baselining.angles import Angles, unwrapped, with_angles
from spc.baselining.choosing import forced_exact
from spc.baselining.fitting import known
from spc.baselining.given import with_known_conditions
from spc.baselining.lot_variables import with_lot_readings
from spc.baselining.options import AUTO, EXACT, StudyOptions
from spc.baselining.studying import Study, study
from spc.errors import InputError
from spc.stats.lots import Bools, Lots, lot_name
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.checks import names_in
from spc.stats.models.expectations.conditions import filled_by_lot
from spc.stats.models.normal import DEFAULT_ALPHA, NormalLaw
from spc.stats.monitoring.assessment import Assessment, assess_old
from spc.stats.phrasing import counted, listed
from spc.stats.study.sample_figures import SampleFigures
from spc.stats.study.sensitivity import sensitivity_json


class Baseline:
    """What a healthy process looks like. Make one with `Baseline.fit` or `Baseline.known`.

    Attributes
    ----------
    variables : list of str
        The watched columns, in order.
    centre : Series
    covariance : DataFrame
        Both are on the log scale for a logged variable.
    df : float
        The covariance's degrees of freedom; inf when it is known.
    alpha : float
        The chance that a healthy lot exceeds one chart's limit.
    model, warnings, removed, old_scores
        What the study of the old sample found.

    References
    ----------
    .. [1] H. Hotelling, "A generalized T test and measure of multivariate dispersion", 1951,
       section 5.

    Examples
    --------
    >>> import spc
    >>> baseline = spc.Baseline.known({"bore": 10, "depth": 20}, [[1, 0], [0, 4]])
    >>> baseline.variables, baseline.df
    (['bore', 'depth'], inf)
    """

    def __init__(self, model: BaselineModel, lot: Hashable | None = None) -> None:
        self._model, self._lot = model, lot
        self._options = StudyOptions()
        self._studied: Study | None = None
        self._angles: Angles = {}
        self._angle_warnings: list[str] = []

    @classmethod
    def fit(
        cls,
        frame: pd.DataFrame,
        lot: Hashable | None = None,
        *,
        alpha: float = DEFAULT_ALPHA,
        variables: Sequence[str] | None = None,
        target: Mapping[str, float] | Sequence[float] | None = None,
        covariance: Any = None,
        log: Sequence[str] = (),
        lot_variation: str = "none",
        exclude: Iterable[Any] = (),
        clean: bool = False,
        max_discard: float = StudyOptions.max_discard,
        model: str | None = None,
        group: Hashable | None = None,
        missing: str | None = None,
        tool_column: Hashable | None = None,
        tool_changes: Iterable[Any] = (),
        false_alerts: float | None = None,
        confidence: float | None = None,
        angles: Sequence[str] = (),
        given: Sequence[str] = (),
    ) -> "Baseline":
        """Estimate the centre and covariance from an old sample.

        Parameters
        ----------
        frame : DataFrame
            The old sample, with a row per item.
        lot : hashable, optional
            The column that names each item's lot. By default the one called "lot".
            Without one, every row is a lot of its own.
        alpha : float, optional
            The chance that a healthy lot exceeds one chart's limit.
        variables : sequence of str, optional
            The columns to use. By default, every column of numbers but serials and the like.
        target, covariance : array_like or mapping, optional
            Known values to use in place of the estimates, by name or in order.
        log : sequence of str, optional
            Variables to take logs of. A target stays in raw units; a covariance is that of the logs.
        lot_variation : {"none", "random"}, optional
            "random" where lots differ by nature, to judge a mean against the old lots' means.
        exclude : iterable, optional
            Lots to leave out.
        clean : bool, optional
            Also leave out the old lots that breach, round by round. `removed` lists them.
        max_discard : float, optional
            The largest share of lots that `clean` may leave out.
        model : {"exact", "auto", "random-lots", "wear", "calibrated"}, optional
            "auto" keeps the exact limits where they hold on the old sample, and else chooses others that do.
        group : hashable, optional
            A column, such as the cavity, each of whose values has a centre of its own.
        missing : {"leave-out", "score"}, optional
            "score" judges an item with NaN on the readings that it has, as "auto" does.
            Otherwise NaN is an error.
        tool_column : hashable, optional
            Expect tool wear, which restarts when this column changes.
        tool_changes : iterable, optional
            Expect tool wear. These old lots were each the first of a tool.
        false_alerts : float, optional
            False alerts per 1,000 lots for all charts together, in place of `alpha`.
        confidence : float, optional
            Widen the limits until this one baseline keeps its rate so surely, such as 0.9.
        angles : sequence of str, optional
            Variables in degrees that wrap, as 359.9 lies beside 0.1. Those that do so in the old sample are
            recognised, with a warning.
        given : sequence of str, optional
            Conditions such as load or weather, which explain the variables and are not charted.

        Returns
        -------
        Baseline

        References
        ----------
        .. [1] H. Hotelling, "A generalized T test and measure of multivariate dispersion", 1951,
           section 5.

        Examples
        --------
        >>> import pandas as pd, spc
        >>> old = pd.DataFrame({"lot": list("AAABBB"), "bore": [9.0, 10.0, 11.0, 10.0, 11.0, 12.0]})
        >>> baseline = spc.Baseline.fit(old)
        >>> baseline.centre.to_dict(), baseline.df
        ({'bore': 10.5}, 4)
        """
        options = StudyOptions(
            alpha=alpha,
            target=copy.deepcopy(target),
            covariance=copy.deepcopy(covariance),
            log=tuple(names_in(log)),
            lot_variation=lot_variation,
            exclude=tuple(map(lot_name, names_in(exclude))),
            clean=clean,
            max_discard=max_discard,
            model=model or EXACT,
            group=None if group is None else str(group),
            missing=missing,
            tool_column=None if tool_column is None else str(tool_column),
            tool_changes=tuple(map(lot_name, names_in(tool_changes))),
            false_alerts=false_alerts,
            confidence=confidence,
            angles=tuple(map(str, names_in(angles))),
            given=tuple(map(str, names_in(given))),
        )
        options.check()
        old = lots_from_frame(
            frame,
            lot,
            variables,
            labels=options.label_columns,
            other_labels=model == AUTO,
            gaps=options.scores_gaps,
            given=options.given,
        )
        offered, old = len(old.values), with_lot_readings(with_known_conditions(old, options.given))
        if lacking := offered - len(old.values):
            warnings.warn(f"Left out for want of a condition: {counted(lacking, 'item')}.", stacklevel=2)
        lot = find_lot_column(frame, old.variables) if lot is None else lot
        old, options, turns, concerns = with_angles(old, options, {})
        # The study costs several fits, so it waits until it is asked for, unless it shapes the baseline.
        shaping = options.exclude or clean or options.model != EXACT or false_alerts or confidence
        studied = study(old, options) if shaping else None
        baseline = cls(studied.model if studied else forced_exact(old, options), lot)
        baseline._options, baseline._studied = options, studied
        baseline._angles, baseline._angle_warnings = (
            turns,
            [f"{one.message} {one.remedy}" for one in concerns],
        )
        return baseline

    @classmethod
    def known(
        cls,
        centre: Mapping[str, float] | Sequence[float],
        covariance: Any,
        *,
        alpha: float = DEFAULT_ALPHA,
        variables: Sequence[str] | None = None,
        log: Sequence[str] = (),
    ) -> "Baseline":
        """Make a baseline with no old sample. Its limits are χ².

        Parameters
        ----------
        centre : mapping, Series or sequence
            The true means. Their keys name the variables, unless `variables` does.
        covariance : array_like
            The true covariance of single items.
        alpha, variables, log : optional
            As in `Baseline.fit`.

        Returns
        -------
        Baseline

        References
        ----------
        .. [1] H. Hotelling, "A generalized T test and measure of multivariate dispersion", 1951,
           section 4.

        Examples
        --------
        >>> import spc
        >>> baseline = spc.Baseline.known({"bore": 10, "depth": 20}, [[1, 0], [0, 4]])
        >>> baseline.centre.to_dict()
        {'bore': 10.0, 'depth': 20.0}
        """
        if variables is None:
            if not hasattr(centre, "keys"):
                raise InputError("Name the variables: give the centre as a mapping, or add variables=[...].")
            variables = list(centre.keys())
        law = known([str(name) for name in names_in(variables)], centre, covariance, alpha=alpha, log=log)
        return cls(BaselineModel.of(law))

    def score(self, frame: pd.DataFrame, lot: Hashable | None = None) -> Scores:
        """Judge new lots.

        Parameters
        ----------
        frame : DataFrame
            A row per item. Columns are matched by name.
        lot : hashable, optional
            The column that names each item's lot, if it differs from the old sample's.

        Returns
        -------
        Scores

        References
        ----------
        .. [1] H. Hotelling, "A generalized T test and measure of multivariate dispersion", 1951,
           section 5.

        Examples
        --------
        >>> import pandas as pd, spc
        >>> baseline = spc.Baseline.known({"bore": 10, "depth": 20}, [[1, 0], [0, 4]])
        >>> baseline.score(pd.DataFrame({"bore": [11, 14], "depth": [22, 20]})).to_frame().t2_mean.tolist()
        [2.0, 16.0]
        """
        model, lot = self._model, self._lot if lot is None else lot
        lots = lots_from_frame(
            frame, lot, model.variables, labels=model.label_columns, gaps=model.scores_gaps, given=model.given
        )
        lots, lacking, offered = unwrapped(lots, self._angles), set[str](), None
        if lots.has_gaps and len(model.read_by_lot):
            lots = replace(lots, values=filled_by_lot(lots, model.read_by_lot))
        if model.scores_gaps:
            empty = np.asarray(np.isnan(lots.values[:, model.preparation.charted]).all(axis=1))
            if len(empty) and empty.all():
                raise InputError("No item of the frame has a reading to judge. Check its columns.")
            lots = _without(lots, empty, "any reading", lacking)
        if model.given and (unknown := np.isnan(lots.values[:, model.preparation.given]).any(axis=1)).any():
            offered, lots = lots.names, _without(lots, np.asarray(unknown), "a condition", lacking)
        found = Assessment(model, lots)
        return Scores(found.scores, model.alpha, found.diagnoses, found, lacking, offered)

    @property
    def variables(self) -> list[str]:
        return list(self._model.variables)

    @property
    def centre(self) -> pd.Series:
        """On the log scale for the variables in `log`, like `covariance`."""
        return pd.Series(self._model.centre, index=self.variables, name="centre", copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        """The old sample's own, unless it was given as known. Calibrated limits use a shrunk one."""
        covariance = SampleFigures(self._model).covariance
        return pd.DataFrame(covariance, index=self.variables, columns=self.variables)

    @property
    def df(self) -> float:
        """The covariance's degrees of freedom; inf when it is known."""
        return self._model.df

    @property
    def alpha(self) -> float:
        return self._model.alpha

    @property
    def warnings(self) -> list[str]:
        """Doubts about the old sample, each with its remedy. It is studied when first asked."""
        return [*self._angle_warnings, *studied.warnings] if (studied := self._study()) else []

    @property
    def model(self) -> dict[str, Any]:
        """The model's `kind`, a `summary` of why it was chosen, its `trial`, and its `sensitivity`."""
        account = studied.account if (studied := self._study()) else UNTRIED
        return {**asdict(account), "sensitivity": sensitivity_json(self._model)}

    def _study(self) -> Study | None:
        if self._studied is None and self._model.old is not None:
            self._studied = study(self._model.old, self._options)
        return self._studied

    def _exact_law(self) -> NormalLaw:
        model = self._model
        if self._angles:
            raise InputError(
                "This test takes no angles that wrap. Write them on one turn, as from -180 to 180."
            )
        if (
            model.charts.why_inexact
            or model.label_columns
            or model.preparation.wear
            or model.charts.law.variables != model.variables
        ):
            raise InputError(
                'This test needs exact limits on the readings as they are. Fit with model="exact".'
            )
        return model.charts.law

    @property
    def removed(self) -> list[dict[str, Any]]:
        """The old lots that `exclude` and `clean` left out, and why."""
        return [dict(entry) for entry in self._studied.removed] if self._studied else []

    @cached_property
    def old_scores(self) -> Scores:
        """The old sample's own lots, on Phase I limits."""
        if self._model.old is None:
            raise InputError("This baseline has no old sample to score. Baseline.fit makes one that has.")
        scores, diagnose = assess_old(self._model, None)
        old = self._model.old
        lacking = {old.names[index] for index in old.lot_of_item[~old.complete].tolist()}
        return Scores(scores, self._model.alpha, diagnose, lacking=lacking)

    def __repr__(self) -> str:
        model, old = self._model, self._model.old
        source = "no old sample"
        if old is not None:
            source = f"{counted(len(old.values), 'item')} in {counted(len(old), 'lot')}"
        facts = [
            source,
            "known covariance" if model.df == math.inf else f"{counted(int(model.df), 'degree')} of freedom",
            *(["known centre"] if model.known_target else []),
            *(["random lot variation"] if model.lot_variation == "random" else []),
            *([] if model.is_plain else [f"model {self.model['kind']}"]),
            *([f"given {listed(model.given)}"] if model.given else []),
            f"alpha {model.alpha:g}",
        ]
        table = pd.DataFrame(
            {"centre": model.centre, "standard deviation": SampleFigures(model).own_deviation},
            index=[f"log({name})" if name in model.log else name for name in model.variables],
        )
        return f"Baseline: {', '.join(facts)}\n{table}"


def _without(lots: Lots, unjudged: Bools, wanted: str, lacking: set[str]) -> Lots:
    """Warns of the `unjudged` items, and adds their lots to `lacking`."""
    if not unjudged.any():
        return lots
    first, count = lots.name_of_item(int(unjudged.argmax())), counted(int(unjudged.sum()), "item")
    warnings.warn(f"Not judged, for want of {wanted}: {count}, from lot '{first}'.", stacklevel=3)
    lacking.update(lots.names[index] for index in lots.lot_of_item[unjudged].tolist())
    return lots.only_items(~unjudged)
