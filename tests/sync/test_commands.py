"""The commands with a URL, and what becomes of its password."""

import sys
from pathlib import Path

import pytest

from calrun.store import is_url
from support.overnight import scripted_job, write_job
from support.postgres import sql
from support.register import QUICK, ok, refused
from support.runs import calrun
from support.syncing import record, sync


@pytest.fixture
def never_reached(monkeypatch):
    psycopg = pytest.importorskip("psycopg", reason="psycopg is not installed")
    monkeypatch.setattr(psycopg, "connect", lambda **_: pytest.fail("it tried to connect"))


def test_the_reading_commands_give_what_the_bench_gives(url):
    record("other"), sync("other", url)
    ok("run", write_job("job.toml", settle=QUICK), "--simulate")
    ok("sync", url)
    text = Path("job.toml").read_text(encoding="utf-8").replace("[0.101,", "[0.201,")
    ok("reanalyse", 1, write_job("corrected.toml", text), "--reason", "a typing error")
    assert "Run 1 is run 2 there." in ok("sync", url).out
    own = ok("show", 1, "--json").json
    assert own["analysis"] == 2
    assert ok("show", 2, "--db", url, "--json").json == own | {"id": 2}
    for name, run, db in (("own", 1, "calrun.db"), ("central", 2, url)):
        ok("export", run, "--db", db, "--readings", f"{name}.csv", "--wire", f"{name}.wire")
    for suffix in ("csv", "wire"):
        assert Path(f"own.{suffix}").read_bytes() == Path(f"central.{suffix}").read_bytes()
    digest = ok("pack", 1, "own.pack").out.split()[-1]
    assert ok("pack", 2, "central.pack", "--db", url).out.split()[-1] == digest
    assert "agrees" in ok("replay", 2, "--db", url).err
    ok("certificate", 2, "--db", url, "-o", "draft.html")
    ok("verify", "--db", url)


def test_a_script_from_the_central_database_runs_only_with_trust(url):
    ok("run", scripted_job("scripted.toml"), "--simulate")
    ok("sync", url)
    Path("script-ran").unlink()
    ran = calrun("replay", 1, "--db", url)
    assert (ran.status, "--trust" in ran.err, Path("script-ran").exists()) == (2, True, False)
    ok("replay", 1, "--db", url, "--trust")
    assert Path("script-ran").exists()


@pytest.mark.parametrize(
    "command",
    [
        "run job.toml --simulate", "demo", "resume 1", "import job.toml t.csv", "backup b.db",
        "reanalyse 1 job.toml --reason r", "certificate 1 --issue", "laboratory", "tui",
        "register add s.toml", "register withdraw A 1 --why w", "register settle 1 --why w",
        "register out-of-tolerance A --why w", "queue add job.toml", "queue run", "sync x",
    ],
)  # fmt: skip
def test_commands_that_write_refuse_a_url(command, folder, never_reached):
    said = refused(*command.split(), "--db", "postgresql://lab:hush@127.0.0.1/lab")
    assert "calrun sync" in said and "hush" not in said
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    "wrong",
    [
        "mysql://lab:hush@127.0.0.1/lab", "password=hush", "postgresql://lab:hush/lab",
        "postgresql://lab:a@hush@127.0.0.1/lab", "postgresql://lab:1/hush@127.0.0.1/lab",
        "postgresql://lab:hush%zz@127.0.0.1/lab", "postgresql://127.0.0.1/lab?password=a&hush",
        "postgresql://127.0.0.1?password=a@hush", "postgresql://lab:hush@[::1/lab",
        "postgresql:/lab:hush@127.0.0.1/lab", "jdbc:postgresql://lab:hush@127.0.0.1/lab",
        "lab:hush@127.0.0.1/lab", "'postgresql://lab:hush@127.0.0.1/lab'",
        "postgresql://lab@127.0.0.1/lab&password=hush",
    ],
)  # fmt: skip
@pytest.mark.parametrize("command", ["sync", "runs --db"])
def test_a_wrong_url_is_not_repeated(command, wrong, folder, never_reached):
    said = refused(*command.split(), wrong)
    assert "postgresql://USER@HOST" in said and "hush" not in said
    assert not list(folder.iterdir())


def test_a_url_is_no_name_for_a_bench(never_reached):
    url = "postgresql://lab:hush@127.0.0.1/lab"
    assert "hush" not in refused("sync", url, "--bench", url)


@pytest.mark.parametrize("path", ["C://lab/a.db", r"C:\me@lab\a.db", "/home/me@lab/12:30@a.db"])
def test_a_files_name_is_not_taken_for_a_url(path):
    assert not is_url(path)


@pytest.mark.parametrize("command", ["runs", "replay", "show 1", "sync calrun.db", ""])
def test_a_url_in_the_wrong_place_is_not_repeated(command, never_reached):
    said = refused(*command.split(), "postgresql://lab:hush@127.0.0.1/lab")
    assert "--db" in said and "hush" not in said


def test_the_password_is_neither_shown_nor_stored(url, server):
    said = ok("sync", url).out
    for command in ("runs", "certificates", "verify", "show 9", "register show X", "sync"):
        ran = calrun(*command.split(), *(["--db"] * (command != "sync")), url)
        assert "lab@127.0.0.1" in ran.out + ran.err
        said += ran.out + ran.err
    wrong = calrun("runs", "--db", url.replace(server.secret, f"{server.secret}x"))
    assert wrong.status == 1 and "authentication failed" in wrong.err
    said += wrong.err + repr(sql(url, "SELECT * FROM benches")) + server.log.read_text()
    assert server.secret not in said
    assert server.secret.encode() not in Path("calrun.db").read_bytes()


def test_postgresqls_own_ways_of_giving_a_password(url, server, monkeypatch):
    bare = server.url(url.rpartition("/")[2], password=False)
    assert "password" in calrun("sync", bare).err
    with monkeypatch.context() as patch:
        patch.setenv("PGPASSWORD", server.password)
        ok("sync", bare)
    Path("pgpass").touch(0o600)
    Path("pgpass").write_text("*:*:*:lab:" + server.password.replace(":", "\\:"), encoding="ascii")
    ok("sync", bare)


def test_a_database_that_cannot_serve_is_left_alone(url, server):
    assert "is empty" in refused("runs", "--db", url)
    sql(url, "CREATE TABLE customers (name text)")
    assert "not a calrun database" in refused("sync", url)
    assert "UTF8" in refused("sync", server.create("TEMPLATE template0 ENCODING LATIN1"))


def test_without_psycopg_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    monkeypatch.delitem(sys.modules, "calrun.store.central", raising=False)
    assert "calrun[postgres]" in refused("sync", "postgresql://127.0.0.1/lab")
