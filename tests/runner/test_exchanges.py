"""Saved exchanges replay, and each file in tests/exchanges is a test."""

import json
from pathlib import Path

import pytest

from calrun import plugins
from calrun.bench.link import WireEvent
from calrun.runner.exchanges import (
    Outcome,
    Request,
    exchange_text,
    read_exchange,
    replay_exchange,
)
from calrun_simulators.channel import Channel
from calrun_simulators.dirt import DirtyLine
from calrun_simulators.server import Server, SocketPort
from support.runs import calrun

REPORTS = sorted(Path(__file__).parents[1].glob("exchanges/*.toml"))


@pytest.mark.parametrize("path", REPORTS, ids=lambda path: path.stem)
def test_a_report(path):
    replayed = replay_exchange(read_exchange(path))
    if replayed.then.failure and not replayed.then.is_right:
        assert not replayed.agrees, f"it still fails as reported: {replayed.now}"
    else:
        assert replayed.agrees, f"it was {replayed.then}, and is now {replayed.now}"


def saved(folder, *words, true_value=23.5):
    instrument, port = plugins.load("simulator", "lauda")([Channel()]), SocketPort()
    instrument.channels[0].sense = lambda *arguments, **keywords: true_value
    with Server([(DirtyLine(instrument, lambda now: {"echo", "nul"}), port)], speed=100):
        ran = calrun(*(w.replace("AT", port.resource) for w in words), "--save", "kept.toml")
    return ran, folder / "kept.toml"


def test_a_reading_replays_with_no_instrument_and_follows_its_bytes(folder):
    _, path = saved(folder, "read", "lauda", "AT")
    ran = calrun("replay", str(path), "--json")
    shown = json.loads(ran.out)
    assert (ran.status, shown["value"], shown["difference"]) == (0, 23.5, None)
    text = path.read_text("utf-8")
    assert len(text) < 5000

    path.write_text(text.replace("23.50", "24.50"), "utf-8")
    ran = calrun("replay", str(path))
    assert ran.status == 1 and ran.out.startswith("24.5 °C")

    # As if the driver of that day had asked something more.
    more = 'wire = [\n  [0.0, "open", ""],\n  [0.0, "write", "HELLO\\r"],'
    path.write_text(text.replace('wire = [\n  [0.000000, "open", ""],', more), "utf-16")
    ran = calrun("replay", str(path))
    assert ran.status == 0 and ran.out.startswith("23.5 °C") and "HELLO" in ran.err


def test_a_failure_is_saved_and_replays(folder):
    ran, path = saved(folder, "read", "lauda", "AT", true_value=float("inf"))
    assert ran.status == 1
    again = calrun("replay", str(path))
    assert again.status == 0 and again.out.strip() in ran.err


def test_a_probe_is_saved_and_replays(folder):
    saved(folder, "probe", "AT", "--driver", "lauda")
    ran = calrun("replay", "kept.toml")
    assert ran.status == 0 and "Lauda" in ran.out


def test_every_byte_survives_the_file(folder):
    request = Request(command="read", at="COM3", driver="generic", settings={"a": {"b": ["°"]}})
    event = WireEvent(5.0, "COM3", "read", bytes(range(256)))
    (path := folder / "x.toml").write_text(exchange_text(request, [event], Outcome()), "utf-8")
    kept = read_exchange(path)
    assert (kept.wire[0][2].encode("latin-1"), kept.request) == (event.data, request)


@pytest.mark.parametrize("name", ["job.toml", "missing/kept.toml"])
def test_nothing_is_sent_unless_the_file_can_be_saved_without_loss(folder, name):
    (folder / "job.toml").write_text("unit = 'hPa'")
    ran = calrun("read", "lauda", "COM199", "--save", name)
    assert ran.status == 2 and (folder / "job.toml").read_text() == "unit = 'hPa'"


def test_a_description_travels_in_the_file(folder):
    description = folder / "ours.toml"
    description.write_text(
        'driver = "generic"\nunit = "°C"\nread = "IN_PV_00"\ncommand_end = "CR"\n'
        'identify = { ask = "VERSION_R", expect = "." }',
        "utf-8",
    )
    ran, path = saved(folder, "read", "generic", "AT", "--set", "described_by=ours.toml")
    description.unlink()
    assert (ran.status, calrun("replay", str(path)).out.split()[0]) == (0, "23.5"), ran.err
