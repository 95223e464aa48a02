"""Trying one address, with each line setting in turn. Nothing is set up or moved."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import tomlkit

from calrun import plugins
from calrun.bench import Framing, InstrumentError, Link, LinkDown, SerialLine
from calrun.bench.access import Bench
from calrun.bench.address import OPERATOR, Address
from calrun.bench.link import WireEvent
from calrun.bench.transport import Transport
from calrun.errors import InputError
from calrun.jobs.instrument_tables import Connection
from calrun.jobs.jobfile import JobFile
from calrun.runner.held_signals import HoldingClock
from calrun.runner.probe import causes, identities
from calrun.runner.probe.findings import Attempt, Findings, Found
from calrun.runner.reading import LoneInstrument, lone_instrument, visiting

_BAUDS = (9600, 19200, 4800, 2400, 38400, 57600, 115200, 1200)
_LISTEN, _FIRST_WAIT, _WAIT = 1.2, 1.5, 0.7
_FRAMING = Framing(command_end="\r\n")


def probe(
    at: str,
    driver: str | None,
    settings: Mapping[str, Any],
    *,
    say: Callable[[str], None] = lambda text: None,
    bench: Bench | None = None,
    record: Callable[[WireEvent], None] = lambda event: None,
) -> Findings:
    """`say` is told what will be sent before anything is. Without `bench`, the real one is used."""
    known = lone_instrument(driver, at, settings) if driver else None
    address = known.address if known else _address(at, settings)
    if address.caution:
        say(address.caution)
    search = _Search(address, known, settings, say, record)
    say(search.intention())
    with visiting(address, bench) as (clock, transport_to):
        clock.last_words = search.remarks
        found = search.run(clock, transport_to)
    attempts = search.attempts
    return Findings(
        at,
        tuple(attempt.line for attempt in attempts if address.takes_line_settings),
        found,
        ()
        if found
        else tuple(causes.likeliest(attempts, address, known.driver if known else None)),
        tuple(dict.fromkeys(search.remarks)),
    )


def _address(at: str, settings: Mapping[str, Any]) -> Address:
    if own := [key for key in settings if key not in Connection.known_keys() or key == "driver"]:
        raise InputError(f"--set {own[0]} needs a driver. Name one with --driver.")
    if at == OPERATOR:
        raise InputError("the operator has no wire to probe.")
    given = JobFile("--set", "").validate(Connection, {**settings, "driver": "", "at": at}, ())
    line = SerialLine(given.baud or 9600, given.frame or "8N1", given.flow or "none")
    is_stated = bool(given.baud or given.frame or given.flow)
    return Address(at, line, given.visa, given.adapter, clear=False, line_is_stated=is_stated)


class _Search:
    def __init__(
        self,
        address: Address,
        known: LoneInstrument | None,
        settings: Mapping[str, Any],
        say: Callable[[str], None],
        record: Callable[[WireEvent], None],
    ) -> None:
        self._address, self._known, self._settings = address, known, settings
        self._say, self._record = say, record
        is_stream = address.takes_line_settings or address.is_socket
        self._queries = identities.QUERIES if is_stream else identities.ON_A_BUS
        self.attempts: list[Attempt] = []
        self.remarks: list[str] = []

    def intention(self) -> str:
        lines = ", ".join(map(str, self._usual_lines()))
        tried = f" It tries {lines}." if self._address.takes_line_settings else ""
        if self._known:
            what = f"asks for the identity as {self._known.name} does"
            what += ", or else for a reading" * (self._known.driver.quantities == ("any",))
            return f"calrun opens only {self._address.at}, and {what}.{tried}"
        return (
            f"calrun opens only {self._address.at}. It listens, and then sends these identity "
            f"queries until one is answered:  {'  '.join(dict.fromkeys(self._queries))}\n"
            f"They set nothing, but may leave an error in the instrument's queue.{tried}"
        )

    def run(
        self, clock: HoldingClock, transport_to: Callable[[Address], Transport]
    ) -> Found | None:
        for line in self._lines():
            found = self._attempt(clock, transport_to(replace(self._address, line=line)), line)
            attempt = self.attempts[-1]
            heard = causes.words(attempt)
            speaks = causes.speaks(attempt) or causes.complains(attempt)
            is_down = isinstance(attempt.error, LinkDown) and not attempt.sent
            if self._address.takes_line_settings and not is_down:
                what = "an answer" if found or speaks else "nonsense" if heard else "silence"
                self._say(f"  {line}: {what}")
            if found or speaks or is_down:
                return found
        return None

    def _usual_lines(self) -> list[SerialLine]:
        if not self._address.takes_line_settings:
            return [self._address.line]
        if self._known:
            lines = [self._address.line, *self._known.driver.other_lines]
            # A cable of three wires holds CTS low, and nothing would be sent.
            lines += [replace(lines[0], flow="none")] * (lines[0].flow == "rtscts")
        else:
            drivers = [kind for _, kind in identities.known_drivers()]
            # A second stop bit is only a pause, and flow control plays no part in a short query.
            counted = Counter(
                SerialLine(line.baud, line.frame[:2] + "1")
                for kind in drivers
                for line in (kind.line, kind.line, *kind.other_lines)
            )
            lines = [line for line, _ in counted.most_common()]
        return list(dict.fromkeys(map(self._as_stated, lines)))

    def _lines(self) -> Iterator[SerialLine]:
        """The usual ones, and then those that the nonsense heard so far suggests."""
        waiting = self._usual_lines()
        while waiting:
            yield waiting.pop(0)
            last = self.attempts[-1]
            if self._address.takes_line_settings and causes.words(last):
                if frame := causes.frame_heard(last):
                    waiting.insert(0, replace(last.line, frame=frame))
                frames = dict.fromkeys((self._address.line.frame, "8N1"))
                waiting += [SerialLine(b, f, last.line.flow) for f in frames for b in _BAUDS]
            tried = {attempt.line for attempt in self.attempts}
            waiting = [e for e in dict.fromkeys(map(self._as_stated, waiting)) if e not in tried]

    def _as_stated(self, line: SerialLine) -> SerialLine:
        stated = self._settings.keys() & {"baud", "frame", "flow"}
        return replace(line, **{key: getattr(self._address.line, key) for key in stated})

    def _attempt(self, clock: HoldingClock, transport: Transport, line: SerialLine) -> Found | None:
        events: list[WireEvent] = []

        def record(event: WireEvent) -> None:
            events.append(event)
            self._record(event)

        link = Link(self._address.name, transport, clock, record)
        found = error = None
        try:
            clock.check()
            link.open()
            found = (
                self._identify(link, line, clock)
                if self._known
                else self._ask_around(link, line, events)
            )
        except InstrumentError as failure:
            error = failure
        finally:
            link.close()
        sent = tuple(event.data for event in events if event.kind == "write")
        first = next((i for i, event in enumerate(events) if event.kind == "write"), len(events))
        self.attempts.append(Attempt(line, sent, _heard(events), _heard(events[:first]), error))
        return found

    def _identify(self, link: Link, line: SerialLine, clock: HoldingClock) -> Found:
        assert self._known
        driver = self._known.driver(link, self._known.options)
        try:
            if self.attempts and link.framing.command_end in ("\r", "\n", "\r\n"):
                link.send("")  # ends whatever it made of the last attempt
                link.discard(quiet=0.3)
            identity = driver.identify()
            if not link.replies:  # a described instrument may have no identity to ask for
                driver.read()
        finally:
            clock.is_putting_back = True
            driver.let_go()
            clock.is_putting_back = False
            self.remarks += [f"It {remark.text}" for remark in driver.remarks]
        return Found(self._known.name, identity, self._job_lines(self._known.name, line))

    def _ask_around(self, link: Link, line: SerialLine, events: list[WireEvent]) -> Found | None:
        link.framing = _FRAMING
        is_streaming = bool(link.discard(quiet=_LISTEN, limit=0.3).strip())
        answers: dict[bytes, str] = {}
        for query in identities.TO_A_STREAM if is_streaming else self._queries:
            start = len(events)
            link.pause(0.0)  # where a signal takes effect
            link.send(query)
            link.discard(quiet=_WAIT if answers else _FIRST_WAIT, limit=1.0)
            reply = _heard(events[start:])
            said = causes.words(Attempt(line, (query.encode(),), reply))
            # The same answer to two questions is a complaint, however much it looks like a name.
            is_new = answers.setdefault(said, query) == query
            if said and is_new and (takers := identities.drivers_that_take(query, reply)):
                name, *others = sorted(takers, key=lambda name: -_likeness(name, said))
                lines = self._job_lines(name, line)
                return Found(name, takers[name], lines, tuple(others))
        return None

    def _job_lines(self, driver: str, line: SerialLine) -> str:
        usual = self._address.line if self._known else plugins.load("driver", driver).line
        keys: dict[str, Any] = {"driver": driver, "at": self._address.at}
        if self._address.takes_line_settings:
            # Without a driver, stop bits and flow control were not tried, and the driver's hold.
            is_usual = not self._known and line.frame[:2] == usual.frame[:2]
            keys |= {"baud": line.baud, "frame": usual.frame if is_usual else line.frame}
            keys |= {"flow": line.flow} if self._known and line.flow != usual.flow else {}
        idle = () if self._address.takes_line_settings else ("baud", "frame", "flow")
        keys |= {key: value for key, value in self._settings.items() if key not in idle}
        table = tomlkit.document()
        for key, value in keys.items():
            table[key] = _inline(value)
        return table.as_string()


def _inline(value: Any) -> Any:
    """A table that stays on its line, so that it can be pasted under any heading."""
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(each) for key, each in value.items()})
        return table
    return value


def _heard(events: list[WireEvent]) -> bytes:
    return b"".join(event.data for event in events if event.kind == "read")


def _likeness(driver: str, said: bytes) -> int:
    """How much of a driver's name stands in the answer."""
    text = said.decode("latin-1").lower().replace(" ", "")
    return sum(len(part) for part in driver.split("-") if part in text)
