"""Conditions through the commands: files, stored lots, alerts and exports."""

import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.pump import GIVEN, VARIABLES, pump
from tests.support.replayed import assert_same

GIVE = ("--given", "load,air")
FIGURES = ("lot", "size", "verdict", "t2_mean", "t2_dispersion", "drift", "outside_range", "homogeneity")


def written(name, frame):
    frame.round(4).to_csv(name, index=False)
    return name


def figures(lots):
    return [{key: lot[key] for key in FIGURES} for lot in lots]


def range_alerts():
    with closing(sqlite3.connect("spc.db")) as database:
        return sorted(
            row[0] for row in database.execute("SELECT lot_number FROM alerts WHERE code = 'outside_range'")
        )


@pytest.mark.parametrize("model", ["exact", "calibrated"])
def test_lots_are_judged_alike_at_once_in_parts_and_after_an_export(spc, model):
    loads = np.full(64, 50)
    loads[[2, 3, 6, 60]] = 120
    old, new = written("old.csv", pump(1, 60, 3, bend=8)), pump(2, 64, 3, bend=8, load=loads, first=100)
    at_once = spc("analyze", old, written("new.csv", new), *GIVE, "--model", model, "--json").json
    assert at_once["baseline"]["model"]["given"] == GIVEN
    assert [at for at, lot in enumerate(at_once["lots"]) if lot["outside_range"]] == [2, 3, 6, 60]

    spc("baseline", "create", "first", old, *GIVE, "--model", model)
    exported = spc("baseline", "export", "first").out
    assert json.loads(exported)["format_version"] == 3
    Path("baseline.json").write_text(exported, encoding="utf-8")
    assert spc("baseline", "import", "second", "baseline.json").code == 0
    for start, end in ((0, 3), (3, 4), (4, 60), (60, 64)):
        spc("ingest", "second", written(f"part{start}.csv", new[3 * start : 3 * end]))
    assert_same(figures(spc("results", "second", "--json").json["lots"]), figures(at_once["lots"]))
    assert range_alerts() == [3, 61]


def test_what_is_said_of_a_fault_and_of_a_load_outside_its_range(spc):
    old, new = pump(3, 200), pump(4, 2, load=[70, 100]).assign(air=10.0, vibration=10.0)
    new[["temperature", "current"]] = [[63 + 16 / 3 + 7, 30 + 10 / 3], [63 + 40 / 3, 30 + 25 / 3]]
    done = spc("analyze", written("old.csv", old), written("new.csv", new), *GIVE, "--fail-on", "incomplete")
    assert done.code == 3
    assert re.search(r"temperature is (6\.\d|7\.\d) high \(75\.3; expected 68\.\d\)", done.out)
    said = f"The condition load is 100, outside its old range of {old.load.min():g} to {old.load.max():g}."
    assert f"Lot L1: {said}" in done.out
    assert "incomplete, load outside its old range" in done.out


@pytest.mark.parametrize("missing", ["leave-out", "score"])
def test_a_condition_read_once_a_lot_serves_its_items_and_a_lot_without_is_kept(spc, missing):
    old, new = pump(5, 30, 5), pump(6, 3, 5, first=100)
    options = (*GIVE, "--missing", missing, "--json")
    right = spc("analyze", written("full.csv", old), written("all.csv", new), *options).json
    old.loc[old.index % 5 != 1, "air"] = new.loc[(new.index % 5 > 0) | (new.lot == "L102"), "air"] = np.nan
    found = spc("analyze", written("old.csv", old), written("new.csv", new), *options).json
    assert_same(figures(found["lots"]), figures(right["lots"][:2]))
    [lot] = found["unscored"]
    assert (lot["lot"], lot["verdict"], len(lot["left_out"])) == ("L102", "incomplete", 5)
    assert "air" in lot["left_out"][0]["reason"]


@pytest.mark.parametrize("missing", ["leave-out", "score"])
def test_a_condition_read_for_each_item_is_not_borrowed_from_another(spc, missing):
    old, new = pump(7, 40, 2, by_item=True), pump(8, 1, 2, by_item=True)
    old.loc[0, "load"] = new.loc[0, "load"] = np.nan
    files = written("old.csv", old), written("new.csv", new)
    found = spc("analyze", *files, *GIVE, "--missing", missing, "--json").json
    assert [item["row"] for item in found["baseline"]["left_out"]] == [2]
    assert [(lot["size"], lot["verdict"]) for lot in found["lots"]] == [(1, "incomplete")]


def test_a_condition_need_not_be_listed_or_look_like_a_measurement(spc):
    old = pump(9, 60, load=np.repeat([20, 35, 50, 65, 80], 12)).astype({"load": int})
    assert "load" not in spc("analyze", written("old.csv", old), "--json").json["baseline"]["variables"]
    for more in ((), ("--variables", ",".join(VARIABLES))):
        baseline = spc("analyze", "old.csv", "--given", "Load,air", *more, "--json").json["baseline"]
        assert sorted(baseline["model"]["given"]) == sorted(GIVEN)
        assert list(baseline["model"]["explained"]) == VARIABLES


@pytest.mark.parametrize(
    ("given", "words"),
    [("lode", "has no such column"), ("note", "holds no numbers"), ("lot", "which names the lots")],
)
def test_a_column_that_is_no_condition_is_refused(spc, given, words):
    done = spc("analyze", written("old.csv", pump(10, 30, 2).assign(note="fine")), "--given", given)
    assert done.code == 2
    assert words in done.err


def test_a_renamed_and_converted_condition_still_explains_and_a_new_level_can_be_accepted(spc):
    spc("baseline", "create", "p", written("old.csv", pump(11, 60, 3)), *GIVE, "--unit", "load=kW")
    assert spc("variable", "rename", "p", "load", "power", "--reason", "New logger").code == 0

    def moved(name, frame):
        frame = frame.assign(current=frame.current + 4, load=frame.load * 1000).round(4)
        units = pd.DataFrame([dict.fromkeys(frame.columns, "") | {"load": "W", "air": "°C"}])
        pd.concat([units, frame]).rename(columns={"load": "power"}).to_csv(name, index=False)
        return spc("ingest", "p", name, "--json").json["lots"]

    assert all(lot["breach"] for lot in moved("a.csv", pump(12, 25, 3, load=75, first=100)))
    [move] = spc("baseline", "moved", "p", "--json").json["moved"]
    assert move["variable"] == "current"
    stored = spc("baseline", "accept", "p", "current", "--reason", "New motor", "--yes", "--json").json
    assert stored["model"]["given"] == GIVEN
    assert {lot["verdict"] for lot in moved("b.csv", pump(13, 10, 3, first=200))} == {"pass"}
    again = spc("baseline", "create", "p", "--from-lot", "L100", *GIVE, "--yes", "--json").json
    assert again["model"]["given"] == GIVEN


def test_damaged_conditions_are_not_imported(spc):
    spc("baseline", "create", "p", written("old.csv", pump(14, 30)), *GIVE)
    exported = spc("baseline", "export", "p").out
    for damage in ({"columns": [0, 9]}, {"columns": [0, 2]}, {"root": [[1.0]]}, {"lots": 0}):
        document = json.loads(exported)
        document["model"]["preparation"]["conditions"] |= damage
        Path("damaged.json").write_text(json.dumps(document), encoding="utf-8")
        assert "is damaged" in spc("baseline", "import", "p", "damaged.json").err
