"""SDI-12 sensors behind a transparent adapter. Each holds old data until it measures again."""

import re
from math import isfinite

from calrun_simulators.instruments.modbus import checksum
from calrun_simulators.simulator import Simulator

_SECONDS, _TRULY = 1, 0.4
_OTHER_VALUE = "+12.34567"


class Sdi12(Simulator):
    variants = {"service_request": ("early", "late", "lost")}
    trial_options = ({"unit": "°C", "position": 5}, {"unit": "°C", "command": "M"})
    seconds_per_byte = 10 / 1200

    def start(self) -> None:
        self.addresses = list(
            dict.fromkeys(str(c.options.get("address", 0)) for c in self.channels)
        )
        self.data = {address: (["+1.5"], False, 35) for address in self.addresses}
        self.measuring: tuple[str, float] | None = None
        """Who is at work after an M, and until when."""
        self.ready_at = dict.fromkeys(self.addresses, 0.0)
        self._typed = ""

    def settings(self) -> dict[str, object]:
        return {"addresses": self.addresses}

    def receive(self, data: bytes, now: float) -> None:
        self.now = now
        if self.measuring and now < self.measuring[1]:  # any break on the bus aborts it
            self.data[self.measuring[0]] = ([], *self.data[self.measuring[0]][1:])
            self.cancel_output()
        self.measuring = None
        *commands, rest = (self._typed + data.decode("latin-1")).split("!")
        self._typed = rest[-100:]
        for command in commands:
            self.handle(command.strip())

    def handle(self, command: str) -> None:
        address, order = command[:1], command[1:]
        if address not in self.addresses:
            return
        if not order:
            self.say(f"{address}\r\n")
        elif order == "I":
            self.say(f"{address}13calrun  SDI12 100{self._serial(address)}\r\n")
        elif re.fullmatch("[MC]C?[1-9]?", order):
            self._begin(address, order)
        elif re.fullmatch("RC?[0-9]", order):
            self._send(address, "".join(self._values(address, order)), "C" in order)
        elif re.fullmatch("D[0-9]", order):
            values, has_crc, room = self.data[address]
            parts = [""]
            for value in values if self.now >= self.ready_at[address] else ():
                parts += [""] * (len(parts[-1] + value) > room)
                parts[-1] += value
            self._send(address, "".join(parts[int(order[1]) :][:1]), has_crc)

    def _serial(self, address: str) -> str:
        channel = next(c for c in self.channels if str(c.options.get("address", 0)) == address)
        own = self.serial if address == self.addresses[0] else channel.options.get("serial")
        return str(own or f"S{ord(address)}")

    def _begin(self, address: str, order: str) -> None:
        values, is_concurrent = self._values(address, order), order[0] == "C"
        self.data[address] = values, order[1:2] == "C", 75 if is_concurrent else 35
        self.ready_at[address] = self.now + _TRULY
        self.say(f"{address}{_SECONDS:03}{len(values):0{1 + is_concurrent}}\r\n")
        if not is_concurrent:
            self.measuring = address, self.ready_at[address]
            if (when := self.variant["service_request"]) != "lost":
                self.say(f"{address}\r\n", after=_TRULY if when == "early" else _SECONDS + 0.3)

    def _values(self, address: str, order: str) -> list[str]:
        """The channels that the job has on this command, and others in between."""
        values = {}
        for channel in self.channels:
            options = channel.options
            asked = (order, str(options.get("command", "MC")))
            same = len({x[0].replace("C", "M") + x[1:].lstrip("C") for x in asked}) == 1
            if same and str(options.get("address", 0)) == address:
                value = channel.measure(options.get("unit", "°C"), self.now)
                values[options.get("position", 1)] = _in_seven_digits(value)
        return [values.get(at, _OTHER_VALUE) for at in range(1, max(values, default=0) + 1)]

    def _send(self, address: str, values: str, has_crc: bool) -> None:
        crc = checksum((address + values).encode(), 0)
        tail = bytes([64 + crc // 4096, 64 + crc // 64 % 64, 64 + crc % 64]).decode() * has_crc
        self.say(f"{address}{values}{tail}\r\n")


def _in_seven_digits(value: float) -> str:
    if not (isfinite(value) and abs(value) < 1e7):
        return "-9999"
    return f"{value:+.{7 - len(str(int(abs(value))))}f}"
