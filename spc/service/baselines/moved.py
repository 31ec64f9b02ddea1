"""Which of a process's variables have moved away from its active baseline, and since when."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spc.domain.incidents import Incident
from spc.domain.judging import Rules
from spc.domain.moved import MovedVariable, Readings
from spc.domain.process import Process
from spc.domain.specification import outside
from spc.readers.measurements import Specification
from spc.service.baselines.level_questions import obstacle_to, questions_about_level
from spc.service.baselines.open_incidents import ongoing_incident
from spc.service.baselines.versions import Version, load_version, rules_for
from spc.service.site import Site, require_process
from spc.stats.levels.change_points import FEWEST_TO_TELL
from spc.stats.levels.moves import Move, find_moves, unseen_variables
from spc.stats.lots import Bools, Lots
from spc.stats.models.expectations.wear import Tool
from spc.stats.phrasing import Scale
from spc.store import lot_ranges
from spc.store.database import Transaction
from spc.store.lot_columns import PackedItems, unpack
from spc.store.lot_ranges import Mark, Span, Trace
from spc.text import level_texts as wording

# One look reads so many lots at most, and fewer of large ones, though never too few to accept a level.
MOST_LOTS, _MOST_READINGS, _FEWEST_LARGE = 500, 2_000_000, 40
# It reaches back through at most so many acceptances.
_MOST_STEPS = 10


class Finding(NamedTuple):
    variable: MovedVariable
    # Why its level can't be accepted, or else what a person must confirm.
    obstacle: str | None
    questions: list[str]

    def to_json(self) -> dict[str, Any]:
        one = self.variable
        return {
            "variable": one.name,
            "unit": one.scale.unit,
            "usual": one.usual,
            "now": one.now,
            "seen": one.move.seen,
            "since_lot": one.since_lot,
            "since_number": one.since_number,
            "since": one.since.isoformat(),
            "may_be_older": one.may_be_older,
            "lots": one.move.lots,
            "level_lots": one.move.level_lots,
            "obstacle": self.obstacle,
            "questions": self.questions,
        }


@dataclass(frozen=True)
class Moved:
    version: Version
    # How many were looked at.
    lots: int
    # The largest move first.
    findings: list[Finding]
    # The variables that those lots say too little of.
    unseen: list[str]
    # The incident that accepting a level would end.
    incident: Incident | None

    @property
    def summary(self) -> str:
        if self.lots < FEWEST_TO_TELL:
            return wording.too_few_to_tell(self.lots, FEWEST_TO_TELL, self.version.number)
        summary = wording.summary(len(self.findings), self.lots, self.version.number)
        return f"{summary} {wording.unseen(self.unseen)}" if self.unseen else summary

    @property
    def acceptable(self) -> list[str]:
        return [finding.variable.name for finding in self.findings if not finding.obstacle]

    @property
    def warnings(self) -> list[str]:
        if self.incident is None or not self.acceptable:
            return []
        return [wording.ends_incident(self.incident, "Accepting a level")]

    def to_json(self) -> dict[str, Any]:
        """docs/json.md describes this shape."""
        return {
            "process": self.version.process,
            "version": self.version.number,
            "lots": self.lots,
            "summary": self.summary,
            "moved": [finding.to_json() for finding in self.findings],
            "unseen": self.unseen,
            "incident": self.incident.id if self.incident else None,
            "warnings": self.warnings,
        }


class _Recent(NamedTuple):
    marks: Sequence[Mark]
    lots: Lots
    tools: list[Tool] | None
    # For each lot and variable: whether the variable's centre has been moved since that lot.
    hidden: Bools


def _forebears(site: Site, transaction: Transaction, row: Process, active: Version) -> dict[int, set[str]]:
    """The active version and those that it came from by acceptances, each with the variables moved since.

    Their lots still speak for the other variables, so a second one can be accepted right after the first.
    """
    found: dict[int, set[str]] = {active.number: set()}
    later = active
    while (steps := later.baseline.provenance.accepted) and len(found) <= _MOST_STEPS:
        # An imported baseline's steps were taken elsewhere, where the same number meant another version.
        if not 0 < steps[-1].from_version < later.number:
            break
        earlier = load_version(site, transaction, row, steps[-1].from_version)
        own, other = later.baseline.model, earlier.baseline.model
        alike = own.takes_items_as(other) and np.array_equal(
            own.charts.law.covariance, other.charts.law.covariance
        )
        if not alike or earlier.baseline.provenance.accepted != steps[:-1]:
            break
        found[earlier.number] = found[later.number] | {level.variable for level in steps[-1].levels}
        later = earlier
    return found


def _recent(site: Site, transaction: Transaction, row: Process, version: Version) -> _Recent | None:
    forebears, span = _forebears(site, transaction, row, version), Span(row.id, 1, row.lot_count)
    traces = lot_ranges.excerpts(transaction, Trace, span, MOST_LOTS, counting=True)
    count = readings = 0
    for lot in reversed(traces):
        readings += lot.size * len(version.variables)
        if lot.baseline_version not in forebears or (readings > _MOST_READINGS and count >= _FEWEST_LARGE):
            break
        count += 1
    if not count:
        return None
    traces, tools = traces[-count:], None
    items = lot_ranges.excerpts(transaction, PackedItems, span, count, counting=True)
    if version.baseline.model.preparation.wear:
        tools = [Tool(*unpack(lot.trace or b"")[-len(Tool._fields) :].tolist()) for lot in traces]
    moved_since = {number: np.isin(version.variables, list(names)) for number, names in forebears.items()}
    return _Recent(
        lot_ranges.excerpts(transaction, Mark, span, count, counting=True),
        Lots.join([lot.batch(version.variables).lots for lot in items]),
        tools,
        np.array([moved_since[lot.baseline_version] for lot in traces]),
    )


def _in_plant_terms(move: Move, recent: _Recent, logged: bool, rules: Rules) -> MovedVariable:
    name, column = move.variable, recent.lots.variables.index(move.variable)
    own = recent.lots.only_variables(np.array([column]))
    read = np.flatnonzero((own.counts[:, 0] > 0) & ~recent.hidden[:, column])
    level = own.take(read[read >= move.level_from])
    values = level.values[~np.isnan(level.values)]
    readings = Readings(
        len(values),
        int(outside(level, rules.specifications).sum()),
        int(np.count_nonzero(level.sides)),
        float(np.std(np.log(values) if logged else values)),
    )
    since = recent.marks[move.since]
    return MovedVariable(
        move,
        Scale(name, rules.units.get(name, ""), logged),
        since.number,
        since.name,
        since.time,
        bool(move.since == read[0] and since.number > 1),
        level.names[0],
        level.names[-1],
        readings,
        rules.specifications.get(name, Specification()),
    )


def moved_variables(site: Site, process: str) -> Moved:
    with site.database.read() as transaction:
        row = require_process(transaction, process)
        version = load_version(site, transaction, row)
        recent = _recent(site, transaction, row, version)
    model, rules, findings = version.baseline.model, rules_for(site, version), []
    if recent and len(recent.lots) >= FEWEST_TO_TELL:
        for move in find_moves(model, recent.lots, recent.tools, recent.hidden):
            one = _in_plant_terms(move, recent, move.variable in model.log, rules)
            obstacle = obstacle_to(one)
            findings.append(Finding(one, obstacle, [] if obstacle else questions_about_level(one, model)))
    unseen = (
        unseen_variables(model, recent.lots, recent.hidden) if recent else list(model.charts.law.variables)
    )
    return Moved(
        version, len(recent.lots) if recent else 0, findings, unseen, ongoing_incident(site, row.name)
    )
