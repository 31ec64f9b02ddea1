"""The settings under [processes.NAME]."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, FiniteFloat, model_validator

from spc.errors import InputError
from spc.readers.options import MOST_DECIMALS
from spc.settings.section import Section
from spc.settings.sources import SourceSettings, SqlSettings
from spc.settings.values import (
    Addresses,
    Duration,
    Interval,
)

Chart = Literal[
    "t2_mean",
    "t2_dispersion",
    "t2_total",
    "t2_items",
    "drift",
    "homogeneity",
    "run_rule",
    "specification",
    "stuck_gauge",
    "changed",
    "dead_sensor",
    "unproven",
    "outside_range",
]
RunRules = Literal["off", "western-electric", "nelson"]
DEFAULT_WINDOW, LONGEST_WINDOW = 5, 200


class SpecificationSettings(Section):
    lower: FiniteFloat | None = None
    upper: FiniteFloat | None = None
    nominal: FiniteFloat | None = None
    decimals: int | None = Field(None, ge=-MOST_DECIMALS, le=MOST_DECIMALS)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError(f"The lower limit {self.lower:g} must be below the upper, {self.upper:g}.")
        return self


class ProcessSettings(SourceSettings):
    area: str = Field("", max_length=64)
    line: str = Field("", max_length=64)
    sql: SqlSettings | None = None
    # For its baselines, unless a command says otherwise. With none, they are exact.
    model: Literal["auto", "exact", "random-lots", "wear", "calibrated"] | None = None
    on_conflict: Literal["hold", "replace", "new"] = "hold"
    window: int = Field(DEFAULT_WINDOW, ge=2, le=LONGEST_WINDOW)
    run_rules: RunRules = "off"
    units: dict[str, str] = Field(default_factory=dict)
    specifications: dict[str, SpecificationSettings] = Field(default_factory=dict)
    alerts_off: tuple[Chart, ...] = ()
    notify: Addresses = ()
    notify_by: Literal["incident", "lot"] = "incident"
    remind_after: Duration = timedelta(hours=8)
    quiet: Duration = timedelta(minutes=10)
    escalate_to: Addresses = ()
    escalate_after: Interval = timedelta(minutes=30)
    silent_after: Interval | None = None
    # Long enough for gauges that each send their readings once a shift.
    late_after: Duration = timedelta(hours=12)

    @model_validator(mode="after")
    def _first_list_first(self) -> Self:
        if self.escalate_to and not self.notify:
            raise InputError("escalate_to is the second list to be told. Give the first in notify.")
        return self
