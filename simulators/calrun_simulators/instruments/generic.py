"""An instrument that behaves as a job's `generic` table describes it."""

import re
from collections.abc import Mapping
from functools import lru_cache
from math import isfinite
from typing import Any

from calrun_simulators.channel import Channel
from calrun_simulators.instruments.described import Described

Options = Mapping[str, Any]
_ALONE = {
    "unit": "hPa",
    "read": "MEAS?",
    "identify": {"ask": "*IDN?", "expect": "calrun,generic,0,1"},
}
_ENDS = {"LF": "\n", "CR": "\r", "CRLF": "\r\n", "NUL": "\0"}


class Generic(Described):
    trial_options = (
        _ALONE
        | {
            "reply": ["P={value}", "{unit}"],
            "serial_number": {"ask": "SN?", "expect": "SN={serial}"},
            "setup": ["REMOTE"],
            "restore": ["LOCAL"],
        },
        _ALONE
        | {"reply": "P={value} hPa", "set": ["PS={value}"], "acknowledge": "OK"}
        | {"safe": [{"ask": "VENT=1", "expect": "VENT={1|0}"}]}
        | {"safe_check": {"ask": "VENT", "expect": "VENT=1"}},
        {"unit": "hPa", "read": "", "reply": "P={value} hPa"},
    )
    seconds_per_byte = 0.0

    def start(self) -> None:
        super().start()
        self.described = [
            (c, c.options if "read" in c.options else _ALONE | c.options) for c in self.channels
        ]
        self.stream(0.5 if self.described[0][1].get("read") == "" else None)

    def stream_line(self) -> str:
        return self._reading(*self.described[0])

    def receive(self, data: bytes, now: float) -> None:
        super().receive(data.replace(b"\0", b"\n"), now)

    def handle(self, command: str) -> None:
        for channel, options in self.described:
            if (reply := self._reply(channel, options, command.strip())) is not None:
                self.say(reply)
                return

    def _reading(self, channel: Channel, options: Options) -> str:
        value = channel.measure(options["unit"], self.now)
        number = f"{value:.10g}" if isfinite(value) else "9.9E+37"
        return self._fitting(options.get("reply", "{value}"), channel, options, number, " ")

    def _reply(self, channel: Channel, options: Options, command: str) -> str | None:
        if command == _filled(options["read"], options):
            return self._reading(channel, options)
        safe_check = options.get("safe_check")
        checks = (options.get("identify"), options.get("serial_number"), *options.get("checks", ()))
        for check in filter(None, (safe_check, *checks)):
            if command == _filled(check["ask"], options):
                lines = _listed(check["expect"])
                is_unsafe = check is safe_check and channel.target is not None
                return self._fitting(
                    ["ACTIVE"] * len(lines) if is_unsafe else lines, channel, options
                )
        for key in ("safe", "setup", "restore", "set"):
            for entry in options.get(key, ()):
                entry = entry if isinstance(entry, dict) else {"ask": entry}
                form = _filled(entry["ask"], options)
                target = _target_in(command, form) if key == "set" else None
                if target is None and command != form:
                    continue
                if key == "safe":
                    channel.release(self.now)
                elif target is not None:
                    channel.command(target, options["unit"], self.now)
                elif key == "restore":
                    self.altered.clear()
                elif key == "setup" and options.get("restore"):  # else it is meant to last
                    self.altered[command] = "in force"
                answer = entry.get("expect", options.get("acknowledge", []))
                return self._fitting(answer, channel, options, f"{target or 0:g}")
        return None

    def _fitting(
        self, patterns: Any, channel: Channel, options: Options, number: str = "0", star: str = ""
    ) -> str:
        """Lines that fit the patterns, with the first of every choice."""
        serial = channel.options.get("serial") or self.serial or "4711"
        words = {"*": star, "{value}": number, "{model}": "Simulated", "{serial}": str(serial)}
        text = ""
        for pattern in _listed(patterns):
            line = _first_choices(_filled(pattern, options))
            for field, word in words.items():
                line = line.replace(field, word)
            text += line + _ENDS[options.get("reply_end", "LF")]
        return text


@lru_cache(maxsize=256)
def _first_choices(pattern: str) -> str:
    line = re.sub(r"\{([^{}|]*)\|[^{}]*\}", r"\1", pattern)
    # A blank at either end stands for one that must be there, beside some text.
    return re.sub(r"^\*(?= |$)|(?<= )\*$", "X", line)


def _listed(patterns: Any) -> list[str]:
    return [patterns] if isinstance(patterns, str) else list(patterns)


def _filled(text: str, options: Options) -> str:
    address = str(options.get("address", ""))
    return text.strip().replace("{unit}", options["unit"]).replace("{address}", address)


def _target_in(command: str, form: str) -> float | None:
    before, found, after = form.partition("{value}")
    if not (found and command.startswith(before) and command.endswith(after)):
        return None
    try:
        return float(command[len(before) : len(command) - len(after)])
    except ValueError:
        return None
