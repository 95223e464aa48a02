"""The likeliest reasons why an instrument was not found, from the bytes that did come."""

import re
from collections.abc import Sequence

from calrun.bench import BadReply, LinkDown, NoReply, WrongInstrument
from calrun.bench.address import Address
from calrun.bench.dirt import BAD_BYTE
from calrun.bench.driver import AnyDriver
from calrun.runner.probe.findings import Attempt, Cause

_DIRT = b"\0\x11\x13"
_TEXT = bytes(range(0x20, 0x7F)) + b"\r\n\t\a"
_CABLE = (
    "The cable. Many instruments need a null-modem cable and others a straight one, so try the "
    "other kind. On RS-485, exchange A and B."
)
_DSR = "The handshake. Some instruments listen but never answer until DSR or CTS is wired."
_POLL = "Poll mode. A unit that is set up for a bus answers only to its own address."
_PANEL = "The front panel: this port must be chosen, and its baud rate and parity may be unusual."


def words(attempt: Attempt) -> bytes:
    """What was heard, without dirt and without the echo of what was sent."""
    heard = re.sub(rb"(?s)\xff[\xfb-\xfe].", b"", attempt.heard.translate(None, _DIRT))
    for sent in attempt.sent:
        heard = heard.replace(sent.translate(None, _DIRT).strip(), b"", 1)
    return heard.strip(b"\r\n >")


def is_text(data: bytes) -> bool:
    """A degree sign now and then is text too."""
    return bool(data) and len(data.translate(None, _TEXT)) <= len(data) // 12


def speaks(attempt: Attempt) -> bool:
    """Whether the line settings are right. A few bytes at the wrong rate may be text by chance."""
    said = words(attempt)
    return is_text(said) and (len(said) > 20 or bool(re.search(rb"[\r\n]", attempt.heard)))


def complains(attempt: Attempt) -> bool:
    """Whether the driver understood an answer, in text or not, which told of some trouble."""
    error = attempt.error
    return error is not None and not isinstance(
        error, LinkDown | NoReply | BadReply | WrongInstrument
    )


def hidden_frame(data: bytes) -> str | None:
    """The frame of text that was sent with seven bits and parity, but read with eight."""
    if len(data) < 6 or is_text(data) or not is_text(bytes(byte & 0x7F for byte in data)):
        return None
    return {frozenset({0}): "7E1", frozenset({1}): "7O1"}.get(
        frozenset(byte.bit_count() % 2 for byte in data)
    )


def frame_heard(attempt: Attempt) -> str | None:
    return hidden_frame(attempt.heard) or hidden_frame(words(attempt))


def likeliest(
    attempts: Sequence[Attempt], address: Address, driver: type[AnyDriver] | None
) -> list[Cause]:
    heard = [attempt for attempt in attempts if words(attempt)]
    if not heard and isinstance(error := attempts[-1].error, LinkDown):
        return [Cause("port", f"It {error}")]
    where = "" if address.takes_line_settings else " on the device server"
    for attempt in heard:
        if speaks(attempt) or complains(attempt):
            return [_spoke(attempt, address, driver)]
    for attempt in heard:
        if frame := frame_heard(attempt):
            return [Cause("parity", f"The parity. It sends {frame}, so set that{where}.")]
    if marked := next((a for a in heard if BAD_BYTE in a.heard and a.line.frame[1] != "N"), None):
        text = f"The parity or the baud rate. At {marked.line}, its bytes fail the parity check."
        return [Cause("parity", f"{text} Look up both on its front panel.")]
    if heard:
        text = f"The baud rate. It sends bytes that make no sense, like {_shown(words(heard[0]))}."
        return [Cause("baud", f"{text} Look up the rate on its front panel, and set that{where}.")]
    return _silent(attempts, address, driver)


def _spoke(attempt: Attempt, address: Address, driver: type[AnyDriver] | None) -> Cause:
    at = f" at {attempt.line}" if address.takes_line_settings else ""
    said = _shown(words(attempt))
    if driver is None and attempt.unasked.strip(_DIRT + b"\r\n"):
        return Cause(
            "stream",
            f"It sends {said} unasked{at}, and does not say who it is. Name its driver with "
            '--driver, or describe it to the generic driver with read = "".',
        )
    if driver is None:
        return Cause(
            "stranger",
            f"It answers {said}{at}, which no driver knows. The line works, so name its driver "
            "with --driver, or describe it to the generic driver.",
        )
    if isinstance(attempt.error, WrongInstrument | NoReply | BadReply):
        return Cause(
            "stranger",
            f"The line works{at}, but it {attempt.error} Without --driver, probe looks for a "
            "driver that fits.",
        )
    return Cause("fault", f"The line works{at}, but it {attempt.error}")


def _silent(
    attempts: Sequence[Attempt], address: Address, driver: type[AnyDriver] | None
) -> list[Cause]:
    own = list(driver.if_silent) if driver else [_POLL + " Name its driver and its address."]
    if any(attempt.heard.strip(_DIRT + b"\r\n") for attempt in attempts):
        echo = (
            "Only the commands come back. With a two-wire RS-485 adapter, check the instrument's "
            "power and address, and exchange A and B. Otherwise it echoes but does not know them."
        )
        return [Cause("echo", echo), *(Cause("silence", text) for text in own)]
    if address.takes_line_settings:
        texts = [*own, _CABLE, _PANEL] if driver else [_CABLE, _DSR, *own, _PANEL]
    elif address.is_socket:
        line = f"to {attempts[0].line}" if driver else "as the instrument is"
        texts = [
            "The port. Something takes the connection but says nothing: it may be another "
            "service, or be busy with another program.",
            f"A serial device server, if there is one: set its baud rate and parity {line}.",
            *own,
            _CABLE,
        ]
    else:
        texts = ["The bus address, or the interface and language chosen on its front panel."]
    return [Cause("silence", text) for text in texts]


def _shown(data: bytes) -> str:
    return ascii(max(data[:200].splitlines(), key=len)[:60].decode("latin-1"))
