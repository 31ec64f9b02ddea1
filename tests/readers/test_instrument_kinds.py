"""A second file of each kind in `exports`, written differently, so that no reader is fitted to one."""

import pandas as pd
import pytest

from spc.baselining.options import StudyOptions
from spc.domain.old_sample import study_files
from spc.readers.measurements import REJECTED, Specification
from spc.readers.options import ReadOptions
from spc.readers.reading import read_bytes
from tests.readers.samples import read, refusal, simulated, times, written, xlsx

VALUES = simulated(24, [5, 120], [0.1, 2]).tolist()


def assert_read(found, names, values=VALUES):
    assert (list(found.variables), found.values.tolist(), found.doubts) == (names, values, ())


@pytest.mark.parametrize(
    "header", [("Teil", "Element", "Achse", "Ist"), ("SN", "Object", "Property", "Reading")]
)
@pytest.mark.parametrize("by_part", [True, False])
def test_a_name_made_of_two_columns(header, by_part):
    names, values = (
        [("C1", "D"), ("C1", "Z"), ("C2", "D"), ("C2", "Z")],
        simulated(12, [8, -40, 16, 75], 0.01),
    )
    cells = [
        (f"N{i:03}", *name, value)
        for i, row in enumerate(values.tolist())
        for name, value in zip(names, row, strict=True)
    ]
    found = read(written([header, *(cells if by_part else sorted(cells, key=lambda row: row[1:3]))], ";"))
    assert_read(found, [" ".join(name) for name in names], values.tolist())


def blocks(diameter, excess):
    header = ["AX", "NOMINAL", "+TOL", "-TOL", "MEAS", "DEV", "OUTTOL"]
    return [
        *(["Part Name", "Housing"], ["Serial Number", "H-77"], []),
        *(["CIRCLE_A", "Units", "IN"], header, ["X", 1.5, 0.01, 0.01, 1.503, 0.003, 0]),
        *(["D", 0.25, 0.002, 0.001, diameter, round(diameter - 0.25, 4), excess], []),
        *(["PLANE_B", "Units", "IN"], header, ["Z", -3.0, 0.02, 0.02, -3.004, -0.004, 0]),
    ]


@pytest.mark.parametrize("write", [written, lambda rows: xlsx(Report=rows)])
@pytest.mark.parametrize(("diameter", "excess"), [(0.2485, 0.0005), (0.2495, 0)])
def test_blocks_that_are_named_only_by_their_titles(write, diameter, excess):
    found = read(write(blocks(diameter, excess)))
    assert_read(found, ["CIRCLE_A X", "CIRCLE_A D", "PLANE_B Z"], [[1.503, diameter, -3.004]])
    assert found.specifications["CIRCLE_A D"] == Specification(0.249, 0.252, 0.25)
    assert (set(found.units.values()), found.labels["Serial Number"].tolist()) == ({"IN"}, ["H-77"])
    assert (REJECTED in found.stated) == bool(excess)


def test_one_part_under_simplified_chinese_headings_in_gbk():
    rows = [("序号", "测量项目", "标准值", "上公差", "下公差", "测量值", "判定")]
    rows += [
        (1, "长度", 40, 0.1, -0.2, 39.93, "合格"),
        (2, "孔径", 6, 0.02, 0, 6.011, "合格"),
        (3, "厚度", 1.5, 0.05, -0.05, 1.49, "合格"),
    ]
    found = read(written(rows).encode("gbk"))
    assert_read(found, ["长度", "孔径", "厚度"], [[39.93, 6.011, 1.49]])
    assert found.specifications["长度"] == Specification(39.8, 40.1, 40)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("gbk", ["重量", "直径"]), ("cp949", ["온도", "압력"]), ("cp932", ["おもさ", "直径"])],
)
def test_far_eastern_encodings_are_told_apart(encoding, names):
    assert_read(read(written([names, *VALUES]).encode(encoding)), names)


