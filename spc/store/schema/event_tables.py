"""The record of what people declared, and of what arrived again."""

from sqlalchemy import Index, Integer, Table

from spc.store.schema.columns import Document, Text, UtcTime, id_column, metadata, process_column, required

# `spc.domain.events` has the kinds, and the details of each.
events = Table(
    "events",
    metadata,
    id_column(),
    process_column(),
    required("kind", Text),
    # Its place: the number of a lot, which may be still to come.
    required("number", Integer),
    required("at", UtcTime),
    required("actor", Text),
    required("reason", Text),
    required("details", Document),
    Index(None, "process_id", "kind", "number", "id"),
)
