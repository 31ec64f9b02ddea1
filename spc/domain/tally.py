"""What the lots of an incident add up to: its suspects, its worst fact, and how it has got worse.

Pauses are counted in steps, and a lot that says nothing of the incident is no step.
"""

from collections import Counter
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from spc.domain.alerts import URGENT_KINDS, WORST_FIRST
from spc.domain.signs import Sign

# After so many lots without a finding, the process is back.
CALM = 5
# Drift, the L-tests and run rules are slow, so an incident with nothing else takes longer to be sure of.
_SLOW_CALM = 20
# A fault that comes and goes must stay away this many times its longest pause, up to `LONGEST_CALM`.
_PAUSES = 3
# Within so many lots, the same cause takes its incident up again.
LONGEST_CALM = 30
# So many lots that agree are no accident.
RUN = 3
# A variable named in a smaller share of an incident's lots is a stranger to it.
_FAMILIAR = 0.05
# A suspect of the whole incident has at least this share of the likeliest one's weight.
_SUSPECT = 0.25
# An incident is about one variable if this share of its lots name it.
STEADY = 0.75
# A lot that lies this many times as far from normal as another is trouble of another size.
FAR_WORSE = 2
# Another variable must lie this many times as far out as the usual suspect to be spoken of in its place.
_OUTDOES = 1.5
# A moving average keeps its lead for some lots by chance, so it takes this many to show a variable.
_DRIFT_RUN = 10


class Fact(NamedTuple):
    """An alert that could speak for the incident."""

    kind: str
    variable: str
    # For facts of the same kind and variable: how bad it is. `distance` is the lot's, and compares any.
    size: float
    distance: float
    alert_id: int


def _facts(sign: Sign) -> Iterable[Fact]:
    lead = sign.suspects[0] if sign.suspects else ""
    for kind, alert_id in sign.alerts.items():
        sizes = sign.outside if kind == "specification" else {}
        for variable, size in (sizes or {lead: sign.distance * (kind == "breach")}).items():
            yield Fact(kind, variable, size, sign.distance, alert_id)


def _unless_outdone(usual: Fact, facts: Iterable[Fact]) -> Fact:
    furthest = max(facts, key=lambda fact: fact.distance)
    return furthest if furthest.distance > _OUTDOES * usual.distance else usual


