import random

import numpy as np
import pytest
from sqlalchemy import event

from spc.domain.signs import Sign
from spc.domain.tally import Tally
from spc.service.incidents import alert_life, incident_life
from spc.service.incidents.alert_life import Which
from spc.service.views.incident_view import affected_lots
from testbed.streaming import stream
from tests.support.faults import ONLY_BREACHES, incidents, lots_of, outline, tell
from tests.support.plant import calm
from tests.web.clients import sqlite_only

CLOSURE = ("Material", "Measured again", "", "qa")


@pytest.fixture
def tubes(plant):
    plant.configure(alerts_off=ONLY_BREACHES, on_conflict="replace")
    plant.baseline()
    return plant


@sqlite_only
@pytest.mark.parametrize(
    ("story", "expected"),
    [
        pytest.param("..bbbbbbbb..", [(3, 10, 8, "bore")], id="one fault"),
        pytest.param("b..b....b.......b.b", [(1, 19, 5, "bore")], id="at the limit"),
        pytest.param("bbbb......llll", [(1, 4, 4, "bore"), (11, 14, 4, "length")], id="two faults"),
        pytest.param("bbbbllll", [(1, 4, 4, "bore"), (5, 8, 4, "length")], id="back to back"),
        pytest.param("b" * 12 + "wl" * 6, [(1, 12, 12, "bore"), (13, 24, 12, "wall")], id="a wandering one"),
        pytest.param("bb" + "w" * 8, [(1, 10, 10, "wall")], id="one that unfolds"),
        pytest.param("bbbbblbbbb", [(1, 10, 10, "bore")], id="a stray suspect"),
        pytest.param("b" + "." * 40 + "b", [(1, 1, 1, "bore"), (42, 42, 1, "bore")], id="long apart"),
    ],
)
def test_lots_are_grouped_by_time_and_cause(tubes, story, expected):
    tell(tubes, story)
    assert outline(tubes) == expected


@sqlite_only
def test_a_cause_that_joins_an_old_fault_has_its_own_incident(tubes):
    tell(tubes, "b" * 20 + "B" * 15)
    old, new = incidents(tubes)
    assert (old.last_number, new.first_number, old.ongoing, new.ongoing) == (20, 21, False, True)
    assert "length" in new.variables and "length" not in old.variables


@sqlite_only
def test_breach_drift_and_l_tests_of_one_fault_are_one_incident_and_its_echo_hides_no_other(tubes):
    tubes.configure()
    tell(tubes, ".....XXXXXX.....l")
    first, second = incidents(tubes)
    assert set(first.kinds) == {"breach", "drift", "homogeneity"}
    assert [lot["lot"] for lot in affected_lots(tubes.site, first.id)] == [f"L{n}" for n in range(6, 16)]
    assert first.summary == tubes.lots()[5]["diagnosis"]["summary"]
    assert (second.first_lot, second.variables[0]) == ("L17", "length")


def derived(plant, process):
    found = sorted(incidents(plant, process), key=lambda one: one.first_number)
    names = ("first_number", "last_number", "lot_count", "variables", "summary", "worsenings", "ongoing")
    return [[getattr(one, name) for name in names] for one in found if not one.withdrawn]


def random_story(chance, pieces):
    return "".join(chance.choice("....bwlBd") * chance.choice([1, 1, 2, 4, 12]) for _ in range(pieces))


def test_lots_singly_and_in_one_file_give_the_same_incidents(tubes):
    tubes.configure()
    tubes.baseline(process="whole")
    story = random_story(random.Random(3), 22)
    tell(tubes, story, lambda: None)
    tubes.ingest(lots_of(story), process="whole")
    assert len(derived(tubes, "whole")) > 2
    assert derived(tubes, "tubes") == derived(tubes, "whole")


@sqlite_only
@pytest.mark.parametrize("seed", range(3))
def test_after_corrections_the_incidents_are_those_of_the_right_data(tubes, seed):
    chance = random.Random(seed)
    story = list(random_story(chance, 15) + "." * 35 + random_story(chance, 15))
    tell(tubes, story)
    for _ in range(12):
        at = chance.randrange(len(story))
        story[at] = chance.choice("..bl")
        tubes.ingest(lots_of(story[at], at + 1))
    tubes.configure({"processes": {"right": {"alerts_off": ONLY_BREACHES}}})
    tubes.baseline(process="right")
    tubes.ingest(lots_of(story), process="right")
    assert derived(tubes, "tubes") == derived(tubes, "right") != []


