"""All that is decided about new lots, in one pass: scores, L-tests, drift, diagnosis, specification."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from spc.domain.batch import Batch
from spc.domain.findings import (
    NO_DETAILS,
    T2_CHARTS,
    Aside,
    Change,
    Departure,
    Details,
    Diagnosis,
    DriftOnset,
    Findings,
    Flag,
    Pattern,
    WindowNote,
)
from spc.domain.judged import JudgedLots, Windows
from spc.domain.own_limits import Authority
from spc.domain.specification import Checked, check, with_aside
from spc.domain.verdict import may_be_bad
from spc.readers.measurements import Specification
from spc.stats.lots import Floats, Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.monitoring.assessment import Assessment, History, assess_old
from spc.stats.monitoring.drift import Drift
from spc.stats.monitoring.run_rules import RULE_SETS
from spc.stats.monitoring.scoring import ChartScores, LotScores
from spc.stats.study.phase_one import OldSampleScores

# A condition that hovers at the edge of its range is news again only after so many lots inside it.
_LOTS_INSIDE = 50


@dataclass(frozen=True)
class Rules:
    window: int
    units: Mapping[str, str] = field(default_factory=dict)
    specifications: Mapping[str, Specification] = field(default_factory=dict)
    run_rules: str = "off"
    alerts_off: Sequence[str] = ()
    # In seconds. With 0 no lot is late.
    late_after: float = 0
    # For each variable whose limits are not simply those of the file that brings the lots.
    authority: Mapping[str, Authority] = field(default_factory=dict)

    @property
    def limits_of_file(self) -> dict[str, Specification]:
        """Those that no others override. Where others are in force, a reading has its file's as its own."""
        return {name: own for name, own in self.specifications.items() if name not in self.authority}


@dataclass(frozen=True, eq=False)
class Earlier:
    """The lots that the same baseline judged just before, oldest first."""

    history: History = field(default_factory=History)
    names: Sequence[str] = ()
    flags: Sequence[int] = ()
    # What was wrong with the process after the last lot.
    standing: Findings = frozenset()


class Judgement(NamedTuple):
    """The arrays have a row per lot, on the model's scale. `Assessment` describes them."""

    lots: JudgedLots
    moments: Floats
    traces: Floats | None
    expected: Floats | None


def _scored(scores: LotScores) -> JudgedLots:
    """The lots with their T² charts, and nothing else found yet."""
    count, charts = len(scores.sizes), (scores.mean, scores.dispersion, scores.total, scores.items)
    flags = np.zeros(count, dtype=np.int64)
    for flag, chart in zip(T2_CHARTS, charts, strict=True):
        flags[chart.breach] |= int(flag)
    return JudgedLots(
        names=scores.names,
        sizes=scores.sizes,
        flags=flags,
        t2_mean=scores.mean,
        t2_dispersion=scores.dispersion,
        t2_total=scores.total,
        t2_items=scores.items,
        drift=ChartScores.blank(count),
        total_plain=scores.total_plain,
        dispersion_plain=np.full(count, np.nan),
        item_limit=scores.item_limit,
        item_warning=scores.item_warning,
        spread=scores.spread,
        spread_error=scores.spread_error,
        item_t2=scores.item_values,
        windows=Windows.blank(count),
        details=[NO_DETAILS] * count,
    )


def _onsets(drift: Drift, earlier: Sequence[str], own: Sequence[str]) -> dict[int, DriftOnset]:
    onsets = {}
    for index, onset in drift.onsets.items():
        at = index - onset.lots_ago
        began = own[at] if at >= 0 else earlier[at]
        summary = f"{onset.summary} It began near lot {began}." if onset.lots_ago else onset.summary
        onsets[int(index)] = DriftOnset(began, int(onset.lots_ago), list(onset.variables), summary)
    return onsets


def _patterns(found: Assessment, name: str) -> dict[int, list[Pattern]]:
    if not (rules := RULE_SETS.get(name)):
        return {}
    model = found.model
    adjusted = bool(model.preparation.adjusts or model.charts.why_inexact)
    return {
        index: [
            Pattern(one.variable, name, rules[one.rule].name, one.direction, one.begins, adjusted)
            for one in sorted(own, key=lambda one: not one.begins)
        ]
        for index, own in found.patterns(rules).items()
    }


def _newly_outside(outside: Iterable[int], earlier: Sequence[int]) -> set[int]:
    """`outside` are the indices of the lots with a condition outside its range. `earlier` are flags."""
    if not (own := sorted(outside)):
        return set()
    before = [at for at, flags in enumerate(earlier, -len(earlier)) if flags & Flag.OUTSIDE_RANGE]
    places = [before[-1] if before else -_LOTS_INSIDE - 1, *own]
    return {index for last, index in itertools.pairwise(places) if index - last > _LOTS_INSIDE}


