"""A summary calls samples alike only if no figure under it says otherwise."""

import numpy as np
import pandas as pd
import pytest

import spc

ALPHA = 0.2


def p_values(found):
    for key, value in enumerate(found) if isinstance(found, list) else found.items():
        if isinstance(value, dict | list):
            yield from p_values(value)
        elif key == "p_value" and value is not None:
            yield value


def frame(random, count):
    return pd.DataFrame(random.standard_normal((count, 3)), columns=list("abc"))


TESTS = {
    "two samples": lambda r: spc.two_sample_test(frame(r, 15), frame(r, 15), alpha=ALPHA),
    "small samples": lambda r: spc.two_sample_test(frame(r, 3), frame(r, 9), alpha=ALPHA),
    "lots": lambda r: spc.l_tests(frame(r, 24).assign(lot=np.arange(24) // 8), "lot", alpha=ALPHA),
    "paired": lambda r: spc.paired_test(frame(r, 15)[["a", "b"]], alpha=ALPHA),
    "population": lambda r: spc.population_test(
        frame(r, 15), mean=[0, 0, 0], covariance=np.eye(3), alpha=ALPHA
    ),
}


@pytest.mark.parametrize("kind", TESTS)
def test_good_news_is_given_exactly_when_no_p_value_is_below_alpha(kind):
    random, hedged = np.random.default_rng(1), 0
    for _ in range(40):
        found = TESTS[kind](random)
        good_news = "no difference" in found.summary or "sample fits" in found.summary
        assert good_news == (min(p_values(found.to_json())) >= ALPHA), found.summary
        hedged += " may " in found.summary
    assert hedged
