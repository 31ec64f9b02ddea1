"""Choose a model: the one that was asked for, or the simplest whose limits hold."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spc.baselining.candidates import Candidate, calibrated, exact_model, tried_exact
from spc.baselining.concerns import AlikeWithinLots
from spc.baselining.dependence import SingularError
from spc.baselining.given import given_columns
from spc.baselining.lot_variables import lot_variables, read_once
from spc.baselining.options import AUTO, CALIBRATED, RANDOM_LOTS, StudyOptions
from spc.baselining.preparing import chartable, constant, prepare
from spc.errors import InputError
from spc.stats.lots import Ints, Lots
from spc.stats.models import checks
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.models.calibrated.calibration import FEWEST_LOTS
from spc.stats.models.normal import RandomLots, take_logs
from spc.stats.models.preparation import Preparation
from spc.stats.study import assumptions
from spc.stats.wild import wild_readings

OnProgress = Callable[[int, int], None]
_NO_COLUMNS = np.empty(0, dtype=np.int64)
_STEPS = 4
# Exact limits are tried only if this share of the items is complete, and no more of a variable is bounds.
_COMPLETE, _BOUNDS = 0.5, 0.02
# The chance of taking independent items for related ones.
_RELATED = 0.001
_UNEQUAL = 1.5


@dataclass(frozen=True, eq=False)
class Choice:
    chosen: Candidate
    # The exact limits that were tried first and failed, or why none could be.
    rejected: Candidate | None = None
    obstacle: str | None = None


def forced_exact(old: Lots, options: StudyOptions) -> BaselineModel:
    """The exact model as the options give it, with no search and no trial."""
    log = checks.check_log(options.log, old.variables)
    given = given_columns(old.variables, options.given)
    preparation = Preparation(np.delete(np.arange(len(old.variables)), given))
    expects = options.label_columns or options.tool_changes or options.given or options.model == "wear"
    if options.scores_gaps or expects:
        preparation = prepare(old, log, options, preparation.charted, _NO_COLUMNS)
    random = RandomLots.lot_variation if options.model == RANDOM_LOTS else options.lot_variation
    return exact_model(old, log, preparation, options, random)


def choose(old: Lots, options: StudyOptions, on_progress: OnProgress | None = None) -> Choice:
    if options.model not in (AUTO, CALIBRATED) or options.has_known_figures or not len(old):
        return Choice(tried_exact(forced_exact(old, options)))
    checks.check_variables(old.variables, remedy="Choose them with --variables.")
    checks.check_alpha(options.alpha)
    if not options.scores_gaps:
        checks.check_finite(old)
    log, step = checks.check_log(options.log, old.variables), on_progress or (lambda *_: None)
    step(0, _STEPS)
    if constant(old)[chartable(old, options)].all():
        raise InputError(
            "Every variable of the old sample is constant. Use a finer gauge, or a longer sample."
        )
    exact = obstacle = None
    of_lots = np.intersect1d(lot_variables(old), chartable(old, options))
    if options.model == AUTO and len(of_lots):
        obstacle = _without_spread(old, of_lots)
    elif options.model == AUTO:
        try:
            exact = tried_exact(_exact_on_what_varies(old, log, options))
        except _NoExactLimits as why:
            obstacle = str(why)
        if exact and (exact.holds or len(old) < FEWEST_LOTS):
            return Choice(exact)
    step(1, _STEPS)
    if exact and (by_lot := _random_lots(exact, options)):
        return Choice(by_lot, exact)
    step(2, _STEPS)
    charted = chartable(old, options)
    # Constants stay, since a calibrated chart can hold a step in one. Computed columns would only count
    # twice.
    idle = np.setdiff1d(charted, exact.model.preparation.charted) if exact else _NO_COLUMNS
    computed = idle[~constant(old)[idle]]
    preparation = prepare(old, log, options, np.setdiff1d(charted, computed), computed)
    preparation = replace(preparation, by_lot=of_lots if len(of_lots) else None)
    independent = options.lot_variation != RandomLots.lot_variation and _independent(
        take_logs(preparation.apply_to_old(old, log).adjusted.lots, log)
    )
    step(3, _STEPS)
    return Choice(calibrated(old, log, preparation, options, independent), exact, obstacle)


def _without_spread(old: Lots, of_lots: Ints) -> str:
    """Why there are no exact limits for variables of the lot. It refuses where there are no others either."""
    if len(old) < FEWEST_LOTS:
        raise InputError(
            f"Since {read_once([old.variables[column] for column in of_lots.tolist()])}, the limits must be "
            f"calibrated, which takes {FEWEST_LOTS} lots, and the old sample has {len(old)}. Add lots, or "
            "list the other variables in --variables."
        )
    return "exact limits need every variable to vary within a lot"


class _NoExactLimits(Exception):
    """Its text completes "Exact limits can't be had, since …"."""


def _exact_on_what_varies(old: Lots, log: tuple[str, ...], options: StudyOptions) -> BaselineModel:
    """Constants and computed columns add nothing to T², so they are set aside and watched by themselves."""
    charted = np.setdiff1d(chartable(old, options), np.flatnonzero(constant(old)))
    if len(charted) > checks.MOST_EXACT:
        raise _NoExactLimits(f"there are more than {checks.MOST_EXACT} variables")
    if (~np.isnan(old.values[:, charted]).any(axis=1)).mean() < _COMPLETE:
        raise _NoExactLimits("most items lack a reading")
    if (old.sides != 0).mean(axis=0).max() > _BOUNDS:
        raise _NoExactLimits("many readings are only bounds")
    if len(old) >= FEWEST_LOTS and wild_readings(take_logs(old, log).values).any():
        raise _NoExactLimits("a few wild readings would blind exact limits")
    computed = _NO_COLUMNS
    while True:
        preparation = prepare(old, log, options, charted, computed)
        try:
            return exact_model(old, log, preparation, options, options.lot_variation)
        except SingularError as error:
            columns, inputs = (
                np.union1d(own, preparation.given) for own in (charted, charted[list(error.kept)])
            )
            if len(computed) or not error.kept or not _are_formulas(old, log, columns, inputs):
                raise _NoExactLimits("the covariance is singular") from None
            charted, computed = charted[list(error.kept)], np.delete(charted, list(error.kept))
        except InputError:
            if len(old) < FEWEST_LOTS:
                raise
            raise _NoExactLimits("there are too few items for so many variables") from None


def _are_formulas(old: Lots, log: tuple[str, ...], columns: np.ndarray, kept: np.ndarray) -> bool:
    """A column that only differs between lots is singular within them, yet follows from no other."""
    values = take_logs(old, log).values[:, columns]
    values = values[~np.isnan(values).any(axis=1)]
    standard, inputs = (
        (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-300),
        np.isin(columns, kept),
    )
    left = (
        standard[:, ~inputs]
        - standard[:, inputs] @ np.linalg.lstsq(standard[:, inputs], standard[:, ~inputs])[0]
    )
    return bool(np.mean(left**2, axis=0).max() < 0.05)


def _random_lots(exact: Candidate, options: StudyOptions) -> Candidate | None:
    """Exact limits for lots that differ by nature, if there are lots enough and the limits hold."""
    model, law = exact.model, exact.model.charts.law
    assert model.old is not None
    if not law.shares_centre or model.usual_size == 1 or len(model.old) < 2 * len(law.variables) + 5:
        return None
    # Its one limit for all lot means is wrong where their sizes differ much.
    smallest, largest = np.quantile(model.old.sizes, [0.1, 0.9])
    if largest > _UNEQUAL * smallest:
        return None
    if not {"lot_variation", "autocorrelation"} & set(exact.faults) and exact.faults:
        return None
    try:
        found = tried_exact(
            exact_model(model.old, model.log, model.preparation, options, RandomLots.lot_variation)
        )
    except InputError:
        return None
    # Items that are alike within a lot are what this model allows for.
    concerns = [each for each in found.concerns if not isinstance(each, AlikeWithinLots)]
    return replace(found, concerns=concerns) if replace(found, concerns=concerns).holds else None


def _independent(lots: Lots) -> bool:
    """Whether items are as alike between lots as within them, and lots don't follow one another."""
    moving = np.flatnonzero(np.nansum(lots.deviations, axis=0) > 0)
    if not len(moving) or len(lots.values) < 2 * len(lots) or np.any(~np.delete(constant(lots), moving)):
        return False
    lots = lots.only_variables(moving)
    centre = np.nanmean(lots.values, axis=0)
    means, df = np.nan_to_num(lots.means - centre), len(lots.values) - len(lots)
    variances = np.nansum(lots.centred**2, axis=0) / df * len(lots.values) / lots.counts.sum(axis=0)
    between = assumptions.between_lots(means, lots.sizes, variances, df)[1]
    serial = assumptions.serial_correlation(means, np.array([len(lots)]))[1]
    # A little variation between lots is hard to see, and costly to miss.
    return bool(between.min() * len(moving) > 0.05 and serial.min() * len(moving) > _RELATED)
