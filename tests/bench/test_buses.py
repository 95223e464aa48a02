"""Buses, adapters and device servers, each behaving as its manual or its standard says."""

import json
import os
import re
import socket
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
import pyvisa
import serial
import serial.rfc2217

from calrun import plugins
from calrun.bench import LinkDown, SerialLine
from calrun.bench.address import Address
from calrun.bench.transport import SerialTransport
from calrun.errors import InputError
from calrun_simulators.channel import Channel
from calrun_simulators.server import PtyPort, Server, SocketPort
from support.runs import calrun

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
GENERIC = ["--set", "unit=hPa", "--set", "read=P?"]


def read(*arguments):
    ran = calrun("read", *arguments, "--json")
    assert ran.status == 0, ran.err
    return json.loads(ran.out)["value"]


class Instrument:
    """A VISA library with one instrument. As in IEEE 488.2, a read with no query is an error."""

    def __init__(self, end, clear_error=None):
        self.end, self.clear_error = end, clear_error
        self.output, self.errors, self.clears = b"", [], 0

    def __call__(self, library):
        return self

    def open_resource(self, name, **options):
        print("**** prefer overlap = 0")  # as pyvisa-py's HiSLIP does
        return self

    def clear(self):
        self.clears += 1
        if self.clear_error:
            raise pyvisa.VisaIOError(self.clear_error)

    def write_raw(self, data):
        self.output = {b"P?": b"1013.25", b"ID?": b"ACME"}.get(data.strip(), b"")

    def read_raw(self):
        if not self.output:
            self.errors.append(-420)
            raise pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_timeout)
        message, self.output = self.output + self.end, b""
        return message

    def close(self):
        pass


@pytest.mark.parametrize("end", [b"", b"\r", b"\n", b"\r\n"])
def test_end_ends_a_reply_and_nothing_more_is_read(monkeypatch, end):
    monkeypatch.setattr(pyvisa, "ResourceManager", instrument := Instrument(end))
    identify = ["--set", 'identify={ask="ID?", expect="ACME"}']
    assert read("generic", "GPIB0::5::INSTR", *GENERIC, *identify) == 1013.25
    assert instrument.errors == []


def test_a_command_without_a_reply_is_not_followed_by_a_read(monkeypatch):
    from calrun.bench import Link
    from calrun.bench.clock import RealClock

    monkeypatch.setattr(pyvisa, "ResourceManager", instrument := Instrument(b"\n"))
    link = Link("bus", Address("GPIB0::5::INSTR", SerialLine()).transport(), RealClock())
    link.open()
    link.send("OUTP OFF")
    link.synchronise("ID?", "ACME")
    assert instrument.errors == []


@pytest.mark.parametrize("error", ["error_nonsupported_operation", "error_io"])
def test_an_instrument_without_a_device_clear_opens(monkeypatch, error):
    instrument = Instrument(b"\n", pyvisa.constants.StatusCode[error])
    monkeypatch.setattr(pyvisa, "ResourceManager", instrument)
    assert read("generic", "USB0::0x2A8D::0x1301::MY1::INSTR", *GENERIC) == 1013.25


@pytest.mark.parametrize("driver", ["keysight-34970a", "keithley-2700"])
def test_a_logger_is_not_sent_a_device_clear(monkeypatch, driver):
    monkeypatch.setattr(pyvisa, "ResourceManager", instrument := Instrument(b"\n"))
    calrun("read", driver, "GPIB0::9::INSTR")
    assert instrument.errors and instrument.clears == 0


def test_what_c_prints_does_not_reach_json():
    script = (
        "import os, sys, calrun.cli, calrun.plugins as p; names = p.names\n"
        "p.names = lambda kind: (os.write(1, b'libusb: note'), names(kind))[1][:1]\n"
        "sys.argv = ['calrun', 'drivers', '--json']; calrun.cli.main()"
    )
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert len(json.loads(ran.stdout)) == 1 and b"libusb" in ran.stderr


class Prologix:
    """Sections 7 and 8 of its manual, with one instrument on the bus."""

    def __init__(self, instrument, *, end_alone=False, deaf_reads=0):
        self.instrument, self.end_alone, self.deaf_reads = instrument, end_alone, deaf_reads
        self.settings, self.saved = {"savecfg": "1", "eot_enable": "0"}, []
        self.input, self.output, self.listening = b"", [], False

    def receive(self, data, now):
        self.input += data
        while line := re.match(rb"(?s)((?:\x1b.|[^\x1b\r\n])*)[\r\n]", self.input):
            self.input = self.input[line.end() :]
            if line[1].startswith(b"++"):
                self._obey(*line[1][2:].decode().split(None, 1))
            elif line[1]:
                self.listening = False
                self.instrument.receive(re.sub(rb"(?s)\x1b(.)", rb"\1", line[1]) + b"\n", now)

    def _obey(self, name, value=""):
        if name == "read":
            self.listening, self.deaf_reads = self.deaf_reads <= 0, self.deaf_reads - 1
            return
        self.settings[name] = value
        if self.settings["savecfg"] == "1":
            self.saved.append(name)

    def next_output(self, until):
        if not (self.listening and (output := self.instrument.next_output(until))):
            return None
        self.listening = False
        data = output[1].rstrip(b"\r\n") if self.end_alone else output[1]
        if self.settings["eot_enable"] == "1":
            data += bytes([int(self.settings["eot_char"])])
        return until, data


