"""The words that head a message on every channel."""

from collections.abc import Iterable
from datetime import datetime
from zoneinfo import ZoneInfo

from spc.domain.alerts import StoredAlert
from spc.domain.delivery import News, Notice
from spc.stats.phrasing import counted
from spc.text import incident_texts

_LONGEST_TITLE = 160


def one_line(text: str) -> str:
    """A line break in a lot's name must not pass for a line of the message."""
    return " ".join(text.split())


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[:most]}…"


def local_time(time: datetime, zone: str) -> str:
    return f"{time.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M %Z}"


def alert_title(alert: StoredAlert) -> str:
    return one_line(alert.title) + (" (no longer so)" if alert.cleared_at else "")


def worst_first(alerts: Iterable[StoredAlert]) -> list[StoredAlert]:
    return sorted(alerts, key=lambda alert: (alert.rank, bool(alert.cleared_at)))


def alerts_of(news: News) -> list[StoredAlert]:
    """The worst first. A corrected lot has alerted twice, and only the later figures hold."""
    return worst_first({(alert.lot_number, alert.code): alert for alert in news.alerts}.values())


def subject_of(notice: Notice) -> str:
    if notice.incidents:
        worst, *others = notice.incidents
        occasion, title = incident_texts.occasion_text(worst, notice), incident_texts.headline(worst)
        more = counted(len(others), "more incident") if others else ""
    else:
        occasion = "Not acknowledged" if notice.unanswered_for else ""
        title = alert_title(worst_first(notice.alerts)[0])
        more = counted(len(notice.alerts) - 1, "more alert") if len(notice.alerts) > 1 else ""
    title = shortened(one_line(title), _LONGEST_TITLE) + (f" (and {more})" if more else "")
    return f"{occasion}{': ' * bool(occasion)}[{notice.process.name}] {title}"
