"""A run made with other revisions of the drivers, the link or the engine."""

import struct
from dataclasses import replace
from itertools import islice

import pytest

from calrun import plugins
from calrun.bench import Driver, Identity, Options, Reading, Source
from calrun.bench.decoding import Exchange
from calrun.runner import job_of
from calrun.runner.replay.traced import Tracer
from calrun.runner.replay.wire import check_wire
from calrun.store.chain import rows_of
from calrun.store.database import Database
from calrun.store.journal import Journal
from calrun.store.record import MemoryRun, StoredReading, WireRow
from calrun.store.runs import StoredRun
from calrun_drivers.mensor import Cpc6000
from support.overnight import tiny_job
from support.released import RUNS, database_in, printed
from support.runs import simulate
from support.wires import ready


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    db = Database(str(database_in(tmp_path_factory.mktemp("released"))))

    def load(name):
        run = StoredRun(db, RUNS[name])
        return Tracer(job_of(run), Journal(run.entries)), rows_of(run)

    return load


@pytest.fixture(scope="module")
def run():
    return simulate(tiny_job())[1]


def test_the_released_runs_hold_every_released_driver():
    used = {i["driver"] for name in RUNS for i in printed(f"results/{name}")["instruments"]}
    assert used == set(printed("interface")["plugins"]["drivers"])


# The others have no driver of their own, and no fault.
TELLING = [
    "field-barometer", "thermometer", "hygrometer", "chamber", "multimeter", "gum", "stability",
    "homogeneity", "self-heating", "other-meters", "by-hand", "faults",
]  # fmt: skip


@pytest.mark.parametrize("name", TELLING)
def test_a_released_reading_traces_and_an_altered_one_does_not(released, name):
    tracer, rows = released(name)
    rows = list(islice(rows, 4000))
    assert tracer.first_untraced(rows) is None
    firsts = {}
    for place, row in enumerate(rows):
        if isinstance(row, StoredReading):
            firsts.setdefault((row.instrument, row.quantity), place)
    assert firsts
    for place in firsts.values():
        row = rows[place]
        # 0, 1 and 10 stand in many replies that are no reading.
        values = {row.value + 1e-8, -row.value, row.value * 10, 0.0, 1.0, 10.0}
        altered = [row._replace(value=value) for value in values - {row.value}]
        for each in (*altered, row._replace(unit="K"), row._replace(quantity="other")):
            assert f"row {row.seq} " in tracer.first_untraced([*rows[:place], each]), each


def test_another_channels_or_an_earlier_reading_does_not_trace(released):
    tracer, rows = released("thermometer")
    rows = list(islice(rows, 2500))
    probes = [r for r in rows if isinstance(r, StoredReading) and r.quantity == "resistance"]
    last = probes[-1]
    earlier = [r for r in probes if r.value != last.value][-8:]
    assert last.instrument in {r.instrument for r in earlier}
    before = rows[: rows.index(last)]
    for other in earlier:
        assert tracer.first_untraced([*before, last._replace(value=other.value)])
    for name in {r.instrument for r in probes} - {last.instrument}:
        assert tracer.first_untraced([*before, last._replace(instrument=name)])


def with_one_more_query(monkeypatch):
    read = Cpc6000.read
    monkeypatch.setattr(Cpc6000, "read", lambda self: self.link.ask("*IDN?", ".*") and read(self))


def test_with_the_same_revision_the_wire_must_be_identical(run, monkeypatch):
    assert check_wire(run).state == "identical"
    with_one_more_query(monkeypatch)
    assert check_wire(run).state == "differs"


@pytest.mark.parametrize(
    ("where", "part"),
    [
        ("calrun_drivers.mensor.Cpc6000.revision", "driver mensor-cpc6000"),
        ("calrun.engine.revisions.ENGINE_REVISION", "engine"),
        ("calrun.engine.revisions.LINK_REVISION", "link"),
    ],
)
def test_with_another_revision_the_readings_are_traced(run, monkeypatch, where, part):
    monkeypatch.setattr(where, 1000)
    assert check_wire(run).state == "identical"
    with_one_more_query(monkeypatch)
    seen = []
    check = check_wire(run, observer=seen.append)
    assert (check.state, check.revised) == ("traced", (part,))
    assert seen == list(rows_of(run, wire=False))
    *rest, last = run.reading_rows
    altered = replace(run, reading_rows=[*rest, last._replace(value=last.value + 0.01)])
    check = check_wire(altered)
    assert (check.state, f"row {last.seq} " in check.problem) == ("differs", True)


def test_readings_with_no_session_are_no_replay(run):
    assert check_wire(MemoryRun(run.header, {}, [], run.reading_rows)).state == "differs"


def exchanges(events):
    for place, event in enumerate(events):
        if event.kind == "write":
            later = [*events[place + 1 :], event]
            until = next(i for i, each in enumerate(later) if each.kind == "write")
            yield Exchange(event.data, b"".join(each.data for each in later[:until]))


@pytest.mark.parametrize(
    "name",
    sorted(
        {*plugins.names("driver")}
        - {"generic", "logger", "manual", "modbus", "piston-gauge", "sdi-12", "source"}
    ),
)
def test_todays_driver_will_be_traced_in_every_variant(name):
    variants = plugins.load("simulator", name).variants
    for variant in [{}, *({key: x} for key, choices in variants.items() for x in choices[1:])]:
        driver, _ = ready(name, variant)
        assert driver.reading_replies or type(driver).decode.__func__ is not Driver.decode.__func__
        if isinstance(driver, Source) and driver.quantity == "dc-voltage":
            driver.set(2.5)
        events = []
        driver.link._record = events.append
        readings = driver.read()
        found = [r for each in exchanges(events) for r in driver.decode(driver.options, each)]
        for reading in readings:
            wanted = (reading.quantity, pytest.approx(reading.value, rel=1e-13), reading.unit)
            assert wanted in [(r.quantity, r.value, r.unit) for r in found], variant


class Undeclared(Driver[Options]):
    quantities = ("pressure", "temperature")

    def identify(self):
        return Identity("own")

    def read(self):
        return []


def test_a_driver_that_says_nothing_is_traced_by_any_number_in_a_common_unit():
    found = list(Undeclared.decode(Options(), Exchange(b"P?\r", b"P=101.325 kPa T=68 F\r\n")))
    values = [(reading.quantity, round(reading.value, 9)) for reading in found]
    assert {("pressure", 1013.25), ("temperature", 20.0)} <= set(values)
    assert ("pressure", 1013.24) not in values


def test_a_driver_may_decode_binary_frames(run, monkeypatch):
    def decode(cls, options, exchange):
        return [Reading.of("pressure", struct.unpack(">h", exchange.reply[1:3])[0] / 10)]

    monkeypatch.setattr(Cpc6000, "decode", classmethod(decode))
    job, journal = job_of(run), Journal(run.entries)
    row = next(each for each in run.reading_rows if each.instrument == "source")
    parts = [("write", b"\x03"), ("read", b"\x03\x27"), ("read", b"\x11\x00")]
    wire = [WireRow(0, row.time, job.source.address.name, *part) for part in parts]
    assert Tracer(job, journal).first_untraced([*wire, row._replace(value=1000.1)]) is None
    assert Tracer(job, journal).first_untraced([*wire, row._replace(value=1000.2)])
