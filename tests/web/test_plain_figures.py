"""Pages whose figures, headlines and marks must agree with one another."""

import re

import numpy as np
import pandas as pd
import pytest

from testbed.plants import autocorrelated, normal
from tests.support.plant import CENTRE, OLD_INDIVIDUALS, OLD_SAMPLE, calm, csv_of
from tests.web.clients import sqlite_only, text_of
from tests.web.signed_in import expect, open_as
from tests.web.test_draft import studied, uploaded

pytestmark = sqlite_only
TUBES = "/processes/tubes"


def test_a_calibrated_baselines_page_has_the_correlations_of_its_readings(web):
    values = (CENTRE + autocorrelated(np.random.default_rng(3), 40, 3)).round(3)
    web.plant.baseline(csv_of(values), model="calibrated")
    row = " ".join(f"{r:.2f}" for r in np.corrcoef(values.T)[0])
    assert f"{values[:, 0].std(ddof=1):.4g} {row}" in web.visitor().read(f"{TUBES}/baselines")


@pytest.mark.parametrize(
    ("choices", "used"),
    [
        ({"model": "calibrated"}, "Lots used 60 Items used 60 Alpha"),
        ({}, "Lots used 53 Items used 53, without 7 incomplete"),
        ({"missing": "score"}, "Lots used 53 Items used 53, without 7 incomplete"),
    ],
)
def test_a_drafts_counts_agree_where_items_have_gaps(web, choices, used):
    values = (CENTRE + normal(np.random.default_rng(1), 60, 3)).round(3)
    values[10:45:5, 1] = np.nan
    engineer = web.program("engineer")
    fields = uploaded(engineer, csv_of(values).replace(b"nan", b""))[1]
    page = text_of(studied(engineer, fields | choices))
    assert "Lots 60, individuals Items 60, of which 7 incomplete" in page and used in page


def test_the_sewage_works_has_one_count_of_lots_and_its_alarm_is_named(web, public):
    frame = pd.read_csv(public("real/sewage.csv")).query("part == 'old'").drop(columns=["part", "fault"])
    engineer = web.program("engineer")
    page = engineer.read(uploaded(engineer, frame.to_csv(index=False).encode())[0])
    assert "Lots 252, individuals Items 252, of which 68 incomplete" in page and "Lots used 252 Items" in page
    alarms = re.search(
        r"(\d+) of the 252 old lots alarmed.* other four fifths of the sample, lots? \d+", page
    )[1]
    assert re.search(rf"its {alarms} alarms? can differ from the \d+ lots? in breach here", page)


def test_compare_does_not_call_two_runs_alike_above_a_small_p_value(web):
    names, values = [f"v{at}" for at in range(10)], np.random.default_rng(1).normal(size=(300, 10))
    web.plant.baseline(csv_of(values[:200].round(3), names))
    # The second run is the first again but for one spread, which the overall test loses among the rest.
    first = values[200:250] - values[200:250].mean(axis=0)
    web.plant.ingest(csv_of(np.vstack([first, first * [2.1, *[1] * 9]]).round(3), names))
    page = web.visitor().read(f"{TUBES}/compare?by=lots&a=1&a_to=50&b=51&b_to=100")
    assert "Lots 1 to 50 and lots 51 to 100 may differ" in page and "the spreads of v0 would differ" in page
    assert "no difference" not in page


def test_a_red_square_means_out_of_specification_and_nothing_else(page, web):
    web.plant.baseline(OLD_SAMPLE)
    web.plant.configure(specifications={"bore": {"upper": 14}})
    outside, breach = calm(2), calm(3)
    outside[0, 0], breach[:, 2] = 14.1, breach[:, 2] + 3
    web.plant.ingest({"calm": calm(1), "outside": outside, "breach": breach})
    open_as(page, web, "engineer", "/")
    assert page.locator(".spark .breach").evaluate("mark => getComputedStyle(mark).strokeLinecap") != "square"
    for query in ("?charts=one", "?variable=bore"):
        traces = web.visitor().get(f"{TUBES}/figure{query}").json()["data"]
        squares = [one for one in traces if one.get("marker", {}).get("symbol") == "square-open"]
        assert [(one["name"], one["customdata"]) for one in squares] == [("Out of specification", [2])]
    assert [one["x"] for one in traces if (one["name"], one["yaxis"]) == ("Breach", squares[0]["yaxis"])] == [
        []
    ]
    page.goto(f"{web.url}{TUBES}/variables")
    expect(page.locator(".key").get_by_text("Out of specification")).to_be_visible()


def test_a_drafts_key_has_no_mark_that_its_chart_lacks(page, web):
    open_as(page, web, "engineer", uploaded(web.program("engineer"), OLD_INDIVIDUALS)[0])
    expect(page.locator(".key li:visible", has_text="Breach")).to_have_count(1)
    expect(page.locator(".key li:visible", has_text=re.compile("pattern|specification"))).to_have_count(0)
