"""What the engine makes of each fault, on simulated time."""

import threading

import pytest

from calrun import plugins
from calrun.bench import Identity
from calrun.runner.replay import replay_run
from support.benches import simulator_of
from support.runs import edited, short_job, simulate, template


def events(result, kind):
    return [event for event in result["events"] if event["kind"] == kind]


def assert_true_and_whole(result, run, bench, uucs=("barometer-1", "barometer-2")):
    assert result["status"] == "complete", result["message"]
    for each in (each for each in result["results"] if each["uuc"] in uucs):
        assert [(p["point"], p["readings"]) for p in each["points"]] == [
            (800, 6),
            (900, 6),
            (1000, 3),
        ]
        for point in each["points"]:
            assert (
                abs(point["correction"] - bench.true_correction(each["uuc"], point["point"]))
                < point["U"]
                < 0.16
            )
    assert_ended_safely(result, run, bench)


def assert_ended_safely(result, run, bench):
    assert simulator_of(bench, "source").safe
    assert replay_run(run)["results"] == result["results"]


@pytest.mark.parametrize("instrument", ["source", "reference", "barometer-1"])
@pytest.mark.parametrize(
    "kind", ["silence", "late", "cut", "garble", "drop", "unplug", "overload", "power-cycle"]
)
def test_a_passing_fault_costs_no_reading_and_bends_none(kind, instrument):
    result, run, bench = simulate(short_job(), faults=[f"{kind}:{instrument}@130s"])
    if (kind, instrument) != (
        "power-cycle",
        "reference",
    ):  # it keeps its settings, and may not show
        assert {event["instrument"] for event in events(result, "fault")} == {instrument}
    assert_true_and_whole(result, run, bench)


def test_after_a_fault_of_the_source_the_point_is_approached_from_its_side_again():
    _, run, _ = simulate(short_job(), faults=["power-cycle:source@100s"])
    set_points = [float(row.data[6:]) for row in run.wire() if row.data.startswith(b"Setpt ")]
    assert set_points == [800, 900, 800, 900, 1000, 900, 800]


@pytest.mark.parametrize(
    "fault",
    ["silence:barometer-1@130s+forever", "exchange:barometer-1@130s", "freeze:barometer-1@130s"],
)
def test_a_dead_uuc_is_dropped_and_the_other_finishes(fault):
    result, run, bench = simulate(short_job(), faults=[fault])
    assert_true_and_whole(result, run, bench, ["barometer-2"])
    dead = result["results"][0]
    assert "barometer-1" in dead["dropped"]
    assert sum(point["visits"] for point in dead["points"]) + len(dead["missing"]) == 5
    assert dead["missing"]
    assert dead["verdict"] == "incomplete"
    for point in dead["points"]:
        assert (
            abs(point["correction"] - bench.true_correction("barometer-1", point["point"]))
            < point["U"]
        )


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("unplug:reference@130s+forever", "unplugged"),
        ("exchange:reference@130s", "the run began with"),
        ("overload:reference@130s+forever", "no reply"),
        ("freeze:reference@85s", "the source reads"),  # on the way to the second point
        ("unsettled@100s", "not settled after"),
    ],
)
def test_a_dead_reference_or_a_leak_ends_the_run_safely(fault, words):
    result, run, bench = simulate(short_job(), faults=[fault])
    assert result["status"] == "failed"
    assert words in result["message"]
    assert_ended_safely(result, run, bench)


@pytest.mark.parametrize("fault", ["silence:source@130s+forever", "exchange:source@130s"])
def test_a_source_that_cannot_be_made_safe_is_said_loudly(fault):
    result, run, _ = simulate(short_job(), faults=[fault])
    assert "THE SOURCE MAY NOT BE SAFE" in result["message"]
    sent_vent = any(row.data == b"Mode Vent\r\n" for row in run.wire())
    assert sent_vent == fault.startswith("silence")  # a mute one may hear; a stranger is left alone


def test_a_point_that_never_settles_is_skipped_if_the_job_says_so():
    result, run, bench = simulate(short_job(unsettled='"skip"'), faults=["unsettled@170s+11min"])
    first = result["results"][0]
    assert result["status"] == "complete"
    assert [point["point"] for point in first["points"]] == [800, 900]
    assert [(gap["point"], gap["reason"][:11]) for gap in first["missing"]] == [
        (1000, "not settled")
    ]
    assert_ended_safely(result, run, bench)


def with_room(text, more=""):
    return text.replace(
        '# driver = "vaisala-hmp155"\n# at', f'{more}\ndriver = "vaisala-hmp155"\nat'
    )


def test_the_run_waits_for_the_room_and_goes_on():
    result, run, bench = simulate(with_room(short_job()), faults=["warm-room@80s+20min"])
    assert len(events(result, "room")) == 2
    assert 19 < result["room"]["temperature"][1] < 23
    assert_true_and_whole(result, run, bench)


def test_a_dead_room_sensor_does_not_cost_the_run():
    result, run, bench = simulate(with_room(short_job()), faults=["silence:room@100s+forever"])
    assert events(result, "dropped")[0]["instrument"] == "room"
    assert_true_and_whole(result, run, bench)


