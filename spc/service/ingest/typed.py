"""A lot that a person types in: the sheet to fill, the questions that its cells draw, and storing it."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from spc.domain.judging import Rules
from spc.domain.typos import Usual, likely_slip, usual_readings
from spc.errors import InputError
from spc.readers.measurements import Censored, LeftOut, Measurements
from spc.readers.options import ReadOptions
from spc.readers.size_limits import MAX_NAME_LENGTH
from spc.service.baselines.versions import Version, get_version, rules_for
from spc.service.ingest.foresight import foresee
from spc.service.ingest.intake import Receipt, ingest
from spc.service.ingest.repeats import fingerprint
from spc.service.site import Site
from spc.stats.phrasing import counted, listed

_READING = re.compile(
    r"(<=?|>=?|≤|≥)? *([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)", re.ASCII | re.IGNORECASE
)
_NAME_IN_USE = {
    "held": "with other values. If you save these too, they are held, unscored, until an engineer decides",
    "replaced": "with other values. If you save these, they replace them",
    "extended": "with some of these items. If you save, the others are added to it",
}
# A row and a column of the sheet, from 0. None is the lot's name.
Place = tuple[int, int] | None


class SheetError(InputError):
    def __init__(self, place: Place, message: str) -> None:
        super().__init__(message)
        self.place = place


@dataclass(frozen=True)
class Query:
    """It keeps nothing from being saved once a person has confirmed it."""

    place: Place
    text: str

    @property
    def key(self) -> str:
        return fingerprint(self.place, self.text)[:8]


@dataclass(frozen=True)
class Sheet:
    """The labels come first, and then the variables."""

    version: Version
    rules: Rules
    labels: tuple[str, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.labels, *self.version.variables)

    @property
    def needs_name(self) -> bool:
        reading = self.version.baseline.provenance.reading
        return bool(reading.lot_column or reading.lot_per_file)

    @property
    def of_individuals(self) -> bool:
        """Whether rows with no lot's name are judged one by one."""
        model = self.version.baseline.model
        return not self.needs_name and model.old is not None and model.usual_size == 1

    @cached_property
    def usual(self) -> list[Usual | None]:
        return usual_readings(self.version.baseline.model)

    def blank_rows(self) -> list[list[str]]:
        """As many as a lot usually has. Where each lot has one item of each cavity, those are filled in."""
        model = self.version.baseline.model
        rows = [[""] * len(self.columns) for _ in range(model.usual_size)]
        if (groups := model.preparation.groups) and model.old is not None and len(rows) == len(groups.names):
            last = model.old.labels[groups.column][-len(rows) :].tolist()
            if sorted(last) == sorted(groups.names) and len(rows) > 1:
                for row, name in zip(rows, last, strict=True):
                    row[self.labels.index(groups.column)] = name
        return rows


@dataclass(frozen=True)
class TypedLot:
    name: str
    # Each has a text for each of the sheet's columns.
    rows: Sequence[Sequence[str]]
    # Made with the empty sheet. It tells a sheet that is sent twice from two that read the same.
    ticket: str
    time: datetime | None = None


def sheet_for(site: Site, process: str) -> Sheet:
    version = get_version(site, process)
    chosen = site.settings.process(process).label_columns or version.baseline.provenance.reading.label_columns
    labels = dict.fromkeys([*version.baseline.model.label_columns, *(chosen or ())])
    return Sheet(version, rules_for(site, version), tuple(labels))


def _plain(text: str) -> str:
    """Nobody types thousands marks, so a comma is a decimal mark."""
    return unicodedata.normalize("NFKC", text).strip().replace("−", "-").replace(",", ".")


def _reading(text: str, place: Place, variable: str) -> float | Censored | None:
    if not text.strip():
        return None
    if not (match := _READING.fullmatch(_plain(text))) or not math.isfinite(number := float(match[2])):
        raise SheetError(
            place, f"{variable}: {text[:40]!r} is not a number. Write it like 12.5, or <0.05 for a bound."
        )
    if not (sign := match[1]):
        return number
    return Censored("below" if sign[0] in "<≤" else "above", number, sign not in ("<", ">"))


def _name(text: str, place: Place) -> str:
    name = unicodedata.normalize("NFC", " ".join(text.split()))
    if len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise SheetError(place, f"Use up to {MAX_NAME_LENGTH} characters here, and only visible ones.")
    return name


def _labels(sheet: Sheet, row: int, cells: Sequence[str]) -> dict[str, str]:
    model = sheet.version.baseline.model
    labels = {name: _name(cells[at], (row, at)) for at, name in enumerate(sheet.labels)}
    for name in model.label_columns:
        if not labels[name]:
            message = f"Give the {name}: the baseline needs it to know what to expect of this item."
            raise SheetError((row, sheet.labels.index(name)), message)
    if (groups := model.preparation.groups) and labels[groups.column] not in groups.names:
        message = (
            f"The baseline has no {groups.column} {labels[groups.column]!r}, only {listed(groups.names, 12)}."
        )
        raise SheetError((row, sheet.labels.index(groups.column)), f"{message} Type one of those.")
    return labels


def _filled(sheet: Sheet, typed: TypedLot) -> dict[int, Sequence[str]]:
    return {at: row for at, row in enumerate(typed.rows) if "".join(row[len(sheet.labels) :]).strip()}


