"""The Vaisala HMP155 humidity probe and HMT330 transmitter."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Literal

from calrun.bench import InvalidReading, NoReply, NotReady, Reading, WrongInstrument
from calrun_drivers.hygrometer import QUANTITIES, readings
from calrun_drivers.vaisala import Vaisala, VaisalaOptions
from calrun_drivers.vaisala_formats import STATUS

_VALUE = r"-?\d{1,3}\.\d+|[*.]+"
_READING = (
    rf"RH= *(?P<RH>{_VALUE}) *%RH T= *(?P<T>{_VALUE}) *(?P<T_unit>'[CF]) "
    rf"(?P<ERR>[01]{{4}}) +{STATUS}"
)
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
        ("^SEND", r"(.* )?RH={humidity}"),
        ("^SEND", r".* T={temperature} *'C"),
        ("^SEND", r".* T={temperature} *'F", "°F"),
    )

    @property
    def fields(self) -> str:
        return f'"RH=" 3.3 RH U3 " T=" {self.options.temperature_sensor} U2 " " ERR " " STAT'

    @property
    def needed_units(self) -> Mapping[str, str]:
        return {"RH": "%RH", self.options.temperature_sensor.upper(): "'[CF]"}

    @property
    def needed_flags(self) -> tuple[str, ...]:
        return ("ERR", "STAT")

    def read(self) -> Sequence[Reading]:
        fields = self._measure(_READING)
        sensor = self.options.temperature_sensor.upper() if self.kept else "T"
        humidity, temperature, scale = fields["RH"], fields[sensor], fields[f"{sensor}_unit"][-1]
        flags, status = fields.get("ERR", "0000"), fields.get("STAT", "N")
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

    def _banner(self) -> re.Match[str]:
        try:
            return self.link.synchronise(
                self._version_query, self.banner, timeout=self.patience(0) / 2
            )
        except (NoReply, WrongInstrument) as error:
            # The reply to VERS is recalled. The listing begins with the banner too, but it is
            # not for a shared line.
            if not self.polled and self._version_query != "?":
                with suppress(NoReply, WrongInstrument):
                    version = self.link.synchronise("?", self.banner)
                    self._version_query = "?"
                    return version
            raise self.explained(error) from None

    def _open(self) -> None:
        # The reply to OPEN is recalled. All others were closed, so whoever answers VERS is it.
        greeting = self.tell(f"OPEN {self.options.address}", "opened.*\n")
        self.version()
        if "opened" not in greeting and not self._is_shared:  # it may have listened all along
            self._look_at_listener()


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
        line = self.tell("SEND", r"=.*\n")
        if re.search(_READING, line):  # it is identified again after a fault
            return self._reading_format(self._has_checksum)
        if not re.search(_FACTORY_LINE, line):
            self.link.reject(
                "does not show its output format, which could then not be put back. "
                "Note it down, and send FORM / for the default."
            )
        return "/"
