"""Work a process out from its record alone, one lot at a time from the first. It is slow, and stores nothing.

It reads only the baselines, the lots' items as they arrived, and the events. What spc stores as it goes along
must equal it, and the tests hold it to that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

from spc.domain import alerting
from spc.domain.alerts import Alert
from spc.domain.batch import NO_TIME, Batch
from spc.domain.decisions import Decisions
from spc.domain.events import (
    KINDS,
    OF_ONE_LOT,
    Arrived,
    BaselineActivated,
    E,
    Entry,
    Event,
    Limits,
    OfIncident,
    Renamed,
    RulesInForce,
    SetUpAnnounced,
    ToolChanged,
)
from spc.domain.findings import Flag
from spc.domain.grouping import courses
from spc.domain.incident_summary import Summary, summary_of
from spc.domain.judged import JudgedLot
from spc.domain.judging import Earlier, Judgement, Rules, judge, set_aside, with_checks
from spc.domain.lateness import microseconds
from spc.domain.lot_record import LotRecord
from spc.domain.process import Process
from spc.domain.signs import Sign, eased_kinds, eased_limits, with_findings
from spc.domain.variable_names import VariableNames
from spc.service.baselines.versions import Version, load_version, rules_for
from spc.service.site import Site, require_process
from spc.service.specifications import periods
from spc.stats.models.expectations.wear import ToolLog
from spc.stats.monitoring.assessment import EarlierLot, History
from spc.stats.monitoring.drift import HISTORY
from spc.store import events, lot_ranges
from spc.store.database import Transaction
from spc.store.lot_columns import PackedItems
from spc.store.lot_ranges import Span
from spc.text.alert_texts import alerts_due


@dataclass(frozen=True, eq=False)
class ReplayedLot:
    """A lot as the record makes it. The T² figures of a void lot mean nothing."""

    number: int
    record: LotRecord
    void: bool
    set_up: bool
    late: bool
    behind: bool
    items: Batch
    judged: JudgedLot
    # What later lots need of it.
    passed_on: EarlierLot
    alerts: Sequence[Alert]


class Replay(NamedTuple):
    """A process as its record makes it. An incident's alert ids are places in `alerts`."""

    lots: list[ReplayedLot]
    alerts: list[Alert]
    incidents: list[Summary]


