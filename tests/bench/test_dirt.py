"""The link drops what a line adds, and refuses what a line has damaged."""

import pytest

from calrun.bench import BadReply, Framing, InstrumentError, NoReply
from support.wires import Script, link_to

NUMBER = r"[+-]?[\d.E+]+"
ANYTHING = r".*?(-?[\d.]+).*"


def in_step(*exchanges, **framing):
    link = link_to(Script(exchanges))
    link.framing, link.spoiled = Framing(command_end="\r", **framing), False
    return link


@pytest.mark.parametrize("reply_end", [r"\r\n", r"\r", r"\r?\n", r"\r\n|\r|\n"])
@pytest.mark.parametrize(
    "reply",
    [
        "A?\r1013.25\r\n",  # an adapter that hears itself
        "A?\rA?\r\n1013.25\r\n",  # and an instrument that echoes too
        "\0A?\r\0\x001013.25\r\n\0",
        "1013.25\r\0",  # Telnet
        "1013.25\r\0\n",
        "\xff\xfb\x01\xff\xfd\x031013.25\r\n",
        "\x131013.25\x11\n",  # a Keithley 2700
        "10\x1313.\x1125\r\n",
        "\x111013.25\r\n\x11",
        "1013.25\n",
        "1013.25\r",
        "1013.25\n\r",
    ],
)
def test_dirt_is_dropped_and_leaves_nothing_behind(reply, reply_end):
    link = in_step(*[("A?\r", reply)] * 3, reply_end=reply_end)
    assert [link.ask("A?", NUMBER)[0] for _ in range(3)] == ["1013.25"] * 3


@pytest.mark.parametrize(
    "reply",
    [
        "10\x003.25\r\n",
        "1013.2\0\r\n",
        "10\x113.25\r\n",  # a 1 that lost one bit
        "101\x13.25\r\n",  # a 3 likewise
        "\x11013.25\r\n",
        "1.5E+0\x11\r\n",
        "\x1310\x113.25\x11\r\n",
        "\x1a013.25\r\n",  # a parity error
    ],
)
def test_damage_is_no_number_however_loose_the_pattern(reply):
    link = in_step(("A?\r", "1013.25\r\n"), ("A?\r", reply))
    link.ask("A?", ANYTHING)
    with pytest.raises(BadReply, match="damaged on its way"):
        link.ask("A?", ANYTHING)
    assert link.spoiled


def test_a_damaged_serial_number_is_not_an_identity():
    with pytest.raises(InstrumentError):
        in_step(("ID?\r", "ACME 47\x111\r\n")).synchronise("ID?", "ACME (.*)")


@pytest.mark.parametrize("end", ["\r", "\n"])
def test_a_digit_that_became_another_terminator_does_not_shorten_the_number(end):
    with pytest.raises(BadReply):
        in_step(("A?\r", f"1028.6{end}5\r\n")).ask("A?", NUMBER)


def test_one_lost_line_feed_does_not_loosen_the_framing():
    link = in_step(("A?\r", "1.0\r\n"), ("A?\r", "2.0\r"), ("A?\r", "1028.6\r5\r\n"))
    assert [link.ask("A?", NUMBER)[0] for _ in range(2)] == ["1.0", "2.0"]
    with pytest.raises(BadReply):
        link.ask("A?", NUMBER)


def test_another_terminator_is_waited_for_only_once():
    link = in_step(("ID?\r", "ACME\n"), ("A?\r", "1.0\n", 0.01))
    link.synchronise("ID?", "ACME")
    before = link.time
    link.ask("A?", NUMBER)
    assert link.time - before == pytest.approx(0.01)


def test_an_echo_alone_is_no_reply():
    with pytest.raises(NoReply, match="no reply"):
        in_step(("A?\r", "\0A?\r\0")).ask("A?", NUMBER)


def test_what_is_listened_to_comes_without_dirt():
    link = in_step(("LIST\r", "\0LIST\r\0\x13a: 1\x11\r\n\0b: 2\r\n\0"))
    link.send("LIST")
    assert link.discard() == "a: 1\r\nb: 2\r\n"


class Backlog:
    """Old lines as fast as a network gives them, and then ten fresh ones a second."""

    def __init__(self, lines, end=b"\r\n"):
        self.old, self.end, self.time = (b"700.00" + end) * lines, end, 0.0

    def receive(self, data, now):
        pass

    def next_output(self, until):
        due = self.time + (0.02 if self.old else 0.1)
        if due > until:
            return None
        self.time, (data, self.old) = due, (self.old[:1460], self.old[1460:])
        return due, data or b"1000.00" + self.end


@pytest.mark.parametrize("end", [b"\r\n", b"\r", b"\n"])
def test_a_backlog_is_dropped_to_its_end(end):
    link = link_to(Backlog(30_000, end))
    link.spoiled = False
    link.discard(quiet=0.03, limit=0.05)
    link.reply(".*")
    assert link.reply(NUMBER)[0] == "1000.00"


def test_a_backlog_without_end_is_refused():
    with pytest.raises(BadReply, match="more than can be read"):
        link_to(Backlog(300_000)).discard(quiet=0.03, limit=0.05)
