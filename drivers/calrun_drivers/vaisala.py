"""Vaisala's serial dialect, for a unit alone on its line or polled among others on RS-485."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, ClassVar, TypeVar

from pydantic import Field

from calrun.bench import Driver, Framing, Identity, InstrumentError, Link, Options, SerialLine
from calrun_drivers.optional_queries import OptionalQueries

FORMAT = "Output format"
MODE = "Sending mode"
_CHECKSUM = "CS2"
_COMPLAINT = r"[^\"#\\]*\b(?:unknown|invalid|error)\b.*"


class VaisalaOptions(Options):
    address: Annotated[int, Field(strict=True, ge=0, le=99)] | None = None
    """The address of a unit in POLL mode. Without one, the unit must be alone on its line."""


OptionsT = TypeVar("OptionsT", bound=VaisalaOptions)


class Vaisala(Driver[OptionsT]):
    """A unit prints what its output format says, so each driver sets one that proves itself."""

    line = SerialLine(4800, "7E1")
    other_lines = (
        SerialLine(4800, "7E1"),
        SerialLine(9600, "7E1"),
        SerialLine(19200),
        SerialLine(9600),
    )
    if_silent = (
        "Poll mode. A unit in POLL mode answers only to its own address: --set address=N.",
    )
    framing = Framing(command_end="\r", prompt=">", noise="\a")

    model: ClassVar[str]
    serial_field: ClassVar[str] = "SN"
    format_query: ClassVar[str] = "FORM"
    longest_format: ClassVar[int | None] = None
    stop_commands: ClassVar[int] = 1
    checksummed: ClassVar[bool] = True
    needed_settings: ClassVar[Mapping[str, str]] = {}

    def __init__(self, link: Link, options: OptionsT) -> None:
        super().__init__(link, options)
        self._was_streaming = False
        self._displaced_format: str | None = None
        self._confirmed_format: str | None = None
        self.probes = OptionalQueries(link)

    @property
    @abstractmethod
    def fields(self) -> str:
        """The output format of a reading, without address, checksum or line end."""

    @property
    def polled(self) -> bool:
        return self.options.address is not None

    @property
    def banner(self) -> str:
        return rf"{self.model[:3]} ?{self.model[3:]}\w*[ /]+(\d+\.\S+)"

    def identify(self) -> Identity:
        self._confirmed_format = None
        if not self.polled:
            self._stop_stream()
        with self._opened():
            version = self._version()
            return Identity(f"Vaisala {self.model}", self._serial(), version)

    def save(self) -> dict[str, str]:
        with self._opened():
            return self._settings() | ({MODE: "RUN"} if self._was_streaming else {})

    def configure(self) -> None:
        with self._opened():
            self._apply({FORMAT: self._reading_format(self.checksummed), **self.needed_settings})
            # What the checksum covers is not in the sources, nor that every model has one.
            if self.checksummed and not self.probes.ask(_CHECKSUM, self._try_checksum, self._mend):
                self._set_format(self._reading_format(checksummed=False))
            self._check_errors()

    def restore(self, found: Mapping[str, str]) -> None:
        with self._opened():
            self._apply(found)
            self._confirm_format(found[FORMAT])
        if found.get(MODE, "").startswith("RUN") and not self.polled:
            self.link.send("R")

    def _settings(self) -> dict[str, str]:
        return {FORMAT: self._confirmed_format or self._format()}

    def _apply(self, settings: Mapping[str, str]) -> None:
        self._set_format(settings[FORMAT])

    def _set_format(self, form: str) -> None:
        self._confirmed_format = None
        # The reply differs between models and versions; each reading shows the effect.
        self._tell(f"FORM {form}")

    def _reading_format(self, checksummed: bool) -> str:
        head = '"A" ADDR " " ' if self.polled else ""
        tail = f' " " {_CHECKSUM}' if checksummed else ""
        return f"{head}{self.fields}{tail} #r #n"

    def _version(self) -> str:
        return self.link.synchronise("VERS", self.banner)[1]

    def _mend(self) -> None:
        self._version()

    def _open(self) -> None:
        address = self.options.address
        self.link.synchronise(f"OPEN {address}", rf"(?<!\d)0*{address} +line opened")

    def _check_errors(self) -> None:
        """Raise for a fault that the error flags of a reading would not show."""

    def _measure(self, pattern: str) -> tuple[str, ...]:
        """The groups of `pattern`, which describes `fields`, in a line that is this unit's own."""
        if self.probes.is_due(_CHECKSUM):
            self.configure()
        address = self.options.address
        if self.polled:
            pattern = f"A *0*{address} {pattern}"
        if self._has_checksum:
            pattern += " [0-9A-F]{2}"
        match = self.link.ask(f"SEND {address}" if self.polled else "SEND", pattern)
        if self._has_checksum:
            self._check_sum(match[0])
        return match.groups()

    @property
    def _has_checksum(self) -> bool:
        return self.checksummed and not self.probes.is_unknown(_CHECKSUM)

    def _try_checksum(self, timeout: float | None) -> bool:
        self._check_sum(self.link.ask("SEND", ".*=.* [0-9A-F]{2}", timeout=timeout)[0])
        return True

    def _check_sum(self, text: str) -> None:
        if sum(text[:-2].encode("latin-1")) % 256 != int(text[-2:], 16):
            self.link.reject(f"sent {text!r}, whose checksum is wrong. Check the cable.")

    def _stop_stream(self) -> None:
        self._was_streaming |= bool(re.search(r"\d\.\d", self.link.discard(quiet=1.2, limit=0.2)))
        self._end_dialogue()
        for _ in range(self.stop_commands - 1):
            self._tell("S")
        self._tell("S", quiet=2.0)

    @contextmanager
    def _opened(self) -> Iterator[None]:
        """Have this unit, and no other, listen to commands that carry no address."""
        if not self.polled:
            yield
            return
        self._end_dialogue()
        self._tell("CLOSE")  # a fault may have left another unit open
        try:
            self._open()
            yield
        except InstrumentError:
            self._tell("CLOSE")
            raise
        self.link.ask("CLOSE", " *line closed *")

    def _serial(self) -> str:
        if not self.polled:  # every PTB220 on a line answers `?`, whatever its mode
            listing = self._tell("?")
            self._was_streaming |= bool(re.search(r"(Start|Serial) mode *: *RUN", listing))
            if serial := re.search(r"Serial number *: *(\S+) *\r\n", listing):
                return serial[1]
        return self._show(self.serial_field, r" *(\S+) *")

    def _show(self, fields: str, pattern: str) -> str:
        """What only an output format can tell. The unit's own format is put back at once."""
        # If a fault cut the last attempt short, the unit may still hold the borrowed format.
        own = self._displaced_format or self._confirmed_format or self._format()
        self._displaced_format = own
        try:
            self._set_format(f'"N=" {fields} ";" #r #n')
            shown = self.link.ask("SEND", f"N={pattern};")[1]
        finally:
            self._set_format(own)
        self._confirm_format(own)
        self._displaced_format = None
        return shown

    def _format(self) -> str:
        # Any text could be a format, so only a second look shows that none of it was lost.
        form = self._shown_format()
        if form != self._shown_format():
            self.link.reject("showed two different output formats. Check the cable.")
        if self.longest_format and len(form) > self.longest_format:
            raise InstrumentError(
                f"has an output format of more than {self.longest_format} characters, which could "
                "not be put back. Note it down, and send FORM / for the default."
            )
        return form

    def _shown_format(self) -> str:
        text = self._tell(self.format_query)
        for _ in range(2):  # if only one were sent and it were lost, so would be the format
            self._end_dialogue()
            self.link.discard(quiet=0.2)
        lines = [line.strip(" >?") for line in text.splitlines()]
        shown = [line for line in lines if line not in ("", "FORM")]
        if all(re.fullmatch(_COMPLAINT, line, re.IGNORECASE) for line in shown):
            return self._unshown_format()
        if len(shown) != 1:
            self.link.reject(f"answered {self.format_query} with {text!r}, not with one format.")
        return as_typed(re.sub(rf"^{FORMAT} *: *", "", shown[0]))

    def _unshown_format(self) -> str:
        self.link.reject(f"does not show its output format when asked with {self.format_query}.")

    def _confirm_format(self, form: str) -> None:
        def is_it(held: str) -> bool:
            return "".join(held.upper().split()) == "".join(form.upper().split())

        # One look that agrees is enough: what was damaged on its way would not.
        if not (is_it(self._shown_format()) or is_it(self._format())):
            raise InstrumentError(f"did not take back its output format. Send it FORM {form}")
        self._confirmed_format = form

    def _end_dialogue(self) -> None:
        """A unit that prompts for a new value would take the next command for it."""
        self.link.send_raw(b"\r")

    def _tell(self, command: str, quiet: float = 0.5) -> str:
        """Send a command whose reply has no known end, and return all that comes."""
        self.link.send(command)
        return self.link.discard(quiet=quiet, limit=5.0)


def as_typed(form: str) -> str:
    """Codes are typed with # and may be shown with a backslash; quoted text is left as it is."""
    return re.sub(r'("[^"]*")|\\', lambda match: match[1] or "#", form)
