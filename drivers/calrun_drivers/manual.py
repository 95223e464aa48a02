"""The operator sets the source, or types the reading."""

from collections.abc import Iterator, Sequence
from typing import Literal

from calrun.bench import UNITS, Identity, Reading, Source
from calrun.bench.address import OPERATOR
from calrun.bench.decoding import Exchange, values_in
from calrun.bench.operator import AIR, FRAMING, SHOWN, Prompt, ask, read_prompt
from calrun.jobs.fields import Flag, Size, Unit
from calrun.schema import Line
from calrun_drivers.described import Described, DescribedOptions


class ManualOptions(DescribedOptions):
    unit: Unit
    """What the instrument's scale is in. In a job it is the job's unit unless given."""
    query_beyond: Size | None = None
    """A reading that is further from what is expected is queried. Else the tolerance decides."""
    also: tuple[Literal["humidity", "pressure"], ...] = ()
    """What else is read each time, for a room."""
    confirm: Flag = False
    """For a source: on the screen's sheet too, every set point waits for Enter."""
    safe_instruction: Line = ""
    """Shown whenever a source should be made safe."""


class Manual(Described[ManualOptions], Source[ManualOptions]):
    description = "An instrument that the operator sets or reads"
    evidence = "It sends no commands."
    options_table = ManualOptions
    framing = FRAMING
    default_address = OPERATOR
    needs_operator = True
    revision = 3
    reading_replies = (('"action": "read"', "={value}$"),)

    def identify(self) -> Identity:
        return Identity("by hand")

    def read(self) -> Sequence[Reading]:
        unit = self.options.unit
        text = f"Read {self.name}, in {unit}."
        prompt = Prompt(text, "number", "read", self.name, self.expected, unit)
        prompt = prompt.expecting(self.likely).held_to(self.options.query_beyond)
        found = [Reading(self.quantity, float(ask(self.link, prompt)), unit)]
        for quantity in self.options.also:
            text = f"Read the {quantity} of {self.name}, in {UNITS[quantity]}."
            further = Prompt(text, "number", "read", self.name, unit=UNITS[quantity])
            found.append(Reading.of(quantity, ask(self.link, further.expecting(AIR[quantity]))))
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
        text = f"Set {self.name} to {value:z.10g} {unit}."
        if self.quantity == "gauge-pressure" and value == 0:
            text = f"Vent {self.name} to the room, and leave it open."
        prompt = Prompt(text, "confirm", "set", self.name, value, unit)
        self.is_unconfirmed = ask(self.link, prompt) == SHOWN

    def make_safe(self) -> None:
        text = self.options.safe_instruction or f"{self.name} is set by hand: leave it safe."
        ask(self.link, Prompt(text, "notice", "release", self.name))
