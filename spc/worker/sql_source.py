"""Poll the plant's own database for new rows."""

import logging
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import numpy as np

from spc.errors import InputError, SpcError
from spc.readers.measurements import LeftOut, Measurements
from spc.readers.reading import read_rows
from spc.service import sources
from spc.service.baselines import Version, get_version
from spc.service.ingest import NO_OPTIONS, Bookmark, how_to_read, ingest
from spc.service.repeats import fingerprint
from spc.service.site import Site
from spc.settings import SqlSettings
from spc.store.database import StoreError
from spc.store.plant_database import PlantQuery, Rows, plant_query
from spc.worker.inbox import ACTOR

log = logging.getLogger(__name__)

SOURCE = "SQL query"
# No more than one transaction holds, so that unnamed rows and their cursor are stored together.
ROWS_PER_PAGE = 20_000

_CURSOR_TYPES: dict[type, Callable[[str], Any]] = {
    int: int,
    float: float,
    str: str,
    Decimal: Decimal,
    datetime: datetime.fromisoformat,
    date: date.fromisoformat,
    bytes: bytes.fromhex,
}


@dataclass(frozen=True)
class Cursor:
    """The last cursor value read, and the rows read at that value: more may yet come that share it."""

    value: Any
    seen: Counter[str]

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> "Cursor":
        parse = next(parse for kind, parse in _CURSOR_TYPES.items() if kind.__name__ == document["type"])
        return cls(parse(document["value"]), Counter(document["seen"]))

    def to_document(self) -> dict[str, Any]:
        if (kind := next((kind for kind in _CURSOR_TYPES if isinstance(self.value, kind)), None)) is None:
            raise InputError(
                f"The cursor holds a {type(self.value).__name__}. Choose a number or a time that only grows."
            )
        value = self.value.hex() if kind is bytes else str(self.value)
        return {"type": kind.__name__, "value": value, "seen": dict(self.seen)}

    def unseen(self, rows: Rows) -> Rows:
        seen, new = self.seen.copy(), []
        for row in rows:
            if seen and seen[mark := _mark(row)] > 0:
                seen[mark] -= 1
            else:
                new.append(row)
        return new

    def after(self, rows: Rows, column: int) -> "Cursor":
        value = rows[-1][column]
        last = Counter(_mark(row) for row in rows if row[column] == value)
        return Cursor(value, self.seen + last if value == self.value else last)


def _mark(row: Sequence[Any]) -> str:
    return fingerprint(*map(str, row))


def _position(columns: Sequence[str], name: str | None) -> int | None:
    return next(
        (index for index, column in enumerate(columns) if name and column.casefold() == name.casefold()), None
    )


class SqlSource:
    def __init__(self, site: Site, process: str, settings: SqlSettings, stop: threading.Event) -> None:
        self._site, self._process, self._settings, self._stop = site, process, settings, stop
        self._key = f"cursor:{settings.cursor}"

    def poll(self, *, wait_to_settle: bool = False) -> None:
        if sources.active_versions(self._site, self._process)[self._process] is None:
            return
        faults = {}
        try:
            while not self._stop.is_set() and self._read_page():
                pass
        except StoreError:
            raise
        except SpcError as error:
            faults["The SQL source can't be read"] = str(error)
        sources.set_faults(self._site, self._process, "sql", faults)

    def _read_page(self) -> bool:
        """Whether more may be waiting."""
        version = get_version(self._site, self._process)
        stored = sources.bookmarks(self._site, self._process, self._key).get(self._key)
        cursor = Cursor.from_document(stored) if stored else Cursor(self._settings.start, Counter())
        with plant_query(self._settings.secret_url(), self._settings.query) as query:
            if (column := _position(query.columns, self._settings.cursor)) is None:
                raise InputError(
                    f"The query gives no column {self._settings.cursor!r} for its cursor. "
                    f"It gives {', '.join(query.columns)}."
                )
            page = query.rows_from(column, cursor.value, ROWS_PER_PAGE + cursor.seen.total())
            rows = cursor.unseen(page)[:ROWS_PER_PAGE]
            more = len(rows) == ROWS_PER_PAGE
            rows, measurements = self._measure(version, query, column, rows)
        if measurements is None:
            return False
        bookmark = Bookmark(self._process, self._key, cursor.after(rows, column).to_document())
        receipt = ingest(
            self._site, version, measurements, ACTOR, bookmark=bookmark, origin=fingerprint(self._key, stored)
        )
        log.info("%s: %s read: %s", self._process, SOURCE, receipt)
        for note in receipt.notes:
            log.warning("%s: %s", self._process, note)
        return more

    def _measure(
        self, version: Version, query: PlantQuery, cursor: int, rows: Rows
    ) -> tuple[Rows, Measurements | None]:
        """The rows that are taken now, and their lots."""
        if not rows:
            return rows, None
        how = how_to_read(self._site, version)
        reading = how["options"].over(how["remembered"])

        def read(some: Rows) -> Measurements:
            return read_rows(query.columns, some, SOURCE, **how)

        if (lot := _position(query.columns, reading.lot_column)) is None and reading.lot_column:
            lot = _position(query.columns, read(rows).settled.lot_column)
        if lot is None:
            # The rows of a lot that is not yet full wait for the rest.
            rows = rows[: len(rows) - len(rows) % (reading.lot_size or 1)]
            return rows, replace(read(rows), named=False) if rows else None

        # Each lot that has a new row is read whole, so one that straddles two polls is extended.
        nameless = [row for row in rows if row[lot] is None or not str(row[lot]).strip()]
        names = [
            name for name in dict.fromkeys(row[lot] for row in rows) if name is not None and str(name).strip()
        ]
        whole = query.rows_of_lots(cursor, lot, names)
        measurements = read(whole) if whole else _nothing(version)
        left_out = [
            LeftOut(
                number,
                "(none)",
                f"its {query.columns[lot]} is empty",
                dict(zip(query.columns, map(str, row), strict=True)),
            )
            for number, row in enumerate(nameless, start=len(whole) + 1)
        ]
        return rows, replace(measurements, left_out=(*measurements.left_out, *left_out))


def _nothing(version: Version) -> Measurements:
    values = np.empty((0, len(version.variables)))
    return Measurements(
        SOURCE, version.variables, values, np.empty(0, object), True, np.empty(0, np.int64), NO_OPTIONS
    )
