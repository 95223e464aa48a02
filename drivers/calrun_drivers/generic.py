"""Any SCPI or line-based sensor or source, described in the job file alone."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from calrun.bench import (
    Framing,
    Identity,
    InstrumentError,
    InvalidReading,
    NoReply,
    Reading,
    SafeState,
    Source,
)
from calrun.bench.decoding import Exchange
from calrun.errors import InputError
from calrun_drivers.described import Described
from calrun_drivers.generic_options import Command, GenericOptions, SafeCheck
from calrun_drivers.patterns import (
    SERIAL,
    VALUE,
    expression,
    hides_a_minus,
    is_exact,
    matched,
    number_in,
)

_ENDS = {"LF": "\n", "CR": "\r", "CRLF": "\r\n", "NUL": "\0"}
_OVERLOAD = 9e37
_ANY_WORDS = r".*\S.*"


@lru_cache(maxsize=64)
def _framing(command_end: str, reply_end: str, timeout: float) -> Framing:
    return Framing(_ENDS[command_end], r"\r?\n" if reply_end == "LF" else _ENDS[reply_end], timeout)


class Generic(Described[GenericOptions], Source[GenericOptions]):
    description = "Any SCPI or line-based instrument, described in the job"
    evidence = "It sends only the commands that the job gives it."
    options_table = GenericOptions
    revision = 3

    _has_answered = False
    """A query has been answered, so the link knows whether the line echoes."""

    @classmethod
    def check_set_point(cls, options: GenericOptions, value: float) -> None:
        if not (options.set and options.safe):
            raise InputError("a generic source needs its `set` and its `safe` commands")

    @classmethod
    def decode(cls, options: GenericOptions, exchange: Exchange) -> Iterator[Reading]:
        if options.read and exchange.command.decode("latin-1").strip(" \r\n\0") != options.read:
            return
        pattern = next(line for line in options.reply if VALUE in line)
        as_sent = re.split(r"[\r\n\0]", exchange.reply.decode("latin-1"))
        for line in (*as_sent, *exchange.lines()):
            if (match := matched(pattern, line)) and abs(value := number_in(match)) < _OVERLOAD:
                yield Reading(cls.main_quantity(options), value, options.unit)
                if re.match(r"-(?:\t| [ \t])", match["value"]):  # revision 1 lost such a sign
                    yield Reading(cls.main_quantity(options), -value, options.unit)

    def take_link(self) -> None:
        options = self.options
        self.link.framing = _framing(options.command_end, options.reply_end, options.timeout)

    def identify(self) -> Identity:
        self._has_answered = False
        identity = self._synchronise()
        if check := self.options.serial_number:
            serial = self._ask(check.ask, check.expect, SERIAL)["serial"]
            return Identity(identity.model, serial.strip(), identity.firmware)
        return identity

    def configure(self) -> None:
        for command in self.options.setup:
            self._command(command)

    def read(self) -> Sequence[Reading]:
        options = self.options
        if options.read:
            match = self._ask(options.read, options.reply, VALUE)
        else:
            self.link.discard(quiet=0.01, limit=0.05)
            self.link.reply(".*")  # it may have lost its head
            match = self.link.reply(expression(options.reply[0]))
        if hides_a_minus(match):
            raise InvalidReading(
                f"sent {match.string.strip()!r}, where a * or a choice in `reply` hides what may "
                "be a minus sign. {value} takes the sign itself. If it is none, write that part "
                "of the line out in `reply`."
            )
        value = number_in(match)
        if abs(value) >= _OVERLOAD or value in options.invalid:
            raise InvalidReading(f"has no valid reading: it sent {match['value']}.")
        self._check()
        return [Reading(self.quantity, value, options.unit)]

    def set(self, value: float) -> None:
        decimals = self.options.decimals
        number = f"{value:.12g}" if decimals is None else f"{value:.{decimals}f}"
        for command in self.options.set:
            self._command(command, number)
        self._check()

    def make_safe(self) -> SafeState:
        options, is_shown = self.options, False
        if any(map(options.answer_to, options.safe)):
            is_shown = self._answered_safe_commands()
        else:
            self._send_safe_commands()
            if options.identify or (options.safe_check and self.link.spoiled):
                self._synchronise()  # an answer shows at least that it was listening
        if options.safe_check:
            self._await(options.safe_check)
        return SafeState.CONFIRMED if is_shown or options.safe_check else SafeState.SENT

    def restore(self, found: Mapping[str, str]) -> None:
        for command in self.options.restore:
            self._command(command)

    def _synchronise(self) -> Identity:
        if not (check := self.options.identify):
            # With nothing to ask, only a long silence can show that no old reply is on its way.
            quiet = 2 * self.options.timeout if self.options.read else 0.1
            self.link.discard(quiet=quiet, limit=0.5)
            self.link.spoiled = False
            return Identity("generic")
        match = self.link.synchronise(check.ask, f"^.*?{expression(check.expect[0])}.*")
        self._has_answered = True
        words, named = match[0].strip(), match.groupdict()
        if named.get("model") or named.get("serial"):
            return Identity(named.get("model", "generic").strip(), named.get("serial", "").strip())
        fields = [field.strip() for field in words.split(",")]
        return Identity(" ".join(fields[:2]), *fields[2:]) if len(fields) == 4 else Identity(words)

    def _send_safe_commands(self) -> None:
        for command in self.options.safe:
            self.link.send(command.ask)

    def _answered_safe_commands(self) -> bool:
        """Whether each had the one answer that shows it was obeyed."""
        if self.link.spoiled:
            self._send_safe_commands()
            self._synchronise()
        shown = []
        try:
            for command in self.options.safe:
                shown.append(self._command(command))
        except InstrumentError:
            if self.link.is_open:  # one that fails must not hold back the others
                self._send_safe_commands()
            raise
        return all(shown)

    def _await(self, check: SafeCheck) -> None:
        deadline = self.link.time + check.within
        while True:
            lines = [self.link.ask(check.ask, _ANY_WORDS)[0]]
            lines += [self.link.reply(_ANY_WORDS)[0] for _ in check.expect[1:]]
            if all(map(matched, check.expect, lines)):
                return
            if self.link.time >= deadline:
                raise InstrumentError(
                    f"answers {check.ask} with {' '.join(lines).strip()!r}, which is not its "
                    "safe state."
                )
            self.link.pause(1)

    def _ask(self, query: str, patterns: Sequence[str], field: str = VALUE) -> re.Match[str]:
        """Take every line of the answer, and give the one with `field`."""
        found = self.link.ask(query, expression(patterns[0]))
        self._has_answered = True
        for pattern in patterns[1:]:
            match = self.link.reply(expression(pattern))
            found = match if field in pattern else found
        return found

    def _command(self, command: Command, number: str = VALUE) -> bool:
        """Send it, and take its answer. True if only obedience gives that answer."""
        link, text = self.link, command.ask.replace(VALUE, number)
        if not (patterns := self.options.answer_to(command)):
            link.send(text)
            return False
        first, is_sure = expression(patterns[0]), all(map(is_exact, patterns))
        may_repeat = matched(patterns[0], text) is not None
        answer = link.ask(text, first, may_repeat=may_repeat)[0]
        if may_repeat and answer.strip() == text and not (self._has_answered or link.echoes):
            # It may be an echo after all. If so, and the instrument is there, its answer follows.
            try:
                link.reply(first)
            except NoReply:
                is_sure = link.spoiled = False
        for pattern in patterns[1:]:
            link.reply(expression(pattern))
        return is_sure

    def _check(self) -> None:
        for check in self.options.checks:
            self._ask(check.ask, check.expect)
