"""HP, Agilent and Keysight 34970A and 34972A scanners. A reading is a scan of one channel."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated

from pydantic import AfterValidator, Field

from calrun.bench import Framing, SerialLine
from calrun.schema import Number
from calrun_drivers.multimeter import ON, READING, Expected, MeterOptions, Multimeter, one_of
from calrun_drivers.scpi import NUMBER

_UNIT_FIELDS = {
    "dc-voltage": "V(?: ?DC)?",
    "ac-voltage": "V(?: ?AC)?",
    "dc-current": "A(?: ?DC)?",
    "ac-current": "A(?: ?AC)?",
    "resistance": "OHM",
}
_CYCLES = (0.02, 0.2, 1, 2, 10, 20, 100, 200)
_SCAN = "ROUT:SCAN"
_SCANNING = 16
_OF_A_SENSOR = {
    "TC": ("TC:RJUN", "TC:RJUN:TYPE", "TC:CHEC"),
    "RTD": ("RTD:RES", "RTD:OCOM"),
    "FRTD": ("FRTD:RES", "FRTD:OCOM"),
}
# Each switch with its values. One limit may not pass the other, which is 0 after CONF, so
# `restore` sends what was refused a second time.
_SWITCHED = {
    "CALC:SCAL:STAT": ("CALC:SCAL:GAIN", "CALC:SCAL:OFFS", "CALC:SCAL:UNIT"),
    "CALC:LIM:UPP:STAT": ("CALC:LIM:UPP",),
    "CALC:LIM:LOW:STAT": ("CALC:LIM:LOW",),
}


class ScannerOptions(MeterOptions):
    nplc: Annotated[Number, AfterValidator(partial(one_of, _CYCLES))] = 10
    channel: Annotated[int, Field(ge=101, le=340)] = 101
    """The slot's digit, then two for the channel. Four wires also take the paired channel."""


