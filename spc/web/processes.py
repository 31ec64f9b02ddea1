"""A process's pages: its charts, its variables, its lots, and sending lots in."""

import io
import itertools
from typing import Annotated, Any, Literal, get_args
from urllib.parse import quote

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from spc.charts.style import figure, to_json
from spc.domain.standing import Standing
from spc.errors import InputError
from spc.service.admin import notes_and_plans
from spc.service.incidents import alert_life, incident_life, stops
from spc.service.ingest import held
from spc.service.ingest.intake import ingest_bytes
from spc.service.views import capability_view, exports, lot_view, nearness, overview, results
from spc.service.views.ranges import Chosen, LotRange, choose
from spc.service.views.report import process_html
from spc.service.views.suspicion import FEW_VARIABLES
from spc.web.admission import Engineer, Operator, OperatorWithFile, Viewer
from spc.web.queries import RANGES, Downloaded, Judged, MaybeNumber, Number, Viewed
from spc.web.visit import Visit

router = APIRouter(prefix="/processes/{name}", include_in_schema=False)
_ALERTS_SHOWN, _NOTES_SHOWN, _LOTS_PER_PAGE = 5, 5, 100
_HELD_SHOWN = 20
_VARIABLES_LISTED = 20
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def standing_of(visit: Visit, name: str) -> Standing:
    return overview.standing(visit.site, name, visit.vitals.worker_alive)


def range_facts(chosen: Chosen) -> dict[str, Any]:
    facts = {"count": chosen.count, "span": chosen.span, "stride": chosen.stride, "labels": chosen.labels}
    return facts | {"ranges": RANGES, "revision": chosen.revision()}


def _attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"}


@router.get("")
def charts(visit: Viewer, name: str, view: Viewed) -> Response:
    process = standing_of(visit, name)
    if process.baseline_version is None:
        return visit.page("waiting.html", process=process)
    with choose(visit.site, name, view.lots) as chosen:
        facts = range_facts(chosen) | {
            "notes": chosen.notes(_NOTES_SHOWN),
            "variables": chosen.version().variables,
            "nearness": nearness.in_words(chosen),
        }
    site, unclosed = visit.site, alert_life.UNCLOSED
    return visit.page(
        "process.html",
        process=process,
        view=view,
        incidents=incident_life.going_on_first(site, name, unclosed, _ALERTS_SHOWN),
        alerts=alert_life.one_of_each_fault(site, name, _ALERTS_SHOWN),
        stops=stops.coming_stops(site, name),
        set_up_lots=stops.coming_set_up(site, name),
        lists=notes_and_plans.plant_lists(site),
        **facts,
    )


@router.get("/figure")
def chart_data(
    visit: Viewer,
    name: str,
    view: Viewed,
    variable: Annotated[list[str] | None, Query(max_length=FEW_VARIABLES)] = None,
) -> Response:
    with choose(visit.site, name, view.lots) as chosen:
        if not chosen.count:
            spec = figure([], 0)
        elif variable:
            spec = chosen.variables_figure(variable, view.axis == "time")
        elif view.charts == "one":
            spec = nearness.nearness_figure(chosen, view.axis == "time")
        else:
            spec = chosen.control_figure(view.axis == "time")
    return Response(to_json(spec), media_type="application/json")


@router.get("/variables")
def variables(visit: Viewer, name: str, view: Viewed, variable: str = "") -> Response:
    with choose(visit.site, name, view.lots) as chosen:
        version = chosen.version()
        ranked = chosen.by_suspicion(version)
        everything = ranked if len(ranked) <= FEW_VARIABLES else ranked[:1]
        charted = [variable] if variable in version.variables else list(everything)
        shown = list(dict.fromkeys([*ranked[:_VARIABLES_LISTED], *charted]))
        facts, capability = range_facts(chosen), capability_view.of_range(chosen, shown)
    content: dict[str, Any] = {
        "view": view,
        "capability": capability,
        "variable": variable,
        "charted": charted,
        "variables": version.variables,
        "listed": len(shown),
        **facts,
    }
    return visit.page("variables.html", process=standing_of(visit, name), **content)


