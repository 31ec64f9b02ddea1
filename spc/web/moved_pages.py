"""The page that says which variables have moved, and accepts their new level."""

from urllib.parse import quote, unquote

from fastapi import APIRouter, Response

from spc.service.baselines.accepting import accept_levels
from spc.service.baselines.moved import moved_variables
from spc.service.ingest.corrections import checked_reason
from spc.service.specification_changes import DoubtError
from spc.stats.phrasing import listed
from spc.text import level_texts as wording
from spc.web.admission import Engineer, Viewer
from spc.web.form_errors import FieldError, about
from spc.web.processes import standing_of

router = APIRouter(prefix="/processes/{name}", include_in_schema=False)


@router.get("/moved")
def show(visit: Viewer, name: str) -> Response:
    return visit.page(
        "moved.html",
        process=standing_of(visit, name),
        found=moved_variables(visit.site, name),
        wording=wording,
        # Names travel percent-encoded, since a browser would change a line break in one.
        key=lambda variable: quote(variable, safe=""),
    )


@router.post("/moved")
def accept(visit: Engineer, name: str) -> Response:
    with about("reason"):
        reason = checked_reason(visit.text("reason"))
    variables = [unquote(value) for value in visit.form.getlist("variable") if isinstance(value, str)]
    seen = visit.text("version")
    try:
        version, step, _ = accept_levels(
            visit.site,
            name,
            variables,
            visit.actor,
            reason,
            confirmed=bool(visit.text("meant")),
            seen_version=int(seen[:18]) if seen.isdecimal() else None,
        )
    except DoubtError as doubt:
        remedy = "To go ahead, tick “I have checked”. If the page has no such box yet, load it again."
        raise FieldError("meant", f"{doubt} {remedy}") from None
    names = listed([level.variable for level in step.levels])
    news = f"Baseline version {version.number} is active, with the new level of {names}."
    return visit.go(visit.url("processes", version.process, "baselines"), news)
