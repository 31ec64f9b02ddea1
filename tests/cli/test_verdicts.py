"""One verdict for each lot, and each reading against its own limits. Every bad part has a good twin."""

import csv
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spc as library
from spc.service.incidents import alert_life
from spc.service.site import open_site
from spc.settings import load_settings

OUT, PASS, INCOMPLETE = "out_of_specification", "pass", "incomplete"


def causes(lot):
    return [reason["cause"] for reason in lot["incomplete"]]


def alerts(process):
    with open_site(load_settings()) as site:
        return alert_life.find_alerts(site, alert_life.Which(process), 100)


def alert_codes(process):
    return [alert.code for alert in alerts(process)]


@pytest.mark.parametrize("name", ["row_limits.csv", "row_limits_long.csv"])
@pytest.mark.parametrize("old", ["old.csv", "limits_old.csv"])
def test_each_row_meets_its_own_limits(cases, old, name):
    cases(f"baseline create p {old}")
    assert cases.verdicts(f"ingest p {name}") == {"A": OUT, "B": PASS}
    [fault] = cases("results p --json").json["lots"][0]["out_of_specification"]
    assert (fault["limit"], fault["worst"], fault["items"]) == (10.03, 10.04, 1)


def test_limits_that_change_often_are_not_dropped(cases):
    cases("baseline create p old.csv")
    frame = pd.read_csv("row_limits_many.csv")
    rejected = set(frame.lot[frame.bore > frame.bore_USL])
    found = cases.verdicts("ingest p row_limits_many.csv")
    assert {lot for lot, verdict in found.items() if verdict == OUT} == rejected == {"L33"}


@pytest.mark.parametrize(
    "lines",
    [
        ["lot,USL bore,bore,depth", "A,10.03,10.04,20", "B,10.1,10.04,20"],
        ["lot,USL bore,bore,depth", "B,10.1,10.04,20", "A,10.03,10.04,20"],
        ["lot,bore,bore Nominal,bore +Tol,depth", "A,10.04,10,0.03,20", "B,10.04,10,0.1,20"],
        ["lot,bore,LSL,USL,depth", "A,10.04,9.9,10.03,20", "B,10.04,9.9,10.1,20"],
        ["lot,bore,LSL,USL,depth,LSL,USL", "A,10.04,9.9,10.03,20,19,21", "B,10.04,9.9,10.1,20,19,21"],
        ["lot,bore,depth", "USL,10.1,21", "B,10.04,20", "USL,10.03,21", "A,10.04,20"],
        ["lot,bore,bore_USL,depth", "A,10.0,10.03,20", "A,10.04,,20", "B,10.04,10.1,20"],
        ["lot,bore,bore_LSL,bore_USL,depth", "A,10.04,9.9,10.03,20", "B,10.04,9.9,-,20"],
        [
            *("lot,parameter,result,specification", "A,bore,10.04,9.9 - 10.03", "A,depth,20,max 21"),
            *("B,bore,10.04,10 ± 0.1", "B,depth,20,max 21"),
        ],
    ],
)
def test_limits_by_row_however_they_are_written(cases, lines):
    assert cases.verdicts("analyze old.csv", cases.write("new.csv", *lines)) == {"A": OUT, "B": PASS}


def test_a_part_that_q_das_describes_twice_keeps_each_descriptions_limits(cases):
    def part(number, lot, upper):
        first = 2 * number - 1
        return [
            *(
                f"K1001/{number} P",
                f"K2002/{first} bore",
                f"K2111/{first} {upper}",
                f"K2002/{first + 1} depth",
            ),
            *(
                f"K0001/{first} 10.04",
                f"K0006/{first} {lot}",
                f"K0001/{first + 1} 20",
                f"K0006/{first + 1} {lot}",
            ),
        ]

    new = cases.write("new.dfq", "K0100 4", *part(1, "A", 10.03), *part(2, "B", 10.1))
    assert cases.verdicts("analyze old.csv", new) == {"A": OUT, "B": PASS}


