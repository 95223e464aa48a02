"""Weiss and Vötsch climate chambers in the ASCII-2 protocol, which knows only °C and %rh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

from pydantic import Field

from calrun.bench import (
    Framing,
    Identity,
    InstrumentError,
    InvalidReading,
    NoReply,
    Options,
    Reading,
    Source,
)
from calrun.errors import InputError
from calrun.schema import Seconds
from calrun_drivers.baths import ROOM_TEMPERATURE, Celsius

_STATE = r"^((?:[-\d]\d{3}\.\d [-\d]\d{3}\.\d )+)([01]{32}) *$"
_RUN = 1
# In the order of the fields. There is no known flag for a broken sensor, only an absurd number.
_POSSIBLE = {"temperature": (-99.8, 350.0), "humidity": (0.1, 100.0)}


class ChamberOptions(Options):
    temperature: Celsius = ROOM_TEMPERATURE
    """The air's set point, while the chamber is a source of humidity."""
    address: Annotated[int, Field(strict=True, ge=0, le=99)] = 1
    humidity_channel: Annotated[int, Field(strict=True, ge=2, le=31)] | Literal["none"] = 2
    """The digital channel that switches humidity control on."""
    gap: Annotated[Seconds, Field(le=30)] = 5.0
    """Between two frames. Older controllers need this long."""


@dataclass(frozen=True)
class _State:
    """One frame writes all of this, so what should not change has to be sent back."""

    set_points: tuple[float, ...]
    switches: str

    @property
    def running(self) -> bool:
        return self.switches[_RUN] == "1"

    def aimed(self, *leading: float) -> "_State":
        rounded = tuple(round(value, 1) for value in leading)
        return replace(self, set_points=rounded + self.set_points[len(leading) :])

    def switched(self, channel: int, to: str) -> "_State":
        return replace(self, switches=self.switches[:channel] + to + self.switches[channel + 1 :])


