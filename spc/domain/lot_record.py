"""What a lot is now, worked out from its copies as they arrived and from what people declared of it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import reduce
from typing import NamedTuple

import numpy as np

from spc.domain.batch import NO_TIME, Batch
from spc.domain.events import (
    Arrived,
    Edited,
    Event,
    ItemsLeftOut,
    Limits,
    MarkedSetUp,
    Reinstated,
    Undone,
    Voided,
)
from spc.domain.findings import NOTHING_ASIDE, Aside
from spc.domain.judged import with_none
from spc.domain.lateness import measured, microseconds, time_of
from spc.domain.set_up import labelled_set_up
from spc.domain.specification import Checked, check, together, with_aside
from spc.domain.variable_names import VariableNames
from spc.readers.measurements import REJECTED, Specification
from spc.stats.lots import Bools
from spc.stats.models.baseline_model import BaselineModel


class _Match(NamedTuple):
    """Where one copy's items and variables are in another."""

    items: Mapping[int, int]
    variables: Mapping[str, str]

    def carry(self, edits: Iterable[Edited]) -> list[Edited]:
        return [
            Edited(self.items[edit.item], edit.variable and self.variables[edit.variable], edit.value)
            for edit in edits
            if edit.item in self.items and edit.variable in (None, *self.variables)
        ]


class FormerCopy(NamedTuple):
    """A copy of a lot that has given way."""

    # It was "extended", "replaced" or "undone".
    how: str
    items: Batch
    version: int


