"""The Vaisala HMP155 humidity probe and HMT330 transmitter."""

from collections.abc import Sequence
from typing import Literal

from calrun.bench import InvalidReading, NotReady, Reading
from calrun_drivers.hygrometer import QUANTITIES, readings
from calrun_drivers.vaisala import Vaisala, VaisalaOptions

_VALUE = r" *(-?\d{1,3}\.\d+|[*.]+) *"
_READING = rf"RH={_VALUE}%RH T={_VALUE}'([CF]) ([01]{{4}}) +([NHSX])[ \d.-]*"
_FROZEN = {"H": "purging its sensor", "S": "cooling after a purge", "X": "heating its sensor"}


class HumidityOptions(VaisalaOptions):
    temperature_sensor: Literal["T", "Ta"] = "T"
    """`T` sits beside the humidity sensor; `Ta` is the additional probe for the air."""


class _Hygrometer(Vaisala[HumidityOptions]):
    quantities = QUANTITIES
    options_table = HumidityOptions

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


class Hmp155(_Hygrometer):
    description = "Vaisala HMP155 humidity and temperature probe"
    evidence = (
        "Manual excerpts, two other drivers and captured output. The replies to VERS and OPEN, "
        "and that a purge freezes the values, are recalled."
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
