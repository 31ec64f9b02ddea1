"""A calibrated baseline of export format 2 judges as it did.

first_calibrated.json holds two such models of simulated data, new lots, and what commit 70599c5 made of them.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from spc.stats.models.baseline_model import BaselineModel
from spc.stats.monitoring.assessment import Assessment
from spc.stats.study.sensitivity import promises
from testbed.plants import lots_of

CASES = json.loads(Path(__file__).with_name("first_calibrated.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_it_gives_the_released_figures_and_suspects(name):
    case = CASES[name]
    old, new = (lots_of(np.array(case[part], float).reshape(-1, 3), case["size"]) for part in ("old", "new"))
    model = BaselineModel.from_document(case["model"], old)
    found = Assessment(model, new)
    scores, drift = found.scores, found.drift()
    assert scores.mean.value / scores.mean.limit == pytest.approx(case["mean"], rel=1e-9)
    assert scores.item_values == pytest.approx(case["items"], rel=1e-9)
    assert drift.value / drift.limit == pytest.approx(case["drift"], rel=1e-9)
    diagnoses = found.diagnoses(np.flatnonzero(scores.breach)).values()
    assert [one["variables"] for one in diagnoses] == case["diagnoses"]
    assert [one.summary for one in drift.onsets.values()] == case["onsets"]
    assert model.to_document()["calibrated"] == case["model"]["calibrated"]
    assert all(one.up > 0 for one in promises(model))
