"""The lines and markers of one panel, and what pointing at them says."""

import textwrap
from typing import Any

import numpy as np

from spc.charts import style
from spc.charts.series import Items, LotAxis, Panel, Sign
from spc.charts.style import Spec, plain
from spc.stats.distributions.generalized import APPROXIMATE, SMALLEST_TAIL
from spc.stats.lots import Floats, Ints
from spc.stats.models.calibrated.charts import CALIBRATED, SMALLEST_P_VALUE

_MOST_MARKERS = 400
_MOST_ITEMS = 6000
_OUTSIDE = "Out of specification"
_LATE = {"symbol": "triangle-left-open", "size": 13, "color": style.MARK, "line": {"width": 1.6}}
_SET_UP = {"symbol": "circle-open", "size": 13, "color": style.MARK, "line": {"width": 1.6}}


def inexact_kind(method: str | None) -> str:
    """The word that must stand before a limit made in this way, if any."""
    return next((kind for kind in (CALIBRATED, APPROXIMATE) if kind in (method or "")), "")


def wrapped(text: str) -> list[str]:
    """Users' text, as lines that fit a phone."""
    return [plain(line) for line in textwrap.wrap(text, 44, max_lines=9)]


def _steps(lots: LotAxis, line: Floats, name: str, **look: Any) -> Spec:
    heights = line[lots.order]
    same = (heights[1:] == heights[:-1]) | (np.isnan(heights[1:]) & np.isnan(heights[:-1]))
    starts = np.flatnonzero(np.concatenate([[True], ~same]))
    ends = np.append(starts[1:], len(heights))
    return {
        "name": name,
        "x": lots.x(lots.edges[np.column_stack([starts, ends]).ravel()]),
        "y": np.repeat(heights[starts], 2),
        "mode": "lines",
        "line": look,
        "hoverinfo": "skip",
    }


def limits_text(panel: Panel, index: int) -> str:
    limits = [line[index] for line in (panel.lower, panel.upper) if line is not None]
    shown = [f"{limit:.{panel.digits}g}" for limit in limits if np.isfinite(limit)]
    kind = "" if panel.method is None else inexact_kind(panel.method[index])
    name = panel.limit_name.replace("limit", "limits") if len(shown) > 1 else panel.limit_name
    if not shown:
        return "no limit"
    return f"{kind} {name} {'100%' if panel.percent else ' to '.join(shown)}".lstrip()


def _figures(panel: Panel, index: int) -> list[str]:
    value = f"{plain(panel.title, 60)}: {panel.value[index]:.{panel.digits}g}"
    if panel.error is not None and np.isfinite(panel.error[index]):
        value += f" ± {panel.error[index]:.2g}"
    lines = [value, limits_text(panel, index)]
    if panel.p_value is not None and np.isfinite(p_value := panel.p_value[index]):
        calibrated = panel.method is not None and panel.method[index] == CALIBRATED
        floor = SMALLEST_P_VALUE if calibrated else SMALLEST_TAIL
        lines.append(f"p-value below {floor:g}" if p_value <= floor else f"p-value {p_value:.2g}")
    return [
        *lines,
        *[f"<b>{_OUTSIDE if panel.of_specification else 'Breach'}</b>"] * bool(panel.breach[index]),
    ]


def _hover(lots: LotAxis, panel: Panel, index: int) -> str:
    lines = [lots.headings[index]]
    if lots.groups is not None and lots.groups[index]:
        lines.append(f"{plain(lots.label, 30)} {plain(lots.groups[index], 30)}")
    if lots.set_up is not None and lots.set_up[index]:
        lines.append("Set-up lot")
    if lots.late is not None and lots.late[index]:
        lines.append("Came late")
    said = _figures(panel, index) if panel.words is None else wrapped(panel.words[index])
    return "<br>".join([*lines, *said])


def _in_colour(lots: LotAxis, group: str, size: float) -> Spec:
    colour, symbol = style.GROUPS[lots.coloured.index(group)]
    return {
        "name": f"{plain(lots.label, 24)} {plain(group, 24)}",
        "legendgroup": f"group {lots.coloured.index(group)}",
        "mode": "markers",
        "marker": {"color": colour, "symbol": symbol, "size": size},
        "hoverinfo": "skip",
    }


