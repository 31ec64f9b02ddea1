"""The ways in which files state limits and verdicts. In most, a bore of 10.05 is bad and 10.03 is good."""

import io

import numpy as np
import pytest

from spc.domain.batch import Batch
from spc.domain.specification import check
from tests.readers.samples import read, times

OUT, UNPROVEN = "out", "unproven"


def finding(content, variables=("Bore",), **options):
    """Of the last item."""
    found = read(
        content.replace(" / ", "\n") if isinstance(content, str) else content, variables=variables, **options
    )
    own = check(Batch.of(found).lots, found.specifications).get(len(found.values) - 1)
    return own and (OUT if own.faults else UNPROVEN)


@pytest.mark.parametrize(
    "text",
    [
        "Feature,Actual [mm],Nominal [mm],+Tol [µm],-Tol [µm] / Bore,@,10,40,-40",
        "Test,Result,Unit,LSL [um],USL [um] / Bore,@,mm,9960,10040",
        "Bore [mm],Bore Nominal [mm],Bore +Tol [um],Bore -Tol [um] / @,10,40,-40",
        "Serial,Bore [mm] / Nominal,10 / Tolerance [µm],40 / A,@",
        "Serial,Bore [mm] / USL [um],10040 / A,@",
        "Serial,Bore [mm] / Nominal,10 / Tolerance,0.4% / A,@",
        "Feature,Actual,Unit,Nominal,Tol [%] / Bore,@,mm,10,0.4",
        "Serial,Bore,Depth / Spec,10 ± 0.04,20 ± 1 / A,@,20",
        "Serial,Bore,Depth / USL,≤10.04,≤21 / A,@,20",
        "Serial,Bore / Nominal,10 / Tolerance,+0.04/-0.04 / A,@",
        "USL,10.04 /  / Serial,Bore / A,@",
        "Bore,Bore USL,Bore Result / @,10.04,checked",
        "Bore,Bore Op,Bore USL / @,<=,10.04",
        "Step,Value,Comp,High Limit / Bore,@,<=,10.04",
        "LSL,9.96 / USL,10.04 /  / Serial,Force,Bore / A,500,10 / B,501,10.01 / C,503,@",
        "Bore,BoreLSL,BoreUSL / @,9.96,10.04",
        "Bore,Bore Min,Bore Max / @,9.96,10.04",
        "Serial,Bore,Min,Max / A,@,9.96,10.04",
        "Bore,Bore上限 / @,10.04",
        "Bore,Bore Nominal,Bore Tol / @,10,±0.04",
        "Bore,Bore Spec / @,10 ± 0.04",
        "Bore,Bore Tolerance / @,9.96-10.04",
        "Serial,Bore,Specification / A,@,9.96 - 10.04",
        "Bore,Bore LSL,Bore USL / 10.0,9.96,10.04 / @,9.96,",
        "Test,Result,Minimum Allowed,Maximum Allowed / Bore,@,9.96,10.04",
        *(
            f"Test,Result,{heading} / Bore,@,9.96 - 10.04"
            for heading in ("Limit", "Acceptance Criteria", "规格", "Range")
        ),
        *(
            f"Test,Result,Specification / Bore,@,{written}"
            for written in (
                "10.04 max",
                "9.96mm - 10.04mm",
                "Ø10 ±0.04",
                "10 +0.04 -0.04",
                "10.06 -0.02/-0.10",
                "Not more than 10.04",
            )
        ),
    ],
)
def test_limits(text):
    assert [finding(text.replace("@", bore)) for bore in ("10.05", "10.03")] == [OUT, None]


@pytest.mark.parametrize(
    "text",
    [
        "Merkmal,Istwert,Nennmaß,Oberes Abmaß,Unteres Abmaß / Bore,@,10,0.04,0.02",
        "Feature,Actual,Nominal,+Tol,-Tol / Bore,@,10,0.04,0.02 / Depth,20,20,0.1,-0.1",
        "Test,Result,Specification / Bore,@,10 +0.04/+0.02",
    ],
)
def test_a_fit_may_lie_wholly_above_its_nominal(text):
    variables = ("Bore", "Depth") if "Depth" in text else ("Bore",)
    assert [finding(text.replace("@", bore), variables) for bore in ("10.01", "10.03")] == [OUT, None]


@pytest.mark.parametrize("name", ["Bore_mm", "Bore Result"])
def test_limits_under_the_stem_of_a_name(name):
    assert [finding(f"{name},Bore_USL / {bore},10.04", (name,)) for bore in (10.05, 10.03)] == [OUT, None]


