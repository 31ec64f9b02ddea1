"""spc init"""

import os
from pathlib import Path
from typing import Annotated

import typer

from spc._paths import shipped
from spc.cli.common import JsonFlag, emit_json, invocation, say
from spc.errors import InputError

_EXAMPLE = "tubes"


def init(
    process: Annotated[str, typer.Argument(metavar="PROCESS", help="The first process's name.")] = _EXAMPLE,
    as_json: JsonFlag = False,
) -> None:
    """Write a commented spc.toml and its folders."""
    from spc.settings.values import check_process_name

    path = invocation.config or Path(os.environ.get("SPC_CONFIG") or "spc.toml")
    key = process if check_process_name(process).isascii() and process.isidentifier() else f'"{process}"'
    text = shipped("config/spc.example.toml").read_text(encoding="utf-8")
    text = text.replace(f"processes.{_EXAMPLE}", f"processes.{key}").replace(
        f"inbox/{_EXAMPLE}", f"inbox/{process}"
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists, and was left as it is. Edit it, or move it away first.") from None
    inbox = path.parent / "inbox" / process
    inbox.mkdir(parents=True, exist_ok=True)
    if as_json:
        emit_json({"settings": str(path), "inbox": str(inbox)})
    else:
        spc = f'spc --config "{path}"' if invocation.config else "spc"
        say(f"Wrote {path} and made {inbox}. Next:\n")
        say(f"  {spc} baseline create {key} OLD.csv\n  {spc} serve\n")
        say(f"Then drop new lots into {inbox}.")
