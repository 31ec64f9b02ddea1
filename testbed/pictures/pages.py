"""Pictures of the dashboards, each from a running spc."""

from datetime import UTC, datetime
from pathlib import Path

import httpx
import numpy as np

from spc.baselining.options import StudyOptions
from spc.demo.history import HISTORY
from spc.demo.mailbox import free_port
from spc.demo.plant import LINES, shift
from spc.domain.old_sample import annotated, study_files
from spc.readers.reading import read_bytes
from spc.service.baselines.versions import store_baseline
from spc.service.ingest.intake import ingest_bytes
from spc.service.site import open_site
from spc.settings import Settings
from testbed.pictures.camera import Camera
from testbed.tutorial import follow, serving, wait_until


def tutorial(camera: Camera, folder: Path) -> None:
    port = free_port()
    site = f"http://127.0.0.1:{port}"
    for step in follow(folder, port):
        if step.commands == ["spc serve"]:
            camera.take("tutorial-calm", site, 1100, 540)
        elif step.commands[0].startswith("cp "):
            camera.take("tutorial-breach", f"{site}/processes/tubes", 1300, 760)
            camera.take("tutorial-incident", f"{site}/incidents/1", 1300, 840)


def demo(camera: Camera, folder: Path) -> None:
    """Taken during the first staged fault, which is the shift in tubes."""
    port = free_port()
    site = f"http://127.0.0.1:{port}"
    with serving(["demo", "--pace", "6"], folder, port):
        tubes = f"{site}/api/v1/processes/tubes"
        wait_until(lambda: httpx.get(tubes, trust_env=False).json()["lot_count"] >= HISTORY + 4)
        camera.take("wall", site, 1400, 630)
        camera.take("process", f"{site}/processes/tubes", 1400, 860)


def large_plant(camera: Camera, folder: Path) -> None:
    line, random, now = LINES[0], np.random.default_rng(1), datetime.now(UTC)
    old = read_bytes(line.csv([(f"A{lot}", now, line.lot(random)) for lot in range(80)]), "old.csv")
    baseline = annotated(study_files([old], StudyOptions()), line.units, line.specifications)
    sections = []
    with open_site(Settings(database_url=f"sqlite:///{(folder / 'spc.db').as_posix()}")) as site:
        for index in range(200):
            name, fault = f"drill-{index + 1:03}", shift(index % 2, 2.5) if index % 45 == 17 else None
            store_baseline(site, name, baseline, "demo")
            ingest_bytes(site, name, line.csv([("B1", now, line.lot(random, fault))]), "new.csv", "demo")
            place = f'area = "Hall {index // 50 + 1}"\nline = "Line {index // 10 + 1}"'
            sections.append(f"[processes.{name}]\n{place}\n")
    (folder / "spc.toml").write_text("".join(sections))
    port = free_port()
    with serving(["serve"], folder, port):
        camera.take("large-plant", f"http://127.0.0.1:{port}/?kiosk=1&theme=dark", 1600, 900)
