"""Figures and lists as people read them: the plant's units and no idle digits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

_LEAST_DEVIATION = 1e-7


def _decimals(number: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(abs(number))) if number and math.isfinite(number) else 0


def _written(number: float, decimals: int) -> str:
    if decimals > 9 or not abs(number) < 1e12:
        return f"{number:.{min(max(decimals - _decimals(number, 1), 1), 14)}e}"
    return f"{round(number, decimals) + 0.0:.{max(decimals, 0)}f}"


def figure(number: float, digits: int = 2) -> str:
    """To so many significant digits, and at least to the unit: 0.21, 3.0, 1234."""
    decimals = _decimals(float(f"{number:.{digits - 1}e}"), digits)
    return _written(number, max(decimals, 0) if abs(number) < 1e12 else decimals)


def percent(share: float) -> str:
    text = figure(100 * share)
    return (text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text) + "%"


def per_thousand(rate: float) -> str:
    return figure(1000 * rate) if rate >= 1e-9 else "0"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(words: Sequence[str], most: int = 4) -> str:
    """As in 'a, b and c', or past `most`, 'a, b, c and 9 others'."""
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} others"]
    return "".join(words) if len(words) < 2 else f"{', '.join(words[:-1])} and {words[-1]}"


def _unlogged(value: float) -> float:
    return math.exp(min(value, 700.0))


@dataclass(frozen=True)
class Scale:
    """Puts one variable's figures into words. They come on the model's scale: logs, if it is logged."""

    name: str
    unit: str = ""
    logged: bool = False
    # Whether its figures come on some other curved scale, on which a difference has no one size.
    bent: ClassVar[bool] = False

    @property
    def average(self) -> str:
        """What its average is called. One that is taken on a curved scale is not the readings' mean."""
        return "typical" if self.bent else "mean"

    def beside(self, usual: float, shift: float) -> tuple[Self, float]:
        """The scale and the usual level for an item that was expected `shift` further."""
        return self, usual + shift

    def ending_at(self, level: float) -> Self:
        """The scale for differences that end at this level."""
        return self

    def _in_units(self, text: str) -> str:
        return f"{text} {self.unit}" if self.unit else text

    def amount(self, difference: float) -> str:
        """The size of a difference: '0.21 mm', or for a logged variable '12%'."""
        if not self.logged:
            return self._in_units(figure(abs(difference)))
        share = abs(math.expm1(min(difference, 700.0)))
        return "over 99%" if difference < 0 and share > 0.99 else percent(share)

    def offset(self, difference: float) -> str:
        return f"{self.amount(difference)} {'high' if difference > 0 else 'low'}"

    def levels(self, usual: float, difference: float, deviation: float = 0) -> tuple[str, str]:
        """The level found and the usual one, with the digits that tell them apart.

        However far apart they are, the digits also show a step of the variable's standard `deviation`.
        """
        found = usual + difference
        if self.logged:
            found, usual = _unlogged(found), _unlogged(usual)
            deviation *= usual
        decimals = max(_decimals(found - usual, 2), 0)
        wild = abs(found) > 1e3 * abs(usual) > 0 and decimals == 0
        if wild:
            return self._in_units(figure(found, 3)), self._in_units(figure(usual, 3))
        # A constant's is only a stand-in, far below the digits of any reading.
        if deviation > _LEAST_DEVIATION * max(abs(usual), abs(found)):
            decimals = max(decimals, _decimals(float(f"{deviation:.0e}"), 1))
        if self.logged:
            decimals = max(decimals, _decimals(min(found, usual), 2))
        return self._in_units(_written(found, decimals)), self._in_units(_written(usual, decimals))


def scales_of(variables: Sequence[str], log: Sequence[str], units: Mapping[str, str] | None) -> list[Scale]:
    return [Scale(name, (units or {}).get(name) or "", name in log) for name in variables]
