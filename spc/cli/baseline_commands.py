"""spc baseline ..."""

import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spc.cli import new_level_commands
from spc.cli.common import (
    JsonFlag,
    ProcessArgument,
    ReasonOption,
    actor,
    check_output,
    current_site,
    emit_json,
    say,
    show_table,
    site_of,
    warn,
    with_read_options,
)
from spc.cli.display import show_baseline, warn_about
from spc.cli.old_sample import Recipe, with_recipe
from spc.errors import InputError
from spc.readers.options import ReadOptions
from spc.stats.phrasing import listed

if TYPE_CHECKING:
    from spc.domain.studied import StudiedBaseline
    from spc.service.baselines.versions import Version
    from spc.service.site import Site

app = typer.Typer(help="Create, show and switch a process's baselines.", no_args_is_help=True)

VersionOption = Annotated[int | None, typer.Option("--version", help="Default: the active one.")]


def _report(
    site: "Site",
    version: "Version",
    heading: str,
    as_json: bool,
    *,
    budget: bool = False,
    warned: Sequence[str] = (),
) -> None:
    """`warned` are warnings that the terminal has had already."""
    from spc.service.baselines.versions import version_json
    from spc.text.level_texts import accepted_sentences

    document = version_json(site, version, budget=budget)
    document["warnings"] = [*version.warnings, *document["warnings"]]
    if as_json:
        emit_json({**document, "warnings": [*warned, *document["warnings"]]})
    else:
        say(heading)
        for step in version.baseline.provenance.accepted:
            say("\n".join(accepted_sentences(step, version.baseline.provenance.units)))
        show_baseline(document)
    warn_about(document)


def _owner(site: "Site", process: str) -> str:
    from spc.service.admin.process_life import name_for_baseline

    if (name := name_for_baseline(site, process)) != process:
        warn(f"{process} is now named {name}, so the baseline is for {name}.")
    return name


def _at_terminal() -> bool:
    """Only a person at a terminal is asked, so that no script waits for an answer."""
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))


def _confirm_reading(baseline: "StudiedBaseline") -> None:
    if not (baseline.provenance.reading_doubts and _at_terminal()):
        return
    for doubt in baseline.provenance.reading_doubts:
        warn(doubt.message)
    if not typer.confirm(f"Are the variables {listed(baseline.model.variables, 8)} read rightly?", err=True):
        raise InputError("Nothing was stored. `spc inspect FILE` shows how a file is read, with any options.")


def _warn_of_incidents(
    site: "Site", process: str, first: str | None, last: str | None, baseline: "StudiedBaseline", ask: bool
) -> list[str]:
    """Gives the warnings."""
    from spc.service.baselines.open_incidents import incident_doubts, ongoing_incident
    from spc.text.level_texts import ends_incident, narrower_way

    found = incident_doubts(site, process, first, last, baseline)
    warnings = [*found.questions, narrower_way(process)] if found.questions else [*filter(None, [found.note])]
    if incident := ongoing_incident(site, process):
        warnings.append(ends_incident(incident, "Activating this baseline"))
    for warning in warnings:
        warn(warning)
    if (
        found.questions
        and ask
        and _at_terminal()
        and not typer.confirm("Activate it all the same?", err=True)
    ):
        raise InputError("Nothing was stored. Choose other lots with --from-lot and --to-lot.")
    return warnings


@app.command()
@with_read_options
@with_recipe
def create(
    process: ProcessArgument,
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE", help="The old sample.")] = None,
    *,
    recipe: Recipe,
    read: ReadOptions,
    from_lot: Annotated[
        str | None, typer.Option(metavar="LOT", help="Instead of files: stored lots from this one.")
    ] = None,
    to_lot: Annotated[
        str | None, typer.Option(metavar="LOT", help="Instead of files: stored lots up to this one.")
    ] = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="Don't ask, even about a doubtful reading or an incident.")
    ] = False,
    reason: ReasonOption = "",
    as_json: JsonFlag = False,
) -> None:
    """Study an old sample, store it as a new version, and make that active."""
    from spc.service.baselines.known import known_baseline
    from spc.service.baselines.versions import store_baseline, study_stored_lots

    # `spc baseline create *.csv` would name a process after the first file, and for good.
    if Path(process).suffix and os.path.isfile(process):
        raise InputError(f"{process} is a file. Name the process first: `spc baseline create PROCESS FILE`.")
    is_known = recipe.options.target is not None and recipe.options.covariance is not None
    from_stored = bool(from_lot or to_lot)
    if (files and from_stored) or not (files or from_stored or is_known):
        raise InputError(
            "Give the old sample either as files, or as stored lots with --from-lot and --to-lot. "
            "With both --target and --covariance, none is needed."
        )
    with current_site() as site:
        process = _owner(site, process)
        settings = site.settings.process(process)
        read = read.over(settings)
        recipe = recipe.for_process(settings.model if files or from_stored else None)
        warned: list[str] = []
        if files:
            baseline = recipe.from_files(files, read, site.settings.timezone)
            if not (yes or as_json):
                _confirm_reading(baseline)
        elif not from_stored:
            baseline = recipe.annotate(known_baseline(recipe.options, read, recipe.units))
        else:
            baseline = recipe.annotate(
                study_stored_lots(
                    site, process, from_lot, to_lot, recipe.options, read.variables, None, recipe.units
                )
            )
            warned = _warn_of_incidents(site, process, from_lot, to_lot, baseline, not (yes or as_json))
        version = store_baseline(site, process, baseline, actor(), reason)
        heading = f"Stored baseline version {version.number} of {process}. It is active."
        _report(site, version, heading, as_json, warned=warned)


