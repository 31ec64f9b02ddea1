"""Work stored lots out again from their records, and judge again the later lots that rested on them."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spc.domain import alerting
from spc.domain.alerts import URGENT_KINDS
from spc.domain.batch import NO_TIME, Batch
from spc.domain.findings import Findings, findings_in
from spc.domain.judged import JudgedLot
from spc.domain.judging import Judgement, Rules, judge, set_aside, with_checks
from spc.domain.lateness import order_of
from spc.domain.lot_json import lot_json
from spc.domain.process import Process
from spc.domain.specification import Checked
from spc.service.baselines.versions import Version
from spc.service.ingest.earlier import earlier_lots
from spc.service.ingest.kept import Kept, kept_lots
from spc.service.ingest.realerting import Realerting
from spc.service.ingest.rulebook import Rulebook
from spc.service.site import Site
from spc.stats.monitoring.drift import HISTORY
from spc.store import lot_columns, lot_ranges, regrouping
from spc.store import lots as lot_store
from spc.store.database import Transaction
from spc.store.lot_columns import unpack
from spc.store.lot_ranges import Span
from spc.text import alert_texts as wording

JUDGED_AGAIN = "judged again"
# One changed lot and all that can rest on it.
_LOTS_AT_ONCE = HISTORY + 20
# A later lot's history keeps its earlier verdict if a figure moves by more than this share.
_NOTICEABLE = 1e-3


class Revision(NamedTuple):
    """What has just happened to a lot."""

    # In a word or two, for its history.
    change: str
    # Whether it is new evidence, and so alerts again for what it still shows.
    corrected: bool = True


class _Role(NamedTuple):
    """The part that a lot has among the others. The fields are columns."""

    void: bool
    withdrawn: bool
    set_up: bool
    late: bool
    behind: bool
    newest: int


class _Step(NamedTuple):
    """A stored lot, and what its record now makes of it."""

    kept: Kept
    revision: Revision | None
    items: Batch
    role: _Role

    @property
    def aside(self) -> bool:
        return self.role.void or self.role.set_up

    @property
    def has_new_role(self) -> bool:
        lot, place, role = self.kept.lot, self.kept.place, self.role
        was = (
            lot.void,
            lot.set_up,
            lot.late,
            place.behind,
            role.newest if place.newest is None else place.newest,
        )
        return was != (role.void, role.set_up, role.late, role.behind, role.newest)


def _figures(lot: JudgedLot) -> list[float]:
    tests = lot.window.tests if lot.window else [None] * 3
    return [part.value if part else np.nan for part in (lot.t2_mean, lot.drift, *tests)]


def _differs(before: JudgedLot, after: JudgedLot) -> bool:
    alike = np.allclose(_figures(before), _figures(after), _NOTICEABLE, 0, equal_nan=True)
    return before.flags != after.flags or not alike


@dataclass
class Reviser:
    """Brings stored lots, alerts and incidents into line with the record. The process must be locked."""

    site: Site
    transaction: Transaction
    process: Process
    version_of: Callable[[int], Version]
    actor: str
    reason: str
    now: datetime
    alerts: Realerting = field(init=False)
    # What was found in each revised lot, by its number.
    flags: dict[int, int] = field(default_factory=dict)
    # How many later lots have another verdict, or noticeably other figures.
    judged_again: int = 0
    # So many lots that count, in a row, have passed on to later ones just what they did before.
    _undisturbed: int = 0
    _same_findings: bool = True
    # The last lot that may say something else of an incident than it did.
    _last_telling: int = 0

    def __post_init__(self) -> None:
        self.alerts = Realerting(self.transaction, self.now)

    def revise(self, revisions: Mapping[int, Revision]) -> None:
        """A lot rests on at most HISTORY earlier ones, so the work does not grow with the lots stored after.

        A drift excursion and a tool's age go on from lot to lot, and are followed until they agree again.
        """
        last, changed = 0, []
        for first in sorted(revisions):
            if first <= last:
                continue
            last, self._undisturbed = first - 1, 0
            while last < first or (last < self.process.lot_count and not self._is_settled):
                span = Span(self.process.id, last + 1, min(last + _LOTS_AT_ONCE, self.process.lot_count))
                rulebook = Rulebook(self.site, self.transaction, self.process, span.first, span.last)
                steps = self._steps(span, revisions, rulebook)
                for _, alike in itertools.groupby(steps, partial(self._run_of, rulebook)):
                    self._judge(list(alike), rulebook)
                last = span.last
            changed.append(Span(self.process.id, first, self._last_telling))
        for span in changed:
            regrouping.rework(self.transaction, span, self.now, self.alerts.news)

    def _run_of(self, rulebook: Rulebook, step: _Step) -> tuple[object, ...]:
        """Equal for lots that are judged together. A set-up lot must not rest on the one before it."""
        role, number, version = step.role, step.kept.lot.number, step.kept.record.version
        if role.void:
            return version, role.late, step.revision is None
        alone = role.set_up and not self.version_of(version).baseline.model.is_plain
        return version, role.late, role.set_up, number * alone, rulebook.recorded(number)

    @property
    def _is_settled(self) -> bool:
        return self._undisturbed >= HISTORY and self._same_findings

    def _steps(self, span: Span, revisions: Mapping[int, Revision], rulebook: Rulebook) -> Iterator[_Step]:
        lots = kept_lots(self.site, self.transaction, self.process, span)
        judged = [one.record.to_judge(self.version_of(one.record.version).baseline.model) for one in lots]
        void = [one.record.void or items is None for one, items in zip(lots, judged, strict=True)]
        order = order_of(
            np.where(void, NO_TIME, [one.record.began for one in lots]),
            np.array([one.record.ended for one in lots]),
            lot_ranges.newest_at(self.transaction, span.process_id, span.first - 1),
            np.array([rulebook.recorded(one.lot.number).late_after for one in lots]),
        )
        each = zip(lots, judged, void, *(column.tolist() for column in order), strict=True)
        for kept, items, is_void, newest, behind, late in each:
            number, record, items = kept.lot.number, kept.record, items or kept.record.arrived
            set_up = record.is_set_up(rulebook.is_announced(number) and not late)
            revision = revisions.get(number)
            # An earlier release may have left a lot at odds with its record.
            if not (revision or is_void or np.array_equal(items.lots.values, kept.items.lots.values, True)):
                revision = Revision(JUDGED_AGAIN)
            yield _Step(kept, revision, items, _Role(is_void, record.withdrawn, set_up, late, behind, newest))

    def _checked(self, step: _Step, rulebook: Rulebook) -> Checked:
        lot, record = step.kept.lot, step.kept.record
        if step.revision is None:
            return Checked(lot.details.specification, lot.details.unproven, lot.details.aside)
        version = self.version_of(record.version)
        limits = rulebook.rules(lot.number, version).specifications
        return record.checked(record.limits_with(limits), version.baseline.model)

    def _judge(self, steps: Sequence[_Step], rulebook: Rulebook) -> None:
        """Lots in a row that have the same baseline, rules and role."""
        leader, span = steps[0], Span(self.process.id, steps[0].kept.lot.number, steps[-1].kept.lot.number)
        if leader.role.void and not leader.revision:
            # A void lot keeps the figures that it had when it became void.
            moved = [step for step in steps if step.has_new_role]
            rows = [(step.kept.lot.number, step.role._asdict()) for step in moved]
            lot_store.overwrite(self.transaction, self.process.id, rows)
            if moved:
                self._undisturbed, self._last_telling = 0, span.last
            return
        version = self.version_of(leader.kept.record.version)
        rules = replace(rulebook.rules(span.first, version), specifications={})
        earlier = earlier_lots(self.transaction, span, version, rules.window, leader.role.late)
        batch = Batch.join([step.items for step in steps]).renamed([step.kept.lot.name for step in steps])
        judgement = judge(version.baseline.model, batch, rules, earlier)
        checks = {index: self._checked(step, rulebook) for index, step in enumerate(steps)}
        judgement = judgement._replace(lots=with_checks(judgement.lots, checks))
        judgement = set_aside(judgement) if leader.aside else judgement
        judged = list(judgement.lots)
        self._write(steps, judgement, judged)
        self._alert(span, steps, judgement, earlier.standing, rules)
        for index, (step, lot) in enumerate(zip(steps, judged, strict=True)):
            self._take_stock(step, lot, None if judgement.traces is None else judgement.traces[index])

    def _take_stock(self, step: _Step, lot: JudgedLot, trace: np.ndarray | None) -> None:
        before, had = step.kept.lot, step.kept.place.trace
        if step.revision:
            self.flags[before.number] = lot.flags
        changed = bool(step.revision) or step.has_new_role
        if changed or before.flags or lot.flags:
            self._last_telling = before.number
        if changed or (had and trace is not None and not np.allclose(unpack(had), trace, 1e-12, 0, True)):
            self._undisturbed = 0
        elif not (step.aside or step.role.late):
            self._undisturbed, self._same_findings = self._undisturbed + 1, before.flags == lot.flags

    def _write(self, steps: Sequence[_Step], judgement: Judgement, judged: Sequence[JudgedLot]) -> None:
        columns, rows, past = lot_columns.judgement_columns(judgement), [], []
        for index, (step, lot) in enumerate(zip(steps, judged, strict=True)):
            before, revision = step.kept.lot, step.revision
            row = {name: column[index] for name, column in columns.items()} | step.role._asdict()
            if revision:
                row |= self._own_columns(step)
                items = step.kept.items.to_document()
                past.append(lot_store.Superseded(before.number, revision.change, lot_json(before), items))
            elif _differs(before, lot) or before.late != step.role.late:
                past.append(lot_store.Superseded(before.number, JUDGED_AGAIN, lot_json(before), {}))
                self.judged_again += 1
            rows.append((before.number, row))
        lot_store.add_history(self.transaction, self.process.id, past, self.now, self.actor, self.reason)
        lot_store.overwrite(self.transaction, self.process.id, rows)

    def _own_columns(self, step: _Step) -> dict[str, Any]:
        record = step.kept.record
        return {
            **{name: one for name, [one] in lot_columns.item_columns(step.items, self.now).items()},
            "time": record.time,
            "received_at": record.received_at,
            "source": step.items.source,
            "baseline_version": record.version,
        }

    def _alert(
        self, span: Span, steps: Sequence[_Step], judgement: Judgement, before: Findings, rules: Rules
    ) -> None:
        due = wording.alerts_due(judgement.lots, span.first, before, rules, steps[0].role.late)
        repeated: set[tuple[int, str]] = set()
        for step, flags in zip(steps, judgement.lots.flags.tolist(), strict=True):
            corrected = step.revision and step.revision.corrected
            fresh = findings_in(flags if corrected else flags & ~step.kept.lot.flags)
            repeated |= {
                (step.kept.lot.number, kind)
                for kind in URGENT_KINDS
                if fresh & alerting.FINDINGS_OF_ALERT[kind]
            }
        self.alerts.settle(span, due, repeated)
