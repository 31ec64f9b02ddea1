"""One part of a Q-DAS transfer file, as a table with a row for each item."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spc.errors import InputError
from spc.readers import size_limits as limits
from spc.readers import vocabulary as words
from spc.readers.formats import qdas_syntax as syntax
from spc.readers.formats.qdas_items import iso_time, join_values
from spc.readers.formats.qdas_syntax import Characteristic, Fields, TransferFile
from spc.readers.layouts.grouping import choose_product
from spc.readers.layouts.tolerances import offset_from, specification
from spc.readers.measurements import LOWER, UPPER, Specification
from spc.readers.messages import listed, quoted
from spc.readers.options import ReadOptions
from spc.readers.table import UNIT, Table, column_name
from spc.readers.values.cells import Cell, Column, tidy, to_cell
from spc.readers.values.encoding import Text
from spc.readers.values.numerals import readings

_PART_NUMBER, _PART_NAME, _NUMBER, _NAME, _UNIT = 1001, 1002, 2001, 2002, 2142
_NOMINAL, _LOWER, _UPPER, _LOWER_OFFSET, _UPPER_OFFSET = 2101, 2110, 2111, 2112, 2113
_LOWER_KIND, _UPPER_KIND = 2120, 2121
_NATURAL_BOUNDARY = "2"
_COLUMNS = {
    syntax.LOT: "lot",
    syntax.SUBGROUP: "subgroup",
    syntax.TIME: "time",
    syntax.SERIAL: "serial",
    syntax.CAVITY: "cavity",
    syntax.OPERATOR: "operator",
    syntax.MACHINE: "machine",
    syntax.GAUGE: "gauge id",
}
_CATALOGUED = (syntax.CAVITY, syntax.OPERATOR, syntax.MACHINE, syntax.GAUGE)
_NO_MEASUREMENT = ("255", "256")


def parse_qdas(texts: Sequence[Text]) -> TransferFile:
    file = TransferFile()
    for text in texts:
        file.read(text.utf8)
    if not file.characteristics:
        raise InputError("it describes no characteristics. Export it again.")
    return file


def part_numbers(file: TransferFile) -> dict[int, str]:
    """The parts that have characteristics, each by its number, or else its name."""
    used = dict.fromkeys(characteristic.part for characteristic in file.characteristics.values())
    return {
        part: tidy(
            file.described(file.parts[part], _PART_NUMBER) or file.described(file.parts[part], _PART_NAME)
        )
        or str(part)
        for part in used
    }


def read_qdas(texts: Sequence[Text], options: ReadOptions, remembered: ReadOptions) -> Table:
    file = parse_qdas(texts)
    numbers = part_numbers(file)
    wanted = options.product or remembered.product
    by_name = {tidy(file.described(file.parts[part], _PART_NAME)): number for part, number in numbers.items()}
    if wanted and wanted not in numbers.values():
        wanted = by_name.get(wanted, wanted)
    product = choose_product(list(dict.fromkeys(numbers.values())), wanted, "as Q-DAS parts")
    table = Table([], np.empty(0, np.int64), "qdas", ReadOptions(encoding=texts[0].encoding, product=wanted))

    # A part that is described several times over has its items one after another.
    items: list[dict[str, Fields]] = []
    names: dict[str, None] = {}
    # Each description may have other limits and units.
    described: list[tuple[int, dict[str, Specification], dict[str, str]]] = []
    for part in (part for part, number in numbers.items() if number == product):
        table.specifications, table.units = dict(table.specifications), dict(table.units)
        measured = _measured(file, part, table)
        names |= dict.fromkeys(measured)
        joined = join_values(file, measured, table.notes)
        items += [item for item in joined if any(value.get(syntax.VALUE) for value in item.values())]
        described.append((len(items), table.specifications, table.units))
        limits.check(len(items) * len(names), limits.MAX_QDAS_VALUES, "values")
    if not items:
        raise InputError(
            f"part {quoted(product)} has no measured values. If this is a .dfd file, they are in its .dfx."
        )
    table.rows = np.array(list(_rows(items)), np.int64)
    table.columns = [
        Column.of(name, [_cell(item.get(name, {})) for item in items], "measured") for name in names
    ]
    table.columns = _described(items, table, {words.key(name) for name in names}) + table.columns
    which = np.searchsorted([end for end, _, _ in described], np.arange(len(items)), side="right")
    for name in names if len(described) > 1 else ():
        stated = [own.get(name, Specification()) for _, own, _ in described]
        cells: dict[str, list[Cell]] = {
            side: [to_cell(getattr(one, side)) for one in stated] for side in (LOWER, UPPER)
        } | {UNIT: [units.get(name, "") for _, _, units in described]}
        table.beside |= {(kind, name): Column.of("", own).take(which) for kind, own in cells.items()}
    return table


def _measured(file: TransferFile, part: int, table: Table) -> dict[str, Characteristic]:
    """The part's measured characteristics by name. Their units and limits go into the table."""
    own = {place: c for place, c in sorted(file.characteristics.items()) if c.part == part}
    titles = {
        place: column_name(file.described(c.fields, _NAME) or file.described(c.fields, _NUMBER))
        or f"characteristic {place}"
        for place, c in own.items()
    }
    uses = Counter(words.key(title) for title in titles.values())
    measured = {}
    for place, characteristic in own.items():
        name, fields = titles[place], characteristic.fields
        if uses[words.key(name)] > 1:
            number = column_name(fields.get(_NUMBER, ""))
            is_telling = number and number != name and f"{name} ({number})" not in measured
            name = f"{name} ({number if is_telling else place})"
        if (kind := file.described(fields, syntax.CHARACTERISTIC_TYPE)) not in ("", "0"):
            table.other_columns[name] = f"is of type {quoted(kind)}, and not a measured variable"
            continue
        measured[name] = characteristic
        if unit := column_name(file.described(fields, _UNIT)):
            table.units[name] = unit
        if stated := _specification(file, fields):
            table.specifications[name] = stated
    return measured


