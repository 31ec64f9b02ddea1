"""After any arrivals and declarations, what is stored equals the plain replay of the record.

HISTORY_TEST_EXAMPLES sets how many histories of each kind are tried, and HISTORY_TEST_SEED which.
"""

import itertools
import os
import shutil
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, note, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from spc.baselining.options import StudyOptions
from spc.domain.incidents import incident_json
from spc.domain.old_sample import study_files
from spc.errors import InputError
from spc.readers.reading import read_bytes
from spc.service import replay
from spc.service.admin import backups
from spc.service.baselines.renaming import rename_variable
from spc.service.baselines.versions import activate_baseline, get_version, list_baselines, store_baseline
from spc.service.delivery import by_incident
from spc.service.incidents import alert_life, incident_life
from spc.service.ingest import corrections, held
from spc.service.ingest.set_up import announce_set_up
from spc.service.ingest.tools import declare_tool_change
from spc.service.site import open_site
from spc.service.specification_changes import change_specifications
from spc.service.views import overview, results
from spc.settings import Settings
from tests.support.plant import CENTRE, Plant, items
from tests.support.replayed import assert_equals_replay, assert_same

EXAMPLES = int(os.environ.get("HISTORY_TEST_EXAMPLES", "0"))
SEED = int(os.environ.get("HISTORY_TEST_SEED", "1"))
KINDS = {
    "exact": {},
    "wandering": {"model": "calibrated"},
    "groups": {"model": "auto"},
    "wear": {"model": "wear"},
}
WHO, CLOSURE = ("qa", "trial"), ("Material", "Measured again", "", "qa")
START, TOOL_LIFE, MOST_LOTS = datetime(2024, 1, 1, tzinfo=UTC), 20, 70
# A letter for each lot: quiet, one variable far off, a slight shift, a wild reading, or wall unread.
SHIFTS = {".": [0, 0, 0], "b": [5, 0, 0], "n": [-5, 0, 0], "w": [0, 5, 0], "l": [0, 0, 6], "d": [0.9, 0, 0]}
SHIFTS |= {"X": [0, 30, 0], "-": [0, np.nan, 0]}
# Or its rows state a limit that it misses, or a verdict that rejects it.
STATED = {"r": ["27", ""], "f": ["", "FAIL"]}
SHIFTS |= dict.fromkeys(STATED, SHIFTS["."])

runs = st.tuples(st.sampled_from(".....bbnwldX-rf"), st.sampled_from([1, 1, 2, 4, 7]))
stories = st.lists(runs, min_size=1, max_size=3).map(lambda found: "".join(it * count for it, count in found))
picks, reaches = st.integers(0, 1000), st.sampled_from([0, 0, 1, 3, 8])


def made(kind, index, spread):
    """The simulated items of the process's lot of this index."""
    size = 1 if kind == "wandering" else 4
    values = CENTRE + spread * (items(index, size) - CENTRE)
    if kind == "wandering":
        values += spread * 2 * np.sin(index / np.array([3, 5, 7]))
    elif kind != "exact":
        values[:, 0] += [0, 6, 12, -6] if kind == "groups" else 0.5 * (index % TOOL_LIFE)
    return values


def rows_of(name, values, time="", phase="production", letter=""):
    cells = [["" if np.isnan(value) else f"{value:.3f}" for value in item] for item in values]
    return [
        [name, *item, f"c{place % 4}", phase, time, *STATED.get(letter, [])]
        for place, item in enumerate(cells)
    ]


def file_of(rows, bore="bore"):
    """The last three columns are left out where they are empty."""
    header = ["lot", bore, "wall", "length", "cavity", "phase", "time", "length USL", "Result"]
    rows = [[*row, "", ""][:9] for row in rows]
    used = [at for at in range(9) if at < 6 or any(row[at] for row in rows)]
    rows = [[*row[:7], row[7] or "60", row[8] or "PASS"] for row in rows]
    return "".join(",".join(line[at] for at in used) + "\n" for line in (header, *rows)).encode()


