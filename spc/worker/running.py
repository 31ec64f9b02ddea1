"""The worker: sources on their schedules, the mailer, and a heartbeat."""

import logging
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

from spc.errors import SpcError
from spc.service import health
from spc.service.mailing import send_due
from spc.service.site import Site
from spc.service.sources import check_silence
from spc.settings.cron import cron_trigger
from spc.worker.polling import Sources

log = logging.getLogger(__name__)

_THREADS = 8
_MAIL_EVERY = 1.0
_CLOCK_JUMP = 5.0


class Guard:
    """Runs a task and rides out its failure, which is logged when it begins and when it ends."""

    def __init__(self) -> None:
        self.failing: dict[str, str] = {}

    def __call__(self, name: str, task: Callable[[], None]) -> bool:
        try:
            task()
        except Exception as error:
            if self.failing.get(name) != str(error):
                log.error("%s: %s", name, error, exc_info=not isinstance(error, SpcError))
            self.failing[name] = str(error)
            return False
        if self.failing.pop(name, None) is not None:
            log.info("%s: working again", name)
        return True


def run_once(site: Site, stop: threading.Event) -> None:
    """Poll every source and send what is due."""
    guard, sources = Guard(), Sources(site, stop)
    for name in site.settings.sources:
        guard(name, partial(sources.advance, name, wait_to_settle=True))
    guard("silence check", partial(check_silence, site))
    guard("mailer", partial(send_due, site, afresh=True, stopping=stop.is_set))
    if guard.failing:
        raise SpcError(
            f"Not finished: {', '.join(guard.failing)}. Nothing is lost; the next run takes it up."
        )


class Worker:
    def __init__(self, site: Site) -> None:
        self._site, self._stop, self._guard = site, threading.Event(), Guard()
        self._name = f"{socket.gethostname()}:{os.getpid()}"
        self._sources = Sources(site, self._stop)
        self._mail_wanted = threading.Event()
        self._others: set[str] = set()
        self._started = site.now()
        self._scheduler = BackgroundScheduler(
            executors={"default": ThreadPoolExecutor(_THREADS)},
            # By default a run that is a second late is dropped.
            job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
            timezone="UTC",
        )
        self._threads = [
            threading.Thread(target=loop, daemon=True) for loop in (self._keep_time, self._keep_mailing)
        ]

    def start(self) -> None:
        health.beat(self._site, self._name)
        self._schedule()
        self._scheduler.start()
        for thread in self._threads:
            thread.start()
        log.info(
            "Worker %s started on %s. Sources: %s",
            self._name,
            self._site.database,
            ", ".join(self._site.settings.sources) or "none",
        )

    def stop(self) -> None:
        """Lets each transaction that is under way finish."""
        self._stop.set()
        self._mail_wanted.set()
        for thread in self._threads:
            thread.join()
        self._scheduler.shutdown(wait=True)
        self._guard("heartbeat", partial(health.sign_off, self._site, self._name))
        log.info("Worker %s stopped", self._name)

    def _schedule(self) -> None:
        settings = self._site.settings
        for name, source in settings.sources.items():
            if source.cron:
                when = {"trigger": cron_trigger(source.cron, settings.timezone)}
            else:
                trigger = IntervalTrigger(seconds=source.every.total_seconds(), timezone="UTC")
                when = {"trigger": trigger, "next_run_time": datetime.now(UTC)}
            self._scheduler.add_job(self._advance, args=[name], id=name, replace_existing=True, **when)

    def _advance(self, name: str) -> None:
        if not self._stop.is_set():
            self._guard(name, partial(self._sources.advance, name))
            self._mail_wanted.set()

    def _keep_mailing(self) -> None:
        afresh = True
        while not self._stop.is_set():
            self._mail_wanted.clear()
            self._guard("silence check", partial(check_silence, self._site))
            if self._guard(
                "mailer", partial(send_due, self._site, afresh=afresh, stopping=self._stop.is_set)
            ):
                afresh = False
            # The first wait keeps many busy sources from making this loop spin.
            self._stop.wait(0.1)
            self._mail_wanted.wait(0 if self._stop.is_set() else _MAIL_EVERY)

    def _keep_time(self) -> None:
        """On the steady clock: the scheduler's runs would wait out a wall clock that was set back."""
        offset = time.time() - time.monotonic()
        while not self._stop.wait(health.BEAT_EVERY.total_seconds()):
            jump = time.time() - time.monotonic() - offset
            offset += jump
            if abs(jump) > _CLOCK_JUMP:
                log.warning("The clock moved by %+.0f s", jump)
            if jump < -_CLOCK_JUMP:
                self._schedule()
            self._guard("heartbeat", self._beat)

    def _beat(self) -> None:
        health.beat(self._site, self._name)
        others = {
            worker["name"] for worker in health.live_workers(self._site) if worker["seen_at"] > self._started
        } - {self._name}
        for other in others - self._others:
            log.warning(
                "Worker %s also uses this database. They take turns, so nothing is stored or mailed twice.",
                other,
            )
        self._others = others


@contextmanager
def running_worker(site: Site) -> Iterator[None]:
    worker = Worker(site)
    worker.start()
    try:
        yield
    finally:
        worker.stop()
