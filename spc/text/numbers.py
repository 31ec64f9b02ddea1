"""How a statistic and a p-value are written."""

from spc.stats.distributions.generalized import SMALLEST_TAIL
from spc.stats.models.calibrated.charts import CALIBRATED, SMALLEST_P_VALUE
from spc.stats.phrasing import figure

# From here on, decimals would only be noise.
_LARGEST_IN_FULL = 1e6


def p_value_text(p_value: float | None, method: str | None = None) -> str:
    if p_value is None:
        return ""
    floor = SMALLEST_P_VALUE if method == CALIBRATED else SMALLEST_TAIL
    return f"below {floor:g}" if p_value <= floor else f"{p_value:.2g}"


def figure_text(value: float) -> str:
    return f"{value:.3f}" if abs(value) < _LARGEST_IN_FULL else f"{value:.4g}"


def step_text(step: float | None) -> str:
    return "none" if step is None else figure(step)


def share_text(share: float) -> str:
    """A share of a limit, as it stands before the words "the limit"."""
    if share >= 10:
        return f"{share:,.0f} times" if share < _LARGEST_IN_FULL else "over a million times"
    # Rounded away from 100%, which would hide the side that it is on.
    percent = min(round(100 * share), 99) if share < 1 else max(round(100 * share), 100 + int(share > 1))
    return f"{percent}% of"
