"""One record of events, in the place of the tables, columns and bookmarks that held what people declared.

The incidents keep their numbers and what people did. Their other columns are worked out again afterwards.
"""

import itertools
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

DOCUMENT, TIME = sa.JSON(none_as_null=True), sa.DateTime(timezone=True)
AUTOMATIC = "spc"
# The bits of `lots.flags`, by their names in the setting `alerts_off`.
CHARTS = {"t2_mean": 1, "t2_dispersion": 2, "t2_total": 4, "t2_items": 8}
LASTING = {
    "drift": 16,
    "homogeneity": 32,
    "stuck_gauge": 128,
    "changed": 256,
    "dead_sensor": 512,
    "run_rule": 1024,
}
SPECIFICATION, DEFAULT_WINDOW = 64, 5
EPOCH, NO_TIME = datetime(1970, 1, 1, tzinfo=UTC), -(2**63)
# A kind, a place, a time, a person, a reason and the details.
Event = tuple[str, int, datetime, str, str, dict[str, Any]]


def upgrade() -> None:
    events = _create_events()
    connection = op.get_bind()
    tables = sa.MetaData()
    tables.reflect(connection)
    for process in connection.execute(sa.select(tables.tables["processes"])).all():
        old = _OldProcess(connection, tables, process)
        names = ("kind", "number", "at", "actor", "reason", "details")
        rows = [dict(zip(names, event, strict=True), process_id=process.id) for event in old.events()]
        if rows:
            connection.execute(events.insert(), rows)
    _reshape_lots(connection, tables)
    _reshape_incidents()
    for name in ("variable_renames", "specification_changes", "specification_periods"):
        op.drop_table(name)
    op.execute(
        "DELETE FROM progress WHERE source LIKE 'set-up:%' OR source LIKE 'tool:%' OR source LIKE 'undone:%'"
    )


def _create_events() -> sa.Table:
    events = op.create_table(
        "events",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("process_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("details", DOCUMENT, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_events"),
        sa.ForeignKeyConstraint(["process_id"], ["processes.id"], name="fk_events_process_id"),
    )
    op.create_index("ix_events_process_id_kind_number_id", "events", ["process_id", "kind", "number", "id"])
    if op.get_bind().dialect.name == "sqlite":
        for change in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER events_no_{change} BEFORE {change} ON events "
                "BEGIN SELECT RAISE(ABORT, 'events is append-only'); END"
            )
    else:
        op.execute(
            "CREATE TRIGGER events_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON events "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
    return events


def _flag(table: str, name: str) -> None:
    op.add_column(table, sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false()))


def _reshape_lots(connection: sa.Connection, tables: sa.MetaData) -> None:
    lots, this_lot = tables.tables["lots"], "process_id = :process AND number = :number"
    void = connection.execute(
        sa.select(lots.c["process_id", "number", "amendments"]).where(lots.c.void)
    ).all()
    for name in ("withdrawn", "behind", "late"):
        _flag("lots", name)
    op.add_column("lots", sa.Column("newest", sa.BigInteger()))
    if undone := [{"process": row[0], "number": row[1]} for row in void if _is_withdrawn(row.amendments)]:
        statement = f"UPDATE lots SET withdrawn = true WHERE {this_lot}"
        connection.execute(sa.text(statement), undone)
    if behind := list(_out_of_order(connection, lots)):
        statement = f"UPDATE lots SET behind = :behind, newest = :newest WHERE {this_lot}"
        connection.execute(sa.text(statement), behind)
    op.drop_column("lots", "amendments")
    _flag("alerts", "late")


def _out_of_order(connection: sa.Connection, lots: sa.Table) -> Iterator[dict[str, Any]]:
    """The lots that an earlier one was begun after. Those that ended before it are no sign of recovery."""
    timed = sa.select(lots.c.process_id).where(lots.c.item_times.is_not(None))
    query = sa.select(lots.c["process_id", "number", "void", "received_at", "item_times"])
    query = query.where(lots.c.process_id.in_(timed)).order_by(lots.c.process_id, lots.c.number)
    for process, own in itertools.groupby(connection.execute(query), lambda lot: lot.process_id):
        newest = NO_TIME
        for lot in own:
            received = (_utc(lot.received_at) - EPOCH) // timedelta(microseconds=1)
            times = [time for time in np.frombuffer(lot.item_times or b"", "<i8").tolist() if time != NO_TIME]
            began = min([received, *times]) if times or lot.item_times is None else NO_TIME
            if began < newest or lot.void:
                behind = bool(times) and max(times) < newest
                yield {"process": process, "number": lot.number, "behind": behind, "newest": newest}
            newest = newest if lot.void else max(newest, began)


