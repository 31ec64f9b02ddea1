"""One small table, and ways to write it."""

import io
from pathlib import Path

import numpy as np
import pytest

from spc.errors import InputError
from spc.readers.options import ReadOptions
from spc.readers.reading import read_bytes
from testbed.inspections import as_text

written = as_text

CLEAN = "lot,inner,length\nA,0.99,1250.17\nA,-1.01,1250.21\nB,1.02,1249.87\nB,1.03,1249.9\n"
VALUES = [[0.99, 1250.17], [-1.01, 1250.21], [1.02, 1249.87], [1.03, 1249.9]]
LOTS = ["A", "A", "B", "B"]
GRID = [["lot", "inner", "length"]] + [[lot, *values] for lot, values in zip(LOTS, VALUES, strict=True)]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(content, name="lots.csv", *, zone="UTC", companion=None, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_bytes(data, name, ReadOptions(**options), zone=zone, companion=companion)


def read_after(old, content, name="new.csv", **options):
    """Read as a process reads its lots: with the old sample's variables and memory."""
    data = content.encode() if isinstance(content, str) else content
    return read_bytes(data, name, ReadOptions(variables=old.variables, **options), remembered=old.settled)


def refusal(content, name="lots.csv", **options):
    with pytest.raises(InputError) as caught:
        read(content, name, **options)
    assert str(caught.value).startswith(f"{name}: ")
    return str(caught.value)


def assert_clean(found):
    assert [name.lower() for name in found.variables] == ["inner", "length"]
    assert found.values.tolist() == VALUES
    assert found.lots.tolist() == LOTS
    assert found.left_out == ()


def export(name):
    """A made-up file in the layout of a real instrument's export."""
    return (Path(__file__).with_name("exports") / name).read_bytes()


def simulated(count, centres, spreads, seed=0):
    return np.random.default_rng(seed).normal(centres, spreads, (count, len(centres))).round(4)


def times(found):
    return [str(time) for time in found.times.astype("datetime64[s]")]


def xlsx(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return _saved(book.save)


def xls(**sheets):
    import xlwt

    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell)
    return _saved(book.save)


def ods(**sheets):
    import pandas as pd

    def save(file):
        with pd.ExcelWriter(file, engine="odf") as writer:
            for name, rows in sheets.items():
                pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                    writer, sheet_name=name, header=False, index=False
                )

    return _saved(save)


def _saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()
