"""Modbus requests and replies over a link, in RTU or TCP frames.

An RTU reply names neither its request nor its register, so one that comes late passes every check
as the answer to the next. A device that owes a reply is therefore asked for nothing else until it
has answered a request of a length that no reading uses: it answers in order.
"""

import struct
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from weakref import WeakKeyDictionary

from calrun.bench import BadReply, InstrumentError, Link, NoReply
from calrun.bench.decoding import Exchange
from calrun_drivers.crc import crc16

WRITE_ONE, WRITE_MANY = 6, 16
NO_SUCH_REGISTER = 2
_EXCEPTION = 0x80
_MEANINGS = {
    1: "it does not know this function",
    2: "it has no such register. Addresses on the wire count from 0",
    3: "it does not accept this value or length",
    4: "it has failed",
    6: "it is busy",
    10: "the gateway has no way to it",
    11: "the gateway got no answer from it",
}
_GAP = 0.01
"""The silence before an RTU frame: 3.5 characters at 4800 baud, and a little more."""
_QUIET = 0.1
_MOST_BYTES = 4096


class Refusal(InstrumentError):
    """The device answered with an exception."""

    def __init__(self, what: str, code: int) -> None:
        meaning = _MEANINGS.get(code, "its manual says what that means")
        super().__init__(f"refused {what} with exception {code}: {meaning}.")
        self.code = code


@dataclass
class _Line:
    """What all the drivers on one link must know."""

    transaction: int = 0
    echoes: bool = False
    lengths: set[int] = field(default_factory=set)
    """Of every read that is not merely for getting into step, in registers."""
    owed: Counter[int] = field(default_factory=Counter)
    """By device, the reads that it has left unanswered."""


_LINES: WeakKeyDictionary[Link, _Line] = WeakKeyDictionary()