@cache
def baseline_of(kind, variant, bore):
    count = 300 if kind == "wandering" else 80
    first = 10_000 * (1 + variant)
    rows = [row for at in range(first, first + count) for row in rows_of(f"old{at}", made(kind, at, 1))]
    options = StudyOptions(**KINDS[kind], missing="score" if variant != 2 and kind != "exact" else None)
    baseline = study_files([read_bytes(file_of(rows, bore), "old.csv")], options)
    preparation = baseline.model.preparation
    assert (bool(preparation.groups), bool(preparation.wear)) == (kind == "groups", kind == "wear")
    return baseline


def remembering(judge):
    """Each step replays every lot, and most are judged from the very same as at the step before."""
    known = {}

    def remembered(model, batch, rules, earlier):
        def content(lots):
            return (
                lots.names,
                lots.values.tobytes(),
                {name: list(texts) for name, texts in lots.labels.items()},
            )

        past, whole = earlier.history.lots, list(map(content, earlier.history.whole))
        figures = [(lot.size, lot.means.tobytes(), lot.trace is None or lot.trace.tobytes()) for lot in past]
        own = model.variables, model.centre.tobytes(), model.scores_gaps, content(batch.lots), rules
        rest = replace(earlier, history=replace(earlier.history, lots=figures, whole=whole))
        key = hash(repr((own, batch.rows.tolist(), batch.item_places.tolist(), rest)))
        return known.get(key) or known.setdefault(key, judge(model, batch, rules, earlier))

    return remembered


