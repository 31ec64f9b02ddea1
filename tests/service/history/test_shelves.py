"""A shelf covers the trouble that was shelved, and no other."""

from datetime import timedelta

import numpy as np
import pytest

from spc.service.incidents import incident_life
from spc.service.ingest import corrections
from tests.support.faults import incidents, standing, tell
from tests.support.plant import calm
from tests.web.clients import sqlite_only


@pytest.fixture
def shelved(tubes):
    """Its bore is 3 high."""
    tell(tubes, "bbbbbb")
    tubes.mailed()
    incident_life.shelve(tubes.site, 1, tubes.site.now() + timedelta(hours=8), "Known", "qa")
    return tubes


def send(plant, shift, count):
    """The old sample's mean length is 29.8, so length reads 0.2 higher than its shift."""
    plant.ingest({f"N{seed}": calm(seed) + np.array(shift) for seed in range(count)})


def test_the_same_trouble_stays_quiet(shelved):
    tell(shelved, "bb.bbb..b" * 4)
    assert (shelved.mailed(), standing(shelved).label) == ([], "Out of control, shelved")


@sqlite_only
@pytest.mark.parametrize(
    ("shift", "count", "named"),
    [
        pytest.param([3, 0, 6], 1, "Mean length is 6.2 high", id="a new lead suspect"),
        pytest.param([3, 0, 1.8], 3, "length (2.0 high)", id="a new suspect beside the old"),
        pytest.param([-3, 0, 0], 1, "bore is 3.0 low", id="the other way"),
        pytest.param([7, 0, 0], 1, "bore is 7.0 high", id="twice as far"),
    ],
)
def test_other_trouble_ends_the_shelf_and_is_mailed(shelved, mail_server, shift, count, named):
    send(shelved, shift, count)
    [incident] = incidents(shelved)
    assert (incident.state, incident.shelved_until, standing(shelved).tone) == ("open", None, "act")
    assert shelved.mailed()[0].startswith(("Shelf ended", "Worse")) and named in mail_server.texts[-1]


@sqlite_only
def test_the_tile_names_the_new_trouble_at_once(shelved):
    send(shelved, [3, 0, 6], 1)
    assert "Mean length is 6.2 high" in standing(shelved).message


@sqlite_only
def test_the_shelf_holds_again_once_the_lot_that_ended_it_is_void(shelved):
    send(shelved, [3, 0, 6], 1)
    corrections.void_lots(shelved.site, "tubes", "N0", "qa", "Wrong part")
    assert (standing(shelved).label, shelved.mailed()) == ("Out of control, shelved", [])


@sqlite_only
def test_a_fault_that_returns_after_the_process_was_back_is_not_on_the_shelf(shelved):
    tell(shelved, "." * 6 + "b")
    assert (standing(shelved).tone, incidents(shelved)[0].state) == ("act", "open")


@sqlite_only
def test_a_shelf_for_a_shifted_mean_does_not_cover_a_wider_spread(shelved):
    wide = calm(1)
    wide[:, 0] = 10 + 4 * np.array([-1, 1, -1, 1, -1, 1])
    shelved.ingest({"wide": wide})
    assert shelved.mailed()[0].startswith("Shelf ended")


@sqlite_only
def test_a_shelved_drift_does_not_cover_another_variables(tubes, mail_server):
    tubes.rules(alerts_off=["homogeneity"])
    tell(tubes, "d" * 15)
    tubes.mailed()
    incident_life.shelve(tubes.site, 1, tubes.site.now() + timedelta(hours=8), "Known", "qa")
    tell(tubes, "d" * 30)
    assert tubes.mailed() == []
    send(tubes, [0, 0.7, 0], 20)
    assert tubes.mailed()[0].startswith("Shelf ended") and standing(tubes).tone == "watch"
    assert all("mostly in wall" in text for text in (standing(tubes).message, mail_server.texts[-1]))


@sqlite_only
def test_a_larger_fault_in_another_variable_is_news_to_those_who_acknowledged_the_first(tubes):
    tell(tubes, "bbbbbb")
    tubes.mailed()
    incident_life.acknowledge(tubes.site, 1, "qa")
    send(tubes, [3, 6, 0], 1)
    assert tubes.mailed()[0].startswith("Worse") and "Mean wall is" in standing(tubes).message