def judge(model: BaselineModel, batch: Batch, rules: Rules, earlier: Earlier) -> Judgement:
    found = Assessment(
        model, replace(batch.lots, stated={}) if batch.lots.stated else batch.lots, earlier.history
    )
    diagnoses = found.diagnoses(np.flatnonzero(found.scores.breach), rules.units, batch.item_name)
    tests, drift = found.window_tests(rules.window), found.drift(rules.units)
    onsets = _onsets(drift, earlier.names, batch.lots.names)
    stuck, dead, changes = found.stuck_gauges(), found.dead_sensors(), found.changes()
    missing, new_tools = found.missing(), set(found.new_tools())
    patterns, unread, groups = _patterns(found, rules.run_rules), found.unread(), found.some_groups()
    newly_outside = _newly_outside(outside := found.outside_range(), earlier.flags)

    scored = _scored(found.scores)
    flags, details = scored.flags.copy(), list(scored.details)
    flags[tests.inhomogeneous] |= int(Flag.HOMOGENEITY)
    flags[drift.excursion] |= int(Flag.DRIFT)
    flags[list(stuck)] |= int(Flag.STUCK_GAUGE)
    flags[list(dead)] |= int(Flag.DEAD_SENSOR)
    flags[list(changes)] |= int(Flag.CHANGED)
    flags[list(outside)] |= int(Flag.OUTSIDE_RANGE)
    flags[list(patterns)] |= int(Flag.RUN_RULE)
    # Where the L-tests don't apply every lot has the same note, and most have nothing else.
    for note, alike in itertools.groupby(tests.notes, tests.notes.__getitem__):
        noted = Details(window_note=WindowNote(**note))
        for index in alike:
            details[index] = noted
    particulars = (
        diagnoses,
        onsets,
        stuck,
        dead,
        changes,
        missing,
        patterns,
        drift.leads,
        groups,
        outside,
    )
    for index in new_tools.union(*particulars):
        details[index] = Details(
            diagnosis=Diagnosis.from_json(diagnoses[index]) if index in diagnoses else None,
            window_note=details[index].window_note,
            drift_onset=onsets.get(index),
            stuck_gauges=stuck.get(index, ()),
            missing=missing.get(index, ()),
            dead_sensors=dead.get(index, ()),
            changes=[Change(*change) for change in changes.get(index, ())],
            new_tool=index in new_tools,
            patterns=patterns.get(index, ()),
            unread=unread.get(index, ()),
            departure=Departure(*diagnoses[index]["departure"]) if index in diagnoses else None,
            drift_lead=drift.leads.get(index),
            groups=groups.get(index, ()),
            outside_range=outside.get(index, ()),
            newly_outside=index in newly_outside,
        )
    windows = Windows(tests.value, tests.critical, tests.p_value, tests.lots, tests.verdict)
    methods = np.full(len(batch), drift.method, dtype=object)
    run = ChartScores(drift.value, drift.limit, drift.warning, drift.p_value, drift.breach, methods)
    judged = replace(scored, flags=flags, drift=run, windows=windows, details=details)
    judged = with_checks(judged, checks_of(batch.lots, batch.aside, rules.specifications))
    return Judgement(judged, found.moments, found.traces(), found.expected())


def set_aside(judgement: Judgement) -> Judgement:
    """For void and set-up lots, which keep their T² figures and have no finding but for the specification."""
    lots = judgement.lots
    mean, dispersion, total, items = (
        replace(one, breach=np.zeros(len(lots), dtype=bool)) for one in lots.t2_charts
    )
    aside = replace(
        lots,
        t2_mean=mean,
        t2_dispersion=dispersion,
        t2_total=total,
        t2_items=items,
        flags=lots.flags & int(Flag.SPECIFICATION),
        drift=ChartScores.blank(len(lots)),
        windows=Windows.blank(len(lots)),
        details=[
            Details(
                specification=one.specification, missing=one.missing, aside=one.aside, unproven=one.unproven
            )
            for one in lots.details
        ],
    )
    return judgement._replace(lots=aside)


def checks_of(
    lots: Lots, aside: Mapping[int, Aside], limits: Mapping[str, Specification]
) -> dict[int, Checked]:
    found = check(lots, limits)
    return found | {index: with_aside(found.get(index, Checked()), own) for index, own in aside.items()}


def with_checks(lots: JudgedLots, checks: Mapping[int, Checked]) -> JudgedLots:
    """`checks`, by a lot's index, take the place of what was found against the specification."""
    if not checks:
        return lots
    flags, details = lots.flags.copy(), list(lots.details)
    for index, (faults, unproven, aside) in checks.items():
        flags[index] &= ~int(Flag.SPECIFICATION | Flag.UNPROVEN)
        flags[index] |= Flag.SPECIFICATION if faults else Flag.UNPROVEN * may_be_bad(unproven)
        if faults or unproven or any(aside) or details[index] is not NO_DETAILS:
            details[index] = details[index]._replace(specification=faults, unproven=unproven, aside=aside)
    return replace(lots, flags=flags, details=details)


def judge_old_sample(model: BaselineModel, units: Mapping[str, str]) -> JudgedLots | None:
    """The old sample's own lots on the T² charts, if the baseline has one."""
    if model.old is None:
        return None
    scores, diagnose = assess_old(model, units)
    diagnoses, scored = diagnose(np.flatnonzero(scores.breach)), _scored(scores)
    details = [
        Details(Diagnosis.from_json(diagnoses[at])) if at in diagnoses else NO_DETAILS
        for at in range(len(scored))
    ]
    plain = scores.dispersion_plain if isinstance(scores, OldSampleScores) else scored.dispersion_plain
    return replace(scored, dispersion_plain=plain, details=details)