def _is_withdrawn(amendments: dict[str, Any] | None) -> bool:
    """Whether the lot is void as the very copy that was undone."""
    undone = amendments and amendments["void"] and amendments["undone"]
    return bool(amendments and undone and undone["items"]["values"] == amendments["arrived"]["values"])


def _reshape_incidents() -> None:
    time_of = "(SELECT time FROM lots WHERE lots.process_id = incidents.process_id AND number = {})".format
    required = {
        "late": (sa.Boolean(), "false"),
        "began_at": (TIME, time_of("first_number")),
        "last_at": (TIME, time_of("last_number")),
        "outside": (DOCUMENT, "'[]'"),
        "live_alert_id": (sa.Integer(), "alert_id"),
        "watched_to": (sa.Integer(), "last_number"),
        **dict.fromkeys(("calm_lots", "calm_needed", "blind_lots"), (sa.Integer(), "0")),
    }
    optional = {
        "live_kind": (sa.Text(), "NULL"),
        "ended_by": (sa.Text(), "CASE WHEN lot_count = 0 THEN 'withdrawal' END"),
        "closure_number": (sa.Integer(), "CASE WHEN state = 'closed' AND lot_count > 0 THEN last_number END"),
    }
    for name, (kind, value) in (required | optional).items():
        op.add_column("incidents", sa.Column(name, kind))
        op.execute(f"UPDATE incidents SET {name} = {value}")
    op.drop_index("ix_incidents_process_id_last_number", "incidents")
    with op.batch_alter_table("incidents") as batch:
        for name, (kind, _) in required.items():
            batch.alter_column(name, existing_type=kind, nullable=False)
        for name in ("back_at_number", "urgent_number", "superseded"):
            batch.drop_column(name)
    going_on = sa.text("ended_by IS NULL")
    op.create_index(
        "ix_incidents_going_on",
        "incidents",
        ["process_id", "state", "id"],
        sqlite_where=going_on,
        postgresql_where=going_on,
    )
    op.create_index(
        "ix_incidents_process_id_late_last_number", "incidents", ["process_id", "late", "last_number"]
    )


def _utc(time: datetime) -> datetime:
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