def test_other_limits_than_those_in_force_are_told_once(cases):
    cases("baseline create p limits_old.csv")
    told = cases("ingest p limits_tightened.csv --fail-on specification", code=3).err
    assert "(9.97 to 10.03) differ from those in force (9.9 to 10.1)" in told
    Path("again.csv").write_text(Path("limits_tightened.csv").read_text().replace("A,", "C,"))
    assert "differ from those in force" in cases("ingest p again.csv").err
    assert alert_codes("p").count("other_limits") == 1


def test_a_wider_limit_in_the_file_excuses_nothing(cases):
    cases("baseline create p limits_old.csv")
    new = cases.write("new.csv", "lot,bore,bore_USL,depth", "A,10.11,10.2,20", "B,10.0,10.2,20")
    assert cases.verdicts("ingest p", new) == {"A": OUT, "B": PASS}


def test_a_persons_limits_decide_and_the_files_reject_is_unproven(cases):
    cases("baseline create p old.csv --spec bore=9.9:10.1")
    [a, b] = cases("ingest p row_limits.csv --json").json["lots"]
    assert (a["verdict"], causes(a), b["verdict"]) == (INCOMPLETE, ["rejected"], PASS)
    assert "unproven" in alert_codes("p")
    cases("correct p A --item 2 --variable bore --value 10.02 --reason remeasured")
    assert cases.verdicts("results p")["A"] == PASS
    assert cases.verdicts("analyze old.csv row_limits.csv --spec bore=9.9:10.1 --ignore-limits")["A"] == PASS


def test_an_old_sample_with_limits_by_row_lends_none_to_readings_that_have_their_own(cases):
    old = pd.read_csv("limits_old.csv")
    old.loc[old.lot == "L30", "bore_USL"] = 10.035
    old.to_csv("mixed.csv", index=False)
    new = cases.write("new.csv", "lot,bore,bore_LSL,bore_USL,depth", "B,10.04,9.9,10.1,20")
    assert cases.verdicts("analyze mixed.csv", new) == {"B": PASS}
    assert cases.verdicts("analyze mixed.csv", cases.write("bare.csv", "lot,bore,depth", "A,10.04,20")) == {
        "A": OUT
    }


def test_a_correction_meets_the_limit_of_its_own_row(cases):
    cases("baseline create p old.csv")
    cases("ingest p row_limits.csv")
    for lot, item in (("A", 1), ("B", 1)):
        cases(f"correct p {lot} --item {item} --variable bore --value 10.035 --reason typo")
    cases("void p A --item 2 --reason dirt")
    assert cases.verdicts("results p") == {"A": OUT, "B": PASS}


def test_a_bonus_is_added_to_its_own_reading(cases):
    frame = pd.read_csv("mmc.csv").query("feature == 'hole position'").reset_index()
    right = {str(at + 1) for at in frame.index[frame.actual > frame["+tol"] + frame.bonus + 1e-9]}
    document = cases("analyze mmc.csv mmc.csv --json").json
    for lots in (document["lots"], document["baseline"]["lots"]):
        assert {lot["lot"] for lot in lots if lot["verdict"] == OUT} == right
    assert len(right) == 1
    cases("baseline create p mmc.csv")
    cases("ingest p mmc.csv")
    [row] = cases("capability p --json --variables", "hole position").json["variables"]
    assert (row["outside"], row["specification"]["upper"]) == (1, 0.1)
    assert any("bonus" in note for note in row["notes"])


def test_a_bonus_beside_its_variable_counts_to_the_last_digit(cases):
    new = cases.write("new.csv", "lot,bore,bore bonus,depth", "A,10.031,0.02,20", "B,10.03,0.02,20")
    assert cases.verdicts("analyze old.csv --spec bore=:10.01", new) == {"A": OUT, "B": PASS}


