"""Holding what is stored of a process to its plain replay."""

from spc.domain.alerting import FINDINGS_OF_ALERT
from spc.domain.incident_summary import Summary
from spc.domain.lot_json import lot_json
from spc.domain.verdict import reasons, verdict_of
from spc.service.replay import replay


def assert_same(found, right, where=""):
    """The last digits of a sum differ with how its lots were batched."""
    if isinstance(right, dict):
        for key, value in right.items():
            assert_same(found[key], value, f"{where} {key}")
    elif isinstance(right, list | tuple):
        assert len(found) == len(right), f"{where}: {found} is not {right}"
        for place, (one, other) in enumerate(zip(found, right, strict=True)):
            assert_same(one, other, f"{where} {place}")
    elif isinstance(right, float):
        assert abs(found - right) <= 1e-7 * abs(right) + 1e-12, f"{where}: {found} is not {right}"
    else:
        assert found == right, f"{where}: {found!r} is not {right!r}"


def _replayed_json(lot, held):
    own = reasons(lot.judged.details, lot.void, lot.set_up, lot.number in held)
    verdict = {
        "verdict": verdict_of(lot.judged.flags * (not lot.void), bool(own)),
        "incomplete": [one._asdict() for one in own],
    }
    whole = lot_json(lot.judged)
    kept = (
        {key: whole[key] for key in ("lot", "size", "breach", "out_of_specification")} if lot.void else whole
    )
    return (
        kept
        | verdict
        | {
            **{name: getattr(lot, name) for name in ("number", "void", "set_up", "late")},
            **{name: getattr(lot.record, name).isoformat() for name in ("time", "received_at")},
            "baseline_version": lot.record.version,
            "source": lot.record.arrived.source,
        }
    )


def assert_equals_replay(plant, process="tubes", *, words=True):
    """Without `words`, the alerts may be worded as an earlier release worded them."""
    right = replay(plant.site, process)
    owner = next(row["id"] for row in plant.rows("processes") if row["name"] == process)
    held = {
        row["lot_number"]
        for row in plant.rows("held_lots")
        if row["process_id"] == owner and not row["decision"]
    }
    assert_same(plant.lots(process), [_replayed_json(lot, held) for lot in right.lots], "lot")

    def told(alert):
        names = ("lot_number", "code", "late", *(("title", "summary", "figures") if words else ()))
        return [list(alert[name]) if name == "figures" else alert[name] for name in names]

    stored = {row["id"]: row for row in plant.alerts() if row["process_id"] == owner and row["lot_number"]}
    standing = [row for row in stored.values() if not row["cleared_at"] and row["code"] in FINDINGS_OF_ALERT]
    if not words:
        # It also left a lot that gained items with two alerts for its breach.
        standing = {(row["lot_number"], row["code"]): row for row in standing}.values()
    assert_same(sorted(map(told, standing)), sorted(told(vars(alert)) for alert in right.alerts), "alert")

    def summary(fields, alerts):
        own = {name: fields[name] for name in Summary._fields}
        for name in ("alert_id", "live_alert_id"):
            own[name] = told(alerts[own[name]]) if words else None
        return own | {"kinds": sorted(own["kinds"])}

    rows = [row for row in plant.rows("incidents") if row["process_id"] == owner and row["lot_count"]]
    found = [summary(row, stored) for row in sorted(rows, key=lambda row: row["first_number"])]
    alerts = [vars(alert) for alert in right.alerts]
    assert_same(found, [summary(one._asdict(), alerts) for one in right.incidents], "incident")
    assert [row["state"] == "closed" for row in rows] == [bool(row["closed_at"]) for row in rows]
    return right
