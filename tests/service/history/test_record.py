"""Declarations that meet each other."""

import numpy as np
import pytest

from spc.domain.incidents import incident_json
from spc.service.admin.site_settings import change_settings
from spc.service.baselines.renaming import rename_variable
from spc.service.baselines.versions import activate_baseline
from spc.service.incidents import incident_life
from spc.service.ingest import corrections
from spc.service.ingest.held import list_held
from spc.service.ingest.tools import declare_tool_change
from spc.service.views.results import unscored
from spc.settings.stored import Place
from tests.support.faults import incidents, lots_of, outline, tell
from tests.support.plant import calm, csv_of, items
from tests.support.replayed import assert_same
from tests.web.clients import sqlite_only

WHO, CLOSURE = ("qa", "trial"), ("Material", "Measured again", "Soft batch", "qa")
RENAMED = ("bore_dia", "wall", "length")


def figures(plant):
    return [lot | {"history": []} for lot in plant.lots()]


def test_voiding_a_closed_incidents_last_lot_leaves_it_closed_and_the_next_alone(tubes):
    tell(tubes, ".....bbbb")
    incident_life.close(tubes.site, 1, *CLOSURE)
    tell(tubes, "bbbb")
    tubes.mailed()
    corrections.void_lots(tubes.site, "tubes", "L9", *WHO)
    found = [(one.id, one.state, one.cause, one.first_lot, one.last_lot) for one in incidents(tubes)]
    assert found == [(1, "closed", "Material", "L6", "L8"), (2, "open", None, "L10", "L13")]
    assert tubes.mailed() == []


@sqlite_only
@pytest.mark.parametrize("lots", [(3, 3), (6, 6), (3, 6), (1, 9)])
@pytest.mark.parametrize("deed", ["none", "acknowledge", "close"])
def test_voiding_and_reinstating_leaves_an_incident_as_it_was(tubes, lots, deed):
    tubes.rules(alerts_off=[])
    tell(tubes, "..bbbb...")
    if deed != "none":
        getattr(incident_life, deed)(tubes.site, 1, *(CLOSURE if deed == "close" else ["qa"]))
    before = figures(tubes), [incident_json(one) for one in incidents(tubes)]
    for function in (corrections.void_lots, corrections.reinstate_lots):
        function(tubes.site, "tubes", lots[0], *WHO, lots[1])
    assert_same((figures(tubes), [incident_json(one) for one in incidents(tubes)]), before)


@sqlite_only
def test_a_closed_incident_opens_again_only_for_a_lot_that_was_not_known_to_be_bad(tubes):
    tell(tubes, "b.b")
    incident_life.close(tubes.site, 1, *CLOSURE)
    states = []
    for lot, value in (("L1", 13.01), ("L2", 40)):
        corrections.edit_item(tubes.site, "tubes", lot, 1, *WHO, "bore", value)
        states.append(incidents(tubes)[0].state)
    corrections.reinstate_lots(tubes.site, "tubes", "L2", *WHO)
    assert states == ["closed", "open"] and incidents(tubes)[0].comment == "Soft batch"
    assert {alert["state"] for alert in tubes.alerts() if not alert["cleared_at"]} == {"closed"}


@sqlite_only
def test_an_incident_that_was_told_as_withdrawn_is_told_again_when_its_lot_is_reinstated(tubes):
    tell(tubes, "b")
    subjects = tubes.mailed()
    for function in (corrections.void_lots, corrections.reinstate_lots):
        function(tubes.site, "tubes", 1, *WHO)
        subjects += tubes.mailed()
    assert subjects[1].startswith("Withdrawn") and subjects[2] == subjects[0]


@sqlite_only
@pytest.mark.parametrize("renamed_first", [True, False])
def test_a_correction_stands_under_either_name(tubes, renamed_first):
    lot = calm(1)
    lot[1, 0] += 90
    tubes.ingest({"A": lot})
    if renamed_first:
        rename_variable(tubes.site, "tubes", "bore", "bore_dia", *WHO)
    corrections.edit_item(tubes.site, "tubes", "A", 2, *WHO, "bore_dia" if renamed_first else "bore", 10.01)
    tubes.baseline(csv_of({f"old{index}": items(index) for index in range(40)}, RENAMED))
    assert tubes.ingest(csv_of({"A": [*lot, [10, 20, 30]]}, RENAMED)).counts == {"extended": 1}
    rename_variable(tubes.site, "tubes", "bore", "bore_dia", *WHO)
    assert (tubes.lots()[0]["size"], tubes.lots()[0]["breach"]) == (7, False)


