"""What calibrated limits must not be blind to: skew, broken relations, and a variable beside wild ones."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import spc
from spc.stats.levels.moves import find_moves
from spc.stats.levels.shifting import shifted
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.calibrated.skew import fit_powers
from spc.stats.models.calibrated.states import find_states
from spc.stats.models.calibrated.student import Student
from spc.stats.monitoring.assessment import Assessment, EarlierLot, History
from spc.stats.monitoring.drift import HISTORY
from spc.stats.powers import Powers
from spc.stats.study.sample_figures import SampleFigures
from testbed import oracle, plants, real_plants
from testbed.oracle import PROCESSES
from testbed.plants import alarms, auto, lots_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def summaries(found, new, size=1, units=None):
    judged = Assessment(found.model, lots_of(new, size))
    return {
        at: one["summary"]
        for at, one in judged.diagnoses(np.flatnonzero(judged.scores.breach), units).items()
    }


def twins(random, count):
    return plants.autocorrelated(random, count, 1) + 0.05 * random.standard_normal((count, 3))


def campaigns(random, which):
    """Half of 16 variables have a level for each campaign."""
    levels = np.random.default_rng(0).normal(0, 10, (3, 16)) * (np.arange(16) < 8)
    return levels[which] + random.standard_normal((len(which), 16))


def test_powers_are_box_and_coxs_and_go_on_beyond_their_origin():
    origin, unit = np.array([0, 0, 0, 100.0]), np.array([1, 1, 1, -1.0])
    powers = Powers(np.array([0, 0.5, 1, 0]), origin, unit, np.full(4, 0.1), np.full(4, 120.0))
    values = np.random.default_rng(1).uniform(1, 99, (50, 4))
    expected = [
        np.log(values[:, 0]),
        special.boxcox(values[:, 1], 0.5),
        values[:, 2],
        -np.log(100 - values[:, 3]),
    ]
    assert np.allclose(powers.of(values), np.column_stack(expected))
    wide = np.linspace(-50, 150, 401)[:, None] + np.zeros(4)
    assert (np.diff(powers.of(wide), axis=0) > 0).all() and np.allclose(powers.back(powers.of(wide)), wide)


def test_skew_is_transformed_on_either_side_and_nothing_else_is():
    random = np.random.default_rng(2)
    z, load = random.standard_normal((5, 600)), np.exp(random.standard_normal(600))
    followers = [load + 0.05 * random.standard_normal(600) + 1 for _ in range(3)]
    values = np.column_stack(
        [
            np.exp(z[0]),
            50 + np.exp(z[1]),
            99 - np.exp(z[2]),
            z[3] + 9,
            random.standard_t(5, 600) + 40,
            *followers,
        ]
    )
    powers = fit_powers(values, np.ones(8, dtype=bool))
    assert powers.bent.tolist() == [0, 1, 2]
    assert all(
        stats.pearsonr(powers.of(values)[:, at] * sign, z[at])[0] > 0.99 for at, sign in enumerate([1, 1, -1])
    )


@pytest.mark.parametrize("df", [5, 12, 200])
def test_scores_are_the_normal_values_that_are_as_rare(df):
    law = Student(np.array([df / (df - 2)]), np.array([6 / (df - 4)]), np.array([1e12]))
    errors = stats.t(df).isf(np.array([[0.3], [0.01], [1e-4], [1e-6]]))
    assert law.scores(errors) == pytest.approx(stats.norm.isf(stats.t(df).sf(errors)), rel=0.025)
    assert law.scores(law.limit(4.0) * np.sqrt(law.variance)) == pytest.approx([4])


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("factor", [0.01, 0, -1, 100])
def test_a_skewed_reading_that_falls_or_rises_alarms_and_is_given_in_its_own_unit(size, factor):
    random = np.random.default_rng(3)
    old, new = (PROCESSES["Skewed"].healthy(random, count * size) for count in (400, 30))
    found = auto(lots_of(old, size))
    assert len(found.account.transformed) == 6
    assert found.model.centre == pytest.approx(old.mean(axis=0))
    new[10 * size :, 4] *= factor
    assert alarms(found, lots_of(new, size))[1][11:].all()
    if size == 1:
        at, summary = next(
            each for each in summaries(found, new, units={"x5": "ppm"}).items() if each[0] >= 10
        )
        way = "high" if factor > 1 else "low"
        off, reading, usual = map(
            float, re.match(rf".* x5 is (\S+) ppm {way} \((\S+) ppm; usually (\S+) ", summary).groups()
        )
        assert reading == pytest.approx(new[at, 4], rel=0.05, abs=0.006)
        assert usual == pytest.approx(np.median(old[:, 4]), rel=0.15) and off == pytest.approx(
            abs(reading - usual), rel=0.1
        )


@pytest.mark.parametrize(("count", "size"), [(60, 1), (100, 5)])
def test_a_transform_does_not_hide_a_gross_reading_in_the_long_tail(count, size):
    random = np.random.default_rng(15)
    for _ in range(8):
        old, new = (PROCESSES["Skewed"].healthy(random, rows)[:, :3] for rows in (count, size))
        new[0, 1] = 20 * old[:, 1].max()
        assert " x2 " in summaries(auto(lots_of(old, size), oracle.ALPHA), new, size)[0]


def test_twins_stay_watched_while_their_load_is_outside_its_old_range():
    random = np.random.default_rng(16)
    found, new = auto(lots_of(twins(random, 500))), twins(random, 80) + np.linspace(0, 5, 80)[:, None]
    new[60:, 1] += 1.5
    assert alarms(found, lots_of(new))[0][60:].all()


def test_a_fault_that_resembles_another_state_is_named_by_the_state_that_the_plant_was_in():
    random, levels = np.random.default_rng(17), np.array([[0, 0, 0], [10, 20, 0]])
    found = auto(lots_of(levels[np.arange(200) // 50 % 2] + random.standard_normal((200, 3))))
    new = random.standard_normal((20, 3))
    new[15:, 1] += 20
    assert all(summaries(found, new)[at].startswith("The reading of x2 is") for at in range(15, 20))
    assert SampleFigures(found.model).deviation == pytest.approx(np.ones(3), rel=0.15)


def test_a_step_in_a_variable_with_no_ties_is_not_called_a_broken_relation():
    random, said = np.random.default_rng(18), []
    found = auto(lots_of(np.exp(0.8 * random.standard_normal((400, 3)))))
    for _ in range(10):
        new = np.exp(0.8 * random.standard_normal((30, 3)) + np.outer(np.arange(30) > 9, [1.6, 0, 0]))
        said += [one.summary for one in Assessment(found.model, lots_of(new)).drift().onsets.values()]
    assert len(said) >= 10 and all("typical x1 is" in one for one in said)


def test_a_lone_variable_that_scatters_more_has_no_relation_to_blame():
    random = np.random.default_rng(19)
    found = auto(lots_of(random.standard_t(6, (400, 1))), model="calibrated")
    onsets = Assessment(found.model, lots_of(1.7 * random.standard_t(6, (400, 1)))).drift().onsets.values()
    assert any("x1 has swung" in one.summary for one in onsets)
    assert not any("relation" in one.summary for one in onsets)


def test_a_skewed_variable_with_groups_is_given_with_its_groups_level():
    random, head = np.random.default_rng(4), np.arange(620) % 2
    values = PROCESSES["Skewed"].healthy(random, 620)[:, :2] + 30 * head[:, None]
    frame = pd.DataFrame(values, columns=["a", "b"]).assign(head=np.array(["L", "R"])[head])
    baseline = spc.Baseline.fit(frame[:600], model="auto", group="head")
    frame.loc[611, "a"] = 430
    assert "a" in baseline.model["transformed"]
    assert re.match(
        r"Head R's a is 39\d high \(430(\.0)?; expected 31",
        baseline.score(frame[611:612]).diagnoses()["1"]["summary"],
    )


@pytest.mark.parametrize("gaps", [0, 0.05])
def test_a_sensor_that_creeps_from_its_twins_alarms_and_is_named(gaps):
    random = np.random.default_rng(5)
    old, new = twins(random, 500), twins(random, 250)
    for values in (old, new):
        values[random.random(len(values)) < gaps, random.integers(1, 3)] = np.nan
    found = auto(lots_of(old))
    assert alarms(found, lots_of(new))[1].mean() < 0.04
    new[50:, 0] += np.linspace(0, 3, 200)
    judged = Assessment(found.model, lots_of(new))
    drift = judged.drift()
    assert (judged.scores.breach | drift.breach)[50:].mean() > 0.9
    onset = next(one for at, one in drift.onsets.items() if at >= 50)
    assert onset.variables == ["x1"] and re.search(
        "x1 has strayed from its usual relation .* high", onset.summary
    )
    named = [one["variables"][0] for one in judged.diagnoses(np.flatnonzero(judged.scores.breach)).values()]
    assert named.count("x1") > 0.9 * len(named) > 100


def test_a_plain_variable_is_not_blinded_by_campaigns_or_wild_neighbours():
    random, caught = np.random.default_rng(6), []
    for sample in range(20):
        old, new = campaigns(random, np.arange(72) // 24), campaigns(random, np.full(30, 2))
        if sample % 2:
            old[:, :8], new[:, :8] = (random.standard_cauchy((len(each), 8)) for each in (old, new))
        new[20, 15] = 10
        caught.append(" x16 is " in summaries(auto(lots_of(old)), new).get(20, ""))
    assert sum(caught) >= 18


def test_campaigns_are_named_and_so_is_the_label_that_explains_them():
    random, which = np.random.default_rng(7), np.arange(90) // 30
    old = lots_of(campaigns(random, which))
    [plain] = (one for one in auto(old).concerns if one.code == "states")
    assert "3 campaigns" in plain.message and "lots 1 to 30; lots 31 to 60; lots 61 to 90" in plain.message
    assert "--group" in plain.remedy
    labels = {
        "shift": np.array(list("AB" * 45), dtype=object),
        "coil": np.array(list("PQR"), dtype=object)[which],
    }
    found = auto(replace(old, labels=labels))
    [named] = (one for one in found.concerns if "--group" in one.remedy)
    assert "coil P; coil Q; coil R" in named.message and named.remedy.endswith("--group coil.")
    # They may come back in any order, and each variable is watched as closely as if there were only one.
    new = campaigns(random, random.integers(0, 3, 200))
    assert alarms(found, lots_of(new))[1].mean() < 0.04
    new[100:, 0] += 4
    assert alarms(found, lots_of(new))[1][108:].mean() > 0.7


@pytest.mark.parametrize("name", ["Normal", "Skewed and wandering", "A slow load", "A cycle"])
def test_no_states_are_found_where_there_are_none(name):
    random = np.random.default_rng(8)
    samples = [PROCESSES[name].healthy(random, 300) for _ in range(30)]
    samples.append(np.cumsum(plants.normal(random, 300, 6), axis=0))
    assert sum(find_states(values - values.mean(axis=0)).any() for values in samples) <= 1


def test_a_short_upset_gets_no_centre_of_its_own():
    values = plants.normal(np.random.default_rng(9), 300, 4)
    values[100:108] += 12
    assert not find_states(values - values.mean(axis=0)).any()


@pytest.mark.parametrize("name", ["Skewed and wandering", "Two states", "A cycle"])
def test_a_step_is_seen_within_one_and_a_half_times_the_oracles(name):
    found = oracle.against_oracle(real_plants.fit_spc("auto"), PROCESSES[name], 1, 400, 5, seed=10)
    assert found.ratio <= 1.5 and found.alarms <= 0.015


def test_the_oracle_needs_about_what_a_test_of_ten_lots_would():
    """With the variable and onset known, it is (2.78 + 0.84) / √10 of the residual's deviation."""
    residual = np.mean([0.8, 0.8, *[np.sqrt(0.64 / 1.36)] * 4])
    assert 1 < oracle.oracle_step(0.0, 1) / (3.62 / np.sqrt(10) * residual) < 1.35


