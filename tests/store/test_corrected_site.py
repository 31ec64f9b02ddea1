"""A released site with every kind of declaration opens whole, and its corrections can be taken further."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from spc.service.site import open_site
from spc.settings import Settings
from tests.store.corrected_site import CORRECTED, FILES, PROCESSES, SETTINGS, lots, shown, worn
from tests.store.test_formats import assert_holds
from tests.support.plant import Plant, csv_of
from tests.support.replayed import assert_equals_replay

pytestmark = pytest.mark.parametrize("revision", sorted(folder.name for folder in CORRECTED.iterdir()))


@pytest.fixture
def site(revision, database_url, spc, tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "site.db")) as database:
        database.executescript((CORRECTED / revision / "site.sql").read_text(encoding="utf-8"))
    Path("spc.toml").write_text(SETTINGS)
    monkeypatch.setenv("SPC_DATABASE_URL", database_url)
    if not database_url.startswith("sqlite"):
        assert spc("restore", "site.db").code == 0
    with open_site(Settings(database_url=database_url)) as opened:
        yield Plant(opened, tmp_path)


def test_it_shows_all_that_it_showed_and_equals_its_replay(site, revision):
    now, then = shown(), json.loads((CORRECTED / revision / "shown.json").read_text())
    # An incident now leads with its worst fact, and goes on with the cause that it gave before.
    for incident, was in zip(now["incidents"]["incidents"], then["incidents"]["incidents"], strict=True):
        assert "bore" in incident.pop("summary") and was.pop("summary")
    assert_holds(now, then)
    assert [one["ended_by"] for one in now["incidents"]["incidents"]] == ["closure", None]
    for process in PROCESSES:
        assert_equals_replay(site, process, words=False)


def test_what_was_declared_can_be_taken_back_and_what_was_announced_comes(site, spc):
    def results(process="tubes"):
        return {lot["lot"]: lot for lot in spc("results", process, "--json").json["lots"]}

    for name, content in {**FILES, "d.csv": lots(18, [5, 5]), "more.csv": worn(11, range(2))}.items():
        Path(name).write_bytes(csv_of(content))
    assert "3 lots unchanged" in spc("ingest", "tubes", "b.csv").out
    for command in ("reinstate tubes L9 --through L11", "void tubes L5", "undo tubes c.csv"):
        assert spc(*command.split(), "--reason", "trial").code == 0
    spc("ingest", "tubes", "d.csv")
    spc("ingest", "pins", "more.csv")
    now = results()
    assert (now["L9"]["size"], now["L11"]["void"], now["L2"]["size"], now["L17"]["void"]) == (
        4,
        False,
        3,
        True,
    )
    assert (now["L18"]["set_up"], now["L19"]["breach"], results("pins")["L11"]["new_tool"]) == (
        True,
        True,
        True,
    )
    closed = spc("incidents", "--json").json["incidents"][0]
    assert (closed["id"], closed["state"], closed["comment"]) == (1, "closed", "Soft batch")
    for process in PROCESSES:
        assert_equals_replay(site, process, words=False)
