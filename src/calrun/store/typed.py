"""A reading that was typed by hand, and the correction of a slip in it."""

from dataclasses import dataclass
from typing import NamedTuple

from calrun.store.record import StoredReading
from calrun.stored import stored_with

ANSWER = "answer"
"""What stands for the quantity, where the operator answered yes (1) or no (0)."""


class ReadingKey(NamedTuple):
    step: int
    """The `seq` of the attempt that asked for it."""
    sample: int
    instrument: str
    quantity: str

    @classmethod
    def of(cls, reading: StoredReading) -> "ReadingKey":
        return cls(reading.step, reading.sample, reading.instrument, reading.quantity)


@stored_with("step", "sample", "instrument", "quantity", "was", "value", "unit", "who", "why")
@dataclass(frozen=True)
class Retyped:
    """The stored reading never changes. From here on, `value` counts in its place."""

    step: int
    sample: int
    instrument: str
    quantity: str
    was: float
    value: float
    unit: str
    who: str
    why: str

    @property
    def key(self) -> ReadingKey:
        return ReadingKey(self.step, self.sample, self.instrument, self.quantity)

    def told(self, what: str) -> str:
        was, value = (as_typed(x, self.quantity, self.unit) for x in (self.was, self.value))
        return f"{what} was corrected from {was} to {value}, by {self.who}: {self.why}"


def as_typed(value: float, quantity: str, unit: str = "") -> str:
    if quantity == ANSWER:
        return "yes" if value else "no"
    return f"{value:z.12g} {unit}".strip()
