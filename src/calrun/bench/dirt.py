"""What a line adds to an instrument's words, told apart from damage to them.

Dirt is dropped: an adapter's echo, NULs between lines, Telnet's additions, XON and XOFF. Whatever
might have been part of a reply stays where it is, and `DAMAGE` finds it.

A damaged reply is never a number. It spoils the link, and a run tries again.

- A NUL inside a line is damage.
- XON and XOFF differ from the digits 1 and 3 by one bit. One that lacks its partner is damage if it
  stands inside a number, or touches a number on a line that has shown no flow control so far.
- A byte with a parity error is damage. It is recorded as 1A hexadecimal. The check is switched on
  for a local serial port whose `frame` has parity. A device server must make it by itself, and
  pyvisa-py makes none, so leave out `visa = "@py"` for a serial port.
- A stray CR or LF with more text straight after it does not end a line, unless the driver takes any
  terminator.

Without parity, a first byte that has turned into a NUL cannot be told from dirt. It is then a lost
byte, which only a label or a fixed width in the reply can show.
"""

import re
from functools import lru_cache

BAD_BYTE = b"\x1a"
"""ASCII's SUB, which a transport puts in place of a byte that came with a parity error."""
DAMAGE = re.compile(r"[\0\x11\x13\x1a]")

_XON, _XOFF = 0x11, 0x13
_FLOW = b"\x11\x13"
_SUSPECT = re.compile(rb"[\0\x11\x13\xff]").search
is_clean = re.compile(rb"[^\0\x11\x13\xff\r\n][^\0\x11\x13\xff]*").fullmatch
"""Whether bytes begin with a line, and hold no byte that could be dirt."""
_MOST_SENT = 16
_BETWEEN = re.compile(rb"(?:[\0\r\n]|\xff[\xfb-\xfe].)*", re.DOTALL)  # the last is Telnet's IAC
_BEFORE_ECHO = re.compile(rb"(?:^|[\r\n])[\0\x11\x13> ]*$")
_SPLIT_END = re.compile(rb"\r([\x11\x13]+)\n")
_NUL_BETWEEN = re.compile(rb"(?:^|(?<=[\r\n>]))([\x11\x13]*)\0+")
# XON and XOFF are one bit away from the digits 1 and 3.
_IN_A_NUMBER = re.compile(rb"(?:[\d.+-]|\dE)[\x11\x13]+[\d.]|\d[\x11\x13]+E[\d+-]", re.IGNORECASE)
_AT_A_NUMBER = re.compile(rb"[\x11\x13][\d.]|(?<![\d.])\d*[\x11\x13](?<=[\d+-].)", re.DOTALL)


def with_whole_ends(data: bytes) -> bytes:
    """Without Telnet's NUL after a CR, and with no XON or XOFF between a CR and its LF."""
    if not _SUSPECT(data):
        return data
    return _SPLIT_END.sub(rb"\r\n\1", data.replace(b"\r\0", b"\r"))


@lru_cache(maxsize=1024)
def _echo_of(data: bytes) -> tuple[bytes, ...]:
    """Itself, if its echo can be told. Without a terminator that could be the head of a reply."""
    is_ended = data[-1:] not in b"0123456789.+- " and not data[-1:].isalpha()
    return (data,) if is_ended and data.strip(b"\r\n") else ()


class Dirt:
    """What is known of one line's dirt. It changes only with the bytes, so that it replays."""

    def __init__(self) -> None:
        self.unechoed: tuple[bytes, ...] = ()
        """What has been sent since the last answer, and may yet come back."""
        self.has_echoed = False
        self._held = False
        """An XOFF has come, and its XON has not."""
        self._has_flow_control: bool | None = None

    def note_sent(self, data: bytes) -> None:
        self.unechoed = (self.unechoed + _echo_of(data))[-_MOST_SENT:]

    @property
    def awaits_echo(self) -> bool:
        return bool(self.unechoed)

    def note_answered(self) -> None:
        self.unechoed = ()

    def before_line(self, data: bytes, prompt: bytes) -> bytes:
        """`data` from where the next line begins, past any echo that an adapter has given."""
        while data:
            if data[0] in b"\0\r\n\xff":
                data = data[len(_BETWEEN.match(data)[0]) :]  # type: ignore[index]
            rest = data.lstrip(_FLOW + prompt)
            if rest[:1] in (b"\0", b"\r", b"\n"):
                after = rest
            elif echo := self._echo_at(rest):
                after = rest[len(echo) :]
            else:
                break
            self._follow_flow(data[: len(data) - len(rest)])
            data = after
        return data

    def is_partial_echo(self, data: bytes) -> bool:
        return any(sent.startswith(data) for sent in self.unechoed)

    def line(self, data: bytes) -> bytes:
        """One line without its XON and XOFF, unless one of them may be a damaged digit."""
        if not _SUSPECT(data):
            self._has_flow_control = bool(self._has_flow_control)
            return data
        was_clean = self._has_flow_control is False
        is_paired = self._follow_flow(data)
        if not is_paired and (
            _IN_A_NUMBER.search(data) or (was_clean and _AT_A_NUMBER.search(data))
        ):
            return data
        return data.translate(None, _FLOW)

    def text(self, data: bytes) -> bytes:
        """Any number of lines, which nobody checks one by one."""
        for sent in self.unechoed:
            at = data.find(sent)
            end = at + len(sent)
            # An LF after it shows that the echo is the instrument's own.
            is_own = sent.endswith(b"\r") and data[end : end + 1] == b"\n"
            if at >= 0 and not is_own and _BEFORE_ECHO.search(data[max(at - 8, 0) : at]):
                self._forget(sent)
                data = data[:at] + data[end:]
        if not _SUSPECT(data):
            return data
        lines = _NUL_BETWEEN.sub(rb"\1", with_whole_ends(data))
        return b"".join(map(self.line, re.findall(rb"[^\r\n]*[\r\n]+\x11?|[^\r\n]+", lines)))

    def _echo_at(self, data: bytes) -> bytes | None:
        for sent in self.unechoed:
            if data.startswith(sent):
                self._forget(sent)
                self.has_echoed = True
                return sent
        return None

    def _forget(self, sent: bytes) -> None:
        at = self.unechoed.index(sent)
        self.unechoed = self.unechoed[:at] + self.unechoed[at + 1 :]

    def _follow_flow(self, data: bytes) -> bool:
        """Whether each XOFF in `data` has its XON, and each XON its XOFF."""
        is_paired, held_here = True, False
        for byte in data:
            if byte == _XOFF:
                is_paired &= not held_here
                self._held = held_here = self._has_flow_control = True
            elif byte == _XON:
                is_paired &= self._held
                self._held, held_here, self._has_flow_control = False, False, True
        return is_paired and not held_here
