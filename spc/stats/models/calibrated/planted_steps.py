"""The lasting step that each variable needs to alarm, found by planting it at every lot of the old sample.

A step in a variable adds itself to that variable's two channels. So the smallest one that takes either over a
limit follows from the held-out errors, with no search. T² and the unrest are not counted, though they may see
it sooner.
"""

from collections.abc import Callable

import numpy as np

from spc.stats.lots import Floats
from spc.stats.models.calibrated.channels import RUN
from spc.stats.models.calibrated.holding_out import Rehearsal
from spc.stats.models.calibrated.watch import STILL, Watch
from spc.stats.models.model import POWER, WITHIN


def planted_steps(
    watch: Watch, rehearsal: Rehearsal, alpha: float, raw: Callable[[Floats], Floats]
) -> Floats:
    """A row for steps up and one for steps down. `raw` takes the lots' own levels to the plant's units."""
    channels, signals, own = watch.channels, rehearsal.signals, rehearsal.own
    p, steady = channels.variables, ~channels.forecast.wanders
    (lot, lot_variance), (run, run_variance) = (
        (part[own] for part in errors)
        for errors in (channels.lot_errors(signals), channels.run_errors(signals))
    )
    lot_limits = np.sqrt(lot_variance) * channels.lot.limit(watch.alone_limit(alpha))
    run_limits = np.sqrt(run_variance) * channels.run.limit(watch.drift_limit(alpha))
    before, latest = channels.before_run(signals)[own], signals.recent.latest[own]
    onsets = max(len(lot) - WITHIN + 1, 1)

    def least(needed: Floats, levels: Floats, first: int, way: int) -> Floats:
        """For each onset. A forecast soon follows a step, so only a steady channel has several chances."""
        start = raw(levels[:, :p])
        halves = (np.maximum(half, 0) for half in np.split(needed, 2, axis=1))
        steps = np.hstack([np.abs(raw(levels[:, :p] + way * half) - start) for half in halves])
        found = steps[first : first + onsets].copy()
        for later in range(first + 1, WITHIN):
            np.fmin(found, steps[later : later + onsets], out=found, where=steady)
        return np.fmin(found[:, :p], found[:, p:])

    def promised(way: int) -> Floats:
        shown = way * (STILL * run - (latest - before)) / (1 - STILL)
        each = (
            least(lot_limits - way * lot, latest, 0, way),
            least(np.maximum(run_limits - way * run, shown), run + before, RUN - 1, way),
            least(channels.level_limits(watch.drift_limit(alpha)) - way * latest, latest, WITHIN - 1, way),
        )
        needed, blocks = np.fmin.reduce(each), rehearsal.blocks[:onsets]
        # It must hold in every block, since a plant has good weeks and bad ones.
        return np.max(
            [np.quantile(needed[blocks == own], POWER, axis=0) for own in np.unique(blocks)], axis=0
        )

    return np.array([promised(1), promised(-1)])
