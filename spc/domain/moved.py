"""A variable that has moved to a new level, in the plant's units and lots."""

import math
from dataclasses import dataclass
from datetime import datetime

from spc.readers.measurements import Specification
from spc.stats.levels.moves import Move
from spc.stats.phrasing import Scale

# A new level is accepted on so many lots. Its error then has a twentieth of the variance of one lot's mean.
FEWEST_LOTS = 20


def in_units(level: float, logged: bool) -> float:
    """From the model's scale to the plant's."""
    return math.exp(level) if logged else level


@dataclass(frozen=True)
class Readings:
    """A variable's single readings in the lots at its new level."""

    count: int
    # Those out of specification, and those that are only a bound, such as <0.05.
    outside: int
    bounds: int
    # Their standard deviation, on the model's scale.
    deviation: float


@dataclass(frozen=True)
class MovedVariable:
    move: Move
    scale: Scale
    # The first lot away from the usual level. If it is the oldest that was looked at, the move may be older.
    since_number: int
    since_lot: str
    since: datetime
    may_be_older: bool
    # The ends of the lots at the present level.
    first_lot: str
    last_lot: str
    readings: Readings
    limits: Specification

    @property
    def name(self) -> str:
        return self.move.variable

    @property
    def usual(self) -> float:
        return in_units(self.move.usual, self.scale.logged)

    @property
    def now(self) -> float:
        return in_units(self.move.usual + self.move.shift, self.scale.logged)
