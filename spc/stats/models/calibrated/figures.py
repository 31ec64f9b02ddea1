"""What any calibrated model says of itself: its nearest normal law, and the false alerts to expect."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import special

from spc.stats.lots import Floats
from spc.stats.models.model import Outlook
from spc.stats.models.normal import FixedLots, NormalLaw, RandomLots

WHY_INEXACT = "this baseline's items are not taken to be independent and normal"
# Stands for "known" as the number of lots behind a law that only ranks suspects.
MANY = 10**9
# A run's false alarms last about so many lots, and raise one alert.
_LOTS_IN_AN_EXCURSION = 3


def described(law: RandomLots, swings: Floats, lots: int, items: int) -> NormalLaw:
    """The law with counts of separate swings, which is all that the old sample's figures are worth."""
    count = max(round(float(np.median(swings))), 3)
    if law.between_size != 1:
        return replace(law, df=items - lots, centre_items=items, between_lots=count)
    return FixedLots(
        variables=law.variables,
        centre=law.centre,
        covariance=law.between,
        df=count - 1,
        centre_items=count,
        alpha=law.alpha,
        log=law.log,
    )


def calibrated_outlook(
    alpha: float, drift_share: float, lots: int, has_spread: bool, size: int, alerts_off: Collection[str]
) -> Outlook:
    """For lots of `size`. `drift_share` is the drift chart's share of alpha, and `lots` are the old ones."""
    names = ["t2_mean", "t2_items", *(["t2_dispersion"] if has_spread else [])]
    enabled = sum(name not in alerts_off for name in names)
    # An individual has one chart, and a stray item mostly widens its lot's spread as well.
    lot_charts = min(enabled, 1) if size == 1 else enabled - (enabled == 3) / 2
    drift = ("drift" not in alerts_off) * drift_share / _LOTS_IN_AN_EXCURSION
    # The chance beyond the limit rests on about this many held-out lots there.
    evidence = max(lots * alpha, 1)
    low, high = special.gammaincinv(evidence, [0.05, 0.95]) / evidence * alpha
    return Outlook(
        {"t2": lot_charts * alpha, "drift": drift * alpha, "homogeneity": 0.0},
        float(low),
        float(high),
        "The limits are calibrated, so these are estimates: each chart of a lot is taken to breach at "
        "the rate alpha, and the range is that of a rate measured on so many lots. The shifts are "
        "sudden ones, found from the calibrated limits as if the noise were normal.",
    )
