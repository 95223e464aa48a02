"""Any SCPI or line-based sensor or source, described in the job file alone."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from calrun.bench import Framing, Identity, InvalidReading, Options, Reading, Source
from calrun.bench.decoding import Exchange
from calrun.bench.driver import quantity_in
from calrun.errors import InputError
from calrun.jobs.fields import Unit
from calrun.schema import Line, Seconds, Table

VALUE = "{value}"
_ENDS = {"LF": "\n", "CR": "\r", "CRLF": "\r\n"}
_NUMBER = r"([+-]? ?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)"
_OVERLOAD = 9e37
_Command = Annotated[Line, Field(pattern=r"^[ -ÿ]*$")]
_Pattern = Annotated[Line, Field(min_length=1, max_length=120)]


class Check(Table):
    ask: _Command
    expect: _Pattern


class GenericOptions(Options):
    unit: Unit
    read: _Command
    """The query for one reading; empty for an instrument that sends readings unasked."""
    reply: _Pattern = VALUE
    identify: Check | None = None
    setup: tuple[_Command, ...] = ()
    checks: tuple[Check, ...] = ()
    """Asked after each reading and set point, to prove the unit or the absence of errors."""
    set: tuple[_Command, ...] = ()
    decimals: Annotated[int, Field(strict=True, ge=0, le=12)] | None = None
    safe: tuple[_Command, ...] = ()
    restore: tuple[_Command, ...] = ()
    acknowledge: _Pattern | None = None
    """The reply to a command that is not a query, if there is one."""
    invalid: tuple[float, ...] = ()
    """Numbers that stand for "no reading"."""
    command_end: Literal["LF", "CR", "CRLF"] = "LF"
    reply_end: Literal["LF", "CR", "CRLF"] = "LF"
    timeout: Annotated[Seconds, Field(gt=0, le=600)] = 3.0

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.reply.count(VALUE) != 1:
            raise InputError(f"reply must hold {VALUE} once")
        if self.set and not any(VALUE in command for command in self.set):
            raise InputError(f"one of the set commands must hold {VALUE}")
        if self.identify and not self.read:
            raise InputError("an instrument that sends unasked cannot be asked who it is")
        patterns = [
            self.reply,
            self.acknowledge or "",
            *(c.expect for c in (*self.checks, self.identify) if c),
        ]
        if any(pattern.count("*") > 3 for pattern in patterns):
            raise InputError("a pattern may hold at most three *")
        if self.identify and not self.identify.expect.strip("* "):
            raise InputError("identify.expect must hold some of the instrument's own words")
        return self


@lru_cache(maxsize=256)
def _expression(pattern: str) -> str:
    """`*` is any text, a space any blank, and the number is never part of a longer one."""
    # A comma between digits is a decimal comma, unless the pattern itself has it as a separator.
    before = r"(?<![\d.+-])(?<!\dE)" + ("" if f",{VALUE}" in pattern else r"(?<!\d,)")
    after = r"(?![\d.]|E[+-]?\d)" + ("" if f"{VALUE}," in pattern else r"(?!,\d)")
    known = {VALUE: f" *{before}{_NUMBER}{after}", "*": ".{0,200}?", " ": r"[ \t]+"}
    parts = re.split(rf"({re.escape(VALUE)}|\*| )", " ".join(pattern.split()))
    return rf"[ \t]*{''.join(known.get(part, re.escape(part)) for part in parts)}[ \t]*"


@lru_cache(maxsize=64)
def _framing(command_end: str, reply_end: str, timeout: float) -> Framing:
    return Framing(_ENDS[command_end], r"\r?\n" if reply_end == "LF" else _ENDS[reply_end], timeout)


class Generic(Source[GenericOptions]):
    description = "Any SCPI or line-based instrument, described in the job"
    evidence = "It sends only the commands that the job gives it."
    quantities = ("any",)
    options_table = GenericOptions

    @classmethod
    def main_quantity(cls, options: GenericOptions) -> str:
        return options.quantity or quantity_in(options.unit)

    @classmethod
    def main_unit(cls, options: GenericOptions) -> str:
        return options.unit

    @classmethod
    def check_set_point(cls, options: GenericOptions, value: float) -> None:
        if not (options.set and options.safe):
            raise InputError("a generic source needs its `set` and its `safe` commands")

    @classmethod
    def decode(cls, options: GenericOptions, exchange: Exchange) -> Iterator[Reading]:
        if options.read and exchange.command.decode("latin-1").strip() != options.read.strip():
            return
        pattern = re.compile(_expression(options.reply), re.IGNORECASE | re.ASCII)
        as_sent = re.split(r"[\r\n]", exchange.reply.decode("latin-1"))
        for match in filter(None, map(pattern.fullmatch, (*as_sent, *exchange.lines()))):
            if abs(value := float(match[1].replace(" ", ""))) < _OVERLOAD:
                yield Reading(cls.main_quantity(options), value, options.unit)

    def take_link(self) -> None:
        options = self.options
        self.link.framing = _framing(options.command_end, options.reply_end, options.timeout)

    def identify(self) -> Identity:
        if check := self.options.identify:
            words = self.link.synchronise(check.ask, f"^.*?{_expression(check.expect)}.*")[
                0
            ].strip()
            fields = [field.strip() for field in words.split(",")]
            is_scpi = len(fields) == 4
            return Identity(" ".join(fields[:2]), *fields[2:]) if is_scpi else Identity(words)
        # With nothing to ask, only a long silence can show that no old reply is on its way.
        self.link.discard(quiet=2 * self.options.timeout if self.options.read else 0.1, limit=0.5)
        self.link.spoiled = False
        return Identity("generic")

    def configure(self) -> None:
        self._commands(self.options.setup)

    def read(self) -> Sequence[Reading]:
        options, pattern = self.options, _expression(self.options.reply)
        if options.read:
            text = self.link.ask(options.read, pattern)[1]
        else:
            self.link.discard(quiet=0.01, limit=0.05)
            self.link.reply(".*")  # it may have lost its head
            text = self.link.reply(pattern)[1]
        value = float(text.replace(" ", ""))
        if abs(value) >= _OVERLOAD or value in options.invalid:
            raise InvalidReading(f"has no valid reading: it sent {text}.")
        self._check()
        return [Reading(self.quantity, value, options.unit)]

    def set(self, value: float) -> None:
        decimals = self.options.decimals
        number = f"{value:.12g}" if decimals is None else f"{value:.{decimals}f}"
        self._commands([command.replace(VALUE, number) for command in self.options.set])
        self._check()

    def make_safe(self) -> None:
        for command in self.options.safe:
            self.link.send(command)
        if self.options.acknowledge:
            for _ in self.options.safe:
                self.link.reply(_expression(self.options.acknowledge))
        elif self.options.identify:  # an answer shows at least that it was listening
            self.identify()

    def restore(self, found: Mapping[str, str]) -> None:
        self._commands(self.options.restore)

    def _commands(self, commands: Sequence[str]) -> None:
        for command in commands:
            if self.options.acknowledge:
                self.link.ask(command, _expression(self.options.acknowledge))
            else:
                self.link.send(command)

    def _check(self) -> None:
        for check in self.options.checks:
            self.link.ask(check.ask, _expression(check.expect))
