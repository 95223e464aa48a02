"""The Fluke (Hart) 7341 calibration bath, and its relatives of the 6000 and 7000 series."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar

from calrun.bench import Identity, InstrumentError, Link, Options, Reading, Source
from calrun_drivers.baths import ROOM_TEMPERATURE, Celsius, confirm_set_point
from calrun_drivers.hart import HartDriver
from calrun_drivers.optional_queries import OptionalQueries
from calrun_drivers.related_models import note_accepted, or_accepted

_CUTOUT = r"cu?: *-?\d+(?:\.\d*)? ?[CF], *(\w+) *"


class BathOptions(Options):
    safe_temperature: Celsius = ROOM_TEMPERATURE
    """The bath cannot be switched off remotely, so its safe state is this set point."""


class Fluke7341(HartDriver[BathOptions], Source[BathOptions]):
    description = "Fluke 7341 or another Hart calibration bath"
    evidence = (
        "Manuals of related baths, not the 7341's own, and four other drivers. The reply of a "
        "tripped cutout and the query of the sample period are recalled."
    )
    quantities = ("temperature",)
    options_table: ClassVar[type[BathOptions]] = BathOptions
    # Some baths give the number of their controller, such as 2100.
    identity: ClassVar[str] = r"ver\.([267]\d{3}\w*), *(\d\S*)"

    def __init__(self, link: Link, options: BathOptions) -> None:
        super().__init__(link, options)
        self._probes = OptionalQueries(link)
        self._cutout_queries = ["cu", "c"]

    def identify(self) -> Identity:
        match = self.link.synchronise("*ver", or_accepted(self, self.identity))
        note_accepted(self, self.identity, match[0])
        return Identity(f"Fluke {match[1]}", firmware=match[2])

    def read(self) -> Sequence[Reading]:
        value = self.measurement()
        self._check_cutout()
        return [Reading.of("temperature", value)]

    def set(self, value: float) -> None:
        self._set_point()  # proves the unit before a number is sent
        self._check_cutout()
        # The bath adds its vernier. To zero it, and later put it back, would move the bath.
        dialled = round(value - self._vernier(), 2)
        self.listen(f"s={dialled:z.2f}")
        self._confirm(dialled)

    def make_safe(self) -> None:
        safe = round(self.options.safe_temperature, 2)
        self.listen("u=c")
        self.listen(f"s={safe:z.2f}")
        self._confirm(safe)

    def _vernier(self) -> float:
        return float(self._probe("v", r"v: *(-?\d+\.\d+) *") or 0.0)

    def _set_point(self) -> str:
        value, unit = self.ask("s", r"set: *(-?\d+\.\d+) *([CF]) *").groups()
        self.check_unit(unit)
        return value

    def _confirm(self, wanted: float) -> None:
        if float(shown := self._set_point()) != wanted:
            self.link.pause(2.0)  # nothing acknowledges a set point, and it may be slow to show
            shown = self._set_point()
        confirm_set_point(shown, wanted)

    def _check_cutout(self) -> None:
        for query in self._cutout_queries:
            if state := self._probe(query, _CUTOUT):
                self._cutout_queries = [query]
                if state.lower() != "in":  # the word for a tripped one is only recalled
                    raise InstrumentError(
                        "has tripped its cutout. Find out why, and reset it by hand."
                    )
                return

    def _probe(self, query: str, pattern: str) -> str | None:
        match = self._probes.ask(query, partial(self.ask, query, pattern), self._mend)
        return match[1] if match else None

    def _mend(self) -> None:
        self.identify()