def test_capability_has_a_row_for_each_set_of_own_limits(cases):
    cases("baseline create p old.csv")
    cases("ingest p row_limits.csv")
    rows = cases("capability p --variables bore --json").json["variables"]
    assert [(row["specification"]["upper"], row["items"], row["outside"]) for row in rows] == [
        (10.03, 3, 1),
        (10.1, 3, 0),
    ]


@pytest.mark.parametrize(
    ("reading", "limits", "verdict"),
    [
        ("<20", ":7.5", INCOMPLETE),
        ("<5", ":7.5", PASS),
        ("<5", "0:7.5", PASS),
        ("<5", "1:7.5", INCOMPLETE),
        (">5", ":7.5", INCOMPLETE),
        (">5", "6:", INCOMPLETE),
        (">5", "4:", PASS),
        ("<5", "5.2:", OUT),
        ("", ":7.5", INCOMPLETE),
    ],
)
def test_a_bound_passes_only_if_all_that_it_allows_conforms(cases, reading, limits, verdict):
    new = cases.write("new.csv", "lot,lead,ph", f"B,{reading},7.0")
    words = f"analyze ldl_old.csv {new} --model auto --spec lead={limits}"
    assert cases.verdicts(words) == {"B": verdict}
    cases(words, "--fail-on", "incomplete", code=3 * (verdict == INCOMPLETE))


@pytest.mark.parametrize(
    ("reading", "flags", "is_out"),
    [
        (7.54, "--spec lead=:7.5", True),
        (7.54, "--spec lead=:7.5 --round lead", False),
        (7.55, "--spec lead=:7.5 --round lead", True),
        (7.54, "--spec lead=:7.50 --round lead", True),
        (7.54, "--spec lead=:7.50 --round lead=1", False),
        (5.45, "--spec lead=5.5: --round lead", False),
        (5.449, "--spec lead=5.5: --round lead", True),
    ],
)
def test_rounding_first(cases, reading, flags, is_out):
    new = cases.write("new.csv", "lot,lead,ph", f"D,{reading},7.0")
    assert (cases.verdicts(f"analyze ldl_old.csv {new} --model auto {flags}")["D"] == OUT) == is_out


def test_rounding_is_set_without_a_new_baseline(cases):
    cases("baseline create p ldl_old.csv --model auto --spec lead=:7.5")
    assert "decimals" in cases("spec set p lead --decimals 1.5 --reason x", code=2).err
    assert "rounded to 1 decimal" in cases("spec set p lead --decimals 1 --reason monograph").out
    assert cases.verdicts("ingest p round_first.csv")["D"] != OUT


@pytest.mark.parametrize(
    "lines",
    [
        ["lot,bore,depth", "+Tol,0.03,", "A,10.04,20"],
        ["lot,bore,depth", "LSL,10.03,", "USL,9.97,", "A,10.04,20"],
        ["lot,bore,depth,USL", "A,10.04,20,10.03"],
        ["lot,parameter,result,specification", "A,bore,10.04,10 H7", "A,depth,20,max 21"],
    ],
)
def test_a_limit_that_cannot_be_applied_passes_nothing(cases, lines):
    [lot] = cases("analyze old.csv --json", cases.write("new.csv", *lines)).json["lots"]
    assert (lot["verdict"], set(causes(lot))) == (INCOMPLETE, {"limit"})


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Result", "PASS", "FAIL"),
        ("x", "OK", "n.i.O."),
        ("Pass", 1, 0),
        ("Verdict", "P", "F"),
        ("判定", "合格", "不合格"),
    ],
)
def test_the_files_reject_never_passes(cases, heading, good, bad):
    new = cases.write("new.csv", f"lot,bore,depth,{heading}", f"A,10.01,20,{bad}", f"B,10.01,20,{good}")
    assert cases.verdicts("analyze old.csv", new) == {"A": INCOMPLETE, "B": PASS}
    known = "--variables bore --target 10 --covariance [[1]]"
    assert cases.verdicts(f"analyze {new} {new} {known} --ignore-columns", heading) == {"A": PASS, "B": PASS}


