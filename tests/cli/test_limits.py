import pytest


@pytest.mark.parametrize(
    ("p", "m", "n", "limit", "method"),
    [
        (3, 1, 10, 43.850099, "exact (F)"),
        (2, 4, 20, 36.601359, "exact (Hotelling)"),
        (5, 9, 50, 96.248893, "exact (Davis)"),
        (2, 1, "inf", 11.829007, "exact (chi-square)"),
    ],
)
def test_a_limit_names_its_method(spc, p, m, n, limit, method):
    found = spc("limits", "--p", p, "--m", m, "--n", n, "--json").json
    assert found == {"limit": pytest.approx(limit, rel=1e-6), "method": method}


def test_the_table(spc):
    out = spc("limits", "--p", 3, "--m", 7, "--n", 210, "--alpha", 0.01).out
    assert out.splitlines()[-1].split() == ["3", "7", "210", "0.01", "40.430178", "exact", "(Davis)"]


def test_an_approximate_limit_says_so(spc):
    outcome = spc("limits", "--p", 3, "--m", 10**7, "--n", 5000, "--json")
    assert outcome.json["method"] == "approximate"
    assert "validated range" in outcome.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--p 5 --m 2 --n 4", "at least p = 5"),
        ("--p 5 --m 2 --n nan", "must be a number"),
        ("--p 0 --m 2 --n 4", "p must be"),
        ("--p 2 --m 0 --n 4", "m must be"),
        *((f"--p 2 --m 2 --n 4 --alpha {alpha}", "--alpha") for alpha in (0, 1, 5, "nan")),
    ],
)
def test_bad_input_exits_2(spc, flags, cause):
    outcome = spc("limits", *flags.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
