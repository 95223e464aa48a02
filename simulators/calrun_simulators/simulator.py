"""The base of the simulated instruments: bytes in, and bytes out at the time they are due."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import ClassVar

from calrun.errors import InputError, suggest
from calrun_simulators.channel import Channel

_INPUT_BUFFER = 4096


@lru_cache(maxsize=1024)
def _commands_in(data: bytes, encoding: str) -> tuple[tuple[str, ...], bytes]:
    """The whole lines, and what is left over."""
    *lines, rest = data.replace(b"\r", b"\n").split(b"\n")
    commands = tuple(line.decode(encoding, "replace") for line in lines if line.strip())
    return commands, rest[-_INPUT_BUFFER:]


class Simulator(ABC):
    """One instrument, or all the units on one line. It starts as a real one might be found."""

    variants: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """What may differ between real units, or is not known. The first choice is the default."""
    trial_options: ClassVar[Sequence[Mapping[str, object]]] = ({},)
    """Its driver's options, as in a job, for each way in which the conformance suite tries it."""
    speaks_text: ClassVar[bool] = True
    """False for binary frames, in which NULs, XON and line ends are data."""
    in_use_when: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """The choices with which it is found at somebody's work, so that a driver must refuse it."""
    seconds_per_byte: ClassVar[float] = 10 / 9600
    reply_delay: ClassVar[float] = 0.005
    encoding: ClassVar[str] = "latin-1"

    def __init__(
        self,
        channels: Sequence[Channel],
        serial: str | None = None,
        variant: Mapping[str, str] | None = None,
    ) -> None:
        self.channels = list(channels)
        self.serial = serial
        self.variant = {name: choices[0] for name, choices in self.variants.items()}
        for name, choice in (variant or {}).items():
            if name not in self.variants:
                raise InputError(f"there is no variant {name!r}. {suggest(name, self.variants)}")
            if choice not in self.variants[name]:
                raise InputError(
                    f"{name} cannot be {choice!r}. {suggest(choice, self.variants[name])}"
                )
            self.variant[name] = choice
        self.now = 0.0
        self._input = b""
        self._output: deque[tuple[float, bytes]] = deque()
        self._stream_period = 0.0
        self._next_in_stream: float | None = None
        self.start()

    @abstractmethod
    def start(self) -> None:
        """Take on the state in which the instrument is found."""

    @abstractmethod
    def handle(self, command: str) -> None:
        """Act on one line, at the time `self.now`."""

    @abstractmethod
    def settings(self) -> dict[str, object]:
        """What a driver must leave as it found it."""

    @property
    def safe(self) -> bool:
        """Whether a source is in its safe state."""
        return all(channel.target is None for channel in self.channels)

    def restart(self) -> None:
        """Come back from a power cut: lose what is volatile, and stop driving the bench."""
        self.start()

    def stream_line(self) -> str:
        """The next line of a stream that `stream` started."""
        return ""

    def channel(self, option: str, value: object, default: object = None) -> Channel | None:
        """The channel whose job entry has `option = value`; `default` is the driver's default."""
        for channel in self.channels:
            if str(channel.options.get(option, default)).upper() == str(value).upper():
                return channel
        return None

    def say(self, text: str, after: float = 0.0) -> None:
        """Queue output, terminator included, behind what is already queued."""
        if text:
            data, output = text.encode(self.encoding), self._output
            begin = self.now + self.reply_delay + after
            if output and output[-1][0] > begin:
                begin = output[-1][0]
            output.append((begin + len(data) * self.seconds_per_byte, data))

    def cancel_output(self) -> None:
        """Drop the output that is not yet due."""
        while self._output and self._output[-1][0] > self.now:
            self._output.pop()

    def stream(self, period: float | None) -> None:
        """Send `stream_line` every `period` seconds, or with None stop."""
        self._stream_period = period or 0.0
        self._next_in_stream = self.now + period if period else None

    @property
    def streaming(self) -> bool:
        return self._next_in_stream is not None

    def receive(self, data: bytes, now: float) -> None:
        """Take bytes from the wire. CR, LF or both end a command; empty lines are ignored."""
        if self._next_in_stream is not None:
            self._run_stream(now)
        self.now = now
        commands, self._input = _commands_in(self._input + data, self.encoding)
        for command in commands:
            self.handle(command)

    def power_cycle(self, now: float) -> None:
        self.now = now
        self._input = b""
        self._output.clear()
        self.stream(None)
        self.restart()

    def next_output(self, until: float) -> tuple[float, bytes] | None:
        """The next bytes that are due by `until`, with the time at which they arrive."""
        output = self._output
        if self._next_in_stream is not None and not output:
            self._run_stream(min(until, self._next_in_stream))
        return output.popleft() if output and output[0][0] <= until else None

    def _run_stream(self, until: float) -> None:
        while self._next_in_stream is not None and self._next_in_stream <= until:
            # What nobody listened to for a long time is gone, as from a port's buffer.
            self.now = max(self._next_in_stream, until - 10 * self._stream_period)
            self._next_in_stream = self.now + self._stream_period
            self.say(self.stream_line())
