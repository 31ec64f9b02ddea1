"""An incident leads with its worst fact, measured from normal, and every screen shows one answer."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from spc.service.incidents import alert_life
from spc.service.views import nearness, overview
from spc.service.views.ranges import LotRange, choose
from spc.service.views.report import process_html
from spc.stats.phrasing import figure
from spc.text import incident_texts
from tests.support.faults import incidents, standing, tell
from tests.support.plant import calm, csv_of, items
from tests.web.clients import sqlite_only

pytestmark = sqlite_only


def test_it_leads_with_its_worst_lot(tubes):
    tubes.ingest({f"L{at}": calm(at) + np.array([shift, 0, 0]) for at, shift in enumerate([3, 4, 5.5, 4])})
    assert (
        incident_texts.cause(incidents(tubes)[0]) == "At lot L2: Mean bore is 5.5 high (15.5; usually 10.0)."
    )


def test_a_typed_reject_leads_in_digits_that_tell_the_readings_apart(tubes):
    def thin(values):
        return ((values - [10, 20, 30]) * 0.03 + [1.5, 20, 30]).round(4)

    tubes.rules(specifications={"bore": {"upper": 1.65}})
    tubes.baseline(csv_of({f"old{seed}": thin(items(seed)) for seed in range(40)}))
    typed = thin(calm(1))
    typed[:, 0] = [1.49, 1.51, 14.9, 1.48, 1.52, 1.5]
    tubes.ingest({f"L{seed}": thin(calm(seed) + np.array([0, 3, 0])) for seed in range(8)} | {"typed": typed})
    [incident] = incidents(tubes)
    assert (incident_texts.title(incident), incident.telling_lot) == ("Out of specification: bore", "typed")
    assert incident.summary.startswith("At worst, bore reads 14.9, above its limit 1.65.")
    assert "(14.90; the other items average 1.50)" in incident.summary


def test_a_fault_that_a_forecast_follows_is_measured_from_normal(tubes):
    noise = np.random.default_rng(5).standard_normal((660, 3))
    values = 50 + signal.lfilter([1], [1, -0.9], noise, axis=0)
    tubes.baseline(csv_of(values[:600].round(3)), model="calibrated")
    new = (values[600:] + np.outer(np.clip(np.arange(60) - 20, 0, 6), [8, 0, 0])).round(3)
    tubes.ingest(csv_of(new))
    [incident] = [one for one in incidents(tubes) if one.variables[0] == "bore"]
    reading = new[int(incident.telling_lot) - 1, 0]
    size = float(re.search(r"bore is ([\d.]+) high", incident.summary)[1])
    assert size == pytest.approx(reading - values[:600, 0].mean(), abs=0.5) and size > 40


def test_tile_page_api_mail_and_report_give_one_figure_for_a_drift(tubes, mail_server):
    tubes.rules(alerts_off=["homogeneity"])
    tell(tubes, "d" * 60)
    drift = tubes.lots()[-1]["drift"]
    share = drift["value"] / drift["limit"]
    [tile] = overview.with_sparklines(tubes.site, [standing(tubes)])
    assert 1 < share < 10 and tile.to_json()["share_of_limit"] == share
    assert float(tile.sparkline.points.rpartition(",")[2]) < tile.sparkline.limit
    with choose(tubes.site, "tubes", LotRange()) as chosen:
        page = nearness.in_words(chosen)
    tubes.mailed()
    for text in (page.last, mail_server.texts[0], process_html(tubes.site, "tubes", LotRange())):
        assert f"Lot L60 reached {100 * share:.0f}% of" in text
    assert all("bore" in words for words in (tile.message, *(words for _, words in page.causes)))


def test_one_gauge_that_sticks_again_and_again_is_one_card_below_the_misfit(tubes):
    stuck = {at: np.column_stack([items(at, shift=4)[:, :2], np.full(6, 30)]) for at in range(90, 120, 3)}
    tubes.ingest({f"L{at}": stuck.get(at, items(at, shift=4)) for at in range(120)})
    cards = alert_life.one_of_each_fault(tubes.site, "tubes", 5)
    assert [(same[0].code, len(same)) for same in cards] == [("misfit", 1), ("stuck_gauge", 10)]
    assert cards[0][0].escalated_at is None


def tennessee_eastman(plant, public, run):
    old = public("real/tep/old.csv").read_bytes()
    plant.configure()
    plant.baseline(old, model="auto")
    rows = public(f"real/tep/{run:02}.csv").read_bytes().splitlines(keepends=True)
    plant.ingest(b"".join(rows[:201]))
    return rows


def test_tennessee_eastman_fault_4_stays_red_and_names_its_valve(plant, public):
    rows = tennessee_eastman(plant, public, 4)
    for last in range(202, 242):
        plant.ingest(b"".join(rows[:last]))
        now = standing(plant)
        assert now.state == "breach" and "xmv_10" in now.message and "no longer fits" not in now.message


def test_tennessee_eastman_fault_1_is_measured_from_normal(plant, public):
    rows = tennessee_eastman(plant, public, 1)
    plant.ingest(b"".join(rows[:241]))
    names, usual, quoted = (
        rows[0].decode().strip().split(","),
        pd.read_csv(public("real/tep/old.csv")).mean(),
        0,
    )
    for lot in plant.lots()[160:]:
        # The feed and its valve move as one, so either may lead.
        summary = (lot["diagnosis"] or {}).get("summary", "")
        if found := re.search(r"^The reading of (xmeas_1|xmv_3) is ([\d.]+) high \(", summary):
            quoted += 1
            reading = float(rows[lot["number"]].split(b",")[names.index(found[1])])
            assert found[2] == figure(reading - usual[found[1]])
    assert quoted


def test_the_refinerys_drift_names_a_tag_that_is_still_away(plant, public):
    frame = pd.read_csv(public("real/refinery.csv"))
    old, new = (
        frame[(frame.part == "old") == is_old].drop(columns=["part", "fault"]) for is_old in (True, False)
    )
    plant.baseline(old.to_csv(index=False).encode(), model="auto")
    plant.ingest(new[:200].to_csv(index=False).encode())
    tag = re.search(r"mostly in (\w+),", standing(plant).message)[1]
    assert abs(new[tag][197:200].median() - old[tag].mean()) > 10 * old[tag].std()
