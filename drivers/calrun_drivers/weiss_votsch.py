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
from calrun.schema import Seconds, in_unit
from calrun_drivers.baths import ROOM_TEMPERATURE, Celsius

_STATE = r"^((?:[-\d]\d{3}\.\d [-\d]\d{3}\.\d )+)([01]{8,64}) *$"
_RUN = 1
_HUMIDITY = 1
_NO_HUMIDITY = ' If it has none, set quantity = "temperature".'
# In the order of the fields. There is no known flag for a broken sensor, only an absurd number.
_POSSIBLE = {"temperature": (-99.8, 350.0), "humidity": (0.1, 100.0)}


class ChamberOptions(Options):
    temperature: Celsius = ROOM_TEMPERATURE
    """The air's set point, while the chamber is a source of humidity."""
    humidity: Annotated[float, Field(ge=0.1, le=100), in_unit("%rh")] | Literal["off"] | None = None
    """What is held beside the temperature, while the chamber is a source of that."""
    address: Annotated[int, Field(strict=True, ge=0, le=99)] = 1
    """Its address on the line."""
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
    if_silent = ("Its address. Some chambers have 0 in place of 1: --set address=0.",)
    framing = Framing(command_end="\r", reply_end=r"\r\n?", timeout=5.0)
    # Until the chamber has been read, this is what a stop is made from: every channel off.
    _state = _State((0.0,) * 7, "0" * 32)
    _wanted: _State | None = None
    _last_frame: float | None = None
    _held = 1
    """How many quantities `_wanted` controls."""
    _has_obeyed = _runs_a_program = False
    revision = 2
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
        if self._has_humidity and len(self._state.set_points) < 2:
            raise InstrumentError('has no humidity. Set quantity = "temperature".')
        if (channel := self._humidity_channel) and channel >= len(self._state.switches):
            raise InstrumentError(f"has no digital channel {channel}. Check humidity_channel.")
        return Identity("Weiss/Vötsch chamber")

    def save(self) -> dict[str, str]:
        channel = self._humidity_channel
        found = {"humidity_switch": self._state.switches[channel]} if channel else {}
        if self._has_humidity:
            found["humidity"] = str(self._state.set_points[_HUMIDITY])
        return found

    def read(self) -> Sequence[Reading]:
        actual = dict(zip(_POSSIBLE, self._poll(), strict=False))
        self._check_control()
        readings = [Reading.of(q, actual[q]) for q in dict.fromkeys((self.quantity, "temperature"))]
        for reading in readings:
            low, high = _POSSIBLE[reading.quantity]
            if not low <= reading.value <= high:
                hint = _NO_HUMIDITY if reading.quantity == "humidity" else ""
                raise InvalidReading(
                    f"has no valid {reading.quantity}: it sent {reading.value:g}.{hint}"
                )
        return readings

    def set(self, value: float) -> None:
        self._poll()
        leading = (self.options.temperature, value) if self.quantity == "humidity" else (value,)
        if self.quantity != "humidity" and isinstance(self.options.humidity, float):
            leading = (value, self.options.humidity)
        wanted = self._state.aimed(*leading).switched(_RUN, "1")
        if channel := self._humidity_channel:
            wanted = wanted.switched(channel, "1" if len(leading) > 1 else "0")
        self._held = len(leading)
        before, self._wanted = self._state, wanted
        self._write(wanted)
        self._poll()
        if before.running and not self._has_obeyed:
            self._take_from_its_user(before, wanted)
        self._check_control()
        self._has_obeyed = True

    def _take_from_its_user(self, before: _State, wanted: _State) -> None:
        """No query tells whether a stored program runs. It shows by overriding a frame."""
        if self._state == before != wanted:
            self._write(wanted)  # the first may have been lost
            self._poll()
        self._runs_a_program = self._state == before != wanted
        if not self._runs_a_program:
            self.remark("not-restored", "was found running, and is left stopped.")
            return
        self.claim(["its running program"])
        self._runs_a_program = False
        self.link.send(self._frame("P0000"))
        self._write(wanted)
        self._poll()

    def make_safe(self) -> None:
        if self._runs_a_program:
            raise InstrumentError("runs a program of its own, and was left running.")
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
        if not found:
            return
        self._poll()
        before = self._state
        if (channel := self._humidity_channel) and "humidity_switch" in found:
            before = before.switched(channel, found["humidity_switch"])
        if "humidity" in found:
            before = before.aimed(before.set_points[0], float(found["humidity"]))
        if before != self._state and not before.running:  # else it would change the output
            self._write(before)
            self._poll()
            if self._state != before:
                raise InstrumentError("did not take back its humidity set point and switch.")

    @property
    def _has_humidity(self) -> bool:
        return self.quantity == "humidity" or self.options.humidity is not None

    @property
    def _humidity_channel(self) -> int | None:
        channel = self.options.humidity_channel
        return None if channel == "none" or not self._has_humidity else channel

    def _check_control(self) -> None:
        wanted, state = self._wanted, self._state
        if wanted is None:
            return
        if not state.running:
            self.link.send(self._frame("F"))
            fault = self.link.discard(quiet=1.0).strip()[:80]
            raise InstrumentError(f"is not running{fault and f' ({fault!r})'}. Look at its panel.")
        count = self._held
        if state.set_points[:count] != wanted.set_points[:count]:
            has, sent = (", ".join(map(str, s.set_points[:count])) for s in (state, wanted))
            raise InstrumentError(
                f"is set to {has} instead of {sent}. Check its limits, and that no program runs."
            )
        if count > 1 and (channel := self._humidity_channel) and state.switches[channel] != "1":
            raise InstrumentError(f"has its humidity control, channel {channel}, switched off.")

    def _poll(self) -> list[float]:
        """Bring `_state` up to date, and return the actual values."""
        numbers, switches = self.link.ask(self._frame("I"), _STATE, skip="0").groups()
        # A frame that lost its first pair would pass the humidity off as the temperature.
        known = 2 * len(self._state.set_points), len(self._state.switches)
        if (len(numbers.split()), len(switches)) != known:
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
