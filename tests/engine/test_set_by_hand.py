"""A set point that was only shown to the operator."""

import pytest

from calrun.bench.operator import SHOWN
from calrun.engine import sampling
from calrun.store.database import Database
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