def _measurements(sheet: Sheet, typed: TypedLot, actor: str) -> Measurements:
    """No reader takes part, since nothing here is in doubt: a lot may well be named "Mean"."""
    name, variables, first = _name(typed.name, None), sheet.version.variables, len(sheet.labels)
    if sheet.needs_name and not name:
        raise SheetError(None, "Give the lot's name.")
    if not (filled := _filled(sheet, typed)):
        raise SheetError((0, first), "There is no reading yet. Type at least one.")
    time = np.datetime64(typed.time.astimezone(UTC).replace(tzinfo=None), "us") if typed.time else None
    microseconds = None if time is None else int(time.astype(np.int64))
    complete, left_out = [], []
    for count, (row, cells) in enumerate(filled.items(), 1):
        lot, labels = name or str(count if sheet.of_individuals else 1), _labels(sheet, row, cells)
        read = {one: _reading(cells[at], (row, at), one) for at, one in enumerate(variables, first)}
        values = tuple(value if isinstance(value, float) else None for value in read.values())
        if None not in values:
            complete.append((row + 1, lot, values, labels))
            continue
        bounds = {one: value for one, value in read.items() if isinstance(value, Censored)}
        lacking = [one for one, value in zip(variables, values, strict=True) if value is None]
        written = dict(zip(sheet.columns, cells, strict=True))
        reason = f"no number was typed for {listed(lacking)}"
        left_out.append(LeftOut(row + 1, lot, reason, written, "gaps", values, bounds, microseconds, labels))
    return Measurements(
        # Lots with no name are told apart by their source.
        source=f"typed by {actor}" if name else f"typed by {actor}, sheet {fingerprint(typed.ticket)[:10]}",
        variables=variables,
        values=np.array([item[2] for item in complete], dtype=float).reshape(-1, len(variables)),
        lots=np.array([item[1] for item in complete], dtype=object),
        named=bool(name),
        rows=np.array([item[0] for item in complete], dtype=np.int64),
        settled=ReadOptions(),
        times=None if time is None else np.full(len(complete), time),
        labels={one: np.array([item[3][one] for item in complete], dtype=object) for one in sheet.labels},
        left_out=tuple(left_out),
    )


def _odd_readings(sheet: Sheet, row: int, cells: Sequence[str]) -> Iterator[Query]:
    model, first = sheet.version.baseline.model, len(sheet.labels)
    groups = model.preparation.groups
    spans = usual_readings(model, _labels(sheet, row, cells)[groups.column]) if groups else sheet.usual
    for at, (name, usual) in enumerate(zip(model.variables, spans, strict=True), first):
        value = _reading(cells[at], (row, at), name)
        if usual is None or not isinstance(value, float):
            continue
        if not usual.doubts(value := sheet.version.baseline.scales.rescaling(name).reading(value)):
            continue
        neighbours = [
            model.variables[other]
            for other in (at - first - 1, at - first + 1)
            if 0 <= other < len(spans) and (span := spans[other]) and span.holds(value)
        ]
        slip = f"a reading of {neighbours[0]}" if neighbours else likely_slip(_plain(cells[at]), usual)
        hint = f" Could it be {slip}?" if slip else ""
        said = f"Item {row + 1}: {name} is {cells[at].strip()}, far from the usual {_span_text(usual)}."
        yield Query((row, at), said + hint)


def _span_text(usual: Usual) -> str:
    if usual.high <= usual.low:
        return f"{usual.low:.7g}"
    places = max(0, 1 - math.floor(math.log10(usual.high - usual.low)))
    return f"{usual.low:.{places}f} to {usual.high:.{places}f}"


def queries_about(site: Site, sheet: Sheet, typed: TypedLot) -> list[Query]:
    """Raises a SheetError for what can't be saved at all."""
    measurements = _measurements(sheet, typed, "")
    coming, first, filled = (
        foresee(site, sheet.version, measurements),
        len(sheet.labels),
        _filled(sheet, typed),
    )
    found = [
        Query(None, f"Lot {lot.name} is already stored, {_NAME_IN_USE[lot.status]}.")
        for lot in coming.lots
        if lot.status in _NAME_IN_USE
    ]
    if any(lot.status == "unchanged" for lot in coming.lots) and not coming.left_out:
        return []
    unjudged = {item.row - 1: item.reason for item in coming.left_out}
    given = sheet.version.baseline.model.preparation.given.tolist()
    for row, cells in filled.items():
        found += _odd_readings(sheet, row, cells)
        empty = [at for at in range(first, len(cells)) if not cells[at].strip()]
        place = (row, empty[0] if empty else first)
        if row in unjudged:
            fate = "It will be checked against the specification, but left out of the charts."
            found.append(Query(place, f"Item {row + 1}: {unjudged[row]}. {fate}"))
        # An item that can be judged has had any empty condition from its lot.
        elif gaps := [sheet.columns[at] for at in empty if at - first not in given]:
            names = listed(gaps)
            found.append(Query(place, f"Item {row + 1} has no {names}. It will be judged on what it has."))
    usual = sheet.version.baseline.model.usual_size
    if len(filled) < usual and (skipped := [row for row in range(len(typed.rows)) if row not in filled]):
        text = f"The lot has {counted(len(filled), 'item')}, and lots usually have {usual}."
        found.append(Query((skipped[0], first), text))
    return found


def store_typed(site: Site, sheet: Sheet, typed: TypedLot, actor: str) -> Receipt:
    """Sending the same sheet again changes nothing."""
    return ingest(site, sheet.version, _measurements(sheet, typed, actor), actor, distinct=True)
