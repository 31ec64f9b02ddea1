"""Box and Cox's transforms of skewed variables, and how figures on such a scale are put into words."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import special

from spc.stats.documents import require
from spc.stats.lots import Floats, Ints
from spc.stats.phrasing import Scale

# The exponential of anything larger would overflow once it is squared.
LARGEST_LOG = 300


@dataclass(frozen=True, eq=False)
class Powers:
    """An entry per variable: a reading's distance from `origin` is taken to `power`, and 0 is the logarithm.

    Nearer to the origin than `straight`, and beyond it, the curve goes on along its tangent. So a reading of
    zero is far out, and never a gap.
    """

    power: Floats
    origin: Floats
    # 1 if the long tail is the upper one, else -1.
    side: Floats
    straight: Floats

    def __post_init__(self) -> None:
        require(len({getattr(self, part.name).shape for part in fields(self)}) == 1, "transform")
        require((self.straight > 0).all() and (np.abs(self.side) == 1).all(), "transform")
        require(self.power.ndim == 1 and ((self.power >= 0) & (self.power <= 1)).all(), "transform")

    @classmethod
    def none(cls, count: int) -> "Powers":
        return cls(np.ones(count), np.zeros(count), np.ones(count), np.ones(count))

    @cached_property
    def bent(self) -> Ints:
        """The variables that are transformed."""
        return np.flatnonzero(self.power != 1)

    def only(self, columns: Ints) -> "Powers":
        return Powers(*(getattr(self, part.name)[columns] for part in fields(self)))

    def of(self, values: Floats) -> Floats:
        """The last axis is the variables."""
        if not len(self.bent):
            return values
        own, result = self.only(self.bent), np.array(values, dtype=float)
        distance = own.side * (result[..., self.bent] - own.origin)
        curved = np.maximum(distance, own.straight)
        beyond = (distance - curved) * own.straight ** (own.power - 1)
        result[..., self.bent] = own.side * (special.boxcox(curved, own.power) + beyond)
        return result

    def back(self, values: Floats) -> Floats:
        if not len(self.bent):
            return values
        own, result = self.only(self.bent), np.array(values, dtype=float)
        along = own.side * result[..., self.bent]
        curved = np.maximum(along, special.boxcox(own.straight, own.power))
        beyond = (along - curved) * own.straight ** (1 - own.power)
        curved = np.where(own.power == 0, np.minimum(curved, LARGEST_LOG), curved)
        result[..., self.bent] = own.origin + own.side * (special.inv_boxcox(curved, own.power) + beyond)
        return result

    def slopes(self, values: Floats) -> Floats:
        return np.maximum(self.side * (values - self.origin), self.straight) ** (self.power - 1)

    def moved(self, shifts: Floats) -> "Powers":
        """For variables whose means move so far. An estimated bound gives way, but never comes nearer.

        Zero stays where it is, so the spread of a variable that ends there grows with its level.
        """
        gives_way = (self.power != 1) & (self.origin != 0) & (self.side * shifts < 0)
        return replace(self, origin=self.origin + shifts * gives_way)

    def scales(self, plain: list[Scale]) -> list[Scale]:
        """The scales that speak of transformed figures in the units of the `plain` ones."""
        scales = list(plain)
        for column in self.bent.tolist():
            name, unit = plain[column].name, plain[column].unit
            scales[column] = _BentScale(name, unit, False, self.only(np.array([column])))
        return scales


@dataclass(frozen=True)
class _BentScale(Scale):
    bent: ClassVar[bool] = True

    powers: Powers | None = None
    # What groups, wear or conditions add to a reading, in its own units.
    added: float = 0.0
    # The transformed level at which a difference ends. In the plant's units its size depends on that.
    end: float = 0.0

    def _raw(self, level: float) -> float:
        assert self.powers is not None
        return float(self.powers.back(np.array([level]))[0]) + self.added

    def beside(self, usual: float, shift: float) -> tuple[Self, float]:
        return replace(self, added=shift), usual

    def ending_at(self, level: float) -> Self:
        return replace(self, end=level)

    def amount(self, difference: float) -> str:
        return super().amount(self._raw(self.end) - self._raw(self.end - difference))

    def levels(self, usual: float, difference: float, deviation: float = 0) -> tuple[str, str]:
        raw = self._raw(usual)
        return super().levels(raw, self._raw(usual + difference) - raw, self._raw(usual + deviation) - raw)
