"""Refuse an old sample whose covariance can't be inverted, and say which variables would work."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import special

from spc.baselining import rounding
from spc.baselining.hints import flag_value, individuals_hint
from spc.baselining.lot_variables import lot_variables
from spc.errors import InputError
from spc.stats.lots import Floats, Lots
from spc.stats.models.checks import quoted
from spc.stats.phrasing import counted

# What the covariance is of: individuals, items within their lots, or the lots' means.
Scope = Literal["items", "within", "means"]

# Shares of a column's variance that the others leave unexplained.
_SINGULAR = 1e-12
_CLOSE = 0.05
# A small sample fits closely by luck. A formula is named only when luck is less likely than this.
_LUCK = 1e-6
_AUTO = "With --model auto, every column stays watched."


class SingularError(InputError):
    """Some columns add nothing to the others, which are `kept`."""

    def __init__(self, message: str, kept: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.kept = kept


def check_independent(old: Lots, scaled: Lots, residuals: Floats, df: int, scope: Scope) -> None:
    """`scaled` is `old` on the model's scale. The covariance is that of `residuals`, on `df`."""
    names, p = old.variables, len(old.variables)
    if df < 1:
        raise InputError(_too_small(old, df, scope))
    noise = 8 * np.spacing(np.abs(scaled.values).max(axis=0))
    constant = np.flatnonzero(np.abs(residuals).max(axis=0) <= noise).tolist()
    faults = [_constant(old, column, noise[column], scaled, scope) for column in constant]
    varying = [column for column in range(p) if column not in constant]

    exact = _Regressions(residuals)
    formulas = None if scope == "means" else _Formulas(old, scaled)
    if not faults and df >= p and exact.all_loose() and (formulas is None or formulas.fits.all_loose()):
        return
    kept: list[int] = []
    for column in varying:
        if len(kept) == df:
            break
        if others := exact.determining(column, kept):
            where = {"items": "", "within": " within each lot", "means": " in the lots' means"}[scope]
        elif formulas and (others := formulas.determining(column, kept)):
            where = ", up to the rounding of their digits"
        else:
            kept.append(column)
            continue
        faults.append(f"'{names[column]}' is determined by {quoted([names[i] for i in others])}{where}")

    choice = f"--variables {flag_value([names[column] for column in kept])}"
    if df < p:
        raise InputError(
            f"{_too_small(old, df, scope)} {_AUTO}" + (f" This would work: {choice}" if kept else "")
        )
    if faults:
        shown = "; ".join(faults[:5]) + (f"; and {len(faults) - 5} more" if len(faults) > 5 else "")
        remedy = f"Leave {'it' if len(faults) == 1 else 'them'} out with {choice}"
        raise SingularError(
            f"The old sample's covariance is singular: {shown}. "
            + (
                f"{_AUTO} {remedy}"
                if kept
                else "Give an old sample whose measurements vary, or use a finer gauge."
            ),
            kept,
        )


class _Regressions:
    """Least squares among standardised columns, from their triangular factor, which keeps small residuals."""

    def __init__(self, residuals: Floats) -> None:
        lengths = np.linalg.norm(residuals, axis=0)
        self.lengths = np.where(lengths > 0, lengths, 1.0)
        self._factor = np.asarray(np.linalg.qr(residuals / self.lengths, mode="r"))

    def all_loose(self) -> bool:
        return bool(np.linalg.svd(self._factor, compute_uv=False)[-1] ** 2 > _CLOSE)

    def fit(self, column: int, others: Sequence[int]) -> tuple[Floats, float, Floats]:
        """The slopes, the share left unexplained, and how much that grows without each of the others."""
        triangle = np.asarray(np.linalg.qr(self._factor[:, [*others, column]], mode="r"))
        inverse = np.linalg.inv(triangle[:-1, :-1])
        slopes = inverse @ triangle[:-1, -1]
        return slopes, float(triangle[-1, -1] ** 2), slopes**2 / (inverse**2).sum(axis=1)

    def needed(self, column: int, others: Sequence[int], negligible: float) -> list[int]:
        """The others, less those that explain next to nothing."""
        left = list(others)
        while len(left) > 1 and (growth := self.fit(column, left)[2]).min() < negligible:
            del left[int(growth.argmin())]
        return left

    def determining(self, column: int, others: Sequence[int]) -> list[int]:
        if not others:
            return []
        slopes, share, _ = self.fit(column, others)
        if share > _SINGULAR * (1 + slopes @ slopes):
            return []
        return self.needed(column, others, max(share, _SINGULAR**1.5))


class _Formulas:
    """Finds columns that were computed from others and then rounded."""

    def __init__(self, old: Lots, scaled: Lots) -> None:
        self._raw, self._values = old.values, scaled.values
        self._steps: dict[int, Floats] = {}
        near = scaled.values - scaled.values[0]
        self.fits = _Regressions(near - near.mean(axis=0))

    def determining(self, column: int, others: Sequence[int]) -> list[int]:
        spare = len(self._values) - 1 - len(others)
        if not others or spare < 1:
            return []
        slopes, share, _ = self.fits.fit(column, others)
        if share > _CLOSE or special.betainc(spare / 2, len(others) / 2, share) > _LUCK:
            return []
        lengths = self.fits.lengths
        factors = np.append(slopes * lengths[column] / lengths[others], -1)
        variance = share * lengths[column] ** 2 / spare
        if not rounding.near_rounding(variance, factors, self._steps_of([*others, column])):
            return []
        needed = self.fits.needed(column, others, 25 * share / spare)
        slopes = self.fits.fit(column, needed)[0] * lengths[column] / lengths[needed]
        involved = [*needed, column]
        return (
            needed if rounding.is_formula(self._values[:, involved], self._steps_of(involved), slopes) else []
        )

    def _steps_of(self, columns: Sequence[int]) -> Floats:
        for column in set(columns) - set(self._steps):
            raw = self._raw[:, column]
            logged = not np.array_equal(raw, self._values[:, column])
            self._steps[column] = rounding.printed_steps(raw) / (raw if logged else 1)
        return np.column_stack([self._steps[column] for column in columns])


def _constant(old: Lots, column: int, noise: float, scaled: Lots, scope: Scope) -> str:
    name = old.variables[column]
    if np.ptp(scaled.values[:, column]) <= 2 * noise:
        return f"'{name}' is constant (always {old.values[0, column]:.10g})"
    if scope == "means":
        return f"'{name}' has the same mean in every lot"
    why = ": it is read once a lot, and exact limits need a spread within lots"
    return f"'{name}' is constant within each lot{why if column in lot_variables(old) else ''}"


def _too_small(old: Lots, df: int, scope: Scope) -> str:
    p = len(old.variables)
    if scope == "means":
        return (
            f"The old sample is too small for random lot variation: {counted(p, 'variable')} need at least "
            f"{p + 1} lots, and it has {len(old)}. Add lots, or use fewer variables."
        )
    held = counted(len(old.values), "item") + (f" in {counted(len(old), 'lot')}" if scope == "within" else "")
    rule = "one for each item after the first" + (" of its lot" if scope == "within" else "")
    return (
        f"The old sample is too small: with {held} it has {counted(max(df, 0), 'degree')} of freedom "
        f"({rule}), and it needs at least {p}, one for each of {quoted(old.variables)}. "
        + (individuals_hint(old) or "Add items, or use fewer variables.")
    )
