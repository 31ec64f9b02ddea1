import numpy as np
import pytest

from spc.errors import InputError
from tests.readers.samples import CLEAN, VALUES, assert_clean, read, read_after, refusal

WHOLE = [507, 512, 520, 520, 530, 528, 522, 527, 533, 530, 530, 527]


def beside_a_measurement(name, cells):
    return read(
        f"{name},length\n" + "".join(f"{cell},{50 + i * 5 % 13 / 8}\n" for i, cell in enumerate(cells))
    )


def test_columns_are_matched_by_name():
    rows = "".join(
        f"{length},x,{lot},7.5,{inner}\n" for lot, (inner, length) in zip("AABB", VALUES, strict=True)
    )
    found = read_after(read(CLEAN), " LENGTH [mm] ,remark,LOT,humidity,In ner\n" + rows)
    assert_clean(found)
    assert found.variables == ("inner", "length")
    assert found.other_columns["humidity"] == "not among the variables"


def test_a_variable_is_found_in_another_unit_only_if_that_can_be_converted():
    old = read("length [mm]\n1.5\n")
    assert read_after(old, "length [in]\n1.5\n").units == {"length [mm]": "in"}
    with pytest.raises(InputError, match=r"'length \[mm\]'"):
        read_after(old, "length [kg]\n1.5\n")


def test_a_missing_variable_refuses_the_file():
    assert "'width'" in refusal(CLEAN, variables=("inner", "width"))


@pytest.mark.parametrize("variables", [None, ("a", "b")])
def test_a_doubled_variable_refuses_the_file(variables):
    assert "more than once" in refusal("a,b,A \n1.5,2.5,3.5\n", variables=variables)


@pytest.mark.parametrize(
    "name",
    [
        "lot",
        "Batch",
        "subgroup",
        "Lot No.",
        "Charge",
        "LOT_ID",
        "Batch #",
        "Chargen-Nr.",
        "N° de lot",
        "Sample",
    ],
)
def test_the_lot_column_is_found(name):
    found = read(CLEAN.replace("lot", name))
    assert_clean(found)
    assert (found.named, found.settled.lot_column) == (True, name)


def test_two_candidates_are_asked_about_once():
    content = "lot,batch,a\n1,X,1.5\n2,X,1.6\n"
    assert all(part in refusal(content) for part in ("'lot'", "'batch'", "--lot-column"))
    old = read(content, lot_column="BATCH")
    assert old.variables == ("a",)
    assert read_after(old, content).lots.tolist() == ["X", "X"]


def test_a_measured_charge_is_no_lot():
    assert read("lot,charge\n1,4.21\n1,4.19\n").variables == ("charge",)


def test_lots_are_text():
    assert read("lot,a\n007,1.5\nNA,1.6\n7,1.7\n1.10,1.8\nnan,1.9\n").lots.tolist() == [
        "007",
        "NA",
        "7",
        "1.10",
        "nan",
    ]


def test_control_characters_never_reach_names_or_labels():
    found = read("lot,a\x07,who\nA\0,1.5,\x1b[31mAnn\x1b[0m\nA\0B,1.6,Jose\u0301\nA\0C,1.7,x\n")
    assert found.variables == ("a",)
    assert found.lots.tolist() == ["A", "A B", "A C"]
    assert found.labels["who"].tolist() == ["Ann", "José", "x"]


def test_an_overlong_lot_name_leaves_its_item_out():
    (item,) = read(f"lot,a\n{'x' * 200},1.5\n{'x' * 201},1.6\n").left_out
    assert (item.row, len(item.lot)) == (3, 200)


def test_a_lot_written_only_on_its_first_row():
    assert_clean(read(CLEAN.replace("A,-", ",-").replace("B,1.03", ",1.03")))


def test_a_blank_between_two_fully_written_lots_belongs_to_neither():
    found = read("lot,a\nA,1.1\nA,1.2\n,1.3\nB,1.4\nB,1.5\n,1.6\nB,1.7\n")
    assert found.lots.tolist() == list("AABBBB")
    assert [(item.row, item.reason) for item in found.left_out] == [(4, "column 'lot' names no lot")]


def test_a_lots_rows_need_not_be_adjacent():
    assert read("lot,a\nZ,1.1\nA,1.2\nZ,1.3\n").lots.tolist() == ["Z", "A", "Z"]


@pytest.mark.parametrize(
    ("options", "lots", "named"),
    [
        ({}, ["1", "3", "4"], False),
        ({"lot_size": 2}, ["1", "2", "2"], False),
        ({"lot_per_file": True}, ["run 7"] * 3, True),
    ],
)
def test_with_no_lot_column(options, lots, named):
    content = "a,b\n1.1,2.1\nERR,2.2\n1.3,2.3\n1.4,2.4\n"
    found = read(content, "run 7.csv", **options)
    assert (found.lots.tolist(), found.named) == (lots, named)
    assert read_after(found, content, "run 7.csv").lots.tolist() == lots


