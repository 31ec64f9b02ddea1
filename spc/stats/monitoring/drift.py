"""Slow drift: a MEWMA chart of the lot means on its exact limit, with one alert per excursion."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spc.stats.diagnosis.contributions import Yardstick, offsets
from spc.stats.diagnosis.sentences import joined, offset_account
from spc.stats.diagnosis.suspects import Suspects
from spc.stats.distributions.generalized import GeneralizedT2, generalized_t2
from spc.stats.lots import Bools, Floats, Ints
from spc.stats.models.normal import NormalLaw
from spc.stats.monitoring.scoring import WARNING_ALPHA
from spc.stats.phrasing import Scale, scales_of
from spc.stats.smoothing import decayed_sums

HISTORY = 200
SMOOTHING = 0.2
# A lot is wild when its mean is further out than healthy ones are this seldom.
_WILD_CHANCE = 1e-7
_LOOK_BACK = 100


@dataclass(frozen=True)
class Onset:
    """The likeliest start of an excursion's cause: 0 lots ago is the lot that raised the alert."""

    lots_ago: int
    variables: list[str]
    summary: str


class Lead(NamedTuple):
    """The variable that a drift chart points at most, at one lot of an excursion."""

    variable: str
    summary: str

    @classmethod
    def of(cls, scale: Scale, usual: float, shift: float) -> "Lead":
        """`shift` is how far the variable has lately lain from `usual`."""
        found, expected = scale.levels(usual, shift)
        return cls(
            scale.name,
            f"The drift is mostly in {scale.name}, whose recent level is {scale.offset(shift)} "
            f"({found}; usually {expected}).",
        )


@dataclass(frozen=True)
class Drift:
    """One entry per lot. An excursion lasts from a breach until the value is back under the warning line."""

    value: Floats
    limit: Floats
    warning: Floats
    p_value: Floats
    breach: Bools
    excursion: Bools
    alert: Bools
    onsets: dict[int, Onset]
    method: str
    # For each lot of an excursion. Its cause may have changed since the onset.
    leads: dict[int, Lead]


def drift(
    model: NormalLaw,
    means: Floats,
    sizes: Ints,
    first: int = 0,
    in_excursion: bool = False,
    *,
    units: Mapping[str, str] | None = None,
    doubt: Floats | None = None,
    shifts: Floats | None = None,
    present: Bools | None = None,
) -> Drift:
    """Chart the lots from row `first` on. `means` is on the model's scale.

    The rows before `first` are up to HISTORY earlier lots of this baseline, and `in_excursion` is the state
    that the last of them left. `shifts` is how far from the centre each charted lot was expected, and
    `present` which variables it has readings of.
    """
    average = _average(model, means, sizes)
    value = _values(model, average, sizes, doubt)[first:]
    limit, warning = drift_lines(model)
    excursion, alert = excursions(value, limit, warning, in_excursion)
    alerts = np.flatnonzero(alert)
    usual = model.centre + (np.zeros((len(alerts), 1)) if shifts is None else shifts[alerts])
    onsets: dict[int, Onset] = {}
    # A mean that stands in for missing readings is no suspect.
    patterns = (
        np.ones((len(alerts), len(model.variables)), dtype=bool) if present is None else present[alerts]
    )
    for pattern in np.unique(patterns, axis=0):
        alike, columns = (patterns == pattern).all(axis=1), np.flatnonzero(pattern)
        law, differences = (
            model if pattern.all() else model.restricted(columns),
            (means - model.centre)[:, columns],
        )
        found = _onsets(law, differences, sizes, alerts[alike] + first, usual[alike][:, columns], units)
        onsets.update(zip(alerts[alike].tolist(), found, strict=True))
    return Drift(
        value,
        np.full(len(value), limit),
        np.full(len(value), warning),
        _law(model).sf(value),
        value > limit,
        excursion,
        alert,
        dict(sorted(onsets.items())),
        _law(model).method,
        _leads(model, average, first, excursion, shifts, units) if excursion.any() else {},
    )


