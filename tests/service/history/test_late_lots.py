"""Late lots are marked and judged. They say nothing of the present."""

import pytest

from spc.service.incidents.incident_life import acknowledge, going_on_first
from spc.service.ingest import corrections
from spc.service.ingest.set_up import announce_set_up
from spc.service.ingest.source_state import check_silence
from spc.service.views.incident_view import affected_lots
from tests.support.faults import incidents, lots_of, standing, timed
from tests.web.clients import sqlite_only

FORTNIGHT = -14 * 24


def late(plant):
    return [lot["lot"] for lot in plant.lots() if lot["late"]]


def test_a_back_fill_sets_no_state_and_joins_no_later_fault(tubes):
    tubes.rules(specifications={"bore": {"upper": 16}}, alerts_off=[])
    tubes.ingest(timed(lots_of(".....X", 31), hours=0))
    before = standing(tubes), incidents(tubes)[0]
    receipt = tubes.ingest(timed(lots_of("......", 11), hours=FORTNIGHT))
    assert (
        late(tubes) == [f"L{number}" for number in range(11, 17)] and "6 lots came late" in receipt.notes[0]
    )
    now, [incident] = standing(tubes), incidents(tubes)
    assert (now.state, now.last_lot, now.last_lot_at) == (
        "out_of_specification",
        "L36",
        before[0].last_lot_at,
    )
    assert (incident.ongoing, incident.lot_count, incident.last_at) == (True, 1, before[1].last_at)
    assert not any(lot["drift"]["excursion"] for lot in tubes.lots()[6:])


def test_their_rejects_alert_in_an_incident_of_their_own_and_the_fault_goes_on_around_them(tubes):
    tubes.rules(specifications={"bore": {"upper": 16}})
    tubes.ingest(timed(lots_of("bbb", 31), hours=0))
    tubes.mailed()
    tubes.ingest(timed(lots_of(".X.", 11), hours=FORTNIGHT))
    assert tubes.mailed() == ["[tubes] Lot L12: out of specification (came late)"]
    tubes.ingest(timed(lots_of("bb", 34), hours=3))
    live, past = incidents(tubes)
    assert [lot["lot"] for lot in affected_lots(tubes.site, live.id)] == ["L31", "L32", "L33", "L34", "L35"]
    assert (live.kind, live.ongoing, standing(tubes).state) == ("breach", True, "breach")
    assert going_on_first(tubes.site, "tubes", ["open"], 1) == [live]
    assert (past.first_lot, past.lot_count, past.ended_by) == ("L12", 1, "late lots")


@sqlite_only
def test_later_lots_are_judged_as_if_the_late_ones_had_never_come(tubes):
    tubes.baseline(process="right")
    for process in ("tubes", "right"):
        tubes.ingest(timed(lots_of("..d.", 31), hours=0), process=process)
    tubes.ingest(timed(lots_of("XwX", 11), hours=FORTNIGHT))
    for process in ("tubes", "right"):
        tubes.ingest(timed(lots_of("d.", 35), hours=4), process=process)
    found, right = tubes.lots()[-1], tubes.lots("right")[-1]
    assert (found["drift"], found["homogeneity"]) == (right["drift"], right["homogeneity"])
    assert standing(tubes).tone == "calm"


@sqlite_only
@pytest.mark.parametrize("hours", [FORTNIGHT, -3])
def test_older_lots_end_no_silence(tubes, hours):
    tubes.rules(silent_after="20s")
    tubes.ingest(timed(lots_of("..", 31), hours=0))
    tubes.wait(minutes=1)
    check_silence(tubes.site)
    tubes.ingest(timed(lots_of("..", 11), hours=hours))
    assert (standing(tubes).state, tubes.alerts("silent")[0]["cleared_at"]) == ("silent", None)
    tubes.ingest(timed(lots_of(".", 33), hours=2))
    assert standing(tubes).state == "in_control" and tubes.alerts("silent")[0]["cleared_at"]


@sqlite_only
def test_a_date_mistyped_into_the_future_makes_no_lot_late_that_is_measured_now(tubes):
    tubes.ingest(timed(lots_of("."), hours=24 * 365 * 40))
    tubes.wait(minutes=1)
    tubes.ingest(timed(lots_of("..", 2), hours=0, step=0, start=tubes.site.now()))
    assert late(tubes) == [] and standing(tubes).last_lot == "L3"


@sqlite_only
def test_voiding_a_lot_with_a_wrong_date_puts_the_lots_after_it_back_in_their_turn(tubes):
    for story, first, hours in ((".", 1, 0), (".", 2, 900), ("bb", 3, 2)):
        tubes.ingest(timed(lots_of(story, first), hours=hours))
    assert late(tubes) == ["L3", "L4"] and standing(tubes).tone == "calm"
    tubes.mailed()
    corrections.void_lots(tubes.site, "tubes", "L2", "qa", "Wrong date")
    assert tubes.mailed()[0].startswith("[tubes] Lot L3")
    assert late(tubes) == [] and standing(tubes).state == "breach"


@sqlite_only
def test_an_old_lot_that_is_measured_again_today_makes_no_other_late(tubes):
    tubes.rules(on_conflict="replace")
    tubes.ingest(timed(lots_of("..."), hours=0))
    tubes.ingest(timed(lots_of("d"), hours=900))
    assert late(tubes) == []


@sqlite_only
def test_an_announced_set_up_does_not_hide_a_late_lots_breach(tubes):
    tubes.ingest(timed(lots_of(".", 31), hours=0))
    announce_set_up(tubes.site, "tubes", 1, "qa")
    tubes.ingest(timed(lots_of("b"), hours=FORTNIGHT))
    assert [tubes.lots()[1][key] for key in ("late", "set_up", "breach")] == [True, False, True]


@sqlite_only
@pytest.mark.parametrize(("late_after", "expected"), [("1h", ["L2"]), ("12h", []), (0, [])])
def test_the_plant_says_how_late_is_late(tubes, late_after, expected):
    tubes.rules(late_after=late_after)
    tubes.ingest(timed(lots_of("."), hours=0))
    tubes.ingest(timed(lots_of(".", 2), hours=-2))
    assert late(tubes) == expected


@sqlite_only
def test_each_file_of_bad_late_lots_needs_an_answer(tubes):
    tubes.ingest(timed(lots_of(".", 31), hours=0))
    tubes.ingest(timed(lots_of("bb"), hours=FORTNIGHT))
    tubes.mailed()
    acknowledge(tubes.site, 1, "qa")
    tubes.ingest(timed(lots_of("w", 3), hours=FORTNIGHT + 100))
    assert standing(tubes).to_review and "Lot L3" in tubes.mailed()[0]
