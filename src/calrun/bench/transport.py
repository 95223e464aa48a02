"""Ways to move bytes to and from an instrument. They know nothing of lines or replies."""

import os
import re
import select
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Literal, Protocol

import serial

from calrun.bench.errors import LinkDown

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

    def close(self) -> None:
        with suppress(Exception):  # an unplugged port fails even at this
            self._port.close()

    def write(self, data: bytes) -> None:
        with link_down_on_error("cannot be written to", self.advice):
            self._port.write(data)

    def read(self, wait: float) -> bytes:
        deadline = time.perf_counter() + wait
        data = b""
        with link_down_on_error("is gone", self.advice):
            while not data and time.perf_counter() < deadline:
                data = self._port.read(1)
            return data + self._port.read(self._port.in_waiting)
