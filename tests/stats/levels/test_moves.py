"""Finding moved variables in simulated lots, whose true levels and change points are known."""

import numpy as np
import pytest

from spc.baselining.fitting import known
from spc.stats.levels.change_points import Noise
from spc.stats.levels.moves import find_moves
from spc.stats.levels.shifting import shifted
from spc.stats.models.baseline_model import BaselineModel
from testbed import plants
from testbed.new_levels import PROCESSES, rates, twins
from testbed.plants import lots_of

NAMES = ("x1", "x2", "x3")
INDEPENDENT = BaselineModel.of(known(NAMES, [0, 0, 0], np.eye(3)))
TWINS = BaselineModel.of(known(NAMES[:2], [0, 0], [[1, 0.99], [0.99, 1]]))


def noise(count=200, seed=0):
    return np.random.default_rng(seed).standard_normal((count, 3))


@pytest.mark.parametrize("name", ["lots of 5", "individuals", "AR(1) at 0.9, calibrated"])
def test_a_step_is_named_and_accepted_and_a_healthy_process_is_left_alone(name):
    found = rates(PROCESSES[name], 10, lots_since=60)
    assert max(found.healthy_named, found.other_named) <= 0.1
    assert min(found.small_named, found.large_named, found.dated, found.caught) >= 0.9
    assert found.alarms_left > 0.95
    assert found.alarms_accepted < found.alarms_unmoved + 0.01


def test_the_variance_of_a_mean_is_that_of_the_autocorrelation_matrix():
    lags = np.abs(np.subtract.outer(range(12), range(12)))
    assert Noise(0.8, 0, 50).of_mean(np.array(12), np.array(12.0)) == pytest.approx((0.8**lags).mean())


def test_each_variable_has_its_own_start_and_the_latest_level():
    values = noise()
    values[50:, 0] += 8
    values[150:, 0] += 12
    values[120:, 2] -= 9
    first, second = find_moves(INDEPENDENT, lots_of(values))
    assert (first.variable, first.since, first.lots, first.level_lots) == ("x1", 50, 150, 50)
    assert (second.variable, second.since, second.lots) == ("x3", 120, 80)
    assert (first.shift, second.shift) == pytest.approx((values[150:, 0].mean(), values[120:, 2].mean()))


@pytest.mark.parametrize("rows", [slice(199, 200), slice(198, 200), slice(100, 101), slice(60, 190)])
def test_neither_a_wild_lot_nor_an_excursion_that_is_over_is_a_new_level(rows):
    values = noise()
    values[rows, 1] += 1000
    assert find_moves(INDEPENDENT, lots_of(values)) == []


def test_a_typo_at_the_new_level_does_not_pull_it():
    values = noise()
    values[150:, 0] += 10
    values[180, 0] = 1e4
    [move] = find_moves(INDEPENDENT, lots_of(values))
    assert (move.level_lots, move.shift) == (50, pytest.approx(10, abs=0.4))


def test_gaps_are_passed_over_and_a_dead_sensor_has_no_level():
    model, values = plants.auto(lots_of(noise(300, seed=1))).model, noise()
    values[100:, :2] += 10
    values[101::2, 0] = values[170:, 1] = np.nan
    [move] = find_moves(model, lots_of(values))
    assert (move.variable, move.since, move.lots) == ("x1", 100, 50)
    assert move.usual + move.shift == pytest.approx(10, abs=0.4)


def test_the_new_level_keeps_a_close_correlation():
    """Given its twin, a reading has a deviation of 0.14. So 20 lots give an error of 0.03, and not 0.22."""
    errors = []
    for seed in range(30):
        values = twins(np.random.default_rng(seed), 120, 2)
        values[100:, 0] += 6
        errors.append(find_moves(TWINS, lots_of(values))[0].shift - 6)
    assert np.sqrt(np.mean(np.square(errors))) < 0.05


def test_twins_that_moved_at_different_times_keep_their_relation():
    errors = []
    for seed in range(30):
        values = twins(np.random.default_rng(seed), 200, 2)
        values[50:, 0] += 6
        values[180:, 1] += 6
        centre = shifted(
            TWINS, {one.variable: one.shift for one in find_moves(TWINS, lots_of(values))}
        ).centre
        errors.append(centre[0] - centre[1])
    assert np.sqrt(np.mean(np.square(errors))) < 0.05


def test_a_move_too_small_to_see_alone_shows_against_its_twin():
    values = twins(np.random.default_rng(3), 130, 2)
    values[100:] -= values[100:].mean(axis=0)
    values[100:, 0] += 0.4
    [move] = find_moves(TWINS, lots_of(values))
    assert (move.variable, move.seen, move.shift) == ("x1", "relation", pytest.approx(0.4, abs=0.05))
