"""Simulated lots that are plainly well or plainly faulty, and the incidents that they make."""

from datetime import UTC, datetime, timedelta

import numpy as np

from spc.service.incidents.incident_life import find_incidents
from spc.service.views import overview
from tests.support.plant import VARIABLES, calm

# A letter for each lot: on centre, or with bore, wall, length or two of them far off.
SHIFTS = {".": [0, 0, 0], "b": [3, 0, 0], "w": [0, 3, 0], "l": [0, 0, 3], "B": [3, 0, 3], "d": [0.7, 0, 0]}
SHIFTS["X"] = [9, 0, 0]
ONLY_BREACHES = ["drift", "homogeneity"]


def lots_of(story, first=1):
    return {f"L{number}": calm(number) + np.array(SHIFTS[it]) for number, it in enumerate(story, first)}


def timed(lots, hours, step=1, start=datetime(2025, 3, 1, tzinfo=UTC)):
    """A file of lots that were measured `step` hours apart, the first so many `hours` after `start`."""
    rows = [
        ",".join([name, (start + timedelta(hours=hours + step * at)).isoformat(), *map(str, item)])
        for at, (name, items) in enumerate(lots.items())
        for item in items
    ]
    return "\n".join([",".join(["lot", "time", *VARIABLES]), *rows, ""]).encode()


def standing(plant):
    return overview.standing(plant.site, "tubes", True)


def tell(plant, story, after_each=None):
    """Send the next lots, in one file unless something is to happen after each."""
    lots = lots_of(story, len(plant.rows("lots")) + 1)
    for file in [{name: lot} for name, lot in lots.items()] if after_each else [lots]:
        plant.ingest(file)
        if after_each:
            after_each()


def incidents(plant, process="tubes"):
    return find_incidents(plant.site, process)[::-1]


def outline(plant, process="tubes"):
    standing = [one for one in incidents(plant, process) if not one.withdrawn]
    return sorted((one.first_number, one.last_number, one.lot_count, one.variables[0]) for one in standing)