def test_a_check_that_is_not_watched_rejects_its_part(cases):
    rows = [
        f"{lot},{name},{value},{word}"
        for lot, last in (("A", "FAIL"), ("B", "PASS"))
        for name, value, word in (("bore", 10, "PASS"), ("depth", 20, "PASS"), ("burr", 1, last))
    ]
    new = cases.write("new.csv", "lot,characteristic,value,status", *rows)
    assert cases.verdicts("analyze old.csv", new) == {"A": INCOMPLETE, "B": PASS}


def test_a_lot_is_incomplete_until_its_item_is_mended(cases):
    cases("baseline create p old.csv")
    lines = ["lot,bore,depth", "A,10.01,20.02", "A,9.99,19.97"]
    assert cases.verdicts("ingest p", cases.write("a.csv", *lines)) == {"A": PASS}
    assert cases.verdicts("ingest p", cases.write("a.csv", *lines, "A,ERR,20")) == {"A": INCOMPLETE}
    assert cases.verdicts("ingest p", cases.write("a.csv", *lines)) == {"A": INCOMPLETE}
    assert cases.verdicts("ingest p", cases.write("a.csv", *lines, "A,10.02,20")) == {"A": PASS}


def test_every_output_has_the_same_verdicts(cases):
    cases("baseline create p old.csv --spec bore=9.9:10.1")
    rows = ("good,10,20", "wide,10,20.5", "out,10.2,20", "gap,10,20", "gap,10,", "none,10,", "void,10,20")
    cases("ingest p", cases.write("new.csv", "lot,bore,depth", *rows))
    cases("void p void --reason dirt")
    right = {"good": PASS, "wide": "breach", "out": OUT, "gap": INCOMPLETE, "void": INCOMPLETE}
    assert cases.verdicts("results p") == right | {"none": INCOMPLETE}
    exported = csv.DictReader(io.StringIO(cases("results p --csv").out))
    assert {row["lot"]: row["verdict"] for row in exported} == right
    cases("results p --xlsx out.xlsx")
    assert dict(pd.read_excel("out.xlsx", engine="openpyxl")[["lot", "verdict"]].values) == right
    assert {name: cases(f"search {name} --json").json["lots"][0]["verdict"] for name in right} == right
    assert "incomplete" in next(line for line in cases("results p").out.splitlines() if "gap" in line)


def test_a_frame_has_verdicts(cases):
    baseline = library.Baseline.fit(pd.read_csv("old.csv"), missing="score")
    new = pd.DataFrame(
        {
            "lot": list("abccdd"),
            "bore": [10, 10.5, 10, 10.01, 10, None],
            "depth": [20, 20, 20, None, 20, None],
        }
    )
    with pytest.warns(UserWarning, match="Not judged"):
        assert baseline.score(new).to_frame().verdict.tolist() == [PASS, "breach", INCOMPLETE, INCOMPLETE]


@pytest.mark.parametrize("flags", ["--variables depth", ""])
def test_a_baseline_that_checks_fewer_limits_says_so(cases, flags):
    cases("baseline create p old.csv --spec bore=9.9:10.1")
    outcome = cases(f"baseline create p old.csv --json {flags}")
    assert "bore had limits (9.9 to 10.1)" in outcome.json["warnings"][0]
    assert "bore had limits" in outcome.err
    assert alert_codes("p") == ["limits_lost"]
    assert "had limits" not in cases("baseline activate p 1").err
    assert "bore had limits" in cases("baseline activate p 2").err


