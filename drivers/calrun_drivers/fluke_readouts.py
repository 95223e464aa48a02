"""Fluke 1529 and 1594A thermometer readouts. They run freely, so a reading is waited for."""

import re
from collections.abc import Iterator, Mapping, Sequence
from math import ceil
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from calrun.bench import Framing, InstrumentError, InvalidReading, Link, Options, Reading
from calrun.bench.driver import OptionsT
from calrun.schema import Seconds
from calrun_drivers.scpi import ANY_LINE_END, NUMBER, ScpiDriver

_POLL_PERIOD = 0.2
_ASSUMED_PERIOD = 30.0
"""In seconds, for a 1529 that does not tell its own. It only bounds the wait for a reading."""
_FACTORS = {
    "temperature": {"C": 1.0, "CEL": 1.0},
    "resistance": {
        prefix + name: factor
        for prefix, factor in (("", 1.0), ("K", 1e3))
        for name in ("O", "OHM", "OHMS")
    },
}
_PRINTED = r" *[1-4] +\S+ +\S+ +\d+:\d\d:\d\d.*"


class Options1529(Options):
    quantity: Literal["temperature", "resistance"] | None = None
    channel: Annotated[int, Field(ge=1, le=4)] = 1
    """It must be enabled on the instrument."""


class Options1594A(Options1529):
    channel: Annotated[int, Field(ge=1, le=24)] = 1
    fresh_within: Annotated[Seconds, Field(gt=0, le=3600)] = 120.0
    """How long to wait for the channel's turn: more than one round of the enabled channels."""


class _Readout(ScpiDriver[OptionsT]):
    """Each reading names its channel and unit, so nothing rests on the recalled error query."""

    maker = "Fluke"
    identity_tail = " *,?([^,]*),?(.*)$"
    quantities = ("temperature", "resistance")
    framing = Framing(command_end="\r", reply_end=ANY_LINE_END)
    revision = 2
    clear_errors: ClassVar[str | None] = None

    def drain(self, timeout: float | None = None) -> list[str]:
        errors = self.probes.ask(self.error_query, super().drain, self._mend)
        if errors is None and self.clear_errors:
            self.link.send(self.clear_errors)
        return errors or []

    def restore(self, found: Mapping[str, str]) -> None:
        self.drain()
        self.put_back(found)

    def _mend(self) -> None:
        self.synchronise()


class Fluke1529(_Readout[Options1529]):
    description = "Fluke or Hart 1529 Chub-E4 thermometer readout"
    evidence = (
        "Manual excerpts and one other driver. The queries of errors and of the period, the "
        "spelling of ohms and the reply for an open probe are recalled or unknown."
    )
    identity = "(?:HART|FLUKE)[^,]*,(1529)[^,]*"
    options_table = Options1529
    reading_replies = (
        (r"^FETC\?", "[01], ?{.channel},{value} *, *(C|O)"),
        (r"^FETC\?", "[01], ?{.channel},{value} *, *KO", "kΩ"),
    )

    def ask(self, query: str, pattern: str = r"\w+", timeout: float | None = None) -> str:
        # It may be set to print every reading, perhaps for a logger that the user relies on.
        self.link.discard(quiet=0.03)
        return self.link.ask(query, pattern, timeout=timeout, skip=_PRINTED)[0]

    def save(self) -> dict[str, str]:
        self.drain()
        return self.settings(["UNIT:TEMP"]) | {"FORM:STAM": self.ask("FORM:STAM?", "[01]")}

    def configure(self) -> None:
        self.drain()
        self.attempt("UNIT:TEMP C")  # if it fails, a reading names the wrong unit
        self.command("FORM:STAM ON")

    def read(self) -> Sequence[Reading]:
        channel = self.options.channel
        period = float(self.probe("TRIG:TIM?", NUMBER) or _ASSUMED_PERIOD)
        self._fetch()  # marks the latest as read: it may be from long before this call
        for _ in _polls(self.link, 4 * min(period, 3600) + 5, channel):  # it may scan all four
            new, _, value, unit, *_ = self._fetch()
            if new == "1":
                break
        self.distrust_errors()
        # SENS:DATA? would give the resistance of any probe, but not say if in ohms or kilohms.
        return [_reading(self.quantity, channel, value, unit)]

    def _fetch(self) -> list[str]:
        channel = self.options.channel
        reply = self.ask(f"FETC? {channel}", rf"[01], ?{channel},[^,]*,[^,]*(?:, ?\d+){{6}}")
        return [field.strip() for field in reply.split(",")]


