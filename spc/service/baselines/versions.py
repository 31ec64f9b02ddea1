"""Use cases of the baseline store."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from spc.baselining.choosing import OnProgress
from spc.baselining.options import StudyOptions
from spc.domain.alerts import MISFIT
from spc.domain.events import BaselineActivated, Entry, Event, Renamed, SpecificationChanged
from spc.domain.judging import Rules
from spc.domain.old_sample import distinct_names, study_lots
from spc.domain.process import Process
from spc.domain.scales import Scales
from spc.domain.studied import Provenance, StudiedBaseline
from spc.domain.variable_names import VariableNames
from spc.errors import InputError, NotFoundError
from spc.readers.measurements import Measurements, Specification
from spc.readers.units import SAME, converts
from spc.service.baselines.carried_limits import (
    carried,
    check_units,
    limits_left_behind,
    lost_limits,
    unit_of_change,
)
from spc.service.site import Site, declare, record_change, require_process
from spc.settings import Settings
from spc.settings.values import check_process_name
from spc.stats.lots import Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.study.comparison import compare
from spc.store import alerts, events, lot_ranges, processes, regrouping
from spc.store import lots as lot_store
from spc.store.database import Transaction
from spc.store.lot_columns import PackedItems, unpack
from spc.store.lot_ranges import Mark, Span
from spc.store.rows import LARGEST_INTEGER
from spc.text.alert_texts import limits_lost


class NoBaselineError(NotFoundError):
    """The process has no baseline yet, so its lots must wait."""


@dataclass(frozen=True, eq=False)
class Version:
    process: str
    number: int
    created_at: datetime
    created_by: str
    reason: str
    baseline: StudiedBaseline
    # For the active version, the limits that people have set in the place of the baseline's.
    changed_limits: Mapping[str, Specification] = field(default_factory=dict)
    # The process's, whichever version this is.
    names: VariableNames = field(default_factory=VariableNames)
    # For one that has just been stored: the limits that are no longer checked.
    warnings: Sequence[str] = ()

    @property
    def variables(self) -> tuple[str, ...]:
        return self.baseline.model.variables

    def variables_as_in(self, others: Collection[str]) -> tuple[str, ...]:
        """Its variables in their order, with those that were renamed called as among `others`."""
        return self.names.translated(self.variables, others)

    def model_as_in(self, others: Collection[str]) -> BaselineModel:
        return self.baseline.model.renamed(self.variables_as_in(others))


def load_version(
    site: Site, transaction: Transaction, process: Process, number: int | None = None
) -> Version:
    """The active version, unless another is named."""
    name = process.name
    if number is None and (number := process.active_version) is None:
        raise NoBaselineError(f"{name} has no baseline yet. Make one with `spc baseline create {name} FILE`.")
    # After a restore, an id and a number can come to mean another baseline. The time of activation tells.
    if (key := ("baseline", process.id, number, process.activated_at)) not in site.cache:
        row = processes.baseline(transaction, process.id, number) if 0 < number <= LARGEST_INTEGER else None
        if row is None:
            raise NotFoundError(
                f"{name} has no baseline version {number}. `spc baseline list {name}` shows those it has."
            )
        baseline = StudiedBaseline.from_document(
            row["document"], row["old_items"] and unpack(row["old_items"])
        )
        site.cache[key] = Version(name, number, row["created_at"], row["created_by"], row["reason"], baseline)
    version: Version = site.cache[key]
    said: list[Entry[Event]] = events.between(transaction, process.id, [Renamed, SpecificationChanged])
    if renames := [entry.event.names for entry in said if isinstance(entry.event, Renamed)]:
        version = replace(version, names=VariableNames.after(renames))
    if number != process.active_version:
        return version
    changes = [entry for entry in said if isinstance(entry.event, SpecificationChanged)]
    changed = _changed_limits(site, transaction, process, version, changes) if changes else {}  # type: ignore[arg-type]
    return replace(version, changed_limits=changed) if changed else version


def _changed_limits(
    site: Site,
    transaction: Transaction,
    process: Process,
    version: Version,
    changes: Sequence[Entry[SpecificationChanged]],
) -> dict[str, Specification]:
    """On the version's scales. One that was made after a change, and states limits, has the later word."""
    known, names, found = version.baseline.provenance, version.names, {}
    if (key := ("units", process.id, process.activated_at, version.number)) not in site.cache and known.units:
        rows = processes.baseline_versions(transaction, process.id)
        units = {row["version"]: row["document"]["provenance"].get("units", {}) for row in rows}
        site.cache[key] = events.between(transaction, process.id, [BaselineActivated]), units.__getitem__
    for entry in changes:
        name = entry.event.variable
        unit = unit_of_change(entry, *site.cache[key], names) if known.units else ""  # type: ignore[call-arg]
        for heir, limits in carried(
            {name: entry.event.limits}, {name: unit}, version.baseline, names
        ).items():
            if heir not in known.specifications or entry.at >= version.created_at:
                found[heir] = limits
    return found


