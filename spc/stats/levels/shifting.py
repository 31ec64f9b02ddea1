"""A baseline's model with some centres moved, and all else as it was."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from spc.stats.lots import Floats, Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.calibrated.calibrated_model import CalibratedModel
from spc.stats.models.exact import ExactModel
from spc.stats.models.model import Model
from spc.stats.models.preparation import Preparation


def with_computed(model: BaselineModel, shifts: Mapping[str, float]) -> dict[str, float]:
    """The shifts, and those of the computed columns that follow from them."""
    each = _in_order(shifts, model.variables)
    if (formulas := model.preparation.formulas) is not None:
        follow = each @ formulas.slopes
        # A slope that is only its fit's rounding error moves nothing that the formula could tell.
        each[formulas.columns] += np.where(np.abs(follow) > formulas.tolerance, follow, 0)
    return {name: shift for name, shift in zip(model.variables, each.tolist(), strict=True) if shift}


def shifted(model: BaselineModel, shifts: Mapping[str, float]) -> BaselineModel:
    """`shifts` are on the model's scale. The old sample moves along, so it is still the model's own."""
    return replace(
        model,
        old=_shifted_lots(model.old, shifts, model.log),
        preparation=_shifted_preparation(model.preparation, _in_order(shifts, model.variables)),
        charts=_shifted_charts(model.charts, shifts),
    )


def _in_order(shifts: Mapping[str, float], variables: Sequence[str]) -> Floats:
    return np.array([shifts.get(name, 0.0) for name in variables])


def _shifted_lots(lots: Lots | None, shifts: Mapping[str, float], log: Sequence[str]) -> Lots | None:
    if lots is None:
        return None
    each, logged = _in_order(shifts, lots.variables), np.array([name in log for name in lots.variables])
    return replace(lots, values=lots.values * np.exp(each * logged) + each * ~logged)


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


def _shifted_charts(charts: Model, shifts: Mapping[str, float]) -> Model:
    law = charts.law
    centre = law.centre + _in_order(shifts, law.variables)
    if isinstance(charts, CalibratedModel):
        return replace(charts, fitted=replace(charts.fitted, centre=centre))
    assert isinstance(charts, ExactModel), "a new kind of model must say here how its centre moves"
    return replace(charts, law=replace(law, centre=centre, old=_shifted_lots(law.old, shifts, law.log)))
