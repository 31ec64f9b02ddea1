"""Flags, limits, gaps and headers as historians, measuring machines and testers write them. All simulated."""

import numpy as np
import pytest

from spc.errors import InputError
from tests.readers.samples import export, read, read_after, simulated, written

TAGS = ["Oven", "Press", "Flow"]
NOMINALS = [180.0, 5.5, 42.0]
VALUES = simulated(12, NOMINALS, [0.1, 0.05, 0.1]).tolist()
LIMITS = [(179.0, 181.0), (4.5, 6.5), (41.0, 43.0)]
SUBGROUPS = simulated(12, [25] * 4, [0.03] * 4).tolist()
PARTS = [f"Part {i + 1}" for i in range(12)]
ACROSS = np.transpose(VALUES).tolist()


def moment(item, seconds=0):
    return str(np.datetime64("2026-03-17T06:00:00") + np.timedelta64(300 * item + seconds, "s"))


def table(header, rows):
    return written([header.split(","), *rows])


def log(header, row):
    return table(header, [row(i, j, VALUES[i][j]) for i in range(12) for j in range(3)])


def limits(found):
    return [(stated.lower, stated.upper) for stated in found.specifications.values()]


def assert_one_gap(found):
    assert found.values.tolist() == VALUES[:4] + VALUES[5:]
    assert [item.values for item in found.left_out] == [(VALUES[4][0], None, VALUES[4][2])]


@pytest.mark.parametrize(
    ("heading", "usual", "odd"),
    [
        ("status", 0, -246),
        ("StatusCode", 0, 0x80310000),
        ("IsGood", True, False),
        ("dataintegrity", 192, 0),
        ("Stav", 192, 24),
        ("质量", "Good", "Bad"),
        ("Unit", "bar", "V"),
    ],
)
def test_a_flag_or_another_unit_makes_a_gap(heading, usual, odd):
    text = log(
        f"Time,Tag,Value,{heading}", lambda i, j, v: (moment(i), TAGS[j], v, (usual, odd)[(i, j) == (4, 1)])
    )
    assert_one_gap(read(text))


@pytest.mark.parametrize(
    ("own", "flag", "good", "bad"), [("", " Quality", 192, 0), (".PV", ".Status", "Good", "Bad")]
)
def test_a_variable_may_have_its_own_flags(own, flag, good, bad):
    rows = [(a, b, bad if i == 4 else good, c) for i, (a, b, c) in enumerate(VALUES)]
    assert_one_gap(read(table(f"Oven,Press{own},Press{flag},Flow", rows)))


def test_a_held_value_is_a_gap_though_its_flag_is_never_good():
    found = read(
        table("Oven,Oven Quality,Press,Press Quality", [(a, 192, 5.5, 20) for a, _, _ in VALUES]),
        variables=("Oven", "Press"),
    )
    assert [item.values for item in found.left_out] == [(a, None) for a, _, _ in VALUES]


def test_a_specification_that_is_not_understood_is_named():
    found = read(across("Feature,Specification", lambda j: (TAGS[j], f"{NOMINALS[j]} H7")))
    assert "'180.0 H7' of 'Oven' was not used" in found.notes[-3]


def test_a_score_a_set_point_and_a_named_limit_stay_variables():
    rows = [(a, 1 + i * i % 5, 180.5, b, 6.5) for i, (a, b, _) in enumerate(VALUES)]
    text = table("Weld,Weld quality,Weld target,Gap,Gap USL", rows)
    assert read(text).variables == ("Weld", "Weld quality", "Weld target", "Gap")
    assert read(text, variables=("Gap", "Gap USL")).values[0].tolist() == [VALUES[0][1], 6.5]


def across(header, before):
    return table(",".join([header, *PARTS]), [(*before(j), *ACROSS[j]) for j in range(3)])


def under(*rows):
    return written([*rows, *((i + 1, *row) for i, row in enumerate(VALUES))])


