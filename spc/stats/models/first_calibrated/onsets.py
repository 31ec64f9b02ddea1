"""What set off the calibrated chart of the run of lots, in words."""

from collections.abc import Sequence

import numpy as np

from spc.stats.gaps import column_means, root_mean_squares, zeroed
from spc.stats.lots import Floats, Ints
from spc.stats.models.calibrated.metric import Metric
from spc.stats.models.first_calibrated.mean_watch import SHIFT_WEIGHT, softened
from spc.stats.monitoring.drift import Onset
from spc.stats.phrasing import Scale, figure, listed
from spc.stats.smoothing import moving_average

LOOK_BACK = 40
# Another variable is named when it has this share of the first one's part.
_ALSO = 0.5
_MOST_NAMED = 4
# A relation broke when the part given the others is this many times the part alone.
_RELATION = 3


def find_onset(
    levels: Floats,
    differences: Floats,
    metric: Metric,
    usual: Floats,
    scales: Sequence[Scale],
    runs: Floats | None,
) -> Onset:
    """From the latest lots' signals, and their `differences` from `usual` on the model's scale.

    `runs` has each variable's share of its own limit, where that is what was exceeded.
    """
    deviations = metric.deviations(softened(levels))
    alone = zeroed(softened(levels)) ** 2
    given = (deviations @ metric.precision) ** 2 / np.diag(metric.precision)
    parts = np.maximum(alone, given) if runs is None else zeroed(differences) ** 2
    # The start is where the evidence for a wider law, summed up to now, is greatest.
    counts = np.arange(1, len(parts) + 1)[:, None]
    means = np.cumsum(parts[::-1], axis=0) / counts
    if runs is None:
        evidence = counts * (np.maximum(means, 1) - 1 - np.log(np.maximum(means, 1)))
        span = int(evidence.max(axis=1).argmax()) + 1
        weights = means[span - 1]
    else:
        sums = np.cumsum(zeroed(differences[::-1, runs.argmax()]))
        span, weights = int(np.argmax(sums**2 / counts[:, 0])) + 1, runs**2 * (runs > 1)
    order = np.argsort(-weights, kind="stable")[:_MOST_NAMED].tolist()
    lead, *others = [column for column in order if weights[column] >= _ALSO * weights[order[0]]]

    scale, recent = scales[lead], slice(-span, None)
    opening = "Starting with this lot," if span == 1 else f"Over the last {span} lots,"
    shift = float(column_means(differences[recent, [lead]])[0])
    size, sizes = float(root_mean_squares(levels[recent, [lead]])[0]), given[recent, lead].mean()
    steady = 2 * float(column_means(levels[recent, [lead]])[0]) ** 2 >= size**2
    if runs is None and sizes > _RELATION * alone[recent, lead].mean():
        ties = (
            np.abs(metric.precision[lead])
            / np.sqrt(np.diag(metric.precision))
            * (np.arange(len(scales)) != lead)
        )
        finding = f"{scale.name} has strayed from its usual relation with {scales[int(ties.argmax())].name}"
    elif runs is not None or steady:
        found, expected = scale.levels(float(usual[lead]), shift)
        finding = f"mean {scale.name} is {scale.offset(shift)} ({found}; usually {expected})"
    else:
        finding = f"{scale.name} has swung {figure(size)} times as widely as usual"
    names = [scales[column].name for column in others]
    also = f" Also off: {listed(names)}." if names else ""
    return Onset(span - 1, [scale.name, *names], f"{opening} {finding}.{also}")


def lead_columns(levels: Floats, metric: Metric, runs: Floats) -> Ints:
    """For each of the last lots, which `runs` has a row for: the variable that the chart points at most."""
    alone = zeroed(softened(levels)) ** 2
    given = (metric.deviations(softened(levels)) @ metric.precision) ** 2 / np.diag(metric.precision)
    recent = moving_average(np.maximum(alone, given), SHIFT_WEIGHT)[-len(runs) :]
    return np.where(runs.max(axis=1) > 1, runs.argmax(axis=1), recent.argmax(axis=1))
