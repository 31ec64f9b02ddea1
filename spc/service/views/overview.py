"""The plant at a glance: how its processes stand, its vital signs, and its counts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from spc.charts.sparkline import sparkline
from spc.domain.delivery import Unsent
from spc.domain.findings import BREACH
from spc.domain.process import Process
from spc.domain.standing import RANKS, Standing
from spc.service.admin.health import live_workers
from spc.service.site import Site, require_process
from spc.service.standing import standings
from spc.store import alert_search, deliveries, lot_ranges, processes
from spc.store.alert_search import Match
from spc.store.rows import LARGEST_INTEGER

_SPARKLINE_LOTS = 40


@dataclass(frozen=True)
class Vitals:
    worker_alive: bool
    mail_failing: bool


def vitals(site: Site) -> Vitals:
    with site.database.read() as transaction:
        failing = deliveries.mail_is_failing(transaction)
    return Vitals(bool(live_workers(site)), failing)


def _all_lots(process: Process | Standing) -> lot_ranges.Span:
    return lot_ranges.Span(process.id, 1, process.lot_count)


def standing(site: Site, name: str, worker_alive: bool) -> Standing:
    with site.database.read() as transaction:
        if name in site.settings.processes and processes.find(transaction, name) is None:
            return Standing(name)
        return standings(site, transaction, worker_alive, require_process(transaction, name).id)[0]


@lru_cache(maxsize=4096)
def name_order(name: str) -> str:
    """Sorting by it puts "press 2" before "press 10"."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold())


def plant(site: Site, worker_alive: bool) -> list[Standing]:
    """Worst first, with the processes that are only in the settings."""
    with site.database.read() as transaction:
        found = {one.name: one for one in standings(site, transaction, worker_alive)}
    routed = [name for route in site.settings.routes.values() for name in route.products.values()]
    for name in {*site.settings.processes, *routed} - found.keys() - site.live.resting.keys():
        settings = site.settings.process(name)
        found[name] = Standing(name, area=settings.area, line=settings.line)
    return sorted(
        found.values(), key=lambda one: (not one.in_trouble, RANKS[one.state], name_order(one.name))
    )


def with_sparklines(site: Site, shown: Sequence[Standing]) -> list[Standing]:
    def drawn(one: Standing) -> Standing:
        lots = lot_ranges.glances(transaction, _all_lots(one), _SPARKLINE_LOTS)
        shares, breaches = [lot.share_of_limit for lot in lots], [bool(lot.flags & BREACH) for lot in lots]
        return replace(one, sparkline=sparkline(shares, breaches))

    with site.database.read() as transaction:
        return [drawn(one) if one.last_number else one for one in shown]


def process_names(site: Site) -> list[str]:
    with site.database.read() as transaction:
        return [row.name for row in processes.every(transaction)]


def undelivered(site: Site) -> list[Unsent]:
    """Mail that a server has not accepted yet, oldest first."""
    with site.database.read() as transaction:
        return deliveries.unsent(transaction)


class Counts(NamedTuple):
    """A process's exact counts, for monitoring."""

    process: Process
    # By state, for those that are not closed.
    alerts: dict[str, int]
    held: int
    last_lot_breached: bool


def counts(site: Site) -> tuple[list[Counts], int]:
    """Those of each process, and how many mails are unsent."""
    with site.database.read() as transaction:
        found = [
            Counts(
                process,
                {
                    life: alert_search.count(transaction, Match(process.id, (life,)))
                    for life in ("open", "acknowledged")
                },
                lot_ranges.held_count(transaction, process.id, LARGEST_INTEGER),
                any(lot.flags & BREACH for lot in lot_ranges.glances(transaction, _all_lots(process), 1)),
            )
            for process in processes.every(transaction)
        ]
        return found, deliveries.unsent_count(transaction)