def test_lot_size_one_sets_a_lot_column_aside():
    old = read(CLEAN, lot_size=1)
    assert (old.lots.tolist(), old.named, old.labels["lot"].tolist()) == (list("1234"), False, list("AABB"))
    assert not read_after(old, CLEAN).named


def test_what_a_lot_is_never_changes_in_silence():
    old, bare = read(CLEAN), "inner,length\n1.5,2.5\n"
    with pytest.raises(InputError, match="no lot column, and the old sample had 'lot'"):
        read_after(old, bare)
    assert read_after(old, bare, "C.csv", lot_per_file=True).lots.tolist() == ["C"]
    for earlier in (old, read(bare)):
        renamed = read_after(earlier, CLEAN.replace("lot", "Batch"))
        assert_clean(renamed)
        assert "'Batch'" in renamed.notes[0]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("", range(12)),
        ("Unnamed: 0", range(3)),
        ("No.", [1, 2]),
        ("Serial", WHOLE),
        ("S/N", WHOLE),
        ("Serial", ['"1,001"', '"1,002"']),
        ("Cavity", [1, 3, 2]),
        ("Operator", [4711] * 3),
        ("Prüfer", [12, 7, 12]),
        ("machine_id", WHOLE),
        ("PalletID", WHOLE),
        ("Shift", [1, 3, 2]),
        ("USL", [50.5] * 3),
        ("time", np.arange(12) / 2),
        ("x", range(101, 107)),
        ("x", range(1000, 1120, 10)),
        ("x", [1, 2, 3, 4] * 3),
        ("x", [1] * 4 + [2] * 4 + [3] * 4),
        ("x", [0, 1, 1] * 4),
        ("x", 46115 + np.arange(6) / 8),
        ("x", ["0042", "0017", "0108"]),
        ("x", ["1.5", "", "", "", ""]),
        ("x", ["1.5 mm", "1.6 mm"]),
        ("x", ["12%", "13%"]),
    ],
)
def test_a_number_that_is_no_measurement_is_no_variable(name, cells):
    found = beside_a_measurement(name, cells)
    assert found.variables == ("length",)
    assert list(found.other_columns) == [name or "column 1"]
    assert any("is no variable" in note for note in found.notes) == (name == "x")
    assert name == "x" or all("measured more than once" in note for note in found.notes)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("t1", WHOLE),
        ("x", [5] * 12),
        ("x", [5.5] * 12),
        ("x", [1, 2, 3]),
        ("x", [f"{i}.00" for i in range(12)]),
        ("cycle time", WHOLE),
        ("time", [12.5, 12.1, 12.9, 12.2, 12.4]),
        ("cavity pressure", WHOLE),
        ("position", WHOLE),
        ("gauge", [0.51, 0.52]),
        ("upper", [0.51, 0.52]),
        ("acid", WHOLE),
        ("Na", [0.51, 0.52]),
        ("error", [0.51, 0.52]),
    ],
)
def test_a_measurement_is_a_variable_whatever_it_looks_like(name, cells):
    assert beside_a_measurement(name, cells).variables == (name, "length")


def test_any_column_can_be_ordered_to_be_a_variable():
    assert read("cavity,a\n1,1.5\n2,1.6\n", variables=("a", "cavity")).values.tolist() == [[1.5, 1], [1.6, 2]]
    assert "names the lots" in refusal(CLEAN, variables=("lot",), lot_column="lot")


def test_labels_stay_with_their_items():
    found = read("serial,cavity,a\n001,1,1.5\n002,2,ERR\n003,3,1.7\n")
    assert {name: cells.tolist() for name, cells in found.labels.items()} == {
        "serial": ["001", "003"],
        "cavity": ["1", "3"],
    }


def test_whole_lot_numbers_written_as_floats_are_the_same_lots():
    assert read("lot,a\n12.0,1.5\n13.0,1.6\n").lots.tolist() == ["12", "13"]
    assert read("lot,a\n12.0,1.5\n12.1,1.6\n").lots.tolist() == ["12.0", "12.1"]


def test_a_lot_that_a_spreadsheet_rounded_is_noted():
    assert "rounded" in read("lot,a\n1.23457E+11,1.5\n").notes[0]


@pytest.mark.parametrize(
    ("name", "lots"),
    [("Coil", [81234, 20417, 55190, 73002, 19876]), ("Heat", list("VWXYZ")), ("Run", [1, 2, 3, 4, 5])],
)
def test_lots_under_an_unknown_name_are_pointed_out(name, lots):
    found = beside_a_measurement(name, np.repeat(lots, 3))
    [note] = found.notes
    assert found.variables == ("length",)
    assert f"'{name}'" in note
    assert "lot_column" in note


def test_labels_that_come_back_are_not_taken_for_lots():
    assert beside_a_measurement("Inspector", np.repeat(list("ABABAB"), 3)).notes == ()


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_a_file_with_no_header_is_told_so(delimiter):
    assert "Add a header" in refusal("1,25.05,1.519\n1,25.01,1.502\n".replace(",", delimiter))