def _specification(file: TransferFile, fields: Fields) -> Specification | None:
    nominal, lower, upper, below, above = (
        _number(file.described(fields, key))
        for key in (_NOMINAL, _LOWER, _UPPER, _LOWER_OFFSET, _UPPER_OFFSET)
    )
    lower = offset_from(nominal, below) if lower is None else lower
    upper = offset_from(nominal, above) if upper is None else upper
    stated = specification({"nominal": nominal, "lower": lower, "upper": upper}, may_be_offsets=False)
    if stated and file.described(fields, _LOWER_KIND) == _NATURAL_BOUNDARY:
        stated = replace(stated, lower=None, lower_boundary=lower)
    if stated and file.described(fields, _UPPER_KIND) == _NATURAL_BOUNDARY:
        stated = replace(stated, upper=None, upper_boundary=upper)
    return stated


def _number(text: str) -> float | None:
    """The format has no thousands marks, so a comma is as decimal as a point."""
    number = readings(text.replace(",", "."))[0]
    return number if math.isfinite(number) else None


def _cell(value: Fields) -> Cell:
    text, attribute = value.get(syntax.VALUE, ""), value.get(syntax.ATTRIBUTE, "").lstrip("0")
    if attribute in _NO_MEASUREMENT:
        return f"no measurement (attribute {attribute})"
    if attribute:
        return f"{text} marked invalid (attribute {attribute})"
    number = _number(text)
    return text if number is None else number


def _rows(items: list[dict[str, Fields]]) -> Iterator[int]:
    """The line of each item's first value, moved on where several would share one."""
    used: set[int] = set()
    for item in items:
        row = min((int(value[syntax.LINE]) for value in item.values() if syntax.LINE in value), default=1)
        while row in used:
            row += 1
        used.add(row)
        yield row


def _described(items: list[dict[str, Fields]], table: Table, taken: set[str]) -> list[Column]:
    """Columns for the lot, time and labels, which the file gives with each value."""
    cells: dict[int, list[str]] = {key: [] for key in _COLUMNS}
    carried: set[str] = set()
    mixed: set[str] = set()
    for row, item in zip(table.rows.tolist(), items, strict=True):
        keyless = any(syntax.KEYLESS in value for value in item.values())
        for key, column in cells.items():
            given = [text for value in item.values() if (text := value.get(key))]
            text = given[0] if given else ""
            if key == syntax.LOT:
                lots = list(dict.fromkeys(filter(None, (text.removeprefix("#").strip() for text in given))))
                text = lots[0] if lots else ""
                if len(lots) > 1:
                    table.faults[row] = f"its values name different lots: {listed(lots)}"
                    mixed.update(lots)
            carries = key == syntax.LOT or (keyless and key not in (syntax.SERIAL, syntax.SUBGROUP))
            if not given and carries and column and column[-1]:
                text = column[-1]
                carried.add(_COLUMNS[key])
            column.append("" if key in _CATALOGUED and text == "0" else text)
        if any(syntax.CUT_SHORT in value for value in item.values()):
            table.faults[row] = "the file ends in the middle of this item; it may be cut short"
    if not all(syntax.VALUE in value for value in items[-1].values()):
        # A value is missing somewhere, and those after it have moved up a place.
        for row, lot in zip(table.rows.tolist(), cells[syntax.LOT], strict=True):
            if lot in mixed:
                table.faults.setdefault(row, "the characteristics' values are out of step in this lot")
    if carried:
        table.notes.append(
            f"Where an item omits its {' or '.join(sorted(carried))}, the previous item's was taken."
        )
    if any(cells[syntax.LOT]) and any(cells[syntax.SUBGROUP]) and not all(cells[syntax.LOT]):
        table.notes.append("Items with no lot (K0006) are grouped by their subgroup (K0080).")
        cells[syntax.LOT] = [
            lot or group for lot, group in zip(cells[syntax.LOT], cells[syntax.SUBGROUP], strict=True)
        ]
    moments = {text: iso_time(text) for text in set(cells[syntax.TIME])}
    cells[syntax.TIME] = [moments[text] for text in cells[syntax.TIME]]
    return [
        Column.of(f"{name} (K{key:04})" if words.key(name) in taken else name, cells[key], "context")
        for key, name in _COLUMNS.items()
        if any(cells[key])
    ]