class Chamber(Source[ChamberOptions]):
    description = "Weiss or Vötsch climate chamber (ASCII-2)"
    evidence = (
        "Other drivers only, one of which quotes the manual's frames. The channel that switches "
        "humidity on, the gap between frames and the query of faults are recalled."
    )
    quantities = ("humidity", "temperature")
    options_table = ChamberOptions
    framing = Framing(command_end="\r", reply_end=r"\r\n?", timeout=5.0)
    # Until the chamber has been read, this is what a stop is made from: every channel off.
    _state = _State((0.0,) * 7, "0" * 32)
    _wanted: _State | None = None
    _last_frame: float | None = None
    reading_replies = (("I$", r"\S+ {temperature}"), ("I$", r"(\S+ ){3}{humidity}"))

    @classmethod
    def check_set_point(cls, options: ChamberOptions, value: float) -> None:
        quantity = cls.main_quantity(options)
        low, high = _POSSIBLE[quantity]
        if not low <= value <= high:
            raise InputError(f"a chamber's {quantity} is from {low:g} to {high:g}, not {value:g}")

    def identify(self) -> Identity:
        try:
            match = self.link.synchronise(self._frame("I"), _STATE)
        except NoReply:  # perhaps too soon after another program's last frame
            match = self.link.synchronise(self._frame("I"), _STATE)
        self._take(*match.groups())
        if self.quantity == "humidity" and len(self._state.set_points) < 2:
            raise InstrumentError('has no humidity. Set quantity = "temperature".')
        return Identity("Weiss/Vötsch chamber")

    def save(self) -> dict[str, str]:
        channel = self._humidity_channel
        return {"humidity_switch": self._state.switches[channel]} if channel else {}

    def read(self) -> Sequence[Reading]:
        actual = dict(zip(_POSSIBLE, self._poll(), strict=False))
        self._check_control()
        readings = [Reading.of(q, actual[q]) for q in dict.fromkeys((self.quantity, "temperature"))]
        for reading in readings:
            low, high = _POSSIBLE[reading.quantity]
            if not low <= reading.value <= high:
                raise InvalidReading(f"has no valid {reading.quantity}: it sent {reading.value:g}.")
        return readings

    def set(self, value: float) -> None:
        self._poll()
        leading = (self.options.temperature, value) if self.quantity == "humidity" else (value,)
        wanted = self._state.aimed(*leading).switched(_RUN, "1")
        if channel := self._humidity_channel:
            wanted = wanted.switched(channel, "1")
        self._wanted = wanted
        self._write(wanted)
        self._poll()
        self._check_control()

    def make_safe(self) -> None:
        self._wanted = None
        stopped = self._state.aimed(ROOM_TEMPERATURE).switched(_RUN, "0")
        self._last_frame = None  # at once, and then again in case that was too soon to be heard
        for _ in range(2):
            self._write(stopped)
        self._poll()
        if self._state.running:  # a stored program overrides the frame
            self.link.send(self._frame("P0000"))
            self._write(stopped)
            self._poll()
        if self._state.running:
            raise InstrumentError("is still running. Stop it by hand.")

    def restore(self, found: Mapping[str, str]) -> None:
        if (channel := self._humidity_channel) and "humidity_switch" in found:
            self._poll()
            before = self._state.switched(channel, found["humidity_switch"])
            if before != self._state and not before.running:  # else it would change the output
                self._write(before)
                self._poll()
                if self._state.switches[channel] != before.switches[channel]:
                    raise InstrumentError(f"did not switch its channel {channel} back.")

    @property
    def _humidity_channel(self) -> int | None:
        channel = self.options.humidity_channel
        return None if channel == "none" or self.quantity != "humidity" else channel

    def _check_control(self) -> None:
        wanted, state = self._wanted, self._state
        if wanted is None:
            return
        if not state.running:
            self.link.send(self._frame("F"))
            fault = self.link.discard(quiet=1.0).strip()[:80]
            raise InstrumentError(f"is not running{fault and f' ({fault!r})'}. Look at its panel.")
        count = 2 if self.quantity == "humidity" else 1
        if state.set_points[:count] != wanted.set_points[:count]:
            has, sent = (", ".join(map(str, s.set_points[:count])) for s in (state, wanted))
            raise InstrumentError(
                f"is set to {has} instead of {sent}. Check its limits, and that no program runs."
            )
        if (channel := self._humidity_channel) and state.switches[channel] != "1":
            raise InstrumentError(f"has its humidity control, channel {channel}, switched off.")

    def _poll(self) -> list[float]:
        """Bring `_state` up to date, and return the actual values."""
        numbers, switches = self.link.ask(self._frame("I"), _STATE, skip="0").groups()
        # A frame that lost its first pair would pass the humidity off as the temperature.
        if len(numbers.split()) != 2 * len(self._state.set_points):
            self.link.reject("has changed the number of fields in its reply. Check the cable.")
        return self._take(numbers, switches)

    def _take(self, numbers: str, switches: str) -> list[float]:
        values = [float(number) for number in numbers.split()]
        self._state = _State(tuple(values[::2]), switches)
        self._last_frame = self.link.time
        return values[1::2]

    def _write(self, state: _State) -> None:
        numbers = " ".join(f"{value:z06.1f}" for value in state.set_points)
        self.link.send(self._frame(f"E {numbers} {state.switches}"))
        self.link.discard(quiet=0.5)  # whether it is answered is not known
        self._last_frame = self.link.time

    def _frame(self, request: str) -> str:
        """Wait out the gap, dropping any late reply, and return the frame to send now."""
        self.link.discard(quiet=0.01)  # brings link.time up to date
        if self._last_frame is not None:
            left = min(self._last_frame - self.link.time, 0.0) + self.options.gap
            if left > 0:
                self.link.discard(quiet=left)
        self._last_frame = self.link.time
        return f"${self.options.address:02d}{request}"
