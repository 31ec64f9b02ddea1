"""Read-only queries against the plant's own database."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlalchemy import (
    Connection,
    NullPool,
    Select,
    bindparam,
    column,
    create_engine,
    exc,
    func,
    literal_column,
    quoted_name,
    select,
    text,
)
from sqlalchemy.types import NullType

from spc.errors import InputError, SpcError
from spc.store.database import parse_url, postgres_options

Rows = list[tuple[Any, ...]]

_READ_ONLY = {
    "sqlite": "PRAGMA query_only = ON",
    **dict.fromkeys(("postgresql", "mysql", "mariadb", "oracle"), "SET TRANSACTION READ ONLY"),
}
# Oracle's limit on a list.
_LOTS_PER_QUERY = 1000


class PlantQuery:
    """The user's SELECT, as a subquery to which conditions are added with bound values."""

    def __init__(self, connection: Connection, query: str) -> None:
        self._connection = connection
        # A colon in the user's text, as in '06:00', is no parameter. The newline ends a last comment.
        statement = text(query.strip().rstrip(";").replace(":", r"\:") + "\n")
        self._all: Select[Any] = select(literal_column("*")).select_from(
            statement.columns().subquery("source")
        )
        self.columns = [str(name) for name in connection.execute(self._all.where(text("1 = 0"))).keys()]  # noqa: SIM118

    def _column(self, index: int) -> Any:
        return column(quoted_name(self.columns[index], quote=None))

    def _rows(self, query: Select[Any]) -> Rows:
        return [tuple(row) for row in self._connection.execute(query)]

    def _bound(self, value: Any, **how: Any) -> Any:
        """With no type, so that the database takes it for its column's."""
        if isinstance(value, datetime) and self._connection.dialect.name == "sqlite":
            value = str(value)
        return bindparam(None, value, type_=NullType(), **how)

    def last_value(self, cursor: int) -> Any:
        return self._connection.scalar(self._all.with_only_columns(func.max(self._column(cursor))))

    def rows_from(self, cursor: int, value: Any, most: int) -> Rows:
        """The first rows whose cursor is `value` or later; with None, the first of all."""
        order = self._column(cursor)
        return self._rows(
            self._all.where(order.is_not(None) if value is None else order >= self._bound(value))
            .order_by(order)
            .limit(most)
        )

    def rows_of_lots(self, cursor: int, lot: int, names: Sequence[Any]) -> Rows:
        order = self._column(cursor)
        query = self._all.where(order.is_not(None)).order_by(order)
        pieces = (names[start : start + _LOTS_PER_QUERY] for start in range(0, len(names), _LOTS_PER_QUERY))
        conditions = (self._column(lot).in_(self._bound(piece, expanding=True)) for piece in pieces)
        return [row for condition in conditions for row in self._rows(query.where(condition))]


@contextmanager
def plant_query(url_text: str, query: str) -> Iterator[PlantQuery]:
    """Nothing is ever committed, and where the database can enforce it the transaction is read-only."""
    url = parse_url(url_text)
    shown, backend = url.set(query={}).render_as_string(hide_password=True), url.get_backend_name()
    # SQLite would create it.
    if backend == "sqlite" and not url.query.get("uri") and not Path(url.database or "").is_file():
        raise SpcError(f"The database {shown} does not exist. Check the source's url.")
    try:
        options = postgres_options(url) if url.get_driver_name().startswith("psycopg") else {}
        engine = create_engine(url, poolclass=NullPool, connect_args=options)
    except (ImportError, exc.ArgumentError) as error:
        raise InputError(f"The driver for {shown} is missing ({error}). Install it beside spc.") from None
    try:
        with engine.connect() as connection:
            if backend in _READ_ONLY:
                connection.exec_driver_sql(_READ_ONLY[backend])
            if backend == "postgresql":
                connection.exec_driver_sql("SET LOCAL statement_timeout = '5min'")
            yield PlantQuery(connection, query)
    except exc.DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]
        raise SpcError(f"The query on {shown} failed: {cause}. Check the source's url and query.") from None
    finally:
        engine.dispose()
