"""LabVIEW's measurement files (.lvm): segments of channels, each under a header of its own."""

import csv
import datetime as dt
import io
import math
from collections.abc import Iterator

from spc.errors import InputError
from spc.readers import size_limits as limits
from spc.readers.options import ReadOptions
from spc.readers.table import UNIT, Row, Table, TableBuilder, column_name
from spc.readers.values.cells import Cell, Column, to_cell
from spc.readers.values.dates import DAY, parse_stamp
from spc.readers.values.encoding import Text

_START, _END_OF_HEADER, _X = b"LabVIEW Measurement", "***End_of_Header***", "X_Value"
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def is_labview(data: bytes, options: ReadOptions) -> bool:
    """A person who names the header's row or the column of seconds wants it read as a plain table."""
    is_plain = options.header_row or any(
        _X in name or _END_OF_HEADER in name for name in options.variables or ()
    )
    return data.startswith(_START) and not is_plain


def _rows(text: Text, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = csv.reader(
        io.StringIO(text.utf8.decode(errors="replace")), delimiter=delimiter, quoting=csv.QUOTE_NONE
    )
    try:
        for cells in lines:
            if any(cells := [cell.strip() for cell in cells]):
                yield lines.line_num, cells
    except csv.Error:
        raise limits.cell_too_long(lines.line_num) from None


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _cell(text: str) -> Cell:
    """The format has no thousands marks, so a comma is as decimal as a point."""
    return number if math.isfinite(number := _number(text)) else to_cell(text)


def _time(header: dict[str, list[str]], x: str) -> str:
    """A segment's first sample was taken at its date and time, when X was X0."""
    first = {name: header.get(name, ["", ""])[1] for name in ("Date", "Time", "X0", "X_Dimension")}
    stamp, since = parse_stamp(f"{first['Date']} {first['Time']}"), _number(x) - _number(first["X0"] or "0")
    if not (stamp and "" in stamp.days and first["X_Dimension"] == "Time" and abs(since) < 1e9):
        return ""
    moment = _EPOCH + dt.timedelta(seconds=since, microseconds=stamp.days[""] * DAY + (stamp.clock or 0))
    return f"{moment:%Y-%m-%d %H:%M:%S.%f}"


def read_labview(text: Text) -> Table:
    limits.check_bytes(len(text.utf8), limits.MAX_DOCUMENT_BYTES)
    delimiter = "," if text.utf8[len(_START) :].startswith(b",") else "\t"
    header: dict[str, list[str]] = {}
    names: list[str] = []
    items: list[Row] = []
    units: list[list[str]] = []
    others, is_staggered = {}, False
    for number, cells in _rows(text, delimiter):
        if cells[0] == _X:
            if names and cells != names:
                raise InputError(
                    f"row {number} names other channels than before. Put each in a file of its own."
                )
            names = cells
        elif not names or (cells[0] and math.isnan(_number(cells[0]))):
            header[cells[0]], others[number] = [*cells, ""], "a header of the file or of a segment"
        else:
            cells += [""] * (len(names) - len(cells))
            pairs = [(name, _cell(cell)) for name, cell in zip(names, cells, strict=False)]
            is_staggered |= len({cell for name, cell in pairs if name == _X and cell != ""}) > 1
            units.append(header.get("Y_Unit_Label", []))
            items.append((number, [_time(header, cells[0]), *(cell for name, cell in pairs if name != _X)]))
    if not names:
        raise InputError(
            f"it is a LabVIEW file with no row of channels, which begins with {_X}. Export it again."
        )
    channels = [name for name in names if name != _X]
    builder = TableBuilder(["Time" if "Time" not in channels else "Timestamp", *channels], "lvm")
    builder.add_rows(items)
    table = builder.build()
    table.columns = [
        column for column in table.columns if column.filled.any() or column.name not in ("Time", "Comment")
    ]
    # A unit stands in its channel's column, and each segment has its own.
    for place, name in ((place, name) for place, name in enumerate(names) if name != _X):
        own = [column_name("".join(row[place : place + 1]))[: limits.MAX_UNIT_LENGTH] for row in units]
        table.units |= {name: own[0]} if own[0] else {}
        table.beside |= {(UNIT, name): Column.of("", own)} if len(set(own)) > 1 else {}
    table.other_rows, table.other_columns = others, {_X: "is the time elapsed"}
    table.dialect = ReadOptions(encoding=text.encoding)
    if is_staggered:
        table.notes.append(
            "The channels were sampled at different times. Each row is read as one item all the same."
        )
    return table
