"""Warnings about an old sample on which limits were calibrated."""

import math
from collections.abc import Iterator

import numpy as np

from spc.baselining.concerns import Concern
from spc.baselining.hints import flag_value, per_hundred
from spc.stats.lots import Bools, Lots
from spc.stats.models.calibrated.calibrated_model import CalibratedModel
from spc.stats.models.calibrated.channels import SETTLED
from spc.stats.models.calibrated.watch import HELD
from spc.stats.phrasing import counted, figure, listed
from spc.stats.study.structure import find_label_of
from spc.stats.study.trial import Trial

# With fewer items than this, the fitted tail rests mostly on its prior.
_ENOUGH = 100
# Where the trial fails, the old sample has met each of its states about once. It should meet each a few
# times.
_LONGER = 3
# A standard deviation of so many times the range of the middle 90% comes from the few readings outside it.
_SPIKY = 2


def find(model: CalibratedModel, lots: Lots, wild: Bools, trial: Trial) -> tuple[Concern, ...]:
    what = "item" if lots.sizes.max() == 1 else "lot"
    return (
        *_failed(trial, what),
        *_states(model, lots),
        *_unsettled(model, lots, what),
        *_wild(lots, wild),
        *_spiky(model, lots),
        *_small(model, what),
    )


def _failed(trial: Trial, what: str) -> Iterator[Concern]:
    if not trial.passed:
        yield Concern(
            "too_short",
            "No model holds on this old sample, since its parts differ too much from one another. Even on "
            f"calibrated limits about {per_hundred(trial.rate)} in 100 healthy lots would alarm, not "
            f"{per_hundred(trial.intended)}.",
            "Leave out any period that was not good production, or collect about "
            f"{counted(_LONGER * trial.lots, what)} in all, so that every ordinary state comes several "
            "times.",
        )


def _states(model: CalibratedModel, lots: Lots) -> Iterator[Concern]:
    fitted = model.fitted
    if (count := len(fitted.states.offsets)) == 1:
        return
    states = fitted.states.nearest((fitted.transformed(lots).means - fitted.centre) / fitted.scale)
    telling = listed([lots.variables[column] for column in fitted.states.telling.tolist()])
    remedy = "If a column says which state a lot is in, add it to the files and name it with --group."
    names = [_runs(lots, states == state) for state in range(count)]
    if label := find_label_of(lots, states):
        flag, values = f"--group {flag_value([label])}", lots.label(label)[lots.starts]
        remedy = f"The column {label} tells them apart. If its values come back, use {flag}."
        names = [f"{label} {listed(list(dict.fromkeys(values[states == state])))}" for state in range(count)]
    yield Concern(
        "states",
        f"The old sample holds {count} campaigns or states, which differ in {telling}: {'; '.join(names)}. "
        "Each lot is judged against the nearest of them. So a lot that is in the wrong one does not alarm, "
        "and a new campaign at other levels does.",
        f"Leave out any that was not good production. {remedy}",
    )


def _runs(lots: Lots, members: Bools) -> str:
    edges = np.flatnonzero(np.diff(members, prepend=False, append=False)).reshape(-1, 2).tolist()
    spans = [lots.names[start] + f" to {lots.names[end - 1]}" * (end - start > 1) for start, end in edges]
    return f"lots {listed(spans, 3)}"


def _unsettled(model: CalibratedModel, lots: Lots, what: str) -> Iterator[Concern]:
    channels = model.fitted.watch.channels
    swings, slow = channels.swings, channels.rangeless & (channels.furthest > 0)
    if len(columns := np.flatnonzero(slow[: channels.variables])):
        columns = columns[np.argsort(swings[columns], kind="stable")]
        fewest = float(swings[columns[0]])
        needed = math.ceil(SETTLED / fewest) * len(lots)
        yield Concern(
            "too_short",
            "The old sample is too short for the slow swings of "
            f"{listed([lots.variables[j] for j in columns], 6)}: it holds as few as {figure(fewest, 1)} "
            f"separate ones. A sudden change there alarms, and stays in alarm for {HELD} lots if it lasts. "
            "But a slow one must go very far, unless it breaks a relation with the other variables.",
            f"To watch those levels too, collect at least {counted(needed, what)} in all "
            f"({needed - len(lots):,} more). Until then, give them specification limits.",
        )


def _wild(lots: Lots, wild: Bools) -> Iterator[Concern]:
    rows, columns = np.nonzero(wild)
    if len(rows):
        names = [lots.name_of_item(row) for row in rows.tolist()]
        places = [
            f"{lots.variables[column]} in lot {name}"
            for column, name in zip(columns.tolist(), names, strict=True)
        ]
        yield Concern(
            "wild_readings",
            f"The old sample has {counted(len(rows), 'wild reading')}, which the limits were set without: "
            f"{listed(places, 6)}. Readings like them will alarm.",
            "Correct them if they are wrong, or use --exclude "
            f"{flag_value(list(dict.fromkeys(names))[:10])}.",
        )


def _spiky(model: CalibratedModel, lots: Lots) -> Iterator[Concern]:
    low, high = np.nanquantile(model.fitted.transformed(lots).means, [0.05, 0.95], axis=0)
    ratios = np.divide(model.fitted.scale, high - low, out=np.zeros_like(low), where=high > low)
    if names := [
        lots.variables[column] for column in np.argsort(-ratios).tolist() if ratios[column] > _SPIKY
    ]:
        yield Concern(
            "spiky",
            f"The spread of {listed(names, 6)} is set by a few far readings in the old sample, so only a "
            "fault of their size will alarm.",
            "If those readings are wrong, empty their cells or leave their lots out with --exclude.",
        )


def _small(model: CalibratedModel, what: str) -> Iterator[Concern]:
    if (rows := model.fitted.watch.channels.lots) < _ENOUGH and model.fitted.items < _ENOUGH:
        yield Concern(
            "small_sample",
            f"The limits are calibrated on only {counted(rows, what)}, so they are wide, and their false "
            "alarm rate is unsure.",
            f"Use them for now, and create the baseline again with at least {_ENOUGH - model.fitted.items} "
            "more items.",
        )
