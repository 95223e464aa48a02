"""A recording against the model simulators, and served to another program."""

import json
from dataclasses import replace

import pytest

from calrun.runner import job_of
from calrun.store.database import Database
from calrun.store.record import WireRow
from calrun.store.runs import StoredRun
from calrun_simulators.comparison import compare, form_of
from calrun_simulators.instruments.mensor import Cpc6000
from calrun_simulators.playback import recorded_instruments
from support.overnight import started, tiny_job, write_job
from support.runs import calrun, short_job, simulate, template


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("P=  999.9 hPa", "P=1013.25 hPa", True),
        ("-1.5E-03", "+2.25E+00", True),
        ("ACME,MY45001234,1.2.3", "ACME,77,10-5-2", True),
        ("1013.25", "1.01325E+03", False),
        ("1013.25", "1013,25", False),
        ("1 hPa\r\n", "1 hPa\r", False),
        ("1 hPa", "1 psi", False),
    ],
)
def test_form(first, second, same):
    assert (form_of(first) == form_of(second)) == same


def test_a_simulated_run_is_clean(recorded):
    ran = calrun("replay", "run.pack", "--simulators", "--json")
    assert (ran.status, ran.json["differences"]) == (0, [])
    assert ran.json["exchanges"] > 100


def test_a_resumed_run_is_clean(recorded):
    job = write_job("a", tiny_job().replace('"10 min"', '"90 s"'))
    assert calrun("run", job, "--simulate", "--fault", "unsettled@20s").status == 1
    assert calrun("resume", 2).status == 0
    assert calrun("replay", 2, "--simulators").status == 0


@pytest.mark.parametrize("name", ["hygrometer", "multimeter"])
def test_other_numbers_serial_numbers_and_checksums_are_no_difference(name):
    _, run, _ = simulate(template(name), seed=2)
    run.header = replace(run.header, settings=json.dumps({"seed": 3}))
    assert compare(run, job_of(run))["differences"] == []


def test_a_faster_instrument_is_no_difference(monkeypatch):
    _, run, _ = simulate(tiny_job())
    monkeypatch.setattr(Cpc6000, "reply_delay", 0.05)
    assert compare(run, job_of(run))["differences"] == []


def test_another_variant_is_reported_by_command(recorded, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(Cpc6000.variants, "terminator", ("cr",))
        assert calrun("run", "job.toml", "--simulate").status == 0
    ran = calrun("replay", 2, "--simulators", "--json")
    assert ran.status == 1
    found = {each["command"]: each for each in ran.json["differences"]}
    assert {tuple(each["instruments"]) for each in found.values()} == {("source",)}
    assert all(each["differing"] == each["sent"] for each in found.values())
    assert found["*IDN?"]["recorded"] + "\n" == found["*IDN?"]["simulated"]
    assert "'*IDN?': 1 of 1 differ" in calrun("replay", 2, "--simulators").out


def test_one_garbled_reply_is_one_difference():
    _, run, _ = simulate(tiny_job())
    rows = run.wire_rows
    index = max(i for i, row in enumerate(rows) if row.kind == "read" and b"SN=" in row.data)
    rows[index] = rows[index]._replace(data=rows[index].data.replace(b"=", b":"))
    differences = compare(run, job_of(run))["differences"]
    assert [(each["command"], each["differing"]) for each in differences] == [("*0100SN", 1)]


def test_a_long_reply_is_shown_where_it_differs():
    _, run, _ = simulate(short_job(points="[1000]", settle='{ at_least = "30 s" }'))
    run.wire_rows[:] = [
        row._replace(data=row.data.replace(b"Averaging time", b"Filter")) for row in run.wire_rows
    ]
    found = compare(run, job_of(run))["differences"]
    assert {(each["recorded"][:7], each["simulated"][:7]) for each in found} == {
        ("…Filter", "…Averag")
    }


def test_a_recorded_instrument_answers_in_the_recorded_order_and_time():
    script = [b"A?\n", b"1\n", b"B?\n", b"b\n", b"A?\n", b"2\n"]
    wire = [WireRow(i, i, "x", ("write", "read")[i % 2], data) for i, data in enumerate(script)]
    instrument, heard = recorded_instruments(wire)["x"], []
    for command in (b"A?\r\n", b"A?\n", b"unknown\n", b"A?\n", b"B", b"?\n"):
        instrument.receive(command, 10.0)
        assert instrument.next_output(10.9) is None
        heard.append(instrument.next_output(11.0))
    assert [each and each[1] for each in heard] == [b"1\n", b"2\n", None, b"1\n", None, b"b\n"]


@pytest.mark.parametrize("what", [["run.pack"], ["--run", 1]])
def test_a_driver_reads_a_served_recording(recorded, what):
    run = StoredRun(Database("calrun.db"), 1)
    first = next(each for each in run.readings() if each.instrument == "source")
    with started("simulate", *what, "--speed", 10) as process:
        resource, name = process.stdout.readline().split()
        ran = calrun("read", "mensor-cpc6000", resource, "--json")
    assert (name, ran.json["value"]) == ("source", first.value)


@pytest.mark.parametrize("what", [[], ["run.pack", "--run", 1], ["run.pack", "--set", "echo=off"]])
def test_simulate_refuses_a_muddle(recorded, what):
    assert calrun("simulate", *what).status == 2
