"""The one JSON shape of a lot, for commands, the API and exports. docs/json.md describes it."""

from collections.abc import Sequence
from typing import Any

from spc.domain.findings import Flag, SpecificationFault, findings_in
from spc.domain.judged import JudgedLot, Point, StoredLot
from spc.domain.specification import merged
from spc.domain.verdict import left_out_reason, verdict_of


def _items(lot: JudgedLot) -> dict[str, Any]:
    largest = lot.t2_items
    return {
        "values": [None if value != value else value for value in lot.item_t2.tolist()],
        "limit": lot.item_limit,
        "warning": lot.item_warning,
        "lot_limit": largest and largest.limit,
        "p_value": largest and largest.p_value,
        "breach": bool(largest and largest.breach),
        "method": largest and largest.method,
    }


def _chart(point: Point | None, **more: Any) -> dict[str, Any] | None:
    return None if point is None else point._asdict() | more


def _homogeneity(lot: JudgedLot) -> dict[str, Any] | None:
    if lot.window is None or not any(lot.window.tests):
        return None
    note = lot.details.window_note
    return {
        **{
            name: test and test._asdict()
            for name, test in zip(("L0", "L1", "L2"), lot.window.tests, strict=True)
        },
        "verdict": lot.window.verdict,
        "lots": lot.window.lots,
        "scope": "joint",
        **(note.to_json() if note else {}),
    }


def _why_no_homogeneity(lot: JudgedLot) -> str | None:
    if lot.window is None:
        return None
    if note := lot.details.window_note:
        return note.summary
    if lot.size == 1:
        return "The L-tests do not apply to individuals: a lot of one item has no spread."
    return "The L-tests need at least two lots."


def _drift(lot: JudgedLot) -> dict[str, Any] | None:
    if lot.drift is None:
        return None
    onset = lot.details.drift_onset
    return {
        "value": lot.drift.value,
        "limit": lot.drift.limit,
        "warning": lot.drift.warning,
        "p_value": lot.drift.p_value,
        "breach": lot.drift.breach,
        "method": lot.drift.method or (lot.t2_mean and lot.t2_mean.method),
        "excursion": Flag.DRIFT in findings_in(lot.flags),
        "onset": onset and onset._asdict(),
    }


def lot_json(lot: JudgedLot) -> dict[str, Any]:
    details, homogeneity = lot.details, _homogeneity(lot)
    plain = {} if lot.dispersion_plain is None else {"plain": lot.dispersion_plain}
    document = {
        "lot": lot.name,
        "size": lot.size,
        "breach": lot.breach,
        "t2_mean": _chart(lot.t2_mean),
        "t2_dispersion": _chart(lot.t2_dispersion, **plain),
        # Here alone, "value" is the plain sum: the released shape has it so.
        "t2_total": lot.t2_total and _chart(lot.t2_total, value=lot.total_plain, adjusted=lot.t2_total.value),
        "t2_items": _items(lot),
        "spread": None if lot.spread is None else {"ratio": lot.spread, "standard_error": lot.spread_error},
        "homogeneity": homogeneity,
        "homogeneity_note": None if homogeneity else _why_no_homogeneity(lot),
        "drift": _drift(lot),
        "diagnosis": details.diagnosis and details.diagnosis.to_json(),
        "out_of_specification": [fault._asdict() for fault in details.specification],
        "run_rules": [pattern._asdict() for pattern in details.patterns],
        "stuck_gauges": list(details.stuck_gauges),
        "partial": bool(details.missing),
        "missing": list(details.missing),
        "dead_sensors": list(details.dead_sensors),
        "changed": [change._asdict() for change in details.changes],
        "outside_range": [one._asdict() for one in details.outside_range],
        "new_tool": details.new_tool,
        "verdict": lot.verdict,
        "incomplete": [reason._asdict() for reason in lot.reasons],
    }
    if isinstance(lot, StoredLot):
        document |= {
            "number": lot.number,
            "baseline_version": lot.baseline_version,
            "time": lot.time.isoformat(),
            "received_at": lot.received_at.isoformat(),
            "source": lot.source,
            "void": lot.void,
            "set_up": lot.set_up,
            "late": lot.late,
        }
    return document


def unscored_json(name: str, left_out: Sequence[Any], faults: Sequence[SpecificationFault]) -> dict[str, Any]:
    """A lot of which no item could be scored."""
    return {
        "lot": name,
        "left_out": left_out,
        "out_of_specification": [fault._asdict() for fault in merged(faults)],
        "verdict": verdict_of(Flag.SPECIFICATION if faults else 0, incomplete=True),
        "incomplete": [left_out_reason(len(left_out))._asdict()],
    }
