"""Commands and replies over a transport, with deadlines and a record of every byte.

A reply that comes late would answer the next question, and one that is cut may still look like a
number. So a link is *spoiled* by any timeout or surprise, and yields no more replies until an
identity query has returned its own answer.
"""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple, NoReturn

from calrun.bench.babble import Allowance
from calrun.bench.clock import Clock
from calrun.bench.dirt import DAMAGE, Dirt, is_clean, with_whole_ends
from calrun.bench.errors import BadReply, LinkDown, NoReply, WrongInstrument
from calrun.bench.transport import Bus, Transport

WireKind = Literal["open", "write", "read", "silence", "down"]
MAX_REPLY_BYTES = 65536
LINK_REVISION = 2
"""Raised in a release whose link sends, waits for or accepts anything else than the last one's."""
_ANY_END = r"\r\n|\r|\n"
_OUT_OF_STEP = "is out of step with its replies, and must be identified again."
_END_SILENCE = 0.25
# So many bytes in so many seconds are more than 115200 baud carries: they were waiting.
_BACKLOG_BYTES, _BACKLOG_GLANCE = 1024, 0.05
_BACKLOG_GAP = 0.25
_LONGEST_BACKLOG = 2_000_000


class WireEvent(NamedTuple):
    """One thing that a transport did. `data` is the bytes, or the message of a `down`."""

    time: float
    link: str
    kind: WireKind
    data: bytes


@dataclass(frozen=True)
class Framing:
    """How an instrument's messages begin and end."""

    command_end: str = "\n"
    reply_end: str = r"\r\n"
    """A regular expression. The stricter it is, the less a garbled byte can shorten a number.

    The link notices by itself an instrument that is set to another terminator.
    """
    timeout: float = 3.0
    prompt: str = ""
    """Characters that may stand before a reply and mean nothing."""
    noise: str = ""
    """Characters that may stand anywhere and mean nothing, such as a bell."""
    encoding: str = "latin-1"

    @cached_property
    def line_end(self) -> re.Pattern[bytes]:
        return _line_end(self.reply_end)


