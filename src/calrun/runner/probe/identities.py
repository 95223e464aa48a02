"""The questions that are safe to put to an unknown instrument, and whose answer is whose."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from calrun import plugins
from calrun.bench import Identity, InstrumentError, Link
from calrun.bench.clock import SimulatedClock
from calrun.bench.driver import AnyDriver
from calrun.errors import InputError

# None sets anything in any dialect that a driver speaks. The first is put twice, since it may be
# spoiled by what was sent at another baud rate; a Julabo may miss a first query too.
# A Lauda answers `version` much as a Julabo does, so `TYPE` comes before it.
QUERIES = (
    "*IDN?",
    "*IDN?",
    "*ver",
    "VERS",
    "ID?",
    "TYPE",
    "version",
    "*0100SN",
    "{F99RDD}",
    "$01I",
    "?MOD",
)
ON_A_BUS = ("*IDN?", "ID?")
TO_A_STREAM = ("*IDN?", "*IDN?", "*ver")
"""The others could end the stream, which may be somebody's log."""


def known_drivers() -> Iterator[tuple[str, type[AnyDriver]]]:
    for name in plugins.names("driver"):
        with suppress(InputError):  # one broken plug-in must not hide the rest
            if not (kind := plugins.load("driver", name)).needs_operator:
                yield name, kind


def drivers_that_take(query: str, reply: bytes) -> dict[str, Identity]:
    """Each driver identifies an instrument that gives just this answer. No line is touched."""
    takers = {}
    for name, kind in known_drivers():
        link = _Overheard(query, reply)
        identity = None
        with suppress(InstrumentError, ValidationError):
            driver = kind(link, kind.options_table())
            link.open()
            identity = driver.identify()
        if link.answer is not None:
            takers[name] = identity or Identity(link.answer)
    return takers


class _Answering:
    advice = ""

    def __init__(self, query: str, reply: bytes, clock: SimulatedClock) -> None:
        self._query, self._reply, self._clock = query.lower().encode(), reply, clock
        self._due = b""

    def open(self) -> None:
        pass

    def close(self) -> None:
        pass

    def write(self, data: bytes) -> None:
        self._due = self._reply if data.strip().lower() == self._query else b""

    def read(self, wait: float) -> bytes:
        data, self._due = self._due, b""
        self._clock.sleep(0.0 if data else wait)
        return data


class _Overheard(Link):
    """Notes the answer that a driver took as an identity, even if it then asks for more."""

    def __init__(self, query: str, reply: bytes) -> None:
        clock = SimulatedClock(0.0)
        super().__init__("probe", _Answering(query, reply, clock), clock)
        self.answer: str | None = None

    def synchronise(self, command: str, pattern: str, **options: Any) -> re.Match[str]:
        match = super().synchronise(command, pattern, **options)
        self.answer = match.string.strip(" >")[:80]
        return match
