"""Fluke 5500A, 5520A and 5522A calibrators. Their commands are IEEE 488.2, but not SCPI."""

from collections.abc import Sequence
from math import isclose
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, StrictBool, field_validator

from calrun.bench import (
    Framing,
    Identity,
    Idle,
    InstrumentError,
    InvalidReading,
    Options,
    Reading,
    SerialLine,
    Source,
)
from calrun.errors import InputError
from calrun.schema import Number, amount_in
from calrun_drivers.fluke_outputs import check_output
from calrun_drivers.multimeter import FUNCTIONS, ElectricalQuantity
from calrun_drivers.scpi import ANY_LINE_END, ScpiDriver

HAZARDOUS_VOLTS = 33.0
_COMPENSATED_BELOW_OHMS = 110e3
_SETTLING_SECONDS = 27.0
_UNITS = {
    "voltage": "V", "frequency": "V", "current": "A", "resistance": "OHM", "capacitance": "F",
    "temperature": "CEL",
}  # fmt: skip
_FARADS = {"PF": 1e-12, "NF": 1e-9, "UF": 1e-6, "MF": 1e-3}
_COARSEST_STEP_NEAR_ZERO = {"V": 1e-6, "A": 1e-8, "OHM": 1e-3, "F": 1e-13, "CEL": 0.01}
_FIELD = r"[+-]?\d(?:\.\d+)?E[+-]\d\d"
_OUTPUT = rf"([+-]?\d\.\d+E[+-]\d\d),(\w+),{_FIELD},(\w+),({_FIELD})"


class CalibratorOptions(Options):
    quantity: ElectricalQuantity | Literal["capacitance", "frequency", "temperature"] | None = None
    volts: Annotated[Number, Field(gt=0)] | None = None
    """The amplitude of the signal whose frequency is set."""
    simulates: Literal["B", "E", "J", "K", "N", "R", "S", "T"] | None = None
    """The type of thermocouple whose voltage stands for a temperature."""
    frequency: Annotated[Number, Field(ge=0)] | None = None
    """Needed to set an AC quantity, and ignored by the others."""
    wires: Literal[2, 4] = 4
    """For a resistance."""
    lead_compensation: StrictBool = True
    """Below 110 kΩ. Turn it off for two plain leads, with no sense leads beside them."""
    current_terminal: Literal["aux", "20A", "by-range"] = "aux"
    """`by-range` takes the 20 A terminal for a function whose range is above 3 A."""
    range: Number | None = None
    """The range of the function in hand, which the job supplies."""
    allow_hazardous_voltage: StrictBool = False
    """Consent to more than 33 V."""

    @field_validator("frequency", mode="before")
    @classmethod
    def _in_hertz(cls, value: Any) -> Any:
        return amount_in(value, "Hz") if isinstance(value, str) else value


class _Output(NamedTuple):
    amplitude: float
    unit: str
    second_unit: str
    frequency: float

    def __str__(self) -> str:
        second = "" if self.second_unit == "0" else f" and a second output in {self.second_unit}"
        return f"{self.amplitude:g} {self.unit} at {self.frequency:g} Hz{second}"


