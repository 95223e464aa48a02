"""A Julabo circulator, found stopped in remote mode with an old error in its status."""

from math import inf, isfinite

from calrun_simulators.simulator import Simulator

_LOWEST, _HIGHEST = -50.0, 200.0
_INVALID = "-08 INVALID COMMAND"


class Julabo(Simulator):
    variants = {
        "version": ("named", "number"),
        "terminator": ("crlf", "lf"),
        "handshake_bytes": ("some", "none"),
        "first_query": ("lost", "answered"),
        "decimals": ("2", "1"),
        "set_points": ("three", "one"),
        "error_clears": ("when_read", "on_next_setting"),
        "warning": ("no", "yes"),
    }
    seconds_per_byte = 10 / 4800
    _deaf: bool
    _busy_until: float

    def start(self) -> None:
        self.remote = True
        self.fahrenheit = False
        self.chosen = "0"
        self.set_point = 20.0
        self.alarm = ""
        self._reset()
        self.error = _INVALID

    def restart(self) -> None:
        self._reset()
        self.channels[0].release(self.now)

    def settings(self) -> dict[str, object]:
        return {"set point in use": self.chosen, "set point": self.set_point}

    def handle(self, command: str) -> None:
        if self._deaf or self.now < self._busy_until:
            self._deaf = False
            return
        name, _, value = command.strip().lower().partition(" ")
        try:
            if name.startswith("out_"):
                self._busy_until = self.now + 0.25
                self.error = self._set(name, value)
            else:
                self._reply(self._answer(name))
        except (KeyError, ValueError):
            self.error = _INVALID

    def _reset(self) -> None:
        self.running = False
        self.error = ""
        self._deaf = self.variant["first_query"] == "lost"
        self._busy_until = -inf

    def _reply(self, text: str) -> None:
        if self.variant["handshake_bytes"] == "some":
            text = f"\x13{text}\x11"
        text += "\r\n" if self.variant["terminator"] == "crlf" else "\n"
        self.say(text)
        self._busy_until = self.now + self.reply_delay + len(text) * self.seconds_per_byte + 0.01

    def _answer(self, name: str) -> str:
        if name == "status":
            return self._status()
        if name == "in_pv_00":
            return self._shown(self.channels[0].sense("temperature", self.now))
        if name == "in_mode_01" and self.variant["set_points"] == "three":
            return self.chosen
        named = self.variant["version"] == "named"
        return {
            "version": "JULABO HIGHTECH FL HL/SL VERSION 4.0" if named else "V 4.00",
            "in_sp_00": self._shown(self.set_point),
            "in_sp_06": str(int(self.fahrenheit)),
            "in_pv_02": "---.--",
            "in_mode_05": str(int(self.running)),
        }[name]

    def _status(self) -> str:
        error = self.error
        if self.variant["error_clears"] == "when_read":
            self.error = ""
        mode = "REMOTE" if self.remote else "MANUAL"
        state = f"{2 * self.remote + self.running:02d} {mode} {'START' if self.running else 'STOP'}"
        warning = "-03 EXCESS TEMPERATURE WARNING" * (self.variant["warning"] == "yes")
        return self.alarm or error or warning or state

    def _set(self, name: str, value: str) -> str:
        """Returns the error, if there is one."""
        if not self.remote:
            return "-09 COMMAND NOT ALLOWED IN CURRENT OPERATING MODE"
        if name == "out_sp_00":
            celsius = (float(value) - 32) / 1.8 if self.fahrenheit else float(value)
            if not _LOWEST <= celsius <= _HIGHEST:
                return "-10 VALUE TOO SMALL" if celsius < _LOWEST else "-11 VALUE TOO LARGE"
            self.set_point = celsius
        elif name == "out_mode_05":
            self.running = {"0": False, "1": not self.alarm}[value]
        else:
            return _INVALID
        if self.running:
            target = self.set_point if self.chosen == "0" else 37.0
            self.channels[0].drive("temperature", target, self.now)
        else:
            self.channels[0].release(self.now)
        return ""

    def _shown(self, celsius: float) -> str:
        value = celsius * 1.8 + 32 if self.fahrenheit else celsius
        return f"{value:.{self.variant['decimals']}f}" if isfinite(value) else "---.--"