@pytest.mark.parametrize(
    ("name", "size"), [("Skewed", 1), ("Skewed", 5), ("Skewed and wandering", 1), ("A cycle", 1)]
)
def test_a_promised_step_is_caught_and_a_quarter_of_it_mostly_is_not(name, size):
    random, process, caught = np.random.default_rng(11), PROCESSES[name], []
    for _ in range(3):
        found = auto(lots_of(process.healthy(random, 300 * size), size), oracle.ALPHA)
        steps = real_plants.promised_steps(found)
        for way, column, _ in np.ndindex(2, 6, 3):
            new, each = process.healthy(random, 30 * size), []
            for share in (1, 1 / 4):
                stepped = new.copy()
                stepped[20 * size :, column] += (1 - 2 * way) * share * steps[way, column]
                each.append(alarms(found, lots_of(stepped, size))[1][20:].any())
            caught.append(each)
    whole, quarter = np.mean(caught, axis=0)
    assert whole >= 0.88 and quarter < 0.5


@pytest.mark.parametrize(
    ("name", "size"), [("Skewed and wandering", 1), ("A slow load", 3), ("Two states", 1)]
)
def test_lots_get_the_same_results_singly_as_together_and_after_storing(name, size):
    random = np.random.default_rng(12)
    old, new = (PROCESSES[name].healthy(random, count * size) for count in (300, 330))
    new[random.random(new.shape) < 0.03] = np.nan
    new[215 * size :, 1] += 9
    model, lots = auto(lots_of(old, size)).model, lots_of(new, size)
    whole = Assessment(model, lots)
    drift, traces = whole.drift(), whole.traces()
    stored = BaselineModel.from_document(
        json.loads(json.dumps(model.to_document(), allow_nan=False)), model.old
    )
    earlier = [EarlierLot(size, means, trace) for means, trace in zip(lots.means, traces, strict=True)]
    assert drift.alert.any()
    for at in {1, 2, 9, *np.flatnonzero(drift.alert).tolist(), *range(210, 330, 7)}:
        history = History(
            earlier[max(at - HISTORY, 0) : at], in_excursion=bool(at and drift.excursion[at - 1])
        )
        one = Assessment(stored, lots.take([at]), history)
        assert one.scores.mean.value[0] == pytest.approx(whole.scores.mean.value[at], rel=1e-9)
        assert one.drift().value[0] == pytest.approx(drift.value[at], rel=1e-9)
        assert (one.drift().onsets.get(0), one.drift().leads.get(0)) == (
            drift.onsets.get(at),
            drift.leads.get(at),
        )


