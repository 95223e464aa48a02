"""What a job or a command says of a logger's clock."""

import re
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from calrun.errors import InputError
from calrun.schema import amount_in

FROM_STEPS: Literal["from steps"] = "from steps"
_CENTURY = 3.2e9


def clock_in(value: Any) -> float | Literal["from steps"]:
    """The seconds by which a clock is ahead."""
    if value == FROM_STEPS:
        return FROM_STEPS
    try:
        if abs(seconds := float(amount_in(value, "s"))) < _CENTURY:
            return seconds
    except InputError:
        pass
    raise InputError(f'say how far the clock is ahead, like "3 min" or "-1 h", or "{FROM_STEPS}"')


def zone_in(value: Any) -> float:
    """The seconds by which a zone is ahead of UTC."""
    if not (found := re.fullmatch(r"([+-])(0?\d|1[0-4])(?::([0-5]\d))?", str(value))):
        raise InputError('write it like "+01:00" or "-05:00"')
    return float(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))


Clock = Annotated[float | Literal["from steps"], PlainValidator(clock_in)]
Zone = Annotated[float, PlainValidator(zone_in)]


def span_of(seconds: float) -> str:
    """Like "1 h 7 min", without its sign."""
    parts, left = [], round(abs(seconds))
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        count, left = divmod(left, size)
        parts += [f"{count} {unit}"] * bool(count)
    return " ".join(parts) or "0 s"
