"""Kill the real worker while files arrive. For the long form, set CRASH_TEST_KILLS=200 and add -s."""

import os
import random
import re
import signal
import smtplib
import threading
import time
from collections import Counter

from spc.service.site import open_site
from spc.settings import Settings, load_settings
from spc.worker.running import run_once
from tests.reliability.workers import Service
from tests.support.mail import MailServer
from tests.support.plant import OLD_INDIVIDUALS, Plant, csv_of, eventually, items

KILLS = int(os.environ.get("CRASH_TEST_KILLS", "5"))
SEED = int(os.environ.get("CRASH_TEST_SEED", "1"))
RECIPIENTS = ["quality@example.com", "line@example.com"]
WORK = re.compile(" read: | rejected: | moved to | Mailed ")
FILES_AHEAD = 6
# The id of the third process.
RODS = 3


def set_up(service):
    service.configure("tubes", "pins", "rods", notify=RECIPIENTS)
    # The first two are mailed by incident, and rods for each lot.
    service.config.write_text(service.config.read_text().replace('by = "lot"', 'by = "incident"', 2))
    # Its lots have no names, so only their source and row tell a repeat.
    service.plant.baseline(OLD_INDIVIDUALS, "pins")


def simulated_files(chance):
    """Without end: (process, content). New lots, some off centre, among all that else comes to an inbox."""
    latest, count = {}, 0
    while True:
        process, kind = chance.choice(["tubes", "rods"]), chance.random()
        if kind < 0.05:
            yield process, b"lot,bore\n1,2\n"
        elif kind < 0.3 and process in latest:
            name, values = latest[process]
            longer = [*values, *items(chance.getrandbits(32), 2)]
            again = chance.choice([values, longer, items(chance.getrandbits(32))])
            yield process, csv_of({name: again})
        elif kind < 0.4:
            yield "pins", csv_of(items(chance.getrandbits(32), 4))
        else:
            lots = {
                f"L{count + index}": items(chance.getrandbits(32), shift=chance.choice([0] * 9 + [3]))
                for index in range(chance.choice([1, 3, 10, 40]))
            }
            count += len(lots)
            latest[process] = [*lots.items()][-1]
            yield process, csv_of(lots) + (f"{latest[process][0]},1,,3\n".encode() if kind > 0.9 else b"")


def outcome(service):
    """All that was stored and put away, but for the clock and for ids, which are drawn in any order."""
    plant, timed = service.plant, ("id", "time", "received_at", "created_at", "changed_at", "notified_at")
    found = {}
    for table in ("lots", "lot_history", "held_lots", "left_out", "alerts"):
        rows = sorted(plant.rows(table), key=lambda row: row["process_id"])
        found[table] = [
            {
                name: value
                for name, value in row.items()
                if name not in (*timed, "newest", "condition", "verdict")
            }
            for row in rows
        ]
    derived = (
        "process_id",
        "first_number",
        "last_number",
        "lot_count",
        "kinds",
        "variables",
        "worsenings",
        "ended_by",
        "live_kind",
        "calm_lots",
    )
    standing = [row for row in plant.rows("incidents") if row["lot_count"]]
    found["incidents"] = sorted([row[name] for name in derived] for row in standing)
    for alert in found["alerts"]:
        alert["cleared_at"] = bool(alert["cleared_at"])
        if alert["code"] == "held_lot":
            alert["summary"] = re.sub(r"\d+", "", alert["summary"])
    found["files"] = sorted(
        str(path.relative_to(service.folder)) for path in service.folder.glob("*/*/*.csv*")
    )
    return found


def undisturbed(folder, files):
    folder.mkdir()
    with open_site(Settings(database_url=f"sqlite:///{folder / 'site.db'}")) as site, MailServer() as server:
        service = Service(Plant(site, folder), server)
        set_up(service)
        site.settings = load_settings(service.config)
        for file in files:
            service.drop(*file)
        run_once(site, threading.Event())
        return outcome(service)


def accepted(mail_server):
    # The round trip lets the server finish with what a dead worker had already sent.
    with smtplib.SMTP("127.0.0.1", mail_server.port, "localhost") as client:
        client.noop()
    return Counter((str(mail["Message-ID"]), str(mail["To"])) for mail in mail_server.messages)


