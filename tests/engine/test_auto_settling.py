"""Whole runs under `settle = "auto"`."""

import math
import re
from itertools import pairwise

import pytest

from calrun.errors import InputError
from calrun.jobs import Settling, load_job
from calrun.runner import check_job
from calrun.runner.replay.wire import check_wire
from calrun.store.journal import Journal
from support.runs import calrun, short_job, simulate, template

JOB = short_job(points="[900, 950]", settle='"auto"')
BY_HAND = re.sub(r'driver = "vaisala-ptb220"\nat = .*', 'driver = "manual"', JOB, count=1)


@pytest.fixture(scope="module")
def ran():
    return simulate(JOB)


def term(result, item=0):
    budget = result["results"][item]["points"][0]["budget"]
    return next((line for line in budget if line["name"] == "auto_settling"), None)


def waits(run):
    steps = list(Journal(run.entries).attempts.values())
    return [b.time - a.time for a, b in pairwise(steps) if a.kind == "Settle"]


def test_a_tenth_of_U_for_each_of_the_two_sensors_is_a_term(ran):
    tenth = ran[0]["results"][0]["points"][0]["U"] / 10
    assert 0.7 <= term(ran[0])["u"] / (math.hypot(tenth, tenth) / math.sqrt(3)) <= 1


def test_a_stated_amount_and_a_stated_wait_hold():
    rule = '{ auto = true, remaining = "3 Pa", at_least = "2 min" }'
    result, run, _ = simulate(short_job(points="[1000]", settle=rule))
    assert term(result)["u"] == pytest.approx(math.hypot(0.03, 0.03) / math.sqrt(3))
    assert min(waits(run)) >= 120


def test_any_other_rule_has_no_term_and_is_stored_as_ever():
    assert term(simulate(short_job(points="[1000]", settle='{ within = "2 Pa" }'))[0]) is None
    keys = ["within", "window", "trend", "near", "at_least", "give_up_after", "every"]
    assert list(Settling.model_validate({"at_least": "5 s"}).model_dump()) == keys


def test_it_replays_even_when_the_budget_has_since_changed(ran, monkeypatch):
    monkeypatch.setattr("calrun.runner.allowances.SHARE_OF_U", 0.001)
    assert check_wire(ran[1]).state == "identical"


def test_it_says_why_it_gave_up_and_then_resumes(folder):
    rule = '{ auto = true, give_up_after = "80 s" }'
    (folder / "job.toml").write_text(short_job(points="[900, 950]", settle=rule), "utf-8")
    stopped = calrun("run", "job.toml", "--simulate", "--fault", "unsettled@50s")
    assert stopped.status == 1
    assert re.search(r"not settled after \d+ s \(reference: it swings by ±", stopped.err)
    assert term(calrun("resume", 1, "--json").json)
    assert calrun("replay", 1).status == 0


def test_a_slow_item_is_waited_for(ran):
    slow = simulate(JOB + '[simulation.uuc.barometer-2]\nlag = "25 s"\n')
    assert min(waits(slow[1])) >= 25 * math.log(50 / 0.012) > max(waits(ran[1]))


def test_an_item_that_is_read_by_hand_gets_a_further_wait_and_is_named(ran):
    assert "cannot see barometer-1 settle" in check_job(load_job(BY_HAND)).cautions[0]
    result, run, _ = simulate(BY_HAND)
    assert min(waits(run)) >= 2.5 * math.log(25 / 0.012) + 15  # the source's approach, and `for`
    by_hand, by_wire = ("".join(table["warnings"]) for table in result["results"])
    assert "barometer-1 could not be watched" in by_hand
    assert "watched" not in by_wire
    assert "barometer-1 not watched" in term(result)["note"]


def test_the_source_is_watched_for_a_reference_that_is_read_by_hand():
    text = re.sub(r'driver = "paroscientific.*\nat = .*', 'driver = "manual"', BY_HAND)
    text = re.sub(r'driver = "vaisala-ptb220"\nat = .*', 'driver = "manual"', text)
    assert min(waits(simulate(text)[1])) >= 2.5 * math.log(25 / 0.012) + 15


