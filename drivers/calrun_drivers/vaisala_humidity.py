"""The Vaisala HMP155 humidity probe and HMT330 transmitter."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from calrun.bench import InvalidReading, NoReply, NotReady, Reading, WrongInstrument
from calrun_drivers.hygrometer import QUANTITIES, readings
from calrun_drivers.vaisala import Vaisala, VaisalaOptions

_VALUE = r" *(-?\d{1,3}\.\d+|[*.]+) *"
_READING = rf"RH={_VALUE}%RH T={_VALUE}'([CF]) ([01]{{4}}) +([NHSX])[ \d.-]*"
_FACTORY_LINE = r"RH= *[\d*]+\.[\d*] %RH T= *-?[\d*]+\.[\d*] '[CF]"
_FROZEN = {"H": "purging its sensor", "S": "cooling after a purge", "X": "heating its sensor"}


class HumidityOptions(VaisalaOptions):
    temperature_sensor: Literal["T", "Ta"] = "T"
    """`T` sits beside the humidity sensor; `Ta` is the additional probe for the air."""


class _Hygrometer(Vaisala[HumidityOptions]):
    quantities = QUANTITIES
    options_table = HumidityOptions
    _version_query = "VERS"
    reading_replies = (
        ("^SEND", r"(A *\d+ )?RH={humidity}"),
        ("^SEND", r".* T={temperature} *'C"),
        ("^SEND", r".* T={temperature} *'F", "°F"),
    )

    @property
    def fields(self) -> str:
        return f'"RH=" 3.3 RH U3 " T=" {self.options.temperature_sensor} U2 " " ERR " " STAT'

    def read(self) -> Sequence[Reading]:
        humidity, temperature, scale, flags, status = self._measure(_READING)
        if status in _FROZEN:
            raise NotReady(f"is {_FROZEN[status]}, and holds its last values until it ends.")
        if "*" in humidity + temperature or "1" in flags:
            raise InvalidReading(
                f"has no valid reading: it sent RH={humidity} and "
                f"{self.options.temperature_sensor}={temperature} with error flags {flags}."
            )
        if status != "N" and (status, self.options.temperature_sensor) != ("h", "Ta"):
            raise InvalidReading(
                "warms its probe, which is then not at the temperature of the air. Switch that "
                'off, or set temperature_sensor = "Ta" if it has the additional probe.'
            )
        return readings(self.quantity, humidity, temperature, scale)

    def _version(self) -> str:
        try:
            return self.link.synchronise(self._version_query, self.banner, timeout=1.5)[1]
        except (NoReply, WrongInstrument):
            # The reply to VERS is recalled. The listing begins with the banner too, but it is
            # not for a shared line.
            if not self.polled and self._version_query != "?":
                with suppress(NoReply, WrongInstrument):
                    version = self.link.synchronise("?", self.banner)[1]
                    self._version_query = "?"
                    return version
            raise

    def _open(self) -> None:
        # The reply to OPEN is recalled. All others were closed, so whoever answers VERS is it.
        self._tell(f"OPEN {self.options.address}")
        self._version()


class Hmp155(_Hygrometer):
    description = "Vaisala HMP155 humidity and temperature probe"
    evidence = (
        "Manual excerpts, two other drivers and captured output. The replies to VERS and OPEN, "
        "the checksum, and that a purge freezes the values, are recalled."
    )
    model = "HMP155"
    serial_field = "SNUM"
    longest_format = 73
    stop_commands = 5  # it cannot hear while it talks on two wires


class Hmt330(_Hygrometer):
    description = "Vaisala HMT330 humidity and temperature transmitter"
    evidence = (
        "Manual excerpts on the output format. The rest is recalled, or taken from the HMP155: "
        "no other driver or captured output was found."
    )
    model = "HMT330"

    def _unshown_format(self) -> str:
        """That it shows its format is taken from the HMP155. The factory's is known by its line."""
        line = self._tell("SEND")
        if re.search(_READING, line):  # it is identified again after a fault
            return self._reading_format(self._has_checksum)
        if not re.search(_FACTORY_LINE, line):
            self.link.reject(
                "does not show its output format, which could then not be put back. "
                "Note it down, and send FORM / for the default."
            )
        return "/"
