"""spc baseline moved and spc baseline accept."""

from typing import Annotated

import typer

from spc.cli.common import (
    JsonFlag,
    ProcessArgument,
    ReasonOption,
    actor,
    emit_json,
    say,
    show_table,
    site_of,
    warn,
)
from spc.errors import InputError


def moved(process: ProcessArgument, as_json: JsonFlag = False) -> None:
    """Say which variables have moved away from the baseline, and since when."""
    from datetime import UTC

    from spc.service.baselines.moved import moved_variables
    from spc.text import level_texts as wording

    with site_of(process) as site:
        found = moved_variables(site, process)
    if as_json:
        emit_json(found.to_json())
    else:
        say(found.summary)
    if found.findings and not as_json:
        say()
        show_table(
            ["variable", "usual", "now", "change", "since", "time (UTC)", "lots"],
            (
                [
                    *(one.name, *reversed(wording.levels(one)), wording.change(one), wording.since(one)),
                    *(f"{one.since.astimezone(UTC):%Y-%m-%d %H:%M}", one.move.lots),
                ]
                for one, _, _ in found.findings
            ),
        )
        say()
        for one, obstacle, questions in found.findings:
            for sentence in filter(None, [*wording.remarks(one), obstacle, *questions]):
                say(sentence)
        if found.acceptable:
            accept = wording.command("accept", found.version.process, "VARIABLE", "--reason", "TEXT")
            say(f"If a new level is right and will stay, accept it with {accept}.")
    for warning in found.warnings:
        warn(warning)


def accept(
    process: ProcessArgument,
    variables: Annotated[
        list[str], typer.Argument(metavar="VARIABLE", help="As `spc baseline moved` lists them.")
    ],
    yes: Annotated[
        bool, typer.Option("--yes", help="Even if a level is near a limit, or otherwise in doubt.")
    ] = False,
    reason: ReasonOption = "",
    as_json: JsonFlag = False,
) -> None:
    """Accept some variables' new level as a new version. The rest stay watched as they are."""
    from spc.service.baselines.accepting import accept_levels
    from spc.service.baselines.versions import rules_for, version_json
    from spc.service.specification_changes import DoubtError
    from spc.text.level_texts import accepted_sentences

    if not reason.strip():
        raise InputError(
            'Say why the new level is right, as in --reason "New supplier". The audit trail keeps it.'
        )
    with site_of(process) as site:
        try:
            version, step, warnings = accept_levels(site, process, variables, actor(), reason, confirmed=yes)
        except DoubtError as doubt:
            raise InputError(f"{doubt} To accept it all the same, add --yes.") from None
        if as_json:
            document = version_json(site, version)
            emit_json({**document, "warnings": [*warnings, *document["warnings"]]})
        else:
            say(f"Stored baseline version {version.number} of {version.process}. It is active.")
            say("\n".join(accepted_sentences(step, rules_for(site, version).units)))
    for warning in warnings:
        warn(warning)
