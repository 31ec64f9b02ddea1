"""From the variables' parts to the few that explain a lot."""

import math
from dataclasses import dataclass

import numpy as np

from spc.stats.contributions import Offsets, Parts, variance_ratio_tail
from spc.stats.lots import Floats

# Evidence is twice a log likelihood ratio. Two variables tie when the odds between them are under 3 to 1.
TIE = 2 * math.log(3)
# A further variable is named when chance would bring up any this seldom.
FURTHER = 0.01
# A relation broke when the part given the others is this many times the part alone.
RELATION = 1.5


def evidence(squares: Floats, df: Floats | float) -> Floats:
    """How much better an inflated variance explains a sum of squares, by Schwarz's criterion."""
    ratio = np.maximum(squares / df, 1)
    return df * (ratio - 1 - np.log(ratio)) - np.log(df)


def strength(parts: Parts) -> Floats:
    """For each lot, the evidence that one variable is off or that all are, whichever is greater."""
    p = parts.alone.shape[1]
    one = evidence(np.maximum(parts.alone, parts.given).max(axis=1), parts.df) - 2 * math.log(p)
    return np.maximum(one, evidence(parts.total, parts.df * p))


@dataclass(frozen=True)
class Finding:
    """What one lot's parts say. Variables are column numbers."""

    lead: int
    rival: int | None  # explains the same thing about as well
    relation: bool  # the lead is normal alone, and off only given the others
    partners: list[int]  # the variables that say most about what the lead should be
    also: list[int]  # off alone too
    hidden: int | None  # normal alone, but off given the others even with the lead set aside
    all_normal_alone: bool

    @property
    def named(self) -> list[int]:
        found = [self.lead, self.rival, *self.also, self.hidden]
        return list(dict.fromkeys(column for column in found if column is not None))


def _second_causes(parts: Offsets, lead: np.ndarray) -> np.ndarray:
    """p-values of each variable given the others, once the lead is taken out of the problem."""
    precision, n, p = parts.yardstick.precision, parts.yardstick.df, parts.alone.shape[1]
    rows = np.arange(len(lead))
    slope = precision[lead] / precision[lead, lead][:, None]
    diagonal = np.diag(precision) - slope * precision[lead]
    diagonal[rows, lead] = np.inf
    given = (parts.pull - slope * parts.pull[rows, lead][:, None]) ** 2 / np.maximum(diagonal, 1e-12)
    if np.isinf(n):
        return variance_ratio_tail(given, 1, n)
    others = np.maximum((parts.total - parts.given[rows, lead])[:, None] - given, 0)
    return variance_ratio_tail((n - p + 2) * given / (n + others), 1, n - p + 2)


class Suspects:
    """Ranks the variables of many lots at once; `finding` then reads off one lot."""

    def __init__(self, parts: Parts, alpha: float) -> None:
        self.parts, self.alpha = parts, alpha
        n, p = parts.yardstick.df, parts.alone.shape[1]
        # A variable may move by itself (its part given the others) or take the others along (its part alone).
        explained = np.maximum(parts.alone, parts.given)
        self.order = np.argsort(-explained, axis=1, kind="stable")
        rows, lead, second = np.arange(len(explained)), self.order[:, 0], self.order[:, min(1, p - 1)]
        margin = explained[rows, lead] - explained[rows, second]
        if np.isfinite(n):  # an estimated covariance makes a large margin less sure
            margin = n * np.log1p(margin / (n + np.maximum(parts.total - explained[rows, lead], 0)))
        self._tied = (margin < TIE) & (p > 1)
        self._further = FURTHER / max(p - 1, 1)
        self._second = _second_causes(parts, lead) if isinstance(parts, Offsets) else None
        self._partners: dict[int, list[int]] = {}

    def partners(self, column: int) -> list[int]:
        """Up to two variables, by their partial correlation with this one."""
        if column not in self._partners:
            precision = self.parts.yardstick.precision
            ties = np.abs(precision[column]) / np.sqrt(np.diag(precision))
            ranked = [other for other in np.argsort(-ties).tolist() if other != column]
            if len(ranked) > 2:
                ranked = [other for other in ranked[:2] if ties[other] >= 0.4 * ties[ranked[0]]]
            self._partners[column] = sorted(ranked)
        return self._partners[column]

    def is_relation(self, row: int, column: int) -> bool:
        parts = self.parts
        normal_alone = not parts.alone_p[row, column] < self.alpha
        return normal_alone and bool(parts.given[row, column] > RELATION * parts.alone[row, column])

    def finding(self, row: int) -> Finding:
        lead, *rest = self.order[row].tolist()
        alone_p = self.parts.alone_p[row].tolist()
        also = [column for column in rest if alone_p[column] < max(self.alpha, self._further)]
        hidden = None
        if self._second is not None and rest:
            column = int(self._second[row].argmin())
            if self._second[row, column] < self._further and column not in also:
                hidden = column if self.parts.given_p[row, column] < FURTHER else None
        rival = rest[0] if self._tied[row] else None
        all_normal = not min(alone_p) < self.alpha
        return Finding(
            lead, rival, self.is_relation(row, lead), self.partners(lead), also, hidden, all_normal
        )
