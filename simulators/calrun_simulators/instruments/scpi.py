"""The SCPI grammar: long and short forms, optional nodes, suffixes, `;` and the error queue.

Commands are written as manuals write them, such as `[SENSe:]VOLTage[:DC]:RANGe?`. A `#` stands
where a numeric suffix may.
"""

import re
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import ClassVar, NamedTuple

from calrun_simulators.simulator import Simulator

LINE_ENDS = {"crlf": "\r\n", "cr": "\r", "lf": "\n", "lfcr": "\n\r"}
_TEXTS = {
    -102: "Syntax error",
    -104: "Data type error",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -214: "Trigger deadlock",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -241: "Hardware missing",
    -350: "Queue overflow",
}


class Refused(Exception):
    """An entry for the error queue. The command has no effect, and a query no reply."""

    def __init__(self, code: int, text: str = "") -> None:
        self.code = code
        self.text = text or _TEXTS[code]


class Call(NamedTuple):
    """One command's parameters, in capitals unless quoted, and its numeric suffix."""

    words: tuple[str, ...] = ()
    suffix: int | None = None

    def word(self, index: int = 0) -> str:
        if index >= len(self.words):
            raise Refused(-109)
        return self.words[index]

    def choice(self, *forms: str, index: int = 0) -> str:
        """The short form of whichever of `forms` was sent."""
        for form in forms:
            if matches(form, self.word(index)):
                return short(form)
        raise Refused(-224)

    def boolean(self) -> bool:
        return self.choice("ON", "1", "OFF", "0") in ("ON", "1")

    def number(self, low: float, high: float) -> float:
        word = self.word()
        if matches("MINimum", word) or matches("MAXimum", word):
            return low if word.startswith("MIN") else high
        try:
            value = float(word)
        except ValueError:
            raise Refused(-104) from None
        if not low <= value <= high:
            raise Refused(-222)
        return value

    def channels(self) -> list[int]:
        """The channel list, such as `(@101,105:107)`, that is the last parameter."""
        return list(_channel_list(self.words[-1] if self.words else ""))


@lru_cache(maxsize=256)
def _channel_list(word: str) -> tuple[int, ...]:
    text = word.replace(" ", "")
    if not re.fullmatch(r"\(@(\d{1,3}(:\d{1,3})?(,(?!\))|(?=\))))*\)", text):
        raise Refused(-102)
    spans = [part.split(":") for part in text[2:-1].split(",") if part]
    return tuple(n for span in spans for n in range(int(span[0]), int(span[-1]) + 1))


Handler = Callable[[Call], str | None]


@lru_cache(maxsize=1024)
def short(form: str) -> str:
    return re.sub(r"\[.*?\]|[a-z#]", "", form)


def matches(form: str, text: str) -> re.Match[str] | None:
    return _grammar(form).fullmatch(text)


@cache
def _grammar(form: str) -> re.Pattern[str]:
    def translate(token: re.Match[str]) -> str:
        if token[0].islower():
            return f"(?:{token[0]})?"
        return {"[": "(?:", "]": ")?", "#": r"(\d{1,3})?"}.get(token[0], re.escape(token[0]))

    return re.compile(re.sub(r"[a-z]+|[][#*?]", translate, form), re.IGNORECASE | re.ASCII)


def _split(text: str, separator: str) -> list[str]:
    """Cut at each separator that is outside quotes and brackets."""
    pieces = re.findall(rf"""(?:"[^"]*"|'[^']*'|\([^)]*\)|[^{separator}])+""", text)
    return [piece.strip() for piece in pieces if piece.strip()]


def _units_of(command: str, relative_paths: bool) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """The full header and the parameters of each command on a line."""
    units, path = [], ""
    for unit in _split(command, ";"):
        header, *rest = unit.upper().split(maxsplit=1)
        if not header.startswith((":", "*")):
            header = path + header
        header = header.removeprefix(":")
        if relative_paths and not header.startswith("*"):
            path = header[: header.rfind(":") + 1]
        data = unit[-len(rest[0]) :] if rest else ""
        units.append((header, tuple(w if w[0] in "\"'" else w.upper() for w in _split(data, ","))))
    return tuple(units)


