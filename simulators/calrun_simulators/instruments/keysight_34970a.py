"""A 34970A with 34901A cards, found set for a timed scan of thermocouples in °F.

Its first channel is scaled, has an alarm and a fixed reference junction. `CONF` resets all these.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from math import isfinite

from calrun_simulators.instruments.multimeter import OHMS, OVERLOAD, VOLTS, Multimeter, Setup
from calrun_simulators.instruments.scpi import Call, Handler, Refused, setting

_UNITS = {"VOLT": "VDC", "VOLT:AC": "VAC", "CURR": "ADC", "CURR:AC": "AAC"}
_FIELDS = {"unit": "UNIT", "time": "TIME", "channel": "CHANnel", "alarm": "ALARm"}
_CHANNELS = dict.fromkeys(slot + n for slot in (100, 200, 300) for n in range(1, 23))


@dataclass
class _Input(Setup):
    function: str = "VOLT"
    probe: str = ""
    unit: str = "C"
    high_impedance: bool = False
    delay: float | None = None
    scaled: bool = False
    gain: float = 1.0
    offset: float = 0.0
    label: str = '"VDC"'
    upper: float = 0.0
    lower: float = 0.0
    upper_on: bool = False
    lower_on: bool = False
    junction: str = "INT"
    junction_at: float = 0.0
    checked: bool = False


@dataclass
class _Fields:
    unit: bool = False
    time: bool = False
    channel: bool = False
    alarm: bool = False
    clock: str = "REL"


class Keysight34970A(Multimeter):
    variants = {
        "model": ("34970A", "34972A", "DAQ970A"),
        "found": ("idle", "scanning", "holding readings"),
        "terminator": ("crlf", "lf"),
        "unit_field": ("long", "short"),
    }
    in_use_when = {"found": ("scanning", "holding readings")}
    filters = {3: 7.0, 20: 1.0, 200: 0.12}
    seconds_per_byte = 10 / 57600
    no_error = '+0,"No error"'
    error_form = '{0:+d},"{1}"'
    ranges = {
        **dict.fromkeys(("VOLT", "VOLT:AC"), (*VOLTS[:-1], 300.0)),
        **dict.fromkeys(("CURR", "CURR:AC"), (0.01, 0.1, 1.0)),
        **dict.fromkeys(("RES", "FRES"), OHMS),
    }
    cycles = (0.02, 0.2, 1, 2, 10, 20, 100, 200)
    default_cycles = 1

    def identity(self) -> str:
        if self.variant["model"] == "34970A":
            return f"HEWLETT-PACKARD,34970A,{self.serial or 0},13-2-2"
        if self.variant["model"] == "DAQ970A":
            return f"Keysight Technologies,DAQ970A,{self.serial or 'MY59012524'},A.03.02-01.00"
        return f"Agilent Technologies,34972A,{self.serial or 'MY49018071'},1.16-1.12-02-02"

    def power_on(self) -> None:
        if not hasattr(self, "inputs"):  # the whole set-up is kept through a power cut
            self.reset()
        self.armed = False

    def reset(self) -> None:
        super().reset()
        self.inputs = {
            n: _Input(1.0, 1, function="CURR") if n % 100 > 20 else _Input(300.0, 1)
            for n in _CHANNELS
        }
        self.scan: list[int] = []
        self.interval = 0.0
        self.fields = _Fields()

    def leave_used(self) -> None:
        self.scan = [101, 102, 111]
        for number in self.scan:
            self.inputs[number] = _Input(1.0, 2, function="TEMP", probe="TC,K", unit="F")
        self.fields.time = True
        self.trigger_source, self.trigger_count = "TIM", OVERLOAD
        self.interval, self.fields.clock = 60.0, "ABS"
        first = self.inputs[101]
        first.scaled, first.gain, first.offset, first.label = True, 1.002, -0.15, '"#F"'
        first.lower, first.upper, first.upper_on = -40.0, -10.0, True
        first.junction, first.junction_at, first.delay = "FIX", 23.0, 0.5
        if self.variant["found"] != "idle":
            self.memory = ["+7.00000000E+01"] * 12000
        self.armed = self.variant["found"] == "scanning"

    def reset_trigger(self) -> None:
        """Stored readings outlast all but a new scan."""
        stored = getattr(self, "memory", [])
        super().reset_trigger()
        self.memory, self.interval = stored, 0.0

    def read(self, call: Call) -> str | None:
        reply = super().read(call)
        if self.variant["model"] != "DAQ970A":
            self.memory = []
        return reply

    def has_high_impedance(self, setup: Setup) -> bool:
        return isinstance(setup, _Input) and setup.high_impedance

    @property
    def compensable(self) -> tuple[str, ...]:
        return ("RES", "FRES")

    def settings(self) -> dict[str, object]:
        # Under autoranging the range is only where the last reading fell.
        inputs = {
            str(n): vars(each) | ({"range": None} if each.autorange else {})
            for n, each in self.inputs.items()
        }
        trigger = self.trigger_source, self.trigger_count, self.interval
        log = {"scanning": self.armed, "stored": len(self.memory) * (len(self.memory) > 1)}
        return {"scan": [*self.scan], "trigger": trigger, **log, **vars(self.fields), **inputs}

    def commands(self) -> Mapping[str, Handler]:
        thermometer = partial(self.setup_of, "TEMP")
        table: dict[str, Handler] = {
            **super().commands(),
            "CONFigure?": self._configuration,
            "CONFigure:TEMPerature": partial(self.configure, "TEMP"),
            "ROUTe:SCAN": lambda call: self._set_scan(_listed(call)),
            "ROUTe:SCAN?": self._scan_block,
            "ROUTe:SCAN:SIZE?": lambda call: f"{len(self.scan):+d}",
            "SYSTem:CTYPe?": lambda call: "HEWLETT-PACKARD,34901A,0,2.3",
            **setting("[SENSe:]TEMPerature:NPLCycles", thermometer, "nplc", self.nplc, "{:+.8E}"),
            **setting(
                "UNIT:TEMPerature", thermometer, "unit", lambda call: call.choice(*"CFK"), "{}"
            ),
        }
        del table["[SENSe:]FUNCtion"]
        table |= self._channel_commands() | {
            "DATA:POINts?": lambda call: f"{len(self.memory):+d}",
            "STATus:OPERation:CONDition?": lambda call: f"{16 * self.armed:+d}",
            **setting("TRIGger:TIMer", self.itself, "interval", _any_number, "{:+.8E}"),
            **setting("FORMat:READing:TIME:TYPE", lambda _: self.fields, "clock", _clock, "{}"),
        }
        for name, form in _FIELDS.items():
            table |= setting(f"FORMat:READing:{form}", lambda _: self.fields, name, Call.boolean)
        return table

    def _channel_commands(self) -> dict[str, Handler]:
        each, number = self._input_of, "{:+.8E}"
        couple, thermometer = (
            "[SENSe:]TEMPerature:TRANsducer:TCouple",
            partial(self.setup_of, "TEMP"),
        )
        is_daq = self.variant["model"] == "DAQ970A"
        impedance = "[SENSe:]VOLTage[:DC]:IMPedance:AUTO" if is_daq else "INPut:IMPedance:AUTO"
        return {
            **self.delay_commands("ROUTe:CHANnel:DELay", each),
            **setting(impedance, partial(self.setup_of, "VOLT"), "high_impedance", Call.boolean),
            **setting("CALCulate:SCALe:STATe", each, "scaled", Call.boolean),
            **setting("CALCulate:SCALe:GAIN", each, "gain", _any_number, number),
            **setting("CALCulate:SCALe:OFFSet", each, "offset", _any_number, number),
            **setting("CALCulate:SCALe:UNIT", each, "label", Call.word, "{}"),
            **setting("CALCulate:LIMit:UPPer", each, "upper", self._upper, number),
            **setting("CALCulate:LIMit:LOWer", each, "lower", self._lower, number),
            **setting("CALCulate:LIMit:UPPer:STATe", each, "upper_on", Call.boolean),
            **setting("CALCulate:LIMit:LOWer:STATe", each, "lower_on", Call.boolean),
            **setting(f"{couple}:RJUNction", thermometer, "junction_at", _any_number, number),
            **setting(f"{couple}:RJUNction:TYPE", thermometer, "junction", _junction, "{}"),
            **setting(f"{couple}:CHECk", thermometer, "checked", Call.boolean),
        }

    def _upper(self, call: Call) -> float:
        return call.number(self._input_of(call).lower, 1e15)

    def _lower(self, call: Call) -> float:
        return call.number(-1e15, self._input_of(call).upper)

    def execute(self, form: str, call: Call) -> str | None:
        """A setting or its query is carried out once for each channel of its list."""
        if self.armed and not form.endswith("?") and not form.startswith(("ABOR", "*")):
            raise Refused(261, "Not able to execute while scan initiated")
        handler = self._table[form]
        if not _is_of_channels(form):
            return handler(call)
        calls = _for_each_listed(call) if call.words else None
        if calls is None:
            calls = [Call(call.words, number) for number in self.scan]
        replies = []
        for each in calls:
            if reply := handler(each):
                replies.append(reply)
        return ",".join(replies) or None

    def setup_of(self, name: str, call: Call) -> _Input:
        setup = self.inputs[call.suffix or 101]
        if setup.function != name:
            raise Refused(-221)
        return setup

    def function_name(self, call: Call) -> str:
        return self._input_of(call).function

    def configure(self, name: str, call: Call) -> None:
        numbers = _listed(call)
        for number in numbers:
            if name.startswith("CURR") != (number % 100 > 20):
                raise Refused(308, "Channel not able to perform requested operation")
            if name == "FRES" and number % 100 > 10:
                raise Refused(306, "Part of a 4-wire pair")
        for number in numbers:
            if name == "TEMP":
                probe = f"{call.word(0)},{call.word(1)}"
                self.inputs[number] = _Input(1.0, 1, function=name, probe=probe)
            else:
                self.inputs[number] = _Input(**vars(self.configured(name, call)), function=name)
        self.scan = numbers
        self.fields = _Fields()
        self.reset_trigger()

    def acquire(self) -> str:
        if not self.scan:
            raise Refused(113, "Channel list: empty scan list")
        return ",".join(map(self._reading, self.scan))

    def _reading(self, number: int) -> str:
        each, port = self.inputs[number], self.channel("channel", number, 101)
        self.take(each.delay or 0.0)
        if each.function == "TEMP":
            self.take(each.nplc / 25)
            celsius = port.sense("temperature", self.now) if port else float("inf")
            value = {"C": celsius, "F": celsius * 1.8 + 32, "K": celsius + 273.15}[each.unit]
            value, unit = value if isfinite(value) else OVERLOAD, each.unit
        else:
            value, unit = self.convert(port, each.function, each), _UNITS.get(each.function, "OHM")
        if each.scaled and abs(value) != OVERLOAD:
            value, unit = value * each.gain + each.offset, each.label.strip('"')
        if self.variant["unit_field"] == "short" and unit != "OHM":
            unit = unit[0]
        fields = self.fields
        return (
            f"{value:+.8E}"
            + f" {unit}" * fields.unit
            + f",{self.busy_until - self.now:013.3f}" * fields.time
            + f",{number}" * fields.channel
            + ",0" * fields.alarm
        )

    def _input_of(self, call: Call) -> _Input:
        return self.inputs[call.suffix or 101]

    def _set_scan(self, numbers: list[int]) -> None:
        if any(n - 10 in self.inputs and self.inputs[n - 10].function == "FRES" for n in numbers):
            raise Refused(306, "Part of a 4-wire pair")
        self.scan = numbers

    def _scan_block(self, call: Call) -> str:
        text = f"(@{','.join(map(str, self.scan))})"
        return f"#{len(str(len(text)))}{len(text)}{text}"

    def _configuration(self, call: Call) -> str:
        each = self._input_of(call)
        probe = each.probe and f"{each.probe},"
        return f'"{each.function} {probe}{each.range:+.6E},{each.range * 3e-6:+.6E}"'


@cache
def _is_of_channels(form: str) -> bool:
    return form.startswith(("[SENSe:]", "UNIT", "CONFigure?", "CALC", "INP", "ROUTe:CHAN"))


def _listed(call: Call) -> list[int]:
    numbers = call.channels()
    if numbers and not (numbers[0] in _CHANNELS and numbers[-1] in _CHANNELS):
        raise Refused(112, "Channel list: channel number out of range")
    return sorted({number for number in numbers if number in _CHANNELS})


@lru_cache(maxsize=1024)
def _for_each_listed(call: Call) -> Sequence[Call] | None:
    """The call for each channel of its list, if it has one."""
    if not call.words[-1].startswith("("):
        return None
    return tuple(Call(call.words[:-1], number) for number in _listed(call))


def _any_number(call: Call) -> float:
    return call.number(-1e15, 1e15)


def _clock(call: Call) -> str:
    return call.choice("ABSolute", "RELative")


def _junction(call: Call) -> str:
    return call.choice("INTernal", "EXTernal", "FIXed")
