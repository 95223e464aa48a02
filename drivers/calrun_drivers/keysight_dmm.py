"""HP, Agilent and Keysight 34401A, 34410A and Truevolt multimeters."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, ClassVar

from pydantic import AfterValidator, field_validator

from calrun.bench import Framing, InstrumentError, SerialLine
from calrun.schema import Number
from calrun_drivers.multimeter import (
    FUNCTIONS,
    ON,
    READING,
    Expected,
    MeterOptions,
    Multimeter,
    one_of,
)
from calrun_drivers.scpi import NUMBER

_MAKERS = "(?:HEWLETT-PACKARD|Agilent Technologies|Keysight Technologies)"
_ZEROED = ("VOLT:DC", "CURR:DC", "RES")  # four wires always are, and AC never is
_CYCLES = (0.02, 0.2, 1, 10, 100)
_MORE_CYCLES = tuple(sorted((*_CYCLES, 0.001, 0.002, 0.006, 0.06, 2)))
_LOW_TERMINAL_AMPERES = 3


class KeysightOptions(MeterOptions):
    nplc: Annotated[Number, AfterValidator(partial(one_of, _MORE_CYCLES))] = 10
    """Not every model has every one. What the meter took is read back."""


class Options34401A(KeysightOptions):
    nplc: Annotated[Number, AfterValidator(partial(one_of, _CYCLES))] = 10

    @field_validator("offset_compensation")
    @classmethod
    def _has_none(cls, wanted: bool) -> bool:
        if wanted:
            raise ValueError("a 34401A has no offset compensation")
        return wanted


class _Keysight(Multimeter[KeysightOptions]):
    maker = "Keysight"
    options_table: ClassVar[type[KeysightOptions]] = KeysightOptions
    framing = Framing(reply_end=r"\r?\n")
    autozero: ClassVar[str]
    high_impedance: ClassVar[tuple[str, ...]]
    """The spellings to try."""

    def in_use(self) -> Sequence[str]:
        self.drain()
        if not (stored := self.stored_readings()):
            return []
        # A meter that runs freely may fill its memory too. Only a set count shows a purpose.
        if any(float(self.probe(f"{node}:COUN?", NUMBER) or 1) > 1 for node in ("SAMP", "TRIG")):
            return stored
        self.lose(stored[0])
        return []

    def set_up(self) -> Expected:
        self.choose_function()
        headers = [self.autozero.format(self.function)] if self.function in _ZEROED else []
        self.command(*(f"{header} ON" for header in headers))
        expected = {f"{header}?": ON for header in headers}
        impedance = self.raise_input_resistance(self.high_impedance)
        terminals = self.probe("ROUT:TERM?", "FRON|REAR")
        position = self.keep_terminals(terminals) if terminals else "FRON|REAR"
        return {**expected, **impedance, "ROUT:TERM?": position}

    def measure(self) -> str:
        return self.ask("READ?", READING, self.reading_timeout)


class Keysight34401A(_Keysight):
    description = "HP, Agilent or Keysight 34401A multimeter"
    evidence = (
        "Manual excerpts, three other drivers and replies logged from real meters. "
        "The factory serial settings, the bytes of an overload and most queries of settings "
        "are recalled."
    )
    identity = f"{_MAKERS},(34401A)"
    line = SerialLine(9600, "7E2")
    other_lines = (SerialLine(9600, "8N2"),)
    if_silent = (
        "DSR. It never answers while its DSR input is low, as with a cable of three wires. Use a "
        "null-modem cable with DTR and DSR wired.",
        "The port. It leaves the factory set to GPIB.",
    )
    # That it gives its identity while in local is only recalled.
    device_clear = Multimeter.device_clear + b"SYST:REM\n"
    autozero = "ZERO:AUTO"
    high_impedance = ("INP:IMP:AUTO",)
    shared_settings = (*Multimeter.shared_settings, autozero, *high_impedance)

    options_table = Options34401A
    ac_filter = "DET:BAND"
    _may_be_remote = False

    @property
    def math_switches(self) -> Mapping[str, str]:
        return {"CALC:STAT": "its null or other math"}

    def clear_device(self) -> None:
        self._may_be_remote = True
        super().clear_device()

    def in_use(self) -> Sequence[str]:
        self._go_remote()
        return super().in_use()

    def save(self) -> dict[str, str]:
        self._go_remote()
        return super().save()

    def set_up(self) -> Expected:
        self._go_remote()
        return super().set_up()

    def restore(self, found: Mapping[str, str]) -> None:
        self._go_remote()
        super().restore(found)
        self._go_local()

    def leave(self) -> None:
        if self._may_be_remote and self.model:
            self.mend_link()
        if self.link.is_open:
            self._go_local()

    def _go_remote(self) -> None:
        self._may_be_remote = True
        # It is needed on RS-232, and is error 514 on GPIB. Any other error may be an old one.
        self._may_be_remote = not any("514," in error for error in self.attempt("SYST:REM"))

    def _go_local(self) -> None:
        if self._may_be_remote:
            self._may_be_remote = False
            self.link.send("SYST:LOC")  # last, since it may answer nothing in local


class Keysight34461A(_Keysight):
    description = "Keysight 34460A, 34461A, 34465A or 34470A multimeter"
    evidence = (
        "Manual excerpts, other drivers and a logged identity. "
        "The port number, the bytes of an overload, the commands for high input resistance and "
        "offset compensation, and most queries of settings are recalled."
    )
    identity = f"{_MAKERS},(344(?:10|11|60|61|65|70)A)"
    device_clear = b""
    autozero = "{}:ZERO:AUTO"
    high_impedance = ("VOLT:IMP:AUTO", "INP:IMP:AUTO")
    shared_settings = (*Multimeter.shared_settings, *map(autozero.format, _ZEROED), "VOLT:IMP:AUTO")

    @property
    def has_ranges(self) -> bool:
        """The 10 A terminal is reached by `CONF` alone, and the queries describe the other."""
        return not self.terminals(self.options)

    @property
    def compensable(self) -> tuple[str, ...]:
        return () if self.model in ("34460A", "34461A") else ("RES", "FRES")

    @property
    def math_switches(self) -> Mapping[str, str]:
        nulls = {
            f"{name}:NULL:STAT": f"its null on {name}" for name in (*FUNCTIONS.values(), "FRES")
        }
        return nulls | {"CALC:STAT" if self.model < "3446" else "CALC:SCAL:STAT": "its scaling"}

    @property
    def further_settings(self) -> Sequence[Sequence[str]]:
        terminals = [[f"CURR:{kind}:TERM"] for kind in ("DC", "AC") if self._has_10_amperes]
        return [*super().further_settings, *terminals]

    @classmethod
    def terminals(cls, options: KeysightOptions) -> str:
        is_current = cls.main_quantity(options).endswith("current")
        return "10 A" if is_current and (options.range or 0) > _LOW_TERMINAL_AMPERES else ""

    def set_up(self) -> Expected:
        if not self.has_ranges and not self._has_10_amperes and not self.options.accept_model:
            raise InstrumentError(f"is a {self.model}, whose current ranges end at 3 A.")
        expected = super().set_up()
        if self.has_ranges and not (self._has_10_amperes and self.function.startswith("CURR")):
            return expected
        if not self.has_ranges and expected["ROUT:TERM?"] == "REAR":
            raise InstrumentError("has its 10 A terminal only at the front. Move the switch.")
        return {**expected, f"{self.function}:TERM?": 3 if self.has_ranges else 10}

    @property
    def _has_10_amperes(self) -> bool:
        return self.model in ("34461A", "34465A", "34470A")


class Keysight34410A(Keysight34461A):
    description = "Agilent or Keysight 34410A or 34411A multimeter"
    evidence = (
        "Two other drivers, and replies logged from one 34411A. The port number and the commands "
        "for offset compensation and math are recalled."
    )
