"""Any SDI-12 sensor, behind an adapter that passes commands and replies through as they are."""

import re
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from calrun.bench import BadReply, Framing, Identity, InvalidReading, NoReply, Reading, SerialLine
from calrun.bench.decoding import Exchange
from calrun.errors import InputError
from calrun.jobs.fields import rising
from calrun.schema import Number, Seconds
from calrun_drivers.crc import crc16
from calrun_drivers.described import Described, DescribedOptions

_ENDS = {"none": "", "LF": "\n", "CR": "\r", "CRLF": "\r\n"}
_VALUE = r"[+-](?:\d+\.?\d*|\.\d+)"
_TRIES = 3
_DATA_COMMANDS = 10


def _address(address: object) -> str:
    if type(address) not in (str, int) or not re.fullmatch("[0-9A-Za-z]", str(address)):
        raise InputError("an SDI-12 address is one digit or letter")
    return str(address)


def _command(command: str) -> str:
    if not re.fullmatch("[MC]C?[1-9]?|RC?[0-9]", command):
        raise InputError(
            'give a command that measures, without the address and the "!": like "MC", "M1", '
            '"CC" or "RC0"'
        )
    return command


class Sdi12Options(DescribedOptions):
    address: Annotated[str, BeforeValidator(_address)] = "0"
    """One digit or letter."""
    command: Annotated[str, AfterValidator(_command)] = "MC"
    """`M`, `C` or `R`, with `C` for a CRC and the maker's number. Without a CRC a damaged digit
    goes unseen."""
    position: Annotated[int, Field(strict=True, ge=1, le=99)] = 1
    """Which of its values, counted from 1."""
    invalid: tuple[Number, ...] = (-9999, -9992, -9991, -99999, 9999999, -9999999)
    """Numbers that stand for "no reading". The protocol has no other way to say so."""
    plausible: Annotated[tuple[Number, Number], AfterValidator(rising)] | None = None
    """The lowest and the highest number that can be a reading."""
    command_end: Literal["none", "LF", "CR", "CRLF"] = "none"
    """What the adapter needs after the `!`."""
    opening_delay: Annotated[Seconds, Field(le=60)] = 0.0
    """For an adapter that restarts when its port is opened, and must not be spoken to then."""
    timeout: Annotated[Seconds, Field(gt=0, le=600)] = 1.5


class Sdi12(Described[Sdi12Options]):
    description = "Any SDI-12 sensor, through a transparent adapter"
    evidence = (
        "Version 1.3 of the specification, with its examples of the CRC. Adapters are not "
        "standardised, and the scripts of only two were seen."
    )
    options_table = Sdi12Options
    other_lines = (SerialLine(115200),)
    framing = Framing(command_end="")

    _sent = ""

    @classmethod
    def decode(cls, options: Sdi12Options, exchange: Exchange) -> Iterator[Reading]:
        """Any value of a part: which of them it was depends on the parts before."""
        if re.match(rf"{options.address}(?:D|RC?)\d!".encode(), exchange.command):
            for value in re.findall(_VALUE, exchange.reply.decode("latin-1"), re.ASCII):
                yield Reading(cls.main_quantity(options), float(value), options.unit)

    def identify(self) -> Identity:
        self.link.spoiled = True
        self.link.pause(self.options.opening_delay)
        # The fields run together, or are padded, so they are cut by position.
        fields = self._ask("I", r"\d\d([ -~]{8})([ -~]{1,6})([ -~]{0,3})([ -~]*)")
        self.link.discard()
        self.link.spoiled = False
        maker, model, version, rest = (field.strip() for field in fields.groups())
        return Identity(f"{maker} {model}", rest, version)

    def read(self) -> Sequence[Reading]:
        options, link = self.options, self.link
        if link.spoiled:
            link.reject("is out of step with its replies, and must be identified again.")
        values = self._fetch(options.command) if options.command[0] == "R" else self._measure()
        if len(values) < options.position:
            raise InvalidReading(
                f"gives {len(values)} values for {options.command}, so there is none at "
                f"position {options.position}."
            )
        value = values[options.position - 1]
        low, high = options.plausible or (value, value)
        if value in options.invalid or not low <= value <= high:
            raise InvalidReading(f"has no valid reading: it sent {value:.10g}.")
        return [Reading(self.quantity, value, options.unit)]

    def _measure(self) -> list[float]:
        """The sensor keeps its last data, so none is fetched unless it has announced new."""
        command = self.options.command
        announced = self._ask(command, r"(\d{3})(\d{1,2})")
        seconds, count = int(announced[1]), int(announced[2])
        # Anything sent meanwhile would abort it. Only after M does it say when it is ready.
        for line in self._lines(seconds + 0.1 if seconds else 0.0):
            if not line and command[0] == "M":
                break
        values: list[float] = []
        for part in range(_DATA_COMMANDS):
            if len(values) >= count or not (more := self._fetch(f"D{part}")):
                break
            values += more
        if len(values) != count:
            self.link.reject(
                f"announced {count} values and gave {len(values)}. Its measurement was aborted, "
                "or a reply was damaged."
            )
        return values

    def _fetch(self, command: str) -> list[float]:
        """After silence it is not asked again: two replies would be taken for two parts."""
        has_crc = self.options.command[1:2] == "C"
        for _ in range(_TRIES):
            self._send(command)
            # A bare address is a late service request, unless nothing follows it.
            is_bare, text = False, ""
            for text in self._lines(self.options.timeout):
                if text:
                    break
                is_bare = True
            if not text:
                if is_bare and not has_crc:
                    return []
                raise self._silence()
            data = text[:-3] if has_crc else text
            is_whole = not has_crc or text[-3:] == _crc(self.options.address + data)
            if is_whole and re.fullmatch(f"(?:{_VALUE})*", data, re.ASCII):
                return [float(value) for value in re.findall(_VALUE, data)]
            self.link.discard(self.options.timeout)
        fault = "is not valid" if is_whole else "fails its CRC"
        self.link.spoiled = True
        raise BadReply(f"answered {self._sent} with {text[:80]!r}, which {fault}.")

    def _ask(self, command: str, pattern: str) -> re.Match[str]:
        """A sensor that has just woken may miss a command, so the standard has it sent again."""
        heard = ""
        for _ in range(_TRIES):
            self._send(command)
            for line in self._lines(self.options.timeout):
                if match := re.fullmatch(pattern, line, re.ASCII):
                    return match
                heard = line or heard
        if heard:
            self.link.reject(f"answered {self._sent} with {heard[:80]!r}, which is not valid.")
        raise self._silence()

    def _send(self, command: str) -> None:
        self.link.discard(0.0)
        self._sent = f"{self.options.address}{command}!"
        self.link.send_raw((self._sent + _ENDS[self.options.command_end]).encode())

    def _lines(self, seconds: float) -> Iterator[str]:
        """This sensor's lines for so long, without its address. The rest are the adapter's own."""
        address, deadline = self.options.address, self.link.time + seconds
        while (line := self.link.line(deadline)) is not None:
            if (line := line.removeprefix(self._sent)).startswith(address):
                yield line[1:]

    def _silence(self) -> NoReply:
        self.link.spoiled = True
        return NoReply(
            f"gave no reply to {self._sent} in {self.options.timeout:g} s. Check the sensor's "
            f"`address` and power, and the adapter's `command_end`. {self.link.advice}"
        )


def _crc(text: str) -> str:
    crc = crc16(text.encode("latin-1"), 0)
    return "".join(chr(0x40 | (crc >> shift) & 0x3F) for shift in (12, 6, 0))
