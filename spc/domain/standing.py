"""How a process stands: the one answer that tiles, pages, mails, reports and the API show."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from spc.charts.sparkline import Sparkline
from spc.domain.process import Rest

# Worst first: each state's tone and its words.
STATES = {
    "out_of_specification": ("act", "Out of specification"),
    "breach": ("act", "Out of control"),
    "silent": ("unknown", "No recent data"),
    "drift": ("watch", "Drifting"),
    "homogeneity": ("watch", "Lots differ"),
    "data_fault": ("watch", "Data fault"),
    "run_rule": ("watch", "Unusual pattern"),
    "misfit": ("watch", "Baseline no longer fits"),
    "unwatched": ("unknown", "Not watched"),
    "archived": ("idle", "Archived"),
    "paused": ("idle", "Paused"),
    "stopped": ("idle", "Planned stop"),
    # It is not known to be in trouble, and has not been shown to be well.
    "settling": ("idle", "Settling"),
    "unproven": ("idle", "Can't tell yet"),
    # Nothing is wrong now, and something earlier has not been acknowledged.
    "open_alert": ("calm", "In control"),
    "no_baseline": ("idle", "Waiting for a baseline"),
    "no_lots": ("idle", "Waiting for lots"),
    "in_control": ("calm", "In control"),
}
RANKS = {state: rank for rank, state in enumerate(STATES)}


@dataclass(frozen=True)
class Standing:
    """A process's state and the reason for it, with what a tile shows beside them."""

    name: str
    state: str = "no_baseline"
    message: str = "Its lots wait until an engineer gives it an old sample."
    baseline_version: int | None = None
    lot_count: int = 0
    last_lot: str | None = None
    last_lot_at: datetime | None = None
    reaction_plan: str | None = None
    # How many there are in each state, up to a hundred.
    incidents: dict[str, int] = field(default_factory=lambda: {"open": 0, "acknowledged": 0})
    held: int = 0
    # Whether it has an incident or an alert that nobody has acknowledged.
    to_review: bool = False
    shelved: bool = False
    area: str = ""
    line: str = ""
    id: int = 0
    sparkline: Sparkline | None = None
    rest: Rest | None = None
    # Words that say more than the state's own, such as "Dead sensor".
    finding: str = ""
    # The number of `last_lot`, and how near that lot came to a limit.
    last_number: int | None = None
    share_of_limit: float | None = None
    # The id of the incident that goes on.
    incident: int | None = None

    @property
    def tone(self) -> str:
        return "idle" if self.shelved else STATES[self.state][0]

    @property
    def label(self) -> str:
        return (self.finding or STATES[self.state][1]) + ", shelved" * self.shelved

    @property
    def in_trouble(self) -> bool:
        return self.tone not in ("idle", "calm")

    def to_json(self) -> dict[str, Any]:
        return {
            "process": self.name,
            "state": self.state,
            "message": self.message,
            "baseline_version": self.baseline_version,
            "lot_count": self.lot_count,
            "last_lot": self.last_lot,
            "last_lot_at": self.last_lot_at and self.last_lot_at.isoformat(),
            "area": self.area or None,
            "line": self.line or None,
            "shelved": self.shelved,
            "share_of_limit": self.share_of_limit,
            "incident": self.incident,
        }