def test_undoing_and_reinstating_an_upload_loses_nothing(tubes):
    tubes.rules(specifications={"wall": {"upper": 26}})
    whole = calm(1)
    whole[4, 0] = 25
    tubes.ingest({"L1": whole[:3], "H": calm(8)}, "a.csv")
    second = csv_of({"L1": whole, "H": calm(9), "L2": calm(2)}) + b"D,,40,30\n"
    tubes.ingest(second, "b.csv")

    def everything():
        alerts = [alert["id"] for alert in tubes.alerts() if not alert["cleared_at"]]
        return figures(tubes), list_held(tubes.site), unscored(tubes.site, "tubes"), alerts

    before = everything()
    corrections.undo_upload(tubes.site, "tubes", *WHO, source="b.csv")
    corrections.reinstate_lots(tubes.site, "tubes", "L1", *WHO, "L2")
    assert_same(everything(), before)
    assert (before[0][0]["size"], before[0][0]["breach"], len(before[1]), len(before[2])) == (6, True, 1, 1)


@sqlite_only
def test_an_undone_upload_stays_undone_when_a_later_void_is_taken_back(tubes):
    tubes.ingest({"A": calm(1)[:3]}, "a.csv")
    tubes.ingest({"A": calm(1)}, "b.csv")
    corrections.undo_upload(tubes.site, "tubes", *WHO, source="b.csv")
    for function in (corrections.void_lots, corrections.reinstate_lots):
        function(tubes.site, "tubes", "A", *WHO)
    assert (tubes.lots()[0]["size"], tubes.lots()[0]["void"]) == (3, False)


@sqlite_only
def test_a_correction_outlasts_the_undoing_of_an_upload_that_only_added_items(tubes):
    lot = calm(1)
    lot[0, 0] += 90
    tubes.ingest({"A": lot[:4]}, "a.csv")
    tubes.ingest({"A": lot}, "b.csv")
    corrections.edit_item(tubes.site, "tubes", "A", 1, *WHO, "bore", 10)
    corrections.undo_upload(tubes.site, "tubes", *WHO, source="b.csv")
    assert (tubes.lots()[0]["size"], tubes.lots()[0]["breach"]) == (4, False)


def worn(ages, first, slope=2.0):
    return {f"L{at}": calm(at) + np.array([slope * age, 0, 0]) for at, age in enumerate(ages, first)}


def with_wear(plant, life=20, slope=2.0):
    old = {f"old{at}": items(at, shift=slope * (at % life)) for at in range(3 * life)}
    plant.baseline(csv_of(old), model="wear")


def marked(plant, key):
    return [lot["lot"] for lot in plant.lots() if lot[key]]


@sqlite_only
def test_a_void_lot_wore_the_tool_and_a_tool_change_stays_where_it_was_declared(tubes):
    with_wear(tubes)
    tubes.ingest(worn(range(8), 1))
    declare_tool_change(tubes.site, "tubes", *WHO)
    tubes.ingest(worn(range(15), 9))
    before = figures(tubes)
    assert (marked(tubes, "new_tool")[-1], marked(tubes, "breach")) == ("L9", [])
    for first, last in (("L9", "L9"), ("L12", "L14")):
        corrections.void_lots(tubes.site, "tubes", first, *WHO, last)
        assert marked(tubes, "breach") == []
        assert tubes.lots()[-1]["t2_mean"] == before[-1]["t2_mean"]
    corrections.reinstate_lots(tubes.site, "tubes", "L9", *WHO, "L14")
    assert_same(figures(tubes), before)


@sqlite_only
def test_another_lines_lots_did_not_wear_the_tool(tubes):
    with_wear(tubes)
    declare_tool_change(tubes.site, "tubes", *WHO)
    tubes.ingest(worn(range(5), 1))
    tubes.ingest(worn(range(5, 9), 101), "other line.csv")
    corrections.undo_upload(tubes.site, "tubes", *WHO, source="other line.csv")
    tubes.ingest(worn(range(5, 9), 6))
    assert marked(tubes, "breach") == []


