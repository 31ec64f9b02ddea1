"""What is wrong with a lot: a shifted mean, a wider spread, a broken relation or one stray item."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from spc.stats.diagnosis.contributions import Offsets, Parts, Yardstick, offsets, spreads, variance_ratio_tail
from spc.stats.diagnosis.sentences import Account, Followed, joined, offset_account, spread_account
from spc.stats.diagnosis.suspects import Suspects, strength
from spc.stats.lots import Bools, Floats, Ints, Lots, Texts
from spc.stats.models.normal import NormalLaw
from spc.stats.monitoring.scoring import LotScores
from spc.stats.phrasing import Scale, scales_of
from spc.stats.powers import Powers
from spc.stats.study.phase_one import OldSampleScores

# What is left of a lot without its stray item counts as normal above this p-value.
_REST_IS_NORMAL = 0.05
_WILD = 1000
# In the place of a side, for a variable whose spread has grown.
WIDER = 2
_FIELDS = ("alone", "alone_p_value", "given_others", "given_others_p_value")
_KEYS = ("variable", *(f"{part}_{field}" for part in ("mean", "spread", "item") for field in _FIELDS))


@dataclass(frozen=True, eq=False)
class View:
    """Some judged lots as a normal law sees them: complete, and as if all were expected at its centre."""

    law: NormalLaw
    lots: Lots
    # The lots' places among those judged, and their items' likewise.
    indices: Ints
    items: Ints
    # A row per item, on the law's scale: how far from the centre its group and its tool's age put it.
    shifts: Floats | None = None
    # Each item's group in words, such as "cavity 2".
    owners: Texts | None = None
    # With a row of levels per item: how much further a forecast put it.
    forecast: Followed | None = None
    # Where the law and the lots are of transformed readings. `shifts` are not transformed.
    powers: Powers | None = None
    # A row per item, transformed: how far from the centre its lot's state put it.
    states: Floats | None = None

    @classmethod
    def of(cls, law: NormalLaw, lots: Lots, indices: Ints) -> "View":
        return cls(law, lots.take(indices), indices, lots.item_positions(indices))


def diagnose(
    model: NormalLaw,
    lots: Lots,
    scores: LotScores,
    indices: Sequence[int] | Ints,
    *,
    units: Mapping[str, str] | None = None,
    item_name: Callable[[int], str] | None = None,
) -> list[dict[str, Any]]:
    """A diagnosis for each chosen lot, breaching or not. `lots` is in raw units."""
    chosen = np.asarray(indices, dtype=np.int64)
    found = diagnose_view(View.of(model, lots, chosen), scores, units, item_name)
    return [found[index] for index in chosen.tolist()]


def diagnose_view(
    view: View, scores: LotScores, units: Mapping[str, str] | None, item_name: Callable[[int], str] | None
) -> dict[int, dict[str, Any]]:
    """A JSON-ready diagnosis for each lot in the view, by its place among those judged.

    "variables" holds the suspects, the likeliest first. "contributions" has a row for every variable in that
    order: "variable", and for each of mean_, spread_ and item_ (the lot's farthest item) the keys alone,
    alone_p_value, given_others and given_others_p_value, None where they don't apply. "departure" has the
    fields of `spc.domain.findings.Departure`.
    `item_name` names an item by its place among those judged. Without it, items are numbered in their lot.
    """
    law, lots, starts = view.law, view.lots, np.cumsum(scores.sizes) - scores.sizes
    scales = scales_of(law.variables, law.log, units)
    if view.powers:
        scales = view.powers.scales(scales)
    results: dict[int, dict[str, Any]] = {}
    for size in np.unique(lots.sizes).tolist():
        group = np.flatnonzero(lots.sizes == size)
        items = lots.item_positions(group).reshape(len(group), size)
        batch = _Batch(law, law.transform(lots.take(group)), isinstance(scores, OldSampleScores), scales)
        batch.shifts = None if view.shifts is None else view.shifts[items]
        batch.states = None if view.states is None else view.states[items[:, 0]]
        batch.owners = None if view.owners is None else view.owners[items]
        batch.forecast = view.forecast and replace(view.forecast, levels=view.forecast.levels[items[:, 0]])
        for row, index in enumerate(view.indices[group].tolist()):
            position = int(view.items[items[row, batch.stray[row]]])
            name = str(position - starts[index] + 1)
            if scores.sizes[index] == 1:
                name = ""
            elif item_name is not None:
                name = item_name(position)
            results[index] = batch.diagnosis(row, name, scores, index)
    return results


class _Batch:
    """Lots of one size, on the model's scale, with the likeliest cause for each."""

    def __init__(self, model: NormalLaw, lots: Lots, old: bool, scales: list[Scale]) -> None:
        self.model, self.lots, self.old, self.scales = model, lots, old, scales
        self.size = int(lots.sizes[0])
        self.by_nature = not model.shares_centre
        law = model.mean_law(lots.sizes)
        # An old lot pulled the centre towards itself; a new lot meets the centre's own error.
        self.centre_error = -law.shared if old else law.shared
        individuals = model.old is not None and len(model.old) == len(model.old.values)
        inside = old and np.isfinite(law.df) and (self.by_nature or individuals)
        yardstick = Yardstick.of(law.covariance, law.df, law.whiten)
        self.mean = offsets(lots.means - model.centre, law.own + self.centre_error, yardstick, inside=inside)
        self.shifts: Floats | None = None
        self.states: Floats | None = None
        self.owners: Texts | None = None
        self.forecast: Followed | None = None
        self.spread: Parts | None = None
        self.item: Offsets | None = None
        self.rest: Offsets | None = None  # the mean of the items other than the stray
        self.from_centre: Bools = np.zeros(len(lots), dtype=bool)  # else the stray is set against its lot
        self.spread_explains_mean: Bools = np.zeros(len(lots), dtype=bool)
        self.causes = ["mean"] * len(lots)
        self.stray = np.zeros(len(lots), dtype=np.int64)
        if self.size > 1:
            self._weigh(Yardstick.of(model.covariance, model.df, model.whiten))

    def _weigh(self, within: Yardstick) -> None:
        """Choose for each lot the cause with the best evidence."""
        size, count = self.size, len(self.lots)
        rows, any_item = np.arange(count), 2 * math.log(size)
        items = self.lots.values.reshape(count, size, -1) - self.model.centre
        self.spread = spreads(self.lots.centred.reshape(items.shape), within, inside=self.old)
        # Of two items, only the centre can tell which one strayed.
        distances = within.distances(items - np.median(items, axis=1, keepdims=True) if size > 2 else items)
        self.stray = distances.argmax(axis=1)
        others = items[np.arange(size) != self.stray[:, None]].reshape(count, size - 1, -1)
        item, self.rest_mean = items[rows, self.stray], others.mean(axis=1)

        gap, gap_variance = item - self.rest_mean, np.full(count, size / (size - 1))
        shift, wider = strength(self.mean), strength(self.spread)
        apart = (
            strength(offsets(gap, gap_variance, within)) - any_item if size > 2 else np.full(count, -np.inf)
        )
        self.within_causes = np.where(apart > wider, "item", "spread")
        causes = np.where(shift >= np.maximum(wider, apart), "mean", self.within_causes)

        # A wider spread or a stray item moves the mean too, and may be a simpler account than two causes.
        if not self.by_nature:
            own_variance = np.full(count, 1 + self.centre_error)
            two_causes = np.maximum(shift, 0) + np.maximum(np.maximum(wider, apart), 0)
            by_spread = strength(self.mean, self.spread)
            by_item = strength(offsets(item, own_variance, within)) - any_item
            self.from_centre = by_item > np.maximum(two_causes, by_spread)
            self.spread_explains_mean = by_spread > two_causes
            causes = np.where(self.from_centre, "item", np.where(self.spread_explains_mean, "spread", causes))
            gap[self.from_centre], gap_variance[self.from_centre] = item[self.from_centre], own_variance[0]
        # Beside a wild reading, such as a gauge's error code, the rest of the evidence is lost to rounding.
        runner_up = np.maximum(np.sort(distances, axis=1)[:, -2], len(self.scales))
        self.causes = np.where(distances.max(axis=1) > _WILD * runner_up, "item", causes).tolist()
        self.item = offsets(gap, gap_variance, within, inside=self.old)

        variance = 1.0 if self.by_nature else 1 / (size - 1)
        self.rest = offsets(self.rest_mean, np.full(count, variance + self.centre_error), self.mean.yardstick)
        df = len(self.scales) * (size - 1)
        scatter = within.distances(others).sum(axis=1)
        self.rest_is_normal = variance_ratio_tail(scatter / df, df, within.df) > _REST_IS_NORMAL

    @cached_property
    def _suspects(self) -> dict[str, Suspects]:
        parts = {"mean": self.mean, "spread": self.spread, "item": self.item, "rest": self.rest}
        return {cause: Suspects(part, self.model.alpha) for cause, part in parts.items() if part is not None}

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
        scales, usually = (
            self.scales,
            "usually" if self.shifts is None and self.states is None else "expected",
        )
        if self.states is not None:
            centre = centre + self.states[row]
        if self.shifts is not None:
            shifts = self.shifts[row, self.stray[row]] if cause == "item" else self.shifts[row].mean(axis=0)
            each = zip(scales, centre.tolist(), shifts.tolist(), strict=True)
            placed = [scale.beside(usual, shift) for scale, usual, shift in each]
            scales, centre = [scale for scale, _ in placed], np.array([usual for _, usual in placed])
        opening = self._opening(cause, row, item)
        followed = self.forecast and replace(self.forecast, levels=self.forecast.levels[row])
        if cause != "item" or self.from_centre[row]:
            return offset_account(suspects, row, scales, centre, opening, usually, followed)
        if followed:
            centre = centre + followed.levels
        reference = "the other items average" if self.owners is None else "going by the other items,"
        return offset_account(suspects, row, scales, centre + self.rest_mean[row], opening, reference)

    def _opening(self, cause: str, row: int, item: str) -> str:
        """The words before the variable's name. An individual has no `item`."""
        owners = [] if self.owners is None else self.owners[row].tolist()
        alone = cause == "item" or self.size == 1
        average = self.scales[self._suspects[cause].order[row, 0]].average
        if owners and (alone or len(set(owners)) == 1):
            owner = owners[self.stray[row]]
            whose = f"{owner[0].upper()}{owner[1:]}'s"
            if not alone:
                return f"{whose} {average}"
            if owners.count(owner) == 1:
                return whose
        if not alone:
            return average.capitalize()
        return f"One item ({item}) stands apart: its" if item else "The reading of"

    def _aside(self, row: int, item: str, mean_breach: bool, spread_breach: bool) -> tuple[str, list[int]]:
        """A clause on what else the lot shows, and the variable that it names."""
        cause = self.causes[row]
        # Of a lot with gaps, one item may be all that is in view.
        if self.size == 1:
            return "", []
        if cause == "item" and self.rest_is_normal[row]:
            return "the rest of the lot is normal", []
        if cause == "item" and mean_breach:
            second, where = self._account("rest", row, item), "the other items' mean"
        elif cause == "spread" and mean_breach:
            if self.spread_explains_mean[row]:
                return "the wider spread can account for the lot mean too", []
            second, where = self._account("mean", row, item), "mean"
        elif cause == "mean" and spread_breach:
            within = str(self.within_causes[row])
            second = self._account(within, row, item)
            where = "within the lot" if within == "spread" else f"one item ({item}) stands apart: its"
        else:
            return "", []
        if second.finding.weak:
            return "", []
        return f"in addition, {where} {second.brief}", [second.finding.lead]

    def diagnosis(self, row: int, item: str, scores: LotScores, index: int) -> dict[str, Any]:
        cause = self.causes[row]
        account = self._account(cause, row, item)
        columns = account.finding.named
        if scores.breach[index] and not account.finding.weak:
            aside, more = self._aside(row, item, scores.mean.breach[index], scores.dispersion.breach[index])
            summary, columns = joined(account.main, account.more, aside), [*columns, *more]
        else:
            verdict = (
                "No one variable accounts for the breach" if scores.breach[index] else "No limit is breached"
            )
            opening = {"mean": "mean " * (self.size > 1), "spread": "", "item": f"one item ({item}), whose "}
            rival = account.more if scores.breach[index] else ""
            summary = joined(verdict, f"furthest from usual: {opening[cause]}{account.brief}", rival)
        kind = "relation" if account.finding.relation and cause != "item" else cause.replace("mean", "shift")
        ranked = dict.fromkeys([*columns, *self._suspects[cause].order[row].tolist()])
        group = "" if self.owners is None or cause == "mean" else self.owners[row, self.stray[row]]
        names, table = self.model.variables, self._table[row]
        return {
            "summary": summary,
            "variables": [names[column] for column in dict.fromkeys(columns)],
            "kind": kind,
            "contributions": [dict(zip(_KEYS, (names[j], *table[j]), strict=True)) for j in ranked],
            "departure": (account.distance, {"shift": account.side, "spread": WIDER}.get(kind, 0), group),
        }