class _OldProcess:
    """Reads one process's declarations from where format 0008 kept them."""

    def __init__(self, connection: sa.Connection, tables: sa.MetaData, process: Any) -> None:
        self.connection, self.tables, self.process = connection, tables.tables, process
        self.lots, self.now = self.tables["lots"], datetime.now(UTC)
        self.baselines = {row.version: row for row in self.rows("baselines")}
        self.arrivals = self.rows("lots", columns=("number", "baseline_version", "received_at"))
        # A lot that came again has a later time of receipt than the lots after it.
        received = (_utc(lot.received_at) for lot in reversed(self.arrivals))
        self.all_received_by = list(itertools.accumulate(received, min))[::-1]

    def rows(self, name: str, *conditions: Any, columns: tuple[str, ...] = ()) -> list[Any]:
        table = self.tables[name]
        query = sa.select(table.c[columns] if columns else table)
        query = query.where(table.c.process_id == self.process.id, *conditions).order_by(*table.primary_key)
        return list(self.connection.execute(query))

    def events(self) -> Iterator[Event]:
        for row in self.rows("variable_renames"):
            yield "renamed", self._place_at(row.changed_at), *self._signed(row), {"names": row.names}
        for row in self.rows("specification_changes"):
            details = {"variable": row.variable, "limits": row.limits}
            yield "specification changed", row.first_number, *self._signed(row), details
        for row in self.rows("specification_periods"):
            yield "limits in force", row.first_number, self.now, AUTOMATIC, "", {"limits": row.limits}
        yield from itertools.chain(self._activations(), self._rules(), self._of_lots(), self._to_come())
        yield from self._decisions()

    @staticmethod
    def _signed(row: Any) -> tuple[datetime, str, str]:
        return _utc(row.changed_at), row.changed_by, row.reason or ""

    def _place_at(self, time: datetime) -> int:
        """The number of the next lot to come, as near as the times of receipt tell."""
        return bisect_right(self.all_received_by, _utc(time)) + 1

    def _activations(self) -> Iterator[Event]:
        audit = self.tables["audit"]
        names = [self.process.name, *(row.name for row in self.rows("former_names"))]
        query = sa.select(audit).where(audit.c.process.in_(names), audit.c.action == "baseline activated")
        entries = self.connection.execute(query.order_by(audit.c.id)).all()
        starts = [
            next(same)[:3] for _, same in itertools.groupby(self.arrivals, lambda lot: lot.baseline_version)
        ]
        if (active := self.process.active_version) and not (starts and starts[-1][1] == active):
            starts.append((self.process.lot_count + 1, active, None))
        for number, version, by in starts:
            made = self.baselines[version]
            said = [(made.created_at, made.created_by, made.reason)] + [
                (entry.at, entry.actor, entry.reason)
                for entry in entries
                if entry.after["version"] == version and (by is None or entry.at <= by)
            ]
            yield "baseline activated", number, _utc(said[-1][0]), *said[-1][1:], {"version": version}

    def _rules(self) -> Iterator[Event]:
        """They were not recorded. The lots show which were in force, by what was found and what alerted."""
        if not self.process.lot_count:
            return
        alerted = defaultdict(set)
        for number, code in self.rows("alerts", columns=("lot_number", "code")):
            alerted[code].add(number)
        flagged = self.rows("lots", self.lots.c.flags != 0, columns=("number", "flags"))
        off = {
            name for name, bit in LASTING.items() if not alerted[name] and any(f & bit for _, f in flagged)
        }
        own = self.lots.c.process_id == self.process.id
        window = self.connection.scalar(sa.select(sa.func.max(self.lots.c.window_lots)).where(own)) or 0
        # A window that has never been filled shows only that it is no shorter.
        if window < 2 or window == self.process.lot_count:
            window = max(window, DEFAULT_WINDOW)
        rules: dict[str, Any] = {"window": window, "run_rules": "off", "alerts_off": sorted(off)}
        changes = {1: rules}
        for number, flags in flagged:
            for code, bits in (("breach", CHARTS), ("specification", {"specification": SPECIFICATION})):
                found = {name for name, bit in bits.items() if flags & bit}
                off = off | found if number not in alerted[code] else off - found if found <= off else off
            now = rules | {"alerts_off": sorted(off)}
            if flags & LASTING["run_rule"] and rules["run_rules"] == "off":
                [(details,)] = self.rows("lots", self.lots.c.number == number, columns=("details",))
                now["run_rules"] = details["patterns"][0]["rules"]
            if now != rules:
                changes[number] = rules = now
        for number, rules in changes.items():
            yield "rules in force", number, self.now, AUTOMATIC, "", rules | {"late_after": 0, "units": None}

    def _of_lots(self) -> Iterator[Event]:
        history = defaultdict(list)
        for entry in self.rows("lot_history"):
            if entry._mapping["items"]:
                history[entry.lot_number].append(entry)
        told = sa.cast(self.lots.c.item_labels, sa.Text).like('%"told by %')
        changed = sa.select(self.tables["lot_history"].c.lot_number).where(
            self.tables["lot_history"].c.process_id == self.process.id
        )
        for lot in self.rows("lots", sa.or_(self.lots.c.set_up, told, self.lots.c.number.in_(changed))):
            states = [*map(_state_before, history[lot.number]), self._state_now(lot)]
            at = datetime.fromisoformat(states[0]["received_at"])
            if (label := (lot.item_labels or {}).get("tool change", [""])[0]).startswith("told by "):
                yield "tool changed", lot.number, at, label.removeprefix("told by "), "", {}
            if states[0]["set_up"]:
                yield "set-up announced", lot.number, at, AUTOMATIC, "", {"lots": 1}
            if len(states) > 1:
                yield "arrived", lot.number, at, AUTOMATIC, "", _copy("new", states[0])
            for entry, before, after in zip(history[lot.number], states, states[1:], strict=False):
                for kind, details in _transition(entry.change, before, after):
                    yield kind, lot.number, *self._signed(entry), details

    def _state_now(self, lot: Any) -> dict[str, Any]:
        variables = self.baselines[lot.baseline_version].document["model"]["variables"]
        values = np.frombuffer(lot.item_values, "<f8").reshape(-1, len(variables)).tolist()
        times = lot.item_times and np.frombuffer(lot.item_times, "<i8").tolist()
        items = {
            "source": lot.source,
            "lot": lot.name,
            "variables": variables,
            "values": [[None if value != value else value for value in item] for item in values],
            "rows": np.frombuffer(lot.item_rows, "<i8").tolist(),
            "times": times and [None if time == NO_TIME else time for time in times],
            "labels": lot.item_labels or {},
            "amendments": lot.amendments,
        }
        if lot.item_censoring:
            items["censoring"] = np.frombuffer(lot.item_censoring, "i1").reshape(-1, len(variables)).tolist()
        stood = {"baseline_version": lot.baseline_version, "set_up": lot.set_up}
        state = _state(items, stood | {"received_at": _utc(lot.received_at).isoformat()})
        if aside := (lot.details or {}).get("aside"):
            state["arrived"]["faults_aside"] = aside
        return state

    def _to_come(self) -> Iterator[Event]:
        progress, place = self.tables["progress"], self.process.lot_count + 1
        for source, kind in (("set-up", "set-up announced"), ("tool", "tool changed")):
            query = sa.select(progress.c.value).where(progress.c.source == f"{source}:{self.process.id}")
            if (value := self.connection.scalar(query)) and source == "tool":
                yield kind, place, self.now, value, "", {}
            elif value:
                yield kind, place, self.now, AUTOMATIC, "", {"lots": int(value)}

    def _decisions(self) -> Iterator[Event]:
        alerts = self.tables["alerts"]
        for row in self.rows("incidents", self.tables["incidents"].c.lot_count > 0):
            place, tally = {"first": row.first_number, "late": False}, row.course["sure"]
            if row.state == "closed":
                within = alerts.c.lot_number.between(row.first_number, row.last_number)
                own = self.rows(
                    "alerts", within, alerts.c.cleared_at.is_(None), columns=("kind", "lot_number")
                )
                details = place | {
                    **{name: getattr(row, name) for name in ("cause", "action", "comment")},
                    "known": {
                        kind: sorted({number for its, number in own if its == kind})
                        for kind in ("breach", "specification")
                    },
                    "inherited": [kind for kind in tally["kinds"] if kind not in {its for its, _ in own}],
                    "latest": max(self._place_at(row.closed_at) - 1, row.last_number),
                    "version": self.arrivals[row.last_number - 1].baseline_version,
                }
                yield "closed", row.last_number, _utc(row.closed_at), row.closed_by, "", details
            elif row.shelved_until:
                details = place | {"until": _utc(row.shelved_until).isoformat(), "suspects": row.variables}
                details |= {"sides": {}, "furthest": 0, "worsenings": row.worsenings}
                at = _utc(row.acknowledged_at)
                yield "shelved", row.last_number, at, row.acknowledged_by, row.shelved_reason, details


