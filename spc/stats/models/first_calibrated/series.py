"""The series of lot means, in standard deviations, turned into the signals that the charts watch."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from spc.stats.documents import require
from spc.stats.lots import Bools, Floats
from spc.stats.models.first_calibrated.wander import (
    FEWEST_SWINGS,
    OLDEST,
    Forecast,
)
from spc.stats.reach import Reach
from spc.stats.smoothing import NEVER, delayed, median_of_three, rows_since

# The chance that some variable of a healthy lot counts as having jumped.
_JUMP_CHANCE = 0.005
# A change of this many of a variable's standard deviations from one lot to the next is always a jump.
_SURE_JUMP = 4
# A variable that jumped is held to the old sample's levels for so many lots. Then its level may be its
# wander.
HELD_AFTER_JUMP = 50
# What a runaway variable goes on adding to T², in standard deviations, once its jump has been reported.
_RUNAWAY = 3
# However few its swings, no variable wanders so many standard deviations by nature.
_FURTHEST_WANDER = 25


@dataclass(frozen=True, eq=False)
class Signals:
    """A row per lot and a column per variable."""

    # What was expected of the lot from those before it, and the standard deviation of the error.
    expected: Floats
    error_spread: Floats
    errors: Floats
    # In standard deviations from the centre. An unsettled variable has its error here too.
    levels: Floats
    jumped: Bools

    def since(self, row: int) -> "Signals":
        return Signals(*(getattr(self, part.name)[row:] for part in fields(self)))


@dataclass(frozen=True, eq=False)
class Series:
    forecast: Forecast
    swings: Floats
    lots: int
    # Of the forecasts' errors, and of the median of three lots in a row.
    errors: Reach
    runs: Reach
    # Constants, and variables that only ever rise or fall. No level is wrong for them but after a jump.
    counters: Bools

    def __post_init__(self) -> None:
        require(
            self.swings.shape == self.errors.spread.shape == self.runs.spread.shape == self.counters.shape,
            "series",
        )
        require(
            set(self.forecast.columns.tolist()) <= set(range(len(self.swings))) and self.lots > 1, "series"
        )

    @cached_property
    def unsettled(self) -> Bools:
        """The variables that wander too slowly for the old sample to show their range."""
        found = np.zeros(len(self.swings), dtype=bool)
        found[self.forecast.columns] = self.swings[self.forecast.columns] < FEWEST_SWINGS
        return found

    @cached_property
    def error_reach(self) -> Floats:
        return self.errors.at(_JUMP_CHANCE / len(self.swings), self.lots)

    def signals(self, standard: Floats, extra_variance: Floats | None = None) -> Signals:
        """`extra_variance` is what a lot of few items adds to its mean's."""
        expected, spread = _forecasts(self.forecast, standard)
        levels = standard
        if extra_variance is not None:
            spread, levels = np.sqrt(spread**2 + extra_variance), standard / np.sqrt(1 + extra_variance)
        changes = standard - expected
        errors = changes / spread
        sizes = np.abs(errors)
        far = (sizes > self.error_reach) | ((np.abs(changes) > _SURE_JUMP) & (sizes > self.errors.furthest))
        runaway = far & delayed(far, 1, False)
        # With no reading to go by, as at the start, a level far outside the old range may have jumped there.
        blind = np.zeros_like(far)
        blind[:, self.forecast.columns] = spread[:, self.forecast.columns] >= self.forecast.blind_error
        arrived = blind & (np.abs(standard) > np.maximum(_SURE_JUMP, self.runs.furthest))
        if self.unsettled.any():
            errors = np.where(runaway & self.unsettled, errors.clip(-_RUNAWAY, _RUNAWAY), errors)
            levels = np.where(self.unsettled, errors, levels)
        return Signals(expected, spread, errors, levels, (far & ~runaway) | arrived)

    def _run_limits(self, chance: float) -> tuple[Floats, Floats]:
        """Each variable's limit for three lots in a row: just after a jump, and otherwise."""
        each = chance / len(self.swings)
        # A sample overstates its own swings, since it can't show the slowest. So the wander counts twice.
        trusted = 1 / np.maximum(2 / self.swings - 1 / self.lots, 1 / self.lots)
        narrow = self.runs.at(each, self.lots)
        wide = np.minimum(self.runs.at(each, trusted), np.maximum(narrow, _FURTHEST_WANDER))
        return narrow, np.where(self.counters, np.inf, wide)

    def run_shares(self, standard: Floats, jumped: Bools, chance: float) -> Floats:
        """How near to its own limit each variable has stayed over the last three lots: 1 is at the limit."""
        narrow, wide = self._run_limits(chance)
        return np.abs(run_medians(standard)) / np.where(rows_since(jumped) < HELD_AFTER_JUMP, narrow, wide)

    def revealed_steps(self, chance: float, margin: float) -> Floats:
        """The step that takes a run `margin` standard deviations past its limit."""
        narrow, wide = self._run_limits(chance)
        spread = np.ones(len(self.swings))
        spread[self.forecast.columns] = self.forecast.error
        jump = np.minimum(self.error_reach * spread, np.maximum(_SURE_JUMP, self.errors.furthest * spread))
        return np.minimum(np.maximum(narrow, jump), wide) + margin * self.runs.spread


def run_medians(standard: Floats) -> Floats:
    """Of each variable's last three readings. One that is missing or too old counts as at the centre."""
    gaps = np.isnan(standard)
    if not gaps.any():
        return median_of_three(standard, delayed(standard, 1), delayed(standard, 2))
    rows = np.arange(len(standard))[:, None]
    latest = rows - rows_since(~gaps)
    before, place, readings = delayed(latest, 1, -NEVER), latest, []
    for _ in range(3):
        readings.append(
            np.where(rows - place < OLDEST, np.take_along_axis(standard, place.clip(0), axis=0), 0)
        )
        place = np.take_along_axis(before, place.clip(0), axis=0)
    return median_of_three(*readings)


def _forecasts(forecast: Forecast, standard: Floats) -> tuple[Floats, Floats]:
    expected, spread = np.zeros_like(standard), np.ones_like(standard)
    if len(forecast.columns):
        expected[:, forecast.columns], spread[:, forecast.columns] = forecast.of(standard)
    return expected, spread
