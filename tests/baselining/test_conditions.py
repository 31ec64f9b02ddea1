"""Conditions against least squares worked out here, and against simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spc
from spc.errors import InputError
from tests.support.pump import GIVEN, VARIABLES, pump


def least_squares(old, new, design):
    """The old and new residuals, and the new items' leverages on one another."""
    before, after = design(old), design(new)
    slopes = np.linalg.lstsq(before, old[VARIABLES].to_numpy())[0]
    hat = after @ np.linalg.inv(before.T @ before) @ after.T
    return old[VARIABLES].to_numpy() - before @ slopes, new[VARIABLES].to_numpy() - after @ slopes, hat


def lines(frame):
    return np.column_stack([np.ones(len(frame)), frame[GIVEN]])


def parabola(frame):
    return np.column_stack([lines(frame), frame.load**2])


def by_head(frame):
    return np.column_stack([frame[GIVEN], frame["head"] == "a", frame["head"] == "b"]).astype(float)


def with_heads(frame):
    """The second head mostly takes the heavy loads, so either alone would get the other's effect."""
    second = frame.load + 4 * frame.air > 110
    return frame.assign(head=np.where(second, "b", "a"), current=frame.current + 6 * second)


@pytest.mark.parametrize(
    ("design", "bend", "group"), [(lines, 0, None), (parabola, 8, None), (by_head, 0, "head")]
)
def test_individuals_have_the_prediction_region_of_a_multivariate_regression(design, bend, group):
    old, new = pump(1, 60, bend=bend), pump(2, 20, bend=bend, load=np.linspace(25, 75, 20))
    if group:
        old, new = with_heads(old), with_heads(new)
    baseline = spc.Baseline.fit(old, given=GIVEN, group=group)
    residuals, errors, hat = least_squares(old, new, design)
    df = 60 - design(old).shape[1]
    t2 = np.sum(errors @ np.linalg.inv(residuals.T @ residuals / df) * errors, axis=1) / (1 + np.diag(hat))
    found = baseline.score(new).to_frame()
    assert baseline.df == df
    assert found.t2_mean_p_value.tolist() == pytest.approx(stats.f.sf(t2 * (df - 2) / 3 / df, 3, df - 2))
    assert set(found.t2_mean_method) == {"approximate"}


def test_a_lots_mean_is_judged_with_the_error_of_its_expectation_even_far_outside():
    old, new = pump(3, 30, 4), pump(4, 3, 4, load=[30, 60, 200])
    residuals, errors, hat = least_squares(old, new, lines)
    within = residuals - np.repeat(residuals.reshape(30, 4, 3).mean(axis=1), 4, axis=0)
    means = errors.reshape(3, 4, 3).mean(axis=1)
    t2 = np.sum(means @ np.linalg.inv(within.T @ within / 90) * means, axis=1) / (1 / 4 + np.diag(hat)[::4])
    found = spc.Baseline.fit(old, given=GIVEN).score(new).to_frame()
    assert found.t2_mean_p_value.tolist() == pytest.approx(stats.f.sf(t2 * 88 / 3 / 90, 3, 88))
    assert found.verdict.tolist() == ["pass", "pass", "incomplete"]
    said = f"The condition load is 200, outside its old range of {old.load.min():g} to {old.load.max():g}."
    assert found.outside_range.tolist() == ["", "", said]


def test_conditions_that_vary_within_lots_take_their_degrees_of_freedom_there():
    assert spc.Baseline.fit(pump(5, 30, 8, by_item=True), given=GIVEN).df == 30 * 7 - 1


def test_a_curve_goes_on_along_its_tangent():
    old = pump(6, 400, bend=8, load=np.linspace(20, 80, 400))
    new = pump(7, 1, load=110).assign(air=10, current=40, vibration=10)
    # At the edge the parabola is 16 above its middle, and rises by 24 in each half range.
    on_tangent, on_parabola = (new.assign(temperature=63 + rise) for rise in (16 + 24, 16 + 32))
    baseline = spc.Baseline.fit(old, given=GIVEN)
    assert baseline.score(
        pd.concat([on_tangent, on_parabola.assign(lot="M")])
    ).to_frame().verdict.tolist() == [
        "incomplete",
        "breach",
    ]


