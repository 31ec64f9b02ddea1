"""Change specification limits without a new baseline. They hold from the next lot on."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from spc.domain.events import Entry, SpecificationChanged
from spc.domain.specification import outside
from spc.errors import InputError
from spc.readers.measurements import Specification
from spc.readers.options import MOST_DECIMALS
from spc.service.baselines.versions import Version, load_version, own_limits_in_settings, rules_for
from spc.service.ingest.corrections import checked_reason
from spc.service.site import Site, declare, record_change, require_process
from spc.service.specifications import Period, periods
from spc.store import events, lot_ranges
from spc.store.lot_ranges import Mark, Span

# A capable process has far less of its old sample outside, so limits that put more there may be mistyped.
_DOUBTFUL_SHARE = 0.05
LOCKED = "The settings file sets these limits, and overrides all others. Change them in spc.toml."
Origin = Literal["settings", "change", "baseline", "none"]


class DoubtError(InputError):
    """What was asked for may be a slip, such as mistyped limits. It is done once a person confirms it."""


class InForce(NamedTuple):
    variable: str
    unit: str
    limits: Specification
    origin: Origin


class NamedPeriod(NamedTuple):
    period: Period
    first: Mark
    last: Mark


class Specifications(NamedTuple):
    now: list[InForce]
    # Both oldest first.
    periods: list[NamedPeriod]
    changes: list[Entry[SpecificationChanged]]

    def to_json(self) -> dict[str, Any]:
        return {
            "specifications": {
                one.variable: {**one.limits.to_json(), "origin": one.origin} for one in self.now
            },
            "periods": [
                {
                    "first_number": period.first,
                    "last_number": period.last,
                    "first_lot": first.name,
                    "last_lot": last.name,
                    "specifications": {name: ends.to_json() for name, ends in period.specifications.items()},
                }
                for period, first, last in self.periods
            ],
            "changes": [
                {**one.event.to_document(), "first_number": one.number, **one.who_and_why()}
                for one in self.changes
            ],
        }


def specifications_of(site: Site, process: str) -> Specifications:
    with site.database.read() as transaction:
        row = require_process(transaction, process)
        version = load_version(site, transaction, row)
        changes = events.between(transaction, row.id, [SpecificationChanged])
        runs = periods(transaction, row, 1, row.lot_count, site)
        ends = Span.of_numbers(row.id, sorted({number for run in runs for number in (run.first, run.last)}))
        marks = {mark.number: mark for mark in lot_ranges.excerpts(transaction, Mark, ends)}
    origins: dict[Origin, Mapping[str, Specification]] = {
        "settings": own_limits_in_settings(site, version),
        "change": version.changed_limits,
        "baseline": version.baseline.provenance.specifications,
        "none": dict.fromkeys(version.variables, Specification()),
    }
    units, now = rules_for(site, version).units, []
    for name in version.variables:
        origin = next(origin for origin, limits in origins.items() if name in limits)
        now.append(InForce(name, units.get(name, ""), origins[origin][name], origin))
    return Specifications(now, [NamedPeriod(run, marks[run.first], marks[run.last]) for run in runs], changes)


def _with_fields(name: str, limits: Specification, fields: Mapping[str, Any]) -> Specification:
    if (decimals := fields.get("decimals")) is None:
        return replace(limits, **fields)
    if not (float(decimals).is_integer() and abs(decimals) <= MOST_DECIMALS):
        raise InputError(
            f"{name} can't be rounded to {decimals:g} decimals. Give a whole number up to {MOST_DECIMALS}: "
            "as many as the limit has, such as 1 for 7.5."
        )
    return replace(limits, **{**fields, "decimals": int(decimals)})


def _check(name: str, limits: Specification) -> None:
    rising = {
        "lower boundary": limits.lower_boundary,
        "lower limit": limits.lower,
        "nominal": limits.nominal,
        "upper limit": limits.upper,
        "upper boundary": limits.upper_boundary,
    }
    given = [(what, value) for what, value in rising.items() if value is not None]
    for index, (what, value) in enumerate(given):
        if not math.isfinite(value):
            raise InputError(f"The {what} of {name} can't be {value}. Give a number, or leave it out.")
        for lower, below in given[:index]:
            if below > value or (below == value and lower.startswith("lower") and what.startswith("upper")):
                raise InputError(
                    f"The {lower} of {name}, {below:.10g}, must be below its {what}, {value:.10g}."
                )


def _doubt(version: Version, name: str, limits: Specification) -> str | None:
    if (old := version.baseline.model.old) is None:
        return None
    column = old.variables.index(name)
    count, readings = (
        int(outside(replace(old, stated={}), {name: limits}).sum()),
        int(old.counts[:, column].sum()),
    )
    if count <= _DOUBTFUL_SHARE * readings:
        return None
    values = [value for value in old.values[:, column].tolist() if not math.isnan(value)]
    return (
        f"These limits put {count:,} of the old sample's {readings:,} readings of {name} outside: "
        f"they run from {min(values):.6g} to {max(values):.6g}. Are the limits right?"
    )


def change_specifications(
    site: Site,
    process: str,
    changes: Mapping[str, Mapping[str, float | None]],
    actor: str,
    reason: str,
    *,
    confirmed: bool = False,
) -> list[str]:
    """`changes` has, by variable, the fields of `Specification` to set. Gives the variables that changed."""
    reason, changed = checked_reason(reason), []
    with site.database.write() as transaction:
        row = require_process(transaction, process, lock=True)
        version = load_version(site, transaction, row)
        in_force = rules_for(site, version).specifications
        for name, fields in version.names.rekeyed(changes, version.variables).items():
            if name not in version.variables:
                raise InputError(
                    f"{row.name} has no variable {name!r}. Choose from {', '.join(version.variables)}."
                )
            was = in_force.get(name, Specification())
            limits = version.baseline.scales.rescaling(name).specification(_with_fields(name, was, fields))
            if limits == was:
                continue
            if name in own_limits_in_settings(site, version):
                raise InputError(f"The limits of {name} can't be changed here. {LOCKED}")
            _check(name, limits)
            if not confirmed and (doubt := _doubt(version, name, limits)):
                raise DoubtError(doubt)
            declare(site, transaction, row, SpecificationChanged(name, limits), actor, reason)
            record_change(
                site,
                transaction,
                actor,
                "specification changed",
                name,
                process=row.name,
                reason=reason,
                before=was.to_json(),
                after=limits.to_json(),
            )
            changed.append(name)
    return changed
