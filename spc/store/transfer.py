"""Move a whole site between databases, table by table, whatever the tables are."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import URL, exc, func, literal, select, text

from spc.domain.events import Event, LimitsInForce, Renamed, SpecificationChanged
from spc.errors import InputError
from spc.store.database import BUSY_SECONDS, Database, StoreError, Transaction
from spc.store.migrate import migrate
from spc.store.rows import all_rows, insert_columns
from spc.store.schema import events, metadata, processes, tail_tables, workers
from spc.store.schema.settings_tables import settings_stamp, stored_secrets

# Parents before children. Heartbeats belong to the database that the workers run on, so they stay.
# So do secrets, which no backup may hold.
_TABLES = [table for table in metadata.sorted_tables if table not in (workers, stored_secrets)]
_ROWS_AT_ONCE = 1000
_FORMER_TABLES: dict[str, type[Event]] = {
    "specification_changes": SpecificationChanged,
    "specification_periods": LimitsInForce,
    "variable_renames": Renamed,
}

# Told the rows done and the rows in all.
OnProgress = Callable[[int, int], None]


@contextmanager
def sqlite_file(path: Path) -> Iterator[Database]:
    with closing(Database(URL.create("sqlite", database=str(path)))) as database:
        yield database


def row_counts(transaction: Transaction) -> dict[str, int]:
    return {table.name: transaction.scalar(select(func.count()).select_from(table)) or 0 for table in _TABLES}


def reported_counts(transaction: Transaction) -> dict[str, int]:
    """The rows of each table. Programs may also read those of three tables that are now kinds of event."""
    count = select(func.count()).select_from(events)
    former = {name: count.where(events.c.kind == kind.kind) for name, kind in _FORMER_TABLES.items()}
    return row_counts(transaction) | {name: transaction.scalar(query) or 0 for name, query in former.items()}


def holds_data(transaction: Transaction) -> bool:
    """Anything that could not be computed again."""
    return any(
        transaction.scalar(select(literal(1)).select_from(table).limit(1))
        for table in _TABLES
        if table is not tail_tables
    )


def damage(path: Path) -> str | None:
    """What is wrong with the structure of a SQLite file, if anything. It reads every page."""
    try:
        with closing(sqlite3.connect(path, timeout=BUSY_SECONDS)) as connection:
            verdict: str = connection.execute("PRAGMA quick_check(1)").fetchone()[0]
            # SQLite reads the missing end of a last page as zeros, which can pass for content.
            if path.stat().st_size % connection.execute("PRAGMA page_size").fetchone()[0]:
                return "it is cut short"
    except sqlite3.OperationalError as error:
        raise StoreError(f"{path} can't be read: {error}. Check the file and its permissions.") from error
    except sqlite3.DatabaseError as error:
        return str(error)
    return None if verdict == "ok" else verdict.rpartition("\n")[2]


def keep_writers_out(transaction: Transaction) -> None:
    """Until it ends. Readers go on. A SQLite writer already has the database to itself."""
    if transaction.dialect.name == "postgresql":
        # Writers lock their process first, so the same order here avoids a deadlock.
        names = dict.fromkeys(table.name for table in (processes, *_TABLES))
        transaction.execute(text(f"LOCK TABLE {', '.join(names)} IN EXCLUSIVE MODE"))


def _empty(transaction: Transaction) -> None:
    """The append-only triggers are lifted within the transaction, so nobody else finds them missing."""
    if transaction.dialect.name == "sqlite":
        triggers = transaction.execute(
            text("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'")
        ).all()
        lift, put_back = [f'DROP TRIGGER "{name}"' for name, _ in triggers], [sql for _, sql in triggers]
    else:
        lift, put_back = (
            [f"ALTER TABLE {table.name} {switch} TRIGGER USER" for table in _TABLES]
            for switch in ("DISABLE", "ENABLE")
        )
    for statement in (*lift, *(f"DELETE FROM {table.name}" for table in reversed(_TABLES)), *put_back):
        transaction.exec_driver_sql(statement)


def _advance_sequences(transaction: Transaction) -> None:
    """Never backwards: a rollback would not undo that."""
    for table in _TABLES:
        if (column := table.autoincrement_column) is not None:
            sequence = func.pg_get_serial_sequence(table.name, column.name)
            transaction.execute(
                select(func.setval(sequence, func.greatest(func.max(column), func.nextval(sequence))))
            )


def replace_contents(source: Transaction, target: Transaction, on_progress: OnProgress | None = None) -> None:
    """Make the target hold what the source holds. Both must have this program's format."""
    expected, done = row_counts(source), 0
    _empty(target)
    for table in _TABLES:
        query = select(table).order_by(*table.primary_key).execution_options(yield_per=_ROWS_AT_ONCE)
        for rows in source.execute(query).partitions(_ROWS_AT_ONCE):
            try:
                insert_columns(target, table, dict(zip(table.c.keys(), zip(*rows, strict=True), strict=True)))
            except (exc.DataError, exc.IntegrityError) as error:
                cause = str(error.orig).partition("\n")[0]
                raise InputError(
                    f"A row of the table {table.name} can't be stored: {cause}. Nothing was changed. "
                    "Mend that row in the source."
                ) from error
            done += len(rows)
            if on_progress:
                on_progress(done, sum(expected.values()))
    if (arrived := row_counts(target)) != expected:
        raise StoreError(f"The copy has {arrived} rows, but its source {expected}. Nothing was changed.")
    if target.dialect.name == "postgresql":
        _advance_sequences(target)
        # Without fresh statistics, the first queries would be planned for empty tables.
        target.execute(text(f"ANALYZE {', '.join(table.name for table in _TABLES)}"))


def copy_secrets(source: Transaction, target: Transaction) -> None:
    """For a site that moves to another database."""
    target.execute(stored_secrets.delete())
    for row in all_rows(source, select(stored_secrets)):
        target.execute(stored_secrets.insert(), row)


def _scrub(copy: sqlite3.Connection) -> None:
    """Writing the file anew also drops the free pages, where a replaced secret may linger."""
    name = stored_secrets.name
    if copy.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [name]).fetchone():
        with copy:
            copy.execute(f"DELETE FROM {name}")
        if copy.execute(f"SELECT 1 FROM {settings_stamp.name}").fetchone():
            copy.execute("VACUUM")


def snapshot(database: Database, path: Path, on_progress: OnProgress | None = None) -> None:
    """Write the database, as it is at one moment, into an empty SQLite file. Writers go on meanwhile."""
    if not database.path:
        with sqlite_file(path) as copy:
            migrate(copy)
            with database.read() as source, copy.write() as target:
                replace_contents(source, target, on_progress)
    try:
        with closing(sqlite3.connect(path)) as file:
            if database.path:
                with closing(sqlite3.connect(database.path, timeout=BUSY_SECONDS)) as live:
                    live.backup(file)
            # One file with nothing beside it, which can be read from a read-only disk.
            file.execute("PRAGMA journal_mode=DELETE")
            _scrub(file)
    except sqlite3.Error as error:
        raise StoreError(
            f"The database {database} can't be copied: {error}. Check that the disk has room for it."
        ) from error
