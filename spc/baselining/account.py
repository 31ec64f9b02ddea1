"""What a baseline says of its model: which it is, why, what that costs, and how it did in its trial."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from spc.baselining.candidates import Candidate
from spc.baselining.choosing import Choice
from spc.baselining.concerns import Concern
from spc.baselining.given import ConditionAccount, condition_accounts, conditions_sentence, explained_shares
from spc.baselining.hints import flag_value, per_hundred
from spc.baselining.lot_variables import read_once
from spc.baselining.options import AUTO, CALIBRATED, EXACT, RANDOM_LOTS, WEAR, StudyOptions
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.phrasing import counted, figure, listed, percent
from spc.stats.study.sample_figures import SampleFigures
from spc.stats.study.sensitivity import promises
from spc.stats.study.structure import find_group_column, find_tool_changes
from spc.stats.study.trial import Trial

GROUPS, CONDITIONS = "groups", "conditions"
_FAULTS = {
    "lot_variation": "lots differ by nature",
    "autocorrelation": "successive readings are related",
    "non_normal": "some variables are skewed or heavy-tailed",
    "heavy_tails": "far-out items are too common",
    "unequal_spreads": "the lots' spreads differ",
    "groups": "the items fall into groups",
    "wear": "a tool wears",
}


@dataclass(frozen=True)
class TrialAccount:
    """The counts are None where the old sample is too small to spare a block."""

    summary: str
    passed: bool
    lots: int | None = None
    breaches: int | None = None
    alarms: int | None = None
    # Shares of the lots: those that alarmed, and those that the limits are meant to alarm on.
    alarm_rate: float | None = None
    intended_rate: float | None = None
    # The share of healthy new lots that will alarm is likely to lie between these.
    alarm_rate_low: float | None = None
    alarm_rate_high: float | None = None


@dataclass(frozen=True)
class ModelAccount:
    kind: str
    summary: str
    # None for a baseline with no old sample, or one stored before there were trials.
    trial: TrialAccount | None = None
    # What was asked for, so that a later draft can ask the same.
    asked: str = EXACT
    group: str | None = None
    tool_column: str | None = None
    missing: str = "leave-out"
    alpha: float | None = None
    false_alerts: float | None = None
    confidence: float | None = None
    given: list[str] = field(default_factory=list)
    # What was found of those conditions, and the share of each charted variable's variance that they explain.
    conditions: list[ConditionAccount] = field(default_factory=list)
    explained: dict[str, float] = field(default_factory=dict)
    # The charted variables that are read once a lot.
    lot_variables: list[str] = field(default_factory=list)
    # The skewed variables that are judged on a transformed scale.
    transformed: list[str] = field(default_factory=list)


UNTRIED = ModelAccount(EXACT, "The limits are Hotelling's exact ones.")


def account_of(
    choice: Choice, model: BaselineModel, options: StudyOptions, units: Mapping[str, str]
) -> ModelAccount:
    """`model` is the chosen one, with its final alpha."""
    groups, wear = model.preparation.groups, model.preparation.wear
    by_lot = RANDOM_LOTS if options.model != EXACT and not model.charts.law.shares_centre else EXACT
    expects = WEAR if wear else GROUPS if groups else CONDITIONS if model.given else by_lot
    sentences = (
        _what_and_why(choice, options),
        conditions_sentence(model),
        _of_the_lot(model.lot_variables),
        _cost(choice, model, options),
        _promise(model, units),
    )
    return ModelAccount(
        CALIBRATED if model.charts.why_inexact else expects,
        " ".join(filter(None, sentences)),
        _trial(choice.chosen),
        options.model,
        groups.column if groups else None,
        wear.column if wear else None,
        "score" if model.scores_gaps else "leave-out",
        options.alpha,
        options.false_alerts,
        options.confidence,
        model.given,
        condition_accounts(model),
        explained_shares(model),
        model.lot_variables,
        _transformed(model),
    )


def _transformed(model: BaselineModel) -> list[str]:
    return [model.charts.law.variables[column] for column in model.charts.powers.bent.tolist()]


def _faults(candidate: Candidate) -> list[str]:
    return list(dict.fromkeys(_FAULTS[code] for code in candidate.faults))


def _what_and_why(choice: Choice, options: StudyOptions) -> str:
    model = choice.chosen.model
    preparation, parts = model.preparation, []
    if groups := preparation.groups:
        parts.append(f"a centre for each {groups.column} ({listed(groups.names)})")
    if wear := preparation.wear:
        when = f"when {wear.column} changes" if wear.column else "at each tool change"
        parts.append(f"a trend of tool wear that restarts {when}")
    if model.given:
        parts.append(f"a centre that follows {listed(model.given)}")
    if skewed := _transformed(model):
        parts.append(f"a transform for the skew of {listed(skewed)}")
    if len(idle := np.delete(np.arange(len(model.variables)), [*preparation.charted, *preparation.given])):
        names = listed([model.variables[column] for column in idle.tolist()])
        parts.append(f"{names} kept out of T² as constant, computed or empty")
    extras = f", with {listed(parts)}" if parts else ""
    what = "Hotelling's limits" if preparation.adjusts else "Hotelling's exact limits"
    if model.charts.why_inexact:
        what = "limits calibrated on the old sample"
    elif not model.charts.law.shares_centre:
        what += " for lots that differ by nature"
    return (
        "This baseline uses "
        f"{what}{extras}{f', since {_why(choice, options)}' if options.model == AUTO else ''}."
    )


def _why(choice: Choice, options: StudyOptions) -> str:
    preparation = choice.chosen.model.preparation
    if choice.rejected:
        reasons, trial = _faults(choice.rejected), choice.rejected.trial
        if trial and not trial.passed:
            reasons.append(f"exact limits alarmed on {percent(trial.rate)} of the old lots")
        return listed(reasons, len(reasons))
    if choice.obstacle:
        return choice.obstacle
    if not choice.chosen.holds:
        return (
            "figures were given as known"
            if options.has_known_figures
            else "there are too few lots to calibrate others"
        )
    if preparation.groups or preparation.wear:
        return "the old sample shows that pattern, and nothing else that speaks against them"
    return "nothing in the old sample speaks against them"


def _of_the_lot(names: list[str]) -> str:
    if not names:
        return ""
    return f"The variable{'s' * (len(names) > 1)} {read_once(names)}, and charted in the lot mean alone."


def _typical_shift(model: BaselineModel) -> float:
    """In standard deviations of an item."""
    shifts, deviations = model.charts.revealed_shifts(model.usual_size), SampleFigures(model).own_deviation
    if (formulas := model.preparation.formulas) is not None:
        deviations[formulas.columns] = np.nan
    return float(np.nanmedian(model.widened(shifts) / np.where(deviations > 0, deviations, np.nan)))


def _cost(choice: Choice, model: BaselineModel, options: StudyOptions) -> str:
    sudden = "sudden " if model.charts.why_inexact else ""
    sentence = (
        f"Nine times in ten, one lot reveals a {sudden}shift of {figure(_typical_shift(model))} standard "
        "deviations in a typical variable"
    )
    if choice.rejected:
        sentence += (
            ", where the exact limits would claim "
            f"{figure(_typical_shift(choice.rejected.model.with_alpha(model.alpha)))}"
        )
    if options.confidence:
        sentence += (
            f"; the limits are widened so that they keep their rate with {percent(options.confidence)} "
            "confidence"
        )
    return f"{sentence}."


def _promise(model: BaselineModel, units: Mapping[str, str]) -> str:
    """Of the typical and the worst variable, constants and computed columns aside."""
    varying, sentences = [one for one in promises(model) if one.deviation], []
    if kept := [one for one in varying if math.isfinite(one.widest)]:
        worst = max(kept, key=lambda one: one.widest)
        way = max((1, -1), key=lambda way: (round(worst.deviations(way), 6), way))
        amount = f"{figure(worst.step(way) or 0)} {units.get(worst.variable, '')}".strip()
        amount += "" if worst.up == worst.down else " up" if way > 0 else " down"
        size = f"{amount} ({figure(worst.widest)} standard deviations)"
        if len(kept) == 1:
            sentences.append(f"A lasting step of {size} in {worst.variable} alarms within ten lots.")
        else:
            typical = figure(float(np.median([one.widest for one in kept])))
            sentences.append(
                f"A lasting step of {typical} standard deviations typically alarms within ten lots; the "
                f"worst variable, {worst.variable}, needs {size}."
            )
    if blind := [
        one.variable + (" upwards" if one.down else " downwards" if one.up else "")
        for one in varying
        if math.isinf(one.widest)
    ]:
        sentences.append(f"No step is sure to alarm in {listed(blind)}.")
    return " ".join(sentences)


def _trial(candidate: Candidate) -> TrialAccount:
    if (trial := candidate.trial) is None:
        return TrialAccount("The old sample is too small for a trial out of sample.", candidate.holds)
    intended = per_hundred(trial.intended)
    summary = (
        f"On these limits, about {per_hundred(trial.rate)} in 100 healthy lots would alarm, not {intended}."
    )
    if trial.passed:
        summary = f"Judged out of sample, {trial.alarms:,} of the {counted(trial.lots, 'old lot')} alarmed"
        if candidate.holds:
            summary += f", which chance allows at the intended rate of {intended} in 100 healthy lots."
        else:
            summary += f". But {listed(_faults(candidate))}, so don't rely on the intended {intended} in 100."
        summary += _which_alarmed(trial)
    low, high = trial.likely_rates
    if candidate.model.charts.why_inexact:
        likely = f"{per_hundred(low)} and {per_hundred(high)}"
        summary += f" Of new healthy lots, expect between {likely} in 100 to alarm."
    counts = trial.lots, len(trial.breaching), trial.alarms
    return TrialAccount(summary, candidate.holds, *counts, trial.rate, trial.intended, low, high)


def _which_alarmed(trial: Trial) -> str:
    """The old sample's chart need not show them: it has the final limits, and no drift."""
    kinds = {"exceeded a T² limit": trial.breaching, "showed slow drift": trial.drifting}
    parts = [
        f"{'lot' if len(names) == 1 else 'lots'} {listed(names, 6)} {what}"
        for what, names in kinds.items()
        if names
    ]
    return f" On limits from the other four fifths of the sample, {', and '.join(parts)}." if parts else ""