def labview(separator, decimal, segments):
    rows = [["LabVIEW Measurement", ""], ["Multi_Headings", "Yes"], ["***End_of_Header***", ""]]
    for clock, values in segments:
        rows += [[], ["Channels", 2], ["Date", *["2026/05/04"] * 2], ["Time", clock, clock]]
        rows += [["Y_Unit_Label", "kN", "mm"], ["X_Dimension", "Time", "Time"], ["X0", 0, 0]]
        rows += [["***End_of_Header***"], ["X_Value", "Force", "Travel", "Comment"]]
        rows += [[2.0 * at, *row] for at, row in enumerate(values)]
    return written(rows, separator).replace(".", decimal)


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), ("\t", ",")])
def test_labview_in_segments(separator, decimal):
    found = read(labview(separator, decimal, [("08:00:00", VALUES[:10]), ("09:30:00", VALUES[10:])]), "a.lvm")
    assert_read(found, ["Force", "Travel"])
    assert found.units == {"Force": "kN", "Travel": "mm"}
    assert times(found)[9:11] == ["2026-05-04T08:00:18", "2026-05-04T09:30:00"]


def test_each_segment_of_labview_has_its_own_units():
    text = labview("\t", ".", [("08:00:00", [[5000.0, 1.5]]), ("09:30:00", [[5.1, 1.6]])]).replace(
        "kN", "N", 1
    )
    found = read(text)
    assert (found.values.tolist(), found.units["Force"]) == ([[5000, 1.5], [5100, 1.6]], "N")


def test_labview_with_other_channels_in_a_later_segment_is_refused():
    text = labview("\t", ".", [("08:00:00", VALUES), ("09:30:00", VALUES)]).replace("Force", "Torque", 1)
    assert "other channels" in refusal(text)


def test_euromap_names_with_several_commas():
    names = ["ActPrsHld[1,2,1]", "@Mould_Temp[3,1]"]
    rows = [("DATE", "TIME", *names), *(("20260504", f"14:{i:02}:07", *row) for i, row in enumerate(VALUES))]
    found = read(written(rows), "report.dat")
    assert_read(found, names)
    assert times(found)[1] == "2026-05-04T14:01:07"


def test_rows_of_a_loggers_settings_are_no_items():
    settings = [("Sensitivity", 2.01, 1.98), ("Excitation", 5, 10), ("Tare", 0.3, 118.2)]
    readings = [(f"04.05.2026 14:{i:02}", *row) for i, row in enumerate(VALUES)]
    found = read(written([("Zeit", "Kraft", "Weg"), *settings, *readings], ";"), date_order="dmy")
    assert_read(found, ["Kraft", "Weg"])
    assert all(any(label in note for note in found.notes) for label, *_ in settings)


@pytest.mark.parametrize(
    ("heading", "first"),
    [
        ("Time (UTC-05:00)", "2026-05-04T19:00:00"),
        ("Timestamp UTC", "2026-05-04T14:00:00"),
        ("Date Time GMT+5:30", "2026-05-04T08:30:00"),
        ("Time", "2026-05-04T12:00:00"),
    ],
)
def test_a_zone_in_the_heading_comes_before_the_plants(heading, first):
    rows = [(heading, "a", "b"), *((f"2026-05-04 14:{i:02}", *row) for i, row in enumerate(VALUES))]
    assert times(read(written(rows), zone="Europe/Berlin"))[0] == first


def test_a_spreadsheets_serial_under_a_heading_with_a_zone():
    assert times(read('"Date Time, GMT+02:00",a\n46120.75,1.5\n')) == ["2026-04-08T16:00:00"]


def log(pattern, start, count=24):
    moments = pd.date_range(start, periods=count, freq="90min")
    rows = [(f"{moment:{pattern} %H:%M}", *row) for moment, row in zip(moments, VALUES, strict=False)]
    return written([("Time", "a", "b"), *rows]), [moment.isoformat() for moment in moments]