def _leads(
    model: NormalLaw,
    average: Floats,
    first: int,
    excursion: Bools,
    shifts: Floats | None,
    units: Mapping[str, str] | None,
) -> dict[int, Lead]:
    law, lots = model.mean_law(np.array([1])), np.flatnonzero(excursion)
    recent = average[first + lots] / decayed_sums(np.ones(len(average)), 1 - SMOOTHING)[first + lots, None]
    parts = offsets(recent, np.ones(len(lots)), Yardstick.of(law.covariance, law.df, law.whiten))
    usual = model.centre + (np.zeros((len(lots), 1)) if shifts is None else shifts[lots])
    scales, columns = (
        scales_of(model.variables, model.log, units),
        np.maximum(parts.alone, parts.given).argmax(1),
    )
    return {
        lot: Lead.of(scales[column], float(usual[row, column]), float(recent[row, column]))
        for row, (lot, column) in enumerate(zip(lots.tolist(), columns.tolist(), strict=True))
    }


def _law(model: NormalLaw) -> GeneralizedT2:
    return generalized_t2(len(model.variables), 1, model.mean_law(np.array([1])).df)


def drift_lines(model: NormalLaw) -> tuple[float, float]:
    """The limit and the warning line."""
    law = _law(model)
    return float(law.isf(model.alpha)), float(law.isf(max(model.alpha, WARNING_ALPHA)))


def drift_values(model: NormalLaw, means: Floats, sizes: Ints, doubt: Floats | None = None) -> Floats:
    """Z′S⁻¹Z over Z's exact variance factor, which holds the centre's error: G(p, 1, n) at every lot.

    `doubt` is how many times the centre's error in variance each lot's own expected mean has.
    """
    return _values(model, _average(model, means, sizes), sizes, doubt)


def _average(model: NormalLaw, means: Floats, sizes: Ints) -> Floats:
    """Z: the decayed sum of the lots' differences from the centre."""
    law = model.mean_law(sizes)
    tamed = differences = means - model.centre
    # A wild lot counts in full for itself. Later lots see it as just at the limit, so it does not blind them.
    t2 = law.whiten.distances(differences.T) / (law.own + law.shared)
    if (wild := t2 > _law(model).isf(min(_WILD_CHANCE, model.alpha))).any():
        tamed = differences.copy()
        tamed[wild] *= np.sqrt(drift_lines(model)[0] / t2[wild])[:, None]
    return decayed_sums(tamed, 1 - SMOOTHING) + (differences - tamed)


def _values(model: NormalLaw, average: Floats, sizes: Ints, doubt: Floats | None) -> Floats:
    law, decay = model.mean_law(sizes), 1 - SMOOTHING
    weights = decayed_sums(np.ones(len(sizes)) if doubt is None else np.sqrt(doubt), decay)
    return law.whiten.distances(average.T) / (decayed_sums(law.own, decay**2) + weights**2 * law.shared)


def excursions(value: Floats, limit: float, warning: float, in_excursion: bool) -> tuple[Bools, Bools]:
    """Which lots are in an excursion, and which start one."""
    breach = np.concatenate([[in_excursion], value > limit])
    decides = breach | np.concatenate([[True], value < warning])
    state = breach[np.maximum.accumulate(np.where(decides, np.arange(len(breach)), 0))]
    return state[1:], state[1:] & ~state[:-1]


def _onsets(
    model: NormalLaw,
    differences: Floats,
    sizes: Ints,
    rows: Ints,
    usual: Floats,
    units: Mapping[str, str] | None,
) -> list[Onset]:
    """The maximum-likelihood change point: the run of latest lots whose joint mean has the largest T²."""
    law = model.mean_law(sizes)
    spans, shifts, variances = [], [], []
    for row in rows.tolist():
        recent = np.arange(row, max(row - _LOOK_BACK, 0) - 1, -1)
        weights = 1 / law.own[recent]
        total = np.cumsum(weights)
        shift = np.cumsum(differences[recent] * weights[:, None], axis=0) / total[:, None]
        # The centre's error is the same for every candidate, so it has no say in the choice.
        best = int(np.argmax(np.sum(law.whiten(shift) ** 2, axis=1) * total))
        spans.append(best + 1)
        shifts.append(shift[best])
        variances.append(1 / total[best] + law.shared)
    yardstick = Yardstick.of(law.covariance, law.df, law.whiten)
    suspects = Suspects(offsets(np.array(shifts), np.array(variances), yardstick), model.alpha)
    scales = scales_of(model.variables, model.log, units)
    onsets = []
    for position, span in enumerate(spans):
        opening = "Starting with this lot, mean" if span == 1 else f"Over the last {span} lots, mean"
        account = offset_account(suspects, position, scales, usual[position], opening)
        names = [model.variables[column] for column in account.finding.named]
        onsets.append(Onset(span - 1, names, joined(account.main, account.more)))
    return onsets
