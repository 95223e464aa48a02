"""The SCPI simulators as a client other than our drivers sees them."""

from contextlib import contextmanager

import pytest
from pymeasure.adapters import VISAAdapter
from pymeasure.instruments.hp import HP34401A
from pymeasure.instruments.keithley import Keithley2000

from calrun import plugins
from calrun_simulators.channel import Channel
from calrun_simulators.server import Server, SocketPort

# PyMeasure warns about its own older properties and constructors.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def simulator_of(name, **variant):
    return plugins.load("simulator", name)([Channel(dc_voltage=1.25)], variant=variant)


def say(simulator, *lines):
    """Everything that comes back to these lines."""
    simulator.receive("".join(f"{line}\n" for line in lines).encode(), simulator.now + 100)
    outputs = iter(lambda: simulator.next_output(simulator.now + 99), None)
    return b"".join(data for _, data in outputs).decode()


@contextmanager
def served(kind, name, terminator):
    port = SocketPort()
    with Server([(simulator_of(name), port)], speed=200):
        adapter = VISAAdapter(
            port.resource, "@py", read_termination=terminator, write_termination="\n", timeout=10000
        )
        try:
            yield kind(adapter)
        finally:
            adapter.connection.close()


def test_pymeasure_drives_the_34401a():
    with served(HP34401A, "keysight-34401a", "\r\n") as meter:
        assert meter.id == "HEWLETT-PACKARD,34401A,0,11-5-2"
        assert [error[0] for error in meter.check_errors()] == [-113]
        meter.remote_control_enabled = True
        meter.reset()
        assert (meter.function_, meter.nplc, meter.autorange) == ("DCV", 10, True)
        assert meter.reading == 1.25
        meter.function_ = "R4W"
        meter.range_ = 1000
        meter.nplc = 1
        assert (meter.range_, meter.autorange, meter.terminals_used) == (1000, False, "FRONT")
        meter.sample_count = 3
        meter.init_trigger()
        assert meter.stored_reading == [108.182] * 3
        assert meter.current_dc == 0.012
        assert meter.check_errors() == []


def test_pymeasure_drives_the_keithley_2000():
    with served(Keithley2000, "keithley-2000", "\r") as meter:
        meter.reset()
        meter.measure_voltage(10)
        meter.voltage_nplc = 0.5
        assert (meter.mode, meter.voltage_range, meter.voltage_nplc) == ("voltage", 10, 0.5)
        assert meter.voltage == 1.25
        meter.measure_resistance(1000, wires=4)
        assert (meter.mode, meter.resistance) == ("resistance 4W", 108.182)
        meter.measure_current(0.1)
        assert meter.current == 0.012
        assert meter.check_errors() == []


@pytest.mark.parametrize(
    "line",
    [
        "VOLT:NPLC 1;NPLC?",
        "sense:voltage:dc:nplcycles 1;:Volt:Nplc?",
        ":SENS:VOLT:DC:NPLC 1.0E0;*CLS;NPLC?",
    ],
)
def test_forms_case_optional_nodes_and_paths(line):
    assert say(simulator_of("keysight-34461a"), line) == "+1.00000000E+00\n"


@pytest.mark.parametrize("line", ["VOLTA:NPLC?", "VOLT:AC:NPLC?", "VOLT:NPLC 1;FUNC?", "?", ":"])
def test_a_bad_query_is_silent_and_queued(line):
    reply = say(simulator_of("keysight-34461a"), "*CLS", line, "SYST:ERR?;ERR?")
    assert reply == '-113,"Undefined header";+0,"No error"\n'


def test_the_queue_overflows_at_twenty_and_survives_a_reset():
    replies = say(simulator_of("keysight-34401a"), *["X"] * 25, "*RST", *["SYST:ERR?"] * 21)
    assert [line[:4] for line in replies.splitlines()] == ["-113"] * 19 + ["-350", '+0,"']


def test_the_34401a_rounds_nplc_up_and_does_not_read_in_local():
    reply = say(simulator_of("keysight-34401a"), "*CLS;VOLT:NPLC 5;NPLC?", "READ?", "SYST:ERR?")
    assert reply == '+1.00000000E+01\r\n+550,"Command not allowed in local"\r\n'


def test_the_34970a_scans_in_ascending_order_and_conf_turns_the_fields_off():
    simulator = simulator_of("keysight-34970a")
    reply = say(simulator, "FORM:READ:UNIT ON", "CONF:VOLT:DC 10,(@103,101:102)", "ROUT:SCAN?")
    assert reply == "#214(@101,102,103)\r\n"
    assert say(simulator, "READ?") == "+1.25000000E+00,+9.90000000E+37,+9.90000000E+37\r\n"
    assert say(simulator, "ROUT:SCAN (@);SCAN?") == "#13(@)\r\n"


def test_a_running_keithley_answers_read_but_queues_an_error():
    reply = say(simulator_of("keithley-2000"), "*CLS", ":READ?", ":SYST:ERR?")
    assert reply == '+1.08182000E+02\r-213,"Init ignored"\r'


def test_the_calibrator_keeps_a_frequency_and_knows_milli_from_mega():
    simulator = simulator_of("fluke-5522a")
    assert say(simulator, "*RST;OUT?") == "0.0000000E+00,V,0E+00,0,0.00E+00\r\n"
    assert say(simulator, "OUT 1 V, 60 HZ;OUT 100 MV;FUNC?") == "ACV\r\n"
    assert say(simulator, "OUT?").startswith("1.0000000E-01,V,")
    assert say(simulator, "OUT 1 MOHM;OUT?").startswith("1.0000000E+06,OHM,")


def test_the_pace_answers_with_its_own_path():
    lines = ":UNIT:PRES BAR", ":SOUR1:PRES 0.5;:SOUR:PRES?;:SENS1:PRES?", ":SENS:PRES:CONT?"
    reply = say(simulator_of("druck-pace5000"), *lines)
    assert reply == ":SOUR:PRES:LEV:IMM:AMPL 0.5000000;:SENS:PRES 0.0\r\n"


def test_the_readouts_take_no_compound_commands():
    assert say(simulator_of("fluke-1529"), "*IDN?;*IDN?", "form:stamp?") == "0\r\n"
    reply = say(simulator_of("fluke-1594a"), "*CLS", "FETCHING? 1", "SYST:ERR?")
    assert reply == '-230,"Data corrupt or stale"\r'
