"""When alarms have become the rule, the baseline no longer fits its process."""

from collections.abc import Iterator, Sequence

import numpy as np

from spc.domain.findings import BREACH, Flag

# It begins when so many of the last LOTS alarm, and is over when so few do.
LOTS, _BEGINS, _ENDS = 100, 60, 20


def alarms_in(flags: Sequence[int]) -> int:
    """How many of the latest lots alarm."""
    return sum(bool(one & (BREACH | Flag.DRIFT)) for one in flags[-LOTS:])


def holds(flags: Sequence[int], misfit: bool) -> bool:
    """Whether the baseline does not fit after these lots, given whether it was said not to."""
    return alarms_in(flags) >= _ENDS if misfit else len(flags) >= LOTS and alarms_in(flags) >= _BEGINS


def turns(
    earlier_flags: Sequence[int], flags: Sequence[int], misfit: bool
) -> Iterator[tuple[int, int | None]]:
    """Each new lot at which that changes, with the count of alarms where it begins and None where it ends."""
    alarms = np.cumsum(
        np.concatenate([[0], earlier_flags, flags]).astype(np.int64) & int(BREACH | Flag.DRIFT) > 0
    )
    ends = np.arange(len(earlier_flags) + 1, len(alarms))
    counts: np.ndarray = alarms[ends] - alarms[np.maximum(ends - LOTS, 0)]
    at = 0
    while len(
        later := np.flatnonzero(
            counts[at:] < _ENDS if misfit else (counts[at:] >= _BEGINS) & (ends[at:] >= LOTS)
        )
    ):
        at, misfit = at + int(later[0]), not misfit
        yield at, int(counts[at]) if misfit else None
