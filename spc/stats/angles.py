"""Angles that wrap, as 359.9° lies beside 0.1°. They are read on one unbroken turn about their mean."""

from dataclasses import dataclass

import numpy as np

from spc.stats.lots import Floats

FULL_TURN = 360.0
_FEWEST = 10
# Taking a turn away must not move a reading that is on its limit by a last binary digit.
_DECIMALS = 10


@dataclass(frozen=True)
class Angle:
    """Readings are brought to within half a `turn` of `centre`."""

    turn: float
    centre: float

    @classmethod
    def about(cls, values: Floats, turn: float) -> "Angle":
        """Centred on the circular mean. Readings that don't wrap stay as they are."""
        if not len(values := values[np.isfinite(values)]):
            return cls(turn, 0.0)
        mean = float(np.angle(np.exp(2j * np.pi * values / turn).mean())) * turn / (2 * np.pi)
        near = turn / 4 if np.ptp(values) > turn / 2 else float(np.median(values))
        return cls(turn, round(mean + turn * round((near - mean) / turn), 6))

    def turns_away(self, values: Floats) -> Floats:
        return np.asarray(np.floor((values - self.centre) / self.turn + 0.5))

    def unwrapped(self, values: Floats, like: Floats | None = None) -> Floats:
        """With `like`, each is moved by as many turns as that would be."""
        turns = self.turns_away(values if like is None else like)
        moved = np.nan_to_num(turns) != 0
        found = np.array(values, dtype=float)
        found[moved] = np.round(found[moved] - self.turn * turns[moved], _DECIMALS)
        return found


def wraps(values: Floats, turn: float) -> bool:
    """Whether the readings are one heap that the end of a turn has cut in two: at 0, or at half a turn."""
    values = np.sort(values[np.isfinite(values)])
    if len(values) < _FEWEST:
        return False
    for start in (0, -turn / 2):
        if values[0] < start or values[-1] > start + turn or (steps := np.diff(values)).max() < turn / 2:
            continue
        low, high = np.split(values, [int(steps.argmax()) + 1])
        joined = np.concatenate([high - turn, low])
        # Two states, such as off and full power, have a gap at the seam too, or no scatter on one side.
        seam, scatter = low[0] + turn - high[-1], float(joined.std())
        is_flat = any(len(side) >= _FEWEST and not np.ptp(side) for side in (low, high))
        others = np.delete(np.diff(joined), len(high) - 1)
        if seam <= max(scatter / 2, 2 * others.max()) and not (
            is_flat and len(set(joined.tolist())) > _FEWEST
        ):
            return bool(others.any())
    return False