def _state(items: dict[str, Any], verdict: dict[str, Any]) -> dict[str, Any]:
    """A lot as it stood at one time. Format 0001 knew nothing of amendments or set-up lots."""
    items = dict(items)
    amendments = items.pop("amendments", None) or {
        "arrived": items,
        "edits": [],
        "void": False,
        "undone": None,
    }
    if "faults_aside" in items:
        amendments["arrived"]["faults_aside"] = items["faults_aside"]
    stood = {name: verdict[name] for name in ("baseline_version", "received_at")}
    return amendments | stood | {"set_up": verdict.get("set_up", False)}


def _state_before(entry: Any) -> dict[str, Any]:
    return _state(entry._mapping["items"], entry.verdict)


def _copy(how: str, state: dict[str, Any]) -> dict[str, Any]:
    stood = {"version": state["baseline_version"], "received_at": state["received_at"]}
    return {"how": how, "items": state["arrived"], **stood, "limits": {}}


def _transition(
    change: str, before: dict[str, Any], after: dict[str, Any]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """The events that took a lot from one state to the next."""
    if change in ("extended", "replaced"):
        yield "arrived", _copy(change, after)
    elif change == "voided":
        yield "voided", {}
    elif change == "reinstated":
        yield "reinstated", {"upload": _is_withdrawn(before)}
    elif change == "upload undone":
        yield "undone", {"upload": before["received_at"]}
    elif change in ("corrected", "reading voided", "item voided"):
        yield "edited", after["edits"][-1]
    elif change.startswith("marked"):
        yield "marked", {"set_up": after["set_up"]}
    # Rejects that were left out of a later copy were added to a lot with no entry in its history.
    if change not in ("extended", "replaced", "upload undone"):
        had = {(one["variable"], one["side"]) for one in before["arrived"].get("faults_aside", ())}
        aside = after["arrived"].get("faults_aside", ())
        if more := [one for one in aside if (one["variable"], one["side"]) not in had]:
            yield "rejects left out", {"faults": more}
