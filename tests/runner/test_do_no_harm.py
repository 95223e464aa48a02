"""Look first, refuse what is in use, put back on every way out, and name what is lost."""

import signal

import pytest

from calrun import plugins
from calrun.bench import Idle, InstrumentError, InUse, NoReply, Options, WrongInstrument
from calrun.bench.clock import SimulatedClock
from calrun.jobs import load_job
from calrun.runner.bench_checks import roll_call
from calrun.runner.held_signals import Stopped
from calrun.runner.reading import take_reading
from calrun_simulators.bench import SimulatedBench
from support.runs import short_job, simulate
from support.wires import link_to, simulated

UUC = plugins.load("driver", "vaisala-ptb220")


def bench_of(text):
    job = load_job(text)
    return job, SimulatedBench(job, SimulatedClock(1.8e9), 1, sockets=False)


def settings_of(bench):
    return [each.settings() for line in bench.lines.values() for each in line.simulators]


@pytest.fixture
def busy(monkeypatch):
    monkeypatch.setattr(UUC, "in_use", lambda self: ["its running log"])


def test_a_run_is_refused_before_any_instrument_is_changed(busy):
    result, run, bench = simulate(short_job())
    assert result["status"] == "failed"
    assert "would lose its running log" in result["message"]
    assert not [entry for entry in run.entries if entry.kind == "found"]
    assert settings_of(bench) == settings_of(bench_of(short_job())[1])


def test_with_consent_the_result_names_what_was_lost(busy):
    text = short_job().replace(
        'driver = "vaisala-ptb220"', 'driver = "vaisala-ptb220"\ntake_over = true'
    )
    result, _, _ = simulate(text)
    lost = [event["message"] for event in result["events"] if event["kind"] == "not-restored"]
    assert result["status"] == "complete"
    assert lost
    assert all("loses its running log" in message for message in lost)


def test_one_reading_is_refused_too(busy):
    driver, simulator = simulated("vaisala-ptb220")
    before = simulator.settings()
    with pytest.raises(InUse, match="take_over = true"):
        take_reading(driver)
    assert simulator.settings() == before


def test_a_failed_identification_is_undone_and_a_failure_to_undo_it_is_named(monkeypatch):
    def refuse(error):
        def act(self):
            raise error

        return act

    monkeypatch.setattr(UUC, "identify", refuse(WrongInstrument("is another.")))
    monkeypatch.setattr(UUC, "leave", refuse(NoReply("is mute.")))
    answers = [answer for answer in roll_call(*bench_of(short_job())) if answer.problem]
    assert answers
    assert all("was not left as it was found: it is mute" in a.remarks[0] for a in answers)


def test_settings_that_do_not_go_back_are_named_beside_the_first_fault(monkeypatch):
    driver, simulator = simulated("keysight-34461a")

    def go_deaf():
        simulator.receive = lambda data, now: None
        raise InstrumentError("broke.")

    monkeypatch.setattr(driver, "read", go_deaf)
    with pytest.raises(InstrumentError, match="broke"):
        take_reading(driver)
    assert "did not get its settings back" in driver.remarks[-1].text


def test_a_signal_in_a_roll_call_waits_until_all_is_put_back(monkeypatch):
    job, bench = bench_of(short_job())
    before, at_signal, configure = settings_of(bench), [], UUC.configure

    def interrupted(self):
        configure(self)
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(UUC, "configure", interrupted)
    previous = signal.signal(signal.SIGTERM, lambda *_: at_signal.append(settings_of(bench)))
    try:
        with pytest.raises(Stopped):
            roll_call(job, bench)
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert at_signal == [before]


def test_a_calibrator_in_standby_passes_the_roll_call():
    text = """
        title = "Volts"
        procedure = "rising"
        scheme = "gum"
        unit = "V"
        plan = { points = [1, 2], readings = 3, settle = { at_least = "1 s" } }
        source = { driver = "fluke-5522a", at = "127.0.0.1:49455", limits = ["0 V", "9 V"] }
        uuc = [{ name = "meter", driver = "keysight-34461a", at = "127.0.0.1:49456" }]
        reference = { driver = "fluke-5522a", at = "127.0.0.1:49455" }
        inputs.reference_calibration = { u = "1 mV" }
    """
    answers = roll_call(*bench_of(text))
    assert [answer.problem for answer in answers] == [""] * 3
    assert [answer.name for answer in answers if answer.reading] == ["meter"]
    with pytest.raises(Idle, match="Fluke 5522A and is in order, but is in standby"):
        take_reading(simulated("fluke-5522a")[0])


def test_the_timeout_can_be_set_unless_a_driver_has_an_option_of_that_name():
    driver, simulator = simulated("keysight-34461a", timeout="20 s")
    simulator.reply_delay = 12.0
    assert driver.identify().model == "Keysight 34461A"

    class Own(Options):
        timeout: int = 5000

    link = link_to(simulator)
    type(driver)(link, Own())
    assert link.framing.timeout == 3
