"""A late, cut or stray reply is never taken as the next answer."""

import pytest

from calrun.bench import BadReply, Framing, Link, NoReply, WrongInstrument
from calrun.bench.clock import SimulatedClock
from calrun_simulators.wiring import DirectTransport
from support.wires import Script, link_to

NUMBER = r"[+-]?[\d.E+]+"


def in_step(*exchanges, **framing):
    link = link_to(Script(exchanges))
    link.framing, link.spoiled = Framing(**framing), False
    return link


def test_a_new_link_gives_no_reply_before_it_is_synchronised():
    with pytest.raises(BadReply, match="out of step"):
        link_to(Script([])).ask("A?", NUMBER)


def test_a_late_reply_does_not_answer_the_next_query():
    link = in_step(("A?\n", "1.0\r\n", 4.0), ("ID?\n", "ACME\r\n"), ("B?\n", "2.0\r\n"))
    with pytest.raises(NoReply, match=r"no reply to A\? in 3 s"):
        link.ask("A?", NUMBER)
    with pytest.raises(BadReply, match="out of step"):
        link.ask("B?", NUMBER)
    link.synchronise("ID?", "ACME")  # flushing at once would not do: the reply is still to come
    assert link.ask("B?", NUMBER)[0] == "2.0"


def test_a_late_identity_leaves_no_reply_one_behind():
    link = in_step(("ID?\n", "ACME\r\n", 4.0), ("ID?\n", "ACME\r\n", 2.0), ("A?\n", "1.0\r\n"))
    with pytest.raises(NoReply):
        link.synchronise("ID?", "ACME")
    link.synchronise("ID?", "ACME")  # answered by the first query's reply
    with pytest.raises(BadReply, match="ACME"):
        link.ask("A?", NUMBER)
    assert link.spoiled


def test_neither_half_of_a_cut_reply_is_a_number():
    link = in_step(("A?\n", "+1.23"), ("ID?\n", "456E+02\r\nACME\r\n"), ("A?\n", "+7.0\r\n"))
    with pytest.raises(NoReply, match=r"only '\+1.23'"):
        link.ask("A?", NUMBER)
    link.synchronise("ID?", "ACME")
    assert link.ask("A?", NUMBER)[0] == "+7.0"


def test_a_line_that_nobody_asked_for_spoils_the_link():
    link = in_step(("A?\n", "1.0\r\n2.0\r\n"))
    link.ask("A?", NUMBER)
    with pytest.raises(BadReply, match=r"'2\.0' unasked"):
        link.ask("A?", NUMBER)


class Trickle:
    def __init__(self, data):
        self.time, self.data = 0.0, data

    def receive(self, data, now):
        pass

    def next_output(self, until):
        if self.time + 0.05 > until:
            return None
        self.time += 0.05
        return self.time, self.data


def test_the_timeout_is_a_deadline_however_bytes_trickle():
    link = link_to(Trickle(b"1"))
    link.spoiled = False
    with pytest.raises(NoReply):
        link.ask("A?", NUMBER, timeout=0.5)
    assert link.time == pytest.approx(0.5, abs=0.06)


def test_a_stream_that_never_stops_does_not_hold_the_link():
    link = link_to(Trickle(b"1.0\r\n"))
    with pytest.raises(WrongInstrument):
        link.synchronise("ID?", "ACME")
    assert link.time < 6


def test_an_endless_line_is_refused():
    link = link_to(Trickle(b"9" * 5000))
    link.spoiled = False
    with pytest.raises(BadReply, match="endless"):
        link.ask("A?", NUMBER)


@pytest.mark.parametrize("end", ["\r\n", "\r", "\n"])
def test_any_terminator_leaves_nothing_behind_if_the_driver_allows_it(end):
    link = in_step(("A?\n", f"1.0{end}"), ("A?\n", f"2.0{end}"), reply_end=r"\r|\n")
    assert [link.ask("A?", NUMBER)[0] for _ in range(2)] == ["1.0", "2.0"]


def test_a_digit_garbled_into_a_line_end_does_not_shorten_the_number():
    with pytest.raises(BadReply):
        in_step(("A?\n", "1028.6\r5\r\n")).ask("A?", NUMBER)


def test_a_byte_outside_ascii_is_read():
    assert in_step(("T?\n", "21.5 \xb0C\r\n")).ask("T?", r"(\S+) °C")[1] == "21.5"


def test_a_line_break_never_reaches_an_instrument():
    with pytest.raises(ValueError, match="one line"):
        in_step().send("NAME x\nOPER")


def test_every_byte_is_recorded_with_its_time():
    clock, events = SimulatedClock(1000.0), []
    script = Script([("A?\n", "\x111.0\r\n", 0.25), ("A?\n", None)])
    link = Link("here", DirectTransport(script, clock), clock, events.append)
    link.open()
    link.framing, link.spoiled = Framing(noise="\x11"), False
    link.ask("A?", NUMBER)
    with pytest.raises(NoReply):
        link.ask("A?", NUMBER)
    assert events == [
        (1000.0, "here", "open", b""),
        (1000.0, "here", "write", b"A?\n"),
        (1000.25, "here", "read", b"\x111.0\r\n"),
        (1000.25, "here", "write", b"A?\n"),
        (1003.25, "here", "silence", b""),
    ]
