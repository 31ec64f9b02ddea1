"""One model fitted to an old sample and put to its trial."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spc.baselining import calibration_concerns
from spc.baselining.concerns import BREAKS_THE_LIMITS, Concern, find_concerns
from spc.baselining.fitting import check_magnitude, fit
from spc.baselining.options import StudyOptions
from spc.errors import InputError
from spc.stats.hypothesis.homogeneity import l_tests_of
from spc.stats.hypothesis.l_criteria import HOMOGENEOUS
from spc.stats.lots import Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.calibrated.calibrated_model import CalibratedModel
from spc.stats.models.calibrated.calibration import FEWEST_LOTS, calibrate
from spc.stats.models.calibrated.charts import SMALLEST_ALPHA
from spc.stats.models.exact import ExactModel
from spc.stats.models.normal import NormalLaw, take_logs
from spc.stats.models.preparation import Preparation
from spc.stats.phrasing import counted
from spc.stats.study.assumptions import between_lots_jointly
from spc.stats.study.phase_one import score_old_sample
from spc.stats.study.trial import Trial, try_calibrated, try_exact
from spc.stats.wild import wild_readings


@dataclass(frozen=True, eq=False)
class Candidate:
    model: BaselineModel
    trial: Trial | None
    concerns: Sequence[Concern]
    homogeneity: dict[str, Any] | None = None

    @property
    def faults(self) -> list[str]:
        """The codes of the concerns under which its limits can't hold."""
        return [concern.code for concern in self.concerns if concern.code in BREAKS_THE_LIMITS]

    @property
    def holds(self) -> bool:
        return not self.faults and (self.trial is None or self.trial.passed)


def exact_model(
    old: Lots, log: tuple[str, ...], preparation: Preparation, options: StudyOptions, lot_variation: str
) -> BaselineModel:
    """Its law is fitted to the complete items, on which alone it is exact."""
    lots = preparation.apply_to_old(old, log).adjusted.lots
    if preparation.margins and lots.has_gaps:
        complete = lots.complete
        if not complete.any():
            raise InputError(
                "No item of the old sample has every reading, as exact limits need. Use --model auto."
            )
        lots = lots.only_items(complete)
    law = fit(
        lots,
        alpha=options.alpha,
        target=options.target,
        covariance=options.covariance,
        log=[name for name in log if name in lots.variables],
        lot_variation=lot_variation,
        spent=preparation.spent(old),
    )
    return BaselineModel(old.variables, log, old, preparation, ExactModel(law))


def tried_exact(model: BaselineModel) -> Candidate:
    law = model.charts.law
    homogeneity = _homogeneity(law)
    return Candidate(
        model, try_exact(law), find_concerns(law, score_old_sample(law), homogeneity), homogeneity
    )


def _homogeneity(law: NormalLaw) -> dict[str, Any] | None:
    assert law.old is not None
    if np.count_nonzero(law.old.sizes > 1) < 2:
        return None
    lots = law.transform(law.old)
    found = l_tests_of(lots, law.alpha).to_json()
    if found["scope"] != "joint" and found["verdict"] == HOMOGENEOUS:
        p_value = between_lots_jointly(law.whiten(lots.means - law.centre), lots.sizes, law.df)[1]
        if p_value < law.alpha:
            found["summary"] = (
                f"The means of the {len(lots):,} lots differ in how the variables relate to one another "
                f"(Wilks's test, p-value {p_value:.2g}). These lots are too small for the joint L-tests, "
                "and no "
                "variable shows it alone."
            )
    return found


def calibrated(
    old: Lots, log: tuple[str, ...], preparation: Preparation, options: StudyOptions, independent: bool
) -> Candidate:
    if len(old) < FEWEST_LOTS:
        what = "item" if old.sizes.max() == 1 else "lot"
        raise InputError(
            f"The old sample has {counted(len(old), what)}. Limits can be calibrated on no fewer than "
            f"{FEWEST_LOTS}, and well from about 100. Add {counted(FEWEST_LOTS - len(old), 'more ' + what)} "
            "at least."
        )
    if options.alpha < SMALLEST_ALPHA:
        raise InputError(
            "This old sample needs calibrated limits, and those can't be shown to hold at alpha "
            f"{options.alpha:.2g}. Ask for an alpha of {SMALLEST_ALPHA:g} or more, or for more false alerts."
        )
    lots = preparation.apply_to_old(old, log).adjusted.lots
    logged = tuple(name for name in log if name in lots.variables)
    lots = take_logs(lots, logged)
    check_magnitude(lots)
    wild = wild_readings(lots.values)
    tame = replace(lots, values=np.where(wild, np.nan, lots.values))
    fitted, rehearsal = calibrate(tame, logged, independent, options.alpha, options.confidence)
    charts = CalibratedModel(fitted, options.alpha)
    trial = try_calibrated(charts, tame, rehearsal, options.confidence)
    concerns = calibration_concerns.find(charts, lots, wild, trial)
    return Candidate(BaselineModel(old.variables, log, old, preparation, charts), trial, concerns)
