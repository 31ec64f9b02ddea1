"""A column that is read once a lot, through the commands and in Python."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spc import Baseline

AUTO = ("--model", "auto", "--alpha", "0.002")


def oven(seed, lots, *, once=False, step=0.0, first=0):
    """Lots of five, whose width follows the room so closely that the room might pass for computed from it."""
    rng = np.random.default_rng(seed)
    room = np.repeat(rng.normal(22, 1, lots), 5)
    frame = pd.DataFrame({"lot": first + np.arange(5 * lots) // 5, "depth": rng.normal(5, 1, 5 * lots)})
    frame = frame.assign(width=room + rng.normal(0, 0.1, 5 * lots), room=room)
    frame.loc[5 * (lots - 2) :, "room"] += step
    if once:
        frame.loc[frame.index % 5 != frame.lot % 5, "room"] = np.nan
    return frame.round(3)


def written(name, frame):
    frame.to_csv(name, index=False)
    return name


@pytest.mark.parametrize("once", [False, True], ids=["on every row", "on one row"])
def test_it_is_charted_in_the_lot_mean(spc, once):
    old = written("old.csv", oven(1, 60, once=once))
    made = spc("baseline", "create", "first", old, *AUTO, "--json").json
    assert made["model"]["lot_variables"] == ["room"]
    assert "room is read once a lot" in made["model"]["summary"]
    assert "computed" not in made["model"]["summary"]
    assert made["model"]["sensitivity"][2]["up"] > 0

    Path("baseline.json").write_text(spc("baseline", "export", "first").out, encoding="utf-8")
    spc("baseline", "import", "second", "baseline.json")
    spc("ingest", "second", written("new.csv", oven(2, 6, once=once, step=30, first=100)))
    lots = spc("results", "second", "--json").json["lots"]
    assert [lot["verdict"] for lot in lots] == ["pass"] * 4 + ["breach"] * 2
    assert all("room" in lot["diagnosis"]["variables"] for lot in lots[4:])
    assert not any(lot["stuck_gauges"] or lot["partial"] or lot["changed"] for lot in lots)
    assert json.loads(Path("baseline.json").read_bytes())["model"]["preparation"]["by_lot"] == [2]


@pytest.mark.parametrize("once", [False, True], ids=["on every row", "on one row"])
def test_exact_limits_refuse_it_with_cause_and_remedy(spc, once):
    old = written("old.csv", oven(1, 20, once=once))
    done = spc("analyze", old, "--model", "exact", "--variables", "depth,width,room")
    assert done.code == 2
    assert all(words in " ".join(done.err.split()) for words in ("read once a lot", "--model auto"))


def test_in_python_one_row_serves_the_lot_and_a_lot_with_none_is_incomplete():
    baseline, new = Baseline.fit(oven(1, 60, once=True), model="auto"), oven(2, 4, once=True, step=30)
    new.loc[new.lot == 1, "room"] = np.nan
    assert baseline.score(new).to_frame().verdict.tolist() == ["pass", "incomplete", "breach", "breach"]


def test_a_coarse_gauge_is_no_variable_of_the_lot():
    old = oven(1, 40)
    old.loc[::20, "room"] += 0.5
    assert Baseline.fit(old, model="auto").model["lot_variables"] == []
