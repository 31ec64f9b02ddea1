"""Readings, limits and baselines in different units, per cent cells, and angles that wrap."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spc as library

OUT, PASS = "out_of_specification", "pass"


def rejected(verdicts):
    return [lot for lot, verdict in verdicts.items() if verdict == OUT]


def upper_limit(cases, name):
    return cases("spec show p --json").json["specifications"][name]["upper"]


def test_a_limit_keeps_its_meaning_when_the_gauge_changes(cases):
    cases("baseline create p unit_um_old.csv")
    cases("spec set p runout --upper 30 --reason drawing")
    cases("ingest p unit_um_new.csv")
    assert "The unit of runout went from um to mm." in (out := cases("baseline create p unit_mm_old.csv").out)
    assert "runout down" not in out
    assert rejected(cases.verdicts("ingest p unit_mm_new.csv")) == ["L72"]
    assert upper_limit(cases, "runout") == 0.03
    rows = cases("capability p --variables runout --distribution normal --json").json["variables"]
    assert [(row["unit"], row["items"]) for row in rows] == [("um", 50), ("mm", 50)]
    for row, name, limit in zip(rows, ("um", "mm"), (30, 0.03), strict=True):
        values = pd.read_csv(f"unit_{name}_new.csv", skiprows=[1]).runout
        assert row["ppk"]["value"] == pytest.approx((limit - values.mean()) / 3 / values.std())
    cases("baseline activate p 1")
    assert upper_limit(cases, "runout") == 30


def test_a_limit_follows_a_unit_that_stands_in_the_heading(cases):
    cases("baseline create p header_um_old.csv")
    cases("spec set p --upper 30 --reason drawing", "runout [um]")
    cases("baseline create p header_mm_old.csv")
    assert rejected(cases.verdicts("ingest p header_mm_new.csv")) == ["L72"]


@pytest.mark.parametrize(
    ("old", "new", "name"), [("unit", "unit", "runout"), ("header", "header", "runout [um]")]
)
def test_a_file_in_another_unit_is_converted(cases, old, new, name):
    cases(f"baseline create p {old}_um_old.csv --spec", f"{name}=:30")
    outcome = cases(f"ingest p {new}_mm_new.csv --json")
    assert "converted from mm to um" in outcome.err
    lots = outcome.json["lots"]
    assert [(lot["lot"], fault["worst"]) for lot in lots for fault in lot["out_of_specification"]] == [
        ("L72", 31.5)
    ]
    assert sum(lot["verdict"] == PASS for lot in lots) >= 8


@pytest.mark.parametrize(
    "lines",
    [
        ["lot,bore [in],runout [mil]", "A,0.3937,1.2", "B,0.3937,0.8"],
        ["lot,bore,runout", "A,10,0.031 mm", "B,10,20 µm"],
        ["lot,bore,runout,runout unit", "A,10,0.031,mm", "B,10,20,um"],
        ["lot,name,value,unit", "A,bore,1,cm", "A,runout,0.031,mm", "B,bore,10,mm", "B,runout,20,um"],
    ],
)
def test_units_however_they_are_written(cases, lines):
    new = cases.write("new.csv", *lines)
    assert cases.verdicts("analyze unit_um_old.csv --spec runout=:30", new) == {"A": OUT, "B": PASS}


def test_a_reading_on_its_limit_is_inside_in_any_unit(cases):
    new = cases.write("new.csv", "lot,bore,runout [mm]", "A,10,0.0281", "B,10,0.02811")
    assert rejected(cases.verdicts("analyze unit_um_old.csv --spec runout=:28.1", new)) == ["B"]


def test_a_files_limits_are_converted_with_its_readings(cases):
    new = cases.write(
        "new.csv", "lot,bore,runout,runout USL", ",mm,mm,mm", "A,10,0.021,0.02", "B,10,0.021,0.03"
    )
    [a, b] = cases("analyze unit_um_old.csv --json", new).json["lots"]
    assert (a["out_of_specification"][0]["limit"], b["verdict"]) == (20, PASS)


def test_another_quantity_is_refused_and_an_unknown_unit_passes_nothing(cases):
    def file(unit):
        return cases.write("new.csv", "lot,bore,runout", f",mm,{unit}", "A,10,20")

    assert "runout is in N" in cases("analyze unit_um_old.csv", file("N"), code=2).err
    assert cases.verdicts("analyze unit_um_old.csv", file("Skt")) == {"A": "incomplete"}
    assert cases.verdicts("analyze unit_um_old.csv", file("µm")) == {"A": PASS}


def test_a_baseline_is_refused_if_limits_cannot_follow_its_unit(cases):
    cases("baseline create p unit_um_old.csv")
    cases("spec set p runout --upper 30 --reason drawing")
    Path("other.csv").write_text(Path("unit_mm_old.csv").read_text().replace(",mm,mm", ",mm,N"))
    assert "can't be converted" in cases("baseline create p other.csv", code=2).err
    assert len(cases("baseline list p --json").json["baselines"]) == 1
    cases("baseline create p other.csv --spec runout=:0.04")
    assert upper_limit(cases, "runout") == 0.04


def test_limits_in_the_settings_need_a_unit_before_the_baselines_changes(cases):
    settings = "[processes.p]\nspecifications = { runout = { upper = 30 } }\n"
    cases.write("spc.toml", settings)
    cases("baseline create p unit_um_old.csv")
    advice = 'units = { "runout" = "um" }'
    assert advice in cases("baseline create p unit_mm_old.csv", code=2).err
    cases.write("spc.toml", settings + advice)
    cases("baseline create p unit_mm_old.csv")
    assert rejected(cases.verdicts("ingest p unit_mm_new.csv")) == ["L72"]


def test_old_samples_in_two_units_are_brought_to_one(cases):
    both = cases("baseline create p unit_um_old.csv unit_mm_old.csv --unit runout=mm --json").json
    um, mm = (pd.read_csv(f"unit_{name}_old.csv", skiprows=[1]).runout for name in ("um", "mm"))
    assert both["centre"][1] == pytest.approx((um.mean() / 1000 + mm.mean()) / 2)


def test_stored_lots_of_two_units_make_one_baseline_and_are_known_again(cases):
    cases("baseline create p unit_um_old.csv --spec runout=:30")
    cases("ingest p unit_um_new.csv")
    cases("baseline create p unit_mm_old.csv")
    cases("ingest p unit_mm_new.csv")
    assert "10 lots unchanged" in cases("ingest p unit_um_new.csv").out
    Path("more.csv").write_text(Path("unit_um_new.csv").read_text() + "L31,10,31\n")
    assert rejected(cases.verdicts("ingest p more.csv")) == ["L31"]
    assert cases("baseline create p --from-lot L31 --json").json["centre"][1] == pytest.approx(
        0.02, abs=0.002
    )


def test_a_per_cent_cell_means_what_it_shows(cases):
    document = cases("analyze percent_old.xlsx percent_new.xlsx --spec moisture=:2.0 --json").json
    assert document["baseline"]["units"] == {"moisture": "%"}
    assert [lot["verdict"] for lot in document["lots"]] == [PASS, OUT]
    assert document["lots"][1]["out_of_specification"][0]["worst"] == 2.06


def test_a_baseline_that_read_fractions_keeps_its_scale(cases):
    cases("baseline create p percent_old.xlsx --percent-cells fraction --spec moisture=:0.02")
    document = cases("baseline export p").json
    del document["provenance"]["reading"]["percent_cells"]
    cases("baseline import q", cases.write("earlier.json", json.dumps(document)))
    outcome = cases("ingest q percent_new.xlsx --json")
    assert [lot["verdict"] for lot in outcome.json["lots"]] == [PASS, OUT]
    assert "read as fractions" in outcome.err


@pytest.mark.parametrize(
    "flags",
    [
        "--spec angle=359.7:0.3",
        "--spec angle=-0.3:0.3 --model auto",
        "--angle angle --spec angle=359.7:360.3",
    ],
)
def test_an_angle_that_wraps(cases, flags):
    document = cases(f"analyze angle_old.csv angle_new.csv --json {flags}").json
    baseline, right = document["baseline"], (pd.read_csv("angle_old.csv").angle + 180) % 360 - 180
    assert baseline["centre"][1] == pytest.approx(right.mean())
    assert baseline["covariance"][1][1] ** 0.5 == pytest.approx(0.05, rel=0.15)
    assert any("wraps" in warning for warning in baseline["warnings"]) == ("--angle" not in flags)
    assert [lot["lot"] for lot in document["lots"] if lot["verdict"] != PASS] == ["L33", "L35"]
    assert all(lot["breach"] == bool(lot["out_of_specification"]) for lot in document["lots"])


@pytest.mark.parametrize(
    ("centre", "turn", "flags"),
    [(180, 360, ""), (0.5, 360, "--angle a"), (0, 180, "--angle a=180"), (0, 2 * np.pi, "--unit a=rad")],
)
def test_other_angles_are_stored_exported_and_corrected_on_their_turn(cases, centre, turn, flags):
    def written(values):
        return (values + centre + (start := turn / 2 * (centre == 180))) % turn - start

    step = turn / 3600
    old = written(np.random.default_rng(0).normal(0, step, 80))
    cases(f"baseline create q {flags}", cases.write("a.csv", "a", *map(str, old)))
    cases("baseline export q q.json")
    cases("baseline import p q.json")
    ends = written(np.array([-20 * step, 20 * step]))
    cases(f"spec set p a --lower {ends[0]} --upper {ends[1]} --reason drawing")
    new = written(np.array([step, -step, turn / 2, -10 * step]))
    found = cases.verdicts("ingest p", cases.write("b.csv", "a", *map(str, new)))
    assert list(found.values()) == [PASS, PASS, OUT, "breach"]
    cases(f"correct p 3 --variable a --value {new[1] + turn} --reason typo")
    assert cases.verdicts("results p")["3"] == PASS


@pytest.mark.parametrize("flags", ["", "--unit a=kW"])
def test_two_states_or_another_unit_are_no_angle(cases, flags):
    rng = np.random.default_rng(0)
    values = (
        rng.normal(0, 1, 60) % 360 if flags else np.where(rng.random(60) < 0.5, 0, rng.normal(350, 3, 60))
    )
    assert (
        cases(f"analyze --json {flags}", cases.write("a.csv", "a", *map(str, values))).json["baseline"][
            "angles"
        ]
        == {}
    )


def test_python_knows_angles(cases):
    baseline = library.Baseline.fit(pd.read_csv("angle_old.csv"), angles=["angle"])
    frame = baseline.score(pd.read_csv("angle_new.csv")).to_frame()
    assert frame.lot[frame.breach].tolist() == ["L33", "L35"]
    assert "wraps" in library.Baseline.fit(pd.read_csv("angle_old.csv")).warnings[0]


@pytest.mark.parametrize(("flags", "unit", "worst"), [("", "um", 35), ("--variables runout", "mm", 0.035)])
def test_a_lot_that_grows_after_the_unit_has_changed_keeps_its_limit(cases, flags, unit, worst):
    rows = ["lot,bore,runout", ",mm,um", "A,10,20", "A,10.01,21"]
    cases("baseline create p unit_um_old.csv --spec runout=:30")
    cases("ingest p", cases.write("a.csv", *rows))
    cases(f"baseline create p unit_mm_old.csv --spec runout=:0.04 {flags}")
    assert f"runout reads {worst} {unit}" in cases("ingest p", cases.write("b.csv", *rows, "A,10,35")).out
    [row] = cases("capability p --variables runout --distribution normal --json").json["variables"]
    assert (row["unit"], row["outside"]) == (unit, 1)
    assert row["ppk"]["value"] == pytest.approx(
        (30 - np.mean([20, 21, 35])) / 3 / np.std([20, 21, 35], ddof=1)
    )


def test_a_unit_that_changes_unsaid_draws_a_warning_and_is_not_pooled(cases):
    cases("baseline create p percent_old.xlsx --percent-cells fraction")
    cases("spec set p moisture --lower 0.0155 --reason monograph --yes")
    cases("ingest p percent_new.xlsx")
    assert "times what it did" not in cases("baseline create p percent_old.xlsx --percent-cells fraction").err
    told = cases("baseline create p percent_old.xlsx --percent-cells shown").err
    assert "moisture reads about 100 times what it did, and its limits (at least 0.0155)" in told
    cases("ingest p percent_old.xlsx")
    assert [row["unit"] for row in cases("capability p --variables moisture --json").json["variables"]] == [
        "",
        "%",
    ]
