"""Finding lots across the plant by a part of their name, or of a serial or another label."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from spc.domain.findings import findings_in
from spc.errors import InputError
from spc.service.site import Site, require_process
from spc.store import lot_labels, processes, search_index
from spc.store.database import Transaction
from spc.store.lot_labels import Labelled
from spc.store.lot_ranges import Span
from spc.store.search_index import Place, folded

LONGEST_TEXT = 200
# Each write is short, so that arriving lots never wait long.
_BLOCKS_AT_ONCE = 20


class Match(NamedTuple):
    """A label's value, and the items that have it, counted from 1."""

    label: str
    value: str
    items: list[int]


@dataclass(frozen=True)
class Hit:
    process: str
    lot: Labelled
    # Whether the text is all of the name or of a label.
    whole: bool
    matches: list[Match]

    def to_json(self) -> dict[str, Any]:
        return {
            "process": self.process,
            "lot": self.lot.name,
            "number": self.lot.number,
            "time": self.lot.time.isoformat(),
            "findings": sorted(str(flag.name).lower() for flag in findings_in(self.lot.flags)),
            "verdict": self.lot.verdict,
            "void": self.lot.void,
            "set_up": self.lot.set_up,
            "late": self.lot.late,
            "whole": self.whole,
            "labels": [match._asdict() for match in self.matches],
        }


@dataclass(frozen=True)
class Found:
    hits: list[Hit]
    more: bool

    def to_json(self) -> dict[str, Any]:
        return {"lots": [hit.to_json() for hit in self.hits], "more": self.more}


def catch_up(site: Site) -> None:
    """Bring the index up to the lots. It costs what has arrived or changed since the last time."""
    with site.database.read() as transaction:
        due = search_index.due(transaction)
    for start in range(0, len(due), _BLOCKS_AT_ONCE):
        with site.database.read() as transaction:
            made = [search_index.built(transaction, block) for block in due[start : start + _BLOCKS_AT_ONCE]]
        with site.database.write() as transaction:
            search_index.store(transaction, made)


def _matches(lot: Labelled, text: str) -> list[Match]:
    found: dict[tuple[str, str], list[int]] = {}
    for label, values in (lot.item_labels or {}).items():
        for item, value in enumerate(values, start=1):
            if text in folded(value):
                found.setdefault((label, value), []).append(item)
    return [Match(*key, items) for key, items in found.items()]


def _latest(
    transaction: Transaction, places: list[Place], text: str, whole: bool, most: int
) -> list[tuple[int, Labelled]]:
    """Lots with their process's id, newest first."""
    found: list[tuple[int, Labelled]] = []
    for place in places if most else ():
        if len(found) == most and place.latest <= found[-1][1].time:
            break
        if numbers := list(search_index.numbers_in(transaction, place, text, whole=whole)):
            lots = lot_labels.labelled(transaction, Span.of_numbers(place.process_id, numbers))
            found += [(place.process_id, lot) for lot in lots]
            found = sorted(found, key=lambda one: (one[1].time, one[1].number), reverse=True)[:most]
    return found


def search(site: Site, wanted: str, process: str | None = None, most: int = 100) -> Found:
    """Lots with the text as a whole name or label come first, and then the others; each newest first."""
    if not (text := folded(wanted)):
        raise InputError("There is nothing to search for. Give a part of a lot's name, a serial or a label.")
    if len(wanted) > LONGEST_TEXT:
        raise InputError(f"A search takes up to {LONGEST_TEXT} characters. Give a shorter part of the text.")
    catch_up(site)
    hits: list[Hit] = []
    with site.database.read() as transaction:
        only = require_process(transaction, process).id if process else None
        names = {row.id: row.name for row in processes.every(transaction)}
        places = search_index.places(transaction, text, only)
        for whole in (True, False):
            likely = [place for place in places if place.whole or not whole]
            for process_id, lot in _latest(transaction, likely, text, whole, most + 1 - len(hits)):
                hits.append(Hit(names[process_id], lot, whole, _matches(lot, text)))
    return Found(hits[:most], len(hits) > most)