@dataclass(frozen=True, eq=False)
class LotRecord:
    """A lot after some of its events. `after` gives it after one more."""

    # The copy that stands, as a batch of one lot, with its baseline and its time of receipt.
    arrived: Batch
    version: int
    received_at: datetime
    # When its last item was measured if any copy says so, else when it was received.
    time: datetime
    # As `lateness.measured` gives them. A later copy can't make the lot begin later, and so others late.
    began: int
    ended: int
    limits: Limits
    converted: Limits
    edits: Sequence[Edited] = ()
    # Voided as a whole. A lot is also void when its edits leave nothing to judge.
    void: bool = False
    # Void because its upload was undone, and so never this process's lot.
    withdrawn: bool = False
    # A person's word on whether it is a set-up lot.
    marked: bool | None = None
    # The lot as it was before this copy came, and as it was before an upload of it was undone.
    earlier: "LotRecord | None" = None
    undone: "LotRecord | None" = None
    # Whether it has been voided or corrected since that.
    changed_since_undone: bool = False
    superseded: Sequence[FormerCopy] = ()

    @classmethod
    def of(cls, events: Iterable[Event], names: VariableNames) -> "LotRecord":
        """The events begin with the lot's first copy."""
        first, *later = events
        assert isinstance(first, Arrived)
        return reduce(lambda lot, event: lot.after(event, names), later, cls._of_copy(first))

    @classmethod
    def _of_copy(cls, copy: Arrived) -> "LotRecord":
        [began], [ended] = (one.tolist() for one in measured(copy.items, microseconds(copy.received_at)))
        time = copy.received_at if ended == NO_TIME else time_of(ended)
        return cls(
            copy.items, copy.version, copy.received_at, time, began, ended, copy.limits, copy.converted
        )

    def after(self, event: Event, names: VariableNames) -> "LotRecord":
        match event:
            case Arrived():
                return self._come_again(event, names)
            case ItemsLeftOut(faults, items, unread):
                aside = together([self.aside, Aside(faults, items, unread)])
                return replace(self, arrived=replace(self.arrived, aside={0: aside}))
            case Voided():
                return replace(self, void=True, changed_since_undone=True)
            case Edited(item, variable):
                others = [one for one in self.edits if (one.item, one.variable) != (item, variable)]
                return replace(self, edits=[*others, event], changed_since_undone=True)
            case MarkedSetUp(set_up):
                return replace(self, marked=set_up)
            case Undone():
                return self._without_copy(names)
            case Reinstated(upload):
                back = self.undone if upload and self.undone else self
                return replace(
                    back,
                    edits=(),
                    void=False,
                    withdrawn=False,
                    marked=self.marked,
                    changed_since_undone=False,
                    superseded=self.superseded,
                )
        raise TypeError(f"{event} does not concern one lot")

    @property
    def size(self) -> int:
        return len(self.arrived.rows)

    @property
    def aside(self) -> Aside:
        return self.arrived.aside.get(0, NOTHING_ASIDE)

    @property
    def was_restated(self) -> bool:
        """Whether its last copy brought no other readings, and only said something else of them."""
        return self.earlier is not None and np.array_equal(
            self.earlier.arrived.lots.values, self.arrived.lots.values, equal_nan=True
        )

    def reinstatement(self) -> Reinstated | None:
        """What takes back all that was done to it, if anything was.

        An upload that was undone before the lot was voided or corrected stays undone.
        """
        upload = self.undone is not None and (self.withdrawn or not self.changed_since_undone)
        return Reinstated(upload) if upload or self.void or self.edits else None

    def is_set_up(self, announced: bool) -> bool:
        if self.marked is not None:
            return self.marked
        return announced or bool(labelled_set_up(self.arrived.lots)[0])

    def edited(self) -> tuple[Batch, Bools]:
        """Every item with its readings as they now stand, and which items are not voided."""
        lots, kept = self.arrived.lots, np.ones(self.size, dtype=bool)
        if not self.edits:
            return self.arrived, kept
        values, sides, rejected = lots.values.copy(), lots.sides.copy(), lots.figures(*REJECTED).copy()
        for edit in self.edits:
            if edit.variable is None:
                kept[edit.item - 1] = False
            else:
                cell = edit.item - 1, lots.variables.index(edit.variable)
                values[cell], sides[cell] = np.nan if edit.value is None else edit.value, 0
            if edit.value is not None:
                # The file's verdict was on the reading that has been corrected.
                rejected[edit.item - 1] = np.nan
        stated = {**lots.stated, REJECTED: rejected} if REJECTED in lots.stated else lots.stated
        lots = replace(lots, values=values, censoring=sides if sides.any() else None, stated=stated)
        return replace(self.arrived, lots=lots), kept

    def to_judge(self, model: BaselineModel) -> Batch | None:
        """The items that the model can still judge, if any."""
        if not self.edits:
            return self.arrived
        batch, kept = self.edited()
        if not model.scores_gaps:
            kept &= batch.lots.complete
        kept[list(model.reasons_not_to_judge(batch.lots))] = False
        return batch.only_items(kept) if kept.any() else None

    def limits_with(self, of_its_day: Limits) -> Limits:
        """The limits that judge it. Those that came with a copy in another unit have the last word."""
        return {**self.limits, **of_its_day, **self.converted}

    def checked(self, limits: Mapping[str, Specification], model: BaselineModel) -> Checked:
        """Every reading that is not voided is checked, whether or not its item can be judged."""
        if self.void:
            return Checked()
        (batch, kept), judged, aside = self.edited(), self.to_judge(model), self.aside
        if not kept.any():
            return with_aside(Checked(), aside)
        lots = batch.lots.only_items(kept)
        if unjudged := len(lots.values) - (len(judged.rows) if judged else 0):
            gaps = zip(lots.variables, lots.counts[0] < len(lots.values), strict=True)
            aside = together([aside, Aside((), unjudged, [name for name, has_gap in gaps if has_gap])])
        return with_aside(check(lots, limits).get(0, Checked()), aside)

    def _still_aside(self, grown: Batch) -> Aside:
        """The new copy may lack an item that was left out of the first, have it too, or have it mended."""
        old, new = self.aside, grown.aside.get(0, NOTHING_ASIDE)
        faults = sorted([*old.faults, *new.faults], key=lambda fault: fault.items)
        unmended = old.items - (len(grown.rows) - self.size)
        left = new if new.items >= unmended else old._replace(items=unmended)
        return left._replace(faults=list({fault[:3]: fault for fault in faults}.values()))

    def _come_again(self, copy: Arrived, names: VariableNames) -> "LotRecord":
        """The lot with more items or other ones. What was voided or corrected in it does not come back."""
        new, again, edits = self._of_copy(copy), copy.items, self.edits
        if copy.how == "extended":
            if self.void:
                edits = [Edited(item + 1) for item in range(self.size)]
            again = replace(again, aside={0: self._still_aside(again)})
        # A correction with no times of its own does not move a lot into another report's period.
        untimed = copy.items.times is None
        return replace(
            new,
            arrived=again,
            time=self.time if untimed and copy.how == "replaced" else new.time,
            began=min(self.began, new.began),
            ended=self.ended if untimed else new.ended,
            edits=self._matched(again, names).carry(edits),
            marked=self.marked,
            earlier=self,
            superseded=[*self.superseded, FormerCopy(copy.how, self.arrived, self.version)],
        )

    def _without_copy(self, names: VariableNames) -> "LotRecord":
        """The copy before, with what has since been said of its items. With none before, the lot is void."""
        if (back := self.earlier) is None:
            back = replace(self, void=True, withdrawn=True)
        elif not back.void:
            match = self._matched(back.arrived, names)
            its_own = [edit for edit in back.edits if edit.item not in match.items.values()]
            back = replace(back, edits=[*its_own, *match.carry(self.edits)])
        superseded = [*self.superseded, FormerCopy("undone", self.arrived, self.version)]
        return replace(
            back, marked=self.marked, undone=self, changed_since_undone=False, superseded=superseded
        )

    def _matched(self, other: Batch, names: VariableNames) -> _Match:
        """The items that the other copy has with the very same readings, under whichever names."""
        own, others = self.arrived.lots.variables, other.lots.variables
        called = zip(own, names.translated(own, others), strict=True)
        if not (common := {name: there for name, there in called if there in others}):
            return _Match({}, {})

        def readings(batch: Batch, variables: Iterable[str]) -> list[tuple[float | None, ...]]:
            columns = [batch.lots.variables.index(name) for name in variables]
            return list(map(tuple, with_none(batch.lots.values[:, columns])))

        places = defaultdict(list)
        for place, row in enumerate(readings(other, common.values()), 1):
            places[row].append(place)
        rows = enumerate(readings(self.arrived, common), 1)
        return _Match({item: places[row].pop(0) for item, row in rows if places[row]}, common)
