"""Our PACE driver against the simulator in the `gepace` package, which others wrote.

To run these, install `gepace[simulator]` here, or in an environment of its own whose Python
GEPACE_PYTHON names. That simulator knows no unit and no ranges, and answers NACK to them.
"""

import os
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

from calrun.bench import BadReply, Identity, Link
from calrun.bench.clock import SimulatedClock
from calrun.bench.transport import TcpTransport
from support.wires import driver_on

PYTHON = os.environ.get("GEPACE_PYTHON") or (find_spec("gepace") and sys.executable)
pytestmark = pytest.mark.skipif(
    not PYTHON, reason="gepace[simulator] is not installed, and GEPACE_PYTHON is not set"
)
SERVER = """
import socket, sys
from gepace.simulator import ConfigCmd, Pace

pace = Pace("pace")
for path, value in zip(sys.argv[1::2], sys.argv[2::2]):
    pace._cmds[path] = ConfigCmd({path: value}, path)
listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
client, _ = listener.accept()
for line in client.makefile("rb"):
    client.sendall(pace.handle_message(line.strip()) or b"")
"""


@contextmanager
def gepace(*added):
    with subprocess.Popen([PYTHON, "-c", SERVER, *added], stdout=subprocess.PIPE) as server:
        try:
            transport = TcpTransport("127.0.0.1", int(server.stdout.readline()))
            link = Link("gepace", transport, SimulatedClock(0.0))
            link.open()
            yield driver_on(link, "druck-pace5000")
            link.close()
        finally:
            server.kill()


def test_as_shipped_it_is_identified_but_a_pressure_of_unknown_unit_is_refused():
    with gepace() as driver:
        assert driver.identify() == Identity("Druck PACE5000", "10388796", "DK0367 v02.02.14")
        with pytest.raises(BadReply, match=r"answered :UNIT1:PRES\? with 'NACK'"):
            driver.read()


def test_given_a_unit_and_ranges_its_pressure_is_read():
    ranges = "SENS1:PRESsure:RANGe", '"2.00bara"', "SOUR1:PRESsure:RANGe", '"2.00bara"'
    with gepace("UNIT1:PRESsure", "BAR", *ranges) as driver:
        driver.identify()
        driver.configure()
        (reading,) = driver.read()
    assert reading.quantity == "pressure"
    assert 34.567 <= reading.value <= 35.567  # its default, plus up to 1 of noise
