"""`calrun verify` on a database that was altered behind calrun's back."""

import shutil
import sqlite3
import uuid
from contextlib import closing
from dataclasses import replace

import pytest

from calrun.store.database import Database
from calrun.store.runs import StoredRun, hold_run, new_run
from calrun.store.verify import verify
from support.register import SHEET, barometer_job, certificate, enter, issue, measure, ok, refused
from support.runs import calrun


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """The ledger: two rows of the register, two seals for each of two runs, and an issue."""
    place = tmp_path_factory.mktemp("verify")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(place)
        patch.delenv("CALRUN_DB", raising=False)
        enter("REF", SHEET + certificate("OUT-1", 300))
        measure(barometer_job("REF"))
        row = issue(measure(barometer_job("REF")), "C-1")
        with closing(sqlite3.connect("calrun.db")) as connection:  # they guard against slips only
            names = connection.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'")
            for (name,) in names.fetchall():
                connection.execute(f"DROP TRIGGER {name}")
    return place / "calrun.db", row.digest.hex()


@pytest.fixture(autouse=True)
def digest(original, folder):
    shutil.copy(original[0], folder)
    return original[1]


def alter(script):
    with closing(sqlite3.connect("calrun.db")) as connection:
        connection.executescript(f"PRAGMA synchronous = OFF; {script}")


def value(query):
    with closing(sqlite3.connect("calrun.db")) as connection:
        return connection.execute(query).fetchone()[0]


def problems(digest=None):
    found = verify(Database("calrun.db"), digest).problems
    return [f"{each['place']}: {each['cause']}" for each in found]


def test_an_untouched_database(digest):
    found = ok("verify", "--json").json
    rows = sum(value(f"SELECT count(*) FROM {t}") for t in ("journal", "readings", "wire"))
    assert (found["runs"], found["rows"], found["ledger_rows"]) == (2, rows, 7)
    assert (found["head"], found["problems"], found["notes"]) == (digest, [], [])


@pytest.mark.parametrize("table", ["runs", "files", "journal", "readings", "wire", "ledger"])
def test_every_column_is_covered_whatever_is_put_in_it(original, folder, table):
    with closing(sqlite3.connect("calrun.db")) as connection:
        columns = [row[1] for row in connection.execute(f"PRAGMA table_info({table})")]
    where = {"runs": "id = 1", "files": "run_id = 1", "ledger": "seq = 4"}.get(
        table, f"run_id = 1 AND seq = (SELECT min(seq) FROM {table} WHERE seq > 40)"
    )
    for column in columns:
        is_rowid = (table, column) in (("runs", "id"), ("ledger", "seq"))
        for new in ("987654", "'other'", "CAST(x'ff00fe' AS TEXT)")[: 1 if is_rowid else 3]:
            shutil.copy(original[0], folder)
            alter(f"UPDATE {table} SET {column} = {new} WHERE {where}")
            assert any(p.startswith(("run ", "ledger")) for p in problems()), (column, new)


@pytest.mark.parametrize("table", ["journal", "readings", "wire"])
def test_a_row_that_was_edited_removed_or_inserted_is_named(original, folder, table):
    seq = value(f"SELECT min(seq) FROM {table} WHERE run_id = 2 AND seq > 40")
    where = f"WHERE run_id = 2 AND seq = {seq}"
    copy = f"CREATE TEMP TABLE t AS SELECT * FROM {table} {where}; UPDATE t SET {{}};"
    copy += f"INSERT INTO {table} SELECT * FROM t"
    for script, said in (
        (
            f"UPDATE {table} SET time = time + 1 {where}",
            "wire row" if table == "wire" else f"row {seq} ",
        ),
        (f"UPDATE {table} SET time = 'noon' {where}", f"row {seq} ({table}) was changed"),
        (f"DELETE FROM {table} {where}", f"run 2: row {seq} was removed"),
        (copy.format("seq = 0"), "run 2: row 0 was inserted"),
        (copy.format("seq = 99999"), "run 2: "),
        (copy.format("run_id = 7"), f"{table}: 1 row belongs to run 7"),
    ):
        shutil.copy(original[0], folder)
        alter(script)
        (found,) = problems()
        assert said in found


EVERYTHING_OF_RUN_2 = "DELETE FROM runs WHERE id = 2;" + "".join(
    f"DELETE FROM {table} WHERE run_id = 2;" for table in ("files", "journal", "readings", "wire")
)


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ("DELETE FROM journal WHERE run_id = 1 AND kind = 'result'", "run 1: the rows after"),
        ("DELETE FROM files WHERE run_id = 1", "run 1: its header (table runs) or one of its"),
        ("INSERT INTO files VALUES (1, 'more', x'00')", "run 1: its header"),
        ("UPDATE runs SET simulated = 1 WHERE id = 2", "run 2: its header"),
        ("UPDATE runs SET status = 'failed' WHERE id = 2", "run 2: its status is failed"),
        (EVERYTHING_OF_RUN_2, "run 2: was removed"),
        ("DELETE FROM ledger WHERE seq = 2", "ledger, row 2: was removed"),
        ("UPDATE ledger SET text = '{}' WHERE seq = 2", "row 2 (register.certificate REF): was"),
        ("UPDATE ledger SET digest = x'00' WHERE seq = 1", "ledger, row 1 "),
        (
            "INSERT INTO ledger SELECT 8, 0, kind, 'C-2', text, digest FROM ledger WHERE seq = 7",
            "row 8",
        ),
        ("DELETE FROM ledger WHERE seq >= 6", "run 2: its status is complete, but running"),
        ("DELETE FROM ledger WHERE seq >= 5", "run 2: is not in the ledger"),
    ],
)
def test_one_alteration_is_one_problem(script, said):
    alter(script)
    (found,) = problems()
    assert said in found
    ran = calrun("verify", "--json")
    assert (ran.status, ran.json["ok"], len(ran.json["problems"])) == (1, False, 1)
    assert found in ran.err


def test_a_missing_table_is_a_problem():
    alter("DROP TABLE ledger")
    assert "no such table" in problems()[0]


def test_only_a_digest_kept_elsewhere_shows_that_the_last_issue_was_removed(digest):
    spaced = " ".join(digest[i : i + 4] for i in range(0, 16, 4)).upper()
    assert "issue C-1" in ok("verify", "--digest", spaced).out
    assert "16 to 64" in refused("verify", "--digest", digest[:15])
    alter("DELETE FROM ledger WHERE seq = 7")
    ok("verify")
    assert "no row has the digest" in problems(spaced)[0]


def test_a_run_in_progress_and_after_a_kill():
    db = Database("calrun.db")
    header = replace(StoredRun(db, 1).header, uuid=str(uuid.uuid4()))
    with new_run(db, header, {}) as held:
        ok("verify")
        held.recorder.entry(1.0, "session", {})
        assert "Run 3 has not ended" in ok("verify").out
    ok("verify")
    alter("UPDATE journal SET time = 2 WHERE run_id = 3")
    assert problems()[0].startswith("run 3: row 1")


def test_rows_that_are_chained_rightly_are_still_held_against_the_seal():
    db = Database("calrun.db")
    with hold_run(db, 1) as (held, _):
        held.recorder.entry(1.0, "result", {})
        assert "not sealed" in ok("verify").out
        held.recorder.entry(1.0, "event", {})
    assert "after the run was sealed" in problems()[0]
    alter("DELETE FROM journal WHERE run_id = 2 AND kind = 'result'")
    with hold_run(db, 2) as (held, _):
        held.recorder.entry(1.0, "result", {})
    assert "rewritten" in problems()[1]
