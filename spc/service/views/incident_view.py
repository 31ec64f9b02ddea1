"""An incident's lots, and the charts that show its cause."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from spc.charts.contribution_map import contribution_map
from spc.charts.panels import stacked_figure
from spc.charts.style import Spec
from spc.domain.incidents import Incident
from spc.domain.judged import StoredLot
from spc.domain.tally import LONGEST_CALM
from spc.service.baselines.versions import load_version
from spc.service.incidents.incident_life import get_incident, require_incident
from spc.service.site import Site, require_process
from spc.service.views import exports, figures
from spc.service.views.ranges import LotRange, choose
from spc.store import incident_signs, incidents, lot_ranges
from spc.store.database import Transaction
from spc.store.lot_ranges import Mark, Span
from spc.text.labels import KINDS

# Lots drawn on either side, to show what is usual.
_BEFORE, _AFTER = 30, 15
_SUSPECTS_CHARTED = 3
_LOTS_LISTED, _LOTS_MAPPED, _VARIABLES_MAPPED = 50, 120, 12


class Affected(NamedTuple):
    number: int
    kinds: list[str]
    suspects: Sequence[str]


def _affected(transaction: Transaction, incident: Incident, first: int = 0) -> Iterator[Affected]:
    whole, span = incidents.course_of(transaction, incident.id).whole, incidents.span_of(incident)
    for sign in incident_signs.signs(transaction, replace(span, first=max(first, span.first))):
        if sign.late == incident.late and whole.affects(sign):
            kinds = [
                kind
                for kind in KINDS
                if kind in sign.alerts or (kind in sign.lasting and kind in whole.kinds)
            ]
            yield Affected(sign.number, list(kinds), sign.suspects)


def affected_lots(site: Site, incident_id: int) -> list[dict[str, Any]]:
    """Every one, oldest first, as JSON."""
    with site.database.read() as transaction:
        incident = require_incident(transaction, incident_id)
        found = list(_affected(transaction, incident))
        span = Span.of_numbers(incident.process_id, [one.number for one in found])
        marks = lot_ranges.excerpts(transaction, Mark, span)
    zone = ZoneInfo(site.settings.timezone)
    return [
        {
            "lot": mark.name,
            "number": mark.number,
            "time": mark.time.astimezone(zone).isoformat(),
            "kinds": one.kinds,
            "variables": list(one.suspects),
        }
        for mark, one in zip(marks, found, strict=True)
    ]


def affected_csv(site: Site, incident_id: int) -> str:
    rows = (
        [lot["lot"], lot["number"], lot["time"], "; ".join(lot["kinds"]), "; ".join(lot["variables"])]
        for lot in affected_lots(site, incident_id)
    )
    return "lot,number,time,findings,suspects\n" + "".join(map(exports.csv_line, rows))


def _around(incident: Incident) -> LotRange:
    return LotRange(first=max(incident.first_number - _BEFORE, 1), to=incident.last_number + _AFTER)


def evidence_figure(site: Site, incident_id: int) -> Spec:
    """The charts that alerted, then the suspects' own, on one axis."""
    incident = get_incident(site, incident_id)
    with choose(site, incident.process, _around(incident)) as chosen:
        drawn = chosen.drawn()
        lots = lot_ranges.for_charts(chosen.transaction, drawn.span)
        version = chosen.version(
            lot_ranges.one(chosen.transaction, incident.process_id, incident.last_number).baseline_version
        )
        named = version.names.translated(incident.variables or version.variables, version.variables)
        suspects = [name for name in named if name in version.variables]
        own = figures.panels_of_variables(
            chosen.stretches(drawn.span), chosen.as_now(suspects[:_SUSPECTS_CHARTED]), chosen.units(version)
        )
    (mean, *others), (drift, _, l0, *_) = figures.control_panels(lots)
    panels = [mean, *(panel for panel in others if panel.breach.any())]
    panels += [panel for kind, panel in (("drift", drift), ("homogeneity", l0)) if kind in incident.kinds]
    began = {at: "Began" for at, mark in enumerate(drawn.marks) if mark.number == incident.first_number}
    return stacked_figure(replace(drawn.axis, marks={**began, **drawn.axis.marks}), [*panels, *own])


def _map(lots: Sequence[StoredLot], suspects: Sequence[str]) -> Spec | None:
    """A variable's part is the larger of those alone and given the others, as in the diagnosis."""
    shares: dict[str, dict[int, float]] = {}
    diagnosed = [(lot.name, lot.details.diagnosis) for lot in lots if lot.details.diagnosis]
    for column, (_, diagnosis) in enumerate(diagnosed):
        rows = diagnosis.contributions(diagnosis.telling_part)
        parts = {row.variable: max(row.alone or 0, row.given_others or 0) for row in rows}
        largest = max(parts.values(), default=0)
        for name, part in parts.items() if largest else ():
            shares.setdefault(name, {})[column] = part / largest
    if len(shares) < 2:
        return None
    ranked = sorted(
        shares, key=lambda name: (name not in suspects[:_SUSPECTS_CHARTED], -sum(shares[name].values()))
    )
    names = ranked[:_VARIABLES_MAPPED]
    table = [[shares[name].get(column, np.nan) for column in range(len(diagnosed))] for name in names]
    return contribution_map([name for name, _ in diagnosed], names, np.array(table))


@dataclass(frozen=True)
class IncidentView:
    incident: Incident
    # The latest of its lots, newest first.
    listed: Sequence[StoredLot]
    contributions: Spec | None
    charted: LotRange
    # Those that have a chart.
    variables: Sequence[str]


def incident_view(site: Site, incident_id: int, *, with_map: bool = True) -> IncidentView:
    with site.database.read() as transaction:
        incident = require_incident(transaction, incident_id)

        def read(numbers: Sequence[int]) -> list[StoredLot]:
            return lot_ranges.stored(transaction, Span.of_numbers(incident.process_id, numbers))

        # No pause in an incident is longer than this allows for, but for lots that don't count.
        latest = list(_affected(transaction, incident, incident.last_number - _LOTS_LISTED * LONGEST_CALM))
        listed, contributions = read([one.number for one in latest[-_LOTS_LISTED:]])[::-1], None
        if with_map:
            breaching = [one.number for one in _affected(transaction, incident) if "breach" in one.kinds]
            step = -(-len(breaching) // _LOTS_MAPPED) or 1
            contributions = _map(read(breaching[::step]), incident.variables)
        variables = load_version(
            site, transaction, require_process(transaction, incident.process), None
        ).variables
    return IncidentView(incident, listed, contributions, _around(incident), variables)
