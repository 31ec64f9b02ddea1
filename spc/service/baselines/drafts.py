"""A baseline in the making: an uploaded file or stored lots, studied as often as a person likes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from spc.baselining.options import AUTO, EXACT, StudyOptions
from spc.domain.incidents import Incident
from spc.domain.old_sample import options_for_old_sample, study_files
from spc.domain.studied import Provenance, StudiedBaseline, new_names
from spc.domain.variable_names import VariableNames
from spc.errors import InputError, NotFoundError
from spc.readers.inspection import describe
from spc.readers.measurements import Specification
from spc.readers.options import ReadOptions
from spc.readers.preview import OPTION_OF_ROLE, Preview, preview
from spc.readers.reading import read_bytes
from spc.readers.units import converts
from spc.service.baselines.carried_limits import carried, lost_limits, successor
from spc.service.baselines.draft_questions import questions_about
from spc.service.baselines.open_incidents import IncidentDoubts, incident_doubts, ongoing_incident
from spc.service.baselines.versions import (
    Version,
    compared_with_active,
    get_version,
    limits_in_settings,
    rules_for,
    store_baseline,
    study_stored_lots,
)
from spc.service.ingest.uploads import forget_upload, kept_upload
from spc.service.site import Site
from spc.service.specification_changes import DoubtError
from spc.service.views.baseline_view import raw_centre
from spc.settings.values import check_process_name
from spc.stats.angles import FULL_TURN
from spc.store.rows import Row

# What a person may have said about the old sample's shape, and should not have to say again.
_POINTED = (
    "layout",
    "retest",
    "ignore_limits",
    "header_row",
    "header_rows",
    "lot_size",
    "lot_per_file",
    *OPTION_OF_ROLE.values(),
)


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
    cells: Preview | None = None
    read: dict[str, Any] | None = None
    # The columns that could be variables.
    candidates: list[str] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)
    # The columns that could name a group or a tool.
    labels: list[str] = field(default_factory=list)
    units: Mapping[str, str] = field(default_factory=dict)
    specifications: Mapping[str, Specification] = field(default_factory=dict)
    limits_from_file: Mapping[str, str] = field(default_factory=dict)
    # A sentence for each limit in force that it would no longer check.
    lost_limits: Sequence[str] = ()
    baseline: StudiedBaseline | None = None
    problem: str | None = None
    # The variables whose unit, and those whose limits, the settings give. No draft can change these.
    locked_units: Collection[str] = ()
    locked_limits: Collection[str] = ()
    # The version that it would take the place of.
    replaces: int | None = None
    questions: Sequence[str] = ()
    # Its stored lots that lie in incidents, and the incident that activating it would end.
    in_incidents: IncidentDoubts = field(default_factory=IncidentDoubts)
    ends: Incident | None = None

    @property
    def reading_doubts(self) -> list[str]:
        return [doubt.message for doubt in self.baseline.provenance.reading_doubts] if self.baseline else []

    @property
    def doubts(self) -> list[str]:
        """All that a person must confirm before it is activated."""
        return [*self.in_incidents.questions, *self.reading_doubts, *self.questions]


def _from_file(site: Site, choices: Choices, upload: Row, draft: Draft) -> StudiedBaseline:
    options = options_for_old_sample(
        choices.reading.over(site.settings.process(choices.process)), choices.study
    )
    draft.candidates = draft.variables = list(options.variables or ())
    draft.cells = preview(upload["content"], upload["name"], options, zone=site.settings.timezone)
    if (file := draft.cells.measurements) is None:
        raise InputError(draft.cells.problem)
    draft.read, draft.variables = describe(file), list(file.variables)
    draft.units, draft.specifications = file.units, file.specifications
    draft.labels = list(file.labels)
    taken = {file.settled.lot_column, file.settled.time_column, *choices.reading.columns_named()}
    draft.candidates = [*file.variables, *(name for name in file.other_columns if name not in taken)]
    return study_files([file], choices.study, units=choices.units)


def _from_stored(site: Site, choices: Choices, draft: Draft) -> StudiedBaseline:
    draft.candidates = list(get_version(site, choices.process).variables)
    draft.variables = list(choices.reading.variables or draft.candidates)
    baseline = study_stored_lots(
        site,
        choices.process,
        choices.first,
        choices.last,
        choices.study,
        choices.reading.variables,
        None,
        choices.units,
    )
    draft.labels = list(baseline.model.old.labels if baseline.model.old else ())
    return baseline


def _active(site: Site, process: str) -> Version | None:
    try:
        return get_version(site, process)
    except NotFoundError:
        return None


def _annotate(
    site: Site, draft: Draft, choices: Choices, active: Version | None, baseline: StudiedBaseline | None
) -> None:
    """The active version's units and specification limits carry over, unless others are stated."""
    earlier = active.baseline.provenance if active else Provenance()
    names, settings = active.names if active else VariableNames(), site.settings.process(choices.process)
    if baseline:
        draft.units = baseline.provenance.units
    if baseline and choices.upload:
        draft.specifications = baseline.provenance.specifications

    def brought(limits: Mapping[str, Specification], units: Mapping[str, str]) -> dict[str, Specification]:
        return carried(limits, units, baseline, names) if baseline else names.rekeyed(limits, draft.variables)

    set_units = new_names(names.rekeyed(settings.units, draft.variables), draft.units)
    set_limits = brought(limits_in_settings(site, choices.process), settings.units)
    units = {**names.rekeyed(earlier.units, draft.variables), **draft.units, **choices.units, **set_units}
    in_force = brought(rules_for(site, active).specifications if active else {}, earlier.units)
    stated, of_file = brought(earlier.specifications, earlier.units), draft.specifications
    limits = {**in_force, **of_file}
    for name, unit in earlier.units.items():
        heir = successor(name, draft.variables, names)
        if heir in in_force and heir not in of_file and not converts(unit, units.get(heir, "")):
            del limits[heir]
    # Limits that were set apart from the baseline end only if the new one states that there are none.
    set_apart = {name for name, own in in_force.items() if own != stated.get(name, Specification())}
    for name, typed in choices.specifications.items():
        ends = (typed.lower, typed.upper)
        if (fixed := set_limits.get(name)) and ends not in ((None, None), (fixed.lower, fixed.upper)):
            draft.problem = (
                f"The settings file gives the limits of {name}, so those typed here would not be used. "
                "Change them there, or study again to use them as they are."
            )
        # A nominal and a natural boundary have no field, and stay.
        limits[name] = replace(limits.get(name, Specification()), lower=typed.lower, upper=typed.upper)
        limits |= brought({name: limits[name]}, {})
    limits |= set_limits
    draft.locked_units, draft.locked_limits = set_units.keys(), set_limits.keys()
    draft.units = {name: units[name] for name in draft.variables if units.get(name)}
    draft.specifications = {
        name: own
        for name in draft.variables
        if (own := limits.get(name, Specification())) != Specification() or name in set_apart
    }
    read = baseline.provenance.limits_from_file if baseline else {}
    before = names.rekeyed(earlier.limits_from_file, draft.variables)
    draft.limits_from_file = {
        name: how
        for origins, theirs in ((before, stated), (read, of_file))
        for name, how in origins.items()
        if name in draft.specifications and draft.specifications[name] == theirs.get(name)
    }
    if baseline and active:
        had = {
            name: own
            for name, own in rules_for(site, active).specifications.items()
            if name in active.variables
        }
        now = {name: own for name, own in draft.specifications.items() if own.has_limits or name in set_apart}
        draft.lost_limits = list(lost_limits(had, now, draft.variables, names))


