"""Conversions, against the definitions of the units; and workbooks' per cent cells."""

import io
import subprocess
import sys

import numpy as np
import pytest

from spc.readers.units import SAME, Mismatch, conversion
from tests.readers.samples import read


@pytest.mark.parametrize(
    ("value", "source", "target", "right"),
    [
        (0.03, "mm", "µm", 30),
        (1, "IN", "毫米", 25.4),
        (2, "mil", "um", 50.8),
        (212, "°F", "C", 100),
        (0, "°C", "K", 273.15),
        (1, "bar", "kPa", 100),
        (1, "lbs", "g", 453.59237),
        (1, "%", "ppm", 10_000),
        (5, "mg/kg", "ppm", 5),
        (1, "N/mm²", "MPa", 1),
        (150, "Ncm", "Nm", 1.5),
        (1, "MOhm", "mOhm", 1e9),
        (1, "mV", "V", 0.001),
        (3, "MA", "mA", 3),
    ],
)
def test_conversions(value, source, target, right):
    assert conversion(source, target).of(value) == right


@pytest.mark.parametrize(("source", "target"), [("mm", "in"), ("°C", "°F"), ("bar", "psi"), ("deg", "rad")])
def test_a_reading_that_is_converted_back_is_what_it_was(source, target):
    values = np.random.default_rng(0).uniform(1, 300, 2000).round(4)
    assert (conversion(target, source)(conversion(source, target)(values)) == values).all()


@pytest.mark.parametrize(
    ("source", "target", "right"),
    [
        ("N", "mm", Mismatch.CONFLICT),
        ("HRC", "HV", Mismatch.CONFLICT),
        ("°", "%", Mismatch.CONFLICT),
        ("Skt", "mm", Mismatch.UNKNOWN),
        ("9**9**9**9", "mm", Mismatch.UNKNOWN),
        ("Skt", "SKT", SAME),
        ("", "mm", SAME),
    ],
)
def test_what_is_not_converted(source, target, right):
    assert conversion(source, target) == right


def test_pint_is_loaded_only_when_two_units_differ():
    program = (
        "import sys, spc.cli.main; from spc.readers.units import conversion; conversion('um', 'µm');"
        "print('pint' in sys.modules); conversion('um', 'mm'); print('pint' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["False", "True"]


ROWS = [(0.0206, 7.1), (0.0183, 7.2), (0.007, 7.3)]


def in_xlsx(file, pattern):
    import openpyxl

    sheet = (book := openpyxl.Workbook()).active
    for row in [("moisture", "ph"), *ROWS]:
        sheet.append(row)
    for cell in sheet["A"]:
        cell.number_format = pattern
    book.save(file)


def in_xls(file, pattern):
    import xlwt

    sheet = (book := xlwt.Workbook()).add_sheet("a")
    for at, (first, second) in enumerate([("moisture", "ph"), *ROWS]):
        sheet.write(at, 0, first, xlwt.easyxf(num_format_str=pattern))
        sheet.write(at, 1, second)
    book.save(file)


def in_ods(file, pattern):
    from odf import opendocument, table, text

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="a")
    kinds = "float" if '"' in pattern else "percentage", "float"
    sheet.addElement(row := table.TableRow())
    for name in ("moisture", "ph"):
        row.addElement(cell := table.TableCell(valuetype="string"))
        cell.addElement(text.P(text=name))
    for values in ROWS:
        sheet.addElement(row := table.TableRow())
        for kind, value in zip(kinds, values, strict=True):
            row.addElement(table.TableCell(valuetype=kind, value=value))
    book.spreadsheet.addElement(sheet)
    book.write(file)


@pytest.mark.parametrize("write", [in_xlsx, in_xls, in_ods])
@pytest.mark.parametrize(
    ("pattern", "is_per_cent"), [("0.00%", True), ("0.000 %;[Red]-0.000 %", True), ('0.00"%"', False)]
)
def test_per_cent_cells_in_every_kind_of_workbook(write, pattern, is_per_cent):
    write(file := io.BytesIO(), pattern)
    found = read(file.getvalue())
    assert found.values.T.tolist() == [
        [2.06, 1.83, 0.7] if is_per_cent else [0.0206, 0.0183, 0.007],
        [7.1, 7.2, 7.3],
    ]
    assert found.units == ({"moisture": "%"} if is_per_cent else {})
    assert read(file.getvalue(), percent_cells="fraction").values.tolist() == list(map(list, ROWS))
