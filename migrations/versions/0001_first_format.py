"""The first format."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _make_append_only(tables: tuple[str, ...]) -> None:
    if op.get_bind().dialect.name == "sqlite":
        for table in tables:
            for change in ("update", "delete"):
                op.execute(
                    f"CREATE TRIGGER {table}_no_{change} BEFORE {change} ON {table} "
                    f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
                )
        return
    op.execute(
        "CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
        "RAISE integrity_constraint_violation USING MESSAGE = TG_TABLE_NAME || ' is append-only'; END $$"
    )
    for table in tables:
        op.execute(
            f"CREATE TRIGGER {table}_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )


def upgrade() -> None:
    op.create_table(
        "audit",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("process", sa.Text(), nullable=True),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("before", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("after", sa.JSON(none_as_null=True), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_audit")),
    )
    op.create_index(op.f("ix_audit_process_id"), "audit", ["process", "id"], unique=False)
    op.create_table(
        "choices",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("entries", sa.JSON(none_as_null=True), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_choices")),
    )
    op.create_table(
        "login_failures",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("address", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_login_failures")),
    )
    op.create_table(
        "processes",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("active_version", sa.Integer(), nullable=True),
        sa.Column("activated_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("lot_count", sa.Integer(), nullable=False),
        sa.Column("last_lot_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("reaction_plan", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_processes")),
        sa.UniqueConstraint("name", name=op.f("uq_processes_name")),
    )
    op.create_table(
        "progress",
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("value", sa.JSON(none_as_null=True), nullable=False),
        sa.PrimaryKeyConstraint("source", "key", name=op.f("pk_progress")),
    )
    op.create_table(
        "tail_tables",
        sa.Column("family", sa.Text(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("family", "key", name=op.f("pk_tail_tables")),
    )
    op.create_table(
        "uploads",
        sa.Column("token", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("token", name=op.f("pk_uploads")),
    )
    op.create_table(
        "users",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("password_hash", sa.Text(), nullable=False),
        sa.Column("disabled", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_users")),
        sa.UniqueConstraint("name", name=op.f("uq_users_name")),
    )
    op.create_table(
        "workers",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("seen_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_workers")),
    )
    op.create_table(
        "baselines",
        sa.Column("process_id", sa.Integer(), nullable=False),
        sa.Column("version", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("document", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("old_items", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(["process_id"], ["processes.id"], name=op.f("fk_baselines_process_id")),
        sa.PrimaryKeyConstraint("process_id", "version", name=op.f("pk_baselines")),
    )
    op.create_table(
        "credentials",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("secret_hash", sa.Text(), nullable=False),
        sa.Column("user_id", sa.Integer(), nullable=True),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("role", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_credentials_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_credentials")),
        sa.UniqueConstraint("secret_hash", name=op.f("uq_credentials_secret_hash")),
    )
    op.create_table(
        "outbox",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("process_id", sa.Integer(), nullable=False),
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("message_id", sa.Text(), nullable=False),
        sa.Column("recipient", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.Column("html", sa.Text(), nullable=False),
        sa.Column("alert_ids", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("next_attempt_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.Column("sent_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(["process_id"], ["processes.id"], name=op.f("fk_outbox_process_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_outbox")),
    )
    op.create_index(
        op.f("ix_outbox_process_id_topic_id"), "outbox", ["process_id", "topic", "id"], unique=False
    )
    op.create_index(
        "ix_outbox_unsent",
        "outbox",
        ["id"],
        unique=False,
        sqlite_where=sa.text("sent_at IS NULL"),
        postgresql_where=sa.text("sent_at IS NULL"),
    )
    op.create_table(
        "lots",
        sa.Column("process_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("occurrence", sa.Integer(), nullable=False),
        sa.Column("baseline_version", sa.Integer(), nullable=False),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("received_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("flags", sa.Integer(), nullable=False),
        sa.Column("t2_mean", sa.Double(), nullable=True),
        sa.Column("t2_mean_limit", sa.Double(), nullable=True),
        sa.Column("t2_mean_warning", sa.Double(), nullable=True),
        sa.Column("t2_mean_p_value", sa.Double(), nullable=True),
        sa.Column("t2_dispersion", sa.Double(), nullable=True),
        sa.Column("t2_dispersion_limit", sa.Double(), nullable=True),
        sa.Column("t2_dispersion_warning", sa.Double(), nullable=True),
        sa.Column("t2_dispersion_p_value", sa.Double(), nullable=True),
        sa.Column("t2_total", sa.Double(), nullable=True),
        sa.Column("t2_total_limit", sa.Double(), nullable=True),
        sa.Column("t2_total_warning", sa.Double(), nullable=True),
        sa.Column("t2_total_p_value", sa.Double(), nullable=True),
        sa.Column("t2_items", sa.Double(), nullable=True),
        sa.Column("t2_items_limit", sa.Double(), nullable=True),
        sa.Column("t2_items_warning", sa.Double(), nullable=True),
        sa.Column("t2_items_p_value", sa.Double(), nullable=True),
        sa.Column("drift", sa.Double(), nullable=True),
        sa.Column("drift_limit", sa.Double(), nullable=True),
        sa.Column("drift_warning", sa.Double(), nullable=True),
        sa.Column("drift_p_value", sa.Double(), nullable=True),
        sa.Column("t2_total_plain", sa.Double(), nullable=True),
        sa.Column("item_limit", sa.Double(), nullable=True),
        sa.Column("item_warning", sa.Double(), nullable=True),
        sa.Column("spread", sa.Double(), nullable=True),
        sa.Column("spread_error", sa.Double(), nullable=True),
        sa.Column("t2_mean_method", sa.Text(), nullable=True),
        sa.Column("t2_dispersion_method", sa.Text(), nullable=True),
        sa.Column("t2_total_method", sa.Text(), nullable=True),
        sa.Column("t2_items_method", sa.Text(), nullable=True),
        sa.Column("l0", sa.Double(), nullable=True),
        sa.Column("l0_critical", sa.Double(), nullable=True),
        sa.Column("l0_p_value", sa.Double(), nullable=True),
        sa.Column("l1", sa.Double(), nullable=True),
        sa.Column("l1_critical", sa.Double(), nullable=True),
        sa.Column("l1_p_value", sa.Double(), nullable=True),
        sa.Column("l2", sa.Double(), nullable=True),
        sa.Column("l2_critical", sa.Double(), nullable=True),
        sa.Column("l2_p_value", sa.Double(), nullable=True),
        sa.Column("window_lots", sa.Integer(), nullable=True),
        sa.Column("window_verdict", sa.Text(), nullable=True),
        sa.Column("details", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("moments", sa.LargeBinary(), nullable=False),
        sa.Column("item_t2", sa.LargeBinary(), nullable=False),
        sa.Column("item_values", sa.LargeBinary(), nullable=False),
        sa.Column("item_rows", sa.LargeBinary(), nullable=False),
        sa.Column("item_times", sa.LargeBinary(), nullable=True),
        sa.Column("item_labels", sa.JSON(none_as_null=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["process_id", "baseline_version"],
            ["baselines.process_id", "baselines.version"],
            name=op.f("fk_lots_process_id_baseline_version"),
        ),
        sa.ForeignKeyConstraint(["process_id"], ["processes.id"], name=op.f("fk_lots_process_id")),
        sa.PrimaryKeyConstraint("process_id", "number", name=op.f("pk_lots")),
        sa.UniqueConstraint(
            "process_id", "key", "occurrence", name=op.f("uq_lots_process_id_key_occurrence")
        ),
    )
    op.create_index(
        "ix_lots_flagged",
        "lots",
        ["process_id", "number", "flags"],
        unique=False,
        sqlite_where=sa.text("flags <> 0"),
        postgresql_where=sa.text("flags <> 0"),
    )
    op.create_index(
        op.f("ix_lots_process_id_baseline_version_number"),
        "lots",
        ["process_id", "baseline_version", "number"],
        unique=False,
    )
    op.create_index(op.f("ix_lots_process_id_time"), "lots", ["process_id", "time"], unique=False)
    op.create_table(
        "alerts",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("process_id", sa.Integer(), nullable=False),
        sa.Column("lot_number", sa.Integer(), nullable=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("figures", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("condition", sa.Text(), nullable=True),
        sa.Column("cleared_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("acknowledged_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("acknowledged_by", sa.Text(), nullable=True),
        sa.Column("closed_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("closed_by", sa.Text(), nullable=True),
        sa.Column("cause", sa.Text(), nullable=True),
        sa.Column("action", sa.Text(), nullable=True),
        sa.Column("comment", sa.Text(), nullable=True),
        sa.Column("notified_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("escalated_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["process_id", "lot_number"],
            ["lots.process_id", "lots.number"],
            name=op.f("fk_alerts_process_id_lot_number"),
        ),
        sa.ForeignKeyConstraint(["process_id"], ["processes.id"], name=op.f("fk_alerts_process_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_alerts")),
    )
    op.create_index(
        "ix_alerts_lasting",
        "alerts",
        ["process_id", "condition"],
        unique=False,
        sqlite_where=sa.text("condition IS NOT NULL AND cleared_at IS NULL"),
        postgresql_where=sa.text("condition IS NOT NULL AND cleared_at IS NULL"),
    )
    op.create_index(
        op.f("ix_alerts_process_id_lot_number"), "alerts", ["process_id", "lot_number"], unique=False
    )
    op.create_index(
        op.f("ix_alerts_process_id_state_id"), "alerts", ["process_id", "state", "id"], unique=False
    )
    op.create_index(
        "ix_alerts_quality",
        "alerts",
        ["process_id", "state", "id"],
        unique=False,
        sqlite_where=sa.text("kind <> 'data'"),
        postgresql_where=sa.text("kind <> 'data'"),
    )
    op.create_index(op.f("ix_alerts_state_id"), "alerts", ["state", "id"], unique=False)
    op.create_index(
        "ix_alerts_unescalated",
        "alerts",
        ["process_id", "id"],
        unique=False,
        sqlite_where=sa.text("escalated_at IS NULL AND state = 'open'"),
        postgresql_where=sa.text("escalated_at IS NULL AND state = 'open'"),
    )
    op.create_index(
        "ix_alerts_unnotified",
        "alerts",
        ["process_id", "id"],
        unique=False,
        sqlite_where=sa.text("notified_at IS NULL"),
        postgresql_where=sa.text("notified_at IS NULL"),
    )
    op.create_table(
        "held_lots",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("process_id", sa.Integer(), nullable=False),
        sa.Column("lot_number", sa.Integer(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("received_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("items", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("decision", sa.Text(), nullable=True),
        sa.Column("decided_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("decided_by", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["process_id", "lot_number"],
            ["lots.process_id", "lots.number"],
            name=op.f("fk_held_lots_process_id_lot_number"),
        ),
        sa.ForeignKeyConstraint(["process_id"], ["processes.id"], name=op.f("fk_held_lots_process_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_held_lots")),
        sa.UniqueConstraint("process_id", "fingerprint", name=op.f("uq_held_lots_process_id_fingerprint")),
    )
    op.create_table(
        "left_out",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("process_id", sa.Integer(), nullable=False),
        sa.Column("lot_number", sa.Integer(), nullable=True),
        sa.Column("lot", sa.Text(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("received_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("row", sa.Integer(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("cells", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["process_id", "lot_number"],
            ["lots.process_id", "lots.number"],
            name=op.f("fk_left_out_process_id_lot_number"),
        ),
        sa.ForeignKeyConstraint(["process_id"], ["processes.id"], name=op.f("fk_left_out_process_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_left_out")),
        sa.UniqueConstraint("process_id", "fingerprint", name=op.f("uq_left_out_process_id_fingerprint")),
    )
    op.create_index(
        op.f("ix_left_out_process_id_lot_number"), "left_out", ["process_id", "lot_number"], unique=False
    )
    op.create_table(
        "lot_history",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("process_id", sa.Integer(), nullable=False),
        sa.Column("lot_number", sa.Integer(), nullable=False),
        sa.Column("changed_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("changed_by", sa.Text(), nullable=False),
        sa.Column("change", sa.Text(), nullable=False),
        sa.Column("verdict", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("items", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["process_id", "lot_number"],
            ["lots.process_id", "lots.number"],
            name=op.f("fk_lot_history_process_id_lot_number"),
        ),
        sa.ForeignKeyConstraint(["process_id"], ["processes.id"], name=op.f("fk_lot_history_process_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_lot_history")),
    )
    op.create_index(
        op.f("ix_lot_history_process_id_lot_number"),
        "lot_history",
        ["process_id", "lot_number"],
        unique=False,
    )
    op.create_table(
        "notes",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("process_id", sa.Integer(), nullable=False),
        sa.Column("lot_number", sa.Integer(), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["process_id", "lot_number"],
            ["lots.process_id", "lots.number"],
            name=op.f("fk_notes_process_id_lot_number"),
        ),
        sa.ForeignKeyConstraint(["process_id"], ["processes.id"], name=op.f("fk_notes_process_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_notes")),
    )
    op.create_index(
        op.f("ix_notes_process_id_lot_number"), "notes", ["process_id", "lot_number"], unique=False
    )
    _make_append_only(("audit", "baselines", "lot_history"))
