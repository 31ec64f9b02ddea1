"""Excel and ODS workbooks, and the choice of a sheet."""

import io
import json
import os
import subprocess
import sys
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from spc.errors import InputError, SpcError
from spc.readers import size_limits as limits
from spc.readers import vocabulary as words
from spc.readers.layouts.column_roles import why_no_variable
from spc.readers.layouts.header import extent, table_of_grid
from spc.readers.layouts.layout import Hints, Sureness
from spc.readers.layouts.registry import claims
from spc.readers.messages import listed, quoted, setting
from spc.readers.options import ReadOptions
from spc.readers.table import Row, Table
from spc.readers.values.cells import tidy, to_cell

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_WORKER = Path(__file__).with_name("workbook_worker.py")
_SECONDS = 120
_BYTES_PER_CELL = 160
_FIRST_ROWS = 200
_LATE_ROWS = 30
# The worker may use the least memory and so many times the unpacked size, up to the most.
_LEAST_MEMORY, _GROWTH, _MOST_MEMORY = 256 * limits.MEGABYTE, 8, 3072 * limits.MEGABYTE
_MOST_PARTS = 10_000
_PROBLEMS = {
    "size": (
        f"its sheets span more than the limit of {limits.MAX_SHEET_CELLS:,} cells, or too many to hold in "
        "memory. "
        "Clear any stray cells far from the table, or save the table as CSV."
    ),
    "password": "the workbook has a password. Save a copy without one.",
    "damage": "the workbook is damaged or not yet fully written. Save it again.",
}


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def read_workbook(data: bytes, options: ReadOptions, remembered: ReadOptions) -> Table:
    format, unpacked = _survey(data)
    sheets = _load(data, unpacked, options.sheet)
    read = [sheet for sheet in sheets if "rows" in sheet]
    if options.sheet and not read:
        names = listed(sheet["name"] for sheet in sheets)
        raise InputError(
            f"it has no sheet {quoted(options.sheet)}. Set {setting('sheet')} to one of {names}."
        )
    read = [sheet for sheet in read if sheet["rows"]]
    read = [sheet for sheet in read if not sheet["hidden"]] or read
    if not read:
        raise InputError("it is empty. Export it again.")

    fits: dict[int, list[Table]] = {}
    for sheet in read if len(read) > 1 else ():
        try:
            table = _table(sheet, format, options)
        except InputError:
            continue
        fits.setdefault(_fit(table, options, remembered), []).append(table)
    if not any(fits):
        # Reading the fullest sheet says what is wrong with it, if anything is.
        return _table(max(read, key=_size), format, options)
    tables = fits[max(fits)]
    if len(tables) == 1:
        return tables[0]
    names = listed(str(table.dialect.sheet) for table in tables)
    for table in tables:
        if table.dialect.sheet == remembered.sheet:
            table.notes.append(f"Of the sheets {names}, only the old sample's was read.")
            return table
    raise InputError(
        f"sheets {names} could each hold the measurements. Set {setting('sheet')} to one of them."
    )


def _survey(data: bytes) -> tuple[str, int]:
    """The format, and the size once unpacked."""
    if data.startswith(_COMPOUND_FILE):
        # Its cells are packed several times as tightly as XML's.
        return "xls", 4 * len(data)
    limits.check(data.count(b"PK\x01\x02"), _MOST_PARTS, "parts in its archive")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            sizes = [(part.filename, part.file_size) for part in archive.infolist()]
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
        raise InputError(_PROBLEMS["damage"]) from None
    unpacked = sum(size for _, size in sizes)
    limits.check_bytes(unpacked, limits.MAX_UNPACKED_BYTES, "unpacked, the workbook is")
    for name, _ in sizes:
        if name == "content.xml":
            return "ods", unpacked
        if name.lower().startswith("xl"):
            return "xlsx", unpacked
    raise InputError("it is an archive but no workbook. Unpack it, and give the files in it.")


