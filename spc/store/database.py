"""Connections, transactions and locks, alike on SQLite and PostgreSQL."""

import hashlib
import json
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import filelock
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, func, make_url, select, text

from spc.errors import InputError, SpcError

Transaction = Connection
BUSY_SECONDS = 30
# Each end gives up on a silent peer in half a minute. By default a host that lost power would keep
# its locks for two hours.
_KEEPALIVES = {"keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 4}
_NO_PRIVILEGE = "42501"
_HELD_LOCKS = text(
    "SELECT (classid::bigint << 32) | objid::bigint FROM pg_locks JOIN pg_database ON oid = database "
    "WHERE locktype = 'advisory' AND granted AND datname = current_database()"
)
dump_json = partial(json.dumps, allow_nan=False, separators=(",", ":"))


class StoreError(SpcError):
    """The database can't be used just now. Nothing was stored, and the work can be tried again."""


@dataclass(frozen=True)
class Lock:
    """True if it was taken."""

    taken: bool
    # PostgreSQL frees a lock when its connection breaks, and does not tell the holder.
    lost: Callable[[], bool] = lambda: False

    def __bool__(self) -> bool:
        return self.taken


def parse_url(written: str | URL) -> URL:
    try:
        url = make_url(written)
    except (exc.ArgumentError, ValueError):
        raise InputError(
            "The database URL can't be read. Write sqlite:///spc.db or postgresql://user@host/name."
        ) from None
    # psycopg 3 is the driver that the postgres extra installs.
    return url.set(drivername="postgresql+psycopg") if url.drivername in ("postgres", "postgresql") else url


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(
        url, connect_args={"timeout": BUSY_SECONDS}, json_serializer=dump_json, pool_size=8, max_overflow=-1
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        # The driver would begin late and deferred. `begin` below does it instead.
        connection.isolation_level = None
        connection.execute("PRAGMA synchronous=FULL")
        connection.execute("PRAGMA foreign_keys=ON")
        # Else the log would stay as large as the largest transaction, such as a restore.
        connection.execute(f"PRAGMA journal_size_limit={64 * 2**20}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A writer takes the lock at once: one that upgrades from reading fails instead of waiting.
        connection.exec_driver_sql(
            "BEGIN IMMEDIATE" if connection.get_execution_options().get("writes") else "BEGIN"
        )

    return engine


def postgres_options(url: URL) -> dict[str, Any]:
    """What libpq needs beside the URL. The URL's own parameters win."""
    options = {"connect_timeout": 10, "application_name": "spc", "client_encoding": "utf8", **_KEEPALIVES}
    return {name: value for name, value in options.items() if name not in url.query}


def _postgres_engine(url: URL, **pool: Any) -> Engine:
    # A statement prepared while a table was small would go on scanning all of it once it is large.
    options = {**postgres_options(url), "prepare_threshold": None}
    try:
        engine = create_engine(
            url, json_serializer=dump_json, connect_args=options, pool_pre_ping=True, **pool
        )
    except (ImportError, exc.NoSuchModuleError):
        raise SpcError(
            'PostgreSQL needs the postgres extra: run pip install ".[postgres]" in the project.'
        ) from None

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.execute("; ".join(f"SET tcp_{name} = {value}" for name, value in _KEEPALIVES.items()))
        connection.commit()

    return engine


def _digest(lock_name: str) -> bytes:
    return hashlib.sha256(lock_name.encode()).digest()[:8]


def _is_broken(connection: Connection) -> bool:
    try:
        return connection.invalidated or connection.scalar(select(1)) != 1
    except exc.DBAPIError:
        return True


class Database:
    def __init__(self, url: str | URL) -> None:
        self.url = parse_url(url)
        self.path: Path | None = None
        self._turn = threading.Lock()
        if self.url.get_backend_name() == "sqlite":
            if self.url.database in (None, "", ":memory:"):
                raise InputError("A database in memory would lose every lot. Name a file: sqlite:///spc.db.")
            self.path = Path(str(self.url.database)).resolve()
            self.url = self.url.set(database=str(self.path))
            self.engine = self._lock_engine = _sqlite_engine(self.url)
        elif self.url.get_backend_name() == "postgresql":
            self.engine = _postgres_engine(self.url, pool_size=5, max_overflow=15)
            # A pool of their own, so that holders of locks can't use up the connections that they work with.
            self._lock_engine = _postgres_engine(
                self.url, pool_size=4, max_overflow=-1, isolation_level="AUTOCOMMIT"
            )
        else:
            raise InputError(
                f"spc stores its data in SQLite or PostgreSQL, not {self.url.get_backend_name()}."
            )

    def __str__(self) -> str:
        return str(self.path or self.url.set(query={}).render_as_string(hide_password=True))

    def close(self) -> None:
        self.engine.dispose()
        self._lock_engine.dispose()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (exc.DBAPIError, exc.TimeoutError) as error:
            ours = isinstance(error, exc.IntegrityError | exc.ProgrammingError | exc.DataError)
            forbidden = getattr(getattr(error, "orig", None), "sqlstate", None) == _NO_PRIVILEGE
            if ours and not forbidden:
                raise
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            remedy = (
                "Make spc's account the owner of the database and of spc's tables."
                if forbidden
                else "Check that it is reachable and writable, that its disk has room, "
                "and that no other program holds it."
            )
            raise StoreError(f"The database {self} can't be used: {cause}. {remedy}") from error

    @contextmanager
    def _transaction(self, **options: Any) -> Iterator[Transaction]:
        with (
            self._explained(),
            self.engine.connect() as connection,
            connection.execution_options(**options).begin(),
        ):
            yield connection

    def read(self) -> AbstractContextManager[Transaction]:
        """One consistent view, which blocks no writer."""
        return self._transaction() if self.path else self._transaction(isolation_level="REPEATABLE READ")

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """Commits when the block ends, or stores nothing if it raises."""
        # SQLite's waiting writers sleep and retry, so a busy thread would overtake them again and again.
        # Our own queue up here. One that waits too long leaves it to SQLite to say what is wrong.
        has_turn = self.path is not None and self._turn.acquire(timeout=BUSY_SECONDS)
        try:
            with self._transaction(writes=True) as transaction:
                yield transaction
        finally:
            if has_turn:
                self._turn.release()

    @contextmanager
    def exclusive(self, name: str, *, wait: bool = False) -> Iterator[Lock]:
        """Whether we now hold the named lock. It is freed when its holder dies, however it dies."""
        digest = _digest(name)
        with self._file_lock(digest.hex(), wait) if self.path else self._advisory_lock(digest, wait) as held:
            yield held

    def held_among(self, names: Iterable[str]) -> set[str]:
        """The locks that somebody holds, on PostgreSQL. Trying them instead would keep others from them."""
        with self._explained(), self._lock_engine.connect() as connection:
            held = set(connection.scalars(_HELD_LOCKS))
        return {name for name in names if int.from_bytes(_digest(name), signed=True) in held}

    @contextmanager
    def _file_lock(self, name: str, wait: bool) -> Iterator[Lock]:
        folder = Path(f"{self.path}-locks")
        lock = filelock.FileLock(folder / name)
        try:
            folder.mkdir(exist_ok=True)
            lock.acquire(blocking=wait)
        except filelock.Timeout:
            pass
        except OSError as error:
            raise StoreError(
                f"The database's folder {folder.parent} can't be used: {error.strerror}. "
                "Check that it exists and is writable."
            ) from error
        try:
            yield Lock(lock.is_locked)
        finally:
            lock.release()

    @contextmanager
    def _advisory_lock(self, digest: bytes, wait: bool) -> Iterator[Lock]:
        key = int.from_bytes(digest, signed=True)
        with self._explained(), self._lock_engine.connect() as connection:
            take = func.pg_advisory_lock if wait else func.pg_try_advisory_lock
            taken = True
            try:
                taken = bool(connection.scalar(select(take(key)))) or wait
                yield Lock(taken, partial(_is_broken, connection))
            finally:
                try:
                    if taken and not connection.invalidated:
                        connection.scalar(select(func.pg_advisory_unlock(key)))
                except exc.DBAPIError:
                    # It must not go back to the pool with the lock.
                    connection.invalidate()
