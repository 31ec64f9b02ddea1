"""Work out how processes stand, and why. The cost does not grow with the lots or the alerts stored."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from spc.domain.alerts import Alert, StoredAlert
from spc.domain.findings import Findings, Flag, findings_in, findings_named
from spc.domain.incidents import Incident
from spc.domain.standing import RANKS, STATES, Standing
from spc.domain.verdict import reasons, reasons_text
from spc.service.site import Site
from spc.settings import ProcessSettings
from spc.store import alert_search, incidents, lot_causes
from spc.store.database import Transaction
from spc.store.plant_glance import ProcessGlance, glance_at
from spc.text import alert_texts as wording
from spc.text import incident_texts
from spc.text.labels import badges
from spc.text.life_texts import RESTING
from spc.text.standing import LATE_LOTS_ONLY, NO_LOT_COUNTS, unjudged_by, worst_finding

# For a process with no `silent_after`. It raises no alert, but an old verdict must not pass for a fresh one.
_STALE_AFTER = timedelta(hours=24)
# A lot out of specification is never expected.
_SHELVABLE = ("breach", "drift", "homogeneity", "run_rule", "misfit", "settling")
_LASTING = ("drift", "homogeneity", "run_rule")
_NO_SETTINGS = ProcessSettings()
# What is found against the specification or in a gauge holds whichever baseline is active.
_OF_ANY_BASELINE = findings_in(Flag.SPECIFICATION | Flag.STUCK_GAUGE | Flag.DEAD_SENSOR | Flag.UNPROVEN)
States = dict[str, str]


def _told(alert: Alert) -> str:
    return f"{alert.title}. {alert.summary}"


def _last_findings(process: ProcessGlance, settings: ProcessSettings) -> Findings:
    return findings_in(process.last_flags or 0) - findings_named(settings.alerts_off)


def _by_last_lot(transaction: Transaction, process: ProcessGlance, findings: Findings) -> States:
    if not ((findings or process.last_incomplete) and process.last_number):
        return {}
    found = {}
    if process.last_version != process.active_version and findings - _OF_ANY_BASELINE:
        found["unproven"], findings = unjudged_by(process.active_version), findings & _OF_ANY_BASELINE
    [lot] = lot_causes.causes(transaction, process.id, [process.last_number])
    worst = worst_finding(findings - {Flag.UNPROVEN, Flag.OUTSIDE_RANGE}, lot.details)
    if doubts := reasons_text(reason.summary for reason in reasons(lot.details)):
        # Mere gaps are not read here: the charts judge what a lot has.
        found["unproven"] = f"Lot {lot.name} is incomplete. {doubts}"
    return found | dict([worst] if worst else [])


def _by_incident(process: ProcessGlance, incident: Incident | None) -> States:
    """A fault keeps its colour and its suspect until lots have shown it to be gone."""
    if incident is None:
        return {}
    if not incident.ongoing:
        unjudged = process.last_version != process.active_version
        lead = [unjudged_by(process.active_version)] * unjudged
        return {"unproven" if unjudged else "settling": " ".join([*lead, incident_texts.cut_short(incident)])}
    state = {None: "settling", "specification": "out_of_specification"}.get(incident.live_kind)
    return {state or str(incident.live_kind): incident_texts.now(incident, process.last_lot)}


def _by_all_else(
    process: ProcessGlance, settings: ProcessSettings, told: Mapping[int, StoredAlert], now: datetime
) -> States:
    found: States = {}
    allowed = settings.silent_after or _STALE_AFTER
    heard = process.last_lot_at or (process.activated_at if settings.silent_after else None)
    if process.rest:
        found[process.rest] = RESTING[process.rest]
    elif process.stopped_until and process.stopped_until > now:
        found["stopped"] = "No lots are expected."
    elif heard and now - max(heard, process.stopped_until or heard) > allowed:
        silence = wording.silence(allowed)
        found["silent"] = f"{silence.title}. {LATE_LOTS_ONLY if process.late_since else silence.summary}"
    if process.incident_title:
        found["open_alert"] = f"{process.incident_title.rpartition(': ')[0]}: {process.incident_summary}"
    lasting = told.get(process.lasting_alert or 0)
    if lasting and not (lasting.condition == wording.SILENCE and "stopped" in found):
        found["data_fault"] = _told(lasting)
    if misfit := told.get(process.misfit_alert or 0):
        found["misfit"] = misfit.summary
    if loose := told.get(process.loose_alert or 0):
        state = "out_of_specification" if loose.kind == "specification" else "data_fault"
        # Once lots have come since, it is in the past.
        is_past = (
            loose.condition or loose.late or (process.last_lot_at and process.last_lot_at > loose.created_at)
        )
        found.setdefault("open_alert" if is_past else state, _told(loose))
    if process.active_version is None:
        found["no_baseline"] = Standing.message
    if process.last_number:
        found["in_control"] = ""
    elif process.lot_count:
        found["unproven"] = NO_LOT_COUNTS
    else:
        found["no_lots"] = "It has a baseline, and no lot has arrived yet."
    return found


def _chosen(process: ProcessGlance, states: States, shelved: bool) -> tuple[str, str]:
    """The worst state, and what to say of it."""
    # Expected trouble must hide no other.
    unexpected = [
        state for state in states if STATES[state][0] not in ("idle", "calm") and state not in _SHELVABLE
    ]
    state = min(unexpected if shelved and unexpected else states, key=RANKS.__getitem__)
    message = states[state]
    if "silent" in states and state != "silent":
        message = f"{states['silent'].partition('. ')[0]}. {message}"
    # While product may be bad, the fault is what to look for, and the baseline is not in doubt.
    if "misfit" in states and state != "misfit" and STATES[state][0] != "act":
        message = f"{message} The baseline no longer fits.".strip()
    if process.rest and state != process.rest:
        message = f"{STATES[process.rest][1]}. {message}"
    return state, message


def _is_put_away(process: ProcessGlance) -> bool:
    """A lot that is sent to an archived process is judged, and its verdict must be seen."""
    if process.rest != "archived":
        return False
    return not (process.last_lot_at and process.resting_since and process.last_lot_at > process.resting_since)


def standings(
    site: Site, transaction: Transaction, worker_alive: bool, process_id: int | None = None
) -> list[Standing]:
    """Of one process, or of all that are not put away. One whose last lot has no finding costs no query."""
    now, found = site.now(), []
    glances = glance_at(transaction, now, process_id)
    ids = [at for one in glances for at in (one.lasting_alert, one.loose_alert, one.misfit_alert) if at]
    told = alert_search.newest(transaction, alert_search.Match(ids=ids), len(ids)) if ids else []
    ids = [one.present_incident for one in glances if one.present_incident]
    present = incidents.newest(transaction, incidents.Match(ids=ids)) if ids else []
    by_alert, by_incident = {one.id: one for one in told}, {one.id: one for one in present}
    for process in glances:
        settings = site.settings.processes.get(process.name, _NO_SETTINGS)
        incident, findings = by_incident.get(process.present_incident or 0), _last_findings(process, settings)
        shelved = bool(
            incident and incident.ongoing and incident.shelved_until and incident.shelved_until > now
        )
        own: States = {}
        if not _is_put_away(process):
            own = _by_last_lot(transaction, process, findings)
            states = _by_all_else(process, settings, by_alert, now) | own | _by_incident(process, incident)
            # What lasts for many lots alerted only as it began, and the last lot has the latest on it.
            states |= {state: words for state, words in own.items() if state in _LASTING}
        elif process_id is None:
            continue
        else:
            states = {"archived": RESTING["archived"]}
        if process.active_version is not None and not (worker_alive or process.rest):
            states["unwatched"] = "The worker is not running, so new lots may be waiting unseen."
        state, message = _chosen(process, states, shelved)
        gauge_fault = state == "data_fault" and state in own
        found.append(
            Standing(
                process.name,
                state,
                message,
                process.active_version,
                process.lot_count,
                process.last_lot,
                process.last_lot_at,
                process.reaction_plan,
                {"open": process.open_incidents, "acknowledged": process.acknowledged_incidents},
                process.held,
                bool(process.open_incidents or process.loose_alert),
                shelved and state in _SHELVABLE,
                settings.area,
                settings.line,
                process.id,
                rest=process.rest,
                finding=badges(sum(findings))[0][1] if gauge_fault else "",
                last_number=process.last_number,
                share_of_limit=process.share_of_limit,
                incident=incident.id if incident and incident.ongoing else None,
            )
        )
    return found
