import pytest


@pytest.mark.parametrize(
    ("arguments", "key", "expected"),
    [
        ("homogeneity --lots 5 --sizes 2", "L0", 0.03503843),
        ("homogeneity --unequal 2,2,2,2,2", "L1", 0.08953645),
        ("two-sample --p 2 --sizes 30", "L0", 0.821),
        ("population --p 1 --sizes 10", "lambda", 0.0366928),
        ("population --p 1 --sizes inf", "lambda", 0.05),
        ("paired --sizes 10", "L5", 0.4729),
        ("power --power-at 0.9", "R1", 0.5951),
        ("moments --lots 5 --sizes 10", "L0_mean", 0.8387),
    ],
)
def test_each_table_as_json_and_as_text(spc, arguments, key, expected):
    value = spc("tables", *arguments.split(), "--json").json["rows"][0][key]
    assert value == pytest.approx(expected, rel=2e-3)
    assert f"{value:#.4g}" in spc("tables", *arguments.split()).out


def test_lots_too_small_for_a_test_have_no_entry(spc):
    row = spc("tables", "homogeneity", "--p", 3, "--unequal", "3,8", "--json").json["rows"][0]
    assert (row["size"], row["L0"], row["L1"]) == ([3, 8], None, None) and 0 < row["L2"] < 1


@pytest.mark.parametrize(
    "arguments",
    [
        "homogeneity --lots 1",
        "homogeneity --lots 1e12",
        "homogeneity --sizes 2.5",
        "two-sample --p 0",
        "population --sizes ,",
        "paired --alpha 5",
        "power --rho 1",
        "power --size 2",
    ],
)
def test_bad_requests_exit_2(spc, arguments):
    outcome = spc("tables", *arguments.split())
    assert outcome.code == 2 and outcome.err.startswith("Error:")
