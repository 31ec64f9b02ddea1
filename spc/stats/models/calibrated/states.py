"""Campaigns or states: levels that several variables hold for runs of lots, with nothing in between."""

from dataclasses import dataclass

import numpy as np

from spc.stats.documents import require
from spc.stats.gaps import column_means, root_mean_squares, zeroed
from spc.stats.lots import Bools, Floats, Ints
from spc.stats.models.calibrated.forecast import MEMORY
from spc.stats.smoothing import delayed, median_of_five, rows_since
from spc.stats.swings import separate_swings

# Two states have an empty band between them that is so many standard deviations of the noise wide.
_BAND = 3.0
# With fewer lots than this a level is an upset, and gets no centre of its own.
_FEWEST_LOTS = 10
# More levels than this are a wander by jumps, which will go on to other levels.
_MOST_STATES = 6
_REMEMBERED = 2 * MEMORY


@dataclass(frozen=True, eq=False)
class States:
    # A row per state: its centre less the overall one, in standard deviations within the states.
    offsets: Floats

    def __post_init__(self) -> None:
        require(self.offsets.ndim == 2 and len(self.offsets), "states")

    def nearest(self, standard: Floats) -> Ints:
        """By Cauchy's likelihood, so that one faulty variable can't outvote the others."""
        if len(self.offsets) == 1:
            return np.zeros(len(standard), dtype=np.int64)
        return np.argmin([np.log1p(zeroed(standard - own) ** 2).sum(axis=1) for own in self.offsets], axis=0)

    def of_lots(self, standard: Floats) -> Ints:
        """The nearest. But a lot that fits none stays in the last that fitted, if that fits as well."""
        states = self.nearest(standard)
        if len(self.offsets) == 1:
            return states

        def off(which: Ints) -> Ints:
            return np.count_nonzero(np.abs(standard - self.offsets[which])[:, self.telling] > _BAND, axis=1)

        ago = rows_since((nearest := off(states)) == 0)
        before = states[np.arange(len(states)) - np.where(ago < _REMEMBERED, ago, 0)]
        return np.where(off(before) <= nearest, before, states)

    @property
    def telling(self) -> Ints:
        """The variables that tell the states apart, the clearest first."""
        apart = np.ptp(self.offsets, axis=0)
        return np.argsort(-apart, kind="stable")[: np.count_nonzero(apart > _BAND)]


def find_states(deviations: Floats) -> Ints:
    """Each lot's state, numbered from 0 in their order. `deviations` are the lot means less their centre.

    This is divisive clustering: the lots are split again and again at the widest empty band, in one variable
    or in the first principal component.
    """
    states, none = np.zeros(len(deviations), dtype=np.int64), np.zeros(len(deviations), dtype=np.int64)
    waiting = [0]
    while waiting:
        rows = np.flatnonzero(states == (state := waiting.pop()))
        if (beyond := _split(deviations[rows])) is not None:
            if (new := int(states.max()) + 1) == _MOST_STATES:
                return none
            states[rows[beyond]] = new
            waiting += [state, new]
    if not states.any():
        return none
    # The running median blurs a short visit, so each lot now goes to its nearest centre, as a new one will.
    centres = centres_of(deviations, states)
    noise = np.maximum(root_mean_squares(deviations - centres[states]), 1e-300)
    states = np.unique(States(centres / noise).nearest(deviations / noise), return_inverse=True)[1]
    centres = centres_of(deviations, states)
    left = deviations - centres[states]
    apart = np.ptp(centres, axis=0) > _BAND * root_mean_squares(left)
    # A variable that creeps on within its states only passed through them.
    apart[apart] = separate_swings(left[:, apart]) >= 2 * _FEWEST_LOTS
    # One variable's levels could as well be its faults: no other would tell which of them a lot should have.
    if np.count_nonzero(apart) < 2:
        return none
    return np.argsort(np.argsort(np.unique(states, return_index=True)[1]))[states]


def centres_of(deviations: Floats, states: Ints) -> Floats:
    return np.array([column_means(deviations[states == state]) for state in range(states.max() + 1)])


def _split(values: Floats) -> Bools | None:
    """The lots above the widest band, if it is wide enough."""
    if len(values) < 2 * _FEWEST_LOTS:
        return None
    centred = values - column_means(values)
    standard = zeroed(centred / np.maximum(root_mean_squares(centred), 1e-300))
    series = np.column_stack([standard, standard @ np.linalg.eigh(standard.T @ standard)[1][:, -1]])
    # A running median has no strays, so only levels that last for some lots are left.
    padded = np.pad(series, ((2, 2), (0, 0)), mode="reflect")
    smooth = median_of_five(*(delayed(padded, steps) for steps in range(5)))[4:]
    ordered = np.sort(smooth, axis=0)[_FEWEST_LOTS - 1 : len(values) - _FEWEST_LOTS + 1]
    bands, each = np.diff(ordered, axis=0), np.arange(series.shape[1])
    above = smooth > ordered[bands.argmax(axis=0), each]
    # The noise is the scatter of the steadier side, since the other may hold several states.
    sides = (np.where(side, series, np.nan) for side in (above, ~above))
    noise = np.minimum(*(root_mean_squares(side - column_means(side)) for side in sides))
    # A reading that never varies at its level is a setting or a coarse gauge, and shows no noise to go by.
    widths = np.divide(bands.max(axis=0), noise, out=np.zeros(len(each)), where=noise > 1e-9)
    return above[:, widths.argmax()] if widths.max() > _BAND else None
