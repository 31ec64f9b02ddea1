"""What each rule of the calibrated model is worth: the same figures again, with that one rule taken away.

PUBLIC_TEST_DATA names the folder that holds the data under real/.
"""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.timing import Row
from testbed.scoreboard import Scoreboard, scoreboard

_PACKAGE = "spc.stats.models.calibrated"
# Each rule, the constant that it rests on, and the value that switches it off.
_PARTS: tuple[tuple[str, str, object], ...] = (
    ("transforms", "skew._LONG_TAIL", math.inf),
    ("a long tail as their condition", "skew._LONG_TAIL", -3),
    ("a straight end within the gauge's rounding", "skew._ROUNDING", 1e-6),
    ("states", "states._BAND", math.inf),
    ("a most number of states", "states._MOST_STATES", 60),
    ("the curve of a load", "relations._ONE_LOAD", 1),
    ("one load as its condition", "relations._ONE_LOAD", 0),
    ("Student's likelihood for the shrinkage", "metric._HEAVY", 10**6),
    ("a least spread in a block", "metric.LEAST_SPREAD", 1e-3),
    ("filling gaps for the covariance", "metric._FILLING_ROUNDS", 0),
    ("the average in a forecast", "forecast._WEIGHT", 1),
    ("the filter for strays", "forecast._STRAY", 1e30),
    ("allowing for an unseen tail", "student._UNSEEN_TAIL", 1e-3),
    ("regrouping", "calibration._ENOUGH_MEANS", 1),
    ("the need for the latest lot to show a drift", "watch.STILL", -1e30),
    ("holding after a jump", "watch.HELD", 0),
    ("a least distance for that", "channels._AWAY", 0),
    ("a furthest limit for a level", "channels._FURTHEST_LEVEL", math.inf),
    ("discounting a sample's swings", "channels._SWINGS_PER_DF", 1),
    ("leaving unsettled levels out of the unrest", "channels.SETTLED", 0),
    ("doubt of a relation outside its range", "channels._EXTRAPOLATION", 0),
    ("the unrest", "watch._UNREST_MARGIN", math.inf),
    ("its margin", "watch._UNREST_MARGIN", 1),
    ("its cap", "holding_out._CAP", 1),
)


def _figures(board: Scoreboard) -> str:
    return (
        f"plants: alarms {board.median_alarms:.1%} (mean {board.mean_alarms:.1%}), "
        f"faults {board.faults:.0%}, steps {board.steps:.0%}; "
        f"etch {board.etch_faults} at {board.etch_alarms}; "
        f"Tennessee Eastman {board.eastman_caught:.1%} at {board.eastman_alarms:.1%}; "
        f"SKAB {board.rig_f1:.3f} at {board.rig_alarms:.1%}; simulated: {board.ratio:.2f} times the oracle, "
        f"other faults {board.others:.0%}, at {board.simulated_alarms:.1%}"
    )


def run() -> Iterator[Row]:
    folder = Path(os.environ.get("PUBLIC_TEST_DATA", "")) / "real"
    if not folder.is_dir():
        yield Row("The public data", "absent: set PUBLIC_TEST_DATA to its folder")
        return
    yield Row("The whole model", _figures(scoreboard(folder)))
    for part, constant, off in _PARTS:
        # Some rules are also what keeps a constant's zeros out of a divisor.
        with mock.patch(f"{_PACKAGE}.{constant}", off), np.errstate(all="ignore"):
            board = scoreboard(folder)
        yield Row(f"Without {part}", _figures(board))
