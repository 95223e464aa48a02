"""The person at the bench, reached over a link like an instrument.

A prompt goes out as one line of JSON and the answer comes back as one line, so both are recorded
and replayed with every other byte.
"""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Protocol

from calrun.bench.clock import GLANCE, Wake
from calrun.bench.errors import LinkDown, NoReply
from calrun.bench.link import Framing, Link
from calrun.bench.typed import read_display
from calrun.errors import InputError
from calrun.stored import decoded, encoded, stored_with
from calrun.units import Amount, compatible

FRAMING = Framing(command_end="\n", reply_end="\n", timeout=24 * 3600.0, encoding="utf-8")
_WITHDRAWN = "-"
_ANSWER = "="
JUDGE = "judge"
"""The action of a question that is answered yes or no, which is recorded as 1 or 0."""
SHOWN = "shown"
"""The answer of a screen that keeps an instruction in view, and leaves it to the reading that
follows to show that it was carried out."""


def parse_answer(typed: str) -> bool:
    word = typed.strip().casefold()
    if word not in ("y", "yes", "pass", "n", "no", "fail"):
        raise InputError(f"answer yes or no, not {typed[:40]!r}")
    return word in ("y", "yes", "pass")


class Haste:
    """Tells an Enter that was doubled or held down from one that answers an instruction."""

    SECONDS = 0.5
    """Nobody reads an instruction and carries it out in less."""
    REFUSAL = "That Enter came too soon. Do what it says, and then press Enter"

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        """Make one as the instruction appears."""
        self._now, self._since = now, now()

    def is_too_soon(self) -> bool:
        """Call it for every Enter."""
        before, self._since = self._since, self._now()
        return self._since - before < self.SECONDS


class Interrupted(Exception):
    """A prompt was withdrawn, because the operator asked for something else."""


@dataclass(frozen=True)
class Likely:
    """A good reading is `within` of the `reference`, or of the point while that is not known."""

    value: float
    """The point."""
    within: float
    reference: float | None = None
    also: tuple[float, ...] = ()
    """Other values that it may as well be near."""


AIR = {"humidity": Likely(50.0, 45.0), "pressure": Likely(1000.0, 80.0, also=(840.0, 680.0))}
"""What a room's further readings can be, in %rh and hPa, from the sea up to 4000 m."""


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
    reference: float | None = None
    """If this is known, it stands in for `value` in the query."""
    also: tuple[float, ...] = ()
    """A reading that is as near to one of these is not queried either."""

    def expecting(self, likely: Likely | None) -> "Prompt":
        if likely is None:
            return self
        return replace(
            self, value=likely.value, plausible=likely.within or None, reference=likely.reference,
            also=likely.also,
        )  # fmt: skip

    def held_to(self, limit: Amount | None) -> "Prompt":
        """With the job's own `query_beyond`, if it has one."""
        if not (limit and compatible(limit.unit, self.unit)):
            return self
        return replace(self, plausible=limit.to(self.unit, difference=True))

    def line(self) -> str:
        return json.dumps(encoded(self))

    def accept(self, typed: str) -> str:
        """The answer that `typed` stands for. `InputError` says why it is none."""
        if self.kind != "number":
            return "done"
        if self.action == JUDGE:
            return repr(float(parse_answer(typed)))
        return repr(read_display(typed, self.unit, self.value))

    def doubt(self, answer: str) -> str | None:
        """A question to put before an implausible answer is taken."""
        if self.kind != "number" or self.value is None or self.plausible is None:
            return None
        centre = self.value if self.reference is None else self.reference
        if any(abs(float(answer) - x) <= self.plausible * (1 + 1e-6) for x in (centre, *self.also)):
            return None
        whose = "" if self.reference is None else "the reference's "
        return f"{answer} {self.unit} is far from {whose}{centre:g} {self.unit}. Is it right?"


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