def get_version(site: Site, process: str, number: int | None = None) -> Version:
    with site.database.read() as transaction:
        return load_version(site, transaction, require_process(transaction, process), number)


def limits_in_settings(site: Site, process: str) -> dict[str, Specification]:
    given = site.settings.process(process).specifications
    return {name: Specification(**ends.model_dump()) for name, ends in given.items()}


def own_limits_in_settings(site: Site, version: Version) -> dict[str, Specification]:
    """On its scales. The settings may call a variable by any of its names, and give it another unit."""
    units = site.settings.process(version.process).units
    return carried(limits_in_settings(site, version.process), units, version.baseline, version.names)


def rules_for(
    site: Site, version: Version, file: Measurements | None = None, *, settings: Settings | None = None
) -> Rules:
    """The rules, units and specification limits that apply to the process's lots now.

    Give `settings` where they are about to change.
    """
    own, limits = (settings or site.settings).process(version.process), own_limits_in_settings(site, version)
    units = version.names.rekeyed(own.units, version.variables)
    rules = version.baseline.rules(own.window, units, {**version.changed_limits, **limits}, file)
    late_after = own.late_after.total_seconds()
    return replace(rules, run_rules=own.run_rules, alerts_off=own.alerts_off, late_after=late_after)


def _limits_lost(site: Site, before: Version, after: Version) -> list[str]:
    """Refuses a version under which some limit would be taken in the wrong unit."""
    stated, settings = after.baseline.provenance.specifications, site.settings.process(before.process)
    changed = {
        name: limits
        for name, limits in before.changed_limits.items()
        if name not in stated or name in after.changed_limits
    }
    units = {name: settings.units.get(name, "") for name in settings.specifications}
    check_units(
        before.baseline, after.baseline, after.names, changed, before.names.rekeyed(units, before.variables)
    )
    was, now = (rules_for(site, one).specifications for one in (before, after))
    had = {name: was[name] for name in before.variables if name in was}
    return [
        *lost_limits(had, now, after.variables, after.names),
        *limits_left_behind(before.baseline, after.baseline, had, now),
    ]


def _activate(
    site: Site, transaction: Transaction, process: Process, number: int, actor: str, reason: str
) -> list[str]:
    """Gives a warning for each limit that is no longer checked, and alerts for them."""
    before = load_version(site, transaction, process) if process.active_version else None
    processes.change(transaction, process.id, active_version=number, activated_at=site.now())
    declare(site, transaction, process, BaselineActivated(number), actor, reason)
    regrouping.follow(transaction, Span(process.id, process.lot_count + 1, process.lot_count), site.now())
    alerts.clear(transaction, process.id, MISFIT, site.now())
    change: dict[str, Any] = {"before": {"version": process.active_version}, "after": {"version": number}}
    record_change(
        site,
        transaction,
        actor,
        "baseline activated",
        f"version {number}",
        process=process.name,
        reason=reason,
        **change,
    )
    if before is None:
        return []
    after = load_version(site, transaction, require_process(transaction, process.name))
    if warnings := _limits_lost(site, before, after):
        alerts.add(transaction, process.id, site.now(), [limits_lost(number, warnings)])
    return warnings


