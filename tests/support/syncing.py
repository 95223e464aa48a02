"""Benches in folders of their own, each with its calrun.db."""

import sqlite3
import uuid
from contextlib import chdir, closing
from dataclasses import replace
from pathlib import Path

from calrun.store.database import Database
from calrun.store.record import Header
from calrun.store.runs import hold_run, new_run
from certificates.making import DETAILS, laboratory
from support.register import SHEET, barometer_job, certificate, measure, ok
from support.runs import calrun

REFERENCE = SHEET + certificate("OUT-1", 300)
HEADER = Header("", 1.7e9 + 0.1, "A run", "job.toml", "", "Technician", "calrun", True)


def on(bench):
    Path(bench).mkdir(exist_ok=True)
    return chdir(bench)


def sync(bench, url, status=0, named=True):
    name = ("--bench", bench) if named else ()
    with on(bench):
        ran = calrun("sync", url, *name, "--json")
    assert ran.status == status, ran.err
    return ran.json


def kinds(outcome):
    return [problem["kind"] for problem in outcome["problems"]]


def measured(bench, uuc_id, standard="REF"):
    with on(bench):
        return measure(barometer_job(standard, uuc_id))["id"]


def issue(bench, run, *more):
    with on(bench):
        if not Path("laboratory.toml").exists():
            laboratory("")
        return ok("certificate", run, "--issue", *DETAILS, *more, "--json").json[0]


def calibrate(bench, uuc_id, pattern=None, standard="REF"):
    with on(bench):
        laboratory(f'number = "{pattern}"' if pattern else "")
    return issue(bench, measured(bench, uuc_id, standard))


def record(bench, values=(1.5, 2.5), status="complete", text="probe", files=None):
    """A run of mere readings. With no status it is left as a killed process leaves it."""
    header = replace(HEADER, uuid=str(uuid.uuid4()), title=text)
    with on(bench), new_run(Database("calrun.db", create=True), header, files or {}) as held:
        _measure(held, values, status, text)
    return held.id


def go_on(bench, run_id, values=(3.5,), status="complete"):
    with on(bench), hold_run(Database("calrun.db"), run_id) as (held, _):
        held.set_status("running")
        _measure(held, values, status, "probe")


def _measure(held, values, status, text):
    for count, value in enumerate(values):
        held.recorder.wire((1.7e9 + count / 3, text, "in", b"\x00\xff\\" + text.encode()))
        held.recorder.reading(1.7e9 + count / 3, 1, count, text, "pressure", value, "hPa")
    held.recorder.entry(1.8e9, "note", {"text": text})
    if status:
        held.set_status(status, 1.8e9 + 1 / 3)


def tamper(bench, statement):
    with closing(sqlite3.connect(Path(bench, "calrun.db"))) as connection, connection:
        names = connection.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        for (name,) in names.fetchall():
            connection.execute(f"DROP TRIGGER {name}")
        connection.execute(statement)


def copy(bench, to):
    Path(to).mkdir(exist_ok=True)
    Path(to, "calrun.db").unlink(missing_ok=True)
    Database(Path(bench, "calrun.db")).backup(Path(to, "calrun.db").absolute())
