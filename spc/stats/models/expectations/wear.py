"""Tool wear: lot means follow a straight trend with the tool's age, which restarts at a tool change."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spc.errors import InputError
from spc.stats.documents import require
from spc.stats.gaps import column_means, root_mean_squares, zeroed
from spc.stats.lots import Bools, Floats, Lots

# A file may mark the first lot of a new tool in a column of this name.
DECLARED = "tool change"
# A lot fits an age when it is within this many standard errors of what that age expects.
_FITS = 3.0
# The trend is followed this far past the longest life in the old sample. A tool older than that then alarms.
_OVERDUE = 1.1


class Tool(NamedTuple):
    """The tool that made a lot: its age in lots from 0, and a number that stands for its name."""

    age: float
    mark: float
    # The variance of that age: 0 once a change has been seen.
    doubt: float = 0.0


class ToolLog(NamedTuple):
    """What is known of the tool at some lots in a row, other than from their readings."""

    # How many lots it made just before the first of them that are not charted, such as void ones.
    unseen: int = 0
    # By a lot's index: its tool's age, where a person has declared a change since the last charted lot.
    ages: Mapping[int, int] = {}


def marks(lots: Lots, column: str) -> Floats:
    if column not in lots.labels:
        raise InputError(
            f"The baseline restarts its trend when {column} changes, but there is no such column. Add it."
        )
    return np.array([float(zlib.crc32(name.encode())) for name in lots.labels[column][lots.starts].tolist()])


def declared(lots: Lots) -> Bools:
    return np.asarray(lots.label(DECLARED)[lots.starts] != "")


def ages_since(changes: Bools) -> Floats:
    """The first lot counts as new."""
    rows = np.arange(len(changes))
    return (rows - np.maximum.accumulate(np.where(changes, rows, 0))).astype(float)


@dataclass(frozen=True, eq=False)
class Wear:
    # The label whose change is a tool change. Without one, a lot that falls back to a new tool's level is
    # one.
    column: str | None
    # The mean lot, the change with each lot, and the standard deviation of lot means about the trend.
    centre: Floats
    slopes: Floats
    noise: Floats
    # Of the old lots.
    ages: Floats

    def __post_init__(self) -> None:
        require(
            self.centre.shape == self.slopes.shape == self.noise.shape and (self.noise > 0).all(), "trend"
        )
        require(self.ages.ndim == 1 and len(self.ages) > 2 and self.ages.std() > 0, "trend")

    @classmethod
    def fit(cls, means: Floats, changes: Bools, column: str | None) -> "Wear":
        """The first tool may have begun before the old sample did, so its age is estimated from its level."""
        ages, first = ages_since(changes), np.cumsum(changes) == 0
        if first.any() and (~first).sum() > 2:
            later = _line(means[~first], ages[~first], column)
            readings, error = later.read_ages(means[first])
            ahead = float(np.nan_to_num(np.median(readings - ages[first])))
            if ahead > _FITS * np.median(error) / np.sqrt(first.sum()):
                ages[first] += round(ahead)
        return _line(means, ages, column)

    def refitted(self, means: Floats) -> "Wear":
        """To other means of the same old lots."""
        return _line(means, self.ages, self.column)

    def read_ages(self, means: Floats) -> tuple[Floats, Floats]:
        """The age that each lot's mean suggests by itself, and its standard error."""
        weights = np.where(np.isnan(means), 0, self.slopes / self.noise**2)
        information = np.maximum(weights @ self.slopes, 1e-300)
        older = np.sum(zeroed(means - self.centre) * weights, axis=1) / information
        return self.ages.mean() + older, information**-0.5

    def tools(self, lots: Lots, before: Tool | None, log: ToolLog) -> list[Tool]:
        """`lots` are on the model's scale. `before` made the lot before them, if that is known.

        Until a change is seen, the age is the average of what the lots so far suggest.
        """
        readings, errors = self.read_ages(lots.means)
        names = marks(lots, self.column) if self.column else np.zeros(len(lots))
        oldest, tools = _OVERDUE * (self.ages.max() + 1), []
        each = zip(readings.tolist(), errors.tolist(), names.tolist(), declared(lots).tolist(), strict=True)
        for index, (reading, error, mark, marked) in enumerate(each):
            # A change that nobody declared may have come at any of the unseen lots.
            unseen = 0 if index else log.unseen
            young = float(round(min(max(reading, 0.0), unseen, oldest)))
            if marked or index in log.ages:
                tool = Tool(min(float(log.ages.get(index, 0)), oldest), mark)
            elif before and mark != before.mark:
                tool = Tool(young, mark)
            elif before is None:
                tool = Tool(min(max(reading, 0.0), oldest), mark, min(error, oldest) ** 2)
            else:
                tool = before._replace(age=min(before.age + 1 + unseen, oldest))
                miss, variance = reading - tool.age, error**2 + tool.doubt
                if miss**2 <= _FITS**2 * variance:
                    gain = tool.doubt / variance
                    tool = Tool(min(tool.age + gain * miss, oldest), mark, tool.doubt * (1 - gain))
                elif not self.column and abs(reading - young) <= _FITS * error < tool.age / 2:
                    # A young tool is too like a new one to tell, and one low lot must not restart it.
                    tool = Tool(young, mark)
            tools.append(before := tool)
        return tools

    def offsets(self, ages: Floats) -> Floats:
        return np.outer(ages - self.ages.mean(), self.slopes)

    def leverage(self, ages: Floats, doubts: Floats) -> Floats:
        """The variance of the trend's error at each age, as a share of a lot mean's."""
        of_age = doubts * np.sum((self.slopes / self.noise) ** 2)
        return (ages - self.ages.mean()) ** 2 / np.sum((self.ages - self.ages.mean()) ** 2) + of_age


def _line(means: Floats, ages: Floats, column: str | None) -> Wear:
    if not ages.std():
        raise InputError(
            "The tool changes with every lot of the old sample, so it shows no wear. Check the tools."
        )
    origin = np.fmax.reduce(means, axis=0)
    centre = origin + column_means(means - origin)
    spans = np.where(np.isnan(means), 0, (ages - ages.mean())[:, None])
    slopes = np.sum(zeroed(means - centre) * spans, axis=0) / np.maximum(np.sum(spans**2, axis=0), 1e-300)
    noise = root_mean_squares(means - centre - spans * slopes)
    return Wear(
        column,
        centre,
        slopes,
        np.where(noise > 0, noise, np.maximum(np.abs(slopes) * 1e-6, 1e-100)),
        ages,
    )
