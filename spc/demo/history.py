"""The simulated plant's past: its baselines, and a cycle of lots."""

from datetime import timedelta

import numpy as np

from spc.baselining.options import AUTO, StudyOptions
from spc.demo.plant import CYCLE, LINES, Line
from spc.domain.old_sample import annotated, study_files
from spc.readers.reading import read_bytes
from spc.service.admin.notes_and_plans import set_reaction_plan
from spc.service.baselines.versions import store_baseline
from spc.service.delivery.mailing import send_due
from spc.service.incidents.incident_life import close, find_incidents
from spc.service.ingest.intake import ingest_bytes
from spc.service.site import Site

ACTOR = "demo"
HISTORY = CYCLE
# The L-tests and the drift chart look back.
_LOTS_TO_RECOVER = 5


def lot_name(line: Line, index: int) -> str:
    return f"{line.name[0].upper()}{1001 + index}"


def _close_past_incidents(site: Site, line: Line) -> None:
    """So that the wall starts calm, and the Pareto chart has something to show."""
    for incident in reversed(find_incidents(site, line.name)):
        step = incident.first_number - 1
        closures = [
            (staged.cause, staged.action)
            for staged in line.faults
            if staged.steps.start <= step < staged.steps.stop + _LOTS_TO_RECOVER
        ]
        cause, action = closures[0] if closures else ("No cause found", "No action needed")
        close(site, incident.id, cause, action, "Simulated", ACTOR)


def set_up(site: Site, between_lots: timedelta) -> None:
    """The past has the pace of the present, so that a time axis spaces all lots evenly."""
    for line in LINES:
        random = np.random.default_rng(1)
        times = {
            index: site.now() - (HISTORY - index) * between_lots for index in range(-line.old_lots, HISTORY)
        }
        lots = [
            (lot_name(line, index), time, line.lot(random) if index < 0 else line.staged_lot(random, index))
            for index, time in times.items()
        ]
        old = read_bytes(line.csv(lots[: line.old_lots]), "simulated old sample.csv")
        baseline = annotated(study_files([old], StudyOptions(model=AUTO)), line.units, line.specifications)
        store_baseline(site, line.name, baseline, ACTOR, "Simulated good production")
        set_reaction_plan(site, line.name, line.reaction_plan, ACTOR)
        ingest_bytes(site, line.name, line.csv(lots[line.old_lots :]), "simulated history.csv", ACTOR)
    send_due(site)
    for line in LINES:
        _close_past_incidents(site, line)
