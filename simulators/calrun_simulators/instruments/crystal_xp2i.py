"""A Crystal XP2i, found zeroed and showing kPa."""

from math import inf, isfinite

from calrun_simulators.simulator import Simulator

# name: (pascals in one, decimals)
_UNITS = {"kPa": (1e3, 4), "mbar": (100.0, 3), "PSI": (6894.757293, 5), "inH2O": (249.0889, 3)}


class Xp2i(Simulator):
    variants = {"unit": ("kPa", "mbar", "PSI"), "model": ("100PSIXP2I", "7BAR GAUGE")}
    reply_delay = 0.1

    def start(self) -> None:
        self.unit = self.variant["unit"]
        self.battery_is_low = False
        self.zero_error = 0.0
        """In hPa. The operator's zeroing takes it away, and a restart brings it back."""
        self._deaf_until = -inf

    def restart(self) -> None:
        self.zero_error = 1.5
        self.say("\0=XP2I BOOTLOADER 1=\r", after=1.0)

    def settings(self) -> dict[str, object]:
        return {"unit": self.unit, "zero": self.zero_error}

    def receive(self, data: bytes, now: float) -> None:
        is_empty = data == b"\r" and not self._input
        super().receive(data, now)
        if is_empty:
            self.handle("")

    def handle(self, command: str) -> None:
        if self.now < self._deaf_until:
            return
        serial = self.serial or "123456"
        replies = {
            "?MOD": [self.variant["model"]],
            "?SN#": [f"{serial[:3]:>10}", f"{serial[3:]:>10}"],
            "?VER": ["R0101"],
        }
        lines = self._pressure() if command == "?P,U" else replies.get(command, ["N,0"])
        text = "".join(f"{line}\r\n" for line in lines)
        self.say(text)
        self._deaf_until = self.now + self.reply_delay + len(text) * self.seconds_per_byte + 0.049

    def _pressure(self) -> list[str]:
        channel, (pascals, decimals) = self.channels[0], _UNITS[self.unit]
        hectopascals = channel.sense(channel.options.get("quantity") or "gauge-pressure", self.now)
        value = f"{(hectopascals + self.zero_error) * 100 / pascals:.{decimals}f}"[:10]
        value = "BATT" if self.battery_is_low else value if isfinite(hectopascals) else "ERR 1"
        return [f"{value:>10}", f"{self.unit:>10}"]
