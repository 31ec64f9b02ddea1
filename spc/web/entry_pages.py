"""Typing in a lot."""

import secrets
from collections.abc import Sequence
from datetime import datetime, timedelta

from fastapi import APIRouter, Response

from spc.domain.judged import StoredLot
from spc.errors import InputError
from spc.service.incidents.stops import time_from
from spc.service.ingest.intake import Receipt
from spc.service.ingest.repeats import fingerprint
from spc.service.ingest.typed import (
    Place,
    Query,
    Sheet,
    SheetError,
    TypedLot,
    queries_about,
    sheet_for,
    store_typed,
)
from spc.service.views import overview
from spc.service.views.verdicts import verdicts
from spc.stats.phrasing import counted
from spc.web.admission import Operator
from spc.web.form_errors import FieldError, about
from spc.web.queries import MaybeNumber
from spc.web.visit import Visit

router = APIRouter(prefix="/processes/{name}/enter", include_in_schema=False)
# A form may have 5,000 fields.
_MOST_CELLS, _MOST_ROWS = 4900, 200
# For a tablet's clock that runs ahead.
_EARLY = timedelta(minutes=10)


def _field(place: Place) -> str:
    return "lot" if place is None else f"cell.{place[0]}.{place[1]}"


def _most_rows(sheet: Sheet) -> int:
    return max(1, min(_MOST_ROWS, _MOST_CELLS // len(sheet.columns)))


def _page(
    visit: Visit,
    sheet: Sheet,
    typed: TypedLot,
    queries: Sequence[Query] = (),
    saved: Sequence[StoredLot] = (),
) -> Response:
    return visit.page(
        "enter.html",
        process=overview.standing(visit.site, sheet.version.process, visit.vitals.worker_alive),
        sheet=sheet,
        typed=typed,
        columns=fingerprint(sheet.columns),
        most_rows=_most_rows(sheet),
        queries=queries,
        queried={_field(query.place) for query in queries},
        field_at=_field,
        saved=saved,
    )


@router.get("")
def blank_sheet(visit: Operator, name: str, saved: MaybeNumber = None, to: MaybeNumber = None) -> Response:
    sheet = sheet_for(visit.site, name)
    typed = TypedLot("", sheet.blank_rows()[: _most_rows(sheet)], secrets.token_urlsafe(12))
    return _page(visit, sheet, typed, saved=verdicts(visit.site, name, saved, to or saved) if saved else ())


def _time(visit: Visit) -> datetime | None:
    if not visit.text("time"):
        return None
    with about("time"):
        if (time := time_from(visit.site, visit.text("time"))) > visit.site.now() + _EARLY:
            raise InputError("That time is yet to come. Correct it, or leave it empty for now.")
    return time


def _typed(visit: Visit, sheet: Sheet) -> TypedLot:
    if visit.text("columns") != fingerprint(sheet.columns):
        raise InputError(
            "The baseline has changed since this sheet was opened, and has other columns now. "
            "Open the page again in another tab, and copy the readings over."
        )
    rows: list[list[str]] = []
    while _field((len(rows), 0)) in visit.form:
        rows.append([visit.text(_field((len(rows), column))) for column in range(len(sheet.columns))])
    return TypedLot(visit.text("lot"), rows, visit.text("ticket"), _time(visit))


def _answer(visit: Visit, receipt: Receipt) -> Response:
    unjudged = sum(item.lot not in receipt.scored for item in receipt.left_out)
    news = f"{counted(unjudged, 'item')} could not be judged. " if unjudged else ""
    if any(receipt.faults):
        news += "An item that was left out is out of specification. "
    if receipt.counts["held"]:
        news += "The lot is held, unscored, until an engineer settles it."
    elif receipt.counts["discarded"]:
        news += "An engineer has discarded these very values before, so they are not scored."
    elif receipt.counts["unchanged"]:
        news += "These readings had been saved already, and are stored once."
    numbers = [one.number for one in receipt.arrivals if one.status not in ("held", "discarded")]
    if not numbers:
        return visit.go(visit.url("processes", receipt.process, "data"), news)
    first, last = min(numbers), max(numbers)
    link = visit.url("processes", receipt.process, "enter", saved=first, to=last if last > first else None)
    return visit.go(link, news)


@router.post("")
def save(visit: Operator, name: str) -> Response:
    sheet = sheet_for(visit.site, name)
    typed = _typed(visit, sheet)
    try:
        queries = queries_about(visit.site, sheet, typed)
    except SheetError as error:
        raise FieldError(_field(error.place), str(error)) from None
    if {query.key for query in queries} - set(visit.text("confirmed").split()):
        return _page(visit, sheet, typed, queries)
    return _answer(visit, store_typed(visit.site, sheet, typed, visit.actor))
