"""HP, Agilent and Keysight 34970A and 34972A scanners. A reading is a scan of one channel."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated

from pydantic import AfterValidator, Field

from calrun.bench import Framing, SerialLine
from calrun.schema import Number
from calrun_drivers.multimeter import ON, READING, MeterOptions, Multimeter, one_of

_UNIT_FIELDS = {
    "dc-voltage": "V(?: ?DC)?",
    "ac-voltage": "V(?: ?AC)?",
    "dc-current": "A(?: ?DC)?",
    "ac-current": "A(?: ?AC)?",
    "resistance": "OHM",
}
_CYCLES = (0.02, 0.2, 1, 2, 10, 20, 100, 200)
_SCAN = "ROUT:SCAN"


class ScannerOptions(MeterOptions):
    nplc: Annotated[Number, AfterValidator(partial(one_of, _CYCLES))] = 10
    channel: Annotated[int, Field(ge=101, le=340)] = 101
    """The slot's digit, then two for the channel. Four wires also take the paired channel."""


class Keysight34970A(Multimeter[ScannerOptions]):
    description = "HP, Agilent or Keysight 34970A or 34972A scanner"
    evidence = (
        "Manual excerpts, three other drivers and logged replies. The factory baud rate, the "
        "queries of a channel's settings and the unit fields other than OHM are recalled."
    )
    maker = "Keysight"
    identity = "(?:HEWLETT-PACKARD|(?:Agilent|Keysight) Technologies),(3497[02]A)"
    options_table = ScannerOptions
    line = SerialLine(57600, "8N1", "xonxoff")
    other_lines = (SerialLine(9600, "8N1", "xonxoff"),)
    if_silent = ("The cable or the port. It needs a null-modem cable, and RS-232 chosen.",)
    clear_on_open = False
    framing = Framing(reply_end=r"\r?\n")
    shared_settings = (
        "TRIG:SOUR",
        "TRIG:COUN",
        *(f"FORM:READ:{field}" for field in ("UNIT", "TIME", "CHAN", "ALAR")),
    )
    reading_replies = ((r"^READ\?", "{value} [^,]*,{.channel}$"),)

    @property
    def _list(self) -> str:
        return f"(@{self.options.channel})"

    def query(self, header: str) -> str:
        return f"{header}? {self._list}"

    def save(self) -> dict[str, str]:
        self.drain()
        return {
            **self._channel_settings(),
            _SCAN: self._scan_list(),
            **self.settings(self.shared_settings),
        }

    def set_up(self) -> Mapping[str, str]:
        size = f"{self.options.range:G}" if self.options.range else "AUTO"
        self.command("ABOR", f"CONF:{self.function} {size},{self._list}")
        if self.integrates:
            self.command(f"{self.function}:NPLC {self.options.nplc:G},{self._list}")
        self.command("FORM:READ:UNIT ON", "FORM:READ:CHAN ON")  # CONF turned every field off
        return {"FORM:READ:UNIT?": ON, "FORM:READ:CHAN?": ON}

    def measure(self) -> str:
        self.command(f"{_SCAN} {self._list}")
        pattern = rf"{READING} {_UNIT_FIELDS[self.quantity]},{self.options.channel}"
        return self.ask("READ?", pattern, self.reading_timeout).split()[0]

    def restore(self, found: Mapping[str, str]) -> None:
        self.drain()
        if configuration := found.get("CONF"):
            separator = "," if " " in configuration else " "
            self.command(f"CONF:{configuration}{separator}{self._list}")
        for header, value in found.items():
            if header not in ("CONF", _SCAN, *self.shared_settings):
                self.command(f"{header} {value},{self._list}")
        # Refused while a listed channel is half of another driver's four-wire pair.
        # That driver sends the same list when its own turn comes.
        self.attempt(f"{_SCAN} {found[_SCAN]}")
        self.put_back({header: found[header] for header in self.shared_settings if header in found})

    def _channel_settings(self) -> dict[str, str]:
        reply = self.probe(self.query("CONF"), r'"[A-Z:]+(?: [\w+.,-]+)?"')
        if reply is None:
            return {}
        configuration = reply.strip('"')
        function = configuration.split()[0].upper()
        headers = ["UNIT:TEMP"] if function == "TEMP" else []
        if re.fullmatch(r"(VOLT|CURR)(:[AD]C)?|F?RES", function):
            headers.append(f"{function}:RANG:AUTO")
        if re.fullmatch(r"(VOLT|CURR)(:DC)?|F?RES|TEMP", function):
            headers.append(f"{function}:NPLC")
        found = {header: value for header in headers if (value := self.probe(self.query(header)))}
        return {"CONF": configuration, **found}

    def _scan_list(self) -> str:
        block = self.link.ask(f"{_SCAN}?", r"#(\d)(\d+)(\(@[\d,:]*\))")
        if len(block[2]) != int(block[1]) or len(block[3]) != int(block[2]):
            self.link.reject(f"gave the scan list {block[0]}, whose length is wrong.")
        return block[3]
