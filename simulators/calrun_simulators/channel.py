"""The meeting point of a simulated instrument and the physical bench."""

from collections.abc import Mapping
from typing import Any

from calrun.bench.driver import UNITS, quantity_in
from calrun.units import compatible, convert


class Channel:
    """What is connected to one input or output of a simulated instrument.

    Quantities and units are those of `calrun.bench.UNITS`; `now` is in seconds from the start.
    This plain channel sits in a quiet room and follows a set point at once. A bench replaces it.
    """

    name = ""
    other_unit = ""
    """The unit of the quantity "other"."""
    hertz = 1000.0
    """The frequency of an AC signal."""
    source_ohms = 0.0
    """The resistance behind a voltage."""
    thermal_volts = 0.0
    """What the junctions in the leads of a resistor add."""
    reach: tuple[float, float] | None = None
    """The lowest and highest pressure that a controller is bought for: in hPa, gauge in a
    gauge job and otherwise absolute. None leaves it its usual range."""
    barometer: float | None = None
    """The room's pressure in hPa, on a bench for gauge pressure."""

    def __init__(self, options: Mapping[str, Any] | None = None, **values: float) -> None:
        self.options = dict(options or {})
        """The driver's options in the job, which say which channel or bus address this is."""
        self.values = {
            "pressure": 1013.25,
            "gauge-pressure": 0.0,
            "temperature": 21.0,
            "humidity": 45.0,
            "dew-point": 8.6,
            "frost-point": 8.6,
            "dc-voltage": 1.0,
            "ac-voltage": 1.0,
            "dc-current": 0.012,
            "ac-current": 0.012,
            "resistance": 108.182,
            "other": 1.0,
        } | {name.replace("_", "-"): value for name, value in values.items()}
        self.target: tuple[str, float] | None = None

    def sense(self, quantity: str, now: float, *, excitation: float | None = None) -> float:
        """What the sensor makes of `quantity`, errors included. Infinite if it is overloaded.

        `excitation` is the current, in amperes, with which a resistance is measured.
        """
        if self.target and self.target[0] == quantity:
            return self.target[1]
        return self.values.get(quantity, self.values["other"])

    def drive(self, quantity: str, target: float, now: float) -> None:
        """Start to control `quantity` towards `target`."""
        self.target = (quantity, target)

    def release(self, now: float, *, hold: bool = False) -> None:
        """Stop controlling. With `hold` the quantity stays where it is, as trapped gas does."""
        if hold and self.target:
            self.values[self.target[0]] = self.target[1]
        self.target = None

    def counts_cycles(self) -> bool:
        """Whether it is an AC signal's frequency that is being measured, and not its size."""
        return self.options.get("quantity") == "frequency"

    def act(self, action: str) -> None:
        """The operator does something to this sensor: adjust, swap, withdraw or immerse it."""

    def measure(self, unit: str, now: float, quantity: str | None = None) -> float:
        """`sense`, for an instrument that is known only by its unit."""
        quantity = quantity or self._quantity_in(unit)
        return convert(
            self.sense(quantity, now), UNITS.get(quantity, self.other_unit or unit), unit
        )

    def command(self, target: float, unit: str, now: float) -> None:
        """`drive`, likewise. A chamber is also set in the unit of a further quantity."""
        quantity = self._quantity_in(unit)
        if not compatible(unit, UNITS.get(quantity, unit)):
            quantity = quantity_in(unit)
        self.drive(
            quantity, convert(target, unit, UNITS.get(quantity, self.other_unit or unit)), now
        )

    def _quantity_in(self, unit: str) -> str:
        usual = quantity_in(unit)
        is_gauge = usual == "pressure" and self.barometer is not None
        return str(self.options.get("quantity") or ("gauge-pressure" if is_gauge else usual))