app.command()(new_level_commands.moved)
app.command()(new_level_commands.accept)


@app.command("tool-change")
def tool_change(process: ProcessArgument, reason: ReasonOption = "", as_json: JsonFlag = False) -> None:
    """Say that the tool was changed, so that the expected wear restarts with the next lot."""
    from spc.service.ingest.tools import declare_tool_change

    with site_of(process) as site:
        declare_tool_change(site, process, actor(), reason)
    if as_json:
        emit_json({"process": process})
    else:
        say(f"The next lot of {process} counts as the first of a new tool.")


@app.command("list")
def list_versions(
    process: Annotated[str | None, typer.Argument(metavar="PROCESS", help="Default: all.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the stored versions."""
    from spc.service.baselines.versions import list_baselines

    with current_site() as site:
        versions = list_baselines(site, process)
    if as_json:
        emit_json({"baselines": versions})
    elif not versions:
        say("No baselines yet. Make one with `spc baseline create PROCESS FILE`.")
    else:
        show_table(
            ["process", "version", "", "created (UTC)", "by", "items", "variables", "alpha", "reason"],
            (
                [
                    *(row["process"], row["version"], "active" if row["active"] else ""),
                    *(row["created_at"][:16].replace("T", " "), row["created_by"], row["items"]),
                    *(len(row["variables"]), row["alpha"], row["reason"]),
                ]
                for row in versions
            ),
        )


@app.command()
def show(process: ProcessArgument, version: VersionOption = None, as_json: JsonFlag = False) -> None:
    """Show a baseline, its study and its alarm budget."""
    from spc.service.baselines.versions import get_version

    with site_of(process) as site:
        found = get_version(site, process, version)
        made = f"{found.created_at:%Y-%m-%d %H:%M} UTC by {found.created_by}"
        _report(
            site,
            found,
            f"Baseline version {found.number} of {process}, made {made}. {found.reason}".strip(),
            as_json,
            budget=True,
        )


@app.command()
def activate(
    process: ProcessArgument,
    version: Annotated[int, typer.Argument(metavar="VERSION", help="As `spc baseline list` shows it.")],
    reason: ReasonOption = "",
    as_json: JsonFlag = False,
) -> None:
    """Judge new lots by another version. No stored verdict changes."""
    from spc.service.baselines.versions import activate_baseline

    with site_of(process) as site:
        warnings = activate_baseline(site, process, version, actor(), reason)
    for warning in warnings:
        warn(warning)
    if as_json:
        emit_json({"process": process, "version": version, **({"warnings": warnings} if warnings else {})})
    else:
        say(f"Baseline version {version} of {process} is active.")


@app.command()
def export(
    process: ProcessArgument,
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="Default: standard output.")] = None,
    version: VersionOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a baseline, with its old sample, as JSON."""
    from spc.domain.portable import export_baseline
    from spc.service.baselines.versions import get_version

    if file:
        check_output(file, ".json")
    with site_of(process) as site:
        found = get_version(site, process, version)
    document = export_baseline(found.baseline)
    if file:
        file.write_text(json.dumps(document, allow_nan=False) + "\n", encoding="utf-8")
    if as_json or not file:
        emit_json(document)
    else:
        say(f"Wrote baseline version {found.number} of {process} to {file}.")


@app.command("import")
def import_file(
    process: ProcessArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Written by `spc baseline export`.")],
    reason: ReasonOption = "",
    as_json: JsonFlag = False,
) -> None:
    """Store an exported baseline as a new version, and make that active."""
    from spc.domain.portable import import_baseline
    from spc.service.baselines.versions import store_baseline

    try:
        baseline = import_baseline(file.read_bytes(), file.name)
    except OSError as error:
        raise InputError(f"{file} can't be read: {error.strerror}. Check the path.") from None
    with current_site() as site:
        process = _owner(site, process)
        version = store_baseline(site, process, baseline, actor(), reason or f"Imported from {file.name}")
        _report(
            site, version, f"Stored baseline version {version.number} of {process}. It is active.", as_json
        )
