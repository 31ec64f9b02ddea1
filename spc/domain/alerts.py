"""An alert as it is raised, and as it is kept with what people did about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

Kind = Literal["specification", "breach", "drift", "homogeneity", "run_rule", "data"]
WORST_FIRST: tuple[Kind, ...] = ("specification", "breach", "drift", "homogeneity", "run_rule", "data")
# These mean that product may be bad, so they have a quiet period of their own.
URGENT_KINDS: tuple[Kind, ...] = ("breach", "specification")

# The code and the condition of the alert that says that a baseline no longer fits.
MISFIT = "misfit"


@dataclass(frozen=True)
class Alert:
    kind: Kind
    # For a data alert, which fault; else the kind again.
    code: str
    title: str
    summary: str
    # Lines that give each value beside its limit.
    figures: Sequence[str] = ()
    lot_number: int | None = None
    # Names a lasting fault, which alerts once until it clears.
    condition: str | None = None
    # Whether its lot came late.
    late: bool = False

    @property
    def is_in_incident(self) -> bool:
        """A data fault is in none, nor is an alert with no lot."""
        return self.kind != "data" and self.lot_number is not None

    @property
    def rank(self) -> int:
        """Sorting by it puts the worst first."""
        return WORST_FIRST.index(self.kind)


def _stamp(time: datetime | None) -> str | None:
    return time.isoformat() if time else None


@dataclass(frozen=True, kw_only=True)
class StoredAlert(Alert):
    id: int
    process_id: int
    # The process's name.
    process: str
    created_at: datetime
    cleared_at: datetime | None = None
    # open, acknowledged or closed.
    state: str = "open"
    acknowledged_at: datetime | None = None
    acknowledged_by: str | None = None
    closed_at: datetime | None = None
    closed_by: str | None = None
    cause: str | None = None
    action: str | None = None
    comment: str | None = None
    # When it was written into the outbox, for the first list and for the second.
    notified_at: datetime | None = None
    escalated_at: datetime | None = None


def alert_json(alert: StoredAlert) -> dict[str, Any]:
    return {
        "id": alert.id,
        "process": alert.process,
        "lot_number": alert.lot_number,
        "kind": alert.kind,
        "code": alert.code,
        "title": alert.title,
        "summary": alert.summary,
        "figures": alert.figures,
        "state": alert.state,
        "acknowledged_by": alert.acknowledged_by,
        "closed_by": alert.closed_by,
        "cause": alert.cause,
        "action": alert.action,
        "comment": alert.comment,
        "created_at": _stamp(alert.created_at),
        "cleared_at": _stamp(alert.cleared_at),
        "acknowledged_at": _stamp(alert.acknowledged_at),
        "closed_at": _stamp(alert.closed_at),
    }
