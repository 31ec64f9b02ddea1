"""HTTP: routes with their methods and parameters, the API's JSON, downloads and metrics."""

import asyncio
import csv
import json
import re
from pathlib import Path
from unittest import mock

import uvicorn
from starlette.testclient import TestClient

from tests.promises.probing import free_port, run, shape

READS = [
    "/healthz",
    "/api/v1/processes",
    "/api/v1/processes/tubes",
    "/api/v1/processes/tubes/lots?limit=11",
    "/api/v1/processes/tubes/lots/7",
    "/api/v1/processes/tubes/baselines",
    "/api/v1/processes/tubes/baselines/1",
    "/api/v1/processes/tubes/capability",
    "/api/v1/processes/pins/specifications",
    "/api/v1/alerts",
    "/api/v1/incidents",
    "/api/v1/incidents/1",
    "/api/v1/incidents/1/lots",
    "/api/v1/search?q=3",
    "/api/v1/processes/absent",
]


def _parameters(dependant):
    for place in ("query", "header"):
        for parameter in getattr(dependant, f"{place}_params"):
            yield f"{place} {parameter.alias}", parameter.field_info
    for below in dependant.dependencies:
        yield from _parameters(below)


def _declared(routes, prefix=""):
    for route in routes:
        if included := getattr(route, "original_router", None):
            yield from _declared(included.routes, prefix + route.include_context.prefix)
        for method in getattr(route, "methods", None) or ():
            # A caller never sees what a part of the path is called.
            name = f"route {method} {re.sub(r'{.*?}', '{}', prefix + route.path)}"
            yield name
            for label, field in _parameters(route.dependant):
                yield f"{name} {label}"
                if field.is_required():
                    yield f"{name} requires {label}"
                elif field.default not in (None, ""):
                    yield f"{name} {label} = {field.default!r}"


def _answers(client):
    answers = [(f"GET {path}", client.get(path)) for path in READS]
    path = "/api/v1/processes/rods/lots"
    for file in ("new.csv", "conflict.csv"):
        answers.append((f"POST {file}", client.post(path, content=Path(file).read_bytes())))
    answers.append(("POST void", client.post(f"{path}/1/void", json={"reason": "dropped"})))
    for name, answer in answers:
        yield f"status of {name}: {answer.status_code}"
        yield from shape(answer.json(), f"json of {name}: $")
    download = client.get("/processes/tubes/results.csv").raise_for_status().content.decode("utf-8-sig")
    for column in next(csv.reader(download.splitlines())):
        yield f"csv of the download: {column}"
    for name, labels in re.findall(r"(?m)^(\w+)(\{.*\})? ", client.get("/metrics").text):
        yield f"metric {name}"
        yield from (f"metric {name} label {label}" for label in re.findall(r'(\w+)="', labels))


def facts():
    token = json.loads(run("token create guard --role engineer --json")[1])["token"]
    found = []

    def look(server):
        app, headers = server.config.app, {"authorization": f"Bearer {token}"}
        found.extend(_declared(app.routes))
        found.extend(_answers(TestClient(app, base_url="http://127.0.0.1", headers=headers)))

    async def visit(server, *_, **__):
        await asyncio.to_thread(look, server)

    with mock.patch.object(uvicorn.Server, "serve", visit):
        code, _, err = run(f"serve --no-worker --port {free_port()}")
    assert code == 0, err
    return found
