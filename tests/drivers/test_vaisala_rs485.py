"""Several Vaisala units, of one model or of several, polled on one line."""

from contextlib import suppress

import pytest

from calrun import plugins
from calrun.bench import BadReply, Identity, InstrumentError, NoReply, Reading, WrongInstrument
from calrun_simulators.channel import Channel
from support.wires import driver_on, exchange, link_to

PTB220 = "vaisala-ptb220"
UNITS = [
    (PTB220, 1, 1001.11),
    (PTB220, 11, 1002.22),
    ("vaisala-ptb330", 2, 1003.333),
    ("vaisala-ptb330", 0, 1004.444),
    ("vaisala-hmp155", 3, 35.555),
    ("vaisala-hmp155", 99, 36.666),
    ("vaisala-hmt330", 4, 37.777),
]
NAMES = list(dict.fromkeys(name for name, _, _ in UNITS))
VARIANTS = dict.fromkeys(
    (key, choice)
    for name in NAMES
    for key, choices in plugins.load("simulator", name).variants.items()
    for choice in choices[1:]
)


class Line:
    """Every simulator hears every byte, except the one write that `lose` counts down to."""

    def __init__(self, units=UNITS, variant=None):
        self.simulators, self.sent, self.lose = [], [], None
        for name in dict.fromkeys(name for name, _, _ in units):
            kind = plugins.load("simulator", name)
            channels = [
                Channel({"address": address, "serial": f"X{address}"}, pressure=x, humidity=x)
                for model, address, x in units
                if model == name
            ]
            known = {key: value for key, value in (variant or {}).items() if key in kind.variants}
            self.simulators.append(kind(channels, variant=known))
        self.link = link_to(self)
        self.drivers = [driver_on(self.link, name, address=address) for name, address, _ in units]

    def receive(self, data, now):
        self.sent.append(data)
        if len(self.sent) != self.lose:
            for simulator in self.simulators:
                simulator.receive(data, now)

    def next_output(self, until):
        return next(filter(None, (each.next_output(until) for each in self.simulators)), None)

    def settings(self):
        return [simulator.settings() for simulator in self.simulators]

    def start(self):
        self.serials = [driver.identify().serial for driver in self.drivers]
        self.found = [driver.save() for driver in self.drivers]
        for driver in self.drivers:
            driver.configure()

    def values(self):
        return [driver.read()[0].value for driver in self.drivers]

    def restore(self):
        for driver, found in zip(self.drivers, self.found, strict=True):
            driver.restore(found)


def test_opening_and_closing_as_the_guide_shows_them():
    script = [
        ("\r", None),
        *[("VERS\r", None)] * 2,
        ("OPEN 7\r", "PTB 7 line opened for operator commands\r\n>"),
        ("VERS\r", "VERS\r\nPTB220 / 2.02\r\n>"),
        ("SNUM CPU\r", "SNUM CPU\r\nCPU serial no : P1234567\r\n>"),
        ("CLOSE\r", "CLOSE\r\nline closed\r\n"),
    ]
    with exchange(PTB220, script, address=7) as driver:
        assert driver.identify() == Identity("Vaisala PTB220", "P1234567", "2.02")


@pytest.mark.parametrize("head", ["A07", "A 7", "A  7", "A7"])
def test_a_polled_reading_carries_its_address(head):
    with exchange(PTB220, [("SEND 7\r", f"{head} P=1020.30 hPa  000\r\n")], address=7) as driver:
        assert driver.read() == [Reading("pressure", 1020.30, "hPa")]


@pytest.mark.parametrize("head", ["A17 ", "A70 ", "A08 ", "7 ", ""])
def test_a_reading_without_the_right_address_is_refused(head):
    script = [("SEND 7\r", f"{head}P=1020.30 hPa  000\r\n")]
    with exchange(PTB220, script, address=7) as driver, pytest.raises(BadReply):
        driver.read()


@pytest.mark.parametrize("variant", [{}, *({key: choice} for key, choice in VARIANTS)], ids=str)
def test_each_unit_gives_its_own_reading_and_is_left_as_found(variant):
    line = Line(variant=variant)
    before = line.settings()
    line.start()
    assert line.serials == [f"X{address}" for _, address, _ in UNITS]
    decimals = 0.005001 if variant.get("format") == "complete" else 0  # that format has two
    assert line.values() == pytest.approx([value for _, _, value in UNITS], abs=decimals)
    line.restore()
    assert line.settings() == before
    assert not {b"?\r", b"??\r"} & set(line.sent)


@pytest.mark.parametrize("memory", ["settings kept", "settings lost"])
def test_the_line_recovers_from_a_power_cut(memory):
    line = Line(variant={"after_power_cut": memory})
    before = line.settings()
    line.start()
    for simulator in line.simulators:
        simulator.power_cycle(line.link.time)
    for driver, (_, _, value) in zip(line.drivers, UNITS, strict=True):
        if memory == "settings lost":
            with pytest.raises(InstrumentError):
                driver.read()
        driver.identify()
        driver.configure()
        assert driver.read()[0].value == value
    line.restore()
    assert line.settings() == before


def test_a_unit_left_open_neither_passes_for_another_nor_takes_its_settings():
    line = Line(UNITS[:2])
    line.start()
    line.link.send("OPEN 1")
    line.link.discard()
    with pytest.raises(BadReply):
        line.drivers[1].read()
    assert line.drivers[1].identify().serial == "X11"
    assert line.values() == [1001.11, 1002.22]


@pytest.mark.parametrize("unit", [UNITS[0], UNITS[2], UNITS[4], UNITS[6]], ids=NAMES)
def test_no_lost_command_makes_it_save_a_format_that_it_only_borrowed(unit):
    whole = Line([unit])
    whole.drivers[0].identify()
    expected = whole.drivers[0].save()
    for lost in range(1, len(whole.sent) + 1):
        line = Line([unit])
        line.lose, before = lost, line.settings()
        with suppress(InstrumentError):
            line.drivers[0].identify()
            line.drivers[0].save()
        line.start()
        assert line.found == [expected]
        line.restore()
        assert line.settings() == before


@pytest.mark.parametrize("name", NAMES)
def test_two_units_with_one_address_are_noticed(name):
    with pytest.raises(BadReply):
        Line([(name, 5, 50.0), (name, 5, 60.0)]).start()


@pytest.mark.parametrize(("address", "error"), [(2, WrongInstrument), (50, NoReply)])
def test_another_model_or_an_empty_address_is_refused_and_the_line_is_closed(address, error):
    line = Line()
    before = line.settings()
    with pytest.raises(error):
        driver_on(line.link, PTB220, address=address).identify()
    assert line.settings() == before


def test_every_simulated_ptb220_answers_a_question_mark_whatever_its_mode():
    line = Line(UNITS[:2])
    line.link.send("?")
    assert line.link.discard(limit=5).count("Software version") == 2