def test_limits_in_a_heading():
    assert [finding(f"Bore Ø10±0.04 / {bore}", None) for bore in (10.05, 10.03)] == [OUT, None]


def test_results_in_words_among_a_laboratorys_values():
    text = "Sample,Test,Result / A,Bore,10.01 / A,Appearance,White powder / A,Identity,"
    assert [finding(text + word) for word in ("Does not comply", "Complies")] == [UNPROVEN, None]


@pytest.mark.parametrize(
    "text",
    [
        "Total,Pass,Fail / 1,1,0 /  / Serial,Bore,Depth,Wall,Mass / A,10.01,20.1,2.1,5.5",
        "Low pass: No / Print result: False /  / Serial,Bore,Depth / A,10.01,20.1",
        "Bore,Trend / 10.01,< / 10.02,>",
        "Bore,Spec / 10.01,100-2041",
        "Bore,lie,Limit,Metal Detect Result / 10.01,60.04,0,FALSE",
        "Sample,Test,Result,Status / A,Bore,10.01,Pass / A,E. coli,NG,Pass",
        "Tag,Value,Range / Bore,10.01,0-10",
        "Bore,Boiler NG,Digital IO / 10.01,1,0",
        "Bore,Bore Max / " + " / ".join(f"10.0{at % 3},{10 + at // 20 / 50}" for at in range(40)),
    ],
)
def test_what_only_looks_like_a_limit_or_a_verdict(text):
    found = read(text.replace(" / ", "\n"), variables=("Bore",))
    assert (found.specifications, found.stated, found.left_out) == ({}, {}, ())


def test_an_amount_of_scrap_is_no_verdict():
    assert finding("Bore,Scrap / 10.01,4 / 10.02,1") is None


def test_a_lower_tolerance_with_no_sign_anywhere_is_below_the_nominal():
    assert finding("Feature,Actual,Nominal,+Tol,-Tol / Bore,9.99,10,0.04,0.02") is None


@pytest.mark.parametrize(
    "text",
    [
        "Serial,Bore / Nominal,10 / Tolerance,0.4% / A,10.03",
        "Serial,Bore / Nominal,10 / Tolerance [µm],40 / A,10.03",
        "Bore,Bore LSL,Bore USL / 10.0,9.96,10.04 / 10.03,9.96,#REF!",
        "Bore,Bore USL / 10.03,TBD",
        "Test,Result,Specification / Bore,10.03,Less than 10",
        "USL,10.04 /  / Serial,Bore,Force / A,10.03,507",
        "Analyte,Result,Limit / Bore,10.03,10.04",
        "Bore,Bore Limit / 10.03,10.04",
        "USL,10.04 /  / Serial,Bore,Depth / A,10.03,20.1",
        "Bore,Bore unit / 10.01,mm / 10.02,mm / 10.03,N",
    ],
)
def test_what_cannot_be_applied_passes_nothing(text):
    assert finding(text) == UNPROVEN


def test_a_tolerance_in_a_per_cent_cell_is_a_share_of_its_nominal():
    import openpyxl

    sheet = (book := openpyxl.Workbook()).active
    for row in [("Serial", "Bore [mm]"), ("Nominal", 10), ("Tolerance", 0.004), ("A", 10.01), ("B", 10.05)]:
        sheet.append(row)
    sheet["B3"].number_format = "0.0%"
    book.save(file := io.BytesIO())
    assert finding(file.getvalue()) == OUT


@pytest.mark.parametrize(
    "text",
    [
        "Serial,Test,Value,LSL,USL / A,Bore,10,9.9,10.1 / A,Leak,@,0,10.04",
        "Serial,Bore,Leak / USL,10.1,10.04 / A,10,@",
        "Bore,Leak,Leak USL / 10,@,10.04",
        "Feature,Nominal,Tol,P1,P2 / Bore,10,0.1,10.01,10.02 / Leak,10,0.04,10.0,@",
    ],
)
def test_a_reading_that_is_not_watched_must_meet_its_limits_too(text):
    layout = {"layout": "parts-across"} if "P1" in text else {}
    assert [finding(text.replace("@", leak), **layout) for leak in ("10.05", "10.03")] == [UNPROVEN, None]
    assert finding(text.replace("@", "10.05"), ignore_limits=True, **layout) is None


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        *(
            ("Result", "OK", bad)
            for bad in ("NOK - burr", "NG1", "HI", "Defective", "Rework", "Did not pass")
        ),
        ("Visual", "-", "FAIL"),
        ("Remarks", "not checked", "NOK"),
        ("Result", "TRUE", "FALSE"),
        ("InspectionResult", "Good", "Bad"),
        ("Ergebnis", "in Ordnung", "nicht in Ordnung"),
        ("判定", "○", "×"),
        ("Go/NoGo", "GO", "NO-GO"),
        ("OK/NOK", 1, 0),
        ("Fail count", 0, 2),
        ("Bore OUTTOL", "0.000", "0.012"),
    ],
)
def test_verdicts(heading, good, bad):
    texts = [f"Bore,{heading} / 10.01,{good} / 10.02,{good} / 10.03,{last}" for last in (bad, good)]
    assert list(map(finding, texts)) == [UNPROVEN, None]
    assert read(texts[1].replace(" / ", "\n")).variables == ("Bore",)
    assert f"rejects 1 item in '{heading}'" in read(texts[0].replace(" / ", "\n")).notes[-1]


