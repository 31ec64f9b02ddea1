import subprocess
import sys
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import exc, inspect, text

from spc.domain.findings import Flag
from spc.service.site import open_site
from spc.service.specification_changes import change_specifications
from spc.service.views.results import results
from spc.store import schema as tables
from spc.store.database import Database
from spc.store.migrate import REVISIONS, alembic_config, stored_revision
from tests.support.plant import calm

FIRST_START = """
import sys
import alembic.command
from spc.store.database import Database
from spc.store.migrate import migrate
database = Database(sys.argv[1])
print("ready", flush=True)
sys.stdin.read()
migrate(database)
"""


def test_the_migrations_build_exactly_the_tables(plant):
    with plant.site.database.read() as transaction:
        context = MigrationContext.configure(transaction, opts={"compare_server_default": True})
        assert compare_metadata(context, tables.metadata) == []
        # Alembic compares neither primary keys nor the conditions of partial indexes.
        stored, option = inspect(transaction), f"{transaction.dialect.name}_where"
        for name, table in tables.metadata.tables.items():
            assert stored.get_pk_constraint(name)["constrained_columns"] == table.primary_key.columns.keys()
            conditions = {
                index["name"]: _plain(index.get("dialect_options", {}).get(option))
                for index in stored.get_indexes(name)
            }
            for index in table.indexes:
                assert conditions[index.name] == _plain(index.dialect_kwargs.get(option))


def _plain(condition):
    return str(condition).replace("::text", "").replace("(", "").replace(")", "")


def test_the_listed_revisions_are_the_shipped_ones():
    shipped = ScriptDirectory.from_config(alembic_config()).walk_revisions()
    assert tuple(script.revision for script in shipped)[::-1] == REVISIONS


def test_several_programs_may_start_at_once_on_an_empty_database(database_url):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    programs = [
        subprocess.Popen([sys.executable, "-c", FIRST_START, database_url], **pipes) for _ in range(3)
    ]
    for program in programs:
        assert program.stdout.readline() == "ready\n"
        program.stdout.close()
    for program in programs:
        program.stdin.close()
    assert [program.wait(60) for program in programs] == [0, 0, 0]
    with closing(Database(database_url)) as database:
        assert stored_revision(database) == REVISIONS[-1]


@pytest.mark.parametrize("command", [["worker", "--once"], ["backup"], ["doctor"]])
def test_a_newer_database_is_refused_untouched(spc, database_url, monkeypatch, command):
    with closing(Database(database_url)) as database, database.write() as transaction:
        transaction.execute(text("CREATE TABLE alembic_version (version_num text)"))
        transaction.execute(text("INSERT INTO alembic_version VALUES ('9999')"))
    before = database.path and database.path.read_bytes()
    monkeypatch.setenv("SPC_DATABASE_URL", database_url)
    outcome = spc(*command)
    assert outcome.code == 1 and "format 9999" in outcome.out + outcome.err
    assert (database.path and database.path.read_bytes()) == before
    with closing(database), database.read() as transaction:
        assert inspect(transaction).get_table_names() == ["alembic_version"]


def assert_append_only(plant):
    for table in tables.APPEND_ONLY:
        before = plant.rows(table)
        assert before
        column = next(iter(before[0]))
        for statement in (f"UPDATE {table} SET {column} = {column}", f"DELETE FROM {table}"):
            with (
                pytest.raises(exc.IntegrityError, match="append-only"),
                plant.site.database.write() as writing,
            ):
                writing.execute(text(statement))
        assert plant.rows(table) == before


def test_the_database_itself_refuses_to_change_history(plant):
    plant.baseline()
    plant.ingest({"a": calm(1)[:3]})
    plant.ingest({"a": calm(1)})
    assert_append_only(plant)


def test_lots_that_were_stored_before_there_were_verdicts_pass_only_if_they_show_it(plant):
    plant.baseline(missing="score")
    change_specifications(plant.site, "tubes", {"wall": {"upper": 26.0}}, "qa", "drawing", confirmed=True)
    rows = ["good,10,20,30", "inside,10,<21,30", "bound,10,<30,30", "unread,10,,30"]
    rows += ["partial,10,20,30", "partial,10.1,,30.1", "short,10,20,30", "short,,,ERR"]
    plant.ingest("\n".join(["lot,bore,wall,length", *rows]).encode())
    with plant.site.database.write() as transaction:
        for lot in plant.rows("lots"):
            details = {
                key: one for key, one in (lot["details"] or {}).items() if key not in ("unproven", "left_out")
            }
            this_lot = tables.lots.update().where(tables.lots.c.number == lot["number"])
            transaction.execute(this_lot.values(details=details or None, flags=lot["flags"] & ~Flag.UNPROVEN))
        for column in ("incomplete", "item_stated"):
            transaction.execute(text(f"ALTER TABLE lots DROP COLUMN {column}"))
        transaction.execute(text("UPDATE alembic_version SET version_num = '0009'"))
    with open_site(plant.site.settings) as upgraded:
        found = {
            lot["lot"]: [one["cause"] for one in lot["incomplete"]] for lot in results(upgraded, "tubes")
        }
    assert found == {
        "good": [],
        "inside": [],
        "bound": ["bound"],
        "unread": ["unread"],
        "partial": ["partial"],
        "short": ["left_out"],
    }
    assert [lot["incomplete"] for lot in plant.rows("lots")] == [False] * 2 + [True] * 4
