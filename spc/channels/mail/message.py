"""A mail, in text and HTML, for one alert or a digest of many."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from html import escape
from typing import Any

import jinja2

from spc.channels import links
from spc.channels.wording import alert_title, local_time, one_line, subject_of, worst_first
from spc.domain.alerts import URGENT_KINDS, StoredAlert
from spc.domain.delivery import Message, Notice
from spc.stats.phrasing import counted
from spc.text.labels import KINDS
from spc.text.standing import standing_text

# Past these, a digest gives each alert one line.
_IN_FULL = 20
# Past these, what to do comes first, or a phone would show it many screens down.
_SHORT = 2


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("spc.channels.mail"),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def alert_entries(notice: Notice, alerts: Sequence[StoredAlert], url: str, zone: str) -> list[dict[str, Any]]:
    def when(alert: StoredAlert) -> str:
        raised, measured = local_time(alert.created_at, zone), notice.measured.get(alert.lot_number or 0)
        return f"Measured {local_time(measured, zone)}, raised {raised}" if measured else f"Raised {raised}"

    return [
        {
            **dict(zip(("link", "link_text"), links.alert_link(url, alert), strict=True)),
            "title": alert_title(alert),
            "summary": one_line(alert.summary),
            "figures": [one_line(figure) for figure in alert.figures],
            "urgent": alert.kind in URGENT_KINDS,
            "when": when(alert),
        }
        for alert in alerts
    ]


def render(template: str, notice: Notice, url: str, context: Mapping[str, Any]) -> Message:
    subject, name = subject_of(notice), notice.process.name
    page, alerts_page = links.process_page(url, name), links.alerts_page(url, name)
    common = {"subject": subject, "process": name, "page": page, "alerts_page": alerts_page}
    common["standing"] = one_line(standing_text(notice.standing)) if notice.standing else ""
    text, html = (
        _templates().get_template(f"{template}.{kind}").render(**common, **context)
        for kind in ("txt", "html")
    )
    return Message(subject, text, html)


def compose(notice: Notice, url: str, zone: str) -> Message:
    alerts = worst_first(notice.alerts)
    entries, kinds = alert_entries(notice, alerts, url, zone), Counter(alert.kind for alert in alerts)
    context = {
        "count": counted(len(entries), "alert"),
        "tally": [f"{KINDS[kind]}: {count:,}" for kind, count in kinds.items()] if len(kinds) > 1 else [],
        "is_long": len(entries) > _SHORT,
        "unanswered_for": notice.unanswered_for,
        "in_full": entries[:_IN_FULL],
        "in_brief": entries[_IN_FULL:],
        # The plan is for a process that strays, not for a file that can't be read.
        "reaction_plan": notice.process.reaction_plan if set(kinds) != {"data"} else None,
    }
    return render("mail", notice, url, context)


def trial_mail(url: str) -> Message:
    text = f"The mail settings work, and alerts will arrive like this one. Their links will begin with {url}"
    return Message("Test mail from spc", f"{text}\n", f"<p>{escape(text)}</p>")
