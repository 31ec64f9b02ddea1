"""Variables of the lot: columns that are read once a lot, such as the room's temperature."""

from dataclasses import replace

import numpy as np

from spc.stats.lots import Ints, Lots
from spc.stats.models.calibrated.calibration import FEWEST_LOTS
from spc.stats.models.expectations.conditions import filled_by_lot
from spc.stats.phrasing import listed


def lot_variables(old: Lots) -> Ints:
    """The columns that differ between lots and within none.

    Ties in most lots are not enough, since a coarse gauge has those too.
    """
    several = old.sizes > 1
    if not several.any():
        return np.empty(0, dtype=np.int64)
    most, least = np.fmax.reduceat(old.values, old.starts), np.fmin.reduceat(old.values, old.starts)
    # A conversion of units may disturb the last bits.
    noise = 8 * np.spacing(np.fmax.reduce(np.abs(most)))
    varies = np.fmax.reduce(most) - np.fmin.reduce(least) > noise
    repeated, read = (old.counts > 1).sum(axis=0), (old.counts[several] > 0).sum(axis=0)
    # A few stray readings show no habit, and could not be charted.
    shown = (2 * repeated > len(old)) | (read >= FEWEST_LOTS)
    return np.flatnonzero(varies & shown & ~(most - least > noise).any(axis=0))


def with_lot_readings(old: Lots) -> Lots:
    """A lot's one reading of such a variable is given to all of its items."""
    return replace(old, values=filled_by_lot(old, lot_variables(old))) if old.has_gaps else old


def read_once(names: list[str]) -> str:
    return f"{listed(names)} {'is' if len(names) == 1 else 'are'} read once a lot"
