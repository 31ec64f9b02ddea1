import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import event

from spc.service.admin import health
from spc.service.incidents import alert_life
from tests.support.plant import OLD_INDIVIDUALS, VARIABLES, calm, csv_of, items
from tests.web.clients import sqlite_only, text_of

LOTS = "/api/v1/processes/tubes/lots"


def records(name, values):
    return [{"lot": name, **dict(zip(VARIABLES, item, strict=True))} for item in values.tolist()]


@pytest.fixture
def line(web):
    web.plant.baseline()
    return web.program()


def test_json_a_raw_file_and_a_form_file_get_their_verdicts(web, line):
    answers = [
        line.post(LOTS, json=records("A", calm(1))),
        line.post(LOTS, content=csv_of({"B": items(2, shift=3)})),
        line.post(LOTS, files={"file": ("C:\\gauge\\c.csv", csv_of({"C": calm(3)}))}),
    ]
    assert [(one.status_code, one.json()["verdict"], one.json()["breach"]) for one in answers] == [
        (200, "pass", False),
        (200, "breach", True),
        (200, "pass", False),
    ]
    assert answers[1].json()["lots"][0]["diagnosis"]["variables"][0] == "bore"
    stored = web.plant.lots()
    assert [one.json()["lots"] for one in answers] == [[{**lot, "status": "new"}] for lot in stored]
    assert stored[2]["source"] == "c.csv"
    assert line.get(LOTS).json() == {"lots": stored, "next": None}
    assert line.get(f"{LOTS}/2").json() == stored[1]


@sqlite_only
def test_posting_twice_gives_the_same_verdict_and_one_alert(web, line):
    first, second = (line.post(LOTS, json=records("A", items(2, shift=3))).json() for _ in range(2))
    assert second == {**first, "lots": [{**first["lots"][0], "status": "unchanged"}]}
    assert len(web.plant.lots()) == len(web.plant.alerts("breach")) == 1


@sqlite_only
def test_what_was_not_judged_never_looks_like_a_pass(web, line):
    def post(content):
        response = line.post(LOTS, content=content)
        return response.status_code, response.json()["verdict"]

    assert post(csv_of({"A": calm(1)})) == (200, "pass")
    assert [post(csv_of({"A": calm(2), "B": calm(3)})) for _ in range(2)] == [(409, "held")] * 2
    assert post(csv_of({"C": calm(4)}) + b"C,ERR,20,30\n") == (200, "incomplete")
    assert post(b"lot,bore,wall,length\nD,ERR,20,30\n") == (422, "unscored")
    web.plant.configure(specifications={"wall": {"upper": 20}})
    assert post(csv_of({"E": calm(5)})) == (200, "out_of_specification")


@sqlite_only
def test_unnamed_lots_are_told_apart_by_their_body_or_by_a_key(web):
    web.plant.baseline(OLD_INDIVIDUALS)
    line, reading = web.program(), {"bore": 10.1, "wall": 20.1, "length": 30.0}

    def post(body, **headers):
        return line.post(LOTS, json=body, headers=headers).json()["lots"][0]["status"]

    assert [post(reading), post(reading), post(reading | {"bore": 9.9})] == ["new", "unchanged", "new"]
    assert [post(reading, **{"Idempotency-Key": key}) for key in "aab"] == ["new", "unchanged", "new"]


@sqlite_only
@pytest.mark.parametrize(
    ("path", "sent", "status", "words"),
    [
        (LOTS, {"content": b""}, 400, "empty"),
        (LOTS, {"content": b'[{"lot": "A", '}, 400, "JSON"),
        (LOTS, {"json": [{"lot": "A", "bore": 1}]}, 400, "wall"),
        (LOTS, {"files": {"file": (None, "text")}}, 400, "No file"),
        ("/api/v1/processes/tube/lots", {"content": b"x"}, 404, "Did you mean 'tubes'"),
    ],
)
def test_bad_input_is_explained_and_stores_nothing(web, line, path, sent, status, words):
    response = line.post(path, **sent)
    assert response.status_code == status and words in response.json()["error"]
    assert web.plant.lots() == []


