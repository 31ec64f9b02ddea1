"""Accept the new level of some variables: a version that is the active one with only their centres moved."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from spc.domain.moved import MovedVariable, in_units
from spc.domain.studied import Acceptance, AcceptedLevel, StudiedBaseline
from spc.errors import InputError
from spc.service.baselines.moved import Finding, Moved, moved_variables
from spc.service.baselines.versions import Version, store_baseline
from spc.service.ingest.corrections import checked_reason
from spc.service.site import Site
from spc.service.specification_changes import DoubtError
from spc.stats.levels.shifting import shifted, with_computed
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.phrasing import listed
from spc.text import level_texts as wording


class Accepted(NamedTuple):
    version: Version
    step: Acceptance
    # What was confirmed, the incident that ended, and the variables that are still away.
    warnings: list[str]


def accept_levels(
    site: Site,
    process: str,
    variables: Sequence[str],
    actor: str,
    reason: str,
    *,
    confirmed: bool = False,
    seen_version: int | None = None,
) -> Accepted:
    """`variables` may go by any of their names. `seen_version` is the one that the person was looking at."""
    reason, found = checked_reason(reason), moved_variables(site, process)
    active = found.version
    if seen_version not in (None, active.number):
        raise InputError(
            f"Baseline {active.number} has taken the place of baseline {seen_version} meanwhile. "
            "Look again at what has moved."
        )
    chosen = _chosen(found, variables)
    questions = [question for finding in chosen for question in finding.questions]
    if questions and not confirmed:
        raise DoubtError(" ".join(questions))
    baseline = _with_levels(active, {finding.variable.name: finding.variable for finding in chosen})
    version = store_baseline(site, active.process, baseline, actor, reason, made_of=active)
    warnings = [*questions, *([wording.ended_incident(found.incident)] if found.incident else [])]
    if others := [finding.variable.name for finding in found.findings if finding not in chosen]:
        warnings.append(f"Also moved, and still judged by the usual level: {listed(others, 8)}.")
    return Accepted(version, baseline.provenance.accepted[-1], warnings)


def _chosen(found: Moved, variables: Sequence[str]) -> list[Finding]:
    active, by_name = found.version, {finding.variable.name: finding for finding in found.findings}
    look = wording.command("moved", active.process)
    if not variables:
        raise InputError("Choose at least one variable whose new level to accept.")
    chosen = {}
    for given in variables:
        [name] = active.names.translated([given], active.variables)
        if name not in active.variables:
            raise InputError(
                f"{active.process} has no variable {given!r}. {look} lists those that have moved."
            )
        if name not in by_name:
            raise InputError(
                f"The latest lots show no new level of {given}, so there is none to accept. "
                + (f"Choose from {listed(list(by_name), 8)}." if by_name else found.summary)
            )
        if obstacle := by_name[name].obstacle:
            raise InputError(obstacle)
        chosen[name] = by_name[name]
    return list(chosen.values())


def _with_levels(active: Version, chosen: Mapping[str, MovedVariable]) -> StudiedBaseline:
    before, known = active.baseline.model, active.baseline.provenance
    shifts = with_computed(before, {name: one.move.shift for name, one in chosen.items()})
    levels = [_level(before, name, shift, chosen.get(name)) for name, shift in shifts.items()]
    steps = [*known.accepted, Acceptance(active.number, levels)]
    concerns = [concern for concern in known.concerns if concern.code != wording.SHIFTED]
    update = {
        "accepted": steps,
        "concerns": [wording.shifted_concern(steps, before.old is not None), *concerns],
        # The new version's limits have the later word, so it must state those that people have set.
        "specifications": {**known.specifications, **active.changed_limits},
        "limits_from_file": known.with_limits(active.changed_limits).limits_from_file,
    }
    stretches = {name: one.move.stretch for name, one in chosen.items()}
    return StudiedBaseline(shifted(before, shifts, stretches), known.model_copy(update=update))


def _level(model: BaselineModel, name: str, shift: float, one: MovedVariable | None) -> AcceptedLevel:
    centre, logged = float(model.centre[model.variables.index(name)]), name in model.log
    before, after = in_units(centre, logged), in_units(centre + shift, logged)
    if one is None:
        return AcceptedLevel(name, before, after)
    return AcceptedLevel(
        name, before, after, one.first_lot, one.last_lot, one.move.level_lots, one.since_lot, one.since
    )
