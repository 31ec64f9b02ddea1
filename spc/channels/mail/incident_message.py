"""A mail about one incident, or about several that are due together."""

from typing import Any

from spc.channels import links
from spc.channels.mail.message import alert_entries, render
from spc.channels.wording import alerts_of, local_time, one_line
from spc.domain.delivery import Message, News, Notice
from spc.text import incident_texts as wording

# Past these, an incident has one line, an alert has one line, and alerts are left to the incident's page.
_INCIDENTS_IN_FULL, _ALERTS_IN_FULL, _ALERTS_NAMED = 10, 3, 15
# Those out of specification are named up to this.
_MOST_TO_HOLD = 200


def _entry(notice: Notice, news: News, url: str, zone: str) -> dict[str, Any]:
    incident = news.incident
    alerts = alerts_of(news)
    to_hold = min(sum(alert.kind == "specification" for alert in alerts), _MOST_TO_HOLD)
    named = alert_entries(notice, alerts[: max(_ALERTS_NAMED, to_hold)], url, zone)
    occasion = wording.occasion_text(news, notice)
    if news.occasion == "unanswered":
        occasion += f" for {notice.unanswered_for}"
    elif news.occasion == "escalated":
        occasion += f" by {incident.escalated_by}"
    return {
        "id": incident.id,
        "occasion": one_line(occasion),
        "title": one_line(wording.subject(news)),
        "cause": "" if incident.withdrawn else one_line(wording.cause(incident)),
        "summary": one_line(incident.summary),
        "extent": one_line(wording.extent(incident)),
        "progress": wording.progress(incident),
        "explanation": one_line(wording.explanation(incident)),
        "began": local_time(incident.began_at, zone),
        "last": local_time(incident.last_at, zone) if incident.lot_count > 1 else "",
        "colour": "#6f8196" if news.is_good else "#c1121f" if incident.is_urgent else "#b45f06",
        "link": links.incident_page(url, incident),
        "in_full": named[:_ALERTS_IN_FULL],
        "in_brief": named[_ALERTS_IN_FULL:],
        "more": len(alerts) - len(named),
    }


def compose(notice: Notice, url: str, zone: str) -> Message:
    entries, worst = [_entry(notice, news, url, zone) for news in notice.incidents], notice.incidents[0]
    context = {
        "in_full": entries[:_INCIDENTS_IN_FULL],
        "in_brief": entries[_INCIDENTS_IN_FULL:],
        "reaction_plan": None if worst.is_good else notice.process.reaction_plan,
    }
    return render("incident", notice, url, context)
