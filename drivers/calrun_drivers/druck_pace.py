"""Druck PACE5000 and PACE6000 pressure controllers."""

import re
from collections.abc import Mapping, Sequence
from math import isclose
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from calrun.bench import (
    Framing,
    Identity,
    InstrumentError,
    InvalidReading,
    Options,
    OwnCorrection,
    Reading,
    Source,
    WrongInstrument,
)
from calrun.errors import InputError
from calrun_drivers.controllers import (
    GAUGE,
    VENT_SECONDS,
    VENTED_WITHIN_HPA,
    not_vented,
    refuse_beyond,
    vented_within,
)
from calrun_drivers.scpi import ANY_LINE_END, ScpiDriver

_DECIMAL = r"-?(?:\d+\.\d{7,}|0\.0)"
_RANGE = r'"[\w. -]+"'
_SERVICE_REQUEST = r":SRQ \d+"
# A reply begins with the instrument's full path, where what was sent may have been shorter.
_IMPLIED_NODES = "(?::LEV:IMM:AMPL|:STAT)?"
_ANY_ROOM_HPA = (550.0, 1100.0)


class PaceOptions(Options):
    channel: Literal[1, 2] = 1
    """The control module. Only a PACE6000 can have a second."""
    range: Annotated[str, Field(pattern=r"^[\w. -]+[ag]$")] | None = None
    """The range to control in, like "4.50bara" or "3.50barg". Needed only if there is a choice."""
    safe_state: Literal["vent", "measure"] = "vent"
    """`vent` opens to the room; `measure` stops control and leaves the pressure trapped."""

    @model_validator(mode="after")
    def _range_is_of_its_kind(self) -> Self:
        if self.range and self.range.endswith("g") != (self.quantity == GAUGE):
            raise InputError(
                f"the range {self.range} is for {_kind(self.range.endswith('g'))} pressure, "
                f"but {_kind(self.quantity == GAUGE)} pressure is to be measured"
            )
        return self