class Link:
    def __init__(
        self,
        name: str,
        transport: Transport,
        clock: Clock,
        record: Callable[[WireEvent], None] | None = None,
    ) -> None:
        self.name = name
        self.framing = Framing()
        self.is_open = False
        self.spoiled = True
        self.time = clock.now()
        """When the transport last did something. Decisions rest on this, so that they replay."""
        self.replies = 0
        """How many valid replies it has given."""
        self._transport = transport
        self._clock = clock
        self._record = record
        self._buffer = b""
        self._command, self._may_repeat = "", False
        self._echoes: deque[str] = deque(maxlen=8)
        self._dirt = Dirt()
        self._allowance = Allowance()
        self._has_own_end = self._takes_any_end = False

    def open(self) -> None:
        self.close()
        try:
            self._transport.open()
        except LinkDown as error:
            self._go_down(error)
        self.is_open = True
        self._log("open")

    def close(self) -> None:
        self._transport.close()
        self.is_open = False
        self.spoiled = True
        self._buffer = b""
        self._dirt = Dirt()

    def send(self, command: str) -> None:
        """Send one command. Works on a spoiled link too, so that a source can be made safe."""
        framing = self.framing
        self.send_raw(_as_line(command, framing.command_end, framing.encoding))
        self._command, self._may_repeat = command, False
        self._echoes.append(command.strip())

    def send_raw(self, data: bytes) -> None:
        """Send bytes with no terminator, such as Ctrl-C or Escape."""
        try:
            self._transport.write(data)
        except LinkDown as error:
            self._go_down(error)
        self._log("write", data)
        self._dirt.note_sent(data)
        self._allowance.note_sent()

    def ask(
        self,
        command: str,
        pattern: str,
        *,
        timeout: float | None = None,
        skip: str | None = None,
        may_repeat: bool = False,
    ) -> re.Match[str]:
        """Send `command` and return its one-line reply, all of which must match `pattern`.

        With `may_repeat`, the reply may equal the command: only a line that is known to echo
        has that passed over, and only once.
        """
        if self.spoiled:
            raise BadReply(_OUT_OF_STEP)
        self._receive(0.0)
        if self._buffer:
            self._refuse_unasked()
        self.send(command)
        if may_repeat:
            self._may_repeat = True
            if not self.echoes:
                self._dirt.note_answered()
        return self.reply(pattern, timeout=timeout, skip=skip)

    def reply(
        self, pattern: str, *, timeout: float | None = None, skip: str | None = None
    ) -> re.Match[str]:
        """The next line, which must match `pattern`.

        Passed over are echoes of commands, lines that match `skip`, and empty lines unless
        `pattern` allows one. Patterns ignore case.
        """
        if self.spoiled:
            raise BadReply(_OUT_OF_STEP)
        timeout = timeout or self.framing.timeout
        deadline = self.time + timeout
        fits, may_be_empty = _reply_form(pattern)
        while (line := self._next_line(deadline, may_be_empty)) is not None:
            if line.strip() in self._echoes and self._is_echo(line):
                continue
            if not line.isprintable() and DAMAGE.search(line):
                self._reject_damaged(line)
            if match := fits(line):
                self.replies += 1
                self._echoes.clear()
                self._dirt.note_answered()
                return match
            if line.strip() and not (skip and _compiled(skip).fullmatch(line)):
                self.reject(f"answered {self._command} with {_shown(line)}, which is not valid.")
        raise self._timed_out(timeout)

    def synchronise(
        self, command: str, pattern: str, *, timeout: float | None = None
    ) -> re.Match[str]:
        """Ask who is there, and drop everything up to the answer. This mends a spoiled link.

        `pattern` is searched for in each line, and must match no other reply of the instrument.
        """
        self.spoiled = True
        if isinstance(self._transport, Bus):
            self._transport.expect_no_reply()
        self.discard()
        self._has_own_end = self._takes_any_end = False
        self.send(command)
        timeout = timeout or self.framing.timeout
        deadline = self.time + timeout
        heard = ""
        while (line := self._next_line(deadline)) is not None:
            if self._is_echo(line):
                continue
            # Some firmware pads its name with NULs. Any other damage could change a serial number.
            if (match := _compiled(pattern).search(line.rstrip("\0"))) and not DAMAGE.search(
                match[0]
            ):
                self.discard()
                self.spoiled = False
                self.replies += 1
                return match
            heard = line if line.strip() else heard
        if DAMAGE.search(heard):
            self._reject_damaged(heard)
        if heard:
            raise WrongInstrument(
                f"answered {command} with {_shown(heard)}, so it is not the instrument that the "
                "driver is for. Check the address and the driver."
            )
        raise self._timed_out(timeout)

    def discard(self, quiet: float = 0.1, limit: float = 2.0, *, until: str = "") -> str:
        """Drop and return what comes until `quiet` seconds of silence, or `limit` in all.

        A backlog is dropped to its end whatever the limit, or its old lines would pass for new.
        It ends sooner once `until` is found in what came, where every line ends with LF alone.
        """
        heard, self._buffer = self._buffer, b""
        first = glanced = None
        total = lately = 0
        is_backlog = False
        while chunk := self._receive(max(quiet, _BACKLOG_GAP) if is_backlog else quiet):
            heard, self._buffer = (heard + self._buffer)[-MAX_REPLY_BYTES:], b""
            first = self.time if first is None else first
            glanced = self.time if glanced is None else glanced
            total, lately = total + len(chunk), lately + len(chunk)
            is_backlog |= lately >= _BACKLOG_BYTES
            if self.time - glanced >= _BACKLOG_GLANCE:
                is_backlog, glanced, lately = lately >= _BACKLOG_BYTES, self.time, 0
            if not is_backlog and (self.time >= first + limit or (until and _holds(heard, until))):
                break
            if is_backlog and (total > _LONGEST_BACKLOG or self.time >= first + limit + 20):
                self.reject("sends more than can be read, so no reply would be a fresh one.")
        return self._text(heard)

    def take(self, deadline: float) -> bytes:
        """The next bytes just as they come, for a protocol with frames of its own.

        Empty once the deadline has passed, however bytes trickle.
        """
        if not self._buffer and self.time < deadline:
            self._receive(max(deadline - self._clock.now(), 1e-3))
        data, self._buffer = self._buffer, b""
        return data

    def line(self, deadline: float) -> str | None:
        """The next line without its dirt, for a protocol in which silence need be no fault."""
        return self._next_line(deadline)

    @property
    def advice(self) -> str:
        """What to check when the instrument is silent."""
        return self._transport.advice

    @property
    def echoes(self) -> bool:
        """Whether a command has come back since the link was opened."""
        return self._dirt.has_echoed

    def pause(self, seconds: float) -> None:
        """Wait, for an instrument that needs a gap between commands."""
        self._clock.sleep(seconds)

    def reject(self, why: str) -> NoReturn:
        """Spoil the link over a reply that makes no sense."""
        self.spoiled = True
        raise BadReply(why)

    def _reject_damaged(self, line: str) -> NoReturn:
        answered = f"answered {self._command} with {_shown(line)}"
        self.reject(f"{answered}, which was damaged on its way. {self._transport.advice}")

    def _refuse_unasked(self) -> None:
        for line in self._pending().splitlines():
            unasked = line.strip(" \t\0\x11\x13" + self.framing.prompt)
            if unasked and not any(echo.startswith(unasked) for echo in self._echoes):
                self.reject(f"sent {_shown(unasked)} unasked. It may have restarted.")

    def _is_echo(self, line: str) -> bool:
        is_echo = (text := line.strip()) in self._echoes and text != ""
        if is_echo and self._may_repeat and text == self._command.strip():
            is_echo = self._dirt.awaits_echo
            self._dirt.note_answered()
        self._dirt.has_echoed |= is_echo
        return is_echo

    def _timed_out(self, timeout: float) -> NoReply:
        self.spoiled = True
        part = self._pending()
        what = f"only {_shown(part)} in reply" if part else "no reply"
        return NoReply(f"gave {what} to {self._command} in {timeout:g} s. {self._transport.advice}")

    def _pending(self) -> str:
        self._buffer = self._dirt.before_line(self._buffer, self.framing.prompt.encode())
        text = self._buffer.decode(self.framing.encoding, "replace")
        return text.strip(" \t\r\n\0\x11\x13" + self.framing.prompt)

    def _text(self, data: bytes) -> str:
        """Several lines without their dirt, and with CR LF for an end that the driver lacks."""
        data = self._dirt.text(data)
        if self._takes_any_end:
            data = _line_end(_ANY_END).sub(b"\r\n", data)
        return data.decode(self.framing.encoding, "replace")

    def _next_line(self, deadline: float, may_be_empty: bool = False) -> str | None:
        """The next whole line, or None if the deadline passes first, however bytes trickle."""
        framing, dirt = self.framing, self._dirt
        while True:
            is_whole = False
            if data := self._buffer:
                own_end = _line_end(_ANY_END) if self._takes_any_end else framing.line_end
                if may_be_empty and (end := own_end.match(data)):
                    break
                if framing.prompt or not is_clean(data) or data.startswith(dirt.unechoed):
                    data = with_whole_ends(dirt.before_line(data, framing.prompt.encode()))
                    self._buffer = data
                if end := own_end.search(data):
                    self._has_own_end = True
                    break
                if len(data) > MAX_REPLY_BYTES:
                    self._buffer = b""
                    self.reject(f"answered {self._command} with an endless line.")
                if not self._has_own_end and len(_line_end(_ANY_END).findall(data)) > 3:
                    self._takes_any_end = True  # a stream leaves no silence to judge by
                    continue
                # Another terminator ends a line once silence shows that it is no garbled digit.
                tail = data.rstrip(b"\0\x11\x13" + framing.prompt.encode())
                is_whole = tail.endswith((b"\r", b"\n")) and not dirt.is_partial_echo(tail)
            if self.time >= deadline:
                return None
            wait = _END_SILENCE if is_whole else deadline - self._clock.now()
            if not self._receive(wait if wait > 1e-3 else 1e-3):
                if not is_whole:
                    return None
                if self._has_own_end:  # it may have lost a byte, which makes no rule
                    end = _line_end(r"[\r\n]+(?=[^\r\n]*$)").search(data)
                    assert end
                    break
                self._takes_any_end = True
        start, stop = end.span()
        line, rest = data[:start].removesuffix(b"\n"), data[stop:]  # the LF of LF CR
        if rest and rest[0] == 0x11 and line.count(0x13) > line.count(0x11):
            line, rest = line + b"\x11", rest[1:]  # the XON to this line's XOFF
        self._buffer = rest
        return dirt.line(line).decode(framing.encoding, "replace").lstrip(framing.prompt)

    def _receive(self, wait: float) -> bytes:
        try:
            data = self._transport.read(wait)
        except LinkDown as error:
            self._go_down(error)
        if data or wait:
            self._log("read" if data else "silence", data)
            if data and not self._allowance.covers(len(data), self.time):
                self._buffer = b""
                self.reject("talks without end. Restart it, or turn its continuous output off.")
            noise = self.framing.noise
            self._buffer += data.translate(None, noise.encode()) if noise else data
        return data

    def _go_down(self, error: LinkDown) -> NoReturn:
        self._log("down", str(error).encode())
        self.close()
        raise error

    def _log(self, kind: WireKind, data: bytes = b"") -> None:
        self.time = time = self._clock.now()
        if self._record:
            self._record(tuple.__new__(WireEvent, (time, self.name, kind, data)))  # twice as quick


@lru_cache(maxsize=1024)
def _as_line(command: str, end: str, encoding: str) -> bytes:
    if "\r" in command or "\n" in command:
        raise ValueError(f"a command is one line, not {command!r}")
    return (command + end).encode(encoding)


@lru_cache(maxsize=1024)
def _reply_form(pattern: str) -> tuple[Callable[[str], re.Match[str] | None], bool]:
    """What matches a whole line, and whether an empty one will do."""
    fits = _compiled(pattern).fullmatch
    return fits, fits("") is not None


def _holds(data: bytes, pattern: str) -> bool:
    lines = _line_end(r"[\r\n]+").sub(b"\n", data[-4096:].translate(None, b"\0\x11\x13"))
    return _compiled(pattern).search(lines.decode("latin-1")) is not None


@lru_cache(maxsize=1024)
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE | re.ASCII)


@lru_cache(maxsize=64)
def _line_end(pattern: str) -> re.Pattern[bytes]:
    return re.compile(pattern.encode())


def _shown(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")
