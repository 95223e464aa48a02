"""The Keithley DMM6500 in its own SCPI, which has no `CONF` to reset a null or a filter."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import Field

from calrun.bench import Framing, Identity, InstrumentError, NoReply
from calrun.schema import Number
from calrun_drivers.multimeter import FUNCTIONS, OFF, ON, Expected, MeterOptions, Multimeter

_READING = r"-?\d\.\d{6,}E[+-]\d\d"
_ALL = (*FUNCTIONS.values(), "FRES")
_LOW_TERMINAL_AMPERES = 3


class Dmm6500Options(MeterOptions):
    nplc: Annotated[Number, Field(ge=0.0005, le=15)] = 10


class Dmm6500(Multimeter[Dmm6500Options]):
    description = "Keithley DMM6500 multimeter, on its own terminals"
    evidence = (
        "Three other drivers and the recorded exchanges of one meter. The port number, the "
        "command for a high input resistance and the 10 A terminal are recalled."
    )
    maker = "Keithley"
    identity = "KEITHLEY INSTRUMENTS,MODEL (DMM6500)"
    options_table = Dmm6500Options
    framing = Framing(reply_end=r"\r?\n")
    error_entry = r'\+?0,"No error[^"]*"|[+-]?[1-9]\d*, ?".*"'
    device_clear = b""
    clear_on_open = False
    ac_filter = "{}:DET:BAND"
    usual_filter = 30
    shared_settings = ("SENS:COUN", "FORM:ASC:PREC", "VOLT:DC:INP")

    @classmethod
    def terminals(cls, options: Dmm6500Options) -> str:
        is_current = cls.main_quantity(options).endswith("current")
        return "10 A" if is_current and (options.range or 0) > _LOW_TERMINAL_AMPERES else ""

    @property
    def compensable(self) -> tuple[str, ...]:
        return ("FRES",)

    @property
    def further_settings(self) -> Sequence[Sequence[str]]:
        return [
            *([f"{name}:{switch}:STAT"] for name in _ALL for switch in ("REL", "AVER")),
            *([self.ac_filter.format(name) if "AC" in name else f"{name}:AZER"] for name in _ALL),
            ["FRES:OCOM"],
        ]

    def identify(self) -> Identity:
        identity = super().identify()
        try:
            language = self.ask("*LANG?", r"\w+")
        except NoReply as error:
            raise NoReply(f"{error} Its command set must be SCPI.") from error
        if language.upper() != "SCPI":
            raise InstrumentError(
                f"has the command set {language}. Choose SCPI in its system settings, "
                "which restarts it."
            )
        return identity

    def save(self) -> dict[str, str]:
        found = super().save()
        if function := found.pop("FUNC", "").strip('"'):  # it is told without its quotes
            found["SENS:FUNC"] = f'"{function}"'
        return found

    def set_up(self) -> Expected:
        name, options = self.function, self.options
        size = f"{name}:RANG {options.range:G}" if options.range else f"{name}:RANG:AUTO ON"
        # With compensation on, the higher ranges are refused.
        self.command(f'SENS:FUNC "{name}"', *["FRES:OCOM OFF"] * (name == "FRES"), size)
        switches = {f"{name}:REL:STAT": OFF, f"{name}:AVER:STAT": OFF}
        if self.integrates:
            self.command(f"{name}:NPLC {options.nplc:G}")
            switches[f"{name}:AZER"] = ON
        self.command(*(f"{header} {state[2:]}" for header, state in switches.items()))
        self.command("SENS:COUN 1")
        self.attempt("FORM:ASC:PREC 10")
        expected: dict[str, str | float] = {f"{key}?": state for key, state in switches.items()}
        if name == "VOLT:DC" and not self.attempt("VOLT:DC:INP AUTO"):
            expected["VOLT:DC:INP?"] = "AUTO"
        elif name == "VOLT:DC":
            self.remark("warning", "refuses a high input resistance, and may load the source.")
        position = self.keep_terminals(self.ask("ROUT:TERM?", "FRONT?|REAR"))
        return expected | {"SENS:COUN?": 1, "ROUT:TERM?": position}

    def wait(self) -> Expected:
        """No command for a delay is known, so `measure` waits."""
        return {}

    def measure(self) -> str:
        self.link.pause(self.options.delay or 0.0)
        return self.ask("READ?", _READING, self.reading_timeout)

    def restore(self, found: Mapping[str, str]) -> None:
        self.drain()
        if "FRES:OCOM" in found:  # or a high range could not be put back
            self.command("FRES:OCOM OFF")
        self.put_back(found)