@pytest.mark.parametrize(
    ("model", "lots", "size"), [("exact", 40, 1), ("exact", 30, 4), ("calibrated", 200, 1)]
)
def test_false_alarms_keep_their_rate_and_a_fault_that_the_load_hid_is_found(model, lots, size):
    false, found, unaided, outside = [], [], [], []
    for seed in range(20 if model == "exact" else 5):
        old, new = pump(seed, lots, size, bend=8), pump(100 + seed, 300, size, bend=8)
        faulty = new.assign(temperature=new.temperature + 4 / size**0.5)
        baseline = spc.Baseline.fit(old, given=GIVEN, alpha=0.02, model=model)
        healthy = baseline.score(new).to_frame()
        false.append(healthy.t2_mean_breach.mean())
        outside.append((healthy.outside_range != "").mean())
        found.append(baseline.score(faulty).to_frame().t2_mean_breach.mean())
        plain = spc.Baseline.fit(
            old, variables=VARIABLES, alpha=0.02, lot_variation="random" if size > 1 else "none"
        )
        unaided.append(plain.score(faulty).to_frame().t2_mean_breach.mean())
    assert 0.01 < np.mean(false) < 0.03
    assert np.mean(found) > 0.85
    assert np.mean(unaided) < 0.25
    assert np.mean(outside) < 0.005


def test_wander_is_not_taken_for_a_curve():
    curved = []
    for seed in range(20):
        old = pump(seed, 300, load=50 + 30 * np.sin(np.arange(300) / 50))
        wander = pd.Series(np.random.default_rng([seed, 1]).normal(size=300)).ewm(alpha=0.05).mean()
        baseline = spc.Baseline.fit(old.assign(current=old.current + 15 * wander), given="load")
        curved.append(baseline.model["conditions"][0]["curved"])
    assert sum(curved) <= 4


def test_the_account_gives_what_was_explained_and_how():
    old = pump(8, 300)
    model = spc.Baseline.fit(old, given=GIVEN, model="auto").model
    shares = 1 - least_squares(old, old, lines)[0].var(axis=0) / old[VARIABLES].var(ddof=0)
    assert (model["kind"], model["given"]) == ("conditions", GIVEN)
    assert model["explained"] == pytest.approx(shares.to_dict())
    assert f"explain {shares.temperature:.0%} of the variance of temperature" in model["summary"]
    assert "constant" not in model["summary"]
    together = old.assign(current=old.current + old.load * old.air / 50)
    assert spc.Baseline.fit(together, given=GIVEN).model["conditions"][0]["acts_with"] == ["air"]


def test_wear_logs_and_conditions_go_together():
    def worn(frame):
        age = np.arange(len(frame)) // 3 % 20
        return frame.assign(
            temperature=np.exp((frame.temperature + 0.5 * age) / 10),
            load=np.exp(frame.load / 20),
            tool=[f"T{at // 60}" for at in range(len(frame))],
        )

    old, new = worn(pump(9, 80, 3)), worn(pump(10, 200, 3))
    baseline = spc.Baseline.fit(old, given=GIVEN, tool_column="tool", log=["temperature", "load"], alpha=0.01)
    assert baseline.covariance.temperature.temperature**0.5 == pytest.approx(0.1, rel=0.15)
    assert baseline.score(new).to_frame().t2_mean_breach.mean() < 0.04
    assert baseline.model["conditions"][0]["high"] == pytest.approx(old.load.max())
    faulty = new.assign(temperature=new.temperature * np.exp(0.3))
    assert baseline.score(faulty).to_frame().t2_mean_breach.mean() > 0.9


def test_auto_finds_groups_that_the_conditions_hid():
    old = pump(11, 200).assign(head=["a", "b"] * 100)
    old.loc[old["head"] == "b", "temperature"] += 3
    assert spc.Baseline.fit(old, model="auto", variables=VARIABLES).model["group"] is None
    assert spc.Baseline.fit(old, model="auto", given=GIVEN).model["group"] == "head"


