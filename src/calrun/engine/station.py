"""The job's instruments in use: their links and drivers, and getting them ready."""

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, TypeVar

from calrun.bench import InstrumentError, Link, Options, SerialLine, Source, WrongInstrument
from calrun.bench.access import Bench
from calrun.bench.address import OPERATOR, Address
from calrun.bench.clock import is_given_up
from calrun.bench.driver import AnyDriver, Identity
from calrun.errors import CalrunError
from calrun.jobs import Instrument, Job
from calrun.store.journal import Journal
from calrun.store.recorder import Recorder
from calrun.stored import encoded

T = TypeVar("T")
_TIME: Callable[[Link], float] = attrgetter("time")


@dataclass(eq=False)
class ConnectedInstrument:
    """An instrument with its driver."""

    instrument: Instrument[Any]
    driver: AnyDriver
    identified: bool = False
    configured: bool = False
    claimed: bool = False
    """It was found free, or the user consents to what it loses."""
    is_stranger: bool = False
    """Something else answered at its address, and must not be sent its commands."""

    @cached_property
    def name(self) -> str:
        return self.instrument.name

    @cached_property
    def thermometer(self) -> str | None:
        return self.instrument.conversion.thermometer

    @cached_property
    def lane(self) -> str:
        """Units in one lane share a wire, and take turns."""
        return self.instrument.address.adapter or self.instrument.address.name


class Fault(CalrunError):
    """Instruments that failed at the same time, each with its error."""

    def __init__(self, failures: Sequence[tuple[ConnectedInstrument, InstrumentError]]) -> None:
        super().__init__("\n".join(f"{unit.instrument} {error}" for unit, error in failures))
        self.failures = failures


