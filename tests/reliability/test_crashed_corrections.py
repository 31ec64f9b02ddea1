"""Kill the real commands while they void and correct. CRASH_TEST_KILLS sets how often."""

import itertools
import os
import random
import signal
import time

from spc.cli.main import run
from tests.reliability.test_crashes import SEED
from tests.support.plant import eventually, items

KILLS = int(os.environ.get("CRASH_TEST_KILLS", "3"))
# What differs between two processes that were given the same.
OWN = {"id", "process_id", "time", "received_at", "created_at", "changed_at", "alert_id", "course", "verdict"}
OWN |= {"newest", "began_at", "last_at", "live_alert_id"}


def corrections(process, count):
    """Each concerns a lot of its own, and so makes one entry in the audit trail."""
    kinds = itertools.cycle(
        [
            ["void"],
            ["void", "--item", "2"],
            ["correct", "--item", "1", "--variable", "bore", "--value", "60"],
            ["set-up"],
            ["void", "--item", "3", "--variable", "wall"],
        ]
    )
    return [
        [name, process, f"L{2 * at}", *more, "--reason", "trial"]
        for at, (name, *more) in zip(range(count), kinds, strict=False)
    ]


def stored(plant, process_id):
    return {
        table: [
            {
                name: bool(value) if name == "cleared_at" else value
                for name, value in row.items()
                if name not in OWN
            }
            for row in plant.rows(table)
            if row["process_id"] == process_id
        ]
        for table in ("lots", "lot_history", "alerts", "incidents")
    }


def test_a_killed_correction_is_made_whole_or_not_at_all(service):
    service.configure("tubes", "undisturbed")
    plant, chance, count, made = service.plant, random.Random(SEED), 5 * KILLS + 5, 0
    for process in ("tubes", "undisturbed"):
        plant.ingest(
            {f"L{at}": items(at, shift=3 * (at % 6 == 0)) for at in range(2 * count)}, process=process
        )
    for _ in range(KILLS):
        program = service.start(*corrections("tubes", count)[made:])
        program.until_logged("command done")
        # Stopped and let go in short turns, until it is caught within a transaction.
        while program.process.is_alive():
            time.sleep(chance.uniform(0, 0.02))
            program.freeze()
            if service.is_writing():
                break
            os.kill(program.process.pid, signal.SIGCONT)
        assert program.end(signal.SIGKILL) == -signal.SIGKILL
        eventually(lambda: not service.is_writing())
        done = sum(row["reason"] == "trial" and row["process"] == "tubes" for row in plant.rows("audit"))
        for command in corrections("undisturbed", count)[made:done]:
            assert run(["--config", str(service.config), *command]) == 0
        assert done > made and stored(plant, 1) == stored(plant, 2)
        made = done
