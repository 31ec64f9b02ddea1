"""The JSON API. docs/http-api.md describes it."""

import hashlib
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from spc.domain.alerts import alert_json
from spc.service.baselines import versions as baselines
from spc.service.incidents import alert_life
from spc.service.ingest.intake import ingest_bytes
from spc.service.views import lot_view, overview, results
from spc.service.views.baseline_view import budget_of
from spc.web.admission import Anyone, Viewer, admit
from spc.web.bodies import LARGEST_UPLOAD, bounded
from spc.web.queries import LARGEST, Number
from spc.web.visit import Visit


class Problem(BaseModel):
    error: str = Field(description="The cause and the remedy.")


class Verdict(BaseModel):
    verdict: Literal["pass", "breach", "out_of_specification", "incomplete", "held", "unscored"] = Field(
        description="Release the lots only on `pass`."
    )
    breach: bool = Field(description="Whether any scored lot exceeded a T² limit.")
    out_of_specification: bool
    lots: list[dict[str, Any]] = Field(description="The scored lots, each with its `verdict` and `status`.")
    unscored: list[dict[str, Any]] = Field(description="Lots that had no item to score.")
    held: list[dict[str, Any]] = Field(
        description="Lots that conflict with stored ones, and were not scored."
    )
    left_out: list[dict[str, Any]] = Field(description="Items that could not be scored, with their reasons.")


router = APIRouter(
    prefix="/api/v1",
    tags=["API"],
    # It only describes the scheme: `admit` does the checking.
    dependencies=[Depends(HTTPBearer(auto_error=False))],
    responses={"4XX": {"model": Problem}, 503: {"model": Problem}},
)
Limit = Annotated[int, Query(ge=1, le=10_000, description="At most so many.")]
_FILE = {"type": "string", "format": "binary"}
_BODIES = {
    "application/json": {
        "schema": {"type": "array", "items": {"type": "object"}},
        "example": [
            {"lot": "A17", "diameter": 25.01, "length": 499.8},
            {"lot": "A17", "diameter": 24.98, "length": 500.3},
        ],
    },
    "text/csv": {"schema": {"type": "string"}},
    "application/octet-stream": {"schema": _FILE},
    "multipart/form-data": {
        "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
    },
}


@router.get("", include_in_schema=False)
def reference(visit: Anyone) -> Response:
    return visit.page("api.html", document=visit.request.app.openapi())


@router.get("/openapi.json", include_in_schema=False)
def openapi(request: Request) -> Response:
    return JSONResponse(request.app.openapi())


@router.get("/processes")
def list_processes(visit: Viewer) -> Response:
    """Every process and its state, worst first."""
    return JSONResponse(
        {"processes": [one.to_json() for one in overview.plant(visit.site, visit.vitals.worker_alive)]}
    )


@router.get("/processes/{name}")
def get_process(visit: Viewer, name: str) -> Response:
    """One process and its state."""
    return JSONResponse(overview.standing(visit.site, name, visit.vitals.worker_alive).to_json())


@router.get("/processes/{name}/lots")
def list_lots(
    visit: Viewer,
    name: str,
    after: Annotated[int, Query(ge=0, le=LARGEST, description="Only lots with a higher `number`.")] = 0,
    last: Annotated[int | None, Query(ge=1, le=LARGEST, description="Only the last so many.")] = None,
    limit: Limit = 1000,
) -> Response:
    """Stored lots, oldest first. While there are more, `next` is the `after` that gives them."""
    lots = list(results.results(visit.site, name, after=after, most=limit + 1, last=last))
    return JSONResponse(
        {"lots": lots[:limit], "next": lots[limit - 1]["number"] if len(lots) > limit else None}
    )


@router.get("/processes/{name}/lots/{number}")
def get_lot(visit: Viewer, name: str, number: Number) -> Response:
    """One lot, by its `number`."""
    return JSONResponse(lot_view.one_lot(visit.site, name, number))


def _judged(visit: Visit, process: str, content: bytes | None, key: str | None) -> Response:
    source = None
    if content is None:
        source, content = visit.file()
    # Lots with no name are told apart by this and their row.
    source = key or source or f"post-{hashlib.sha256(content).hexdigest()[:20]}"
    stored = ingest_bytes(visit.site, process, content, source, visit.actor, distinct=bool(key))
    receipt = results.receipt_json(visit.site, [stored])
    # What was not judged gets a failing status, for a caller that looks at nothing else.
    return JSONResponse(receipt, 409 if receipt["held"] else 200 if receipt["lots"] else 422)


@router.post(
    "/processes/{name}/lots",
    responses={
        200: {"model": Verdict, "description": "Every lot was judged."},
        409: {"model": Verdict, "description": "A lot is held: other values are stored under its name."},
        422: {"model": Verdict, "description": "No item could be scored."},
    },
    openapi_extra={"requestBody": {"required": True, "content": _BODIES}},
)
async def post_lots(
    request: Request,
    name: str,
    idempotency_key: Annotated[
        str | None, Header(max_length=150, description="Names this delivery, for lots that have no name.")
    ] = None,
) -> Response:
    """Score and store lots, sent as JSON or a file, and give the verdict. Sending twice is harmless."""
    visit = await run_in_threadpool(admit, request, "operator", tokens_only=True)
    limited = bounded(request, LARGEST_UPLOAD)
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await run_in_threadpool(_judged, visit, name, await limited.body(), idempotency_key)
    async with limited.form(max_files=1, max_fields=20) as visit.form:
        return await run_in_threadpool(_judged, visit, name, None, idempotency_key)


@router.get("/processes/{name}/baselines")
def list_baselines(visit: Viewer, name: str) -> Response:
    """A process's baseline versions, oldest first."""
    return JSONResponse({"baselines": baselines.list_baselines(visit.site, name)})


@router.get("/processes/{name}/baselines/{version}")
def get_baseline(visit: Viewer, name: str, version: Number) -> Response:
    """One version, with its study and its alarm budget."""
    found = baselines.get_version(visit.site, name, version)
    return JSONResponse({**baselines.version_json(visit.site, found), "budget": budget_of(visit.site, found)})


@router.get("/alerts")
def list_alerts(
    visit: Viewer,
    process: Annotated[str | None, Query(description="Only this process's.")] = None,
    state: Annotated[
        Literal["open", "acknowledged", "closed"] | None,
        Query(description="Only those open, acknowledged or closed."),
    ] = None,
    up_to: Annotated[
        int | None, Query(ge=1, le=LARGEST, description="Only those with this `id` or a lower one.")
    ] = None,
    limit: Limit = 1000,
) -> Response:
    """Alerts, newest first. While there are more, `next` is the `up_to` that gives them."""
    which = alert_life.Which(process, (state,) if state else alert_life.Which.states, up_to=up_to)
    found = alert_life.find_alerts(visit.site, which, limit + 1)
    older = found[limit].id if len(found) > limit else None
    return JSONResponse({"alerts": [alert_json(alert) for alert in found[:limit]], "next": older})
