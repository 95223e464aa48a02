"""The database's format. What a release has stored must open, whole, in every later one."""

import gzip
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from calrun.store import mailbox, tables
from calrun.store.database import Database
from support.reuse import REAL_MIGRATION
from support.runs import calrun

# Never make this file again. The figures below are those that it was stored with.
RELEASED = Path(__file__).with_name("version-1.sqlite.gz")
DIGEST = "c30ffe96e5c49376638f5c4afd0ae1e11be42373ef0646b68344116903a7a0cb"


@pytest.fixture
def released(folder):
    (folder / "calrun.db").write_bytes(gzip.decompress(RELEASED.read_bytes()))
    return folder


def test_the_first_format_opens_whole(released):
    assert [run["status"] for run in calrun("runs", "--json").json] == ["complete", "failed"]
    result = calrun("show", 1, "--json").json
    point = result["results"][0]["points"][0]
    assert (result["readings"], point["correction"], point["U"]) == (
        129,
        -0.021518359999845416,
        0.11871799675172978,
    )
    assert calrun("verify", "--digest", DIGEST).status == 0
    assert [each["id"] for each in calrun("register", "list", "--json").json] == ["DMM-1", "REF-1"]
    assert calrun("export", 1, "--readings", "readings.csv").status == 0
    assert len((released / "readings.csv").read_text("utf-8").splitlines()) == 130


def test_its_issued_certificate_can_still_be_written(released):
    assert calrun("certificate", 1, "-o", "issued.html").status == 0
    page = (released / "issued.html").read_text("utf-8")
    assert "SIM-7F4B-2026-0001" in page
    assert DIGEST in page


def test_its_unfinished_run_can_still_be_resumed(released):
    assert calrun("show", 2, "--json").json["readings"] == 55
    assert calrun("resume", 2, "--json").json["status"] == "complete"
    assert calrun("verify").status == 0


def test_the_migrations_give_todays_tables_and_commits_are_durable(folder, monkeypatch):
    monkeypatch.setattr(Database, "_migrate", REAL_MIGRATION)
    db = Database("calrun.db", create=True)
    with db.reading() as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == tables.REVISION
        differences = compare_metadata(context, tables.metadata)
    central_only = {"benches", "origins", "withheld"}
    assert [d for d in differences if not (d[0] == "add_table" and d[1].name in central_only)] == []
    with closing(db.raw_connection()) as connection:
        assert connection.execute("PRAGMA synchronous").fetchone() == (2,)  # FULL


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("UPDATE alembic_version SET version_num = '9999'", "a later calrun"),
        ("DROP TABLE alembic_version", "not a calrun database"),
    ],
)
def test_a_database_that_is_not_ours_to_change_is_left_alone(released, change, words):
    with closing(sqlite3.connect("calrun.db")) as connection, connection:
        connection.execute(change)
    before = (released / "calrun.db").read_bytes()
    ran = calrun("demo")
    assert ran.status == 2
    assert words in ran.err
    assert (released / "calrun.db").read_bytes() == before


def test_messages_arrive_once_each_through_a_failure_of_the_database(released):
    db, closed = Database("calrun.db"), threading.Event()
    arriving = mailbox.arriving(db, 1, 0.01, closed)
    mailbox.post(db, 1, "request", {"n": 1})
    assert next(arriving).data == {"n": 1}
    mailbox.post(db, 2, "request", {"n": "another run's"})
    mailbox.post(db, 1, "answer", {"n": 2})

    def rename(old, new):
        with db.writing() as connection:
            connection.exec_driver_sql(f"ALTER TABLE {old} RENAME TO {new}")

    rename("mailbox", "away")
    threading.Timer(0.1, rename, ("away", "mailbox")).start()
    assert next(arriving).data == {"n": 2}
    closed.set()
    assert list(arriving) == []
