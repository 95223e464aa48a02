"""The person at the bench, reached over a link like an instrument.

A prompt goes out as one line of JSON and the answer comes back as one line, so both are recorded
and replayed with every other byte.
"""

import json
import time
from dataclasses import dataclass
from typing import Literal, Protocol

from calrun.bench.clock import GLANCE, Wake
from calrun.bench.errors import LinkDown, NoReply
from calrun.bench.link import Framing, Link
from calrun.errors import InputError
from calrun.stored import decoded, encoded, stored_with
from calrun.units import parse_number

FRAMING = Framing(command_end="\n", reply_end="\n", timeout=24 * 3600.0, encoding="utf-8")
_WITHDRAWN = "-"
_ANSWER = "="
JUDGE = "judge"
"""The action of a question that is answered yes or no, which is recorded as 1 or 0."""


def parse_answer(typed: str) -> bool:
    word = typed.strip().casefold()
    if word not in ("y", "yes", "pass", "n", "no", "fail"):
        raise InputError(f"answer yes or no, not {typed[:40]!r}")
    return word in ("y", "yes", "pass")


class Interrupted(Exception):
    """A prompt was withdrawn, because the operator asked for something else."""


@stored_with("text", "kind", "action", "instrument", "value", "unit", "plausible")
@dataclass(frozen=True)
class Prompt:
    text: str
    kind: Literal["confirm", "number", "notice"] = "confirm"
    action: str = ""
    """What is asked for, in a word that a simulated operator can act on."""
    instrument: str = ""
    value: float | None = None
    """The set point, or what a typed reading should be near."""
    unit: str = ""
    plausible: float | None = None
    """How far from `value` a typed reading may be without a query."""

    def line(self) -> str:
        return json.dumps(encoded(self))

    def accept(self, typed: str) -> str:
        """The answer that `typed` stands for. `InputError` says why it is none."""
        if self.kind != "number":
            return "done"
        if self.action == JUDGE:
            return repr(float(parse_answer(typed)))
        return repr(parse_number(typed.strip().removesuffix(self.unit)))

    def doubt(self, answer: str) -> str | None:
        """A question to put before an implausible answer is taken."""
        if self.kind != "number" or self.value is None or self.plausible is None:
            return None
        if abs(float(answer) - self.value) <= self.plausible:
            return None
        return f"{answer} {self.unit} is far from {self.value:g} {self.unit}. Is it right?"


def read_prompt(line: str | bytes) -> Prompt:
    return decoded(Prompt, json.loads(line))


def is_withdrawn(reply: bytes) -> bool:
    return not reply.startswith(_ANSWER.encode())


def ask(link: Link, prompt: Prompt) -> str:
    link.framing = FRAMING
    link.spoiled = False  # an answer cannot come late: it dies with its prompt
    if prompt.kind == "notice":
        link.send(prompt.line())
        return ""
    try:
        answer = link.ask(prompt.line(), rf"{_WITHDRAWN}|{_ANSWER}(.*)")[1]
    except NoReply:
        raise NoReply(f"was not answered in a day: {prompt.text}") from None
    if answer is None:
        raise Interrupted
    return answer


class Desk(Protocol):
    """Where prompts are shown and answered: a terminal, or a screen."""

    def show(self, prompt: Prompt | None) -> None:
        """Put up a prompt, or with None take it down."""

    def answer(self) -> str | None:
        """The accepted answer if there is one yet. `InputError` if there can never be one."""


class DeskTransport:
    advice = "Somebody must be at the bench."

    def __init__(self, desk: Desk, wake: Wake) -> None:
        self._desk = desk
        self._wake = wake
        self._waiting = False

    def open(self) -> None:
        pass

    def close(self) -> None:
        pass

    def write(self, data: bytes) -> None:
        prompt = read_prompt(data)
        self._desk.show(prompt)
        self._waiting = prompt.kind != "notice"

    def read(self, wait: float) -> bytes:
        if not self._waiting:
            return b""
        deadline = time.perf_counter() + wait
        try:
            while time.perf_counter() < deadline:
                if (answer := self._desk.answer()) is not None:
                    return f"{_ANSWER}{answer}\n".encode()
                if self._wake():
                    return f"{_WITHDRAWN}\n".encode()
                time.sleep(GLANCE)
            return b""
        except InputError as error:
            raise LinkDown(f"cannot be asked: {error}") from error
        finally:
            self._waiting = False
            self._desk.show(None)
