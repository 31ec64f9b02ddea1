"""Fit the charted variables to their conditions: along lines, unless the old sample shows a curve."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spc.errors import InputError
from spc.stats.gaps import column_means, zeroed
from spc.stats.lots import Floats, Ints, Lots
from spc.stats.models.checks import quoted
from spc.stats.models.expectations.conditions import CUBIC, Conditions, Curve, Shape, read_by_lot
from spc.stats.phrasing import counted
from spc.stats.swings import separate_swings
from spc.stats.wild import wild_readings

_MOST_KNOTS = 4
# What is left of a column is rounding error if it is this much smaller than the column.
_NOTHING_LEFT = 1e-7


def fit_conditions(old: Lots, columns: Ints, charted: Ints, background: Floats, tame: bool) -> Conditions:
    """`old` has every variable, on the model's scale. With `tame`, wild readings take no part."""
    values = np.where(wild_readings(old.values), np.nan, old.values) if tame else old.values
    used = ~np.isnan(values[:, columns]).any(axis=1)
    given, background = values[used][:, columns], background[used]
    # Measuring from a reading keeps a constant's slopes at exactly zero.
    readings = values[used][:, charted] - np.fmax.reduce(values[:, charted], axis=0)
    shape = _lines([old.variables[column] for column in columns], given, background)
    shape, slopes, left = _best_fit(shape, given, background, readings)
    if tame and (wild := wild_readings(left)).any():
        shape, slopes, left = _best_fit(
            shape, given, background, readings := np.where(wild, np.nan, readings)
        )
    before, after = (np.nansum(one**2, axis=0) for one in (_regress(background, readings)[1], left))
    varies = before > _NOTHING_LEFT**2 * np.nansum(readings**2, axis=0)
    if len(bound := charted[varies & (after < _NOTHING_LEFT**3 * before)]):
        raise InputError(
            f"The conditions determine {quoted([old.variables[column] for column in bound])} exactly, so "
            "nothing is left to chart. List the other columns in --variables."
        )
    terms = shape.terms(given)
    typical, own = _regress(background, terms)
    basis, triangle = np.linalg.qr(own)
    leverage_within = np.sum(replace(old.only_items(np.asarray(used)), values=basis).centred ** 2)
    return Conditions(
        columns,
        read_by_lot(old, columns),
        shape,
        terms.mean(axis=0),
        slopes,
        typical,
        np.linalg.inv(triangle),
        np.where(varies, 1 - after / np.where(varies, before, 1), 0).clip(0, 1),
        len(old),
        len(old.values),
        round(float(leverage_within)),
    )


def _regress(design: Floats, readings: Floats) -> tuple[Floats, Floats]:
    """The slopes and the residuals. Each variable is fitted on the items that have it."""
    slopes, gaps = np.asarray(np.linalg.lstsq(design, zeroed(readings))[0], dtype=float), np.isnan(readings)
    for column in np.flatnonzero(gaps.any(axis=0)).tolist():
        rows = ~gaps[:, column]
        slopes[:, column] = np.linalg.lstsq(design[rows], readings[rows, column])[0]
    return slopes, readings - design @ slopes


def _span(background: Floats, terms: Floats) -> Floats | None:
    """Orthonormal columns for what the terms add to the background, or None if one of them adds nothing."""
    if len(terms) <= terms.shape[1]:
        return None
    basis, triangle = np.linalg.qr(_regress(background, terms)[1])
    return (
        basis if (np.abs(np.diag(triangle)) > _NOTHING_LEFT * np.linalg.norm(terms, axis=0)).all() else None
    )


def _lines(names: list[str], given: Floats, background: Floats) -> Shape:
    if len(given) < len(names) + background.shape[1] + 2:
        raise InputError(
            f"With {counted(len(given), 'item')}, the old sample is too small to show what "
            f"{quoted(names)} explain. Add items, or name fewer conditions in --given."
        )
    for name, own in zip(names, given.T, strict=True):
        if np.ptp(own) <= 8 * np.spacing(np.abs(own).max()):
            raise InputError(
                f"The condition '{name}' is constant in the old sample, so its effect can't be seen. "
                "Take an old sample that spans the conditions you run at, or leave it out of --given."
            )
    shape = Shape(tuple(Curve(float(own.min()), float(own.max()), 1, np.empty(0)) for own in given.T))
    terms = shape.terms(given)
    for place, name in enumerate(names):
        if _span(background, terms[:, : place + 1]) is None:
            alone = _span(background, terms[:, [place]]) is None
            cause = "the group or the tool's age" if alone else quoted(names[:place])
            raise InputError(
                f"In the old sample the condition '{name}' follows from {cause}, so its own effect can't be "
                "told. Leave it out of --given, and list the other columns in --variables."
            )
    return shape


def _richer(shape: Shape, given: Floats) -> Iterator[Shape]:
    """Each shape that has a more supple curve for one condition, or one more product."""
    for place, curve in enumerate(shape.curves):
        levels = np.unique(curve.standard(given[:, place]))
        for count in range(curve.count + 1, min(CUBIC + _MOST_KNOTS + 1, len(levels))):
            knots = np.quantile(levels, np.linspace(0, 1, max(count - CUBIC, 0) + 2)[1:-1])
            bent = replace(curve, degree=min(count, CUBIC), knots=knots)
            yield replace(shape, curves=(*shape.curves[:place], bent, *shape.curves[place + 1 :]))
    for pair in itertools.combinations(range(len(shape.curves)), 2):
        if pair not in shape.pairs:
            yield replace(shape, pairs=(*shape.pairs, pair))


def _best_fit(
    shape: Shape, given: Floats, background: Floats, readings: Floats
) -> tuple[Shape, Floats, Floats]:
    """Forward selection. Gives the shape, its terms' slopes and the residuals."""
    while True:
        slopes, left = _regress(np.hstack([background, shape.terms(given)]), readings)
        options = list(_richer(shape, given))
        # The best of many candidates, in the best of many variables, looks good by chance.
        luck = 2 * np.log(max(len(options), 1) * readings.shape[1])
        gains = [
            _gain(left, background, option.terms(given), option.count - shape.count, luck)
            for option in options
        ]
        if max(gains, default=0) <= 0:
            return shape, slopes[background.shape[1] :], left
        shape = options[int(np.argmax(gains))]


def _gain(left: Floats, background: Floats, terms: Floats, added: int, luck: float) -> float:
    """The most that a variable's BIC improves. Items that are alike, in a lot or in time, count as fewer."""
    if (basis := _span(background, terms)) is None:
        return 0.0
    rest = left - basis @ (basis.T @ zeroed(left))
    before, after = column_means(left**2), column_means(rest**2)
    log_ratio = np.log(np.maximum(before, 1e-300)) - np.log(np.maximum(after, 1e-300))

    def gains(items: Floats, ratios: Floats) -> Floats:
        spare = np.maximum(items - terms.shape[1] - background.shape[1], 0)
        return spare * np.maximum(ratios, 0) - added * np.log(np.maximum(items, 1)) - luck

    hopeful = gains((~np.isnan(left)).sum(axis=0), log_ratio) > 0
    if not hopeful.any():
        return 0.0
    return float(gains(separate_swings(rest[:, hopeful]), log_ratio[hopeful]).max())
