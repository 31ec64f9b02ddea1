"""What people have decided about incidents: the closures and shelves that stand, and what each covers."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, replace

from spc.domain.events import Closed, Entry, OfIncident, Reopened, Shelved
from spc.domain.signs import Sign
from spc.domain.tally import FAR_WORSE, Tally
from spc.stats.diagnosis.causes import WIDER


@dataclass(frozen=True)
class Closure:
    """The lots from `first` to `last` are one incident, however they are judged later."""

    entry: Entry[Closed]
    reopened: bool = False

    @property
    def first(self) -> int:
        return self.entry.event.first

    @property
    def last(self) -> int:
        return self.entry.number

    def knew_of(self, sign: Sign) -> bool:
        """Whether all that makes the lot bad product was known when the incident was closed."""
        for kind, numbers in self.entry.event.known.items():
            at = bisect_left(numbers, sign.number)
            if kind in sign.alerts and list(numbers[at : at + 1]) != [sign.number]:
                return False
        return True


def covers(shelf: Entry[Shelved], tally: Tally) -> bool:
    """Whether the incident is still what was shelved: the same variables, the same way, about as bad."""
    was, since = shelf.event, [name for name, at in tally.stood_out.items() if at > shelf.number]
    return (
        tally.worse_number <= shelf.number
        and tally.worsenings <= was.worsenings
        and set(since) <= set(was.suspects)
        # A wider spread throws the mean to either side.
        and all(
            WIDER in sides or set(tally.sides.get(name, ())) <= set(sides)
            for name, sides in was.sides.items()
        )
        and not 0 < FAR_WORSE * was.furthest < tally.furthest
    )


class Decisions:
    """Those on the incidents of late lots, or those on the others."""

    def __init__(self, entries: Iterable[Entry[OfIncident]], late: bool) -> None:
        """The entries are in the order in which they were made."""
        self._entries = [entry for entry in entries if entry.event.late == late]
        closures: dict[int, Closure] = {}
        for entry in self._entries:
            match entry.event:
                case Closed() as event:
                    closures[entry.number] = Closure(Entry(**vars(entry) | {"event": event}))
                case Reopened(resumes=True):
                    del closures[entry.number]
                case Reopened():
                    closures[entry.number] = replace(closures[entry.number], reopened=True)
        outermost: list[Closure] = []
        for last in sorted(closures, reverse=True):
            # An incident may have gone on right across the lots of a closed one that was withdrawn.
            if not outermost or last < outermost[-1].first:
                outermost.append(closures[last])
        self._closures, self._lasts = outermost[::-1], [one.last for one in reversed(outermost)]
        self._any_shelf = any(isinstance(entry.event, Shelved) for entry in self._entries)

    def closure_at(self, number: int) -> Closure | None:
        at = bisect_left(self._lasts, number)
        return next((one for one in self._closures[at : at + 1] if one.first <= number), None)

    def shelf_of(self, tally: Tally) -> Entry[Shelved] | None:
        """The shelf that holds for the incident of these lots. Any later decision on them has ended it."""
        for entry in reversed(self._entries) if self._any_shelf else ():
            if entry.event.first <= tally.last and tally.first <= entry.number:
                shelf = Entry(**vars(entry)) if isinstance(entry.event, Shelved) else None
                return shelf if shelf and covers(shelf, tally) else None
        return None
