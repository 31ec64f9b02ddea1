from sqlalchemy import text

from spc.service.site import require_process
from spc.service.specifications import periods
from tests.support.plant import calm
from tests.web.clients import sqlite_only


def uppers(plant, first=1, last=99):
    with plant.site.database.read() as transaction:
        found = periods(transaction, require_process(transaction, "tubes"), first, last, plant.site)
    return [(one.first, one.last, [ends.upper for ends in one.specifications.values()]) for one in found]


def send(plant, *seeds):
    plant.ingest({f"L{seed}": calm(seed) for seed in seeds})


def test_each_run_of_lots_keeps_the_limits_that_judged_it(plant):
    plant.baseline()
    send(plant, 1, 2)
    plant.configure(specifications={"bore": {"upper": 15}})
    send(plant, 3)
    send(plant, 4)
    plant.configure(specifications={"bore": {"upper": 16}})
    send(plant, 5)
    plant.configure()
    assert uppers(plant) == [(1, 2, []), (3, 4, [15]), (5, 5, [16])]
    assert uppers(plant, 2, 3) == [(2, 2, []), (3, 3, [15])]
    assert uppers(plant, 6) == []


@sqlite_only
def test_limits_that_were_never_recorded_are_reconstructed_and_then_kept(plant):
    plant.configure(specifications={"bore": {"upper": 15}})
    for seed in (1, 2):
        plant.baseline()
        send(plant, seed)
    with plant.site.database.write() as transaction:
        transaction.execute(text("DROP TRIGGER events_no_delete"))
        transaction.execute(text("DELETE FROM events WHERE kind = 'limits in force'"))
    assert uppers(plant) == [(1, 2, [15])]
    send(plant, 3)
    plant.configure()
    assert uppers(plant) == [(1, 3, [15])]
