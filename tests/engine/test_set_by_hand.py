"""A set point that was only shown to the operator."""

import pytest

from calrun.analysis.corrections import corrections_since
from calrun.bench.operator import SHOWN
from calrun.engine import sampling
from calrun.engine.control import Request
from calrun.jobs import load_job
from calrun.runner import result_of, resume_run
from calrun.store.database import Database
from calrun.store.runs import StoredRun
from support.by_hand import GAUGE, Typist, typed_run


@pytest.mark.parametrize(
    ("word", "status", "asked"), [(SHOWN, "complete", 6), ("done", "failed", 1)]
)
def test_it_is_asked_for_again_if_the_bench_does_not_get_there(
    folder, monkeypatch, word, status, asked
):
    problems, answer = iter(["not settled"]), Typist.answer
    monkeypatch.setattr(sampling.Sampler, "settle", lambda *_, **__: next(problems, ""))
    monkeypatch.setattr(Typist, "answer", lambda self: answer(self).replace("done", word))
    typist = typed_run(
        Database("calrun.db", create=True),
        GAUGE,
        ["0", "0", "1", "1", "2", "2", "1", "1", "0", "0"],
    )
    assert typist.ending.status == status
    assert sum(prompt.action == "set" for prompt in typist.asked) == asked


def request(kind):
    return lambda attendance: attendance.control.send(Request(kind, "A technician"))


def lead_ins(typist):
    return [(each.value, each.text.split()[-1]) for each in typist.asked if "first" in each.text]


@pytest.mark.parametrize(("done", "expected"), [(4, []), (6, [(2, "above.")])])
def test_after_a_stop_a_falling_point_is_reached_from_above(folder, done, expected):
    db, readings = Database("calrun.db", create=True), list("0011221100")
    typed_run(db, GAUGE, [*readings[:done], request("abort")])
    typist = Typist(readings[done:])
    assert resume_run(db, 1, typist.attendance).status == "complete"
    assert lead_ins(typist) == expected


def test_a_retake_of_a_rising_point_is_reached_from_below(folder):
    entries = [*"0011", request("retake"), *"11221100"]
    typist = typed_run(Database("calrun.db", create=True), GAUGE, entries)
    assert (typist.ending.status, lead_ins(typist)) == ("complete", [(0, "below.")])


def test_only_an_earlier_releases_retake_is_in_doubt(folder):
    db = Database("calrun.db", create=True)
    typed_run(db, GAUGE, [*"0011", request("retake"), *"11221100"])
    result = result_of(StoredRun(db, 1))
    earlier = result | {"sessions": [{"revisions": {"engine": 2}}]}
    linked = GAUGE.replace(
        'reference = { driver = "manual"',
        'reference = { driver = "druck-pace5000", at = "127.0.0.1:1"',
    )

    def names(text, stored):
        return [each.name for each in corrections_since(load_job(text), stored)]

    assert names(GAUGE, result) == names(GAUGE, earlier | {"events": []}) == []
    assert names(GAUGE, earlier) == ["by-hand-from-the-wrong-side"]
    assert names(linked, earlier | {"events": []}) == ["read-before-the-operator"]
