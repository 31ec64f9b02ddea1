"""Run rules on what a baseline's model charts, and how often they alert on a healthy process."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from spc.stats.gaps import zeroed
from spc.stats.lots import Floats
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.model import Past
from spc.stats.monitoring.run_rules import HISTORY, Rule, false_alarm_rate, find_patterns
from spc.stats.reach import Reach

# Up to here, the old sample has lots enough to show how rare a value is.
_RANKED = 2.0
_FAR = 1e6
# The variance of a median over that of a mean, and roughly that of a spread from quantiles over one from
# squares.
_COST_OF_RANKS = math.pi / 2


class Found(NamedTuple):
    """A pattern that ends at a lot."""

    variable: str
    # Its place in the set of rules.
    rule: int
    # "high" or "low", "rising" or "falling", or empty for a pattern that has no direction.
    direction: str
    # Whether it did not hold at the lot before.
    begins: bool


class _Ranking(NamedTuple):
    # For each variable: some errors, and the normal values that are as rare.
    knots: list[tuple[Floats, Floats]]
    old: Floats


def _knots(errors: Floats) -> tuple[Floats, Floats]:
    """Equal errors share their middle rank. The 3 stands at the limit of the variable's own chart."""
    errors = errors[~np.isnan(errors)]
    values, counts = np.unique(errors, return_counts=True)
    scores = special.ndtri((np.cumsum(counts) - (counts - 1) / 2) / (len(errors) + 1))
    ranked = np.abs(scores) <= _RANKED
    reach = Reach.of(np.append(errors, 0)[:, None]).at(2 * special.ndtr(-3), max(len(errors), 2))
    far = np.array([1, _FAR])
    return (
        np.concatenate([-reach * far[::-1], values[ranked], reach * far]),
        np.concatenate([-3 * far[::-1], scores[ranked], 3 * far]),
    )


def _as_normal(errors: Floats, knots: Sequence[tuple[Floats, Floats]]) -> Floats:
    return np.column_stack([np.interp(column, *own) for column, own in zip(errors.T, knots, strict=True)])


@lru_cache(maxsize=16)
def _ranking(model: BaselineModel) -> _Ranking | None:
    """The rules' zones assume a normal law. A model that does not has them set by its old sample's ranks."""
    if not model.charts.why_inexact or model.prepared_old is None:
        return None
    none = np.empty((0, len(model.preparation.charted)))
    past = Past(np.empty(0, dtype=np.int64), none, np.empty(0), False)
    errors = model.charts.chart(model.prepared_old.adjusted, past).errors()
    knots = [_knots(column) for column in errors.T]
    return _Ranking(knots, _as_normal(errors, knots))


def patterns_in(
    model: BaselineModel, errors: Floats, first: int, rules: Sequence[Rule]
) -> dict[int, list[Found]]:
    """`errors` has a row per lot, as `Charted.errors` gives them. The new lots begin at row `first`."""
    known = min(first, HISTORY)
    # The last bits of a sum differ with how lots are batched, and must not break a tie.
    values = errors[first - known :].round(9)
    if ranking := _ranking(model):
        values = _as_normal(values, ranking.knots).round(6)
    patterns, names = find_patterns(values[known:], rules, values[:known]), model.charts.law.variables
    found: dict[int, list[Found]] = {}
    for lot, column, place in np.argwhere(patterns.holds.transpose(1, 2, 0)).tolist():
        before, value = values[known + lot - 1, column], values[known + lot, column]
        direction = rules[place].direction(before, value)
        begins = bool(patterns.begins[place, lot, column])
        found.setdefault(lot, []).append(Found(names[column], place, direction, begins))
    return found


def alert_rate(model: BaselineModel, size: int, rules: tuple[Rule, ...]) -> float:
    """The share of healthy lots of this size at which some pattern begins in some variable."""
    if (ranking := _ranking(model)) is None:
        law = model.charts.law.mean_law(np.array([size]))
        return false_alarm_rate(rules, math.sqrt(law.shared / law.own[0]), law.df, law.covariance)
    old = ranking.old
    covariance = zeroed(old).T @ zeroed(old) + 1e-9 * np.eye(old.shape[1])
    expected = false_alarm_rate(
        rules, math.sqrt(_COST_OF_RANKS / len(old)), len(old) / _COST_OF_RANKS, covariance
    )
    # Ranks can't mend a coarse gauge, or a wander that the forecast leaves. The old sample shows those.
    return max(expected, float(find_patterns(old, rules).begins.any(axis=(0, 2)).mean()))
