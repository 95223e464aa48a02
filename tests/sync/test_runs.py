"""Runs and ledgers on their way to the central database."""

import random
import struct
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest

from calrun import sync as syncing
from calrun.store import runs as stored
from calrun.store.chain import rows_of
from calrun.store.database import Database
from calrun.store.runs import StoredRun
from calrun.sync import runs as sending
from support.postgres import sql
from support.register import ok
from support.runs import calrun
from support.syncing import copy, go_on, kinds, record, sync, tamper


def listed(url):
    found = ok("runs", "--db", url, "--json").json
    return [(run["id"], run["bench"], run["bench_run"], run["status"]) for run in found]


def whole(db, run_id):
    """By repr, which tells apart any two floats."""
    run = StoredRun(Database(db), run_id)
    return repr((run.header, run.status, run.ended, run.files, [*rows_of(run)]))


def test_two_benches_and_a_repeat(url):
    record("a"), record("b"), record("a", status=None), record("a", status="failed")
    assert [run["bench_run"] for run in sync("b", url)["runs"]] == [1]
    assert [(run["id"], run["bench_run"]) for run in sync("a", url)["runs"]] == [(2, 1), (3, 3)]
    again = sync("a", url)
    assert (again["runs"], again["sent"], again["received"], again["notes"]) == ([], 0, 0, [])
    assert listed(url) == [(1, "b", 1, "complete"), (2, "a", 1, "complete"), (3, "a", 3, "failed")]
    assert "a, run 3" in ok("runs", "--db", url).out
    heads = ok("verify", "--db", url, "--json").json["heads"]
    own = [ok("verify", "--db", f"{bench}/calrun.db", "--json").json["head"] for bench in "ab"]
    assert [head["digest"] for head in heads] == own


def test_floats_and_texts_arrive_exactly(url):
    chance = random.Random(1)
    values = [struct.unpack("d", chance.randbytes(8))[0] for _ in range(300)]
    values = [x for x in values if x == x] + [5e-324, 0.1 + 0.2, -0.0, 1.7976931348623157e308]
    text = "a\x00b \x01 \x010 \x011 \\N ' % µ 🌡\n"
    record("a", values, text=text, files={text: bytes(range(256))})
    sync("a", url)
    assert whole(url, 1) == whole("a/calrun.db", 1)
    assert [row.value for row in StoredRun(Database(url), 1).readings()] == values
    ok("verify", "--db", url)


def test_a_resumed_run_stays_as_it_ended_until_it_ends_again(url):
    record("a", status="aborted")
    sync("a", url)
    before = whole(url, 1)
    go_on("a", 1, status=None)
    assert sync("a", url)["runs"] == []
    assert whole(url, 1) == before
    ok("verify", "--db", url)
    go_on("a", 1)
    sync("a", url)
    assert whole(url, 1) == whole("a/calrun.db", 1) != before
    ok("verify", "--db", url)


def test_the_server_stops_in_the_middle_of_a_run(url, server, monkeypatch):
    record("a"), record("a", range(30))
    monkeypatch.setattr(sending, "_BATCH", 10)
    real, seen = sending._copy, []

    def copy_and_stop(central, run_id, rows):
        real(central, run_id, rows)
        if run_id == 2 and not seen:
            seen.append(listed(url))
            server.stop()

    monkeypatch.setattr(sending, "_copy", copy_and_stop)
    try:
        cut = calrun("sync", url, "--db", "a/calrun.db", "--bench", "a")
        down = calrun("sync", url, "--db", "a/calrun.db")
        record("a")
    finally:
        server.stop()
        server.start()
    for ran in (cut, down):
        assert ran.status == 1
        assert "cannot be used" in ran.err and server.secret not in ran.err
    assert seen[0] == listed(url) == [(1, "a", 1, "complete")]
    ok("verify", "--db", url)
    assert [run["id"] for run in sync("a", url)["runs"]] == [2, 3]
    assert whole(url, 2) == whole("a/calrun.db", 2)
    ok("verify", "--db", url)


