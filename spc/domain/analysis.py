"""One look at files, with no database."""

from collections import defaultdict
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from spc.domain.findings import SpecificationFault
from spc.domain.judging import Earlier, Judgement, Rules, judge
from spc.domain.lot_json import lot_json, unscored_json
from spc.domain.sorting import Sorted, sort_items
from spc.domain.studied import StudiedBaseline
from spc.readers.measurements import Measurements
from spc.stats.study.alarm_budget import alarm_budget


@dataclass(frozen=True, eq=False)
class Analysis:
    baseline: StudiedBaseline
    rules: Rules
    new: Measurements | None = None
    items: Sorted | None = None
    # None too where no new item could be judged.
    judgement: Judgement | None = None

    @classmethod
    def of(
        cls, baseline: StudiedBaseline, new: Measurements | None, window: int, run_rules: str = "off"
    ) -> "Analysis":
        new = new and baseline.scales.measurements(new)
        rules = replace(baseline.rules(window, {}, {}, new), run_rules=run_rules)
        if new is None:
            return cls(baseline, rules)
        items = sort_items(new, baseline.model, rules)
        new = replace(new, notes=(*new.notes, *(one.summary for one in items.other_limits)))
        return cls(
            baseline,
            rules,
            new,
            items,
            judge(baseline.model, items.batch, rules, Earlier()) if len(items.batch) else None,
        )

    @cached_property
    def budget(self) -> dict[str, Any] | None:
        """Only with run rules, which raise far more false alerts than alpha suggests."""
        if (rules := self.rules).run_rules == "off":
            return None
        return alarm_budget(
            self.baseline.model, window=rules.window, units=rules.units, run_rules=rules.run_rules
        )

    def left_out(self) -> list[dict[str, Any]]:
        return (
            [{"source": self.items.batch.source, **item.as_written()} for item in self.items.left_out]
            if self.items
            else []
        )

    def to_json(self) -> dict[str, Any]:
        left_out = defaultdict(list)
        faults: dict[str, list[SpecificationFault]] = defaultdict(list)
        for item, own in zip(self.items.left_out, self.items.faults, strict=True) if self.items else ():
            left_out[item.lot].append({"row": item.row, "reason": item.reason, "cells": item.cells})
            faults[item.lot] += own
        judged = self.judgement.lots if self.judgement else ()
        lots = [{**lot_json(lot), "left_out": left_out.pop(lot.name, [])} for lot in judged]
        unscored = [unscored_json(name, items, faults[name]) for name, items in left_out.items()]
        return {
            "baseline": self.baseline.to_json(self.rules) | ({"budget": self.budget} if self.budget else {}),
            "lots": lots,
            "unscored": unscored,
            "reading_notes": self.new.sourced_notes if self.new else [],
            "reading_doubts": [asdict(doubt.about(self.new.source)) for doubt in self.new.doubts]
            if self.new
            else [],
        }
