"""The MBW (RH Systems) 473 dew-point mirror."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Literal

from pydantic import Field, StrictBool

from calrun.bench import (
    Driver,
    Framing,
    Identity,
    InstrumentError,
    InvalidReading,
    Link,
    NoReply,
    NotReady,
    Options,
    Reading,
    WrongInstrument,
)
from calrun.schema import in_unit
from calrun_drivers.optional_queries import OptionalQueries
from calrun_drivers.related_models import note_accepted, or_accepted

_MODEL = r"(?:^ *|[A-Z]{2}.*)(?<![\d.])(473)(?![\d.])"
_NUMBER = r" *([+-]?\d+(?:\.\d+)?(?:E[+-]?\d+)?)? *"
_AGREEMENT = 0.1  # K, between two looks at one temperature
_TIME_TO_FORM = 300.0  # s, allowed for a new layer where the instrument cannot say
_POLL_SECONDS = 5.0
_MAX_POLLS = 120


class MirrorOptions(Options):
    external_thermometer: StrictBool = False
    """Whether the air temperature is read from its own external probe."""
    pump: StrictBool = True
    """Whether its own pump brings the gas. Not so if the head sits in the chamber."""
    layer: Literal["dew", "frost"] | None = None
    """What the operator has seen on the mirror below 0 °C, where force frost does not settle it."""
    force_frost_below: Annotated[float, Field(le=0), in_unit("°C")] = -5.0
    """The instrument's own setting of that name, for which no query is known."""


