"""Mensor (WIKA) CPC6000 and CPC6050 pressure controllers, in the Mensor command set."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from math import isclose
from typing import Literal

from calrun.bench import (
    Framing,
    Identity,
    InstrumentError,
    Link,
    NoReply,
    Options,
    OwnCorrection,
    Reading,
    SafeState,
    SerialLine,
    Source,
)
from calrun_drivers.controllers import (
    GAUGE,
    VENT_SECONDS,
    not_vented,
    refuse_beyond,
    vented_within,
)
from calrun_drivers.optional_queries import OptionalQueries
from calrun_drivers.related_models import note_accepted, or_accepted

_NUMBER = r"[+-]?\d+(?:\.\d*)?E[+-]\d\d"
_SETTING = r"[+-]?\d+(?:\.\d*)?(?:E[+-]\d\d)?"
_NAME = r"[\w ./@%-]+"
_QUEUE_LENGTH = 10
_IDENTITY = r"(?:MENSOR|WIKA)[^,]*, *(600|(?:CPC[ -]?)?60[05]0) *,(.*),(.*)$"
_UNIT_CODES = {"psi": 1, "bar": 14, "mbar": 15, "torr": 21, "kpa": 22, "pa": 23}


class MensorOptions(Options):
    channel: Literal["A", "B"] = "A"
    """The control channel."""
    safe_state: Literal["vent", "measure"] = "vent"
    """`vent` opens to the room; `measure` stops control and leaves the pressure trapped."""


class Cpc6000(Source[MensorOptions]):
    description = "Mensor CPC6000 or CPC6050 pressure controller"
    evidence = (
        "Manual excerpts and three other drivers. What Vent does, the identity of a CPC6050 and "
        "the baud rate are recalled. The queries for range, tare and head are little better, so "
        "it does without any that go unanswered."
    )
    quantities = ("pressure", GAUGE)
    options_table = MensorOptions
    line = SerialLine(57600)
    # The operator can choose the terminator. A cut number lacks its exponent, so this is safe.
    framing = Framing(command_end="\r\n", reply_end=r"\r\n|\r|\n")
    _no_errors = "NO ERRORS"
    _found_channel: str | None = None
    """Kept until it is put back, because `save` itself changes the active channel."""
    revision = 2
    reading_replies = (
        (r"^{.channel}\?", r"E?{pressure}$"),
        (r"^{.channel}\?", r"E?{gauge-pressure}$"),
    )

    def __init__(self, link: Link, options: MensorOptions) -> None:
        super().__init__(link, options)
        self._probes = OptionalQueries(link)
        self._full_scale: float | None = None

    def identify(self) -> Identity:
        try:
            match = self.link.synchronise("*IDN?", or_accepted(self, _IDENTITY))
        except NoReply:  # only this query is confirmed for the CPC6050
            match = self.link.synchronise("Id?", or_accepted(self, _IDENTITY))
        note_accepted(self, _IDENTITY, match[0])
        model = "CPC6050" if "6050" in match[1] else "CPC6000"
        model = model if re.search(_IDENTITY, match[0], re.IGNORECASE) else match[1].upper()
        return Identity(f"Mensor {model}", match[2].strip(), match[3].strip())

    def save(self) -> dict[str, str]:
        self._drain()
        channel = self._found_channel = self._found_channel or self._ask("Chan?", "[AB]")
        self._select(self.options.channel)
        return {"Ptype": self._ask("Ptype?", _NAME), "Units": self._unit(), "Chan": channel}

    def configure(self) -> None:
        self._drain()
        self._command(f"Chan {self.options.channel}")
        self._command("Units 15")  # mbar: the code for hPa is not confirmed
        self._check_unit()
        # Under control, or for all we know under control, the type is left until `prepare`.
        if self._is_gauge and self._is_absolute() and self._probe("Control?", "YES|NO") == "NO":
            self._switch_type()

    def own_corrections(self) -> Sequence[OwnCorrection]:
        if not self._is_gauge:
            return ()
        height = self._number("Height?")
        return (
            self._tare(),
            OwnCorrection(
                "head correction",
                None if height is None else bool(height),
                f"a height of {height:g}, in the unit on its panel" if height else "",
            ),
        )

    def prepare(self, low: float, high: float) -> None:
        if not self._is_gauge:
            return
        self._drain()
        self._choose_type()
        limits = self._number("LowerLimit?"), self._number("UpperLimit?")
        sensor = self._number("RangeMin?"), self._number("RangeMax?")
        # The range is that of the active sensor, and with autorange another may take over.
        autorange = self._probe("Autorange?", "ON|OFF|YES|NO")
        if autorange in ("OFF", "NO") or (autorange is None and limits[1] is None):
            refuse_beyond(low, high, *sensor, "its range")
        refuse_beyond(low, high, *limits, "the span between the limits set on its panel")
        self._full_scale = max(abs(end or 0.0) for end in (low, high, *sensor))

    def read(self) -> Sequence[Reading]:
        value = self._ask(f"{self.options.channel}?", _NUMBER)
        self._check_unit()
        return [Reading.of("pressure" if self._is_absolute() else "gauge-pressure", value)]

    def set(self, value: float) -> None:
        self._drain()
        self._check_unit()
        self._command("Keylock Yes")
        self._choose_type()
        if self._is_gauge and value == 0:  # control only hunts about the room's pressure
            self._vent()
            return
        self._command(f"Setpt {value:.4f}")
        accepted = float(self._ask("Setpt?", _NUMBER))
        if not isclose(accepted, value, rel_tol=1e-5, abs_tol=1e-4):  # it answers in six digits
            raise InstrumentError(f"has the set point {accepted:g} hPa instead of {value:g} hPa.")
        self._command("Mode Control")

    def make_safe(self) -> SafeState:
        commands = (
            f"Chan {self.options.channel}",
            f"Mode {self.options.safe_state.title()}",
            "Keylock No",
        )
        for command in commands:
            self.link.send(command)
        if self._drain():  # perhaps an old error: find out, one command at a time
            for command in commands:
                self._command(command)
        # A line that is lost whole queues no error.
        query, wanted = (
            ("Vent?", "YES") if self.options.safe_state == "vent" else ("Control?", "NO")
        )
        channel = self._ask("Chan?", "[AB]").upper()
        state = self._probe(query, "YES|NO")
        if state is None:  # these queries are confirmed only for the CPC6050
            for command in commands:
                self._command(command)
            channel, wanted = self.options.channel, self.options.safe_state.upper()
            state = self._probe("Mode?", r"\w+")
        if state is not None and (channel, state) != (self.options.channel, wanted):
            raise InstrumentError(f"did not go to {self.options.safe_state}. Look at its panel.")
        is_venting = self._is_gauge and self.options.safe_state == "vent"
        # After a restart it may be in another unit or type, in which zero is not known.
        if is_venting and not self._is_absolute() and self._unit().lower() in ("mbar", "hpa"):
            self._await_room()
            return SafeState.CONFIRMED
        return SafeState.SENT if state is None else SafeState.CONFIRMED

    def restore(self, found: Mapping[str, str]) -> None:
        self._drain()
        self._select(self.options.channel)
        if self._ask("Ptype?", _NAME) != found["Ptype"]:
            self._command(f"Ptype {found['Ptype'].split()[0].title()}")
            self._confirm("Ptype", found["Ptype"])
        self.link.send(f"Units {found['Units']}")
        if errors := self._drain():  # on a CPC6000 only the codes are confirmed
            if not (code := _UNIT_CODES.get(found["Units"].lower())):
                raise InstrumentError(f"refused Units {found['Units']}: {'; '.join(errors)}.")
            self._command(f"Units {code}")
        self._confirm("Units", found["Units"])
        self._select(found["Chan"])
        self._found_channel = None

    def leave(self) -> None:
        if self._found_channel not in (None, self.options.channel):
            if not self.link.is_open:
                self.link.open()
            if self.link.spoiled:
                self.identify()
            self._drain()
            self._select(str(self._found_channel))
        self._found_channel = None

    def _select(self, channel: str) -> None:
        self._command(f"Chan {channel}")
        self._confirm("Chan", channel)

    def _confirm(self, name: str, value: str) -> None:
        """A line that is lost whole queues no error."""
        if (held := self._ask(f"{name}?", _NAME).strip()).upper() != value.strip().upper():
            raise InstrumentError(f"has {name} {held}, after it was given {value}.")

    @property
    def _is_gauge(self) -> bool:
        return self.quantity == GAUGE

    def _choose_type(self) -> None:
        if self._is_absolute() == self._is_gauge:
            self._command("Mode Measure")  # the old set point would mean something else
            self._switch_type()

    def _switch_type(self) -> None:
        if not self._is_gauge:
            self._command("Ptype Absolute")
            return
        self.link.send("Ptype Gauge")
        if (errors := self._drain()) or self._is_absolute():
            raise InstrumentError(
                f"cannot work in gauge pressure ({'; '.join(errors) or 'it stays absolute'}). "
                "That takes a gauge sensor, or the barometer option."
            )

    def _vent(self) -> None:
        """Open to the room, and wait until the pressure shows it."""
        self._command("Mode Vent")
        if self._probe("Vent?", "YES|NO") == "NO":
            raise InstrumentError("did not go to vent. Look at its panel.")
        self._await_room()

    def _await_room(self) -> None:
        within, is_tared = vented_within(self._full_scale), self._tare().active
        seen: list[float] = []
        for _ in range(VENT_SECONDS):
            seen.append(float(self._ask(f"{self.options.channel}?", _NUMBER)))
            # The size of a tare cannot be asked for, so with one all it can do is come to rest.
            at_rest = len(seen) > 5 and abs(seen[-1] - seen[-6]) <= within / 10
            if abs(seen[-1]) <= within or (is_tared and at_rest):
                return
            self.link.pause(1)
        raise not_vented(seen[-1])

    def _tare(self) -> OwnCorrection:
        reply = self._probe("Tare?", r"\S.*?")  # its form is not known
        if reply is None:
            return OwnCorrection("tare", None)
        words = {"ON": True, "YES": True, "OFF": False, "NO": False}
        active = bool(float(reply)) if re.fullmatch(_SETTING, reply) else words.get(reply)
        return OwnCorrection("tare", active, f"it answers Tare? with {reply}")

    def _probe(self, query: str, pattern: str) -> str | None:
        """The reply in capitals, or None if this unit does not know the query."""
        reply = self._probes.ask(query, partial(self._ask, query, pattern), self._mend)
        return reply and reply.upper()

    def _number(self, query: str) -> float | None:
        return None if (reply := self._probe(query, _SETTING)) is None else float(reply)

    def _mend(self) -> list[str]:
        self.identify()
        return self._drain()

    def _ask(self, query: str, pattern: str, timeout: float | None = None) -> str:
        # Exactly one flag byte comes first: a space, or E while any error is queued.
        return self.link.ask(query, f"[ E]({pattern}) *", timeout=timeout)[1]

    def _unit(self) -> str:
        return self._ask("Units?", _NAME).strip()

    def _is_absolute(self) -> bool:
        return self._ask("Ptype?", "(?:ABSOLUTE|GAUGE)(?: EMULATION)?").upper().startswith("A")

    def _check_unit(self) -> None:
        channel, unit = self._ask("Chan?", "[AB]"), self._unit()
        if channel.upper() != self.options.channel or unit.lower() not in ("mbar", "hpa"):
            raise InstrumentError(f"is set to {unit} on channel {channel}. It may have restarted.")

    def _command(self, command: str) -> None:
        self.link.send(command)
        if errors := self._drain():
            raise InstrumentError(f"refused {command}: {'; '.join(errors)}.")

    def _drain(self) -> list[str]:
        errors: list[str] = []
        for _ in range(_QUEUE_LENGTH + 2):
            # Whether this reply carries the flag is unknown.
            reply = self.link.ask("Error?", r".*\S.*")[0].rstrip()
            if re.fullmatch(f"[ E]?{re.escape(self._no_errors)}", reply, re.IGNORECASE):
                return errors
            errors.append(reply.strip())
        # Its words for an empty queue are not in the manual, but the flag of other replies is.
        if errors[-1] != errors[-2] or self.link.ask("Chan?", "([ E])[AB] *")[1] != " ":
            raise InstrumentError(f"keeps reporting errors: {errors[-1]}.")
        self._no_errors = errors[-1]
        return [error for error in errors if error != self._no_errors]
