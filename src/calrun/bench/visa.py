"""GPIB, USB, VXI-11, HiSLIP and Prologix through pyvisa, and any other resource on request."""

import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

import pyvisa
from pyvisa import constants

from calrun.bench.dirt import BAD_BYTE
from calrun.bench.errors import LinkDown
from calrun.bench.transport import CONNECT_TIMEOUT, WRITE_TIMEOUT, SerialLine, link_down_on_error

T = TypeVar("T")
_GRACE = 2.0
_CHUNK = 2048
_EOT = b"\x04"
_ADAPTER_WAIT = 3.0
"""The longest that a Prologix adapter can be set to wait for a reply."""
_PARITY = {"N": constants.Parity.none, "E": constants.Parity.even, "O": constants.Parity.odd}
_FLOW = {
    "none": constants.ControlFlow.none,
    "xonxoff": constants.ControlFlow.xon_xoff,
    "rtscts": constants.ControlFlow.rts_cts,
    "dsrdtr": constants.ControlFlow.dtr_dsr,
}
_adapter_opening = threading.Lock()


class VisaTransport:
    advice = "Check the resource name, the cable and the VISA library."

    def __init__(
        self,
        resource: str,
        line: SerialLine,
        library: str,
        adapter: str = "",
        *,
        clear: bool = True,
    ) -> None:
        self._clear = clear
        self._name = resource
        self._line = line
        self._library = library
        self._adapter_name = adapter
        self._is_stream = bool(re.match(r"ASRL|.*::SOCKET$", resource, re.IGNORECASE))
        self._resource: Any = None
        self._adapter: Any = None
        self._reply_may_wait = False
        self._listening_since: float | None = None
        self._message = b""

    def open(self) -> None:
        self._call("cannot be opened", 2 * CONNECT_TIMEOUT, self._open)

    def close(self) -> None:
        # The resource manager stays open: it is shared, and closing it closes every resource.
        # An adapter closes itself when the last instrument on it lets go.
        resource, self._resource, self._adapter = self._resource, None, None
        if resource is not None:
            with suppress(LinkDown):
                self._call("cannot be closed", WRITE_TIMEOUT, resource.close)

    def write(self, data: bytes) -> None:
        if self._adapter_name and not data.endswith(b"\n"):
            # The adapter sends a line when it meets its end, and pyvisa-py escapes a lone CR.
            data = data.removesuffix(b"\r") + b"\n"

        def write() -> None:
            self._set_timeout(WRITE_TIMEOUT)
            self._resource.write_raw(data)

        self._call("cannot be written to", WRITE_TIMEOUT, write)
        self._reply_may_wait, self._listening_since, self._message = True, None, b""

    def expect_no_reply(self) -> None:
        self._reply_may_wait = False

    def read(self, wait: float) -> bytes:
        read = self._read_stream if self._is_stream else self._read_message
        read = self._read_adapter if self._adapter_name else read
        return self._call("cannot be read", wait, lambda: read(wait))

    def _open(self) -> None:
        manager = pyvisa.ResourceManager(self._library)
        if self._adapter_name:
            self._adapter = _open_adapter(manager, self._adapter_name)
        self._resource = manager.open_resource(self._name, open_timeout=int(CONNECT_TIMEOUT * 1e3))
        if self._name.upper().startswith("ASRL"):
            bits, parity, stop = list(self._line.frame)
            self._resource.baud_rate = self._line.baud
            self._resource.data_bits = int(bits)
            self._resource.parity = _PARITY[parity]
            self._resource.stop_bits = constants.StopBits(int(stop) * 10)
            self._resource.flow_control = _FLOW[self._line.flow]
            with suppress(Exception):  # for a bad byte; pyvisa-py has no such attribute
                self._resource.replace_char = BAD_BYTE.decode()
        elif self._clear and not self._is_stream and not self._adapter_name:
            # Never on a stream: serial refuses it, and it spins on a socket whose peer has closed.
            # pyvisa-py has none for USB, and some instruments refuse it. The first query will tell.
            with suppress(pyvisa.VisaIOError, NotImplementedError):
                self._resource.clear()

    def _read_stream(self, wait: float) -> bytes:
        """A byte at a time, because pyvisa drops what it has read when it times out."""
        data = bytearray()
        self._set_timeout(max(wait, 0.001))
        while len(data) < _CHUNK and (byte := _unless_timeout(self._read_byte)):
            if not data:
                self._set_timeout(0.001)
                deadline = time.perf_counter() + _GRACE / 2
            data += byte
            if time.perf_counter() > deadline:
                break
        return bytes(data)

    def _read_byte(self) -> bytes:
        return bytes(self._resource.read_bytes(1))

    def _read_message(self, wait: float) -> bytes:
        # Reading from a bus instrument that has nothing to say puts an error in its queue.
        if not wait or not self._reply_may_wait:
            return b""
        self._set_timeout(max(wait, 0.002))  # less than a millisecond is for ever on USB
        data = _unless_timeout(self._resource.read_raw)
        self._reply_may_wait = not data
        return data and _ended(data)

    def _read_adapter(self, wait: float) -> bytes:
        """The adapter passes the bytes on as a stream, with `_EOT` for the bus's END."""
        deadline = time.perf_counter() + wait
        while self._reply_may_wait and (left := deadline - time.perf_counter()) > 0:
            if self._listening_since is None:
                self._listening_since = time.perf_counter()  # pyvisa-py sends ++read now
            patience = self._listening_since + _ADAPTER_WAIT + 0.5 - time.perf_counter()
            if patience <= 0 and not self._message:
                self._adapter.write_raw(b"")  # it has given up: have pyvisa-py ask it again
                self._listening_since = None
                continue
            data = self._read_stream(left if self._message else min(left, patience))
            if data.endswith(b"\n"):  # an `_EOT` left behind would cost the next write 0.1 s
                data += self._read_stream(0.02)
            data, end, _ = (data if self._message else data.lstrip(_EOT)).partition(_EOT)
            self._message = self._message[-1:] + data
            if end:
                self._reply_may_wait = False
                return data + _ended(self._message)[len(self._message) :]
            if data:
                return data
        return b""

    def _set_timeout(self, seconds: float) -> None:
        if self._resource is None:
            raise LinkDown("is not connected.")
        (self._adapter or self._resource).timeout = seconds * 1e3

    def _call(self, what: str, seconds: float, action: Callable[[], T]) -> T:
        """Call the library from another thread: some of its calls ignore their timeouts."""
        outcome: Future[T] = Future()

        def act() -> None:
            try:
                with link_down_on_error(what, self.advice):
                    outcome.set_result(action())
            except LinkDown as error:
                outcome.set_exception(error)

        threading.Thread(target=act, daemon=True, name="visa").start()
        try:
            return outcome.result(seconds + _GRACE)
        except TimeoutError:
            if self._adapter is not None:
                self._adapter.close()  # ends pyvisa-py's spin on an adapter that has hung up
            raise LinkDown(f"{what}: the VISA library does not return. {self.advice}") from None


