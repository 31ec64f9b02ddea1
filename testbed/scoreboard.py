"""A few figures that sum up how `auto` fares, quick enough to take again for each change of the model."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from testbed import real_plants
from testbed.oracle import PROCESSES, against_oracle
from testbed.real_plants import deviations_of, read_sample, steps_caught

ALPHA = 0.01
# The simulated processes that differ most from one another, with a lot's size and the number of old lots.
_SIMULATED = (
    (PROCESSES["Skewed and wandering"], 1, 400),
    (PROCESSES["A slow load"], 1, 400),
    (replace(PROCESSES["A slow load"], gap_every=19), 1, 400),
    (PROCESSES["Two states"], 1, 400),
    (PROCESSES["Skewed"], 5, 30),
)


class Scoreboard(NamedTuple):
    # Over the plants: the median and the mean share of ordinary rows in alarm, the share of faulty rows
    # caught, and that of planted steps of 3 standard deviations.
    median_alarms: float
    mean_alarms: float
    faults: float
    steps: float
    etch_faults: int
    etch_alarms: int
    eastman_alarms: float
    eastman_caught: float
    rig_alarms: float
    rig_f1: float
    # Over the simulated processes: the most alarms, the mean ratio to the oracle, and other faults caught.
    simulated_alarms: float
    ratio: float
    others: float


def scoreboard(folder: Path) -> Scoreboard:
    fit, alarms, faults, steps = real_plants.fit_spc("auto"), [], [], []
    for plant in real_plants.PLANTS:
        sample = read_sample(folder / f"{plant}.csv")
        alarm = (monitor := fit(sample.old, ALPHA, 1))(sample.new)[1]
        alarms.append(alarm[~sample.faulty].mean())
        faults += [alarm[sample.faulty].mean()] if sample.faulty.any() else []
        tries = max(40 // sample.old.shape[1], 1)
        steps.append(np.nanmean(steps_caught(monitor, sample, 3 * deviations_of(sample, 30), tries)))
    etch = read_sample(folder / "etch.csv")
    wafers = fit(etch.old, ALPHA, 1)(etch.new)[1]
    outcomes = [against_oracle(fit, process, size, lots, 6) for process, size, lots in _SIMULATED]
    return Scoreboard(
        float(np.median(alarms)),
        float(np.mean(alarms)),
        float(np.mean(faults)),
        float(np.mean(steps)),
        int(wafers[etch.faulty].sum()),
        int(wafers[~etch.faulty].sum()),
        *real_plants.tennessee_eastman(folder, fit, ALPHA),
        *real_plants.pump_rig(folder, fit, ALPHA),
        max(outcome.alarms for outcome in outcomes),
        float(np.mean([outcome.ratio for outcome in outcomes])),
        float(np.mean([list(outcome.caught.values()) for outcome in outcomes])),
    )
