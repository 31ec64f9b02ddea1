"""What people do about an incident: acknowledge, escalate, shelve, close and reopen it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

from spc.domain.incidents import Incident
from spc.errors import InputError, NotFoundError
from spc.service.admin.notes_and_plans import checked_text
from spc.service.delivery.outbox import has_recipients
from spc.service.incidents.alert_life import UNCLOSED, closure
from spc.service.site import Site, record_change, require_process
from spc.store import incident_decisions, incidents
from spc.store.database import Transaction
from spc.store.incident_decisions import Deed
from spc.store.incidents import CLOSURE, OPEN_AGAIN, Match
from spc.store.rows import LARGEST_INTEGER

# Trouble that is expected for longer calls for a new baseline.
LONGEST_SHELF = timedelta(days=30)
_AUDITED = ("state", "cause", "action", "comment", "shelved_until")


def find_incidents(
    site: Site,
    process: str | None = None,
    states: Sequence[str] | None = None,
    *,
    up_to: int | None = None,
    most: int | None = None,
    unfinished: bool = False,
) -> list[Incident]:
    """Newest first."""
    with site.database.read() as transaction:
        process_id = require_process(transaction, process).id if process else None
        return incidents.newest(
            transaction, Match(process_id, states, up_to=up_to, unfinished=unfinished), most
        )


def going_on_first(site: Site, process: str, states: Sequence[str], most: int) -> list[Incident]:
    """The newest, led by the one that goes on however old it is."""
    going_on = find_incidents(site, process, states, unfinished=True)
    over = [one for one in find_incidents(site, process, states, most=most) if not one.ongoing]
    return [*going_on, *over][:most]


def require_incident(transaction: Transaction, incident_id: int) -> Incident:
    if 0 < incident_id <= LARGEST_INTEGER and (
        found := incidents.newest(transaction, Match(ids=[incident_id]))
    ):
        return found[0]
    raise NotFoundError(
        f"There is no incident {incident_id}. The Incidents page and `spc incidents` list those there are."
    )


def get_incident(site: Site, incident_id: int) -> Incident:
    with site.database.read() as transaction:
        return require_incident(transaction, incident_id)


@contextmanager
def _locked(site: Site, incident_id: int, seen: int | None = None) -> Iterator[tuple[Transaction, Incident]]:
    """`seen` is its `worsenings` as the person saw it, so that nobody answers for what they have not seen."""
    with site.database.write() as transaction:
        require_process(transaction, require_incident(transaction, incident_id).process, lock=True)
        incident = require_incident(transaction, incident_id)
        if seen is not None and incident.worsenings > seen:
            raise InputError(
                f"Incident {incident_id} has got worse since that page was drawn. Look at it again first."
            )
        yield transaction, incident


def _audit(
    site: Site, transaction: Transaction, was: Incident, actor: str, deed: str, reason: str = ""
) -> None:
    now = require_incident(transaction, was.id)
    changed = [name for name in _AUDITED if getattr(now, name) != getattr(was, name)]
    before, after = ({name: str(it) for name in changed if (it := getattr(one, name))} for one in (was, now))
    record_change(
        site,
        transaction,
        actor,
        f"incident {deed}",
        f"incident {was.id}, from lot {was.first_lot}",
        process=was.process,
        reason=reason,
        before=before,
        after=after,
    )


def _acknowledged(site: Site, actor: str) -> dict[str, Any]:
    return {"state": "acknowledged", "acknowledged_at": site.now(), "acknowledged_by": actor}


def _acknowledge(site: Site, transaction: Transaction, incident: Incident, actor: str) -> None:
    values = _acknowledged(site, actor)
    incidents.move_alerts(transaction, incident, ("open",), **values)
    incidents.change(transaction, incident.id, **values, settled_at=None)


def _require_unclosed(incident: Incident) -> None:
    if incident.state == "closed":
        raise InputError(f"Incident {incident.id} is closed. An engineer can reopen it.")


def acknowledge(site: Site, incident_id: int, actor: str, seen: int | None = None) -> bool:
    """Whether it was open. Its alerts are acknowledged with it."""
    with _locked(site, incident_id, seen) as (transaction, incident):
        if incident.state != "open":
            return False
        _acknowledge(site, transaction, incident, actor)
        _audit(site, transaction, incident, actor, "acknowledged")
        return True


def can_escalate(site: Site, process: str) -> bool:
    return has_recipients(site, process, escalation=True)


def escalate(site: Site, incident_id: int, actor: str) -> bool:
    """Tell the second list now. False if somebody has asked for that already."""
    with _locked(site, incident_id) as (transaction, incident):
        _require_unclosed(incident)
        if not can_escalate(site, incident.process):
            raise InputError(
                f"{incident.process} has nobody to escalate to. Give escalate_to in its settings."
            )
        if incident.escalated_by or incident.withdrawn:
            return False
        incidents.change(transaction, incident.id, escalated_by=actor, escalated_at=None, settled_at=None)
        _audit(site, transaction, incident, actor, "escalated")
        return True


def shelve(
    site: Site, incident_id: int, until: datetime, reason: str, actor: str, seen: int | None = None
) -> None:
    """Keep it quiet until then, unless it gets worse, shows other trouble or has a reject."""
    if not (reason := checked_text(reason, "reason")):
        raise InputError("Say why the incident is shelved, for the next shift and the audit trail.")
    if not site.now() < until <= site.now() + LONGEST_SHELF:
        raise InputError(
            f"A shelf must end in the future, within {LONGEST_SHELF.days} days. Choose another time."
        )
    with _locked(site, incident_id, seen) as (transaction, incident):
        _require_unclosed(incident)
        if not incident.ongoing:
            raise InputError(
                f"Incident {incident_id} is over, so there is nothing to shelve. Close it instead."
            )
        _acknowledge(site, transaction, incident, actor)
        incident_decisions.shelve(transaction, incident, until, Deed(site.now(), actor, reason))
        _audit(site, transaction, incident, actor, "shelved", reason)


def unshelve(site: Site, incident_id: int, actor: str) -> bool:
    """Whether it was shelved. It stays acknowledged."""
    with _locked(site, incident_id) as (transaction, incident):
        if incident.shelved_until:
            incident_decisions.unshelve(transaction, incident, Deed(site.now(), actor))
            _audit(site, transaction, incident, actor, "unshelved")
        return incident.shelved_until is not None


def end_shelves(site: Site) -> None:
    """An incident that outlasts its shelf is open again."""
    with site.database.read() as transaction:
        due = incidents.shelved_until(transaction, site.now())
    for one in due:
        with _locked(site, one.id) as (transaction, incident):
            if incident.shelved_until and incident.shelved_until <= site.now():
                deed = Deed(site.now(), "worker", "Its time was up.")
                incident_decisions.unshelve(transaction, incident, deed)
                if incident.ongoing:
                    incidents.change(transaction, one.id, **OPEN_AGAIN, told_at=incident.told_at or deed.at)
                _audit(site, transaction, incident, deed.actor, "unshelved", deed.reason)


def close(
    site: Site, incident_id: int, cause: str, action: str, comment: str, actor: str, seen: int | None = None
) -> bool:
    """Whether it was not closed yet. Its alerts are closed too, and a later alert opens a new incident."""
    with _locked(site, incident_id, seen) as (transaction, incident):
        values = closure(site, transaction, cause, action, comment, actor)
        if incident.state == "closed":
            return False
        incidents.move_alerts(transaction, incident, UNCLOSED, **values)
        deed = Deed(values["closed_at"], actor)
        incident_decisions.close(transaction, incident, cause, action, values["comment"], deed)
        _audit(site, transaction, incident, actor, "closed")
        return True


def reopen(site: Site, incident_id: int, actor: str, reason: str) -> bool:
    """To correct a cause. It goes back to acknowledged, so that it is not escalated."""
    if not (reason := checked_text(reason, "reason")):
        raise InputError("Say why the incident is reopened, for the audit trail.")
    with _locked(site, incident_id) as (transaction, incident):
        if incident.state != "closed":
            return False
        values = dict.fromkeys(CLOSURE) | _acknowledged(site, actor)
        incidents.move_alerts(transaction, incident, ("closed",), **values)
        incident_decisions.reopen(transaction, incident, Deed(site.now(), actor, reason))
        _audit(site, transaction, incident, actor, "reopened", reason)
        return True
