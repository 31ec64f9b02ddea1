"""A baseline's model with some centres moved, and all else as it was."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from spc.stats.lots import Floats, Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.model import Model
from spc.stats.models.normal import moved_lots
from spc.stats.models.preparation import Preparation


def with_computed(model: BaselineModel, shifts: Mapping[str, float]) -> dict[str, float]:
    """The shifts, and those of the computed columns that follow from them."""
    each = _in_order(shifts, model.variables)
    if (formulas := model.preparation.formulas) is not None:
        follow = each @ formulas.slopes
        # A slope that is only its fit's rounding error moves nothing that the formula could tell.
        each[formulas.columns] += np.where(np.abs(follow) > formulas.tolerance, follow, 0)
    return {name: shift for name, shift in zip(model.variables, each.tolist(), strict=True) if shift}


def shifted(
    model: BaselineModel, shifts: Mapping[str, float], stretches: Mapping[str, float] | None = None
) -> BaselineModel:
    """`shifts` are on the model's scale. The old sample moves along, so it is still the model's own.

    `stretches` are those of the transformed variables' moves.
    """
    factors = np.array([(stretches or {}).get(name, 1.0) for name in model.charts.law.variables])
    each = _in_order(shifts, model.variables)
    charts = model.charts.moved(each[model.preparation.charted], factors)
    return replace(
        model,
        old=model.old and _shifted_old(model, charts, each),
        preparation=_shifted_preparation(model.preparation, each),
        charts=charts,
    )


def _shifted_old(model: BaselineModel, moved: Model, each: Floats) -> Lots:
    """A transformed variable's readings keep their places on its transformed scale."""
    assert model.old is not None and model.prepared_old is not None
    old, before, after = moved_lots(model.old, each, model.log), model.charts.powers, moved.powers
    if len(bent := before.bent):
        values, columns = model.prepared_old.adjusted.lots.values, model.preparation.charted[bent]
        changes = (after.back(before.of(values)) - values)[:, bent]
        old.values[:, columns] = model.old.values[:, columns] + changes * (each[columns] != 0)
    return old


def _in_order(shifts: Mapping[str, float], variables: Sequence[str]) -> Floats:
    return np.array([shifts.get(name, 0.0) for name in variables])


def _shifted_preparation(preparation: Preparation, each: Floats) -> Preparation:
    """Groups are offsets from the centre, so they move with it."""
    margins, formulas, wear = preparation.margins, preparation.formulas, preparation.wear
    if formulas is not None:
        # The new level has rounding errors of its own size.
        rounding = 1e-12 * np.abs(each[formulas.columns])
        formulas = replace(formulas, origin=formulas.origin + each, tolerance=formulas.tolerance + rounding)
    return replace(
        preparation,
        margins=margins and replace(margins, mean=margins.mean + each),
        formulas=formulas,
        wear=wear and replace(wear, centre=wear.centre + each[preparation.charted]),
    )
