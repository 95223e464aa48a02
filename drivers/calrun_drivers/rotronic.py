"""The Rotronic HygroClip 2 probe, in the RO-ASCII protocol."""

import re
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from calrun.bench import (
    Driver,
    Framing,
    Identity,
    InvalidReading,
    Link,
    Options,
    Reading,
    SerialLine,
    WrongInstrument,
)
from calrun_drivers.hygrometer import QUANTITIES, readings

_ANY_PROBE = 99
_ALARM_BITS = 0b1110_0001
"""Out of limits, sensor quality, and either simulator (Campbell's HC2S3 manual, appendix C)."""
_VALUE = r" *(?:[+-]?\d{1,3}\.\d+|--[-.]*) *"
# The calculated quantity is passed over: it may be stale. The checksum may be a space or a `;`.
_FIELDS = (
    rf"rdd +\d+;(?P<humidity>{_VALUE});%rh *;(?P<humidity_alarm>\d+);.;"
    rf"(?P<temperature>{_VALUE});\xb0(?P<scale>[CF]) *;(?P<temperature_alarm>\d+);.;"
    r"(?:[^;]*;){6}(?P<firmware>[^;]*);(?P<serial>[\w ./-]+);[^;]*;(?P<alarm>\d+);."
)


class HygroClipOptions(Options):
    address: Annotated[int, Field(strict=True, ge=0, le=_ANY_PROBE)] = _ANY_PROBE
    """99 reaches a probe that is alone on its line, whatever its own address."""


class HygroClip2(Driver[HygroClipOptions]):
    description = "Rotronic HygroClip 2 (HC2, HC2A) humidity and temperature probe"
    evidence = (
        "Other drivers and two captured replies, whose checksums agree. "
        "The meaning of the alarm fields is from a reseller's manual."
    )
    quantities = QUANTITIES
    options_table = HygroClipOptions
    line = SerialLine(19200)
    framing = Framing(command_end="\r", reply_end=r"\r")
    reading_replies = (
        ("RDD", r"[^;]*;{humidity} *;%rh"),
        ("RDD", r"([^;]*;){5}{temperature} *;°C"),
        ("RDD", r"([^;]*;){5}{temperature} *;°F", "°F"),
    )

    def __init__(self, link: Link, options: HygroClipOptions) -> None:
        super().__init__(link, options)
        address = f"{options.address:02d}"
        self._request = f"{{F{address}RDD}}"
        self._reply = r"\{F" + (r"\d\d" if options.address == _ANY_PROBE else address) + _FIELDS
        self._serial: str | None = None

    def identify(self) -> Identity:
        self.link.synchronise(self._request, self._reply)
        # A late reading looks just like this answer, which would then follow within 0.5 s.
        self.link.discard(quiet=0.7)
        reply = self._ask()
        self._serial = reply["serial"]
        return Identity("Rotronic HygroClip 2", reply["serial"], reply["firmware"].strip())

    def read(self) -> Sequence[Reading]:
        reply = self._ask()
        if self._serial not in (None, reply["serial"]):  # a probe can be changed while live
            raise WrongInstrument(f"is now the probe {reply['serial']}, not {self._serial}.")
        humidity, temperature = reply["humidity"], reply["temperature"]
        if "--" in humidity or "--" in temperature:
            raise InvalidReading("has no value. It has just started, or a sensor has failed.")
        alarms = reply.group("humidity_alarm", "temperature_alarm", "alarm")
        if int(alarms[0]) or int(alarms[1]) or int(alarms[2]) & _ALARM_BITS:
            raise InvalidReading(
                f"shows an alarm ({', '.join(alarms)}). Check the probe and its alarm limits."
            )
        return readings(self.quantity, humidity, temperature, reply["scale"])

    def _ask(self) -> re.Match[str]:
        reply = self.link.ask(self._request, self._reply)
        *body, checksum = reply[0].encode("latin-1")
        if (sum(body) & 0x3F) + 0x20 != checksum:
            self.link.reject("sent a reply whose checksum is wrong. Check the cable.")
        return reply
