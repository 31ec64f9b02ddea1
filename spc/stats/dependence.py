"""Refuse an old sample whose covariance can't be inverted, and say which variables would work."""

from collections.abc import Sequence

import numpy as np

from spc.errors import InputError
from spc.stats.baseline_checks import listed
from spc.stats.lots import Floats, Lots


def check_enough(old: Lots, df: float) -> None:
    if df < len(old.variables):
        raise InputError("The old sample is too small. Add items.")


def check_independent(old: Lots, residuals: Floats, df: float, log: Sequence[str], scope: str) -> None:
    scale = np.sqrt((residuals**2).sum(axis=0))
    if (scale == 0).any() or np.linalg.svd(residuals / scale, compute_uv=False)[-1] < 1e-6:
        raise InputError(f"The covariance of {listed(old.variables)} is singular. Use --variables.")
