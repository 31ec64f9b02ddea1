"""Follow a real plant's new rows through a site, with an engineer who accepts every new level."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from spc.baselining.options import StudyOptions
from spc.domain import misfit
from spc.domain.findings import BREACH, Flag
from spc.domain.old_sample import options_for_old_sample, study_files
from spc.readers.options import ReadOptions
from spc.readers.reading import read_bytes
from spc.service.baselines.accepting import accept_levels
from spc.service.baselines.moved import moved_variables
from spc.service.baselines.versions import store_baseline
from spc.service.ingest.intake import ingest_bytes
from spc.service.site import Site, open_site, require_process
from spc.service.views.overview import standing
from spc.settings import Settings
from spc.stats.lots import Bools
from spc.store import lot_ranges
from spc.store.lot_ranges import Span, Trace

PROCESS, ROWS_PER_FILE = "plant", 10


class Followed(NamedTuple):
    # For each new row: whether it breached or drifted, and whether the data's authors call it faulty.
    alarms: Bools
    faulty: Bools
    # By the number of rows that had come: the variables accepted then, and the tone of the wall's tile.
    accepted: dict[int, list[str]]
    tones: dict[int, str]


@contextmanager
def _site_with_baseline(old: pd.DataFrame) -> Iterator[Site]:
    options = StudyOptions(model="auto")
    file = read_bytes(
        old.to_csv(index=False).encode(), "old.csv", options_for_old_sample(ReadOptions(), options)
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        open_site(Settings(database_url=f"sqlite:///{folder}/site.db")) as site,
    ):
        store_baseline(site, PROCESS, study_files([file], options), "test")
        yield site


def _alarms(site: Site) -> Bools:
    with site.database.read() as transaction:
        row = require_process(transaction, PROCESS)
        lots = lot_ranges.excerpts(transaction, Trace, Span(row.id, 1, row.lot_count))
    return np.array([bool(lot.flags & (BREACH | Flag.DRIFT)) for lot in lots])


def follow(path: Path, patience: int | None) -> Followed:
    """The engineer looks once `patience` of a version's latest 100 rows have alarmed, the last among them.

    Every question is confirmed. With no `patience`, nobody looks.
    """
    frame = pd.read_csv(path)
    values, is_old = frame.drop(columns=["part", "fault"]), frame.part == "old"
    new, accepted, tones = values[~is_old], {}, {}
    with _site_with_baseline(values[is_old]) as site:
        for start in range(0, len(new), ROWS_PER_FILE):
            rows = new.iloc[start : start + ROWS_PER_FILE]
            ingest_bytes(site, PROCESS, rows.to_csv(index=False).encode(), f"{start}.csv", "test")
            tones[count := start + len(rows)] = standing(site, PROCESS, True).tone
            own = _alarms(site)[max(accepted, default=0) :][-misfit.LOTS :]
            looks = patience is not None and own[-1] and own.sum() >= patience
            if looks and (names := moved_variables(site, PROCESS).acceptable):
                accept_levels(site, PROCESS, names, "test", "A new operating point", confirmed=True)
                accepted[count] = names
        return Followed(_alarms(site), frame.fault[~is_old].to_numpy() == 1, accepted, tones)