@pytest.mark.parametrize("pattern", ["%m/%d/%y", "%d/%m/%y", "%y-%m-%d", "%m.%d.%Y", "%d.%m.%Y"])
def test_midnight_shows_the_order_of_a_date_and_later_files_keep_it(pattern):
    text, right = log(pattern, "2026-11-03 12:00")
    old = read(text)
    assert times(old) == right
    text, right = log(pattern, "2026-12-05 06:00", 3)
    options = study_files([old], StudyOptions()).reading_options(ReadOptions())
    assert times(read_bytes(text.encode(), "b.csv", options, remembered=old.settled)) == right


@pytest.mark.parametrize("headings", [("S1", "S2", "S3", "S4"), (1, 2, 3, 4)])
def test_subgroups_beside_settings_are_read_or_offered(headings):
    values = simulated(25, [7] * 4, 0.2).tolist()
    rows = [
        ("Run", "Feed", *headings, "R"),
        *((i, 0.2 + i % 3 / 10, *row, round(max(row) - min(row), 4)) for i, row in enumerate(values, 1)),
    ]
    found = read(written(rows))
    assert found.settled.layout == "subgroup-rows" or "--layout subgroup-rows" in found.doubts[0].message


def test_limits_on_the_first_row_with_remarks_below():
    remarks = {0: (4.6, 5.4), 7: ("new tool", ""), 15: ("", "see log")}
    rows = [
        ("Batch", "Width", "LSL", "USL"),
        *((f"B{i // 4}", row[0], *remarks.get(i, ("", ""))) for i, row in enumerate(VALUES)),
    ]
    found = read(written(rows))
    assert (found.specifications, found.stated) == ({"Width": Specification(4.6, 5.4)}, {})


def test_a_spectrum_under_whole_wavelengths():
    names, values = [str(nm) for nm in range(400, 700, 10)], simulated(6, [0.5] * 30, 0.05).tolist()
    rows = [
        ("Instrument", "UV-7"),
        ("Sample", "Operator", *names),
        *((f"T{i}", "lab", *row) for i, row in enumerate(values)),
    ]
    found = read(written(rows))
    assert (list(found.variables), found.values.tolist()) == (names, values)


def test_a_counter_that_starts_again_names_no_variables():
    rows = [("Week", "Shot", "Mass"), *((12 + i // 12, 1 + i % 12, row[1]) for i, row in enumerate(VALUES))]
    found = read(written(rows))
    assert (found.variables[-1], len(found.values)) == ("Mass", 24)


@pytest.mark.parametrize("name", ["No", "Unit", "Count", "Index", "Sample", "Line", "Part"])
def test_counts_under_a_labels_name_are_kept_or_noted(name):
    counts = (simulated(60, [60], 9).round().astype(int)).ravel().tolist()
    found = read(
        written([("Mass", name), *zip(simulated(60, [5], 0.1).ravel().tolist(), counts, strict=True)])
    )
    assert name in found.variables or any(
        f"'{name}'" in note and "--variables" in note for note in found.notes
    )


def test_a_shuffled_order_is_no_variable():
    order = [(7 * i) % 24 + 1 for i in range(24)]
    found = read(written([("Trial", "a", "b"), *((at, *row) for at, row in zip(order, VALUES, strict=True))]))
    assert_read(found, ["a", "b"])


def test_the_column_that_tells_the_rows_apart_names_them():
    rows = [("featureid", "id", "actual", "nominal", "uppertol", "lowertol")]
    rows += [("Bore", "Bore size", 12.004, 12, 0.02, 0), ("Bore", "Bore form", 0.003, 0, 0.01, 0)]
    rows += [("Face", "Face height", 40.02, 40, 0.1, -0.1), ("Face", "Face form", 0.011, 0, 0.05, 0)]
    assert_read(read(written(rows, "\t")), [row[1] for row in rows[1:]], [[12.004, 0.003, 40.02, 0.011]])
