"""spc search"""

from typing import Annotated, Any

import typer

from spc.cli.common import JsonFlag, current_site, emit_json, say, show_table


def search(
    text: Annotated[str, typer.Argument(metavar="TEXT", help="In any letter case.")],
    process: Annotated[str | None, typer.Option(help="Only this process's lots.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="At most so many lots.")] = 100,
    as_json: JsonFlag = False,
) -> None:
    """Find lots by a part of their name, or of a serial or another label."""
    from zoneinfo import ZoneInfo

    from spc.service.views import search as searching
    from spc.stats.phrasing import listed
    from spc.text.labels import badges

    def finding(lot: Any) -> str:
        aside = "Void" if lot.void else "Set-up" if lot.set_up else ""
        found = [words for _, words in badges(lot.flags, lot.verdict)] if lot.flags or not aside else []
        return ", ".join(filter(None, [aside, *found]))

    with current_site(needs="lot") as site:
        found, zone = searching.search(site, text, process, limit), ZoneInfo(site.settings.timezone)
    if as_json:
        emit_json(found.to_json())
    elif not found.hits:
        say(f"No stored lot has {text!r} in its name or labels.")
    else:
        rows = (
            [
                hit.process,
                hit.lot.name,
                f"{hit.lot.time.astimezone(zone):%Y-%m-%d %H:%M}",
                finding(hit.lot) + " (late)" * hit.lot.late,
                listed([f"{match.label} {match.value}" for match in hit.matches]) or "the lot's name",
            ]
            for hit in found.hits
        )
        show_table(["process", "lot", "time", "finding", "found in"], rows)
        if found.more:
            say("There are more. Give a longer part of the text, or a larger --limit.")
