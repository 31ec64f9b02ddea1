"""The blind bands beside the tolerances, laid out on one axis of standard deviations about each centre."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from spc.domain.blind_bands import BlindBand

# In standard deviations. Whatever lies further is drawn to the edge, so that it does not squash the rest.
_REACHES = (2, 4, 6, 8, 10, 16, 20)
# The axis is stretched to show a limit only until the widest band is this many times shorter.
_MOST_STRETCH = 3


class Bar(NamedTuple):
    """Its ends, in per cent of the picture's width. One that is not closed runs on beyond the picture."""

    left: float
    right: float
    closed_left: bool
    closed_right: bool


class Row(NamedTuple):
    band: BlindBand
    blind: Bar
    tolerance: Bar | None


@dataclass(frozen=True)
class SensitivityView:
    rows: list[Row]
    # The standard deviations from the middle of the picture to its edge.
    reach: int


def sensitivity_view(bands: list[BlindBand]) -> SensitivityView:
    blinds = [(-band.promise.deviations(-1), band.promise.deviations(1)) for band in bands]
    tolerances = [_tolerance(band) for band in bands]
    widest, farthest = (
        max((abs(end) for ends in each for end in ends or () if math.isfinite(end)), default=1.0)
        for each in (blinds, tolerances)
    )
    needed = 1.03 * max(widest, min(farthest, max(_MOST_STRETCH * widest, _REACHES[2] - 1)))
    reach = next((one for one in _REACHES if one >= needed), _REACHES[-1])

    def bar(low: float, high: float) -> Bar:
        left, right = (round(50 + 50 * min(max(end / reach, -1), 1), 2) for end in (low, high))
        return Bar(left, right, abs(low) < reach, abs(high) < reach)

    rows = [
        Row(band, bar(*blind), bar(*tolerance) if tolerance else None)
        for band, blind, tolerance in zip(bands, blinds, tolerances, strict=True)
    ]
    return SensitivityView(rows, reach)


def _tolerance(band: BlindBand) -> tuple[float, float] | None:
    promise, limits = band.promise, band.limits
    if not (limits.has_limits and promise.deviation):
        return None
    return (
        -math.inf if limits.lower is None else promise.offset(limits.lower) / promise.deviation,
        math.inf if limits.upper is None else promise.offset(limits.upper) / promise.deviation,
    )
