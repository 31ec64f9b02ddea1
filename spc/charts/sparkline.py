"""The shape of a wall tile's small chart. It is drawn as SVG, so a wall screen loads no Plotly."""

from collections.abc import Sequence
from dataclasses import dataclass

# The top of the picture, as a multiple of the limit.
_TOP = 1.6


@dataclass(frozen=True)
class Sparkline:
    """In a box of 100 by 100, with y downwards."""

    points: str
    breaches: list[tuple[float, float]]
    limit: float = 100 - 100 / _TOP


def sparkline(shares: Sequence[float], breaches: Sequence[bool]) -> Sparkline:
    """`shares` are values as a share of their limit, oldest first. The newest is at the right edge."""
    step = 100 / max(len(shares) - 1, 1)
    points = [
        (round(100 - step * (len(shares) - 1 - index), 1), round(100 - 100 * min(share / _TOP, 1), 1))
        for index, share in enumerate(shares)
    ]
    return Sparkline(
        " ".join(f"{x},{y}" for x, y in points * (2 if len(points) == 1 else 1)),
        [point for point, breach in zip(points, breaches, strict=True) if breach],
    )
