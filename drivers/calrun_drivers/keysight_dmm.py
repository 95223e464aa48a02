"""HP, Agilent and Keysight 34401A and Truevolt multimeters."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, ClassVar

from pydantic import AfterValidator

from calrun.bench import Framing, SerialLine
from calrun.schema import Number
from calrun_drivers.multimeter import READING, MeterOptions, Multimeter, one_of

_MAKERS = "(?:HEWLETT-PACKARD|Agilent Technologies|Keysight Technologies)"
_ZEROED = ("VOLT:DC", "CURR:DC", "RES")  # four wires always are, and AC never is


class KeysightOptions(MeterOptions):
    nplc: Annotated[Number, AfterValidator(partial(one_of, (0.02, 0.2, 1, 10, 100)))] = 10


class _Keysight(Multimeter[KeysightOptions]):
    maker = "Keysight"
    options_table = KeysightOptions
    framing = Framing(reply_end=r"\r?\n")
    autozero: ClassVar[str]
    high_impedance: ClassVar[str]

    def set_up(self) -> Mapping[str, str]:
        self.choose_function()
        headers = [self.autozero.format(self.function)] if self.function in _ZEROED else []
        if self.function == "VOLT:DC":
            headers.append(self.high_impedance)  # 10 MΩ would load the source
        self.command(*(f"{header} ON" for header in headers))
        terminals = self.keep_terminals(self.ask("ROUT:TERM?", "FRON|REAR"))
        return {f"{header}?": "1" for header in headers} | {"ROUT:TERM?": terminals}

    def measure(self) -> str:
        return self.ask("READ?", READING, self.reading_timeout)


class Keysight34401A(_Keysight):
    description = "HP, Agilent or Keysight 34401A multimeter"
    evidence = (
        "Manual excerpts, three other drivers and replies logged from real meters. "
        "The factory serial settings and the bytes of an overload are recalled."
    )
    identity = f"{_MAKERS},(34401A)"
    line = SerialLine(9600, "7E2")
    autozero = "ZERO:AUTO"
    high_impedance = "INP:IMP:AUTO"
    shared_settings = (*Multimeter.shared_settings, autozero, high_impedance)

    def save(self) -> dict[str, str]:
        self._go_remote()
        return super().save()

    def set_up(self) -> Mapping[str, str]:
        self._go_remote()
        return super().set_up()

    def restore(self, found: Mapping[str, str]) -> None:
        self._go_remote()
        super().restore(found)
        self.attempt("SYST:LOC")

    def _go_remote(self) -> None:
        self.attempt("SYST:REM")  # needed on RS-232, and an error on GPIB


class Keysight34461A(_Keysight):
    description = "Keysight 34460A, 34461A, 34465A or 34470A multimeter"
    evidence = (
        "Manual excerpts, other drivers and a logged identity. "
        "The port number and the bytes of an overload are recalled."
    )
    identity = f"{_MAKERS},(344(?:60|61|65|70)A)"
    device_clear = b""
    autozero = "{}:ZERO:AUTO"
    high_impedance = "VOLT:IMP:AUTO"
    shared_settings = (*Multimeter.shared_settings, *map(autozero.format, _ZEROED), high_impedance)
