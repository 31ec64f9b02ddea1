"""Which of a baseline's variables have moved in the recent lots, since when, and to what level.

Each variable is tested by itself first. The rest are then tested as Hawkins's regression-adjusted variables,
by forward selection, since a small move against a close correlation alarms too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from spc.stats.gaps import filled
from spc.stats.levels.change_points import FEWEST_TO_TELL, SHORTEST, Departure, find_departure
from spc.stats.levels.lot_means import LotMeans, lot_means, prepare
from spc.stats.lots import Bools, Floats, Ints, Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.expectations.wear import Tool
from spc.stats.models.whitening import Whitener

# The chance that one look at a healthy process names any variable, at most.
FALSE_NAMING = 0.02
# A variable with no reading in so many of the latest lots has no level now.
_STALE = 20
# Forward selection stops here, since each step inverts a matrix.
_MOST_BY_RELATION = 10
# A regression needs so many degrees of freedom to spare.
_FEWEST_DF = 5
# A lot so many median absolute deviations out, which is six standard deviations, takes no part in a level.
_STRAY_MADS = 9
# That of a healthy variable's residual.
_LEAST_MAD = 0.67
# In standard errors of the plain mean.
_LARGEST_CORRECTION = 4
# The quantile that marks the short side of a skewed variable, and the most that its spread may shrink.
_EDGE, _LEAST_STRETCH = 0.05, 0.01

# How a move shows: in the variable alone, only against the others, or in a constant or computed column.
Seen = Literal["alone", "relation", "formula"]


@dataclass(frozen=True)
class Move:
    """Levels are on the model's scale, and places are rows of the lots."""

    variable: str
    seen: Seen
    # The centre. For a computed column, what its formula gives at present.
    usual: float
    shift: float
    # The first lot away from the usual level and the first at the present one, and the lots with a reading
    # from each of them on.
    since: int
    level_from: int
    lots: int
    level_lots: int
    # The shift in standard deviations of a usual lot's mean, and how many times as widely as before the lots
    # scatter. A constant or computed column has neither.
    size: float | None = None
    scatter: float | None = None
    # The part of the plain mean's shift that the other variables explain, which `shift` leaves out.
    explained: float = 0.0
    # For a transformed variable: the factor by which its spread changed along with its level.
    stretch: float = 1.0


class _Level(NamedTuple):
    level: float
    # What was added to the plain mean.
    correction: float = 0.0


def find_moves(
    model: BaselineModel, lots: Lots, tools: list[Tool] | None = None, hidden: Bools | None = None
) -> list[Move]:
    """The largest first. `lots` are in raw units, oldest first. `hidden` marks lot means to pass over."""
    prepared, charted = prepare(model, lots, tools), model.preparation.charted
    unread = _unread(lots, hidden)
    means = lot_means(model, prepared)
    means = replace(means, values=np.where(unread[:, charted], np.nan, means.values))

    chance = FALSE_NAMING / 2 / len(charted)
    alone = {
        column: found
        for column, noise in enumerate(means.noise)
        if (found := find_departure(means.values[:, column], means.weights[:, column], noise, chance))
    }
    departures = alone | dict(_by_relation(means, list(alone), chance))
    moves = [
        Move(
            model.variables[charted[column]],
            "alone" if column in alone else "relation",
            float(model.charts.law.centre[column]),
            level * float(means.scale[column]),
            (one := departures[column]).since,
            one.level_from,
            int((~unread[one.since :, charted[column]]).sum()),
            int((~unread[one.level_from :, charted[column]]).sum()),
            level,
            one.scatter,
            -correction * float(means.scale[column]),
            _stretch(
                model, prepared.adjusted.lots, column, one.level_from, level * float(means.scale[column])
            ),
        )
        for column, (level, correction) in _adjusted_levels(means, departures).items()
    ]
    moves.sort(key=lambda move: -abs(move.size or 0))
    # Calibrated limits chart a constant too, but its formula gives the new value exactly.
    off = {move.variable: move for move in _off_formula(model, prepared.readings, unread)}
    return [*(move for move in moves if move.variable not in off), *off.values()]


def _stretch(model: BaselineModel, lots: Lots, column: int, start: int, shift: float) -> float:
    """A skewed variable may have moved bodily, or by a factor, or in between. Its short side tells which."""
    powers, centre = model.charts.powers, float(model.charts.law.centre[column])
    if powers.power[column] == 1 or model.prepared_old is None:
        return 1.0
    old, new = model.prepared_old.adjusted.lots.values[:, column], lots.values[lots.starts[start] :, column]
    old_edge, new_edge = (
        np.nanquantile(each, _EDGE if powers.unit[column] > 0 else 1 - _EDGE) for each in (old, new)
    )
    by_factor = max(1 + shift / (centre - powers.origin[column]), _LEAST_STRETCH)
    found = (centre + shift - new_edge) / (centre - old_edge) if centre != old_edge else 1
    return float(np.clip(found, min(by_factor, 1), max(by_factor, 1)))


def unseen_variables(model: BaselineModel, lots: Lots, hidden: Bools | None = None) -> list[str]:
    """The charted variables of which these lots can't tell whether they have moved."""
    few = (~_unread(lots, hidden)).sum(axis=0) < FEWEST_TO_TELL
    return [model.variables[column] for column in model.preparation.charted.tolist() if few[column]]


def _unread(lots: Lots, hidden: Bools | None) -> Bools:
    unread = (lots.counts == 0) | (False if hidden is None else hidden)
    return np.asarray(unread | unread[-_STALE:].all(axis=0))


