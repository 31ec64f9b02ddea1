"""Two conditions of one process, such as two cavities: the two-sample tests, on units that suit the data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spc.stats.hypothesis.findings import Statistic, Tested, holm
from spc.stats.hypothesis.moments import Moments, has_full_spread
from spc.stats.hypothesis.t_squared import judged
from spc.stats.hypothesis.two_sample import TwoSample, two_sample_of
from spc.stats.lots import Floats, Lots
from spc.stats.models.checks import MOST_EXACT
from spc.stats.phrasing import listed
from spc.stats.study.assumptions import between_lots, heavy_tails, serial_correlation, skewness

# Lenient, since taking lots as alike when they are not makes any two conditions seem to differ.
_LOTS_VARY = 0.1
_DOUBT = 0.01
# Less than this does the tests little harm.
_CORRELATION, _SKEW, _KURTOSIS = 0.15, 0.8, 1.0
_FEWEST_FOR_SHAPE = 20


@dataclass(frozen=True, eq=False)
class Conditions:
    tests: TwoSample
    # What was tested, as two lots: the items, or with `on_lot_means` each lot's mean.
    units: Lots
    on_lot_means: bool
    # T² of the differences between the two conditions within each lot that has both, and how many have.
    within_lots: Statistic | None
    shared_lots: int
    # The assumptions that the data go against.
    doubts: Sequence[str]


def _lots_vary(samples: Sequence[Lots]) -> bool:
    chances = []
    for lots in samples:
        if len(lots) > 1 and (df := len(lots.values) - len(lots)):
            variances = np.maximum((lots.centred**2).sum(axis=0) / df, 1e-200)
            with np.errstate(over="ignore"):
                chances += between_lots(lots.means, lots.sizes, variances, df)[1].tolist()
    return bool(chances) and min(chances) * len(chances) < _LOTS_VARY


def _within_lots(differences: Floats, variables: tuple[str, ...], alpha: float) -> Statistic | None:
    count, p = differences.shape
    if count < p + 2 or p > MOST_EXACT:
        return None
    moments = Moments.of(Lots(variables, [""], np.array([count]), differences))
    if not has_full_spread(scatter := moments.scatter(0), moments.residue[0]):
        return None
    scale = np.sqrt(np.diag(scatter))
    mean = moments.means[0] / scale
    t2 = count * (count - 1) * mean @ np.linalg.solve(scatter / np.outer(scale, scale), mean)
    return judged(t2, p, 1, count - 1, alpha)


def _doubts(units: Lots) -> Iterator[str]:
    def named(found: tuple[Floats, Floats], least: float) -> str:
        effect, p_value = found
        marked = (np.abs(effect) > least) & (holm(p_value) < _DOUBT)
        return listed([units.variables[column] for column in np.flatnonzero(marked).tolist()])

    if names := named(serial_correlation(units.values, units.sizes), _CORRELATION):
        yield (
            f"The tests assume independent readings, but those of {names} depend on the ones before, as with "
            "a trend or a shift. The p-values do not hold, and a difference may only be the process's wander."
        )
    if len(units.values) >= _FEWEST_FOR_SHAPE:
        spreads = np.repeat(np.nan_to_num(units.deviations), units.sizes, axis=0)
        standard = np.divide(units.centred, spreads, out=np.zeros_like(spreads), where=spreads > 0)
        varying = standard.any(axis=0)
        skew, tails = skewness(standard), heavy_tails(standard)
        if names := named((skew[0], skew[1]), _SKEW) or named((tails[0] * varying, tails[1]), _KURTOSIS):
            yield (
                f"The tests assume normal readings, but those of {names} are skewed or have wild values. "
                "The tests of spread then find differences too readily. Those of the means suffer less."
            )
    if MOST_EXACT < len(units.variables) <= len(units.values) - 2:
        yield f"The laws of the joint tests are checked only up to {MOST_EXACT} variables."


def compare_conditions(
    first: Lots,
    second: Lots,
    names: Sequence[str],
    alpha: float,
    *,
    lots_vary: bool = False,
    ratio: Tested | None = None,
) -> Conditions:
    """Each holds complete items in time order. A lot that is in both has the same name in both.

    Items of one lot are alike where lots vary, so each lot then counts once, by its mean. `ratio` is the
    ratio of two T², if that is shown with these tests.
    """
    in_second = {name: at for at, name in enumerate(second.names)}
    pairs = [(at, in_second[name]) for at, name in enumerate(first.names) if name in in_second]
    several = min(len(first), len(second)) > 1 and max(first.sizes.max(), second.sizes.max()) > 1
    on_means = bool(several and (lots_vary or _lots_vary([first, second])))
    parts = [lots.means if on_means else lots.values for lots in (first, second)]
    units = Lots(first.variables, names, np.array([len(part) for part in parts]), np.vstack(parts))
    within = None
    if pairs:
        ours, theirs = np.array(pairs).T
        within = _within_lots(second.means[theirs] - first.means[ours], first.variables, alpha)
    doubts = list(_doubts(units))
    if not pairs and any(len(lots) == 1 < lots.sizes[0] for lots in (first, second)):
        doubts.append("One side is a single lot, so a difference may only be that between any two lots.")
    beside = {"the means within lots": within, "the variances by the ratio of two T²": ratio}
    tests = two_sample_of(Moments.of(units), alpha, " and ".join(names), beside)
    return Conditions(tests, units, on_means, within, len(pairs), doubts)