@sqlite_only
def test_a_tools_age_is_followed_beyond_the_lots_that_rest_on_a_changed_one(tubes):
    with_wear(tubes, life=260, slope=0.5)
    declare_tool_change(tubes.site, "tubes", *WHO)
    tubes.ingest(worn(range(12), 1, 0.5))
    tubes.ingest(worn([12] * 6, 1001, 0.5), "other line.csv")
    tubes.ingest(worn(range(12, 250), 13, 0.5))
    assert tubes.lots()[-1]["breach"]
    corrections.undo_upload(tubes.site, "tubes", *WHO, source="other line.csv")
    assert marked(tubes, "breach") == []


@sqlite_only
def test_lots_under_baselines_one_two_and_one_get_their_first_figures_back(tubes):
    tubes.rules(alerts_off=[])
    tell(tubes, "." * 10)
    tubes.baseline(alpha=0.01)
    tell(tubes, "...")
    activate_baseline(tubes.site, "tubes", 1, *WHO)
    tell(tubes, "d" * 15)
    before = figures(tubes)
    for lot in ("L5", "L25"):
        corrections.void_lots(tubes.site, "tubes", lot, *WHO)
    corrections.reinstate_lots(tubes.site, "tubes", "L5", *WHO, "L25")
    assert before[24]["drift"]["breach"]
    assert_same(figures(tubes), before)


@sqlite_only
def test_each_lot_keeps_the_rules_of_its_day(tubes):
    tubes.ingest({f"L{at}": calm(at) + np.array([0.3, 0, 0]) + 3 * (at == 20) for at in range(1, 31)})
    before, found = figures(tubes), outline(tubes)
    tubes.rules(run_rules="nelson", window=3, alerts_off=["t2_mean"], units={"bore": "mm"})
    for function in (corrections.void_lots, corrections.reinstate_lots):
        function(tubes.site, "tubes", "L1", *WHO)
    assert_same(figures(tubes), before)
    assert outline(tubes) == found != []
    tell(tubes, "d")
    assert tubes.lots()[-1]["run_rules"] and tubes.lots()[-1]["homogeneity"]["lots"] == 3


@sqlite_only
def test_each_of_several_lots_is_revised_against_its_own_specification(tubes):
    for upper in (30, 16, 30):
        tubes.rules(specifications={"bore": {"upper": upper}})
        tell(tubes, "X")
    for function in (corrections.void_lots, corrections.reinstate_lots):
        function(tubes.site, "tubes", "L1", *WHO, "L3")
    assert marked(tubes, "out_of_specification") == ["L2"]


@sqlite_only
def test_every_declaration_is_an_event_with_its_place_person_and_reason(tubes):
    tell(tubes, "bb")
    corrections.edit_item(tubes.site, "tubes", "L1", 2, "ana", "Typo", "wall", 20.5)
    change_settings(tubes.site, Place("processes", "tubes"), {"window": "7"}, "ben", "Customer asks")
    incident_life.close(tubes.site, 1, *CLOSURE)
    names = ("kind", "number", "actor", "reason")
    arrived, *declared = tubes.rows("events")[-4:]
    assert [tuple(row[name] for name in names) for row in declared] == [
        ("edited", 1, "ana", "Typo"),
        ("rules in force", 3, "ben", "Customer asks"),
        ("closed", 2, "qa", ""),
    ]
    assert arrived["details"]["items"]["values"] == lots_of("b")["L1"].tolist()


@sqlite_only
def test_an_incident_that_goes_on_across_a_withdrawn_closed_one_can_be_closed(tubes):
    tell(tubes, "bbbbwwww")
    incident_life.close(tubes.site, 2, *CLOSURE)
    corrections.void_lots(tubes.site, "tubes", "L5", *WHO, "L8")
    tell(tubes, "bb")
    incident_life.close(tubes.site, 1, *CLOSURE)
    assert [(one.state, one.lot_count) for one in incidents(tubes)] == [("closed", 6), ("closed", 0)]
