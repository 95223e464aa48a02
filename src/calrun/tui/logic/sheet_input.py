"""What typing on the sheet does: where the cursor is, and which prompt an entry answers."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from calrun.bench.operator import SHOWN, Haste, Prompt
from calrun.errors import InputError
from calrun.runner.sheet import Address, Cell, Error, Sheet
from calrun.store.journal import Visit
from calrun.store.typed import ANSWER, as_typed
from calrun.tui.logic.live_view import View
from calrun.units import MAX_AMOUNT_LENGTH

_ON_ITS_WAY = 3.0
"""Within so many seconds of an entry, the next prompt was only on its way to the screen."""
_STILL_THERE = 10.0
_ON_THE_SHEET = ("set", "float")
"""The actions of the instructions that stand above the sheet. Any other opens a dialogue."""
_NEWS = ("strayed", "skipped", "unsettled", "frozen", "room", "refused", "clock")
"""The events in which the run itself sets readings aside, or does not do as it was asked."""


@dataclass(frozen=True)
class Answer:
    """For the run. With no prompt, it is only kept."""

    prompt_id: int
    text: str
    cell: Address | None = None
    doubt: str | None = None
    """To be asked first."""


@dataclass(frozen=True)
class Correction:
    cell: Cell
    value: float
    doubt: str | None


class SheetInput:
    def __init__(self, view: View, now: Callable[[], float] = time.monotonic) -> None:
        self.view, self._now = view, now
        self.text = self.problem = ""
        self.is_selected = False
        """The next character replaces the text."""
        self.chosen: Address | None = None
        """Where the operator has moved the cursor. Otherwise it follows the run."""
        self.pending: dict[Address, float] = {}
        """Entered, and not in the record yet."""
        self.is_queried = False
        """An entry waits for the operator to say that it is right, and no other is taken."""
        self._typed_in: Address | None = None
        self._haste = Haste(now)
        self._ahead: list[tuple[Address, str]] = []
        self._answered = 0
        self._entered_at = -_STILL_THERE - 1 + now()
        self._step_seen = now()
        self._last_set: tuple[Visit | None, float | None] = None, None
        self._shown: tuple[Visit | None, str] = None, ""

    @property
    def sheet(self) -> Sheet:
        assert self.view.sheet
        return self.view.sheet

    @property
    def prompt(self) -> Prompt | None:
        """The open one."""
        found = self.view.prompt
        return found[1] if found and found[0] > self._answered else None

    @property
    def asked(self) -> Cell | None:
        prompt, sheet = self.prompt, self.sheet
        if not (prompt and prompt.kind == "number" and sheet.step):
            return None
        wanted = prompt.instrument, prompt.unit
        own = (c for c in sheet.typed_here if (c.address.instrument, c.unit) == wanted)
        return next((cell for cell in own if cell.is_open), None)

    @property
    def takes_the_prompt(self) -> bool:
        prompt = self.prompt
        return bool(self.asked or (prompt and prompt.action in _ON_THE_SHEET))

    @property
    def next_cell(self) -> Cell | None:
        if asked := self.asked:
            return asked
        sheet = self.sheet
        done = (cell.address.stop for cell in sheet.typed if cell.value is not None)
        first = max(done, default=0) if sheet.at is None else sheet.at
        later = (c for c in sheet.typed if c.is_open and c.address.stop >= first)
        is_over = self.view.status == "complete"
        return None if is_over else next((c for c in later if c.address not in self.pending), None)

    @property
    def cell(self) -> Cell | None:
        """The one with the cursor."""
        if self.chosen:
            return self.sheet.cells[self.chosen]
        stored = (cell for cell in reversed(self.sheet.typed) if cell.key)
        return self.next_cell or next(stored, None)

    @property
    def is_flowing(self) -> bool:
        """The operator made an entry moments ago, and so is looking at the screen."""
        return self._now() - self._entered_at < _STILL_THERE

    @property
    def instruction(self) -> str:
        """The one that was not confirmed, as long as it holds."""
        visit, text = self._shown
        return text if visit == self.view.visit else ""

    @property
    def seconds_to_wait(self) -> float | None:
        """Real ones, if the step in hand is a fixed wait."""
        view, step, seconds = self.view, self.view.step, self.view.waiting.seconds
        if not step or view.status != "running" or view.paused or self.prompt:
            return None
        if not view.header.simulated:
            return max(step.time + seconds - time.time(), 0.0) if seconds else None
        speed = view.header.options["speed"]
        return (
            max(seconds / speed + self._step_seen - self._now(), 0.0) if seconds and speed else None
        )

    def look(self, view: View) -> list[Answer]:
        """Take in the latest view, and give what is now to be sent."""
        before, self.view = self.view, view
        if view.step is not before.step:
            self._step_seen = self._now()
        if view.events[-1:] != before.events[-1:]:
            news = (e for e in view.events[::-1] if e.kind in _NEWS and e not in before.events)
            self.problem = next((event.message for event in news), self.problem)
        if view.prompt != before.prompt:
            self._haste = Haste(self._now)
        if view.paused or view.status != "running":
            self._last_set = None, None
        if (last := self._last_set[0]) and view.visit and view.visit.point != last.point:
            self._last_set = None, None
        cells, ahead = self.sheet.cells, dict(self._ahead)
        self.pending = {
            address: value
            for address, value in self.pending.items()
            if address in ahead
            or (cells[address].is_open and address.stop == self.sheet.at and self._is_taking)
        }
        if shown := self._passed_on():
            return [shown]
        if self._ahead and (asked := self.asked) and asked.address == self._ahead[0][0]:
            answer = self._answer(asked, self._ahead.pop(0)[1])
            return [answer, *(self._set_aside() if answer.doubt else ())]
        if self._ahead and (self.prompt or self._now() - self._entered_at > _ON_ITS_WAY):
            return self._set_aside()
        return []

    @property
    def _is_taking(self) -> bool:
        return bool(self.sheet.step) and self.view.status == "running" and not self.view.paused

    def _passed_on(self) -> Answer | None:
        """A set point needs no Enter, if the operator is there to see it or has nothing to do."""
        prompt, sheet, view = self.prompt, self.sheet, self.view
        if not (prompt and prompt.action == "set" and view.step and view.step.kind == "Approach"):
            return None
        visit, value = self._last_set
        if sheet.at is None or sheet.stops[sheet.at].needs_enter or visit == view.visit:
            return None
        if not (self.is_flowing or value == prompt.value):
            return None
        self._shown = view.visit, prompt.text
        return self._confirmed(SHOWN)

    def _confirmed(self, word: str) -> Answer:
        assert self.view.prompt
        if (prompt := self.view.prompt[1]).action == "set":
            self._last_set = self.view.visit, prompt.value
        self._answered = self.view.prompt[0]
        return Answer(self._answered, word)

    def _set_aside(self) -> list[Answer]:
        """What was entered before the run was ready for it may have been read too early."""
        kept = [Answer(0, repr(self.pending.pop(cell)), cell) for cell, _ in self._ahead]
        self._ahead = []
        if kept:
            self.problem = "That was entered before the run was ready for it. Read it again."
        return kept

    def type(self, characters: str) -> None:
        if self.is_selected or not self.text:
            self.text, self._typed_in = "", self.cell.address if self.cell else None
        self.text += characters
        self.text, self.is_selected, self.problem = self.text[:MAX_AMOUNT_LENGTH], False, ""

    def rub_out(self) -> None:
        self.text, self.is_selected, self.problem = self.text[:-1], False, ""

    def recall(self) -> None:
        """Put what the cell holds, or held before an interruption, where it can be edited."""
        cell = self.cell
        if cell and (value := cell.earlier if cell.value is None else cell.value) is not None:
            self.clear()
            self.type(as_typed(value, cell.address.quantity))

    def clear(self) -> None:
        self.text, self.is_selected, self.problem = "", False, ""

    def choose(self, address: Address | None) -> None:
        own = self.next_cell
        self.chosen = None if own and own.address == address else address
        self.clear()

    def enter(self) -> Answer | Correction | None:
        """With None, `problem` may say why nothing was done."""
        text, cell, prompt = self.text.strip(), self.cell, self.prompt
        try:
            if text and cell and cell.address != self._typed_in:
                self.clear()
                raise InputError(f"The run has moved on since you began to type {text[:16]}")
            if text and cell and cell.value is not None:
                asked = self.sheet.prompt_for(cell)
                answer = asked.accept(text)
                return Correction(cell, float(answer), asked.doubt(answer))
            if self.chosen:
                if text:
                    raise InputError(
                        "The run asks for the cells in order. Esc goes to the next one"
                    )
                self.choose(None)
            elif prompt and prompt.kind == "confirm":
                is_too_soon = self._haste.is_too_soon()
                self.clear()
                if text:
                    raise InputError("The reading comes afterwards. Do this first, and press Enter")
                if is_too_soon:
                    raise InputError(Haste.REFUSAL)
                self._entered_at = self._now()
                return self._confirmed("done")
            elif text and cell and self.asked:
                answer_now = self._answer(cell, text)
                self.text, self.is_selected = (text, True) if answer_now.doubt else ("", False)
                return answer_now
            elif text and cell:
                self._hold(cell, text)
        except InputError as error:
            self.problem, self.is_selected = f"{error}.", True
        return None

    def _answer(self, cell: Cell, text: str) -> Answer:
        assert self.view.prompt
        prompt_id, prompt = self.view.prompt
        accepted = prompt.accept(text)
        answer = Answer(prompt_id, accepted, cell.address, prompt.doubt(accepted))
        if answer.doubt:
            self.pending.pop(cell.address, None)
            self.is_queried = True
        else:
            self.sending(answer)
        return answer

    def sending(self, answer: Answer) -> None:
        """For one that was doubted, once the operator is sure."""
        self._answered, self._entered_at = max(answer.prompt_id, self._answered), self._now()
        if answer.cell:
            self.pending[answer.cell] = float(answer.text)

    def not_sent(self, answer: Answer) -> None:
        if answer.prompt_id == self._answered:
            self._answered -= 1
            self._entered_at -= _STILL_THERE
            self._last_set = None, None
        if answer.cell and self.pending.pop(answer.cell, None) is not None:
            self.text, self.is_selected, self._typed_in = answer.text, True, answer.cell

    def _hold(self, cell: Cell, text: str) -> None:
        view = self.view
        if view.status != "running" or view.paused:
            raise InputError("The run is not going on, so it takes no reading")
        if self.prompt or (self.seconds_to_wait or 0.0) > _ON_ITS_WAY / 2:
            raise InputError("Not yet. Read it when the wait is over")
        self.pending[cell.address] = float(self.sheet.prompt_for(cell).accept(text))
        self._ahead.append((cell.address, text))
        self._entered_at = self._now()
        self.clear()

    def error_as_typed(self) -> Error | None:
        """Of the cell with the cursor."""
        cell = self.cell
        if not (cell and self.text) or cell.address.quantity == ANSWER:
            return cell.error if cell else None
        try:
            value = float(self.sheet.prompt_for(cell).accept(self.text))
        except InputError:
            return None
        job = self.sheet.job
        is_here = cell.address.stop == self.sheet.at and not job.reference.driver.needs_operator
        reference = self.view.reference_here if is_here else None
        if is_here and reference is None and job.functions:  # a calibrator stands at its point
            reference = cell.visit.point
        waiting = {a: replace(self.sheet.cells[a], value=x) for a, x in self.pending.items()}
        sheet = (
            replace(self.sheet, cells={**self.sheet.cells, **waiting}) if waiting else self.sheet
        )
        return sheet.error_of(replace(cell, value=value), reference)
