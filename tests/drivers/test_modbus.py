"""Frames from makers' guides, and frames that pymodbus's CRC has completed."""

import math
import struct

import pytest
from pymodbus.framer import FramerRTU

from calrun.bench import (
    BadReply,
    InstrumentError,
    InvalidReading,
    NoReply,
    Reading,
    SafeState,
    WrongInstrument,
)
from calrun.errors import InputError
from calrun.jobs.descriptions import described_alone
from calrun.jobs.jobfile import JobFile
from calrun_drivers.modbus_registers import ModbusOptions
from calrun_simulators.channel import Channel
from support.wires import driver_on, exchange, link_to, ready

FLOAT = {"register": 0, "type": "float32", "words": "low-first", "unit": "%rh", "device": 240}
ASKED, ANSWERED = "F0 03 00 00 00 02 D1 2A", "F0 03 04 7A E1 41 F4 62 05"  # Vaisala's example
HUMIDITY = [Reading("humidity", 30.56, "%rh")]


def raw(text):
    return bytes.fromhex(text).decode("latin-1")


def rtu(text):
    return raw(text + f" {FramerRTU.compute_CRC(bytes.fromhex(text)):04x}")


def shipped(name, **more):
    keys = described_alone({"described_by": name, **more}, "modbus")
    return {key: value for key, value in keys.items() if key not in ("baud", "frame")}


@pytest.mark.parametrize(
    "reply",
    [
        raw(ANSWERED),
        raw(f"00 00 {ANSWERED} 00"),
        raw(f"{ASKED} {ANSWERED}"),
        raw(f"00 {ASKED} 00 {ANSWERED}"),
        rtu("EF 03 04 00 00 42 C8") + raw(ANSWERED),
    ],
    ids=["clean", "NULs", "echo", "both", "after another device's"],
)
def test_the_makers_example_is_found_in_the_lines_dirt(reply):
    with exchange("modbus", [(raw(ASKED), reply)], **FLOAT) as driver:
        assert driver.read() == HUMIDITY


@pytest.mark.parametrize(
    ("options", "data", "value"),
    [
        ({"type": "float32", "words": "low-first"}, "51 F0 41 BA", 23.290009),  # E+E's example
        ({"type": "float32", "words": "high-first"}, "C2 F6 E6 66", -123.45),
        ({"type": "int16", "factor": 0.01}, "CF C7", -123.45),
        ({"type": "uint16"}, "CF C7", 53191),
        ({"type": "int32", "words": "low-first"}, "FF FE FF FF", -2),
        ({"type": "uint32", "words": "high-first"}, "0D 0A 11 00", 0x0D0A1100),
        ({"type": "int16", "invalid": []}, "7F FF", 32767),
    ],
)
def test_forms_of_a_number(options, data, value):
    size = len(data.split())
    script = [(rtu(f"01 04 0FA1 {size // 2:04x}"), rtu(f"01 04 {size:02x} {data}"))]
    with exchange("modbus", script, register=0x0FA1, function=4, unit="°C", **options) as driver:
        assert driver.read()[0].value == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize(
    ("kind", "data"),
    [("int16", "8000"), ("int16", "7FFF"), ("float32", "0000 7FC0"), ("float32", "0000 FF80")],
)
def test_what_stands_for_no_reading(kind, data):
    words = len(data.split())
    script = [(rtu(f"F0 03 0000 000{words}"), rtu(f"F0 03 0{2 * words} {data}"))]
    with exchange("modbus", script, **FLOAT | {"type": kind}) as d, pytest.raises(InvalidReading):
        d.read()


def test_no_damaged_bit_and_no_cut_gives_a_number():
    good = bytes.fromhex(ANSWERED)
    flipped = [(int.from_bytes(good) ^ 1 << bit).to_bytes(9) for bit in range(72)]
    foreign = [rtu(x).encode("latin-1") for x in ("F0 04 04 7AE1 41F4", "F0 03 02 7AE1")]
    for reply in (*flipped, *foreign, *(good[:end] for end in range(1, 9))):
        script = [(raw(ASKED), reply.decode("latin-1"))]
        with exchange("modbus", script, **FLOAT) as driver, pytest.raises(BadReply):
            driver.read()


def test_an_echo_and_a_nul_are_no_reply_although_their_crc_holds():
    asked = rtu("01 03 0400 0002")
    options = FLOAT | {"device": 1, "register": 0x0400}
    assert rtu(asked[:7].encode("latin-1").hex()) == asked + "\0"
    with exchange("modbus", [(asked, asked + "\0")], **options) as driver, pytest.raises(BadReply):
        driver.read()


def test_an_exception_is_explained():
    with (
        exchange("modbus", [(raw(ASKED), raw("F0 83 02 91 02"))], **FLOAT) as driver,
        pytest.raises(InstrumentError, match="exception 2: it has no such register"),
    ):
        driver.read()


class Slow:
    """Answers in order, each request after its delay. A float holds the number of its register."""

    def __init__(self, delays, knows_every_length):
        self.delays, self.knows, self.output, self.free = iter(delays), knows_every_length, [], 0.0

    def receive(self, data, now):
        address, length = struct.unpack(">HH", data[2:6])
        held = (struct.pack(">f", address) * 2)[: 2 * length].ljust(2 * length, b"\0")
        reply = f"01 03 {2 * length:02x} {held.hex()}" if self.knows or length == 2 else "01 83 02"
        self.free = max(now, self.free) + next(self.delays, 0.05)
        self.output.append((self.free, rtu(reply).encode("latin-1")))

    def next_output(self, until):
        return self.output.pop(0) if self.output and self.output[0][0] <= until else None


