"""What keys do on the sheet, against a run that goes on, with nothing drawn."""

from contextlib import contextmanager

import pytest

from calrun.bench.operator import Haste
from calrun.runner import result_of
from calrun.store.journal import Journal
from calrun.store.runs import StoredRun
from calrun.tui.logic.follower import Follower
from calrun.tui.logic.sheet_input import SheetInput
from support.by_hand import GAUGE
from support.runs import template

LINKED = GAUGE.replace(
    'reference = { driver = "manual"',
    'reference = { driver = "druck-pace5000", at = "127.0.0.1:49476"',
).replace('at_least = "0 s"', 'within = "0.01 bar", for = "6 s", give_up_after = "1 min"')


class Desk:
    def __init__(self, db, until):
        self.feed, self._until, self.time = Follower(db, 1), until, 0.0
        self.input = SheetInput(self.feed.view, lambda: self.time)

    def send(self, *answers):
        for each in filter(None, answers):
            self.feed.answer(each.prompt_id, each.text, each.cell)

    def until(self, condition):
        def look():
            self.send(*self.input.look(self.feed.poll()))
            return condition(self.input)

        self._until(look)

    def enter(self, text=""):
        self.input.type(text)
        self.send(self.input.enter())

    def confirm(self, words):
        self.until(lambda typing: typing.prompt and words in typing.prompt.text)
        self.time += Haste.SECONDS
        self.enter()

    def read(self, *texts):
        for text in texts:
            self.until(lambda typing: typing.asked)
            self.enter(text)


@pytest.fixture
def desk(db, running, until):
    @contextmanager
    def at(text):
        with running(text, ask=True):
            yield Desk(db, until)

    return at


def values(db):
    return [row.value for row in StoredRun(db, 1).readings()]


def test_entries_ahead_of_their_prompts_reach_their_own_cells(desk, db):
    with desk(GAUGE) as at:
        at.confirm("Vent")
        at.read("0")
        for text in ("0.02", "1.001", "1.04"):
            at.enter(text)
        at.until(lambda typing: typing.asked and typing.asked.visit.point == 2)
    assert values(db) == [0, 0.02, 1.001, 1.04]


def test_an_entry_that_the_run_was_not_ready_for_is_offered_and_not_taken(desk, db):
    with desk(GAUGE.replace('safe_instruction = "Open the vent."', "confirm = true")) as at:
        at.confirm("Vent")
        at.read("0", "0.02")
        at.enter("1.001")
        at.until(lambda typing: typing.problem)
        at.enter("1.001")
        assert "Do this first" in at.input.problem
        at.confirm("Set source to 1 bar")
        at.until(lambda typing: typing.asked and typing.asked.earlier == 1.001)
        at.enter()
        assert at.input.asked
    assert values(db) == [0, 0.02]


def test_a_slip_that_was_typed_ahead_is_still_queried(desk, db):
    with desk(GAUGE) as at:
        at.confirm("Vent")
        at.read("0")
        at.enter("2.0")
        at.enter("1.001")
        doubts = []
        at.send = lambda *answers: doubts.extend(each for each in answers if each.doubt)
        at.until(lambda typing: doubts)
        assert (doubts[0].cell.instrument, at.input.asked.address) == ("gauge", doubts[0].cell)
    assert values(db) == [0]


@pytest.mark.parametrize(("wait", "pause"), [("31 s", 0), ("0 s", 60)])
def test_a_set_point_needs_enter_before_a_long_wait_or_with_nobody_there(desk, wait, pause):
    with desk(GAUGE.replace('"0 s"', f'"{wait}"')) as at:
        at.confirm("Vent")
        at.read("0", "0.02")
        at.time += pause
        at.until(lambda typing: typing.prompt)
        assert at.input.prompt.text == "Set source to 1 bar."


def test_a_reference_with_a_link_shows_that_the_point_is_set(desk, db):
    with desk(LINKED) as at:
        at.confirm("Vent")
        at.read("0", "1.02", "2.02", "1.04", "0")
        at.until(lambda typing: typing.view.status == "complete")
        shown = [cell.error.value for cell in at.input.sheet.typed]
    journal = Journal(StoredRun(db, 1).entries)
    assert shown == pytest.approx([-each["gauge"] for each in journal.corrections.values()])
    assert result_of(StoredRun(db, 1))["results"][0]["points"][2]["indication"] == 2.02


def test_the_error_as_typed_does_not_rest_on_the_point_before(desk):
    with desk(template("hand-held-multimeter")) as at:
        at.until(lambda typing: typing.prompt)
        at.feed.answer(at.input.view.prompt[0], "done")
        at.read("30.0")
        at.until(lambda typing: typing.asked and typing.asked.visit.point == -0.3)
        at.input.type("-300.1")
        error = at.input.error_as_typed()
    assert (error.value, error.unit, error.is_out) == (pytest.approx(-0.1), "mV", False)