def compared_with_active(site: Site, process: str, baseline: StudiedBaseline) -> StudiedBaseline:
    try:
        active = get_version(site, process)
    except NotFoundError:
        comparison = None
    else:
        units, variables = baseline.provenance.units, baseline.model.variables
        had = active.names.rekeyed(active.baseline.provenance.units, variables)
        other = [name for name, unit in had.items() if converts(unit, units.get(name, "")) != SAME]
        found = compare(baseline.model, active.model_as_in(variables), units=units, without=other)
        comparison = {**found, "version": active.number}
        for name in other:
            comparison["settings"].append(
                sentence := f"The unit of {name} went from {had[name]} to {units[name]}."
            )
            comparison["summary"] += f" {sentence}"
        if (before := active.baseline.provenance.model.kind) != (kind := baseline.provenance.model.kind):
            comparison["settings"].append(sentence := f"The model went from {before} to {kind}.")
            comparison["summary"] += f" {sentence}"
    return StudiedBaseline(baseline.model, baseline.provenance.model_copy(update={"comparison": comparison}))


def store_baseline(
    site: Site,
    process: str,
    baseline: StudiedBaseline,
    actor: str,
    reason: str = "",
    *,
    made_of: Version | None = None,
) -> Version:
    """Store a new version and make it active. One that is `made_of` the active one needs that unchanged."""
    baseline = compared_with_active(site, check_process_name(process), baseline)
    old, now = baseline.model.old, site.now()
    values = {
        "created_at": now,
        "created_by": actor,
        "reason": reason,
        "document": baseline.to_document(),
        "old_items": None if old is None else old.values.astype("<f8").tobytes(),
    }
    with site.database.write() as transaction:
        row = processes.ensure(transaction, process, now)
        if made_of:
            active = load_version(site, transaction, row)
            if (active.number, active.changed_limits) != (made_of.number, made_of.changed_limits):
                raise InputError(
                    f"The baseline of {process} or its limits changed meanwhile. Look again first."
                )
        number = processes.add_baseline(transaction, row.id, values)
        made_from = baseline.provenance.model_dump(include={"sources", "removed", "specifications"})
        record_change(
            site,
            transaction,
            actor,
            "baseline created",
            f"version {number}",
            process=process,
            reason=reason,
            after={**made_from, "alpha": baseline.model.alpha, "model": baseline.provenance.model.kind},
        )
        warnings = _activate(site, transaction, row, number, actor, reason)
    return Version(process, number, now, actor, reason, baseline, warnings=warnings)


def activate_baseline(site: Site, process: str, number: int, actor: str, reason: str = "") -> list[str]:
    """Gives a warning for each limit that is no longer checked."""
    with site.database.write() as transaction:
        row = require_process(transaction, process, lock=True)
        load_version(site, transaction, row, number)
        return (
            [] if row.active_version == number else _activate(site, transaction, row, number, actor, reason)
        )


def list_baselines(site: Site, process: str | None = None) -> list[dict[str, Any]]:
    with site.database.read() as transaction:
        chosen = [require_process(transaction, process)] if process else processes.every(transaction)
        return [
            {
                "process": owner.name,
                "version": row["version"],
                "active": row["version"] == owner.active_version,
                "created_at": row["created_at"].isoformat(),
                "created_by": row["created_by"],
                "reason": row["reason"],
                "variables": row["document"]["model"]["variables"],
                "alpha": row["document"]["model"]["alpha"],
                "items": sum((row["document"]["old_lots"] or {}).get("sizes", ())),
            }
            for owner in chosen
            for row in processes.baseline_versions(transaction, owner.id)
        ]


