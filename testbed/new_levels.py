"""Simulated processes in which one variable moves: how often it is named, and what accepting it leaves."""

from typing import NamedTuple

import numpy as np

from spc.baselining.options import StudyOptions
from spc.baselining.studying import study
from spc.stats.levels.moves import find_moves
from spc.stats.levels.shifting import shifted
from spc.stats.lots import Floats
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.monitoring.assessment import Assessment
from testbed import plants
from testbed.plants import lots_of

VARIABLES = 5
# The lots before the move, and those that follow its acceptance.
_BEFORE, _AFTER = 200, 200


def twins(random: np.random.Generator, count: int, p: int) -> Floats:
    """The first two variables have a correlation of 0.99."""
    values = plants.normal(random, count, p)
    values[:, 1] = 0.99 * values[:, 0] + np.sqrt(1 - 0.99**2) * random.standard_normal(count)
    return values


class Process(NamedTuple):
    kind: plants.Kind
    size: int
    old_lots: int
    model: str
    # A small step and a large one, in standard deviations of an item.
    small: float
    large: float


PROCESSES = {
    "lots of 5": Process(plants.normal, 5, 50, "exact", 0.5, 3),
    "individuals": Process(plants.normal, 1, 200, "exact", 1, 5),
    "individuals, r = 0.99": Process(twins, 1, 200, "exact", 0.5, 5),
    "AR(1) at 0.9, calibrated": Process(plants.autocorrelated, 1, 1000, "calibrated", 4, 10),
    "heavy tails, calibrated": Process(plants.heavy_tailed, 1, 500, "calibrated", 1, 10),
}


class Trial(NamedTuple):
    """Each is 0 or 1, or a share of lots, so that a mean over trials is a rate."""

    healthy_named: float
    small_named: float
    large_named: float
    # With the large step: another variable is named too, and the start is found to within two lots.
    other_named: float
    dated: float
    # The lots that alarm had nothing moved, with the move left alone, and after accepting it.
    alarms_unmoved: float
    alarms_left: float
    alarms_accepted: float
    # The same large step in another variable alarms within three lots, after the acceptance.
    caught: float


def trial(process: Process, seed: int, lots_since: int) -> Trial:
    random, size = np.random.default_rng(seed), process.size
    old = lots_of(process.kind(random, process.old_lots * size, VARIABLES), size)
    model = study(old, StudyOptions(model=process.model)).model
    seen = (_BEFORE + lots_since) * size
    healthy = process.kind(random, seen + _AFTER * size, VARIABLES)

    def stepped(values: Floats, step: float, first_lot: int = _BEFORE, column: int = 0) -> Floats:
        values = values.copy()
        values[first_lot * size :, column] += step
        return values

    def alarms(by: BaselineModel, values: Floats) -> Floats:
        judged = Assessment(by, lots_of(values[seen:], size))
        return (judged.scores.breach | judged.drift().breach).astype(float)

    moved = stepped(healthy, process.large)
    none, small, large = (
        {move.variable: move for move in find_moves(model, lots_of(values[:seen], size))}
        for values in (healthy, stepped(healthy, process.small), moved)
    )
    move = large.get("x1")
    accepted = shifted(model, {"x1": move.shift}) if move else model
    faulty = stepped(moved, process.large, _BEFORE + lots_since + _AFTER - 3, column=2)
    return Trial(
        bool(none),
        "x1" in small,
        bool(move),
        bool(large.keys() - {"x1"}),
        move is not None and abs(move.since - _BEFORE) <= 2,
        alarms(model, healthy).mean(),
        alarms(model, moved).mean(),
        alarms(accepted, moved).mean(),
        alarms(accepted, faulty)[-3:].max(),
    )


def rates(process: Process, trials: int, lots_since: int) -> Trial:
    return Trial(*np.mean([trial(process, seed, lots_since) for seed in range(trials)], axis=0).tolist())
