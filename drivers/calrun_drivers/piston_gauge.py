"""A pressure balance. Nothing is read: the operator confirms that it floats under its load."""

from collections.abc import Iterable, Sequence

from calrun.bench import Identity, InstrumentError, Reading
from calrun.bench.address import OPERATOR
from calrun.bench.decoding import Exchange
from calrun.bench.operator import FRAMING, Prompt, ask, is_withdrawn, read_prompt
from calrun_drivers.described import Described, DescribedOptions

_ACTION = "float"


class Loaded(Described[DescribedOptions]):
    description = "A piston gauge, which the operator loads; a job's piston_gauge table implies it"
    evidence = "It sends no commands."
    options_table = DescribedOptions
    framing = FRAMING
    default_address = OPERATOR
    needs_operator = True
    reads_the_point = True

    def identify(self) -> Identity:
        return Identity("by hand")

    def read(self) -> Sequence[Reading]:
        point, unit = self.expected, self.options.unit
        if point is None:
            raise InstrumentError("has a value only at a point of a job.")
        state = (
            f"floats at its mark and turns, loaded for {point:g} {unit}" if point else "is vented"
        )
        text = f"Check that {self.name} {state}."
        ask(self.link, Prompt(text, "confirm", _ACTION, self.name, point, unit))
        return [Reading(self.quantity, point, unit)]

    @classmethod
    def decode(cls, options: DescribedOptions, exchange: Exchange) -> Iterable[Reading]:
        prompt = read_prompt(exchange.command)
        if (
            prompt.action == _ACTION
            and prompt.value is not None
            and not is_withdrawn(exchange.reply)
        ):
            yield Reading(cls.main_quantity(options), prompt.value, prompt.unit)
