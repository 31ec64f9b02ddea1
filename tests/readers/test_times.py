import pytest

from tests.readers.samples import read, read_after, refusal, times


def table(*cells, header="time"):
    return f"{header};a\n" + "".join(f"{cell};1.5\n" for cell in cells)


@pytest.mark.parametrize(
    "cell",
    [
        "2026-04-03T14:05:00",
        "2026-04-03 14:05",
        "2026-04-03 14:05:00.250",
        "2026/04/03 14:05",
        "03.04.2026 14:05",
        "3.4.26 14:05:00",
        "3 Apr 2026 2:05 pm",
        "Friday, April 3, 2026 2:05 PM",
        "03-Apr-26 14:05",
        "20260403T140500",
        "20260403140500",
        "46115.58681",
        "2026-04-03T12:05:00Z",
        "2026-04-03T07:05:00-05:00",
        "1775217900",
        "1775217900000",
    ],
)
def test_a_time_is_read_in_the_plants_zone_unless_it_states_one(cell):
    found = read(table(cell), zone="Europe/Berlin")
    assert (times(found), found.variables) == (["2026-04-03T12:05:00"], ("a",))


@pytest.mark.parametrize(
    "cells", ["03.04.2026;14:05", "2026-04-03;2:05:00 PM", "46115;0.586806", "20260403;14:05"]
)
def test_date_and_time_in_two_columns(cells):
    found = read(table(cells, header="Date;Time"))
    assert (times(found), found.variables, found.labels) == (["2026-04-03T14:05:00"], ("a",), {})


def test_a_date_written_once_serves_its_day():
    found = read(table("03.04.2026;14:05", ";14:10", header="Datum;Uhrzeit"))
    assert times(found) == ["2026-04-03T14:05:00", "2026-04-03T14:10:00"]


def test_day_and_month_that_cannot_be_told_apart_are_asked_about():
    content = table("4/3/26 2:05 PM")
    assert all(part in refusal(content) for part in ("row 2", "column 'time'", "4/3/26", "--date-order"))
    assert times(read(content, date_order="mdy")) == ["2026-04-03T14:05:00"]
    assert times(read(content, date_order="dmy")) == ["2026-03-04T14:05:00"]


def test_one_date_settles_the_column_and_the_files_after_it():
    old = read(table("4/3/26 12:05 AM", "4/13/26 12:05 PM"))
    assert times(old) == ["2026-04-03T00:05:00", "2026-04-13T12:05:00"]
    assert times(read_after(old, table("5/6/26"))) == ["2026-05-06T00:00:00"]
    assert times(read_after(old, table("25/6/26"))) == ["2026-06-25T00:00:00"]


def test_a_date_that_reads_the_same_either_way_settles_nothing():
    found = read(table("4/4/2026"))
    assert (times(found), found.settled.date_order) == (["2026-04-04T00:00:00"], None)


@pytest.mark.parametrize("cells", [("13/04/2026", "04/13/2026"), ("26-04-13",)])
def test_other_doubtful_dates_are_asked_about(cells):
    assert "--date-order" in refusal(table(*cells))


def test_an_unreadable_time_keeps_its_item_and_is_noted():
    found = read(table("2026-04-03 14:05", "2026-02-30 14:05", ""))
    assert times(found) == ["2026-04-03T14:05:00", "NaT", "NaT"]
    assert "row 3" in found.notes[0]


def test_the_hours_at_which_clocks_change():
    cells = (
        "2026-03-29 02:30",
        "2026-10-25 02:20",
        "2026-10-25 02:50",
        "2026-10-25 02:10",
        "2026-10-25 03:00",
    )
    found = read(table(*cells), zone="Europe/Berlin")
    assert [time[11:16] for time in times(found)] == ["01:00", "00:20", "00:50", "01:10", "02:00"]


def test_the_time_column_can_be_ordered():
    content = table("2026-01-01;2026-04-03;x", header="made;checked;note")
    assert "--time-column" in read(content).notes[0]
    assert times(read(content, time_column="checked")) == ["2026-04-03T00:00:00"]
    assert "is no date" in refusal(content, time_column="note")


def test_a_date_may_be_the_lot_as_well():
    found = read(table("2026-04-03", header="date"), lot_column="date")
    assert (found.lots.tolist(), times(found)) == (["2026-04-03"], ["2026-04-03T00:00:00"])
