import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from spc.baselining.fitting import fit
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.study.comparison import compare
from spc.stats.study.sample_figures import SampleFigures
from testbed.plants import auto, autocorrelated, gappy, lots_of, normal
from testbed.trials import as_lots
from tests.stats.old_samples import healthy, known_model


def baseline(values, variables=None, **options):
    return BaselineModel.of(fit(as_lots(values, variables), **options))


def calibrated(values, size=1):
    return auto(lots_of(values, size), model="calibrated").model


def test_samples_of_one_process_mostly_agree():
    models = [baseline(healthy(seed, 25, 5, 3)) for seed in range(400)]
    assert (
        np.mean([compare(new, old)["changed"] for new, old in zip(models[::2], models[1::2], strict=True)])
        < 0.07
    )


def test_a_moved_centre_a_wider_spread_and_a_turned_correlation_are_named():
    values = healthy(1, 40, 5, 3) * [1, 2, -1] + [1.5, 0, 0]
    summary = compare(baseline(values), baseline(healthy(2, 40, 5, 3)), units={"x1": "mm"})["summary"]
    assert "The centre moved: x1 up 1." in summary
    assert "The spread changed: x2 " in summary
    assert "x2 with x3 from 0." in summary
    assert "x1 with x2" not in summary


def test_individuals_get_welchs_test_and_the_f_test():
    new, old = healthy(3, 30, 1, 1) * 1.4 + 0.3, healthy(4, 50, 1, 1)
    (row,) = compare(baseline(new), baseline(old))["variables"]
    assert row["shift_p_value"] == pytest.approx(
        stats.ttest_ind(new.ravel(), old.ravel(), equal_var=False).pvalue
    )
    assert row["spread_p_value"] == pytest.approx(2 * stats.f.sf(new.var(ddof=1) / old.var(ddof=1), 29, 49))


def test_variables_are_matched_by_name_and_settings_are_listed():
    values = healthy(5, 30, 5, 4) + 10
    old = baseline(values, ("a", "b", "c", "d"))
    found = compare(baseline(values[..., ::-1], ("e", "c", "b", "a"), log=("c",), alpha=0.01), old)
    assert [(row["variable"], row["shift"]) for row in found["variables"]] == [
        ("b", pytest.approx(0, abs=1e-12)),
        ("a", pytest.approx(0, abs=1e-12)),
    ]
    assert found["settings"] == [
        "Added: e.",
        "Dropped: d.",
        "Now logged, so not compared: c.",
        "Alpha went from 0.0027 to 0.01.",
    ]


def test_known_parameters_can_be_compared():
    estimated = baseline(healthy(6, 30, 5, 2))
    known = BaselineModel.of(known_model(2))
    for pair in ((known, known), (known, estimated), (estimated, known)):
        assert json.loads(json.dumps(compare(*pair), allow_nan=False))["changed"] is False


def twins(seed, count, noise, p=12):
    """x2 follows x1, but for so much noise."""
    values = autocorrelated(random := np.random.default_rng(seed), count, p)
    values[:, 1] = 3 * (values[:, 0] + noise * random.standard_normal(count)) + 7
    return values


def test_a_calibrated_baseline_gives_the_figures_of_its_readings_and_not_the_shrunk_ones():
    values = gappy(np.random.default_rng(1), 60, 12)
    values[:, 1] = np.where(np.isnan(values[:, 1]), np.nan, 5 - 2 * values[:, 0])
    found, frame = SampleFigures(calibrated(values)), pd.DataFrame(values)
    assert found.correlation == pytest.approx(frame.corr().to_numpy())
    assert found.deviation == pytest.approx(frame.std().to_numpy())


def test_figures_within_lots_pair_the_items_that_have_both_readings():
    random = np.random.default_rng(2)
    values = gappy(random, 160, 3) + np.repeat(5 * random.standard_normal((40, 3)), 4, axis=0)
    found, frame = SampleFigures(calibrated(values, 4)), pd.DataFrame(values, index=np.arange(160) // 4)
    both = frame[[0, 1]].dropna()
    assert found.correlation[0, 1] == pytest.approx(
        (both - both.groupby(level=0).transform("mean")).corr()[0][1]
    )
    lots = frame.groupby(level=0)
    assert found.deviation**2 == pytest.approx(
        (lots.var() * (lots.count() - 1)).sum() / (lots.count() - 1).sum()
    )


def test_a_correlation_of_one_in_both_samples_has_not_changed():
    found = compare(calibrated(twins(1, 60, 0)), calibrated(twins(2, 400, 0)))
    assert json.loads(json.dumps(found, allow_nan=False))["correlations"] == []


def test_correlations_near_one_are_quoted_with_the_digits_that_tell_them_apart():
    new, old = twins(3, 300, 0.06, 3), twins(4, 300, 0.006, 3)
    summary = compare(calibrated(new), calibrated(old))["summary"]
    quoted = re.search(r"x1 with x2 from (0\.\d+) to (0\.\d+)", summary).groups()
    for text, values in zip(quoted, (old, new), strict=True):
        assert 1 - float(text) == pytest.approx(1 - np.corrcoef(values.T)[0, 1], rel=0.5)


def test_a_constant_has_no_ratio_of_spreads():
    moving, still = normal(np.random.default_rng(5), 100, 3), normal(np.random.default_rng(6), 100, 3)
    moving[:, 2] = still[:, 2] = still[:, 1] = 0.1
    found = compare(calibrated(moving), calibrated(still))
    assert [(row["spread_ratio"], row["spread_p_value"]) for row in found["variables"][1:]] == [
        (None, None),
        (1, 1),
    ]
    assert "The spread changed: x2 no longer constant." in found["summary"]
    assert "x2 now constant" in compare(calibrated(still), calibrated(moving))["summary"]


def test_wander_is_not_taken_for_change_even_on_exact_limits_but_a_change_is_found():
    def wandering(seed, count):
        return autocorrelated(np.random.default_rng(seed), count, 3)[:, None]

    pairs = [(baseline(wandering(seed, 80)), baseline(wandering(seed + 100, 300))) for seed in range(100)]
    # Three families of tests, each at 0.01.
    assert sum(compare(*pair)["changed"] for pair in pairs) <= stats.binom.isf(1e-3, 100, 0.03)
    changed = baseline(wandering(200, 600) * [1, 3, -1] + [3, 0, 0])
    summary = compare(changed, baseline(wandering(201, 600)))["summary"]
    assert "moved: x1 up" in summary and "spread changed: x2" in summary and "x1 with x3" in summary


def test_tennessee_eastman_fault_4_moves_the_cooling_water_and_nothing_else(public):
    old, new = pd.read_csv(public("real/tep/old.csv")), pd.read_csv(public("real/tep/04.csv"))[160:240]
    found = compare(auto(lots_of(new.to_numpy())).model, auto(lots_of(old.to_numpy())).model)
    step = new.xmv_10.mean() - old.xmv_10.mean()
    assert found["summary"] == f"The centre moved: x{old.columns.get_loc('xmv_10') + 1} up {step:.1f}."
    assert [row["spread_ratio"] for row in found["variables"]] == pytest.approx(list(new.std() / old.std()))
