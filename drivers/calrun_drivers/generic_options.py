"""A line-based instrument as a job describes it."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from calrun.errors import InputError
from calrun.schema import Line, Seconds, Table
from calrun_drivers.described import DescribedOptions
from calrun_drivers.patterns import SERIAL, VALUE, matched, problem_with


def _usable(pattern: str) -> str:
    if problem := problem_with(pattern):
        raise InputError(problem)
    return pattern


_Command = Annotated[Line, Field(pattern=r"^[ -ÿ]*$")]
_Pattern = Annotated[Line, Field(min_length=1, max_length=120), AfterValidator(_usable)]
_Lines = Annotated[
    tuple[_Pattern, ...],
    Field(max_length=20),
    BeforeValidator(lambda lines: [lines] if isinstance(lines, str) else lines),
]
_End = Literal["LF", "CR", "CRLF", "NUL"]


class Check(Table):
    ask: _Command
    expect: Annotated[_Lines, Field(min_length=1)]
    """A pattern for each line of the answer."""


class SafeCheck(Check):
    within: Annotated[Seconds, Field(le=120)] = 0.0
    """For how long it is asked again, while the answer is another."""


class Command(Table):
    ask: _Command
    expect: _Lines | None = None
    """Without it, `acknowledge` is the answer. An empty list is for a command that has none."""


_Commands = tuple[
    Annotated[Command, BeforeValidator(lambda x: {"ask": x} if isinstance(x, str) else x)], ...
]


class GenericOptions(DescribedOptions):
    read: _Command
    """The query for one reading; empty for an instrument that sends readings unasked."""
    reply: _Lines = (VALUE,)
    """The pattern of a reading, with `{value}` in it."""
    address: Annotated[str, Field(pattern=r"^[\w*]{1,16}$")] | None = None
    """What `{address}` stands for."""
    identify: Check | None = None
    """A query, and some words of its answer, in which `{model}` and `{serial}` pick those out."""
    serial_number: Check | None = None
    """A query of its own, with `{serial}` in its answer."""
    setup: _Commands = ()
    """Commands for the start and for the end."""
    checks: tuple[Check, ...] = ()
    """Asked after each reading and set point, to prove the unit or the absence of errors."""
    set: _Commands = ()
    """A source's commands for a set point, the decimals of that, and its commands for the safe
    state."""
    decimals: Annotated[int, Field(strict=True, ge=0, le=12)] | None = None
    """Likewise."""
    safe: _Commands = ()
    """Likewise."""
    safe_check: SafeCheck | None = None
    """A query, and the answer that only the safe state gives. It is asked for up to `within`."""
    restore: _Commands = ()
    """Commands for the start and for the end."""
    acknowledge: _Pattern | None = None
    """The reply to a command that is not a query, if there is one."""
    invalid: tuple[float, ...] = ()
    """Numbers that stand for "no reading"."""
    command_end: _End = "LF"
    """What ends a line."""
    reply_end: _End = "LF"
    """Likewise."""
    timeout: Annotated[Seconds, Field(gt=0, le=600)] = 3.0

    @model_validator(mode="before")
    @classmethod
    def _filled_in(cls, data: Any) -> Any:
        """`{unit}` and `{address}` become those options' values."""
        if not isinstance(data, dict):
            return data
        if type(data.get("address")) is int:
            data = data | {"address": str(data["address"])}

        def filled(value: Any, depth: int) -> Any:
            if isinstance(value, dict) and depth:
                return {key: filled(each, depth - 1) for key, each in value.items()}
            if isinstance(value, list | tuple) and depth:
                return [filled(each, depth - 1) for each in value]
            for key in ("unit", "address") if isinstance(value, str) else ():
                if key == "address" and "{address}" in value and key not in data:
                    raise InputError("{address} is used, so give the option address")
                value = value.replace(f"{{{key}}}", str(data.get(key, "")))
            return value

        return filled(data, 4)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if "".join(self.reply).count(VALUE) != 1:
            raise InputError(f"reply must hold {VALUE} once")
        if self.set and not any(VALUE in command.ask for command in self.set):
            raise InputError(f"one of the set commands must hold {VALUE}")
        if not self.read and (self.identify or self.serial_number):
            raise InputError("an instrument that sends unasked cannot be asked who it is")
        if not self.read and len(self.reply) > 1:
            raise InputError("an instrument that sends unasked can have only one line as its reply")
        if self.identify and not self.identify.expect[0].strip("* "):
            raise InputError("identify.expect must hold some of the instrument's own words")
        if self.identify and len(self.identify.expect) > 1:
            raise InputError("identify.expect is one line. The others are passed over")
        if self.serial_number and SERIAL not in "".join(self.serial_number.expect):
            raise InputError(f"serial_number.expect must hold {SERIAL}")
        if self.safe_check and _shows_nothing(self.safe_check):
            raise InputError("safe_check.expect must be an answer that only the safe state gives")
        return self

    def answer_to(self, command: Command) -> tuple[str, ...]:
        usual = (self.acknowledge,) if self.acknowledge else ()
        return usual if command.expect is None else command.expect


def _shows_nothing(check: Check) -> bool:
    """Whether an adapter's echo would fit it, or any answer at all."""
    fits_echo = len(check.expect) == 1 and matched(check.expect[0], check.ask)
    return bool(fits_echo) or not "".join(check.expect).strip("* ")
