"""Recovery needs lots that count, measured after the fault, on the limits that found it."""

import numpy as np
import pytest

from spc.domain.incidents import incident_json
from spc.service.baselines.versions import activate_baseline
from spc.service.incidents import incident_life
from spc.service.ingest import corrections
from spc.service.ingest.set_up import announce_set_up
from spc.service.views.ranges import LotRange
from spc.service.views.report import process_html
from spc.text import incident_texts
from tests.support.faults import ONLY_BREACHES, incidents, lots_of, standing, tell, timed
from tests.support.plant import OLD_SAMPLE, calm, csv_of, items
from tests.web.clients import sqlite_only

WHO = ("qa", "trial")


def endings(plant):
    return [incident_json(one)["ended_by"] for one in incidents(plant)]


def test_five_quiet_lots_are_a_recovery_and_until_then_the_fault_keeps_its_colour(tubes, mail_server):
    tell(tubes, "..bbbbbb")
    tubes.mailed()
    for count in range(1, 5):
        tell(tubes, ".")
        now = standing(tubes)
        assert (now.state, now.tone, now.incident, endings(tubes)) == ("breach", "act", 1, [None])
        assert "bore is 3.0 high" in now.message and f"in {count} of the 5 lots needed" in now.message
    assert tubes.mailed() == []
    tell(tubes, ".")
    assert (standing(tubes).tone, endings(tubes)) == ("calm", ["recovery"])
    assert tubes.mailed() == ["Back in control: [tubes] Incident 1, from lot L3. It concerned bore"]
    assert "Out of control" not in mail_server.texts[-1] and "Now: In control." in mail_server.texts[-1]


@sqlite_only
@pytest.mark.parametrize("story", ["bbbbb", "....."])
def test_set_up_lots_show_nothing(tubes, story):
    tell(tubes, "bbbb")
    tubes.mailed()
    announce_set_up(tubes.site, "tubes", 5, *WHO)
    tell(tubes, story)
    assert (endings(tubes), standing(tubes).state, tubes.mailed()) == ([None], "breach", [])
    assert (
        incident_texts.progress(incidents(tubes)[0])
        == "Can't tell yet whether it is over: the last 5 lots could not show it"
    )
    tell(tubes, ".....")
    assert endings(tubes) == ["recovery"]


@sqlite_only
def test_however_many_set_up_lots_come_between_the_fault_stays_one_incident(tubes):
    tell(tubes, "bbbb")
    announce_set_up(tubes.site, "tubes", 40, *WHO)
    tell(tubes, "." * 40 + "b")
    assert [(one.lot_count, one.worsenings) for one in incidents(tubes)] == [(5, 0)]


def test_undoing_the_lots_that_showed_a_recovery_takes_it_back_and_says_so(tubes):
    tell(tubes, "bbbb")
    tubes.mailed()
    tubes.ingest(lots_of("......", 5), "other line.csv")
    assert tubes.mailed()[0].startswith("Back in control")
    corrections.undo_upload(tubes.site, "tubes", *WHO, source="other line.csv")
    assert (endings(tubes), standing(tubes).state) == ([None], "breach")
    assert tubes.mailed() == ["Not over after all: [tubes] Incident 1, from lot L1. Out of control: bore"]


@sqlite_only
def test_lots_measured_minutes_before_the_fault_are_not_late_and_no_evidence_either(tubes):
    tubes.ingest(timed(lots_of("bbb"), hours=0))
    tubes.ingest(timed(lots_of("......", 4), hours=-0.5, step=0.05))
    assert not any(lot["late"] for lot in tubes.lots())
    assert (endings(tubes), standing(tubes).state) == ([None], "breach")


@sqlite_only
def test_lots_of_two_gauges_that_come_out_of_order_after_the_fault_are_evidence(tubes):
    tubes.ingest(timed(lots_of("bbb"), hours=0))
    tubes.ingest(timed(lots_of("..", 4), hours=8))
    tubes.ingest(timed(lots_of("...", 6), hours=4))
    assert endings(tubes) == ["recovery"]


