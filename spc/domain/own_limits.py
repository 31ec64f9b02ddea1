"""Which limits judge a reading, where its file states some and others are in force.

It is settled as the reading arrives, and stored with it. From then on, a reading's own limits apply if it has
any, and else those in force.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from spc.domain.specification import outside, own_limits
from spc.readers.measurements import LOWER, NO_LIMIT, REJECTED, UNUSABLE_LIMIT, UPPER, Specification
from spc.stats.lots import Floats, Lots

# Where a variable's limits in force come from. A person's decide, and a reading that only its file's limits
# reject is unproven. If the old sample's file had "fixed" limits, a reading must meet those and its own. If
# they differed "by row" there, a reading's own take their place.
Authority = Literal["person", "fixed", "by row"]
_NONE = Specification()


class OtherLimits(NamedTuple):
    """A file's limits for a variable, which are not those in force."""

    variable: str
    stated: Specification
    in_force: Specification
    authority: Authority

    @property
    def summary(self) -> str:
        rule = (
            "Those in force decide, but a reading that the file's limits reject does not pass."
            if self.authority == "person"
            else "A reading must meet both."
        )
        return (
            f"The file's limits for {self.variable} ({self.stated}) differ from those in force "
            f"({self.in_force}). {rule} Check which the drawing has, and correct the other."
        )


def _ends(lots: Lots, column: int, limits: Specification) -> tuple[Floats, Floats]:
    return own_limits(lots, column, limits, LOWER), own_limits(lots, column, limits, UPPER)


def reconciled(
    lots: Lots,
    of_file: Mapping[str, Specification],
    in_force: Mapping[str, Specification],
    authority: Mapping[str, Authority],
) -> tuple[Lots, list[OtherLimits]]:
    """The lots with the limits that judge each reading; and the file's limits that people must be told of."""
    if not (of_file or lots.stated):
        return lots, []
    stated, others, bare = dict(lots.stated), [], replace(lots, stated={})
    for column, name in enumerate(lots.variables):
        own, usual, who = of_file.get(name, _NONE), in_force.get(name, _NONE), authority.get(name)
        if who == "person" and usual.has_limits:
            stated.pop((UNUSABLE_LIMIT, column), None)
        by_row = (LOWER, column) in stated
        if who is None or not (by_row or own.has_limits):
            continue
        (low, high), (least, most) = _ends(lots, column, own), _ends(bare, column, usual)
        stated.pop((LOWER, column), None)
        stated.pop((UPPER, column), None)
        # A conversion of units may disturb the last digits.
        differs = ~(np.isclose(low, least, 1e-11, 0) & np.isclose(high, most, 1e-11, 0))
        if not differs.any():
            continue
        if who != "by row":
            ends = [float(end[differs][0]) for end in (low, high)]
            lower, upper = (end if abs(end) < NO_LIMIT else None for end in ends)
            others.append(OtherLimits(name, Specification(lower, upper), usual, who))
        if who == "person":
            alone = lots.only_variables(np.array([column]))
            rejected = outside(alone, {name: replace(own, decimals=usual.decimals)})[:, 0]
            stated[REJECTED] = np.where(rejected, 1.0, stated.get(REJECTED, np.nan))
            continue
        if who == "fixed":
            low, high = np.maximum(low, least), np.minimum(high, most)
        stated[LOWER, column], stated[UPPER, column] = (np.where(differs, end, np.nan) for end in (low, high))
    return replace(lots, stated={key: own for key, own in stated.items() if not np.isnan(own).all()}), others
