"""Vaisala's serial dialect, for a unit alone on its line or polled among others on RS-485."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, ClassVar, TypeVar

from pydantic import Field

from calrun.bench import Driver, Framing, Identity, InstrumentError, Link, Options, SerialLine

FORMAT = "Output format"
MODE = "Sending mode"


class VaisalaOptions(Options):
    address: Annotated[int, Field(strict=True, ge=0, le=99)] | None = None
    """The address of a unit in POLL mode. Without one, the unit must be alone on its line."""


OptionsT = TypeVar("OptionsT", bound=VaisalaOptions)


class Vaisala(Driver[OptionsT]):
    """A unit prints what its output format says, so each driver sets one that proves itself."""

    line = SerialLine(4800, "7E1")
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

    @property
    @abstractmethod
    def fields(self) -> str:
        """The output format of a reading, without address, checksum or line end."""

    @property
    def polled(self) -> bool:
        return self.options.address is not None

    def identify(self) -> Identity:
        if not self.polled:
            self._stop_stream()
        with self._opened():
            banner = rf"{self.model[:3]} ?{self.model[3:]}\w*[ /]+(\d+\.\S+)"
            version = self.link.synchronise("VERS", banner)[1]
            return Identity(f"Vaisala {self.model}", self._serial(), version)

    def save(self) -> dict[str, str]:
        with self._opened():
            return self._settings() | ({MODE: "RUN"} if self._was_streaming else {})

    def configure(self) -> None:
        head = '"A" ADDR " " ' if self.polled else ""
        tail = ' " " CS2' if self.checksummed else ""
        with self._opened():
            self._apply({FORMAT: f"{head}{self.fields}{tail} #r #n", **self.needed_settings})
            self._check_errors()

    def restore(self, found: Mapping[str, str]) -> None:
        with self._opened():
            self._apply(found)
            self._confirm_format(found[FORMAT])
        if found.get(MODE, "").startswith("RUN") and not self.polled:
            self.link.send("R")

    def _settings(self) -> dict[str, str]:
        return {FORMAT: self._format()}

    def _apply(self, settings: Mapping[str, str]) -> None:
        # The reply differs between models and versions; each reading shows the effect.
        self._tell(f"FORM {settings[FORMAT]}")

    def _check_errors(self) -> None:
        """Raise for a fault that the error flags of a reading would not show."""

    def _measure(self, pattern: str) -> tuple[str, ...]:
        """The groups of `pattern`, which describes `fields`, in a line that is this unit's own."""
        address = self.options.address
        if self.polled:
            pattern = f"A *0*{address} {pattern}"
        if self.checksummed:
            pattern += " [0-9A-F]{2}"
        match = self.link.ask(f"SEND {address}" if self.polled else "SEND", pattern)
        text = match[0]
        if self.checksummed and sum(text[:-2].encode("latin-1")) % 256 != int(text[-2:], 16):
            self.link.reject(f"sent {text!r}, whose checksum is wrong. Check the cable.")
        return match.groups()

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
        address = self.options.address
        try:
            self.link.synchronise(f"OPEN {address}", rf"(?<!\d)0*{address} +line opened")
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
        own = self._displaced_format = self._displaced_format or self._format()
        try:
            self._tell(f'FORM "N=" {fields} ";" #r #n')
            shown = self.link.ask("SEND", f"N={pattern};")[1]
        finally:
            self._tell(f"FORM {own}")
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
        if len(shown) != 1:
            self.link.reject(f"answered {self.format_query} with {text!r}, not with one format.")
        form = re.sub(rf"^{FORMAT} *: *", "", shown[0])
        # Codes are typed with # and shown with a backslash; quoted text is left as it is.
        return re.sub(r'("[^"]*")|\\', lambda match: match[1] or "#", form)

    def _confirm_format(self, form: str) -> None:
        held = self._format()
        if "".join(held.upper().split()) != "".join(form.upper().split()):
            raise InstrumentError(f"did not take back its output format. Send it FORM {form}")

    def _end_dialogue(self) -> None:
        """A unit that prompts for a new value would take the next command for it."""
        self.link.send_raw(b"\r")

    def _tell(self, command: str, quiet: float = 0.5) -> str:
        """Send a command whose reply has no known end, and return all that comes."""
        self.link.send(command)
        return self.link.discard(quiet=quiet, limit=5.0)
