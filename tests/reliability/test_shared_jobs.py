"""Several real workers on one PostgreSQL."""

import signal

import pytest
from sqlalchemy import text

from spc.store import processes
from tests.reliability.workers import postgres_only
from tests.support.plant import calm, eventually, items

pytestmark = postgres_only


@pytest.fixture(autouse=True)
def _needs_the_queue():
    pytest.importorskip("procrastinate", reason="the PostgreSQL extra is not installed")


def job_schema(service):
    [(schema,)] = service.query("SELECT nspname FROM pg_namespace WHERE nspname LIKE 'spc_jobs%'")
    return schema


def jobs(service, source):
    table = f"{job_schema(service)}.procrastinate_jobs"
    query = f"SELECT status::text FROM {table} WHERE args->>'source' = '{source}'"
    return sorted(status for (status,) in service.query(query))


def names(service, process):
    return [lot["lot"] for lot in service.plant.lots(process)]


def test_workers_share_the_jobs_in_order_within_each_process_and_leave_none_behind(service, mail_server):
    sources = [f"line{index}" for index in range(3)]
    service.configure(*sources)
    workers = [service.start(), service.start()]
    for worker in workers:
        worker.until_logged("started")
    sent = []
    while len(sent) < 6 or not all(" read: " in worker.log for worker in workers):
        assert len(sent) < 200, "one worker had all the jobs"
        for _ in range(2):
            sent.append(f"L{len(sent)}")
            for source in sources:
                service.drop(source, {sent[-1]: items(len(sent), shift=6)})
        eventually(lambda: not service.waiting_files())
    eventually(service.is_idle)
    assert [worker.end() for worker in workers] == [0, 0]
    assert all(names(service, source) == sent for source in sources)
    assert sum(worker.log.count(" read: ") for worker in workers) == len(sent) * len(sources)
    assert [mail["Message-ID"] for mail in mail_server.messages] == [
        mail["message_id"] for mail in service.plant.rows("outbox")
    ]
    schema = job_schema(service)
    assert service.query(f"SELECT last_value FROM {schema}.procrastinate_jobs_id_seq")[0][0] > 2 * len(
        sources
    )
    for table in ("jobs", "events", "periodic_defers"):
        assert service.query(f"SELECT count(*) FROM {schema}.procrastinate_{table}")[0][0] <= len(sources)


def test_another_worker_takes_over_from_one_killed_in_mid_job(service, mail_server):
    service.configure("tubes", "rods")
    waiting_for_a_row = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'transactionid'"
    # Holding the process's row stops the job inside its transaction.
    with service.plant.site.database.write() as transaction:
        processes.find(transaction, "tubes", lock=True)
        service.drop("tubes", {"a": items(1, shift=6)})
        service.drop("tubes", {"b": calm(2)})
        doomed = service.start().until_logged("started")
        eventually(lambda: service.query(waiting_for_a_row))
        survivor = service.start().until_logged("started")
        # Meanwhile other processes go on, and the ticks of this one become a single waiting job.
        service.drop("rods", {"r": calm(3)})
        eventually(lambda: names(service, "rods") and jobs(service, "tubes") == ["doing", "todo"])
        assert doomed.end(signal.SIGKILL) == -signal.SIGKILL
    survivor.until_logged("tubes: its job was left unfinished").until_logged("tubes: 00002.csv moved")
    eventually(service.is_idle)
    assert names(service, "tubes") == ["a", "b"]
    assert sum("Lot a" in subject for subject in mail_server.subjects) == 1


def test_workers_with_other_processes_in_their_settings_each_serve_their_own(service, mail_server):
    for process in ("tubes", "rods"):
        service.configure(process, notify=[f"{process}@example.com"])
        service.start().until_logged("started")
    for process in ("tubes", "rods"):
        service.drop(process, {"a": items(1, shift=6)})
    eventually(service.is_idle)
    assert {(mail["To"], mail["Subject"].split()[0]) for mail in mail_server.messages} == {
        ("tubes@example.com", "[tubes]"),
        ("rods@example.com", "[rods]"),
    }
    assert "ERROR" not in "".join(w.log for w in service.workers)


def test_without_the_queue_a_worker_polls_by_itself_and_says_why(service, database_url):
    service.configure("tubes")
    with service.plant.site.database.write() as transaction:
        transaction.execute(text("CREATE ROLE modest LOGIN IN ROLE pg_read_all_data, pg_write_all_data"))
    service.config.write_text(service.config.read_text().replace("//spc@", "//modest@"))
    service.drop("tubes", {"a": calm(1)})
    worker = service.start().until_logged("00001.csv moved to done/")
    assert "job queue" in worker.log and "permission denied" in worker.log and worker.end() == 0