def make_draft(site: Site, choices: Choices) -> Draft:
    check_process_name(choices.process)
    upload = kept_upload(site, choices.upload) if choices.upload else None
    active = _active(site, choices.process) if upload else get_version(site, choices.process)
    draft, baseline = Draft(upload["name"] if upload else "stored lots"), None
    try:
        baseline = _from_file(site, choices, upload, draft) if upload else _from_stored(site, choices, draft)
    except InputError as error:
        draft.problem = str(error)
    _annotate(site, draft, choices, active, baseline)
    draft.replaces = active.number if active else None
    if baseline and not draft.problem:
        draft.questions = questions_about(baseline, draft.specifications)
        draft.ends = ongoing_incident(site, choices.process) if active else None
        if not upload:
            draft.in_incidents = incident_doubts(site, choices.process, choices.first, choices.last, baseline)
        provenance = baseline.provenance.model_copy(
            update={name: getattr(draft, name) for name in ("units", "specifications", "limits_from_file")}
        )
        draft.baseline = compared_with_active(
            site, choices.process, StudiedBaseline(baseline.model, provenance)
        )
    return draft


def _reading_like(site: Site, choices: Choices, active: Version) -> ReadOptions | None:
    """How to read the file as the active version's old sample was read. None if it lacks those variables."""
    if not choices.upload:
        return ReadOptions()
    upload, before = kept_upload(site, choices.upload), active.baseline.provenance.reading
    given = ReadOptions(keep_sparse=True).over(site.settings.process(choices.process))

    def settled(options: ReadOptions) -> ReadOptions | None:
        try:
            file = read_bytes(
                upload["content"], upload["name"], options.over(given), zone=site.settings.timezone
            )
        except InputError:
            return None  # The draft says why.
        has_all = set(active.variables_as_in(file.variables)) <= set(file.variables)
        return file.settled if has_all else None

    def naming(reading: ReadOptions, file: ReadOptions) -> ReadOptions:
        return ReadOptions(variables=active.variables_as_in(file.variables or ())).over(reading)

    found = settled(ReadOptions())
    differing = {
        option: value
        for option in _POINTED
        if (value := getattr(before, option))
        and option != "variables"
        and value != getattr(found, option, None)
    }
    # This file's preamble may be of another length.
    any_header = {option: value for option, value in differing.items() if not option.startswith("header")}
    for options in (any_header, differing) if found is None else (any_header,):
        if options and (own := settled(reading := ReadOptions(**options))):
            return naming(reading, own)
    return None if found is None else naming(ReadOptions(), found)


