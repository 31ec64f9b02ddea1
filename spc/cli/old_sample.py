"""What `analyze` and `baseline create` share: their flags, and reading the old sample."""

import inspect
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spc.cli.common import DEFAULT_ALPHA, AlphaOption, figures_in, replace_parameter
from spc.cli.progress import progress_bar
from spc.errors import InputError
from spc.readers.options import MOST_DECIMALS, ReadOptions, comma_list

if TYPE_CHECKING:
    from spc.baselining.options import StudyOptions
    from spc.domain.studied import StudiedBaseline
    from spc.readers.measurements import Specification


@dataclass(frozen=True)
class Recipe:
    """How to make a baseline of an old sample."""

    options: "StudyOptions"
    units: dict[str, str]
    specifications: dict[str, "Specification"]
    # Whether --model was given, which wins over a process's setting.
    names_model: bool
    # The variables whose readings are rounded before they meet their limits, and to how many decimals.
    decimals: dict[str, int]

    def for_process(self, model: str | None) -> "Recipe":
        return (
            self
            if self.names_model or not model
            else replace(self, options=replace(self.options, model=model))
        )

    def from_files(self, paths: Sequence[Path], read: ReadOptions, zone: str) -> "StudiedBaseline":
        from spc.domain.old_sample import options_for_old_sample, read_with_conditions, study_files
        from spc.readers.reading import read_file

        self.options.check()
        read = options_for_old_sample(read, self.options)
        first = read_with_conditions(
            lambda how: read_file(paths[0], how, zone=zone), read, self.options.given
        )
        same_variables = ReadOptions(variables=first.variables).over(read)
        others = [read_file(path, same_variables, remembered=first.settled, zone=zone) for path in paths[1:]]
        with progress_bar("Trying models", "steps") as advance:
            return self.annotate(study_files([first, *others], self.options, advance, self.units))

    def annotate(self, baseline: "StudiedBaseline") -> "StudiedBaseline":
        from spc.domain.old_sample import annotated

        limits = dict(self.specifications)
        for name, decimals in self.decimals.items():
            if not (own := limits.get(name) or baseline.provenance.specifications.get(name)):
                raise InputError(f"--round names {name!r}, which has no limits. Give them with --spec.")
            limits[name] = replace(own, decimals=decimals)
        return annotated(baseline, self.units, limits)


def _limit(text: str, example: str) -> float:
    try:
        if abs(number := float(text)) < float("inf"):
            return number
    except ValueError:
        pass
    raise InputError(f"--spec: {text!r} is not a number. Write it like --spec {example}.")


def _pairs(texts: Sequence[str] | None, flag: str, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for part in (part for text in texts or () for part in comma_list(text)):
        name, _, value = map(str.strip, part.rpartition("="))
        if not name:
            raise InputError(f"{flag}: {value!r} names no variable. Write it like {flag} {example}.")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"{flag} names {name!r} twice. Keep one.")
    return pairs


