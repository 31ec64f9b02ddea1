"""A lot that comes again."""

import pytest

from spc.errors import NotFoundError
from spc.service.ingest.held import list_held, settle_held
from spc.service.views.results import receipt_json
from tests.support.plant import OLD_INDIVIDUALS, calm, csv_of, items


@pytest.fixture
def tubes(plant):
    plant.baseline()
    plant.ingest({"1": calm(1), "2": calm(2)})
    return plant


@pytest.fixture
def pins(plant):
    plant.baseline(OLD_INDIVIDUALS)
    return plant


def test_the_same_items_change_nothing_in_any_order_or_file(tubes):
    before = tubes.lots()
    assert tubes.ingest({"2": calm(2)[::-1], "1": calm(1)[:4]}, "copy.csv").counts == {"unchanged": 2}
    assert tubes.lots() == before


def test_old_sample_lots_have_names_of_their_own(tubes):
    assert tubes.ingest({"old1": calm(5)}).counts == {"new": 1}


def test_more_items_extend_the_lot_and_keep_its_earlier_verdict(tubes):
    first = tubes.lots()[1]
    longer = [*calm(2), *items(3, size=2, shift=9)]
    assert tubes.ingest({"1": calm(1), "2": longer}).counts == {"unchanged": 1, "extended": 1}
    extended = tubes.lots()[1]
    assert (extended["size"], extended["breach"]) == (8, True)
    assert extended["history"][0]["verdict"]["t2_mean"] == first["t2_mean"]
    tubes.baseline(process="at once")
    tubes.ingest({"1": calm(1), "2": longer}, process="at once")
    for part in ("t2_mean", "t2_dispersion", "diagnosis"):
        assert extended[part] == tubes.lots("at once")[1][part]
    assert extended["drift"]["value"] == pytest.approx(tubes.lots("at once")[1]["drift"]["value"])
    tubes.ingest({"2": [*longer, calm(4)[0]]})
    assert len(tubes.alerts("breach")) == 2, "one for each process, and none for the further item"


def test_other_values_are_held_and_the_rest_goes_on(tubes):
    before = tubes.lots()
    for _ in range(2):
        receipt = tubes.ingest({"1": items(7, shift=5), "3": calm(3)}, "again.csv")
    [reason] = tubes.lots()[0]["incomplete"]
    assert reason["cause"] == "held"
    assert tubes.lots()[:2] == [before[0] | {"verdict": "incomplete", "incomplete": [reason]}, before[1]]
    assert [lot["lot"] for lot in tubes.lots()] == ["1", "2", "3"]
    [held], [alert] = list_held(tubes.site), tubes.alerts()
    assert held["values"] == items(7, shift=5).tolist()
    assert (alert["kind"], alert["code"]) == ("data", "held_lot")
    answer = receipt_json(tubes.site, [receipt])
    assert [lot["lot"] for lot in answer["held"]] == ["1"]
    assert [lot["lot"] for lot in answer["lots"]] == ["3"]


@pytest.mark.parametrize(
    ("decision", "expected"),
    [
        ("replace", [("1", True), ("2", False)]),
        ("new", [("1", False), ("2", False), ("1", True)]),
        ("discard", [("1", False), ("2", False)]),
    ],
)
def test_a_person_settles_a_held_lot_once(tubes, decision, expected):
    tubes.ingest({"1": items(7, shift=5)})
    held_id = list_held(tubes.site)[0]["id"]
    settle_held(tubes.site, "tubes", held_id, decision, "engineer", "gauge mended")
    tubes.ingest({"1": items(7, shift=5)})
    assert [(lot["lot"], lot["breach"]) for lot in tubes.lots()] == expected
    assert list_held(tubes.site) == []
    assert tubes.alerts("held_lot")[0]["cleared_at"]
    assert tubes.rows("audit")[-1]["reason"] == "gauge mended"
    with pytest.raises(NotFoundError):
        settle_held(tubes.site, "tubes", held_id, decision, "engineer")


def test_the_setting_replace_keeps_the_earlier_values(tubes):
    tubes.configure(on_conflict="replace")
    assert tubes.ingest({"1": calm(7), "2": calm(8)}).counts == {"replaced": 2}
    assert [entry["items"]["values"] for entry in tubes.rows("lot_history")] == [
        calm(1).tolist(),
        calm(2).tolist(),
    ]


def test_a_correction_with_no_times_leaves_the_lot_at_its_time(tubes):
    tubes.configure(on_conflict="replace")
    before = tubes.lots()[0]
    tubes.wait(days=40)
    tubes.ingest({"1": calm(5)})
    after = tubes.lots()[0]
    assert after["time"] == before["time"] < after["history"][0]["at"]


