"""Incidents and planned stops."""

from sqlalchemy import Boolean, Column, ForeignKey, Index, Integer, Table

from spc.store.schema.columns import (
    Document,
    Text,
    UtcTime,
    id_column,
    metadata,
    partial_index,
    process_column,
    required,
)

# Its alerts are those of its lots, but for data faults.
# `spc.domain.incidents.Incident` explains the columns.
incidents = Table(
    "incidents",
    metadata,
    id_column(),
    process_column(),
    required("created_at", UtcTime),
    # These follow from the record, and can be worked out again.
    required("late", Boolean),
    *(required(name, Integer) for name in ("first_number", "last_number", "lot_count", "worsenings")),
    *(required(name, UtcTime) for name in ("began_at", "last_at")),
    *(required(name, Document) for name in ("kinds", "variables", "outside")),
    # The alert of its worst fact, and the one that says what is wrong now.
    Column("alert_id", Integer, ForeignKey("alerts.id"), nullable=False),
    required("live_alert_id", Integer),
    *(Column(name, Text) for name in ("live_kind", "ended_by")),
    *(required(name, Integer) for name in ("calm_lots", "calm_needed", "blind_lots")),
    # A `spc.domain.grouping.Course`, from which the grouping goes on, and the last lot that bears on it.
    required("course", Document),
    required("watched_to", Integer),
    # The place of the closure that holds its lots together, and what that closure and its shelf say.
    Column("closure_number", Integer),
    Column("closed_at", UtcTime),
    *(Column(name, Text) for name in ("closed_by", "cause", "action", "comment", "shelved_reason")),
    Column("shelved_until", UtcTime),
    # Open, acknowledged or closed; or "unheard" if it was withdrawn before anybody knew of it.
    required("state", Text),
    *(Column(f"{deed}_at", UtcTime) for deed in ("acknowledged", "escalated")),
    *(Column(f"{deed}_by", Text) for deed in ("acknowledged", "escalated")),
    # What they were told.
    Column("told_at", UtcTime),
    Column("alarmed_at", UtcTime),
    required("told_worsenings", Integer),
    required("told_number", Integer),
    required("told_over", Boolean),
    required("threads", Document),
    # Null while there may be more to tell.
    Column("settled_at", UtcTime),
    Index(None, "process_id", "late", "last_number"),
    Index(None, "process_id", "state", "id"),
    Index(None, "state", "id"),
    partial_index("ix_incidents_unsettled", "process_id", "id", where="settled_at IS NULL"),
    partial_index("ix_incidents_going_on", "process_id", "state", "id", where="ended_by IS NULL"),
    partial_index("ix_incidents_shelved", "shelved_until", where="shelved_until IS NOT NULL"),
)

planned_stops = Table(
    "planned_stops",
    metadata,
    id_column(),
    process_column(),
    required("starts_at", UtcTime),
    required("ends_at", UtcTime),
    required("reason", Text),
    required("created_by", Text),
    Index(None, "process_id", "ends_at"),
)
