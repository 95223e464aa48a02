"""What SCPI instruments share: an identity query, silent commands and a queue of errors."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import ClassVar

from calrun.bench import Driver, Identity, InstrumentError, InvalidReading, Link, NoReply
from calrun.bench.driver import OptionsT
from calrun_drivers.optional_queries import OptionalQueries

ANY_LINE_END = r"\r\n|\r|\n"
"""For instruments whose terminator is a menu setting, or depends on the port."""
NUMBER = r"[+-]?\d+(?:\.\d*)?(?:E[+-]?\d+)?"
"""A setting. A reading needs a stricter pattern, which no part of it can match."""

_SETTING = r'[\w"+.,: -]+'
# Not any text after a bare 0: that could be the tail of -230 or -350.
_ERROR = r'\+0,.*|\+?0(?:, ?"?(?:No errors?)?"?)?|[+-]?[1-9]\d*, ?".*"'
_UNREAD_REPLY = r"-4\d\d,"
_LONGEST_QUEUE = 32


class ScpiDriver(Driver[OptionsT]):
    maker: ClassVar[str]
    identity: ClassVar[str]
    """A pattern for the maker's and the model's field, with the model as its only group."""
    identity_tail: ClassVar[str] = " *,([^,]*),(.*)$"
    """A pattern for the rest, with the serial number and the firmware as its groups."""
    error_query: ClassVar[str] = "SYST:ERR?"
    device_clear: ClassVar[bytes] = b""
    """What frees a serial port that is stuck in an earlier program's query."""

    def __init__(self, link: Link, options: OptionsT) -> None:
        super().__init__(link, options)
        self.probes = OptionalQueries(link)

    def identify(self) -> Identity:
        try:
            match = self.synchronise()
        except NoReply:
            if not self.device_clear:
                raise
            self.link.send_raw(self.device_clear)
            match = self.synchronise()
        serial = match[2].strip()
        return Identity(
            f"{self.maker} {match[1].upper()}",
            "" if serial == "0" else serial,  # older models all say 0
            " ".join(match[3].split()),
        )

    def synchronise(self) -> re.Match[str]:
        return self.link.synchronise("*IDN?", self.identity + self.identity_tail)

    def ask(self, query: str, pattern: str = _SETTING, timeout: float | None = None) -> str:
        """The reply to `query`, all of which must match `pattern`."""
        return self.link.ask(query, pattern, timeout=timeout)[0]

    def probe(self, query: str, pattern: str = _SETTING) -> str | None:
        """The reply to a query that it may not know. The error queue must have been drained."""
        return self.probes.ask(query, partial(self.ask, query, pattern), self._was_refused)

    def command(self, *commands: str) -> None:
        """Send each command, and make sure that it was accepted."""
        for command in commands:
            if errors := self.attempt(command):
                raise InstrumentError(f"refused {command}: {'; '.join(errors)}.")

    def attempt(self, command: str) -> list[str]:
        """Send a command that may rightly be refused, and return the errors."""
        self.link.send(command)
        return self.drain()

    def drain(self, timeout: float | None = None) -> list[str]:
        """Empty the error queue, and return what it held."""
        errors: list[str] = []
        for _ in range(_LONGEST_QUEUE + 1):
            entry = self.ask(self.error_query, _ERROR, timeout)
            if entry.lstrip("+").startswith("0"):
                return errors
            errors.append(entry)
        raise InstrumentError(f"keeps reporting errors: {errors[-1]}.")

    def distrust_errors(self) -> None:
        """Call after a reading: some instruments give a number and queue the reason against it."""
        if errors := self.drain():
            raise InvalidReading(f"reported {'; '.join(errors)} with its reading.")

    def settings(self, headers: Iterable[str]) -> dict[str, str]:
        """The value of each setting that can be asked for, in a form that `put_back` can send."""
        return {header: value for header in headers if (value := self.probe(f"{header}?"))}

    def put_back(self, found: Mapping[str, str]) -> None:
        for header, value in found.items():
            # An endless count reads as SCPI's infinity, but must be set by name.
            endless = value.upper().endswith(("E+37", "E37"))
            self.command(f"{header} {'INF' if endless else value}")

    def _was_refused(self) -> bool:
        self.synchronise()
        # A reply that was only slow leaves an error too, but of the 400s.
        return any(not re.match(_UNREAD_REPLY, error) for error in self.drain())