@pytest.mark.parametrize(("decision", "verdict"), [("discard", PASS), ("replace", OUT)])
def test_a_lot_does_not_pass_while_other_readings_of_it_are_held(cases, decision, verdict):
    cases("baseline create p old.csv --spec bore=9.9:10.03")
    cases("ingest p", cases.write("a.csv", "lot,bore,depth", "A,10,20", "B,10,20"))
    cases("ingest p", cases.write("b.csv", "lot,bore,depth", "A,10.04,20"))
    assert cases.verdicts("results p") == {"A": INCOMPLETE, "B": PASS}
    assert cases("search A --json").json["lots"][0]["verdict"] == INCOMPLETE
    assert "Held readings of bore are out of specification" in alerts("p")[0].summary
    cases(f"held settle-all p {decision} --reason checked")
    assert cases.verdicts("results p") == {"A": verdict, "B": PASS}


@pytest.mark.parametrize(
    ("answer", "flags", "is_stored"),
    [("n", "", False), ("y", "", True), ("", "--yes", True), (None, "--json", True)],
)
def test_a_person_confirms_a_doubtful_reading_and_a_script_is_warned(
    cases, monkeypatch, answer, flags, is_stored
):
    pd.read_csv("items_old.csv").assign(t=np.arange(100) / 2).to_csv("timed.csv", index=False)
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{answer}\n"))
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: answer is not None)
    outcome = cases(f"baseline create p timed.csv {flags}", code=0 if is_stored else 2)
    assert "'t' only ever rises" in outcome.err
    assert ("read rightly?" in outcome.err) == bool(answer)
    assert len(cases("baseline list --json").json["baselines"]) == is_stored
    if answer is None:
        assert [doubt["code"] for doubt in outcome.json["reading_doubts"]] == ["counter"]


def test_a_held_copy_is_listed_beside_a_stored_lot_with_a_gap(cases):
    cases("baseline create p old.csv --missing score")
    cases("ingest p", cases.write("a.csv", "lot,bore,depth", "A,10,", "A,10.01,20"))
    cases("ingest p", cases.write("b.csv", "lot,bore,depth", "A,10.02,20"))
    assert cases("held list --json").json["held"][0]["stored"]["values"] == [[10, None], [10.01, 20]]
    assert "nan" not in cases("held list").out


LIMITED = ["lot,serial,bore,depth,bore_USL", "B,S1,10.0,20,10.03", "B,S2,10.04,20.01,10.03"]
JUDGED = ["lot,serial,bore,depth,Result", "B,S1,10.0,20,PASS", "B,S2,10.04,20.01,FAIL"]
SILENT = ["lot,serial,bore,depth", "B,S1,10.0,20", "B,S2,10.04,20.01"]


@pytest.mark.parametrize(
    ("first", "later", "flags", "verdict"),
    [
        (LIMITED, [*SILENT, "B,S3,10,20.02"], "", OUT),
        (JUDGED, [*SILENT, "B,S3,10,20.02"], "", INCOMPLETE),
        (LIMITED, [SILENT[0], "B,S2,10.039,20"], "--retest last", OUT),
        (LIMITED, [SILENT[0], "B,S2,10.02,20"], "--retest last", PASS),
        (JUDGED, [SILENT[0], "B,S2,10.02,20"], "--retest last", PASS),
        (JUDGED, SILENT, "", INCOMPLETE),
    ],
)
def test_a_later_file_that_is_silent_takes_no_limit_or_reject_away(cases, first, later, flags, verdict):
    cases("baseline create p limits_old.csv")
    cases("ingest p", cases.write("a.csv", *first))
    assert cases.verdicts(f"ingest p {flags}", cases.write("b.csv", *later)) == {"B": verdict}


