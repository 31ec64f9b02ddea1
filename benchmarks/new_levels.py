"""Naming the variables that moved and accepting their level: on simulated processes, and on the refinery."""

import os
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row
from spc.domain.moved import FEWEST_LOTS
from spc.stats.phrasing import counted
from testbed.following import follow
from testbed.new_levels import PROCESSES, rates

TRIALS = 400
# So many alarms in 100 rows say that the baseline no longer fits.
MISFIT = 60


def _simulated() -> Iterator[Row]:
    for name, process in PROCESSES.items():
        for lots in (FEWEST_LOTS, MISFIT):
            found = rates(process, TRIALS, lots)
            measured = ", ".join(
                f"{what.replace('_', ' ')} {rate:.2%}" for what, rate in found._asdict().items()
            )
            yield Row(f"{name}, {lots} lots after the step", measured)


def _refinery() -> Iterator[Row]:
    path = Path(os.environ.get("PUBLIC_TEST_DATA", "."), "real", "refinery.csv")
    if not path.is_file():
        yield Row("Refinery", "not run: set PUBLIC_TEST_DATA")
        return
    for patience in (None, MISFIT, FEWEST_LOTS):
        found = follow(path, patience)
        calm = sum(tone == "calm" for tone in found.tones.values())
        ordinary, faulty = found.alarms[~found.faulty], found.alarms[found.faulty]
        yield Row(
            f"Refinery, accepting after {patience} alarms" if patience else "Refinery, left alone",
            f"{counted(len(found.accepted), 'acceptance')}, {ordinary.mean():.1%} of ordinary rows and "
            f"{faulty.sum()} of {len(faulty)} faulty ones alarm, the wall is calm after {calm} of "
            f"{len(found.tones)} files",
        )


def run() -> list[Row]:
    return [*_simulated(), *_refinery()]
