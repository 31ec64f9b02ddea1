"""Tail probabilities from a Laplace transform, by the Euler sum of Abate and Whitt."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from spc.stats.lots import Floats

Complexes = NDArray[np.complex128]


def euler_tail(
    transform: Callable[[Complexes], Complexes],
    x: ArrayLike,
    *,
    terms: int,
    damping: float = 22.0,
    averaged: int = 20,
) -> Floats:
    """P(X > x) at each positive x, where `transform(t)` is E exp(−tX), element by element.

    The sum errs by about exp(−damping)·P(X > 3x), and magnifies the transform's own error by exp(damping/2).
    A distribution that is narrow for its distance from 0 needs more `terms`.
    """
    at = np.asarray(x, dtype=np.float64)
    k = np.arange(terms + averaged + 1)
    weights = (-1.0) ** k
    weights[0] = 0.5
    weights[terms + 1 :] *= special.bdtrc(np.arange(averaged), averaged, 0.5)
    scaled: Complexes = np.asarray(damping / 2 + 1j * np.pi * k, dtype=np.complex128)
    series = ((1 - transform(scaled / at[..., None])) / scaled).real
    return np.exp(damping / 2) * (series * weights).sum(axis=-1)