def _covariance(text: str | None) -> Any:
    if text is None:
        return None
    try:
        return json.loads(text if text.lstrip().startswith("[") else Path(text).read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(
            f"--covariance can't be read ({error}). "
            "Give a JSON matrix such as [[4,1],[1,2]], or a file holding one."
        ) from None


def _specification(text: str) -> "Specification":
    from spc.readers.measurements import Specification

    example = "length=49.5:50.5, or length=:50.5 for an upper limit alone"
    ends = [_limit(end, example) if end.strip() else None for end in text.split(":")]
    # An angle's range may run from 359.7 to 0.3, so the order is checked once the angles are known.
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InputError(
            f"--spec: {text!r} is not a lower and a higher limit. Write it like --spec {example}."
        )
    return Specification(ends[0], ends[1])


def _decimals(texts: Sequence[str] | None, limits: dict[str, str]) -> dict[str, int]:
    """As many as follow the name, or else as many as its limit was written with."""
    found = {}
    for text in (part for given in texts or () for part in comma_list(given)):
        name, _, count = (text, "", "") if text in limits or "=" not in text else text.rpartition("=")
        if not count and name in limits:
            ends = [
                Decimal(end.strip()).as_tuple().exponent for end in limits[name].split(":") if end.strip()
            ]
            count = str(-min(map(int, ends)))
        if not re.fullmatch(r"-?[0-9]{1,2}", count) or abs(int(count)) > MOST_DECIMALS:
            raise InputError(
                f"--round: say to how many decimals {name!r} is rounded, as in --round {name}=1, or give its "
                "limits with --spec."
            )
        found[name] = int(count)
    return found


def _flag(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel="The baseline")


def _recipe(
    alpha: AlphaOption = DEFAULT_ALPHA,
    target: Annotated[
        str | None, _flag("--target", "A known centre: a value per variable, in order or by name.", "A=1,B=2")
    ] = None,
    covariance: Annotated[
        str | None, _flag("--covariance", "A known covariance: a JSON matrix, or its file.", "JSON")
    ] = None,
    exclude: Annotated[list[str] | None, _flag("--exclude", "Leave out these lots.", "LOT,LOT")] = None,
    clean: Annotated[bool, _flag("--clean", "Remove breaching lots, round by round.")] = False,
    max_discard: Annotated[
        float, _flag("--max-discard", "The largest share of lots that --clean may remove.")
    ] = 0.2,
    log: Annotated[str | None, _flag("--log", "Judge these variables by their logarithms.", "A,B")] = None,
    lot_variation: Annotated[
        str, _flag("--lot-variation", "random, if lots differ by nature.", "none|random")
    ] = "none",
    model: Annotated[
        str | None,
        _flag(
            "--model",
            "auto chooses limits that hold. Default: exact.",
            "auto|exact|random-lots|wear|calibrated",
        ),
    ] = None,
    group: Annotated[
        str | None, _flag("--group", "A centre for each cavity, head or product.", "COLUMN")
    ] = None,
    given: Annotated[
        list[str] | None, _flag("--given", "Conditions, such as load, that explain the variables.", "A,B")
    ] = None,
    missing: Annotated[
        str | None, _flag("--missing", "What becomes of an item with a gap.", "leave-out|score")
    ] = None,
    tool_column: Annotated[
        str | None, _flag("--tool-column", "Expect wear, which restarts when this changes.", "COLUMN")
    ] = None,
    tool_change: Annotated[
        list[str] | None, _flag("--tool-change", "Expect wear. These old lots began a tool.", "LOT,LOT")
    ] = None,
    false_alerts: Annotated[
        float | None,
        _flag("--false-alerts", "Per 1,000 lots, all charts together, in place of alpha.", "NUMBER"),
    ] = None,
    confidence: Annotated[
        float | None, _flag("--confidence", "Widen the limits until they keep their rate this surely.", "0.9")
    ] = None,
    unit: Annotated[list[str] | None, _flag("--unit", "Variables' units.", "A=mm,B=g")] = None,
    spec: Annotated[list[str] | None, _flag("--spec", "Specification limits.", "A=LOW:HIGH")] = None,
    round_first: Annotated[
        list[str] | None, _flag("--round", "Round these to their limit's digits before comparing.", "A,B=2")
    ] = None,
    angle: Annotated[
        list[str] | None, _flag("--angle", "Variables that wrap, as 359° does to 0°.", "A,B")
    ] = None,
) -> Recipe:
    from spc.baselining.options import StudyOptions

    if false_alerts is not None and alpha != DEFAULT_ALPHA:
        raise InputError("--false-alerts sets alpha. Give one of the two.")
    options = StudyOptions(
        alpha=alpha,
        target=None if target is None else figures_in(target, "--target"),
        covariance=_covariance(covariance),
        log=comma_list(log),
        lot_variation=lot_variation,
        exclude=[name for text in exclude or () for name in comma_list(text)],
        clean=clean,
        max_discard=max_discard,
        model=model or StudyOptions.model,
        group=group,
        missing=missing,
        tool_column=tool_column,
        tool_changes=[name for text in tool_change or () for name in comma_list(text)],
        false_alerts=false_alerts,
        confidence=confidence,
        given=[name for text in given or () for name in comma_list(text)],
        angles=[name for text in angle or () for name in comma_list(text)],
    )
    written, units = _pairs(spec, "--spec", "length=49.5:50.5"), _pairs(unit, "--unit", "length=mm")
    limits = {name: _specification(text) for name, text in written.items()}
    return Recipe(options, units, limits, model is not None, _decimals(round_first, written))


def with_recipe(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags that shape a baseline. They arrive as its parameter `recipe`."""
    return replace_parameter(command, "recipe", list(inspect.signature(_recipe).parameters.values()), _recipe)
