"""From readings to what a model charts: no bounds, no idle columns, and no groups, wear or conditions."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spc.errors import InputError
from spc.stats.documents import require
from spc.stats.lots import Floats, Ints, Lots, Texts
from spc.stats.models.expectations.censoring import Margins
from spc.stats.models.expectations.conditions import Conditions, why_unjudged
from spc.stats.models.expectations.formulas import Formulas
from spc.stats.models.expectations.groups import Groups
from spc.stats.models.expectations.wear import Tool, ToolLog, Wear
from spc.stats.models.model import Adjusted
from spc.stats.models.normal import take_logs, undo_logs
from spc.stats.monitoring.scoring import Widening


class Spent(NamedTuple):
    """The degrees of freedom that expectations take from within the old lots and from their means."""

    within: int
    between: int


NOTHING_SPENT = Spent(0, 0)


@dataclass(frozen=True, eq=False)
class Prepared:
    # Every variable on the model's scale, with a number for each bound.
    readings: Lots
    # The charted variables.
    adjusted: Adjusted
    # For each item, if anything was expected of it: how far from the centre, and its group in words.
    shifts: Floats | None = None
    owners: Texts | None = None
    tools: list[Tool] | None = None


@dataclass(frozen=True, eq=False)
class Preparation:
    """Groups, wear and conditions have a column for each charted variable, and the rest for every one."""

    charted: Ints
    # With these, items that lack readings or have bounds for them are judged. Without, they are left out.
    margins: Margins | None = None
    formulas: Formulas | None = None
    groups: Groups | None = None
    wear: Wear | None = None
    conditions: Conditions | None = None
    # The charted columns that are read once a lot, if there are any.
    by_lot: Ints | None = None

    def __post_init__(self) -> None:
        p = len(self.charted)
        require(
            self.charted.ndim == 1 and p and (np.diff(self.charted, prepend=-1) > 0).all(),
            "choice of variables",
        )
        require(self.groups is None or self.groups.offsets.shape[1] == p, "groups")
        require(self.wear is None or self.wear.slopes.shape == (p,), "trend")
        require(self.lot_variables.ndim == 1 and np.isin(self.lot_variables, self.charted).all(), "model")
        if conditions := self.conditions:
            behind = (len(self.groups.names) if self.groups else 1) + bool(self.wear)
            require(conditions.explained.shape == (p,) and len(conditions.typical) == behind, "conditions")
            require(not np.isin(conditions.columns, self.charted).any(), "conditions")

    @property
    def adjusts(self) -> bool:
        """Whether items are set against what is expected of each, and not against the one centre."""
        return bool(self.groups or self.wear or self.conditions)

    @property
    def given(self) -> Ints:
        """The columns of the conditions."""
        return self.conditions.columns if self.conditions else np.empty(0, dtype=np.int64)

    @property
    def lot_variables(self) -> Ints:
        return np.empty(0, dtype=np.int64) if self.by_lot is None else self.by_lot

    def apply(
        self,
        lots: Lots,
        log: tuple[str, ...],
        before: Tool | None = None,
        tools: list[Tool] | None = None,
        tool_log: ToolLog | None = None,
    ) -> Prepared:
        """`before` made the lot before these. Where their own `tools` are known already, give those."""
        readings = take_logs(lots, log)
        if self.margins:
            readings = self.margins.resolved(readings)
        if not self.adjusts:
            raw = lots if lots.censoring is None else undo_logs(readings, log)
            return Prepared(readings, Adjusted(raw.only_variables(self.charted)))

        charted = readings.only_variables(self.charted)
        shifts, owners, errors = np.zeros_like(charted.values), None, np.zeros((3, len(lots)))
        items: Ints | int = self.conditions.items if self.conditions else 0
        if self.groups:
            codes, items = self.groups.of_items(lots), int(self.groups.counts.sum())
            shifts, owners = self.groups.offsets[codes], self.groups.owners(codes)
            errors += self.groups.errors(lots, codes)
        if self.conditions:
            terms = self.conditions.terms(self._with_conditions(readings))
            shifts = shifts + self.conditions.offsets(terms)
        ages = None
        if self.wear:
            ungrouped = replace(charted, values=charted.values - shifts)
            tools = tools or self.wear.tools(ungrouped, before, tool_log or ToolLog())
            ages, _, doubts = np.array(tools).T
            shifts = shifts + np.repeat(self.wear.offsets(ages), lots.sizes, axis=0)
            if not self.groups:
                items = len(self.wear.ages) * lots.sizes
            errors[[0, 2]] += self.wear.leverage(ages, doubts) / lots.sizes
        if not self.groups:
            errors[[0, 2]] += 1 / items
        if self.conditions:
            errors += self.conditions.errors(lots, terms, background(lots, self.groups, self.wear, ages))
        if self.by_lot is not None:
            # What is expected of each item must not give scatter to a reading of the whole lot.
            alike = np.repeat(replace(charted, values=shifts).means, lots.sizes, axis=0)
            shifts = np.where(np.isin(self.charted, self.by_lot), alike, shifts)
        of_mean, of_spread, of_item = errors
        own, shared = 1 / lots.sizes, 1 / items
        adjusted = Adjusted(
            undo_logs(replace(charted, values=charted.values - shifts), log),
            Widening((own + of_mean) / (own + shared), 1 + of_spread, (1 + of_item) / (1 + shared)),
            of_mean / shared,
            replace(charted, values=shifts).means,
        )
        return Prepared(readings, adjusted, shifts, owners, tools)

    def _with_conditions(self, readings: Lots) -> Lots:
        if len(gaps := np.argwhere(np.isnan(readings.values[:, self.given]))):
            row, place = gaps[0].tolist()
            why = why_unjudged(readings.variables[self.given[place]])
            raise InputError(f"An item of lot '{readings.name_of_item(row)}' can't be judged: {why}.")
        return readings

    def apply_to_old(self, old: Lots, log: tuple[str, ...]) -> Prepared:
        return self.apply(
            old, log, tools=[Tool(age, 0.0) for age in self.wear.ages.tolist()] if self.wear else None
        )

    def spent(self, old: Lots) -> Spent:
        within, between = self.conditions.spent if self.conditions else NOTHING_SPENT
        between += self.wear is not None
        if not self.groups:
            return Spent(within, between)
        codes, more = self.groups.of_items(old), len(self.groups.names) - 1
        by_lot = (np.maximum.reduceat(codes, old.starts) == np.minimum.reduceat(codes, old.starts)).all()
        return Spent(within, between + more) if by_lot else Spent(within + more, between)


def background(lots: Lots, groups: Groups | None, wear: Wear | None, ages: Floats | None = None) -> Floats:
    """What is fitted together with the conditions. Without `ages`, the lots are the old ones."""
    columns = np.ones((len(lots.values), 1))
    if groups:
        columns = (groups.of_items(lots)[:, None] == np.arange(len(groups.names))).astype(float)
    if wear is None:
        return columns
    return np.column_stack([columns, np.repeat(wear.ages if ages is None else ages, lots.sizes)])