@pytest.mark.parametrize(
    ("text", "faults", "words"),
    [
        (
            with_room(short_job(), 'wait_up_to = "10 min"'),
            ["warm-room@100s+forever"],
            "has not come back",
        ),
        (short_job(unsettled='"stop"\nlongest_run = "2 min"'), [], "longer than its limit"),
        (
            short_job(limits='["990 hPa", "1015 hPa"]', points="[990, 1015]"),
            ["unsettled@20s"],
            "outside the limits",
        ),
        (
            short_job(unsettled='"stop"\nlongest_run = "1 h"', settle='{ at_least = "2 h" }'),
            [],
            "longer than",
        ),
        (
            short_job(agree_within='"0.002 hPa"', settle='{ within = "0.02 hPa" }'),
            [],
            "the source reads",
        ),
        (
            short_job(agree_within='"0.002 hPa"', settle='{ at_least = "1 min" }'),
            [],
            "the source reads",
        ),
    ],
    ids=["room", "time", "limits", "long wait", "disagree", "disagree at a fixed wait"],
)
def test_guards(text, faults, words):
    result, run, bench = simulate(text, faults=faults)
    assert result["status"] == "failed"
    assert words in result["message"]
    assert_ended_safely(result, run, bench)


def test_a_flipped_digit_gets_through_and_is_flagged_as_an_outlier():
    text = short_job(readings=10)
    _, run, _ = simulate(text)
    measure = next(e for e in run.entries if e.kind == "step" and e.data["kind"] == "Measure")
    result, _, _ = simulate(
        text, faults=[f"flip:barometer-1@{measure.time - run.header.started + 2}s"]
    )
    assert not events(result, "fault")
    assert any("outlier" in warning for warning in result["results"][0]["warnings"])


def test_a_bug_in_a_driver_leaves_the_bench_safe(monkeypatch):
    monkeypatch.setattr(plugins.load("driver", "vaisala-ptb220"), "read", lambda self: 1 / 0)
    result, run, bench = simulate(short_job())
    assert "ZeroDivisionError" in result["message"]
    assert_ended_safely(result, run, bench)


def test_a_part_of_the_shutdown_that_hangs_does_not_stop_the_rest(monkeypatch):
    release = threading.Event()
    monkeypatch.setattr("calrun.engine.shutdown.DEADLINE", 2.0)
    monkeypatch.setattr(
        plugins.load("driver", "paroscientific-digiquartz"), "restore", lambda *_: release.wait()
    )
    result, run, _ = simulate(short_job())
    release.set()
    assert [event["instrument"] for event in events(result, "not-restored")] == ["reference"]
    restored = [entry.data["instrument"] for entry in run.entries if entry.kind == "restored"]
    assert restored == ["barometer-2", "barometer-1", "source"]


def test_the_calibrator_is_in_standby_whenever_a_function_changes_and_at_the_end():
    result, run, bench = simulate(
        template("multimeter"), faults=["silence:multimeter@150s+forever"]
    )
    assert "no instrument is left" in result["message"]
    live, changes = False, 0
    for command in (row.data for row in run.wire() if row.kind == "write"):
        live = b"OPER" in command.replace(b"OPER?", b"") or (live and b"STBY" not in command)
        changes += command.startswith(b"CONF:")
        assert not (live and command.startswith(b"CONF:"))
    assert changes >= 3
    assert_ended_safely(result, run, bench)


def test_a_meter_is_not_set_up_until_the_calibrator_is_known_to_be_in_standby():
    result, run, _ = simulate(template("multimeter"), faults=["silence:source@100s+forever"])
    sent = [(row.link, row.data) for row in run.wire() if row.kind == "write"]
    standby = next(i for i, (_, command) in enumerate(sent) if b"STBY" in command)
    assert not [command for _, command in sent[:standby] if command.startswith(b"CONF")]
    assert "MAY NOT BE SAFE" in result["message"]
    assert not [entry for entry in run.entries if entry.kind == "restored"]


def test_salt_readings_that_disagree_are_taken_again():
    text = template("hygrometer", salts='["NaCl"]', attempts=100)
    text += '[simulation.uuc.hygrometer-2]\nnoise = "0.1 %rh"\n'
    result, _, _ = simulate(text)
    assert events(result, "discarded")
    assert [each["points"][0]["readings"] for each in result["results"]] == [5, 5]
    never = simulate(edited(text, agree_within='"0.0001 %rh"', attempts=2))[0]
    assert never["results"][0]["points"] == []
    assert never["results"][0]["missing"][0]["point"] == 75.4


def test_a_reference_that_freezes_near_the_point_takes_that_visit_with_it():
    result, run, bench = simulate(short_job(), faults=["freeze:reference@34s"])
    first = result["results"][0]
    assert "It is frozen" in result["message"]
    assert (first["points"], [gap["point"] for gap in first["missing"]]) == ([], [800])
    assert_ended_safely(result, run, bench)


def test_one_noisy_hygrometer_does_not_cost_the_other_its_point():
    text = (
        template("hygrometer", salts='["NaCl"]')
        + '[simulation.uuc.hygrometer-2]\nnoise = "1 %rh"\n'
    )
    good, noisy = simulate(text)[0]["results"]
    assert (len(good["points"]), noisy["points"], noisy["verdict"]) == (1, [], "incomplete")


def test_a_uuc_that_freezes_after_the_last_but_one_visit_is_dropped():
    _, run, _ = simulate(short_job())
    last = [e for e in run.entries if e.kind == "step" and e.data["kind"] == "Approach"][-1]
    result, _, _ = simulate(
        short_job(), faults=[f"freeze:barometer-1@{last.time - run.header.started}s"]
    )
    assert "frozen" in result["results"][0]["dropped"]


def test_a_meter_with_another_serial_number_is_refused(monkeypatch):
    text = template("hygrometer").replace(
        '"keysight-34401a"', '"keysight-34461a"\nserial = "WRONG1"'
    )
    monkeypatch.setattr(
        plugins.load("driver", "keysight-34461a"), "identify", lambda _: Identity("m", "77")
    )
    assert "the job says WRONG1" in simulate(text)[0]["message"]
