"""What is wrong with a lot: a shifted mean, a wider spread, a broken relation or one stray item."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from spc.stats.baseline import BaselineModel
from spc.stats.contributions import Offsets, Parts, Yardstick, offsets, spreads, variance_ratio_tail
from spc.stats.lots import Bools, Floats, Ints, Lots
from spc.stats.phase_one import OldSampleScores
from spc.stats.scoring import LotScores
from spc.stats.sentences import Account, joined, offset_account, spread_account
from spc.stats.suspects import Suspects, strength
from spc.stats.wording import Scale, scales_of

# What is left of a lot without its stray item counts as normal above this p-value.
_REST_IS_NORMAL = 0.05
_FIELDS = ("alone", "alone_p_value", "given_others", "given_others_p_value")
_KEYS = ("variable", *(f"{part}_{field}" for part in ("mean", "spread", "item") for field in _FIELDS))


def diagnose(
    model: BaselineModel,
    lots: Lots,
    scores: LotScores,
    indices: Sequence[int] | Ints,
    *,
    units: Mapping[str, str] | None = None,
    item_name: Callable[[int], str] | None = None,
) -> list[dict[str, Any]]:
    """A JSON-ready diagnosis for each chosen lot, breaching or not. `lots` is in raw units.

    "variables" holds the suspects, the likeliest first. "contributions" has a row for every variable in that
    order: "variable", and for each of mean_, spread_ and item_ (the lot's farthest item) the keys alone,
    alone_p_value, given_others and given_others_p_value, None where they don't apply.
    `item_name` names a row of `lots.values`; without it, items are numbered within their lot.
    """
    chosen = np.asarray(indices, dtype=np.int64)
    scales = scales_of(model.variables, model.log, units)
    results: dict[int, dict[str, Any]] = {}
    for size in np.unique(lots.sizes[chosen]).tolist():
        group = chosen[lots.sizes[chosen] == size]
        batch = _Batch(model, model.transform(lots.take(group)), isinstance(scores, OldSampleScores), scales)
        for row, index in enumerate(group.tolist()):
            item = int(batch.stray[row])
            name = str(item + 1)
            if item_name is not None and batch.causes[row] == "item":
                name = item_name(int(lots.starts[index]) + item)
            results[index] = batch.diagnosis(row, name, scores, index)
    return [results[index] for index in chosen.tolist()]


class _Batch:
    """Lots of one size, on the model's scale, with the likeliest cause for each."""

    def __init__(self, model: BaselineModel, lots: Lots, old: bool, scales: list[Scale]) -> None:
        self.model, self.lots, self.old, self.scales = model, lots, old, scales
        self.size = int(lots.sizes[0])
        self.by_nature = model.lot_variation == "random"
        law = model.mean_law(lots.sizes)
        # An old lot pulled the centre towards itself; a new lot meets the centre's own error.
        self.centre_error = -law.shared if old else law.shared
        individuals = model.old is not None and len(model.old) == len(model.old.values)
        inside = old and np.isfinite(law.df) and (self.by_nature or individuals)
        yardstick = Yardstick.of(law.covariance, law.df, law.whiten)
        self.mean = offsets(lots.means - model.centre, law.own + self.centre_error, yardstick, inside=inside)
        self.spread: Parts | None = None
        self.item: Offsets | None = None
        self.causes = ["mean"] * len(lots)
        self.stray = np.zeros(len(lots), dtype=np.int64)
        if self.size > 1:
            self._weigh(Yardstick.of(model.covariance, model.df, model.whiten))

    def _weigh(self, within: Yardstick) -> None:
        size, rows = self.size, np.arange(len(self.lots))
        centred = self.lots.centred.reshape(len(rows), size, -1)
        self.spread = spreads(centred, within, inside=self.old)
        any_item = 2 * math.log(size)

        def farthest(differences: Floats) -> Ints:
            return np.sum((differences / within.deviation @ within.root) ** 2, axis=2).argmax(axis=1)

        self.stray = farthest(centred)
        gap, variance = centred[rows, self.stray] * size / (size - 1), np.full(len(rows), size / (size - 1))
        self.item = offsets(gap, variance, within, inside=self.old)
        shift, wider = strength(self.mean), strength(self.spread)
        # Of two items, neither is the one that stands apart from the other.
        apart = strength(self.item) - any_item if size > 2 else np.full(len(rows), -np.inf)
        self.within_causes = np.where(apart > wider, "item", "spread")
        causes = np.where(shift >= np.maximum(wider, apart), "mean", self.within_causes)
        self.from_centre: Bools = np.zeros(len(rows), dtype=bool)
        if not self.by_nature:
            # One item far from the centre moves the mean and the spread, and may explain both.
            differences = centred + self.mean.difference[:, None, :]
            worst, factor = farthest(differences), np.full(len(rows), 1 + self.centre_error)
            lone = offsets(differences[rows, worst], factor, within, inside=self.old)
            both = np.maximum(shift, 0) + np.maximum(np.maximum(wider, apart), 0)
            self.from_centre = strength(lone) - any_item > both
            causes = np.where(self.from_centre, "item", causes)
            self.stray = np.where(self.from_centre, worst, self.stray)
            gap = np.where(self.from_centre[:, None], lone.difference, gap)
            self.item = offsets(gap, np.where(self.from_centre, factor, variance), within, inside=self.old)
        self.causes = causes.tolist()

    @cached_property
    def _suspects(self) -> dict[str, Suspects]:
        parts = {"mean": self.mean, "spread": self.spread, "item": self.item}
        return {cause: Suspects(part, self.model.alpha) for cause, part in parts.items() if part is not None}

    @cached_property
    def _rest_is_normal(self) -> Bools:
        assert self.spread is not None and self.item is not None
        df = len(self.scales) * (self.size - 1)
        rest = np.maximum(self.mean.total + self.spread.total - self.item.total, 0)
        return self.from_centre & (variance_ratio_tail(rest / df, df, self.model.df) > _REST_IS_NORMAL)

    @cached_property
    def _table(self) -> list[list[list[float | None]]]:
        table = np.full((*self.mean.alone.shape, 12), np.nan)
        for start, parts in zip((0, 4, 8), (self.mean, self.spread, self.item), strict=True):
            if parts is not None:
                table[..., start : start + 4] = np.stack(
                    [parts.alone, parts.alone_p, parts.given, parts.given_p], axis=2
                )
        cells = table.astype(object)
        cells[~np.isfinite(table)] = None
        return cells.tolist()

    def _account(self, cause: str, row: int, item: str) -> Account:
        suspects, centre = self._suspects[cause], self.model.centre
        if cause == "spread":
            return spread_account(suspects, row, self.scales)
        if cause == "mean":
            opening = "Mean" if self.size > 1 else "The reading of"
            return offset_account(suspects, row, self.scales, centre, opening)
        opening = f"One item ({item}) stands apart: its"
        if self.from_centre[row]:
            return offset_account(suspects, row, self.scales, centre, opening)
        rest = self.lots.means[row] - self.lots.centred[row * self.size + self.stray[row]] / (self.size - 1)
        return offset_account(suspects, row, self.scales, rest, opening, "the rest of the lot")

    def diagnosis(self, row: int, item: str, scores: LotScores, index: int) -> dict[str, Any]:
        cause = self.causes[row]
        account = self._account(cause, row, item)
        columns, aside = account.columns, ""
        if cause == "item" and self.from_centre[row]:
            aside = "the rest of the lot is normal" if self._rest_is_normal[row] else ""
        elif cause != "mean" and scores.mean.breach[index]:
            second = self._account("mean", row, item)
            columns, aside = [*columns, second.columns[0]], f"in addition, mean {second.brief}"
        elif cause == "mean" and scores.dispersion.breach[index]:
            within = str(self.within_causes[row])
            second = self._account(within, row, item)
            where = "within the lot" if within == "spread" else "against the rest of the lot, one item's"
            columns, aside = [*columns, second.columns[0]], f"in addition, {where} {second.brief}"
        if scores.breach[index]:
            summary = joined(account.main, account.more, aside)
        else:
            opening = {"mean": "mean " * (self.size > 1), "spread": "", "item": f"one item ({item}), whose "}
            summary = f"No limit is breached. Furthest from usual: {opening[cause]}{account.brief}."
        kind = "relation" if account.relation and cause != "item" else cause.replace("mean", "shift")
        ranked = dict.fromkeys([*columns, *self._suspects[cause].order[row].tolist()])
        names, table = self.model.variables, self._table[row]
        return {
            "summary": summary,
            "variables": [names[column] for column in dict.fromkeys(columns)],
            "kind": kind,
            "contributions": [dict(zip(_KEYS, (names[j], *table[j]), strict=True)) for j in ranked],
        }
