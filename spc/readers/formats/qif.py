"""QIF results (ISO 23952, versions 2 and 3), as a table with a row for each set of results.

A measured value names its characteristic item, the item names its nominal, and the nominal names the
definition that holds the tolerance.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from spc.errors import InputError
from spc.readers import size_limits as limits
from spc.readers import vocabulary as words
from spc.readers.formats.xml_tree import parse_xml
from spc.readers.layouts.tolerances import offset_from, specification
from spc.readers.measurements import BONUS, UNUSABLE_LIMIT, Specification
from spc.readers.messages import listed, quoted
from spc.readers.options import ReadOptions
from spc.readers.table import VERDICTS, Table, column_name, told_apart
from spc.readers.units import Conversion, converts
from spc.readers.values.cells import Cell, Column, to_cell
from spc.readers.values.encoding import decode
from spc.readers.values.numerals import readings
from spc.readers.verdict_words import FAILS, PASSES, meaning

_START = re.compile(rb"[^<\w]*<(?:[^<]*<)*?(?:\w+:)?QIFDocument\b")
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""")
_HEAD_BYTES = 8192
_SECTIONS = ("FileUnits", "Characteristics", "MeasurementsResults", "Results")
# Version 2 calls a measured value an actual.
_MEASURED = ("CharacteristicActual", "CharacteristicMeasurement")
_ANGULAR = re.compile(r"Angle|AngularCoordinate|UserDefinedAngular")
# The schema's other kinds of unit. Each has its own element in FileUnits, and its own attribute on a figure.
_USER_DEFINED = re.compile(r"UserDefined(Linear|Area|Force|Mass|Pressure|Speed|Temperature|Time|)")
_SI = {
    "Linear": "m", "Angular": "rad", "Area": "m²", "Force": "N", "Mass": "kg", "Pressure": "Pa",
    "Speed": "m/s", "Temperature": "K", "Time": "s",
}  # fmt: skip
_LABELS = {
    "lot": ("LotNumber",),
    "time": ("InspectionStart", "TimeStamp", "InspectionEnd", "ReportPreparationDate"),
    "serial": ("SerialNumber",),
}
# A characteristic item's id, and which of its values in one set of results this is.
Key = tuple[str, int]


def is_qif(data: bytes) -> bool:
    return _START.match(data[:_HEAD_BYTES].replace(b"\0", b"")) is not None


def read_qif(data: bytes, options: ReadOptions) -> Table:
    declared = _DECLARED.search(data[:_HEAD_BYTES])
    text = decode(data, options.encoding, declared[1].decode() if declared else None)
    document = _Document(parse_xml(text.utf8, _SECTIONS))
    each = ((results, dict(_measurements(results))) for results in document.root.iter("MeasurementResults"))
    measured = {results: own for results, own in each if own}
    found = [
        (results, {key: document.value(key[0], one) for key, one in own.items()})
        for results, own in measured.items()
    ]
    keys = list(dict.fromkeys(key for _, values in found for key in values))
    limits.check_shape(len(found), len(keys))
    limits.check(len(found) * len(keys), limits.MAX_QDAS_VALUES, "values")
    if not any(cell != "" for _, values in found for cell in values.values()):
        raise InputError(
            "it is a QIF file with no measured values, such as a plan or a model. Export the results."
        )

    table = Table([], np.arange(1, len(found) + 1), "qif", ReadOptions(encoding=text.encoding))
    table.notes += text.notes
    names = _names(document, keys)
    for key, name in zip(keys, names, strict=True):
        table.columns.append(Column.of(name, [values.get(key, "") for _, values in found], "measured"))
        own = [values.get(key) for values in measured.values()]
        if unit := document.unit(key[0], next(one for one in own if one is not None)):
            table.units[name] = unit
        if stated := document.specification(key[0], unit):
            table.specifications[name] = stated
        if not (stated and stated.has_limits) and document.has_tolerance(key[0]):
            table.notes.append(f"The tolerance of {quoted(name)} could not be read, so no lot passes.")
            table.beside[UNUSABLE_LIMIT, name] = Column.of("", [1.0] * len(own))
        if any(bonuses := [to_cell(document.number(one, "Bonus", unit)) for one in own]):
            table.beside[BONUS, name] = Column.of("", bonuses)
    table.beside[VERDICTS] = Column.of(
        "", [document.verdict(results, own.values()) for results, own in measured.items()]
    )
    conditional = [name for (item, _), name in zip(keys, names, strict=True) if document.has_bonus(item)]
    if lacking := [name for name in conditional if (BONUS, name) not in table.beside]:
        table.notes.append(
            f"The limits of {listed(lacking)} do not include the bonus of their material condition, since "
            "the file states none."
        )
    if unknown := [name for (item, _), name in zip(keys, names, strict=True) if item not in document.by_id]:
        table.notes.append(f"The file does not describe {listed(unknown)}, so they have no names or limits.")
    taken = set(map(words.key, names))
    for label, tags in _LABELS.items():
        if any(cells := [document.label(results, tags) for results, _ in found]):
            table.columns.append(Column.of(f"{label} (QIF)" if label in taken else label, cells, "context"))
    return table


