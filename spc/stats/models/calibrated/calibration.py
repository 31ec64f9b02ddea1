"""All that is fitted for calibrated limits, and its fitting to an old sample."""

from dataclasses import dataclass, replace

import numpy as np

from spc.stats.documents import require
from spc.stats.gaps import column_means, root_mean_squares, zeroed
from spc.stats.lots import Floats, Ints, Lots
from spc.stats.models.calibrated.channels import Signals
from spc.stats.models.calibrated.holding_out import Rehearsal, fit_watch
from spc.stats.models.calibrated.metric import FURTHEST
from spc.stats.models.calibrated.planted_steps import planted_steps
from spc.stats.models.calibrated.skew import fit_powers
from spc.stats.models.calibrated.states import States, centres_of, find_states
from spc.stats.models.calibrated.watch import Watch, farthest
from spc.stats.models.calibrated.within import Within, fit_within, residuals
from spc.stats.powers import LARGEST_LOG, Powers

BLOCKS = 5
# Two in each block.
FEWEST_LOTS = 2 * BLOCKS
# Independent items are regrouped into lots until there are about so many lot means to calibrate on.
_ENOUGH_MEANS = 600
# A constant has no spread, so any change must count as large: it gets this share of its size.
_STILL = 1e-9


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The old sample as judged block by block: entries per lot, and per item for lots of several."""

    together: Floats
    alone: Floats
    items: Floats


@dataclass(frozen=True, eq=False)
class Plain:
    """The old sample without its transforms, which is how people are shown it."""

    centre: Floats
    # The standard deviations of a usual lot's mean, and of an item within its lot.
    scale: Floats
    within: Floats
    # How far a lot's transformed mean usually lies above the mean of its transformed items.
    lift: Floats


@dataclass(frozen=True, eq=False)
class Calibration:
    """Figures are on the log scale for the variables in `log`, and but for `plain` they are transformed."""

    variables: tuple[str, ...]
    log: tuple[str, ...]
    powers: Powers
    plain: Plain
    centre: Floats
    # The standard deviation of the mean of a lot of the usual size, within its state.
    scale: Floats
    states: States
    size: int
    items: int
    watch: Watch
    within: Within
    # Each channel's variance among the items of one lot.
    item_variance: Floats
    held_out: HeldOut
    # As `planted_steps` gives them.
    steps: Floats

    def __post_init__(self) -> None:
        p, plain = len(self.variables), self.plain
        parts = (self.centre, self.scale, self.powers.power, self.watch.metric.centre, *vars(plain).values())
        shapes = {part.shape for part in parts} | {self.states.offsets.shape[1:]}
        require(shapes == {(p,)} and self.size > 0, "calibration")
        require(self.steps.shape == (2, p) and self.item_variance.shape == (2 * p,), "calibration")
        require(all((part > 0).all() for part in (self.scale, plain.scale, plain.within)), "calibration")
        require(set(self.within.columns.tolist()) <= set(range(p)), "spread")

    def transformed(self, lots: Lots) -> Lots:
        return replace(lots, values=self.powers.of(lots.values)) if len(self.powers.bent) else lots

    def standard(self, means: Floats) -> tuple[Floats, Floats]:
        """Transformed lot means in standard deviations from their nearest states, and those offsets."""
        standard = ((means - self.centre) / self.scale).clip(-FURTHEST, FURTHEST)
        offsets = self.states.offsets[self.states.of_lots(standard)]
        return standard - offsets, offsets

    def signals(self, standard: Floats, sizes: Ints) -> Signals:
        """A lot with fewer items than usual has a less certain mean. A larger one is not trusted more."""
        fewer, channels = np.maximum(1 / sizes - 1 / self.size, 0), self.watch.channels
        extra = np.outer(fewer, self.item_variance) if fewer.any() else 0.0
        return channels.signals(channels.relations.channels(standard), extra)


def blocks_of(count: int) -> Ints:
    """Consecutive blocks, since neighbours are alike and a random choice would leak."""
    return np.arange(count) * BLOCKS // count


def calibrate(
    old: Lots, log: tuple[str, ...], independent: bool, alpha: float, confidence: float | None
) -> tuple[Calibration, Rehearsal]:
    """`old` is on the model's scale. `independent`: its items are alike, whatever their lot or order."""
    size, blocks = int(np.bincount(old.sizes).argmax()), blocks_of(len(old))
    logged = np.array([name in log for name in old.variables])
    powers = fit_powers(old.values, ~logged)
    near, origin, least = _from_a_reading(replace(old, values=powers.of(old.values)))
    centre = column_means(near.means)
    states = find_states(near.means - centre)
    offsets = centres_of(near.means - centre, states) * (states.max() > 0)
    copies = min(size, -(-_ENOUGH_MEANS // len(old))) if independent and not states.any() else 1
    means = np.vstack([near.means - offsets[states], *_regrouped_means(near, blocks, copies - 1)]) - centre
    scale = _or_least(root_mean_squares(means), least)
    watch, rehearsal = fit_watch(means / scale, np.tile(blocks, copies), copies, size, confidence)

    several, items = np.flatnonzero(old.sizes > 1), np.zeros(len(old.values))
    lots = near.take(several) if len(several) >= FEWEST_LOTS else None
    rows = means if lots is None else residuals(lots)
    varying = np.flatnonzero(root_mean_squares(rows) > 1e-4 * least)
    varying = varying if len(varying) else np.arange(len(scale))
    of_rows = np.tile(blocks, copies) if lots is None else np.repeat(blocks_of(len(lots)), lots.sizes)
    within, distances = fit_within(rows, varying, of_rows, lots, max(size, 2), confidence)
    if lots is not None:
        items[old.item_positions(several)] = distances
    scatter = zeroed(rows / scale)
    item_variance = np.mean(np.hstack([scatter, scatter @ watch.channels.relations.weights]) ** 2, axis=0)

    usual = origin + centre + np.tile(offsets[states], (copies, 1))

    def raw(levels: Floats) -> Floats:
        values = powers.back(usual + levels * scale)
        return (
            np.where(logged, np.exp(np.where(logged, values, 0).clip(max=LARGEST_LOG)), values)
            if log
            else values
        )

    held_out = HeldOut(
        rehearsal.together[: len(old)], farthest(rehearsal.scores[rehearsal.own][: len(old)]), items
    )
    found = Calibration(
        variables=old.variables,
        log=log,
        powers=powers,
        plain=_plain(old, states, column_means(powers.of(old.means)) - (origin + centre), powers.bent),
        centre=origin + centre,
        scale=scale,
        states=States(offsets / scale),
        size=size,
        items=len(old.values),
        watch=watch,
        within=within,
        item_variance=item_variance,
        held_out=held_out,
        steps=planted_steps(watch, rehearsal, alpha, raw),
    )
    return found, rehearsal


def _from_a_reading(lots: Lots) -> tuple[Lots, Floats, Floats]:
    """The lots less a reading, so that a constant is exactly zero; that reading; and a constant's unit."""
    origin = np.fmax.reduce(lots.values, axis=0)
    return (
        replace(lots, values=lots.values - origin),
        origin,
        _STILL * np.where(origin == 0, 1, np.abs(origin)),
    )


def _plain(old: Lots, states: Ints, lift: Floats, bent: Ints) -> Plain:
    near, origin, least = _from_a_reading(old)
    scale = _or_least(root_mean_squares(near.means - centres_of(near.means, states)[states]), least)
    several = np.count_nonzero(old.sizes > 1) >= FEWEST_LOTS
    within = _or_least(root_mean_squares(residuals(near)), least) if several else scale
    return Plain(origin + column_means(near.means), scale, within, lift * np.isin(np.arange(len(lift)), bent))


def _or_least(spread: Floats, least: Floats) -> Floats:
    return np.where(spread > 1e-4 * least, spread, least)


def _regrouped_means(old: Lots, blocks: Ints, count: int) -> list[Floats]:
    """The lot means after each block's items are shuffled. With a fixed seed, a fit can be repeated."""
    generator, of_item = np.random.default_rng(0), np.repeat(blocks, old.sizes)
    orders = (np.lexsort((generator.random(len(of_item)), of_item)) for _ in range(count))
    return [replace(old, values=old.values[order]).means for order in orders]
