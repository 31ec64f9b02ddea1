"""Each variable's blind band, in which a lasting step may not alarm, set against its specification."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from spc.baselining.concerns import Concern
from spc.domain.judging import Rules
from spc.readers.measurements import BONUS, Specification
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.phrasing import figure, listed, percent
from spc.stats.study.sensitivity import Promise, promises

# The share of items beyond a limit, at the band's edge, that is worth a warning. At a Cpk of 1.33 the step
# must exceed 2.7 standard deviations to reach it.
_APPRECIABLE = 0.1
# With fewer old readings, a normal law tells that share better than a count does.
_ENOUGH_TO_COUNT = 100
_MOST_DESCRIBED = 3


@dataclass(frozen=True)
class Edge:
    """One specification limit, and how the variable stands to it after the promised step that way."""

    # 1 for the upper limit, and -1 for the lower.
    way: int
    limit: float
    # The step as a share of the distance from the centre to the limit.
    used: float
    # The shares of the items beyond the limit, in the old sample and after the step.
    before: float
    after: float


@dataclass(frozen=True)
class BlindBand:
    promise: Promise
    limits: Specification
    # The one with the most items beyond it after the step.
    edge: Edge | None

    @property
    def at_risk(self) -> bool:
        return self.edge is not None and self.edge.after >= _APPRECIABLE

    @property
    def badness(self) -> tuple[float, ...]:
        edge, widest = self.edge, self.promise.widest
        risk = edge.after if edge and self.at_risk else 0.0
        return risk, math.isinf(widest), edge.used if edge else -1.0, widest


def blind_bands(model: BaselineModel, rules: Rules) -> list[BlindBand]:
    """Worst first, for the charted variables that vary."""
    bands = []
    for promise in (one for one in promises(model) if one.deviation):
        limits = rules.specifications.get(promise.variable, Specification())
        if rules.authority.get(promise.variable) == "by row":
            # These are only the last row's.
            limits = Specification()
        edges = [_edge(model, promise, limits, way) for way in (1, -1)]
        worst = max(filter(None, edges), key=lambda edge: (edge.after, edge.used), default=None)
        bands.append(BlindBand(promise, limits, worst))
    return sorted(bands, key=lambda band: band.badness, reverse=True)


def _edge(model: BaselineModel, promise: Promise, limits: Specification, way: int) -> Edge | None:
    limit, boundary = (
        (limits.upper, limits.upper_boundary) if way > 0 else (limits.lower, limits.lower_boundary)
    )
    if limit is None or limit == boundary or math.isinf(room := way * promise.offset(limit)):
        return None
    # How far each old reading lies from the centre, towards the limit.
    towards = np.empty(0)
    if (old := model.old) is not None:
        column = model.variables.index(promise.variable)
        readings = old.values[:, column]
        if way < 0 and limit == 0 and not (readings < 0).any():
            # Flatness or an impurity ends there by nature.
            return None
        readings = readings - np.nan_to_num(old.figures(BONUS, column)) * (way > 0 and not promise.logged)
        readings = readings[~np.isnan(readings)]
        towards = way * ((np.log(readings) if promise.logged else readings) - promise.centre)

    def beyond(shift: float) -> float:
        if len(towards) >= _ENOUGH_TO_COUNT and not model.known_target:
            return float(np.mean(towards + shift > room))
        # The readings also hold what lots, groups, wear and conditions add.
        spread = max(promise.deviation or 0, float(towards.std()) if len(towards) else 0)
        return float(special.ndtr((shift - room) / spread))

    shift = promise.shift(way)
    return Edge(way, limit, shift / room if room > 0 else math.inf, beyond(0), beyond(shift))


def blind_concerns(bands: list[BlindBand], rules: Rules) -> list[Concern]:
    """One warning for all the variables at risk, or none."""
    if not (risky := [band for band in bands if band.at_risk]):
        return []
    names = listed([band.promise.variable for band in risky], 6)
    each = " ".join(
        _risk(band, rules.units.get(band.promise.variable, "")) for band in risky[:_MOST_DESCRIBED]
    )
    return [
        Concern(
            "blind_band",
            f"The chart may not alarm before {names} {'leaves its' if len(risky) == 1 else 'leave their'} "
            f"specification. {each}",
            "Each measured item is still checked against its limits. For an earlier alarm, measure more "
            "items in a lot, chart fewer variables or raise alpha. Centring the process or lessening its "
            "spread leaves more room.",
        )
    ]


def _risk(band: BlindBand, unit: str) -> str:
    edge, name = band.edge, band.promise.variable
    assert edge is not None
    way, side = ("up", "above") if edge.way > 0 else ("down", "below")
    if (step := band.promise.step(edge.way)) is None:
        return f"No step {way} in {name} is sure to alarm."
    amount = f"{figure(step)} {unit}".strip()
    already = f" ({percent(edge.before)} are already)" if edge.before >= 0.01 else ""
    return (
        f"It takes a step of {amount} {way} in {name} to alarm reliably, and by then {percent(edge.after)} "
        f"of its items are {side} {edge.limit:.10g}{already}."
    )
