"""What a conversion is, and the one that converts nothing."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

from calrun.bench import UNITS, Options, Reading
from calrun.bench.driver import AnyDriver
from calrun.errors import InputError
from calrun.schema import Table
from calrun.uncertainty import Input
from calrun.units import Amount, compatible, convert

Sample = Sequence[Reading]
"""What one `read` gave: the main reading, and any that came with it."""


def temperature_in(sample: Sample) -> float | None:
    """In °C, if the sample has one."""
    found = (convert(r.value, r.unit, "°C") for r in sample if r.quantity == "temperature")
    return next(found, None)


class Wording(Protocol):
    """A certificate's phrases and numbers, in the laboratory's language."""

    def __call__(self, key: str, /, **values: object) -> str: ...

    def amount(self, value: float, unit: str = "") -> str: ...

    def digits(self, text: str) -> str: ...


@dataclass(frozen=True)
class Influence:
    """A term that the job must state, as `uuc_NAME` or `reference_NAME`."""

    name: str
    description: str
    unit: str = ""
    """Its own. Stated in any other, it is taken as its effect on the value."""
    sensitivity: float = 1.0
    """The change of the value for one of `unit`."""
    origin: str | float | None = None
    """The sensor that measures it, or its fixed value. Sensors with one origin can share it."""


class Conversion(Table):
    """A table in a sensor's own. It brings its checks, its terms and its sentence."""

    further: ClassVar[tuple[str, ...]] = ()
    """The quantities that must come with the main reading."""
    either: ClassVar[frozenset[str]] = frozenset()
    """Quantities of which any will do as the main reading."""
    classes_by: ClassVar[str] = "IEC 60751"
    """The standard that an item's `tolerance_class` is from."""
    driver: ClassVar[str] = ""
    """The driver of a standard that has no scale, and whose reading is the point that was set."""

    @abstractmethod
    def value(self, sample: Sample, unit: str) -> float: ...

    @abstractmethod
    def slope(self, sample: Sample, unit: str) -> float:
        """The change of the value for a unit change of the main reading."""

    @abstractmethod
    def sample_for(self, value: float, unit: str) -> Sample:
        """What a perfect instrument would read at `value`."""

    @property
    def signal(self) -> str | None:
        """The electrical quantity that it is read as, if a meter stands in between."""
        return None

    @property
    def signal_unit(self) -> str | None:
        return UNITS[self.signal] if self.signal else None

    @property
    def thermometer(self) -> str | None:
        """The name of a sensor whose temperature it needs beside its own reading."""
        return None

    @property
    def site(self) -> Mapping[str, float]:
        """Keys of the job's `[head]` that it states itself."""
        return {}

    def completed(self, sample: Sample, celsius: float | None) -> Sample:
        """The sample as `value` takes it, with what its `thermometer` gave."""
        return sample if celsius is None else [*sample, Reading.of("temperature", celsius)]

    def signal_at(self, value: float, unit: str) -> Amount | None:
        """The signal that stands for `value`, if results are to show it."""
        return None

    def class_tolerance(self, name: str, celsius: float) -> float | None:
        """In K, for a class that only this kind of sensor has. None where it sets no limit."""
        raise InputError(f"class {name} is for a thermocouple that is read as a voltage")

    def instruction(self, point: float, unit: str) -> str:
        """What the operator must do to have this reference give the point."""
        return ""

    def ends(self, unit: str) -> tuple[float, float] | None:
        """The sensor's measuring range, if the conversion tells it."""
        return None

    def check(self, driver: type[AnyDriver], options: Options, unit: str) -> None:
        """Refuse an instrument whose readings it cannot turn into `unit`."""
        raw = driver.main_unit(options)
        if self.signal_unit and not compatible(raw, self.signal_unit):
            raise InputError(
                f"its {type(self).__name__.lower()} needs {self.signal}, "
                f"but it reads {driver.main_quantity(options)} in {raw}"
            )

    def check_point(self, value: float, unit: str) -> None:
        """Refuse a point at which it would give a wrong value."""

    def check_reading(self, sample: Sample, point: float, unit: str) -> None:
        """Refuse a reading that only a fault of the wiring can give at this point."""

    def influences(self, sample: Sample, unit: str) -> Iterable[Influence]:
        return ()

    def terms(self, sample: Sample, unit: str) -> Iterable[tuple[Input, float]]:
        """Influences of its own, each with the change of the value for a unit of it."""
        return ()

    def described(self, words: Wording, unit: str, *, of_item: bool) -> str:
        """What a certificate says of it, as the item's conversion or as the reference's."""
        return ""


class Direct(Conversion):
    """The instrument reads the quantity itself."""

    def value(self, sample: Sample, unit: str) -> float:
        return convert(sample[0].value, sample[0].unit, unit)

    def slope(self, sample: Sample, unit: str) -> float:
        return convert(1.0, sample[0].unit, unit, difference=True)

    def sample_for(self, value: float, unit: str) -> Sample:
        return [Reading("", value, unit)]

    def check(self, driver: type[AnyDriver], options: Options, unit: str) -> None:
        if not compatible(raw := driver.main_unit(options), unit):
            raise InputError(
                f"it gives {driver.main_quantity(options)} in {raw}, but the job's unit is {unit}. "
                "Check the driver, or add its quantity, probe, scale or mirror"
            )