@contextmanager
def behind_prologix(name, kind=SocketPort, **adapter_options):
    simulator = plugins.load("simulator", name)([Channel({"channel": 1}, temperature=23.5)])
    adapter, port = Prologix(simulator, **adapter_options), kind()
    where = port.resource.split("::")
    resource = (
        f"PRLGX-TCPIP0::127.0.0.1::{where[2]}::INTFC"
        if kind is SocketPort
        else f"PRLGX-ASRL0::{where[0].removeprefix('ASRL')}::INTFC"
    )
    with Server([(adapter, port)], speed=100):
        yield adapter, [name, "GPIB0::16::INSTR", "--set", f"adapter={resource}"]


@pytest.mark.parametrize("kind", [SocketPort, pytest.param(PtyPort, marks=posix)])
@pytest.mark.parametrize("end_alone", [False, True])
def test_a_command_that_ends_in_cr_leaves_a_prologix_and_spares_its_eeprom(kind, end_alone):
    with behind_prologix("fluke-1529", kind, end_alone=end_alone) as (adapter, arguments):
        assert read(*arguments) == pytest.approx(23.5, abs=0.001)
    assert "addr" in adapter.settings and "addr" not in adapter.saved


def test_a_prologix_that_has_given_up_is_asked_again(monkeypatch):
    monkeypatch.setattr("calrun.bench.visa._ADAPTER_WAIT", 0.1)
    with behind_prologix("fluke-1529", deaf_reads=1) as (_, arguments):
        assert read(*arguments) == pytest.approx(23.5, abs=0.001)


@pytest.mark.parametrize("visa", [[], ["--set", "visa=@py"]])
def test_a_streaming_sensor_gives_a_fresh_reading_behind_its_backlog(visa):
    done = threading.Event()

    def stream(listener):
        with listener.accept()[0] as client:
            client.sendall(b"700.0\r\n" * 3000)
            while not done.wait(0.05):
                try:
                    client.sendall(b"1000.0\r\n")
                except OSError:
                    return

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=stream, args=(listener,), daemon=True).start()
        at = f"127.0.0.1:{listener.getsockname()[1]}"
        try:
            assert read("generic", at, "--set", "unit=hPa", "--set", 'read=""', *visa) == 1000
        finally:
            done.set()


class DeviceServer:
    """pyserial's own server side of RFC 2217, before an instrument."""

    def __init__(self, instrument):
        self.instrument, self.output = instrument, []
        self.port = serial.serial_for_url("loop://")
        self.manager = None

    def receive(self, data, now):
        connection = SimpleNamespace(write=self.output.append)
        self.manager = self.manager or serial.rfc2217.PortManager(self.port, connection)
        self.instrument.receive(b"".join(self.manager.filter(data)), now)

    def next_output(self, until):
        if self.output:
            return until, self.output.pop(0)
        output = self.instrument.next_output(until)
        return output and (until, b"".join(self.manager.escape(output[1])))


def test_rfc2217_sets_the_far_port_and_reads():
    far = DeviceServer(plugins.load("simulator", "lauda")([Channel(temperature=23.5)]))
    port = SocketPort()
    at = f"rfc2217://127.0.0.1:{port.resource.split('::')[2]}"
    with Server([(far, port)], speed=100):
        assert read("lauda", at, "--set", "baud=4800", "--set", "frame=7E2") == 23.5
    settings = far.port.get_settings()
    assert [settings[key] for key in ("baudrate", "bytesize", "parity", "stopbits")] == [
        *(4800, 7, "E", 2)
    ]


def test_a_raw_socket_is_no_rfc2217_server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        at = f"rfc2217://127.0.0.1:{listener.getsockname()[1]}?timeout=0.1"
        with pytest.raises(LinkDown, match="RFC 2217 mode"):
            Address(at, SerialLine()).transport().open()


@pytest.mark.parametrize("at", ["rfc2217://127.0.0.1", "rfc2217://127.0.0.1:0", "rfc2217://:1"])
def test_what_is_no_rfc2217_address(at):
    with pytest.raises(InputError):
        Address(at, SerialLine())


def test_line_settings_on_a_socket_are_said_to_have_no_effect(folder):
    calrun("new", "barometer", "job.toml")
    assert "no effect" not in calrun("check", "job.toml").err
    job = folder / "job.toml"
    job.write_text(
        re.sub(
            r"(?m)^at = .*", 'at = "127.0.0.1:4001"\nbaud = 1200', job.read_text("utf-8"), count=1
        ),
        "utf-8",
    )
    assert "no effect on 127.0.0.1:4001, a plain socket" in calrun("check", "job.toml").err


@posix
def test_parity_is_checked_where_the_line_has_it():
    import termios

    with closing(PtyPort()) as port:
        for frame, is_checked in (("7E1", True), ("8N1", False)):
            name = Address(port.resource, SerialLine()).name
            with closing(SerialTransport(name, SerialLine(9600, frame))) as transport:
                transport.open()
                assert bool(termios.tcgetattr(port._theirs)[0] & termios.INPCK) == is_checked
                os.write(port.fileno(), b"\xff\x001")  # data, which the system marks as such
                data = b""
                while len(data) < 3:
                    data += transport.read(10)
                assert data == b"\xff\x001"


def test_a_byte_with_a_parity_error_is_marked_even_across_reads():
    """A pseudo-terminal has no parity errors, so these are the marks that POSIX describes."""
    transport = SerialTransport("COM3", SerialLine(9600, "7E1"))
    transport._marked = b""
    chunks = [b"\xff\x00\x00\xff", b"\x00", b"1013\xff\x00.25"]
    assert b"".join(map(transport._unmarked, chunks)) == b"\x00\x1a013\x1a25"
