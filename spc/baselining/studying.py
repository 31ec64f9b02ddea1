"""The study of an old sample: leave out lots, fit the baseline, and say how far it can be trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spc.baselining.account import ModelAccount, account_of, with_better_models
from spc.baselining.choosing import OnProgress, choose, forced_exact
from spc.baselining.concerns import Concern
from spc.baselining.group_concerns import group_concerns
from spc.baselining.options import AUTO, CALIBRATED, EXACT, StudyOptions
from spc.errors import InputError
from spc.stats.lots import Ints, Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.checks import LARGEST_ALPHA, SMALLEST_ALPHA
from spc.stats.monitoring.assessment import assess_old
from spc.stats.monitoring.scoring import LotScores
from spc.stats.phrasing import counted, listed, percent
from spc.stats.study.alarm_budget import DEFAULT_WINDOW
from spc.stats.study.baseline_luck import confident_alpha
from spc.stats.study.phase_one import excess

_CHARTS = {"mean": "T_M²", "dispersion": "T_D²", "total": "T0²", "items": "T_B²"}
# A first guess at the alerts that all charts raise for each unit of alpha.
_ALERTS_PER_ALPHA = 2


@dataclass(frozen=True)
class Study:
    """`removed` records each lot left out: {"lot", "reason", "round"}, with round 0 for those named."""

    model: BaselineModel
    account: ModelAccount
    homogeneity: dict[str, Any] | None
    removed: tuple[dict[str, Any], ...]
    concerns: tuple[Concern, ...]

    @property
    def warnings(self) -> list[str]:
        return [f"{concern.message} {concern.remedy}" for concern in self.concerns]


def study(
    old: Lots,
    options: StudyOptions | None = None,
    *,
    units: Mapping[str, str] | None = None,
    on_progress: OnProgress | None = None,
) -> Study:
    asked = options = options or StudyOptions()
    options.check()
    if options.false_alerts:
        options = replace(options, alpha=options.false_alerts / 1000 / _ALERTS_PER_ALPHA)
    lots, removed = _exclude(old, options.exclude)
    if options.clean:
        lots = _cleaned(lots, options, removed, units)
    choice = choose(lots, options, on_progress)
    if options.false_alerts:
        # The trial and the warnings speak of the alpha that is used.
        alpha = _alpha_for(choice.chosen.model, options.false_alerts / 1000)
        choice = choose(lots, options := replace(options, alpha=alpha), on_progress)
    choice = replace(choice, chosen=with_better_models(choice.chosen, options))
    chosen, model = choice.chosen, choice.chosen.model
    if options.confidence and not model.charts.why_inexact:
        model = model.with_alpha(confident_alpha(model.charts.law, model.usual_size, options.confidence))
    return Study(
        model,
        account_of(choice, model, asked, units or {}),
        chosen.homogeneity,
        tuple(removed),
        (*chosen.concerns, *group_concerns(model, chosen.concerns)),
    )


def _alpha_for(model: BaselineModel, rate: float) -> float:
    """Alerts are nearly proportional to alpha, so two steps find it."""
    for _ in range(2):
        found = sum(model.charts.outlook(model.usual_size, (), DEFAULT_WINDOW).rates.values())
        model = model.with_alpha(float(np.clip(model.alpha * rate / found, SMALLEST_ALPHA, LARGEST_ALPHA)))
    return float(f"{model.alpha:.2g}")


def _cleaned(
    lots: Lots, options: StudyOptions, removed: list[dict[str, Any]], units: Mapping[str, str] | None
) -> Lots:
    """Leave out breaching lots round by round, and add them to `removed`."""
    if options.model in (AUTO, CALIBRATED):
        # A few faulty lots would pass for heavy tails, so the exact limits get the first say.
        try:
            by_exact = _cleaned(
                lots, replace(options, model=EXACT, missing="score"), found := list(removed), units
            )
            if choose(by_exact, options).chosen.model.charts.why_inexact is None:
                removed[:] = found
                return by_exact
        except InputError:
            pass

    def fitted(kept: Lots) -> BaselineModel:
        return (
            choose(kept, options).chosen.model
            if options.model in (AUTO, CALIBRATED)
            else forced_exact(kept, options)
        )

    offered, rounds = len(lots), 0
    scores, diagnose = assess_old(fitted(lots), units)
    while scores.breach.any():
        rounds += 1
        worst = _worst(scores)
        if offered - len(lots) + len(worst) > options.max_discard * offered + 1e-9:
            raise _refusal(offered, [entry["lot"] for entry in removed if entry["round"]], scores, options)
        for index, diagnosis in sorted(diagnose(worst).items()):
            reason = f"Breached {_breached(scores, index)}. {diagnosis['summary']}"
            removed.append({"lot": scores.names[index], "reason": reason, "round": rounds})
        # A lot with no complete item has no scores, so the two may be numbered differently.
        gone = {scores.names[index] for index in worst.tolist()}
        places = (
            worst
            if len(scores.names) == len(lots)
            else [at for at, name in enumerate(lots.names) if name in gone]
        )
        lots = lots.take(np.delete(np.arange(len(lots)), places))
        try:
            scores, diagnose = assess_old(fitted(lots), units)
        except InputError as error:
            names = _named([entry["lot"] for entry in removed])
            raise InputError(
                f"What cleaning leaves, without {names}, can't make a baseline. {error}"
            ) from error
    return lots


def _exclude(old: Lots, names: Sequence[str]) -> tuple[Lots, list[dict[str, Any]]]:
    unwanted = dict.fromkeys(str(name) for name in names)
    if not unwanted:
        return old, []
    known = set(old.names)
    if unknown := [name for name in unwanted if name not in known]:
        raise InputError(
            f"The old sample has no lot named {listed([repr(name) for name in unknown])} to exclude. "
            f"Its lots are {listed([repr(name) for name in old.names], 8)}."
        )
    kept = [index for index, name in enumerate(old.names) if name not in unwanted]
    if not kept:
        raise InputError("--exclude names every lot of the old sample. Exclude fewer.")
    return old.take(kept), [{"lot": name, "reason": "Excluded by name.", "round": 0} for name in unwanted]


def _worst(scores: LotScores) -> Ints:
    """Breaching lots at least half as far out as the worst: a wild lot drags sound ones over the limit."""
    times = excess([getattr(scores, name) for name in _CHARTS])
    return np.flatnonzero(times >= times.max() / 2)


def _breached(scores: LotScores, index: int) -> str:
    charts = {label: getattr(scores, name) for name, label in _CHARTS.items()}
    if scores.sizes[index] == 1:
        charts = {"T²": scores.mean}
    return listed(
        [
            f"{label} ({chart.value[index]:.4g}, limit {chart.limit[index]:.4g})"
            for label, chart in charts.items()
            if chart.breach[index]
        ]
    )


def _named(lots: list[str]) -> str:
    return f"{'lot' if len(lots) == 1 else 'lots'} {listed(lots, 8)}"


def _refusal(offered: int, gone: list[str], scores: LotScores, options: StudyOptions) -> InputError:
    by_nature = options.lot_variation == "none" and scores.sizes.max() > 1 and scores.mean.breach.any()
    breaching = _named([scores.names[index] for index in np.flatnonzero(scores.breach).tolist()])
    so_far = f"without {_named(gone)}, " if gone else ""
    return InputError(
        f"Cleaning would discard more than {percent(options.max_discard)} of the {counted(offered, 'lot')}: "
        f"{so_far}{breaching} would breach. "
        + ("If lots differ by nature, use --lot-variation random. Otherwise take" if by_nature else "Take")
        + " an old sample from a steadier period, name the lots with a known cause in --exclude, or raise "
        "--max-discard."
    )
