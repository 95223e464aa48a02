"""An instrument that behaves as a job's `generic` table describes it."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

from calrun_simulators.channel import Channel
from calrun_simulators.simulator import Simulator

_ALONE = {
    "unit": "hPa",
    "read": "MEAS?",
    "identify": {"ask": "*IDN?", "expect": "calrun,generic,0,1"},
}


class Generic(Simulator):
    seconds_per_byte = 0.0

    def start(self) -> None:
        self.described = [(channel, channel.options or _ALONE) for channel in self.channels]
        self.stream(0.5 if self.described[0][1].get("read") == "" else None)

    def restart(self) -> None:
        self.start()
        for channel, options in self.described:
            if options.get("set"):
                channel.release(self.now)

    def settings(self) -> dict[str, object]:
        return {}

    def stream_line(self) -> str:
        channel, options = self.described[0]
        return self._reading(channel, options) + _end(options)

    def handle(self, command: str) -> None:
        for channel, options in self.described:
            reply = self._reply(channel, options, command.strip())
            if reply is not None:
                self.say(reply.replace("*", "") + _end(options) if reply else "")
                return

    def _reading(self, channel: Channel, options: Mapping[str, Any]) -> str:
        value = channel.measure(options["unit"], self.now)
        number = f"{value:.10g}" if isfinite(value) else "9.9E+37"
        return str(options.get("reply", "{value}")).replace("*", " ").replace("{value}", number)

    def _reply(self, channel: Channel, options: Mapping[str, Any], command: str) -> str | None:
        if command == options.get("read"):
            return self._reading(channel, options)
        for check in (options.get("identify"), *options.get("checks", ())):
            if check and command == check["ask"]:
                return str(check["expect"])
        plain = [c for key in ("setup", "set", "safe", "restore") for c in options.get(key, ())]
        if command in options.get("safe", ()):
            channel.release(self.now)
        elif command not in plain:
            target = _target_in(command, options.get("set", ()))
            if target is None:
                return None
            channel.command(target, options["unit"], self.now)
        return str(options.get("acknowledge", ""))


def _target_in(command: str, forms: list[str]) -> float | None:
    for before, found, after in (form.partition("{value}") for form in forms):
        if found and command.startswith(before) and command.endswith(after):
            try:
                return float(command[len(before) : len(command) - len(after)])
            except ValueError:
                continue
    return None


def _end(options: Mapping[str, Any]) -> str:
    return {"LF": "\n", "CR": "\r", "CRLF": "\r\n"}[options.get("reply_end", "LF")]
