"""A recorded bench: it serves the recorded bytes at the recorded times, and opens no address."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence

from calrun.bench import LinkDown
from calrun.bench.address import Address
from calrun.bench.clock import SimulatedClock
from calrun.bench.transport import Transport
from calrun.store.record import WireRow
from calrun_simulators.playback import RecordedInstrument
from calrun_simulators.wiring import DirectTransport

Differ = Callable[[str, WireRow | None], BaseException]
"""Gives what to raise when the host does this, and the recording has that or has ended."""


class RecordedBench:
    def __init__(self, wire: Iterable[WireRow], clock: SimulatedClock, differ: Differ) -> None:
        self.clock = clock
        self._wire = iter(wire)
        self._differ = differ
        self._ahead: dict[str, deque[WireRow]] = defaultdict(deque)

    def transport(self, address: Address) -> Transport:
        return _Playback(self, address.name)

    def peek(self, link: str) -> WireRow | None:
        """The link's next row. Rows are read only as far as needed, so memory stays flat."""
        while not self._ahead[link] and (row := next(self._wire, None)):
            self._ahead[row.link].append(row)
        return self._ahead[link][0] if self._ahead[link] else None

    def play(self, link: str, doing: str, fits: Callable[[WireRow], bool]) -> bytes:
        row = self.peek(link)
        if row is None or not (row.kind == "down" or fits(row)):
            raise self._differ(f"{doing} on {link}" if link else doing, row)
        self._ahead[link].popleft()
        self.clock.move_to(row.time - self.clock.start)
        if row.kind == "down":
            raise LinkDown(row.data.decode(errors="replace"))
        return row.data


class _Playback:
    advice = "It is a recording."

    def __init__(self, bench: RecordedBench, link: str) -> None:
        self._bench = bench
        self._link = link

    def open(self) -> None:
        self._bench.play(self._link, "opens the link", lambda row: row.kind == "open")

    def close(self) -> None:
        pass

    def write(self, data: bytes) -> None:
        self._bench.play(
            self._link, f"sends {data!r}", lambda row: (row.kind, row.data) == ("write", data)
        )

    def read(self, wait: float) -> bytes:
        if not wait:  # a glance that found nothing was not recorded
            row = self._bench.peek(self._link)
            if row is None or row.kind not in ("read", "down"):
                return b""
        return self._bench.play(
            self._link, "waits for a reply", lambda row: row.kind in ("read", "silence")
        )


class ExchangeBench:
    """The recording of one address. Without `differ`, commands may come in any order."""

    def __init__(
        self, wire: Sequence[WireRow], clock: SimulatedClock, differ: Differ | None
    ) -> None:
        self.clock = clock
        self._exact = differ and RecordedBench(wire, clock, differ)
        # Of a probe's openings, only the last can have had the right line settings.
        openings = [i for i, row in enumerate(wire) if row.kind == "open"]
        is_reopened = any(row.kind == "down" for row in wire)
        self._instrument = RecordedInstrument()
        for row in wire[openings[-1] if openings and not is_reopened else 0 :]:
            self._instrument.learn(row)

    def transport(self, address: Address) -> Transport:
        played: Transport = (
            _Playback(self._exact, "")
            if self._exact
            else DirectTransport(self._instrument, self.clock)
        )
        played.advice = address.transport().advice  # so that a message reads as it did
        return played