@pytest.mark.parametrize("knows_every_length", [True, False])
@pytest.mark.parametrize("usual", [0.05, 0.6])
def test_a_late_reply_is_never_taken_for_the_next(knows_every_length, usual):
    for place in range(5):
        for late in (1.05, 1.2, 1.7, 2.3, 3.1, 4.6, 9.0, 20.0):
            link = link_to(Slow([usual] * place + [late] + [usual] * 99, knows_every_length))
            form = {"type": "float32", "words": "high-first", "unit": "°C"}
            drivers = [driver_on(link, "modbus", register=at, **form) for at in (10, 20)]
            good = 0
            for driver in drivers * 20:
                try:
                    if link.spoiled:
                        driver.identify()
                    assert driver.read()[0].value == driver.options.address, (place, late)
                    good += 1
                except InstrumentError:
                    link.spoiled = True
            assert good >= 10, (place, late)


def test_on_tcp_only_the_own_transaction_counts():
    asked = raw("0001 0000 0006 F0 03 0000 0002")
    stale, own = "0000 0000 0007 F0 03 04 0000 42C8", "0001 0000 0007 F0 03 04 7AE1 41F4"
    with exchange("modbus", [(asked, raw(f"42C8 {stale} {own}"))], **FLOAT, framing="tcp") as d:
        assert d.read() == HUMIDITY
    for wrong in (stale, own.replace("F0", "F1"), own.replace("F0 03", "F0 04")):
        script = [(asked, raw(wrong))]
        with exchange("modbus", script, **FLOAT, framing="tcp") as d, pytest.raises(BadReply):
            d.read()


SOURCE = {"register": 100, "type": "int16", "factor": 0.1, "unit": "°C"} | {
    "set": [{"register": 300}],
    "safe": [{"register": 2000, "value": 0}],
}


def test_an_echoed_write_is_not_taken_for_success():
    write, read = rtu("01 06 012C FF83"), rtu("01 03 012C 0001")
    script = [(write, write)] + [(read, read + rtu("01 03 02 00E6"))] * 4
    with exchange("modbus", script, **SOURCE) as driver, pytest.raises(InstrumentError) as error:
        driver.set(-12.5)
    assert "has 23 in register 300, after it was given -12.5" in str(error.value)


@pytest.mark.parametrize("adapter", ["clean", "echo", "nul"])
@pytest.mark.parametrize("framing", ["rtu", "tcp"])
def test_a_watlow_against_its_simulator(adapter, framing):
    driver, simulator = ready(
        "modbus", {"adapter": adapter}, **shipped("watlow-f4t", framing=framing)
    )
    driver.set(-12.5)
    assert (driver.read()[0].value, simulator.safe) == (-12.5, False)
    driver.link.spoiled = True
    assert (driver.make_safe(), simulator.safe) == (SafeState.CONFIRMED, True)


def test_a_controller_that_is_found_running_has_its_set_point_named():
    driver, _ = ready("modbus", **shipped("watlow-f4t"))
    driver.make_safe()
    driver.prepare(0, 50)
    assert not driver.remarks
    driver.set(85)
    driver.prepare(0, 50)
    assert "10 in register 2730 and 85 in register 2782" in driver.remarks[0].text


def test_a_controller_that_has_restarted_is_noticed():
    driver, simulator = ready("modbus", **shipped("watlow-f4t"))
    driver.set(50)
    simulator.power_cycle(driver.link.time)
    with pytest.raises(InstrumentError, match="after it was given 50"):
        driver.read()


def test_a_mute_source_is_told_to_stop_but_not_called_safe():
    driver, simulator = ready("modbus", **SOURCE)
    driver.set(50)
    simulator.next_output = lambda until: None
    with pytest.raises(NoReply):
        driver.make_safe()
    assert simulator.channels[0].target is None


def test_a_vaisala_gives_its_temperature_too_and_no_number_when_it_has_none():
    driver, simulator = ready("modbus", **shipped("vaisala-hmp"))
    assert driver.read() == [Reading("humidity", 45, "%rh"), Reading("temperature", 21, "°C")]
    simulator.channels[0].values["humidity"] = math.inf
    with pytest.raises(InvalidReading):
        driver.read()


def test_the_wrong_word_order_shows_in_the_test_register():
    options = shipped("vaisala-hmp")
    with pytest.raises(WrongInstrument, match="word order"):
        ready("modbus", channel=Channel(options), **options | {"words": "high-first"})


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"type": "float32"}, "takes two registers"),
        ({"register": 65536}, "65535"),
        ({"device": 0}, "broadcast"),
        ({"set": [{"register": 1, "value": 1}]}, "takes the set point"),
        ({"safe": [{"register": 1, "value": -1}]}, "does not fit"),
        ({"safe": [{"register": 300, "value": 23}]}, 'type = "int16" and factor = 0.1'),
        ({"safe": [{"register": 300, "type": "int16", "value": 23}]}, "factor = 0.1"),
    ],
)
def test_a_description_that_cannot_work_is_refused(change, said):
    with pytest.raises(InputError, match=said):
        JobFile("job", "").validate(ModbusOptions, SOURCE | change, ())