def test_a_new_baseline_ends_an_incident_and_the_record_says_who_moved_the_limits(tubes, mail_server):
    tell(tubes, "bbbbbb")
    tubes.mailed()
    tubes.baseline(target=[13, 20, 30])
    [incident] = incidents(tubes)
    assert (incident.ended_by, incident.limits_moved_by) == ("new baseline", "test")
    assert (standing(tubes).state, standing(tubes).tone) == ("unproven", "idle")
    tell(tubes, "bbbbbb")
    assert (endings(tubes), standing(tubes).tone) == (["new baseline"], "calm")
    assert tubes.mailed() == ["Limits changed: [tubes] Incident 1, from lot L1. It concerned bore"]
    for text in (mail_server.texts[-1], process_html(tubes.site, "tubes", LotRange())):
        assert "The limits were moved by test" in text and "came back" not in text


@sqlite_only
def test_going_back_to_the_baseline_before_any_lot_takes_the_fault_up_again(tubes):
    tell(tubes, "bbb.")
    tubes.baseline(alpha=0.001)
    assert standing(tubes).state == "unproven"
    activate_baseline(tubes.site, "tubes", 1, *WHO)
    assert (endings(tubes), standing(tubes).state) == ([None], "breach")


@sqlite_only
def test_a_recovery_before_a_new_baseline_stays_one(tubes):
    tell(tubes, "bbb.....")
    tubes.baseline(alpha=0.001)
    assert (endings(tubes), standing(tubes).tone) == (["recovery"], "calm")


@sqlite_only
@pytest.mark.parametrize(("upper", "ending"), [(30, "new specification"), (13.9, "recovery")])
def test_wider_specification_limits_are_no_recovery(tubes, upper, ending):
    off = [*ONLY_BREACHES, "t2_mean", "t2_total", "t2_items"]
    tubes.rules(specifications={"bore": {"upper": 14}}, alerts_off=off)
    tell(tubes, "XXX")
    tubes.rules(specifications={"bore": {"upper": upper}}, alerts_off=off)
    tell(tubes, "XXXXX" if upper == 30 else ".....")
    assert endings(tubes) == [ending]


@sqlite_only
def test_switching_the_chart_off_is_no_recovery(tubes):
    tell(tubes, "bbb")
    tubes.mailed()
    tubes.rules(alerts_off=[*ONLY_BREACHES, "t2_mean", "t2_total", "t2_items"])
    tell(tubes, "bbbbb")
    assert endings(tubes) == ["new rules"] and tubes.mailed()[0].startswith("Limits changed")


@sqlite_only
@pytest.mark.parametrize(("unread", "ending"), [(0, None), (2, "recovery")])
def test_lots_without_a_reading_of_the_suspect_show_nothing(tubes, unread, ending):
    tubes.baseline(OLD_SAMPLE, missing="score")
    tell(tubes, "bbb")
    gap = np.where(np.arange(3) == unread, np.nan, 0)
    tubes.ingest(csv_of({f"G{seed}": calm(seed) + gap for seed in range(8)}).replace(b"nan", b""))
    assert endings(tubes) == [ending]


@sqlite_only
def test_each_other_ending_is_named(tubes):
    tell(tubes, "bbbbllll")
    incident_life.close(tubes.site, 2, "Material", "Measured again", "", "qa")
    tell(tubes, "." * 35 + "w")
    incident_life.acknowledge(tubes.site, 3, "qa")
    corrections.void_lots(tubes.site, "tubes", 44, *WHO)
    assert endings(tubes) == ["another incident", "closure", "withdrawal"]


@sqlite_only
def test_a_process_that_is_back_from_one_fault_and_has_another_is_not_in_control(tubes):
    tell(tubes, "bbb")
    tubes.mailed()
    tell(tubes, ".....")
    tubes.drop("broken.csv", b"%PDF")
    tubes.work()
    assert any(row["subject"].startswith("Incident over") for row in tubes.rows("outbox"))
    assert not any(row["subject"].startswith("Back in control") for row in tubes.rows("outbox"))


@sqlite_only
def test_a_process_whose_lots_are_all_void_is_not_in_control(tubes):
    tell(tubes, "..")
    corrections.void_lots(tubes.site, "tubes", 1, *WHO, 2)
    assert (standing(tubes).state, standing(tubes).last_lot) == ("unproven", None)


