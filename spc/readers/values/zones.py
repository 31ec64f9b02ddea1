"""Times on a plant's wall clock, in UTC. The hour that autumn repeats needs the times around it."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spc.errors import InputError
from spc.readers.messages import quoted
from spc.readers.values.cells import Flags, Floats, Indices
from spc.readers.values.dates import DAY, SECOND

_OFFSET = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([-+−]) ?(\d\d?)(?::?(\d\d))?)?", re.IGNORECASE)
_NAME = re.compile(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2}")
_ABBREVIATION = re.compile(r"\b(?:[A-Z]{1,2}[SD]T|[CEW]ET|MES?Z)\b")


def offset_in(heading: str) -> int | None:
    """How far ahead of UTC a heading such as 'Time, GMT+02:00' says that its times are, in microseconds."""
    if not (stated := _OFFSET.search(heading)):
        return None
    sign, hours, minutes = stated.groups("0")
    return (-1 if sign in "-−" else 1) * (60 * int(hours) + int(minutes)) * 60 * SECOND


def _zone(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def zone_in(heading: str) -> str | None:
    """A name such as Europe/Berlin."""
    return next((name for name in _NAME.findall(heading) if _zone(name)), None)


def foreign_abbreviation(heading: str, zone: str) -> str | None:
    """One such as EST that is not the plant's. Several zones share each, so it settles nothing."""
    if not (found := _ABBREVIATION.search(heading)):
        return None
    own = {datetime(2025, month, 1, tzinfo=_zone(zone)).tzname() for month in (1, 7)}
    return None if found[0].replace("MESZ", "CEST").replace("MEZ", "CET") in own else found[0]


def in_utc(
    wall: Floats, offsets: Floats, zone: str, series: Indices | None
) -> tuple[NDArray[np.datetime64], frozenset[int]]:
    """Also gives the times that were put in the repeated hour's first pass with nothing to show it."""
    moments = np.full(len(wall), np.datetime64("NaT"), "datetime64[us]")
    known = ~np.isnan(wall)
    moments[known] = (wall - np.nan_to_num(offsets))[known].astype(np.int64)
    local = known & np.isnan(offsets)
    if zone == "UTC" or not local.any():
        return moments, frozenset()
    if (plant := _zone(zone)) is None:
        raise InputError(f"{quoted(zone)} is no time zone. Set timezone to one such as Europe/Berlin.")
    clock, wall = pd.DatetimeIndex(moments[local]), wall[local]
    repeated = clock.tz_localize(plant, ambiguous="NaT", nonexistent="shift_forward").isna()
    second_pass, series = (
        np.zeros(len(clock), bool),
        np.zeros(len(clock), int) if series is None else series[local],
    )
    for one in np.unique(series[repeated]).tolist():
        own = np.flatnonzero(series == one)
        steps = np.diff(wall[own])
        own = own[::-1] if (steps < 0).sum() > 2 * (steps > 0).sum() else own
        second_pass[own] = _second_pass(wall[own], repeated[own])
    placed = clock.tz_localize(plant, ambiguous=~second_pass, nonexistent="shift_forward")
    moments[local] = placed.tz_convert(None).to_numpy()
    guessed = () if second_pass.any() else moments[local][repeated].astype(np.int64).tolist()
    return moments, frozenset(guessed)


def _second_pass(wall: Floats, repeated: Flags) -> Flags:
    """From where the clock steps back, or where one time stands twice as often as the others do."""
    found, counts = np.zeros(len(wall), bool), np.unique(wall[~repeated], return_counts=True)[1]
    for day in np.unique(wall[repeated] // DAY).tolist():
        own = np.flatnonzero(repeated & (wall // DAY == day))
        if len(back := np.flatnonzero(np.diff(wall[own]) < 0)):
            found[own[back[0] + 1 :]] = True
        elif len(counts) and not np.ptp(wall[own]) and len(own) == 2 * np.median(counts):
            found[own[len(own) // 2 :]] = True
    return found
