"""Made-up files in the layouts of real instruments, each with its right result."""

import pytest

from spc.readers.measurements import Specification
from tests.readers.samples import export, read, read_after, refusal, times

# The first variables and how many there are; items, lots and items left out; the first values.
RIGHT = {
    "wincc_log.csv": (["OvenZone1", "OvenZone2", "LinePress"], 3, 16, 16, 2, [181.8, 203.89, 5.58]),
    "lab_analytes.csv": (["Cu 324", "Fe 238", "Zn 213"], 3, 18, 18, 0, [1.844, 45.737, 0.332]),
    "historian_snapshot.csv": (["Kiln_Temp_PV"], 24, 1, 1, 0, [229.269]),
    "subgroup_rows.csv": (["x"], 1, 125, 25, 0, [24.984]),
    "subgroup_across.csv": (["x"], 1, 150, 30, 0, [10.0111]),
    "vision_tolerance_rows.csv": (["[1]Breite", "[2]Abstand"], 2, 30, 30, 0, [12.0, 4.505]),
    "ate_limit_rows.csv": (["V_TH", "R_ON"], 2, 30, 30, 0, [1.4957, 22.501]),
    "xrf_one_sample.csv": (["CaO"], 6, 1, 1, 0, [41.2]),
    "flag_columns.csv": (["Current", "Pressure"], 2, 40, 40, 0, [1.1283, 0.387]),
    "omitted_value.dfq": (["X", "Y"], 2, 9, 9, 1, [10, 110]),
    "cmm_parts_across.xlsx": (["BORE_1 DIAMETER1", "BORE_1 POSITION1"], 24, 16, 16, 0, [20.0, 0.057]),
    "calypso_one_chr.txt": (["Bore Dia"], 8, 1, 1, 0, [16.0041894]),
    "calypso_many_chr.txt": (["Bore Dia"], 4, 14, 14, 0, [16.0035287]),
    "ate_repeated_test.csv": (["R_IN", "V_REF", "I_Q (3)", "V_OUT", "I_Q (5)"], 5, 28, 3, 2, [50.89, 1.1998]),
    "ate_sections.csv": (["T000", "T001", "T002"], 3, 25, 25, 0, [0.9867, 1.0079, 1.0029]),
    "lab_two_row_header.csv": (["Benzene Results RT"], 4, 20, 20, 0, [4.103, 0.5116, 6.806, 1.3101]),
    "results.qif": (["Bore", "Face"], 2, 12, 12, 0, [9.9959, 0.0183]),
    "feature_axis.csv": (["Hole X", "Hole Y", "Slot X"], 3, 30, 30, 0, [9.9919, 30.0024, 55.0043]),
    "feature_axis_new.csv": (["Hole X", "Hole Y", "Slot X"], 3, 1, 1, 0, [11, 29, 55.001]),
    "pcdmis_blocks.xlsx": (["LOC1 Z", "LOC2 X", "LOC2 Y"], 20, 1, 1, 0, [4.017, -68.976]),
    "pcdmis_blocks_zh.xlsx": (["位置1 Z", "位置2 Z"], 8, 1, 1, 0, [-50.98, -16.028]),
    "keyence.csv": (["外徑", "內徑"], 6, 1, 1, 0, [20.0024, 11.9957]),
    "labview_one_x.lvm": (["Pressure", "Voltage"], 2, 30, 30, 0, [5.066624, 12.032663]),
    "labview_multi_x.lvm": (["Pressure", "Voltage"], 2, 30, 30, 0, [5.182097, 12.081014]),
    "euromap63.dat": (
        ["ActTimCyc", "ActTimFill[1]", "ActTmpBrlZn[1,1]", "ActTmpBrlZn[1,2]"],
        4,
        30,
        30,
        0,
        [34.98, 1.55, 231.2, 239.8],
    ),
    "calibration_rows.csv": (["Strain A", "Strain B", "Pressure"], 3, 40, 40, 0, [11.814, 19.828, 9.97]),
    "limits_beside_notes.xlsx": (["1號穴"], 4, 12, 12, 0, [3.985]),
    "gbk_names.csv": (["温度", "压力"], 2, 12, 12, 0, [19.73, 4.96]),
    "spectrum_header.txt": (["Conc", "Ratio", "220.0"], 42, 5, 5, 0, [48.916, 1.799, 0.5033]),
    "two_rounds.csv": (["Count"], 1, 80, 80, 0, [10]),
    "run_order.csv": (["Density", "Strength"], 2, 16, 16, 0, [1.032, 30.35]),
    "two_name_columns_chr.txt": (["Check 1", "Check 2"], 31, 1, 1, 0, [0.0077395]),
    "other_unit.qif": (["X"], 1, 1, 1, 0, [2000]),
}


@pytest.mark.parametrize("name", RIGHT)
def test_an_export_is_read_rightly_as_an_old_sample_and_as_new_lots(name):
    names, variables, items, lots, left_out, first = RIGHT[name]
    old = read(export(name), name)
    for found in (
        old,
        read_after(old, export(name), name),
        read(export(name), name, variables=old.variables),
    ):
        assert list(found.variables[: len(names)]) == names
        assert found.values.shape == (items, variables)
        assert (len(set(found.lots)), len(found.left_out)) == (lots, left_out)
        assert found.values[0, : len(first)].tolist() == first