class Pace(ScpiDriver[PaceOptions], Source[PaceOptions]):
    description = "Druck PACE5000 or PACE6000 pressure controller"
    evidence = (
        "The whole SCPI manual, four other drivers and the logs of one PACE5000. "
        "Replies without a header are recalled, and the reply to an overload is unknown."
    )
    maker = "Druck"
    identity = r"Druck[^,]*, *(PACE[56]000)[^,]*"
    error_query = ":SYST:ERR?"
    quantities = ("pressure", GAUGE)
    options_table = PaceOptions
    framing = Framing(reply_end=ANY_LINE_END)

    _sends_headers = True
    _is_remote = _has_answered = False
    revision = 2
    reading_replies = (
        (r"SENS\d?:PRES\?", r"(\S+ )?{pressure}$"),
        (r"SENS\d?:PRES\?", r"(\S+ )?{gauge-pressure}$"),
    )

    def identify(self) -> Identity:
        self._is_remote = True  # any command locks its keys
        try:
            identity = super().identify()
        except WrongInstrument:
            self._is_remote = False
            raise
        self._has_answered = True
        # Once it is known to send headers, a reply without one has lost its beginning.
        reply = self.link.ask(self.error_query, r"(:SYST:ERR )?-?\d+,.*", skip=_SERVICE_REQUEST)
        self._sends_headers = bool(reply[1])
        return identity

    def ask(self, query: str, pattern: str = r"\w+", timeout: float | None = None) -> str:
        header = query.removesuffix("?").replace("1:", "1?:") + _IMPLIED_NODES
        full = f"(?:{header} ){'' if self._sends_headers else '?'}({pattern})"
        return self.link.ask(query, full, timeout=timeout, skip=_SERVICE_REQUEST)[1]

    def save(self) -> dict[str, str]:
        self.drain()
        return {
            self._control_range: self.ask(f"{self._control_range}?", _RANGE),
            self._reading_range: self.ask(f"{self._reading_range}?", _RANGE),
            **{header: self.ask(f"{header}?") for header in (self._unit, self._overshoot)},
        }

    def configure(self) -> None:
        self.drain()
        self.command(f"{self._unit} HPA")
        if self._is_gauge and not self._is_controlling():
            self._choose_range()
        # The reading has a range of its own, which may be gauge or even the barometer.
        self.command(f"{self._reading_range} {self.ask(f'{self._control_range}?', _RANGE)}")

    def own_corrections(self) -> Sequence[OwnCorrection]:
        if not self._is_gauge:
            return ()
        node = f"{self._node('SENS')}:PRES:CORR"
        tare = self._tare()
        head = self.probe(f"{node}:HEAD:STAT?", "[01]")
        column = self.ask(f"{node}:HEAD?", rf"\w+, ?{_DECIMAL}").split(",") if head == "1" else []
        return (
            OwnCorrection(
                "tare", None if tare is None else bool(tare), f"{tare:g} hPa" if tare else ""
            ),
            OwnCorrection(
                "head correction",
                None if head is None else head == "1",
                f"{float(column[1]):g} m of {column[0]}" if column else "",
            ),
        )

    def prepare(self, low: float, high: float) -> None:
        if not self._is_gauge:
            return
        self.drain()
        name = self._choose_range()
        lower, upper = None, _full_scale(name)
        sensor = "" if self.options.channel == 1 else "5"  # the suffix counts sensors
        reply = self.probe(f":INST:LIM{sensor}?", rf"{_RANGE}, ?{_DECIMAL}, ?{_DECIMAL}")
        if reply and (fields := reply.split(","))[0].replace(" ", "") == name.replace(" ", ""):
            upper, lower = float(fields[1]), float(fields[2])
        refuse_beyond(low, high, lower, upper, f"its range {name}")

    def read(self) -> Sequence[Reading]:
        value = self.ask(f"{self._node('SENS')}:PRES?", _DECIMAL)
        self._check_unit()
        name = self.ask(f"{self._reading_range}?", _RANGE)
        if name != self.ask(f"{self._control_range}?", _RANGE):
            raise InvalidReading(f"reads in {name}, not its control range. It may have restarted.")
        self.distrust_errors()
        return [Reading.of("pressure" if _is_absolute(name) else "gauge-pressure", value)]

    def set(self, value: float) -> None:
        self.drain()
        self._check_unit()
        self._choose_range()
        if self._is_gauge and value == 0:  # control only hunts about the room's pressure
            self.command(f"{self._output} 0", f"{self._vent} 1")
            self._confirm_stopped()
            self._confirm_vented()
            return
        self.command(f"{self._overshoot} 0")  # an overshoot would spoil the hysteresis
        if self._is_venting():  # aborting a vent that is over leaves a status that sticks
            self.command(f"{self._vent} 0")
        self.command(f"{self._source} {value:.4f}")
        accepted = float(self.ask(f"{self._source}?", _DECIMAL))
        if not isclose(accepted, value, rel_tol=1e-6, abs_tol=1e-3):  # it holds single precision
            raise InstrumentError(f"has the set point {accepted:g} hPa instead of {value:g} hPa.")
        self.command(f"{self._output} 1")
        if not self._is_controlling():
            raise InstrumentError("did not start to control. Check its supply pressure.")

    def make_safe(self) -> None:
        vent = self.options.safe_state == "vent"
        commands = [f"{self._output} 0"] + ([f"{self._vent} 1"] if vent else [])
        for command in commands:
            self.link.send(command)
        try:
            if self.drain():  # perhaps an old error: find out, one command at a time
                self.command(*commands)
            self._confirm_stopped()
            if vent:
                self._confirm_vented()
        finally:
            if self.link.is_open:
                self.link.send(":LOC")  # last, since any command locks the screen again

    def restore(self, found: Mapping[str, str]) -> None:
        self.drain()
        settings = dict(found)
        # Under control, another range would give the set point another meaning. What choosing
        # the same one again does to the set point, or to a vent, is not known.
        present = self.ask(f"{self._control_range}?", _RANGE)
        if present == settings[self._control_range] or self._is_controlling():
            del settings[self._control_range]
        self.put_back(settings)
        self._go_to_local()

    def leave(self) -> None:
        if self._is_remote:
            if not self.link.is_open:
                self.link.open()
            try:
                if self.link.spoiled and self._has_answered:
                    self.synchronise()
            finally:
                self._go_to_local()

    def _go_to_local(self) -> None:
        self.link.send(":LOC")
        self._is_remote = False

    def _node(self, name: str) -> str:
        return f":{name}{self.options.channel}"

    @property
    def _is_gauge(self) -> bool:
        return self.quantity == GAUGE

    @property
    def _source(self) -> str:
        return f"{self._node('SOUR')}:PRES"

    @property
    def _unit(self) -> str:
        return f"{self._node('UNIT')}:PRES"

    @property
    def _output(self) -> str:
        return f"{self._node('OUTP')}:STAT"

    @property
    def _reading_range(self) -> str:
        return f"{self._node('SENS')}:PRES:RANG"

    @property
    def _control_range(self) -> str:
        return f"{self._source}:RANG"

    @property
    def _overshoot(self) -> str:
        return f"{self._source}:SLEW:OVER"

    @property
    def _vent(self) -> str:
        return f"{self._source}:LEV:IMM:AMPL:VENT"

    def _is_controlling(self) -> bool:
        return self.ask(f"{self._output}?", "[01]") == "1"

    def _confirm_stopped(self) -> None:
        if self._is_controlling():
            raise InstrumentError("is still controlling. Stop it on the panel.")

    def _tare(self) -> float | None:
        """What it subtracts from each reading, in the present unit; None if it does not say."""
        node = f"{self._node('SENS')}:PRES:CORR:OFFS"
        if (state := self.probe(f"{node}:STAT?", "[01]")) is None:
            return None
        return float(self.ask(f"{node}?", _DECIMAL)) if state == "1" else 0.0

    def _is_venting(self) -> bool:
        return self.ask(f"{self._vent}?", "[0-4]") == "1"

    def _check_unit(self) -> None:
        if (unit := self.ask(f"{self._unit}?")).upper() not in ("HPA", "MBAR"):
            raise InstrumentError(f"is set to {unit}. It may have restarted.")

    def _catalogue(self) -> list[str]:
        return re.findall(_RANGE, self.ask(":INST:CAT:ALL?", rf"{_RANGE}(?:, ?{_RANGE})*"))

    def _choose_range(self) -> str:
        """Control and read in a range of the job's kind of pressure, and give its name."""
        present = self.ask(f"{self._control_range}?", _RANGE)
        wanted = self._wanted_range(present)
        if wanted != present:  # the old set point would mean something else
            self.command(f"{self._output} 0", f"{self._control_range} {wanted}")
            if (taken := self.ask(f"{self._control_range}?", _RANGE)) != wanted:
                raise InstrumentError(f"controls in {taken} instead of {wanted}.")
        self.command(f"{self._reading_range} {wanted}")
        return wanted

    def _wanted_range(self, present: str) -> str:
        if self.options.range:
            return f'"{self.options.range}"'
        if _is_absolute(present) != self._is_gauge:
            return present
        names, kind = self._catalogue(), _kind(self._is_gauge)
        fitting = [name for name in names if name.lower().endswith(f'{kind[0]}"')]
        if len(fitting) == 1 and self.options.channel == 1:  # the catalogue may be module 1's
            return fitting[0]
        if self._is_gauge and not fitting and self.options.channel == 1:
            raise InstrumentError(f"has no gauge range: it lists {', '.join(names)}.")
        raise InstrumentError(
            f"controls in the {_kind(not self._is_gauge)} range {present}. "
            f"Name {'a' if self._is_gauge else 'an'} {kind} one as `range`; "
            f"it lists {', '.join(names)}."
        )

    def _confirm_vented(self) -> None:
        """It also reports a vent as done when it has given up, so the pressure must show it."""
        found = {self._unit: self.ask(f"{self._unit}?")}
        self.command(f"{self._unit} HPA")
        low, high = self._room()
        if (low, high) == _ANY_ROOM_HPA and not self._is_venting():
            self.command(f"{self._vent} 1")  # had the first been lost, the pressure would not tell
        for _ in range(VENT_SECONDS):
            venting = self._is_venting()
            # Unlike the plain reading, this one is always in the control range.
            reply = self.ask(f"{self._node('SENS')}:PRES:INL?", rf"{_DECIMAL}, ?[01]")
            pressure = float(reply.split(",")[0])
            if vented := not venting and low <= pressure <= high:
                break
            self.link.pause(1)
        self.put_back(found)
        if not vented:
            raise not_vented(pressure)

    def _room(self) -> tuple[float, float]:
        """The limits between which a vented system reads."""
        if not _is_absolute(name := self.ask(f"{self._control_range}?", _RANGE)):
            if self._is_gauge:  # whether a tare shifts this reading too is not known
                within, tare = vented_within(_full_scale(name)), self._tare() or 0.0
                return min(-tare, 0.0) - within, max(-tare, 0.0) + within
            room = 0.0
        elif '"BAROMETER"' in self._catalogue():
            room = float(self.ask(f"{self._node('SENS')}:PRES:BAR?", _DECIMAL))
        else:
            return _ANY_ROOM_HPA
        return room - VENTED_WITHIN_HPA, room + VENTED_WITHIN_HPA


def _kind(is_gauge: bool) -> str:
    return "gauge" if is_gauge else "absolute"


def _full_scale(name: str) -> float | None:
    """In hPa, by the name of a range."""
    match = re.fullmatch(r'"(\d+(?:\.\d+)?) ?(m?)bar[ag]"', name, re.IGNORECASE)
    return float(match[1]) * (1 if match[2] else 1000) if match else None


def _is_absolute(name: str) -> bool:
    if not name.lower().endswith(('a"', 'g"')):
        raise InstrumentError(f"is in the range {name}, which is neither absolute nor gauge.")
    return name.lower().endswith('a"')
