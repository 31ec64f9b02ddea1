"""An item is known by its serial or its time: retests, exports that overlap, and autumn's repeated hour."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

OUT, PASS = "out_of_specification", "pass"


def stored(cases):
    return cases("results p --json").json["lots"]


def sizes(cases):
    return {lot["lot"]: lot["size"] for lot in stored(cases)}


def cut(name, rows, to, drop=()):
    pd.read_csv(name, dtype=str).iloc[rows].drop(columns=list(drop)).to_csv(to, index=False)
    return to


@pytest.mark.parametrize("files", ["retest_one_file.csv", "retest_first.csv retest_again.csv"])
@pytest.mark.parametrize(
    ("retest", "size", "verdict"), [("first", 5, OUT), ("last", 5, PASS), ("all", 6, OUT)]
)
def test_the_user_chooses_which_reading_counts(cases, files, retest, size, verdict):
    cases("baseline create p old.csv --spec bore=9.9:10.1")
    for _ in range(2):
        cases(f"ingest p {files} --retest {retest}")
        assert (sizes(cases)["L33"], cases.verdicts("results p")["L33"]) == (size, verdict)
    assert cases("held list --json").json["held"] == []
    frame = pd.read_csv("retest_one_file.csv")
    bore = frame.bore if retest == "all" else frame.drop_duplicates("serial", keep=retest).bore
    [row] = cases("capability p --variables bore --json").json["variables"]
    assert (row["items"], row["overall"]) == (len(bore), pytest.approx(bore.std()))


def test_with_no_choice_a_retest_is_noticed_and_no_reject_goes(cases):
    cases("baseline create p old.csv --spec bore=9.9:10.1")
    assert "'S012'" in cases("ingest p retest_one_file.csv --fail-on specification", code=3).err


def test_a_held_retest_replaces_only_its_own_part(cases):
    cases("baseline create p old.csv --spec bore=9.9:10.1")
    cases("ingest p retest_first.csv")
    other = cases.write("other.csv", "lot,serial,bore,depth", "L33,S013,10.02,20.01")
    assert "measured again: S012" in cases("ingest p retest_again.csv", other).err
    cases("held settle-all p replace --reason retest")
    assert (sizes(cases)["L33"], cases.verdicts("results p")["L33"]) == (5, PASS)
    assert "1 lot unchanged" in cases("ingest p retest_again.csv").out
    cases("undo p other.csv --reason mistake")
    cases("undo p retest_again.csv --reason mistake")
    assert (sizes(cases)["L33"], cases.verdicts("results p")["L33"]) == (5, OUT)


def test_a_file_that_strikes_a_part_out_is_still_a_correction(cases):
    cases("baseline create p old.csv --spec bore=9.9:10.1")
    cases("ingest p retest_first.csv")
    assert "1 lot held" in cases("ingest p", cut("retest_first.csv", [10, 11, 13, 14], "less.csv")).out
    cases("held settle-all p replace --reason dirt")
    assert sizes(cases)["L33"] == 4


@pytest.mark.parametrize(("retest", "count", "rejects"), [("first", 40, 1), ("last", 40, 0), ("all", 41, 1)])
@pytest.mark.parametrize("second", ["again.csv", "log.csv"])
def test_an_individual_is_retested_in_another_file_or_in_one_that_grows(
    cases, retest, count, rejects, second
):
    cases(f"baseline create p items_old.csv --spec bore=9.9:10.1 --retest {retest}")
    cases("ingest p", cut("retest_first.csv", slice(None), "log.csv", ["lot"]))
    before = Path("log.csv").read_text() if second == "log.csv" else "serial,bore,depth\n"
    Path(second).write_text(before + "S012,10.004,19.942\n")
    for _ in range(2):
        cases("ingest p", second)
        assert (len(lots := stored(cases)), sum(lot["verdict"] == OUT for lot in lots)) == (count, rejects)


def test_a_reading_that_never_counted_is_in_the_audit_trail(cases):
    cases("baseline create p old.csv --retest last")
    cases("ingest p retest_one_file.csv retest_one_file.csv")

    with closing(sqlite3.connect("spc.db")) as database:
        [(subject,)] = database.execute("SELECT subject FROM audit WHERE action = 'reading not counted'")
    assert subject.startswith("S012: bore 10.5")


def test_times_decide_which_reading_is_the_last(cases):
    cases("baseline create p items_old.csv --spec bore=9.9:10.1 --retest last")
    for name, row in (("b", "2026-03-02 09:00,A7,10.0,20"), ("a", "2026-03-02 08:00,A7,10.5,20")):
        cases("ingest p", cases.write(f"{name}.csv", "time,serial,bore,depth", row))
    assert list(cases.verdicts("results p").values()) == [PASS]


def test_a_long_table_may_retest_one_characteristic(cases):
    rows = ("A,S1,bore,10.5", "A,S1,depth,20", "A,S2,bore,10.01", "A,S2,depth,20.03", "A,S1,bore,9.99")
    new = cases.write("new.csv", "lot,serial,characteristic,value", *rows)
    for retest, verdict in (("first", OUT), ("last", PASS)):
        [lot] = cases(f"analyze old.csv {new} --spec bore=9.9:10.1 --retest {retest} --json").json["lots"]
        assert (lot["size"], lot["verdict"]) == (2, verdict)


def test_serials_that_begin_again_with_each_run_are_other_parts(cases):
    cases("baseline create p items_old.csv --retest last")
    for name, first in (("a", 10.0), ("b", 10.01)):
        cases(
            "ingest p",
            cases.write(f"{name}.csv", "serial,bore,depth", f"1,{first},20", "2,10.02,20", f"3,{first},20.1"),
        )
    assert len(stored(cases)) == 6


@pytest.mark.parametrize("flags", ["", "--lot-size 7", "--lot-per-file"])
@pytest.mark.parametrize("second", ["rolling_tuesday.csv", "rolling_monday.csv"])
def test_overlapping_exports_count_once_under_any_name(cases, flags, second):
    cases("baseline create p rolling_old.csv")
    cases(f"ingest p rolling_monday.csv {flags}")
    text = Path("rolling_tuesday.csv").read_text()
    second = "later.csv" if "per-file" in flags else second
    Path(second).write_text(text)
    assert "80 items had come in another file" in cases(f"ingest p {second} {flags}").err
    Path("copy.csv").write_text(text)
    cases(f"ingest p {second} copy.csv {flags}")
    assert sum(sizes(cases).values()) == 120
    assert cases("held list --json").json["held"] == []


def test_overlapping_exports_are_known_by_their_serials_too(cases):
    cases("baseline create p items_old.csv")
    for name, rows in (("a.csv", slice(30)), ("b.csv", slice(10, 40))):
        cases("ingest p", cut("retest_first.csv", rows, name, ["lot"]))
    assert len(stored(cases)) == 40


def test_an_export_that_begins_in_the_middle_of_a_lot_leaves_it_whole(cases):
    cases("baseline create p old.csv")
    for name, rows in (("a.csv", slice(18)), ("b.csv", slice(7, 24)), ("c.csv", slice(22, 40))):
        assert "held" not in cases("ingest p", cut("retest_first.csv", rows, name)).out
    assert list(sizes(cases).values()) == [5] * 8


def test_an_old_sample_of_overlapping_exports(cases):
    assert cases("baseline create p rolling_monday.csv rolling_tuesday.csv --json").json["items"] == 120


def test_a_corrected_reading_is_known_in_a_later_export(cases):
    cases("baseline create p rolling_old.csv")
    cases("ingest p rolling_monday.csv")
    cases("correct p 50 --variable bore --value 10 --reason typo")
    cases("ingest p rolling_tuesday.csv")
    assert len(stored(cases)) == 120


@pytest.mark.parametrize("moments", [("2026-03-02", "2026-03-02"), ("2026-03-02 08:00", "2026-03-02 08:01")])
def test_equal_readings_that_no_time_ties_together_both_count(cases, moments):
    cases("baseline create p items_old.csv")
    for name, moment in zip("ab", moments, strict=True):
        cases("ingest p", cases.write(f"{name}.csv", "time,bore,depth", f"{moment},10,20"))
    assert len(stored(cases)) == 2


@pytest.mark.parametrize("name", ["autumn_by_tag.csv", "autumn_by_time.csv"])
def test_the_repeated_hour_loses_nothing(cases, name):
    cases("baseline create p items_old.csv --spec bore=9.9:10.1")
    document = cases(f"ingest p {name} --json").json
    right = pd.date_range("2026-10-24 23:00", periods=8, freq="30min", tz="UTC")
    assert [lot["time"] for lot in document["lots"]] == [time.isoformat() for time in right]
    assert (document["left_out"], document["lots"][2]["verdict"], document["lots"][2]["breach"]) == (
        [],
        OUT,
        True,
    )


@pytest.mark.parametrize(
    "clocks", [("01:00", "02:00", "02:00", "03:00"), ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]
)
@pytest.mark.parametrize("singly", [False, True])
def test_the_second_pass_is_an_hour_later(cases, clocks, singly):
    cases("baseline create p items_old.csv")
    rows = [f"2025-10-26 {clock},{10 + at % 3 / 100},{20 + at / 100}" for at, clock in enumerate(clocks)]
    files = [
        cases.write(f"{at}.csv", "time,bore,depth", *own)
        for at, own in enumerate([[row] for row in rows] if singly else [rows])
    ]
    cases("ingest p", *files, *files)
    steps = pd.Series(pd.to_datetime([lot["time"] for lot in stored(cases)])).diff()[1:]
    assert steps.tolist() == [pd.Timedelta(minutes=60 if len(clocks) == 4 else 30)] * (len(clocks) - 1)


@pytest.mark.parametrize("word", ["NOREAD", "N/A", "-", "0", "???"])
def test_parts_with_no_serial_are_not_retests_of_each_other(cases, word):
    cases("baseline create p old.csv --spec bore=9.9:10.1 --retest last")
    rows = ["lot,serial,bore,depth", f"N,{word},10.5,20", "N,S7,10.01,20.01", f"N,{word},10.0,20.02"]
    assert cases.verdicts("ingest p", cases.write("a.csv", *rows)) == {"N": "out_of_specification"}
    assert "held" in cases("ingest p", cases.write("b.csv", rows[0], f"N,{word},10.02,20")).out


@pytest.mark.parametrize("lot", ["I,", ""])
def test_a_part_that_reads_as_it_did_at_first_does_not_pass_unseen(cases, lot):
    cases(f"baseline create p {'old' if lot else 'items_old'}.csv --spec bore=9.9:10.1 --retest last")
    for turn, (name, bore) in enumerate((("a", 10.5), ("b", 10.01), ("a", 10.5), ("c", 10.5))):
        cases(
            "ingest p",
            cases.write(f"{name}.csv", "lot," * bool(lot) + "serial,bore,depth", f"{lot}S2,{bore},20"),
        )
        assert (set(cases.verdicts("results p").values()) == {"pass"}) == (turn in (1, 2))
    assert list(cases.verdicts("results p").values())[-1] == ("incomplete" if lot else "out_of_specification")
