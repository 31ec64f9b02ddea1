"""The normal laws on which limits are exact: lots about one centre, and lots that differ by nature."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from spc.errors import InputError
from spc.stats.lots import Floats, Ints, Lots
from spc.stats.models import checks
from spc.stats.models.whitening import Whitener

DEFAULT_ALPHA = 0.0027
_LARGEST_LOG = 700.0


@dataclass(frozen=True, eq=False)
class MeanLaw:
    """A healthy lot's mean less the centre has covariance (own + shared)·Σ, and `covariance` estimates Σ.

    `shared` comes from the error of the centre, which every lot has in common.
    """

    covariance: Floats
    df: float
    whiten: Whitener
    own: Floats
    shared: float


@dataclass(frozen=True, eq=False, kw_only=True)
class NormalLaw(ABC):
    """The centre and covariances are on the log scale for the variables in `log`; `old` is in raw units."""

    # Its name in a stored baseline.
    lot_variation: ClassVar[str]
    # Whether all items scatter about the one centre. Otherwise only a lot's own mean says where they belong,
    # so there is no overall T², and the L-tests can't ask whether means differ.
    shares_centre: ClassVar[bool]

    variables: tuple[str, ...]
    centre: Floats
    covariance: Floats
    # Each is inf for what is known rather than estimated.
    df: float
    centre_items: float
    alpha: float = DEFAULT_ALPHA
    log: tuple[str, ...] = ()
    old: Lots | None = None

    def transform(self, lots: Lots) -> Lots:
        """The lots on the law's scale."""
        return take_logs(lots, self.log)

    @cached_property
    def whiten(self) -> Whitener:
        """whiten(deviations) is an array whose rows' sums of squares are d′S⁻¹d."""
        return Whitener(self.covariance)

    @cached_property
    def precision(self) -> Floats:
        return self.whiten.precision()

    @abstractmethod
    def mean_law(self, sizes: Ints) -> MeanLaw: ...

    @abstractmethod
    def item_factor(self, size: int) -> float:
        """An item's T_B² is this many times a draw from G(p, 1, df), in a lot of several."""

    def is_exact_for_means(self, size: int) -> bool:
        return True

    def restricted(self, columns: Ints) -> Self:
        """The law of some of the variables, which is as exact as the whole."""
        variables = tuple(self.variables[column] for column in columns.tolist())
        return replace(
            self,
            variables=variables,
            centre=self.centre[columns],
            covariance=self.covariance[np.ix_(columns, columns)],
            log=tuple(name for name in self.log if name in variables),
            old=None,
        )

    def with_estimates(self, centre: Floats, covariance: Floats, of_means: Floats) -> Self:
        """The law as another old sample of the same shape might have given it."""
        return replace(self, centre=centre, covariance=covariance, log=())

    def refitted(self, scaled: Lots) -> Self | None:
        """The law from other lots, on its scale and with no logs. What was known stays. None if too few."""
        items, individuals = len(scaled.values), len(scaled.values) == len(scaled)
        near = replace(scaled, values=scaled.values - self.centre)
        mean = (near.values if self.shares_centre else near.means).mean(axis=0)
        law = replace(self, log=(), old=None)
        if math.isfinite(self.centre_items):
            law = replace(law, centre=self.centre + mean, centre_items=items)
        if math.isinf(self.df):
            return law
        df = items - (1 if individuals else len(scaled))
        covariance = covariance_of(near.values - mean if individuals else near.centred, max(df, 1))
        enough = df >= len(self.variables) and (np.diag(covariance) > 0).all()
        return replace(law, covariance=covariance, df=df) if enough else None

    def to_document(self) -> dict[str, Any]:
        """Everything but `old`, ready for JSON. What is known has null for its count."""
        return {
            "variables": list(self.variables),
            "centre": self.centre.tolist(),
            "covariance": self.covariance.tolist(),
            "df": None if self.df == math.inf else self.df,
            "centre_items": None if self.centre_items == math.inf else self.centre_items,
            "alpha": self.alpha,
            "log": list(self.log),
            "lot_variation": self.lot_variation,
            "between": None,
            "between_lots": 0,
            "between_size": None,
        }

    @staticmethod
    def from_document(document: Mapping[str, Any], old: Lots | None = None) -> "NormalLaw":
        """The inverse of `to_document`. It trusts nothing, since a document may come from a file."""
        required = ("variables", "centre", "covariance", "df", "centre_items", "alpha")
        if missing := [key for key in required if not isinstance(document, Mapping) or key not in document]:
            raise InputError(f"The baseline lacks {checks.quoted(missing)}. Export it again.")
        variables = stored_names(document["variables"], "variables")
        checks.check_variables(variables, checks.MOST_EXACT)
        p = len(variables)
        law = FixedLots(
            variables=variables,
            centre=checks.check_point(document["centre"], variables, "centre"),
            covariance=checks.check_covariance(document["covariance"], variables),
            df=_count_or_known(document, "df", p),
            centre_items=_count_or_known(document, "centre_items", 1),
            alpha=checks.check_alpha(document["alpha"]),
            log=checks.check_log(stored_names(document.get("log", ()), "log"), variables),
            old=old,
        )
        if old is not None and tuple(old.variables) != variables:
            raise InputError("The baseline and its old sample have different variables. Export it again.")
        if check_lot_variation(document.get("lot_variation", law.lot_variation)) == law.lot_variation:
            return law
        return law.with_lot_variation(
            checks.check_covariance(document.get("between"), variables, "covariance of lot means"),
            _count(document, "between_lots", p + 1),
            None if document.get("between_size") is None else _count(document, "between_size", 1),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedLots(NormalLaw):
    """Hotelling's own model: every item is an independent draw about one centre."""

    lot_variation = "none"
    shares_centre = True

    def mean_law(self, sizes: Ints) -> MeanLaw:
        own = 1 / np.asarray(sizes, dtype=np.float64)
        return MeanLaw(self.covariance, self.df, self.whiten, own, 1 / self.centre_items)

    def item_factor(self, size: int) -> float:
        return 1 + 1 / self.centre_items

    def with_lot_variation(self, between: Floats, lots: int, size: int | None) -> "RandomLots":
        own = {part.name: getattr(self, part.name) for part in fields(self)}
        return RandomLots(**own, between=between, between_lots=lots, between_size=size)


@dataclass(frozen=True, eq=False, kw_only=True)
class RandomLots(NormalLaw):
    """Lots differ by nature, so a lot's mean is judged as an individual among the old lots' means."""

    lot_variation = "random"
    shares_centre = False

    # The covariance of the old lots' means, their number, and their size if all were equal.
    between: Floats
    between_lots: int
    between_size: int | None

    @cached_property
    def _whiten_means(self) -> Whitener:
        return Whitener(self.between)

    def mean_law(self, sizes: Ints) -> MeanLaw:
        shared = 0.0 if self.centre_items == math.inf else 1 / self.between_lots
        return MeanLaw(self.between, self.between_lots - 1, self._whiten_means, np.ones(len(sizes)), shared)

    def item_factor(self, size: int) -> float:
        return 1 - 1 / size

    def is_exact_for_means(self, size: int) -> bool:
        return size == self.between_size

    def restricted(self, columns: Ints) -> Self:
        return replace(super().restricted(columns), between=self.between[np.ix_(columns, columns)])

    def with_estimates(self, centre: Floats, covariance: Floats, of_means: Floats) -> Self:
        return replace(super().with_estimates(centre, covariance, of_means), between=of_means)

    def refitted(self, scaled: Lots) -> Self | None:
        means = scaled.means - self.centre
        between = covariance_of(means - means.mean(axis=0), max(len(means) - 1, 1))
        if (
            len(means) <= len(self.variables)
            or not np.diag(between).all()
            or not (law := super().refitted(scaled))
        ):
            return None
        return replace(law, between=between, between_lots=len(means))

    def to_document(self) -> dict[str, Any]:
        return super().to_document() | {
            "between": self.between.tolist(),
            "between_lots": self.between_lots,
            "between_size": self.between_size,
        }


def covariance_of(residuals: Floats, df: float) -> Floats:
    scatter = residuals.T @ residuals
    return (scatter + scatter.T) / (2 * df)


def moved_lots(lots: Lots, shifts: Floats, log: Sequence[str]) -> Lots:
    """`lots` are in raw units, and `shifts` on the log scale for the variables in `log`."""
    logged = np.array([name in log for name in lots.variables])
    return replace(lots, values=lots.values * np.exp(shifts * logged) + shifts * ~logged)


def take_logs(lots: Lots, log: Sequence[str]) -> Lots:
    """`log` may name variables that these lots lack, such as those that are not charted."""
    if not (own := [name for name in log if name in lots.variables]):
        return lots
    values = lots.values.astype(np.float64)
    for name in own:
        column = values[:, lots.variables.index(name)]
        if (column <= 0).any():
            row = int(np.argmax(column <= 0))
            raise InputError(
                f"The baseline takes the log of '{name}', which must be above 0, but lot "
                f"'{lots.name_of_item(row)}' has {column[row]:g}. Correct it, or fit without that log."
            )
        column[:] = np.log(column.copy())
    return replace(lots, values=values)


def undo_logs(lots: Lots, log: Sequence[str]) -> Lots:
    if not log:
        return lots
    logged = [name in log for name in lots.variables]
    values = lots.values.copy()
    values[:, logged] = np.exp(values[:, logged].clip(-_LARGEST_LOG, _LARGEST_LOG))
    return replace(lots, values=values)


def check_lot_variation(given: Any) -> str:
    if given not in (FixedLots.lot_variation, RandomLots.lot_variation):
        raise InputError(f"Lot variation is 'none' or 'random', not '{given}'.")
    return str(given)


def stored_names(given: Any, key: str) -> tuple[str, ...]:
    if not isinstance(given, list | tuple) or not all(isinstance(name, str) for name in given):
        raise InputError(f"The baseline's '{key}' must be a list of names.")
    return tuple(given)


def _count(document: Mapping[str, Any], key: str, least: int) -> int:
    value = document.get(key)
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not least <= value <= 10**15:
        raise InputError(f"The baseline's '{key}' must be a whole number of at least {least}, not {value}.")
    return int(value)


def _count_or_known(document: Mapping[str, Any], key: str, least: int) -> float:
    return math.inf if document[key] in (None, math.inf) else _count(document, key, least)