class Fluke5522A(ScpiDriver[CalibratorOptions], Source[CalibratorOptions]):
    description = "Fluke 5500A, 5520A or 5522A multi-product calibrator"
    evidence = (
        "Manual excerpts, other programs and the log of one unit in standby. "
        "How it behaves in operate is recalled, as are its limits and what it answers for a "
        "capacitance or a temperature."
    )
    maker = "Fluke"
    identity = "FLUKE,(55(?:00|20|22)A)"
    error_query = "ERR?"
    quantities = (*FUNCTIONS, "capacitance", "frequency", "temperature")
    options_table = CalibratorOptions
    line = SerialLine(9600, "8N1", "xonxoff")
    if_silent = ("The cable. It needs a null-modem cable, on SERIAL 1 FROM HOST.",)
    framing = Framing(command_end="\r\n", reply_end=ANY_LINE_END)

    _in_control = False
    """Whether the present output is one that `set` built up from a reset."""
    _found: _Output | None = None
    revision = 2
    reading_replies = (
        (r"^OUT\?", "{value},"),
        (r"^OUT\?", "[^,]+,V,[^,]+,0,{frequency}"),
        *((r"^OUT\?", f"{{value}},{name},", name[0].lower() + "F") for name in _FARADS),
    )

    @classmethod
    def check_set_point(cls, options: CalibratorOptions, value: float) -> None:
        quantity = cls.main_quantity(options)
        volts = value if quantity.endswith("voltage") else 0.0
        if quantity == "frequency":
            volts = options.volts or 0.0
        if not abs(volts) <= HAZARDOUS_VOLTS and not options.allow_hazardous_voltage:
            raise InputError(
                f"{volts:g} V is hazardous, being above {HAZARDOUS_VOLTS:g} V. If the bench is "
                "safe for it, set allow_hazardous_voltage = true for the calibrator."
            )
        if value < 0 and not quantity.startswith(("dc", "temperature")):
            raise InputError(f"{quantity} cannot be negative, as {value:g} is.")
        if quantity.startswith("ac") and not options.frequency:
            raise InputError(f'{quantity} needs a frequency, like frequency = "1 kHz".')
        if quantity == "frequency":
            check_output("ac-voltage", volts, hertz=value)
        else:
            is_high = bool(cls.terminals(options))
            check_output(
                quantity, value, options.frequency, options.simulates, high_current=is_high
            )

    @classmethod
    def terminals(cls, options: CalibratorOptions) -> str:
        choice = options.current_terminal
        is_high = choice == "20A" or (choice == "by-range" and (options.range or 0) > 3)
        return "20 A" if is_high and cls.main_quantity(options).endswith("current") else ""

    def identify(self) -> Identity:
        identity = super().identify()
        self.link.ask("OPER?", r"(?:\w*> *)?[01]", skip=r"\w*>.*")
        if ">" in self.link.discard():
            raise InstrumentError("sends a prompt. In its setup menu, set REMOTE I/F to comp.")
        return identity

    def save(self) -> dict[str, str]:
        self._found = self._output()
        return {}

    def configure(self) -> None:
        self._in_control = False
        self.drain()

    def read(self) -> Sequence[Reading]:
        self._settle()
        output = self._output()
        if not self._is_operating():
            raise Idle("is in standby, so nothing is on its terminals.")
        self.distrust_errors()
        if not self._is_own_function(output):
            raise InvalidReading(f"puts out {output}, not the {self.quantity} that was asked for.")
        return [Reading.of(self.quantity, self._value_of(output))]

    def set(self, value: float) -> None:
        self.check_set_point(self.options, value)
        try:
            self._program(value)
            self.command("OPER")  # also in operate: it drops to standby on rising past 33 V
            self._settle()
            if not self._is_operating():
                why = "; ".join(self.drain()) or "Check the leads and the load"
                raise InstrumentError(f"went back to standby. {why}.")
        except InstrumentError:
            self._in_control = False
            if self.link.is_open:
                self.link.send("STBY")  # what is on the terminals is unknown
            raise
        self._in_control = True

    def make_safe(self) -> None:
        self._in_control = False
        for _ in range(2):  # the first may have been joined to the stump of a cut command
            self.link.send("STBY")
            if not self._is_operating():
                return
        raise InstrumentError("stays in operate. Press STBY before you touch the leads.")

    @property
    def _unit(self) -> str:
        return _UNITS[self.quantity.split("-")[-1]]

    def _program(self, value: float) -> None:
        options, unit = self.options, self._unit
        self.drain()
        if unit not in ("V", "A") or not (self._in_control and self._is_operating()):
            # A waveform or an offset left on the panel would change what the amplitude means.
            self.command("STBY")
            if self._found and self._found.amplitude:
                self.lose(f"its setting of {self._found}")
            self.link.send("*RST")
            self._settle()
            if self.terminals(options):
                self.command("CUR_POST A20")
        for command in self._commands(value):
            self.command(command)
        if unit == "OHM" and options.lead_compensation and value < _COMPENSATED_BELOW_OHMS:
            self.command(f"ZCOMP WIRE{options.wires}")
        elif unit == "OHM" and options.lead_compensation and options.wires == 4:
            self.remark(
                "warning",
                "does not use its AUX terminals from 110 kΩ up. A meter with four wires needs "
                "its sense leads on NORMAL there.",
            )
        output = self._output()
        step = _COARSEST_STEP_NEAR_ZERO[unit]
        if not (
            self._is_own_function(output)
            and isclose(self._value_of(output), value, rel_tol=1e-4, abs_tol=step)
        ):
            raise InstrumentError(f"is set to {output} instead of {value:g} {unit}.")

    def _commands(self, value: float) -> list[str]:
        options, unit = self.options, self._unit
        match self.quantity:
            case "resistance":
                return [f"OUT {value:.9G} OHM"]
            case "capacitance":
                return [f"OUT {value * 1e6:.9G} UF"]
            case "frequency":
                return [f"OUT {options.volts:.9G} V, {value:.9G} HZ"]
            case "temperature":
                kind = f"TC_TYPE {options.simulates}"
                return ["TSENS_TYPE TC", kind, "TC_REF INT", f"OUT {value:.9G} CEL"]
        hertz = options.frequency if self.quantity.startswith("ac") else 0
        return [f"OUT {value:.9G} {unit}, {hertz:.9G} HZ"]

    def _value_of(self, output: _Output) -> float:
        return output.frequency if self.quantity == "frequency" else output.amplitude

    def _output(self) -> _Output:
        match = self.link.ask("OUT?", _OUTPUT)
        amplitude, unit = float(match[1]), match[2].upper()
        if unit in _FARADS:
            amplitude, unit = amplitude * _FARADS[unit], "F"
        return _Output(amplitude, unit, match[3], float(match[4]))

    def _is_own_function(self, output: _Output) -> bool:
        if (output.unit, output.second_unit) != (self._unit, "0"):
            return False
        if self.quantity == "frequency":
            wanted = self.options.volts or output.amplitude
            return output.frequency > 0 and isclose(output.amplitude, wanted, rel_tol=5e-3)
        if not self.quantity.startswith("ac"):
            return output.frequency == 0
        wanted = self.options.frequency or output.frequency
        return output.frequency > 0 and isclose(output.frequency, wanted, rel_tol=5e-3)

    def _is_operating(self) -> bool:
        return self.ask("OPER?", "[01]") == "1"

    def _settle(self) -> None:
        self.ask("*OPC?", "1", self.patience(_SETTLING_SECONDS))