class Keysight34970A(Multimeter[ScannerOptions]):
    description = (
        "HP, Agilent or Keysight 34970A or 34972A scanner; the DAQ970A and DAQ973A are unproven"
    )
    evidence = (
        "Manual excerpts, three other drivers and logged replies. The factory baud rate, the "
        "queries of a channel's settings and the unit fields other than OHM are recalled. "
        "How a DAQ970A words a reading is unconfirmed."
    )
    maker = "Keysight"
    identity = "(?:HEWLETT-PACKARD|(?:Agilent|Keysight) Technologies),(3497[02]A|DAQ97[03]A)"
    unproven = ("DAQ970A", "DAQ973A")
    delay_header = "ROUT:CHAN:DEL"
    options_table = ScannerOptions
    line = SerialLine(57600, "8N1", "xonxoff")
    other_lines = (SerialLine(9600, "8N1", "xonxoff"),)
    if_silent = ("The cable or the port. It needs a null-modem cable, and RS-232 chosen.",)
    clear_on_open = False
    framing = Framing(reply_end=r"\r?\n")
    shared_settings = (
        "TRIG:SOUR",
        "TRIG:COUN",
        "TRIG:TIM",
        "FORM:READ:TIME:TYPE",
        *(f"FORM:READ:{field}" for field in ("UNIT", "TIME", "CHAN", "ALAR")),
    )
    reading_replies = ((r"^READ\?", "{value} [^,]*,{.channel}$"),)

    @property
    def _list(self) -> str:
        return f"(@{self.options.channel})"

    def query(self, header: str) -> str:
        return f"{header}? {self._list}"

    def order(self, header: str, value: object) -> str:
        return f"{header} {value},{self._list}"

    @property
    def compensable(self) -> tuple[str, ...]:
        return ("RES", "FRES")

    def in_use(self) -> Sequence[str]:
        self.drain()
        # The event register would tell too, but reading that clears it.
        is_scanning = int(float(self.probe("STAT:OPER:COND?", NUMBER) or 0)) & _SCANNING
        return ["its running scan"] * bool(is_scanning) + self.stored_readings()

    def save(self) -> dict[str, str]:
        self.drain()
        return {
            **self._channel_settings(),
            _SCAN: self._scan_list(),
            **self.settings(self.shared_settings),
        }

    def set_up(self) -> Expected:
        size = f"{self.options.range:G}" if self.options.range else "AUTO"
        self.command("ABOR", f"CONF:{self.function} {size},{self._list}")
        if self.integrates:
            self.command(f"{self.function}:NPLC {self.options.nplc:G},{self._list}")
        self.command("FORM:READ:UNIT ON", "FORM:READ:CHAN ON")  # CONF turned every field off
        impedance = self.raise_input_resistance([self._impedance])
        return {"FORM:READ:UNIT?": ON, "FORM:READ:CHAN?": ON, **impedance}

    def measure(self) -> str:
        self.command(f"{_SCAN} {self._list}")
        pattern = rf"{READING} {_UNIT_FIELDS[self.quantity]},{self.options.channel}"
        return self.ask("READ?", pattern, self.reading_timeout).split()[0]

    def restore(self, found: Mapping[str, str]) -> None:
        self.drain()
        commands = []
        if configuration := found.get("CONF"):
            separator = "," if " " in configuration else " "
            self.command("ABOR")  # the way out may come before the set-up
            commands.append(f"CONF:{configuration}{separator}{self._list}")
        for header, value in found.items():
            if header not in ("CONF", _SCAN, *self.shared_settings):
                commands.append(self.order(header, value))
        refused = [command for command in commands if self.attempt(command)]
        # Refused while a listed channel is half of another driver's four-wire pair.
        # That driver sends the same list when its own turn comes.
        self.attempt(f"{_SCAN} {found[_SCAN]}")
        try:
            self.put_back({key: found[key] for key in self.shared_settings if key in found})
        finally:
            self.insist(refused)

    @property
    def _impedance(self) -> str:
        return "VOLT:DC:IMP:AUTO" if self.model.startswith("DAQ") else "INP:IMP:AUTO"

    def _channel_settings(self) -> dict[str, str]:
        """All that `CONF` resets on this channel."""
        reply = self.probe(self.query("CONF"), r'"[A-Z:]+(?: [\w+.,-]+)?"')
        if reply is None:
            self.lose(f"the set-up of channel {self.options.channel}")
            return {}
        configuration = reply.strip('"')
        found = {"CONF": configuration} | self.settings(self._headers(configuration), self.query)
        automatic = f"{self.delay_header}:AUTO"
        if self.settings([automatic], self.query).get(automatic) == "0":
            found |= self.settings([self.delay_header], self.query)
        for switch, values in _SWITCHED.items():
            # Values that are switched off now may be switched on again tomorrow.
            if state := self.settings([switch], self.query):
                found |= self.settings(values, self.query) | state
        return found

    def _headers(self, configuration: str) -> list[str]:
        function, _, parameters = configuration.upper().partition(" ")
        of_a_sensor = _OF_A_SENSOR.get(parameters.split(",")[0], ())
        patterns = {
            "UNIT:TEMP": "TEMP",
            f"{function}:RANG:AUTO": "(VOLT|CURR)(:[AD]C)?|F?RES",
            f"{function}:NPLC": "(VOLT|CURR)(:DC)?|F?RES|TEMP",
            f"{function}:BAND": "(VOLT|CURR):AC",
            f"{function}:OCOM": "F?RES",
            self._impedance: "VOLT(:DC)?",
            **{f"TEMP:TRAN:{header}": "TEMP" for header in of_a_sensor},
        }
        return [header for header, pattern in patterns.items() if re.fullmatch(pattern, function)]

    def _scan_list(self) -> str:
        block = self.link.ask(f"{_SCAN}?", r"#(\d)(\d+)(\(@[\d,:]*\))")
        if len(block[2]) != int(block[1]) or len(block[3]) != int(block[2]):
            self.link.reject(f"gave the scan list {block[0]}, whose length is wrong.")
        return block[3]
