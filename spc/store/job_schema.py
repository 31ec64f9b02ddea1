"""Where Procrastinate keeps its tables in PostgreSQL.

A job only says "look at this source", so none is worth migrating. Each version of Procrastinate's
tables gets a schema of its own instead, and workers of two releases can run side by side.
"""

import hashlib

from sqlalchemy import text

from spc.store.database import Database

_PREFIX = "spc_jobs_"
_UNUSED_AFTER = "now() - interval '1 day'"


def prepare(database: Database, definition: str) -> str:
    """The schema that holds the tables of this SQL definition, made if need be. Disused ones go."""
    schema = _PREFIX + hashlib.sha256(definition.encode()).hexdigest()[:12]
    with database.exclusive("migration", wait=True), database.write() as transaction:
        ours = text("SELECT nspname FROM pg_namespace WHERE nspname ~ :pattern")
        known = set(transaction.scalars(ours, {"pattern": f"^{_PREFIX}[0-9a-f]{{12}}$"}))
        if schema not in known:
            transaction.execute(text(f"CREATE SCHEMA {schema}"))
        transaction.execute(text(f"SET LOCAL search_path = {schema}"))
        if schema not in known:
            transaction.exec_driver_sql(definition.replace("%", "%%"))
        for other in known - {schema}:
            in_use = (
                f"SELECT count(*) FROM {other}.procrastinate_workers WHERE last_heartbeat > {_UNUSED_AFTER}"
            )
            if not transaction.scalar(text(in_use)):
                transaction.execute(text(f"DROP SCHEMA {other} CASCADE"))
        # Left for workers whose settings are no longer in use.
        abandoned = f"SELECT job_id FROM procrastinate_events WHERE at < {_UNUSED_AFTER}"
        transaction.execute(text(f"DELETE FROM procrastinate_jobs WHERE id IN ({abandoned})"))
    return schema
