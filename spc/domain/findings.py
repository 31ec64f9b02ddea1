"""What can be found in a lot, and the particulars that are kept of each finding."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntFlag
from functools import cache
from typing import Any, Literal, NamedTuple

from spc.stats.models.expectations.conditions import Outside
from spc.stats.monitoring.drift import Lead


class Flag(IntFlag):
    """What was found in a lot. The bits are stored, so they never change."""

    T2_MEAN = 1
    T2_DISPERSION = 2
    T2_TOTAL = 4
    T2_ITEMS = 8
    # From a breach of the drift chart until it is back under its warning line.
    DRIFT = 16
    HOMOGENEITY = 32
    SPECIFICATION = 64
    STUCK_GAUGE = 128
    # A constant has changed, or a computed column no longer follows its formula.
    CHANGED = 256
    DEAD_SENSOR = 512
    # A pattern of the run rules ends at the lot.
    RUN_RULE = 1024
    # A part may be bad, though no reading is known to be outside a limit.
    UNPROVEN = 2048
    # A condition lies outside the range that it had in the old sample.
    OUTSIDE_RANGE = 4096


BREACH = Flag.T2_MEAN | Flag.T2_DISPERSION | Flag.T2_TOTAL | Flag.T2_ITEMS
# The T² charts, in the order in which they are shown.
T2_CHARTS = (Flag.T2_MEAN, Flag.T2_DISPERSION, Flag.T2_TOTAL, Flag.T2_ITEMS)
Findings = frozenset[Flag]


@cache
def findings_in(flags: int) -> Findings:
    return frozenset(flag for flag in Flag if flags & flag)


def findings_named(names: Iterable[str]) -> Findings:
    """By their names in the setting `alerts_off`."""
    return frozenset(Flag[name.upper()] for name in names)


# Whose T² is shared out among the variables: the lot mean's, its spread's or its farthest item's.
Part = Literal["mean", "spread", "item"]
_CONTRIBUTION_KEYS: dict[Part, tuple[str, ...]] = {
    "mean": ("mean_alone", "mean_alone_p_value", "mean_given_others", "mean_given_others_p_value"),
    "spread": ("spread_alone", "spread_alone_p_value", "spread_given_others", "spread_given_others_p_value"),
    "item": ("item_alone", "item_alone_p_value", "item_given_others", "item_given_others_p_value"),
}


class Contribution(NamedTuple):
    """One variable's share of a T². The figures are None where that T² does not apply."""

    variable: str
    alone: float | None
    alone_p_value: float | None
    given_others: float | None
    given_others_p_value: float | None


@dataclass(frozen=True)
class Diagnosis:
    summary: str
    # The suspects, the likeliest first.
    variables: Sequence[str]
    # shift, spread, relation or item.
    kind: str
    # Left as JSON until `contributions` is asked: it has a row for every variable, and is seldom read.
    _table: Sequence[Mapping[str, Any]]

    def contributions(self, part: Part) -> list[Contribution]:
        """Of every variable, the suspects first."""
        keys = _CONTRIBUTION_KEYS[part]
        return [Contribution(row["variable"], *(row[key] for key in keys)) for row in self._table]

    @property
    def telling_part(self) -> Part:
        """The part whose contributions show the cause best."""
        if self.kind == "relation":
            in_mean, in_spread = self.contributions("mean")[0], self.contributions("spread")[0]
            clearer = (in_spread.given_others_p_value or 1) < (in_mean.given_others_p_value or 0)
            if in_mean.given_others_p_value is None:
                clearer = self.summary.startswith("Within")
            return "spread" if clearer else "mean"
        return "mean" if self.kind == "shift" else "spread" if self.kind == "spread" else "item"

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> "Diagnosis":
        return cls(document["summary"], document["variables"], document["kind"], document["contributions"])

    def to_json(self) -> dict[str, Any]:
        return {
            "summary": self.summary,
            "variables": self.variables,
            "kind": self.kind,
            "contributions": self._table,
        }


class Departure(NamedTuple):
    """How far a lot that breached lay from normal, whatever a forecast expected of it."""

    # In its lead suspect's standard errors.
    distance: float
    # -1 or 1 if that variable's mean has shifted, WIDER if its spread has grown, else 0.
    side: int
    # The group, such as a cavity, of its farthest item, unless its whole mean has moved.
    group: str


class DriftOnset(NamedTuple):
    """Where a drift began. Only the lot at which it is first seen has one."""

    lot: str
    lots_ago: int
    variables: Sequence[str]
    summary: str


class SpecificationFault(NamedTuple):
    """So many `items` of a lot are "above" or "below" one limit."""

    variable: str
    side: str
    limit: float
    items: int
    worst: float


class Unproven(NamedTuple):
    """Why so many `items` of a lot can't be shown to conform. `spc.domain.verdict` has the causes."""

    cause: str
    # Empty if it concerns whole items.
    variable: str
    items: int


