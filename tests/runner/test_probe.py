"""`calrun probe`, on simulated time, against lines whose settings may be the wrong ones."""

import json
import socket
import tomllib

import pytest

from calrun import plugins
from calrun.bench import SerialLine
from calrun.bench.clock import SimulatedClock
from calrun.runner.probe import probe
from calrun.runner.reading import read_once
from calrun_simulators.channel import Channel
from calrun_simulators.dirt import DirtyLine
from calrun_simulators.server import Server, SocketPort
from calrun_simulators.wiring import DirectTransport
from support.runs import calrun


class Wire:
    """An instrument set to `own`, on a port that is opened with `line`."""

    def __init__(self, device, own, line):
        self.device, self.own, self.line = device, own, line

    def receive(self, data, now):
        if self.line.baud != self.own.baud:
            data = bytes(0xF8 for _ in data)
        self.device.receive(data, now)

    def next_output(self, until):
        if not (output := self.device.next_output(until)):
            return None
        time, data = output
        if self.line.baud != self.own.baud:
            data = bytes((byte * 37 + 128) % 256 for byte in data)
        elif self.line.frame[:2] == "8N" and self.own.frame[:2] == "7E":
            data = bytes(byte | (byte.bit_count() % 2) << 7 for byte in data)
        elif self.line.frame[:2] != self.own.frame[:2]:
            data = bytes(0x1A if byte.bit_count() % 2 else byte for byte in data)
        return time, data


class Bench:
    def __init__(self, device, own=None, server_line=None):
        self.clock, self.device, self.own = SimulatedClock(0.0), device, own
        self.server_line, self.opened = server_line, set()

    def transport(self, address):
        self.opened.add(address.at)
        line = self.server_line or address.line
        return DirectTransport(Wire(self.device, self.own or line, line), self.clock)


class Mute:
    def receive(self, data, now):
        pass

    def next_output(self, until):
        return None


def simulator(name, **variant):
    return plugins.load("simulator", name)([Channel()], None, variant)


def keys_of(findings):
    assert findings.found, findings.causes
    return tomllib.loads(findings.found.job_lines)


@pytest.mark.parametrize(
    ("name", "variant"),
    [
        *((name, {}) for name in ("keysight-34401a", "keithley-2700", "mensor-cpc6000", "lauda")),
        *((name, {}) for name in ("vaisala-ptb330", "vaisala-hmp155", "fluke-7341", "julabo")),
        *((name, {}) for name in ("rotronic-hc2", "weiss-votsch", "fluke-1502a", "druck-pace6000")),
        ("paroscientific-digiquartz", {"found": "idle"}),
        ("mbw-473", {}),
        ("lauda", {"model": "microcool"}),
        ("crystal-xp2i", {}),
    ],
)
def test_without_a_driver_the_lines_that_it_prints_give_a_reading(name, variant):
    instrument = simulator(name, **variant)
    before = instrument.settings()
    bench = Bench(instrument, plugins.load("driver", name).line)
    said, sent = [], []

    def record(event):
        assert said, "it must say first what it will send"
        sent.extend([event.data.decode("latin-1").strip()] * (event.kind == "write"))

    keys = keys_of(probe("COM7", None, {}, say=said.append, bench=bench, record=record))
    assert (keys.pop("driver"), keys.pop("at"), bench.opened) == (name, "COM7", {"COM7"})
    assert set(sent) <= set(said[0].split())
    assert instrument.settings() | {"locked": False} == before | {"locked": False}  # a PACE's keys
    assert read_once(name, "COM7", keys, bench=bench)["identity"]["model"]


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("keysight-34401a", SerialLine(9600, "8N2")),
        ("keithley-2000", SerialLine(4800)),
        ("vaisala-ptb330", SerialLine(19200)),
        ("fluke-1502a", SerialLine(38400)),  # on no list, but its samples come as nonsense
        ("lauda", SerialLine(9600, "7E1")),  # likewise, but its parity bits show
    ],
)
def test_with_a_driver_it_finds_other_line_settings_and_changes_nothing(name, own):
    instrument = simulator(name)
    before = instrument.settings()
    keys = keys_of(probe("COM7", name, {}, bench=Bench(instrument, own)))
    assert (keys["baud"], keys["frame"]) == (own.baud, own.frame)
    assert instrument.settings() == before


def test_settings_that_are_given_are_not_varied():
    findings = probe("COM7", "keithley-2000", {"baud": 300}, bench=Bench(Mute()))
    assert {line.baud for line in findings.tried} == {300}


def likeliest(at, driver, bench):
    findings = probe(at, driver, {}, bench=bench)
    assert findings.found is None
    return findings.causes[0].text


@pytest.mark.parametrize(
    ("driver", "words"),
    [("keysight-34401a", "DSR"), ("vaisala-hmp155", "Poll mode"), (None, "null-modem")],
)
def test_the_likeliest_cause_of_silence(driver, words):
    assert words in likeliest("COM7", driver, Bench(Mute()))


def test_an_adapter_that_hears_only_itself():
    line = DirtyLine(Mute(), lambda now: {"echo", "nul"})
    assert "exchange A and B" in likeliest("COM7", None, Bench(line))


@pytest.mark.parametrize(
    ("own", "words"),
    [(SerialLine(2400, "7E1"), "sends 7E1, so set that on the device"), (SerialLine(), "baud")],
)
def test_a_device_server_with_the_wrong_settings(own, words):
    bench = Bench(simulator("fluke-1502a"), own, server_line=SerialLine(2400))
    assert words in likeliest("127.0.0.1:4001", "fluke-1502a", bench)


def test_another_instrument_than_the_one_named():
    assert "MENSOR" in likeliest("COM7", "keithley-2000", Bench(simulator("mensor-cpc6000")))


def test_a_stream_is_not_ended_by_a_probe_without_a_driver():
    instrument = simulator("paroscientific-digiquartz", found="streaming")
    assert "unasked" in likeliest("COM7", None, Bench(instrument))
    assert instrument.streaming


class Complaining(Mute):
    due = None

    def receive(self, data, now):
        self.due = (now, b"SYNTAX ERROR\r\n")

    def next_output(self, until):
        due, self.due = self.due, None
        return due


def test_a_complaint_is_not_a_name():
    assert "no driver knows" in likeliest("COM7", None, Bench(Complaining()))


def test_the_command_finds_an_instrument_and_says_that_a_socket_has_no_baud_rate():
    port = SocketPort()
    with Server([(simulator("lauda"), port)], speed=100):
        ran = calrun("probe", port.resource, "--driver", "lauda", "--set", "baud=4800", "--json")
    assert ran.status == 0 and "no effect" in ran.err
    lines = json.loads(ran.out)["found"]["job_lines"]
    assert tomllib.loads(lines) == {"driver": "lauda", "at": port.resource}


def test_the_command_names_a_port_that_is_shut():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        ran = calrun("probe", f"127.0.0.1:{bound.getsockname()[1]}")
    assert ran.status == 1 and "refused" in ran.out


@pytest.mark.parametrize("words", [["nowhere"], ["operator"], ["COM7", "--set", "address=3"]])
def test_bad_arguments(words):
    assert calrun("probe", *words).status == 2


def test_a_described_instrument_with_no_identity_must_give_a_reading_to_be_found():
    described = {"unit": "hPa", "read": "MEAS?"}
    assert probe("COM7", "generic", described, bench=Bench(Mute())).found is None
    keys = keys_of(probe("COM7", "generic", described, bench=Bench(simulator("generic"))))
    assert described.items() <= keys.items()
