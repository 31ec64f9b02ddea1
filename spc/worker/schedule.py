"""When a source is polled."""

import zlib
from datetime import UTC, datetime, timedelta

from apscheduler.triggers.base import BaseTrigger

from spc.settings.cron import cron_trigger
from spc.settings.schema import SourceSettings

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Schedule(BaseTrigger):
    """All workers reckon the same times for a source. Different sources are spread over their interval."""

    def __init__(self, name: str, source: SourceSettings, zone: str) -> None:
        self._cron = cron_trigger(source.cron, zone) if source.cron else None
        self._period = timedelta(minutes=1) if source.cron else source.every
        self._origin = _EPOCH if source.cron else _EPOCH + source.every * (zlib.crc32(name.encode()) / 2**32)

    def tick_at(self, time: datetime) -> int:
        """The same number for all who are woken by the same tick."""
        return (time - self._origin) // self._period

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime | None:
        # From now, not from the last run, or a clock set forward by years would list every tick it skipped.
        if self._cron:
            upcoming: datetime | None = self._cron.get_next_fire_time(None, now + timedelta(microseconds=1))
            return upcoming
        return self._origin + self._period * (self.tick_at(now) + 1)
