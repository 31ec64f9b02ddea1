"""Lots, their history, those that are held, and items left out."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    Table,
    UniqueConstraint,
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


def _chart(name: str) -> list[Column[Any]]:
    return [Column(name + part, Double) for part in ("", "_limit", "_warning", "_p_value")]


# A lot's items here are what arrived, unless the lot has events: then they follow from those.
lots = Table(
    "lots",
    metadata,
    process_column(primary_key=True),
    # The lot's place in its process, from 1 and without gaps.
    Column("number", Integer, primary_key=True, autoincrement=False),
    required("name", Text),
    # What tells a lot that comes again: its name, or for an unnamed one its source and row.
    required("key", Text),
    # Counts up where a plant reuses names.
    required("occurrence", Integer),
    required("baseline_version", Integer),
    required("size", Integer),
    # When its last item was measured if the source says so, else when it was received.
    required("time", UtcTime),
    required("received_at", UtcTime),
    required("source", Text),
    # A bit for each finding: spc.domain.findings.Flag.
    required("flags", Integer),
    *_chart("t2_mean"),
    *_chart("t2_dispersion"),
    # The adjusted value, which is the one judged.
    *_chart("t2_total"),
    # The largest T_B² and the lot's limit for it.
    *_chart("t2_items"),
    *_chart("drift"),
    Column("t2_total_plain", Double),
    Column("item_limit", Double),
    Column("item_warning", Double),
    Column("spread", Double),
    Column("spread_error", Double),
    *(Column(f"{chart}_method", Text) for chart in ("t2_mean", "t2_dispersion", "t2_total", "t2_items")),
    *(Column(f"l{test}{part}", Double) for test in range(3) for part in ("", "_critical", "_p_value")),
    Column("window_lots", Integer),
    Column("window_verdict", Text),
    Column("details", Document),
    required("moments", LargeBinary),
    required("item_t2", LargeBinary),
    required("item_values", LargeBinary),
    required("item_rows", LargeBinary),
    Column("item_times", LargeBinary),
    Column("item_labels", Document),
    Column("drift_method", Text),
    # These three are null for a complete lot under the exact model, where `moments` says it all.
    Column("trace", LargeBinary),
    Column("expected", LargeBinary),
    Column("item_censoring", LargeBinary),
    # No later lot rests on a void lot or a set-up lot. A void one keeps the items that it last had.
    Column("void", Boolean, nullable=False, server_default=false()),
    Column("set_up", Boolean, nullable=False, server_default=false()),
    # Void because its upload was undone.
    Column("withdrawn", Boolean, nullable=False, server_default=false()),
    # As `spc.domain.lateness.Order` has them. A lot of an earlier format has no `newest`.
    Column("newest", BigInteger),
    Column("behind", Boolean, nullable=False, server_default=false()),
    Column("late", Boolean, nullable=False, server_default=false()),
    # What the source stated beside the readings, such as their own limits: see `stated_document`.
    Column("item_stated", Document),
    # `Details.incomplete`, for lists that don't read the details.
    Column("incomplete", Boolean, nullable=False, server_default=false()),
    ForeignKeyConstraint(["process_id", "baseline_version"], ["baselines.process_id", "baselines.version"]),
    UniqueConstraint("process_id", "key", "occurrence"),
    Index(None, "process_id", "time"),
    Index(None, "process_id", "baseline_version", "number"),
    partial_index("ix_lots_flagged", "process_id", "number", "flags", where="flags <> 0"),
)

# A lot as it stood before it was changed or judged again.
lot_history = Table(
    "lot_history",
    metadata,
    id_column(),
    process_column(),
    required("lot_number", Integer),
    required("changed_at", UtcTime),
    required("changed_by", Text),
    required("change", Text),
    required("verdict", Document),
    required("items", Document),
    Column("reason", Text),
    lot_reference(),
    Index(None, "process_id", "lot_number"),
)

# Other values under a known name, waiting for a person's decision.
held_lots = Table(
    "held_lots",
    metadata,
    id_column(),
    process_column(),
    required("lot_number", Integer),
    required("fingerprint", Text),
    required("received_at", UtcTime),
    required("source", Text),
    required("items", Document),
    Column("decision", Text),
    Column("decided_at", UtcTime),
    Column("decided_by", Text),
    lot_reference(),
    UniqueConstraint("process_id", "fingerprint"),
)

left_out = Table(
    "left_out",
    metadata,
    id_column(),
    process_column(),
    # None where none of its lot's items could be scored.
    Column("lot_number", Integer),
    required("lot", Text),
    required("fingerprint", Text),
    required("received_at", UtcTime),
    required("source", Text),
    required("row", Integer),
    required("reason", Text),
    required("cells", Document),
    # Its readings that were out of specification.
    Column("faults", Document),
    # When the upload that brought it was undone.
    Column("withdrawn_at", UtcTime),
    lot_reference(),
    UniqueConstraint("process_id", "fingerprint"),
    Index(None, "process_id", "lot_number"),
)