def _open_adapter(manager: pyvisa.ResourceManager, name: str) -> Any:
    """A Prologix adapter, which all the instruments on its bus share."""
    wanted = str(pyvisa.rname.parse_resource_name(name))
    with _adapter_opening:
        for resource in manager.list_opened_resources():
            if str(pyvisa.rname.parse_resource_name(resource._resource_name)) == wanted:
                return resource
        adapter: Any = manager.open_resource(name, open_timeout=int(CONNECT_TIMEOUT * 1e3))
        for command in (
            "++savecfg 0",  # or each change of address is written to its EEPROM
            f"++read_tmo_ms {_ADAPTER_WAIT * 1e3:.0f}",  # pyvisa-py's 50 ms loses slow readings
            "++eot_enable 1",
            f"++eot_char {_EOT[0]}",
        ):
            adapter.write_raw(f"{command}\n".encode())
        return adapter


def _ended(message: bytes) -> bytes:
    """The bus's END, written as the line end that the link and the recording know."""
    if message.endswith(b"\n"):
        return message
    return message + (b"\n" if message.endswith(b"\r") else b"\r\n")


def _unless_timeout(read: Callable[[], bytes]) -> bytes:
    try:
        return read()
    except pyvisa.VisaIOError as error:
        if error.error_code != constants.StatusCode.error_timeout:
            raise
        return b""
