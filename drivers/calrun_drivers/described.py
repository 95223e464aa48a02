"""What the drivers share that know no instrument, and are told by the job what they read."""

from typing import Generic, TypeVar

from calrun.bench import Driver, Options
from calrun.bench.driver import quantity_in
from calrun.jobs.fields import Unit


class DescribedOptions(Options):
    unit: Unit
    """The unit of its readings."""


DescribedT = TypeVar("DescribedT", bound=DescribedOptions)


class Described(Driver[DescribedT], Generic[DescribedT]):
    quantities = ("any",)

    @classmethod
    def main_quantity(cls, options: DescribedT) -> str:
        return options.quantity or quantity_in(options.unit)

    @classmethod
    def main_unit(cls, options: DescribedT) -> str:
        return options.unit
