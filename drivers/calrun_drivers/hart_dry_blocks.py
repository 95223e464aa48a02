"""The Hart (Fluke) 9103, 9140 and 9141 dry blocks: a bath's dialect, with fewer commands."""

from collections.abc import Sequence
from typing import ClassVar

from calrun.bench import InstrumentError, Reading
from calrun.errors import InputError
from calrun_drivers.baths import Celsius, confirm_set_point
from calrun_drivers.fluke_7341 import BathOptions, Fluke7341

_VERSION = r"ver\.({}), *(\d\S*)"


class Options9140(BathOptions):
    safe_temperature: Celsius = 35.0
    """It only heats, so it is parked at the lowest point that it takes."""


class Options9141(BathOptions):
    safe_temperature: Celsius = 50.0


class Hart9103(Fluke7341):
    description = "Hart or Fluke 9103 dry block"
    evidence = (
        "The command tables of the manuals, but no reply from a real unit. The baud rate, the "
        "range and the query of the sample period are recalled."
    )
    identity = _VERSION.format("9103")
    span: ClassVar[tuple[float, float]] = (-25.0, 140.0)
    _aim: float | None = None

    @classmethod
    def check_set_point(cls, options: BathOptions, value: float) -> None:
        low, high = cls.span
        for name, celsius in (
            ("a set point", value),
            ("safe_temperature", options.safe_temperature),
        ):
            if not (low <= celsius <= high or options.accept_model):
                raise InputError(
                    f"this dry block goes from {low:g} to {high:g} °C, so {name} cannot be "
                    f"{celsius:g} °C"
                )

    def prepare(self, low: float, high: float) -> None:
        self._set_point()  # proves the unit of the limit
        limit = self._probe("hl", r"hl: *(\d+(?:\.\d*)?) *C? *")
        if limit and high > float(limit):
            raise InstrumentError(
                f"has its high limit at {limit} °C, below the point {high:g} °C. "
                "Raise it on the panel, if all that is in the block can bear that."
            )
        if (self._probe("sc", r"sc(?:an)?: *(ON|OFF?) *") or "").upper() == "ON":
            self.remark("warning", "has scan on, so it goes to each point at its scan rate.")

    def read(self) -> Sequence[Reading]:
        readings = super().read()
        if self._aim is not None:  # with scan on, a switch on the hold input moves the set point
            confirm_set_point(self._set_point(), self._aim)
        return readings

    def set(self, value: float) -> None:
        self._aim = None
        super().set(value)
        self._aim = round(value, 2)

    def make_safe(self) -> None:
        self._aim = None
        super().make_safe()

    def _vernier(self) -> float:
        return 0.0

    def _check_cutout(self) -> None:
        """It has no query for one."""


class Hart9140(Hart9103):
    description = "Hart or Fluke 9140 dry block"
    evidence = f"{Hart9103.evidence} Its identity is taken to be like the 9141's."
    identity = _VERSION.format("9140")
    options_table = Options9140
    span = (35.0, 350.0)


class Hart9141(Hart9103):
    description = "Hart or Fluke 9141 dry block"
    identity = _VERSION.format("9141")
    options_table = Options9141
    span = (50.0, 650.0)
