"""Specification limits in words, and numbers as people type them."""

import math
import re

from spc.errors import InputError
from spc.readers.measurements import Specification
from spc.stats.phrasing import counted

# The fields of `Specification`, in the order in which people give them.
FIELDS = {
    "lower": "Lower limit",
    "upper": "Upper limit",
    "nominal": "Nominal",
    "lower_boundary": "Lower boundary",
    "upper_boundary": "Upper boundary",
    "decimals": "Rounded to decimals",
}
ORIGINS = {"settings": "the settings", "change": "an engineer", "baseline": "the baseline", "none": ""}


def exact_text(value: float | None) -> str:
    """It reads back as the same number."""
    return "" if value is None else repr(float(value)).removesuffix(".0")


def limits_text(limits: Specification) -> str:
    more = [
        f"readings rounded to {counted(value, 'decimal')}"
        if name == "decimals"
        else f"{label.lower()} {exact_text(value)}"
        for name, label in FIELDS.items()
        if name not in ("lower", "upper") and (value := getattr(limits, name)) is not None
    ]
    return ", ".join([str(limits), *more])


def typed_number(text: str) -> float | None:
    """None for an empty text. A decimal comma is taken where it can't be a thousands separator."""
    if not (text := text.strip().replace("\N{MINUS SIGN}", "-")):
        return None
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(
            f"{text} can be read in two ways. Write {text.replace(',', '.')} or {text.replace(',', '')}."
        )
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{text!r} is not a number. Write it like 10.05.")
    return value
