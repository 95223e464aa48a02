"""An MBW 473 dew-point mirror, found measuring, with its pump running and force frost on."""

from math import isfinite

from calrun_simulators.simulator import Simulator

_FORCE_FROST_BELOW = -5.0  # °C
_CHECK_SECONDS = 120.0
_FORMING_SECONDS = 60.0


class Mbw473(Simulator):
    variants = {
        "identity": ("both", "IDN only", "ID only"),
        "recalled_queries": ("known", "unknown"),
        "control": ("on", "off"),
        "force_frost": ("on", "off"),
        "numbers": ("plain", "exponent"),
        "unavailable": ("empty", "-999", "NaN", "silence"),
    }

    def start(self) -> None:
        self.switches = {
            "control": self.variant["control"] == "on",
            "pump.on": True,
            "forcefrost.on": self.variant["force_frost"] == "on",
            "amc.on": False,
        }
        self.takes_settings = True
        self._check_ends = 0.0
        self._formed_at = 0.0

    def restart(self) -> None:
        self.switches |= {"control": False, "pump.on": False}
        self._check_ends = 0.0

    def settings(self) -> dict[str, object]:
        return dict(self.switches)

    def handle(self, command: str) -> None:
        name, is_set, value = command.lower().partition("=")
        name = name.strip()
        if is_set:
            reply = self._set(name, value)
        else:
            reply = self._get(name[:-1].strip()) if name.endswith("?") else None
        if reply is not None:
            self.say(reply + "\r\n")

    def _set(self, name: str, value: str) -> str | None:
        if not self.takes_settings or name not in (*self.switches, "mirrorcheck"):
            return None
        try:
            on = float(value) != 0
        except ValueError:
            return None
        if name == "mirrorcheck":
            self._check_ends = self.now + (_CHECK_SECONDS if on else 0.0)
            self._formed_at = self._check_ends + _FORMING_SECONDS
            return ""
        if name == "control" and on and not self.switches[name]:
            self._formed_at = self.now + _FORMING_SECONDS
        self.switches[name] = on
        return ""

    def _get(self, name: str) -> str | None:
        stable = self.switches["control"] and self.now >= self._formed_at
        recalled = self.variant["recalled_queries"] == "known"
        match name:
            case "idn" | "id":
                known = self.variant["identity"] in ("both", f"{name.upper()} only")
                return {"idn": "MBW 473-RP2", "id": "DPM 473"}[name] if known else None
            case "sn" if recalled:
                return self.serial or "14-0712"
            case "stable" if recalled:
                return f"{stable:d}"
            case "mirrorcheck":
                return f"{self.now < self._check_ends:d}"
            case "dp" | "fp" | "tm":
                # Without a layer the mirror is near the air's temperature, and is still reported.
                return self._number(self._point(name) if stable else self._sense("temperature"))
            case "tx" | "th":
                return self._number(self._sense("temperature"))
        return f"{self.switches[name]:d}" if name in self.switches else None

    def _point(self, name: str) -> float:
        dew = self._sense("dew-point")
        if name == "dp" or dew >= 0:
            return dew
        frost = self._sense("frost-point")
        # Water stays supercooled on the mirror until it is forced to freeze.
        frozen = self.switches["forcefrost.on"] and frost < _FORCE_FROST_BELOW
        return frost if name == "fp" or frozen else dew

    def _sense(self, quantity: str) -> float:
        return self.channels[0].sense(quantity, self.now)

    def _number(self, value: float) -> str | None:
        if not isfinite(value):
            unavailable = self.variant["unavailable"]
            return {"empty": "", "silence": None}.get(unavailable, unavailable)
        return f"{value:.3f}" if self.variant["numbers"] == "plain" else f"{value * 1000:.0f}e-3"
