"""Read lots for a baseline under whichever of their names the variables have in the source."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from spc.baselining.hints import flag_value
from spc.errors import InputError, MissingVariableError, UnavailableFileError
from spc.readers import vocabulary as words
from spc.readers.measurements import Measurements
from spc.readers.preview import Preview, preview
from spc.readers.reading import read_bytes
from spc.service.baselines.versions import Version

T = TypeVar("T")
Names = tuple[str, ...]
# A reader with its source, and the rest of its arguments as `how_to_read` gives them.
Read = Callable[..., Measurements]
How = Mapping[str, Any]
# Each naming that is tried costs a reading.
_MOST_MIXTURES = 16


def _namings(version: Version) -> Iterator[Names]:
    """The newest names, then the baseline's, then older ones and mixtures."""
    each = [version.names.within(name, version.variables) for name in version.variables]
    depth = max(map(len, each))
    by_age = [tuple(names[min(age, len(names) - 1)] for names in each) for age in range(depth)]
    mixtures = itertools.islice(itertools.product(*each), _MOST_MIXTURES)
    return iter(dict.fromkeys([by_age[0], version.variables, *by_age, *mixtures]))


def _asking_for(names: Names | None, how: How) -> How:
    """The old sample's variables also guide the search for the header, so they change too."""
    remembered = how["remembered"]
    if names and remembered.variables and names != how["options"].variables:
        remembered = remembered.model_copy(update={"variables": names})
    return {
        **how,
        "options": how["options"].model_copy(update={"variables": names}),
        "remembered": remembered,
    }


def _called(found: Measurements, variables: Names) -> Measurements:
    if found.variables == variables:
        return found
    own = dict(zip(found.variables, variables, strict=True))

    def rekeyed(by_name: Mapping[str, T]) -> dict[str, T]:
        return {own.get(name, name): value for name, value in by_name.items()}

    return replace(
        found,
        variables=variables,
        units=rekeyed(found.units),
        specifications=rekeyed(found.specifications),
        left_out=tuple(
            replace(item, cells=rekeyed(item.cells), censored=rekeyed(item.censored))
            for item in found.left_out
        ),
    )


def _unread(found: Measurements) -> int:
    """How many variables have no reading. With a row for each value, a wrong name looks like that."""
    if len(found.values) or not found.left_out:
        return 0
    columns = zip(*(item.values for item in found.left_out if item.values), strict=True)
    return sum(all(value is None for value in column) for column in columns)


def _advice(version: Version, read: Read, how: How) -> str:
    """For a source that lacks one variable and has one measured column that the old sample had not."""
    with suppress(InputError):
        found = read(**_asking_for(None, how))

        def keys(*names: str) -> set[str]:
            return {words.key_without_unit(name) for name in names}

        there, variables = keys(*found.variables, *found.other_columns), version.variables
        lacking = [name for name in variables if there.isdisjoint(keys(*version.names.of(name)))]
        known = keys(*variables, *version.names.known, *version.baseline.provenance.other_columns)
        unknown = [name for name in found.variables if known.isdisjoint(keys(name))]
        if len(lacking) == len(unknown) == 1:
            named = " ".join(flag_value([name]) for name in (version.process, *lacking, *unknown))
            return (
                f" If {lacking[0]!r} is now called {unknown[0]!r}, say so under Specifications or with "
                f"`spc variable rename {named} --reason TEXT`, and it keeps its baseline and its history."
            )
    return ""


def _as_named(version: Version, read: Read, how: How) -> Measurements:
    """Under the source's own names."""
    refusals, readings = [], []
    for names in _namings(version):
        try:
            found = read(**_asking_for(names, how))
        except UnavailableFileError:
            raise
        except InputError as error:
            refusals.append(error)
            continue
        if not (version.names and _unread(found)):
            return found
        readings.append(found)
    if readings:
        return min(readings, key=_unread)
    # A fault other than a wrong name is the one to tell of.
    if telling := [error for error in refusals if not isinstance(error, MissingVariableError)]:
        raise telling[0]
    raise type(refusals[0])(f"{refusals[0]}{_advice(version, read, how)}")


def read_for(version: Version, read: Read, how: How) -> Measurements:
    """The variables come out under the baseline's own names."""
    return _called(_as_named(version, read, how), version.variables)


def preview_for(version: Version, data: bytes, name: str, how: How) -> Preview:
    shown = preview(data, name, **how)
    if shown.measurements and not version.names:
        return shown
    try:
        found = _as_named(version, partial(read_bytes, data, name), how)
    except InputError as error:
        return replace(shown, measurements=None, problem=str(error))
    if found.variables != version.variables:
        shown = preview(data, name, **_asking_for(found.variables, how))
    return replace(shown, measurements=_called(found, version.variables))
