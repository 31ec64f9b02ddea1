"""All that a baseline's statistics say about some new lots, given the lots before them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spc.errors import InputError
from spc.stats.diagnosis.causes import View, diagnose_view
from spc.stats.hypothesis.l_criteria import NOT_APPLICABLE
from spc.stats.lots import Floats, Ints, Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.checks import check_finite, quoted
from spc.stats.models.expectations.conditions import Outside
from spc.stats.models.expectations.wear import Tool, ToolLog
from spc.stats.models.model import Past
from spc.stats.models.preparation import Prepared
from spc.stats.monitoring import sensors
from spc.stats.monitoring.drift import Drift
from spc.stats.monitoring.patterns import Found, patterns_in
from spc.stats.monitoring.run_rules import Rule
from spc.stats.monitoring.scoring import LotScores
from spc.stats.monitoring.windows import WindowTests, window_tests

Units = Mapping[str, str] | None
ItemName = Callable[[int], str] | None
# A trace holds the model's own means of a lot, and then these: the doubt of what was expected, and its
# `Tool`.
_PLAIN_EXTRAS = (1.0, *Tool(0.0, 0.0))


class EarlierLot(NamedTuple):
    size: int
    # Of its readings, on the model's scale.
    means: Floats
    # From `Assessment.traces`.
    trace: Floats | None


@dataclass(frozen=True, eq=False)
class History:
    """The latest lots that the same baseline judged, oldest first: up to HISTORY of them."""

    lots: Sequence[EarlierLot] = ()
    # The last few of them whole, for the L-tests.
    whole: Sequence[Lots] = field(default_factory=tuple)
    in_excursion: bool = False
    tool_log: ToolLog = field(default_factory=ToolLog)


def _diagnoses(
    model: BaselineModel,
    prepared: Prepared,
    views: list[View],
    scores: LotScores,
    units: Units,
    item_name: ItemName,
) -> dict[int, dict[str, Any]]:
    found = {}
    for view in views:
        if prepared.shifts is not None:
            columns = [model.charts.law.variables.index(name) for name in view.law.variables]
            shifts = prepared.shifts[view.items][:, columns]
            owners = None if prepared.owners is None else prepared.owners[view.items]
            view = replace(view, shifts=shifts, owners=owners)
        found.update(diagnose_view(view, scores, units, item_name))
    if model.charts.why_inexact:
        # They come from a normal law, which serves to rank the suspects and no more.
        for row in (row for diagnosis in found.values() for row in diagnosis["contributions"]):
            row.update(dict.fromkeys(key for key in row if key.endswith("_p_value")))
    return found


def assess_old(
    model: BaselineModel, units: Units
) -> tuple[LotScores, Callable[[Ints], dict[int, dict[str, Any]]]]:
    """The old sample's own scores, and a function that diagnoses chosen lots."""
    if (prepared := model.prepared_old) is None:
        raise InputError("This baseline has no old sample to study. Create it again from measurements.")
    scores, views = model.charts.chart_old(prepared.adjusted)
    if prepared.shifts is not None and len(scores.item_values) < len(prepared.shifts):
        charted = prepared.adjusted.lots.complete
        owners = None if prepared.owners is None else prepared.owners[charted]
        prepared = replace(prepared, shifts=prepared.shifts[charted], owners=owners)
    return scores, lambda chosen: _diagnoses(model, prepared, views(chosen), scores, units, None)