LOWER, UPPER = zip(*LIMITS, strict=True)
WITH_LIMITS = {
    "beside each variable": table(
        ",".join(f"{tag},{tag}_LSL,{tag}_USL,{tag}.Pass" for tag in TAGS),
        [[cell for j, v in enumerate(row) for cell in (v, *LIMITS[j], 1)] for row in VALUES],
    ),
    "as text": log("Sample,Test,Spec,Result", lambda i, j, v: (i, TAGS[j], "{} - {}".format(*LIMITS[j]), v)),
    "as text, across": across("Feature,Specification", lambda j: (TAGS[j], f"{NOMINALS[j]} ± 1")),
    "OT and UT": across("Merkmal,Soll,OT,UT", lambda j: (TAGS[j], NOMINALS[j], 1, -1)),
    "Mini and Maxi": across("Cote,Mini,Maxi", lambda j: (TAGS[j], *LIMITS[j])),
    "beside measured extremes, named once": log(
        "Part,Dimension,AX,NOMINAL,+TOL,-TOL,MEAS,MAX,MIN",
        lambda i, j, v: ("" if j else i, ["A", "", "B"][j], "XYD"[j], NOMINALS[j], 1, 1, v, v + 0.1, v - 0.1),
    ),
    "with arrows": under(["No", *TAGS], ["Upper Limit ----->", *UPPER], ["Lower Limit ----->", *LOWER]),
    "with units": under(
        ["No", *TAGS], ["LSL", *(f"{v}V" for v in LOWER)], ["USL", *(f"{v}V" for v in UPPER)]
    ),
    "under the tests' names": under(
        ["Test", "U", "U", "I"], ["LSL", *LOWER], ["USL", *UPPER], ["Serial", "V", "V", "mA"]
    ),
    "in Japanese": under(
        ["No", *TAGS], ["設計値", *NOMINALS], ["上限公差", 1, 1, 1], ["下限公差", -1, -1, -1]
    ).encode("cp932"),
}


@pytest.mark.parametrize("name", WITH_LIMITS)
def test_limits_are_found(name):
    found = read(WITH_LIMITS[name])
    assert (found.values.tolist(), limits(found)) == (VALUES, LIMITS)


def test_a_limit_in_another_unit_is_converted_or_else_named_and_not_used():
    found = read(under(["No", *TAGS], ["Unit", "V", "V", "V"], ["USL", "181V", "6500mV", "43mA"]))
    assert limits(found) == [(None, 181), (None, 6.5)]
    assert list(found.stated) == [("limit", 2)]
    assert "'43mA'" in found.notes[0]


@pytest.mark.parametrize("heading", ["Avg", "Value"])
def test_a_historians_extremes_are_no_limits(heading):
    found = read(log(f"Time,Tag,{heading},Min,Max", lambda i, j, v: (moment(i), TAGS[j], v, v - 1, v + 1)))
    assert (found.values.tolist(), found.specifications) == (VALUES, {})


def test_one_part_whose_features_have_axes():
    rows = [(name, axis, NOMINALS[j], VALUES[0][j]) for j, (name, axis) in enumerate(["AX", "AY", "BX"])]
    found = read(table("Name,Control,Nom,Meas", rows))
    assert (found.variables, found.values.tolist()) == (("A X", "A Y", "B X"), VALUES[:1])


def test_a_value_with_no_name_is_noted():
    found = read(log("Time,Tag,Value", lambda i, j, v: (moment(i), "" if (i, j) == (4, 1) else TAGS[j], v)))
    assert_one_gap(found)
    assert "no name in column 'Tag'" in found.notes[0]


