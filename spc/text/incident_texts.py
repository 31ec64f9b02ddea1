"""What is said of an incident, alike on pages, in the terminal and on every channel."""

from spc.domain.alerts import URGENT_KINDS
from spc.domain.delivery import News, Notice, Occasion
from spc.domain.incidents import LIMITS_CHANGED, Ending, Incident
from spc.stats.phrasing import counted, listed
from spc.text.labels import KINDS

_SUSPECTS_NAMED = 3
_OCCASIONS: dict[Occasion, str] = {
    "opened": "",
    "worse": "Worse",
    "specification": "More lots to hold",
    "reminder": "Still going on",
    "unshelved": "Shelf ended",
    "back": "Back in control",
    "ended": "Limits changed",
    "resumed": "Not over after all",
    "withdrawn": "Withdrawn",
    "unanswered": "Not acknowledged",
    "escalated": "Escalated",
}
_UNSHOWN = "The process was not shown to have come back"
_ENDINGS = {
    Ending.RECOVERY: "Over: the process came back",
    Ending.NEW_BASELINE: "Ended by a new baseline",
    Ending.NEW_SPECIFICATION: "Ended by wider specification limits",
    Ending.NEW_RULES: "Ended by a change of rules",
    Ending.ANOTHER_INCIDENT: "Followed by another incident",
    Ending.CLOSED: "Ended by closing it",
    Ending.LATE: "In the past: its lots came late",
    Ending.WITHDRAWN: "Withdrawn: its lots were corrected, or belong to another incident",
}


def _suspects(incident: Incident) -> str:
    return listed((incident.outside or incident.variables)[:_SUSPECTS_NAMED])


def title(incident: Incident) -> str:
    return KINDS[incident.kind] + (f": {suspects}" if (suspects := _suspects(incident)) else "")


def cause(incident: Incident) -> str:
    """An alert's words are about one lot, so in an incident of many they say which."""
    return (
        f"At lot {incident.telling_lot}: {incident.summary}" if incident.lot_count > 1 else incident.summary
    )


def extent(incident: Incident) -> str:
    if incident.withdrawn:
        return "No lot"
    if incident.lot_count == 1:
        return f"Lot {incident.first_lot}"
    return f"{counted(incident.lot_count, 'lot')}, from {incident.first_lot} to {incident.last_lot}"


def _evidence(incident: Incident) -> str:
    """What the lots since its last have shown."""
    if blind := incident.blind_lots:
        lots = f"the last {counted(blind, 'lot')}" if blind > 1 else "the last lot"
        return f"Can't tell yet whether it is over: {lots} could not show it"
    return f"No sign of it in {incident.calm_lots} of the {incident.calm_needed} lots needed"


def progress(incident: Incident) -> str:
    """Whether it is still going on, or how it ended."""
    if incident.ended_by:
        return _ENDINGS[incident.ended_by]
    if incident.calm_lots or incident.blind_lots:
        return _evidence(incident)
    if incident.is_urgent and incident.live_kind not in (None, *URGENT_KINDS):
        return f"Still going on, now only as: {KINDS[incident.live_kind or incident.kind].lower()}"
    return "Still going on"


def explanation(incident: Incident) -> str:
    """What its progress leaves unsaid, in whole sentences."""
    if incident.ended_by == Ending.NEW_BASELINE:
        who = f" by {incident.limits_moved_by}" if incident.limits_moved_by else ""
        return f"The limits were moved{who}. {_UNSHOWN}."
    if incident.ended_by in LIMITS_CHANGED:
        return f"Its alerts stopped after that change. {_UNSHOWN} within the limits that found it."
    if incident.blind_lots:
        return (
            "Void lots, set-up lots, lots measured before the fault and lots that lack its cavity or a sound "
            "reading of its suspect are no evidence that the process is back."
        )
    if incident.state != "closed" and incident.ended_by == Ending.CLOSED:
        return "It is open again, and takes no later lots."
    return ""


def now(incident: Incident, last_lot: str | None) -> str:
    """What is wrong with its process while it goes on."""
    fact = incident.live_summary
    fact = fact if incident.live_lot == last_lot else f"At lot {incident.live_lot}: {fact}"
    return f"{fact} {_evidence(incident)}." if incident.calm_lots or incident.blind_lots else fact


def cut_short(incident: Incident) -> str:
    how = "was closed" if incident.ended_by == Ending.CLOSED else "was ended by a new baseline"
    return (
        f"Incident {incident.id} ({title(incident)}) {how}. Too few lots have come since to show how it runs."
    )


def occasion_text(news: News, notice: Notice) -> str:
    """A process may be back from one fault and have another."""
    if news.occasion == "back" and notice.standing and notice.standing.tone != "calm":
        return "Incident over"
    return _OCCASIONS[news.occasion]


def subject(news: News) -> str:
    """What it is about. Once it is past, that is not said as if it still were so."""
    incident = news.incident
    if news.occasion in ("back", "ended", "withdrawn"):
        return f"It concerned {suspects}" if (suspects := _suspects(incident)) else "It named no variable"
    return title(incident)


def headline(news: News) -> str:
    """Its worst new alert if it has one, since that names the lot to hold."""
    if news.alerts and news.occasion not in ("back", "ended", "reminder"):
        return min(news.alerts, key=lambda alert: alert.rank).title
    return f"Incident {news.incident.id}, from lot {news.incident.first_lot}. {subject(news)}"