def test_gaps_typos_and_idle_columns_do_not_bend_the_fit():
    old = pump(12, 300).assign(setting=4.0)
    old.loc[::7, "current"], old.loc[5, "temperature"], old.loc[9, "air"] = np.nan, 9999, -999
    baseline = spc.Baseline.fit(old, given=GIVEN, model="auto", alpha=0.01)
    new = pump(13, 200).assign(setting=4.0)
    assert baseline.model["conditions"][1]["low"] >= 5
    assert baseline.score(new).to_frame().breach.mean() < 0.04
    assert baseline.score(new.assign(temperature=new.temperature + 6)).to_frame().breach.mean() > 0.9


def test_a_column_computed_from_a_variable_and_a_condition_is_set_aside():
    old = pump(14, 100)
    baseline = spc.Baseline.fit(old.assign(rise=old.temperature - old.air), given=GIVEN, model="auto")
    assert baseline.model["kind"] == "conditions"
    assert "rise kept out of T²" in baseline.model["summary"]


def test_a_lot_with_no_condition_keeps_its_row():
    old, new = pump(15, 30, 3), pump(16, 3, 3)
    whole = spc.Baseline.fit(old, given=GIVEN).score(new).to_frame()
    old.loc[old.index % 3 > 0, "air"] = new.loc[[0, 2, 3, 4, 5], "air"] = np.nan
    with pytest.warns(UserWarning, match="for want of a condition: 3 items, from lot 'L1'"):
        found = spc.Baseline.fit(old, given=GIVEN).score(new).to_frame()
    assert found.verdict.tolist() == ["pass", "incomplete", "pass"]
    assert found.t2_mean.tolist() == pytest.approx([whole.t2_mean[0], np.nan, whole.t2_mean[2]], nan_ok=True)
    assert found.breach.tolist() == [False] * 3


@pytest.mark.parametrize("model", ["exact", "auto"])
def test_a_frame_with_no_condition_at_all_is_incomplete(model):
    baseline = spc.Baseline.fit(pump(17, 60), given=GIVEN, model=model)
    with pytest.warns(UserWarning, match="for want of a condition"):
        assert (
            baseline.score(pump(18, 2).assign(air=np.nan)).to_frame().verdict.tolist() == ["incomplete"] * 2
        )


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"air": 20.0}, {}, "'air' is constant"),
        ({"air": "warm"}, {}, "not a number"),
        ({"air": np.nan}, {}, "No item of the old sample has a reading of every condition"),
        ({"air": lambda old: old.load / 2}, {}, "'air' follows from 'load'"),
        ({"current": lambda old: old.load / 3}, {}, "determine 'current' exactly"),
        ({"air": [5.0, 9.0] * 20, "head": ["a", "b"] * 20}, {"group": "head"}, "follows from the group"),
        ({}, {"given": ["lode"]}, "no column 'lode'"),
        ({}, {"given": [*GIVEN, *VARIABLES]}, "none is left to chart"),
        ({}, {"target": [1, 2, 3, 4, 5]}, "can't go with --given"),
        ({}, {"exclude": [f"L{at}" for at in range(37)]}, "too small"),
    ],
)
def test_refusals(columns, options, words):
    with pytest.raises(InputError, match=words):
        spc.Baseline.fit(pump(19, 40).assign(**columns), **{"given": GIVEN, **options})


@pytest.mark.parametrize("model", ["auto", "calibrated"])
def test_a_column_that_is_not_charted_may_be_logged(model):
    random = np.random.default_rng(20)
    width, height = np.exp(pd.DataFrame(random.normal(size=(200, 2))).ewm(alpha=0.2).mean().to_numpy().T)
    old = pd.DataFrame({"width": width, "height": height, "area": width * height, "rare": np.nan})
    baseline = spc.Baseline.fit(old, model=model, log=list(old.columns))
    assert baseline.model["kind"] == "calibrated"
    assert baseline.centre.area == pytest.approx(np.log(old.area).mean(), abs=0.05)
    assert len(baseline.score(old).to_frame()) == 200
