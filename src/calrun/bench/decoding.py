"""Finding readings in recorded bytes, for runs whose commands today's drivers no longer send."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

_NUMBER = r"[+-]? ?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?"
_FIELD = re.compile(r"\{(\.?[a-z][a-z_-]*)\}")
_FLAGS = re.IGNORECASE | re.ASCII
_NOISE = b"\x00\x11\x13"

ReadingReply = tuple[str, str] | tuple[str, str, str]
"""A command, the reply to it that holds a reading, and that reading's unit if it is not the usual.

Both are regular expressions. The first is searched for in the command, and the second must match
the beginning of a line. `{value}` stands for the number. A quantity's name in braces does too, and
says which quantity it is. `{.channel}` stands for the value of the option `channel`.
"""


class Exchange(NamedTuple):
    """One write to a link, and all that was read before the next."""

    command: bytes
    reply: bytes

    def lines(self) -> list[str]:
        """The reply as text, without flow control, prompts or padding."""
        raw = self.reply.translate(None, _NOISE).splitlines()
        return [line.decode("latin-1").strip(" \t>") for line in raw]


def numbers_in(exchange: Exchange) -> Iterator[float]:
    for line in exchange.lines():
        for text in re.findall(_NUMBER, line, _FLAGS):
            yield float(text.replace(" ", ""))


def values_in(
    exchange: Exchange, forms: Sequence[ReadingReply], options: object
) -> Iterator[tuple[str, float, str]]:
    """(quantity, number, unit) wherever a form fits. What the form does not say is empty."""
    command = exchange.command.decode("latin-1").strip()
    for asked, answered, *unit in forms:
        if not _compiled(asked, _settings(asked, options))[0].search(command):
            continue
        pattern, quantities = _compiled(answered, _settings(answered, options))
        for match in filter(None, map(pattern.match, exchange.lines())):
            for place, quantity in enumerate(quantities):
                yield quantity, float(match[f"n{place}"].replace(" ", "")), "".join(unit)


@lru_cache(maxsize=256)
def _options_named(form: str) -> list[str]:
    return [name for name in _FIELD.findall(form) if name.startswith(".")]


def _settings(form: str, options: object) -> tuple[tuple[str, str], ...]:
    return tuple((name, str(getattr(options, name[1:]))) for name in _options_named(form))


@lru_cache(maxsize=1024)
def _compiled(
    form: str, settings: tuple[tuple[str, str], ...]
) -> tuple[re.Pattern[str], list[str]]:
    known = dict(settings)
    quantities: list[str] = []

    def filled(field: re.Match[str]) -> str:
        if field[1] in known:
            return re.escape(known[field[1]])
        quantities.append("" if field[1] == "value" else field[1])
        return rf" *(?P<n{len(quantities) - 1}>{_NUMBER})(?![\d.])"

    return re.compile(_FIELD.sub(filled, form), _FLAGS), quantities
