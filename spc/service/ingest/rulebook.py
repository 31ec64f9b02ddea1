"""The rules of each lot's day: writing them into the record as lots arrive, and reading them back."""

from bisect import bisect_right
from dataclasses import replace

from spc.domain.events import Entry, Limits, RulesInForce, SetUpAnnounced, holding
from spc.domain.judging import Rules
from spc.domain.process import Process
from spc.domain.studied import new_names
from spc.service.baselines.versions import Version, rules_for
from spc.service.site import AUTOMATIC, Site
from spc.service.specifications import periods
from spc.store import events
from spc.store.database import Transaction


def note_rules(
    site: Site,
    transaction: Transaction,
    process: Process,
    number: int,
    rules: Rules,
    actor: str = AUTOMATIC,
    reason: str = "",
) -> None:
    """These rules judge the new lots from `number` on. The process must be locked."""
    now = RulesInForce(
        rules.window, rules.run_rules, sorted(set(rules.alerts_off)), rules.late_after, dict(rules.units)
    )
    if [now] != [
        entry.event for entry in events.in_force(transaction, process.id, RulesInForce, number, number)
    ]:
        events.add(transaction, process.id, [Entry(number, now, site.now(), actor, reason)])


class Rulebook:
    """What was in force for each of some stored lots when it arrived."""

    def __init__(self, site: Site, transaction: Transaction, process: Process, first: int, last: int) -> None:
        self._site, self._periods = site, periods(transaction, process, first, last, site)
        self._rules = events.in_force(transaction, process.id, RulesInForce, first, last)
        self._announcements = events.in_force(transaction, process.id, SetUpAnnounced, first, last)

    def recorded(self, number: int) -> RulesInForce:
        entry = holding(self._rules, number)
        assert entry, "rules are recorded before the first lot that they judge"
        return entry.event

    def limits(self, number: int) -> Limits:
        return self._periods[
            bisect_right(self._periods, number, key=lambda one: one.first) - 1
        ].specifications

    def rules(self, number: int, version: Version) -> Rules:
        """For a lot that this baseline judges."""
        was, today = self.recorded(number), rules_for(self._site, version)
        own = version.baseline.provenance.units
        units = (
            today.units
            if was.units is None
            else {**own, **new_names(version.names.rekeyed(was.units, version.variables), own)}
        )
        limits = version.names.rekeyed(self.limits(number), version.variables)
        return replace(today, **vars(was) | {"units": units, "specifications": limits})

    def is_announced(self, number: int) -> bool:
        """As a set-up lot."""
        entry = holding(self._announcements, number)
        return entry is not None and number < entry.number + entry.event.lots
