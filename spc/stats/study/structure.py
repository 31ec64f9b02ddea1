"""What an old sample shows unasked: a label whose values have centres of their own, and tool wear."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from spc.stats.gaps import column_means, zeroed
from spc.stats.lots import Bools, Floats, Ints, Lots
from spc.stats.models.calibrated.states import find_states
from spc.stats.models.expectations.wear import DECLARED, Wear
from spc.stats.study.assumptions import serial_correlation

# The chance of finding groups in a label that means nothing, and the least share of variance that matters.
_LEVEL, _EXPLAINED = 1e-4, 0.15
_MOST_GROUPS, _FEWEST_IN_GROUP = 256, 3
# Groups come by design: in runs of so many items, or else each with at least this share of the usual count.
_RUN, _BALANCED = 3, 1 / 3
# A label that judges the items follows from their readings. A centre for the rejects would hide every one.
_VERDICTS = re.compile(
    r"n?\.?\s?(ok|i\.?o\.?)|not ok|ng|pass(ed)?|fail(ed)?|good|bad|go|no.?go|scrap|rework"
    r"|accept(ed)?|reject(ed)?|gut|schlecht|ausschuss|(non.?)?conform\w*|(in|out of) (spec|tol)\w*",
    re.IGNORECASE,
)
_JUDGING = re.compile(
    r"result|status|verdict|grade|class|bin|quality|ergebnis|bewertung|klasse", re.IGNORECASE
)
# A label that does not come back is worth a word if it has few values and explains this much.
_FEW_VALUES, _MOSTLY = 12, 0.5
# A label explains the states if it tells that of this share of the lots.
_TOLD = 0.95
# A tool change is a step of this many times the usual one between lots.
_DROP = 5
# The share of variance that wear must explain in its variable. What is left must not wander.
_WEAR_EXPLAINED, _WEAR_LEFT = 0.8, 0.001
_SHORTEST_LIFE = 4


def find_group_column(old: Lots) -> str | None:
    """The label that explains most. `old` is on the model's scale."""
    shares = {name: _explained(old, codes) for name, codes in _designed_labels(old) if _comes_back(codes)}
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best is not None and shares[best] > _EXPLAINED else None


def find_passing_group(old: Lots) -> str | None:
    """A label that explains most of a variable but whose values each came once, as products or days may."""
    means = replace(old, values=old.values - np.fmax.reduce(old.values, axis=0)).means
    for name, codes in _designed_labels(old):
        of_lots = codes[old.starts]
        passing = not _comes_back(codes) and codes.max() < min(_FEW_VALUES, len(set(of_lots)))
        if passing and _anova(means - column_means(means), of_lots, len(old) - 1) > _MOSTLY:
            return name
    return None


def find_label_of(old: Lots, states: Ints) -> str | None:
    """The label with the fewest values that nearly always tells each lot's state."""
    counts = {}
    for name, codes in _designed_labels(old):
        table = np.zeros((codes.max() + 1, states.max() + 1))
        np.add.at(table, (codes[old.starts], states), 1)
        if len(table) <= _FEW_VALUES and table.max(axis=1).sum() >= _TOLD * len(old):
            counts[name] = len(table)
    return min(counts, key=counts.__getitem__, default=None)


def _designed_labels(old: Lots) -> Iterator[tuple[str, Ints]]:
    for name, labels in old.labels.items():
        distinct = dict.fromkeys(labels.tolist())
        few = 2 <= len(distinct) <= min(_MOST_GROUPS, len(labels) // _FEWEST_IN_GROUP)
        if name == DECLARED or not few or "" in distinct or any(map(_VERDICTS.fullmatch, distinct)):
            continue
        _, codes, counts = np.unique(labels.astype(str), return_inverse=True, return_counts=True)
        runs = np.bincount(codes[np.flatnonzero(np.diff(codes, prepend=-1))])
        balanced = counts.min() >= _BALANCED * counts.mean() and not _JUDGING.search(name)
        if balanced or (counts >= _RUN * runs).all():
            yield name, codes


def _comes_back(codes: Ints) -> bool:
    """A date or a batch of material comes once and never again, so new lots would have no centre."""
    return bool(np.mean(np.bincount(codes[np.flatnonzero(np.diff(codes, prepend=-1))]) > 1) >= 2 / 3)


def _explained(old: Lots, codes: Ints) -> float:
    near = replace(old, values=old.values - np.fmax.reduce(old.values, axis=0))
    if (np.maximum.reduceat(codes, old.starts) != np.minimum.reduceat(codes, old.starts)).any():
        return _anova(near.centred, codes, len(codes) - len(old))
    # Lots in one run of a label share whatever else wanders, so each run counts once.
    of_lots = codes[old.starts]
    starts = np.flatnonzero(np.diff(of_lots, prepend=-1))
    runs = Lots(old.variables, (), np.diff(starts, append=len(old)), near.means)
    evidence = _anova(runs.means - column_means(runs.means), of_lots[starts], len(starts) - 1, 0.01)
    return evidence and _anova(near.means - column_means(near.means), of_lots, len(old) - 1)


def _anova(centred: Floats, codes: Ints, df: int, level: float = _LEVEL) -> float:
    """The largest share of a variable's variance that lies between the groups, if chance can't explain it."""
    centred, count = zeroed(centred), int(codes.max()) + 1
    if df < count:
        return 0.0
    between = sum(centred[codes == code].sum(axis=0) ** 2 / np.sum(codes == code) for code in range(count))
    share = float(np.max(between / np.maximum(np.sum(centred**2, axis=0), 1e-300)).clip(0, 1))
    chance = special.betainc((df - count + 1) / 2, (count - 1) / 2, 1 - share)
    return share if chance * centred.shape[1] < level else 0.0


def find_tool_changes(means: Floats) -> Bools | None:
    """Where some variable's lot means fall back after a steady climb, if they do so throughout."""
    if len(means) < 3 * _SHORTEST_LIFE:
        return None
    steps = np.diff(means, axis=0)
    usual = np.median(zeroed(steps), axis=0)
    # The median absolute deviation of normal values is 0.6745 standard deviations.
    noise = np.median(np.abs(zeroed(steps) - usual), axis=0) / 0.6745
    large = (np.abs(steps - usual) > _DROP * noise) & (noise > 0)
    one_way = np.abs(np.sum(np.sign(zeroed(steps)) * large, axis=0)) == large.sum(axis=0)
    for column in np.flatnonzero(large.any(axis=0) & one_way).tolist():
        changes, series = np.concatenate([[False], large[:, column]]), means[:, [column]]
        lives = np.diff(np.flatnonzero(changes))
        if (lives < _SHORTEST_LIFE).any() or len(means) < _SHORTEST_LIFE * (changes.sum() + 1):
            continue
        wear = Wear.fit(series, changes, None)
        left = zeroed(series - wear.centre - wear.offsets(wear.ages))
        explained = 1 - np.sum(left**2) / np.sum(zeroed(series - wear.centre) ** 2)
        correlation, chance = serial_correlation(left, np.array([len(left)]))
        wanders = correlation[0] > 0 and chance[0] < _WEAR_LEFT
        if (
            explained > _WEAR_EXPLAINED
            and wear.slopes[0] * steps[large[:, column], column][0] < 0
            and not wanders
        ):
            # Campaigns at falling levels have the drops too, but they leave the levels between them empty.
            return None if find_states(means - column_means(means)).any() else changes
    return None
