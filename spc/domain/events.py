"""The events of a process's record: what people declared, and what arrived again.

The record is only ever added to. Results, alerts and incidents follow from it and from the lots as they
arrived. docs/record.md describes each kind.
"""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, ClassVar, Generic, Literal, TypeVar

from spc.domain.batch import Batch
from spc.domain.findings import SpecificationFault
from spc.readers.measurements import Specification

Limits = Mapping[str, Specification]
Faults = Sequence[SpecificationFault]

# How to store a field that JSON has no form for, and how to read it back.
_CODECS: dict[Any, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    datetime: (datetime.isoformat, datetime.fromisoformat),
    Batch: (Batch.to_document, Batch.from_document),
    Specification: (Specification.to_json, lambda ends: Specification(**ends)),
    Limits: (
        lambda limits: {name: ends.to_json() for name, ends in limits.items()},
        lambda limits: {name: Specification(**ends) for name, ends in limits.items()},
    ),
    Faults: (
        lambda faults: [fault._asdict() for fault in faults],
        lambda faults: [SpecificationFault(**fault) for fault in faults],
    ),
}
_AS_IT_IS = (lambda value: value, lambda value: value)
KINDS: dict[str, type["Event"]] = {}


@dataclass(frozen=True)
class Event:
    """Something that happened at one place in a process's order of lots."""

    # Its name in the database, which never changes.
    kind: ClassVar[str]

    def __init_subclass__(cls, kind: str = "") -> None:
        if kind:
            cls.kind, KINDS[kind] = kind, cls

    def to_document(self) -> dict[str, Any]:
        return {
            one.name: _CODECS.get(one.type, _AS_IT_IS)[0](getattr(self, one.name)) for one in fields(self)
        }

    @staticmethod
    def from_document(kind: str, document: Mapping[str, Any]) -> "Event":
        own = KINDS[kind]
        kept = (one for one in fields(own) if one.name in document)
        return own(**{one.name: _CODECS.get(one.type, _AS_IT_IS)[1](document[one.name]) for one in kept})


E = TypeVar("E", bound=Event, covariant=True)


@dataclass(frozen=True)
class Entry(Generic[E]):
    """An event with its place, time, person and reason."""

    # The number of the lot that it concerns, or of the first lot for which it holds.
    number: int
    event: E
    at: datetime
    actor: str
    reason: str = ""

    def who_and_why(self) -> dict[str, str]:
        """As the JSON of a change has them."""
        return {"changed_at": self.at.isoformat(), "changed_by": self.actor, "reason": self.reason}


def holding(entries: Sequence[Entry[E]], number: int) -> Entry[E] | None:
    """Of entries in the order of their places, each of which holds until the next: the one for this lot."""
    at = bisect_right(entries, number, key=lambda entry: entry.number)
    return entries[at - 1] if at else None


# These concern the one lot at their place.


@dataclass(frozen=True)
class Arrived(Event, kind="arrived"):
    """A copy of a lot. The first copy is the lot's own row until something happens to the lot."""

    how: Literal["new", "extended", "replaced"]
    items: Batch
    # The baseline that judges it.
    version: int
    # With the items' source, this names the upload.
    received_at: datetime
    # If that is another baseline than the first copy's: its limits, for the variables that were new in it.
    limits: Limits = field(default_factory=dict)
    # And the first copy's limits, for the variables that it has in another unit.
    converted: Limits = field(default_factory=dict)


@dataclass(frozen=True)
class ItemsLeftOut(Event, kind="rejects left out"):
    """More items of the lot came that could not be scored. The fields are those of `Aside`."""

    faults: Faults
    items: int = 0
    unread: Sequence[str] = ()


@dataclass(frozen=True)
class Voided(Event, kind="voided"):
    """The whole lot no longer counts."""


@dataclass(frozen=True)
class Edited(Event, kind="edited"):
    """A corrected reading. With no value the reading is void, and with no variable the item."""

    # From 1, among the items as they arrived, so that voiding one does not renumber the others.
    item: int
    variable: str | None = None
    value: float | None = None


@dataclass(frozen=True)
class Undone(Event, kind="undone"):
    """The lot's latest copy is taken back, with the rest of the upload that was received at `upload`."""

    upload: datetime


@dataclass(frozen=True)
class Reinstated(Event, kind="reinstated"):
    """The lot's voids and corrections are taken back, and with `upload` so is the undoing of its upload."""

    upload: bool


@dataclass(frozen=True)
class MarkedSetUp(Event, kind="marked"):
    """A person's word on whether it is a set-up lot."""

    set_up: bool


OF_ONE_LOT = (Arrived, ItemsLeftOut, Voided, Edited, Undone, Reinstated, MarkedSetUp)


# These hold from the lot at their place on, which had not arrived yet.


@dataclass(frozen=True)
class SetUpAnnounced(Event, kind="set-up announced"):
    """So many lots are set-up lots. It takes the place of an earlier announcement."""

    lots: int


@dataclass(frozen=True)
class ToolChanged(Event, kind="tool changed"):
    """The lot is the first that a new tool makes."""


@dataclass(frozen=True)
class Renamed(Event, kind="renamed"):
    """Every name of one variable, the newest first."""

    names: Sequence[str]


@dataclass(frozen=True)
class BaselineActivated(Event, kind="baseline activated"):
    """The version that judges new lots."""

    version: int


@dataclass(frozen=True)
class SpecificationChanged(Event, kind="specification changed"):
    """Limits that a person set for one variable, without a new baseline."""

    variable: str
    limits: Specification


@dataclass(frozen=True)
class LimitsInForce(Event, kind="limits in force"):
    """The specification limits that judge the lots, wherever they were set."""

    limits: Limits


@dataclass(frozen=True)
class RulesInForce(Event, kind="rules in force"):
    """The settings that judge the lots."""

    window: int
    run_rules: str
    alerts_off: Sequence[str]
    # In seconds. With 0 no lot is late.
    late_after: float
    # None where they were not recorded.
    units: Mapping[str, str] | None


# These concern an incident, and their place is its last lot at the time.


@dataclass(frozen=True)
class OfIncident(Event):
    """A decision on the incident of the lots from `first` on. Late lots have incidents of their own."""

    first: int
    late: bool


@dataclass(frozen=True)
class Closed(OfIncident, kind="closed"):
    """These lots are one incident for good, which has been answered."""

    cause: str
    action: str
    comment: str | None
    # The lots that were known to be bad, by the kind of alert.
    known: Mapping[str, Sequence[int]]
    # The findings that went on into it from the incident before.
    inherited: Sequence[str]
    # The process's last lot and its active baseline.
    latest: int
    version: int


@dataclass(frozen=True)
class Reopened(OfIncident, kind="reopened"):
    """The closure at this place is taken back. Unless it `resumes`, its lots still stand apart."""

    resumes: bool


@dataclass(frozen=True)
class Shelved(OfIncident, kind="shelved"):
    """The trouble as it was known is expected to go on."""

    until: datetime
    suspects: Sequence[str]
    # By variable: the ways in which it had gone wrong, as in `Departure.side`.
    sides: Mapping[str, Sequence[int]]
    # How many standard errors its worst lot lay from normal. With 0 that is not known.
    furthest: float
    worsenings: int


@dataclass(frozen=True)
class Unshelved(OfIncident, kind="unshelved"):
    """A shelf was ended, or its time was up."""


DECISIONS = (Closed, Reopened, Shelved, Unshelved)
