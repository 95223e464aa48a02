"""Getting a Vaisala unit's attention: alone on its line, streaming, or polled among others."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, ClassVar, TypeVar

from pydantic import Field, StrictBool

from calrun.bench import Driver, Framing, InstrumentError, Link, NoReply, Options, SerialLine
from calrun_drivers.related_models import accepted_model

_PROMPT = r"\w.*\n.*\w.*\n>$"
"""After an echo and a reply. After one line alone it may be the last exchange's, come late."""
_ANY_BANNER = r"(?:\b[A-Z]{3} ?\d{3}\w*[ /]+\d+\.\S+|(?m:^\d\.\d\d(?=\s*$)))"
"""Of any model, or a version number alone."""
_LISTED = r"\n(?:Filter|Module 4|Averaging time).*\n"
_MODE = r"(?:Start|Serial|Sending) mode[ :]+([A-Z]+)"
_STREAMED = r"[\d*]\.[\d*]"
_STREAM_PERIOD = 1.2
"""A little over the usual output interval, in seconds."""


class VaisalaOptions(Options):
    address: Annotated[int, Field(strict=True, ge=0, le=99)] | None = None
    """The address of a unit in POLL mode. Without one, the unit must be alone on its line."""
    keep_format: StrictBool = False
    """Never write an output format, though the unit's own has fewer digits or no error flags."""


OptionsT = TypeVar("OptionsT", bound=VaisalaOptions)


