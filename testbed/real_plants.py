"""Public data from real plants and rigs, which is not in the project, and how a monitor fares on it."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from spc.baselining.studying import Study
from spc.stats.lots import Bools, Floats
from spc.stats.models.model import WITHIN
from testbed.plants import alarms, auto, lots_of

PLANTS = ("diaphragm", "sewage", "refinery", "chips", "reactor", "turbine", "hydraulic")
# The Tennessee Eastman faults begin after so many rows.
_ONSET = 160
# A step is planted after so many new rows, and followed for so many.
_BEFORE_STEP, _AFTER_STEP = 25, 20
# Steps are planted within so many new rows, after at most so many that the monitor sees first.
_EARLY, _HISTORY = 400, 100

# From new rows to: which breach, and which breach or drift.
Monitor = Callable[[Floats], tuple[Bools, Bools]]
# From old rows, alpha and the number of rows in a lot.
Fit = Callable[[Floats, float, int], Monitor]


class Sample(NamedTuple):
    old: Floats
    new: Floats
    faulty: Bools


def read_sample(path: Path) -> Sample:
    """Without any label, so that no model gets a hint."""
    frame = pd.read_csv(path)
    values = frame.drop(columns=["part", "fault"]).select_dtypes("number").to_numpy(float)
    old = (frame.part == "old").to_numpy()
    return Sample(values[old], values[~old], frame.fault.to_numpy()[~old] == 1)


def monitor_of(found: Study, size: int = 1) -> Monitor:
    return lambda new: alarms(found, lots_of(new, size))


def fit_spc(model: str) -> Fit:
    return lambda old, alpha, size: monitor_of(
        auto(lots_of(old, size), alpha, model=model, missing="score"), size
    )


def steps_caught(monitor: Monitor, sample: Sample, steps: Floats, tries: int) -> Floats:
    """For each step: the share of `tries` that alarm within ten rows, or NaN if it is 0 or NaN itself.

    `steps` has a row of steps up and one of steps down. They are planted in ordinary rows that would not have
    alarmed anyway, so that a monitor which is always in alarm earns nothing.
    """
    busy = (monitor(sample.new)[1] | sample.faulty)[:_EARLY]
    starts = [row for row in range(WITHIN, len(busy) - WITHIN) if not busy[row : row + WITHIN].any()]
    random, caught = np.random.default_rng(0), np.full(steps.shape, np.nan)
    for way, column in np.argwhere(steps > 0).tolist() if starts else ():
        hits = 0
        for start in random.choice(starts, tries).tolist():
            new = sample.new[max(start - _HISTORY, 0) : start + WITHIN].copy()
            new[-WITHIN:, column] += (1 - 2 * way) * steps[way, column]
            hits += monitor(new)[1][-WITHIN:].any()
        caught[way, column] = hits / tries
    return caught


def deviations_of(sample: Sample, most: int | None = None) -> Floats:
    """Twice over, as `steps_caught` takes them. A constant has 0, and so have all but `most` variables."""
    deviation = np.nan_to_num(pd.DataFrame(sample.old).std().to_numpy())
    deviation[np.fmax.reduce(sample.old) == np.fmin.reduce(sample.old)] = 0
    varying = np.flatnonzero(deviation)
    if most is not None and most < len(varying):
        deviation[np.delete(varying, np.arange(most) * len(varying) // most)] = 0
    return np.tile(deviation, (2, 1))


def promised_steps(found: Study) -> Floats:
    steps = found.model.charts.sensitivity(1)
    return found.model.widened(np.array([steps.up, steps.down]))


def step_caught(monitor: Monitor, sample: Sample) -> float:
    """The share of rows in alarm after a step of 6 standard deviations in the most normal variable."""
    frame = pd.DataFrame(sample.old)
    frame = frame.loc[:, frame.std() > 0]
    column = (frame.kurt().abs() + 3 * frame.apply(pd.Series.autocorr).abs()).idxmin()
    new = sample.new[: _BEFORE_STEP + _AFTER_STEP].copy()
    new[_BEFORE_STEP:, column] += 6 * frame[column].std()
    return float(monitor(new)[1][_BEFORE_STEP:].mean())


def tennessee_eastman(folder: Path, fit: Fit, alpha: float) -> tuple[float, float]:
    """The share of the normal run in alarm, and the mean share of faulty rows caught over the 21 faults."""

    def runs() -> Iterator[Floats]:
        for name in ("old", *(f"{number:02}" for number in range(22))):
            yield pd.read_csv(folder / "tep" / f"{name}.csv").to_numpy()

    monitor = fit(next(each := runs()), alpha, 1)
    normal, *faults = (monitor(run)[1] for run in each)
    return float(normal.mean()), float(np.mean([run[_ONSET:].mean() for run in faults]))


def pump_rig(folder: Path, fit: Fit, alpha: float) -> tuple[float, float]:
    """SKAB's false alarm rate and F1, over the new rows of all its experiments."""
    samples = [read_sample(path) for path in sorted((folder / "skab").glob("*.csv"))]
    found = np.concatenate([fit(sample.old, alpha, 1)(sample.new)[1] for sample in samples])
    faulty = np.concatenate([sample.faulty for sample in samples])
    return float(found[~faulty].mean()), float(2 * np.sum(found & faulty) / (found.sum() + faulty.sum()))
