"""A mail, in text and HTML, for one alert or a digest of many."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from urllib.parse import quote
from zoneinfo import ZoneInfo

import jinja2

from spc.library.records import Record
from spc.stats.wording import counted

# These mean that product may be bad, so they lead a digest and have a quiet period of their own.
URGENT_KINDS = ("breach", "specification")
# Past these, a digest gives each alert one line.
_IN_FULL = 20
_LONGEST_TITLE = 160


@dataclass(frozen=True)
class Mail:
    subject: str
    text: str
    html: str


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("spc.alerts"),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def compose(
    process: Record, alerts: Sequence[Record], url: str, zone: str, unanswered_for: str | None = None
) -> Mail:
    """`unanswered_for` makes it an escalation."""
    name = quote(process["name"], safe="")
    page, alerts_page = f"{url}/processes/{name}", f"{url}/alerts?process={name}"
    entries = [
        {
            **alert,
            "link": f"{page}/lots/{alert['lot_number']}" if alert["lot_number"] else alerts_page,
            "urgent": alert["kind"] in URGENT_KINDS,
            "when": f"{alert['created_at'].astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M %Z}",
        }
        for alert in sorted(alerts, key=lambda alert: alert["kind"] not in URGENT_KINDS)
    ]
    title = entries[0]["title"]
    title = title if len(title) <= _LONGEST_TITLE else f"{title[:_LONGEST_TITLE]}…"
    more = f" (and {counted(len(entries) - 1, 'more alert')})" if len(entries) > 1 else ""
    subject = f"{'Not acknowledged: ' if unanswered_for else ''}[{process['name']}] {title}{more}"
    context = {
        "subject": subject,
        "process": process["name"],
        "count": counted(len(entries), "alert"),
        "unanswered_for": unanswered_for,
        "in_full": entries[:_IN_FULL],
        "in_brief": entries[_IN_FULL:],
        "reaction_plan": process["reaction_plan"],
        "page": page,
        "alerts_page": alerts_page,
    }
    text, html = (_templates().get_template(f"mail.{kind}").render(context) for kind in ("txt", "html"))
    return Mail(subject, text, html)


def trial_mail(url: str) -> Mail:
    text = f"The mail settings work, and alerts will arrive like this one. Their links will begin with {url}"
    return Mail("Test mail from spc", f"{text}\n", f"<p>{escape(text)}</p>")
