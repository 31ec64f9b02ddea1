import pytest

from spc.readers.measurements import Specification
from tests.readers.samples import CLEAN, LOTS, VALUES, assert_clean, read, read_after, refusal

HEADER = "lot,item,characteristic,value"
ROWS = [
    (lot, str(i % 2 + 1), name, str(value))
    for i, (lot, values) in enumerate(zip(LOTS, VALUES, strict=True))
    for name, value in zip(("inner", "length"), values, strict=True)
]


def table(rows, header=HEADER):
    return header + "\n" + "".join(",".join(row) + "\n" for row in rows)


def without_items(rows):
    return table([(lot, name, value) for lot, _, name, value in rows], "lot,characteristic,value")


SAME = {
    "by item": table(ROWS),
    "by characteristic": table(ROWS[::2] + ROWS[1::2]),
    "out of step": table(ROWS[::2] + ROWS[:0:-2]),
    "an unusual item column": table(ROWS[::2] + ROWS[:0:-2], "lot,tube,feature,actual"),
    "no item column": without_items(ROWS),
    "a row id": table([(str(i), *row) for i, row in enumerate(ROWS)], "id," + HEADER),
    "German": table(ROWS, "Charge,Teil,Merkmal,Messwert"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_long_gives_the_same_as_wide(content):
    assert_clean(read(content))
    assert_clean(read_after(read(CLEAN), content))
    assert_clean(read_after(read(content), CLEAN))


def test_columns_can_be_ordered_and_are_remembered():
    content = table(ROWS, "lot,tube,what,howmuch")
    old = read(content, characteristic_column="what", value_column="howmuch", item_column="tube")
    assert_clean(old)
    assert_clean(read_after(old, content))
    assert "--value-column" in refusal(content, characteristic_column="what")


def test_two_columns_of_values_are_asked_about():
    assert "--value-column" in refusal(table([(*row, "1.5") for row in ROWS], HEADER + ",result"))


def test_an_item_that_lacks_a_value_or_has_two_is_left_out():
    for rows, reason in ((ROWS[1:], "inner is empty"), ([*ROWS, ROWS[0]], "twice")):
        found = read(table(rows), variables=("inner", "length"))
        assert found.values.tolist() == VALUES[1:]
        assert reason in found.left_out[0].reason


def test_with_no_item_column_a_gap_does_not_pair_the_wrong_values():
    found = read(without_items(ROWS[:1] + ROWS[2:]))
    assert found.values.tolist() == VALUES[2:]
    assert {item.lot for item in found.left_out} == {"A"}


@pytest.mark.parametrize("cut", [1, 8, 9, 12])
def test_a_file_that_stops_early_loses_only_its_last_item(cut):
    for content in (table(ROWS), without_items(ROWS)):
        found = read(content[: -cut - 4])
        assert (found.variables, found.values.tolist()) == (("inner", "length"), VALUES[:3])


def test_units_and_limits_come_from_their_columns():
    about = {"inner": ("mm", "0.9", "1.1"), "length": ("cm", "", "1251")}
    found = read(table([(*row, *about[row[2]]) for row in ROWS], HEADER + ",unit,LSL,USL"))
    assert_clean(found)
    assert found.units == {"inner": "mm", "length": "cm"}
    assert found.specifications == {"inner": Specification(0.9, 1.1), "length": Specification(upper=1251)}


def test_characteristics_beyond_the_variables_leave_no_item_out():
    found = read_after(read(CLEAN), table([*ROWS, ("A", "9", "colour", "red")]))
    assert_clean(found)
    assert "colour" in found.other_columns


def test_a_summary_row_is_no_item():
    assert_clean(read(table(ROWS) + "Mean,,inner,0.5\nTotal,,,5002.18\n"))


def test_a_characteristic_misspelt_once_costs_one_item():
    rows = [(str(lot), *row[1:]) for lot in range(6) for row in ROWS[:2]]
    found = read(table(rows).replace("5,1,inner", "5,1,inner."))
    assert (found.variables, len(found.values), len(found.left_out)) == (("inner", "length"), 5, 1)
    assert "'inner.'" in found.notes[0]
