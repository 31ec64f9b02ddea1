"""Warnings about groups: a label that may need centres of its own, and groups that vary unequally."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from spc.baselining.concerns import LEVEL, Concern
from spc.baselining.hints import flag_value
from spc.stats.gaps import root_mean_squares
from spc.stats.lots import Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.expectations.groups import Groups
from spc.stats.phrasing import figure
from spc.stats.study.structure import find_passing_group

# A group that varies so many times less than the pool has its faults hidden.
_NARROWER = 2


def group_concerns(model: BaselineModel, known: Sequence[Concern]) -> Iterator[Concern]:
    assert model.prepared_old is not None
    lots = model.charts.law.transform(model.prepared_old.adjusted.lots)
    if groups := model.preparation.groups:
        yield from _unequal(groups, lots)
    elif all(one.code != "states" for one in known) and (column := find_passing_group(lots)):
        yield Concern(
            "passing_groups",
            f"Most of the spread comes from {column}, but each of its values came only once in the old "
            "sample, so it was not given centres of its own. With one centre for all, a large fault can go "
            "unseen.",
            f"If its values come back, as products do, use --group {flag_value([column])}.",
        )


def _unequal(groups: Groups, lots: Lots) -> Iterator[Concern]:
    codes, residuals = groups.of_items(lots), lots.values - np.nanmean(lots.values, axis=0)
    pooled = root_mean_squares(residuals)
    own = np.array([root_mean_squares(residuals[codes == code]) for code in range(len(groups.names))])
    ratios, counts = (
        np.divide(own, pooled, out=np.ones_like(own), where=(own > 0) & (pooled > 0)),
        groups.counts[:, None],
    )
    sure = special.chdtr(np.maximum(counts - 1, 1), counts * ratios**2) < LEVEL / ratios.size
    if (ratios := np.where(sure, ratios, 1)).min() < 1 / _NARROWER:
        group, column = np.unravel_index(ratios.argmin(), ratios.shape)
        yield Concern(
            "unequal_groups",
            f"The groups share one covariance, but {lots.variables[column]} varies "
            f"{figure(1 / ratios.min())} times less in {groups.column} {groups.names[group]} than in all "
            "together. A fault there must be that much larger to be seen.",
            "Give the groups that vary differently processes of their own, with --product-column and "
            "--product.",
        )
