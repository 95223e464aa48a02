"""What `calrun simulate` serves: one instrument, or a job's whole bench."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from calrun import plugins
from calrun.bench.address import OPERATOR
from calrun.bench.clock import SimulatedClock
from calrun.errors import InputError
from calrun_simulators.channel import Channel
from calrun_simulators.faults import OF_THE_BENCH, Fault, Line, parse_fault
from calrun_simulators.server import PtyPort, Server, SocketPort
from calrun_simulators.wiring import Device


def serve(
    what: str,
    *,
    port: int | None,
    pty: bool,
    settings: Mapping[str, Any],
    faults: Sequence[str],
    seed: int,
    speed: float | None,
    announce: Callable[[str], None],
) -> None:
    """Announce each resource, then serve until interrupted. Ports count up from `port`."""
    if pty and port is not None:
        raise InputError("give --port or --pty, not both.")
    if speed is not None and not 0 < speed < math.inf:
        raise InputError("--speed must be above 0.")
    if what.endswith(".toml") or (what not in plugins.names("simulator") and Path(what).is_file()):
        if settings:
            raise InputError("--set is for a single instrument. A job has its [simulation] table.")
        devices = _bench(Path(what), faults, seed)
    else:
        devices = {"": _instrument(what, settings, faults)}
    if port and port + len(devices) > 65536:
        raise InputError(f"{len(devices)} ports from {port} go past 65535.")
    ports = [PtyPort() if pty else SocketPort(port + i if port else 0) for i in range(len(devices))]
    for names, each in zip(devices, ports, strict=True):
        announce(f"{each.resource}  {names}".strip())
    Server(list(zip(devices.values(), ports, strict=True)), speed or 1.0).serve()


def _bench(path: Path, faults: Sequence[str], seed: int) -> dict[str, Device]:
    from calrun.jobs import read_job
    from calrun_simulators.bench import SimulatedBench

    job = read_job(path)
    bench = SimulatedBench(job, SimulatedClock(0.0), seed, faults=faults)
    return {
        ", ".join(i.name for i in job.instruments if i.address.name == address): line
        for address, line in bench.lines.items()
        if address != OPERATOR
    }


class _LoneChannel(Channel):
    faults: Sequence[Fault] = ()

    def sense(self, quantity: str, now: float, *, excitation: float | None = None) -> float:
        if any(fault.kind == "overload" and fault.is_on(now) for fault in self.faults):
            return math.inf
        return super().sense(quantity, now, excitation=excitation)


def _instrument(name: str, settings: Mapping[str, Any], faults: Sequence[str]) -> Line:
    kind = plugins.load("simulator", name)
    if name == "manual":
        raise InputError("manual is the operator, who has no wire to serve.")
    channel, variant = _LoneChannel(), {}
    own_keys = (
        plugins.load("driver", name).options_table.known_keys()
        if name in plugins.names("driver")
        else []
    )
    for key, value in settings.items():
        if key in channel.values and key not in kind.variants:
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise InputError(
                    f"--set {key}: a true value is a bare number, like {channel.values[key]}."
                )
            channel.values[key] = float(value)
        elif key in own_keys and key not in kind.variants:
            channel.options[key] = value
        else:
            variant[key] = str(value)
    channel.faults = [parse_fault(text, [name]) for text in faults]
    for fault in channel.faults:
        if fault.kind in (*OF_THE_BENCH, "freeze"):
            raise InputError(f"the fault {fault.kind} needs a whole bench. Give a job file.")
    return Line(lambda serial: [kind([channel], serial, variant)], channel.faults)
