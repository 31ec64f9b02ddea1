"""spc baseline moved and accept, and a baseline from stored lots that lie in an incident."""

import io
import re
import sys

import numpy as np
import pytest

from tests.support.plant import OLD_SAMPLE, calm, csv_of


@pytest.fixture
def moved(spc, tmp_path):
    """Simulated lots L0 to L34, whose bore is 6 mm high from L10 on."""
    lots = {f"L{at}": (calm(at) + np.array([6 * (at >= 10), 0, 0])).round(4) for at in range(35)}
    (tmp_path / "old.csv").write_bytes(OLD_SAMPLE)
    (tmp_path / "new.csv").write_bytes(csv_of(lots))
    assert spc("baseline", "create", "tubes", "old.csv", "--unit", "bore=mm", "--spec", "bore=:18").code == 0
    assert spc("ingest", "tubes", "new.csv").code == 0
    return spc


def versions(spc):
    return len(spc("baseline", "list", "--json").json["baselines"])


def test_a_move_is_named_and_accepted(moved):
    shown = moved("baseline", "moved", "tubes")
    assert re.search(
        r"bore +10\.0 mm +(15\.9|16\.0) mm +(5\.9|6\.0) mm high +lot L10 +[-\d: ]+ 25 *\n", shown.out
    )
    assert "without the process having come back" in shown.err
    [one] = moved("baseline", "moved", "tubes", "--json").json["moved"]
    assert (one["variable"], one["since_lot"], one["lots"], one["obstacle"]) == ("bore", "L10", 25, None)

    accept = ("baseline", "accept", "tubes", "bore")
    assert "--reason" in moved(*accept).err
    assert "add --yes" in moved(*accept, "--reason", "New die").err
    assert versions(moved) == 1
    stored = moved(*accept, "--reason", "New die", "--yes", "--json").json
    assert (stored["version"], stored["units"], stored["specifications"]["bore"]["upper"]) == (
        2,
        {"bore": "mm"},
        18,
    )
    assert stored["accepted"][0]["levels"][0]["after"] == pytest.approx(16, abs=0.15)
    assert any("ends incident 1" in warning for warning in stored["warnings"])
    shown = moved("baseline", "show", "tubes")
    assert re.search(
        r"bore was moved from 10\.\d+ mm in version 1 to (15\.9|16\.0)\d+ mm, going by 25 lots", shown.out
    )
    assert "not as measured" in shown.err


def test_a_script_is_warned_of_lots_in_an_incident_and_goes_on(moved):
    made = moved("baseline", "create", "tubes", "--from-lot", "L5", "--json")
    assert made.json["version"] == 2
    for text in (made.err, made.json["warnings"][0]):
        assert "25 of this baseline's 30 lots lie in incident 1" in text
    assert "`spc baseline moved tubes`" in made.err


@pytest.mark.parametrize(("answer", "flags", "count"), [("n", [], 1), ("y", [], 2), ("", ["--yes"], 2)])
def test_a_person_at_a_terminal_is_asked(moved, monkeypatch, answer, flags, count):
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{answer}\n"))
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    made = moved("baseline", "create", "tubes", "--from-lot", "L5", *flags)
    assert ("Activate it all the same?" in made.err) == (not flags)
    assert (made.code == 0, versions(moved)) == (count == 2, count)
