"""The operator sets the source, or types the reading."""

from collections.abc import Iterator, Sequence
from typing import Literal

from calrun.bench import UNITS, Identity, Reading, Source
from calrun.bench.address import OPERATOR
from calrun.bench.decoding import Exchange, values_in
from calrun.bench.operator import FRAMING, Prompt, ask, read_prompt
from calrun.jobs.fields import Size, Unit
from calrun.schema import Line
from calrun.units import compatible, convert
from calrun_drivers.described import Described, DescribedOptions

# A typed reading further than this from the point is queried. Otherwise it is a tenth of the point.
_PLAUSIBLE = ((5.0, "hPa"), (2.0, "K"), (10.0, "%rh"))


class ManualOptions(DescribedOptions):
    unit: Unit
    """What the instrument's scale is in. In a job it is the job's unit unless given."""
    query_beyond: Size | None = None
    """A reading further from the point is queried. It is 5 hPa, 2 K, 10 %rh or about a tenth of the
    point unless given."""
    also: tuple[Literal["humidity", "pressure"], ...] = ()
    """What else is read each time, for a room."""
    safe_instruction: Line = ""
    """Shown whenever a source should be made safe."""


class Manual(Described[ManualOptions], Source[ManualOptions]):
    description = "An instrument that the operator sets or reads"
    evidence = "It sends no commands."
    options_table = ManualOptions
    framing = FRAMING
    default_address = OPERATOR
    needs_operator = True
    _farthest = 0.0
    revision = 2
    reading_replies = (('"action": "read"', "={value}$"),)

    def identify(self) -> Identity:
        return Identity("by hand")

    def read(self) -> Sequence[Reading]:
        unit = self.options.unit
        prompt = Prompt(
            f"Read {self.name}, in {unit}.",
            "number",
            "read",
            self.name,
            self.expected,
            unit,
            self._plausible(),
        )
        found = [Reading(self.quantity, float(ask(self.link, prompt)), unit)]
        for quantity in self.options.also:
            text = f"Read the {quantity} of {self.name}, in {UNITS[quantity]}."
            further = Prompt(text, "number", "read", self.name, unit=UNITS[quantity])
            found.append(Reading.of(quantity, ask(self.link, further)))
        return found

    @classmethod
    def decode(cls, options: ManualOptions, exchange: Exchange) -> Iterator[Reading]:
        """Each answer is in the unit that its prompt named."""
        for _, value, _ in values_in(exchange, cls.reading_replies, options):
            unit = read_prompt(exchange.command.splitlines()[-1]).unit
            further = (quantity for quantity in options.also if UNITS[quantity] == unit)
            yield Reading(next(further, cls.main_quantity(options)), value, unit)

    def set(self, value: float) -> None:
        unit = self.options.unit
        text = f"Set {self.name} to {value:g} {unit}."
        if self.quantity == "gauge-pressure" and value == 0:
            text = f"Vent {self.name} to the room, and leave it open."
        ask(self.link, Prompt(text, "confirm", "set", self.name, value, unit))

    def make_safe(self) -> None:
        text = self.options.safe_instruction or f"{self.name} is set by hand: leave it safe."
        ask(self.link, Prompt(text, "notice", "release", self.name))

    def _is_beyond_a_barometer(self) -> bool:
        """A gauge's errors go with its range, which the points so far are all that is known of."""
        farthest = convert(self._farthest, self.options.unit, "hPa")
        return self.quantity == "gauge-pressure" or farthest > 2000

    def _plausible(self) -> float | None:
        unit, stated = self.options.unit, self.options.query_beyond
        self._farthest = max(self._farthest, abs(self.expected or 0.0))
        if not stated and compatible(unit, "hPa") and self._is_beyond_a_barometer():
            return max(self._farthest / 20, convert(_PLAUSIBLE[0][0], "hPa", unit))
        for size, its_unit in [(stated.value, stated.unit)] if stated else _PLAUSIBLE:
            if compatible(its_unit, unit):
                return convert(size, its_unit, unit, difference=True)
        return abs(self.expected or 0.0) / 10 or None