@pytest.mark.parametrize(("origin", "factor", "shift"), [(0, 6, 0), (0, 0.1, 0), (0, 1, 6), (50, 1, -6)])
def test_a_skewed_variables_accepted_level_is_quiet_and_still_watched(origin, factor, shift):
    random = np.random.default_rng(14)
    old, new = (PROCESSES["Skewed"].healthy(random, count) + origin for count in (500, 500))
    new[:, 2] = new[:, 2] * factor + shift
    model = auto(lots_of(old)).model
    [move] = find_moves(model, lots_of(new[:100]))
    moved = replace(auto(lots_of(old)), model=shifted(model, {"x3": move.shift}, {"x3": move.stretch}))
    assert move.variable == "x3" and alarms(moved, lots_of(new[100:]))[1].mean() < 0.08
    assert move.stretch == pytest.approx(factor, rel=0.3)
    assert np.mean(moved.model.old.values[:, 2]) == pytest.approx(new[:, 2].mean(), rel=0.15)
    new[:, 2] = (new[:, 2] - shift) / factor
    assert alarms(moved, lots_of(new[100:]))[1].mean() > 0.5


def test_the_range_of_the_trials_rate_is_wider_for_a_slow_process():
    random = np.random.default_rng(13)
    quick, slow = (
        auto(lots_of(PROCESSES[name].healthy(random, 400))).account.trial
        for name in ("Skewed", "A slow load")
    )
    expected = stats.binomtest(quick.alarms, quick.lots).proportion_ci()
    assert (quick.alarm_rate_low, quick.alarm_rate_high) == pytest.approx(tuple(expected), abs=1e-3)
    assert slow.alarm_rate_high > 3 * quick.alarm_rate_high and "expect between" in slow.summary


def test_etch_faults_are_caught_with_no_label(public):
    sample = real_plants.read_sample(public("real/etch.csv"))
    alarm = real_plants.fit_spc("auto")(sample.old, 0.01, 1)(sample.new)[1]
    assert alarm[sample.faulty].sum() >= 14 and alarm[~sample.faulty].sum() <= 2
