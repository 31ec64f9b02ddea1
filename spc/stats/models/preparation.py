"""From readings to what a model charts: no bounds, no idle columns, and no groups or wear."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spc.stats.documents import require
from spc.stats.lots import Floats, Ints, Lots, Texts
from spc.stats.models.expectations.censoring import Margins
from spc.stats.models.expectations.formulas import Formulas
from spc.stats.models.expectations.groups import Groups
from spc.stats.models.expectations.wear import Tool, ToolLog, Wear
from spc.stats.models.model import Adjusted
from spc.stats.models.normal import take_logs, undo_logs
from spc.stats.monitoring.scoring import Widening


class Spent(NamedTuple):
    """The degrees of freedom that groups and wear take from within the old lots and from their means."""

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
    """Groups and wear have a column for each charted variable, and the rest for every variable."""

    charted: Ints
    # With these, items that lack readings or have bounds for them are judged. Without, they are left out.
    margins: Margins | None = None
    formulas: Formulas | None = None
    groups: Groups | None = None
    wear: Wear | None = None

    def __post_init__(self) -> None:
        p = len(self.charted)
        require(
            self.charted.ndim == 1 and p and (np.diff(self.charted, prepend=-1) > 0).all(),
            "choice of variables",
        )
        require(self.groups is None or self.groups.offsets.shape[1] == p, "groups")
        require(self.wear is None or self.wear.slopes.shape == (p,), "trend")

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
        if not (self.groups or self.wear):
            raw = lots if lots.censoring is None else undo_logs(readings, log)
            return Prepared(readings, Adjusted(raw.only_variables(self.charted)))

        charted = readings.only_variables(self.charted)
        shifts, owners, errors = np.zeros_like(charted.values), None, np.zeros((3, len(lots)))
        if self.groups:
            codes, items = self.groups.of_items(lots), self.groups.counts.sum()
            shifts, owners = self.groups.offsets[codes], self.groups.owners(codes)
            errors += self.groups.errors(lots, codes)
        if self.wear:
            ungrouped = replace(charted, values=charted.values - shifts)
            tools = tools or self.wear.tools(ungrouped, before, tool_log or ToolLog())
            ages, _, doubts = np.array(tools).T
            shifts = shifts + np.repeat(self.wear.offsets(ages), lots.sizes, axis=0)
            if not self.groups:
                items = len(self.wear.ages) * lots.sizes
                errors[[0, 2]] += 1 / items
            errors[[0, 2]] += self.wear.leverage(ages, doubts) / lots.sizes
        of_mean, of_spread, of_item = errors
        own, shared = 1 / lots.sizes, 1 / items
        adjusted = Adjusted(
            undo_logs(replace(charted, values=charted.values - shifts), log),
            Widening((own + of_mean) / (own + shared), 1 + of_spread, (1 + of_item) / (1 + shared)),
            of_mean / shared,
            replace(charted, values=shifts).means,
        )
        return Prepared(readings, adjusted, shifts, owners, tools)

    def apply_to_old(self, old: Lots, log: tuple[str, ...]) -> Prepared:
        return self.apply(
            old, log, tools=[Tool(age, 0.0) for age in self.wear.ages.tolist()] if self.wear else None
        )

    def spent(self, old: Lots) -> Spent:
        trend = int(self.wear is not None)
        if not self.groups:
            return Spent(0, trend)
        codes, more = self.groups.of_items(old), len(self.groups.names) - 1
        by_lot = (np.maximum.reduceat(codes, old.starts) == np.minimum.reduceat(codes, old.starts)).all()
        return Spent(0, more + trend) if by_lot else Spent(more, trend)
