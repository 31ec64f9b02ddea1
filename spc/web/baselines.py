"""Baselines in the browser: their versions, and drafting a new one."""

from dataclasses import replace
from typing import Any
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Response
from starlette.datastructures import QueryParams

from spc.domain import misfit
from spc.domain.findings import BREACH, Flag
from spc.service.admin.process_life import name_for_baseline
from spc.service.baselines import drafts
from spc.service.baselines import versions as baselines
from spc.service.baselines.open_incidents import ongoing_incident
from spc.service.ingest.uploads import keep_upload
from spc.service.specification_changes import DoubtError
from spc.service.views import overview
from spc.service.views.baseline_view import baseline_view, budget_of
from spc.service.views.ranges import LotRange, choose
from spc.text import level_texts
from spc.web.admission import Engineer, EngineerWithFile, Viewer
from spc.web.draft_form import READING_FIELDS, DraftForm, source_of
from spc.web.form_errors import FieldError, about
from spc.web.pointing import pointing_of, stamp, tidied
from spc.web.queries import Number
from spc.web.visit import Visit

router = APIRouter(include_in_schema=False)
_FEWEST_RECENT, _LONGEST_QUERY = 20, 2000


def _version_page(visit: Visit, name: str, number: int | None) -> Response:
    version = baselines.get_version(visit.site, name, number)
    rules = baselines.rules_for(visit.site, version)
    return visit.page(
        "baseline.html",
        process=overview.standing(visit.site, name, visit.vitals.worker_alive),
        version=version,
        versions=baselines.list_baselines(visit.site, name)[::-1],
        view=baseline_view(version.baseline, rules),
        rules=rules,
        budget=budget_of(visit.site, version),
        wording=level_texts,
        ends=ongoing_incident(visit.site, name),
    )


@router.get("/processes/{name}/baselines")
def active_version(visit: Viewer, name: str) -> Response:
    return _version_page(visit, name, None)


@router.get("/processes/{name}/baselines/{number}")
def one_version(visit: Viewer, name: str, number: Number) -> Response:
    return _version_page(visit, name, number)


@router.post("/processes/{name}/baselines/{number}/activate")
def activate(visit: Engineer, name: str, number: Number) -> Response:
    warnings = baselines.activate_baseline(visit.site, name, number, visit.actor, visit.text("reason"))
    told = " ".join([f"Version {number} now judges new lots.", *warnings[:1]])
    return visit.go(visit.url("processes", name, "baselines"), told)


@router.get("/baselines/new")
def new(visit: Engineer, process: str = "") -> Response:
    names, recent = overview.process_names(visit.site), []
    if process in names:
        with choose(visit.site, process, LotRange()) as chosen:
            recent = chosen.listed(50)
    return visit.page("new_baseline.html", process=process, names=names, recent=recent)


@router.post("/baselines/new")
def upload(visit: EngineerWithFile) -> Response:
    with about("process"):
        process = name_for_baseline(visit.site, visit.text("process").strip(), new=bool(visit.text("is_new")))
    with about("file"):
        token = keep_upload(visit.site, *visit.file(), visit.actor)
    return visit.go(visit.url("baselines", "draft", process=process, upload=token))


@router.get("/baselines/recent")
def from_recent_lots(visit: Engineer, process: str = "") -> Response:
    """As many of the latest lots as have alarmed of late, since those before are of the process as it was."""
    with choose(visit.site, process, LotRange()) as chosen:
        recent = chosen.listed(misfit.LOTS)
    if not recent:
        return visit.go(visit.url("baselines", "new", process=process))
    alarmed = sum(bool(lot.flags & int(BREACH | Flag.DRIFT)) for lot in recent)
    recent = recent[: max(alarmed, _FEWEST_RECENT)]
    return visit.go(
        visit.url("baselines", "draft", process=process, first=recent[-1].name, last=recent[0].name)
    )


def _choices(visit: Visit, fields: QueryParams) -> tuple[drafts.Choices, list[FieldError]]:
    """With the mistakes in the fields. Until the form has been sent once, it has no alpha."""
    if "alpha" not in fields:
        return drafts.like_active(visit.site, source_of(fields)), []
    form = DraftForm(fields)
    return form.choices, form.mistakes


def _draft_page(visit: Visit, fields: QueryParams) -> Response:
    choices, mistakes = _choices(visit, fields)
    draft = drafts.make_draft(visit.site, choices)
    if mistakes:
        draft = replace(draft, baseline=None, problem=None)
    content: dict[str, Any] = {
        "fields": fields,
        "mistakes": mistakes,
        "wording": level_texts,
        "reading_fields": READING_FIELDS,
        "pointing": draft.cells and pointing_of(choices.reading, draft.cells),
        "read_as": stamp(choices.reading),
        "key": lambda name: quote(name, safe=""),
    }
    view = draft.baseline and baseline_view(draft.baseline, draft.baseline.own_rules)
    return visit.page("draft.html", choices=choices, draft=draft, view=view, **content)


@router.get("/baselines/draft")
def draft(visit: Engineer) -> Response:
    return _draft_page(visit, visit.request.query_params)


@router.post("/baselines/draft")
def study_again(visit: Engineer) -> Response:
    """Posted, since the choices for many variables are too long for an address."""
    fields = QueryParams(
        [
            (key, str(value).replace("\0", ""))
            for key, value in visit.form.multi_items()
            if key not in ("form_token", "back")
        ]
    )
    form = DraftForm(fields)
    if form.mistakes and visit.keeps_its_page:
        raise form.mistakes[0]
    if not form.mistakes:
        fields = tidied(fields, form.choices.reading)
    query = urlencode(
        [(key, value) for key, value in fields.multi_items() if value or "." in key or key == "alpha"]
    )
    if len(query) < _LONGEST_QUERY:
        # An address lets the browser go back and forth between studies.
        return visit.go(f"{visit.url('baselines', 'draft')}?{query}")
    return _draft_page(visit, fields)


@router.post("/baselines/activate")
def activate_draft(visit: Engineer) -> Response:
    # The choices that were studied and shown, whatever has been typed since.
    choices, mistakes = _choices(visit, QueryParams(visit.text("studied").replace("%00", "")))
    if mistakes:
        raise mistakes[0]
    # Somebody else may have taken the name while this was studied.
    name = name_for_baseline(visit.site, choices.process, new=bool(visit.text("is_new")))
    choices, confirmed = replace(choices, process=name), bool(visit.text("meant"))
    try:
        version = drafts.activate_draft(
            visit.site, choices, visit.actor, visit.text("reason"), confirmed=confirmed
        )
    except DoubtError as doubt:
        remedy = "To go ahead, tick “I have checked”. If the page has no such box yet, study again."
        raise FieldError("meant", f"{doubt} {remedy}") from None
    return visit.go(visit.url("processes", version.process), f"Baseline version {version.number} is active.")
