"""The incidents that a new baseline would end, or whose fault it would take for normal."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from spc.domain.incidents import Incident
from spc.domain.old_sample import distinct_names
from spc.domain.studied import StudiedBaseline
from spc.service.baselines.versions import named_span
from spc.service.site import Site, require_process
from spc.store import incidents, lot_ranges
from spc.store.incidents import Match
from spc.store.lot_ranges import Mark
from spc.text import level_texts as wording

_NOT_CLOSED = ("open", "acknowledged")
# Incidents that are over are only mentioned while they could be false alarms: together they hold a smaller
# share of the lots than this, and none is so long.
_CHANCE_SHARE, _LONG = 0.05, 20
_MOST_NAMED = 3


@dataclass(frozen=True)
class IncidentDoubts:
    """What a person must confirm, or else what is only worth a mention."""

    questions: Sequence[str] = ()
    note: str | None = None


def ongoing_incident(site: Site, process: str) -> Incident | None:
    with site.database.read() as transaction:
        match = Match(require_process(transaction, process).id, _NOT_CLOSED, unfinished=True)
        return next(iter(incidents.newest(transaction, match)), None)


def incident_doubts(
    site: Site, process: str, first: str | None, last: str | None, baseline: StudiedBaseline
) -> IncidentDoubts:
    """For a baseline that was studied from the stored lots `first` to `last`. Lots left out don't count."""
    with site.database.read() as transaction:
        span = named_span(transaction, require_process(transaction, process), first, last)
        unclosed = incidents.newest(transaction, Match(states=_NOT_CLOSED, lots=span))
        marks = lot_ranges.excerpts(transaction, Mark, span, counting=True) if unclosed else []
    kept = set(baseline.model.old.names if baseline.model.old else ())
    names = distinct_names([mark.name for mark in marks])
    numbers = [mark.number for mark, name in zip(marks, names, strict=True) if name in kept]
    held = [
        (one, count)
        for one in unclosed
        if not one.withdrawn
        and (count := bisect_right(numbers, one.last_number) - bisect_left(numbers, one.first_number))
    ]
    held.sort(key=lambda pair: (not pair[0].ongoing, -pair[1]))
    return _doubts(held, len(kept)) if held else IncidentDoubts()


def _doubts(held: Sequence[tuple[Incident, int]], lots: int) -> IncidentDoubts:
    """`held` has each incident with its count of the baseline's lots, the gravest first."""

    def together(some: Sequence[tuple[Incident, int]]) -> str:
        return wording.lots_in_incidents([one for one, _ in some], sum(count for _, count in some), lots)

    (gravest, most), total = held[0], sum(count for _, count in held)
    if not (gravest.ongoing or most >= _LONG or total >= max(_CHANCE_SHARE * lots, 2)):
        return IncidentDoubts(note=together(held))
    sentences = [together([pair]) for pair in held[:_MOST_NAMED]]
    if others := held[_MOST_NAMED:]:
        sentences.append(together(others))
    return IncidentDoubts([" ".join([*sentences, wording.NEW_NORMAL])])
