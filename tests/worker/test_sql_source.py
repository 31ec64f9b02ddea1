from datetime import datetime

import pytest
from sqlalchemy import Column, DateTime, Double, Integer, MetaData, Table, Text, create_engine, func, select

from spc.store import bookkeeping
from spc.store.database import parse_url
from spc.worker import sql_source
from tests.support.plant import OLD_INDIVIDUALS, VARIABLES, calm, items


class Mes:
    """The plant's own database, of the same kind as the site's."""

    def __init__(self, plant, url):
        self.plant, self.url, self.engine = plant, url, create_engine(parse_url(url))
        columns = [
            Column("Stamp", DateTime),
            Column("lot", Text),
            *(Column(name, Double) for name in VARIABLES),
        ]
        self.table = Table("readings", MetaData(), Column("id", Integer, primary_key=True), *columns)
        self.table.create(self.engine)

    def add(self, lot, values, minute=0):
        rows = [dict(zip(VARIABLES, map(float, item), strict=True)) for item in values]
        with self.engine.begin() as connection:
            stamp = datetime(2026, 3, 4, 10, minute)
            connection.execute(self.table.insert(), [{**row, "lot": lot, "Stamp": stamp} for row in rows])

    def use(self, query="SELECT * FROM readings", cursor="id", process=None, **sql):
        self.plant.configure(
            sql={"url": self.url, "query": query, "cursor": cursor, **sql}, **(process or {})
        )


@pytest.fixture
def mes(plant, database_url, request, tmp_path):
    on_sqlite = database_url.startswith("sqlite")
    mes = Mes(
        plant,
        f"sqlite:///{tmp_path}/mes.db" if on_sqlite else request.getfixturevalue("postgres").new_database(),
    )
    mes.use()
    yield mes
    mes.engine.dispose()


def sizes(plant):
    return [(lot["lot"], lot["size"]) for lot in plant.lots()]


@pytest.mark.parametrize("cursor", ["id", "stamp"])
def test_a_lot_that_straddles_polls_is_judged_whole(plant, mes, cursor):
    plant.baseline()
    mes.use(cursor=cursor)
    mes.add("A", calm(1))
    mes.add("B", calm(2)[:2], minute=1)
    plant.work()
    mes.add("B", calm(2)[2:], minute=1)
    mes.add("C", calm(3), minute=1)
    plant.work()
    plant.work()
    assert sizes(plant) == [("A", 6), ("B", 6), ("C", 6)]
    assert [len(lot["history"]) for lot in plant.lots()] == [0, 1, 0]
    plant.baseline(process="from a file")
    plant.ingest({"B": calm(2)}, process="from a file")
    assert plant.lots()[1]["t2_mean"] == pytest.approx(plant.lots("from a file")[0]["t2_mean"])


def test_individuals_that_share_a_cursor_value_each_count_once(plant, mes, monkeypatch):
    monkeypatch.setattr(sql_source, "ROWS_PER_PAGE", 3)
    plant.baseline(OLD_INDIVIDUALS)
    mes.use('SELECT "Stamp", bore, wall, length FROM readings', cursor="Stamp")
    counts = []
    for values, minute in ((items(1, 7), 0), (items(1, 7)[:1], 0), (items(1, 7)[:1], 1)):
        mes.add(None, values, minute)
        plant.work()
        plant.work()
        counts.append(len(plant.lots()))
    assert counts == [7, 8, 9]


def test_rows_wait_until_their_unnamed_lot_is_full(plant, mes):
    plant.baseline(OLD_INDIVIDUALS)
    mes.use("SELECT id, bore, wall, length FROM readings", process={"lot_size": 4})
    for seed in (1, 2):
        mes.add(None, calm(seed))
        plant.work()
    assert sizes(plant) == [("1", 4), ("2", 4), ("3", 4)]


def test_the_cursor_advances_only_with_the_lots(plant, mes, monkeypatch):
    plant.baseline(OLD_INDIVIDUALS)
    mes.use("SELECT id, bore, wall, length FROM readings")
    plant.work()
    mes.add(None, calm(1))
    with monkeypatch.context() as patch, pytest.raises(Exception, match="Not finished"):
        patch.setattr(bookkeeping, "set_progress", lambda *_: 1 / 0)
        plant.work()
    assert plant.lots() == []
    plant.work()
    assert len(plant.lots()) == 6


def test_start_skips_history_and_the_query_text_stays_text(plant, mes):
    plant.baseline()
    mes.add("A", calm(1))
    mes.add("it's :b 100%", calm(2))
    mes.use("SELECT * FROM readings WHERE lot IN ('A', 'it''s :b 100%') -- the day shift", start=7)
    plant.work()
    assert sizes(plant) == [("it's :b 100%", 6)]


def test_rows_with_no_lot_are_left_out_and_not_given_to_a_neighbour(plant, mes):
    plant.baseline()
    mes.add("A", calm(1))
    for _ in range(2):
        mes.add(None, calm(2)[:1])
        plant.work()
    assert sizes(plant) == [("A", 6)]
    assert [item["reason"] for item in plant.rows("left_out")] == ["its lot is empty"] * 2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"query": "SELECT * FROM absent"}, "absent"),
        ({"query": "DELETE FROM readings RETURNING *"}, "failed"),
        ({"cursor": "serial"}, "no column 'serial'"),
        ({"query": "SELECT id, lot, bore, wall FROM readings"}, "length"),
    ],
)
def test_a_faulty_source_alerts_once_stops_no_other_and_recovers(plant, mes, settings, cause):
    plant.baseline()
    mes.add("A", calm(1))
    mes.use(**settings)
    plant.drop("a.csv", {"from a file": calm(2)})
    plant.work()
    plant.work()
    [alert] = plant.alerts()
    assert cause in alert["summary"]
    mes.use()
    plant.work()
    assert sizes(plant) == [("from a file", 6), ("A", 6)]
    assert plant.alerts()[0]["cleared_at"]


def test_a_query_cannot_write(plant, mes):
    if mes.url.startswith("sqlite"):
        mes.use("SELECT * FROM readings) AS a; DELETE FROM readings; SELECT * FROM (SELECT 1")
    else:
        mes.use("SELECT *, nextval('readings_id_seq') AS bump FROM readings")
    plant.baseline()
    mes.add("A", calm(1))
    plant.work()
    assert [alert["code"] for alert in plant.alerts()] == ["source_fault"]
    with mes.engine.connect() as connection:
        assert connection.scalar(select(func.count()).select_from(mes.table)) == 6


def test_a_password_never_reaches_an_alert(plant, postgres):
    plant.baseline()
    url = f"postgresql://spc:hunter2@127.0.0.1:{postgres.port}/absent"
    plant.configure(sql={"url": url, "query": "SELECT 1", "cursor": "id"})
    plant.work()
    [alert] = plant.alerts()
    assert "absent" in alert["summary"]
    assert "hunter2" not in alert["summary"]
