"""The templates, and how they write numbers and times. Pages and reports share them."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cache, partial
from importlib.resources import files
from typing import Any
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from spc._paths import shipped
from spc.charts.style import to_json
from spc.domain.findings import Flag
from spc.service.views import field_names
from spc.stats.hypothesis.l_criteria import DIFFERENCES
from spc.stats.phrasing import counted, listed
from spc.text import incident_texts
from spc.text.labels import CHARTS, KINDS, badges
from spc.text.numbers import figure_text, p_value_text, share_text, step_text
from spc.text.pattern_texts import pattern_text
from spc.text.standing import standing_text


def static_file(name: str) -> bytes:
    """Plotly's script comes from its own package, since plant floors are offline."""
    if name == "plotly.min.js":
        return (files("plotly") / "package_data" / name).read_bytes()
    return (shipped("dashboards") / "static" / name).read_bytes()


def age_text(age: timedelta) -> str:
    minutes = int(age.total_seconds() // 60)
    if minutes < 1:
        return "just now"
    if minutes < 120:
        return f"{minutes} min ago"
    return f"{minutes // 60} h ago" if minutes < 48 * 60 else f"{minutes // (24 * 60):,} days ago"


def _number(value: float | None, digits: int = 6) -> str:
    return "–" if value is None or not math.isfinite(value) else f"{value:.{digits}g}"


def _reading(value: float | None, decimals: int = 0) -> str:
    """A measured value with all its digits, and zeros after them up to `decimals`."""
    if value is None:
        return ""
    text = repr(float(value)).removesuffix(".0")
    own = len(text.partition(".")[2])
    return (
        text if "e" in text or not own < decimals <= 8 else f"{text}{'.' * (not own)}{'0' * (decimals - own)}"
    )


def _change(value: Any, other: Any, between: str = "\n") -> Markup:
    """An earlier or a later value in the audit trail. What differs from `other` is marked."""
    if isinstance(value, dict) and value:
        others = other if isinstance(other, dict) else {}
        return Markup(between).join(
            Markup("{}: {}").format(key, _change(entry, others.get(key, entry), between))
            for key, entry in value.items()
        )
    if isinstance(value, list) and value:
        # Only in lists of one length does a place mean the same in both.
        beside = other if isinstance(other, list) and len(other) == len(value) else value
        nested = any(isinstance(entry, list | dict) for entry in value)
        return Markup("; " if nested else ", ").join(map(partial(_change, between=", "), value, beside))
    text = escape("none" if value in (None, [], {}) else value)
    return text if other == value else Markup("<mark>{}</mark>").format(text)


def _with_code(message: str) -> Markup:
    """Commands stand between backticks."""
    return Markup(re.sub(r"`(spc [^`]*)`", r"<code>\1</code>", str(escape(message))))


def _linked(message: str, variables: Sequence[str], page: str) -> Markup:
    """Each variable that the message names links to its chart on that page."""
    names = "|".join(re.escape(name) for name in sorted(variables, key=len, reverse=True) if name in message)
    if not names:
        return _with_code(message)
    # Every other piece is a name. One that is a number is not looked for inside a longer number.
    pieces = re.split(rf"(?<![\w.])({names})(?!\w|\.\d)", message)
    link = Markup('<a class="variable" href="{}{}{}">{}</a>')
    return Markup().join(
        link.format(page, "&" if "?" in page else "?", urlencode({"variable": piece}), piece)
        if index % 2
        else _with_code(piece)
        for index, piece in enumerate(pieces)
    )


@cache
def templates(zone: str) -> Environment:
    def local(time: datetime | str | None, form: str = "%Y-%m-%d %H:%M") -> str:
        time = datetime.fromisoformat(time) if isinstance(time, str) else time
        return "" if time is None else time.astimezone(ZoneInfo(zone)).strftime(form)

    environment = Environment(
        loader=FileSystemLoader(shipped("dashboards") / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(
        local=local,
        exact_time=lambda time: local(time, "%Y-%m-%d %H:%M:%S %Z"),
        age=age_text,
        number=_number,
        reading=_reading,
        thousands="{:,}".format,
        figure=lambda value: "–" if value is None else figure_text(value),
        p_value=lambda value, method=None: p_value_text(value, method) or "–",
        share=share_text,
        step=step_text,
        counted=counted,
        listed=listed,
        findings=badges,
        pattern_text=pattern_text,
        change=_change,
        plotly=to_json,
        with_code=_with_code,
        linked=_linked,
        with_fields=field_names.with_fields,
    )
    environment.globals.update(
        zone=zone,
        field_names=field_names,
        charts=CHARTS,
        Flag=Flag,
        kinds=KINDS,
        zip=zip,
        differences=DIFFERENCES,
        incident_texts=incident_texts,
        standing_text=standing_text,
    )
    return environment
