"""Keithley 2000 and 2700 multimeters, on their own terminals or through a scanner card."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar

from pydantic import Field, ValidationInfo, field_validator

from calrun.bench import Framing, InstrumentError, SerialLine
from calrun.schema import Number
from calrun_drivers.multimeter import (
    FUNCTIONS,
    OFF,
    ON,
    READING,
    Expected,
    MeterOptions,
    Multimeter,
)
from calrun_drivers.scpi import ANY_LINE_END, NUMBER

_SUFFIXES = {
    "VOLT:DC": "VDC",
    "VOLT:AC": "VAC",
    "CURR:DC": "ADC",
    "CURR:AC": "AAC",
    "RES": "OHM",
    "FRES": "OHM(?:4W)?",
}
_STORED = 128
"""The measurement register's bit for two or more readings in the buffer."""
_LONGEST_AUTOMATIC_DELAY = 0.5
_NO_CARD = re.compile(r"(?:(?:0|NONE)[, ]*)+", re.IGNORECASE)


class Options2000(MeterOptions):
    nplc: Annotated[Number, Field(ge=0.01, le=10)] = 10
    channel: Annotated[int, Field(ge=0, le=10)] = 0
    """A channel of the scanner card, or 0 for the meter's own terminals."""


class Options2700(Options2000):
    nplc: Annotated[Number, Field(ge=0.002, le=10)] = 10
    """Below 0.01 only on a 2701."""
    channel: int = 101
    """The slot's digit, then two for the channel; or 0 for the front terminals."""

    @field_validator("channel")
    @classmethod
    def _in_a_slot(cls, channel: int, info: ValidationInfo) -> int:
        slots = "[1-9]" if info.data.get("accept_model") else "[12]"
        if not re.fullmatch(rf"0|{slots}(?!00)\d\d", str(channel)):
            raise ValueError("should be like 101 or 203, or 0 for the front terminals")
        return channel


