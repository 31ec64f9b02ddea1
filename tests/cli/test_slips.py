"""Slips at the command line that must cost no file and spoil no baseline."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from tests.support.plant import OLD_INDIVIDUALS, OLD_SAMPLE, csv_of, items


@pytest.mark.parametrize(
    "command",
    [
        "analyze --html {} new.csv",
        "baseline export tubes {}",
        "results tubes --xlsx {}",
        "report tubes --output {}",
    ],
)
def test_output_replaces_no_file_of_another_kind_and_needs_a_folder(spc, command):
    for name in ("old.csv", "new.csv"):
        Path(name).write_bytes(OLD_SAMPLE)
    spc("baseline", "create", "tubes", "old.csv")
    for path, cause in (("old.csv", "not overwritten"), ("absent/out", "no folder"), (".", "is a folder")):
        outcome = spc(*command.format(path).split())
        assert (outcome.code, cause in outcome.err) == (2, True)
    assert Path("old.csv").read_bytes() == OLD_SAMPLE


def test_an_earlier_report_is_replaced(spc):
    Path("old.csv").write_bytes(OLD_SAMPLE)
    Path("report.html").write_text("earlier")
    assert spc("analyze", "old.csv", "--html", "report.html").code == 0
    assert "<html" in Path("report.html").read_text(encoding="utf-8")


def test_a_file_does_not_become_the_name_of_a_process(spc):
    for name in ("march.csv", "april.csv"):
        Path(name).write_bytes(OLD_SAMPLE)
    outcome = spc("baseline", "create", "march.csv", "april.csv")
    assert (outcome.code, "Name the process first" in outcome.err) == (2, True)
    assert spc("baseline", "list", "--json").json == {"baselines": []}


def test_a_lot_in_two_old_files_counts_once(spc):
    Path("a.csv").write_bytes(csv_of({n: items(n) for n in range(20)}))
    Path("b.csv").write_bytes(csv_of({n: items(n) for n in range(10, 30)} | {0: items(99)}))
    outcome = spc("baseline", "create", "tubes", "a.csv", "b.csv", "--json")
    assert [lot["lot"] for lot in outcome.json["lots"]] == [*map(str, range(30)), "0 (2)"]
    assert outcome.json["df"] == 31 * 5
    assert "b.csv repeats 10 lots" in outcome.err


def test_a_file_of_individuals_named_twice_counts_once(spc):
    Path("a.csv").write_bytes(OLD_INDIVIDUALS)
    assert spc("baseline", "create", "tubes", "a.csv", "a.csv", "--json").json["df"] == 199


def test_names_may_hold_commas_and_the_suggested_flag_works(spc):
    values = items(1, 50)[:, [0, 1, 0]] * [1, 1, 2]
    Path("old.csv").write_bytes(csv_of(values, ['"bore, mm"', '"pipe 2"""', "double"]))
    suggested = shlex.split(spc("analyze", "old.csv").err.partition("out with ")[2])
    baseline = spc("analyze", "old.csv", *suggested, "--spec", '"bore, mm"=5:15', "--json").json["baseline"]
    assert baseline["variables"] == ["bore, mm", 'pipe 2"']
    assert baseline["specifications"]["bore, mm"]["upper"] == 15


@pytest.mark.parametrize(("repeats", "code"), [(1, 2), (4, 0)])
def test_serials_with_a_few_repeats_are_given_as_the_cause_of_a_small_sample(spc, repeats, code):
    sizes = np.where(np.arange(100) < repeats, 2, 1)
    Path("old.csv").write_bytes(csv_of({f"s{n}": items(n, size) for n, size in enumerate(sizes)}))
    outcome = spc("analyze", "old.csv")
    assert (outcome.code, "--lot-size 1" in outcome.err) == (code, True)
    assert spc("analyze", "old.csv", "--lot-size", 1, "--json").json["baseline"]["df"] == 99 + repeats
