"""Stored results under each model: the same in any batches, across a restart, and after an export."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from spc.baselining.options import StudyOptions
from spc.domain.old_sample import annotated
from spc.domain.portable import export_baseline, import_baseline
from spc.errors import InputError
from spc.readers.measurements import Specification
from spc.service.baselines.versions import get_version, store_baseline, study_stored_lots
from spc.service.ingest.corrections import mark_set_up
from spc.service.ingest.set_up import announce_set_up
from spc.service.ingest.tools import declare_tool_change
from spc.service.views.lot_view import lot_view
from spc.service.views.results import receipt_json, unscored
from testbed import plants
from tests.store.test_formats import assert_holds
from tests.support.plant import calm, csv_of, items
from tests.web.clients import sqlite_only

HEADER = "lot,cavity,bore,wall,length,setpoint"


def rows_of(kind, size, count, seed, first=0):
    """Simulated rows, with a bound and a few gaps. Every 25 lots a worn tool is changed."""
    random, item = np.random.default_rng(seed), np.arange(count * size)
    values = (plants.autocorrelated if kind == "wander" else plants.normal)(random, len(item), 3) + 10
    values[:, 0] += {"cavities": 5 * (item % 4), "wear": 0.6 * (item // size % 25)}.get(kind, 0)
    cells = values.round(3).astype(str).astype(object)
    cells[random.random(len(item)) < 0.04, 1] = ""
    cells[7, 2] = "<9"
    return [f"L{first + at // size},{at % 4 + 1},{','.join(row)},180" for at, row in enumerate(cells)]


def file_of(rows):
    return "\n".join([HEADER, *rows, ""]).encode()


def verdicts(plant, process):
    unlike = ("time", "received_at", "source", "diagnosis")
    return [{key: value for key, value in lot.items() if key not in unlike} for lot in plant.lots(process)]


@sqlite_only
@pytest.mark.parametrize(
    ("kind", "size", "chosen"),
    [
        ("wander", 1, "calibrated"),
        ("wander", 4, "calibrated"),
        ("cavities", 4, "groups"),
        ("wear", 4, "wear"),
    ],
)
def test_batches_restarts_and_an_export_change_nothing(plant, kind, size, chosen):
    baseline = plant.baseline(file_of(rows_of(kind, size, 100, 1)), model="auto").baseline
    assert baseline.provenance.model.kind == chosen
    exported = json.dumps(export_baseline(baseline), allow_nan=False).encode()
    assert (
        store_baseline(plant.site, "copy", import_baseline(exported, "b.json"), "test").baseline.to_json()
        == baseline.to_json()
    )
    rows = rows_of(kind, size, 250, 2, 100)
    for at in range(230 * size, len(rows)):
        lot, cavity, bore, rest = rows[at].split(",", 3)
        rows[at] = f"{lot},{cavity},{float(bore) + 30},{rest}"
    plant.ingest(file_of(rows))
    ends = [0, 1, 2, 3, 30, 215, *range(226, 236), 250]
    for start, end in itertools.pairwise(ends):
        plant.site.cache.clear()
        plant.ingest(file_of(rows[start * size : end * size]), process="copy")
    whole = verdicts(plant, "tubes")
    assert_holds(verdicts(plant, "copy"), whole)
    assert whole[230]["breach"] and whole[-1]["drift"]["breach"] and sum(lot["partial"] for lot in whole) > 3
    assert set(plant.ingest(file_of(rows)).counts) == {"unchanged"}
    assert all(lot_view(plant.site, "tubes", number)["diagnosis"].summary for number in (1, 2, 8, 231))
    again = study_stored_lots(plant.site, "tubes", None, "L299", StudyOptions(model="auto"))
    assert again.provenance.model.kind == chosen


@sqlite_only
def test_set_up_lots_rest_on_no_other_set_up_lot_however_they_come(plant):
    rows = rows_of("wander", 1, 12, 2, 100)
    for process in ("singly", "together", "afterwards"):
        plant.baseline(file_of(rows_of("wander", 1, 100, 1)), process, model="calibrated")
        plant.ingest(file_of(rows[:8]), process=process)
    announce_set_up(plant.site, "singly", 3, "test")
    announce_set_up(plant.site, "together", 3, "test")
    for row in rows[8:]:
        plant.ingest(file_of([row]), process="singly")
    plant.ingest(file_of(rows[8:]), process="together")
    plant.ingest(file_of(rows[8:]), process="afterwards")
    mark_set_up(plant.site, "afterwards", 9, "test", "Cold machine", 11)
    figures = {
        process: [lot["t2_mean"]["value"] for lot in plant.lots(process)]
        for process in ("singly", "together", "afterwards")
    }
    assert figures["together"] == pytest.approx(figures["singly"])
    assert figures["afterwards"] == pytest.approx(figures["singly"])


@sqlite_only
@pytest.mark.parametrize(
    "damage",
    [
        lambda model: model["preparation"].update(charted=[0, 9]),
        lambda model: model["preparation"].pop("charted"),
        lambda model: model.pop("calibrated_channels"),
        lambda model: model["calibrated_channels"]["fitted"]["scale"].pop(),
        lambda model: model["calibrated_channels"]["fitted"]["watch"]["tail"].update(chances="x"),
        lambda model: model["calibrated_channels"]["fitted"]["watch"]["metric"].update(
            covariance=[[0] * 4] * 4
        ),
        lambda model: model["calibrated_channels"].update(alpha=7),
        lambda model: model["calibrated_channels"]["fitted"]["powers"].update(nearest=[0] * 4),
        lambda model: model["calibrated_channels"]["fitted"]["watch"]["channels"]["run"]["count"].pop(),
    ],
)
def test_a_damaged_calibrated_export_is_refused(plant, damage):
    document = export_baseline(
        plant.baseline(file_of(rows_of("wander", 1, 60, 1)), model="calibrated").baseline
    )
    assert document["format_version"] == 3
    damage(document["model"])
    with pytest.raises(InputError, match=r"b\.json is damaged"):
        import_baseline(json.dumps(document).encode(), "b.json")


def test_a_reject_that_is_left_out_still_alerts_once(plant):
    baseline = annotated(plant.baseline().baseline, {}, {"bore": Specification(5, 15)})
    store_baseline(plant.site, "tubes", baseline, "test")
    sound = csv_of({"A": calm(1), "B": calm(2)})
    plant.ingest(sound + b"A,16,,30\n")
    file = sound + b"A,16,,30\nB,>15,20,30\nC,4,ERR,30\n"
    for _ in range(2):
        verdict = receipt_json(plant.site, [plant.ingest(file)])
    assert [lot["out_of_specification"][0]["worst"] for lot in (*plant.lots(), *verdict["unscored"])] == [
        16,
        15,
        4,
    ]
    assert verdict["out_of_specification"] and unscored(plant.site, "tubes") == verdict["unscored"]
    assert sorted(alert["title"] for alert in plant.alerts("specification")) == [
        f"Lot {name}: out of specification" for name in "ABC"
    ]


@sqlite_only
def test_a_new_cavity_is_left_out_with_its_reason_and_a_missing_column_is_refused(plant):
    plant.baseline(file_of(rows_of("cavities", 4, 40, 1)), model="auto")
    receipt = plant.ingest(file_of(["X,1,10,10,10,180", "X,5,10,10,10,180"]))
    assert "no centre for cavity '5'" in receipt.left_out[0].reason and plant.alerts("items_left_out")
    with pytest.raises(InputError, match="cavity"):
        plant.ingest(b"lot,bore,wall,length,setpoint\nY,10,10,10,180\n")


@sqlite_only
def test_a_changed_constant_and_a_dead_sensor_alert_once_each(plant):
    plant.baseline(file_of(rows_of("plain", 4, 40, 1)), model="auto")
    for lot in range(4):
        plant.ingest(
            file_of(f"N{lot},1,{10 + item / 2 - 0.7},{10 + item % 2 - 0.5},,150" for item in range(4))
        )
    assert [len(plant.alerts(code)) for code in ("changed", "dead_sensor")] == [1, 1]
    assert "setpoint is 150, not 180" in plant.alerts("changed")[0]["summary"]


@sqlite_only
def test_a_tag_that_a_later_log_lacks_leaves_the_others_watched(plant):
    def log(values, tags, day):
        rows = (
            f"2026-03-{day:02} {at // 60:02}:{at % 60:02}:00,{tag},{row[place]:.3f}"
            for at, row in enumerate(values)
            for place, tag in enumerate(tags)
        )
        return "\n".join(["Time,Tag,Value", *rows, ""]).encode()

    values = plants.normal(np.random.default_rng(3), 126, 3) + np.array([180, 40, 3])
    plant.baseline(log(values[:120], ["Oven", "Flow", "Press"], 1), model="auto")
    values[-1, 0] += 12
    plant.ingest(log(values[120:], ["Oven", "Flow"], 2))
    assert [(lot["partial"], lot["breach"]) for lot in plant.lots()] == [(True, False)] * 5 + [(True, True)]
    assert len(plant.alerts("dead_sensor")) == 1


@sqlite_only
def test_a_person_declares_a_tool_change(plant):
    plant.baseline()
    with pytest.raises(InputError, match="expects no tool wear"):
        declare_tool_change(plant.site, "tubes", "qa")
    plant.baseline(file_of(rows_of("wear", 4, 100, 1)), model="auto")
    rows = rows_of("wear", 4, 3, 2, 100)
    plant.ingest(file_of(rows[:8]))
    declare_tool_change(plant.site, "tubes", "qa", "Chipped")
    plant.ingest(file_of(rows[8:10]))
    plant.ingest(file_of(rows[8:]))
    assert [(lot["new_tool"], lot["size"]) for lot in plant.lots()] == [(False, 4), (False, 4), (True, 4)]
    assert plant.rows("audit")[-1]["reason"] == "Chipped"


@sqlite_only
def test_when_alarms_are_the_rule_the_baseline_is_said_not_to_fit(plant):
    plant.baseline()
    plant.ingest({f"a{lot}": calm(lot) for lot in range(50)})
    plant.ingest({f"b{lot}": items(lot, shift=4) for lot in range(59)})
    assert not plant.alerts("misfit")
    plant.ingest({f"c{lot}": items(lot, shift=4) for lot in range(30)})
    [alert] = plant.alerts("misfit")
    assert (alert["lot_number"], alert["cleared_at"]) == (110, None) and alert["figures"][0].endswith(
        "--from-lot b0"
    )
    store_baseline(
        plant.site, "tubes", study_stored_lots(plant.site, "tubes", "b0", None, StudyOptions()), "qa"
    )
    assert plant.alerts("misfit")[0]["cleared_at"] and get_version(plant.site, "tubes").number == 2


def test_init_makes_auto_the_model_and_a_flag_wins(spc):
    Path("old.csv").write_bytes(file_of(rows_of("wander", 1, 100, 1)))
    spc("init", "tubes")
    kinds = [
        spc("baseline", "create", "tubes", "old.csv", "--json", "--variables", "bore,wall", *flags).json[
            "model"
        ]["kind"]
        for flags in ((), ("--model", "exact"))
    ]
    assert kinds == ["calibrated", "exact"]
