"""A reading's own limits, and whether a lot is incomplete.

Stored lots keep their figures and their alerts. Those with an item left out, a missing reading or a bound
that straddles a limit are marked, so that none is said to have passed.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

SPECIFICATION, UNPROVEN = 64, 2048
Limits = dict[str, dict[str, Any]]


def upgrade() -> None:
    op.add_column("lots", sa.Column("item_stated", sa.JSON(none_as_null=True)))
    op.add_column("lots", sa.Column("incomplete", sa.Boolean(), nullable=False, server_default=sa.false()))
    connection, metadata = op.get_bind(), sa.MetaData()
    metadata.reflect(connection, only=["processes", "baselines", "lots", "left_out", "events"])
    for process in connection.scalars(sa.select(metadata.tables["processes"].c.id)).all():
        _mark(connection, metadata.tables, process)


def _mark(connection: sa.Connection, tables: Any, process: int) -> None:
    lots, left_out, events, baselines = (tables[name] for name in ("lots", "left_out", "events", "baselines"))

    def rows(table: sa.Table, names: tuple[str, ...], *conditions: Any) -> Any:
        query = sa.select(*table.c[names]).where(table.c.process_id == process, *conditions)
        return connection.execute(query.order_by(*table.primary_key)).all()

    documents = dict(rows(baselines, ("version", "document")))
    periods = dict(rows(events, ("number", "details"), events.c.kind == "limits in force"))
    starts, aside = sorted(periods), defaultdict(list)
    standing = left_out.c.lot_number.is_not(None), left_out.c.withdrawn_at.is_(None)
    for item in rows(left_out, ("lot_number", "received_at", "cells"), *standing):
        aside[item.lot_number].append(item)
    lacking = sa.or_(
        sa.cast(lots.c.details, sa.Text).like('%"missing"%'),
        lots.c.item_censoring.is_not(None),
        lots.c.number.in_(sa.select(left_out.c.lot_number).where(left_out.c.process_id == process)),
    )
    names = (
        "number",
        "baseline_version",
        "received_at",
        "flags",
        "set_up",
        "details",
        "item_values",
        "item_censoring",
    )
    for lot in rows(lots, names, lacking, ~lots.c.void):
        document, at = documents[lot.baseline_version], bisect_right(starts, lot.number)
        limits = periods[starts[at - 1]]["limits"] if at else document["provenance"].get("specifications", {})
        details, flags = dict(lot.details or {}), lot.flags
        if unproven := list(_unproven(lot, document["model"]["variables"], limits)):
            details["unproven"] = unproven
            if unproven[0]["cause"] == "bound" and not (flags & SPECIFICATION or lot.set_up):
                flags |= UNPROVEN
        # An item that was left out of an earlier copy may have come again, mended.
        if items := [item for item in aside[lot.number] if item.received_at >= lot.received_at]:
            details["left_out"] = {"items": len(items), "unread": []}
        if details.keys() & {"unproven", "left_out", "missing"}:
            this_lot = lots.update().where(lots.c.process_id == process, lots.c.number == lot.number)
            connection.execute(this_lot.values(details=details, flags=flags, incomplete=True))


def _unproven(lot: Any, variables: list[str], limits: Limits) -> Iterator[dict[str, Any]]:
    values = np.frombuffer(lot.item_values, "<f8").reshape(-1, len(variables))
    sides = np.frombuffer(lot.item_censoring or bytes(values.size), "i1").reshape(values.shape)
    ends = [[limits.get(name, {}).get(end) for end in ("lower", "upper")] for name in variables]
    lower, upper = np.array(ends, dtype=float).T
    below = (sides < 0) & ~(values <= lower) & ((values > upper) | (np.nan_to_num(lower) != 0))
    above = (sides > 0) & ~(values >= upper) & ((values < lower) | ~np.isnan(upper))
    unread = np.isnan(values).all(axis=0) & ~np.isnan(np.fmax(lower, upper))
    for cause, counts in (("bound", (below | above).sum(axis=0)), ("unread", unread * len(values))):
        for name, count in zip(variables, counts.tolist(), strict=True):
            if count:
                yield {"cause": cause, "variable": name, "items": count}
