"""Against pymodbus's server, whose registers are filled from the makers' maps."""

import asyncio
import os
import select
import sys
import threading
from contextlib import ExitStack, contextmanager

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from calrun.bench import Link, SafeState, SerialLine
from calrun.bench.address import Address
from calrun.bench.clock import RealClock
from calrun.jobs.descriptions import described_alone
from support.runs import calrun
from support.wires import driver_on

HMP = {0: [0x7AE1, 0x41F4, 0x51F0, 0x41BA], 0x0200: [1, 1], 0x1F00: [0xCFC7, 0xE666, 0xC2F6]}
F4T = {0: [124, 0], 12: [0xE240, 1], 90: [138], 2730: [62], 2782: [0, 0], 2820: [0, 0x41B8]}
F4T |= {6730: [15], 14080: [15]}
WAYS = ["tcp", "rtu over tcp"] + ["rtu on a pseudo-terminal"] * (sys.platform != "win32")


@contextmanager
def null_modem():
    import tty

    (one, near), (other, far) = os.openpty(), os.openpty()
    stop = threading.Event()

    def carry():
        while not stop.is_set():
            for end in select.select([one, other], [], [], 0.02)[0]:
                os.write(one + other - end, os.read(end, 4096))

    tty.setraw(near)
    tty.setraw(far)
    thread = threading.Thread(target=carry, daemon=True)
    thread.start()
    try:
        yield os.ttyname(near), os.ttyname(far)
    finally:
        stop.set()
        thread.join()
        for end in (one, near, other, far):
            os.close(end)


@contextmanager
def served(way, number, registers):
    """The address, and a function that gives what the server holds."""
    blocks = [SimData(at, values=x, datatype=DataType.REGISTERS) for at, x in registers.items()]
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    def done(coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result(60)

    async def start(port):
        device = SimDevice(number, blocks)
        framer = FramerType.SOCKET if way == "tcp" else FramerType.RTU
        server = (
            ModbusSerialServer(device, port=port)
            if port
            else ModbusTcpServer(device, framer=framer, address=("127.0.0.1", 0))
        )
        await server.serve_forever(background=True)
        return server

    with ExitStack() as stack:
        near, far = stack.enter_context(null_modem()) if "terminal" in way else ("", "")
        server = done(start(far))
        try:
            yield (
                near or f"127.0.0.1:{server.transport.sockets[0].getsockname()[1]}",
                lambda at, count: done(server.async_getValues(number, 3, at, count)),
            )
        finally:
            done(server.shutdown())
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()


def read(at, **settings):
    options = (x for key, value in settings.items() for x in ("--set", f"{key}={value}"))
    return calrun("read", "modbus", at, *options, "--set", "timeout=20 s", "--json")


@pytest.mark.parametrize("way", WAYS)
def test_reading_a_vaisala(way):
    with served(way, 240, HMP) as (at, _):
        ran = read(at, described_by="vaisala-hmp", framing=way[:3])
        assert ran.status == 0, ran.err
        assert ran.json["value"] == 30.56
        assert ran.json["others"][0]["value"] == pytest.approx(23.290008)
        bare = {"framing": way[:3], "device": 240, "type": "int16", "unit": "°C", "factor": 0.01}
        assert read(at, **bare, function=4, register=0x1F00).json["value"] == -123.45
        assert "no such register" in read(at, **bare, register=77).err


@pytest.mark.parametrize(
    ("number", "registers", "name", "said"),
    [
        (240, HMP | {0x0200: [1, 0]}, "vaisala-hmp", "its output is locked"),
        (1, F4T | {6730: [30]}, "watlow-f4t", "set its unit for Modbus TCP to °C"),
    ],
)
def test_a_status_or_unit_that_forbids_a_reading(number, registers, name, said):
    with served("tcp", number, registers) as (at, _):
        ran = read(at, described_by=name, framing="tcp")
    assert (ran.status, said in ran.err) == (1, True)


@pytest.mark.parametrize("way", WAYS)
def test_controlling_a_watlow(way):
    settings = {"described_by": "watlow-f4t", "framing": way[:3], "timeout": "20 s"}
    with served(way, 1, F4T) as (at, held):
        link = Link(at, Address(at, SerialLine()).transport(), RealClock())
        driver = driver_on(link, "modbus", **described_alone(settings, "modbus"))
        link.open()
        try:
            assert driver.identify().serial == "123456"
            assert driver.read()[0].value == 23
            driver.set(-123.45)
            assert (held(2782, 2), held(2730, 1)) == ([0xE666, 0xC2F6], [10])
            assert (driver.make_safe(), held(2730, 1)) == (SafeState.CONFIRMED, [62])
        finally:
            link.close()
