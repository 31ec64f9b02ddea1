import csv
import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from tests.support.plant import OLD_SAMPLE, calm, csv_of, items


def write(name, lots):
    Path(name).write_bytes(csv_of(lots))
    return name


@pytest.fixture
def tubes(spc):
    Path("old.csv").write_bytes(OLD_SAMPLE)
    return spc(
        "baseline", "create", "tubes", "old.csv", "--unit", "bore=mm", "--spec", "bore=:16", "--json"
    ).json


def test_init_then_a_baseline_then_the_inbox_and_a_mail(spc, mail_server, monkeypatch):
    assert spc("init", "line 1", "--config", "site/spc.toml").code == 0
    assert spc("init", "--config=site/spc.toml").code == 2
    settings = Path("site/spc.toml")
    settings.write_text(
        settings.read_text().replace("# notify", "notify").replace('settle = "2s"', 'settle = "0s"')
    )
    for name, value in {
        "CONFIG": settings,
        **{f"EMAIL_{key}": value for key, value in mail_server.settings.items()},
    }.items():
        monkeypatch.setenv(f"SPC_{name.upper()}", str(value))
    Path("old.csv").write_bytes(OLD_SAMPLE)
    assert spc("baseline", "create", "line 1", "old.csv").code == 0
    write("site/inbox/line 1/a.csv", {"1": calm(1) + 3})
    assert "a.csv read: 1 lot new, 1 in breach" in spc("worker", "--once").err
    assert "/processes/line%201/lots/1" in mail_server.texts[0]
    assert Path("site/spc.db").exists()
    assert spc("email", "test").code == 0
    assert mail_server.subjects[1] == "Test mail from spc"
    mail_server.refused.add("gone@example.com")
    assert spc("email", "test", "gone@example.com").code == 1
    mail_server.stop()
    outcome = spc("email", "test")
    assert outcome.code == 1
    assert "Check host, port" in outcome.err


@pytest.mark.parametrize("command", ["results tubes", "baseline show tubes", "ingest tubes new.csv"])
def test_a_command_in_the_wrong_folder_leaves_no_empty_site(spc, command):
    write("new.csv", {"1": calm(1)})
    outcome = spc(*command.split())
    assert outcome.code == 2
    assert all(words in outcome.err for words in ("no process 'tubes'", "--config", "spc baseline create"))
    assert [path.name for path in Path().iterdir()] == ["new.csv"]


def test_versions_are_listed_compared_and_activated(spc, tubes):
    moved = write("moved.csv", {str(n): items(n, shift=1) for n in range(40)})
    second = spc("baseline", "create", "tubes", moved, "--reason", "new die", "--json").json
    assert (second["version"], second["comparison"]["version"]) == (2, 1)
    assert "bore up" in second["comparison"]["summary"]
    assert spc("baseline", "activate", "tubes", 1).code == 0
    assert [row["active"] for row in spc("baseline", "list", "tubes", "--json").json["baselines"]] == [
        True,
        False,
    ]
    assert "new die" in spc("baseline", "list").out
    assert spc("baseline", "show", "tubes", "--version", 2, "--json").json["centre"] == second["centre"]
    assert "per 1,000" in spc("baseline", "show", "tubes").out
    assert spc("baseline", "activate", "tubes", 3).code == 2


def test_the_budget_counts_only_enabled_charts(spc, tubes):
    off = ["t2_dispersion", "t2_total", "t2_items", "drift", "homogeneity"]
    Path("spc.toml").write_text(f"[processes.tubes]\nalerts_off = {off}")
    assert spc("baseline", "show", "tubes", "--json").json["budget"][
        "false_alerts_per_1000"
    ] == pytest.approx(2.7)


def test_an_exported_baseline_judges_alike_when_imported(spc, tubes):
    assert spc("baseline", "export", "tubes", "b.json").code == 0
    imported = spc("baseline", "import", "copy", "b.json", "--json").json
    for part in ("centre", "covariance", "df", "lots", "units", "specifications", "reading"):
        assert imported[part] == tubes[part]
    new = write("new.csv", {"1": items(1, shift=7)})
    first, second = (spc("ingest", process, new, "--json").json["lots"][0] for process in ("tubes", "copy"))
    assert first["t2_total"] == second["t2_total"]
    assert first["out_of_specification"] == second["out_of_specification"] != []


@pytest.mark.parametrize(
    "damage",
    [
        lambda d: d.clear(),
        lambda d: d.pop("model"),
        lambda d: d.update(format_version=4),
        lambda d: d["provenance"].update(angles={"bore": {"turn": 0, "centre": 0}}),
        lambda d: d["old_items"].pop(),
        lambda d: d["model"].update(covariance=[[1, 2, 3], [2, 1, 2], [3, 2, 1]]),
        lambda d: d["model"].update(alpha=float("nan")),
        lambda d: d["provenance"].update(units=5),
        lambda d: d["provenance"].update(concerns=[{}]),
    ],
)
def test_a_damaged_export_is_refused(spc, tubes, damage):
    document = spc("baseline", "export", "tubes").json
    damage(document)
    Path("b.json").write_text(json.dumps(document))
    outcome = spc("baseline", "import", "copy", "b.json")
    assert outcome.code == 2
    assert "b.json" in outcome.err
    assert spc("baseline", "list", "copy").code == 2


def test_an_old_sample_may_come_in_several_files_that_reuse_lot_names(spc):
    files = [write(f"{seed}.csv", {str(n): items(seed + n) for n in range(10)}) for seed in (0, 100)]
    baseline = spc("baseline", "create", "tubes", *files, "--json").json
    assert (baseline["df"], baseline["lots"][10]["lot"]) == (100, "0 (2)")


