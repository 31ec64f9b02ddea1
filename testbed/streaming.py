"""Stream a file's rows into a site in small files, and count its incidents and mails."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from spc.baselining.options import StudyOptions
from spc.domain.incidents import Incident
from spc.domain.old_sample import study_files
from spc.readers.reading import read_bytes
from spc.service.baselines.versions import store_baseline
from spc.service.delivery import by_alert, by_incident
from spc.service.incidents.incident_life import find_incidents
from spc.service.ingest.intake import ingest_bytes
from spc.service.site import open_site
from spc.service.views.overview import counts, undelivered
from spc.settings import Settings


@dataclass(frozen=True)
class Streamed:
    # Oldest first.
    incidents: list[Incident]
    alerts: int
    subjects: list[str]


def stream(old: Path, rows: list[bytes], per_file: int, options: StudyOptions | None = None) -> Streamed:
    """`rows` have the old sample's columns. With no quiet period, nothing but the grouping spares a mail."""
    header = old.read_bytes().splitlines()[0]
    baseline = study_files([read_bytes(old.read_bytes(), old.name)], options or StudyOptions())
    processes = {"plant": {"notify": ["quality@example.com"], "quiet": 0, "remind_after": 0}}
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings.model_validate(
            {"database_url": f"sqlite:///{folder}/site.db", "processes": processes}
        )
        with open_site(settings) as site:
            store_baseline(site, "plant", baseline, "test")
            for start in range(0, len(rows), per_file):
                content = b"\n".join([header, *rows[start : start + per_file], b""])
                ingest_bytes(site, "plant", content, f"{start}.csv", "test")
                by_incident.fill_outbox(site)
                by_alert.fill_outbox(site)
            alerts = counts(site)[0][0].alerts["open"]
            return Streamed(find_incidents(site)[::-1], alerts, [mail.subject for mail in undelivered(site)])
