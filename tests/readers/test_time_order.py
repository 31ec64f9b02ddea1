import random

import pytest

from spc.readers.all_items import all_items
from tests.readers.samples import export, read, times, written

ROWS = [(f"L{i // 2}", f"2026-03-17 08:{i:02}", i * 7 % 20 + 0.5) for i in range(20)]


def table(rows):
    return written([("lot", "time", "a"), *rows])


def outcome(found):
    return found.lots.tolist(), found.values.tolist(), times(found)


def test_newest_first_gives_the_same_as_oldest_first():
    newest, oldest = read(export("newest_first.csv")), read(export("oldest_first.csv"))
    assert outcome(newest) == outcome(oldest)
    assert ("run backwards" in newest.notes[0], oldest.notes, newest.rows[0]) == (True, (), 201)


@pytest.mark.parametrize("options", [{}, {"lot_size": 1}, {"lot_size": 3}])
def test_lots_are_numbered_from_the_oldest_and_items_left_out_keep_their_place(options):
    rows = [*ROWS[:5], (*ROWS[5][:2], "ERR"), *ROWS[6:]]
    newest, oldest = (read(table(some), **options) for some in (rows[::-1], rows))
    assert outcome(newest) == outcome(oldest)
    assert all_items(newest).left_out.tolist() == [-1] * 5 + [0] + [-1] * 14


def test_lots_newest_first_whose_items_are_oldest_first():
    assert outcome(read(table(sorted(ROWS, key=lambda row: row[0], reverse=True)))) == outcome(
        read(table(ROWS))
    )


def test_shuffled_rows_are_put_in_order():
    found = read(table(random.Random(0).sample(ROWS, len(ROWS))))
    assert outcome(found) == outcome(read(table(ROWS)))
    assert "out of order" in found.notes[0]


def test_a_late_lot_keeps_its_place_and_is_noted():
    found = read(table(ROWS[:2] + ROWS[4:] + ROWS[2:4]))
    assert (found.lots[-1], "steps back in row 20" in found.notes[0]) == ("L1", True)


def test_a_label_orders_nothing():
    assert read(table(ROWS[::-1]), label_columns=["time"]).lots[0] == "L9"


def test_autumns_repeated_hour_newest_first():
    clock = ["01:30", "01:50", "02:20", "02:50", "02:10", "02:40", "03:00", "03:20"]
    rows = [("A", f"2026-10-25 {time}", i + 0.5) for i, time in enumerate(clock)]
    newest, oldest = (read(table(some), zone="Europe/Berlin") for some in (rows[::-1], rows))
    assert outcome(newest) == outcome(oldest)
