"""A site with one simulated process, "tubes", and a clock that tests can move."""

import threading
import time
from datetime import UTC, datetime, timedelta

import numpy as np
from sqlalchemy import select

from spc.baselining.options import StudyOptions
from spc.domain.old_sample import study_files
from spc.readers.reading import read_bytes
from spc.service.baselines.versions import store_baseline
from spc.service.ingest.intake import ingest_bytes
from spc.service.views.results import results
from spc.settings import Settings
from spc.store import schema as tables
from spc.store.rows import all_rows
from spc.worker.running import run_once

VARIABLES = ("bore", "wall", "length")
CENTRE = np.array([10.0, 20.0, 30.0])
_FACTOR = np.linalg.cholesky([[1, 0.6, 0.36], [0.6, 1, 0.6], [0.36, 0.6, 1]])


def items(seed, size=6, shift=0.0):
    """Simulated items of deviation 1, with `shift` added to the first variable."""
    values = np.random.default_rng(seed).standard_normal((size, 3)) @ _FACTOR.T + CENTRE
    return (values + np.array([shift, 0, 0])).round(4)


def calm(seed, size=6):
    """A lot that is right on the centre, so that it raises no alert by chance."""
    values = items(seed, size)
    return (values - values.mean(axis=0) + CENTRE).round(4)


def csv_of(lots, variables=VARIABLES):
    """`lots` maps names to items, or is just items, which then have no lot column."""
    if not isinstance(lots, dict):
        return "\n".join([",".join(variables), *(",".join(map(str, item)) for item in lots), ""]).encode()
    quoted = {name: '"{}"'.format(str(name).replace('"', '""')) for name in lots}
    rows = [",".join([quoted[name], *map(str, item)]) for name, values in lots.items() for item in values]
    return "\n".join([",".join(["lot", *variables]), *rows, ""]).encode()


OLD_SAMPLE = csv_of({f"old{index}": items(9000 + index) for index in range(40)})
OLD_INDIVIDUALS = csv_of(items(9100, 200))


def eventually(condition, seconds=60):
    """The condition's first true value. The limit only ends a test that would hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


class Plant:
    def __init__(self, site, folder):
        self.site, self.inbox, self.offset = site, folder / "inbox", timedelta(0)
        self.inbox.mkdir()
        site.now = lambda: datetime.now(UTC) + self.offset
        self.configure()

    def configure(self, site=None, **process):
        """Replace the settings: `process` are those of tubes, `site` the others."""
        tubes = {"inbox": self.inbox, "settle": 0, **process}
        given = {"database_url": self.site.settings.database_url, "timezone": "UTC", **(site or {})}
        self.site.settings = Settings.model_validate(
            {**given, "processes": {"tubes": tubes, **given.get("processes", {})}}
        )

    def wait(self, **duration):
        self.offset += timedelta(**duration)

    def baseline(self, old=OLD_SAMPLE, process="tubes", **options):
        return store_baseline(
            self.site, process, study_files([read_bytes(old, "old.csv")], StudyOptions(**options)), "test"
        )

    def ingest(self, lots, name="new.csv", process="tubes"):
        return ingest_bytes(
            self.site, process, lots if isinstance(lots, bytes) else csv_of(lots), name, "test"
        )

    def drop(self, name, lots):
        (self.inbox / name).write_bytes(lots if isinstance(lots, bytes) else csv_of(lots))
        return self.inbox / name

    def work(self):
        run_once(self.site, threading.Event())

    def lots(self, process="tubes"):
        return list(results(self.site, process))

    def rows(self, table):
        table = tables.metadata.tables[table]
        with self.site.database.read() as transaction:
            return all_rows(transaction, select(table).order_by(*table.primary_key))

    def alerts(self, code=None):
        return [alert for alert in self.rows("alerts") if code in (None, alert["code"])]