class Client:
    def __init__(self, link: Link, framing: str, device: int, timeout: float) -> None:
        self._link = link
        self._line = _LINES.setdefault(link, _Line())
        self._is_tcp = framing == "tcp"
        self._device = device
        self._timeout = timeout

    def will_read(self, length: int) -> None:
        self._line.lengths.add(length)

    def synchronise(self, function: int, address: int, length: int) -> None:
        """Make sure that the device is there, and owes nothing. It must have these registers."""
        link, line = self._link, self._line
        link.spoiled = True
        link.discard(_GAP if self._is_tcp else _QUIET)
        owed = 0 if self._is_tcp else line.owed[self._device]
        if owed:
            # Two lengths in turn, since a device may keep silent about one that does not suit it.
            unused = (size for size in count(1) if size not in line.lengths)
            with suppress(Refusal):
                self._read(function, address, [next(unused), next(unused)][(owed - 1) % 2])
            if owed > 1:  # an exception does not say which of several tries it answers
                link.discard(self._timeout, limit=self._timeout * owed)
        began = link.time
        self._read(function, address, length)
        if not self._is_tcp:  # what came may have been meant for another program
            link.discard(min(_QUIET + 2 * (link.time - began), self._timeout))
        line.owed[self._device] = 0
        link.spoiled = False

    def read(self, function: int, address: int, length: int) -> bytes:
        """The registers' bytes, in the order in which they came."""
        if self._link.spoiled or (self._line.owed[self._device] and not self._is_tcp):
            self._link.reject("is out of step with its replies, and must be identified again.")
        self.will_read(length)
        return self._read(function, address, length)

    def write(self, function: int, address: int, data: bytes) -> None:
        """Works on a spoiled link too. An echo may pass for its reply, so read the value back."""
        request = struct.pack(">BH", function, address)
        if function == WRITE_ONE:
            request = reply = request + data
        else:
            reply = request + struct.pack(">H", len(data) // 2)
            request = reply + bytes([len(data)]) + data
        self._exchange(request, reply, len(reply), f"the writing of register {address}")

    def _read(self, function: int, address: int, length: int) -> bytes:
        request = struct.pack(">BHH", function, address, length)
        what, owed = f"the reading of register {address}", self._line.owed
        owed[self._device] += 1
        try:
            reply = self._exchange(request, bytes([function, 2 * length]), 2 + 2 * length, what)
        except Refusal:
            owed[self._device] -= 1
            raise
        owed[self._device] -= 1
        return reply[2:]

    def _exchange(self, request: bytes, head: bytes, size: int, what: str) -> bytes:
        """The reply, from its function code on. It begins with `head`, and has `size` bytes."""
        link, line = self._link, self._line
        link.discard(0.0 if self._is_tcp else _GAP)
        frame = bytes([self._device]) + request
        if self._is_tcp:
            line.transaction = line.transaction % 0xFFFF + 1
            frame = struct.pack(">3H", line.transaction, 0, len(frame)) + frame
        else:
            frame += _crc(frame)
        link.send_raw(frame)
        reply = self._await(lambda heard: self._find(heard, frame, head, size), what)
        if len(reply) == 3 and reply[:2] == bytes([self._device, head[0] | _EXCEPTION]):
            raise Refusal(what, reply[2])
        if len(reply) != 1 + size or not reply.startswith(bytes([self._device]) + head):
            link.reject(f"answered {what} with {_shown(reply)}, which is no answer to that.")
        return reply[1:]

    def _await(self, find: Callable[[bytes], bytes | None], what: str) -> bytes:
        link, heard = self._link, b""
        deadline = link.time + self._timeout
        while len(heard) < _MOST_BYTES and (chunk := link.take(deadline)):
            heard += chunk
            if (reply := find(heard)) is not None:
                return reply
        link.spoiled = True
        check = f"Check `device`, which is {self._device}, and `framing`. {link.advice}"
        if heard.strip(b"\0"):
            raise BadReply(f"gave no valid reply to {what}, only {_shown(heard)}. {check}")
        raise NoReply(f"gave no reply to {what} in {self._timeout:g} s. {check}")

    def _find(self, heard: bytes, sent: bytes, head: bytes, size: int) -> bytes | None:
        # The reply to function 6 is its request, so only other requests show that a line echoes.
        if head[0] != WRITE_ONE:
            self._line.echoes |= sent in heard
            heard = heard.rpartition(sent)[2]
        elif self._line.echoes:
            heard = heard.partition(sent)[2]
        return _in_tcp(heard, sent) if self._is_tcp else _in_rtu(heard, self._device, head, size)


def recorded_read(
    exchange: Exchange, framing: str, device: int, function: int, address: int, length: int
) -> bytes | None:
    """The registers' bytes, if `exchange` was a reading of just these."""
    sent = exchange.command
    heard = exchange.reply.rpartition(sent)[2] if sent else b""
    request = struct.pack(">BBHH", device, function, address, length)
    if framing == "tcp":
        reply = _in_tcp(heard, sent) if sent[6:] == request else None
    elif sent[:-2] == request:
        head = bytes([function, 2 * length])
        reply = _in_rtu(heard, device, head, 2 + 2 * length)
    else:
        return None
    return reply[3:] if reply and len(reply) == 3 + 2 * length else None


def _in_tcp(heard: bytes, sent: bytes) -> bytes | None:
    """Replies to other transactions, whole or in part, are passed over."""
    at = heard.find(sent[:4] + b"\0")
    if at < 0 or len(heard) < at + 6 or len(heard) < (end := at + 6 + heard[at + 5]):
        return None
    return heard[at + 6 : end]


def _in_rtu(heard: bytes, device: int, head: bytes, size: int) -> bytes | None:
    """The frame is found by its head and its CRC, since adapters hide the gaps around it."""
    for start, length in ((head, size), (bytes([head[0] | _EXCEPTION]), 2)):
        for at in _places(heard, bytes([device]) + start):
            end = at + 1 + length
            if heard[end : end + 2] == _crc(heard[at:end]):
                return heard[at:end]
    return None


def _crc(data: bytes) -> bytes:
    return struct.pack("<H", crc16(data, 0xFFFF))


def _places(data: bytes, part: bytes) -> Iterator[int]:
    at = -1
    while (at := data.find(part, at + 1)) >= 0:
        yield at


def _shown(data: bytes) -> str:
    return data[:24].hex(" ").upper() + " …" * (len(data) > 24)
