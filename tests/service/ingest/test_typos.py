"""How often a typed reading is queried, on simulated readings with three decimals."""

import numpy as np
import pytest

from spc.baselining.options import StudyOptions
from spc.domain.old_sample import study_files
from spc.domain.typos import Usual, likely_slip, usual_readings
from spc.readers.reading import read_bytes
from tests.support.plant import csv_of


def usual_of(values):
    file = read_bytes(csv_of(values[:, None], ["bore"]), "old.csv")
    return usual_readings(study_files([file], StudyOptions()).model)[0]


def test_healthy_readings_are_not_queried_and_lost_points_are():
    random = np.random.default_rng(1)
    usual = usual_of(random.normal(25.04, 0.02, 100).round(3))
    healthy = random.normal(25.04, 0.02, 10_000).round(3)
    assert not any(map(usual.doubts, healthy))
    assert all(map(usual.doubts, [*healthy * 10, *healthy / 10, *-healthy, *healthy + 1]))


@pytest.mark.parametrize(
    ("text", "slip"),
    [
        ("2504", "a misplaced decimal point"),
        ("2.504", "a misplaced decimal point"),
        ("-25.04", "the wrong sign"),
        ("52.04", "two digits swapped"),
        ("25.40", "two digits swapped"),
        ("255.04", "a doubled digit"),
        ("27.04", None),
    ],
)
def test_the_slip_is_named(text, slip):
    assert likely_slip(text, Usual(24.98, 25.1, 24.92, 25.16)) == slip