def test_a_baseline_from_a_range_of_stored_lots(spc, tubes):
    spc("ingest", "tubes", write("new.csv", {f"L{n}": items(n) for n in range(30)}))
    baseline = spc(
        "baseline", "create", "tubes", "--from-lot", "L5", "--to-lot", "L24", "--exclude", "L9", "--json"
    ).json
    np.testing.assert_allclose(
        baseline["centre"], np.mean([items(n) for n in range(5, 25) if n != 9], axis=(0, 1))
    )
    assert (baseline["df"], baseline["units"]) == (19 * 5, {"bore": "mm"})
    assert spc("baseline", "create", "tubes", "--from-lot", "L99").code == 2
    assert spc("baseline", "create", "tubes").code == 2


def test_how_the_old_sample_was_read_is_remembered_for_a_one_row_file(spc):
    Path("old.csv").write_bytes(csv_of(items(1, 60)).replace(b",", b";").replace(b".", b","))
    centre = spc("baseline", "create", "pins", "old.csv", "--json").json["centre"]
    Path("new.csv").write_text(
        "length;bore;wall\n" + ";".join(f"{centre[n]:.3f}".replace(".", ",") for n in (2, 0, 1)) + "\n"
    )
    assert spc("ingest", "pins", "new.csv", "--json").json["lots"][0]["t2_mean"]["value"] < 1e-4


def test_ingest_goes_on_past_a_bad_file_and_exits_2(spc, tubes):
    Path("bad.csv").write_text("lot,bore\n1,2\n")
    outcome = spc("ingest", "tubes", "bad.csv", write("good.csv", {"1": calm(1) + 3}))
    assert outcome.code == 2
    assert "wall" in outcome.err
    assert "good.csv: 1 lot new, 1 in breach" in outcome.out
    assert spc("ingest", "tubes", "good.csv").code == 0
    assert spc("ingest", "tubes", "good.csv", "--fail-on-breach").code == 3
    assert spc("results", "tubes", "--fail-on-breach").code == 3


def test_a_held_lot_is_listed_and_settled(spc, tubes):
    spc("ingest", "tubes", write("a.csv", {"1": calm(1)}))
    assert "spc held list" in spc("ingest", "tubes", write("b.csv", {"1": calm(2) + 3})).err
    assert "b.csv" in spc("held", "list").out
    [held] = spc("held", "list", "--json").json["held"]
    [lot] = spc("held", "settle", "tubes", held["id"], "replace", "--json").json["lots"]
    assert (lot["breach"], lot["history"][0]["verdict"]["breach"]) == (True, False)


def test_exports_keep_names_as_text(spc, tubes):
    names = ["=1+1", "{=1+1}", "@SUM(A1)", "007", "a;=1+1", "http://example.com"]
    spc("ingest", "tubes", write("a.csv", {name: items(n) for n, name in enumerate(names)}))
    values = [lot["t2_mean"]["value"] for lot in spc("results", "tubes", "--json").json["lots"]]
    text = spc("results", "tubes", "--csv").out
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["lot"] for row in rows] == ["'=1+1", "{=1+1}", "'@SUM(A1)", *names[3:]]
    assert '"a;=1+1"' in text
    assert [float(row["t2_mean"]) for row in rows] == values
    assert spc("results", "tubes", "--xlsx", "a.xlsx").code == 0
    header, *cells = openpyxl.load_workbook("a.xlsx").active.iter_rows()
    assert [(row[0].value, row[0].data_type, row[0].hyperlink) for row in cells] == [
        (name, "s", None) for name in names
    ]
    column = [cell.value for cell in header].index("t2_mean")
    assert [row[column].value for row in cells] == pytest.approx(values)
    assert [lot["lot"] for lot in spc("results", "tubes", "--last", 2, "--json").json["lots"]] == names[-2:]


@pytest.mark.parametrize(
    ("url", "code", "cause"),
    [
        ("sqlite:///absent/spc.db", 1, "can't be used"),
        ("sqlite:///notes.txt", 1, "not a database"),
        ("sqlite://", 2, "memory"),
        ("plant.db", 2, "sqlite:///spc.db"),
    ],
)
def test_a_database_that_cannot_be_used_is_explained(spc, monkeypatch, url, code, cause):
    Path("notes.txt").write_text("not a database " * 100)
    monkeypatch.setenv("SPC_DATABASE_URL", url)
    outcome = spc("baseline", "list")
    assert outcome.code == code
    assert cause in outcome.err


def test_what_the_reader_guessed_is_told_by_every_command_and_kept_with_the_baseline(spc):
    def with_a_nameless_column(content):
        header, *rows = content.decode().splitlines()
        return "\n".join([f"{header},", *(f"{row},{index % 7}.25" for index, row in enumerate(rows)), ""])

    Path("old.csv").write_text(with_a_nameless_column(OLD_SAMPLE))
    Path("new.csv").write_bytes(csv_of({"Müller": calm(1)}).decode().encode("cp1252"))
    old_note, new_note = "old.csv: Column 5 has numbers but no name", "new.csv: The text was read as cp1252"
    analysis = spc("analyze", "old.csv", "new.csv", "--json")
    assert old_note in analysis.err and new_note in analysis.err
    assert analysis.json["reading_notes"][0].startswith(new_note)
    assert old_note in spc("baseline", "create", "tubes", "old.csv").err
    assert spc("baseline", "show", "tubes", "--json").json["reading_notes"][0].startswith(old_note)
    stored = spc("ingest", "tubes", "new.csv", "--json")
    assert new_note in stored.err and stored.json["reading_notes"][0].startswith(new_note)
