"""What `calrun simulate` serves: one instrument, a job's whole bench, or a recording."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from calrun import plugins
from calrun.bench.address import OPERATOR
from calrun.bench.clock import SimulatedClock
from calrun.errors import InputError
from calrun.jobs import Job
from calrun.jobs.descriptions import KEY, described_alone
from calrun.store.record import Run
from calrun_simulators.channel import Channel
from calrun_simulators.faults import OF_THE_BENCH, Fault, Line, parse_fault, with_dirt
from calrun_simulators.playback import recorded_instruments
from calrun_simulators.server import PtyPort, Server, SocketPort
from calrun_simulators.wiring import Device


def serve(
    what: str | Job,
    *,
    recording: Run | None = None,
    port: int | None,
    pty: bool,
    settings: Mapping[str, Any],
    faults: Sequence[str],
    seed: int,
    speed: float | None,
    announce: Callable[[str], None],
) -> None:
    """Announce each resource, then serve until interrupted. Ports count up from `port`.

    `what` is a simulator's name or a job. A `recording` of that job answers for its simulators.
    """
    if pty and port is not None:
        raise InputError("give --port or --pty, not both.")
    if speed is not None and not 0 < speed < math.inf:
        raise InputError("--speed must be above 0.")
    if isinstance(what, str):
        devices: dict[str, Device] = {"": _instrument(what, settings, faults)}
    elif recording is not None:
        if settings or faults or seed != 1:
            raise InputError("a recording is served as it is, without --set, --fault or --seed.")
        devices = _by_instruments(what, recorded_instruments(recording.wire()))
        if not devices:
            raise InputError("the run has no exchange with an instrument to serve.")
    elif settings:
        raise InputError("--set is for a single instrument. A job has its [simulation] table.")
    else:
        devices = _bench(what, faults, seed)
    if port and port + len(devices) > 65536:
        raise InputError(f"{len(devices)} ports from {port} go past 65535.")
    ports = [PtyPort() if pty else SocketPort(port + i if port else 0) for i in range(len(devices))]
    for names, each in zip(devices, ports, strict=True):
        announce(f"{each.resource}  {names}".strip())
    Server(list(zip(devices.values(), ports, strict=True)), speed or 1.0).serve()


def _bench(job: Job, faults: Sequence[str], seed: int) -> dict[str, Device]:
    from calrun_simulators.bench import SimulatedBench

    bench = SimulatedBench(job, SimulatedClock(0.0), seed, faults=faults)
    return _by_instruments(job, {address: bench.device(address) for address in bench.lines})


def _by_instruments(job: Job, at: Mapping[str, Device]) -> dict[str, Device]:
    """The devices in the job's order, under the names of the instruments at each address."""
    return {
        ", ".join(i.name for i in job.instruments if i.address.name == address): at[address]
        for address in dict.fromkeys(i.address.name for i in job.instruments)
        if address in at and address != OPERATOR
    }


class _LoneChannel(Channel):
    faults: Sequence[Fault] = ()

    def sense(self, quantity: str, now: float, *, excitation: float | None = None) -> float:
        if any(fault.kind == "overload" and fault.is_on(now) for fault in self.faults):
            return math.inf
        return super().sense(quantity, now, excitation=excitation)


def _instrument(name: str, settings: Mapping[str, Any], faults: Sequence[str]) -> Device:
    kind = plugins.load("simulator", name)
    if name == "manual":
        raise InputError("manual is the operator, who has no wire to serve.")
    channel, variant = _LoneChannel(), {}
    own_keys = (
        plugins.load("driver", name).options_table.known_keys()
        if name in plugins.names("driver")
        else []
    )
    if KEY in settings:  # the line's settings mean nothing on a simulated one
        keys = described_alone(settings, name).items()
        settings = {key: value for key, value in keys if key in own_keys or key in settings}
    for key, value in settings.items():
        if key in channel.values and key not in kind.variants:
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise InputError(
                    f"--set {key}: a true value is a bare number, like {channel.values[key]}."
                )
            channel.values[key] = float(value)
        elif key == "full_scale" and type(value) in (int, float) and 0 < value < math.inf:
            channel.reach, channel.barometer = (-min(value, 1000.0), value), 1013.25
        elif key in own_keys and key not in kind.variants:
            channel.options[key] = value
        else:
            variant[key] = str(value)
    channel.faults = [parse_fault(text, [name]) for text in faults]
    for fault in channel.faults:
        if fault.kind in (*OF_THE_BENCH, "freeze"):
            raise InputError(f"the fault {fault.kind} needs a whole bench. Give a job file.")
    line = Line(lambda serial: [kind([channel], serial, variant)], channel.faults)
    return with_dirt(line, channel.faults)
