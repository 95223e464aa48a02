"""Ways to move bytes to and from an instrument. They know nothing of lines or replies."""

import os
import re
import select
import socket
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

import serial

from calrun.bench.dirt import BAD_BYTE
from calrun.bench.errors import LinkDown
from calrun.machine import keep_from_forks

WRITE_TIMEOUT = 5.0
CONNECT_TIMEOUT = 5.0

FlowControl = Literal["none", "xonxoff", "rtscts", "dsrdtr"]


class Transport(Protocol):
    """Every failure is a `LinkDown`. A transport can be opened again after it was closed."""

    advice: str
    """What to check when the instrument is silent."""

    def open(self) -> None: ...

    def close(self) -> None: ...

    def write(self, data: bytes) -> None: ...

    def read(self, wait: float) -> bytes:
        """The bytes that have come, after waiting at most `wait` seconds for the first."""


@runtime_checkable
class Bus(Protocol):
    """A transport on which to read is to make the instrument talk, an error if it was not asked."""

    def expect_no_reply(self) -> None:
        """Do not make it talk before the next write."""


@dataclass(frozen=True)
class SerialLine:
    baud: int = 9600
    frame: str = "8N1"
    flow: FlowControl = "none"

    def __str__(self) -> str:
        return f"{self.baud} {self.frame}" + ("" if self.flow == "none" else f" {self.flow}")


def _link_down(what: str, error: Exception, advice: str) -> LinkDown:
    number = getattr(error, "errno", None)
    known = isinstance(number, int) and number > 0
    cause = os.strerror(number or 0) if known else " ".join(str(error).split())
    if known and cause.startswith("Unknown error"):  # Windows numbers a socket's errors itself
        cause = getattr(error, "strerror", None) or cause
    return LinkDown(f"{what}: {cause.rstrip('.') or type(error).__name__}. {advice}")


@contextmanager
def link_down_on_error(what: str, advice: str) -> Iterator[None]:
    # Not only OSError: pyserial lets termios.error through, and pyvisa-py raises bare Exception.
    try:
        yield
    except LinkDown:
        raise
    except Exception as error:
        raise _link_down(what, error, advice) from error


class TcpTransport:
    advice = "Check the address, the port and that no other program is connected."

    def __init__(self, host: str, port: int) -> None:
        self._address = (host, port)
        self._socket: socket.socket | None = None

    def open(self) -> None:
        with link_down_on_error("cannot be reached", self.advice):
            self._socket = socket.create_connection(self._address, CONNECT_TIMEOUT)
            keep_from_forks(self._socket)
            self._socket.setblocking(False)  # with a timeout, every call would poll first
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def write(self, data: bytes) -> None:
        try:
            connected = self._connected()
            while data:
                try:
                    data = data[connected.send(data) :]
                except BlockingIOError:
                    if not select.select([], [connected], [], WRITE_TIMEOUT)[1]:
                        raise TimeoutError("timed out") from None
        except OSError as error:
            raise _link_down("lost its connection", error, self.advice) from error

    def read(self, wait: float) -> bytes:
        try:
            connected = self._connected()
            if not select.select([connected], (), (), wait)[0]:
                return b""
            data = connected.recv(4096)
        except BlockingIOError:  # select may cry wolf
            return self.read(wait)
        except OSError as error:
            raise _link_down("lost its connection", error, self.advice) from error
        if not data:
            raise LinkDown(f"closed the connection. {self.advice}")
        return data

    def _connected(self) -> socket.socket:
        if self._socket is None:
            raise LinkDown("is not connected.")
        return self._socket


