"""Decide what is expected of an item before any model is fitted: by its group, tool and conditions."""

from dataclasses import replace

import numpy as np

from spc.baselining.curves import fit_conditions
from spc.baselining.fitting import check_magnitude
from spc.baselining.given import given_columns
from spc.baselining.options import AUTO, CALIBRATED, WEAR, StudyOptions
from spc.errors import InputError
from spc.stats.gaps import zeroed
from spc.stats.lots import Bools, Ints, Lots
from spc.stats.models.checks import quoted
from spc.stats.models.expectations.censoring import Margins
from spc.stats.models.expectations.conditions import Conditions
from spc.stats.models.expectations.formulas import Formulas
from spc.stats.models.expectations.groups import Groups
from spc.stats.models.expectations.wear import Wear, declared, marks
from spc.stats.models.normal import take_logs
from spc.stats.models.preparation import Preparation, background
from spc.stats.study.structure import find_group_column, find_tool_changes

# A variable with fewer readings than this, and fewer than half of the items, has too few to chart.
_FEWEST_READINGS = 10


def columns_with_readings(old: Lots) -> Ints:
    counts = (~np.isnan(old.values) & (old.sides == 0)).sum(axis=0)
    columns = np.flatnonzero(counts >= min(_FEWEST_READINGS, len(old.values) / 2))
    if not len(columns):
        raise InputError(
            "No variable of the old sample has enough readings. Give an old sample with fewer gaps."
        )
    return columns


def chartable(old: Lots, options: StudyOptions) -> Ints:
    """The columns that have readings enough, and are no conditions."""
    others = np.delete(np.arange(len(old.variables)), given_columns(old.variables, options.given))
    return others[columns_with_readings(old.only_variables(others))]


def constant(old: Lots) -> Bools:
    """Up to the last bits, which a conversion of units may disturb."""
    most = np.fmax.reduce(old.values, axis=0)
    return np.abs(zeroed(old.values - most)).max(axis=0) <= 8 * np.spacing(np.abs(most))


def prepare(
    old: Lots, log: tuple[str, ...], options: StudyOptions, charted: Ints, computed: Ints
) -> Preparation:
    """`computed` are the columns that follow from the `charted` ones and the conditions."""
    scaled, given = take_logs(old, log), given_columns(old.variables, options.given)
    margins = Margins.fit(scaled) if options.scores_gaps else None
    readings = margins.resolved(scaled) if margins else scaled
    still = np.intersect1d(np.flatnonzero(constant(readings)), columns_with_readings(old))
    # A contaminant that is nearly always below detection can't be charted, but a high reading is news.
    traces = np.setdiff1d(np.flatnonzero(old.sides.any(axis=0)), [*columns_with_readings(old), *given])
    watched = len(still) + len(traces) + len(computed)
    inputs = np.setdiff1d(np.union1d(charted, given), still)
    formulas = Formulas.fit(readings.values, still, traces, computed, inputs) if watched else None
    if len(given):
        return Preparation(charted, margins, formulas, *_with_conditions(readings, given, charted, options))
    groups = _groups(lots := readings.only_variables(charted), options)
    return Preparation(charted, margins, formulas, groups, _wear(_ungrouped(lots, groups), options))


def _ungrouped(lots: Lots, groups: Groups | None) -> Lots:
    return replace(lots, values=lots.values - groups.offsets[groups.of_items(lots)]) if groups else lots


def _with_conditions(
    readings: Lots, given: Ints, charted: Ints, options: StudyOptions
) -> tuple[Groups | None, Wear | None, Conditions]:
    """Conditions can hide groups and wear, so they come first. All that is found is then fitted together."""
    check_magnitude(readings)
    lots, tame = readings.only_variables(charted), options.model in (AUTO, CALIBRATED)

    def fitted(groups: Groups | None, wear: Wear | None) -> tuple[Conditions, Lots]:
        found = fit_conditions(readings, given, charted, background(lots, groups, wear), tame)
        return found, replace(lots, values=lots.values - found.offsets(found.terms(readings)))

    named = _groups(lots, options) if options.group else None
    conditions, rest = fitted(named, None)
    groups = _groups(rest, options)
    wear = _wear(_ungrouped(rest, groups), options)
    if wear or (groups and not named):
        conditions, rest = fitted(groups, wear)
        groups = groups and Groups.fit(rest, groups.column)
        wear = wear and wear.refitted(_ungrouped(rest, groups).means)
    return groups, wear, conditions


def _searches(options: StudyOptions) -> bool:
    return options.model == AUTO and not options.has_known_figures


def _require_label(old: Lots, column: str, flag: str) -> None:
    if column in old.variables:
        raise InputError(f"{flag} names '{column}', which is a variable. List the others in --variables.")
    if column not in old.labels:
        choices = (
            f"Its labels are {quoted(list(old.labels))}." if old.labels else "It has no column of labels."
        )
        raise InputError(f"{flag} names '{column}', but the old sample has no such label. {choices}")


def _groups(old: Lots, options: StudyOptions) -> Groups | None:
    column = options.group
    if column is None and _searches(options):
        labels = {name: texts for name, texts in old.labels.items() if name != options.tool_column}
        column = find_group_column(replace(old, labels=labels))
    if column is None:
        return None
    _require_label(old, column, "--group")
    if len(unnamed := np.flatnonzero(old.labels[column] == "")):
        raise InputError(
            f"An item of the old lot '{old.name_of_item(unnamed[0])}' has no {column}. Fill it in."
        )
    groups = Groups.fit(old, column)
    if np.median(groups.counts) < 2:
        raise InputError(
            f"Most values of '{column}' occur only once in the old sample, so they can't each have a centre. "
            "Give --group a label such as the cavity or the product."
        )
    return groups


def _wear(old: Lots, options: StudyOptions) -> Wear | None:
    if column := options.tool_column:
        _require_label(old, column, "--tool-column")
        tools = marks(old, column)
        return Wear.fit(old.means, np.diff(tools, prepend=tools[0]) != 0, column)
    if unknown := [name for name in options.tool_changes if name not in old.names]:
        raise InputError(f"--tool-change names {quoted(unknown)}, but the old sample has no such lot.")
    changes: Bools | None = np.array([name in options.tool_changes for name in old.names])
    if options.model in (AUTO, WEAR) and changes is not None:
        changes |= declared(old)
    if changes is not None and not changes.any():
        changes = find_tool_changes(old.means) if _searches(options) or options.model == WEAR else None
    if changes is None and options.model == WEAR:
        # One tool made the whole old sample.
        changes = np.zeros(len(old), dtype=bool)
    return None if changes is None else Wear.fit(old.means, changes, None)
