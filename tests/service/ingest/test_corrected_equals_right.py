"""After any voids and corrections, a process has the results of one that only ever got the right data."""

import itertools
import os
import random
import re

import numpy as np
import pytest

from spc.service.ingest import corrections
from spc.service.ingest.set_up import announce_set_up
from spc.service.ingest.tools import declare_tool_change
from tests.support.plant import VARIABLES, items
from tests.web.clients import sqlite_only

SEEDS = range(int(os.environ.get("CORRECTION_TEST_SEEDS", "1")))
WHO = ("test", "mistyped")
# More than can rest on one lot, so that the lots beyond a new judging are compared too.
LOTS = 300
OWN = {"number", "time", "received_at", "source", "history", "left_out"}


def simulated(kind, seed, count):
    """Each lot is a list of items, and each item a list of readings."""
    size = {"individuals": 1, "autocorrelated": 1}.get(kind, 4)
    values = items(seed, count * size).reshape(count, size, 3)
    if kind == "autocorrelated":
        values = values - [10, 20, 30]
        for row in range(1, count):
            values[row] += 0.85 * values[row - 1]
    elif kind == "groups":
        values[:, :, 0] += [0, 6, 12, -6]
    elif kind == "wear":
        values[:, :, 0] += 0.5 * (np.arange(count) % 20)[:, None]
    return {
        f"L{index}": [[*item, f"c{place}"] for place, item in enumerate(lot)]
        for index, lot in enumerate(values.round(4).tolist())
    }


def file_of(lots):
    rows = [
        ["lot", *VARIABLES, "cavity"],
        *([name, *item] for name, lot in lots.items() for item in lot if item),
    ]
    return "".join(
        ",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows
    ).encode()


def assert_alike(found, right, where=""):
    if isinstance(right, dict):
        for key in right.keys() - OWN:
            assert_alike(found[key], right[key], f"{where} {key}")
    elif isinstance(right, list):
        assert len(found) == len(right), where
        for one, other in zip(found, right, strict=True):
            assert_alike(one, other, where)
    elif isinstance(right, float):
        assert abs(found - right) <= 1e-7 * abs(right) + 1e-12, where
    elif isinstance(right, str):
        # An item keeps the place and the row that it had in the wrong file.
        assert len({re.sub(r"no\. \d+, row \d+", "", text) for text in (found, right)}) == 1, where
    else:
        assert found == right, where


def counting(plant, process):
    lots = [lot for lot in plant.lots(process) if not (lot["void"] or lot["set_up"])]
    owner = next(row["id"] for row in plant.rows("processes") if row["name"] == process)
    names = {lot["number"]: lot["lot"] for lot in lots}
    alerts = [
        (names[alert["lot_number"]], alert["code"])
        for alert in plant.alerts()
        if alert["process_id"] == owner and alert["lot_number"] in names and not alert["cleared_at"]
        if alert["code"] not in ("items_left_out", "misfit")
    ]
    return lots, sorted(alerts)