def _item_dots(lots: LotAxis, panel: Panel, items: Items, low: float, high: float) -> list[Spec]:
    # Of too many items, those of breaching lots are the ones that matter.
    kept = np.flatnonzero(panel.breach[items.owners] | (len(items.owners) <= _MOST_ITEMS))[-_MOST_ITEMS:]

    def dots(chosen: Ints) -> Spec:
        return {"x": lots.x(lots.places[items.owners[chosen]]), "y": items.values[chosen].clip(low, high)}

    look = {"mode": "markers", "marker": {"color": style.FAINT, "size": 3.5}, "hoverinfo": "skip"}
    traces = [{"name": "Item", **dots(kept), **look}]
    if items.groups is not None:
        traces += [
            dots(kept[items.groups[kept] == group]) | _in_colour(lots, group, 5.5) for group in lots.coloured
        ]
    return traces


def traces_of(lots: LotAxis, panel: Panel, low: float, high: float) -> list[Spec]:
    lines = (
        (panel.centre, "Centre", {"color": style.FAINT, "width": 1}),
        (panel.warning, "5% warning line", {"color": style.DATA, "width": 1, "dash": "dot"}),
        (panel.upper, "Limit", {"color": style.LIMIT, "width": 1.6}),
        (panel.lower, "Limit", {"color": style.LIMIT, "width": 1.6}),
    )
    traces = [_steps(lots, line, name, **look) for line, name, look in lines if line is not None]

    def points(chosen: Ints) -> Spec:
        return {
            "x": lots.x(lots.places[chosen]),
            "y": panel.value[chosen].clip(low, high),
            "customdata": lots.numbers[chosen],
            "hovertext": [_hover(lots, panel, index) for index in chosen.tolist()],
            "hoverinfo": "text",
            "cliponaxis": False,
        }

    shown = lots.order[np.isfinite(panel.value[lots.order])]
    few = len(shown) <= _MOST_MARKERS
    look = {
        "line": {"color": style.DATA, "width": 1.3 if few else 0.8},
        "marker": {"color": style.DATA, "size": 5},
    }
    mode = "markers" if not panel.joined else "lines+markers" if few else "lines"
    # In the order of arrival, a line from a fault down to late lots would look like a recovery.
    in_turn = shown if lots.late is None or lots.by_time else shown[~lots.late[shown]]
    traces.append({"name": "Lot", **points(in_turn), "mode": mode, **look})
    if panel.error is not None and few:
        traces[-1]["error_y"] = {
            "array": panel.error[in_turn],
            "color": style.FAINT,
            "thickness": 1,
            "width": 0,
        }
    if panel.items is not None:
        dots = _item_dots(lots, panel, panel.items, low, high)
        traces = [*traces[:-1], dots[0], traces[-1], *dots[1:]]
    for group in lots.coloured:
        if lots.groups is not None and len(own := shown[lots.groups[shown] == group]):
            place = {"x": lots.x(lots.places[own]), "y": panel.value[own].clip(low, high)}
            traces.append(place | _in_colour(lots, group, 8 if few else 4))
    roles = (("Set-up", lots.set_up, _SET_UP), ("Late", lots.late, _LATE))
    for sign in (*panel.signs, *(Sign(name, own, marker) for name, own, marker in roles if own is not None)):
        if len(own := shown[sign.lots[shown]]):
            marker = sign.marker | {"size": sign.marker["size"] * (1 if few else 0.6)}
            traces.append({"name": sign.name, **points(own), "mode": "markers", "marker": marker})
    breaching = shown[panel.breach[shown]]
    if panel.of_specification:
        square = style.OUT_OF_SPECIFICATION | {
            "size": style.OUT_OF_SPECIFICATION["size"] * (1 if few else 0.6)
        }
        if len(breaching):
            traces.append({"name": _OUTSIDE, **points(breaching), "mode": "markers", "marker": square})
        # Only a value that is drawn at the edge needs a second mark.
        breaching = breaching[(panel.value[breaching] > high) | (panel.value[breaching] < low)]
    values = panel.value[breaching]
    symbols = np.select([values > high, values < low], ["triangle-up", "triangle-down"], "diamond")
    sizes = np.where(symbols == "diamond", 10, 14) * (1 if few else 0.6)
    marker = {
        "color": style.BREACH,
        "opacity": 1,
        "line": {"width": 0},
        "size": sizes,
        "symbol": symbols.tolist(),
    }
    return [*traces, {"name": "Breach", **points(breaching), "mode": "markers", "marker": marker}]
