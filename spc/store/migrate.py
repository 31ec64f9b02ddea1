"""Bring a database to this program's format."""

import sqlite3
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from sqlalchemy import inspect, text

from spc._paths import shipped
from spc.errors import InputError, SpcError
from spc.store.database import Database, StoreError, Transaction

if TYPE_CHECKING:
    from alembic.config import Config

# Oldest first. Read from the files' names, so that an up-to-date database opens without importing Alembic.
REVISIONS = tuple(sorted(path.name[:4] for path in (shipped("migrations") / "versions").glob("[0-9]*.py")))

# The incidents of earlier formats did not follow from a record.
_FIRST_WITH_RECORD = "0009"


class NewerFormatError(SpcError):
    """A later release wrote this database."""


def alembic_config(transaction: Transaction | None = None) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": transaction})
    config.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
    return config


def stored_revision(database: Database) -> str | None:
    """The database's format, or None if it is empty. One that this program doesn't know is refused."""
    with database.read() as transaction:
        if not inspect(transaction).has_table("alembic_version"):
            return None
        revision: str | None = transaction.scalar(text("SELECT version_num FROM alembic_version"))
    if revision is not None and revision not in REVISIONS:
        raise NewerFormatError(
            f"The database {database} has format {revision}, newer than this program's {REVISIONS[-1]}. "
            "It was left untouched. Upgrade spc, or name another database."
        )
    return revision


def _use_write_ahead_log(database: Database) -> None:
    """Readers then never block the writer. The file keeps the mode, which no transaction can set."""
    connection = database.engine.raw_connection()
    try:
        # Only a new file takes the page size. Lots fill pages of 8 kB better, and are written faster.
        connection.cursor().execute("PRAGMA page_size=8192")
        connection.cursor().execute("PRAGMA journal_mode=WAL")
    except sqlite3.Error as error:
        raise StoreError(f"The database {database} can't be opened for writing: {error}.") from error
    finally:
        connection.close()


def _check_encoding(database: Database) -> None:
    """In a narrower one, a lot whose name or alert can't be written would be refused for ever."""
    with database.read() as transaction:
        encoding = transaction.scalar(text("SHOW server_encoding"))
    # SQL_ASCII stores whatever bytes it is given.
    if encoding not in ("UTF8", "SQL_ASCII"):
        raise InputError(
            f"The database {database} has the encoding {encoding}, which lacks characters that spc stores. "
            "Make one with `createdb --encoding UTF8 --template template0`."
        )


def migrate(database: Database) -> None:
    if stored_revision(database) != REVISIONS[-1]:
        from alembic import command

        from spc.store.incident_decisions import regroup_after_upgrade

        with database.exclusive("migration", wait=True):
            # A later release may have had the lock first.
            before = stored_revision(database)
            if database.path:
                _use_write_ahead_log(database)
            else:
                _check_encoding(database)
            with database.write() as transaction:
                command.upgrade(alembic_config(transaction), "head")
                if before and before < _FIRST_WITH_RECORD:
                    regroup_after_upgrade(transaction, datetime.now(UTC))
    elif database.path:
        _use_write_ahead_log(database)