def with_better_models(candidate: Candidate, options: StudyOptions) -> Candidate:
    """For a model that a person chose: warn where another would suit the old sample better."""
    model, found = candidate.model, []
    if options.model in (AUTO, CALIBRATED) or model.prepared_old is None:
        return candidate
    lots = model.charts.law.transform(model.prepared_old.adjusted.lots)
    if not model.preparation.groups and (column := find_group_column(lots)):
        message = (
            f"Much of the spread comes from {column}, whose values have centres of their own. One centre "
            "for all hides a fault in one of them, or alarms when another takes over."
        )
        found.append(Concern("groups", message, f"Use --group {flag_value([column])}, or --model auto."))
    if not model.preparation.wear and find_tool_changes(lots.means) is not None:
        message = "The lot means climb and fall back, as they do when a tool wears and is changed."
        found.append(Concern("wear", message, "Use --model auto, which judges each lot against that trend."))
    # These are then its symptoms, and their remedies would hide faults.
    symptoms = ("autocorrelation", "lot_variation", "non_normal", "breaching_lots") if found else ()
    candidate = replace(
        candidate, concerns=[*found, *(one for one in candidate.concerns if one.code not in symptoms)]
    )
    if candidate.holds:
        return candidate
    message = f"The exact limits fail their trial. {_trial(candidate).summary}"
    if candidate.trial is None:
        message = f"The exact limits can't be relied on, since {listed(_faults(candidate))}."
    failed = Concern("trial", message, "Use --model auto, which chooses limits that hold on this old sample.")
    return replace(candidate, concerns=[*candidate.concerns, failed])
