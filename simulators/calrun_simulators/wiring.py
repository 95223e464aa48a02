"""Transports that join a driver to a simulator on simulated time."""

import socket
from collections.abc import Callable
from typing import Protocol

from calrun.bench import LinkDown
from calrun.bench.clock import SimulatedClock
from calrun.bench.transport import TcpTransport

LOOPBACK = "127.0.0.1"
_CLOSED = "is not connected."


class Device(Protocol):
    """A simulator as the wire sees it. Either call raises `LinkDown` to hang up."""

    def receive(self, data: bytes, now: float) -> None: ...

    def next_output(self, until: float) -> tuple[float, bytes] | None: ...


class DirectTransport:
    """Hands the bytes over within the process. Waiting moves the clock, and takes no real time."""

    advice = "It is a simulated instrument."

    def __init__(self, device: Device, clock: SimulatedClock) -> None:
        self._device = device
        self._clock = clock
        self._is_open = False

    def open(self) -> None:
        while self._device.next_output(self._clock.elapsed):
            pass  # said while nobody was listening
        self._is_open = True

    def close(self) -> None:
        self._is_open = False

    def write(self, data: bytes) -> None:
        if not self._is_open:
            raise LinkDown(_CLOSED)
        self._device.receive(data, self._clock.elapsed)

    def read(self, wait: float) -> bytes:
        if not self._is_open:
            raise LinkDown(_CLOSED)
        clock, device = self._clock, self._device
        deadline = clock.elapsed + wait
        time, data = device.next_output(deadline) or (deadline, b"")
        if time > clock.elapsed:
            clock.move_to(time)
        while data and (more := device.next_output(clock.elapsed)):
            data += more[1]
        return data


class LoopbackTransport(DirectTransport):
    """Sends every byte through a loopback socket and the TCP transport of a real bench.

    The simulator's end is served in step with the driver's, so no thread and no race decides
    what the simulated time is.
    """

    _near: TcpTransport | None = None

    def open(self) -> None:
        super().open()
        with socket.create_server((LOOPBACK, 0)) as listener:
            self._near = TcpTransport(LOOPBACK, listener.getsockname()[1])
            self._near.open()
            self._far, _ = listener.accept()
        self._far.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._far.settimeout(10.0)

    def close(self) -> None:
        super().close()
        if self._near:
            self._near.close()
            self._far.close()
            self._near = None

    def write(self, data: bytes) -> None:
        if self._near:
            self._near.write(data)
            data = _exactly(len(data), lambda: self._far.recv(65536))
        super().write(data)

    def read(self, wait: float) -> bytes:
        data, near = super().read(wait), self._near
        if not (data and near):
            return data
        self._far.sendall(data)
        return _exactly(len(data), lambda: near.read(10.0))


def _exactly(count: int, read: Callable[[], bytes]) -> bytes:
    data = b""
    while len(data) < count:
        if not (chunk := read()):
            raise LinkDown("lost its loopback connection.")
        data += chunk
    return data
