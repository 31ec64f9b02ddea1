"""Run as a script: a workbook on standard input, its sheets as JSON on standard output.

calamine fills the whole rectangle that a sheet's cells span, and ends the process when memory runs out. So it
gets a process of its own, with a ceiling on memory. Nothing of spc is imported, so that it starts quickly.
"""

import contextlib
import io
import json
import re
import sys
import zipfile
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

# calamine gives an error cell as an empty one, or in some ODS files as 0. As text it keeps its name.
_XLSX_ERROR = re.compile(rb'(<(?:\w+:)?c\b[^<>]*? t=)"e"')
_ODS_ERROR = re.compile(
    rb"<table:table-cell\b([^<>]*)>(\s*<text:p>(?:#[A-Z/0]+[!?]?|Err:\d+)</text:p>)",
)
_ODS_VALUE = re.compile(rb'\soffice:(?:value-type|value|string-value)="[^"]*"')
# Begins the text of a cell that is a number shown as a per cent. The character is for private use.
_MARK = "\ue000"
_STYLES = "xl/styles.xml"
_XLSX_STYLED = re.compile(
    rb'(<(?:\w+:)?c\b[^<>]*?) s="(\d+)"([^<>/]*)>'
    rb"(\s*(?:<(?:\w+:)?f\b[^<]*(?:</(?:\w+:)?f>)?\s*)?<(?:\w+:)?v>)(?=[^<])"
)
_NOT_A_NUMBER = re.compile(rb' t="(?!n")')
_ODS_PERCENT = re.compile(rb'<table:table-cell\b([^<>]*office:value-type="percentage"[^<>]*)')


def _as_text_cell(match: re.Match[bytes]) -> bytes:
    return b'<table:table-cell%s office:value-type="string">%s' % (_ODS_VALUE.sub(b"", match[1]), match[2])


def _is_percent(number_format: str) -> bool:
    """A per cent sign in quotes, or after a backslash, is only printed and scales nothing."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


def _percent_styles(styles: bytes) -> set[bytes]:
    """The numbers by which an xlsx file's cells name the styles that show a hundred times their value."""
    root = ElementTree.fromstring(styles)
    codes = {one.get("numFmtId"): one.get("formatCode", "") for one in root.iterfind("{*}numFmts/{*}numFmt")}
    each = (
        {"9": "0%", "10": "0.00%", **codes}.get(one.get("numFmtId", ""), "")
        for one in root.iterfind("{*}cellXfs/{*}xf")
    )
    return {b"%d" % number for number, code in enumerate(each) if _is_percent(code)}


def _marked_xlsx(part: bytes, styles: set[bytes]) -> bytes:
    def marked(match: re.Match[bytes]) -> bytes:
        start, style, rest, inside = match.groups()
        if style not in styles or _NOT_A_NUMBER.search(start + rest):
            return match[0]
        return b'%s t="str"%s>%s%s' % (
            start.replace(b' t="n"', b""),
            rest.replace(b' t="n"', b""),
            inside,
            _MARK.encode(),
        )

    return _XLSX_STYLED.sub(marked, part)


def _marked_ods(match: re.Match[bytes]) -> bytes:
    if not (value := re.search(rb'office:value="([^"]*)"', match[1])):
        return match[0]
    as_text = b' office:value-type="string" office:string-value="%s%s"' % (_MARK.encode(), value[1])
    return b"<table:table-cell%s%s" % (as_text, _ODS_VALUE.sub(b"", match[1]))


def _with_marks_as_text(data: bytes) -> bytes:
    """calamine tells neither an error nor a number's format, so such cells are made text first."""
    if not data.startswith(b"PK"):
        return data
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        styles = _percent_styles(source.read(_STYLES)) if _STYLES in source.namelist() else set()
        for name in source.namelist():
            part = source.read(name)
            if name == "content.xml":
                part = _ODS_PERCENT.sub(_marked_ods, _ODS_ERROR.sub(_as_text_cell, part))
            elif "worksheets" in name:
                part = _XLSX_ERROR.sub(rb'\1"str"', part) if b' t="e"' in part else part
                part = _marked_xlsx(part, styles) if styles else part
            target.writestr(name, part)
    return copy.getvalue()


def _unmarked(rows: list[list[Any]]) -> list[tuple[int, int]]:
    """Make numbers of the marked cells again, and give their places."""
    places = []
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if isinstance(cell, str) and cell.startswith(_MARK):
                cells[column] = cell.removeprefix(_MARK)
                with contextlib.suppress(ValueError):
                    cells[column] = float(cells[column])
                    places.append((row, column))
    return places


def _percents_in_xls(data: bytes, name: str, start: tuple[int, int]) -> list[tuple[int, int]]:
    import xlrd

    # calamine has read the file, so one that is too odd for xlrd merely keeps its fractions.
    with contextlib.suppress(Exception):
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO()
        )
        shown = [_is_percent(book.format_map[style.format_key].format_str or "") for style in book.xf_list]
        sheet = book.sheet_by_name(name)
        return [
            (row - start[0], column - start[1])
            for row in range(sheet.nrows)
            for column, cell in enumerate(sheet.row(row))
            if cell.ctype == xlrd.XL_CELL_NUMBER and shown[cell.xf_index]
        ]
    return []


def _sheets(data: bytes, only: str, most_cells: int) -> list[dict[str, Any]]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(marked := _with_marks_as_text(data)))
    sheets = []
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        entry: dict[str, Any] = {"name": about.name, "hidden": about.visible != SheetVisibleEnum.Visible}
        if not only or only.strip().casefold() == about.name.strip().casefold():
            sheet = workbook.get_sheet_by_name(about.name)
            most_cells -= sheet.height * sheet.width
            if most_cells < 0:
                raise MemoryError
            entry |= {"top": (sheet.start or (0, 0))[0], "rows": sheet.to_python()}
            if _MARK.encode() in marked:
                entry["percents"] = _unmarked(entry["rows"])
            elif not data.startswith(b"PK"):
                entry["percents"] = _percents_in_xls(data, about.name, sheet.start or (0, 0))
        sheets.append(entry)
    return sheets


def main() -> None:
    ceiling, most_cells, only = json.loads(sys.argv[1])
    # Windows has no such module, and macOS may refuse. There the process alone is the guard.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (ceiling, ceiling))
    try:
        answer = json.dumps({"sheets": _sheets(sys.stdin.buffer.read(), only, most_cells)}, default=str)
    except MemoryError:
        answer = json.dumps({"problem": "size"})
    except PasswordError:
        answer = json.dumps({"problem": "password"})
    except BaseException:  # A panic in Rust is no Exception.
        answer = json.dumps({"problem": "damage"})
    sys.stdout.write(answer)


if __name__ == "__main__":
    main()
