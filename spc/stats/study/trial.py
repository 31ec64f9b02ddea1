"""The trial of a baseline: its old sample is judged out of sample, block by block and in its order."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from spc.stats.lots import Bools, Lots
from spc.stats.models.calibrated import charts
from spc.stats.models.calibrated.calibrated_model import CalibratedModel
from spc.stats.models.calibrated.calibration import BLOCKS, blocks_of
from spc.stats.models.calibrated.holding_out import Rehearsal
from spc.stats.models.calibrated.tails import fit_tail
from spc.stats.models.calibrated.watch import DRIFT
from spc.stats.models.calibrated.within import within_tails
from spc.stats.models.normal import NormalLaw
from spc.stats.monitoring.drift import drift_lines, drift_values
from spc.stats.monitoring.scoring import WARNING_ALPHA, LotScores, score
from spc.stats.swings import fewest_swings

# Limits fail when chance gives so many alarms this seldom, and there are this many times too many.
_LEVEL, _TOO_MANY = 0.001, 2.0
# The drift chart's false alarms come in runs of about this many lots, and more in a block with a poor centre.
_RUN = 5
# A lot's charts overlap: the overall T² is the sum of two others. So together they breach this share as
# often.
_OVERLAP = 0.75
# The chance that the rate on new lots lies beyond either end of its range.
_DOUBT = 0.025


@dataclass(frozen=True)
class Trial:
    """An alarm is a breach of one of a lot's charts or of the drift chart."""

    lots: int
    # The names of the lots that breached, and of those that only drifted.
    breaching: tuple[str, ...]
    drifting: tuple[str, ...]
    # The share of healthy lots that the limits are meant to alarm on.
    intended: float
    passed: bool
    # The number of independent values that the slowest variable or relation is worth.
    swings: float

    @property
    def alarms(self) -> int:
        return len(self.breaching) + len(self.drifting)

    @property
    def rate(self) -> float:
        return self.alarms / self.lots

    @property
    def likely_rates(self) -> tuple[float, float]:
        """Clopper and Pearson's range for the rate on new lots.

        It counts swings and not lots, since a slow variable that leaves its old range alarms for long.
        """
        count = max(min(self.swings, self.lots), 1)
        alarms = self.rate * count
        low = special.betaincinv(alarms, count - alarms + 1, _DOUBT) if alarms else 0
        high = special.betaincinv(alarms + 1, count - alarms, 1 - _DOUBT) if self.rate < 1 else 1
        return round(float(low), 3), round(float(high), 4)


def _too_many(count: float, lots: float, chance: float) -> bool:
    return count > _TOO_MANY * chance * lots and special.betainc(count, lots - count + 1, chance) < _LEVEL


def _verdict(
    scores: list[LotScores], drifting: Bools, alpha: float, drift_chance: float, swings: float
) -> Trial:
    breach = np.concatenate([each.breach for each in scores])
    several = np.concatenate([each.sizes > 1 for each in scores])
    charted = np.concatenate(
        [np.sum([~np.isnan(chart.value) for chart in each.charts], axis=0) for each in scores]
    )
    chance = float(np.mean(1 - (1 - alpha) ** np.where(several, _OVERLAP * charted, 1)))
    # Few lots breach in a short sample, so the warning line is tried too.
    warned = sum(int(np.sum(each.mean.value > each.mean.warning)) for each in scores)
    lots = len(breach)
    failed = (
        _too_many(breach.sum(), lots, chance)
        or _too_many(warned, lots, max(alpha, WARNING_ALPHA))
        or _too_many(drifting.sum() / _RUN, lots / _RUN, drift_chance)
    )
    intended = 1 - (1 - chance) * (1 - drift_chance)
    names = np.array([name for each in scores for name in each.names], dtype=object)
    return Trial(lots, tuple(names[breach]), tuple(names[drifting & ~breach]), intended, not failed, swings)


def try_exact(law: NormalLaw) -> Trial | None:
    """None if the old sample is too small to spare a block."""
    assert law.old is not None
    lots = law.transform(law.old)
    if len(lots) < BLOCKS:
        return None
    blocks, scores, drifting = blocks_of(len(lots)), [], []
    for block in range(BLOCKS):
        judged = lots.take(np.flatnonzero(blocks == block))
        try:
            if (others := law.refitted(lots.take(np.flatnonzero(blocks != block)))) is None:
                return None
            scores.append(score(others, judged))
        except np.linalg.LinAlgError:
            return None
        drifting.append(drift_values(others, judged.means, judged.sizes) > drift_lines(others)[0])
    return _verdict(scores, np.concatenate(drifting), law.alpha, law.alpha, fewest_swings(lots.means))


def try_calibrated(
    model: CalibratedModel, lots: Lots, rehearsal: Rehearsal, confidence: float | None
) -> Trial:
    """Each block's held-out scores, against limits set from the other blocks' alone."""
    fitted, alpha, blocks = model.fitted, model.alpha, blocks_of(len(lots))
    held_out, scores = fitted.held_out, []
    for block in range(BLOCKS):
        own, others = np.flatnonzero(blocks == block), np.flatnonzero((blocks != block) & (lots.sizes > 1))
        watch = replace(
            fitted.watch, tail=fit_tail(rehearsal.together[rehearsal.blocks != block], confidence)
        )
        within = fitted.within.tails
        if within.spread is not None and len(others) >= BLOCKS:
            distances = held_out.items[lots.item_positions(others)]
            within = within_tails(
                distances, lots.take(others), fitted.within.usual, max(fitted.size, 2), confidence
            )
        mean = charts.mean_chart(watch, held_out.together[own], held_out.alone[own], alpha)
        items = held_out.items[lots.item_positions(own)]
        scores.append(
            charts.lot_scores(lots.take(own), mean, items, within, fitted.within.usual, fitted.size, alpha)
        )
    breach = np.zeros(len(rehearsal.own), dtype=bool)
    breach[np.flatnonzero(rehearsal.own)[: len(lots)]] = np.concatenate([each.mean.breach for each in scores])
    shares = rehearsal.watch.shares(rehearsal.signals, rehearsal.scores, breach, alpha)
    drifting = charts.drift_chart(fitted.watch, shares, rehearsal.own, alpha).breach[: len(lots)]
    return _verdict(scores, drifting, alpha, 2 * alpha * DRIFT, fitted.watch.channels.fewest_swings)
