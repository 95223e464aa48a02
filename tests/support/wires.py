"""Drivers wired to a written exchange, or to their simulator, on simulated time."""

from collections import deque
from contextlib import contextmanager

from calrun import plugins
from calrun.bench import Link
from calrun.bench.clock import SimulatedClock
from calrun_simulators.channel import Channel
from calrun_simulators.wiring import DirectTransport


class Script:
    """An instrument that expects exactly these writes, and answers each with exactly this."""

    def __init__(self, exchanges):
        self.left = deque(exchanges)
        self.output = deque()

    def receive(self, data, now):
        assert self.left, f"{data!r} was sent after the last exchange"
        expected, reply, *delay = self.left.popleft()
        assert data.decode("latin-1") == expected
        if reply:
            self.output.append((now + (delay[0] if delay else 0.01), reply.encode("latin-1")))

    def next_output(self, until):
        return self.output.popleft() if self.output and self.output[0][0] <= until else None


def link_to(device):
    clock = SimulatedClock(0.0)
    link = Link("test", DirectTransport(device, clock), clock)
    link.open()
    return link


def driver_on(link, name, **options):
    kind = plugins.load("driver", name)
    return kind(link, kind.options_table.model_validate(options))


@contextmanager
def exchange(name, exchanges, **options):
    """A driver, in step, that must go through all of `exchanges`: (sent, reply[, delay])."""
    script = Script(exchanges)
    link = link_to(script)
    link.spoiled = False
    yield driver_on(link, name, **options)
    assert not script.left, f"never sent: {script.left[0][0]!r}"


def simulated(name, variant=None, channel=None, **options):
    """A driver that has not yet said anything, and its simulator."""
    simulator = plugins.load("simulator", name)([channel or Channel(options)], variant=variant)
    return driver_on(link_to(simulator), name, **options), simulator


def ready(name, variant=None, channel=None, **options):
    """A driver that is identified and configured, and its simulator."""
    driver, simulator = simulated(name, variant, channel, **options)
    driver.identify()
    driver.configure()
    return driver, simulator