def test_the_setting_new_stores_each_use_of_a_name_once(tubes):
    tubes.configure(on_conflict="new")
    for seed in (7, 8, 7, 1):
        tubes.ingest({"1": calm(seed)})
    assert [lot["lot"] for lot in tubes.lots()] == ["1", "2", "1", "1"]


def test_the_setting_also_settles_what_was_held_before(tubes):
    tubes.ingest({"1": calm(7)})
    tubes.configure(on_conflict="new")
    tubes.work()
    assert len(tubes.lots()) == 3


def test_a_lot_is_known_under_a_baseline_with_other_variables(tubes):
    old = csv_of({f"o{n}": items(n)[:, [2, 0]] for n in range(30)}, ("length", "bore"))
    tubes.baseline(old)
    assert tubes.ingest({"1": calm(1), "3": calm(3)}).counts == {"unchanged": 1, "new": 1}
    assert [lot["baseline_version"] for lot in tubes.lots()] == [1, 1, 2]


def test_a_growing_file_of_individuals_adds_its_new_rows_and_equal_readings_both_count(pins):
    readings = [*items(1, 3), items(1, 3)[2], *items(2, 2)]
    for length in (1, 4, 4, 6):
        pins.ingest(readings[:length])
    assert [lot["lot"] for lot in pins.lots()] == ["1", "2", "3", "4", "5", "6"]
    assert pins.alerts("held_lot") == []


def test_a_gauge_may_write_every_export_under_one_name(pins):
    first, second = items(1, 5), items(2, 5)
    same_first_reading = [first[0], *items(3, 4)]
    for export in (first, second, same_first_reading, first, second, same_first_reading):
        pins.ingest(export, "export.csv")
    assert len(pins.lots()) == 15
    assert pins.alerts("held_lot") == []


@pytest.mark.parametrize("row", [0, 3])
def test_a_changed_reading_among_individuals_is_held(pins, row):
    readings = items(1, 6)
    pins.ingest(readings)
    readings[row, 0] += 0.5
    assert pins.ingest(readings).counts == {"unchanged": 5, "held": 1}
    assert list_held(pins.site)[0]["lot"] == str(row + 1)


def settle_all(plant, decision):
    for held in list_held(plant.site):
        settle_held(plant.site, "tubes", held["id"], decision, "engineer")


def test_a_held_lot_that_grows_stays_one_held_lot(tubes):
    for size in (2, 4, 6, 3):
        assert tubes.ingest({"1": calm(7)[:size]}).counts == {"held": 1}
    assert len(tubes.alerts("held_lot")) == 1
    settle_all(tubes, "new")
    assert [(lot["lot"], lot["size"]) for lot in tubes.lots()] == [("1", 6), ("2", 6), ("1", 6)]


def test_held_and_discarded_values_are_known_after_the_name_was_used_again(tubes):
    for seed in (7, 8, 9):
        tubes.ingest({"1": calm(seed)})
    first, second, third = (held["id"] for held in list_held(tubes.site))
    settle_held(tubes.site, "tubes", first, "new", "engineer")
    settle_held(tubes.site, "tubes", second, "discard", "engineer")
    assert [str(tubes.ingest({"1": calm(seed)})) for seed in (7, 8, 9)] == [
        f"1 lot {status}" for status in ("unchanged", "discarded", "held")
    ]
    assert [held["id"] for held in list_held(tubes.site)] == [third]


def test_a_held_lot_is_known_under_a_baseline_with_other_variables(tubes):
    tubes.ingest({"1": calm(7)})
    tubes.baseline(csv_of({f"o{n}": items(n)[:, [2, 0]] for n in range(30)}, ("length", "bore")))
    tubes.ingest({"1": calm(7)})
    settle_all(tubes, "new")
    assert len(tubes.lots()) == 3


@pytest.mark.parametrize(("held", "sent"), [(6, 6), (6, 4), (4, 6)])
def test_a_held_lot_that_was_stored_meanwhile_is_not_stored_again(tubes, held, sent):
    tubes.ingest({"1": calm(7)[:held]})
    tubes.configure(on_conflict="new")
    tubes.ingest({"1": calm(7)[:sent]})
    tubes.work()
    assert [lot["size"] for lot in tubes.lots()] == [6, 6, 6] and not list_held(tubes.site)


@pytest.mark.parametrize(("heading", "mark"), [("Serial", "S%_{:02}"), ("Time", "2026-03-17 06:{:02}")])
def test_exports_that_overlap_count_once_on_either_database(plant, heading, mark):
    plant.baseline(OLD_INDIVIDUALS)
    rows = [",".join(map(str, (mark.format(at), *item))) for at, item in enumerate(items(1, 30))]
    for name, own in (("monday.csv", rows[:20]), ("tuesday.csv", rows[5:])):
        receipt = plant.ingest("\n".join([f"{heading},bore,wall,length", *own]).encode(), name)
    assert (receipt.counts, len(plant.lots())) == ({"unchanged": 15, "new": 10}, 30)
