"""Squared distances d′S⁻¹d, without inverting S itself."""

import numpy as np

from spc.stats.lots import Floats

# BLAS rounds differently for different shapes. Equal blocks give a row the same bits in any batch.
_BLOCK = 192
# In standard deviations. Anything further is as far as makes no odds, and its square would overflow.
_FURTHEST = 1e120


class Whitener:
    """Maps deviations, whose last axis is the variables, to values whose squares sum to d′S⁻¹d.

    It works from the Cholesky factor of the correlation matrix, so the variables' units don't matter.
    """

    def __init__(self, covariance: Floats) -> None:
        deviations = np.sqrt(np.diag(covariance))
        factor = np.linalg.cholesky(covariance / deviations / deviations[:, None])
        self._matrix = np.ascontiguousarray(np.tril(np.linalg.inv(factor)).T / deviations[:, None])
        self._bounds = _FURTHEST * deviations

    def __call__(self, deviations: Floats) -> Floats:
        p = len(self._matrix)
        rows = np.ascontiguousarray(deviations, dtype=np.float64).reshape(-1, p)
        if rows.size and max(rows.max(), -rows.min()) > self._bounds.min():
            rows = np.clip(rows, -self._bounds, self._bounds)
        whole = len(rows) - len(rows) % _BLOCK
        last = np.zeros((_BLOCK, p))
        last[: len(rows) - whole] = rows[whole:]
        white = np.empty((whole // _BLOCK + 1, _BLOCK, p))
        np.matmul(rows[:whole].reshape(-1, _BLOCK, p), self._matrix, out=white[:-1])
        np.matmul(last, self._matrix, out=white[-1])
        return white.reshape(-1, p)[: len(rows)].reshape(np.shape(deviations))


def squared_lengths(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)