class History(RuleBasedStateMachine):
    """A process with people who do anything at any time. What spc refuses changes nothing."""

    def __init__(self, kind, new_database):
        super().__init__()
        self.kind, self.closing, self.folder = kind, ExitStack(), Path(tempfile.mkdtemp())
        self.given, self.opened = Settings(database_url=new_database(self.folder)), itertools.count()
        self.rules, self.offset = (
            {"on_conflict": "replace", "specifications": {"wall": {"upper": 24}}},
            timedelta(0),
        )
        self.bore, self.sent, self.files, self.backup = "bore", {}, [], None
        self.start()
        self.new_baseline(0)

    def start(self):
        (scratch := self.folder / str(next(self.opened))).mkdir()
        self.site = self.closing.enter_context(open_site(self.given))
        self.plant = Plant(self.site, scratch)
        self.plant.offset = self.offset
        self.configure()

    def configure(self):
        email = {"host": "mail.invalid", "sender": "spc@example.com"}
        self.plant.configure({"email": email}, notify=["qa@example.com"], quiet=0, **self.rules)

    def teardown(self):
        self.closing.close()
        shutil.rmtree(self.folder)

    def send(self, rows):
        self.files.append((file_of(rows, self.bore), f"{len(self.files)}.csv"))
        with suppress(InputError):
            self.plant.ingest(*self.files[-1])

    def lots(self, pick, reach=0):
        """Some lots in a row, as their JSON. People mostly deal with the latest."""
        found = self.plant.lots()
        return found[-1 - pick % min(len(found), 10 if pick % 3 else 1000) :][: reach + 1] if found else []

    def incident(self, pick):
        found = incident_life.find_incidents(self.site)
        return found[pick % len(found) if pick % 2 else 0] if found else None

    def correct(self, function, lots, **more):
        if lots:
            function(self.site, "tubes", lots[0]["number"], *WHO, lots[-1]["number"], **more)

    # What arrives

    @rule(
        story=stories,
        when=st.sampled_from([0, 0, 0, 0, -3, -400, None]),
        odd=st.sampled_from([0, 0, 0, 1, 2]),
    )
    def new_lots(self, story, when, odd):
        """`when` is in hours from their turn. An `odd` first lot is for set-up, or has a reject left out."""
        rows = []
        for letter in story[: MOST_LOTS - len(self.sent)]:
            at, first = len(self.sent), not rows
            time = "" if when is None else (START + timedelta(hours=at + when)).isoformat()
            values, name = made(self.kind, at, 0.5) + SHIFTS[letter], f"L{at}"
            self.sent[name] = rows_of(
                name, values, time, "set-up" if first and odd == 1 else "production", letter
            )
            rows += self.sent[name] + (
                [[name, "broken", "99", "30", "c0", "production", time]] * (first and odd == 2)
            )
        if rows:
            self.send(rows)

    @initialize(first=stories, then=stories)
    def first_lots(self, first, then):
        for story in (first + "b", then):
            self.new_lots(story, 0, 0)

    @rule(story=stories)
    def more_lots_in_turn(self, story):
        self.new_lots(story, 0, 0)

    @rule(
        pick=picks,
        letter=st.sampled_from(".bwXrf"),
        grown=st.booleans(),
        more=st.sampled_from(["", ".", "bb"]),
    )
    def a_lot_again(self, pick, letter, grown, more):
        for lot in self.lots(pick):
            name, was = lot["lot"], self.sent[lot["lot"]]
            new = rows_of(
                name,
                made(self.kind, int(name[1:]), 0.4 + pick / 5000) + SHIFTS[letter],
                was[0][6],
                letter=letter,
            )
            self.sent[name] = was + new[:1] if grown else new
            self.send(self.sent[name])
            self.new_lots(more, 0, 0)

    @rule(pick=picks)
    def a_reject_that_is_left_out(self, pick):
        for lot in self.lots(pick):
            was = self.sent[lot["lot"]]
            self.send([*was, [was[0][0], "broken", str(90 + pick % 9), *was[0][3:]]])

    @rule(pick=picks)
    def a_file_again(self, pick):
        if self.files:
            with suppress(InputError):
                self.plant.ingest(*self.files[pick % len(self.files)])

    @rule(decision=st.sampled_from(["replace", "new", "discard"]))
    def settle_held_lots(self, decision):
        held.settle_many(self.site, "tubes", decision, *WHO)

    # What is said of lots

    @rule(pick=picks, reach=reaches)
    def void(self, pick, reach):
        self.correct(corrections.void_lots, self.lots(pick, reach))

    @rule(pick=picks, reach=reaches)
    def reinstate(self, pick, reach):
        self.correct(corrections.reinstate_lots, self.lots(pick, reach))

    @rule(pick=picks, reach=reaches, set_up=st.booleans())
    def mark(self, pick, reach, set_up):
        self.correct(corrections.mark_set_up, self.lots(pick, reach), set_up=set_up)

    @rule(pick=picks, edit=st.sampled_from([(), ("wall",), ("wall", 20.1), ("wall", 60.0), ("bore", 10.2)]))
    def edit(self, pick, edit):
        for lot in self.lots(pick):
            with suppress(InputError):
                corrections.edit_item(self.site, "tubes", lot["number"], 1 + pick % lot["size"], *WHO, *edit)

    @rule(pick=picks)
    def undo(self, pick):
        for lot in self.lots(pick):
            corrections.undo_upload(self.site, "tubes", *WHO, lot=lot["number"])

    # What is said of the lots to come

    @rule(count=st.sampled_from([0, 1, 6]))
    def announce(self, count):
        announce_set_up(self.site, "tubes", count, *WHO)

    @rule()
    def change_tool(self):
        if self.kind == "wear":
            declare_tool_change(self.site, "tubes", *WHO)

    @rule()
    def rename(self):
        self.bore = "bore_dia" if self.bore == "bore" else "bore"
        rename_variable(self.site, "tubes", "bore", self.bore, *WHO)

    @rule(variant=st.integers(0, 2))
    def new_baseline(self, variant):
        store_baseline(self.site, "tubes", baseline_of(self.kind, variant, self.bore), *WHO)

    @rule(pick=picks)
    def activate(self, pick):
        activate_baseline(self.site, "tubes", 1 + pick % len(list_baselines(self.site)), *WHO)

    @rule(upper=st.sampled_from([None, 33.0, 40.0]))
    def change_specification(self, upper):
        change_specifications(self.site, "tubes", {"length": {"upper": upper}}, *WHO, confirmed=True)

    @rule(
        change=st.fixed_dictionaries({"window": st.sampled_from([2, 5, 8])})
        | st.fixed_dictionaries({"run_rules": st.sampled_from(["off", "nelson"])})
        | st.fixed_dictionaries({"alerts_off": st.sampled_from([[], ["drift"], ["t2_mean", "t2_items"]])})
        | st.fixed_dictionaries({"late_after": st.sampled_from(["0", "1h", "12h"])})
        | st.fixed_dictionaries({"units": st.sampled_from([{}, {"wall": "mm"}])})
        | st.fixed_dictionaries({"on_conflict": st.sampled_from(["hold", "replace"])})
        | st.fixed_dictionaries({"specifications": st.sampled_from([{}, {"wall": {"upper": 24}}])})
    )
    def change_rules(self, change):
        self.rules |= change
        self.configure()

    # What is decided about incidents

    @rule(pick=picks, deed=st.sampled_from(["close", "close", "reopen", "shelve", "unshelve", "acknowledge"]))
    def decide(self, pick, deed):
        until = self.site.now() + timedelta(hours=5)
        more = {"close": CLOSURE, "reopen": WHO, "shelve": (until, *WHO[::-1])}.get(deed, WHO[:1])
        if incident := self.incident(pick):
            with suppress(InputError):
                getattr(incident_life, deed)(self.site, incident.id, *more)

    @rule(pick=picks)
    def close_or_reopen_alerts(self, pick):
        if closed := [row["id"] for row in self.plant.alerts() if row["state"] == "closed" and pick % 2]:
            alert_life.reopen(self.site, closed[pick % len(closed)], *WHO)
        else:
            alert_life.close(self.site, alert_life.Which("tubes"), *CLOSURE)

    # What the service goes through

    @rule(hours=st.sampled_from([0, 0, 3]))
    def tell_people(self, hours):
        self.plant.offset = self.offset = self.offset + timedelta(hours=hours)
        told = len(self.plant.rows("outbox"))
        incident_life.end_shelves(self.site)
        by_incident.fill_outbox(self.site)
        for mail in self.plant.rows("outbox")[told:]:
            if mail["subject"].startswith("Back in control"):
                assert overview.standing(self.site, "tubes", True).tone == "calm"
        for incident in incident_life.find_incidents(self.site, states=["open"]):
            assert incident.told_at or not incident.is_urgent, "nobody was told of bad product"

    @rule()
    def restart(self):
        self.closing.close()
        self.start()

    @rule()
    def back_up_or_restore(self):
        if self.backup is None:
            path = self.folder / f"{next(self.opened)}.backup"
            backups.back_up(self.given, path)
            self.backup = path, self.shown(), dict(self.sent), self.bore
            return
        (path, shown, self.sent, self.bore), self.backup, self.files = self.backup, None, []
        backups.restore(self.given, path, "qa", replace=True)
        self.restart()
        assert self.shown() == shown

    # Doing and undoing

    def shown(self, *answers):
        """All but the lots' histories. `answers` are keys of an incident that may differ too."""
        # A void lot keeps the figures that it had when it was last touched.
        lots = [lot["lot"] if lot["void"] else lot | {"history": []} for lot in self.plant.lots()]
        found = [one for one in incident_life.find_incidents(self.site) if not one.withdrawn]
        return {
            "lots": lots,
            "unscored": results.unscored(self.site, "tubes"),
            "held": held.list_held(self.site),
            "incidents": [incident_json(one) | dict.fromkeys(answers) for one in found],
        }

    @contextmanager
    def no_change(self, *answers):
        # Bad product that a mistake has hidden from people needs their answer again once it is back.
        answers = (*answers, "state", "escalated_at", "escalated_by")
        before, closed = self.shown(*answers), self.closed()
        yield
        assert_same(self.shown(*answers), before)
        assert self.closed() == closed or "cause" in answers

    def closed(self):
        return [
            one.id for one in incident_life.find_incidents(self.site, states=["closed"]) if not one.withdrawn
        ]

    def untouched(self, lots):
        """Reinstating also takes back what was said of a lot before."""
        return not any(self.replayed.lots[lot["number"] - 1].record.reinstatement() for lot in lots)

    @rule(pick=picks, reach=reaches)
    def void_and_reinstate(self, pick, reach):
        if self.untouched(lots := self.lots(pick, reach)):
            with self.no_change():
                self.correct(corrections.void_lots, lots)
                self.correct(corrections.reinstate_lots, lots)

    @rule(pick=picks, value=st.sampled_from([20.0, 60.0]))
    def correct_and_reinstate(self, pick, value):
        if (lots := self.lots(pick)) and self.untouched(lots):
            with self.no_change("shelved_until", "shelved_reason"):
                corrections.edit_item(self.site, "tubes", lots[0]["number"], 1, *WHO, "wall", value)
                self.correct(corrections.reinstate_lots, lots)

    @rule(pick=picks)
    def undo_and_reinstate(self, pick):
        for lot in self.lots(pick):
            upload = [one for one in self.plant.lots() if one["received_at"] == lot["received_at"]]
            if self.untouched(upload):
                with self.no_change():
                    corrections.undo_upload(self.site, "tubes", *WHO, lot=lot["number"])
                    for _, same in itertools.groupby(enumerate(upload), lambda it: it[1]["number"] - it[0]):
                        self.correct(corrections.reinstate_lots, [one for _, one in same])

    @rule(pick=picks)
    def mark_and_unmark(self, pick):
        for lot in self.lots(pick):
            with self.no_change():
                for set_up in (not lot["set_up"], lot["set_up"]):
                    self.correct(corrections.mark_set_up, [lot], set_up=set_up)

    @rule()
    def activate_and_go_back(self):
        active = get_version(self.site, "tubes").number
        with self.no_change():
            for number in (1, active):
                activate_baseline(self.site, "tubes", number, *WHO)

    @rule()
    def close_and_reopen(self):
        latest = max(incident_life.find_incidents(self.site), key=lambda one: one.last_number, default=None)
        if latest and not (latest.withdrawn or latest.closure_number or latest.shelved_until):
            with self.no_change("acknowledged_at", "acknowledged_by"):
                incident_life.close(self.site, latest.id, *CLOSURE)
                incident_life.reopen(self.site, latest.id, *WHO)

    # What always holds

    @invariant()
    def equals_its_replay_and_earns_its_good_news(self):
        self.replayed = right = assert_equals_replay(self.plant)
        note("".join("." if not lot.alerts else "!" for lot in right.lots))
        for incident in (one for one in right.incidents if one.ended_by == "recovery"):
            version = right.lots[incident.last_number - 1].record.version
            later = [
                lot for lot in right.lots[incident.last_number :] if not (lot.void or lot.set_up or lot.late)
            ]
            evidence = [lot for lot in later if lot.record.version == version]
            assert sum(not any(alert.is_in_incident for alert in lot.alerts) for lot in evidence) >= 5
        if any(one.ended_by is None for one in right.incidents):
            assert overview.standing(self.site, "tubes", True).tone != "calm"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_any_history(kind, database, request, monkeypatch, tmp_path):
    # Restoring into PostgreSQL leaves a safety copy in the working directory.
    monkeypatch.chdir(tmp_path)
    # So that a revision takes several rounds, as it does among thousands of lots.
    monkeypatch.setattr("spc.service.ingest.revising._LOTS_AT_ONCE", 11)
    monkeypatch.setattr("spc.store.incident_signs._LOTS_AT_ONCE", 17)
    monkeypatch.setattr(replay, "judge", remembering(replay.judge))
    template = request.getfixturevalue("sqlite_template" if database == "sqlite" else "postgres_template")

    def new_database(folder):
        if database == "sqlite":
            return f"sqlite:///{shutil.copyfile(template, folder / 'site.db')}"
        return request.getfixturevalue("postgres").new_database(template)

    @seed(f"{SEED} {kind} {database}")
    def machine():
        return History(kind, new_database)

    limits = settings(
        max_examples=EXAMPLES or (4 if database == "sqlite" else 2),
        stateful_step_count=40 if EXAMPLES else 25,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        # Each history takes seconds, so making a failing one smaller would take hours.
        phases=[Phase.generate],
    )
    run_state_machine_as_test(machine, settings=limits)
