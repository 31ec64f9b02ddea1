import datetime as dt
import io
import zipfile

import openpyxl
import pytest

from tests.readers.samples import (
    CLEAN,
    GRID,
    VALUES,
    assert_clean,
    ods,
    read,
    read_after,
    refusal,
    times,
    xls,
    xlsx,
)

NOTES = [["Read me"], ["Revision", 3]]


def rewritten(workbook, part, old, new):
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            assert name != part or old in content
            target.writestr(name, content.replace(old, new, 1) if name == part else content)
    return copy.getvalue()


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_the_one_sheet_that_fits_is_read_whatever_the_files_name(write):
    offset = [[None], [None, "Tubes"]] + [[None, *row] for row in GRID]
    found = read(write(Notes=NOTES, Data=offset), "lots.csv")
    assert_clean(found)
    assert (found.format, found.settled.sheet, found.rows[0]) == (write.__name__, "Data", 4)


def test_two_sheets_that_fit_are_asked_about_once():
    book = xlsx(March=[GRID[0], ["Z", 1.5, 2.5]], April=GRID)
    assert "'March', 'April'" in refusal(book)
    assert "no sheet 'May'" in refusal(book, sheet="May")
    old = read(book, sheet="april")
    assert_clean(old)
    assert_clean(read_after(old, book))


def test_the_variables_choose_the_sheet():
    assert_clean(read_after(read(CLEAN), xlsx(Other=[["x", "y"], [1.5, 2.5]], Data=GRID)))


def test_typed_cells():
    header = ["lot", "date", "time", "a"]
    found = read(
        xlsx(Data=[header, [12, dt.date(2026, 4, 3), dt.time(14, 5), 1.5], ["007", 46115, 0.5, "1,75"]])
    )
    assert found.lots.tolist() == ["12", "007"]
    assert times(found) == ["2026-04-03T14:05:00", "2026-04-03T12:00:00"]
    assert found.values.tolist() == [[1.5], [1.75]]


def test_merged_lot_cells():
    book = openpyxl.load_workbook(io.BytesIO(xlsx(Data=GRID)))
    book.active.merge_cells("A2:A3")
    book.active.merge_cells("A4:A5")
    book.save(file := io.BytesIO())
    assert_clean(read(file.getvalue()))


def test_an_error_cell_keeps_its_name_even_in_a_row_of_nothing_else():
    found = read(xlsx(Data=[["a", "b"], [1.5, 2.5], ["#DIV/0!", "#N/A"], [1.6, 2.6]]))
    assert (found.lots.tolist(), found.left_out[0].cells) == (["1", "3"], {"a": "#DIV/0!", "b": "#N/A"})


def test_an_ods_error_whose_value_is_zero_is_not_zero():
    book = rewritten(ods(Data=GRID), "content.xml", b'office:value="0.99"', b'office:value="0"')
    found = read(rewritten(book, "content.xml", b">0.99<", b">#DIV/0!<"))
    assert (found.values.tolist(), found.left_out[0].cells["inner"]) == (VALUES[1:], "#DIV/0!")


@pytest.mark.parametrize("far", [b"XFD1048576", b"F1048576"])
def test_a_far_cell_is_refused(far):
    book = rewritten(xlsx(Data=GRID), "xl/worksheets/sheet1.xml", b'r="C5"', b'r="%s"' % far)
    assert "stray cells" in refusal(book)


def test_huge_ods_repeats_are_refused():
    book = ods(Data=GRID)
    book = rewritten(
        book, "content.xml", b"<table:table-row", b'<table:table-row table:number-rows-repeated="1000000"'
    )
    book = rewritten(
        book, "content.xml", b"<table:table-cell", b'<table:table-cell table:number-columns-repeated="90"'
    )
    assert "limit" in refusal(book)


def test_a_workbook_that_is_half_written_is_refused():
    for book in (xlsx(Data=GRID), xls(Data=GRID)):
        assert "damaged" in refusal(book[: len(book) // 4])


def test_an_archive_that_is_no_workbook_is_refused():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("lots.csv", CLEAN)
    assert "no workbook" in refusal(file.getvalue())