class VaisalaLine(Driver[OptionsT]):
    """An exchange ends at the prompt, or at the known end of its reply, and only else on silence.

    `CLOSE` makes a unit in STOP mode deaf, so it is sent only on a line that is seen to be polled.
    """

    line = SerialLine(4800, "7E1")
    other_lines = (
        SerialLine(4800, "7E1"),
        SerialLine(9600, "7E1"),
        SerialLine(19200),
        SerialLine(9600),
    )
    if_silent = (
        "Poll mode. A unit in POLL mode answers only to its own address: --set address=N.",
    )
    framing = Framing(command_end="\r", prompt=">", noise="\a")

    revision = 2

    model: ClassVar[str]
    stop_commands: ClassVar[int] = 1

    def __init__(self, link: Link, options: OptionsT) -> None:
        super().__init__(link, options)
        self.was_streaming = False
        """Whether this driver has stopped a stream, and has yet to start it again."""
        self._is_alone = self._is_shared = self._may_be_open = self._has_answered = False
        self._answered_only_after_stop = False

    @property
    def polled(self) -> bool:
        return self.options.address is not None and not self._is_alone

    @property
    def known_banner(self) -> str:
        return rf"({self.model[:3]} ?{self.model[3:]})\w*[ /]+(\d+\.\S+)"

    @property
    def banner(self) -> str:
        """A pattern with the model and the version as its groups."""
        also = re.escape(accepted_model(self))
        return self.known_banner.replace("(", f"({also}|" if also else "(", 1)

    def get_attention(self) -> None:
        self._end_dialogue()
        if self.options.address is None or self._is_alone:
            if not self._answers():
                self._stop_stream()
        elif not self._is_shared and self._someone_listens():
            self._look_at_listener()

    def leave(self) -> None:
        if self._answered_only_after_stop and self.link.is_open and self._answers():
            self.listing()  # which tells whether there was a stream
        if not (self._may_be_open or self.was_streaming):
            return
        if not self.link.is_open:
            self.link.open()
        if self._may_be_open:
            self._close()
        # What goes on streaming was never stopped, and may be no Vaisala unit at all.
        if self.was_streaming and (self._has_answered or not self._hears_stream()):
            self._end_dialogue()
            self.link.discard(quiet=0.5)  # the rest of a reply would pass for the stream
            self.start_stream()

    def start_stream(self) -> None:
        self.was_streaming = True
        for _ in range(3):
            self.link.send("R")
            if self._hears_stream():
                break
            is_idle = self._answers() or not self._has_answered
        else:  # with a long interval no line comes soon, but then it has stopped answering
            if is_idle:
                raise InstrumentError("did not start to send its readings again. Send it R.")
            self.remark(
                "not-restored",
                "was told to send its readings again, but none came yet. Unless its interval is "
                "long, send it R.",
            )
        self.was_streaming = False

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Have this unit, and no other, listen to commands that carry no address."""
        if self.polled:
            if self._is_shared:  # a fault may have left another unit open
                self._end_dialogue()
                self.link.send("CLOSE")
            self._may_be_open = True
            self._open()
        if not self.polled:
            yield
            return
        self._is_shared = True
        try:
            yield
        except InstrumentError:
            self._end_dialogue()
            self.tell("CLOSE", "closed.*\n")
            raise
        self.link.ask("CLOSE", " *line closed *")
        self._may_be_open = False

    def version(self) -> re.Match[str]:
        """The banner. This brings the link into step."""
        match = self._banner()
        self._has_answered = True
        return match

    def listing(self) -> str:
        """The reply to `?`, which every PTB220 on a line gives, whatever its mode."""
        text = self.tell("?", _LISTED)
        self.note_start_mode(text)
        return text

    def note_start_mode(self, listing: str) -> None:
        """A unit that starts in RUN mode may be streaming, although it answers."""
        is_run = re.findall(_MODE, listing) == ["RUN"]
        if self._answered_only_after_stop and not self.was_streaming:
            self.was_streaming = is_run
            if not is_run:
                self.remark(
                    "not-restored",
                    "answered only after S. If it was sending at long intervals, send it R.",
                )
        elif is_run and not self.was_streaming and self._hears_stream():
            self.was_streaming = True
            self._send_stop()
        self._answered_only_after_stop = False

    def tell(self, command: str, end: str = "", quiet: float = 0.5) -> str:
        """Send a command, and return all that comes up to the prompt, `end` or silence."""
        self.link.send(command)
        until = f"{_PROMPT}|{end}" if end else _PROMPT
        return self.link.discard(quiet=quiet * self._slowness, limit=5.0, until=until)

    def _banner(self) -> re.Match[str]:
        try:
            return self.link.synchronise("VERS", self.banner)
        except NoReply as error:
            raise self.explained(error) from None

    def explained(self, error: InstrumentError) -> InstrumentError:
        if self.polled or self._has_answered or not isinstance(error, NoReply):
            return error
        return NoReply(
            f"{error} A unit in POLL mode answers only if its `address` is given. One that was "
            "sending its readings unheard has been sent S, and needs R."
        )

    def _open(self) -> None:
        address = self.options.address
        self.link.synchronise(f"OPEN {address}", rf"(?<!\d)0*{address} +line opened")

    def _close(self) -> None:
        """After a fault, when it is not known who listens."""
        self._end_dialogue()
        if self._is_shared:
            self.tell("CLOSE", "closed.*\n")
            self._open()  # only an answer shows that the line carries what is sent
            self.link.ask("CLOSE", " *line closed *")
        for _ in range(0 if self._is_shared else 3):  # silence may be a fault that passes
            if self._answers() and self._unpolled_modes(self.tell("?")):
                break
            if "closed" in self.tell("CLOSE", "closed.*\n"):
                break
        self._may_be_open = False

    def _knock(self) -> str:
        self.link.send("VERS")
        return self.link.discard(quiet=0.6 * self._slowness, limit=0.3, until=rf"{_ANY_BANNER} *\n")

    @property
    def _slowness(self) -> float:
        """How much longer than usual the job's `timeout` says that replies take."""
        return max(self.link.framing.timeout / self.framing.timeout, 1.0)

    def _answers(self) -> bool:
        self.link.discard(quiet=0.05, limit=0.1)
        heard = self._knock()
        return bool(re.search(_ANY_BANNER, heard)) and not self._streams_in(heard)

    def _someone_listens(self) -> bool:
        """Asked twice, since one lost query must not pass for a line on which all are polled."""
        if not re.search(_ANY_BANNER, heard := self._knock()):
            heard += self._knock()
        if self._streams_in(heard):
            self.was_streaming = True
            self._send_stop()
        return bool(re.search(_STREAMED, heard))

    def _look_at_listener(self) -> None:
        """A unit answers without its address: it is in STOP mode, or was left open."""
        listing = self.tell("?")
        if not re.search(_MODE, listing):  # on a shared line, the listings may have collided
            listing += self.tell("?")
        if not listing.strip(" \r\n>?"):
            self.link.reject("answers VERS without its address, but not ?. Check the cable.")
        addresses = [int(number) for number in re.findall(r"Address[ :]+(\d+)", listing)]
        if (modes := self._unpolled_modes(listing)) and addresses == [self.options.address]:
            self._is_alone, self._may_be_open = True, False
            return
        if modes and not self.options.take_over:
            listed = " or ".join(map(str, dict.fromkeys(addresses)))
            raise InstrumentError(
                f"has a unit in {modes[0]} mode on its line, with the address {listed}. If that is "
                "the one, give no address. If it shares the line, send it SMODE POLL."
            )
        if modes:
            self.was_streaming = False
            self.lose(f"the {modes[0]} mode of a unit on its line until that is restarted")
        self._is_shared = True

    @staticmethod
    def _unpolled_modes(listing: str) -> list[str]:
        return [mode for mode in re.findall(_MODE, listing) if mode in ("STOP", "RUN", "SEND")]

    @staticmethod
    def _streams_in(heard: str) -> bool:
        return bool(re.search(_STREAMED, re.sub(_ANY_BANNER, "", heard)))

    def _hears_stream(self) -> bool:
        heard = self.link.discard(quiet=_STREAM_PERIOD, limit=0.2)
        if not self._streams_in(heard) and heard.strip():  # an echo does not start the wait anew
            heard = self.link.discard(quiet=_STREAM_PERIOD, limit=0.2)
        return self._streams_in(heard)

    def _stop_stream(self) -> None:
        self.link.discard(quiet=0.05, limit=0.1)
        is_heard = self._hears_stream()
        if not is_heard and self._answers():
            return
        self.was_streaming |= is_heard
        self._answered_only_after_stop = not (self.was_streaming or self._has_answered)
        self._send_stop()

    def _send_stop(self) -> None:
        self._end_dialogue()
        for _ in range(self.stop_commands - 1):
            self.tell("S", quiet=0.15)
        self.tell("S", quiet=0.7)

    def _end_dialogue(self) -> None:
        """A unit that prompts for a new value would take the next command for it."""
        self.link.send_raw(b"\r")
