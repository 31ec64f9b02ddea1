"""False alarms and detection on public plant data: --model auto, the exact limits, and a PCA monitor.

PUBLIC_TEST_DATA names the folder that holds the data under real/.
"""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Row
from spc.errors import InputError
from spc.stats.lots import Bools, Floats
from testbed.plants import auto, lots_of
from testbed.real_plants import (
    PLANTS,
    Fit,
    Monitor,
    deviations_of,
    fit_spc,
    monitor_of,
    promised_steps,
    pump_rig,
    read_sample,
    steps_caught,
    tennessee_eastman,
)

ALPHA = 0.01
# How many steps are planted in each plant, over all its variables and both ways.
_STEPS = 1200


def fit_pca(old: Floats, alpha: float, size: int) -> Monitor:
    """Components for 90% of the variance, with T² and SPE at half of alpha each. Gaps take the median."""
    from process_improve.multivariate.methods import PCA

    frame = pd.DataFrame(old)
    frame = frame.loc[:, frame.max() > frame.min()]
    median = frame.median()
    mean, deviation = frame.fillna(median).mean(), frame.fillna(median).std()

    def scaled(values: Floats) -> pd.DataFrame:
        return (pd.DataFrame(values)[frame.columns].fillna(median) - mean) / deviation

    shares = np.cumsum(np.linalg.svd(scaled(old), compute_uv=False) ** 2)
    model = PCA(n_components=int(np.searchsorted(shares, 0.9 * shares[-1])) + 1).fit(scaled(old))

    def monitor(new: Floats) -> tuple[Bools, Bools]:
        found, level = model.diagnose(scaled(new)), 1 - alpha / 2
        t2 = np.asarray(found.hotellings_t2).reshape(len(new), -1)[:, -1]
        spe = np.asarray(found.spe).reshape(len(new), -1)[:, -1]
        breach = (t2 > model.hotellings_t2_limit(level)) | (spe > model.spe_limit(level))
        return breach, breach

    return monitor


def _plants(folder: Path, name: str, fit: Fit, judged: bool) -> Iterator[Row]:
    alarms, steps = [], []
    for plant in PLANTS:
        sample = read_sample(folder / f"{plant}.csv")
        try:
            monitor = fit(sample.old, ALPHA, 1)
        except InputError:
            yield Row(f"{plant}, {name}", "refused", "not refused" * judged, False if judged else None)
            continue
        breach, alarm = monitor(sample.new)
        alarms.append(alarm[~sample.faulty].mean())
        tries = max((_STEPS if judged else _STEPS // 4) // sample.old.shape[1] // 2, 1)
        caught = steps_caught(monitor, sample, 3 * deviations_of(sample), tries)
        measured = f"breaches {breach[~sample.faulty].mean():.1%}, alarms {alarms[-1]:.1%}"
        if sample.faulty.any():
            measured += f"; {alarm[sample.faulty].sum()} of {sample.faulty.sum()} faulty rows caught"
        if not np.isnan(caught).all():
            steps.append(np.nanmean(caught))
            measured += f"; steps {steps[-1]:.0%}, in the worst variable {np.nanmin(caught.mean(axis=0)):.0%}"
        yield Row(f"{plant}, {name}", measured)
    if judged:
        median, mean = np.median(alarms), np.mean(steps)
        measured = f"median alarms {median:.1%}; steps of 3 standard deviations caught {mean:.1%}"
        yield Row(f"All plants, {name}", measured, "at most 4%; 80%", bool(median <= 0.04 and mean >= 0.8))
    etch, work = read_sample(folder / "etch.csv"), f"Etch, {name}"
    alarm = fit(etch.old, ALPHA, 1)(etch.new)[1]
    faults, good = int(alarm[etch.faulty].sum()), int(alarm[~etch.faulty].sum())
    goal = ("at least 14; at most 2", faults >= 14 and good <= 2) if judged else ()
    yield Row(work, f"{faults} of 20 faults; {good} of 35 good wafers in alarm", *goal)


def _promises(folder: Path) -> Iterator[Row]:
    """Whether a baseline's promised steps, and its range of alarm rates, hold on the plant's new rows."""
    kept = []
    for plant in PLANTS:
        sample = read_sample(folder / f"{plant}.csv")
        found = auto(lots_of(sample.old), ALPHA)
        steps = promised_steps(found) * (deviations_of(sample) > 0)
        caught = steps_caught(monitor_of(found), sample, steps, 20)
        kept.append(caught[~np.isnan(caught)] >= 0.75)
        sizes = steps[steps > 0] / deviations_of(sample)[steps > 0]
        yield Row(
            f"{plant}, promises",
            f"{kept[-1].mean():.0%} kept; typically {np.median(sizes):.1f} standard deviations, at worst "
            f"{sizes.max():.1f}",
        )
    share, mean = np.concatenate(kept).mean(), np.mean([own.mean() for own in kept])
    measured = f"{share:.1%} of all, and {mean:.1%} in the average plant"
    yield Row("Promises kept three times in four", measured, "85%", bool(min(share, mean) >= 0.85))
    for work, paths in (
        ("plants", [folder / f"{plant}.csv" for plant in (*PLANTS, "etch")]),
        ("SKAB experiments", sorted((folder / "skab").glob("*.csv"))),
    ):
        within = []
        for sample in map(read_sample, paths):
            trial = (found := auto(lots_of(sample.old), ALPHA)).account.trial
            # A rig's rows after its fault are not yet ordinary ones.
            rows = ~sample.faulty if work == "plants" else np.cumsum(sample.faulty) == 0
            rate = monitor_of(found)(sample.new)[1][rows].mean()
            within.append(trial is not None and rate <= (trial.alarm_rate_high or 0))
        yield Row(f"Alarms no higher than the trial's range, {work}", f"{sum(within)} of {len(within)}")


def run() -> Iterator[Row]:
    folder = Path(os.environ.get("PUBLIC_TEST_DATA", "")) / "real"
    if not folder.is_dir():
        yield Row("The public data", "absent: set PUBLIC_TEST_DATA to its folder")
        return
    for name, fit in (("auto", fit_spc("auto")), ("exact", fit_spc("exact")), ("PCA", fit_pca)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield from _plants(folder, name, fit, name == "auto")
            if name == "auto":
                yield from _promises(folder)
            for alpha in (ALPHA, 0.0027) if name == "auto" else (ALPHA,):
                judged = name == "auto" and alpha == ALPHA
                false, caught = tennessee_eastman(folder, fit, alpha)
                goal = ("at most 1.6%; at least 84%", false <= 0.016 and caught >= 0.84) if judged else ()
                yield Row(
                    f"Tennessee Eastman, {name}, alpha {alpha}",
                    f"alarms {false:.1%}; {caught:.1%} caught",
                    *goal,
                )
                false, f1 = pump_rig(folder, fit, alpha)
                goal = ("at most 13.5%; at least 0.80", false <= 0.135 and f1 >= 0.80) if judged else ()
                yield Row(f"SKAB, {name}, alpha {alpha}", f"false alarms {false:.1%}; F1 {f1:.3f}", *goal)
