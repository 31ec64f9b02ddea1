"""Telling of incidents: when one opens, gets worse, goes on for long, goes unanswered, and is over."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from spc.domain.delivery import News, Notice, Occasion
from spc.domain.incidents import LIMITS_CHANGED, Ending, Incident
from spc.domain.process import Process
from spc.service.delivery.outbox import has_recipients, is_quiet, post
from spc.service.site import Site
from spc.store import alerts, incidents, planned_stops, processes
from spc.store.database import Transaction
from spc.text.alert_texts import duration_text

INCIDENTS_PER_MAIL = 500
# After these, the incident waits for somebody to acknowledge it.
_ALARMS = ("opened", "worse", "unshelved", "resumed")


def _needs_reminder(site: Site, transaction: Transaction, incident: Incident) -> bool:
    now, interval = site.now(), site.settings.process(incident.process).remind_after
    if not interval or not incident.told_at or now - incident.told_at < interval:
        return False
    stopped_until = planned_stops.excused_until(transaction, incident.process_id, now)
    # A line that stands still has nothing new to say to those who know.
    return incident.last_number > incident.told_number or (
        incident.state == "open" and not (stopped_until and stopped_until > now)
    )


def _occasion(site: Site, transaction: Transaction, incident: Incident, untold: set[str]) -> Occasion | None:
    """What there is to tell of it, if anything. `untold` has the kinds of its alerts that nobody knows of."""
    if incident.state == "closed":
        return None
    if incident.withdrawn:
        return "withdrawn" if incident.told_at and not incident.told_over else None
    if (
        incident.shelved_until
        and "specification" not in untold
        and (incident.ongoing or not incident.told_at)
    ):
        return None
    if not incident.told_at:
        return "opened" if untold else None
    if incident.worsenings > incident.told_worsenings:
        return "worse"
    if "specification" in untold:
        return "specification"
    if incident.late:
        # No tile and no reminder will show these lots.
        return "opened" if "breach" in untold else None
    if not incident.ongoing:
        # The end of a lone lot's trouble is no news, and an incident that took over speaks for itself.
        if incident.told_over or incident.lot_count == 1:
            return None
        if incident.ended_by == Ending.RECOVERY:
            return "back"
        return "ended" if incident.ended_by in LIMITS_CHANGED else None
    if incident.told_over and incident.lot_count > 1:
        return "resumed"
    if incident.state == "open" and not incident.alarmed_at:
        return "unshelved"
    return "reminder" if _needs_reminder(site, transaction, incident) else None


def _as_told(site: Site, incident: Incident) -> dict[str, Any]:
    return {
        "told_worsenings": incident.worsenings,
        "told_number": incident.last_number,
        "told_over": not incident.ongoing,
        "settled_at": None if incident.ongoing else site.now(),
    }


def _pass_over(site: Site, transaction: Transaction, incident: Incident) -> None:
    """It needs no message. Its new lots are behind the link that people already have."""
    values = _as_told(site, incident)
    if incident.told_at is None:
        # Its alerts may have been mailed one by one, by an earlier release or under another setting.
        told, escalated = incidents.alerts_told(transaction, incident)
        values |= {"told_at": told, "alarmed_at": told, "escalated_at": incident.escalated_at or escalated}
    elif incident.ongoing:
        values = {}
    if values:
        incidents.change(transaction, incident.id, **values)
    incidents.stamp_alerts(transaction, incident, "notified_at", site.now())


def _post(
    site: Site, transaction: Transaction, process: Process, news: Sequence[News], topic: str
) -> Mapping[str, str]:
    """The worst leads, and the message joins its thread."""
    news = sorted(news, key=lambda one: one.rank)
    named = [alert for one in news for alert in one.alerts]
    waited = site.settings.process(process.name).escalate_after
    unanswered_for = duration_text(waited) if topic == "escalation" else None
    notice = Notice(
        process, named, unanswered_for, alerts.measured_times(transaction, process.id, named), news
    )
    return post(site, transaction, notice, topic, news[0].incident.threads)


def _tell(site: Site, transaction: Transaction, process: Process, news: Sequence[News], topic: str) -> None:
    now, ids = site.now(), _post(site, transaction, process, news, topic)
    for incident, occasion, _ in news:
        values = _as_told(site, incident) | {"told_at": now, "threads": {**ids, **incident.threads}}
        if not (incident.ongoing or incident.is_urgent):
            # A drift that has gone is not worth a second list's time.
            values["alarmed_at"] = None
        elif occasion in _ALARMS and not incident.alarmed_at:
            values["alarmed_at"] = now
        incidents.change(transaction, incident.id, **values)
        incidents.stamp_alerts(transaction, incident, "notified_at", now)


def _work(
    site: Site, transaction: Transaction, process: Process, unsettled: Sequence[Incident]
) -> tuple[list[tuple[Incident, Occasion]], str, list[Incident]]:
    """What is to be told now and under which topic, and what is to be passed over."""
    due, needless, topic = [], [], "trend"
    for incident in unsettled:
        untold = incidents.untold_kinds(transaction, incident)
        if occasion := _occasion(site, transaction, incident, untold):
            due.append((incident, occasion))
            if incident.is_urgent and occasion in (*_ALARMS, "specification"):
                topic = "breach"
        elif not incident.told_at and incident.shelved_until:
            continue
        elif untold or not incident.ongoing or not incident.told_at:
            needless.append(incident)
    return [] if due and is_quiet(site, transaction, process, topic) else due, topic, needless


def _write(site: Site, name: str) -> None:
    with site.database.write() as transaction:
        process = processes.ensure(transaction, name, site.now())
        due, topic, needless = _work(
            site, transaction, process, incidents.unsettled(transaction, [process.id])
        )
        for incident in needless:
            _pass_over(site, transaction, incident)
        for start in range(0, len(due), INCIDENTS_PER_MAIL):
            news = [
                News(incident, occasion, incidents.untold_alerts(transaction, incident))
                for incident, occasion in due[start : start + INCIDENTS_PER_MAIL]
            ]
            _tell(site, transaction, process, news, topic)


def _to_escalate(site: Site, transaction: Transaction, process: Process) -> list[Incident]:
    """What a person escalates goes at once. The clock respects the quiet period."""
    settings = site.settings.process(process.name)
    found = incidents.unescalated(transaction, process.id, site.now() - settings.escalate_after)
    if found and (settings.notify_by == "lot" or is_quiet(site, transaction, process, "escalation")):
        found = [incident for incident in found if incident.escalated_by]
    return found[:INCIDENTS_PER_MAIL]


def _escalate(site: Site, name: str) -> None:
    with site.database.write() as transaction:
        process, now = processes.ensure(transaction, name, site.now()), site.now()
        news = [
            News(
                one,
                "escalated" if one.escalated_by else "unanswered",
                incidents.first_alerts(transaction, one),
            )
            for one in _to_escalate(site, transaction, process)
        ]
        if news:
            _post(site, transaction, process, news, "escalation")
        for one in news:
            incidents.change(transaction, one.incident.id, escalated_at=now)
            incidents.stamp_alerts(transaction, one.incident, "escalated_at", now)


def fill_outbox(site: Site) -> None:
    """It looks first without the write lock, which is seldom needed."""
    settings = site.settings.processes
    with site.database.read() as transaction:
        heard = {one.id: one for one in processes.every(transaction) if one.name in settings}
        by_incident = [
            one.id
            for one in heard.values()
            if settings[one.name].notify_by == "incident" and has_recipients(site, one.name)
        ]
        unsettled = defaultdict(list)
        for incident in incidents.unsettled(transaction, by_incident):
            unsettled[incident.process_id].append(incident)
        work = {heard[key].name: _work(site, transaction, heard[key], own) for key, own in unsettled.items()}
        overdue = [
            one.name
            for one in heard.values()
            if has_recipients(site, one.name, escalation=True) and _to_escalate(site, transaction, one)
        ]
    for name, (due, _, needless) in work.items():
        if due or needless:
            _write(site, name)
    for name in overdue:
        _escalate(site, name)
