"""Keep the stored incidents in step with the record. Call these with the process locked."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from sqlalchemy import bindparam, exists, select, update

from spc.domain.batch import NO_TIME
from spc.domain.decisions import Decisions
from spc.domain.events import DECISIONS
from spc.domain.grouping import Course, courses
from spc.domain.incident_summary import Summary, summary_of
from spc.domain.incidents import Ending, Incident
from spc.domain.tally import LONGEST_CALM
from spc.store import events
from spc.store import incidents as incident_store
from spc.store.database import Transaction
from spc.store.incident_signs import alerts_on, signs
from spc.store.incidents import CLOSURE, OPEN_AGAIN, UNHEARD, UNSHELVED
from spc.store.lot_ranges import Span, has_late
from spc.store.schema import alerts, incidents, processes

_UNTOLD: dict[str, Any] = {"told_worsenings": 0, "told_number": 0, "told_over": False, "threads": {}}
# Built once, since each file asks for the latest.
_OF_SORT = select(incidents).where(
    incidents.c.process_id == bindparam("process"), incidents.c.late == bindparam("late")
)
_FROM_LOT = _OF_SORT.where(incidents.c.last_number >= bindparam("number")).order_by(incidents.c.last_number)
_BEFORE_LOT = _OF_SORT.where(incidents.c.last_number < bindparam("number"), incidents.c.lot_count > 0)
_BEFORE_LOT = _BEFORE_LOT.order_by(incidents.c.last_number.desc()).limit(1)


@dataclass
class _Regrouping:
    """Works on one sort of a process's incidents: those of late lots, or the others."""

    transaction: Transaction
    process_id: int
    late: bool
    now: datetime
    # The lots with an alert that nobody has answered for yet. With None, all lots are new.
    news: Collection[int] | None = None

    @cached_property
    def _process(self) -> Any:
        query = select(*processes.c["active_version", "lot_count"]).where(processes.c.id == self.process_id)
        return self.transaction.execute(query).one()

    def _rows(self, query: Any, number: int) -> Any:
        return self.transaction.execute(
            query, {"process": self.process_id, "late": self.late, "number": number}
        )

    def _decisions(self, first: int) -> Decisions:
        return Decisions(events.between(self.transaction, self.process_id, DECISIONS, first), self.late)

    def follow(self, new: Span, any_finding: bool) -> None:
        row = self._rows(_BEFORE_LOT, new.first).first()
        going_on = [row] if row and row.watched_to >= new.first - 1 and not row.course["cut"] else []
        if going_on or any_finding:
            current = Course.from_document(row.course) if going_on else None
            decisions = self._decisions(row.first_number if going_on else new.first)
            shown = signs(self.transaction, new, current.remeasured if current else NO_TIME)
            self._store(list(courses(shown, current, decisions, self.late)), going_on, decisions)

    def refresh(self, incident: Incident) -> None:
        row = self.transaction.execute(select(incidents).where(incidents.c.id == incident.id)).one()
        self._store([Course.from_document(row.course)], [row], self._decisions(row.first_number))

    def _start(self, changed: int) -> int:
        """The first lot of the earliest incident that a change of this lot can touch."""
        row = self._rows(_FROM_LOT.where(incidents.c.lot_count > 0).limit(1), changed).first()
        start, follows = changed, False
        if row and row.first_number < changed:
            start, follows = row.first_number, row.course.get("follows")
        while (before := self._rows(_BEFORE_LOT, start).first()) and (
            follows or before.watched_to + 1 >= changed
        ):
            start, follows = before.first_number, before.course.get("follows")
        return start

    def _stored(self, start: int, end: int) -> tuple[list[Any], int]:
        """The incidents from `start` on, as far as a lot from `end` on that none of them was watching."""
        found = []
        with self._rows(_FROM_LOT.execution_options(yield_per=2), start) as rows:
            for row in rows:
                if row.lot_count and row.first_number > end:
                    break
                found.append(row)
                end = max(end, row.watched_to + 1) if row.lot_count else end
        return found, min(end, self._process.lot_count)

    def rework(self, changed: Span) -> None:
        start, end = self._start(changed.first), changed.last
        decisions = self._decisions(start)
        while True:
            stored, end = self._stored(start, end)
            span = Span(self.process_id, start, end)
            if self.late and not (stored or has_late(self.transaction, span)):
                return None
            found = list(courses(signs(self.transaction, span), None, decisions, self.late))
            if end == self._process.lot_count or not found or _watched_to(found[-1], decisions) < end:
                return self._store(found, stored, decisions)
            end += max(end - start, 2 * LONGEST_CALM)

    def _store(self, found: Sequence[Course], stored: Sequence[Any], decisions: Decisions) -> None:
        """A stored incident goes on as the one with its closure, or as the first to share lots with it."""
        closed = {row.closure_number: row for row in stored if row.closure_number}
        others = sorted((row for row in stored if not row.closure_number), key=lambda row: -row.first_number)
        near: list[Any] = []
        kept, new, fresh = set(), [], {**_UNTOLD, "process_id": self.process_id, "created_at": self.now}
        for course in found:
            summary = summary_of(course, decisions, self._process.active_version)
            while others and others[-1].first_number <= summary.last_number:
                near.append(others.pop())
            near = [row for row in near if row.last_number >= summary.first_number and row.id not in kept]
            old = closed.get(summary.closure_number) or min(
                near, key=lambda row: not row.lot_count, default=None
            )
            values = summary._asdict() | {
                "course": course.to_document(),
                "watched_to": _watched_to(course, decisions),
            }
            if old is None:
                state = "closed" if summary.closed_at else "open"
                new.append({**values, **fresh, "state": state})
                continue
            kept.add(old.id)
            took_in_open = any(row.lot_count and row.state == "open" and row is not old for row in near)
            self._change(old, values | self._response(old, summary, took_in_open))
        for old in stored:
            if old.lot_count and old.id not in kept:
                self._withdraw(old)
        if new:
            self.transaction.execute(incidents.insert(), new)

    def _response(self, old: Any, now: Summary, took_in_open: bool) -> dict[str, Any]:
        """What becomes of its state and of what people were told, now that it stands so."""
        own = alerts_on(Span(self.process_id, now.first_number, now.last_number), self.late)
        standing, untold = [*own, alerts.c.cleared_at.is_(None)], old.worsenings - old.told_worsenings
        as_told = {"told_worsenings": max(now.worsenings - untold, 0)}
        if now.closed_at:
            if self.news is not None:
                closure = {name: getattr(now, name) for name in CLOSURE} | {"state": "closed"}
                self.transaction.execute(
                    update(alerts).where(*standing, alerts.c.state != "closed").values(closure)
                )
            return as_told | {"state": "closed"}
        if now.shelved_until:
            return as_told | {"state": "acknowledged"}
        if old.state == "closed":
            return as_told | OPEN_AGAIN | {"told_at": None}
        if not old.lot_count:
            unanswered = self.transaction.scalar(select(exists().where(*standing, alerts.c.state == "open")))
            retold = {"told_at": None} if old.told_over else {}
            return as_told | retold | (OPEN_AGAIN if unanswered else {"state": "acknowledged"})
        has_news = self.news is None or any(now.first_number <= at <= now.last_number for at in self.news)
        # No tile shows late lots, so each file of bad ones needs an answer.
        grown = self.late and now.lot_count > old.lot_count and has_news
        if grown or (now.worsenings > old.worsenings and (has_news or took_in_open)):
            return OPEN_AGAIN
        return as_told | (OPEN_AGAIN if old.shelved_until or (took_in_open and old.state != "open") else {})

    def _change(self, old: Any, values: dict[str, Any]) -> None:
        if changes := {name: value for name, value in values.items() if value != getattr(old, name)}:
            incident_store.change(self.transaction, old.id, **changes, settled_at=None)

    def _withdraw(self, old: Any) -> None:
        """It stays on the list if anybody has heard of it or touched it."""
        values = {"lot_count": 0, "ended_by": Ending.WITHDRAWN, "live_kind": None, **UNSHELVED}
        # A closure's lots may come back in any order, and each must find it.
        values["last_number"] = old.closure_number or old.last_number
        if old.state == "open" and not (old.told_at or old.acknowledged_at or old.escalated_by):
            incident_store.change(self.transaction, old.id, **values, state=UNHEARD, settled_at=self.now)
        else:
            self._change(old, values | {"state": "closed" if old.state == "closed" else "acknowledged"})


def _watched_to(course: Course, decisions: Decisions) -> int:
    closure = decisions.closure_at(course.whole.first)
    return max(course.seen, closure.entry.event.latest if closure else 0)


def follow(
    transaction: Transaction, new: Span, now: datetime, *, any_finding: bool = False, any_late: bool = False
) -> None:
    """Take in the process's newest lots, just stored with their alerts. With none, take in a new baseline."""
    for late in (False, True) if any_late else (False,):
        _Regrouping(transaction, new.process_id, late, now).follow(new, any_finding)


def rework(transaction: Transaction, changed: Span, now: datetime, news: Collection[int] = ()) -> None:
    """Work the incidents out again, after these lots were judged again or their incident closed or reopened.

    `news` has the lots that gained an open alert. An incident keeps its number and what people did, even if
    it is withdrawn for a time. The work stops at the first long calm after the change, so it does not grow
    with the lots stored after that.
    """
    for late in (False, True):
        _Regrouping(transaction, changed.process_id, late, now, news).rework(changed)


def refresh(transaction: Transaction, incident: Incident, now: datetime) -> None:
    """Take in a shelf or the end of one, which changes no grouping."""
    _Regrouping(transaction, incident.process_id, incident.late, now, ()).refresh(incident)
