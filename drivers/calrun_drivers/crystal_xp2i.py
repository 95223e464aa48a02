"""The Crystal (Ametek) XP2i reference gauge. Nothing on it is ever changed."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from calrun.bench import (
    BadReply,
    Driver,
    Framing,
    Identity,
    InstrumentError,
    InvalidReading,
    Options,
    Reading,
    WrongInstrument,
)
from calrun.bench.decoding import Exchange

# A column of water is left out: the gauge does not tell for which temperature it is set.
_HPA_IN = {
    "mbar": 1.0,
    "hpa": 1.0,
    "bar": 1000.0,
    "kpa": 10.0,
    "mpa": 10000.0,
    "psi": 68.94757293168,
    "mmhg": 1.33322387415,
    "inhg": 33.86388640341,
    "kg/cm2": 980.665,
}
_VALUE = r"-?\d*\.\d*"
_FIELD = "(?=.{10}$) *"
"""Both lines fill ten columns, which shows that nothing of them was lost."""
_REFUSAL = r"[NX],\d *"
_RESTART = r"[ -~]{8}=(?:[\r\n]|$)|=[ -~]{17}"
_GAP = 0.05


class Xp2i(Driver[Options]):
    description = "Crystal or Ametek XP2i reference gauge"
    evidence = (
        "Its programming manual, but no other driver and no log. The words of its model and of "
        "its units other than mbar, and the two lines of its serial number, are recalled."
    )
    quantities = ("gauge-pressure", "pressure")
    if_silent = (
        "It is off. It switches off 20 minutes after the last key or command.",
        "The cable. It needs a straight one.",
    )
    framing = Framing(command_end="\r")
    _is_known = _has_restarted = False

    @classmethod
    def decode(cls, options: Options, exchange: Exchange) -> Iterator[Reading]:
        lines = [line for line in exchange.lines() if line]
        for value, unit in pairwise(lines):
            is_reading = re.fullmatch(r"-?\d+\.\d*|-?\.\d+", value) and unit.lower() in _HPA_IN
            if is_reading and exchange.command.startswith(b"?P,U"):
                yield Reading.of(cls.main_quantity(options), float(value) * _HPA_IN[unit.lower()])

    def identify(self) -> Identity:
        self._listen()
        self.link.send_raw(b"\r")  # clears its input
        self._listen(quiet=0.6, until=_REFUSAL + r"\n")
        try:
            model = self.link.synchronise("?MOD", r"\S*XP2I\S*")[0]
        except WrongInstrument:  # the manual promises only some text; a reading must then prove it
            model = self.link.synchronise("?MOD", rf"^(?!{_REFUSAL}$) *(\w[ -~]{{0,19}}?) *$")[1]
            try:
                self._pressure()
            except BadReply as error:
                raise WrongInstrument(f"calls itself {model!r}, and is no XP2i.") from error
        if (serial := self._text("?SN#")) != self._text("?SN#"):
            self.link.reject("gave two different serial numbers. Check the cable.")
        version, self._is_known = self._text("?VER"), True
        return Identity(f"Crystal {model}", serial, version)

    def read(self) -> Sequence[Reading]:
        value, unit = self._pressure()
        if self._has_restarted:
            raise InstrumentError("has restarted, and so lost its zero. Vent it and zero it again.")
        if not re.search(r"\d\.|\.\d", value):
            raise InvalidReading(f"shows {value!r}. Check its battery and the pressure on it.")
        if unit.lower() not in _HPA_IN:
            raise InvalidReading(f"shows {unit}, whose size it does not tell. Choose bar or kPa.")
        return [Reading.of(self.quantity, float(value) * _HPA_IN[unit.lower()])]

    def _pressure(self) -> tuple[str, str]:
        self._listen()
        try:
            value = self.link.ask("?P,U", rf"{_FIELD}({_VALUE}|[A-Z-][A-Z\d -]*)")[1]
            return value, self.link.reply(rf"{_FIELD}([A-Z]\S*)")[1]
        except InstrumentError as error:  # the message quotes what came in place of the reply
            self._note_restart("\n".join(re.findall(r"'(.*?)'", str(error))))
            raise

    def _text(self, query: str) -> str:
        """A reply whose number of lines is not known."""
        self._listen()
        self.link.send(query)
        lines = [line.strip() for line in self._listen(quiet=0.55).splitlines()]
        if not all(line.isascii() and line.isprintable() for line in lines) or not any(lines):
            self.link.reject(f"gave no valid reply to {query}. Check the cable.")
        return "" if re.fullmatch(_REFUSAL, lines[0]) else "".join(lines)

    def _listen(self, quiet: float = _GAP, until: str = "") -> str:
        """It needs a gap after each reply. What it says meanwhile may show a restart."""
        heard = self.link.discard(quiet=quiet, until=until)
        self._note_restart(heard)
        return heard

    def _note_restart(self, heard: str) -> None:
        self._has_restarted |= self._is_known and bool(re.search(_RESTART, heard))
