"""A job's whole bench, simulated: one world, and a simulator at each of the job's addresses."""

from collections.abc import Sequence
from functools import partial

from calrun import plugins
from calrun.bench.address import OPERATOR, Address
from calrun.bench.clock import SimulatedClock
from calrun.bench.transport import Transport
from calrun.jobs import Job
from calrun_simulators.benches.chambers import channels_of, is_twin, worlds_beside
from calrun_simulators.benches.measures import Comparator, ComparatorChannel
from calrun_simulators.benches.world import World
from calrun_simulators.faults import (
    OF_THE_BENCH,
    OF_THE_SENSOR,
    Line,
    parse_fault,
    random_faults,
    with_dirt,
)
from calrun_simulators.instruments.operator import OF_EVERY_GAUGE, Operator
from calrun_simulators.simulator import Simulator
from calrun_simulators.wiring import Device, DirectTransport, LoopbackTransport

_WARM_ROOM = 8.0
_LONGEST_SLEEP = 86400.0


class SimulatedBench:
    def __init__(
        self,
        job: Job,
        clock: SimulatedClock,
        seed: int,
        *,
        faults: Sequence[str] = (),
        random_count: int = 0,
        expected_seconds: float = 0.0,
        actions: Sequence[tuple[str, str]] = (),
        sockets: bool = True,
    ) -> None:
        """To resume, `clock` is where the run left off, and `actions` is what the operator did."""
        self.job = job
        self.clock = clock
        self.world = World(job, seed, clock.elapsed)
        self._transport = LoopbackTransport if sockets else DirectTransport
        self._comparator = pieces = Comparator(self.world) if job.is_of_measures else None
        self.beside = worlds_beside(job, seed, clock.elapsed)
        self.channels = channels_of(self.world, self.beside)
        if pieces:
            self.channels = {
                i.name: ComparatorChannel(self.world, i, pieces) for i in job.instruments
            }
        for action, name in actions:
            for channel in self.channels.values():
                if channel.name == name or (not name and action in OF_EVERY_GAUGE):
                    channel.act(action)
        names = [i.name for i in job.instruments if not i.driver.needs_operator] or [
            job.reference.name
        ]
        names.sort(key=lambda name: name in [uuc.name for uuc in job.uucs])
        planned = [parse_fault(text, names) for text in faults]
        planned += random_faults(self.world.random("faults"), random_count, names, expected_seconds)
        self.faults = [fault for fault in planned if fault.start >= clock.elapsed]
        """Those from before a resume are taken to have been mended."""
        clock.naps = sorted(
            (f.start, min(f.seconds, _LONGEST_SLEEP)) for f in self.faults if f.kind == "sleep"
        )
        # A calibrator in standby says so, and what a person has set does not let go by itself.
        can_let_go = job.source and not (job.functions or job.source.driver.needs_operator)
        self._vents = [f.start for f in self.faults if f.kind == "vent" and can_let_go]
        self.lines = {
            address: self._line(address)
            for address in dict.fromkeys([*(i.address.name for i in job.instruments), OPERATOR])
        }

    def transport(self, address: Address) -> Transport:
        return self._transport(self.device(address.name), self.clock)

    def device(self, address: str) -> Device:
        """What the host sees at `address`. A line adds only faults, and its simulators' turns."""
        if not self.faults and len(simulators := self.lines[address].simulators) == 1:
            return simulators[0]
        here = [i.name for i in self.job.instruments if i.address.name == address]
        return with_dirt(self.lines[address], [f for f in self.faults if f.instrument in here])

    def true_correction(self, uuc: str, point: float, series: str = "") -> float:
        """`series` may also be the name of a further quantity."""
        if series in self.beside:
            return self.beside[series].true_correction(f"{uuc} {series}", point)
        if self._comparator:
            return self._comparator.deviation(uuc, point)
        return self.world.true_correction(uuc, point, series)

    def _line(self, address: str) -> Line:
        if address == OPERATOR:
            return Line(
                lambda serial: [Operator(list(self.channels.values()))], on_time=self._apply_faults
            )
        here = [i.name for i in self.job.instruments if i.address.name == address]
        faults = [
            f
            for f in self.faults
            if f.instrument in here and f.kind not in OF_THE_BENCH + OF_THE_SENSOR
        ]
        return Line(
            partial(self._simulators, address),
            faults,
            self.world.random(address),
            self._apply_faults,
        )

    def _simulators(self, address: str, other_serial: str | None) -> list[Simulator]:
        # An instrument that is both source and reference shows the reference's errors.
        here = sorted(
            (i for i in self.job.instruments if i.address.name == address),
            key=lambda i: i.role != "reference",
        )
        simulators = []
        for name in dict.fromkeys(i.driver_name for i in here):
            members = [i for i in here if i.driver_name == name and not is_twin(self.job, i)]
            channels = [self.channels[i.name] for i in members]
            for channel in channels if other_serial else ():
                channel.options["serial"] = other_serial
            stated = next(
                (i.table.serial for i in members if i.table.serial and not i.table.meter), None
            )
            drawn = str(self.world.random(f"{members[0].name}/serial").randrange(100000, 999999))
            with self.job.file.blame(*members[0].place, "driver"):
                simulators.append(
                    plugins.load("simulator", name)(channels, other_serial or stated or drawn)
                )
        return simulators

    def _apply_faults(self, now: float) -> None:
        if not self.faults:
            return
        on = {
            (f.kind, "" if f.kind in OF_THE_BENCH else f.instrument)
            for f in self.faults
            if f.is_on(now)
        }
        world = self.world
        if any(start <= now for start in self._vents):
            self._vents = [start for start in self._vents if start > now]
            world.medium.drive(None, now)
        world.medium.disturbance = 0.1 * world.physics.reversal if ("unsettled", "") in on else 0.0
        world.room_excess = _WARM_ROOM if ("warm-room", "") in on else 0.0
        for name, channel in self.channels.items():
            channel.overloaded, channel.frozen = ("overload", name) in on, ("freeze", name) in on
