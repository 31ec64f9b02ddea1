"""Seven simulated processes, faults to plant in them, and an oracle that knows their true model.

Each has six variables whose noise is correlated by 0.6 to the power of their distance. Faults are made in
standard deviations of that noise, beneath any skew.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import signal

from spc.stats.lots import Floats
from testbed.real_plants import Fit

VARIABLES = 6
ALPHA = 0.0027
# A fault counts as caught within so many lots, and a step as seen when it is caught this often.
WITHIN, OFTEN = 10, 0.8
_BEFORE_FAULT = 60
_CORRELATION = 0.6 ** np.abs(np.subtract.outer(np.arange(VARIABLES), np.arange(VARIABLES)))
# The steps that are tried, as multiples of the oracle's.
_RATIOS = np.array([0.8, 1.0, 1.2, 1.4, 1.7, 2.0, 3.0, 4.5, 7.0])

Random = np.random.Generator
# From the number of items to what moves beneath their noise.
Path = Callable[[Random, int], Floats]


def _wandering(shocks: Floats, carried: float) -> Floats:
    """An AR(1) series with the variance of its shocks."""
    scaled = np.concatenate([shocks[:1], shocks[1:] * np.sqrt(1 - carried**2)])
    return signal.lfilter([1], [1, -carried], scaled, axis=0)


def _level(random: Random, count: int) -> Floats:
    return np.zeros((count, VARIABLES))


def _load(random: Random, count: int) -> Floats:
    load = _wandering(random.standard_normal((count, 1)), 0.98)
    return load * np.array([4, 3, 5, 4, 3, 5]) + load**2 * np.array([0.5, 0.2, 0.4, 0.3, 0.4, 0.3])


def _states(random: Random, count: int) -> Floats:
    """A change falls between lots of five."""
    which = (np.arange(count) + 5 * random.integers(18)) // 45 % 2
    return which[:, None] * np.array([6.0, -4, 5, 3, -6, 4])


def _cycle(random: Random, count: int) -> Floats:
    turn = 2 * np.pi * (np.arange(count) + random.integers(24)) / 24
    return np.sin(turn)[:, None] * np.array([3, 2, 2.5, 3, 1.5, 2])


@dataclass(frozen=True)
class Process:
    path: Path = _level
    carried: float = 0.0
    skewed: bool = False
    # One reading in so many is missing.
    gap_every: int | None = None

    def noise(self, random: Random, count: int) -> Floats:
        shocks = random.standard_normal((count, VARIABLES)) @ np.linalg.cholesky(_CORRELATION).T
        return _wandering(shocks, self.carried)

    def readings(self, path: Floats, noise: Floats) -> Floats:
        values = np.exp(0.8 * (path + noise)) if self.skewed else path + noise
        if self.gap_every:
            values.flat[:: self.gap_every] = np.nan
        return values

    def healthy(self, random: Random, count: int) -> Floats:
        return self.readings(self.path(random, count), self.noise(random, count))


PROCESSES = {
    "Normal": Process(),
    "Skewed": Process(skewed=True),
    "Wandering": Process(carried=0.85),
    "Skewed and wandering": Process(carried=0.85, skewed=True),
    "A slow load": Process(_load),
    "Two states": Process(_states),
    "A cycle": Process(_cycle),
}

# From one variable's noise since the fault began, a sign and the lot size, to its faulty noise.
Fault = Callable[[Floats, int, int], Floats]
FAULTS: dict[str, Fault] = {
    "spike": lambda noise, sign, size: noise + 5 * sign * (np.arange(len(noise)) == 0),
    "ramp": lambda noise, sign, size: noise + 3 * sign * np.linspace(0, 1, len(noise)) / np.sqrt(size),
    "doubled spread": lambda noise, sign, size: 2 * noise,
    "broken correlation": lambda noise, sign, size: -noise,
}


def _scans(noise: Floats, carried: float, size: int) -> Floats:
    """For each lot: the largest likelihood ratio of a step in one variable that began in the last ten."""
    precision = np.linalg.inv(_CORRELATION)
    shocks = (noise[..., 1:, :] - carried * noise[..., :-1, :]) / np.sqrt(1 - carried**2)
    scores = (shocks @ precision / np.sqrt(np.diag(precision)))[..., size - 1 :, :]
    lots = scores.reshape(*scores.shape[:-2], -1, size, VARIABLES)
    firsts, sums = lots[..., 0, :], np.cumsum(lots.sum(axis=-2), axis=-2)
    count, best = sums.shape[-2], 0.0
    for span in range(1, WITHIN + 1):
        since = sums[..., WITHIN:, :] - sums[..., WITHIN - span : count - span, :]
        jump = firsts[..., WITHIN - span + 1 : count - span + 1, :]
        weight = 1 + (span * size - 1) * (1 - carried) ** 2
        best = np.maximum(best, np.abs(carried * jump + (1 - carried) * since).max(axis=-1) / np.sqrt(weight))
    return np.asarray(best)


@cache
def oracle_step(carried: float, size: int) -> float:
    """The step that the oracle sees, when it alarms on twice alpha of healthy lots."""
    random, process, trials = np.random.default_rng(0), Process(carried=carried), 1200
    limit = np.quantile(_scans(process.noise(random, 100_000 * size), carried, size), 1 - 2 * ALPHA)
    noise = process.noise(random, trials * (2 * WITHIN + 1) * size).reshape(trials, -1, VARIABLES)
    planted = np.zeros_like(noise)
    planted[np.arange(trials), -WITHIN * size :, np.arange(trials) % VARIABLES] = 1
    steps = np.geomspace(0.3, 3, 25)
    caught = [(_scans(noise + step * planted, carried, size) > limit).any(axis=1).mean() for step in steps]
    return float(np.interp(OFTEN, caught, steps))


@dataclass(frozen=True)
class Outcome:
    # The share of healthy lots that alarm.
    alarms: float
    # The smallest step that is seen, over the oracle's. It is infinite if none that was tried is.
    ratio: float
    # The share of each other fault that is caught.
    caught: dict[str, float]


def against_oracle(
    fit: Fit, process: Process, size: int, old_lots: int, samples: int, seed: int = 1
) -> Outcome:
    """Each old sample meets each fault in every variable, both ways."""
    random, steps = np.random.default_rng(seed), _RATIOS * oracle_step(process.carried, size)
    faults = [*(_step(step) for step in steps.tolist()), *FAULTS.values()]
    alarms, caught, since = [], [], slice(_BEFORE_FAULT * size, None)
    for _ in range(samples):
        monitor = fit(process.healthy(random, old_lots * size), ALPHA, size)
        alarms.append(monitor(process.healthy(random, 2000 * size))[1].mean())
        for column, sign in np.ndindex(VARIABLES, 2):
            count = (_BEFORE_FAULT + WITHIN) * size
            path, noise, found = process.path(random, count), process.noise(random, count), []
            for fault in faults:
                faulty = noise.copy()
                faulty[since, column] = fault(noise[since, column], 2 * sign - 1, size)
                found.append(monitor(process.readings(path, faulty))[1][_BEFORE_FAULT:].any())
            caught.append(found)
    of_steps, of_others = np.split(np.mean(caught, axis=0), [len(steps)])
    ratio = np.interp(OFTEN, np.maximum.accumulate(of_steps), _RATIOS, right=np.inf)
    return Outcome(float(np.mean(alarms)), float(ratio), dict(zip(FAULTS, of_others.tolist(), strict=True)))


def _step(step: float) -> Fault:
    return lambda noise, sign, size: noise + sign * step