def _names(document: "_Document", keys: list[Key]) -> list[str]:
    items = list(dict.fromkeys(item for item, _ in keys))
    names = dict(zip(items, told_apart([document.name(item) for item in items]), strict=True))
    return [names[item] if turn == 1 else f"{names[item]} (value {turn})" for item, turn in keys]


def _text(element: Element | None, path: str) -> str:
    return "" if element is None else (element.findtext(path) or "").strip()[: limits.MAX_NAME_LENGTH]


def _measurements(results: Element) -> Iterator[tuple[Key, Element]]:
    turns: Counter[str] = Counter()
    for measured in results.iterfind("MeasuredCharacteristics/*/*"):
        link = measured.find("CharacteristicItemId")
        if link is None or not measured.tag.endswith(_MEASURED):
            continue
        # With xId, the item is described in another file, and the text is that file's id.
        item = _text(measured, "CharacteristicItemId")
        item = f"{item}/{link.get('xId')}" if link.get("xId") else item
        turns[item] += 1
        yield (item, turns[item]), measured


def _own_unit(figure: Element | None) -> str:
    """An attribute such as linearUnit or forceUnit, or unitName for a unit of the user's own."""
    named = () if figure is None else figure.attrib.items()
    return next((unit.strip() for name, unit in named if name.endswith("Unit") or name == "unitName"), "")