@cache
def _parser(
    forms: tuple[str, ...], relative_paths: bool
) -> Callable[[str], tuple[tuple[str | None, Call], ...]]:
    """Gives each command on a line with its form, if it has one. Simulators that have the same
    commands share what has been parsed."""

    @lru_cache(maxsize=1024)
    def look_up(header: str) -> tuple[str | None, int | None]:
        for form in forms:
            if match := matches(form, header):
                return form, int(match[1]) if match.lastindex else None
        return None, None

    @lru_cache(maxsize=1024)
    def parse(line: str) -> tuple[tuple[str | None, Call], ...]:
        found = ((*look_up(header), words) for header, words in _units_of(line, relative_paths))
        return tuple((form, Call(words, suffix)) for form, suffix, words in found)

    return parse


class ScpiSimulator(Simulator):
    queue_depth: ClassVar[int] = 10
    no_error: ClassVar[str] = '0,"No error"'
    error_form: ClassVar[str] = '{0},"{1}"'
    compound: ClassVar[bool] = True
    relative_paths: ClassVar[bool] = True
    """Whether a command after `;` continues in the subsystem of the one before it."""

    @abstractmethod
    def identity(self) -> str: ...

    @abstractmethod
    def commands(self) -> Mapping[str, Handler]: ...

    @abstractmethod
    def power_on(self) -> None:
        """Take on the state that follows a power cut."""

    @abstractmethod
    def leave_used(self) -> None:
        """Take on what the last user left, and what is kept through a power cut."""

    def start(self) -> None:
        self.errors: deque[Refused] = deque()
        self._table: dict[str, Handler] = {
            "*IDN?": lambda call: self.identity(),
            "*CLS": lambda call: self.errors.clear(),
            "*OPC?": lambda call: "1",
            "*WAI": lambda call: None,
            "SYSTem:ERRor[:NEXT]?": lambda call: self.next_error(),
            **self.commands(),
        }
        self._parse = _parser(tuple(self._table), self.relative_paths)
        self.busy_until = self.now
        self.power_on()
        self.leave_used()
        self.errors.append(self.old_error())

    def restart(self) -> None:
        self.errors.clear()
        self.busy_until = self.now
        self.power_on()

    def old_error(self) -> Refused:
        return Refused(-113)

    @property
    def line_end(self) -> str:
        return LINE_ENDS[self.variant.get("terminator", "lf")]

    def itself(self, call: Call) -> object:
        """The owner, for `setting`, of a setting that belongs to the whole instrument."""
        return self

    def take(self, seconds: float) -> None:
        """Be busy: no later reply comes before this is over."""
        self.busy_until = max(self.busy_until, self.now) + seconds

    def queue(self, error: Refused) -> None:
        if len(self.errors) < self.queue_depth:
            self.errors.append(error)
        else:
            self.errors[-1] = Refused(-350)

    def next_error(self) -> str:
        if not self.errors:
            return self.no_error
        error = self.errors.popleft()
        return self.error_form.format(error.code, error.text)

    def handle(self, command: str) -> None:
        if ";" in command and not self.compound:
            self.queue(Refused(-102))
            return
        replies = []
        for form, call in self._parse(command):
            try:
                if form is None:
                    raise Refused(-113)
                if (reply := self.execute(form, call)) is not None:
                    replies.append(reply)
            except Refused as error:
                self.queue(error)
        if replies:
            busy = self.busy_until - self.now
            self.say(";".join(replies) + self.line_end, busy if busy > 0 else 0.0)

    def execute(self, form: str, call: Call) -> str | None:
        return self._table[form](call)


def setting(
    form: str,
    owner: Callable[[Call], object],
    name: str,
    parse: Callable[[Call], object],
    show: str = "{:d}",
) -> dict[str, Handler]:
    """A command and its query, for the attribute `name` of whatever `owner` picks."""
    return {
        form: lambda call: setattr(owner(call), name, parse(call)),
        f"{form}?": lambda call: show.format(getattr(owner(call), name)),
    }
