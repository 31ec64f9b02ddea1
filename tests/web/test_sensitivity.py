"""The blind bands beside the tolerances, and the warning that a variable could leave its own."""

import re

import numpy as np
import pytest

from spc.baselining.choosing import forced_exact
from spc.baselining.fitting import known
from spc.baselining.options import StudyOptions
from spc.domain.blind_bands import blind_bands
from spc.domain.judging import Rules
from spc.readers.measurements import Specification
from spc.service.specification_changes import change_specifications
from spc.service.views.sensitivity_view import sensitivity_view
from spc.stats.models.baseline_model import BaselineModel
from tests.stats.normal_lots import as_lots
from tests.web.clients import sqlite_only, text_of

WARNING = "The chart may not alarm before bore leaves its specification"
# Individuals of standard deviation 1, in which a step of about 1.6 alarms.
STANDARD = BaselineModel.of(known(["a", "b", "c"], [10, 10, 10], np.eye(3)))


def bands(model=STANDARD, **limits):
    return blind_bands(model, Rules(0, specifications=limits))


@pytest.mark.parametrize(
    ("lower", "upper", "way"), [(6, 14, None), (7.5, 20, -1), (None, 12.5, 1), (None, None, None)]
)
def test_only_a_near_limit_is_at_risk(lower, upper, way):
    found = [
        (one.promise.variable, one.edge.way) for one in bands(b=Specification(lower, upper)) if one.at_risk
    ]
    assert found == ([("b", way)] if way else [])


def test_a_limit_of_zero_is_no_risk_to_readings_that_end_there():
    flatness = as_lots(np.abs(np.random.default_rng(1).standard_normal((200, 1))), [1] * 200)
    model = forced_exact(flatness, StudyOptions())
    assert [bands(model, x1=Specification(0, upper))[0].at_risk for upper in (5, 2)] == [False, True]


def test_the_picture_is_to_scale_and_worst_first():
    view = sensitivity_view(bands(b=Specification(5, 15), c=Specification(None, 13)))
    assert [row.band.promise.variable for row in view.rows] == ["c", "b", "a"]
    assert view.reach == 6
    assert [row.tolerance for row in view.rows] == [(0, 75, False, True), (8.33, 91.67, True, True), None]
    assert view.rows[0].blind.right == pytest.approx(50 + view.rows[0].band.promise.up / 6 * 50, abs=0.01)


def test_the_command_warns_and_the_report_keeps_a_name_as_text(spc, tmp_path):
    rows = np.random.default_rng(2).normal(10, 1, (150, 2))
    np.savetxt("old.csv", rows, "%.3f", ",", header="bore,<b>wall</b>", comments="")
    found = spc("analyze", "old.csv", "--spec", "bore=7:12", "--json", "--html", "report.html").json[
        "baseline"
    ]
    assert [one["code"] for one in found["concerns"]] == ["blind_band"]
    assert WARNING in found["warnings"][0]
    share = np.mean(rows[:, 0] + found["model"]["sensitivity"][0]["up"] > 12)
    assert f"{share:.0%} of its items are above 12" in found["warnings"][0]
    card = re.search(r'(?s)id="sensitivity".*?</section>', (tmp_path / "report.html").read_text("utf-8"))[0]
    assert "&lt;b&gt;wall" in card
    assert card.count('<span class="blind at-risk"') == 1


@sqlite_only
def test_the_warning_follows_the_limits_in_force(web):
    web.plant.baseline()
    viewer, seen = web.program("viewer"), []
    stored = viewer.get("/api/v1/processes/tubes/baselines/1").json()
    centre, deviation = stored["centre"][0], stored["covariance"][0][0] ** 0.5
    for room in (1.5, 6):
        limits = {"bore": {"upper": centre + room * deviation}}
        change_specifications(web.plant.site, "tubes", limits, "ann", "drawing", confirmed=True)
        page = text_of(viewer.get("/processes/tubes/baselines"))
        warnings = viewer.get("/api/v1/processes/tubes/baselines/1").json()["warnings"]
        assert "What the chart could miss" in page
        seen.append((WARNING in page, WARNING in " ".join(warnings)))
    assert seen == [(True, True), (False, False)]
