"""What the wall says of a changed value, a dead sensor and a baseline that no longer fits."""

import numpy as np

from spc.store import alerts
from spc.text import alert_texts
from tests.support.faults import standing
from tests.support.plant import VARIABLES, calm, csv_of, items
from tests.web.clients import sqlite_only


def raise_alert(plant, alert):
    with plant.site.database.write() as transaction:
        alerts.add(transaction, 1, plant.site.now(), [alert])


def test_a_misfit_is_no_data_fault_and_hides_nothing(plant):
    plant.baseline()
    plant.ingest({f"A{index}": items(index, shift=6) for index in range(100)})
    assert standing(plant).label == "Out of control"
    assert "bore" in standing(plant).message and "no longer fits" not in standing(plant).message
    plant.ingest({f"B{seed}": calm(seed) for seed in range(5)})
    assert standing(plant).label == "Drifting" and standing(plant).message.endswith("no longer fits.")
    plant.ingest({f"C{seed}": calm(seed) for seed in range(25)})
    assert (standing(plant).label, standing(plant).tone) == ("Baseline no longer fits", "watch")
    raise_alert(plant, alert_texts.source_fault("source:tubes:inbox:x", "The inbox can't be read", "Gone."))
    assert standing(plant).label == "Data fault"


@sqlite_only
def test_a_changed_value_and_a_dead_sensor_are_named(plant):
    def lots(values, setting):
        rows = {name: np.column_stack([lot, np.full(len(lot), setting)]) for name, lot in values.items()}
        return csv_of(rows, (*VARIABLES, "speed")).replace(b"nan", b"")

    plant.baseline(lots({f"old{index}": items(index) for index in range(40)}, 5), model="auto")
    plant.ingest(lots({"A": calm(1)}, 6))
    assert standing(plant).label == "Fixed value changed" and "speed is 6, not 5" in standing(plant).message
    plant.ingest(lots({f"B{index}": calm(index) * [1, np.nan, 1] for index in range(2, 8)}, 5))
    assert standing(plant).label == "Dead sensor" and "wall" in standing(plant).message