class Assessment:
    """`lots` are in raw units. Their results are the same whether they come at once or with their history."""

    def __init__(self, model: BaselineModel, lots: Lots, history: History | None = None) -> None:
        if tuple(lots.variables) != model.variables:
            raise InputError(
                f"The baseline's variables are {quoted(model.variables)}, not {quoted(lots.variables)}."
            )
        if not model.scores_gaps:
            check_finite(lots)
        self.model, self.lots, self._history = model, lots, history or History()
        earlier, p = self._history.lots, len(model.preparation.charted)
        self._sizes = np.array([lot.size for lot in earlier], dtype=np.int64)
        self._means = np.array([lot.means for lot in earlier]).reshape(len(earlier), len(model.variables))
        self._traces = np.hstack(
            [self._means[:, model.preparation.charted], np.tile(_PLAIN_EXTRAS, (len(earlier), 1))]
        )
        for index, lot in enumerate(earlier):
            if lot.trace is not None:
                self._traces[index] = lot.trace
        before = Tool(*self._traces[-1, p + 1 :].tolist()) if earlier else None
        self._prepared = model.preparation.apply(lots, model.log, before, tool_log=self._history.tool_log)
        past = Past(self._sizes, self._traces[:, :p], self._traces[:, p], self._history.in_excursion)
        self._charted = model.charts.chart(self._prepared.adjusted, past)

    @property
    def scores(self) -> LotScores:
        return self._charted.scores

    def views(self, chosen: Ints) -> list[View]:
        return self._charted.views(chosen)

    def diagnoses(
        self, chosen: Ints, units: Units = None, item_name: ItemName = None
    ) -> dict[int, dict[str, Any]]:
        if not len(chosen):
            return {}
        return _diagnoses(self.model, self._prepared, self.views(chosen), self.scores, units, item_name)

    def drift(self, units: Units = None) -> Drift:
        return self._charted.drift(units)

    def patterns(self, rules: Sequence[Rule]) -> dict[int, list[Found]]:
        """A lot with no reading of a variable has no point on its chart, whatever the model fills in."""
        read = np.vstack([self._means, self._prepared.readings.means])[:, self.model.preparation.charted]
        errors = np.where(np.isnan(read), np.nan, self._charted.errors())
        return patterns_in(self.model, errors, len(self._sizes), rules)

    def window_tests(self, window: int) -> WindowTests:
        """On complete items. A lot with none takes no part, as one of a single item takes none."""
        model, whole, count = self.model, self._history.whole, len(self.lots)
        if why := model.charts.why_inexact:
            sentence = f"The L-tests do not apply: {why}."
            value, critical, p_value = np.full((3, count, 3), np.nan)
            notes = {
                index: {"summary": sentence, "reason": sentence}
                for index in np.flatnonzero(self.lots.sizes > 1).tolist()
            }
            verdict, none = np.full(count, NOT_APPLICABLE, dtype=object), np.zeros(count, dtype=np.int64)
            return WindowTests(value, critical, p_value, none, verdict, none > 0, notes)
        law, lots = model.charts.law, self._prepared.adjusted.lots
        if whole:
            tools = [Tool(*each) for each in self._traces[-len(whole) :, -len(Tool._fields) :].tolist()]
            lots = Lots.join(
                [model.preparation.apply(Lots.join(whole), model.log, tools=tools).adjusted.lots, lots]
            )
        lots = law.transform(lots)
        if lots.has_gaps:
            kept = lots.complete
            empty = np.add.reduceat(kept, lots.starts, dtype=np.int64) == 0
            kept[lots.starts[empty]] = True
            lots = replace(lots, values=np.where(np.isnan(lots.values), law.centre, lots.values)).only_items(
                kept
            )
        tests = window_tests(lots, len(whole), window, model.alpha, judge_means=law.shares_centre)
        sentence = "The L-tests do not apply: this lot has fewer than two items with every reading."
        for index in np.flatnonzero((lots.sizes[len(whole) :] == 1) & (self.lots.sizes > 1)).tolist():
            tests.notes[index] = {"summary": sentence, "reason": sentence}
        return tests

    @cached_property
    def moments(self) -> Floats:
        """A row per lot: the means of its readings, then their standard deviations, on the model's scale."""
        readings = self._prepared.readings
        return np.hstack([readings.means, readings.deviations])

    def traces(self) -> Floats | None:
        """What later lots need of these beyond their moments, if anything."""
        if self.model.is_plain:
            return None
        extras = np.tile(_PLAIN_EXTRAS, (len(self.lots), 1))
        if (doubt := self._prepared.adjusted.doubt) is not None:
            extras[:, 0] = doubt
        if self._prepared.tools:
            extras[:, 1:] = self._prepared.tools
        return np.hstack([self._charted.means(), extras])

    def expected(self) -> Floats | None:
        """How far from the centre each lot's mean was expected, or None if at the centre."""
        parts = [
            part for part in (self._prepared.adjusted.shifts, self._charted.forecast()) if part is not None
        ]
        return np.nan_to_num(self.model.widened(np.sum(parts, axis=0))) if parts else None

    def new_tools(self) -> list[int]:
        """The lots that are the first to be charted of a tool."""
        tools, told = enumerate(self._prepared.tools or ()), self._history.tool_log.ages
        return [index for index, tool in tools if tool.age == tool.doubt == 0 or index in told]

    def stuck_gauges(self) -> dict[int, list[str]]:
        return self._named(sensors.stuck(self.model, self.lots, self._means, self._sizes))

    def dead_sensors(self) -> dict[int, list[str]]:
        return self._named(sensors.dead(self.model, self._prepared.readings.means, self._means))

    def missing(self) -> dict[int, list[str]]:
        """The variables of which a lot lacks some readings."""
        return self._named(self.lots.counts < self.lots.sizes[:, None]) if self.lots.has_gaps else {}

    def unread(self) -> dict[int, list[str]]:
        """The variables of which a lot has no reading at all."""
        return self._named(self.lots.counts == 0) if self.lots.has_gaps else {}

    def outside_range(self) -> dict[int, list[Outside]]:
        """For each lot that was made at conditions which the old sample did not have: those conditions."""
        conditions = self.model.preparation.conditions
        return conditions.outside(self._prepared.readings, self.model.log) if conditions else {}

    def some_groups(self) -> dict[int, list[str]]:
        """For each lot that lacks some of the baseline's groups: those that it has."""
        groups, owners = self.model.preparation.groups, self._prepared.owners
        if groups is None or owners is None:
            return {}
        each = (sorted(set(own.tolist())) for own in np.split(owners, self.lots.starts[1:]))
        return {index: own for index, own in enumerate(each) if len(own) < len(groups.names)}

    def changes(self) -> dict[int, list[tuple[str, float, float]]]:
        """For each lot that breaks formulas: each column's name, its worst reading and the right one."""
        if (formulas := self.model.preparation.formulas) is None:
            return {}
        readings = self._prepared.readings
        misses, found = formulas.broken(readings.values), {}
        for index in np.unique(self.lots.lot_of_item[misses.any(axis=1)]).tolist():
            items, changes = self.lots.item_positions([index]), []
            for place in np.flatnonzero(misses[items].any(axis=0)).tolist():
                item, column = items[np.abs(misses[items, place]).argmax()], formulas.columns[place]
                pair = readings.values[item, column] - np.array([0, misses[item, place]])
                name = self.model.variables[column]
                reading, right = (np.exp(pair) if name in self.model.log else pair).tolist()
                changes.append((name, reading, right))
            found[index] = changes
        return found

    def _named(self, marked: np.ndarray) -> dict[int, list[str]]:
        return {
            index: [self.model.variables[column] for column in np.flatnonzero(marked[index]).tolist()]
            for index in np.flatnonzero(marked.any(axis=1)).tolist()
        }
