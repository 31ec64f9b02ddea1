"""Converting between units of measurement. Pint is loaded only once two units differ."""

import re
import unicodedata
from enum import Enum
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc.readers import vocabulary as words

# As plants write them, in any case, where Pint would read another unit or none. To Pint a mil is an angle,
# and C a coulomb.
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "mm": "mm 毫米 мм",
        "um": "um μm μ my mikrometer micron microns 微米 мкм",
        "cm": "cm 厘米",
        "inch": 'in in. inch inches zoll " 英寸',
        "thou": "mil mils thou",
        "microinch": "uin μin",
        "degC": "c °c oc degc gradc celsius",
        "degF": "°f degf fahrenheit",
        "degree": "° deg degree degrees 度",
        "percent": "% pct percent wt% prozent",
        "kg": "kg",
        "g": "gr gram grams gramm",
        "lb": "lb lbs",
        "s": "sec secs sek",
        "bar": "bar",
        "mbar": "mbar",
        "psi": "psi",
        "kPa": "kpa",
        "kN": "kn",
        "rpm": "rpm 1/min u/min",
        "ohm": "ohm ohms",
        "ppm": "ppm",
    }.items()
    for spelling in spellings.split()
}
_BY_CASE = {"Nm": "N*m", "mNm": "mN*m", "cNm": "cN*m", "Ncm": "N*cm", "kNm": "kN*m", "Mpa": "MPa"}
_HARDNESS = ("HRA", "HRB", "HRC", "HV", "HB", "HBW")
# Pint evaluates what it parses, so it is given nothing but a few names with small powers.
_PLAIN = re.compile(r"[^\W\d]{1,20}(?:\^-?[1-4])?(?:[/*][^\W\d]{1,20}(?:\^-?[1-4])?){0,3}")
# A result this near to a figure of so many digits, as a share of its size, is that figure.
_DIGITS, _HAIR = 10, 3e-14


class Conversion(NamedTuple):
    scale: float = 1.0
    offset: float = 0.0

    def __call__(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """0.03 mm is 30 µm and not a hair more, and a reading that is converted back is what it was."""
        if self == SAME:
            return values
        scaled = values * self.scale
        size = np.nan_to_num(np.maximum(abs(scaled), abs(self.offset)))
        shift = 10.0 ** np.clip(_DIGITS - 1 - np.floor(np.log10(np.where(size > 0, size, 1))), 0, 22)
        found = scaled + self.offset
        rounded = np.round(found * shift) / shift
        return np.where(abs(rounded - found) <= _HAIR * size, rounded, found)

    def of(self, value: float) -> float:
        return float(self(np.array([value]))[0])

    @property
    def of_differences(self) -> "Conversion":
        """For a tolerance or a bonus."""
        return Conversion(self.scale)


SAME = Conversion()


class Mismatch(Enum):
    # They measure different things.
    CONFLICT = "conflict"
    # One of them is not known.
    UNKNOWN = "unknown"


def _spelled(unit: str) -> str:
    text = (
        unicodedata.normalize("NFKC", unit.replace("º", "°").replace("˚", "°"))
        .replace("Â", "")
        .strip("[]() ")
    )
    if found := _BY_CASE.get(text) or _SPELLINGS.get(text.casefold().replace(" ", "")):
        return found
    text = re.sub(r"\s*/\s*", "/", text).replace("Ohm", "ohm")
    return re.sub(r"(?<=[^\W\d])([23])\b", r"^\1", re.sub(r"[·⋅ ]|(?<=\w)[-.](?=[^\W\d])", "*", text))


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("ppb = 1e-9")
    for name in _HARDNESS:
        registry.define(f"{name} = [hardness_{name}]")
    return registry


def _parsed(spelled: str) -> Any:
    import pint

    for text in (spelled, spelled.lower()) if len(spelled) > 3 else (spelled,):
        try:
            if _PLAIN.fullmatch(text):
                return _registry().parse_units(text)
        except (pint.PintError, ValueError, TypeError, AttributeError):
            continue
    return None


@lru_cache(maxsize=1024)
def conversion(source: str, target: str) -> Conversion | Mismatch:
    """What turns a figure in `source` into one in `target`. An empty unit is taken to be the other."""
    one, other = _spelled(source), _spelled(target)
    if not one or not other or one == other:
        return SAME
    # A program that writes only capitals means milliamperes by MA.
    if one.casefold() == other.casefold() and (one.isupper() or other.isupper()) and one.upper() != "MW":
        return SAME
    if (first := _parsed(one)) is None or (second := _parsed(other)) is None:
        return SAME if one.casefold() == other.casefold() else Mismatch.UNKNOWN
    registry = _registry()
    # Root units tell an angle from a per cent, though neither has a dimension.
    if registry.get_root_units(first)[1] != registry.get_root_units(second)[1]:
        return Mismatch.CONFLICT
    try:
        zero, far = (float(registry.Quantity(at, first).to(second).magnitude) for at in (0.0, 1e6))
    except (TypeError, ValueError, OverflowError):
        return Mismatch.CONFLICT
    if not np.isfinite([zero, far]).all():
        return Mismatch.CONFLICT
    return Conversion(float(f"{(far - zero) / 1e6:.15g}"), float(f"{zero:.15g}"))


def converts(source: str, target: str) -> Conversion | None:
    found = conversion(source, target)
    return found if isinstance(found, Conversion) else None


def name_converts(source: str, target: str) -> bool:
    """Whether two headings name one thing, in units that can be converted."""
    is_alike = words.key_without_unit(source) == words.key_without_unit(target)
    return is_alike and bool(converts(words.split_unit(source)[1], words.split_unit(target)[1]))
