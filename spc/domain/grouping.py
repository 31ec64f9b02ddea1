"""Which lots belong to one incident, and how it ends. docs/incidents.md gives the rules in words.

The lots are taken one at a time, and all that is remembered of them is a `Course`. So the incidents are the
same whether the lots came singly or in one file.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from spc.domain.alerts import URGENT_KINDS, WORST_FIRST, Kind
from spc.domain.batch import NO_TIME
from spc.domain.decisions import Closure, Decisions
from spc.domain.incidents import Ending
from spc.domain.signs import Sign
from spc.domain.tally import CALM, LONGEST_CALM, RUN, STEADY, Tally

# The most lots that are ever asked to agree on a new cause.
_LONGEST_RUN = 60
# A fault has unfolded once so many lots have brought no new lead suspect.
_UNFOLDING = 10
# A lot that names more variables shows a fault that spreads, not a second one.
_FEW = 5
# The step of an incident's first lot. Step 0, which stands for never, is then long ago.
_FIRST_STEP = 1000


@dataclass
class Course:
    """An incident so far: the lots that are surely its own, then those that may prove to be a new cause's."""

    sure: Tally
    # The baseline that found it, and whether its lots are late ones.
    version: int
    late: bool
    # The number of the last lot that it was shown, and the last step.
    seen: int
    step: int
    doubtful: list[Sign] = field(default_factory=list)
    # Whether it follows another incident without a break; their suspects; the findings that went on into it.
    follows: bool = False
    earlier: list[str] = field(default_factory=list)
    inherited: list[str] = field(default_factory=list)
    # How many of the latest lots could not show whether it goes on.
    blind: int = 0
    # When one of its lots was last measured again, and how many quiet lots since then were measured before.
    remeasured: int = NO_TIME
    overtaken: int = 0
    # By kind of alert: the change since its last such alert, which might be all that has stopped them.
    eased: dict[str, Ending] = field(default_factory=dict)
    # Why it takes no more lots.
    cut: Ending | None = None
    # Whether it has a bad lot that was not known when it was closed.
    outgrew_closure: bool = False

    def __post_init__(self) -> None:
        self.whole = self.sure.copy()
        for sign in self.doubtful:
            self.whole.add(sign)

    @classmethod
    def beginning(
        cls, signs: Sequence[Sign], after: "Course | None" = None, closure: Closure | None = None
    ) -> "Course":
        first, going_on = signs[0], {kind for sign in signs for kind in sign.lasting}
        inherited = [kind for kind in after.whole.kinds if kind in going_on] if after else []
        if closure:
            inherited = list(closure.entry.event.inherited)
        tally = Tally(first.number, kinds=dict.fromkeys(inherited, first.number))
        for sign in signs:
            tally.add(sign._replace(step=sign.step - first.step + _FIRST_STEP))
        course = cls(tally, first.version, first.late, tally.last, tally.step, inherited=inherited)
        if after:
            course.follows, course.earlier = True, sorted({*after.earlier, *after.whole.named})
        course.outgrew_closure = bool(closure and not closure.knew_of(first))
        course._note_remeasured(signs)
        return course

    def to_document(self) -> dict[str, Any]:
        return {**{name: one for name, one in vars(self).items() if name != "whole"}, "sure": vars(self.sure)}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Course":
        sure, doubtful = Tally.from_document(document["sure"]), [Sign(*sign) for sign in document["doubtful"]]
        return cls(**{**document, "sure": sure, "doubtful": doubtful})

    @property
    def calm_lots(self) -> int:
        """How many lots since its last have shown that the fault was not there."""
        return self.step - self.whole.step

    @property
    def _is_calm(self) -> bool:
        return self.calm_lots >= self.whole.calm_needed

    def ended_by(self, closure: Closure | None, active_version: int) -> Ending | None:
        """None while it goes on."""
        if self.late:
            return Ending.LATE
        if self._is_calm:
            return Ending(next(iter(self.eased.values()), Ending.RECOVERY))
        if self.cut and self.cut != Ending.CLOSED:
            return Ending(self.cut)
        if (closure.entry.event.version if closure else active_version) != self.version:
            return Ending.NEW_BASELINE
        return Ending.CLOSED if closure else None

    @property
    def live_kind(self) -> Kind | None:
        """The worst finding that still stands. One lot more must be free of it than had it, or enough."""
        whole = self.whole
        for kind in WORST_FIRST:
            if self.step - whole.steps.get(kind, 0) < min(whole.counts.get(kind, 0) + 1, whole.calm_needed):
                return kind
        return None

    def _note_easing(self, sign: Sign) -> None:
        if (sign.eased_kinds or sign.eased_limits) and not self._is_calm:
            self.eased |= {kind: Ending.NEW_RULES for kind in sign.eased_kinds if kind in self.whole.kinds}
            if set(sign.eased_limits) & set(self.whole.outside):
                self.eased["specification"] = Ending.NEW_SPECIFICATION

    def _predates(self, sign: Sign) -> bool:
        """Whether the lot came out of order, and was measured before the incident's latest."""
        return sign.behind and not self.late and sign.time < self.whole.times[1]

    def _would_show(self, sign: Sign) -> bool:
        """Whether the lot would have shown the fault, had it still been there."""
        whole = self.whole
        if (
            sign.aside
            or self._predates(sign)
            or (whole.group and sign.groups and whole.group not in sign.groups)
        ):
            return False
        return not (sign.unread and set(sign.unread) & {"", *whole.variables[:1], *whole.outside})

    def _pass(self, sign: Sign) -> None:
        """Take note of a lot that is not one of its own."""
        if (would_show := self._would_show(sign)) and sign.time >= self.remeasured:
            self.step, self.blind, self.overtaken = self.step + 1, 0, 0
        else:
            self.blind, self.overtaken = self.blind + 1, self.overtaken + would_show

    def _note_remeasured(self, signs: Iterable[Sign]) -> None:
        self.remeasured = max([self.remeasured, *(sign.time for sign in signs if sign.remeasured)])

    def _add(self, sign: Sign) -> Sign:
        """A lot that only echoes the fault, and could not have shown it, brings its end no nearer."""
        predates = self._predates(sign)
        self.step += not predates if sign.is_urgent else self._would_show(sign)
        self.blind = 0
        self.eased = {kind: why for kind, why in self.eased.items() if kind not in sign.alerts}
        self._note_remeasured([sign])
        self.whole.add(sign := sign._replace(step=self.step, predates=predates))
        return sign

    def _keep(self, sign: Sign) -> None:
        """Take in a lot that can't begin another incident."""
        for each in (*self.doubtful, self._add(sign)):
            self.sure.add(each)
        self.doubtful = []

    def _is_over(self, sign: Sign) -> bool:
        """Whether this lot comes too late for the incident. One with the same cause may come later."""
        whole, step = self.whole, self.step + 1
        same_cause = bool(sign.suspects) and not whole.strangers(sign.suspects[:1])
        if same_cause or not sign.is_urgent:
            return step - whole.step > (LONGEST_CALM if same_cause else whole.calm_needed)
        # The drift chart goes on remembering a breach, and must not tie the next fault to it.
        began_urgent = any(whole.kinds.get(kind) == whole.first for kind in URGENT_KINDS)
        if began_urgent:
            return step - whole.urgent_step > whole.calm_needed
        return step - whole.step > CALM

    def _replaces(self, sign: Sign) -> bool:
        """Whether the lot lacks the one variable that the incident has been about."""
        return self.sure.steady_suspect not in (None, *sign.suspects)

    def _run_needed(self) -> int | None:
        """How many doubtful lots must agree to show a new cause. None if these can show none."""
        sure, naming = self.sure, [sign for sign in self.doubtful if sign.suspects]
        if not sure.named or not self.doubtful[0].suspects or self.whole.step - naming[-1].step > CALM:
            return None
        common = set(naming[0].suspects).intersection(*(sign.suspects for sign in naming))
        replaced = all(map(self._replaces, naming))
        joined = sure.strangers(common) and all(len(sign.suspects) <= _FEW for sign in naming)
        if not (replaced or joined):
            return None
        # A fault takes some lots to unfold. While it does, only a clean change of suspect counts.
        unfolding = sure.urgent_step == naming[0].step - 1 and sure.step - sure.widened_step < _UNFOLDING
        one_lead = max(sure.leads.values()) >= max(RUN, STEADY * sum(sure.leads.values()))
        if unfolding and not (replaced and one_lead):
            return None
        # One that has wandered among many variables may well reach another, so more lots must agree.
        usual_leads = sure.leads.keys() - sure.strangers(sure.leads)
        wandered = {*self.earlier, *(usual_leads if replaced else sure.named)}
        return min(max(RUN * len(wandered), RUN if replaced and common else _UNFOLDING), _LONGEST_RUN)

    def _take(self, sign: Sign) -> "Course | None":
        """Take the lot in, and give the new incident that it shows to have begun, if any."""
        self.doubtful.append(self._add(sign))
        needed = None
        while self.doubtful and (needed := self._run_needed()) is None:
            self.sure.add(self.doubtful.pop(0))
        if needed is None or sum(bool(one.suspects) for one in self.doubtful) < needed:
            return None
        signs, self.doubtful, self.whole = self.doubtful, [], self.sure.copy()
        self.step, self.cut = max(signs[0].step - 1, self.sure.step), Ending.ANOTHER_INCIDENT
        return Course.beginning(signs, self)

    def _why_cut(self, sign: Sign, own: Closure | None) -> Ending | None:
        """Why neither this lot nor a later one can say anything of the incident."""
        if own and sign.number > own.entry.event.latest:
            return Ending.CLOSED
        if self.late and sign.number > self.seen + 1:
            return Ending.LATE
        if sign.version != self.version and (sign.alerts or not sign.aside):
            return Ending.NEW_BASELINE
        return Ending.RECOVERY if self.calm_lots >= LONGEST_CALM else None

    def show(self, sign: Sign, decisions: Decisions) -> "Course | None":
        """Show it the next lot. Gives the new incident that the lot belongs to, if any."""
        own, closure = decisions.closure_at(self.whole.first), decisions.closure_at(sign.number)
        within = own is not None and closure is own
        if sign.alerts and sign.late == self.late and sign.time < self.remeasured:
            # Measuring an old lot again must not draw all the trouble since into its incident.
            self.step, self.overtaken, self.remeasured = self.step + self.overtaken, 0, NO_TIME
        self.cut = None if within else self._why_cut(sign, own)
        self.seen = sign.number
        if not self.cut:
            self._note_easing(sign)
            if sign.late != self.late:
                self.blind += 1
                return None
            if not self.whole.affects(sign):
                self._pass(sign)
                return None
            if own and within and (sign.alerts or not self._is_over(sign)):
                self._keep(sign)
                # An earlier release let an incident go on under another baseline.
                self.version = sign.version
                self.outgrew_closure |= not own.knew_of(sign)
                return None
            if not (own or closure or self._is_calm) and self._predates(sign):
                # What was wrong before the fault says nothing of whether the fault is over.
                self._keep(sign)
                return None
            if not (own or closure or self._is_over(sign)):
                return self._take(sign)
            if not sign.alerts:
                # Once the process is back, a finding that never alerted again is not this fault's.
                self.step += self._is_calm
                return None
            self.cut = Ending.ANOTHER_INCIDENT
        if not sign.alerts or sign.late != self.late:
            return None
        unbroken = not self.calm_lots and sign.version == self.version and self.cut != Ending.LATE
        return Course.beginning([sign], self if unbroken else None, closure)


def courses(
    signs: Iterable[Sign], current: Course | None, decisions: Decisions, late: bool
) -> Iterator[Course]:
    """The incidents of late lots, or those of the others, from `current` on."""
    for sign in signs:
        if current is None:
            if sign.alerts and sign.late == late:
                current = Course.beginning([sign], closure=decisions.closure_at(sign.number))
        elif sign.late or not late:
            following = current.show(sign, decisions)
            if current.cut:
                yield current
                current = following
    if current:
        yield current