@pytest.mark.parametrize(
    ("name", "variable", "limits", "unit"),
    [
        ("vision_tolerance_rows.csv", "[2]Abstand", Specification(4.47, 4.53, 4.5), None),
        ("ate_limit_rows.csv", "R_ON", Specification(18, 26), "mOhm"),
        ("ate_repeated_test.csv", "I_Q (5)", Specification(upper=12), "mA"),
        ("ate_sections.csv", "T001", Specification(0, 2), "V"),
        ("cmm_parts_across.xlsx", "BORE_1 DIAMETER1", Specification(19.95, 20.05, 20), None),
        ("cmm_parts_across.xlsx", "BORE_1 POSITION1", Specification(0, 0.2, 0), None),
        ("calypso_one_chr.txt", "Bore Dia", Specification(16, 16.018, 16), None),
        ("lab_analytes.csv", "Fe 238", None, "mg/kg"),
        ("xrf_one_sample.csv", "K2O", None, "%"),
        ("keyence.csv", "外徑", Specification(19.95, 20.05, 20), "mm"),
        ("pcdmis_blocks.xlsx", "LOC1 Z", Specification(3.85, 4.15, 4), "MM"),
        ("pcdmis_blocks_zh.xlsx", "位置1 Z", Specification(-51.05, -50.95, -51), "毫米"),
        ("limits_beside_notes.xlsx", "4號穴", Specification(3.9, 4.1, 4), None),
        ("labview_multi_x.lvm", "Voltage", None, "V"),
        ("unequal_zone.qif", "X", Specification(0, 0.4), "mm"),
        ("own_unit.qif", "X", Specification(58, 62, 60), "HRC"),
        ("other_unit.qif", "X", Specification(1800, 2200), "N"),
    ],
)
def test_limits_and_units(name, variable, limits, unit):
    found = read(export(name), name)
    assert (found.specifications.get(variable), found.units.get(variable)) == (limits, unit)


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("logger_month_first.csv", "2026-04-08T16:00:00", "2026-04-09T21:00:00"),
        ("logger_year_first.txt", "2026-04-08T16:00:00", "2026-04-18T10:00:00"),
        ("logger_offset.csv", "2026-04-08T16:00:00", "2026-04-09T03:00:00"),
        ("report_date.qif", "2026-03-17T06:00:00", "2026-03-17T06:00:00"),
        ("keyence.csv", "2026-03-17T10:15:00", "2026-03-17T10:15:00"),
    ],
)
def test_times(name, first, last):
    found = times(read(export(name), name))
    assert (found[0], found[-1]) == (first, last)


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("whole_number_units.csv", ["'Units' is no variable", "'Number' is no variable", "(--variables)"]),
        ("subgroups_with_settings.csv", ["set --layout subgroup-rows"]),
        ("other_unit.qif", ["verdicts and its limits disagree"]),
    ],
)
def test_notes(name, told):
    notes = " ".join(read(export(name), name).notes)
    assert [words for words in told if words not in notes] == []


def test_a_lot_number_in_chinese_names_the_lots():
    assert read(export("limits_beside_notes.xlsx")).lots.tolist() == [f"L-{i:02}" for i in range(1, 13)]


def test_failing_parts_keep_the_readings_that_they_have():
    found = read(export("ate_repeated_test.csv"), variables=("R_IN", "V_REF"))
    assert (len(found.values), (found.values[:, 1] > 1.22).sum()) == (30, 2)
    assert {item.cause for item in read(export("ate_repeated_test.csv")).left_out} == {"gaps"}


def test_an_omitted_value_shifts_no_other():
    found = read(export("omitted_value.dfq"))
    assert (found.values[:, 1] - found.values[:, 0] == 100).all()
    assert (found.left_out[0].values, found.left_out[0].labels) == ((13, None), {"serial": "S3"})


def test_a_new_subgroup_is_one_lot():
    found = read_after(read(export("subgroup_rows.csv")), export("subgroup_rows_new.csv"))
    assert (found.lots.tolist(), found.notes) == (["26"] * 5, ())
    assert found.values.ravel().tolist() == [25.036, 25.039, 25.034, 25.038, 25.037]


def test_parts_named_as_variables_draw_a_warning():
    found = read(export("cmm_parts_across.xlsx"), variables=("BRACKET_01", "BRACKET_02"))
    assert "--layout parts-across" in found.notes[0]


@pytest.mark.parametrize(
    ("content", "what"),
    [
        (export("lab_second_header.xlsx"), "row 14 is a second header"),
        (export("vision_report.txt"), "printed report"),
        (
            "".join(f"Circle {i}\n  Diameter : 10.0{i} mm\n  Form : 0.00{i} mm\n\n" for i in range(9)),
            "printed",
        ),
        (
            "".join(
                f"DIM D{i}= LOCATION OF CIRCLE C{i}   UNITS=MM\nAX  NOM  MEAS\nX  1.0  1.0{i}\n"
                for i in range(9)
            ),
            "printed",
        ),
        (b"\x02\x00\x00\x0a\x02\x04" + bytes(range(200)), "STDF"),
        (b"\x00\x02\x00\x0a\x01\x04", "STDF"),
        ("FAR:A|4|2|U\nMIR:L1|X\n", "ATDF"),
    ],
    ids=range(7),
)
def test_what_is_not_read_is_named(content, what):
    assert what in refusal(content)
