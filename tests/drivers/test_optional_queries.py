"""Doing without a query, and never for good."""

import pytest

from calrun.bench import NoReply
from calrun_drivers.optional_queries import OptionalQueries
from support.wires import Script, link_to

LOST, FOUND, MENDED = ("X?\n", None), ("X?\n", "7\r\n"), ("WHO?\n", "ME\r\n")


def prober(exchanges, is_refused=False):
    script = Script(exchanges)
    link = link_to(script)
    link.spoiled = False
    probes = OptionalQueries(link)

    def mend():
        link.synchronise("WHO?", "ME")
        return is_refused

    def probe(after=0):
        link.discard(quiet=after)
        return probes.ask("X?", lambda wait: link.ask("X?", r"\d", timeout=wait)[0], mend)

    return probe, script


@pytest.mark.parametrize("first", [LOST, ("X?\n", "#\r\n"), (*FOUND, 0.55)])
def test_a_reply_that_is_lost_garbled_or_slow_is_asked_for_again(first):
    probe, script = prober([first, MENDED, FOUND])
    assert (probe(), list(script.left)) == ("7", [])


def test_a_refused_query_rests_for_a_minute_and_then_for_ten():
    probe, script = prober([LOST, MENDED, LOST, MENDED, FOUND], is_refused=True)
    left = [(probe(after), len(script.left)) for after in (0, 59, 2, 599, 2)]
    assert left == [(None, 3), (None, 3), (None, 1), (None, 1), ("7", 0)]


def test_silence_after_an_answer_is_a_fault():
    probe, _ = prober([FOUND, LOST])
    assert probe() == "7"
    with pytest.raises(NoReply):
        probe()