@sqlite_only
@pytest.mark.parametrize("cut_short", ["close", "baseline"])
def test_one_quiet_lot_after_people_ended_a_fault_is_not_yet_in_control(tubes, cut_short):
    tell(tubes, "b" * 10)
    if cut_short == "close":
        incident_life.close(tubes.site, 1, "Material", "Measured again", "", "qa")
    else:
        tubes.baseline()
    tones = []
    tell(tubes, ".....", lambda: tones.append(standing(tubes).tone))
    assert tones == ["idle"] * 4 + ["calm"]


@sqlite_only
def test_a_fault_that_was_measured_earlier_does_not_end_the_present_one(tubes):
    tubes.rules(specifications={"bore": {"upper": 16}})
    tubes.ingest(timed(lots_of("XXXXXX"), hours=0, step=0.01))
    tubes.ingest(timed(lots_of("llllll......", 7), hours=-10, step=0.1))
    now = standing(tubes)
    assert (endings(tubes), now.state) == ([None], "out_of_specification") and "bore" in now.message


@sqlite_only
def test_lots_measured_before_an_old_lot_gained_a_reject_are_no_evidence(tubes):
    tubes.ingest(first := timed(lots_of("." * 45), hours=0))
    tubes.ingest(first + timed({"L2": [[25, 20, 30]]}, hours=50).partition(b"\n")[2])
    tubes.ingest(timed(lots_of("..", 46), hours=46))
    tubes.ingest(timed(lots_of("....", 48), hours=51))
    assert (endings(tubes), standing(tubes).tone) == ([None], "idle")
    tubes.ingest(timed(lots_of(".", 52), hours=60))
    assert endings(tubes) == ["recovery"]


@sqlite_only
@pytest.mark.parametrize("cavities", ["B", "AB"])
def test_only_its_own_cavity_shows_that_a_fault_is_over(tubes, cavities):
    def lots(first, count, cavities, shift=0, made=calm):
        rows = [
            f"L{at},{cavity},{bore + (8 + shift) * (cavity == 'B')},{wall},{length}"
            for at in range(first, first + count)
            for cavity, (bore, wall, length) in zip(
                (cavities + "AA" * (len(cavities) > 1)) * 4, made(at, 4), strict=False
            )
        ]
        return "\n".join(["lot,cavity,bore,wall,length", *rows]).encode()

    tubes.rules(alerts_off=[])
    tubes.baseline(lots(1000, 60, "AB", made=items), model="auto", group="cavity")
    tubes.ingest(lots(1, 3, cavities, shift=9))
    tubes.ingest(lots(4, 30, "A"))
    assert (endings(tubes), standing(tubes).state) == ([None], "breach")
    tubes.ingest(lots(34, 5, cavities))
    assert endings(tubes) == ["recovery"]


@sqlite_only
def test_a_drift_that_is_switched_off_sets_no_state_and_is_no_recovery(tubes):
    tubes.rules(alerts_off=["homogeneity"])
    tell(tubes, "d" * 12)
    tubes.rules()
    tell(tubes, "d" * 20)
    assert (endings(tubes), standing(tubes).tone) == (["new rules"], "calm")


@sqlite_only
def test_measuring_an_old_bad_lot_again_leaves_the_later_incidents_alone(tubes):
    tubes.rules(on_conflict="replace")
    tubes.ingest(timed(lots_of("b" + "." * 35 + "bbb"), hours=0))
    tubes.ingest(timed(lots_of("X"), hours=100))
    assert [(one.first_lot, one.lot_count) for one in incidents(tubes)] == [("L1", 1), ("L37", 3)]


@sqlite_only
@pytest.mark.parametrize(
    ("row", "ending"),
    [
        ("ERR,20,30,PASS", None),
        ("10,20,30,FAIL", None),
        ("10,20,ERR,PASS", "recovery"),
        ("10,20,30,PASS", "recovery"),
    ],
)
def test_lots_that_leave_the_faults_variable_unproven_are_no_evidence(tubes, row, ending):
    tell(tubes, "bbbb")
    for at in range(6):
        lines = [f"Q{at},{','.join(map(str, item))},PASS" for item in calm(at)]
        tubes.ingest("\n".join(["lot,bore,wall,length,Result", *lines, f"Q{at},{row}"]).encode())
    assert endings(tubes)[0] == ending