class Keithley2000(Multimeter[Options2000]):
    description = "Keithley 2000 multimeter, with or without a scanner card; the 2010 is unproven"
    evidence = (
        "Manual excerpts, two other drivers and the record of one meter without a card. "
        "What a meter with a card replies is from the manual or recalled, and so are some "
        "queries of settings. The query of the closed channel is from other programs."
    )
    maker = "Keithley"
    identity = r"KEITHLEY INSTRUMENTS INC\.,MODEL (2000|2010)"
    unproven: ClassVar[tuple[str, ...]] = ("2010",)
    options_table = Options2000
    line = SerialLine(9600)
    other_lines = (SerialLine(4800), SerialLine(19200))
    if_silent = ("The cable or the port. It needs a straight cable, and RS-232 switched on.",)
    framing = Framing(command_end="\r", reply_end=ANY_LINE_END)
    device_clear = b"\x03"
    # Free running comes last: a count above 1 is refused while it is on.
    shared_settings = (*Multimeter.shared_settings, "FORM:ELEM", "INIT:CONT")
    reading_replies = ((r"^READ\?", "{value}[^,]*, ?0*{.channel}(INTCHAN)?$"),)
    ac_filter = "{}:DET:BAND"
    usual_filter = 30
    nplc_step = 0.0051
    closed_query: ClassVar[str] = "ROUT:CLOS:STAT?"
    _pause = 0.0
    """After a relay, for a meter that refuses to wait by itself."""

    @property
    def compensable(self) -> tuple[str, ...]:
        return {"2000": (), "2010": ("RES", "FRES")}.get(self.model, ("FRES",))

    @property
    def math_switches(self) -> Mapping[str, str]:
        nulls = {
            f"{name}:REF:STAT": f"its null on {name}" for name in (*FUNCTIONS.values(), "FRES")
        }
        return {"CALC1:STAT": "its scaling"} | nulls

    @property
    def further_settings(self) -> Sequence[Sequence[str]]:
        averages = ([f"{name}:AVER:STAT"] for name in (*FUNCTIONS.values(), "FRES"))
        return [*super().further_settings, *averages]

    def in_use(self) -> Sequence[str]:
        self.drain()
        # A meter that only runs freely is not idle either, so the operation register cannot tell.
        scan = self.probe("ROUT:SCAN:LSEL?", "[A-Z]+") or "NONE"
        at_stake = ["its running scan"] * (scan.upper() != "NONE")
        status = self.probe("STAT:MEAS:COND?", NUMBER)
        if status is None:
            return at_stake + self.stored_readings("TRAC:POIN:ACT?")
        return at_stake + ["its stored readings"] * bool(int(float(status)) & _STORED)

    def save(self) -> dict[str, str]:
        found = super().save()
        if "FORM:ELEM" in found:
            # An element that is off may be listed as an empty field, which cannot be sent back.
            found["FORM:ELEM"] = ",".join(re.findall(r"\w+", found["FORM:ELEM"]))
        closed = self._closed_channels()
        if closed is None:
            self.remark("not-restored", "does not tell its closed channel, and is left with none.")
        elif len(closed) > 1:
            self.lose(f"its closed channels {', '.join(closed)}")
        elif closed:  # it comes after the function, which decides how many poles are switched
            found["ROUT:CLOS"] = f"(@{closed[0]})"
        return found

    def holds(self, header: str, value: str) -> bool:
        if header != "ROUT:CLOS":
            return super().holds(header, value)
        closed = self._closed_channels()
        return closed is None or value.strip("(@)") in closed

    def set_up(self) -> Expected:
        self.command("INIT:CONT OFF")
        self.open_channels()  # or the new function's test current would reach the old channel
        self.choose_function()
        self.command("FORM:ELEM READ,CHAN,UNIT")
        switch = self.ask("SYST:FRSW?", "[01]")
        self.check_switch(front=switch == "1")
        return {"SYST:FRSW?": self.keep_terminals(switch), "INIT:CONT?": OFF}

    def wait(self) -> Expected:
        """`CONF` has set the delay to zero, and a relay's contacts would not have settled."""
        if fixed := super().wait():
            return fixed
        if not self.attempt("TRIG:DEL:AUTO ON"):
            return {"TRIG:DEL:AUTO?": ON}
        self._pause = _LONGEST_AUTOMATIC_DELAY
        return {}

    def measure(self) -> str:
        channel = self.options.channel
        if channel:
            self.command(f"ROUT:CLOS (@{channel})")
            self.link.pause(self._pause)
        # An overflow is written short, and may lack its unit.
        value = rf"(?:({READING}){_SUFFIXES[self.function]}|([+-]9\.90*E\+?37)[A-Z4]*)"
        match = self.link.ask(
            "READ?", rf"{value}, ?0*{channel}(?:INTCHAN)?", timeout=self.reading_timeout
        )
        return match[1] or match[2]

    def restore(self, found: Mapping[str, str]) -> None:
        self.drain()
        self.command("INIT:CONT OFF")
        self.open_channels()
        if self._closed_channels():  # the command was lost
            self.open_channels()
        self.put_back(found)

    def open_channels(self) -> None:
        self.attempt("ROUT:SCAN:LSEL NONE")  # if it fails, a reading names the wrong channel
        cards = self.probe("*OPT?") or ""
        if re.search(r"SCAN|77\d\d", cards, re.IGNORECASE):
            self.command("ROUT:OPEN:ALL")
        elif not _NO_CARD.fullmatch(cards):
            self.attempt("ROUT:OPEN:ALL")  # how a card is named is only recalled
        elif self.options.channel:
            raise InstrumentError("has no scanner card. Set channel = 0 to use its terminals.")

    def _closed_channels(self) -> list[str] | None:
        if _NO_CARD.fullmatch(self.probe("*OPT?") or ""):
            return []
        listed = self.probe(self.closed_query, r"\(@[\d,: ]*\)")
        return None if listed is None else re.findall(r"[1-9]\d*", listed)

    def check_switch(self, *, front: bool) -> None:
        """With the switch wrong, the meter reads whatever is on the other input."""
        if front and self.options.channel:
            raise InstrumentError("has its INPUTS switch at front. A scanner card needs rear.")


class Keithley2700(Keithley2000):
    description = "Keithley 2700 multimeter and scanner; the 2701 is unproven"
    clear_on_open = False
    evidence = (
        "Manual excerpts, two other drivers and logged replies. "
        "The list of cards, the way to end a scan and some queries of settings are recalled."
    )
    identity = r"KEITHLEY INSTRUMENTS INC\.,MODEL (2700|2701)"
    unproven = ("2701",)
    line = SerialLine(9600, "8N1", "xonxoff")
    # The CR is for RS-232, and the LF for the Ethernet port of a 2701.
    framing = Framing(command_end="\r\n", reply_end=ANY_LINE_END)
    options_table = Options2700
    closed_query = "ROUT:CLOS?"

    def check_switch(self, *, front: bool) -> None:
        super().check_switch(front=front)
        if not front and not self.options.channel:
            raise InstrumentError("has its INPUTS switch at rear. Channel 0 needs front.")
