"""Every table, in a file for each topic. A change needs a migration; docs/storage.md has the format."""

import pkgutil
from importlib import import_module

from spc.store.schema.account_tables import credentials, login_failures, users
from spc.store.schema.alert_tables import alerts, outbox
from spc.store.schema.columns import metadata
from spc.store.schema.event_tables import events
from spc.store.schema.incident_tables import incidents, planned_stops
from spc.store.schema.lot_tables import held_lots, left_out, lot_history, lots
from spc.store.schema.people_tables import audit, choices, notes, uploads
from spc.store.schema.process_tables import baselines, processes
from spc.store.schema.worker_tables import progress, tail_tables, workers

__all__ = [
    "APPEND_ONLY",
    "alerts",
    "audit",
    "baselines",
    "choices",
    "credentials",
    "events",
    "held_lots",
    "incidents",
    "left_out",
    "login_failures",
    "lot_history",
    "lots",
    "metadata",
    "notes",
    "outbox",
    "planned_stops",
    "processes",
    "progress",
    "tail_tables",
    "uploads",
    "users",
    "workers",
]

# The database itself refuses to change or delete a row of these.
APPEND_ONLY = ("audit", "baselines", "events", "lot_history")

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
