"""The Fluke (Hart) 1502A thermometer readout, and the 1504 for thermistors."""

from collections.abc import Sequence

from calrun.bench import Identity, InvalidReading, Options, Reading
from calrun_drivers.hart import HartDriver
from calrun_drivers.related_models import note_accepted, or_accepted

_IDENTITY = r"(?:HART|FLUKE)[^,]*, *(1502A?|1504) *,(.*),(.*)$"
_UPDATE = 1.2
"""A little over the seconds between two measurements."""


class Fluke1502A(HartDriver[Options]):
    description = "Fluke 1502A or 1504 thermometer readout"
    evidence = (
        "Excerpts of the 1504's manual and one other driver. The baud rate, the update rate and "
        "the query of the sample period are recalled; the reply for an open probe is unknown."
    )
    quantities = ("temperature", "resistance")

    def identify(self) -> Identity:
        match = self.link.synchronise("*idn?", or_accepted(self, _IDENTITY))
        note_accepted(self, _IDENTITY, match[0])
        return Identity(f"Fluke {match[1].upper()}", match[2].strip(), match[3].strip())

    def read(self) -> Sequence[Reading]:
        # `t` triggers nothing. Asked sooner, it repeats itself and the scatter comes out too small.
        self.link.pause(_UPDATE)
        value = self.measurement()
        if value <= (0.0 if self.quantity == "resistance" else -273.15):
            raise InvalidReading(f"shows {value:g}, which is impossible. Check its probe.")
        return [Reading.of(self.quantity, value)]
