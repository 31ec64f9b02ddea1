import numpy as np
from sqlalchemy import event

from spc.service.incidents import alert_life
from spc.service.incidents.alert_life import Which
from spc.service.ingest import corrections
from spc.service.views import overview
from spc.service.views.ranges import LotRange, choose
from tests.support.plant import calm, items
from tests.web.clients import sqlite_only


def state(plant, worker_alive=True):
    return overview.standing(plant.site, "tubes", worker_alive).state


def test_a_process_goes_through_its_states(plant):
    plant.configure(alerts_off=["drift", "homogeneity"], specifications={"wall": {"upper": 26}})
    assert state(plant) == "no_baseline"
    plant.baseline()
    assert state(plant) == "no_lots"
    plant.ingest({"A": calm(1)})
    assert (state(plant), state(plant, worker_alive=False)) == ("in_control", "unwatched")
    plant.ingest({"B": items(2, shift=4)})
    assert (state(plant), state(plant, worker_alive=False)) == ("breach", "breach")
    assert overview.standing(plant.site, "tubes", True).message == plant.lots()[-1]["diagnosis"]["summary"]
    plant.ingest({"C": calm(3)})
    assert state(plant) == "breach"
    plant.ingest({"C2": calm(5)})
    assert state(plant) == "settling"
    plant.ingest({f"C{seed}": calm(seed) for seed in (6, 7, 8)})
    assert state(plant) == "open_alert"
    alert_life.acknowledge(plant.site, Which(), "test")
    assert state(plant) == "in_control"
    plant.drop("broken.csv", b"%PDF")
    plant.work()
    assert state(plant) == "data_fault"
    plant.ingest({"D": calm(4) + 7})
    assert state(plant) == "out_of_specification"


def test_silence_shows_without_the_workers_help(plant):
    plant.baseline()
    plant.ingest({"A": calm(1)})
    plant.wait(hours=2)
    assert state(plant) == "in_control"
    plant.configure(silent_after="1h")
    assert state(plant) == "silent"
    plant.configure()
    plant.wait(hours=23)
    assert state(plant) == "silent"


def test_the_worst_comes_first(plant):
    for name, lot in (("a calm one", calm(1)), ("z in trouble", items(1, shift=4))):
        plant.baseline(process=name)
        plant.ingest({"A": lot}, process=name)
    assert [one.name for one in overview.plant(plant.site, True)] == ["z in trouble", "tubes", "a calm one"]


@sqlite_only
def test_the_wall_and_the_charts_cost_no_more_with_many_lots_and_alerts(plant):
    """In steps of SQLite's virtual machine, which don't depend on the clock."""
    steps = []

    @event.listens_for(plant.site.database.engine, "checkout")
    def count(connection, *_):
        connection.set_progress_handler(lambda: steps.append(1), 20)

    def cost(first, last):
        plant.ingest({f"L{index}": items(index, 2, shift=6) for index in range(first, last)})
        steps.clear()
        overview.plant(plant.site, True)
        overview.vitals(plant.site)
        alert_life.find_alerts(plant.site, Which("tubes", alert_life.UNCLOSED), 5)
        with choose(plant.site, "tubes", LotRange(last=30)) as chosen:
            chosen.control_figure(False)
        return len(steps)

    plant.baseline()
    few, many = cost(0, 150), cost(150, 3000)
    assert len(plant.alerts()) > 2900
    assert 100 < many < 1.1 * few


def test_a_drift_that_goes_on_is_told_as_it_is_now(plant):
    plant.configure(alerts_off=["homogeneity"])
    plant.baseline()
    later = {f"later {seed}": calm(seed) + np.array([0.6, 0, 0]) for seed in (3, 4)}
    plant.ingest({"A": calm(1), "jump": calm(2) + np.array([2.2, 0, 0]), **later})
    standing = overview.standing(plant.site, "tubes", True)
    assert standing.state == "drift" and standing.message.startswith("The drift is mostly in bore")


def test_an_open_breach_is_told_before_the_drift_that_came_with_it(plant):
    plant.configure(alerts_off=["homogeneity"])
    plant.baseline()
    plant.ingest({"jump": items(2, shift=4), **{f"L{index}": calm(index) for index in range(30)}})
    standing = overview.standing(plant.site, "tubes", True)
    assert [alert["kind"] for alert in plant.alerts()] == ["breach", "drift"]
    assert standing.message == f"Lot jump: {plant.lots()[0]['diagnosis']['summary']}"


def test_a_void_last_lot_does_not_hide_the_breach_before_it(plant):
    plant.baseline()
    plant.ingest({"bad": items(2, shift=4), "later": calm(3)})
    corrections.void_lots(plant.site, "tubes", 2, "qa", "Wrong part")
    standing = overview.standing(plant.site, "tubes", True)
    assert standing.state == "breach"