class _Document:
    def __init__(self, root: Element) -> None:
        self.root = root
        self.by_id = {key.strip(): element for element in root.iter() if (key := element.get("id"))}
        units = root.findall("FileUnits/*/*")
        # A figure in the SI unit is (figure + offset) * factor.
        self._to_si = {
            _text(u, "UnitName"): (
                readings(_text(u, "UnitConversion/Factor") or "1")[0],
                readings(_text(u, "UnitConversion/Offset") or "0")[0],
            )
            for u in units
            if u.tag != "UserDefinedUnit"
        }
        self._primary = {
            unit.tag: _text(unit, "UnitName") for unit in root.findall("FileUnits/PrimaryUnits/*")
        }
        self._units: dict[str, str] = {}
        self._of_all_results = root.find("*/InspectionTraceability")
        self._labels: dict[tuple[Element | None, str], str] = {}

    def _linked(self, element: Element | None, path: str) -> Element | None:
        return self.by_id.get(_text(element, path))

    def _definition(self, item: str) -> tuple[Element | None, Element | None]:
        nominal = self._linked(self.by_id.get(item), "CharacteristicNominalId")
        return nominal, self._linked(nominal, "CharacteristicDefinitionId")

    def name(self, item: str) -> str:
        paths = ("Name", "KeyCharacteristic/Designator", "CharacteristicDesignator/Designator")
        names = (column_name(_text(self.by_id.get(item), path)) for path in paths)
        return next(filter(None, names), column_name(f"characteristic {item}"))

    def unit(self, item: str, measured: Element) -> str:
        """The file's for this kind of characteristic, or else the one that its first figures name."""
        if item in self._units:
            return self._units[item]
        kind = "Angular" if _ANGULAR.match(measured.tag) else "Linear"
        if own := _USER_DEFINED.match(measured.tag):
            kind = own[1] or kind * (kind == "Angular")
        nominal, _ = self._definition(item)
        figures = [measured.find("Value"), *(() if nominal is None else nominal)]
        named = next(filter(None, map(_own_unit, figures[::-1])), "")
        unit = self._primary.get(f"PMI{kind}Unit") or self._primary.get(f"{kind}Unit")
        # A figure that names no unit is then in the SI's.
        unit = unit or (_SI.get(kind, named) if named else "")
        return self._units.setdefault(item, column_name(unit)[: limits.MAX_UNIT_LENGTH])

    def _conversion(self, own: str, unit: str) -> Conversion | None:
        """As the file defines the two, or else as they are commonly known."""
        if own == unit or not (own in self._to_si and unit in self._to_si):
            return converts(own, unit)
        (factor, offset), (usual_factor, usual_offset) = self._to_si[own], self._to_si[unit]
        ratio = factor / (usual_factor or math.nan)
        return Conversion(ratio, offset * ratio - usual_offset)

    def number(self, owner: Element | None, path: str, unit: str, is_offset: bool = False) -> float | None:
        """In `unit`. A figure may state another."""
        element = None if owner is None else owner.find(path)
        if element is None or (conversion := self._conversion(_own_unit(element) or unit, unit)) is None:
            return None
        number = (conversion.of_differences if is_offset else conversion).of(readings(_text(owner, path))[0])
        return number if math.isfinite(number) else None

    def value(self, item: str, measured: Element) -> Cell:
        if _text(measured, "Status/CharacteristicStatusEnum") == "SYSERROR":
            return "no measurement (SYSERROR)"
        if (number := self.number(measured, "Value", self.unit(item, measured))) is not None:
            return number
        written = _text(measured, "Value")
        return f"{written} in an unknown unit" if math.isfinite(readings(written)[0]) else written

    def _tolerance(self, item: str) -> Element | None:
        """What holds MinValue and MaxValue. In a unit of the user's own, that is the nominal."""
        nominal, definition = self._definition(item)
        tolerance = None if definition is None else definition.find("Tolerance")
        return nominal if tolerance is None else tolerance

    def has_tolerance(self, item: str) -> bool:
        owners = [owner for owner in (self._tolerance(item), self._definition(item)[1]) if owner is not None]
        figures = (
            _text(owner, path) for owner in owners for path in ("MinValue", "MaxValue", "ToleranceValue")
        )
        return any(readings(figure)[0] != 0 for figure in figures if figure)

    def _zone(self, definition: Element, zone: float, unit: str) -> Specification | None:
        if not definition.tag.startswith("PointProfile"):
            upper = specification({"upper": zone}, may_be_offsets=False)
            return upper and replace(upper, lower_boundary=0.0)
        # A point's deviation has a sign. ASME states the zone's outer end, and ISO its middle.
        outer = self.number(definition, "OuterDisposition", unit)
        if outer is None:
            outer = offset_from(self.number(definition, "UnequallyDisposedZone", unit) or 0.0, zone / 2)
        return specification({"lower": offset_from(outer, -zone), "upper": outer}, may_be_offsets=False)

    def specification(self, item: str, unit: str) -> Specification | None:
        nominal, definition = self._definition(item)
        if definition is not None and (zone := self.number(definition, "ToleranceValue", unit)) is not None:
            return self._zone(definition, zone, unit)
        target, tolerance = self.number(nominal, "TargetValue", unit), self._tolerance(item)
        shared = self._linked(tolerance, "DefinitionId")
        are_offsets = _text(tolerance, "DefinedAsLimit") not in ("true", "1")
        low, high = (
            self.number(tolerance if shared is None else shared, end, unit, are_offsets)
            for end in ("MinValue", "MaxValue")
        )
        if are_offsets:
            low, high = offset_from(target, low), offset_from(target, high)
        return specification({"nominal": target, "lower": low, "upper": high}, may_be_offsets=False)

    def verdict(self, results: Element, measurements: Iterable[Element]) -> float:
        """By the status of each measurement, of the results as a whole, and of their part."""
        part = self._linked(results, "ActualComponentIds/Id")
        said = [
            _text(results, "InspectionStatus/*"),
            *(_text(one, "Status/*") for one in (*measurements, part)),
        ]
        found = {FAILS if word == "INDETERMINATE" else meaning(word, "judges") or 0.0 for word in said}
        return FAILS if FAILS in found else PASSES * (PASSES in found)

    def has_bonus(self, item: str) -> bool:
        return _text(self._definition(item)[1], "MaterialCondition").startswith(("MAXIMUM", "LEAST"))

    def label(self, results: Element, tags: tuple[str, ...]) -> str:
        """From the results themselves, else from their part, else from what all results share."""
        for owner in (results, self._linked(results, "ActualComponentIds/Id"), self._of_all_results):
            for tag in tags if owner is not None else ():
                # Many results may name one part, which is searched only once.
                if (owner, tag) not in self._labels:
                    self._labels[owner, tag] = _text(owner, f".//{tag}")
                if found := self._labels[owner, tag]:
                    return found
        return ""