@pytest.mark.parametrize(
    ("heading", "word"),
    [
        ("Inspected by", "Ng"),
        ("Mode", "Failsafe"),
        ("Result", "n/a"),
        ("Result", "Warning"),
        ("Result", "Pending"),
        ("Visual", "not inspected"),
        ("Result", "Report only"),
        ("Result", "Approved"),
        ("Status", "Running"),
        ("Remarks", "new tool"),
    ],
)
def test_words_that_are_no_rejects(heading, word):
    assert finding(f"Bore,{heading} / 10.01,OK / 10.02,OK / 10.03,{word}") is None


@pytest.mark.parametrize(
    "line", ["Result: @", "UUT Result,@", "Inspection Result,@", "Part,4711,Gesamtergebnis,@", "Pass/Fail,@"]
)
def test_a_verdict_above_the_table(line):
    texts = (
        f"{line.replace('@', word)} /  / Serial,Bore,Depth,Wall,Mass / A,10.01,20.1,2.1,5.5"
        for word in ("Failed", "Passed")
    )
    assert list(map(finding, texts)) == [UNPROVEN, None]


@pytest.mark.parametrize(
    "text",
    [
        "Sample,Analyte,Qualifier,Result / A,Lead,>,7.0 / B,Lead,=,5.1",
        "Sample,Lead,Lead qualifier / A,7.0,> / B,5.1,",
    ],
)
def test_a_bounds_sign_may_have_a_column_of_its_own(text):
    found = read(text.replace(" / ", "\n"), variables=("Lead",))
    assert (found.values.tolist(), found.left_out[0].cells["Lead"]) == ([[5.1]], ">7.0")


def test_blocks_may_differ_in_their_columns():
    rows = ["LOC1,Units,MM", "Dimension,Axis,NOMINAL,MEAS,+TOL,-TOL,OUTTOL", "LOC1,X,4.0,4.4,0.15,-0.15,0.25"]
    rows += [
        "POS1,Units,MM",
        "Dimension,Axis,NOMINAL,MEAS,+TOL,-TOL,BONUS,OUTTOL",
        "POS1,TP,0,0.21,0.2,0,0.05,0",
    ]
    found = read("\n".join(rows))
    assert (found.variables, found.values.tolist(), found.doubts) == (
        ("LOC1 X", "POS1 TP"),
        [[4.4, 0.21]],
        (),
    )
    [fault] = check(Batch.of(found).lots, found.specifications)[0].faults
    assert (fault.variable, fault.limit) == ("LOC1 X", 4.15)


def test_a_feature_that_is_named_once_under_any_heading():
    values = np.random.default_rng(0).normal([20, 35, 20, 50], 0.01, (12, 4)).round(3)
    names = ("Kreis,X", ",Y", "Nut,X", ",Y")
    rows = [
        f"P{at},{name},{value}"
        for at, row in enumerate(values)
        for name, value in zip(names, row, strict=True)
    ]
    found = read("\n".join(["Part,Element,Eigenschaft,Ist", *rows]), layout="long")
    assert (found.variables, found.values.tolist()) == (
        ("Kreis X", "Kreis Y", "Nut X", "Nut Y"),
        values.tolist(),
    )


@pytest.mark.parametrize(
    ("heading", "first", "is_noted"),
    [
        ("Time (America/Chicago)", "16:00", False),
        ("Time (CET)", "09:00", False),
        ("Time (EST)", "09:00", True),
    ],
)
def test_a_zones_name_in_the_heading(heading, first, is_noted):
    found = read(f"{heading},a\n2026-01-10 10:00,1.5\n", zone="Europe/Berlin")
    assert (times(found), bool(found.notes)) == ([f"2026-01-10T{first}:00"], is_noted)