class SerialTransport:
    # Fixed, because pyserial sets up the whole port again whenever the timeout changes.
    _READ_SLICE = 0.02
    _marked: bytes | None = None
    """Where the system marks bad bytes: the start of a mark whose rest is still to come."""

    def __init__(self, port: str, line: SerialLine) -> None:
        self.advice = f"Check the cable and {line}."
        self._name = port
        self._line = line
        self._port = serial.Serial()

    def open(self) -> None:
        line = self._line
        # A pseudo-terminal has no wire, and refuses seven bits or parity.
        is_pty = re.match(r"/dev/(pts/|ttys\d)", os.path.realpath(self._name))
        bits, parity, stop = list("8N1" if is_pty else line.frame)
        advice = "Check the port's name, your right to use it, and that no other program has it."
        with link_down_on_error("cannot be opened", advice):
            self._port = serial.Serial(
                self._name,
                baudrate=line.baud,
                bytesize=int(bits),
                parity=parity,
                stopbits=int(stop),
                xonxoff=line.flow == "xonxoff",
                rtscts=line.flow == "rtscts",
                dsrdtr=line.flow == "dsrdtr",
                timeout=self._READ_SLICE,
                write_timeout=WRITE_TIMEOUT,
                exclusive=True,
            )
            keep_from_forks(self._port)
            self._marked = b"" if line.frame[1] != "N" and _check_parity(self._port) else None

    def close(self) -> None:
        with suppress(Exception):  # an unplugged port fails even at this
            self._port.close()

    def write(self, data: bytes) -> None:
        with link_down_on_error("cannot be written to", self.advice):
            self._port.write(data)

    def read(self, wait: float) -> bytes:
        deadline = time.perf_counter() + wait
        with link_down_on_error("is gone", self.advice):
            data = self._unmarked(self._port.read(self._port.in_waiting))
            while not data and time.perf_counter() < deadline:
                first = self._port.read(1)
                data = self._unmarked(first + self._port.read(self._port.in_waiting))
            return data

    def _unmarked(self, data: bytes) -> bytes:
        """POSIX gives FF 00 X for a bad byte X, FF 00 00 for a break, and FF FF for FF."""
        if self._marked is None:
            return data
        data, self._marked = self._marked + data, b""

        def plain(mark: re.Match[bytes]) -> bytes:
            if mark[0] in (b"\xff", b"\xff\0"):
                self._marked = mark[0]
                return b""
            return {b"\xff\xff": b"\xff", b"\xff\0\0": b"\0"}.get(mark[0], BAD_BYTE)

        return re.sub(rb"(?s)\xff(?:\xff|\0.|\0?\Z)", plain, data)


class Rfc2217Transport(SerialTransport):
    """A device server's serial port, which takes its line settings over the network."""

    def open(self) -> None:
        line = self._line
        advice = "Check the address, and that the device server's port is in RFC 2217 mode."
        with link_down_on_error("cannot be opened", advice), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # pyserial's, of its own threads
            self._port = serial.serial_for_url(
                self._name,
                baudrate=line.baud,
                bytesize=int(line.frame[0]),
                parity=line.frame[1],
                stopbits=int(line.frame[2]),
                xonxoff=line.flow == "xonxoff",
                rtscts=line.flow == "rtscts",
                timeout=self._READ_SLICE,
            )


def _check_parity(port: serial.Serial) -> bool:
    """pyserial sends parity, but passes on a byte that fails it. True if bad bytes are marked."""
    if sys.platform == "win32":
        import ctypes

        from serial import win32

        if handle := getattr(port, "_port_handle", None):
            state = win32.DCB()
            win32.GetCommState(handle, ctypes.byref(state))
            state.fErrorChar, state.ErrorChar = 1, BAD_BYTE
            win32.SetCommState(handle, ctypes.byref(state))
        return False
    import termios

    if (descriptor := getattr(port, "fd", None)) is None:
        return False
    modes = termios.tcgetattr(descriptor)
    # Without PARMRK a bad byte is a NUL, and a bad first digit would pass for dirt between lines.
    modes[0] = modes[0] & ~(termios.IGNPAR | termios.ISTRIP) | termios.INPCK | termios.PARMRK
    termios.tcsetattr(descriptor, termios.TCSANOW, modes)
    return True