LAYOUTS = {
    "long": log("Time,Tag,Value", lambda i, j, v: (moment(i, j), TAGS[j], v)),
    "across": across("Feature,Nominal", lambda j: (TAGS[j], NOMINALS[j])),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_dead_sensor_leaves_gaps(name):
    lines = LAYOUTS[name].splitlines(keepends=True)
    found = read_after(read(LAYOUTS[name]), "".join(line for line in lines if "Press" not in line))
    assert [(item.cause, item.values) for item in found.left_out] == [
        ("gaps", (a, None, c)) for a, _, c in VALUES
    ]
    assert "no reading at all of 'Press'" in found.notes[0]


def test_qif_results_may_lack_a_characteristic():
    lines = export("results.qif").decode().splitlines()
    later = "\n".join(line for line in lines if "FlatnessCharacteristicActual" not in line)
    assert read_after(read(export("results.qif")), later).left_out[0].values == (9.9959, None)


def test_a_missing_column_a_misspelt_name_and_another_quantity_still_refuse():
    with pytest.raises(InputError, match="no column for the variable 'Press'"):
        read_after(read(LAYOUTS["long"]), "Oven,Flow\n180.1,42.2\n")
    with pytest.raises(InputError, match="no column for the variable 'Pres'"):
        read(LAYOUTS["long"], variables=("Oven", "Pres", "Flow"))
    old = read(LAYOUTS["long"].replace("Press", "Press [bar]"))
    with pytest.raises(InputError, match="no column for the variable 'Press"):
        read_after(old, LAYOUTS["long"].replace("Press", "Press [kg]"))


def test_shuffled_tags_are_known_by_their_moments():
    header, *rows = log("Quand,Repère,Relevé", lambda i, j, v: (moment(i, j), TAGS[j], v)).splitlines()
    found = read("\n".join([header, *rows[:3], *np.random.default_rng(0).permutation(rows[3:]), ""]))
    assert found.values.tolist() == VALUES


@pytest.mark.parametrize(
    "text",
    [
        log("Time,Type,Weight", lambda i, j, v: (moment(3 * i + j), "ABC"[j], v)),
        log("Time,Spot,degC", lambda i, j, v: (moment(i), "ABC"[j], SUBGROUPS[i][j])),
        log("Sample,Material,C,S", lambda i, j, v: (i, "ABC"[j], v, SUBGROUPS[i][j])),
    ],
    ids=["products in turn", "alike at one moment", "sulphur"],
)
def test_a_look_alike_keeps_its_items_and_names_the_other_reading(text):
    found = read(text)
    assert len(found.values) == 36
    assert "set --layout long" in found.notes[0]


def test_corners_are_no_limits():
    found = read(
        table("Corner,a,b,c", [(name, *VALUES[i]) for i, name in enumerate(["LL", "UL", "LR", "UR"])])
    )
    assert (found.values.tolist(), found.specifications) == (VALUES[:4], {})


def sheet(header, *after):
    return table(header, [(i + 1, *row, round(np.mean(row), 3), *after) for i, row in enumerate(SUBGROUPS)])


@pytest.mark.parametrize(
    "text",
    [
        sheet("Sample,X1,X2,X3,X4,X-bar,ucl,cl,lcl", 25.04, 25.01, 24.96),
        sheet("Subgroup,A,B,C,D,Mean"),
        sheet("Lot,1st,2nd,3rd,4th,Avg"),
        sheet("Subgroup,Width,,,,Mean\n,1,2,3,4,"),
        table("Time,Obs 1,Obs 2,Obs 3,Obs 4", [(moment(i), *row) for i, row in enumerate(SUBGROUPS)][::-1]),
    ],
    ids=["control limits", "letters", "ordinals", "two header rows", "newest first"],
)
def test_subgroup_sheets(text):
    found = read(text)
    assert (found.values.reshape(-1, 4).tolist(), len(set(found.lots))) == (SUBGROUPS, 12)


def test_reports_that_resemble_other_layouts():
    numbered = table(
        "Balloon,Description,LSL,USL," + ",".join(map(str, range(1, 13))),
        [(j + 1, TAGS[j], *LIMITS[j], *ACROSS[j]) for j in range(3)],
    )
    paired = table(
        "Feature,Nominal," + ",".join(f"{part} Actual,{part} Dev" for part in PARTS),
        [(TAGS[j], NOMINALS[j], *(c for v in ACROSS[j] for c in (v, v - NOMINALS[j]))) for j in range(3)],
    )
    assert read(numbered).values.tolist() == read(paired).values.tolist() == VALUES
    holes = [(f"Hole {j}", 24, 26, *row) for j, row in enumerate(np.transpose(SUBGROUPS).tolist())]
    assert read(table(",".join(["Feature,LSL,USL", *PARTS]), holes)).values.tolist() == SUBGROUPS
