"""The fields of the form that drafts a baseline, as its choices.

Names of lots and variables travel percent-encoded, since a browser would change a line break in one.
"""

import math
from urllib.parse import unquote

from pydantic import ValidationError
from starlette.datastructures import QueryParams

from spc.errors import InputError
from spc.readers.measurements import Specification
from spc.readers.options import ReadOptions
from spc.service.drafts import Choices
from spc.stats.study import StudyOptions

READING_FIELDS = {name: field for name, field in ReadOptions.model_fields.items() if name != "variables"}


def _number(fields: QueryParams, key: str, label: str) -> float | None:
    if not (text := fields.get(key, "").strip()):
        return None
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError(f"{label}: {text!r} is not a number. Write it like 12.5.")


def _names(fields: QueryParams, key: str) -> list[str]:
    return list(dict.fromkeys(unquote(value) for value in fields.getlist(key)))


def _reading(fields: QueryParams, variables: list[str]) -> ReadOptions:
    given = {name: fields[name] for name in READING_FIELDS if fields.get(name)}
    try:
        return ReadOptions.model_validate({**given, "variables": variables or None})
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"{' '.join(map(str, problem['loc'])).replace('_', ' ')}: {problem['msg']}."
        ) from None


def _specification(fields: QueryParams, key: str, name: str) -> Specification:
    lower, upper = (
        _number(fields, f"{end}.{key}", f"The {end} limit of {name}") for end in ("lower", "upper")
    )
    if lower is not None and upper is not None and lower >= upper:
        raise InputError(f"The lower limit of {name}, {lower:g}, must be below its upper limit, {upper:g}.")
    return Specification(lower, upper)


def source_of(fields: QueryParams) -> Choices:
    """Only where the old sample comes from."""
    upload, first, last = (fields.get(name, "").strip() or None for name in ("upload", "first", "last"))
    return Choices(fields.get("process", "").strip(), upload, first, last)


def choices_of(fields: QueryParams) -> Choices:
    source, keys = source_of(fields), {unquote(key): key for key in fields.getlist("variable")}
    targets = {name: _number(fields, f"target.{key}", f"The target of {name}") for name, key in keys.items()}
    given = {name: target for name, target in targets.items() if target is not None}
    alpha, max_discard = (
        _number(fields, "alpha", "Alpha"),
        _number(fields, "max_discard", "Largest share removed"),
    )
    typed = [name.strip() for name in fields.get("also_exclude", "").split(",") if name.strip()]
    study = StudyOptions(
        alpha=StudyOptions.alpha if alpha is None else alpha,
        target=given or None,
        log=[name for name in _names(fields, "log") if name in keys],
        lot_variation="random" if fields.get("random") else "none",
        exclude=list(dict.fromkeys([*_names(fields, "exclude"), *typed])),
        clean=bool(fields.get("clean")),
        max_discard=StudyOptions.max_discard if max_discard is None else max_discard,
    )
    # A field that was shown and is empty takes away what the file or the earlier version stated.
    units = {name: fields[f"unit.{key}"].strip() for name, key in keys.items() if f"unit.{key}" in fields}
    limits = {
        name: _specification(fields, key, name) for name, key in keys.items() if f"lower.{key}" in fields
    }
    return Choices(
        source.process,
        source.upload,
        source.first,
        source.last,
        _reading(fields, list(keys)),
        study,
        units,
        limits,
    )