class Aside(NamedTuple):
    """What is known of a lot's items that were left out, and that a new judging can't find again."""

    faults: Sequence[SpecificationFault] = ()
    items: int = 0
    # The variables of which one of them has no reading that can be trusted.
    unread: Sequence[str] = ()

    def to_document(self, faults_key: str) -> dict[str, Any]:
        left_out = {"items": self.items, "unread": list(self.unread)} if self.items else None
        document = {faults_key: [fault._asdict() for fault in self.faults], "left_out": left_out}
        return {name: value for name, value in document.items() if value}

    @classmethod
    def from_document(cls, document: Mapping[str, Any], faults_key: str) -> "Aside":
        faults = [SpecificationFault(**fault) for fault in document.get(faults_key, ())]
        return cls(faults or (), **document.get("left_out", {}))


NOTHING_ASIDE = Aside()


class Change(NamedTuple):
    """A constant, or a column computed from others, that is not what it should be."""

    variable: str
    found: float
    expected: float


class Pattern(NamedTuple):
    """What a run rule has found in one variable, over some lots that end with this one."""

    variable: str
    # The names of the set and of the rule.
    rules: str
    rule: str
    # "high" or "low", "rising" or "falling", or empty.
    direction: str
    # Whether it did not hold at the lot before.
    begins: bool
    # Whether the lots were set against what the model expected of each, and not against one centre.
    adjusted: bool


class WindowNote(NamedTuple):
    """What the L-tests have to say beyond their figures."""

    summary: str
    # "per variable" where the lots are too small for the joint tests, and then the variable that decided.
    scope: str | None = None
    variable: str | None = None
    # Why a test is missing.
    reason: str | None = None

    def to_json(self) -> dict[str, str]:
        return {name: value for name, value in zip(self._fields, self, strict=True) if value is not None}


class Details(NamedTuple):
    """The particulars that only some lots have. They are stored as JSON, so a new one needs no migration."""

    diagnosis: Diagnosis | None = None
    window_note: WindowNote | None = None
    drift_onset: DriftOnset | None = None
    specification: Sequence[SpecificationFault] = ()
    stuck_gauges: Sequence[str] = ()
    # The variables of which some readings are missing, and those that have been missing for long.
    missing: Sequence[str] = ()
    dead_sensors: Sequence[str] = ()
    changes: Sequence[Change] = ()
    # Whether the lot was taken as the first of a new tool.
    new_tool: bool = False
    # Its faults are a part of `specification`.
    aside: Aside = NOTHING_ASIDE
    # Those that begin here come first.
    patterns: Sequence[Pattern] = ()
    # The part of `missing` that has no reading at all.
    unread: Sequence[str] = ()
    departure: Departure | None = None
    # In a drift excursion: the variable that it points at by now.
    drift_lead: Lead | None = None
    # If it lacks some of the baseline's groups, such as cavities: those that it has.
    groups: Sequence[str] = ()
    unproven: Sequence[Unproven] = ()
    outside_range: Sequence[Outside] = ()
    # Whether it is the first lot for a good while to have that.
    newly_outside: bool = False

    @property
    def incomplete(self) -> bool:
        """Whether some reading of the lot could not be judged in full."""
        return bool(self.unproven or self.missing or self.aside.items or self.outside_range)

    def to_document(self) -> dict[str, Any] | None:
        document = {
            "diagnosis": self.diagnosis and self.diagnosis.to_json(),
            "homogeneity": self.window_note and self.window_note.to_json(),
            "drift": self.drift_onset and self.drift_onset._asdict(),
            "specification": [fault._asdict() for fault in self.specification],
            "stuck_gauges": self.stuck_gauges,
            "missing": self.missing,
            "dead_sensors": self.dead_sensors,
            "changes": [change._asdict() for change in self.changes],
            "new_tool": self.new_tool,
            **self.aside.to_document("aside"),
            "patterns": [pattern._asdict() for pattern in self.patterns],
            "unread": self.unread,
            "departure": self.departure and self.departure._asdict(),
            "drift_lead": self.drift_lead and self.drift_lead._asdict(),
            "groups": self.groups,
            "unproven": [one._asdict() for one in self.unproven],
            "outside_range": [one._asdict() for one in self.outside_range],
            "newly_outside": self.newly_outside,
        }
        return {name: value for name, value in document.items() if value} or None

    @classmethod
    def from_document(cls, document: Mapping[str, Any] | None) -> "Details":
        if not document:
            return NO_DETAILS
        return cls(
            Diagnosis.from_json(document["diagnosis"]) if "diagnosis" in document else None,
            WindowNote(**document["homogeneity"]) if "homogeneity" in document else None,
            DriftOnset(**document["drift"]) if "drift" in document else None,
            [SpecificationFault(**fault) for fault in document.get("specification", ())],
            document.get("stuck_gauges", ()),
            document.get("missing", ()),
            document.get("dead_sensors", ()),
            [Change(**change) for change in document.get("changes", ())],
            document.get("new_tool", False),
            Aside.from_document(document, "aside"),
            [Pattern(**pattern) for pattern in document.get("patterns", ())],
            document.get("unread", ()),
            Departure(**document["departure"]) if "departure" in document else None,
            Lead(**document["drift_lead"]) if "drift_lead" in document else None,
            document.get("groups", ()),
            [Unproven(**one) for one in document.get("unproven", ())],
            [Outside(**one) for one in document.get("outside_range", ())],
            document.get("newly_outside", False),
        )


NO_DETAILS = Details()
