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

    Only distances from `nearest` to `furthest` are curved, and beyond them it goes on along its tangent. So
    a reading of zero is far out and never a gap, and a logarithm can't hide a gross reading.
    """

    power: Floats
    origin: Floats
    # What a distance is measured in. It is negative if the long tail is the lower one.
    unit: Floats
    nearest: Floats
    furthest: Floats

    def __post_init__(self) -> None:
        require(len({getattr(self, part.name).shape for part in fields(self)}) == 1, "transform")
        require(
            (self.nearest > 0).all() and (self.furthest >= self.nearest).all() and self.unit.all(),
            "transform",
        )
        require(self.power.ndim == 1 and ((self.power >= 0) & (self.power <= 1)).all(), "transform")

    @classmethod
    def none(cls, count: int) -> "Powers":
        return cls(np.ones(count), np.zeros(count), np.ones(count), np.ones(count), np.ones(count))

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
        distance = (result[..., self.bent] - own.origin) / own.unit
        curved = distance.clip(own.nearest, own.furthest)
        beyond = (distance - curved) * curved ** (own.power - 1)
        result[..., self.bent] = np.sign(own.unit) * (special.boxcox(curved, own.power) + beyond)
        return result

    def back(self, values: Floats) -> Floats:
        if not len(self.bent):
            return values
        own, result = self.only(self.bent), np.array(values, dtype=float)
        along = np.sign(own.unit) * result[..., self.bent]
        inside = along.clip(special.boxcox(own.nearest, own.power), special.boxcox(own.furthest, own.power))
        curved = special.inv_boxcox(inside, own.power)
        result[..., self.bent] = own.origin + own.unit * (
            curved + (along - inside) * curved ** (1 - own.power)
        )
        return result

    def slopes(self, values: Floats) -> Floats:
        curved = ((values - self.origin) / self.unit).clip(self.nearest, self.furthest)
        return curved ** (self.power - 1) / np.abs(self.unit)

    def moved(self, centre: Floats, shifts: Floats, stretches: Floats) -> "Powers":
        """The same curves, for readings that are moved and then stretched about their new centre."""
        bent = self.power != 1
        origin = np.where(bent, centre + shifts + stretches * (self.origin - centre), self.origin)
        return replace(self, origin=origin, unit=np.where(bent, self.unit * stretches, self.unit))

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
