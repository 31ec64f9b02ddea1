"""An alert's life: open, acknowledged, and closed with a cause and an action."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import groupby
from typing import Any

from spc.domain.alerts import MISFIT, StoredAlert
from spc.errors import InputError, NotFoundError
from spc.service.admin.notes_and_plans import checked_text, lists_in
from spc.service.site import Site, record_change, require_process
from spc.stats.phrasing import counted
from spc.store import alert_search, alerts, incident_decisions, incidents, processes
from spc.store.alert_search import STATES, Match
from spc.store.database import Transaction
from spc.store.lot_ranges import Span

UNCLOSED = ("open", "acknowledged")
STATE_CHOICES = {"unclosed": UNCLOSED, **{state: (state,) for state in STATES}}
_LOOKED_THROUGH = 200
# These come again and again, each time on another lot.
_OF_A_GAUGE = ("stuck_gauge", "dead_sensor", "changed", "outside_range")
_CLOSURE = ("cause", "action", "comment")


@dataclass(frozen=True)
class Which:
    """What is None matches all. `up_to` is the newest alert that the person has seen."""

    process: str | None = None
    states: Sequence[str] = STATES
    kind: str | None = None
    ids: Sequence[int] | None = None
    up_to: int | None = None

    def match(self, transaction: Transaction) -> Match:
        process_id = require_process(transaction, self.process).id if self.process else None
        return Match(process_id, self.states, self.kind, self.ids, self.up_to)


def find_alerts(site: Site, which: Which, most: int) -> list[StoredAlert]:
    """Newest first."""
    with site.database.read() as transaction:
        return alert_search.newest(transaction, which.match(transaction), most)


def one_of_each_fault(site: Site, process: str, most: int) -> list[list[StoredAlert]]:
    """The unclosed alerts in no incident, with those that say the same together, the newest of each first.

    A baseline that no longer fits leads, since it may explain the rest.
    """
    alike = defaultdict(list)
    for alert in find_alerts(site, Which(process, UNCLOSED, "loose"), _LOOKED_THROUGH):
        alike[alert.code, 0 if alert.code in (*_OF_A_GAUGE, MISFIT) else alert.id].append(alert)
    return sorted(alike.values(), key=lambda same: same[0].code != MISFIT or bool(same[0].cleared_at))[:most]


def worst_of_each_lot_first(found: Sequence[StoredAlert]) -> list[StoredAlert]:
    """Keep the order of the lots, and put each lot's worst alert first: a phone shows only the first."""
    return [
        alert
        for _, same in groupby(found, lambda alert: alert.lot_number)
        for alert in sorted(same, key=lambda alert: alert.rank)
    ]


def count_alerts(site: Site, which: Which) -> dict[str, int]:
    with site.database.read() as transaction:
        match = which.match(transaction)
        return {
            state: alert_search.count(transaction, replace(match, states=(state,))) for state in which.states
        }


def count_causes(site: Site, process: str | None, days: int | None) -> dict[str, int]:
    """Of the closed incidents of the last so many days. An alert that is in none counts as one."""
    since = site.now() - timedelta(days=days) if days else None
    with site.database.read() as transaction:
        match = replace(Which(process, ("closed",)).match(transaction), since=since)
        loose = Counter(alert_search.causes(transaction, match))
        return dict(loose + Counter(incidents.causes(transaction, match.process_id, since)))


def _before(found: Sequence[StoredAlert]) -> dict[str, Any]:
    if len(found) == 1:
        return {key: value for key in ("state", *_CLOSURE) if (value := getattr(found[0], key))}
    return {state: ids for state in STATES if (ids := [one.id for one in found if one.state == state])}


def _move(
    site: Site,
    transaction: Transaction,
    which: Which,
    allowed: Sequence[str],
    actor: str,
    action: str,
    values: dict[str, Any],
    reason: str = "",
) -> list[StoredAlert]:
    """Change those that are in an allowed state, and give them as they were."""
    match = which.match(transaction)
    if which.ids and not alert_search.count(transaction, replace(match, states=STATES), 1):
        raise NotFoundError(f"There is no alert {which.ids[0]}. The Alerts page lists those there are.")
    # Every writer locks the process before its alerts and incidents.
    for name in alert_search.process_names(transaction, match):
        processes.find(transaction, name, lock=True)
    found = alert_search.locked(
        transaction, replace(match, states=[state for state in which.states if state in allowed])
    )
    alerts.mark(transaction, [alert.id for alert in found], **values)
    by_process = defaultdict(list)
    for alert in found:
        by_process[alert.process].append(alert)
    after = {key: values[key] for key in ("state", *_CLOSURE) if values.get(key)}
    for process, own in by_process.items():
        if numbers := [alert.lot_number for alert in own if alert.lot_number and alert.is_in_incident]:
            incident_decisions.follow_alerts(transaction, Span(own[0].process_id, min(numbers), max(numbers)))
        subject = f"alert {own[0].id}: {own[0].title}" if len(own) == 1 else counted(len(own), "alert")
        record_change(
            site,
            transaction,
            actor,
            action,
            subject,
            process=process,
            reason=reason,
            before=_before(own),
            after=after,
        )
    return found


def acknowledge(site: Site, which: Which, actor: str) -> int:
    """How many were open. Doing it again changes nothing."""
    values = {"state": "acknowledged", "acknowledged_at": site.now(), "acknowledged_by": actor}
    with site.database.write() as transaction:
        return len(_move(site, transaction, which, ("open",), actor, "alert acknowledged", values))


def closure(
    site: Site, transaction: Transaction, cause: str, action: str, comment: str, actor: str
) -> dict[str, Any]:
    """What closing writes into an alert or an incident."""
    lists = lists_in(transaction)
    if cause not in lists["causes"] or action not in lists["actions"]:
        raise InputError(
            "Closing needs a cause and an action from the plant's lists. Choose one of each. "
            f"Causes: {'; '.join(lists['causes'])}. Actions: {'; '.join(lists['actions'])}."
        )
    said = {"cause": cause, "action": action, "comment": checked_text(comment, "comment") or None}
    return {"state": "closed", "closed_at": site.now(), "closed_by": actor, **said}


def close(site: Site, which: Which, cause: str, action: str, comment: str, actor: str) -> int:
    """How many were not closed yet."""
    with site.database.write() as transaction:
        values = closure(site, transaction, cause, action, comment, actor)
        return len(_move(site, transaction, which, UNCLOSED, actor, "alert closed", values))


def reopen(site: Site, alert_id: int, actor: str, reason: str) -> int:
    """To correct a cause. It goes back to acknowledged, so that it is not escalated."""
    if not reason.strip():
        raise InputError("Say why the alert is reopened, for the audit trail.")
    values = {
        **dict.fromkeys((*_CLOSURE, "closed_at", "closed_by")),
        **{"state": "acknowledged", "acknowledged_at": site.now(), "acknowledged_by": actor},
    }
    with site.database.write() as transaction:
        return len(
            _move(
                site, transaction, Which(ids=[alert_id]), ("closed",), actor, "alert reopened", values, reason
            )
        )
