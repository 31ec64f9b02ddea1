"""A site of simulated processes, for the benchmarks of the service."""

import importlib.util
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from spc.baselining.options import AUTO, EXACT, StudyOptions
from spc.domain.old_sample import study_files
from spc.readers.reading import read_bytes
from spc.service.baselines.versions import store_baseline
from spc.service.site import Site, open_site
from spc.settings import Settings
from testbed.postgres import Postgres, find_binaries

VARIABLES = ("inner", "outer", "length", "weight", "hardness")
LOT_SIZE = 10
OLD_LOTS, WANDERING_OLD_LOTS = 100, 500
_AUTOCORRELATION = 0.8
_FACTOR = np.linalg.cholesky(0.5 + 0.5 * np.eye(len(VARIABLES)))


def lots_csv(
    first: int, count: int, sizes: int | Sequence[int] = LOT_SIZE, shift: float = 0, wander: bool = False
) -> bytes:
    """Lots with names such as L1042, from a process in control unless it is shifted.

    With `wander`, the lots' means are autocorrelated.
    """
    names = np.repeat([f"L{number}" for number in range(first, first + count)], sizes)
    chance = np.random.default_rng(first)
    values = chance.standard_normal((len(names), len(VARIABLES))) @ _FACTOR.T
    if wander:
        steps = chance.standard_normal((count, len(VARIABLES))) / 2
        values += np.repeat(signal.lfilter([1], [1, -_AUTOCORRELATION], steps, axis=0), sizes, axis=0)
    frame = pd.DataFrame((50 + shift + values).round(4), columns=VARIABLES)
    frame.insert(0, "lot", names)
    return frame.to_csv(index=False).encode()


@contextmanager
def site_with_baselines(
    url: str, processes: Sequence[str] = ("tubes",), wander: bool = False
) -> Iterator[Site]:
    """A process that wanders gets the model that `--model auto` chooses."""
    old = lots_csv(0, WANDERING_OLD_LOTS if wander else OLD_LOTS, wander=wander)
    baseline = study_files([read_bytes(old, "old.csv")], StudyOptions(model=AUTO if wander else EXACT))
    with open_site(Settings(database_url=url)) as site:
        for process in processes:
            store_baseline(site, process, baseline, "benchmark")
        yield site


class _DurablePostgres(Postgres):
    """The tests' server does not wait for the disk. A plant's does."""

    shortcuts = ""


@contextmanager
def postgres_if_installed() -> Iterator[Postgres | None]:
    if not (binaries := find_binaries()) or not importlib.util.find_spec("procrastinate"):
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        server = _DurablePostgres(binaries, Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop()


@contextmanager
def empty_site(postgres: Postgres | None = None) -> Iterator[tuple[Path, str]]:
    """A folder, and the URL of an empty database: SQLite's, unless a server is given."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder), postgres.new_database() if postgres else f"sqlite:///{folder}/site.db"


def write_settings(folder: Path, url: str, sections: Mapping[str, Mapping[str, object]]) -> Path:
    lines = [f"database_url = {json.dumps(url)}"]
    for section, values in sections.items():
        lines += [f"[{section}]", *(f"{key} = {json.dumps(value)}" for key, value in values.items())]
    (folder / "spc.toml").write_text("\n".join(lines))
    return folder / "spc.toml"


def wait_until(condition: Callable[[], object], pause: float = 0.01) -> None:
    deadline = time.monotonic() + 600
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("The worker did not finish.")
        time.sleep(pause)


@contextmanager
def running_workers(config: Path, count: int = 1) -> Iterator[list[subprocess.Popen[bytes]]]:
    """Real `spc worker` processes, once all have started."""
    log, command = (
        config.with_name("workers.log"),
        [sys.executable, "-m", "spc", "--config", str(config), "worker"],
    )
    log.write_text("")
    with log.open("ab") as stream:
        workers = [subprocess.Popen(command, stderr=stream) for _ in range(count)]
    try:
        wait_until(lambda: log.read_text(errors="replace").count(" started on ") == count, 0.1)
        yield workers
    finally:
        for worker in workers:
            worker.terminate()
        for worker in workers:
            worker.wait()