class Station:
    def __init__(self, job: Job, bench: Bench, recorder: Recorder, journal: Journal) -> None:
        self.job = job
        self.clock = bench.clock
        self.recorder = recorder
        self.journal = journal
        self._bench = bench
        self._links: dict[str, Link] = {}
        self._units = {
            i.name: ConnectedInstrument(i, i.driver(self._link(i.address), i.options))
            for i in job.instruments
            if i.is_read
        }
        for unit in self._units.values():
            unit.driver.name = unit.name
        self._turns = {unit.lane: threading.Lock() for unit in self._units.values()}

    def _link(self, address: Address) -> Link:
        if address.name not in self._links:
            transport = self._bench.transport(address)
            record = self.recorder.wire if self.recorder.keeps_wire else None
            self._links[address.name] = Link(address.name, transport, self.clock, record)
        return self._links[address.name]

    def operator_link(self) -> Link:
        link = self._link(Address(OPERATOR, SerialLine()))
        if not link.is_open:
            link.open()
        return link

    @property
    def time(self) -> float:
        """When a link last did something. Every decision uses this, which a replay reproduces."""
        return max(map(_TIME, self._links.values()))

    def __getitem__(self, name: str) -> ConnectedInstrument:
        return self._units[name]

    @property
    def everything(self) -> list[ConnectedInstrument]:
        return list(self._units.values())

    def units(self, *roles: str) -> list[ConnectedInstrument]:
        """Those that have not been dropped; with `roles`, only those."""
        return [
            unit
            for unit in self._units.values()
            if unit.name not in self.journal.dropped
            and (not roles or unit.instrument.role in roles)
        ]

    @property
    def source(self) -> ConnectedInstrument | None:
        return self._units[self.job.source.name] if self.job.source else None

    def turn(self, unit: ConnectedInstrument) -> threading.Lock:
        """Held while the unit's lane talks, which it may still do after a stop gave it up."""
        return self._turns[unit.lane]

    def each(
        self,
        units: Iterable[ConnectedInstrument],
        action: Callable[[ConnectedInstrument], T],
        done: Callable[[ConnectedInstrument, T], None] = lambda unit, result: None,
    ) -> None:
        """Do `action` to the units in order, all lanes at once, then `done` for each success.

        A lane stops at its first error. The errors are raised last, as one `Fault`.
        """
        lanes: dict[str, list[ConnectedInstrument]] = {}
        for unit in units:
            lanes.setdefault(unit.lane, []).append(unit)
        tasks = [partial(_in_turn, own, action, self._turns[lane]) for lane, own in lanes.items()]
        failures = []
        for results, failure in self.clock.together(tasks):
            for unit, result in results:
                done(unit, result)
                if unit.driver.remarks:
                    self._pass_on_remarks(unit)
            if failure:
                failures.append(failure)
        if failures:
            for unit, _ in failures:
                self.doubt(unit)
            raise Fault(failures)

    def command_source(self, action: Callable[[Source[Any]], object]) -> None:
        source = self.source
        if source and isinstance(driver := source.driver, Source):
            self.each([source], lambda _: action(driver))

    def doubt(self, unit: ConnectedInstrument) -> None:
        """After a fault, all that shares the unit's link may have restarted or been exchanged."""
        for other in self._units.values():
            if other.driver.link is unit.driver.link:
                other.identified = other.configured = False

    def set_options(self, name: str, options: Options) -> None:
        unit = self._units[name]
        if options != unit.driver.options:
            unit.driver.options = options
            unit.configured = False

    def identify_all(self) -> None:
        """Identify whatever is not, and refuse what is in use before anything is changed."""
        self.each((u for u in self.units() if not u.identified), self.identify, self._note_identity)
        # What has settings to be put back is in use by this very run.
        ours = self.journal.found
        self.each((u for u in self.units() if not (u.claimed or u.name in ours)), _claim)

    def get_ready(self) -> None:
        """Identify and configure whatever is not. Settings are stored before any is changed."""
        if all(unit.configured for unit in self.units()):
            return
        self.identify_all()
        unsaved = (unit for unit in self.units() if unit.name not in self.journal.found)
        self.each(unsaved, lambda unit: unit.driver.save(), self._note_settings)
        self.each((unit for unit in self.units() if not unit.configured), _configure)

    def identify(self, unit: ConnectedInstrument) -> Identity:
        if not unit.driver.link.is_open:
            unit.driver.link.open()
        try:
            identity = unit.driver.identify()
            self._check_identity(unit, identity)
        except WrongInstrument:
            unit.is_stranger = True
            raise
        unit.identified, unit.is_stranger = True, False
        return identity

    def _check_identity(self, unit: ConnectedInstrument, identity: Identity) -> None:
        table = unit.instrument.table
        # With a meter, probe or scale, the job's serial number is the sensor's, which cannot tell.
        is_its_own = not (table.meter or unit.instrument.conversion.signal)
        is_its_own = is_its_own and "channel" not in unit.instrument.written_options
        stated = (
            self.job.meters[table.meter].serial
            if table.meter
            else table.serial
            if is_its_own
            else None
        )
        stated = stated if identity.serial.strip("0") else None  # some models report none
        if stated and stated.lstrip("0").casefold() != identity.serial.lstrip("0").casefold():
            raise WrongInstrument(
                f"has the serial number {identity.serial}; the job says {stated}."
            )
        known = self.journal.identities.get(unit.name)
        if known and (known["model"], known["serial"]) != (identity.model, identity.serial):
            raise WrongInstrument(
                f"is now {identity.model} {identity.serial}, but the run began with "
                f"{known['model']} {known['serial']}."
            )

    def _note_identity(self, unit: ConnectedInstrument, identity: Identity) -> None:
        if unit.name not in self.journal.identities:
            self.entry("identity", instrument=unit.name, identity=encoded(identity))

    def _note_settings(self, unit: ConnectedInstrument, settings: dict[str, str]) -> None:
        self.entry("found", instrument=unit.name, settings=settings)

    def entry(self, kind: str, /, **data: Any) -> int:
        return self.recorder.entry(self.clock.now(), kind, data)

    def event(self, kind: str, message: str, **data: Any) -> None:
        self.entry("event", kind=kind, message=message, **data)

    def _pass_on_remarks(self, unit: ConnectedInstrument) -> None:
        remarks, unit.driver.remarks = unit.driver.remarks, []
        for remark in remarks:
            data = {"kind": remark.kind, "message": f"{unit.instrument} {remark.text}"}
            self.recorder.entry_later(self.clock.now(), "event", data | {"instrument": unit.name})

    def close(self) -> None:
        """Undo what was changed only to identify an instrument, and let go of the links."""
        try:
            for unit in reversed(self._units.values()):
                unit.driver.let_go()
                self._pass_on_remarks(unit)
        finally:
            for link in self._links.values():
                link.close()


def _claim(unit: ConnectedInstrument) -> None:
    unit.driver.claim(unit.driver.in_use())
    unit.claimed = True


def _configure(unit: ConnectedInstrument) -> None:
    unit.driver.configure()
    unit.configured = True


def _in_turn(
    lane: list[ConnectedInstrument],
    action: Callable[[ConnectedInstrument], T],
    turn: threading.Lock,
) -> tuple[list[tuple[ConnectedInstrument, T]], tuple[ConnectedInstrument, InstrumentError] | None]:
    results = []
    for unit in lane:
        try:
            with turn:
                if is_given_up():
                    break
                unit.driver.take_link()
                results.append((unit, action(unit)))
        except InstrumentError as error:
            return results, (unit, error)
    return results, None
