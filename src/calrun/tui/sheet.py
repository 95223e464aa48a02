"""The sheet for readings by hand: the instruction, the cells, and the error as it is typed."""

import math
from collections.abc import Collection
from typing import TYPE_CHECKING, ClassVar, cast

from rich.text import Text
from textual import events, work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.widgets import Static

from calrun.runner.retyping import after_retyping, retype, retyping
from calrun.runner.sheet import Cell
from calrun.store.typed import ANSWER, as_typed
from calrun.tui import panels
from calrun.tui.dialogues import Ask, Message
from calrun.tui.logic.live_view import View
from calrun.tui.logic.sheet_input import Answer, Correction, SheetInput
from calrun.tui.look import BAD, FAINT, GOOD, INK, VIOLET, WARN, line, sentence, words
from calrun.tui.sheet_grid import Cursor, SheetGrid
from calrun.tui.widgets import Drawn, Lines, entitle

if TYPE_CHECKING:
    from calrun.tui.run import RunScreen

_MOVES = {"up": (-1, 0), "down": (1, 0), "left": (0, -1), "right": (0, 1)}


class SheetPanel(Vertical, can_focus=True):
    # It only names the key. A binding would be ahead of the characters that were typed before it.
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "", "Store", key_display="Enter")]

    def __init__(self, view: View, run_keys: Collection[str]) -> None:
        """In an empty cell, the `run_keys` are not text."""
        super().__init__(id="sheet")
        self.input = SheetInput(view)
        self._run_keys = run_keys
        self._grid = SheetGrid(self.input.sheet)
        self._instruction: Text | None = None
        self._said = Static(id="instruction", classes="panel")
        self._cells = Lines(id="cells")
        self._verdict = Drawn(id="verdict")

    def compose(self) -> ComposeResult:
        yield from (self._said, self._cells, self._verdict)

    @property
    def _page(self) -> "RunScreen":
        return cast("RunScreen", self.screen)

    def look(self, view: View) -> None:
        for answer in self.input.look(view):
            self._send(answer)
        self.draw()

    def on_key(self, event: events.Key) -> None:
        typing, key, cell = self.input, event.key, self.input.cell
        is_answer = cell and cell.address.quantity == ANSWER and key in ("y", "n")
        is_begun = typing.text and not typing.is_selected
        if typing.is_queried:  # the question is on its way, and this was meant for the next cell
            pass
        elif key in _MOVES and cell:
            typing.choose(self._grid.moved(typing.sheet, cell.address, *_MOVES[key]))
        elif key == "enter":
            self._enter()
        elif key == "backspace":
            typing.rub_out()
        elif key == "escape" and typing.text:
            typing.clear()
        elif key == "escape" and typing.chosen:
            typing.choose(None)
        elif event.character == "=":
            typing.recall()
        elif event.is_printable and (is_begun or is_answer or key not in self._run_keys):
            typing.type(event.character or "")
        else:
            return
        event.stop()
        event.prevent_default()
        self.draw()

    def on_paste(self, event: events.Paste) -> None:
        event.stop()
        if not self.input.is_queried:
            self.input.type(line(event.text).plain.strip())
        self.draw()

    def _enter(self) -> None:
        typing = self.input
        self._page.look()
        if typing.prompt and not (typing.chosen or typing.takes_the_prompt):
            self._page.action_answer()
        elif isinstance(found := typing.enter(), Answer):
            self._send(found)
        elif found:
            self._correct(found)
        elif typing.problem:
            self.app.bell()

    @work
    async def _send(self, answer: Answer) -> None:
        if answer.doubt:
            if not await self._is_sure(answer.doubt):
                return
            self.input.clear()
            self.input.sending(answer)

        def post() -> bool:
            self._page.feed.answer(answer.prompt_id, answer.text, answer.cell)
            return True

        if not await self._page.attempt(post):
            self.input.not_sent(answer)

    async def _is_sure(self, question: str) -> bool:
        self.app.bell()
        self.input.is_selected = True
        try:
            return await self._page.confirm("Are you sure?", question, "prompt")
        finally:
            self.input.is_queried = False

    @work
    async def _correct(self, wanted: Correction) -> None:
        page, cell = self._page, wanted.cell
        if wanted.value == cell.value:
            self.input.choose(None)
            return
        if wanted.doubt and not await self._is_sure(wanted.doubt):
            return
        was, now = (
            as_typed(x, cell.address.quantity, cell.unit) for x in (cell.value or 0.0, wanted.value)
        )
        text = f"Change {self.input.sheet.where(cell)} from {was} to {now}. The record keeps both."
        fields = {"Why": "mistyped", "Who": page.who}
        typed = await self.app.push_screen_wait(
            Ask("Correct a reading", text, fields, required=[*fields], verb="Correct")
        )
        if typed is None:
            return
        why, page.choices.who = typed
        self.input.choose(None)

        def store() -> list[str]:
            retype(page.feed.db, page.feed.run_id, retyping(cell, wanted.value, page.who, why))
            return after_retyping(page.feed.db, page.feed.run_id)

        if cautions := await page.attempt(store):
            self.app.push_screen(Message("Corrected", "\n".join(cautions)))

    def draw(self) -> None:
        typing = self.input
        sheet, cell = typing.sheet, typing.cell
        if self._grid.count != len(sheet.cells):
            self._grid = SheetGrid(sheet)
        if (said := self._what_to_do()) != self._instruction:
            width = self._said.content_size.width
            is_long = any(not text or len(text) > width for text in (said, self._instruction))
            self._said.update(said, layout=is_long)
            self._said.set_class(bool(typing.prompt), "asking")
            self._instruction = said
        done = sum(each.value is not None for each in sheet.typed)
        entitle(self._said, self._title(), f"{done} of {len(sheet.typed)} readings")
        cursor = Cursor(cell.address if cell else None, typing.text, dict(typing.pending))
        self._cells.show(lambda w, h: self._grid.draw(sheet, cursor, w, h), (sheet, cursor))
        below = self._about(cell) if cell else Text()
        self._verdict.show(lambda w, h: below, below)

    def _title(self) -> str:
        view = self.input.view
        job = view.job
        is_linked = not job.reference.driver.needs_operator and view.status == "running"
        is_here = view.reference_here is not None
        reading = panels.figure_of(view, job.reference.name) if is_linked and is_here else ""
        is_preload = view.visit and not view.visit.pass_number and view.status == "running"
        last = "Last reference" if view.prompt or view.paused else "Reference"
        parts = ("Preload" * bool(is_preload), f"{last} {reading} {view.unit}" * bool(reading))
        return ". ".join(filter(None, parts)) or "What to do"

    def _what_to_do(self) -> Text:
        typing, view = self.input, self.input.view
        prompt, asked = typing.prompt, typing.asked
        if view.trouble or view.paused or view.status != "running":
            text, style = panels.doing(view, is_replay=False)
            return words(sentence(text), f"bold {style}")
        if prompt and not asked:
            then = " Then press Enter." if typing.takes_the_prompt else " Press Enter to answer."
            return words(prompt.text + then, f"bold {VIOLET}")
        first = words(f"{typing.instruction}\n" * bool(typing.instruction), f"bold {VIOLET}")
        if prompt and asked:
            is_read = asked.address.quantity != ANSWER and prompt.value is not None
            text = f"Read {typing.sheet.where(asked)}, in {asked.unit}." if is_read else prompt.text
            return first + words(text, f"bold {INK}")
        if (seconds := typing.seconds_to_wait) is not None:
            return first + words(f"Wait {math.ceil(seconds)} s.", INK)
        return first + words("" if typing.pending else sentence(view.waiting.text), INK)

    def _about(self, cell: Cell) -> Text:
        typing, quantity = self.input, cell.address.quantity
        if typing.problem:
            return words(sentence(typing.problem), f"bold {BAD}")
        said = line(f"{typing.sheet.where(cell)}", FAINT)
        if error := typing.error_as_typed():
            figure = self._grid.error_text(typing.sheet, cell, error.value, error.unit)
            said.append(f": error {figure} {error.unit}", f"bold {INK}")
            if error.limits:
                verdict = "✗ OUT of" if error.is_out else "✓ within"
                style = f"bold {BAD if error.is_out else GOOD}"
                said.append(f"  {verdict} {_tolerance(*error.limits)}", style)
        hint = "The arrow keys go to an earlier cell, to correct it."
        if cell.retyped:
            first, last = cell.retyped[0], cell.retyped[-1]
            was = as_typed(first.was, quantity, cell.unit)
            hint = f"First typed as {was}. Corrected by {last.who}: {last.why}"
        elif cell.value is not None:
            hint = "To correct it, type the right value and press Enter."
            hint += " Esc goes back." * bool(typing.chosen)
        elif cell.left_out:
            hint = "It is left out of the run."
        elif cell.earlier is not None and cell.address not in typing.pending:
            was = as_typed(cell.earlier, quantity, cell.unit)
            hint = f"{was} was typed here before. If it still shows that, press = and Enter."
        is_notable = cell.retyped or (cell.value is None and cell.earlier is not None)
        return Text("\n", no_wrap=True, overflow="ellipsis").join(
            [said, line(hint, WARN if is_notable else FAINT)]
        )


def _tolerance(lower: float | None, upper: float | None) -> str:
    if lower is not None and upper is not None:
        return f"±{upper:.4g}" if lower == -upper else f"{lower:+.4g} to {upper:+.4g}"
    return f"at least {lower:+.4g}" if upper is None else f"at most {upper:+.4g}"
