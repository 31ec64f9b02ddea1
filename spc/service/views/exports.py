"""Results as CSV and Excel, in which users' text is never taken for a formula."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import IO, Any

from spc.errors import InputError

_CHART_PARTS = ("value", "limit", "p_value", "breach")
# Each column's path through a lot's JSON.
_COLUMNS: dict[str, tuple[str, ...]] = {
    **{name: (name,) for name in ("lot", "size", "breach", "time", "baseline_version")},
    **{
        chart if part == "value" else f"{chart}_{part}": (chart, part)
        for chart in ("t2_mean", "t2_dispersion", "t2_total", "drift")
        for part in _CHART_PARTS
    },
    "t2_total_adjusted": ("t2_total", "adjusted"),
    "t2_items_largest": ("t2_items", "values"),
    **{f"t2_items_{part}": ("t2_items", part) for part in ("lot_limit", "p_value", "breach")},
    "spread_ratio": ("spread", "ratio"),
    **{test: ("homogeneity", test, "value") for test in ("L0", "L1", "L2")},
    **{f"{test}_p_value": ("homogeneity", test, "p_value") for test in ("L0", "L1", "L2")},
    "homogeneity": ("homogeneity", "verdict"),
    "diagnosis": ("diagnosis", "summary"),
    "out_of_specification": ("out_of_specification",),
    "items_left_out": ("left_out",),
    "number": ("number",),
    "source": ("source",),
    "void": ("void",),
    "set_up": ("set_up",),
    "run_rules": ("run_rules",),
    "late": ("late",),
    "verdict": ("verdict",),
    "incomplete": ("incomplete",),
}
_FROM_LIST: dict[str, Callable[[Any], Any]] = {
    "t2_items_largest": lambda values: max((value for value in values if value is not None), default=None),
    "out_of_specification": bool,
    "items_left_out": len,
    "incomplete": lambda reasons: " ".join(reason["summary"] for reason in reasons) or None,
    "run_rules": lambda found: "; ".join(f"{one['variable']}: {one['rule']}" for one in found) or None,
}
_EXCEL_ROWS = 1_048_576


def _cells(lot: Mapping[str, Any]) -> Iterator[Any]:
    for name, path in _COLUMNS.items():
        value: Any = lot
        for step in path:
            value = None if value is None else value[step]
        yield _FROM_LIST[name](value) if name in _FROM_LIST else value


def _inert(cell: Any) -> Any:
    """A CSV can't mark a cell as text, so one that a spreadsheet would run gets a leading apostrophe."""
    if isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    ):
        return f"'{cell}"
    return cell


def csv_line(cells: Iterable[Any]) -> str:
    text = io.StringIO()
    # Quoted, or a spreadsheet that splits on semicolons would find a formula inside a cell.
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC).writerow(map(_inert, cells))
    return text.getvalue()


def csv_lines(lots: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    yield ",".join(_COLUMNS) + "\n"
    for lot in lots:
        yield csv_line(_cells(lot))


def write_workbook(lots: Iterable[Mapping[str, Any]], target: IO[bytes]) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(target, {"constant_memory": True}) as workbook:
        sheet = workbook.add_worksheet("results")
        sheet.freeze_panes(1, 1)
        sheet.set_column(0, len(_COLUMNS), 16)
        sheet.write_row(0, 0, list(_COLUMNS), workbook.add_format({"bold": True}))
        for row, lot in enumerate(lots, start=1):
            if row >= _EXCEL_ROWS:
                raise InputError(f"A sheet holds {_EXCEL_ROWS - 1:,} lots. Export the last ones, or use CSV.")
            for column, cell in enumerate(_cells(lot)):
                # `write` would guess, and take "{=1+1}" for a formula whatever its options say.
                (sheet.write_string if isinstance(cell, str) else sheet.write)(row, column, cell)
