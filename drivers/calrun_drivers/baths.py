"""What the drivers of baths and chambers share."""

from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from calrun.bench import InstrumentError, Link
from calrun.schema import in_unit

ROOM_TEMPERATURE = 23.0
Celsius = Annotated[float, Field(gt=-100, lt=350), in_unit("°C")]

_LARGEST_STEP = 0.25
"""In K: more than a bath moves between two queries, even with a display of one decimal."""


def confirm_set_point(shown: str, wanted: float) -> None:
    """Compare a set point that was read back with the one sent, to the decimals that it shows."""
    last_digit = 10.0 ** -len(shown.partition(".")[2])
    if abs(float(shown) - wanted) > 0.99 * last_digit:
        raise InstrumentError(
            f"has the set point {float(shown):g} °C instead of {wanted:g} °C. Check its limits."
        )


def read_twice(link: Link, ask: Callable[[], str]) -> float:
    """A temperature that comes as a bare number, which still looks like one if its head is lost."""
    first, second = float(ask()), float(ask())
    if abs(first - second) > _LARGEST_STEP:
        link.reject(f"gave {first:g} °C and at once {second:g} °C. Check the cable.")
    return second