def like_active(site: Site, choices: Choices) -> Choices:
    """A new version begins from the active one's choices, so that none changes unnoticed."""
    wanted = site.settings.process(choices.process).model or AUTO
    if (active := _active(site, choices.process)) is None:
        return replace(choices, study=StudyOptions(model=wanted))
    model, before = active.baseline.model, active.baseline.provenance.model
    study = StudyOptions(
        alpha=before.alpha or model.alpha,
        lot_variation=model.lot_variation if before.asked == EXACT else "none",
        model=wanted if before.asked == EXACT else before.asked,
        group=before.group,
        tool_column=before.tool_column,
        false_alerts=before.false_alerts,
        confidence=before.confidence,
        given=model.given,
    )
    if (reading := _reading_like(site, choices, active)) is None:
        return replace(choices, study=study)
    model = active.model_as_in(reading.variables or ())
    centre = dict(zip(model.variables, raw_centre(model), strict=True))
    angles = list(active.names.rekeyed(active.baseline.provenance.angles, model.variables).items())
    study = replace(
        study, angles=[name if one.turn == FULL_TURN else f"{name}={one.turn!r}" for name, one in angles]
    )
    study = replace(study, log=model.log, given=model.given, target=centre if model.known_target else None)
    return replace(choices, study=study, reading=ReadOptions(variables=model.variables).over(reading))


def activate_draft(
    site: Site, choices: Choices, actor: str, reason: str, *, confirmed: bool = False
) -> Version:
    draft = make_draft(site, choices)
    if draft.baseline is None:
        raise InputError(draft.problem)
    if (doubts := [*draft.in_incidents.questions, *draft.reading_doubts]) and not confirmed:
        raise DoubtError(doubts[0])
    version = store_baseline(site, choices.process, draft.baseline, actor, reason)
    if choices.upload:
        forget_upload(site, choices.upload)
    return version
