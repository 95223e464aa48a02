"""Where an instrument is, and which transport reaches it. Nothing here ever scans."""

import os
import re
from dataclasses import dataclass, field
from functools import cached_property

from calrun.bench.transport import (
    Rfc2217Transport,
    SerialLine,
    SerialTransport,
    TcpTransport,
    Transport,
)
from calrun.errors import InputError

OPERATOR = "operator"
"""The address of the person at the bench, who is asked and answers like any instrument."""

_HOST = r"(?:\[(?P<v6>[0-9a-f:.%\w]+)\]|(?P<host>[\w.-]+))"
_TCP = (
    rf"(?:tcp://)?{_HOST}:(?P<port>\d{{1,5}})",
    rf"TCPIP\d*::{_HOST}::(?P<port>\d{{1,5}})::SOCKET",
)
_RFC2217 = (
    rf"rfc2217://{_HOST}:(?P<port>\d{{1,5}})/?"
    r"(?:\?(?:(?:ign_set_control|poll_modem|timeout=\d\d?(?:\.\d+)?)(?:&|$))+)?"
)
_SERIAL = r"(?:ASRL)?(?:(?P<path>/.+?)|(?:\\\\\.\\)?(?:COM|(?<=ASRL))(?P<number>\d+))(?:::INSTR)?"
_VISA = r"(?:GPIB|USB|TCPIP|VICP|VXI|PXI|ASRL).*::.+"


@dataclass(frozen=True)
class Address:
    at: str
    line: SerialLine
    visa: str | None = None
    """A VISA library ("@py", "@ivi" or a path), which then opens the resource whatever its kind."""
    adapter: str = ""
    """The Prologix adapter that a GPIB resource is reached through."""
    clear: bool = True
    """Whether a bus instrument is sent a device clear when it is opened."""
    line_is_stated: bool = field(default=False, compare=False)
    """Whether the user gave any of the line's settings."""

    def __post_init__(self) -> None:
        is_visa = re.fullmatch(_VISA, self.at, re.IGNORECASE)
        if not (is_visa or self._network or self._serial_port or self.visa or self.at == OPERATOR):
            raise InputError(
                f"{self.at!r} is not an address. Write a serial port (/dev/ttyUSB0, COM3), "
                "host:port, rfc2217://host:port, or a VISA resource (GPIB0::22::INSTR)"
            )
        if self._network and not 0 < self._network[1] < 65536:
            raise InputError(f"{self.at!r} has a port outside 1 to 65535")
        if self._rfc2217 and self.visa:
            raise InputError(f"{self.at!r} is not opened through VISA. Leave out `visa`")

    @property
    def takes_line_settings(self) -> bool:
        return bool(self._serial_port or self._rfc2217 or self.at.upper().startswith("ASRL"))

    @property
    def is_socket(self) -> bool:
        return self._tcp is not None

    @property
    def caution(self) -> str | None:
        """What to tell somebody who has given `baud`, `frame` or `flow` to no effect."""
        if self.takes_line_settings or not self.line_is_stated:
            return None
        idle = f"baud, frame and flow have no effect on {self.at}"
        if not self._tcp:
            return f"{idle}, which is no serial port."
        return (
            f"{idle}, a plain socket. Set {self.line} on the device server itself, or use "
            f"rfc2217://{self.name} if it offers that."
        )

    @property
    def _rfc2217(self) -> tuple[str, int] | None:
        match = re.fullmatch(_RFC2217, self.at, re.IGNORECASE)
        return match and (match["v6"] or match["host"], int(match["port"]))

    @property
    def _network(self) -> tuple[str, int] | None:
        return self._tcp or self._rfc2217

    @property
    def _tcp(self) -> tuple[str, int] | None:
        for pattern in _TCP:
            if match := re.fullmatch(pattern, self.at, re.IGNORECASE):
                return match["v6"] or match["host"], int(match["port"])
        return None

    @property
    def _serial_port(self) -> str | None:
        match = re.fullmatch(_SERIAL, self.at, re.IGNORECASE)
        return match and (match["path"] or f"COM{match['number']}")

    @cached_property
    def name(self) -> str:
        """The same for the different spellings of one address, on any machine."""
        if tcp := self._network:
            return f"{tcp[0].lower()}:{tcp[1]}"
        return self._serial_port or self.at

    @property
    def device(self) -> str:
        """What this machine would open: the adapter, or the port behind any symbolic link."""
        name = self.adapter or self.name
        return (
            os.path.realpath(name)
            if name.startswith("/")
            else name.replace("localhost:", "127.0.0.1:")
        )

    def transport(self) -> Transport:
        if self.visa is None:
            if self._rfc2217:
                return Rfc2217Transport(self.at.lower(), self.line)
            if tcp := self._tcp:
                return TcpTransport(*tcp)
            if port := self._serial_port:
                return SerialTransport(port, self.line)
        from calrun.bench.visa import VisaTransport

        return VisaTransport(
            self._resource, self.line, self.visa or "@py", self.adapter, clear=self.clear
        )

    @property
    def _resource(self) -> str:
        if tcp := self._tcp:
            return f"TCPIP::{tcp[0]}::{tcp[1]}::SOCKET"
        if port := self._serial_port:  # pyvisa-py puts COM in front by itself
            return f"ASRL{port.removeprefix('COM')}::INSTR"
        return self.at
