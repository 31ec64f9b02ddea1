"""Cron expressions, read as crontab reads them."""

import re

from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.combining import OrTrigger
from apscheduler.triggers.cron import CronTrigger

from spc.errors import InputError

_DAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")


def _day_number(text: str) -> int:
    if text in _DAYS:
        return _DAYS.index(text)
    if int(text) > 7:
        raise ValueError(f"there is no weekday {text}")
    return int(text)


def _weekday_names(field: str) -> str:
    """Crontab counts weekdays from Sunday and APScheduler from Monday, so spell them out."""
    days: set[int] = set()
    for part in field.lower().split(","):
        match = re.fullmatch(r"(?:\*|(\w+)(?:-(\w+))?)(?:/([1-9]\d*))?", part)
        if not match:
            raise ValueError(f"{part!r} is not a weekday")
        start, end, step = match.groups()
        first = _day_number(start) if start else 0
        last = _day_number(end) if end else 6 if step or not start else first
        days.update(
            day % 7 for day in range(first, (last if last >= first else last + 7) + 1, int(step or 1))
        )
    return ",".join(_DAYS[day] for day in sorted(days))


def cron_trigger(expression: str, zone: str) -> BaseTrigger:
    try:
        if len(fields := expression.split()) != 5:
            raise ValueError(f"it has {len(fields)} fields")
        minute, hour, day, month, weekday = fields
        common = {"minute": minute, "hour": hour, "month": month, "timezone": zone}
        weekdays = _weekday_names(weekday)
        if day.startswith("*") or weekday.startswith("*"):
            return CronTrigger(day=day, day_of_week=weekdays, **common)
        # With both given, crontab runs on either; APScheduler would need both.
        return OrTrigger([CronTrigger(day=day, **common), CronTrigger(day_of_week=weekdays, **common)])
    except ValueError as error:
        raise InputError(
            f"{expression!r} is not a cron expression ({error}). Give minute, hour, day, month and "
            'weekday, such as "*/5 6-22 * * mon-fri".'
        ) from None
