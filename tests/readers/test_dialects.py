import codecs

import pytest

from spc.errors import InputError
from tests.readers.samples import CLEAN, GERMAN, assert_clean, read, read_after, refusal

SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "padded with nul": CLEAN + "\0" * 4000,
    "ctrl-z": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "sep line": "sep=;\r\n" + GERMAN,
    "decimal commas": GERMAN,
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands commas": CLEAN.replace(",12", ";1,2")
    .replace("A,", "A;")
    .replace("B,", "B;")
    .replace("lot,inner,", "lot;inner;"),
    "thousands points": GERMAN.replace(";12", ";1.2"),
    "thousands spaces": GERMAN.replace(";12", ";1\u00a02"),
    "thousands apostrophes": CLEAN.replace(",12", ",1'2"),
    "unicode minus": CLEAN.replace("-", "−"),
    "trailing minus": CLEAN.replace("-1.01", "1.01-"),
    "minus as brackets": CLEAN.replace("-1.01", "(1.01)"),
    "exponents": CLEAN.replace("0.99", "9.9E-001"),
    "full-width digits": CLEAN.replace("0.99", "０．９９"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_an_ordinary_dialect_gives_the_same_as_old_sample_and_as_new_lots(content):
    assert_clean(read(content))
    assert_clean(read_after(read(CLEAN), content))
    assert_clean(read_after(read(GERMAN.encode("utf-16")), content))


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "Länge µm"), ("cp1251", "Диаметр отверстия"), ("cp932", "外径の長さ")]
)
def test_a_code_page_is_found_and_said(encoding, name):
    found = read(CLEAN.replace("length", name).encode(encoding))
    assert found.variables == ("inner", name)
    assert encoding in found.notes[0]


def test_an_ordered_encoding_is_remembered():
    content = CLEAN.replace("length", "długość").encode("cp1250")
    old = read(content, encoding="cp1250")
    assert read_after(old, content).variables == ("inner", "długość")


def test_a_stray_byte_in_utf8_spoils_no_other_letter():
    found = read("lot,Größe\n".encode() + b"\xe9,1.5\n")
    assert (found.variables, found.lots.tolist()) == (("Größe",), ["é"])


@pytest.mark.parametrize("encoding", ["nonsense", "hex", "ascii"])
def test_a_wrong_encoding_names_the_setting(encoding):
    assert "--encoding" in refusal(CLEAN.replace("A", "Ä"), encoding=encoding)


def test_a_comma_that_may_be_either_mark_is_asked_about():
    content = "lot;a;b\n1;1,234;7\n1;2,345;9\n"
    message = refusal(content)
    assert all(part in message for part in ("row 2", "column 'a'", "'1,234'", "--decimal"))
    assert read(content, decimal=",").values[:, 0].tolist() == [1.234, 2.345]
    assert read(content, decimal=".").values[:, 0].tolist() == [1234, 2345]


@pytest.mark.parametrize(
    ("rows", "first"),
    [
        ("1,234;7\n2,5;9", 1.234),
        ("1,234;7\n0,987;9", 1.234),
        ("1,234;7\n1,200.5;9", 1234),
        ("1,234;7,5\n2,345;9", 1.234),
        ("1.234;7,5\n2.345;9", 1234),
        ("1.234;7\n2.345;9", 1.234),
    ],
)
def test_the_column_or_else_the_file_settles_the_mark(rows, first):
    found = read(f"a;b\n{rows}\n")
    assert found.values[0, 0] == first


def test_thousands_marks_that_only_other_columns_prove_are_noted():
    assert "'1.234' in row 2 is 1234" in read("a;b\n1.234;7,5\n").notes[0]


def test_points_beside_whole_hundreds_may_be_thousands():
    assert "--decimal" in refusal("a;b\n987;7\n1.012;9\n")


def test_a_one_row_file_is_read_as_the_old_sample_was():
    assert read_after(read(GERMAN), "lot;inner;length\nC;1,012;1.250\n").values.tolist()[0][0] == 1.012
    assert read_after(read(GERMAN), "lot;inner;length\nC;1,012;125\n").values.tolist() == [[1.012, 125]]
    assert read_after(read(GERMAN), "lot,inner,length\nC,1.012,125\n").values.tolist() == [[1.012, 125]]


def test_the_old_samples_mark_is_not_trusted_in_another_dialect():
    with pytest.raises(InputError, match="--decimal"):
        read_after(read(CLEAN), "lot;inner;length\nC;1,012;125\n")


def test_one_column_of_decimal_commas_is_not_two_columns():
    assert read("length\n1,5\n2,25\n").values.tolist() == [[1.5], [2.25]]


def test_commas_in_names_do_not_hide_the_semicolon():
    assert read("Length, mm;Width, mm\n1,5;2,5\n1,6;2,4\n").values.tolist() == [[1.5, 2.5], [1.6, 2.4]]


def test_a_number_against_the_ordered_mark_is_left_out_with_that_cause():
    assert "--decimal" in read("a;b\n1,5;2,5\n1.5;2,5\n", decimal=",").left_out[0].reason


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n ,,\n", "empty"),
        (b"lot,a,b\n", "no rows"),
        (b"lot,a,b\n,mm,mm\n", "no rows"),
        (b"1.5,2.5\n1.6,2.4\n", "header"),
        (b"A,1.5,2.5\nB,bad,bad\nC,1.6,2.4\n", "header"),
        (b"Dear all\nthe gauge is broken\n", "no column of measurements"),
        (b"%PDF-1.7 ...", "PDF"),
        (b"<html><table></table></html>", "HTML"),
        (bytes(range(256)) * 4, "neither text nor a workbook"),
        (b'lot,a,b\n"A,1.5,2.5\nA,1.6,2.4\nB",1.7,2.3\n', "quotation mark in row 2"),
    ],
)
def test_what_is_no_table_is_refused_with_its_cause(content, cause):
    assert cause in refusal(content)
