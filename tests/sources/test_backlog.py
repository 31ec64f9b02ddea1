"""Files that wait together in an inbox are stored together, and fare as they would have one at a time."""

import os
import threading

import numpy as np
import pytest

from spc.service.ingest import together
from spc.service.ingest.corrections import undo_upload
from spc.service.ingest.set_up import announce_set_up
from spc.service.ingest.tools import declare_tool_change
from spc.sources import backlog, inbox
from spc.worker.polling import Sources
from tests.reliability.workers import sqlite_only
from tests.support.plant import calm, csv_of, eventually, items

_CLOCK_AND_IDS = (
    "newest",
    "began_at",
    "last_at",
    "live_alert_id",
    "id",
    "process_id",
    "alert_id",
    "course",
    "received_at",
    "created_at",
    "changed_at",
)


def drop_in_order(plant, files):
    for index, lots in enumerate(files):
        os.utime(plant.drop(f"{index:03}.csv", lots), (1e9 + index,) * 2)


def old_sample(shifts):
    return csv_of({f"old{index}": items(9000 + index, shift=shift) for index, shift in enumerate(shifts)})


def wandering(count):
    shifts = [0.0]
    for step in np.random.default_rng(0).normal(size=count - 1):
        shifts.append(0.8 * shifts[-1] + step)
    return shifts


def with_column(content, name, value):
    header, *rows = content.decode().splitlines()
    return "\n".join([f"{header},{name}", *(f"{row},{value}" for row in rows), ""]).encode()


def mixed_files():
    files = [{f"L{at}": items(at, 4 + at % 3, shift=1.0 * (at > 12) + 6 * (at % 9 == 8))} for at in range(32)]
    files[5] = b"lot,bore\n1,2\n"
    files[10] = files[9]
    files[14] = {"L12": items(100)}
    files[18] = csv_of(files[18]) + b"L18,1,,3\n"
    files[21] = {"A": items(101), "B": items(102, 1), "C": items(103, shift=6)}
    for at in (24, 25, 26):
        files[at] = with_column(csv_of(files[at]), "serial", f"S{at}")
    for at in (28, 29):
        files[at] = with_column(csv_of(files[at]), "time", f"2024-01-{at} 10:00:00")
    return files


def stored(plant, process_id):
    found = {}
    for table in ("lots", "lot_history", "held_lots", "left_out", "alerts", "incidents"):
        rows = [row for row in plant.rows(table) if row["process_id"] == process_id]
        for row in rows:
            if "time" in row and row["time"] == row["received_at"]:
                row["time"] = "when received"
            row |= {"cleared_at": bool(row.get("cleared_at")), "condition": bool(row.get("condition"))}
        found[table] = [{name: row[name] for name in row.keys() - set(_CLOCK_AND_IDS)} for row in rows]
    return found


@pytest.fixture
def groups(monkeypatch):
    """How many files each shared transaction stored."""
    sizes = []

    def counting(*arguments):
        sizes.append(len(receipts := together.ingest_together(*arguments)))
        return receipts

    monkeypatch.setattr(backlog, "ingest_together", counting)
    monkeypatch.setattr(backlog, "LONGEST_READING", 60)
    return sizes


@sqlite_only
@pytest.mark.parametrize(
    ("model", "shifts"), [("exact", [0] * 40), ("auto", wandering(150)), ("wear", np.arange(90) % 30 / 5)]
)
def test_results_are_those_of_one_file_at_a_time(plant, monkeypatch, groups, model, shifts):
    for process, most_files in (("together", 100), ("singly", 1)):
        plant.baseline(old_sample(shifts), process, model=model)
        plant.configure({"processes": {process: {"inbox": plant.inbox, "settle": 0}}}, inbox=None)
        announce_set_up(plant.site, process, 2, "test")
        if model == "wear":
            declare_tool_change(plant.site, process, "test")
        drop_in_order(plant, mixed_files())
        monkeypatch.setattr(inbox, "MOST_FILES", most_files)
        Sources(plant.site, threading.Event()).advance(process)
        assert sorted(os.listdir(plant.inbox)) == ["done", "rejected"]
    assert sum(groups) > 15 and max(groups) >= 3
    found, expected = stored(plant, 1), stored(plant, 2)
    assert len(expected["lots"]) == 31 and expected["incidents"] and expected["held_lots"]
    for table, rows in expected.items():
        for row, expected_row in zip(found[table], rows, strict=True):
            assert row == expected_row


def test_each_file_can_be_undone_alone_and_leaves_no_bookmark(plant, groups):
    plant.baseline()
    drop_in_order(plant, [{f"L{at}": calm(at)} for at in range(3)])
    plant.work()
    assert groups == [3]
    assert not [row for row in plant.rows("progress") if row["key"].startswith("file:")]
    assert len({lot["received_at"] for lot in plant.rows("lots")}) == 3
    undo_upload(plant.site, "tubes", "test", "Wrong part", source="001.csv")
    assert [(lot["source"], lot["void"]) for lot in plant.lots()] == [
        ("000.csv", False),
        ("001.csv", True),
        ("002.csv", False),
    ]


@sqlite_only
def test_a_fault_in_judging_one_file_rejects_that_file_alone(plant, monkeypatch):
    plant.baseline()
    append = together.Ledger.append
    monkeypatch.setattr(
        together.Ledger,
        "append",
        lambda ledger, batch, *rest: 1 / 0 if "L1" in batch.lots.names else append(ledger, batch, *rest),
    )
    drop_in_order(plant, [{f"L{at}": calm(at)} for at in range(3)])
    plant.work()
    assert [lot["lot"] for lot in plant.lots()] == ["L0", "L2"]
    assert (plant.inbox / "rejected/001.csv").exists()


@sqlite_only
def test_a_file_that_hangs_does_not_keep_back_those_before_it(plant, monkeypatch, groups):
    plant.baseline()
    drop_in_order(plant, [{f"L{at}": calm(at)} for at in range(3)])
    back, read = threading.Event(), inbox.read_file

    def hanging(path, **how):
        if path.stem == "002":
            back.wait()
        return read(path, **how)

    monkeypatch.setattr(inbox, "read_file", hanging)
    poll = threading.Thread(target=plant.work)
    poll.start()
    try:
        eventually(lambda: len(plant.lots()) == 2, 20)
    finally:
        back.set()
        poll.join()
    assert [lot["lot"] for lot in plant.lots()] == ["L0", "L1", "L2"]
    assert os.listdir(plant.inbox) == ["done"]
