"""Stored measurements, in runs of lots that one baseline and one set of specification limits judged."""

import itertools
from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from spc.charts.variable_panels import Stretch
from spc.domain.batch import stated_from
from spc.domain.specification import item_limits
from spc.service.specifications import Period
from spc.service.views.labelling import Labels
from spc.stats.lots import Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.store.lot_columns import unpack
from spc.store.lot_labels import Measured


def _lots(rows: Sequence[Measured], variables: tuple[str, ...], label: str) -> Lots:
    values, labels, sides = unpack(b"".join(row.item_values for row in rows), len(variables)), {}, None
    if label:
        texts = [text for row in rows for text in (row.item_labels or {}).get(label) or [""] * row.size]
        labels[label] = np.array(texts, dtype=object)
    if any(row.item_censoring for row in rows):
        packed = b"".join(row.item_censoring or bytes(row.size * len(variables)) for row in rows)
        sides = np.frombuffer(packed, "i1").reshape(values.shape)
    stated = {
        key: [one for row in rows for one in (row.item_stated or {}).get(key) or [None] * row.size]
        for key in {key for row in rows for key in row.item_stated or ()}
    }
    sizes = np.array([row.size for row in rows])
    return Lots(variables, [row.name for row in rows], sizes, values, labels, sides, stated_from(stated))


def stretches_of(
    rows: Sequence[Measured],
    models: Mapping[int, BaselineModel],
    units: Mapping[int, Mapping[str, str]],
    periods: Sequence[Period],
    labels: Labels,
    filtered: Sequence[int] | None,
    patterned: Mapping[int, Collection[str]],
) -> list[Stretch]:
    """`models` and `units` are by version.

    With the numbers of a filter's lots, each follows the one before it there.
    """
    ends, found = [period.last for period in periods], []
    runs = itertools.groupby(rows, key=lambda row: (row.baseline_version, bisect_left(ends, row.number)))
    for (version, period), same in runs:
        model, group = models[version], list(same)
        lots, none = _lots(group, model.variables, labels.label), bytes(8 * len(model.variables))
        expected = unpack(b"".join(row.expected or none for row in group), len(model.variables))
        numbers, void = np.array([row.number for row in group]), np.array([row.void for row in group])
        places = numbers if filtered is None else np.searchsorted(filtered, numbers)
        follows = np.append(False, (np.diff(places) == 1) & ~void[:-1])
        kept = lots.label(labels.label) == labels.value if labels.value else None
        marked = [patterned.get(row.number, ()) for row in group] if patterned else ()
        limits = periods[period].specifications
        own = units[version], item_limits(lots, limits)
        found.append(Stretch(model, lots, expected, limits, follows, kept, marked, *own))
    return found
