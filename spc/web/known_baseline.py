"""A baseline that is typed in: a known centre and covariance."""

import math
import re

from fastapi import APIRouter, Response

from spc.baselining.options import StudyOptions
from spc.errors import InputError
from spc.readers.options import ReadOptions, comma_list
from spc.service.admin.notes_and_plans import checked_text
from spc.service.admin.process_life import name_for_baseline
from spc.service.baselines.known import known_baseline
from spc.service.baselines.open_incidents import ongoing_incident
from spc.service.baselines.versions import store_baseline
from spc.service.views.overview import process_names
from spc.stats.models import checks
from spc.stats.phrasing import counted
from spc.text.level_texts import ends_incident
from spc.web.admission import Engineer
from spc.web.form_errors import about

router = APIRouter(include_in_schema=False)


def _numbers(line: str, count: int) -> list[float]:
    """A row that is typed, or pasted from a spreadsheet. A decimal comma is never guessed at."""
    cells = re.split(r"\s*[\t;]\s*" if re.search(r"[\t;]", line.strip()) else r"[,\s]+", line.strip())
    if len(cells) != count:
        raise InputError(
            f"{line.strip()!r} should be {counted(count, 'number')}, one for each variable. "
            "Write decimals with a point."
        )
    numbers = []
    for cell in cells:
        try:
            numbers.append(float(cell))
        except ValueError:
            numbers.append(math.nan)
        if not math.isfinite(numbers[-1]):
            raise InputError(f"{cell!r} is not a number. Write it like 0.25 or 4e-4.")
    return numbers


@router.get("/baselines/known")
def form(visit: Engineer, process: str = "") -> Response:
    incident = ongoing_incident(visit.site, process) if process in process_names(visit.site) else None
    ends = incident and ends_incident(incident, "Activating this baseline")
    return visit.page("known_baseline.html", process=process, alpha=StudyOptions.alpha, ends=ends)


@router.post("/baselines/known")
def activate(visit: Engineer) -> Response:
    with about("process"):
        name = name_for_baseline(visit.site, visit.text("process").strip(), new=not visit.text("replaces"))
    with about("variables"):
        variables = comma_list(visit.text("variables").replace("\t", ","))
        if not variables or len({one.casefold() for one in variables}) < len(variables):
            raise InputError("Name each variable once, with commas between, such as bore, depth.")
    with about("centre"):
        centre = _numbers(visit.text("centre"), len(variables))
    with about("covariance"):
        rows = [
            _numbers(line, len(variables)) for line in visit.text("covariance").splitlines() if line.strip()
        ]
        checks.check_covariance(rows, variables)
    with about("alpha"):
        alpha = checks.check_alpha(_numbers(visit.text("alpha"), 1)[0])
    baseline = known_baseline(StudyOptions(alpha, centre, rows), ReadOptions(variables=variables))
    version = store_baseline(
        visit.site, name, baseline, visit.actor, checked_text(visit.text("reason"), "reason")
    )
    return visit.go(
        visit.url("processes", name, "baselines"), f"Baseline version {version.number} is active."
    )