class Fluke1594A(_Readout[Options1594A]):
    description = "Fluke 1594A or 1595A Super-Thermometer"
    evidence = (
        "Manual excerpts only. The identity, the serial settings, the queries of errors and "
        "settings, and the commands that start measuring and choose the unit are recalled."
    )
    identity = "(?:FLUKE|HART)[^,]*, *(159[45]A?)[^,]*"
    options_table = Options1594A
    clear_errors = "*CLS"
    reading_replies = (
        (r"^FETC\?", "{value},(C|O)[A-Z]*,0?{.channel},"),
        (r"^FETC\?", "{value},KO[A-Z]*,0?{.channel},", "kΩ"),
    )

    def save(self) -> dict[str, str]:
        self.drain()
        found = self.settings([self._calculation, "UNIT:TEMP"])
        return found | {"INIT:CONT": "1" if self._status("OPER:COND") else "0"}

    def configure(self) -> None:
        self.drain()
        self._select()
        self.attempt("UNIT:TEMP C")  # if it fails, a reading names the wrong unit
        if not self._status("OPER:COND"):
            self.attempt("INIT:CONT 1")
            self.link.pause(1.0)
            if not self._status("OPER:COND"):
                raise InstrumentError("is not measuring. Start it on its front panel.")

    def read(self) -> Sequence[Reading]:
        channel = self.options.channel
        self._select()
        if not self._status("OPER:COND"):
            raise InvalidReading("is not measuring. It may have restarted.")
        self._status("QUES")  # reading these two clears them
        self._status("OPER")
        for _ in _polls(self.link, self.options.fresh_within, channel):
            if not self._status("OPER"):
                continue
            # The registers speak of the latest measurement of any channel, so fetch that one.
            value, unit, source, time = self._fetch("FETC?")
            doubtful = self._status("QUES") | self._status("QUES:COND")
            if int(source) != channel:
                continue
            if doubtful:
                raise InvalidReading(f"flags channel {channel} as not valid. Check the probe.")
            # The number comes first and has no fixed width, so only a repeat shows it whole.
            again, *_, time_again = self._fetch(f"FETC? {channel}")
            if time_again == time:
                if again != value:
                    self.link.reject(f"gave one measurement as both {value} and {again}.")
                break
        self.distrust_errors()
        return [_reading(self.quantity, channel, value, unit)]

    def restore(self, found: Mapping[str, str]) -> None:
        settings = dict(found)
        was_measuring = settings.pop("INIT:CONT") == "1"
        super().restore(settings)
        for is_last in (False, False, True):
            if was_measuring == bool(self._status("OPER:COND")):
                break
            if is_last:
                state = "stopped" if was_measuring else "measuring"
                self.remark("not-restored", f"is left {state}, which it was not before.")
            else:
                self.attempt(f"INIT:CONT {was_measuring:d}")
                self.link.pause(1.0)

    @property
    def _calculation(self) -> str:
        return f"CALC{self.options.channel}:TYPE"

    def _select(self) -> None:
        wanted = "TEMP" if self.quantity == "temperature" else "RES"
        present = self.probe(f"{self._calculation}?", r"[A-Z]+") or ""
        if not present.upper().startswith(wanted):
            self.command(f"{self._calculation} {wanted}")

    def _status(self, register: str) -> int:
        return int(self.ask(f"STAT:{register}?", r"\d{1,5}"))

    def _fetch(self, query: str) -> list[str]:
        return self.ask(query, r"[^,]*,[A-Z]+,\d\d?,\d{4}-\d\d-\d\d \d\d:\d\d:\d\d").split(",")


def _polls(link: Link, seconds: float, channel: int) -> Iterator[None]:
    """One turn for each look at a readout. To run out of turns is an error."""
    deadline = link.time + seconds
    for _ in range(ceil(seconds / _POLL_PERIOD)):
        link.pause(_POLL_PERIOD)
        yield
        if link.time > deadline:
            break
    raise InvalidReading(
        f"made no new measurement on channel {channel} in {seconds:g} s. Enable it on the panel."
    )


def _reading(quantity: str, channel: int, value: str, unit: str) -> Reading:
    if not re.fullmatch(NUMBER, value, re.IGNORECASE | re.ASCII) or abs(float(value)) > 1e9:
        raise InvalidReading(f"gave {value!r} for channel {channel}. Check the probe.")
    if unit.upper() not in _FACTORS[quantity]:
        raise InvalidReading(
            f"gives channel {channel} in {unit!r}, which is not the unit of {quantity} that is "
            "needed. Check the channel's conversion and the unit on the panel."
        )
    return Reading.of(quantity, float(value) * _FACTORS[quantity][unit.upper()])