def kill_at_work(service, chance, arrive):
    """Let a worker begin, and kill it a random way into its work. Gives whether it was writing then."""
    worker, steps, pause = service.start(), chance.randint(1, 14), chance.uniform(0, 0.03)
    deadline = time.monotonic() + 60
    while len(WORK.findall(worker.log)) < steps:
        assert worker.process.is_alive() and time.monotonic() < deadline, worker.log
        while len(service.waiting_files()) < FILES_AHEAD:
            arrive()
        with worker.logged:
            worker.logged.wait(0.05)
    time.sleep(pause)
    worker.freeze()
    writing = service.is_writing()
    assert worker.end(signal.SIGKILL) == -signal.SIGKILL
    return writing


def test_a_killed_worker_loses_and_doubles_nothing(service, mail_server, tmp_path_factory):
    set_up(service)
    chance, source, files = random.Random(SEED), simulated_files(random.Random(SEED)), []

    def arrive():
        files.append(next(source))
        service.drop(*files[-1])

    fell, may_repeat, before = Counter(), Counter(), Counter()
    for _ in range(KILLS):
        fell["inside a write transaction"] += kill_at_work(service, chance, arrive)
        fell["with work under way"] += not service.is_idle()
        marked = {key for (key,) in service.query("SELECT key FROM progress")}
        fell["between storing a file and moving it"] += any(
            f"file:{path.name}" in marked for path in service.waiting_files()
        )
        now = accepted(mail_server)
        unsent = service.query("SELECT message_id, recipient FROM outbox WHERE sent_at IS NULL")
        unrecorded = (now - before).keys() & map(tuple, unsent)
        assert len(unrecorded) <= 1
        fell["between a mail's acceptance and its record"] += len(unrecorded)
        may_repeat.update(unrecorded)
        before = now
    last = service.start().until_logged("started")
    eventually(service.is_idle)
    assert last.end() == 0

    stored, expected = outcome(service), undisturbed(tmp_path_factory.mktemp("calm") / "site", files)
    for part, rows in expected.items():
        assert len(stored[part]) == len(rows), part
        for row, expected_row in zip(stored[part], rows, strict=True):
            assert row == expected_row
    names = {name for _, content in files for name in re.findall(rb'"(L\d+)"', content)}
    assert sorted(lot["name"].encode() for lot in stored["lots"] if lot["name"][0] == "L") == sorted(names)

    assert len([lot for lot in stored["lots"] if lot["size"] == 1]) == 4 * sum(
        name == "pins" for name, _ in files
    )

    mails, alerts, received = service.plant.rows("outbox"), service.plant.alerts(), accepted(mail_server)
    assert alerts and received.keys() == {(mail["message_id"], mail["recipient"]) for mail in mails}
    assert all(count <= 1 + may_repeat[mail] for mail, count in received.items())
    texts = {
        str(mail["Message-ID"]): text
        for mail, text in zip(mail_server.messages, mail_server.texts, strict=True)
    }
    incidents = service.plant.rows("incidents")
    standing = [alert for alert in alerts if not alert["cleared_at"]]
    alone = {
        one["id"]: one["title"] for one in standing if one["kind"] == "data" or one["process_id"] == RODS
    }
    for recipient in RECIPIENTS:
        own = [mail for mail in mails if mail["recipient"] == recipient]
        told = [(mail, at) for mail in own for at in mail["alert_ids"]]
        assert len({at for _, at in told}) == len(told)
        assert alone.keys() == {
            at for mail, at in told if at in alone and alone[at] in texts[mail["message_id"]]
        }
        linked = {
            int(number)
            for mail in own
            for number in re.findall(r"/incidents/(\d+)", texts[mail["message_id"]])
        }
        assert linked >= {one["id"] for one in incidents if one["lot_count"] and one["process_id"] != RODS}
    assert stored["incidents"]

    assert fell["with work under way"] >= 0.6 * KILLS
    counts = {"files": files, "lots": stored["lots"], "alerts": alerts, "mails": mails}
    print(f"\n{KILLS} kills;", ", ".join(f"{len(rows)} {name}" for name, rows in counts.items()))
    print(f"Mails repeated: {received.total() - len(received)}. The kills fell: {dict(fell)}")
