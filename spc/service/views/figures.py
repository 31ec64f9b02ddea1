"""Judged lots as charts, alike for stored lots, files and an old sample."""

from collections.abc import Mapping, Sequence
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from spc.charts.panels import stacked_figure
from spc.charts.scores import t2_panels
from spc.charts.series import LotAxis, Panel, stride_for
from spc.charts.style import Spec
from spc.charts.variable_panels import Stretch, variable_panels
from spc.domain.findings import Flag
from spc.domain.judged import JudgedLots
from spc.stats.models.calibrated.charts import CALIBRATED
from spc.store.lot_notes import Note
from spc.store.lot_ranges import Mark

_L_TESTS = ("Same means and spreads?", "Same spreads?", "Same means?")


def _supporting_panels(lots: JudgedLots) -> list[Panel]:
    drift, dispersion, spread, windows = lots.drift, lots.t2_dispersion, lots.spread, lots.windows
    panels = [
        Panel(
            "Slow drift",
            "" if (drift.method == CALIBRATED).any() else "MEWMA",
            drift.value,
            drift.breach,
            drift.limit,
            warning=drift.warning,
            p_value=drift.p_value,
            method=drift.method,
        )
    ]
    per_degree = spread / np.where(dispersion.value > 0, dispersion.value, np.nan)
    panels.append(
        Panel(
            "Spread against the baseline",
            "variance ratio",
            spread,
            dispersion.breach,
            dispersion.limit * per_degree,
            centre=np.ones(len(lots)),
            error=lots.spread_error,
            method=dispersion.method,
            digits=3,
            height=84,
        )
    )
    for test, title in enumerate(_L_TESTS):
        value, critical, p_value = windows.value[:, test], windows.critical[:, test], windows.p_value[:, test]
        rejects = (value < critical) & (lots.flags & int(Flag.HOMOGENEITY) > 0)
        look: dict[str, Any] = {"from_zero": False, "limit_name": "rejects below", "digits": 3, "height": 70}
        panels.append(
            Panel(
                title,
                f"L{test}, marked if the lots differ" if test else "L0",
                value,
                rejects,
                lower=critical,
                p_value=p_value,
                **look,
            )
        )
    return panels


def control_panels(lots: JudgedLots) -> tuple[list[Panel], list[Panel]]:
    """The T² charts, and those that support them."""
    return t2_panels(*lots.t2_charts, lots.sizes, lots.item_t2), _supporting_panels(lots)


def counted_axis(names: Sequence[str]) -> LotAxis:
    """For lots that are not stored, and so have no number and no time."""
    return LotAxis(np.arange(1, len(names) + 1), names, stride=stride_for(len(names)))


def stored_axis(
    lots: Sequence[Mark],
    zone: str,
    *,
    by_time: bool,
    stride: int,
    baseline_starts: Sequence[int],
    notes: Sequence[Note],
) -> LotAxis:
    position = {lot.number: index for index, lot in enumerate(lots)}
    local = [lot.time.astimezone(ZoneInfo(zone)).replace(tzinfo=None) for lot in lots]
    versions = [lot.baseline_version for lot in lots]
    changes = {index for index in range(1, len(lots)) if versions[index] != versions[index - 1]}
    changes |= {position[number] for number in baseline_starts if number > 1 and number in position}
    written: dict[int, str] = {}
    for note in reversed(notes):
        if (index := position.get(note.lot_number)) is not None:
            written[index] = f"{written.get(index, '')} {note.created_by}: {note.text}"
    return LotAxis(
        np.array(list(position)),
        [lot.name for lot in lots],
        np.array(local, dtype="datetime64[ms]"),
        by_time,
        {index: f"Baseline {versions[index]}" for index in sorted(changes)},
        written,
        stride,
        np.array([lot.void for lot in lots]),
        np.array([lot.set_up for lot in lots]),
        np.array([lot.late for lot in lots]),
    )


def panels_of_variables(
    stretches: Sequence[Stretch], names: Sequence[str], units: Mapping[str, str], label: str = ""
) -> list[Panel]:
    return [panel for name in names for panel in variable_panels(stretches, name, units.get(name, ""), label)]


def variables_figure(
    axis: LotAxis, stretches: Sequence[Stretch], names: Sequence[str], units: Mapping[str, str]
) -> Spec:
    return stacked_figure(axis, panels_of_variables(stretches, names, units, axis.label))
