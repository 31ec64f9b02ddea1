"""spc spec show and spc spec set."""

from typing import Annotated, Any

import typer

from spc.cli.common import JsonFlag, ProcessArgument, ReasonOption, actor, emit_json, say, show_table, site_of
from spc.errors import InputError

app = typer.Typer(help="Show specification limits and their history, or change them.", no_args_is_help=True)


@app.command()
def show(process: ProcessArgument, as_json: JsonFlag = False) -> None:
    """The limits for the next lot, and those that judged each run of lots."""
    from spc.service.specification_changes import specifications_of
    from spc.text.specification_texts import ORIGINS, limits_text

    with site_of(process) as site:
        found = specifications_of(site, process)
    if as_json:
        emit_json(found.to_json())
        return
    rows = ([one.variable, limits_text(one.limits), one.unit, ORIGINS[one.origin]] for one in found.now)
    show_table(["variable", "for the next lot", "unit", "set by"], rows)
    for period, first, last in found.periods:
        limits = "; ".join(f"{name} {limits_text(ends)}" for name, ends in period.specifications.items())
        say(f"Lots {first.name} to {last.name}: {limits or 'no limits'}.")


def _end(text: str) -> Any:
    return typer.Option(metavar="X", help=f"{text} `none` removes it.")


@app.command("set")
def change(
    process: ProcessArgument,
    variable: Annotated[str, typer.Argument(metavar="VARIABLE", help="What is not given stays as it is.")],
    lower: Annotated[str | None, _end("The lower limit.")] = None,
    upper: Annotated[str | None, _end("The upper limit.")] = None,
    nominal: Annotated[str | None, _end("The nominal value.")] = None,
    lower_boundary: Annotated[str | None, _end("Where values end by nature, as flatness does at 0.")] = None,
    upper_boundary: Annotated[str | None, _end("Where values end by nature, as purity does at 100.")] = None,
    decimals: Annotated[str | None, _end("Round each reading to so many decimals before comparing.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Even if the old sample lies outside them.")] = False,
    reason: ReasonOption = "",
    as_json: JsonFlag = False,
) -> None:
    """Change a variable's limits from the next lot on, with no new baseline."""
    from spc.service.baselines.versions import get_version
    from spc.service.specification_changes import DoubtError, change_specifications, specifications_of
    from spc.text.specification_texts import FIELDS, limits_text, typed_number

    given = zip(FIELDS, (lower, upper, nominal, lower_boundary, upper_boundary, decimals), strict=True)
    fields = {
        name: None if text.lower() == "none" else typed_number(text)
        for name, text in given
        if text is not None
    }
    if not fields:
        raise InputError("Say what to change, as in --lower 9.9 --upper 10.1.")
    with site_of(process) as site:
        try:
            changed = change_specifications(site, process, {variable: fields}, actor(), reason, confirmed=yes)
        except DoubtError as doubt:
            raise InputError(f"{doubt} If they are, add --yes.") from None
        found, version = specifications_of(site, process), get_version(site, process)
    [variable] = version.names.translated([variable], version.variables)
    if as_json:
        emit_json(found.to_json())
    else:
        limits = limits_text(next(one.limits for one in found.now if one.variable == variable))
        say(
            f"From the next lot on, {variable}: {limits}."
            if changed
            else f"Nothing changed. {variable}: {limits}."
        )