@sqlite_only
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["exact", "individuals", "autocorrelated", "groups", "wear"])
def test_any_sequence_of_corrections(plant, kind, seed):
    chance, limits = (
        random.Random(f"{kind} {seed}"),
        {"specifications": {"wall": {"upper": 23}}, "run_rules": "nelson"},
    )
    plant.configure({"processes": {"right": limits}}, **limits)
    options = {} if kind in ("exact", "individuals") else {"model": "auto"}
    old = file_of(simulated(kind, 7000 + seed, 300 if kind == "autocorrelated" else 80))
    model = plant.baseline(old, **options).baseline.model
    plant.baseline(old, "right", **options)
    has = {
        "autocorrelated": model.charts.why_inexact,
        "groups": model.preparation.groups,
        "wear": model.preparation.wear,
    }
    assert has.get(kind, model.is_plain)

    sent = simulated(kind, seed, LOTS)
    suspects = [f"L{index}" for index in (0, *chance.sample(range(1, 50), 5), chance.randrange(50, LOTS))]
    for name in suspects:
        chance.choice(sent[name])[chance.randrange(3)] += chance.choice([-90, 5, 90])
    plant.ingest(file_of(sent))
    right, void, set_up = {name: [list(item) for item in lot] for name, lot in sent.items()}, set(), set()
    for _ in range(10):
        name, action = (
            chance.choice(suspects),
            chance.choice(["lot", "item", "reading", "value", "set-up", "back"]),
        )
        item, column, which = (
            chance.randrange(len(sent[name])),
            chance.randrange(3),
            (plant.site, "tubes", name),
        )
        if action == "back" or name in void:
            corrections.reinstate_lots(*which, *WHO)
            right[name] = [list(item) for item in sent[name]]
            void.discard(name)
        elif action == "lot":
            corrections.void_lots(*which, *WHO)
            void.add(name)
        elif action == "set-up":
            set_up ^= {name}
            corrections.mark_set_up(*which, *WHO, set_up=name in set_up)
        elif action == "item" or not right[name][item]:
            corrections.edit_item(*which, item + 1, *WHO)
            right[name][item] = None
        else:
            value = right[name][item][column] = (
                sent["L60"][item][column] + 0.01 if action == "value" else None
            )
            corrections.edit_item(*which, item + 1, *WHO, VARIABLES[column], value)
    assert plant.ingest(file_of(sent)).counts == {"unchanged": LOTS}

    later = {f"next {name}": lot for name, lot in simulated(kind, 99, 3).items()}
    for aside, names in itertools.groupby(right, lambda name: name in void | set_up or not any(right[name])):
        if not aside:
            plant.ingest(file_of({name: right[name] for name in names}), process="right")
        elif kind == "wear":
            # The tool made these lots all the same.
            made = {name: sent[name] for name in names}
            announce_set_up(plant.site, "right", len(made), "test")
            plant.ingest(file_of(made), process="right")
    for process in ("tubes", "right"):
        plant.ingest(file_of(later), "later.csv", process)
    (found, alerts), (expected, expected_alerts) = counting(plant, "tubes"), counting(plant, "right")
    assert len(found) == len(expected)
    for lot, other in zip(found, expected, strict=True):
        assert_alike(lot, other, lot["lot"])
    assert alerts == expected_alerts
    assert "run_rule" in {code for _, code in alerts}


@sqlite_only
@pytest.mark.parametrize("kind", ["exact", "individuals", "autocorrelated", "groups", "wear"])
def test_run_rules_find_the_same_lot_by_lot_as_in_one_file(plant, kind):
    plant.configure({"processes": {"whole": {"run_rules": "nelson"}}}, run_rules="nelson")
    old = file_of(simulated(kind, 7000, 300 if kind == "autocorrelated" else 80))
    for process in ("tubes", "whole"):
        plant.baseline(old, process, **({} if kind == "exact" else {"model": "auto"}))
    lots = simulated(kind, 3, 40)
    for index in range(10, 40):
        for item in lots[f"L{index}"]:
            # A forecast would follow a step.
            item[1] += 2 * (index - 9) if kind == "autocorrelated" else 0.8
            item[2] = None if index == 25 and kind != "exact" else item[2]
    plant.ingest(file_of(lots), process="whole")
    for name, lot in lots.items():
        plant.ingest(file_of({name: lot}))
    (found, alerts), (expected, expected_alerts) = counting(plant, "tubes"), counting(plant, "whole")
    assert [lot["run_rules"] for lot in found] == [lot["run_rules"] for lot in expected]
    assert alerts == expected_alerts
    assert "run_rule" in {code for _, code in alerts}


@sqlite_only
@pytest.mark.parametrize("stored_after", [0, 2])
def test_a_declared_tool_change_passes_from_a_void_lot_to_the_next(plant, stored_after):
    plant.baseline(file_of(simulated("wear", 7000, 80)), model="wear")
    lots = list(simulated("wear", 1, 12).items())
    plant.ingest(file_of(dict(lots[:8])))
    declare_tool_change(plant.site, "tubes", "test")
    plant.ingest(file_of(dict(lots[: 9 + stored_after])))
    corrections.void_lots(plant.site, "tubes", "L8", *WHO)
    plant.ingest(file_of(dict(lots)))
    assert [lot["lot"] for lot in plant.lots()[1:] if lot["new_tool"]] == ["L9"]
