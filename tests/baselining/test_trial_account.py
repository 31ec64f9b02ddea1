"""What a baseline says of its trial."""

import re

import numpy as np

from testbed.plants import auto, lots_of, normal


def test_the_trial_names_its_alarms_by_kind():
    values = normal(np.random.default_rng(2), 400, 3)
    values[100, 0] += 8
    values[300:312, 1] += 1.3
    summary = auto(lots_of(values), 0.0027, model="exact").account.trial.summary
    breached, drifted = re.search(
        r"sample, lots? (.*) exceeded a T² limit, and lots? (.*) showed slow", summary
    ).groups()
    assert "101" in breached and re.search(r"\b3[01]\d\b", drifted)