@dataclass
class Tally:
    """What some lots add up to. No field is changed below its first level, so a shallow copy is safe."""

    # The numbers of its first and last lots, and the step of the last.
    first: int
    last: int = 0
    step: int = 0
    lots: int = 0
    # The earliest and the latest time of measurement.
    times: list[int] = field(default_factory=list)
    # The last group, such as a cavity, in which it made bad product.
    group: str = ""
    longest_pause: int = 0
    # For each kind of finding: the first lot that has it, how many do, and the step of the last.
    kinds: dict[str, int] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    steps: dict[str, int] = field(default_factory=dict)
    # How often each variable was the lead suspect, and how often it was named at all.
    leads: dict[str, int] = field(default_factory=dict)
    named: dict[str, int] = field(default_factory=dict)
    # The worst fact of each kind and variable, and the latest few of each kind.
    worst: list[Fact] = field(default_factory=list)
    latest: dict[str, list[Fact]] = field(default_factory=dict)
    # How many lots that may be bad product came in a row, up to the last of them.
    streak: int = 0
    # Whether they have come in a run, and not stayed away since.
    set_in: bool = False
    # How often it has got materially worse, and the number and step of the lot at which it last did.
    worsenings: int = 0
    worse_number: int = 0
    worse_step: int = 0
    # The step of the last lot whose lead suspect was new to it.
    widened_step: int = 0
    # For how many alerts in a row each variable has been named.
    named_in_a_row: dict[str, int] = field(default_factory=dict)
    # The last lot in which each variable stood out: it led, was out of specification, or was named
    # in a run of alerts or of drifting lots.
    stood_out: dict[str, int] = field(default_factory=dict)
    # By variable: the ways in which it has gone wrong, as in `Departure.side`.
    sides: dict[str, list[int]] = field(default_factory=dict)
    # The variable that its drift points at, and for how many of its lots in a row.
    drifting: str = ""
    drifting_for: int = 0

    def copy(self) -> "Tally":
        fields: dict[str, Any] = {key: copy(value) for key, value in vars(self).items()}
        return Tally(**fields)

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> "Tally":
        worst = [Fact(*fact) for fact in document["worst"]]
        latest = {kind: [Fact(*fact) for fact in facts] for kind, facts in document["latest"].items()}
        return cls(**document | {"worst": worst, "latest": latest})

    @property
    def urgent_step(self) -> int:
        """That of its last lot that may be bad product, or 0."""
        return max(self.steps.get(kind, 0) for kind in URGENT_KINDS)

    @property
    def calm_needed(self) -> int:
        return min(max(CALM if self.urgent_step else _SLOW_CALM, _PAUSES * self.longest_pause), LONGEST_CALM)

    def strangers(self, suspects: Iterable[str]) -> set[str]:
        least = _FAMILIAR * sum(self.leads.values())
        return {name for name in suspects if self.named.get(name, 0) <= least}

    @property
    def steady_suspect(self) -> str | None:
        name = max(self.named, key=self.named.__getitem__, default=None)
        return name if name and self.named[name] >= STEADY * sum(self.leads.values()) else None

    def add(self, sign: Sign) -> None:
        self._note_worsening(sign)
        self.last, self.step, self.lots = sign.number, sign.step, self.lots + 1
        self.times = [min([*self.times, sign.time]), max([*self.times, sign.time])]
        self.group = sign.group if sign.is_urgent and sign.group else self.group
        self.drifting_for = self.drifting_for + 1 if sign.drifting == self.drifting else 1
        self.drifting = sign.drifting
        if self.drifting and self.drifting_for >= _DRIFT_RUN:
            self.stood_out[self.drifting] = sign.number
        # In the order in which a new lot raises them, though a correction may have raised one again since.
        for kind in sorted(sign.alerts, key=lambda kind: (kind != "breach", WORST_FIRST.index(kind))):
            self.kinds.setdefault(kind, sign.number)
        for kind in self.kinds:
            if kind in sign.alerts or kind in sign.lasting:
                self.counts[kind], self.steps[kind] = self.counts.get(kind, 0) + 1, sign.step
        if sign.suspects:
            self._note_suspects(sign)
        for fact in _facts(sign):
            self._note_fact(fact, sign.predates)

    def _note_worsening(self, sign: Sign) -> None:
        pause = sign.step - self.step - 1 if self.lots else 0
        worse = pause >= self.calm_needed
        worse |= any(kind in sign.alerts and kind not in self.kinds for kind in URGENT_KINDS)
        worse |= self._is_outdone_by(sign)
        if sign.is_urgent:
            since = sign.step - self.urgent_step
            # Chance patterns can keep an incident open for long, and must not hide a new breach in it.
            worse |= "run_rule" in self.kinds and since > CALM
            self.streak = self.streak + 1 if since == 1 else 1
            self.set_in &= since <= LONGEST_CALM
            if self.streak == RUN and not self.set_in:
                # It is no news if the run's first lot was.
                self.set_in, worse = True, worse or sign.step - RUN >= self.worse_step
        if worse or not self.lots:
            self.worsenings += bool(self.lots)
            self.worse_number, self.worse_step = sign.number, sign.step
        self.longest_pause = max(self.longest_pause, pause)

    def _is_outdone_by(self, sign: Sign) -> bool:
        """Whether it has been about one variable, and a stranger now lies further out than that ever did."""
        if not (sign.distance and self.leads.get(self.steady_suspect or "", 0) >= RUN):
            return False
        return bool(self.strangers(sign.suspects[:1])) and sign.distance > _OUTDOES * self.furthest > 0

    def _note_suspects(self, sign: Sign) -> None:
        lead = sign.suspects[0]
        for name in sign.suspects:
            self.named[name] = self.named.get(name, 0) + 1
        self.widened_step = self.widened_step if lead in self.leads else sign.step
        self.leads[lead] = self.leads.get(lead, 0) + 1
        self.named_in_a_row = {name: self.named_in_a_row.get(name, 0) + 1 for name in sign.suspects}
        in_a_run = (name for name, count in self.named_in_a_row.items() if count >= RUN)
        self.stood_out.update(dict.fromkeys((lead, *sign.outside, *in_a_run), sign.number))
        if sign.side:
            self.sides[lead] = sorted({*self.sides.get(lead, ()), sign.side})

    def _note_fact(self, fact: Fact, predates: bool) -> None:
        if not (predates and fact.kind in self.latest):
            self.latest[fact.kind] = [*self.latest.get(fact.kind, ()), fact][-CALM:]
        place = next((at for at, one in enumerate(self.worst) if one[:2] == fact[:2]), len(self.worst))
        if place == len(self.worst) or fact.size > self.worst[place].size:
            self.worst[place : place + 1] = [fact]

    @property
    def variables(self) -> list[str]:
        """The suspects, the likeliest first, without those that were only named now and then."""
        weights = {name: count + self.leads.get(name, 0) for name, count in self.named.items()}
        least = _SUSPECT * max(weights.values(), default=0)
        return sorted((name for name in weights if weights[name] >= least), key=lambda name: -weights[name])

    @property
    def outside(self) -> list[str]:
        """The variables that were out of specification, the worst first."""
        facts = [fact for fact in self.worst if fact.kind == "specification" and fact.variable]
        return [fact.variable for fact in sorted(facts, key=lambda fact: -fact.distance)]

    @property
    def furthest(self) -> float:
        return max(fact.distance for fact in self.worst)

    @property
    def worst_fact(self) -> Fact:
        """Of its worst kind. It is about the usual suspect, unless another variable outdoes it."""
        kind = min((fact.kind for fact in self.worst), key=WORST_FIRST.index)
        facts = [fact for fact in self.worst if fact.kind == kind]
        return _unless_outdone(max(facts, key=lambda fact: self.leads.get(fact.variable, 0)), facts)

    def latest_fact(self, kind: str | None) -> Fact:
        """The newest about the variable that the latest few of this kind name most, so that it stays put."""
        facts = self.latest.get(kind or "") or [self.worst_fact]
        counts = Counter(fact.variable for fact in facts)
        usual = max(reversed(facts), key=lambda fact: counts[fact.variable])
        return _unless_outdone(usual, [usual, *(fact for fact in facts if fact.variable != usual.variable)])

    def affects(self, sign: Sign) -> bool:
        """A lasting finding counts once it has alerted, so one that is switched off never does."""
        return bool(sign.alerts) or any(
            self.kinds[kind] <= sign.number for kind in sign.lasting if kind in self.kinds
        )
