"""spc inspect: how a file would be read."""

from pathlib import Path
from typing import Annotated, Any

import typer

from spc.cli.common import JsonFlag, current_settings, emit_json, say, show_table, with_read_options
from spc.readers.options import ReadOptions

_SHOWN = 20
_FACTS = {
    "format": "Format",
    "encoding": "Encoding",
    "delimiter": "Delimiter",
    "decimal": "Decimal mark",
    "sheet": "Sheet",
    "layout": "Layout",
    "header_row": "Header row",
    "product": "Product",
    "characteristic_column": "Characteristic column",
    "value_column": "Value column",
    "lot_column": "Lot column",
    "time_column": "Time column",
    "date_order": "Date order",
    "grouping": "Grouping",
    "lots": "Lots",
    "items": "Items",
    "left_out_count": "Of which incomplete",
    "first_time": "First time",
    "last_time": "Last time",
}


@with_read_options
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table, workbook, JSON or Q-DAS file.")],
    read: ReadOptions,
    as_json: JsonFlag = False,
) -> None:
    """Show how a file would be read. Nothing is stored."""
    from spc.readers.inspection import describe
    from spc.readers.reading import read_file

    report = describe(read_file(file, read, zone=current_settings().timezone))
    if as_json:
        emit_json(report)
    else:
        _show(report)


def _show(report: dict[str, Any]) -> None:
    shown = report | {
        "lots": report["lots"] + report["incomplete_lots"],
        "items": report["items"] + report["left_out_count"],
    }
    facts = [(label, shown[key]) for key, label in _FACTS.items() if shown[key] is not None]
    show_table(("File", report["source"]), facts)
    first = report["preview"][0]["values"] if report["preview"] else [None] * len(report["variables"])
    variables = []
    for name, value in zip(report["variables"], first, strict=True):
        limits = [report["specifications"].get(name, {}).get(key) for key in ("lower", "nominal", "upper")]
        variables.append((name, report["units"].get(name), value, *limits))
    say()
    show_table(("Variable", "Unit", "First value", "Lower", "Nominal", "Upper"), variables)
    columns = [
        (name, reason + ("; kept as a label" if name in report["labels"] else ""))
        for name, reason in report["other_columns"].items()
    ]
    _section("Columns that are no variables", ("Column", "Why"), columns, len(columns), most=len(columns))
    if columns:
        say("To watch one of these, list it with the others in --variables.")
    rows = [(row["row"], row["reason"]) for row in report["other_rows"]]
    _section("Rows that are no items", ("Row", "Why"), rows, len(rows))
    items = [(item["row"], item["lot"], item["reason"]) for item in report["left_out"]]
    _section("Items left out", ("Row", "Lot", "Why"), items, report["left_out_count"])
    doubts = {doubt["message"] for doubt in report["doubts"]}
    for note in report["notes"]:
        say(f"\n{'Doubt' if note in doubts else 'Note'}: {note}")


def _section(title: str, headers: tuple[str, ...], rows: list[Any], count: int, most: int = _SHOWN) -> None:
    if rows:
        show_table(headers, rows[:most], title=f"\n{title}")
    if count > most:
        say(f"and {count - most} more")
