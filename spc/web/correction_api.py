"""Corrections, set-up lots and specifications in the JSON API. docs/corrections.md describes it."""

from collections.abc import Callable
from typing import Any, TypeVar

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.concurrency import run_in_threadpool

from spc.errors import InputError
from spc.readers.size_limits import MEGABYTE
from spc.service import specification_changes as specifications
from spc.service.ingest import corrections
from spc.service.ingest.corrections import Outcome
from spc.service.ingest.set_up import announce_set_up
from spc.web import api
from spc.web.admission import Engineer, Operator, Viewer
from spc.web.bodies import bounded
from spc.web.queries import Number
from spc.web.visit import Visit

router = APIRouter(
    prefix=f"{api.router.prefix}/processes/{{name}}",
    tags=api.router.tags,
    dependencies=api.router.dependencies,
    responses=api.router.responses,
)


class Why(BaseModel):
    # A misspelt "item" must not void the whole lot.
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    reason: str = Field(description="For the audit trail.")


class Run(Why):
    through: int | None = Field(None, description="Every lot up to this `number` too.")


class Void(Run):
    item: int | None = Field(None, description="Only this item, counted from 1 as the lot arrived.")
    variable: str | None = Field(None, description="Only this reading of the item.")


class Correction(Why):
    item: int | None = Field(None, description="Counted from 1 as the lot arrived. An individual needs none.")
    variable: str
    value: float


class SetUp(Run):
    set_up: bool = Field(True, description="False takes the mark off.")


class Coming(Why):
    lots: int = Field(description="So many of the next lots. 0 cancels.")


class Limits(Why):
    variable: str
    lower: float | None = None
    upper: float | None = None
    nominal: float | None = None
    lower_boundary: float | None = None
    upper_boundary: float | None = None
    decimals: int | None = Field(None, description="Round each reading to so many before it is compared.")
    confirmed: bool = Field(False, description="Even if the old sample lies outside them.")


Body = TypeVar("Body", bound=Why)


def _takes(body: type[Why]) -> dict[str, Any]:
    return {
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": body.model_json_schema()}},
        }
    }


async def _answer(
    visit: Visit, kind: type[Body], act: Callable[[Body], Outcome | specifications.Specifications]
) -> Response:
    """The body is read only once the caller is admitted."""
    if not visit.request.headers.get("content-type", "").lower().startswith("application/json"):
        raise InputError("Send a JSON object, with the header 'Content-Type: application/json'.")
    try:
        body = kind.model_validate_json(await bounded(visit.request, MEGABYTE).body())
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"])) or "The body"
        raise InputError(
            f"{where}: {problem['msg']}. Send a JSON object with {', '.join(kind.model_fields)}."
        ) from None
    return JSONResponse((await run_in_threadpool(act, body)).to_json())


@router.post("/lots/{number}/void", openapi_extra=_takes(Void))
async def void_lot(visit: Engineer, name: str, number: Number) -> Response:
    """Withdraw a lot, an item or a reading. Later lots are judged again."""

    def act(body: Void) -> Outcome:
        if body.item is None and body.variable is None:
            return corrections.void_lots(visit.site, name, number, visit.actor, body.reason, body.through)
        if body.through is not None:
            raise InputError("through voids whole lots. Leave out item and variable, or name one lot.")
        return corrections.edit_item(
            visit.site, name, number, body.item, visit.actor, body.reason, body.variable
        )

    return await _answer(visit, Void, act)


@router.post("/lots/{number}/correct", openapi_extra=_takes(Correction))
async def correct_reading(visit: Engineer, name: str, number: Number) -> Response:
    """Put the right value in the place of a wrong one."""

    def act(body: Correction) -> Outcome:
        return corrections.edit_item(
            visit.site, name, number, body.item, visit.actor, body.reason, body.variable, body.value
        )

    return await _answer(visit, Correction, act)


@router.post("/lots/{number}/reinstate", openapi_extra=_takes(Run))
async def reinstate_lot(visit: Engineer, name: str, number: Number) -> Response:
    """Take back a lot's voids and corrections."""

    def act(body: Run) -> Outcome:
        return corrections.reinstate_lots(visit.site, name, number, visit.actor, body.reason, body.through)

    return await _answer(visit, Run, act)


@router.post("/lots/{number}/undo", openapi_extra=_takes(Why))
async def undo_upload(visit: Engineer, name: str, number: Number) -> Response:
    """Take back the whole upload that brought this lot."""

    def act(body: Why) -> Outcome:
        return corrections.undo_upload(visit.site, name, visit.actor, body.reason, lot=number)

    return await _answer(visit, Why, act)


@router.post("/lots/{number}/set-up", openapi_extra=_takes(SetUp))
async def mark_set_up(visit: Engineer, name: str, number: Number) -> Response:
    """Mark stored lots as set-up lots, or take the mark off."""

    def act(body: SetUp) -> Outcome:
        return corrections.mark_set_up(
            visit.site, name, number, visit.actor, body.reason, body.through, set_up=body.set_up
        )

    return await _answer(visit, SetUp, act)


@router.post("/set-up", openapi_extra=_takes(Coming))
async def announce_set_up_lots(visit: Operator, name: str) -> Response:
    """Say that the next lots will be set-up lots."""

    def act(body: Coming) -> Outcome:
        return Outcome(announce_set_up(visit.site, name, body.lots, visit.actor, body.reason))

    return await _answer(visit, Coming, act)


@router.get("/specifications")
def get_specifications(visit: Viewer, name: str) -> Response:
    """The limits for the next lot, those that judged each run of lots, and the changes."""
    return JSONResponse(specifications.specifications_of(visit.site, name).to_json())


@router.post("/specifications", openapi_extra=_takes(Limits))
async def change_specification(visit: Engineer, name: str) -> Response:
    """Change a variable's limits from the next lot on. A field left out stays, and null removes it."""

    def act(body: Limits) -> specifications.Specifications:
        changes = {
            body.variable: body.model_dump(exclude_unset=True, exclude={"variable", "reason", "confirmed"})
        }
        try:
            specifications.change_specifications(
                visit.site, name, changes, visit.actor, body.reason, confirmed=body.confirmed
            )
        except specifications.DoubtError as doubt:
            raise InputError(f'{doubt} If they are, add "confirmed": true.') from None
        return specifications.specifications_of(visit.site, name)

    return await _answer(visit, Limits, act)