def test_lists_are_paged_without_loss(web, line):
    web.plant.ingest({f"L{index}": items(index, shift=4) for index in range(7)})

    def walk(path, key, parameter):
        found, query = [], {"limit": 3}
        while True:
            page = line.get(path, params=query).json()
            found += page[key]
            if page["next"] is None:
                return found
            query[parameter] = page["next"]

    assert walk(LOTS, "lots", "after") == web.plant.lots()
    assert [one["id"] for one in walk("/api/v1/alerts", "alerts", "up_to")] == [
        one["id"] for one in web.plant.alerts()
    ][::-1]
    assert [lot["lot"] for lot in line.get(LOTS, params={"last": 2}).json()["lots"]] == ["L5", "L6"]
    assert line.get("/api/v1/processes/tubes").json()["state"] == "breach"
    assert [one["version"] for one in line.get("/api/v1/processes/tubes/baselines").json()["baselines"]] == [
        1
    ]


@sqlite_only
def test_the_openapi_document_and_its_page_need_no_internet(web):
    client = web.visitor()
    post = client.get("/api/v1/openapi.json").json()["paths"]["/api/v1/processes/{name}/lots"]["post"]
    assert {"200", "409", "422"} <= set(post["responses"]) and post["security"]
    assert "/api/v1/alerts" in client.read("/api/v1")
    assert 'src="http' not in client.get("/api/v1").text


def test_healthz_and_metrics_follow_the_worker(web, line):
    web.plant.ingest({"A": calm(1), "B": items(2, shift=3)})

    def metrics():
        families = text_string_to_metric_families(line.get("/metrics").text)
        return {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}

    assert line.get("/healthz").json() == {"ok": True, "database": True, "worker": True}
    found = metrics()
    assert (
        found["spc_lots_total", "tubes"],
        found["spc_last_lot_breach", "tubes"],
        found[("spc_workers",)],
    ) == (2, 1, 1)
    assert found["spc_alerts", "tubes", "open"] == len(web.plant.alerts()) > 0
    assert line.head("/healthz").status_code == 200
    health.sign_off(web.site, "test worker")
    assert line.get("/healthz").status_code == 503
    assert metrics()[("spc_workers",)] == 0


@sqlite_only
def test_a_database_fault_gives_a_clear_503(web, line):
    web.site.database.close()

    # As when its disk is gone.
    @event.listens_for(web.site.database.engine, "do_connect")
    def elsewhere(dialect, record, arguments, options):
        arguments[0] += "-missing/spc.db"

    page = web.visitor().get("/")
    assert page.status_code == 503 and "database can't be used" in text_of(page)
    assert "site.db" not in page.text
    health_check = web.visitor().get("/healthz")
    assert (health_check.status_code, health_check.json()["database"]) == (503, False)
    post = line.post(LOTS, json=records("A", calm(1)))
    assert post.status_code == 503 and "database" in post.json()["error"]


def test_an_incomplete_lot_is_so_in_the_answer_on_its_page_and_on_the_wall(web, line):
    def post(name, verdict):
        return line.post(LOTS, json=[item | {"Result": verdict} for item in records(name, calm(1))]).json()

    def state():
        return line.get("/api/v1/processes/tubes").json()["state"]

    assert (post("A", "OK")["verdict"], state()) == ("pass", "in_control")
    assert (post("B", "NOK")["verdict"], state()) == ("incomplete", "data_fault")
    assert [lot["verdict"] for lot in line.get(LOTS).json()["lots"]] == ["pass", "incomplete"]
    assert "Verdict Pass" in line.read("/processes/tubes/lots/1")
    page = line.read("/processes/tubes/lots/2")
    assert "Verdict Incomplete" in page and "The file itself rejects 6 items" in page
    assert (
        line.post(LOTS, json=[*records("C", calm(2)), {"lot": "C", "bore": 10}]).json()["verdict"]
        == "incomplete"
    )
    alert_life.close(web.site, alert_life.Which("tubes"), "Material", "Measured again", "", "qa")
    assert state() == "unproven"
    assert "Can't tell yet" in line.read("/")
    assert line.post(LOTS, json=records("A", calm(9))).status_code == 409
    assert "are held for a decision" in line.read("/processes/tubes/lots/1")
