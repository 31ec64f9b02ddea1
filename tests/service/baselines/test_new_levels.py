"""Saying what moved and accepting it, through a site. All data but the refinery's are simulated."""

import json

import numpy as np
import pandas as pd
import pytest

from spc.baselining.fitting import known
from spc.baselining.options import StudyOptions
from spc.domain.old_sample import annotated, study_files
from spc.domain.portable import export_baseline, import_baseline
from spc.domain.studied import Provenance, StudiedBaseline
from spc.errors import InputError
from spc.readers.measurements import Specification
from spc.readers.reading import read_bytes
from spc.service.baselines.accepting import accept_levels
from spc.service.baselines.moved import moved_variables
from spc.service.baselines.renaming import rename_variable
from spc.service.baselines.versions import get_version, rules_for, store_baseline
from spc.service.ingest.corrections import void_lots
from spc.service.specification_changes import DoubtError, change_specifications
from spc.stats.models.baseline_model import BaselineModel
from testbed import plants
from testbed.following import follow
from tests.support.plant import OLD_SAMPLE, VARIABLES, calm
from tests.web.clients import sqlite_only

SIZE, LIFE = 4, 25


def simulated(kind, first, count, bore=0.0, length=0.0, setpoint=180.1):
    """Lots of 4 about 50, whose bore and length are so many standard deviations high."""
    random, item = np.random.default_rng(first), np.arange(first * SIZE, (first + count) * SIZE)
    values = (plants.autocorrelated if kind == "calibrated" else plants.normal)(random, len(item), 3)
    if kind == "random lots":
        values += np.repeat(plants.normal(random, count, 3), SIZE, axis=0)
    values[:, 0] += {"groups": 5 * (item % 4), "wear": 0.6 * (item // SIZE % LIFE)}.get(kind.split(",")[0], 0)
    values += [bore, 0, length]
    values = (50 * np.exp(values / 10) if kind == "log" else 50 + values).round(4)
    cells = {"lot": [f"L{at // SIZE}" for at in item], **dict(zip(VARIABLES, values.T, strict=True))}
    cells |= {
        "groups": {"cavity": item % 4 + 1},
        "wear, named tools": {"tool": [f"T{at // SIZE // LIFE}" for at in item]},
        "formulas": {"total": values[:, :2].sum(axis=1).round(4), "setpoint": [setpoint] * len(item)},
        "gaps": {"bore": np.where(random.random(len(item)) < 0.15, "", values[:, 0].astype(str))},
    }.get(kind, {})
    rows = [cells, *zip(*cells.values(), strict=True)]
    return "\n".join(",".join(map(str, row)) for row in rows).encode()


def alarms(plant, process, last):
    return [
        bool(lot["breach"] or lot["drift"]["excursion"] or lot["changed"])
        for lot in plant.lots(process)[-last:]
    ]


def accept(plant, *variables, **more):
    return accept_levels(plant.site, "tubes", variables, "ann", "New supplier", **more)


def moved(plant):
    return {one.variable.name: one for one in moved_variables(plant.site, "tubes").findings}


def stepped(first, count, bore=0.0, length=0.0):
    """Lots whose means are exactly so far from the true centre."""
    return {f"L{at}": (calm(at) + np.array([bore, 0, length])).round(4) for at in range(first, first + count)}


KINDS = {
    "exact": {},
    "random lots": {"model": "random-lots"},
    "calibrated": {"model": "calibrated"},
    "groups": {"group": "cavity"},
    "wear": {"model": "wear"},
    "wear, named tools": {"model": "wear", "tool_column": "tool"},
    "log": {"log": ["bore", "wall", "length"]},
    "target": {"target": [50, 50, 50]},
    "formulas": {"model": "auto"},
    "gaps": {"missing": "score"},
}


@sqlite_only
@pytest.mark.parametrize("kind", KINDS)
def test_every_model_is_calm_at_the_accepted_level_and_still_catches_a_fault(plant, kind):
    before = plant.baseline(simulated(kind, 0, 150), **KINDS[kind]).baseline.model
    plant.ingest(simulated(kind, 150, 25), "a.csv")
    plant.ingest(simulated(kind, 175, 75, bore=20), "b.csv")
    assert np.mean(alarms(plant, "tubes", 75)) > 0.9
    [(one, obstacle, _)] = moved(plant).values()
    assert (one.name, one.since_lot, obstacle) == ("bore", "L175", None)
    middle = {"groups": 57.5, "wear": 57.2}.get(kind.split(",")[0], 50)
    true = (50, 50 * np.exp(2)) if kind == "log" else (middle, middle + 20)
    assert (one.usual, one.now) == pytest.approx(true, rel=0.03 if kind == "log" else 0.01)

    accept(plant, "bore", confirmed=kind == "target")
    plant.site.cache.clear()
    baseline = get_version(plant.site, "tubes").baseline
    after = baseline.model
    assert after.centre[1:3].tolist() == before.centre[1:3].tolist()
    assert (after.alpha, after.df) == (before.alpha, before.df)
    assert after.covariance == pytest.approx(before.covariance)
    old_scores = StudiedBaseline(before, Provenance()).judged_old_lots().t2_mean.value
    assert baseline.judged_old_lots().t2_mean.value == pytest.approx(old_scores, rel=1e-6)

    copy = import_baseline(json.dumps(export_baseline(baseline), allow_nan=False).encode(), "b.json")
    assert copy.provenance.accepted == baseline.provenance.accepted
    store_baseline(plant.site, "copy", copy, "test")
    for process in ("tubes", "copy"):
        plant.ingest(simulated(kind, 250, 50, bore=20), "c.csv", process)
        assert np.mean(alarms(plant, process, 50)) <= 0.1
        assert moved_variables(plant.site, process).findings == []
    plant.ingest(simulated(kind, 300, 3, bore=20, length=8), "d.csv")
    assert alarms(plant, "tubes", 1) == [True]


@sqlite_only
@pytest.mark.parametrize("model", ["auto", "calibrated"])
def test_a_constant_takes_its_new_value(plant, model):
    plant.baseline(simulated("formulas", 0, 100), model=model)
    plant.ingest(simulated("formulas", 100, 10), "a.csv")
    plant.ingest(simulated("formulas", 110, 25, setpoint=0.3), "b.csv")
    [(one, _, _)] = moved(plant).values()
    assert (one.name, one.since_lot, one.move.lots) == ("setpoint", "L110", 25)
    assert (one.usual, one.now) == pytest.approx((180.1, 0.3))
    accept(plant, "setpoint")
    plant.ingest(simulated("formulas", 135, 10, setpoint=0.3), "c.csv")
    plant.ingest(simulated("formulas", 145, 1), "d.csv")
    assert alarms(plant, "tubes", 11) == [False] * 10 + [True]


def test_what_was_moved_is_recorded_and_limits_set_by_people_carry_over(plant):
    stated = annotated(
        study_files([read_bytes(OLD_SAMPLE, "old.csv")], StudyOptions()),
        {},
        {"wall": Specification(upper=40.0)},
    )
    store_baseline(plant.site, "tubes", stated, "test")
    change_specifications(plant.site, "tubes", {"wall": {"upper": 29.0}}, "ann", "Drawing B")
    rename_variable(plant.site, "tubes", "bore", "inner", "ann", "New gauge")
    plant.ingest(stepped(0, 10) | stepped(10, 25, bore=6))
    version, step, warnings = accept(plant, "inner")
    [level] = step.levels
    assert (step.from_version, level.variable, level.since_lot) == (1, "bore", "L10")
    assert (level.first_lot, level.last_lot, level.lots) == ("L10", "L34", 25)
    assert (level.before, level.after) == pytest.approx((10, 16), abs=0.15)
    assert "without the process having come back" in warnings[0]
    assert "not as measured" in version.baseline.warnings[0]
    assert (version.number, version.reason) == (2, "New supplier")
    plant.ingest(stepped(35, 25, bore=12), "later.csv")
    accept(plant, "bore")
    active = get_version(plant.site, "tubes")
    assert rules_for(plant.site, active).specifications == {"wall": Specification(upper=29.0)}
    assert [step.from_version for step in active.baseline.provenance.accepted] == [1, 2]


@sqlite_only
def test_a_second_variable_can_be_accepted_right_after_the_first(plant):
    plant.baseline()
    plant.ingest(stepped(0, 10) | stepped(10, 25, bore=6, length=-4))
    assert "Also moved, and still judged by the usual level: length." in accept(plant, "bore").warnings
    assert {name: one.variable.since_lot for name, one in moved(plant).items()} == {"length": "L10"}
    assert accept(plant, "length").version.baseline.model.centre == pytest.approx([16, 20, 26], abs=0.15)
    assert moved(plant) == {}
    assert moved_variables(plant.site, "tubes").unseen == ["bore", "length"]
    plant.baseline()
    assert "judged 0 lots, which is too few" in moved_variables(plant.site, "tubes").summary


@sqlite_only
def test_void_lots_take_no_part(plant):
    plant.baseline()
    plant.ingest(stepped(0, 10) | stepped(10, 25, bore=6))
    void_lots(plant.site, "tubes", "L10", "ann", "Wrong gauge", through="L19")
    one, obstacle, _ = moved(plant)["bore"]
    assert (one.since_lot, one.since_number, one.move.lots) == ("L20", 21, 15)
    assert obstacle.endswith("Wait for 5 more.")


@sqlite_only
def test_each_refusal_names_its_cause_and_stores_nothing(plant):
    plant.baseline()
    plant.ingest(stepped(0, 20, bore=6) | stepped(20, 8, bore=6, length=5))
    for variables, cause in {
        (): "Choose at least one",
        ("bore", "depth"): "no variable 'depth'",
        ("wall",): "no new level of wall, so there is none to accept. Choose from bore and length",
        ("bore", "length"): "away for only 8 lots, and a new level needs 20",
    }.items():
        with pytest.raises(InputError, match=cause):
            accept(plant, *variables, confirmed=True)
    with pytest.raises(InputError, match="Give a reason"):
        accept_levels(plant.site, "tubes", ["bore"], "ann", " ")
    with pytest.raises(InputError, match="taken the place of baseline 7"):
        accept(plant, "bore", seen_version=7)
    assert get_version(plant.site, "tubes").number == 1


@sqlite_only
def test_a_level_near_or_beyond_the_limit_that_it_moved_toward_is_questioned(plant):
    plant.baseline()
    plant.ingest(stepped(0, 25, bore=6))
    for upper, question in ((15.0, "is outside its upper"), (18.0, "standard deviations from its upper")):
        change_specifications(plant.site, "tubes", {"bore": {"upper": upper}}, "ann", "Drawing")
        with pytest.raises(DoubtError, match=question):
            accept(plant, "bore")
    limits = {"bore": {"lower": 14.0, "upper": 21.0}}
    change_specifications(plant.site, "tubes", limits, "ann", "Drawing", confirmed=True)
    assert accept(plant, "bore").version.number == 2


@sqlite_only
def test_known_figures_and_a_level_that_has_not_settled_are_questioned(plant):
    law = known(VARIABLES, [10, 20, 30], np.eye(3))
    store_baseline(plant.site, "tubes", StudiedBaseline(BaselineModel.of(law), Provenance()), "test")
    plant.ingest(stepped(0, 20, bore=6) | stepped(20, 5, bore=12))
    with pytest.raises(DoubtError, match=r"rests on only 5 lots\. The centre of bore is a known target"):
        accept(plant, "bore")
    model = accept(plant, "bore", confirmed=True).version.baseline.model
    assert model.centre == pytest.approx([22, 20, 30], abs=1e-3)


def test_the_refinery_comes_to_a_calm_wall_once_its_tags_have_settled(public):
    """Left alone, all of its rows alarm from row 122 on. Tags slide, and a constant swings until row 520."""
    found = follow(public("real/refinery.csv"), patience=60)
    assert {"tag38", "tag84"} <= set(found.accepted[min(found.accepted)])
    for row, names in found.accepted.items():
        assert len(names) < 10 and found.tones[row] != "calm"
    frame = pd.read_csv(public("real/refinery.csv"))
    off = (frame.tag94 != frame.tag94[0])[frame.part == "new"].to_numpy()
    assert off.sum() > 150 and found.alarms[off].mean() > 0.98
    assert found.alarms[530:660].mean() < 0.1 and found.tones[560] == "calm"
    assert found.alarms[found.faulty].mean() > 0.85