def test_benches_at_once_on_an_empty_database(url):
    for bench in "abab":
        record(bench, range(50))
    together = threading.Barrier(3)

    def run(bench):
        together.wait()
        return syncing.sync(f"{bench}/calrun.db", url, bench=bench)

    with ThreadPoolExecutor(3) as pool:
        done = list(pool.map(run, "aba"))
    assert sum(len(each.runs) for each in done) == 4
    assert sum(each.sent for each in done) == 8
    assert sorted(run[1:3] for run in listed(url)) == [("a", 1), ("a", 2), ("b", 1), ("b", 2)]
    ok("verify", "--db", url)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE readings SET value = 9 WHERE run_id = 1 AND seq = 4",
        "UPDATE wire SET link = CAST(x'ff' AS TEXT) WHERE run_id = 1",
        "UPDATE runs SET operator = 'another' WHERE id = 1",
        "DELETE FROM journal WHERE run_id = 1",
    ],
)
def test_an_altered_run_is_not_sent_until_it_is_put_right(url, statement):
    record("a"), record("a")
    copy("a", "backup")
    tamper("a", statement)
    assert kinds(sync("a", url, status=1)) == ["altered"]
    assert listed(url) == [(1, "a", 2, "complete")]
    assert "run 1 of a is not here" in ok("verify", "--db", url).out
    copy("backup", "a")
    sync("a", url)
    assert whole(url, 2) == whole("a/calrun.db", 1)
    assert ok("verify", "--db", url, "--json").json["notes"] == []


def test_nothing_is_sent_from_an_altered_row_of_the_ledger_on(url):
    record("a"), record("a")
    tamper("a", "UPDATE ledger SET time = 0 WHERE seq = 3")
    done = sync("a", url, status=1)
    assert (kinds(done), done["sent"], len(done["runs"])) == (["altered"], 2, 1)
    ok("verify", "--db", url)


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        ("UPDATE readings SET value = 9 WHERE run_id = 2 AND seq = 4", "run 2: row 4"),
        ("UPDATE runs SET status = 'failed' WHERE id = 2", "run 2: its status"),
        ("UPDATE origins SET run = 7 WHERE run_id = 2", "run 2: its number"),
        ("UPDATE received SET time = 0 WHERE bench = 'b' AND seq = 2", "ledger of b, row 2"),
        ("DELETE FROM received WHERE bench = 'b' AND seq = 1", "ledger of b, row 1: was removed"),
        ("DELETE FROM received WHERE bench = 'b' AND seq = 2", "run 2: is not in the ledger"),
        ("DELETE FROM runs WHERE id = 2", "run 1 of b: was removed"),
    ],
)
def test_verify_finds_what_was_altered_in_the_central_database(url, statement, said):
    for bench in "ab":
        record(bench)
        sync(bench, url)
    sql(url, f"SET session_replication_role = replica; {statement}")  # past the guards
    ran = calrun("verify", "--db", url)
    assert ran.status == 1 and said in ran.err


def test_a_restored_file_goes_on_and_nothing_is_lost(url):
    record("a")
    copy("a", "backup")
    record("a")
    sync("a", url)
    lost = whole(url, 2)
    copy("backup", "a")
    assert "restored backup" in sync("a", url)["notes"][0]
    record("a", [7.0])
    assert "keeps both" in sync("a", url)["notes"][0]
    assert sync("a", url)["notes"] == []
    assert (whole(url, 2), whole(url, 3)) == (lost, whole("a/calrun.db", 2))
    assert len(ok("verify", "--db", url, "--json").json["heads"]) == 2


@pytest.mark.parametrize("values", [[], [9.0, 8.0]])
def test_a_run_that_went_on_in_two_copies_is_not_overwritten(url, values):
    record("a", status="aborted")
    copy("a", "b")
    go_on("a", 1), go_on("b", 1, values), record("b")
    sync("a", url)
    assert kinds(sync("b", url, status=1)) == ["diverged"]
    assert "differs from run 1" in sync("b", url)["notes"][0]
    assert whole(url, 1) == whole("a/calrun.db", 1)
    assert listed(url) == [(1, "a", 1, "complete"), (2, "b", 2, "complete")]
    ok("verify", "--db", url)


def test_names_are_made_up_remembered_and_changed(url):
    record("a"), record("b")
    first, second = (sync(bench, url, named=False)["bench"] for bench in "ab")
    assert second == f"{first}-2"
    sync("b", url)
    assert sync("b", url, named=False)["bench"] == "b"
    assert [run[1] for run in listed(url)] == [first, "b"]


def test_memory_does_not_grow_with_the_run(url, monkeypatch):
    monkeypatch.setattr(sending, "_BATCH", 100)
    monkeypatch.setattr(stored, "_BATCH", 100)
    peaks = []
    for count in (10, 200, 2000):  # the first fills the caches
        record("a", range(count))
        tracemalloc.start()
        syncing.sync("a/calrun.db", url)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