@pytest.mark.parametrize("old", ["old.csv", "limits_old.csv"])
@pytest.mark.parametrize(("later", "verdict"), [(LIMITED, OUT), (JUDGED, INCOMPLETE)])
@pytest.mark.parametrize("named", [True, False])
def test_a_reject_counts_though_its_readings_are_stored(cases, old, later, verdict, named):
    def send(name, lines):
        file = cases.write(name, *(line if named else line.partition(",")[2] for line in lines))
        return cases(f"ingest p {file} --json {'' if named else '--lot-size 1'}").json

    cases(f"baseline create p {old}")
    send("a.csv", SILENT)
    last = send("b.csv", later)["lots"][-1]
    assert (last["status"], last["verdict"]) == ("replaced", verdict)
    for name, lines in (("b.csv", later), ("a.csv", SILENT)):
        assert {lot["status"] for lot in send(name, lines)["lots"]} == {"unchanged"}
    assert list(cases.verdicts("results p").values()) == [PASS] * (not named) + [verdict]


@pytest.mark.parametrize(("row", "mended"), [(",mm,blip", ",mm,um"), ("+Tol,,9", "USL,,30")])
def test_a_file_that_is_mended_ends_the_doubt(cases, row, mended):
    cases("baseline create p unit_um_old.csv")
    for second, verdict in ((row, INCOMPLETE), (mended, PASS)):
        assert cases.verdicts("ingest p", cases.write("a.csv", "lot,bore,runout", second, "A,10,20")) == {
            "A": verdict
        }


@pytest.mark.parametrize(
    ("first", "later", "verdict"),
    [("+Tol,9,", "", INCOMPLETE), ("USL,10.1,", "USL,10.03,", OUT), ("+Tol,9,", "USL,10.1,", PASS)],
)
def test_a_lot_grows_under_other_limits_with_none_in_force(cases, first, later, verdict):
    cases("baseline create p old.csv")
    cases("ingest p", cases.write("a.csv", "lot,bore,depth", first, "A,10,20"))
    grown = cases.write("a.csv", "lot,bore,depth", later, "A,10,20", "A,10.04,20")
    assert cases.verdicts("ingest p", grown) == {"A": verdict}


@pytest.mark.parametrize(
    ("heading", "good", "bad", "verdict"),
    [("Result", "OK", "NG", INCOMPLETE), ("bore_USL", 10.02, 10.02, OUT)],
)
@pytest.mark.parametrize("parts", [(2, 3, 4), (1, 2), (1, 2, 3, 4)])
def test_a_reject_counts_when_its_lot_comes_again_in_part_or_grown(cases, heading, good, bad, verdict, parts):
    rows = {1: "A,S1,10,20", 2: "A,S2,10.03,20.01", 3: "A,S3,10.01,20.02", 4: "A,S4,9.99,19.98"}
    cases("baseline create p old.csv")
    cases("ingest p", cases.write("a.csv", SILENT[0], rows[1], rows[2], rows[3]))
    cases("correct p A --item 1 --variable bore --value 10.005 --reason typo")
    later = cases.write(
        "b.csv", f"{SILENT[0]},{heading}", *(f"{rows[at]},{bad if at == 2 else good}" for at in parts)
    )
    [lot] = cases("ingest p --json", later).json["lots"]
    assert (lot["verdict"], lot["size"]) == (verdict, max(*parts, 3))
    assert "unchanged" in cases("ingest p", later).out


def test_a_reject_that_cannot_be_scored_belongs_to_the_stored_lot_of_its_name(cases):
    cases("baseline create p old.csv --spec bore=9.9:10.1")
    cases("ingest p", cases.write("a.csv", "lot,bore,depth", "A,10,20", "B,10,20"))
    cases("ingest p", cases.write("b.csv", "lot,bore,depth", "A,10.5,"), code=2)
    assert cases.verdicts("results p") == {"A": OUT, "B": PASS}


def test_a_reading_is_not_rounded_more_coarsely_than_its_limit(cases):
    cases("baseline create p ldl_old.csv --model auto --spec lead=:7.5 --round lead")
    cases("spec set p lead --upper 7.42 --reason monograph --yes")
    assert cases.verdicts("ingest p", cases.write("a.csv", "lot,lead,ph", "F,7.44,7.0")) == {"F": OUT}
