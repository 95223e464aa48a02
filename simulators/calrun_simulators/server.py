"""Serving simulators to other programs, in real time, on loopback or a pseudo-terminal."""

import os
import select
import socket
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from calrun.bench import LinkDown
from calrun.errors import CalrunError, InputError
from calrun_simulators.wiring import LOOPBACK, Device

_TICK = 0.002


class SocketPort:
    """One client at a time, as on most instruments. A newcomer waits its turn."""

    def __init__(self, port: int = 0) -> None:
        try:
            self._listener = socket.create_server((LOOPBACK, port))
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise CalrunError(f"port {port} cannot be used: {cause}. Choose another.") from error
        self._client: socket.socket | None = None
        self.resource = f"TCPIP::{LOOPBACK}::{self._listener.getsockname()[1]}::SOCKET"

    def fileno(self) -> int:
        return (self._client or self._listener).fileno()

    def read(self) -> bytes:
        if self._client is None:
            self._client, _ = self._listener.accept()
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client.settimeout(1.0)
            return b""
        with suppress(OSError):
            if data := self._client.recv(65536):
                return data
        self.hang_up()
        return b""

    def write(self, data: bytes) -> None:
        if self._client:
            with suppress(OSError):  # the next read finds out
                self._client.sendall(data)

    def hang_up(self) -> None:
        if self._client:
            self._client.close()
            self._client = None

    def close(self) -> None:
        self.hang_up()
        self._listener.close()


class PtyPort:
    _ours: int
    _theirs: int
    resource: str

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise InputError("Windows has no pseudo-terminals. Serve on a port instead.")
        import tty

        # The client's end stays open here too, or the first client to leave would end the line.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.resource = f"ASRL{os.ttyname(self._theirs)}::INSTR"

    def fileno(self) -> int:
        return self._ours

    def read(self) -> bytes:
        with suppress(BlockingIOError):
            return os.read(self._ours, 65536)
        return b""

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # nobody is reading, and the line has no memory
            os.write(self._ours, data)

    def hang_up(self) -> None:
        """A serial line has no connection to drop."""

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)


Port = SocketPort | PtyPort


class Server:
    """Serves each device on its port, from `with` in the background or from `serve` until stopped.

    `speed` is how many simulated seconds pass in a real one.
    """

    def __init__(self, served: Sequence[tuple[Device, Port]], speed: float = 1.0) -> None:
        self._served = served
        self._speed = speed
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self.serve, daemon=True)

    def serve(self) -> None:
        start = time.perf_counter()
        try:
            while not self._stop.is_set():
                ready, _, _ = select.select([port for _, port in self._served], [], [], _TICK)
                now = (time.perf_counter() - start) * self._speed
                for device, port in self._served:
                    try:
                        if port in ready and (data := port.read()):
                            device.receive(data, now)
                        while output := device.next_output(now):
                            port.write(output[1])
                    except LinkDown:
                        port.hang_up()
        finally:
            for _, port in self._served:
                port.close()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