def version_json(site: Site, version: Version, *, budget: bool = False) -> dict[str, Any]:
    document = {
        "process": version.process,
        "version": version.number,
        "created_at": version.created_at.isoformat(),
        "created_by": version.created_by,
        "reason": version.reason,
        **version.baseline.to_json(rules_for(site, version)),
    }
    if budget:
        from spc.stats.study.alarm_budget import alarm_budget

        settings = site.settings.process(version.process)
        document["budget"] = alarm_budget(
            version.baseline.model,
            alerts_off=settings.alerts_off,
            window=settings.window,
            units=rules_for(site, version).units,
            run_rules=settings.run_rules,
        )
    return document


def lot_number(transaction: Transaction, process: Process, name: str) -> int:
    if (number := lot_store.latest_named(transaction, process.id, name)) is None:
        raise NotFoundError(
            f"{process.name} has no lot {name!r}. `spc results {process.name}` lists its lots."
        )
    return number


def named_span(transaction: Transaction, process: Process, first: str | None, last: str | None) -> Span:
    """The stored lots between these names. An end with no name is open."""
    start = lot_number(transaction, process, first) if first else 1
    return Span(process.id, start, lot_number(transaction, process, last) if last else process.lot_count)


def study_stored_lots(
    site: Site,
    process: str,
    first: str | None,
    last: str | None,
    options: StudyOptions,
    variables: tuple[str, ...] | None = None,
    on_progress: OnProgress | None = None,
    wanted_units: Mapping[str, str] | None = None,
) -> StudiedBaseline:
    """A baseline from a range of stored lots, named by its ends. It is not stored yet."""
    with site.database.read() as transaction:
        row = require_process(transaction, process)
        active = load_version(site, transaction, row)
        span = named_span(transaction, row, first, last)
        # Late lots among the others would break their order in time. A range of nothing else is meant.
        all_late = not lot_ranges.excerpts(transaction, Mark, span, 1, counting=True)
        stored = lot_ranges.excerpts(transaction, PackedItems, span, counting=True, late_too=all_late)
        if not stored:
            raise InputError(f"{process} has no lots in that range. Name the earlier lot first.")
        variables = variables or active.variables
        known, parts = active.baseline.provenance, []
        units = active.names.rekeyed(known.units, variables)
        angles = active.names.rekeyed(known.angles, variables)
        versions = {
            at: load_version(site, transaction, row, at) for at in {lot.baseline_version for lot in stored}
        }
        for lot in stored:
            kept = (own := versions[lot.baseline_version]).variables_as_in(variables)
            if missing := [name for name in variables if name not in kept]:
                raise InputError(
                    f"Lot {lot.name} was stored without {', '.join(missing)}. "
                    f"Choose from {', '.join(kept)}, or another range."
                )
            lots = lot.batch(kept).lots.only_variables(np.array([kept.index(name) for name in variables]))
            parts.append(
                Scales(units).lots(lots, own.names.rekeyed(own.baseline.provenance.units, variables))
            )
    names = distinct_names([lot.name for lot in stored])
    old = replace(Lots.join(parts), names=names)
    if not options.scores_gaps:
        old = old.only_items(old.complete & ~old.sides.any(axis=1))
    in_force = active.names.rekeyed({**known.specifications, **active.changed_limits}, variables)
    from_file = {
        name: how for name, how in known.limits_from_file.items() if name not in active.changed_limits
    }
    turns = [f"{name}={angle.turn!r}" for name, angle in angles.items() if name in variables]
    provenance = Provenance(
        sources=[f"stored lots {names[0]} to {names[-1]}"],
        reading=known.reading,
        units={name: unit for name, unit in units.items() if name in variables},
        specifications={name: limits for name, limits in in_force.items() if name in variables},
        limits_from_file=active.names.rekeyed(from_file, variables),
        file_units=active.names.rekeyed(known.file_units, variables),
    )
    options = replace(options, angles=[*turns, *options.angles])
    return study_lots(old, options, provenance, on_progress, wanted_units)
