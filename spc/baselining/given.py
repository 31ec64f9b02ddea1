"""Which of an old sample's columns are conditions, and what a baseline says of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spc.errors import InputError
from spc.stats.lots import Ints, Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.checks import quoted
from spc.stats.models.expectations.conditions import filled_by_lot, read_by_lot
from spc.stats.phrasing import listed, percent


@dataclass(frozen=True)
class ConditionAccount:
    variable: str
    # Its range in the old sample, in raw units.
    low: float
    high: float
    # Whether the variables follow it along a curve, and the conditions on which its effect depends.
    curved: bool
    acts_with: list[str]


def given_columns(variables: Sequence[str], given: Sequence[str]) -> Ints:
    if unknown := [name for name in given if name not in variables]:
        raise InputError(
            f"--given names {quoted(unknown)}, but the old sample has no such column of numbers. "
            f"Choose from {quoted(variables)}."
        )
    if given and set(given) == set(variables):
        raise InputError(
            "--given names every variable, so none is left to chart. Name only the conditions, such as load "
            "or weather."
        )
    return np.flatnonzero([name in given for name in variables])


def with_known_conditions(old: Lots, given: Sequence[str]) -> Lots:
    """The items whose conditions are known, from their own readings or from their lot's."""
    if not (given and len(old)):
        return old
    columns = given_columns(old.variables, given)
    old = replace(old, values=filled_by_lot(old, columns[read_by_lot(old, columns)]))
    if not (known := ~np.isnan(old.values[:, columns]).any(axis=1)).any():
        raise InputError(
            f"No item of the old sample has a reading of every condition ({quoted(given)}). Fill them in, or "
            "name fewer in --given."
        )
    return old.only_items(np.asarray(known))


def condition_accounts(model: BaselineModel) -> list[ConditionAccount]:
    if (conditions := model.preparation.conditions) is None:
        return []
    shape, ranges = conditions.shape, conditions.old_ranges(model.variables, model.log)
    return [
        ConditionAccount(
            name,
            *ranges[name],
            shape.curves[place].degree > 1,
            [model.given[sum(pair) - place] for pair in sorted(shape.pairs) if place in pair],
        )
        for place, name in enumerate(model.given)
    ]


def explained_shares(model: BaselineModel) -> dict[str, float]:
    """Of each charted variable's variance."""
    if (conditions := model.preparation.conditions) is None:
        return {}
    return dict(zip(model.charts.law.variables, conditions.explained.tolist(), strict=True))


def conditions_sentence(model: BaselineModel) -> str:
    """Empty for a baseline with no conditions."""
    if not (accounts := condition_accounts(model)):
        return ""
    each = [
        f"{one.variable} ({one.low:.6g} to {one.high:.6g}{', along a curve' * one.curved})"
        for one in accounts
    ]
    ranked = sorted(explained_shares(model).items(), key=lambda one: -one[1])
    shares = [
        f"{_share(share)} {'in' if at else 'of the variance of'} {name}"
        for at, (name, share) in enumerate(ranked)
    ]
    if len(shares) > 4:
        shares[3:] = [f"at most {_share(ranked[3][1])} in the other {len(ranked) - 3:,}"]
    if len(each) == 1:
        return f"The condition {each[0]} is not charted, and explains {listed(shares)}."
    return f"The conditions {listed(each, 8)} are not charted, and explain {listed(shares)}."


def _share(share: float) -> str:
    return "over 99%" if share > 0.99 else percent(round(share, 2))
