"""What SCPI instruments share: an identity query, silent commands and a queue of errors."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import ClassVar

from calrun.bench import Driver, Identity, InstrumentError, InvalidReading, Link, NoReply
from calrun.bench.driver import OptionsT
from calrun_drivers.optional_queries import OptionalQueries
from calrun_drivers.related_models import note_accepted, or_accepted

ANY_LINE_END = r"\r\n|\r|\n"
"""For instruments whose terminator is a menu setting, or depends on the port."""
NUMBER = r"[+-]?\d+(?:\.\d*)?(?:E[+-]?\d+)?"
"""A setting. A reading needs a stricter pattern, which no part of it can match."""

_SETTING = r'[\w"+.,: -]+|"[ -~]*"'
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
    unproven: ClassVar[tuple[str, ...]] = ()
    """Models that are taken to speak as their sisters do, on little evidence."""
    error_entry: ClassVar[str] = _ERROR
    """A pattern for any entry of the error queue."""

    def __init__(self, link: Link, options: OptionsT) -> None:
        super().__init__(link, options)
        self.probes = OptionalQueries(link)
        self.model = ""

    def identify(self) -> Identity:
        try:
            match = self.synchronise()
        except NoReply:
            # A clear would end a scan, unless that is this run's own or the user consents.
            may_clear = self.clear_on_open or self.model or self.options.take_over
            if not (self.device_clear and may_clear):
                raise
            self.clear_device()
            match = self.synchronise()
        self.model, serial = match[1].upper(), match[2].strip()
        note_accepted(self, self.identity + self.identity_tail, match[0])
        if self.model in self.unproven:
            self.remark("unproven", f"is a {self.model}, for which its driver is unproven.")
        return Identity(
            f"{self.maker} {self.model}",
            "" if serial == "0" else serial,  # older models all say 0
            " ".join(match[3].split()),
        )

    def clear_device(self) -> None:
        self.link.send_raw(self.device_clear)

    def synchronise(self) -> re.Match[str]:
        return self.link.synchronise("*IDN?", or_accepted(self, self.identity) + self.identity_tail)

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
            entry = self.ask(self.error_query, self.error_entry, timeout)
            if entry.lstrip("+").startswith("0"):
                return errors
            errors.append(entry)
        raise InstrumentError(f"keeps reporting errors: {errors[-1]}.")

    def distrust_errors(self) -> None:
        """Call after a reading: some instruments give a number and queue the reason against it."""
        if errors := self.drain():
            raise InvalidReading(f"reported {'; '.join(errors)} with its reading.")

    def settings(
        self, headers: Iterable[str], query: Callable[[str], str] = "{}?".format
    ) -> dict[str, str]:
        """The value of each setting, in a form that `put_back` can send. The untold are named."""
        values = {header: self.probe(query(header)) for header in headers}
        if untold := [header for header, value in values.items() if not value]:
            self.remark(
                "not-restored", f"does not tell its {', '.join(untold)}, so that is not put back."
            )
        return {header: value for header, value in values.items() if value}

    def put_back(self, found: Mapping[str, str]) -> None:
        self.insist(self._until_held(found))

    def holds(self, header: str, value: str) -> bool:
        """False if it tells that the setting has another value."""
        held = self.probe(f"{header}?")
        return held is None or _meaning(held) == _meaning(value)

    def _until_held(self, found: Mapping[str, str]) -> Iterator[str]:
        """A command that is lost whole queues no error, so each is read back before the next."""
        for header, value in found.items():
            # An endless count reads as SCPI's infinity, but must be set by name.
            command = f"{header} {'INF' if value.upper().endswith(('E+37', 'E37')) else value}"
            for _ in range(2):
                yield command
                if self.holds(header, value):
                    break
            else:
                self.remark("not-restored", f"did not take back its setting. Send it {command}")

    def insist(self, commands: Iterable[str]) -> None:
        """Like `command`, but one that is refused does not hold up the rest."""
        refused = {text: "; ".join(why) for text in commands if (why := self.attempt(text))}
        if refused:
            raise InstrumentError(f"refused {', and '.join(map(': '.join, refused.items()))}.")

    def _was_refused(self) -> bool:
        self.synchronise()
        # A reply that was only slow leaves an error too, but of the 400s.
        return any(not re.match(_UNREAD_REPLY, error) for error in self.drain())


def _meaning(setting: str) -> object:
    """A setting without its quotes and empty fields, or its number."""
    is_number = re.fullmatch(NUMBER, setting.strip(), re.IGNORECASE)
    return float(setting) if is_number else re.findall(r"[\w:.+-]+", setting.upper())