@router.get("/lots")
def lots(
    visit: Viewer, name: str, find: str = "", flagged: bool = False, up_to: MaybeNumber = None
) -> Response:
    if find.strip():
        return visit.go(visit.url("processes", name, "lots", lot_view.find_lot(visit.site, name, find)))
    with choose(visit.site, name, LotRange()) as chosen:
        rows = chosen.listed(_LOTS_PER_PAGE + 1, flagged=flagged, up_to=up_to)
    older = rows[_LOTS_PER_PAGE].number if len(rows) > _LOTS_PER_PAGE else None
    return visit.page(
        "lots.html",
        process=standing_of(visit, name),
        rows=rows[:_LOTS_PER_PAGE],
        older=older,
        flagged=flagged,
    )


@router.post("/lots")
def upload_lots(visit: OperatorWithFile, name: str) -> Response:
    source, content = visit.file()
    receipt = ingest_bytes(visit.site, name, content, source, visit.actor)
    page = ("data",) if receipt.counts["held"] or not receipt.arrivals else ()
    told = " ".join([f"{receipt.source}: {receipt}.", *receipt.notes[:1]])
    return visit.go(visit.url("processes", name, *page), told)


@router.get("/lots/{number}")
def lot(visit: Viewer, name: str, number: Number) -> Response:
    view = lot_view.lot_view(visit.site, name, number)
    return visit.page(
        "lot.html", process=standing_of(visit, name), lists=notes_and_plans.plant_lists(visit.site), **view
    )


@router.post("/lots/{number}/notes")
def add_note(visit: Operator, name: str, number: Number) -> Response:
    notes_and_plans.add_note(visit.site, name, number, visit.text("text"), visit.actor)
    return visit.go(
        visit.url("processes", name, "lots", number), "The note is saved, and marked on the charts."
    )


@router.get("/data")
def data(visit: Viewer, name: str) -> Response:
    unscored = [item for lot in results.unscored(visit.site, name) for item in lot["left_out"]]
    content: dict[str, Any] = {
        "held": held.list_held(visit.site, name, _HELD_SHOWN),
        "unscored": unscored[::-1],
    }
    return visit.page(
        "data.html", process=standing_of(visit, name), settings=visit.site.settings.process(name), **content
    )


@router.post("/held/{held_id}")
def settle(visit: Engineer, name: str, held_id: Number) -> Response:
    decision: Any = visit.text("decision")
    if decision not in get_args(held.Decision):
        raise InputError("Choose one of replace, new and discard.")
    held.settle_held(visit.site, name, held_id, decision, visit.actor, visit.text("reason"))
    return visit.go(visit.url("processes", name, "data"), "The held lot is settled.")


@router.post("/plan")
def change_plan(visit: Engineer, name: str) -> Response:
    notes_and_plans.set_reaction_plan(visit.site, name, visit.text("plan"), visit.actor, visit.text("reason"))
    return visit.go(visit.url("processes", name), "The reaction plan is saved.")


@router.get("/results.{form}")
def export(visit: Viewer, name: str, form: Literal["csv", "xlsx"], view: Downloaded) -> Response:
    with choose(visit.site, name, view.lots) as chosen:
        span = chosen.span
    found = results.results(visit.site, name, after=span.first - 1, most=span.last - span.first + 1)
    kept = range(span.first, span.last + 1) if span.numbers is None else set(span.numbers)
    wanted = (lot for lot in found if lot["number"] in kept and span.holds_time(lot["time"]))
    headers = _attachment(f"{name}-results.{form}")
    if form == "xlsx":
        exports.write_workbook(wanted, workbook := io.BytesIO())
        return Response(workbook.getvalue(), 200, headers, _WORKBOOK)
    # The mark tells Excel that the text is UTF-8.
    lines = itertools.chain("\ufeff", exports.csv_lines(wanted))
    return StreamingResponse(
        iter(lambda: "".join(itertools.islice(lines, 1000)), ""), 200, headers, "text/csv"
    )


@router.get("/report")
def report(visit: Viewer, name: str, view: Downloaded, method: Judged) -> Response:
    page = process_html(visit.site, name, view.lots, method)
    return HTMLResponse(page, 200, _attachment(f"{name}-report.html"))
