"""The promised steps, planted in simulated processes."""

from dataclasses import replace

import numpy as np

from spc.baselining.choosing import forced_exact
from spc.baselining.fitting import known
from spc.baselining.options import StudyOptions
from spc.baselining.studying import study
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.exact import ExactModel
from spc.stats.models.model import Steps
from spc.stats.monitoring.assessment import Assessment
from spc.stats.study.sensitivity import promises, sensitivity_json
from tests.stats.normal_lots import as_lots, correlation, normal_lots

HEALTHY = 15
# Variables, old lots, their size, and what else is special.
CASES = {
    "lots": (3, 25, 5, ""),
    "few individuals": (4, 20, 1, ""),
    "wide": (20, 30, 3, ""),
    "known": (3, 0, 1, "known"),
    "random lots": (2, 30, 4, "random"),
    "logs": (2, 30, 2, "log"),
}


def caught(case, runs, shares=(1, 0.7)):
    """For each share of the promised step, how often it alarms. Every run has a fresh old sample."""
    p, count, size, kind = CASES[case]
    rng, alarms = np.random.default_rng(list(CASES).index(case)), np.zeros(len(shares))
    options = StudyOptions(
        log=["x1"] * (kind == "log"), lot_variation="random" if kind == "random" else "none"
    )

    def sample(count):
        lots = normal_lots(rng, p, [size] * count, between=kind == "random")
        if kind == "log":
            lots.values[:, 0] = 50 * np.exp(lots.values[:, 0])
        return lots

    for run in range(runs):
        new, column, way = sample(HEALTHY + 10), run // 2 % p, (1, -1)[run % 2]
        if kind == "known":
            model = BaselineModel.of(known(new.variables, np.zeros(p), correlation(p)))
        else:
            model = forced_exact(sample(count), options)
        step = way * sensitivity_json(model)[column]["up" if way > 0 else "down"]
        for place, share in enumerate(shares):
            values = new.values.copy()
            if kind == "log" and column == 0:
                values[HEALTHY * size :, 0] *= (1 + step / np.exp(model.centre[0])) ** share
            else:
                values[HEALTHY * size :, column] += share * step
            found = Assessment(model, replace(new, values=values))
            alarms[place] += (found.scores.mean.breach | found.drift().breach)[HEALTHY:].any()
    return alarms / runs


def test_the_promised_step_alarms_nine_times_in_ten_and_a_smaller_one_does_not():
    whole, smaller = np.array([caught(case, 70) for case in CASES]).T
    assert 0.86 <= whole.mean() <= 0.94
    assert whole.min() > 0.78
    assert smaller.max() < 0.72


def test_a_stored_baseline_promises_the_same():
    """Conditions take degrees of freedom, after which the law's counts no longer tell the lots' size."""
    old = normal_lots(np.random.default_rng(1), 4, [1] * 60)
    model = forced_exact(old, StudyOptions(given=["x3", "x4"]))
    assert [one.variable for one in promises(model)] == ["x1", "x2"]
    assert promises(BaselineModel.from_document(model.to_document(), old)) == promises(model)


def test_the_summary_names_the_worst_variable_and_a_constant_has_no_promise():
    """Each of two twins gives the other away, so the lone variable needs the largest step."""
    a, b, c = np.random.default_rng(2).standard_normal((3, 200))
    old = as_lots(
        np.column_stack([a, a + 0.3 * b, c / 100, 0 * a + 7]), [5] * 40, ["a", "b", "lone", "still"]
    )
    found = study(old, StudyOptions(model="auto"), units={"lone": "mm"})
    *_, lone, still = sensitivity_json(found.model)
    assert f"the worst variable, lone, needs {lone['up']:.2g} mm (" in found.account.summary
    assert still == {"variable": "still", "up": None, "down": None}


def test_the_summary_says_where_no_step_alarms(monkeypatch):
    steps = Steps(np.array([np.nan, 1.0, 2.0]), np.array([1.0, 1.0, 3.0]))
    monkeypatch.setattr(ExactModel, "sensitivity", lambda *_: steps)
    summary = study(normal_lots(np.random.default_rng(3), 3, [5] * 30)).account.summary
    assert "x3, needs 3.0 down (" in summary
    assert summary.endswith("No step is sure to alarm in x1 upwards.")
