"""What people are told, from the alerts that are due to the entry in the outbox."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

from spc.domain.alerts import WORST_FIRST, StoredAlert
from spc.domain.incidents import Incident
from spc.domain.process import Process
from spc.domain.standing import Standing

MAIL = "mail"
Occasion = Literal[
    "opened",
    "worse",
    "specification",
    "reminder",
    "unshelved",
    "back",
    "ended",
    "resumed",
    "withdrawn",
    "unanswered",
    "escalated",
]


class News(NamedTuple):
    """Why people are told of an incident now, and those of its alerts that show it."""

    incident: Incident
    occasion: Occasion
    alerts: Sequence[StoredAlert]

    @property
    def is_good(self) -> bool:
        return self.occasion in ("back", "withdrawn")

    @property
    def rank(self) -> tuple[bool, int, bool, int]:
        """Sorting by it puts the worst first."""
        incident = self.incident
        return self.is_good, WORST_FIRST.index(incident.kind), not incident.ongoing, -incident.lot_count


@dataclass(frozen=True)
class Notice:
    """What goes out together about one process. Each channel words it in its own way."""

    process: Process
    # All that it covers. There may be none, as when a process is back.
    alerts: Sequence[StoredAlert]
    # For an escalation: how long they have gone unacknowledged, in words.
    unanswered_for: str | None = None
    # When the alerts' lots were measured, by lot number, where their source said so.
    measured: Mapping[int, datetime] = field(default_factory=dict)
    # The worst first. Empty if the alerts are told one by one.
    incidents: Sequence[News] = ()
    # How the process stands as it is written.
    standing: Standing | None = None


@dataclass(frozen=True)
class Message:
    subject: str
    text: str
    # Empty on a channel that has no use for it.
    html: str = ""
    # The id of the message that began its thread.
    reply_to: str | None = None


@dataclass(frozen=True)
class Delivery:
    """A message to one recipient, so that one refused address holds up no other."""

    process_id: int
    # breach, trend, data or escalation. Each has its own quiet period.
    topic: str
    # The same for every recipient and every attempt, so that a repeat can be recognised.
    message_id: str
    recipient: str
    message: Message
    alert_ids: Sequence[int]
    created_at: datetime


@dataclass(frozen=True)
class Unsent:
    """How a delivery that waits in the outbox has fared. It leaves out the body, which may be large."""

    id: int
    process_id: int
    topic: str
    recipient: str
    subject: str
    created_at: datetime
    attempts: int
    next_attempt_at: datetime
    last_error: str | None
    # What the last failure concerned.
    fault: Literal["server", "message"] | None
    # When it was refused for good.
    stopped_at: datetime | None
    # How often it was handed over whole, and no answer came.
    unanswered: int | None

    @property
    def destination(self) -> str:
        """All mail goes through one server. Any other recipient has its own."""
        return self.recipient if ":" in self.recipient else MAIL
