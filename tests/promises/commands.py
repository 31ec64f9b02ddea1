"""Commands: their arguments, flags, exit codes, JSON and CSV columns."""

import csv
import io
import json
import os
from enum import EnumType
from unittest import mock

import typer
from aiosmtpd.controller import Controller
from aiosmtpd.handlers import Sink

from tests.promises.probing import free_port, run, shape

SHAPING = "--spec bore=5:15 --unit bore=mm --exclude 5"
# In order: later ones use what earlier ones stored. `spc copy` is absent, since it needs PostgreSQL.
SESSION = [
    ("inspect", "new.csv"),
    ("analyze", f"old.csv new.csv {SHAPING}"),
    ("limits", "--p 2 --m 3 --n 40"),
    ("baseline create", f"tubes old.csv {SHAPING} --reason first"),
    ("baseline create", f"tubes old.csv {SHAPING} --clean --reason second"),
    ("baseline activate", "tubes 1"),
    ("baseline list", "tubes"),
    ("baseline show", "tubes"),
    ("baseline export", "tubes exported.json"),
    ("baseline import", "rods exported.json"),
    ("ingest", "tubes new.csv"),
    ("ingest", "tubes conflict.csv"),
    ("held list", "tubes"),
    ("held settle", "tubes 1 replace"),
    ("results", "tubes"),
    ("test homogeneity", "troubled.csv"),
    ("test two-sample", "old.csv troubled.csv"),
    ("test population", "troubled.csv --mean 10,20 --sd 1,1 --correlation 0.5"),
    ("test paired", "troubled.csv --rho 0.5 --power-at 0.2"),
    ("test partition", "troubled.csv --old old.csv"),
    ("tables homogeneity", "--p 2 --lots 3 --sizes 5"),
    ("tables moments", "--p 2 --lots 3 --sizes 5"),
    ("tables two-sample", "--p 2 --sizes 8"),
    ("tables population", "--p 2 --sizes 8"),
    ("tables paired", "--sizes 8"),
    ("tables power", "--size 10 --rho 0.5 --power-at 0.2"),
    ("baseline create", f"pins old.csv {SHAPING} --model calibrated"),
    ("ingest", "pins new.csv"),
    ("correct", "pins 31 --item 1 --variable bore --value 10 --reason typo"),
    ("void", "pins 32 --reason dropped"),
    ("reinstate", "pins 32 --reason found"),
    ("set-up", "pins 33 --reason cold"),
    ("spec set", "pins depth --upper 40 --reason drawing"),
    ("spec show", "pins"),
    ("variable rename", "pins depth length --reason gauge"),
    ("variable list", "pins"),
    ("capability", "tubes"),
    ("search", "3"),
    ("incidents", ""),
    ("undo", "pins new.csv --reason wrong"),
    ("process list", ""),
    ("outbox list", ""),
    ("token create", "gauge"),
    ("token list", ""),
    ("user list", ""),
    ("email test", "quality@example.com"),
    ("doctor", ""),
    ("backup", "site.backup"),
    ("restore", "site.backup --replace"),
    ("init", "tubes"),
]
# These print no JSON, and fill in more of an incident's.
DEEDS = [
    "shelve 1 --until 8h --reason known",
    "close 1 --cause Material --action 'Measured again' --comment seen",
]
EXITS = ["results tubes", "results tubes --fail-on-breach", "results absent", "analyze absent.csv"]


def _declared(command, name):
    yield name
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for parameter in command.params:
        if parameter in arguments:
            labels = [f"argument {arguments.index(parameter) + 1}"]
            use = "takes many" if parameter.nargs == -1 else None
        else:
            labels = [*parameter.opts, *parameter.secondary_opts]
            use = "is a switch" if parameter.is_flag else "repeats" if parameter.multiple else None
        for label in labels:
            yield f"{name} {label}"
            if use:
                yield f"{name} {label} {use}"
            if parameter.default not in (None, "") and isinstance(parameter.default, str | int | float):
                yield f"{name} {label} = {parameter.default!r}"
            if isinstance(kind := parameter.type_descriptor.annotation, EnumType):
                yield from (f"{name} {label} may be {choice.value}" for choice in kind)
        if parameter.required:
            yield f"{name} requires {labels[0]}"
    for word, below in getattr(command, "commands", {}).items():
        yield from _declared(below, f"{name} {word}")


def _answers():
    with mock.patch("sys.stdin", io.StringIO("correct horse battery\n")):
        run("user add inspector --role engineer")
    for command, arguments in SESSION:
        _, out, err = run(f"{command} {arguments} --json")
        assert out, f"spc {command} {arguments}: {err}"
        yield from shape(json.loads(out), f"json of spc {command}: $")
    for deed in DEEDS:
        yield f"exit of spc incident {deed}: {run(f'incident {deed}')[0]}"
        yield from shape(json.loads(run("incidents --json")[1]), "json of spc incidents: $")
    for column in next(csv.reader(run("results tubes --csv")[1].splitlines())):
        yield f"csv of spc results: {column}"
    for line in EXITS:
        yield f"exit of spc {line}: {run(line)[0]}"


def facts():
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as called:
        run("")
    yield from _declared(typer.main.get_command(called.call_args.args[0]), "command spc")
    mailbox = Controller(Sink(), hostname="127.0.0.1", port=free_port())
    mailbox.start()
    mail = {"SPC_EMAIL_HOST": "127.0.0.1", "SPC_EMAIL_PORT": str(mailbox.port), "SPC_EMAIL_SECURITY": "none"}
    try:
        with mock.patch.dict(os.environ, mail):
            yield from _answers()
    finally:
        mailbox.stop()
