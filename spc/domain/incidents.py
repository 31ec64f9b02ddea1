"""An incident, with what people did about it and what they were told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any

from spc.domain.alerts import URGENT_KINDS, WORST_FIRST, Kind


class Ending(StrEnum):
    """How an incident ended. Only the first says that the process came back."""

    RECOVERY = "recovery"
    NEW_BASELINE = "new baseline"
    NEW_SPECIFICATION = "new specification"
    NEW_RULES = "new rules"
    ANOTHER_INCIDENT = "another incident"
    CLOSED = "closure"
    # Its lots came late, so it was in the past when it was found.
    LATE = "late lots"
    WITHDRAWN = "withdrawal"


LIMITS_CHANGED = (Ending.NEW_BASELINE, Ending.NEW_SPECIFICATION, Ending.NEW_RULES)


@dataclass(frozen=True, kw_only=True)
class Incident:
    """Lots whose alerts belong together in time and cause."""

    id: int
    process_id: int
    process: str
    created_at: datetime
    # Its first and last affected lots by number, name and time of measurement, and how many it affects.
    first_number: int
    last_number: int
    first_lot: str
    last_lot: str
    began_at: datetime
    last_at: datetime
    lot_count: int
    # Whether its lots came late.
    late: bool
    kinds: Sequence[Kind]
    # The suspects, the likeliest first, and the variables that were out of specification.
    variables: Sequence[str]
    outside: Sequence[str]
    # Its worst fact, in the words of the alerts on the lot `telling_lot`.
    summary: str
    telling_lot: str
    worsenings: int
    # None while it goes on. Who activated the baseline that ended it, if one did, and when.
    ended_by: Ending | None
    limits_moved_by: str | None
    limits_moved_at: datetime | None
    # While it goes on: the worst finding that still stands, if one does.
    live_kind: Kind | None
    # What is wrong now, in the words of the alerts on the lot `live_lot`.
    live_summary: str
    live_lot: str
    # The lots since its last that have shown no sign of it, and how many must.
    calm_lots: int
    calm_needed: int
    # How many of the latest lots could not show whether it goes on.
    blind_lots: int

    # The place of the closure that holds its lots together, if it was ever closed.
    closure_number: int | None
    # open, acknowledged or closed.
    state: str
    acknowledged_at: datetime | None
    acknowledged_by: str | None
    closed_at: datetime | None
    closed_by: str | None
    cause: str | None
    action: str | None
    comment: str | None
    shelved_until: datetime | None
    shelved_reason: str | None
    # Who asked for it to be escalated, if it was not the clock.
    escalated_by: str | None
    escalated_at: datetime | None

    # When people were last told of it, and when they were first told since it last became open.
    told_at: datetime | None
    alarmed_at: datetime | None
    # How it stood then.
    told_worsenings: int
    told_number: int
    told_over: bool
    # The id of its first message on each channel, to which the others reply.
    threads: Mapping[str, str]

    @property
    def kind(self) -> Kind:
        return min(self.kinds, key=WORST_FIRST.index)

    @property
    def is_urgent(self) -> bool:
        return self.kind in URGENT_KINDS

    @property
    def withdrawn(self) -> bool:
        """Its lots were corrected, or have become part of another incident."""
        return not self.lot_count

    @property
    def ongoing(self) -> bool:
        return self.ended_by is None

    @property
    def tone(self) -> str:
        """Strong colour is for a finding that still stands."""
        if not self.live_kind or self.shelved_until:
            return "past"
        return "act" if self.live_kind in URGENT_KINDS else "watch"


def incident_json(incident: Incident) -> dict[str, Any]:
    names = (
        *("id", "process", "state", "ongoing", "withdrawn", "kind", "kinds", "summary", "variables"),
        *("first_lot", "last_lot", "first_number", "last_number", "lot_count", "began_at", "last_at"),
        *("created_at", "acknowledged_at", "acknowledged_by", "escalated_at", "escalated_by"),
        *("shelved_until", "shelved_reason", "closed_at", "closed_by", "cause", "action", "comment"),
        *("ended_by", "late"),
    )
    values = {name: getattr(incident, name) for name in names}
    return {name: it.isoformat() if isinstance(it, datetime) else it for name, it in values.items()}


@dataclass(frozen=True)
class PlannedStop:
    """A time in which a process's silence is no fault."""

    id: int
    process_id: int
    starts_at: datetime
    ends_at: datetime
    reason: str
    created_by: str
