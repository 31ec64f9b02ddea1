"""What all figures share. They are plain dictionaries, since Plotly's own classes are slow to validate."""

import html
import json
import math
from typing import Any

Spec = dict[str, Any]

# Mid tones, which read on a light page and on a dark one. Only a breach has a strong colour.
DATA = "#6f8196"
FAINT = "rgba(125,138,153,0.42)"
GRID = "rgba(125,138,153,0.16)"
LIMIT = "#b5716c"
BREACH = "#e5342c"
MARK = "#3d84d6"
WATCH = "#e9a820"
# For the values of a label. None is red or amber, and each has a shape of its own.
GROUPS = (
    ("#2f7ed8", "circle"),
    ("#1aa179", "square"),
    ("#a564d6", "cross"),
    ("#a07a4a", "x"),
    ("#22b5cf", "hexagon"),
    ("#8aa61f", "star"),
    ("#db7fb8", "pentagon"),
    ("#6b6fe0", "hourglass"),
)
CLEAR = "rgba(0,0,0,0)"
# A red square means this on every chart, and nothing else.
OUT_OF_SPECIFICATION: Spec = {"symbol": "square-open", "size": 15, "color": BREACH, "line": {"width": 2.2}}


def plain(text: object, longest: int = 200) -> str:
    """Users' text, safe from Plotly's HTML tags, its %{templates} and $mathematics$."""
    words = " ".join(str(text).split())
    if len(words) > longest:
        words = f"{words[: longest // 2]}…{words[len(words) - (longest - 1) // 2 :]}"
    return html.escape(words, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def axis(**settings: Any) -> Spec:
    return {"gridcolor": GRID, "linecolor": FAINT, "zeroline": False, "automargin": True, **settings}


def figure(traces: list[Spec], height: int, **layout: Any) -> Spec:
    common = {
        "height": height,
        "paper_bgcolor": CLEAR,
        "plot_bgcolor": CLEAR,
        "font": {"family": "-apple-system, 'Segoe UI', Roboto, 'Liberation Sans', sans-serif", "size": 12},
        "margin": {"l": 52, "r": 12, "t": 30, "b": 30},
        "showlegend": False,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hovermode": "closest",
        "hoverlabel": {"align": "left", "bgcolor": "#202830", "font": {"color": "#ffffff", "size": 13}},
    }
    return {"data": traces, "layout": common | layout}


def _listed(values: Any) -> Any:
    if values.dtype.kind == "f":
        return [value if math.isfinite(value) else None for value in values.tolist()]
    return values.tolist()


def to_json(spec: Spec) -> str:
    return json.dumps(spec, default=_listed, allow_nan=False, separators=(",", ":"))
