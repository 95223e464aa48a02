"""Digiquartz barometers on one line, found streaming in psi."""

from math import isfinite

from calrun_simulators.channel import Channel
from calrun_simulators.simulator import Simulator

# UN code: (name, hPa in one of them, decimals)
_UNITS = {
    "0": ("user", 68.94757293, 5),
    "1": ("psia", 68.94757293, 5),
    "2": ("hPa", 1.0, 3),
    "3": ("bar", 1000.0, 6),
    "4": ("kPa", 10.0, 4),
    "5": ("MPa", 10000.0, 7),
    "6": ("inHg", 33.8638864, 5),
    "7": ("mmHg", 1.33322387415, 3),
    "8": ("mH2O", 98.0665, 5),
}
_WRITABLE = ("UN", "PI", "MD", "TU", "ZS")


class Digiquartz(Simulator):
    variants = {
        "found": ("streaming", "idle"),
        "suffix": ("none", "unit", "underscores"),
        "firmware": ("recent", "old"),
    }

    def start(self) -> None:
        self.ports = {f"{int(port.options.get('address', 1)):02d}": port for port in self.channels}
        self.parameters = {address: self._factory(address) for address in self.ports}
        self.writes = 0
        self._streamer = next(iter(self.ports))
        self.restart()

    def restart(self) -> None:
        if len(self.ports) == 1 and self.parameters[self._streamer]["MD"] == "2":
            self.stream(0.5)

    def settings(self) -> dict[str, object]:
        held = {address: dict(values) for address, values in self.parameters.items()}
        return {"streaming": self.streaming, **held}

    def _factory(self, address: str) -> dict[str, str]:
        streaming = self.variant["found"] == "streaming"
        serial = self.ports[address].options.get("serial") or self.serial or f"1234{address}"
        values = {"SN": serial, "UN": "1", "PI": "666", "TU": "0"}
        values["MD"] = "2" if streaming else "0"
        if self.variant["firmware"] == "recent":
            values |= {"VR": "R5.20", "MN": "745-16B         ", "PF": "16.0000", "ZS": "0"}
        return values

    def handle(self, command: str) -> None:
        address, host, body = command[1:3], command[3:5], command[5:].strip()
        if not command.startswith("*"):
            return
        if address not in self.ports:
            self.say(command + "\r\n")  # on RS-232 it passes round the loop unchanged
            return
        self.cancel_output()  # a new command ends a measurement in progress
        if self.streaming:
            self.stream(None)
            return
        values = self.parameters[address]
        if body.startswith(f"EW*{address}{host}"):
            body, _, value = body[7:].partition("=")
            if body in _WRITABLE and value.isdigit() and (body != "UN" or value in _UNITS):
                values[body] = value
                self.writes += 1
        if body == "P3":
            self.say(self._pressure(address), after=int(values["PI"]) / 1000)
        elif body == "P4":
            self._streamer = address
            self.stream(int(values["PI"]) / 1000)
        elif body == "Q3":
            celsius = Channel().sense("temperature", self.now)
            self.say(
                f"*{host}{address}{celsius * 1.8 + 32 if values['TU'] == '1' else celsius:.3f}\r\n"
            )
        elif body in values:
            self.say(f"*{host}{address}{body}={values[body]}\r\n")

    def stream_line(self) -> str:
        return self._pressure(self._streamer)

    def _pressure(self, address: str) -> str:
        name, size, decimals = _UNITS[self.parameters[address]["UN"]]
        pressure = self.ports[address].sense("pressure", self.now)
        if not isfinite(pressure):
            return ""  # what a real unit does is unknown
        number = f"{pressure / size:.{decimals}f}"
        styles = {"none": number, "unit": number + name, "underscores": f"_{number}_{name}"}
        return f"*00{address}{styles[self.variant['suffix']]}\r\n"
