"""The fields of the form that drafts a baseline, as its choices.

Names of lots and variables travel percent-encoded, since a browser would change a line break in one.
"""

import math
from contextlib import suppress
from dataclasses import replace
from urllib.parse import unquote

from pydantic import ValidationError
from starlette.datastructures import QueryParams

from spc.baselining.options import StudyOptions
from spc.readers.measurements import Specification
from spc.readers.options import ReadOptions, comma_list
from spc.service.baselines.drafts import Choices
from spc.web.form_errors import FieldError
from spc.web.pointing import pointed_options

READING_FIELDS = {name: field for name, field in ReadOptions.model_fields.items() if name != "variables"}


def source_of(fields: QueryParams) -> Choices:
    """Only where the old sample comes from."""
    upload, first, last = (fields.get(name, "").strip() or None for name in ("upload", "first", "last"))
    return Choices(fields.get("process", "").strip(), upload, first, last)


class DraftForm:
    """A field with a mistake counts as empty, so that one slip loses none of the other choices."""

    def __init__(self, fields: QueryParams) -> None:
        self._fields = fields
        self._keys = {unquote(key): key for key in fields.getlist("variable")}
        self.mistakes: list[FieldError] = []
        # A field that was shown and is empty takes away what the file or the earlier version stated.
        self.choices = replace(
            source_of(fields),
            reading=self._reading(),
            study=self._study(),
            units={name: fields[f"unit.{key}"].strip() for name, key in self._shown("unit")},
            specifications={name: self._specification(key, name) for name, key in self._shown("lower")},
        )

    def _shown(self, column: str) -> list[tuple[str, str]]:
        return [(name, key) for name, key in self._keys.items() if f"{column}.{key}" in self._fields]

    def _number(self, key: str, label: str) -> float | None:
        if not (text := self._fields.get(key, "").strip()):
            return None
        with suppress(ValueError):
            if math.isfinite(number := float(text)):
                return number
        self.mistakes.append(FieldError(key, f"{label}: {text!r} is not a number. Write it like 12.5."))
        return None

    def _names(self, key: str) -> list[str]:
        return list(dict.fromkeys(unquote(value) for value in self._fields.getlist(key)))

    def _angles(self) -> dict[str, str]:
        """By variable, as `StudyOptions` takes them."""
        ticked = {
            text: text if text in self._keys else text.rpartition("=")[0] for text in self._names("angle")
        }
        return {name: text for text, name in ticked.items() if name in self._keys}

    def _reading(self) -> ReadOptions:
        given = {name: self._fields[name] for name in READING_FIELDS if self._fields.get(name)}
        chosen = {"variables": list(self._keys) or None}
        try:
            return ReadOptions.model_validate(given | pointed_options(self._fields) | chosen)
        except FieldError as error:
            self.mistakes.append(error)
        except ValidationError as error:
            problem = error.errors()[0]
            field = str(problem["loc"][0])
            self.mistakes.append(FieldError(field, f"{field.replace('_', ' ')}: {problem['msg']}."))
        return ReadOptions().model_copy(update=chosen)

    def _specification(self, key: str, name: str) -> Specification:
        lower, upper = (
            self._number(f"{end}.{key}", f"The {end} limit of {name}") for end in ("lower", "upper")
        )
        if lower is None or upper is None or lower < upper or name in self._angles():
            return Specification(lower, upper)
        message = f"The lower limit of {name}, {lower:g}, must be below its upper limit, {upper:g}."
        self.mistakes.append(FieldError(f"lower.{key}", message))
        return Specification()

    def _study(self) -> StudyOptions:
        fields = self._fields
        targets = {
            name: self._number(f"target.{key}", f"The target of {name}") for name, key in self._keys.items()
        }
        alpha = self._number("alpha", "Alpha")
        max_discard = self._number("max_discard", "Largest share removed")
        typed = comma_list(fields.get("also_exclude"))
        return StudyOptions(
            alpha=StudyOptions.alpha if alpha is None else alpha,
            target={name: target for name, target in targets.items() if target is not None} or None,
            log=[name for name in self._names("log") if name in self._keys],
            given=[name for name in self._names("given") if name in self._keys],
            angles=list(self._angles().values()),
            lot_variation="random" if fields.get("random") else "none",
            exclude=list(dict.fromkeys([*self._names("exclude"), *typed])),
            clean=bool(fields.get("clean")),
            max_discard=StudyOptions.max_discard if max_discard is None else max_discard,
            model=fields.get("model") or StudyOptions.model,
            group=fields.get("group") or None,
            missing=fields.get("missing") or None,
            tool_column=fields.get("tool_column") or None,
            tool_changes=comma_list(fields.get("tool_changes")),
            false_alerts=self._number("false_alerts", "False alerts"),
            confidence=self._number("confidence", "Confidence"),
        )
