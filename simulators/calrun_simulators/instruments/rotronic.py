"""Rotronic HygroClip 2 probes, which answer RDD and nothing else."""

import re
from math import isfinite

from calrun_simulators.channel import Channel
from calrun_simulators.simulator import Simulator

_START_UP = 1.5  # s


class HygroClip2(Simulator):
    variants = {
        "scale": ("C", "F"),
        "humidity_unit": ("%rh", "%RH"),
        "calculated": ("none", "stale", "dew point"),
        "dashes": ("---.--", "---.- "),
    }
    seconds_per_byte = 10 / 19200
    reply_delay = 0.2

    def start(self) -> None:
        self.alarm = 0
        self._ready_at = 0.0

    def restart(self) -> None:
        self._ready_at = self.now + _START_UP

    def settings(self) -> dict[str, object]:
        return {"scale": self.variant["scale"]}

    def handle(self, command: str) -> None:
        request = re.fullmatch(r"\{[F ](\d\d)RDD(.)", command)
        if not request or request[2] not in ("}", _checksum(command[:-1])):
            return
        for index, channel in enumerate(self.channels):
            address = int(channel.options.get("address", 99)) % 99
            if int(request[1]) in (address, 99):
                serial = channel.options.get("serial") or (index == 0 and self.serial)
                body = self._body(channel, address, serial or str(61114634 + address).zfill(10))
                self.say(body + _checksum(body) + "\r")

    def _body(self, channel: Channel, address: int, serial: str) -> str:
        degrees = "°" + self.variant["scale"]
        calculated = self.variant["calculated"]
        fields = [
            f"{{F{address:02d}rdd 001",
            *(self._value(channel, "humidity"), self.variant["humidity_unit"], "000", "="),
            *(self._value(channel, "temperature"), degrees, "000", "="),
            "Dp" if calculated == "dew point" else "nc",
            "---.- " if calculated == "none" else self._value(channel, "dew-point"),
            *(degrees, "000", " ", "001", "V2.0-2", serial, "HC2".ljust(12), f"{self.alarm:03d}"),
        ]
        return ";".join(fields) + ";"

    def _value(self, channel: Channel, quantity: str) -> str:
        value = channel.sense(quantity, self.now)
        if self.now < self._ready_at or not isfinite(value):
            return self.variant["dashes"]
        if quantity != "humidity" and self.variant["scale"] == "F":
            value = value * 9 / 5 + 32
        return f"{value:6.2f}"


def _checksum(text: str) -> str:
    return chr(32 + sum(map(ord, text)) % 64)
