"""Alerts, and the outbox that carries them."""

from sqlalchemy import (
    Boolean,
    Column,
    Index,
    Integer,
    Table,
    false,
)

from spc.store.schema.columns import (
    Document,
    Text,
    UtcTime,
    id_column,
    lot_reference,
    metadata,
    partial_index,
    process_column,
    required,
)

alerts = Table(
    "alerts",
    metadata,
    id_column(),
    process_column(),
    Column("lot_number", Integer),
    # breach, drift, homogeneity, specification or data.
    required("kind", Text),
    # For a data alert, which fault; else the kind again.
    required("code", Text),
    required("title", Text),
    required("summary", Text),
    # Lines that give each value beside its limit.
    required("figures", Document),
    required("created_at", UtcTime),
    # Names a lasting fault, which alerts once until it clears.
    Column("condition", Text),
    Column("cleared_at", UtcTime),
    # open, acknowledged or closed.
    required("state", Text),
    Column("acknowledged_at", UtcTime),
    Column("acknowledged_by", Text),
    Column("closed_at", UtcTime),
    Column("closed_by", Text),
    Column("cause", Text),
    Column("action", Text),
    Column("comment", Text),
    # When it was written into the outbox, for the first list and for the second.
    Column("notified_at", UtcTime),
    Column("escalated_at", UtcTime),
    Column("late", Boolean, nullable=False, server_default=false()),
    lot_reference(),
    Index(None, "process_id", "state", "id"),
    Index(None, "state", "id"),
    partial_index("ix_alerts_quality", "process_id", "state", "id", where="kind <> 'data'"),
    partial_index(
        "ix_alerts_loose", "process_id", "state", "id", where="kind = 'data' OR lot_number IS NULL"
    ),
    Index(None, "process_id", "lot_number"),
    partial_index("ix_alerts_unnotified", "process_id", "id", where="notified_at IS NULL"),
    partial_index(
        "ix_alerts_unescalated", "process_id", "id", where="escalated_at IS NULL AND state = 'open'"
    ),
    partial_index(
        "ix_alerts_lasting", "process_id", "condition", where="condition IS NOT NULL AND cleared_at IS NULL"
    ),
)

# A row for each mail and recipient, so that one refused address holds up no other.
outbox = Table(
    "outbox",
    metadata,
    id_column(),
    process_column(),
    # breach, trend, data or escalation. Each has its own quiet period.
    required("topic", Text),
    required("message_id", Text),
    required("recipient", Text),
    required("subject", Text),
    required("text", Text),
    required("html", Text),
    required("alert_ids", Document),
    required("created_at", UtcTime),
    required("attempts", Integer),
    required("next_attempt_at", UtcTime),
    Column("last_error", Text),
    Column("sent_at", UtcTime),
    # The id of the message that began its thread.
    Column("reply_to", Text),
    # What the last failure concerned: server or message.
    Column("fault", Text),
    # When it was refused for good. It then waits for a person.
    Column("stopped_at", UtcTime),
    # How often it was handed over whole, and no answer came.
    Column("unanswered", Integer),
    # When a person gave it up. The row stays, since quiet periods count from it.
    Column("discarded_at", UtcTime),
    Index(None, "process_id", "topic", "id"),
    partial_index("ix_outbox_unsent", "id", where="sent_at IS NULL"),
)
