"""One visit of a driver to a fresh simulator, by the same way in and out as `calrun read`."""

import signal
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from calrun.bench import InstrumentError, Link, Options, Reading, SafeState, Source
from calrun.bench.clock import SimulatedClock
from calrun.bench.driver import AnyDriver
from calrun.runner.held_signals import HoldingClock
from calrun.runner.reading import SHIFTED, take_reading
from calrun_simulators.channel import Channel
from calrun_simulators.conformance.mishaps import Backlog, Endless, Mishap
from calrun_simulators.dirt import DirtyLine
from calrun_simulators.simulator import Simulator
from calrun_simulators.wiring import Device, DirectTransport

# Each has a 1 among its digits, which one lost bit turns into XON.
_TRUE_VALUES = {
    "pressure": 1013.1,
    "gauge-pressure": 113.1,
    "temperature": 21.3,
    "humidity": 41.3,
    "dew-point": 11.3,
    "dc-voltage": 1.1325,
    "ac-voltage": 1.1325,
}
_SET_POINTS = {"pressure": 913.1, "gauge-pressure": 213.1, "temperature": 61.3, "humidity": 61.0}
_ROOM = 1013.25


class _AboveTheRoom(Channel):
    """Trapped gas, for a gauge pressure. A controller senses it as an absolute one."""

    barometer = _ROOM

    def __init__(self, options: Mapping[str, Any], **values: float) -> None:
        super().__init__(options, **values | {"pressure": _ROOM + values["gauge-pressure"]})

    def release(self, now: float, *, hold: bool = False) -> None:
        super().release(now, hold=hold)
        if not hold:
            self.values |= {"pressure": _ROOM, "gauge-pressure": 0.0}


@dataclass(frozen=True)
class Subject:
    driver: type[AnyDriver]
    simulator: type[Simulator]
    written: Mapping[str, Any]
    """The options as a job has them."""
    options: Options


@dataclass(frozen=True)
class Case:
    found: Mapping[str, str] = field(default_factory=dict)
    """The simulator's variant."""
    drives: bool = False
    """Whether the source is sent to a point before it is read, and made safe after."""
    dirt: tuple[str, ...] = ()
    mishap: str | None = None
    exchange: int = -1


@dataclass(frozen=True)
class Trial:
    """What came of a case, and what only the simulator knows."""

    readings: Sequence[Reading]
    error: BaseException | None
    quantity: str
    truth: float
    changed: Mapping[str, tuple[object, object]]
    """The settings that are not as they were, each as found and as left."""
    admitted: frozenset[str]
    """What the driver said that it could not put back."""
    is_unsafe_unsaid: bool
    moved_unasked: bool
    commands: Sequence[bytes]
    is_said_shifted: bool = False
    """The driver has told of a tare or head correction, so the truth is not to be expected."""


def try_case(subject: Subject, case: Case) -> Trial:
    is_gauge = subject.written.get("quantity") == "gauge-pressure"
    channel = (_AboveTheRoom if is_gauge else Channel)(subject.written, **_TRUE_VALUES)
    simulator = subject.simulator([channel], None, case.found)
    before, target = simulator.settings(), channel.target
    clock = SimulatedClock(0.0)
    holding = HoldingClock(clock)

    def stop(kind: str) -> None:
        if kind == "signal":
            holding.caught = signal.SIGINT
        elif not holding.is_putting_back:
            raise KeyboardInterrupt

    mishap = Mishap(simulator, case.mishap, case.exchange, stop)
    device: Device = mishap
    if "backlog" in case.dirt:
        device = Backlog(device, _old_stream(subject, case))
    if case.dirt:
        device = DirtyLine(device, lambda now: case.dirt)
    link = Link("conformance", DirectTransport(device, clock), holding)
    driver = subject.driver(link, subject.options)
    unit = driver.main_unit(subject.options)
    drive = _Drive(driver, channel, holding, unit)
    readings: Sequence[Reading] = ()
    error: BaseException | None = None
    try:
        readings = take_reading(driver, holding, drive if case.drives else None).readings
    except (Exception, Endless) as raised:
        error = raised
    except KeyboardInterrupt as raised:
        if case.mishap != "interrupt":
            raise
        error = raised
    after = simulator.settings()
    return Trial(
        readings,
        error,
        driver.quantity,
        drive.point if case.drives else channel.measure(unit, clock.elapsed),
        {k: (before.get(k), after.get(k)) for k in before | after if before.get(k) != after.get(k)},
        frozenset(remark.text for remark in driver.remarks if remark.kind == "not-restored"),
        drive.is_said_safe and not simulator.safe,
        not case.drives and channel.target != target,
        mishap.commands,
        any(remark.text.endswith(SHIFTED) for remark in driver.remarks),
    )


class _Drive:
    """A source's part in a run: go to a point, be read, and be made safe on every way out."""

    def __init__(
        self, driver: AnyDriver, channel: Channel, holding: HoldingClock, unit: str
    ) -> None:
        self._driver, self._holding = driver, holding
        channel.options.setdefault("quantity", driver.quantity)
        self.point = Channel(channel.options, **_TRUE_VALUES | _SET_POINTS).measure(unit, 0.0)
        self.is_said_safe = False

    def __call__(self) -> Sequence[Reading]:
        source = self._driver
        assert isinstance(source, Source)
        try:
            source.prepare(self.point, self.point)
            source.set(self.point)
            return source.read()
        except KeyboardInterrupt:
            source.link.spoiled = True
            raise
        finally:
            self._holding.is_putting_back = True
            self._make_safe(source)

    def _make_safe(self, source: Source[Any]) -> None:
        link = source.link
        for tries_left in (2, 1, 0):
            try:
                if not link.is_open:
                    link.open()
                if link.spoiled and tries_left < 2:
                    source.identify()
                state = source.make_safe()
            except InstrumentError:
                if not tries_left:
                    raise
            else:
                self.is_said_safe = state is not SafeState.SENT
                return


def _old_stream(subject: Subject, case: Case) -> bytes:
    """What an instrument that is found streaming said while the bench was somewhere else."""
    channel = Channel(subject.written, **{name: 0.7 * v for name, v in _TRUE_VALUES.items()})
    simulator, lines = subject.simulator([channel], None, case.found), b""
    while len(lines) < 100 and (output := simulator.next_output(120.0)):
        lines += output[1]
    return lines * (40_000 // max(len(lines), 1))
