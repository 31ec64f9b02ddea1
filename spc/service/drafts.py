"""A baseline in the making: an uploaded file or stored lots, studied as often as a person likes."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

from spc.errors import InputError, NotFoundError
from spc.library.studied import StudiedBaseline, annotated, study_files
from spc.readers.measurements import Specification
from spc.readers.options import ReadOptions
from spc.readers.reading import read_bytes
from spc.readers.report import describe
from spc.service.baselines import (
    Version,
    compared_with_active,
    get_version,
    store_baseline,
    study_stored_lots,
)
from spc.service.site import Site
from spc.settings.values import check_process_name
from spc.stats.study import StudyOptions
from spc.store import writings
from spc.store.rows import Row

_UPLOADS_KEPT = timedelta(days=2)


@dataclass(frozen=True)
class Choices:
    """With no `upload`, the old sample is the process's stored lots from `first` to `last`."""

    process: str
    upload: str | None = None
    first: str | None = None
    last: str | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)
    study: StudyOptions = field(default_factory=StudyOptions)
    units: Mapping[str, str] = field(default_factory=dict)
    specifications: Mapping[str, Specification] = field(default_factory=dict)


@dataclass
class Draft:
    """As far as it got. `problem` says what stopped it, so that the choices can be mended."""

    source: str = ""
    read: dict[str, Any] | None = None
    # The columns that could be variables.
    candidates: list[str] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)
    units: Mapping[str, str] = field(default_factory=dict)
    specifications: Mapping[str, Specification] = field(default_factory=dict)
    baseline: StudiedBaseline | None = None
    problem: str | None = None


def keep_upload(site: Site, name: str, content: bytes, actor: str) -> str:
    token, now = secrets.token_urlsafe(16), site.now()
    upload = {"token": token, "name": name, "content": content, "created_at": now, "created_by": actor}
    with site.database.write() as transaction:
        writings.add_upload(transaction, upload, forget_before=now - _UPLOADS_KEPT)
    return token


def _upload(site: Site, token: str) -> Row:
    with site.database.read() as transaction:
        if (upload := writings.upload(transaction, token)) is None:
            raise NotFoundError(
                "This draft has been activated, or its file is no longer kept. Upload the file again."
            )
        return upload


def _from_file(site: Site, choices: Choices, upload: Row, draft: Draft) -> StudiedBaseline:
    options = choices.reading.over(site.settings.process(choices.process))
    draft.candidates = draft.variables = list(options.variables or ())
    file = read_bytes(upload["content"], upload["name"], options, zone=site.settings.timezone)
    draft.read, draft.variables = describe(file), list(file.variables)
    draft.units, draft.specifications = file.units, file.specifications
    taken = (file.settled.lot_column, file.settled.time_column)
    draft.candidates = [*file.variables, *(name for name in file.other_columns if name not in taken)]
    return study_files([file], choices.study)


def _from_stored(site: Site, choices: Choices, active: Version, draft: Draft) -> StudiedBaseline:
    draft.candidates = list(active.variables)
    draft.variables = list(choices.reading.variables or active.variables)
    draft.units, draft.specifications = (
        active.baseline.provenance.units,
        active.baseline.provenance.specifications,
    )
    return study_stored_lots(
        site, choices.process, choices.first, choices.last, choices.study, choices.reading.variables
    )


def make_draft(site: Site, choices: Choices) -> Draft:
    check_process_name(choices.process)
    source = _upload(site, choices.upload) if choices.upload else get_version(site, choices.process)
    draft = Draft("stored lots" if isinstance(source, Version) else source["name"])
    try:
        if isinstance(source, Version):
            baseline = _from_stored(site, choices, source, draft)
        else:
            baseline = _from_file(site, choices, source, draft)
        baseline = annotated(baseline, choices.units, choices.specifications)
        draft.baseline = compared_with_active(site, choices.process, baseline)
    except InputError as error:
        draft.problem = str(error)
    draft.units = {**draft.units, **choices.units}
    draft.specifications = {**draft.specifications, **choices.specifications}
    return draft


def like_active(site: Site, choices: Choices) -> Choices:
    """A new version begins from the active one's alpha, so that it never changes unnoticed."""
    try:
        model = get_version(site, choices.process).baseline.model
    except NotFoundError:
        return choices
    log = () if choices.upload else model.log
    return replace(choices, study=StudyOptions(alpha=model.alpha, log=log, lot_variation=model.lot_variation))


def activate_draft(site: Site, choices: Choices, actor: str, reason: str) -> Version:
    draft = make_draft(site, choices)
    if draft.baseline is None:
        raise InputError(draft.problem)
    version = store_baseline(site, choices.process, draft.baseline, actor, reason)
    if choices.upload:
        with site.database.write() as transaction:
            writings.forget_upload(transaction, choices.upload)
    return version
