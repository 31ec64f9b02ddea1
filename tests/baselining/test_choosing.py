"""Which model is chosen, and whether gaps, groups, wear and the asked rates keep their laws."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spc
from spc.baselining.fitting import fit
from spc.errors import InputError
from spc.stats.lots import Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.expectations.censoring import Margins
from spc.stats.monitoring.assessment import Assessment
from spc.stats.monitoring.drift import drift_lines, drift_values
from spc.stats.study.alarm_budget import alarm_budget
from testbed import plants
from testbed.plants import alarms, auto, lots_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def labelled(lots, **labels):
    return replace(
        lots, labels={name: np.array(list(map(str, texts)), dtype=object) for name, texts in labels.items()}
    )


@pytest.mark.parametrize("size", [1, 5])
def test_clean_samples_stay_exact_whatever_labels_come_along(size):
    random, rows = np.random.default_rng(1), np.arange(150)
    samples = (lots_of(plants.normal(random, 150, 3), size) for _ in range(100))
    found = [auto(labelled(old, shift=rows // 10 % 3, cavity=rows % 5, day=rows // 30)) for old in samples]
    assert sum(one.account.kind == "exact" for one in found) >= 95


def test_lots_that_differ_by_nature_get_the_exact_random_law():
    random = np.random.default_rng(2)
    old = lots_of(plants.normal(random, 200, 3) + np.repeat(plants.normal(random, 40, 3), 5, axis=0), 5)
    found = auto(old)
    assert found.account.kind == "random-lots" and "since lots differ by nature" in found.account.summary
    assert np.allclose(found.model.charts.law.between, np.cov(old.means.T))


def test_a_label_that_never_comes_back_is_no_group():
    random, day = np.random.default_rng(3), np.arange(200) // 20
    old = labelled(lots_of(plants.normal(random, 200, 2) + 3 * plants.normal(random, 10, 2)[day]), day=day)
    assert auto(old).account.group is None


def test_an_item_with_gaps_has_the_f_law_of_its_readings():
    random = np.random.default_rng(4)
    old, new = plants.normal(random, 40, 4), plants.normal(random, 1, 4)
    new[0, 1] = np.nan
    chart = Assessment(auto(lots_of(old), model="exact", missing="score").model, lots_of(new)).scores.mean
    kept = old[:, [0, 2, 3]]
    deviation = new[0, [0, 2, 3]] - kept.mean(axis=0)
    t2, factor = deviation @ np.linalg.solve(np.cov(kept.T), deviation), (1 + 1 / 40) * 39 * 3 / 37
    assert (chart.value[0], chart.limit[0]) == pytest.approx((t2, factor * stats.f.isf(0.01, 3, 37)))
    assert (chart.p_value[0], chart.method[0]) == (pytest.approx(stats.f.sf(t2 / factor, 3, 37)), "exact (F)")


def test_a_stray_item_with_a_gap_is_named_though_the_spread_of_the_others_breaches_too():
    old = lots_of(np.random.default_rng(6).normal(size=(400, 3)), 5)
    new = np.array([[9, np.nan, 0], [0, 3, 3], [0, -3, -3], [0, 3, -3], [0, -3, 3]])
    found = Assessment(auto(old, model="exact", missing="score").model, lots_of(new, 5))
    assert [bool(chart.breach[0]) for chart in (found.scores.items, found.scores.dispersion)] == [True, True]
    [diagnosis] = found.diagnoses(np.array([0])).values()
    assert diagnosis["summary"].startswith(f"One item (1) stands apart: its {old.variables[0]} is ")


@pytest.mark.parametrize("model", ["exact", "random-lots", "calibrated"])
def test_any_lot_with_gaps_has_a_diagnosis(model):
    random = np.random.default_rng(7)
    old = lots_of(plants.normal(random, 1200, 3) + np.repeat(plants.normal(random, 300, 3), 4, axis=0) / 4, 4)
    fitted = auto(old, model=model, missing="score").model
    for size in (1, 2, 3, 5):
        values = plants.normal(random, 300 * size, 3) * random.choice([1, 1, 4, 12], (300 * size, 1))
        gaps = random.random(values.shape) < 0.25
        values[gaps & ~gaps.all(axis=1, keepdims=True)] = np.nan
        found = Assessment(fitted, lots_of(values, size))
        breached = np.flatnonzero(found.scores.breach)
        diagnoses = found.diagnoses(breached)
        assert len(breached) > 50 and sorted(diagnoses) == breached.tolist()
        assert all(one["variables"] and "nan" not in one["summary"] for one in diagnoses.values())


def rates_of_charts(make_old, make_new, samples=150, **options):
    random, rates = np.random.default_rng(5), []
    for _ in range(samples):
        model = auto(make_old(random), 0.05, model="exact", **options).model
        rates.append([chart.breach.mean() for chart in Assessment(model, make_new(random)).scores.charts])
    return np.mean(rates, axis=0), np.std(rates, axis=0) / np.sqrt(samples)


def test_lots_with_gaps_keep_alpha_on_every_chart():
    def gappy(random):
        values = plants.normal(random, 240, 3)
        values[random.random(240) < 0.3, 1] = np.nan
        values[random.random(240) < 0.1, 2] = np.nan
        return lots_of(values, 6)

    rates, errors = rates_of_charts(
        lambda random: lots_of(plants.normal(random, 120, 3), 6), gappy, 100, missing="score"
    )
    assert (np.abs(rates - 0.05) < 3.5 * errors).all()


@pytest.mark.parametrize(
    "group_of", [lambda rows: rows % 4, lambda rows: rows // 4 % 4], ids=["cavities", "runs"]
)
def test_groups_keep_alpha_though_their_centres_are_estimates(group_of):
    def made(count):
        group = group_of(np.arange(count))
        return lambda random: labelled(
            lots_of(plants.normal(random, count, 2) + 5 * group[:, None], 4), kind=group
        )

    rates, errors = rates_of_charts(made(32), made(400), group="kind")
    # The items of a lot share the estimates, which makes the limit for their largest a little wide.
    assert (np.abs(rates[:3] - 0.05) < 3.5 * errors[:3]).all() and 0.03 < rates[3] < 0.05 + 3.5 * errors[3]


def worn(random, ages, tools):
    values = plants.normal(random, 4 * len(ages), 2) + np.outer(np.repeat(ages, 4), [0.4, 0])
    return labelled(lots_of(values, 4), tool=np.repeat(tools, 4))


def test_with_a_tool_column_only_a_declared_change_restarts_the_trend():
    random = np.random.default_rng(6)
    # The old sample begins with a tool that is 8 lots old.
    ages = np.arange(8, 60)
    found = auto(worn(random, ages % 20, ages // 20), tool_column="tool")
    assert found.account.kind == "wear" and found.model.preparation.wear.slopes[0] == pytest.approx(
        0.4, abs=0.03
    )
    ages = np.arange(60, 400)
    assert alarms(found, worn(random, ages % 17, ages // 17))[0].mean() < 0.06
    assert alarms(found, worn(random, np.arange(30) % 15, [3] * 30))[0][15:].all()
    assert alarms(found, worn(random, np.arange(40), [3] * 40))[0][-8:].all()


def test_bounds_are_fitted_by_maximum_likelihood():
    values = np.random.default_rng(7).normal(5, 2, 200)
    sides = np.where(values < 4.5, -1, np.where(values > 8, 1, 0)).astype(np.int8)
    bounded = values.clip(4.5, 8)
    margins = Margins.fit(Lots(("x",), (), np.ones(200, dtype=int), bounded[:, None], {}, sides[:, None]))
    data = stats.CensoredData(values[sides == 0], left=bounded[sides < 0], right=bounded[sides > 0])
    assert (margins.mean[0], margins.deviation[0]) == pytest.approx(stats.norm.fit(data), rel=1e-4)


@pytest.mark.parametrize("kind", [plants.normal, plants.heavy_tailed])
def test_false_alerts_set_alpha(kind):
    found = auto(lots_of(kind(np.random.default_rng(8), 300, 2)), false_alerts=10)
    assert alarm_budget(found.model)["false_alerts_per_1000"] == pytest.approx(10, rel=0.08)


def test_with_confidence_nine_baselines_in_ten_keep_their_rate():
    random, kept = np.random.default_rng(9), []
    alpha = auto(lots_of(plants.normal(random, 60, 3)), 0.02, model="exact", confidence=0.9).model.alpha
    new = lots_of(plants.normal(random, 5000, 3))
    for _ in range(100):
        old = lots_of(plants.normal(random, 60, 3))
        judged = [Assessment(BaselineModel.of(fit(old, alpha=level)), new) for level in (0.02, alpha)]
        kept.append([max(one.scores.breach.mean(), drift_rate(one)) <= 0.02 for one in judged])
    plain, widened = np.mean(kept, axis=0)
    assert plain < 0.7 and 0.82 <= widened < 0.98


def drift_rate(judged):
    law = judged.model.charts.law
    return np.mean(drift_values(law, judged.lots.means, judged.lots.sizes) > drift_lines(law)[0])


def test_python_takes_gaps_and_groups_and_names_a_new_group():
    random = np.random.default_rng(10)
    frame = pd.DataFrame(plants.gappy(random, 400, 3), columns=["a", "b", "c"])
    frame = frame.assign(lot=np.arange(400) // 4, head=list("WXYZ") * 100)
    frame["a"] += 6 * (frame["head"] == "X")
    baseline, new = spc.Baseline.fit(frame[:320], model="auto"), frame[320:].copy()
    assert (baseline.model["kind"], baseline.model["group"]) == ("groups", "head")
    new.loc[399, ["a", "b", "c"]] = [0, 9, 0]
    scores = baseline.score(new)
    assert scores.diagnoses()["99"]["summary"].startswith("Head Z's b is")
    assert scores.to_frame().partial.tolist() == new.isna().any(axis=1).groupby(new.lot).any().tolist()
    assert len(scores.drift_frame()) == 20
    with pytest.raises(InputError, match="no centre for head 'Q'"):
        baseline.score(new.replace({"head": {"Z": "Q"}}))
    with pytest.raises(InputError, match="missing or infinite"):
        spc.Baseline.fit(frame)


def codes(found):
    return [concern.code for concern in found.concerns]


@pytest.mark.parametrize(("name", "words"), [("result", ("OK", "NOK")), ("mark", ("a", "b"))])
def test_rejects_get_no_centre_of_their_own(name, words):
    random = np.random.default_rng(11)
    values, bad = plants.normal(random, 300, 2), random.random(300) < 0.03
    values[bad, 0] += 6
    assert auto(labelled(lots_of(values), **{name: np.array(words)[bad.astype(int)]})).account.group is None


def test_products_that_ran_once_or_vary_unequally_are_named():
    random, product = np.random.default_rng(12), np.arange(300) // 100
    values = plants.normal(random, 300, 2)
    once = auto(labelled(lots_of(values + 40 * product[:, None]), product=product))
    assert "--group product" in once.warnings[-1]
    unequal = labelled(lots_of(values * np.array([1, 1, 8])[product, None]), product=product)
    assert "unequal_groups" in codes(auto(unequal, group="product"))
    assert "unequal_groups" not in codes(auto(replace(unequal, values=values), group="product"))


def test_a_contaminant_below_detection_is_still_watched():
    random = np.random.default_rng(13)
    values, sides = (
        np.column_stack([plants.normal(random, 200, 2), np.full(200, 0.05)]),
        np.zeros((200, 3), dtype=np.int8),
    )
    sides[:, 2] = -1
    model = auto(replace(lots_of(values), censoring=sides)).model
    values[:2, 2] = [0.06, 5]
    assert Assessment(model, lots_of(values[:2])).changes() == {1: [("x3", 5, pytest.approx(0.05))]}


@pytest.mark.parametrize("count", [3, 10])
def test_error_codes_do_not_blind_their_variable(count):
    random = np.random.default_rng(14)
    old, new = plants.normal(random, 300, 3), plants.normal(random, 50, 3) + np.array([8, 0, 0])
    old[random.choice(300, count, replace=False), 0] = -999
    assert "wild_readings" in codes(found := auto(lots_of(old))) and alarms(found, lots_of(new))[0].all()


def test_a_slow_variable_that_starts_far_out_or_creeps_very_far_alarms():
    random = np.random.default_rng(15)
    old = np.cumsum(plants.normal(random, 300, 2), axis=0)
    found, spread = auto(lots_of(old)), old.std(axis=0)
    assert "too_short" in codes(found)
    level = old.mean(axis=0) + 0.3 * plants.normal(random, 1500, 2)
    assert alarms(found, lots_of(level[:20] + [6, 0] * spread))[1][1:].all()
    assert alarms(found, lots_of(level + np.outer(np.arange(1500) / 50, [1, 0]) * spread))[1][-200:].all()


@pytest.mark.parametrize("start", [0, 3, 10])
def test_new_lots_may_begin_at_any_age_of_the_tool(start):
    random, ages, rates = np.random.default_rng(16), np.arange(100) % 25, []
    for _ in range(15):
        found = auto(replace(worn(random, ages, ages), labels={}), tool_changes=["26", "51", "76"])
        rates.append(alarms(found, worn(random, ages[start:25], ages[start:25]))[1].mean())
    # Five charts at 1% each.
    assert np.mean(rates) < 0.07


def test_a_computed_column_is_set_aside_under_calibrated_limits_too():
    values = plants.half_normal(np.random.default_rng(17), 400, 3)
    values = np.column_stack([values, values[:, 0] + values[:, 1]])
    found = auto(lots_of(values[:300]))
    assert (found.account.kind, found.model.charts.law.variables) == ("calibrated", ("x1", "x2", "x3"))
    values[350, 3] += 1
    assert list(Assessment(found.model, lots_of(values[300:])).changes()) == [50]


def test_python_finds_numbered_heads_and_says_when_a_row_is_empty():
    random = np.random.default_rng(18)
    frame = pd.DataFrame(plants.normal(random, 480, 2), columns=["a", "b"]).assign(
        valve=np.arange(480) % 24 + 1
    )
    frame["a"] += random.normal(0, 3, 25)[frame.valve]
    baseline = spc.Baseline.fit(frame, model="auto")
    assert (baseline.variables, baseline.model["group"]) == (["a", "b"], "valve")
    frame.loc[1, ["a", "b"]] = np.nan
    with pytest.warns(UserWarning, match="1 item, from lot '2'"):
        assert baseline.score(frame[:3]).to_frame().lot.tolist() == ["1", "3"]


def test_campaigns_at_falling_levels_are_not_taken_for_wear():
    random, levels = np.random.default_rng(19), np.outer(np.arange(90) // 45, [-30, -20, 25])
    assert not any(
        auto(lots_of(levels + plants.normal(random, 90, 3))).model.preparation.wear for _ in range(20)
    )


@pytest.mark.parametrize("model", ["auto", "calibrated"])
def test_a_sample_of_constants_is_refused(model):
    with pytest.raises(InputError, match="Every variable of the old sample is constant"):
        auto(lots_of(np.full((40, 2), 3.0), 2), model=model)
