"""How slowly a series swings, and so how many independent values it is worth."""

import numpy as np

from spc.stats.gaps import column_means, zeroed
from spc.stats.lots import Bools, Floats

# A variable wanders when successive lots are correlated by this much, and by two standard errors.
_CORRELATED = 0.3


def separate_swings(standard: Floats) -> Floats:
    """How many independent values each column is worth: its length over its autocorrelation time."""
    count = len(standard)
    spectrum = np.fft.rfft(zeroed(standard), 2 * count, axis=0)
    covariances = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, axis=0)[:count]
    moving = covariances[0] > 0
    correlations = covariances / np.where(moving, covariances[0], 1)
    time = 2 * np.sum(correlations * np.minimum.accumulate(correlations > 0, axis=0), axis=0) - 1
    return np.where(moving, (~np.isnan(standard)).sum(axis=0) / np.maximum(time, 1), 1.0)


def wandering(standard: Floats) -> Bools:
    """A constant counts, since its last reading forecasts it perfectly."""
    tamed = standard.clip(-3, 3)
    squares = column_means(tamed * tamed)
    counts = np.maximum((~np.isnan(standard)).sum(axis=0), 1)
    return column_means(tamed[1:] * tamed[:-1]) >= np.maximum(_CORRELATED, 2 / np.sqrt(counts)) * squares


def fewest_swings(values: Floats) -> float:
    """Of the slowest column. `values` have no gap."""
    centred = values - values.mean(axis=0)
    moving = centred[:, centred.std(axis=0) > 0]
    standard = moving / moving.std(axis=0)
    return float(separate_swings(standard[:, wandering(standard)]).min(initial=len(values)))
