"""pyserial, plain sockets and pyvisa-py, each over loopback or a pseudo-terminal."""

import os
import socket
import sys
import threading
from contextlib import closing, contextmanager

import pytest
import pyvisa
import serial

from calrun.bench import Framing, Link, LinkDown, NoReply, SerialLine
from calrun.bench.access import claim
from calrun.bench.address import Address
from calrun.bench.clock import RealClock
from calrun.bench.transport import SerialTransport, TcpTransport
from calrun.bench.visa import VisaTransport
from calrun.errors import CalrunError, InputError
from calrun_simulators.server import PtyPort, Server, SocketPort

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
WAYS = [
    pytest.param(SocketPort, None, id="socket"),
    pytest.param(SocketPort, "@py", id="visa-socket"),
    pytest.param(PtyPort, None, id="serial", marks=posix),
    pytest.param(PtyPort, "@py", id="visa-serial", marks=posix),
]
NUMBER = r"[+-]?[\d.E+]+"


class Meter:
    """Holds back all or part of a reply until it is next spoken to."""

    def __init__(self):
        self.heard, self.output, self.held = b"", [], b""

    def receive(self, data, now):
        self.heard += data
        while b"\n" in self.heard:
            command, _, self.heard = self.heard.partition(b"\n")
            now_and_later = {
                b"ID?": (b"ACME \xb0\r\n", b""),
                b"A?": (b"+1.23456E+02\r\n", b""),
                b"LATE?": (b"", b"+9.99999E+02\r\n"),
                b"CUT?": (b"+1.23", b"456E+02\r\n"),
            }[command]
            self.output.append(self.held + now_and_later[0])
            self.held = now_and_later[1]

    def next_output(self, until):
        return (until, self.output.pop(0)) if self.output else None


def link_at(at, visa=None, line=None, **more):
    link = Link(at, Address(at, line or SerialLine(), visa, **more).transport(), RealClock())
    link.framing = Framing(timeout=10.0)
    return link


@contextmanager
def connected(kind, visa, line=None):
    port = kind()
    with Server([(Meter(), port)]) as server:
        link = link_at(port.resource, visa, line)
        link.open()
        try:
            link.synchronise("ID?", "ACME °")
            yield link, server
        finally:
            link.close()


@pytest.mark.parametrize(("kind", "visa"), WAYS)
@pytest.mark.parametrize("query", ["LATE?", "CUT?"])
def test_a_late_or_cut_reply_is_not_the_next_answer(kind, visa, query):
    with connected(kind, visa) as (link, _):
        with pytest.raises(NoReply):
            link.ask(query, NUMBER, timeout=0.2)
        link.synchronise("ID?", "ACME")
        assert link.ask("A?", NUMBER)[0] == "+1.23456E+02"


@pytest.mark.parametrize(("kind", "visa"), WAYS)
def test_a_peer_that_is_gone_is_an_error_and_no_hang(kind, visa):
    with connected(kind, visa) as (link, server):
        server.__exit__()
        with pytest.raises((LinkDown, NoReply)):
            link.ask("A?", NUMBER, timeout=0.2)
        with pytest.raises(LinkDown):
            for _ in range(2):  # the first write to a closed socket succeeds
                link.synchronise("ID?", "ACME", timeout=0.2)
        assert not link.is_open


@contextmanager
def socket_pair():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        transport = TcpTransport(*listener.getsockname())
        transport.open()
        with listener.accept()[0] as peer, closing(transport):
            yield transport, peer


def test_more_than_a_socket_takes_at_once_is_written_whole():
    data = os.urandom(20_000_000)
    with socket_pair() as (transport, peer), peer.makefile("rb") as stream:
        writer = threading.Thread(target=transport.write, args=(data,))
        writer.start()
        assert stream.read(len(data)) == data
        writer.join()


def test_a_peer_that_takes_no_more_bytes_is_an_error_and_no_hang(monkeypatch):
    monkeypatch.setattr("calrun.bench.transport.WRITE_TIMEOUT", 0.1)
    with socket_pair() as (transport, _), pytest.raises(LinkDown, match="timed out"):
        transport.write(bytes(50_000_000))


@pytest.mark.parametrize("visa", [None, "@py"])
def test_a_refused_port(visa):
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        link = link_at(f"127.0.0.1:{bound.getsockname()[1]}", visa)
        with pytest.raises(LinkDown, match="refused"):
            link.open()  # pyvisa-py only finds out later
            link.synchronise("ID?", "ACME")


@pytest.mark.parametrize("at", ["/dev/calrun-no-such-port", "COM199"])
def test_a_missing_port(at):
    with pytest.raises(LinkDown, match="cannot be opened"):
        link_at(at).open()


def test_closing_one_visa_link_leaves_the_others_open():
    with connected(SocketPort, "@py") as (first, _):
        with connected(SocketPort, "@py"):
            pass
        assert first.ask("A?", NUMBER)


@posix
def test_a_serial_port_is_opened_exclusively_and_again_at_7e1():
    with connected(PtyPort, None, SerialLine(9600, "7E1")) as (link, _):
        with pytest.raises(LinkDown, match="no other program"):
            link_at(link.name).open()
        link.open()
        assert link.synchronise("ID?", "ACME")


def test_line_settings_reach_pyserial(monkeypatch):
    """A pseudo-terminal cannot reveal them."""
    transport, given = SerialTransport("COM3", SerialLine(4800, "7E2", "rtscts")), {}
    closed = serial.Serial()
    monkeypatch.setattr(
        serial, "Serial", lambda port, **settings: given.update(settings, port=port) or closed
    )
    transport.open()
    wanted = {"port": "COM3", "baudrate": 4800, "bytesize": 7, "parity": "E", "stopbits": 2}
    wanted |= {"rtscts": True, "xonxoff": False, "dsrdtr": False, "exclusive": True}
    assert wanted.items() <= given.items()