class _Replayer:
    def __init__(self, site: Site, transaction: Transaction, process: Process) -> None:
        self.site, self.process = site, process
        self.record: list[Entry[Event]] = events.between(transaction, process.id, list(KINDS.values()))
        self.names = VariableNames.after(entry.event.names for entry in self.all(Renamed))
        self.periods = periods(transaction, process, 1, process.lot_count, site)
        self.version = cache(partial(load_version, site, transaction, process))
        # Of these rows, only the items, the time of receipt and the items left out are used.
        everything = Span(process.id, 1, process.lot_count)
        self.rows = lot_ranges.stored(transaction, everything)
        self.items = lot_ranges.excerpts(transaction, PackedItems, everything)
        self.lots: list[ReplayedLot] = []

    def all(self, kind: type[E]) -> list[Entry[E]]:
        return [entry for entry in self.record if isinstance(entry.event, kind)]  # type: ignore[misc]

    def holding(self, kind: type[E], number: int) -> list[Entry[E]]:
        """The one of this kind that holds for the lot, if any."""
        return sorted((one for one in self.all(kind) if one.number <= number), key=lambda one: one.number)[
            -1:
        ]

    def active_at(self, number: int) -> int:
        return self.holding(BaselineActivated, number)[0].event.version

    def rules_at(self, number: int) -> RulesInForce:
        return self.holding(RulesInForce, number)[0].event

    def limits_at(self, number: int) -> Limits:
        return next(one.specifications for one in self.periods if one.first <= number <= one.last)

    def lot_record(self, number: int) -> LotRecord:
        own = [one.event for one in self.record if one.number == number and isinstance(one.event, OF_ONE_LOT)]
        if own:
            return LotRecord.of(own, self.names)
        # Nothing has happened to it, so its row still holds what arrived.
        row, packed, version = self.rows[number - 1], self.items[number - 1], self.active_at(number)
        items = replace(packed.batch(self.version(version).variables), aside={0: row.details.aside})
        return LotRecord.of([Arrived("new", items, version, row.received_at)], self.names)

    def rested_on(self, late: bool) -> list[ReplayedLot]:
        found: list[ReplayedLot] = []
        for lot in (lot for lot in self.lots if not (lot.void or lot.set_up)):
            found = [*found, lot] if lot.late == late else [] if late else found
        return found[-HISTORY:]

    def tool_log(self, number: int, since: int) -> ToolLog:
        """Lot `since` is the last that was charted."""
        made = [lot.number for lot in self.lots[since:] if not (lot.late or lot.record.withdrawn)]
        changes = [entry.number for entry in self.all(ToolChanged) if since < entry.number <= number]
        return ToolLog(len(made), {0: sum(at >= max(changes) for at in made)} if changes else {})

    def earlier(self, number: int, version: int, late: bool) -> Earlier:
        own: list[ReplayedLot] = []
        recent, standing = self.rested_on(late), alerting.NOTHING
        for lot in recent:
            verdict = lot.judged.window.verdict if lot.judged.window else ""
            standing, own = alerting.standing_after(standing, lot.judged.flags, verdict), [*own, lot]
            if lot.record.version != version:
                standing, own = standing - {Flag.DRIFT, Flag.HOMOGENEITY}, []
        history = History(
            [lot.passed_on for lot in own],
            [lot.items.lots for lot in own[-(self.rules_at(number).window - 1) :]],
            Flag.DRIFT in standing,
            ToolLog() if late else self.tool_log(number, recent[-1].number if recent else 0),
        )
        return Earlier(history, [lot.judged.name for lot in own], [lot.judged.flags for lot in own], standing)

    def rules(self, number: int, version: Version) -> Rules:
        """Without the specification."""
        was, units = self.rules_at(number), rules_for(self.site, version).units
        if was.units is not None:
            units = {**version.baseline.provenance.units, **self.names.rekeyed(was.units, version.variables)}
        return Rules(was.window, units, {}, was.run_rules, was.alerts_off, was.late_after)

    def next_lot(self, number: int) -> ReplayedLot:
        record = self.lot_record(number)
        version = self.version(record.version)
        rules, items = self.rules(number, version), record.to_judge(version.baseline.model)
        newest = max([NO_TIME, *(lot.record.began for lot in self.lots if not lot.void)])
        behind = NO_TIME < record.ended < newest
        late = behind and 0 < rules.late_after * 1e6 < newest - record.ended
        announced = any(number < one.number + one.event.lots for one in self.holding(SetUpAnnounced, number))
        void, set_up = record.void or items is None, record.is_set_up(announced and not late)

        items, earlier = items or record.arrived, self.earlier(number, record.version, late)
        found: Judgement = judge(version.baseline.model, replace(items, aside={}), rules, earlier)
        limits = record.limits_with(self.names.rekeyed(self.limits_at(number), version.variables))
        found = found._replace(
            lots=with_checks(found.lots, {0: record.checked(limits, version.baseline.model)})
        )
        found = set_aside(found) if void or set_up else found
        [judged], means = found.lots, found.moments[0, : len(version.variables)]
        passed_on = EarlierLot(judged.size, means, None if found.traces is None else found.traces[0])
        alerts = alerts_due(found.lots, number, earlier.standing, rules, late)
        return ReplayedLot(number, record, void, set_up, late, behind, items, judged, passed_on, alerts)

    def sign(self, lot: ReplayedLot, alerts: Sequence[Alert]) -> Sign:
        before, time = max(lot.number - 1, 1), microseconds(lot.record.time)
        came_again = any(copy.how != "undone" for copy in lot.record.superseded)
        sign = Sign(
            *(lot.number, lot.record.version, time, lot.void or lot.set_up, lot.late, lot.behind),
            remeasured=came_again and lot.record.arrived.times is not None,
            eased_kinds=eased_kinds(self.rules_at(before), self.rules_at(lot.number)),
            eased_limits=eased_limits(self.limits_at(before), self.limits_at(lot.number)),
        )
        own: dict[str, int] = {
            alert.kind: alerts.index(alert) for alert in lot.alerts if alert.is_in_incident
        }
        return with_findings(sign, lot.judged.flags, lot.judged.details, own, self.rules_at(lot.number))

    def run(self) -> Replay:
        for number in range(1, self.process.lot_count + 1):
            self.lots.append(self.next_lot(number))
        alerts, found = [alert for lot in self.lots for alert in lot.alerts], []
        signs = [self.sign(lot, alerts) for lot in self.lots]
        for late in (False, True):
            decisions = Decisions(self.all(OfIncident), late)
            for course in courses(signs, None, decisions, late):
                found.append(summary_of(course, decisions, self.active_at(self.process.lot_count + 1)))
        return Replay(self.lots, alerts, sorted(found, key=lambda one: one.first_number))


def replay(site: Site, process: str) -> Replay:
    with site.database.read() as transaction:
        return _Replayer(site, transaction, require_process(transaction, process)).run()
