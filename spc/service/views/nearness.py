"""One chart of how near each lot came to any limit, and the causes in words."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from spc.charts import style
from spc.charts.panels import stacked_figure
from spc.charts.series import Panel, Sign
from spc.charts.style import Spec
from spc.charts.traces import inexact_kind
from spc.domain.findings import BREACH, T2_CHARTS, Flag, findings_in
from spc.domain.judged import JudgedLots
from spc.domain.share_of_limit import figures_of, shares_of_limit
from spc.service.views.ranges import Chosen, Drawn
from spc.store import lot_causes, lot_ranges
from spc.store.lot_causes import Cause
from spc.text.labels import badges
from spc.text.numbers import share_text
from spc.text.standing import worst_finding

# The T² charts in their order, and then the drift chart.
_NAMES = ("the lot's mean", "the lot's spread", "the lot overall", "a single item", "slow drift")
# Pointing at an older lot names its findings, and its page has the cause.
_CAUSES_ON_THE_CHART = 200
_CAUSES_LISTED = 5
_WATCH = {"symbol": "circle", "size": 9, "color": style.WATCH}


def _reach(lots: JudgedLots, at: int, share: float, chart: int) -> str:
    name = "the item" if lots.sizes[at] == 1 and chart < len(T2_CHARTS) else _NAMES[chart]
    kind = inexact_kind((*lots.t2_charts, lots.drift)[chart].method[at])
    limit = " ".join(filter(None, ["the", kind, "limit for", name]))
    return f"{share_text(share)} {limit}"


def _causes(chosen: Chosen, span: lot_ranges.Span, most: int) -> list[tuple[Cause, str]]:
    """Newest first."""
    numbers = lot_causes.flagged(chosen.transaction, span, most)
    lots = lot_causes.causes(chosen.transaction, span.process_id, numbers)
    found = [worst_finding(findings_in(lot.flags), lot.details) for lot in lots]
    return [(lot, worst[1] if worst else "") for lot, worst in zip(lots, found, strict=True)]


def nearness_panel(lots: JudgedLots, causes: Mapping[int, str]) -> Panel:
    """`causes` is keyed by a lot's position."""
    share, nearest = shares_of_limit(figures_of(lots))
    words = np.full(len(lots), "", dtype=object)
    for at in np.flatnonzero(np.isfinite(share)).tolist():
        found = [f"{text}." for _, text in badges(int(lots.flags[at]))] if lots.flags[at] else []
        reach = _reach(lots, at, share[at], nearest[at])
        chart = (*lots.t2_charts, lots.drift)[nearest[at]]
        figures = f"({chart.value[at]:.5g}, limit {chart.limit[at]:.5g})."
        words[at] = " ".join([reach[0].upper() + reach[1:], figures, *found, causes.get(at, "")])
    breach, outside = (lots.flags & int(flag) > 0 for flag in (BREACH, Flag.SPECIFICATION))
    others = (lots.flags > 0) & ~breach & ~outside
    return Panel(
        "How near to a limit",
        "",
        share,
        breach,
        upper=np.ones(len(lots)),
        method=lots.t2_mean.method,
        words=words,
        signs=[
            Sign("Other finding", others, _WATCH),
            Sign("Out of specification", outside, style.OUT_OF_SPECIFICATION),
        ],
        percent=True,
        height=250,
    )


def figure_of(chosen: Chosen, drawn: Drawn, lots: JudgedLots) -> Spec:
    position = {mark.number: at for at, mark in enumerate(drawn.marks)}
    causes = {position[lot.number]: words for lot, words in _causes(chosen, drawn.span, _CAUSES_ON_THE_CHART)}
    return stacked_figure(drawn.axis, [nearness_panel(lots, causes)])


def nearness_figure(chosen: Chosen, by_time: bool) -> Spec:
    drawn = chosen.drawn(by_time)
    return figure_of(chosen, drawn, lot_ranges.for_charts(chosen.transaction, drawn.span))


class Words(NamedTuple):
    # How near the range's last lot came, late ones aside.
    last: str
    # The latest findings, newest first.
    causes: list[tuple[Cause, str]]


def in_words(chosen: Chosen) -> Words:
    if not chosen.count:
        return Words("", [])
    number = lot_ranges.last_on_time(chosen.transaction, chosen.span) or chosen.span.last
    span = lot_ranges.Span(chosen.process.id, number, number)
    (mark,) = lot_ranges.excerpts(chosen.transaction, lot_ranges.Mark, span)
    lot = lot_ranges.for_charts(chosen.transaction, span)
    (share,), (nearest,) = shares_of_limit(figures_of(lot))
    called = "Set-up lot" if mark.set_up else "Late lot" if mark.late else "Lot"
    last = f"{called} {mark.name} reached {_reach(lot, 0, share, nearest)}." if np.isfinite(share) else ""
    return Words(
        f"Lot {mark.name} is void." if mark.void else last, _causes(chosen, chosen.span, _CAUSES_LISTED)
    )