def test_with_nothing_to_watch_the_wait_is_fixed_and_so_is_its_estimate():
    text = re.sub(r"(?m)^driver = .*\n(#.*\n)*at = .*", 'driver = "manual"', JOB)
    fixed = text.replace('"auto"', '{ at_least = "15 s" }')
    assert check_job(load_job(text)).outline.seconds == check_job(load_job(fixed)).outline.seconds
    result, run, _ = simulate(text)
    assert waits(run) == pytest.approx([15] * 3)
    assert "reference could not be watched" in "".join(result["results"][0]["warnings"])


def test_a_log_is_imported_by_the_same_rule(folder):
    def row(second):
        point, age = (900, 950, 900)[second // 200], second % 200
        lagging = [point + (925 - point) * 2 * math.exp(-age / lag) for lag in (2, 3, 12)]
        return f"2026-01-05 10:{second // 60:02}:{second % 60:02}," + ",".join(
            f"{value:.3f}" for value in lagging
        )

    def imported(rows):
        lines = ["time,reference [hPa],barometer-1 [hPa],barometer-2 [hPa]", *map(row, rows)]
        (folder / "log.csv").write_text("\n".join(lines), "utf-8")
        return calrun("import", "job.toml", "log.csv", "--json").json

    (folder / "job.toml").write_text(JOB, "utf-8")
    result = imported(range(600))
    assert term(result)
    assert [p["indication"] for p in result["results"][1]["points"]] == pytest.approx(
        [900, 950], abs=0.012
    )
    cut_short = imported(range(480))["imported"]["visits"][-1]
    assert re.search(r"barometer-2: about \S+ hPa to go", cut_short["missing"])


def logged(folder, lag, stay, step, *, item_every=1, apart=False):
    """The result for barometer-2, which follows the points with `lag`."""
    own, other = ["time,reference [hPa],barometer-1 [hPa]"], ["time,barometer-2 [hPa]"]
    for count, second in enumerate(range(0, 3 * stay, step)):
        point, age = (900, 950, 900)[second // stay], second % stay
        quick, slow = (point + (925 - point) * 2 * math.exp(-age / each) for each in (2, lag))
        time = f"2026-01-05 {second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
        own.append(f"{time},{quick:.3f},{quick:.2f}")
        other.append(f"{time}," + f"{slow:.2f}" * (count % item_every == item_every // 3))
    joined = [f"{a},{b.split(',')[1]}" for a, b in zip(own, other, strict=True)]
    files = {"a.csv": own, "b.csv": other} if apart else {"a.csv": joined}
    job = short_job(points="[900, 950]", settle='"auto"', readings=3 if item_every == 1 else 40)
    for name, lines in {"job.toml": [job], **files}.items():
        (folder / name).write_text("\n".join(lines), "utf-8")
    return calrun("import", "job.toml", *files, "--json")


LOGS = {
    "every 5 s": {"stay": 1500, "step": 5},
    "few rows": {"stay": 1710, "step": 90},
    "item seldom": {"stay": 600, "step": 2, "item_every": 10},
    "item apart": {"stay": 1500, "step": 5, "apart": True},
}


@pytest.mark.parametrize("log", LOGS.values(), ids=LOGS)
def test_a_log_gives_no_result_for_an_item_that_is_still_over_a_U_from_rest(folder, log):
    slow = logged(folder, 300, **log)
    assert slow.status or not slow.json["results"][1]["points"]
    assert re.search(r"barometer-2.*(a minute|to go|trend)", slow.err + slow.out)
    points = logged(folder, 10, **log).json["results"][1]["points"]
    assert [p["indication"] for p in points] == pytest.approx([900, 950], abs=0.012)


def test_an_item_with_too_few_entries_in_a_log_is_named_as_not_watched(folder):
    result = logged(folder, 10, stay=300, step=2, item_every=30).json["results"][1]
    assert "barometer-2 could not be watched" in "".join(result["warnings"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (short_job(settle='"automatic"'), 'write "auto"'),
        (short_job(settle='{ auto = true, within = "1 Pa" }'), "Leave out 'within'"),
        (short_job(settle='{ remaining = "1 Pa" }'), "needs auto = true"),
        (short_job(settle="{ auto = true, allowed = { reference = 9 } }"), "unknown key"),
        (template("stability", settle='"auto"'), "this job has no U"),
    ],
    ids=["word", "within", "remaining", "allowed", "study"],
)
def test_what_cannot_be_meant_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        check_job(load_job(text))
