"""A site: its settings, its database and its clock. Every use case takes one."""

import difflib
import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from spc.domain.events import Entry, Event
from spc.domain.process import Process
from spc.errors import NotFoundError, SpcError
from spc.service.live_settings import LiveSettings, read_live
from spc.settings import Settings
from spc.store import (
    audit_log,
    events,
    processes,
    stored_settings,
)
from spc.store.database import Database, Transaction
from spc.store.migrate import REVISIONS, migrate, stored_revision

log = logging.getLogger(__name__)
# In the record, who did what no person is known to have done, as when the settings file was changed.
AUTOMATIC = "spc"


class Site:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings, self.database = settings, database
        self.now: Callable[[], datetime] = lambda: datetime.now(UTC)
        # What never changes once stored, and so is loaded once.
        self.cache: dict[Any, Any] = {}
        self._refreshing = threading.Lock()

    @property
    def settings(self) -> Settings:
        """Those in force at the last `refresh`."""
        return self.live.in_force

    @settings.setter
    def settings(self, given: Settings) -> None:
        self.given, self.live = given, LiveSettings(given, given)

    def refresh(self) -> None:
        """Take up what has been changed, from any host. With no change it costs one small query."""
        with self.database.read() as transaction:
            if stored_settings.stamp(transaction) == self.live.stamp:
                return
        with self._refreshing, self.database.read() as transaction:
            before, self.live = self.live, read_live(transaction, self.given)
            self._rename_cached(self.live.former_names)
        for place, problems in self.live.problems.items():
            for key in problems.keys() - before.problems.get(place, {}).keys():
                where = ".".join(filter(None, (*place, key)))
                log.warning("%s, set in the browser, is not in use. %s", where, problems[key])

    def _rename_cached(self, former: Mapping[str, str]) -> None:
        """A cached baseline carries its process's name."""
        for key, value in list(self.cache.items()) if former else ():
            if getattr(value, "process", None) in former:
                self.cache[key] = replace(value, process=former[value.process])


def source_lock(source: str) -> str:
    """Held while a process or a route is polled."""
    return f"source:{source}"


def database_of(settings: Settings) -> Database:
    return Database(settings.database_url.get_secret_value())


def is_new(database: Database) -> bool:
    """Whether spc has never used it. Asking creates nothing."""
    return bool(database.path and not database.path.exists()) or stored_revision(database) is None


@contextmanager
def open_site(settings: Settings, *, needs: str | None = None) -> Iterator[Site]:
    """`needs` names what must be stored already. A command in the wrong folder then leaves no empty site."""
    database = database_of(settings)
    try:
        if needs and is_new(database):
            raise NotFoundError(
                f"There is no {needs} in {database}, which is missing or empty. Run this in the site's "
                "folder, or give --config. A new site begins with `spc baseline create PROCESS FILE`."
            )
        migrate(database)
        site = Site(settings, database)
        site.refresh()
        yield site
    finally:
        database.close()


def settings_in_force(given: Settings) -> Settings:
    """With what was set in the browser, if the database can be read. It creates none and upgrades none."""
    with suppress(SpcError), closing(database_of(given)) as database:
        if not is_new(database) and stored_revision(database) == REVISIONS[-1]:
            with database.read() as transaction:
                return read_live(transaction, given).in_force
    return given


def require_process(transaction: Transaction, name: str, *, lock: bool = False) -> Process:
    if name.isprintable() and (process := processes.find(transaction, name, lock=lock)):
        return process
    names = {row.name.casefold(): row.name for row in processes.every(transaction)}
    near = [names[close] for close in difflib.get_close_matches(name.casefold(), names, n=1)]
    remedy = (
        f"Did you mean {near[0]!r}?"
        if near
        else "A process begins with its baseline: `spc baseline create PROCESS FILE`."
    )
    raise NotFoundError(f"There is no process {name!r}. {remedy}")


def declare(
    site: Site, transaction: Transaction, process: Process, event: Event, actor: str, reason: str
) -> None:
    """Add to the record an event that holds from the process's next lot on. The process must be locked."""
    events.add(transaction, process.id, [Entry(process.lot_count + 1, event, site.now(), actor, reason)])


def record_change(
    site: Site,
    transaction: Transaction,
    actor: str,
    action: str,
    subject: str,
    *,
    process: str | None = None,
    reason: str = "",
    before: Any = None,
    after: Any = None,
) -> None:
    """Write to the audit trail, in the transaction that makes the change."""
    process = process and site.live.former_names.get(process, process)
    entry = {"actor": actor, "action": action, "subject": subject, "process": process, "reason": reason}
    audit_log.add_audit(transaction, {**entry, "at": site.now(), "before": before, "after": after})
