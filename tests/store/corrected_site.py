"""A simulated site in which people have declared all that they can, made by commands alone.

`python -m tests.store.corrected_site` stores it in the format of whichever `spc` is importable.
"""

import contextlib
import json
import sqlite3
import tempfile
from pathlib import Path

import numpy as np

from spc.store.migrate import REVISIONS
from tests.promises.probing import run
from tests.support.plant import calm, csv_of

CORRECTED = Path(__file__).with_name("corrected")
PROCESSES = ("tubes", "pins")
SETTINGS = '[processes.tubes]\nalerts_off = ["homogeneity"]\nwindow = 3\non_conflict = "replace"\n'
CLOSURE = "--cause Material --action 'Measured again'"


def lots(first, shifts):
    return {f"L{at}": calm(at, 4) + np.array([shift, 0, 0]) for at, shift in enumerate(shifts, first)}


def worn(first, ages):
    return lots(first, [2 * age for age in ages])


FILES = {
    "old.csv": lots(1000, np.resize([0.4, -0.4, 0], 30)),
    "a.csv": lots(1, [0, 0, 4, 4, 4, 0, 0, 0]) | {"L9": calm(9, 4)[:2]},
    "b.csv": lots(9, [0, 0, 0]),
    "c.csv": lots(7, [0.2]) | lots(12, [5, 0, 0, 0, -4, -4]),
    "worn.csv": worn(2000, np.arange(40) % 10),
    "tool.csv": worn(1, range(6)),
    "next_tool.csv": worn(7, range(4)),
}
COMMANDS = [
    "baseline create tubes old.csv --spec bore=5:16",
    "ingest tubes a.csv",
    f"incident close 1 {CLOSURE} --comment 'Soft batch'",
    "correct tubes L1 --item 2 --variable wall --value 20.5 --reason Typo",
    "void tubes L2 --item 1 --reason Dropped",
    "void tubes L6 --through L7 --reason 'Wrong gauge'",
    "reinstate tubes L7 --reason Sound",
    "set-up tubes L8 --reason Cold",
    "ingest tubes b.csv",
    "undo tubes b.csv --reason 'Another line'",
    "spec set tubes wall --upper 26 --reason 'Drawing B'",
    "baseline create tubes old.csv --spec bore=5:16 --alpha 0.005 --reason Wider",
    "variable rename tubes length height --reason 'New gauge'",
    "set-up tubes --next 1",
    "ingest tubes c.csv",
    "incident shelve 2 --until 29d --reason Known",
    "set-up tubes --next 1 --reason 'New die'",
    "baseline create pins worn.csv --model wear",
    "ingest pins tool.csv",
    "baseline tool-change pins",
    "ingest pins next_tool.csv",
    "baseline tool-change pins",
]


def shown():
    """What the commands print of the site in the working folder."""
    lines = ["incidents", "baseline list"]
    lines += [f"{what} {name}" for what in ("results", "spec show", "variable list") for name in PROCESSES]
    return {line: json.loads(run(f"{line} --json")[1]) for line in lines}


def store_sample(folder):
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        Path("spc.toml").write_text(SETTINGS)
        for name, content in FILES.items():
            Path(name).write_bytes(csv_of(content))
        for command in COMMANDS:
            code, _, err = run(command)
            assert code == 0, f"{command}: {err}"
        (folder / "shown.json").write_text(json.dumps(shown()) + "\n")
        with contextlib.closing(sqlite3.connect("spc.db")) as database:
            (folder / "site.sql").write_text("\n".join([*database.iterdump(), ""]), encoding="utf-8")


if __name__ == "__main__":
    store_sample(CORRECTED / REVISIONS[-1])