def _unmoved(means: LotMeans, moved: list[int]) -> Ints:
    return np.setdiff1d(np.flatnonzero(means.related & ~np.isnan(means.values).all(axis=0)), moved)


def _by_relation(means: LotMeans, moved: list[int], chance: float) -> Iterator[tuple[int, Departure]]:
    rest = _unmoved(means, moved)
    for _ in range(_MOST_BY_RELATION):
        spare = {place: means.noise[column].df - len(rest) + 1 for place, column in enumerate(rest.tolist())}
        spare = {place: df for place, df in spare.items() if df >= _FEWEST_DF}
        if len(rest) < 2 or not spare:
            return
        # Means of different items don't keep the relation that the items have.
        values = np.where(means.whole, means.values, np.nan)[:, rest]
        precision = Whitener(means.correlation[np.ix_(rest, rest)]).precision()
        residuals = filled(values, precision) @ precision / np.sqrt(np.diag(precision))
        residuals[np.isnan(values)] = np.nan
        found = []
        for place, df in spare.items():
            noise, weights = means.noise[rest[place]], means.weights[:, rest[place]]
            # The old sample understates a residual's spread, and the slopes' errors add to it in new lots.
            wider = 1.0 if math.isinf(df) else noise.df / df
            noise = replace(noise, df=df, reach=math.inf)
            if departure := find_departure(residuals[:, place] / wider, weights, noise, chance):
                found.append((place, departure))
        if not found:
            return
        place, departure = max(found, key=lambda one: one[1].evidence)
        yield int(rest[place]), departure
        rest = np.delete(rest, place)


def _adjusted_levels(means: LotMeans, departures: dict[int, Departure]) -> dict[int, _Level]:
    """The regression estimator of each new level: its lots' mean, less what the other variables explain.

    A plain mean's error would break a close correlation for good. The variable that has been at its level
    longest comes first, and then helps with the later ones, as in Anderson's factored likelihood.
    """
    levels = {column: _Level(one.level) for column, one in departures.items()}
    moved = sorted((one for one in levels if means.related[one]), key=lambda one: departures[one].level_from)
    if not moved:
        return levels
    order = np.concatenate([_unmoved(means, moved), moved])
    # Each row gives one variable's residual on those before it.
    innovations = np.linalg.inv(np.linalg.cholesky(means.correlation[np.ix_(order, order)]))
    places, values = range(len(order) - len(moved), len(order)), means.values[:, order]
    for place, column in zip(places, moved, strict=True):
        start, own = departures[column].level_from, values[:, place]
        own[start:] -= np.nanmedian(own[start:])
        own[:start] = 0
    values = filled(values, innovations.T @ innovations)
    for place, column in zip(places, moved, strict=True):
        start, noise = departures[column].level_from, means.noise[column]
        own, weights = means.values[start:, column], means.weights[start:, column]
        residuals = values[start:] @ innovations[place] / innovations[place, place]
        kept = _not_strays(np.where(np.isnan(own), np.nan, residuals * innovations[place, place]), weights)
        plain, first_guess = float(np.average(own[kept], weights=weights[kept])), float(np.nanmedian(own))
        adjusted = first_guess + float(np.average(residuals[kept], weights=weights[kept]))
        error = math.sqrt(noise.of_mean(kept.sum(), weights[kept].sum()) + noise.centre_variance)
        # More than the plain mean's error can be would come from a relation that no longer holds.
        correction = min(max(adjusted - plain, -_LARGEST_CORRECTION * error), _LARGEST_CORRECTION * error)
        levels[column] = _Level(plain + correction, correction)
        values[start:, place] -= plain + correction - first_guess
    return levels


def _not_strays(values: Floats, weights: Floats) -> Bools:
    """As in Huber's skipped mean. It cuts far out, so that a skewed variable keeps its mean."""
    distances = np.abs(values - np.nanmedian(values)) * np.sqrt(weights)
    # A coarse gauge can give most lots one value, and their median deviation is then no yardstick.
    return np.asarray(distances <= _STRAY_MADS * max(float(np.nanmedian(distances)), _LEAST_MAD))


def _off_formula(model: BaselineModel, readings: Lots, unread: Bools) -> Iterator[Move]:
    """The constant and computed columns whose latest lots all miss their formula."""
    if (formulas := model.preparation.formulas) is None:
        return
    misses, broken = formulas.misses(readings.values), formulas.broken(readings.values) != 0
    for place, column in enumerate(formulas.columns.tolist()):
        items = np.flatnonzero(~np.isnan(misses[:, place]) & ~unread[readings.lot_of_item, column])
        lot, own = readings.lot_of_item[items], misses[items, place]
        if len(away := _latest_run(lot, broken[items, place])) < SHORTEST:
            continue
        shift = float(np.median(own[lot >= away[-SHORTEST]]))
        same = np.abs(own - shift) <= formulas.tolerance[place] + 1e-9 * abs(shift)
        steady = _latest_run(lot, same & broken[items, place])
        steady = steady if len(steady) else away[-1:]
        level = items[lot >= steady[0]]
        shift = float(np.median(misses[level, place]))
        usual = float(np.mean(readings.values[level, column] - misses[level, place]))
        yield Move(
            model.variables[column],
            "formula",
            usual,
            shift,
            int(away[0]),
            int(steady[0]),
            len(away),
            len(steady),
        )


def _latest_run(lot_of_item: Ints, holds: Bools) -> Ints:
    """The lots after the last one with an item for which it does not hold."""
    return np.unique(lot_of_item[lot_of_item > lot_of_item[~holds].max(initial=-1)])
