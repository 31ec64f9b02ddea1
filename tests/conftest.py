import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

# Public data sets have licences of their own, so they stay outside the project.
PUBLIC = Path(os.environ.get("PUBLIC_TEST_DATA", Path(__file__).resolve().parents[2] / "shared"))


@pytest.fixture(scope="session")
def public():
    """public("data/carbon1.csv") is that file's path. The test is skipped where it is absent."""

    def find(name):
        if not (PUBLIC / name).exists():
            pytest.skip(f"public data set {name} is absent; set PUBLIC_TEST_DATA to its folder")
        return PUBLIC / name

    return find


@pytest.fixture(autouse=True)
def no_outside_settings(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SPC_")]:
        monkeypatch.delenv(name)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code in (0, 3), self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))


@pytest.fixture
def spc(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in an empty working folder."""
    from spc.cli.main import run

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPC_DEBUG", "1")

    def command(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return command
