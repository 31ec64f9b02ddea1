"""Planned stops, during which a process's silence is no fault."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from spc.domain.incidents import PlannedStop
from spc.errors import InputError
from spc.service.admin.notes_and_plans import checked_text
from spc.service.ingest.set_up import announced
from spc.service.site import Site, record_change, require_process
from spc.settings.values import parse_duration
from spc.store import alerts, planned_stops
from spc.text.alert_texts import SILENCE

# A mistyped year must not switch the watch off for good.
LONGEST_STOP = timedelta(days=366)


def time_from(site: Site, text: str, start: datetime | None = None) -> datetime:
    """A time on the plant's clock, or a length of time after `start`, which is now by default."""
    try:
        return (start or site.now()) + parse_duration(text)
    except InputError:
        pass
    try:
        time = datetime.fromisoformat(text.strip())
    except ValueError:
        time = None
    if time is None or not 1970 < time.year < 9000:
        raise InputError(f'{text!r} is not a time. Write one like "2026-03-31 06:00", or a length like "8h".')
    return time if time.tzinfo else time.replace(tzinfo=ZoneInfo(site.settings.timezone))


def declare_stop(
    site: Site, process: str, start: datetime | None, end: datetime, reason: str, actor: str
) -> None:
    now = site.now()
    start = start or now
    if not (reason := checked_text(reason, "reason")):
        raise InputError("Say why the process stops, for the next shift and the audit trail.")
    if not max(start, now) < end <= start + LONGEST_STOP:
        raise InputError("A stop must end in the future, after it begins and within a year. Check its times.")
    with site.database.write() as transaction:
        owner = require_process(transaction, process, lock=True)
        planned_stops.add(transaction, owner.id, start, end, reason, actor)
        if start <= now:
            alerts.clear(transaction, owner.id, SILENCE, now)
        times = {"from": start.isoformat(timespec="seconds"), "until": end.isoformat(timespec="seconds")}
        record_change(
            site, transaction, actor, "stop planned", process, process=process, reason=reason, after=times
        )


def end_stop(site: Site, process: str, actor: str, stop_id: int | None = None) -> int:
    """End those under way, or call the named one off. Gives how many that were."""
    with site.database.write() as transaction:
        owner, now = require_process(transaction, process, lock=True), site.now()
        ended = [
            stop
            for stop in planned_stops.not_over(transaction, owner.id, now)
            if (stop.id == stop_id if stop_id else stop.starts_at <= now)
        ]
        for stop in ended:
            planned_stops.end(transaction, stop, now)
            before = {"until": stop.ends_at.isoformat(timespec="seconds")}
            record_change(site, transaction, actor, "stop ended", stop.reason, process=process, before=before)
        return len(ended)


def coming_stops(site: Site, process: str) -> list[PlannedStop]:
    """Those under way too."""
    with site.database.read() as transaction:
        return planned_stops.not_over(transaction, require_process(transaction, process).id, site.now())


def coming_set_up(site: Site, process: str) -> int:
    """How many of the next lots have been announced as set-up lots."""
    with site.database.read() as transaction:
        owner = require_process(transaction, process)
        return announced(transaction, owner.id, owner.lot_count + 1)
