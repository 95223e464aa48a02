"""A register to test with: standards, runs stored as real ones, and certificates for them."""

import datetime
import re
import time
from dataclasses import replace
from pathlib import Path

from calrun.analysis.result import analyse
from calrun.runner import RunOptions, check_job
from calrun.runner.sessions import run_in_memory
from calrun.runner.standards import read_job_with_register
from calrun.store import ledger
from calrun.store.database import Database
from calrun.store.journal import Journal
from calrun.store.record import Entry
from calrun.store.runs import new_run
from support.runs import calrun, seldom_guarded, short_job

TODAY = datetime.datetime.now(datetime.UTC).date()
QUICK = '{ at_least = "5 min" }'
"""In `measure`, a wait as short as this takes no readings, and so next to no time."""


def day(offset):
    return (TODAY + datetime.timedelta(days=offset)).isoformat()


def certificate(number, age, corrections="[0.10, 0.20]", more=""):
    return f"""
[[certificates]]
number = "{number}"
issuer = "National laboratory"
date = {day(-age)}
unit = "hPa"
points = [700, 1100]
corrections = {corrections}
U = 0.02
k = 2
{more}
"""


SHEET = """resolution = "0.001 hPa"
full_scale = "1100 hPa"
temperature_coefficient = "0.0008 %/K"
drift = "0.05 hPa"
"""


def ok(*arguments):
    ran = calrun(*arguments)
    assert ran.status == 0, ran.err
    return ran


def ask(*arguments):
    return ok("register", *arguments, "--json").json


def refused(*arguments):
    ran = calrun(*arguments)
    assert ran.status == 2, ran.out + ran.err
    return ran.err


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


def enter(standard, text, *options):
    return ask("add", write("entry.toml", f'id = "{standard}"\n{text}'), *options)


def with_reference(text, table):
    """The job text with other keys under [reference], and none of its certificates."""
    pattern = r"(?ms)^\[reference\].*?^(?=\[\[uuc\]\])"
    return re.sub(pattern, lambda _: f"[reference]\n{table}\n\n", text)


def barometer_job(standard, uuc_id=None, text=None):
    """One UUC, and a reference that is only an ID, a driver and an address."""
    text = re.sub(
        r'(?s)\[\[uuc\]\]\nname = "barometer-2".*?\n\n',
        "",
        text or short_job(readings=2, settle=QUICK),
    )
    table = f'standard = "{standard}"\ndriver = "paroscientific-digiquartz"\nat = "127.0.0.1:49406"'
    text = with_reference(text, table)
    return text.replace("[[uuc]]", f'[[uuc]]\nid = "{uuc_id}"') if uuc_id else text


def job_from(text):
    return read_job_with_register(write("job.toml", text), "calrun.db")


def measure(text, *, age=0, simulated=False, seed=1):
    """Measure on the simulated bench, and store that as a real run of `age` days ago."""
    job = replace(job_from(text), date=TODAY - datetime.timedelta(days=age))
    with seldom_guarded():
        run, _ = run_in_memory(check_job(job), RunOptions(simulate=True, seed=seed))
    header = replace(run.header, simulated=simulated, started=time.time() - age * 86400)
    result = analyse(job, Journal(run.entries), run.readings())
    with new_run(Database("calrun.db", create=True), header, job.files) as held:
        rows = sorted([*run.entries, *run.readings(), *run.wire()], key=lambda row: row.seq)
        for row in rows:
            if isinstance(row, Entry):
                held.recorder.entry_later(row.time, row.kind, row.data)
            elif hasattr(row, "link"):
                held.recorder.wire(row[1:])
            else:
                held.recorder.reading(*row[1:-1])
        held.recorder.entry(time.time(), "result", result)
        held.set_status("complete", time.time())
    return result | {"id": held.id, "uuid": header.uuid, "simulated": simulated}


def issue(result, number, *, replaces=None, **more):
    """The least that a row of kind "issue" holds, without the cost of printing a certificate."""
    uuc = next(each for each in result["instruments"] if each["role"] == "uuc")
    data = {
        "number": number,
        "run": result["uuid"],
        "uuc": uuc["name"],
        "id": uuc["id"],
        "analysis": 1,
        "issued": day(0),
        "by": "Head of laboratory",
        "replaces": replaces,
        "simulated": result["simulated"],
        "results": [each for each in result["results"] if each["uuc"] == uuc["name"]],
    }
    with Database("calrun.db").writing() as connection:
        return ledger.append(connection, "issue", number, data | more)


def term(result, name):
    budget = result["results"][0]["points"][0]["budget"]
    return next(each["u"] for each in budget if each["name"] == name)
