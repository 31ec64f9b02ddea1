import json

import pandas as pd
import pytest

from tests.readers.samples import CLEAN, GRID, LOTS, VALUES, assert_clean, read, read_after, refusal

ITEMS = [{"inner": inner, "length": length} for inner, length in VALUES]
RECORDS = [{"lot": lot, **item} for lot, item in zip(LOTS, ITEMS, strict=True)]
GROUPED = [{"lot": "A", "items": ITEMS[:2]}, {"lot": "B", "items": ITEMS[2:]}]
FRAME = pd.DataFrame(RECORDS)


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


SHAPES = {
    "records": RECORDS,
    "wrapped": {"version": 2, "count": 4, "data": RECORDS, "errors": []},
    "wrapped twice": {"response": {"readings": RECORDS}},
    "lots": {"lots": GROUPED},
    "a list of lots": GROUPED,
    "lots with ids": {"lots": [{"id": lot["lot"], "items": lot["items"]} for lot in GROUPED]},
    "lots by name": {"lots": {"A": ITEMS[:2], "B": ITEMS[2:]}},
    "columns": FRAME.to_dict("list"),
    "rows": GRID,
    "wrapped rows": {"data": GRID},
    "nested values": [{"lot": lot, "values": item} for lot, item in zip(LOTS, ITEMS, strict=True)],
    "values with units": [r | {"inner": {"value": r["inner"], "unit": "mm"}} for r in RECORDS],
    "values by name": [
        {"lot": lot, "serial": i, "measurements": [{"name": name, "value": v} for name, v in item.items()]}
        for i, (lot, item) in enumerate(zip(LOTS, ITEMS, strict=True))
    ],
    "numbers as text": [{key: str(value) for key, value in record.items()} for record in RECORDS],
    "tags": [record | {"tags": ["day"]} for record in RECORDS],
}
SAME = {name: json.dumps(shape, indent=1) for name, shape in SHAPES.items()}
SAME |= {
    f"pandas {orient}": FRAME.to_json(orient=orient) for orient in ("columns", "index", "split", "table")
}
SAME |= {
    "lines": lines(RECORDS),
    "lines of lots": lines(GROUPED),
    "commented": "// day shift\n" + lines(RECORDS),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_shape_gives_the_same_whatever_the_name(content):
    found = read(content, "request")
    assert_clean(found)
    assert len(set(found.rows)) == 4
    assert_clean(read_after(read(CLEAN), content.encode("utf-16")))


@pytest.mark.parametrize(
    "document",
    [
        {"lot": 17, "inner": 1, "length": 2.5},
        {"lot": "17", "items": [{"inner": 1, "length": 2.5}]},
        {"lot": 17.0, "inner": [1], "length": [2.5]},
        {"lot": "17", "values": {"inner": [1], "length": [2.5]}},
        {"lot": {"id": 17}, "items": [{"inner": 1, "length": 2.5}]},
        {"lot": "17", "variables": ["inner", "length"], "items": [[1, 2.5]]},
    ],
)
def test_one_posted_lot(document):
    for found in (
        read(json.dumps(document)),
        read_after(read(CLEAN), json.dumps(document), lot_per_file=True),
    ):
        assert (found.lots.tolist(), found.values.tolist()) == (["17"], [[1, 2.5]])


def test_a_long_number_keeps_its_digits_as_a_lot():
    assert read('{"lot": 12345678901234567891, "a": 1.5}').lots.tolist() == ["12345678901234567891"]


@pytest.mark.parametrize(
    "value", ["null", "NaN", "Infinity", "true", '"ERR"', "1e999", "9" * 5000, "{}", "[]"]
)
def test_what_is_no_number_leaves_its_item_out(value):
    found = read(json.dumps(RECORDS).replace("0.99", value), variables=("inner", "length"))
    assert (found.values.tolist(), [item.row for item in found.left_out]) == (VALUES[1:], [1])


def test_escapes_cannot_bring_in_what_a_database_refuses():
    assert read(r'{"lot": "a\u0000b\ud800", "x\u0000": 1.5}').lots.tolist() == ["a b"]


def test_a_last_line_that_is_cut_short_is_left_out():
    found = read(lines(RECORDS)[:-4])
    assert found.values.tolist() == VALUES[:3]
    assert (found.left_out[0].row, "cut short" in found.left_out[0].reason) == (4, True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps(RECORDS)[:-9], "not valid JSON"),
        ("not json", "not valid JSON"),
        ("[]", "no rows"),
        ("{}", "no rows"),
        ('{"lot": "17", "items": []}', "no rows"),
        ("[1.5, 2.5]", "where a record is due"),
        ('{"a": 1.5, "a": 2.5}', "more than once"),
        ('{"a": 1.5, "A": 2.5}', "more than once"),
        ('{"a": [1.5, 2.5], "b": [1.5]}', "not equally long"),
        ('{"lot": ["A"], "a": [1.5, 2.5]}', "not as long"),
        ('{"left": [{"a": 1.5}], "right": [{"a": 2.5}]}', "could each hold"),
    ],
)
def test_refusals_name_the_cause(content, cause):
    assert cause in refusal(content, "lots.json")
