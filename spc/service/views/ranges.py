"""A range of a process's lots: choosing it, thinning it for charts, and listing it."""

from bisect import bisect_left
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from spc.charts.panels import stacked_figure
from spc.charts.series import LotAxis, stride_for
from spc.charts.style import Spec
from spc.charts.variable_panels import Stretch
from spc.domain.findings import Flag
from spc.domain.judged import StoredLot
from spc.domain.process import Process
from spc.errors import InputError, NotFoundError
from spc.service.baselines.versions import Version, load_version, rules_for
from spc.service.site import Site, require_process
from spc.service.specifications import Period, periods
from spc.service.views import figures
from spc.service.views.labelling import MOST_LOTS, Labels, labels_in
from spc.service.views.stretches import stretches_of
from spc.service.views.suspicion import stored_by_suspicion
from spc.stats.models.checks import quoted
from spc.store import (
    lot_causes,
    lot_labels,
    lot_notes,
    lot_ranges,
)
from spc.store.database import Transaction
from spc.store.lot_notes import Note
from spc.store.lot_ranges import Mark, Span

_MOST_FINDINGS = 30_000
# Each is narrower than a pixel.
_SLICES = 2000
_MOST_NOTES = 200
# A wide process has fewer lots analysed, so that they fit in memory.
_MOST_READINGS, _FEWEST_LOTS = 10_000_000, 500


@dataclass(frozen=True)
class LotRange:
    """The `last` so many lots, the last so many `hours`, whole days, or lots by number. By default, all.

    A `label` colours the charts. With a `value`, only the lots that have an item with it are kept.
    """

    last: int | None = None
    hours: int | None = None
    since: date | None = None
    until: date | None = None
    first: int | None = None
    to: int | None = None
    label: str = ""
    value: str = ""

    def period(self, site: Site) -> tuple[datetime | None, datetime | None]:
        """Days are the plant's, and `until` is included."""
        if self.hours:
            return site.now() - timedelta(hours=self.hours), None
        if any(day and not 1970 <= day.year <= 9000 for day in (self.since, self.until)):
            raise InputError("That date is out of range. Write one like 2026-03-31.")
        if self.since and self.until and self.since > self.until:
            raise InputError(
                f"The period ends on {self.until}, before it begins on {self.since}. Swap the dates."
            )
        zone = ZoneInfo(site.settings.timezone)
        start = datetime.combine(self.since, time(), zone) if self.since else None
        return start, datetime.combine(self.until + timedelta(days=1), time(), zone) if self.until else None


