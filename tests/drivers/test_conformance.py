"""Every installed driver conforms, and the suite finds the faults of a laboratory's own."""

import pytest

from calrun import plugins
from calrun.bench import Driver, Framing, Identity, Reading
from calrun_simulators.conformance import check_driver, check_installed
from calrun_simulators.simulator import Simulator
from support.runs import calrun

WIRED = [n for n in plugins.names("driver") if not plugins.load("driver", n).needs_operator]


@pytest.mark.parametrize("name", WIRED)
def test_every_driver_conforms(name):
    report = check_installed(name)
    assert not report.failures, "\n".join(report.lines())
    assert report.values and report.errors


class Barometer(Simulator):
    variants = {"unit": ("kPa", "hPa")}  # noqa: RUF012

    def start(self):
        self.unit = self.variant["unit"]

    def settings(self):
        return {"unit": self.unit}

    def handle(self, command):
        if command.startswith("UNIT="):
            self.unit = command[5:]
        value = self.channels[0].measure(self.unit, self.now)
        replies = {"ID?": "ACME", "UNIT?": f"UNIT={self.unit}", "P?": f"P={value:.2f} {self.unit}"}
        self.say(replies.get(command, "OK") + "\r\n")


class Careful(Driver):
    quantities = ("pressure",)
    framing = Framing(command_end="\r")

    def identify(self):
        return Identity(self.link.synchronise("ID?", "ACME")[0])

    def save(self):
        return {"unit": self.link.ask("UNIT?", r"UNIT=(\w+)")[1]}

    def configure(self):
        self.link.ask("UNIT=hPa", "OK")

    def read(self):
        return [Reading.of("pressure", self.link.ask("P?", r"P=(\d+\.\d\d) hPa")[1])]

    def restore(self, found):
        self.link.ask(f"UNIT={found['unit']}", "OK")


class Forgetful(Careful):
    def restore(self, found):
        pass


class Credulous(Careful):
    def read(self):
        return [Reading.of("pressure", self.link.ask("P?", r".*?(\d+\.\d\d) hPa")[1])]


class Crashing(Careful):
    def read(self):
        return [Reading.of("pressure", self.link.ask("P?", r"P=(.*) hPa")[1])]


class Hasty(Careful):
    def save(self):
        found = super().save()
        self.configure()
        return found


class Endless(Careful):
    def read(self):
        while True:
            self.link.discard()


def test_a_careful_driver_passes():
    report = check_driver(Careful, Barometer, exhaustive=True)
    assert report.failures == [] and report.values and report.errors


@pytest.mark.parametrize(
    ("driver", "case", "problem"),
    [
        (Forgetful, "as a sensor", "changed unit from 'kPa' to 'hPa'"),
        (Credulous, "garbled at exchange 4, 'P?\\r'", "read 13.1, but the truth is 1013.1"),
        (Crashing, "garbled at exchange 4", "ValueError"),
        (Hasty, "lost at exchange 3", "changed unit"),
        (Endless, "as a sensor", "never ends"),
    ],
)
def test_a_fault_is_found_and_named(driver, case, problem):
    failures = check_driver(driver, Barometer, exhaustive=True).failures
    assert any(case in each.case and problem in each.problem for each in failures), failures


def test_the_command():
    ran = calrun("conform", "rotronic-hc2", "--set", "quantity=temperature")
    assert ran.status == 0 and "none of" in ran.out
    assert calrun("conform", "manual").status == 2


@pytest.mark.parametrize("name", ["mensor-cpc6000", "druck-pace5000"])
def test_a_controller_conforms_in_gauge_pressure(name):
    report = check_installed(name, {"quantity": "gauge-pressure"})
    assert not report.failures, "\n".join(report.lines())


class LeavesItsSetup(plugins.load("driver", "generic")):
    def restore(self, found):
        pass


class WritesARegister(plugins.load("driver", "modbus")):
    def configure(self):
        for check in self.options.checks:
            self._client.write(6, check.address, b"\0\7")

    def _unexpected(self, checks):
        return ""


@pytest.mark.parametrize(
    ("driver", "name", "setting"),
    [(LeavesItsSetup, "generic", "REMOTE"), (WritesARegister, "modbus", "register 9")],
)
def test_a_setting_left_on_a_described_instrument_is_seen(driver, name, setting):
    failures = check_driver(driver, plugins.load("simulator", name)).failures
    assert any(f"it changed {setting}" in each.problem for each in failures), failures
