"""An operator who does at once what is asked, and reads a scale without a slip."""

import json
from math import isfinite

from calrun_simulators.simulator import Simulator

_SECONDS = {"confirm": 30.0, "number": 8.0}
OF_EVERY_GAUGE = ("remount", "zero")
"""Actions that are for each gauge when they name no instrument."""


class Operator(Simulator):
    seconds_per_byte = 0.0
    encoding = "utf-8"

    def start(self) -> None:
        pass

    def settings(self) -> dict[str, object]:
        return {}

    def handle(self, command: str) -> None:
        prompt = json.loads(command)
        channel = next((c for c in self.channels if c.name == prompt["instrument"]), None)
        answer = "done"
        match prompt["action"]:
            case "read" if channel:
                value = channel.measure(prompt["unit"], self.now)
                if not isfinite(value):
                    return
                answer = f"{value:.10g}"
            case "judge":
                answer = "1.0"
            case "set" if channel:
                channel.command(prompt["value"], prompt["unit"], self.now)
            case "release" if channel:
                channel.release(self.now)
            case action if channel:
                channel.act(action)
            case action if action in OF_EVERY_GAUGE:
                for each in self.channels:
                    each.act(action)
        if prompt["kind"] in _SECONDS:
            self.say(f"={answer}\n", after=_SECONDS[prompt["kind"]])