def worth_drawing(findings: Sequence[tuple[int, int]], width: int) -> list[int]:
    """Every lot with a finding; of too many, one of each kind in each slice, and each start of a drift."""
    if len(findings) <= _MOST_FINDINGS:
        return [number for number, _ in findings]
    numbers, flags = np.array(findings).T
    kept = np.unique(numbers // max(width // _SLICES, 1) * (max(Flag) * 2) + flags, return_index=True)[1]
    drifting = numbers[flags & int(Flag.DRIFT) > 0]
    return np.union1d(numbers[kept], drifting[np.diff(drifting, prepend=-1) > 1]).tolist()


@dataclass(frozen=True)
class Drawn:
    """The lots on a chart. Of a long range, they are a choice."""

    span: Span
    marks: list[Mark]
    axis: LotAxis


@dataclass(frozen=True)
class Chosen:
    """A range of lots, while its transaction lasts."""

    site: Site
    transaction: Transaction
    process: Process
    span: lot_ranges.Span
    count: int
    labels: Labels

    @property
    def stride(self) -> int:
        return stride_for(self.count)

    def version(self, number: int | None = None) -> Version:
        return load_version(self.site, self.transaction, self.process, number)

    def periods(self, first: int, last: int) -> list[Period]:
        """With the variables called as the active baseline calls them, like all else here."""
        active = self.version()
        return [
            one._replace(specifications=active.names.rekeyed(one.specifications, active.variables))
            for one in periods(self.transaction, self.process, first, last, self.site)
        ]

    def as_now(self, names: Collection[str]) -> tuple[str, ...]:
        """Renamed variables as the active baseline calls them."""
        active = self.version()
        return active.names.translated(names, active.variables)

    def units(self, version: Version) -> dict[str, str]:
        return version.names.rekeyed(rules_for(self.site, version).units, self.version().variables)

    def notes(self, most: int | None = _MOST_NOTES) -> list[Note]:
        return lot_notes.notes_on(self.transaction, self.span, most)

    def revision(self) -> int:
        """It changes when a lot of the range is changed, as by voiding."""
        return lot_causes.changes_in(self.transaction, self.span)

    def findings(self) -> list[tuple[int, int]]:
        """The number and flags of each lot with a finding, oldest first."""
        found = lot_ranges.findings(self.transaction, self.span)
        if self.span.numbers is None:
            return found
        kept = set(self.span.numbers)
        return [one for one in found if one[0] in kept]

    def listed(self, most: int, *, flagged: bool = False, up_to: int | None = None) -> list[StoredLot]:
        """Newest first."""
        span = replace(self.span, last=min(self.span.last, up_to or self.span.last))
        if span.numbers is not None:
            numbers = [number for number, _ in self.findings()] if flagged else span.numbers
            span = replace(span, numbers=[number for number in numbers if number <= span.last][-most:])
        return lot_ranges.stored(self.transaction, span, most, flagged=flagged)[::-1]

    def _thinned(self, marked: Sequence[int], in_pairs: bool) -> Span:
        span, stride = self.span, self.stride
        every = range(span.first, span.last + 1) if span.numbers is None else span.numbers
        sample = every[-span.first % stride :: stride]
        found = worth_drawing(self.findings(), span.last - span.first)
        numbers = {every[0], every[-1], *sample, *found, *(number for number in marked if number in every)}
        if in_pairs:
            numbers |= {every[max(bisect_left(every, number) - 1, 0)] for number in numbers}
        return replace(span, numbers=sorted(numbers))

    def drawn(self, by_time: bool = False, *, in_pairs: bool = False) -> Drawn:
        """The lots that a chart shows, oldest first. The range must not be empty.

        `in_pairs` adds the lot before each, which a moving range needs.
        """
        span, notes = self.span, self.notes()
        starts = lot_ranges.first_of_each_version(self.transaction, span.process_id)
        if self.stride > 1:
            span = self._thinned([*starts, *(note.lot_number for note in notes)], in_pairs)
        marks = lot_ranges.excerpts(self.transaction, Mark, span)
        # A filter's lots are not evenly numbered, so no chart can thin them further by their numbers.
        zone, stride = self.site.settings.timezone, self.stride if self.span.numbers is None else 1
        axis = figures.stored_axis(
            marks, zone, by_time=by_time, stride=stride, baseline_starts=starts, notes=notes
        )
        if self.labels.label:
            axis = self.labels.colouring(axis, lot_labels.labelled(self.transaction, span))
        return Drawn(span, marks, axis)

    def latest_measured(self) -> list[lot_labels.Measured]:
        """As many of the range's latest lots as an analysis takes."""
        model, span = self.version().baseline.model, self.span
        most = min(max(_MOST_READINGS // (len(model.variables) * model.usual_size), _FEWEST_LOTS), MOST_LOTS)
        if span.numbers is not None:
            span = replace(span, numbers=span.numbers[-most:])
        return lot_labels.measured(self.transaction, span, most)

    def in_stretches(self, rows: Sequence[lot_labels.Measured]) -> list[Stretch]:
        if not rows:
            return []
        in_force = self.periods(rows[0].number, rows[-1].number)
        active = self.version()
        models = {
            number: self.version(number).model_as_in(active.variables)
            for number in {row.baseline_version for row in rows}
        }
        units = {
            number: active.names.rekeyed(self.version(number).baseline.provenance.units, active.variables)
            for number in models
        }
        patterned = lot_causes.patterned(
            self.transaction, Span(self.process.id, rows[0].number, rows[-1].number)
        )
        marked = {number: active.names.translated(own, active.variables) for number, own in patterned.items()}
        return stretches_of(rows, models, units, in_force, self.labels, self.span.numbers, marked)

    def stretches(self, span: Span) -> list[Stretch]:
        """The measurements, in runs of lots that one baseline and one set of limits judged."""
        return self.in_stretches(lot_labels.measured(self.transaction, span))

    def control_figure(self, by_time: bool) -> Spec:
        drawn = self.drawn(by_time)
        main, supporting = figures.control_panels(lot_ranges.for_charts(self.transaction, drawn.span))
        return stacked_figure(drawn.axis, [*main, *supporting])

    def require_variables(self, names: Sequence[str]) -> None:
        version = self.version()
        for name in set(names) - set(version.variables):
            raise NotFoundError(
                f"{version.process} has no variable {name!r}. Its variables are {quoted(version.variables)}."
            )

    def variables_figure(self, names: Sequence[str], by_time: bool) -> Spec:
        self.require_variables(names := self.as_now(names))
        version = self.version()
        drawn = self.drawn(by_time, in_pairs=version.baseline.model.usual_size == 1)
        units = rules_for(self.site, version).units
        return figures.variables_figure(drawn.axis, self.stretches(drawn.span), names, units)

    def by_suspicion(self, version: Version) -> list[str]:
        return list(self.as_now(stored_by_suspicion(version.variables, self.transaction, self.span)))


@contextmanager
def choose(site: Site, process: str, wanted: LotRange) -> Iterator[Chosen]:
    start, end = wanted.period(site)
    with site.database.read() as transaction:
        row = require_process(transaction, process)
        if start or end:
            span, count = lot_ranges.period(transaction, row.id, start, end)
        else:
            last = min(wanted.to or row.lot_count, row.lot_count)
            first = max(wanted.first or (last - wanted.last + 1 if wanted.last else 1), 1)
            span, count = lot_ranges.Span(row.id, first, last), max(last - first + 1, 0)
        labels = labels_in(transaction, span, wanted.label, wanted.value)
        if (numbers := labels.numbers) is not None:
            span, count = Span.of_numbers(row.id, numbers), len(numbers)
        yield Chosen(site, transaction, row, span, count, labels)
