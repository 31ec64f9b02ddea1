import shutil
from pathlib import Path

import pytest


@pytest.fixture
def cases(spc, tmp_path, monkeypatch):
    """The command, in a folder of made-up files. Words are split at spaces unless they come as a list."""
    shutil.copytree(Path(__file__).with_name("verdicts"), tmp_path, dirs_exist_ok=True)
    monkeypatch.setenv("SPC_TIMEZONE", "Europe/Berlin")

    def command(words, *more, code=0):
        outcome = spc(*words.split(), *more)
        assert outcome.code == code, outcome.err
        return outcome

    def verdicts(words, *more):
        document = command(words, *more, "--json").json
        return {lot["lot"]: lot["verdict"] for lot in (*document["lots"], *document["unscored"])}

    def write(name, *lines):
        Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return name

    command.verdicts, command.write = verdicts, write
    return command
