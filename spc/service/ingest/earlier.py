"""What judging some lots needs of the lots stored before them."""

import itertools
from collections.abc import Sequence

from spc.domain import alerting
from spc.domain.events import ToolChanged
from spc.domain.findings import Flag
from spc.domain.judging import Earlier
from spc.service.baselines.versions import Version
from spc.stats.models.expectations.wear import ToolLog
from spc.stats.monitoring.assessment import EarlierLot, History
from spc.stats.monitoring.drift import HISTORY
from spc.store import events, lot_ranges
from spc.store.database import Transaction
from spc.store.lot_columns import PackedItems, unpack
from spc.store.lot_ranges import Span, Trace


def _recent(transaction: Transaction, before: Span, late: bool) -> Sequence[Trace]:
    """A late lot rests only on the late lots that came in a row just before it, and no other lot on those."""
    recent = lot_ranges.excerpts(transaction, Trace, before, HISTORY, counting=True, late_too=late)
    return [*itertools.takewhile(lambda lot: lot.late, reversed(recent))][::-1] if late else recent


def _tool_log(transaction: Transaction, lots: Span, last_charted: int) -> ToolLog:
    changes = events.between(transaction, lots.process_id, [ToolChanged], last_charted + 1, lots.last)
    unseen = lot_ranges.made_uncharted(transaction, Span(lots.process_id, last_charted + 1, lots.first - 1))
    ages = {max(one.number - lots.first, 0): sum(at >= one.number for at in unseen) for one in changes}
    return ToolLog(len(unseen), ages)


def earlier_lots(transaction: Transaction, lots: Span, version: Version, window: int, late: bool) -> Earlier:
    """The drift chart, the L-tests and what a model expects all start afresh with each baseline.

    Void lots and set-up lots are passed over, but for the wear that they put on the tool.
    """
    recent = _recent(transaction, Span(lots.process_id, 1, lots.first - 1), late)
    standing, start, p = alerting.NOTHING, 0, len(version.variables)
    for index, lot in enumerate(recent):
        standing = alerting.standing_after(standing, lot.flags, lot.window_verdict)
        if lot.baseline_version != version.number:
            standing, start = standing - {Flag.DRIFT, Flag.HOMOGENEITY}, index + 1
    own = recent[start:]
    tested = Span.of_numbers(lots.process_id, [lot.number for lot in own[::-1][: window - 1]])
    wears = version.baseline.model.preparation.wear and not late
    history = History(
        [
            EarlierLot(lot.size, unpack(lot.moments)[:p], unpack(lot.trace) if lot.trace else None)
            for lot in own
        ],
        [
            items.batch(version.variables).lots
            for items in lot_ranges.excerpts(transaction, PackedItems, tested)
        ],
        Flag.DRIFT in standing,
        _tool_log(transaction, lots, recent[-1].number if recent else 0) if wears else ToolLog(),
    )
    return Earlier(history, [lot.name for lot in own], [lot.flags for lot in own], standing)