def _load(data: bytes, unpacked: int, only: str | None) -> list[dict[str, Any]]:
    ceiling = min(_LEAST_MEMORY + _GROWTH * unpacked, _MOST_MEMORY)
    orders = json.dumps([ceiling, min(limits.MAX_SHEET_CELLS, ceiling // _BYTES_PER_CELL), only or ""])
    try:
        # -P keeps this package's folder off the worker's import path.
        done = subprocess.run(
            [sys.executable, "-P", str(_WORKER), orders],
            input=data,
            capture_output=True,
            # Printing a backtrace with no memory left can hang.
            env=os.environ | {"RUST_BACKTRACE": "0"},
            timeout=_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"the workbook took over {_SECONDS} s to open. Save the table as CSV.") from None
    except OSError as error:
        raise SpcError(f"The workbook reader could not be started: {error.strerror}.") from error
    if done.returncode and b"memory allocation" not in done.stderr and b"MemoryError" not in done.stderr:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if done.returncode == 1:
            raise SpcError(f"The workbook reader could not be started: {last}")
        raise InputError(_PROBLEMS["damage"])
    answer = {"problem": "size"} if done.returncode else json.loads(done.stdout)
    if "problem" in answer:
        raise InputError(_PROBLEMS[answer["problem"]])
    return answer["sheets"]  # type: ignore[return-value]


def first_rows(data: bytes, sheet: str | None) -> Iterator[Row]:
    """The rows of this sheet, or else of the fullest, as they are written."""
    sheets = [found for found in _load(data, _survey(data)[1], sheet) if found.get("rows")]
    return _rows(max(sheets, key=_size)) if sheets else iter(())


def _size(sheet: dict[str, Any]) -> int:
    return len(sheet["rows"]) * len(sheet["rows"][0])


def _rows(sheet: dict[str, Any]) -> Iterator[Row]:
    return ((number, list(map(to_cell, row))) for number, row in enumerate(sheet["rows"], sheet["top"] + 1))


def _of_tolerances(rows: list[list[Any]]) -> tuple[set[int], set[int]]:
    """The rows and the columns that are labelled as offsets from a nominal."""
    labels = [
        (row, column)
        for row, cells in enumerate(rows[:_FIRST_ROWS])
        for column, cell in enumerate(cells)
        if isinstance(cell, str) and (words.row_kind(cell) or ("",))[0] in ("plus", "minus", "both")
    ]
    return {row for row, _ in labels}, {column for _, column in labels}


def _table(sheet: dict[str, Any], format: str, options: ReadOptions) -> Table:
    width, percents = max(map(extent, sheet["rows"][-_LATE_ROWS:])), sheet.get("percents", ())
    is_shown = options.percent_cells != "fraction"
    if percents and is_shown:
        sheet = sheet | {"rows": [list(row) for row in sheet["rows"]]}
        rows, places = _of_tolerances(sheet["rows"])
        for row, column in percents:
            shown = f"{100 * sheet['rows'][row][column]:.15g}"
            # A tolerance may be a share of its nominal, so it keeps its sign.
            sheet["rows"][row][column] = f"{shown}%" if row in rows or column in places else float(shown)
        percents = [(row, column) for row, column in percents if row not in rows and column not in places]
    table = table_of_grid(_rows(sheet), options, format, ReadOptions(sheet=tidy(sheet["name"])), width)
    counts = Counter(column for row, column in percents if row + sheet["top"] >= table.rows[0] - 1)
    columns = [
        table.columns[at]
        for at, count in counts.items()
        if 2 * count > np.isfinite(table.columns[at].numbers).sum()
    ]
    if is_shown:
        table.units |= {column.name: "%" for column in columns}
    elif columns:
        table.notes.append(
            f"The per cent cells of {listed(column.name for column in columns)} were read as fractions, so "
            "that 2% is 0.02, and their limits must be fractions too. A new baseline reads them as they are "
            "shown."
        )
    return table


def _fit(table: Table, options: ReadOptions, remembered: ReadOptions) -> int:
    """2 for a sheet of measurements, 1 for a sheet with one column of numbers, as notes may have, else 0."""
    try:
        if options.variables and all(table.find_variable(name) for name in options.variables):
            return 2
        if any(claim.sureness == Sureness.SURE for _, claim in claims(table, Hints(options, remembered))):
            return 2
        if options.variables:
            return 0
    except InputError:
        return 2
    measured = sum(why_no_variable(column) is None for column in table.columns)
    return min(2, measured + bool(measured and table.with_role("lot")))