def test_a_correction_keeps_what_people_did_and_withdraws_an_incident_that_has_no_lot_left(tubes):
    tell(tubes, "bbb......l")
    first, second = incidents(tubes)
    incident_life.close(tubes.site, first.id, *CLOSURE)
    incident_life.acknowledge(tubes.site, second.id, "qa")
    tubes.ingest(lots_of(".", 1) | lots_of(".", 10))
    first, second = incidents(tubes)
    assert (first.first_lot, first.lot_count, first.state, first.cause) == ("L2", 2, "closed", "Material")
    assert (second.withdrawn, second.acknowledged_by, affected_lots(tubes.site, second.id)) == (
        True,
        "qa",
        [],
    )
    assert [bool(alert["cleared_at"]) for alert in tubes.alerts()] == [True, False, False, True]


def test_closing_hides_neither_the_next_bad_lot_nor_one_that_is_corrected_for_the_worse(tubes):
    tell(tubes, "b.b")
    incident_life.close(tubes.site, 1, *CLOSURE)
    tell(tubes, "b")
    assert [(one.state, one.lot_count) for one in incidents(tubes)] == [("closed", 2), ("open", 1)]
    tubes.ingest(lots_of("b", 2))
    assert [(one.state, one.lot_count) for one in incidents(tubes)] == [("open", 3), ("open", 1)]


@sqlite_only
def test_a_correction_costs_no_more_with_many_lots_after_it(tubes):
    steps = []

    @event.listens_for(tubes.site.database.engine, "checkout")
    def count(connection, *_):
        connection.set_progress_handler(lambda: steps.append(1), 20)

    def cost(cycles, shift):
        tell(tubes, ("b" + "." * 39) * cycles)
        steps.clear()
        tubes.ingest({"L1": calm(1) + np.array([shift, 0, 0])})
        return len(steps)

    # Even the few are more than can rest on one lot.
    few, many = cost(7, 4), cost(60, 5)
    assert many < 1.3 * few


def test_an_incident_follows_its_alerts_and_is_counted_once(tubes):
    tell(tubes, "bbb")
    states = []
    for which in (Which(ids=[1]), Which()):
        alert_life.acknowledge(tubes.site, which, "qa")
        states.append(incidents(tubes)[0].state)
    alert_life.close(tubes.site, Which(), *CLOSURE)
    states.append(incidents(tubes)[0].state)
    assert alert_life.count_causes(tubes.site, None, 7) == {"Material": 1}
    alert_life.reopen(tubes.site, 2, "qa", "Wrong cause")
    assert [*states, incidents(tubes)[0].state] == ["open", "acknowledged", "closed", "acknowledged"]


def rows_of(public, run):
    return public(f"real/tep/{run:02}.csv").read_bytes().splitlines()[1:]


def test_a_tennessee_eastman_fault_makes_few_incidents_and_mails(public):
    found = stream(public("real/tep/old.csv"), rows_of(public, 4), 40)
    assert found.alerts >= 800 and len(found.incidents) <= 3 and len(found.subjects) <= 4
    # Fault 4 is a step in the reactor's cooling water, after row 160.
    assert (found.incidents[-1].first_number, found.incidents[-1].variables[0]) == (161, "xmv_10")


def test_two_tennessee_eastman_faults_in_a_row_make_two_incidents(public):
    found = stream(public("real/tep/old.csv"), rows_of(public, 4)[160:260] + rows_of(public, 1)[160:260], 20)
    assert len(found.incidents) == 2 and found.incidents[1].first_number in range(101, 106)


@sqlite_only
def test_one_more_lot_and_the_incidents_of_a_page_cost_no_more_with_many_incidents_before(tubes):
    steps = []

    @event.listens_for(tubes.site.database.engine, "checkout")
    def count(connection, *_):
        connection.set_progress_handler(lambda: steps.append(1), 5)

    def cost(cycles, name):
        tell(tubes, ("b" + "." * 31) * cycles)
        steps.clear()
        tubes.ingest({name: calm(1) + np.array([3, 0, 0])})
        assert incident_life.going_on_first(tubes.site, "tubes", ["open"], 5)[0].last_lot == name
        return len(steps)

    few, many = cost(8, "A"), cost(150, "B")
    assert many < 1.05 * few


def test_the_order_of_a_lots_kinds_does_not_depend_on_which_alert_was_raised_last():
    tally = Tally(1)
    tally.add(Sign(1, 1, alerts={"drift": 1, "specification": 2, "breach": 3}))
    assert list(tally.kinds) == ["breach", "specification", "drift"]
