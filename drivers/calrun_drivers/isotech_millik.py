"""The Isotech milliK as a resistance readout, alone or with millisKanners."""

import re
from collections.abc import Mapping, Sequence
from math import isclose, sqrt
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from calrun.bench import (
    Driver,
    Framing,
    Identity,
    InstrumentError,
    InvalidReading,
    Options,
    Reading,
)
from calrun.schema import Number, amount_in

_RANGES = (115, 460, 500_000)
_MAKER = "Isothermal Technology"
_MAX_SCANNERS = 4
_READING_SECONDS = 7.0
_WITH_EXPONENT = r"[+-]?\d\.\d+E[+-]?\d{1,3}"
_NUMBER = r"[+-]?\d+\.\d+(?:E[+-]?\d{1,3})?"


class MilliKOptions(Options):
    quantity: Literal["resistance"] | None = None
    channel: Annotated[int, Field(ge=1, le=47)] = 1
    """1 or 2; with scanners 1, 10 to 17, 20 to 27 and so on."""
    range: Annotated[Number, Field(gt=0, le=_RANGES[-1])] = 460.0
    """The smallest of 115 Ω, 460 Ω and 500 kΩ that holds this. A Pt100 has 115 Ω at 39 °C."""
    wires: Literal[3, 4] = 4
    """Of the probe."""
    current: Number | None = None
    """1 mA or 1.414 mA, but always 2 µA on the 500 kΩ range."""

    @field_validator("range", mode="before")
    @classmethod
    def _in_ohms(cls, value: Any) -> Any:
        if value is None or value == "auto":  # it cannot range by itself
            return 460.0
        return amount_in(value, "Ω") if isinstance(value, str) else value

    @field_validator("current", mode="before")
    @classmethod
    def _in_amperes(cls, value: Any) -> Any:
        return amount_in(value, "A") if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_that_current(self) -> Self:
        self.current_name()
        return self

    def full_scale(self) -> int:
        return next(size for size in _RANGES if self.range <= size)

    def current_name(self) -> str:
        thermistor = self.full_scale() == _RANGES[-1]
        currents = {"NORMAL": 2e-6} if thermistor else {"NORMAL": 1e-3, "ROOT2": sqrt(2) * 1e-3}
        for name, amperes in currents.items():
            if self.current is None or isclose(self.current, amperes, rel_tol=0.011):
                return name
        choices = '"2 µA"' if thermistor else '"1 mA" or "1.414 mA"'
        raise ValueError(f"on this range the current can only be {choices}")


class MilliK(Driver[MilliKOptions]):
    description = "Isotech milliK, with or without millisKanners, reading resistance"
    evidence = (
        "A national metrology institute's driver and two pages of the manual. "
        "The digits of a reading, and the text for an open probe, are unknown."
    )
    quantities = ("resistance",)
    options_table = MilliKOptions
    framing = Framing(command_end="\r", reply_end=r"\r")
    revision = 2
    _is_scientific = True
    """Until a reading shows otherwise: one digit before the point, and an exponent."""
    reading_replies = ((r"CHANNEL {.channel};.*READ\?", "{value}$"),)

    def identify(self) -> Identity:
        match = self.link.synchronise("*IDN?", rf"{_MAKER},milliK,([^,]*),(.*)$")
        return Identity("Isotech milliK", match[1].strip(), match[2].strip())

    def save(self) -> dict[str, str]:
        self.remark(
            "not-restored",
            "cannot be asked for its channel, range and current, and keeps the job's.",
        )
        return {}

    def configure(self) -> None:
        self.link.send("MILLIK:REMOTE")
        # It has no error queue and ignores what it cannot do: it would read the previous channel.
        scanners = self._count_scanners()
        banks = [range(10 * bank, 10 * bank + 8) for bank in range(1, scanners + 1)] or [range(3)]
        if self.options.channel != 1 and not any(self.options.channel in bank for bank in banks):
            raise InstrumentError(
                f"has no channel {self.options.channel} with {scanners} millisKanners connected."
            )

    def read(self) -> Sequence[Reading]:
        self.configure()  # it may have restarted, or lost a scanner
        text = self._measure()
        self._is_scientific &= bool(re.fullmatch(_WITH_EXPONENT, text, re.IGNORECASE))
        # In any other form, part of a number is a number too, but far from the whole.
        if not self._is_scientific and not isclose(
            float(text), float(again := self._measure()), rel_tol=0.01, abs_tol=0.001
        ):
            raise InvalidReading(f"gave {text} Ω and then {again} Ω. Check the probe and cable.")
        return [Reading.of("resistance", text)]

    def restore(self, found: Mapping[str, str]) -> None:
        self.link.send("MILLIK:LOCAL")

    def _count_scanners(self) -> int:
        device = rf"{_MAKER},(milliK|millisKanner),.*"
        match = self.link.ask("MILL:LIST?", device)
        scanners = 0
        while match[1].lower() != "millik":
            scanners += 1
            if scanners > _MAX_SCANNERS:
                self.link.reject(f"lists more than {_MAX_SCANNERS} scanners.")
            match = self.link.reply(device)
        return scanners

    def _measure(self) -> str:
        options = self.options
        # One line, so that no restart can come between the settings and the reading.
        text = self.link.ask(
            f"SENSE:CHANNEL {options.channel};SENSE:FUNCTION RESISTANCE;"
            f"SENSE:RESISTANCE:RANGE {options.full_scale()};"
            f"SENSE:RESISTANCE:WIRES {options.wires};"
            f"SENSE:CURRENT {options.current_name()};READ?",
            rf" *(?:{_NUMBER}|(?!E[+-]?\d)[^\d\s.+-][^,]*) *",
            timeout=self.patience(_READING_SECONDS),
        )[0].strip()
        if not re.match(r"[\d+-]", text) or abs(float(text)) > options.full_scale():
            raise InvalidReading(
                f"gave {text!r} for channel {options.channel} on its {options.full_scale()} Ω "
                "range. Check the range and the probe."
            )
        return text
