"""HP, Agilent and Keysight 34401A and Truevolt multimeters."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, ClassVar

from pydantic import AfterValidator

from calrun.bench import Framing, SerialLine
from calrun.schema import Number
from calrun_drivers.multimeter import ON, READING, MeterOptions, Multimeter, one_of

_MAKERS = "(?:HEWLETT-PACKARD|Agilent Technologies|Keysight Technologies)"
_ZEROED = ("VOLT:DC", "CURR:DC", "RES")  # four wires always are, and AC never is


class KeysightOptions(MeterOptions):
    nplc: Annotated[Number, AfterValidator(partial(one_of, (0.02, 0.2, 1, 10, 100)))] = 10


class _Keysight(Multimeter[KeysightOptions]):
    maker = "Keysight"
    options_table = KeysightOptions
    framing = Framing(reply_end=r"\r?\n")
    autozero: ClassVar[str]
    high_impedance: ClassVar[tuple[str, ...]]
    """The spellings to try."""

    def set_up(self) -> Mapping[str, str]:
        self.choose_function()
        headers = [self.autozero.format(self.function)] if self.function in _ZEROED else []
        self.command(*(f"{header} ON" for header in headers))
        if self.function == "VOLT:DC":  # 10 MΩ would load the source
            taken = (header for header in self.high_impedance if not self.attempt(f"{header} ON"))
            headers.append(next(taken, self.high_impedance[0]))
        terminals = self.probe("ROUT:TERM?", "FRON|REAR")
        position = self.keep_terminals(terminals) if terminals else "FRON|REAR"
        return {f"{header}?": ON for header in headers} | {"ROUT:TERM?": position}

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

    def save(self) -> dict[str, str]:
        self._go_remote()
        return super().save()

    def set_up(self) -> Mapping[str, str]:
        self._go_remote()
        return super().set_up()

    def restore(self, found: Mapping[str, str]) -> None:
        self._go_remote()
        super().restore(found)
        if self._go_remote():
            self.link.send("SYST:LOC")  # last, since it may answer nothing in local

    def _go_remote(self) -> bool:
        return not self.attempt("SYST:REM")  # needed on RS-232, and an error on GPIB


class Keysight34461A(_Keysight):
    description = "Keysight 34460A, 34461A, 34465A or 34470A multimeter"
    evidence = (
        "Manual excerpts, other drivers and a logged identity. "
        "The port number, the bytes of an overload, the command for high input resistance and "
        "most queries of settings are recalled."
    )
    identity = f"{_MAKERS},(344(?:60|61|65|70)A)"
    device_clear = b""
    autozero = "{}:ZERO:AUTO"
    high_impedance = ("VOLT:IMP:AUTO", "INP:IMP:AUTO")
    shared_settings = (*Multimeter.shared_settings, *map(autozero.format, _ZEROED), "VOLT:IMP:AUTO")