class Bus:
    """A vendor's library with one GPIB instrument, which notes what is done to it."""

    def __init__(self):
        self.calls, self.release = [], threading.Event()

    def __call__(self, library):
        self.calls.append(library)
        return self

    def open_resource(self, name, **options):
        self.calls.append(name)
        return self

    def clear(self):
        self.calls.append("clear")

    def write_raw(self, data):
        self.calls.append(data)
        if data == b"HANG\n":
            self.release.wait()

    def read_raw(self):
        self.calls.append("read")
        return b"ACME\r\n"

    def close(self):
        self.calls.append("close")


def test_a_bus_instrument_is_read_only_when_it_was_asked(monkeypatch):
    bus = Bus()
    monkeypatch.setattr(pyvisa, "ResourceManager", bus)
    link = link_at("GPIB0::22::INSTR", "@ivi")
    link.open()
    link.synchronise("ID?", "ACME")
    link.close()
    assert bus.calls == ["@ivi", "GPIB0::22::INSTR", "clear", b"ID?\n", "read", "close"]


def test_a_library_that_hangs_is_left_behind(monkeypatch):
    bus = Bus()
    monkeypatch.setattr(pyvisa, "ResourceManager", bus)
    monkeypatch.setattr("calrun.bench.visa.WRITE_TIMEOUT", 0.05)
    monkeypatch.setattr("calrun.bench.visa._GRACE", 0.5)
    link = link_at("GPIB0::22::INSTR")
    link.open()
    with pytest.raises(LinkDown, match="does not return"):
        link.send("HANG")
    bus.release.set()


@pytest.mark.parametrize(
    ("at", "name"), [("COM3", "ASRL3::INSTR"), ("/dev/ttyS0", "ASRL/dev/ttyS0::INSTR")]
)
def test_a_port_is_named_as_pyvisa_wants_it(monkeypatch, at, name):
    bus = Bus()
    monkeypatch.setattr(pyvisa, "ResourceManager", bus)
    link_at(at, "@py", SerialLine(4800, "7E2")).open()
    assert bus.calls == ["@py", name]  # and no clear(), which a serial port refuses
    assert (bus.baud_rate, bus.data_bits, bus.parity.name, bus.stop_bits.name) == (
        4800,
        7,
        "even",
        "two",
    )


class Prologix:
    def __init__(self):
        self.lines, self.output, self.address = [], [], None

    def receive(self, data, now):
        for line in data.splitlines():
            self.lines.append(line)
            if line.startswith(b"++addr"):
                self.address = line.split()[1]
            if line == b"++read eoi":
                self.output.append(b"ACME " + self.address + b"\r\n")

    def next_output(self, until):
        return (until, self.output.pop(0)) if self.output else None


def test_two_instruments_share_a_prologix_adapter_that_waits_for_slow_readings():
    adapter, port = Prologix(), SocketPort()
    name = f"PRLGX-TCPIP0::127.0.0.1::{port.resource.split('::')[2]}::INTFC"
    with Server([(adapter, port)]):
        links = {n: link_at(f"GPIB0::{n}::INSTR", adapter=name) for n in (22, 9)}
        for number, link in (*links.items(), *links.items()):
            link.open()
            assert link.synchronise("ID?", r"ACME (\d+)")[1] == str(number)
        for link in links.values():
            link.close()
    waits = [line for line in adapter.lines if line.startswith(b"++read_tmo_ms")]
    assert waits[-1] == b"++read_tmo_ms 3000"


@pytest.mark.parametrize(
    ("at", "name", "kind"),
    [
        ("COM10", "COM10", SerialTransport),
        ("com3", "COM3", SerialTransport),
        ("ASRL3::INSTR", "COM3", SerialTransport),
        ("ASRLCOM3::INSTR", "COM3", SerialTransport),
        ("ASRL/dev/ttyUSB0::INSTR", "/dev/ttyUSB0", SerialTransport),
        (
            "/dev/serial/by-path/pci-0:1.0-port0",
            "/dev/serial/by-path/pci-0:1.0-port0",
            SerialTransport,
        ),
        ("TCPIP0::127.0.0.1::5025::SOCKET", "127.0.0.1:5025", TcpTransport),
        ("[::1]:5025", "::1:5025", TcpTransport),
        ("GPIB0::22::INSTR", "GPIB0::22::INSTR", VisaTransport),
        ("TCPIP::127.0.0.1::INSTR", "TCPIP::127.0.0.1::INSTR", VisaTransport),
    ],
)
def test_addresses(at, name, kind):
    address = Address(at, SerialLine())
    assert (address.name, type(address.transport())) == (name, kind)


@pytest.mark.parametrize("at", ["", "ttyUSB0", "127.0.0.1", "127.0.0.1:99999", "3"])
def test_what_is_not_an_address(at):
    with pytest.raises(InputError):
        Address(at, SerialLine())


def test_an_instrument_is_claimed_under_any_spelling():
    port = 20000 + os.getpid() % 20000
    first, second = (
        Address(at, SerialLine())
        for at in (f"localhost:{port}", f"TCPIP::127.0.0.1::{port}::SOCKET")
    )
    with claim([first]), pytest.raises(CalrunError, match="in use"), claim([second]):
        pass
    with claim([second]):
        pass


def test_simulators_listen_on_loopback_only():
    port = SocketPort()
    assert port._listener.getsockname()[0] == "127.0.0.1"
    port.close()


def test_the_real_clock_runs_tasks_at_the_same_time():
    meeting = threading.Barrier(3, timeout=30)
    assert sorted(RealClock().together([meeting.wait] * 3)) == [0, 1, 2]