class Mbw473(Driver[MirrorOptions]):
    description = "MBW 473 dew-point mirror"
    evidence = (
        "The manual's syntax pages, and two drivers of sister models. ID?, SN?, Tm?, Tx? and "
        "Stable? are recalled, and that a 473 takes settings is not confirmed."
    )
    quantities = ("dew-point", "frost-point")
    options_table = MirrorOptions
    framing = Framing(command_end="\r")
    reading_replies = (
        (r"^DP\?", "{dew-point}$"),
        (r"^FP\?", "{frost-point}$"),
        (r"^Tx\?", "{temperature}$"),
    )

    def __init__(self, link: Link, options: MirrorOptions) -> None:
        super().__init__(link, options)
        self._identity_query = "IDN?"
        self._switches = ("Pump.on", "Control") if options.pump else ("Control",)
        self._disturbed_at: float | None = None
        self._probes = OptionalQueries(link)

    def identify(self) -> Identity:
        try:
            match = self.link.synchronise(self._identity_query, or_accepted(self, _MODEL))
        except (NoReply, WrongInstrument):
            match = self.link.synchronise("ID?", or_accepted(self, _MODEL))
            self._identity_query = "ID?"
        note_accepted(self, _MODEL, match[0])
        return Identity(f"MBW {match[1]}", self._optional("SN?") or "")

    def save(self) -> dict[str, str]:
        if self.options.pump and self._optional("Pump.on?") is None:
            raise InstrumentError("does not answer Pump.on? If it has no pump, set pump = false.")
        return {name: f"{self._flag(name):d}" for name in self._switches}

    def configure(self) -> None:
        changed = [self._switch(name, True) for name in self._switches]
        if any(changed):
            self._disturbed_at = self.link.time
            for _ in range(_MAX_POLLS):
                self.link.pause(_POLL_SECONDS)
                if self._layer_has_formed():
                    break

    def read(self) -> Sequence[Reading]:
        self._check_measuring()
        dew = self._temperature("DP?")
        point = Reading.of("dew-point", dew) if dew >= 0 else self._below_zero(dew)
        self._check_measuring()
        if self.options.external_thermometer:
            return [point, Reading.of("temperature", self._temperature("Tx?"))]
        return [point]

    def restore(self, found: Mapping[str, str]) -> None:
        for name in reversed(self._switches):
            self._switch(name, found[name] == "1")

    def _below_zero(self, dew: float) -> Reading:
        """The point that belongs to the layer: over ice it is 1.1 K higher at -10 °C."""
        first = self._optional("Tm?", _NUMBER)
        if first is None:
            return self._forced_frost()
        mirror, layer = self._temperature("Tm?", first), self.options.layer
        if self._is_frost_forced(mirror):
            layer = "frost"
        if layer is None:
            raise NotReady(
                f"has its mirror at {mirror:g} °C, where the layer may be water or ice. Have it "
                'force frost, or look at the mirror and set layer = "dew" or "frost".'
            )
        frost = self._temperature("FP?")
        value, other = (frost, dew) if layer == "frost" else (dew, frost)
        # Only the point of the layer that it believes in is measured; the other is calculated.
        if abs(value - mirror) > min(_AGREEMENT, abs(other - mirror)):
            raise NotReady(
                f"gives a {layer} point of {value:g} °C with its mirror at {mirror:g} °C, "
                f"so it does not take the layer for {layer}."
            )
        return Reading.of(f"{layer}-point", value)

    def _forced_frost(self) -> Reading:
        """Without the mirror's temperature, nothing else shows which layer it believes in."""
        frost = self._temperature("FP?")  # the mirror is no warmer, whichever layer it holds
        if not self._is_frost_forced(frost):
            raise NotReady(
                "does not tell its mirror's temperature, so below 0 °C it can be read only with "
                f"force frost on, and under {self.options.force_frost_below:g} °C."
            )
        return Reading.of("frost-point", frost)

    def _is_frost_forced(self, mirror: float) -> bool:
        is_cold = mirror < self.options.force_frost_below
        return is_cold and self._optional("ForceFrost.on?", " *([01]) *") == "1"

    def _check_measuring(self) -> None:
        """DP? gives a number whatever the mirror is doing, and whether or not gas flows."""
        is_on = all(map(self._flag, self._switches))
        if not is_on or self._flag("MirrorCheck"):
            self._disturbed_at = self.link.time
            problem = NotReady if is_on else InvalidReading
            raise problem("is not measuring: it has been stopped, or it checks its mirror.")
        if not self._layer_has_formed():
            raise NotReady("is still forming a layer on its mirror.")

    def _layer_has_formed(self) -> bool:
        if self._disturbed_at is not None:
            stable = self._optional("Stable?")
            waited = self.link.time - self._disturbed_at >= _TIME_TO_FORM
            if stable == "1" or (stable is None and waited):
                self._disturbed_at = None
        return self._disturbed_at is None

    def _temperature(self, query: str, first: str | None = None) -> float:
        # A bare number that has lost its head is still a number, so each is asked for twice.
        first = self.link.ask(query, _NUMBER)[1] if first is None else first
        second = self.link.ask(query, _NUMBER)[1]
        if not first or not second or not -120 < float(second) < 200:
            raise InvalidReading(f"has no value for {query} It may lack that sensor.")
        headless = first != second and first.endswith(second)
        if headless or abs(float(first) - float(second)) > _AGREEMENT:
            raise InvalidReading(f"answered {query} with {first} and at once with {second}.")
        return float(second)

    def _flag(self, name: str) -> bool:
        return self.link.ask(f"{name}?", " *([01]) *")[1] == "1"

    def _switch(self, name: str, on: bool) -> bool:
        """Set a switch, and say whether that changed it."""
        if self._flag(name) == on:
            return False
        with suppress(NoReply):  # a name that is read-only may go unanswered
            self.link.ask(f"{name}={on:d}", " *")
        self._mend()
        if self._flag(name) != on:
            raise InstrumentError(f"ignores {name}={on:d}. Switch it on the front panel.")
        return True

    def _optional(self, query: str, pattern: str = r" *(\S.*?) *") -> str | None:
        """The answer to a query that this firmware may not know, and then passes over."""
        return self._probes.ask(
            query, lambda wait: self.link.ask(query, pattern, timeout=wait)[1] or "", self._mend
        )

    def _mend(self) -> None:
        self.link.synchronise(self._identity_query, or_accepted(self, _MODEL))
