"""A dialogue of several lines to fill in, which stays open until its answers are taken."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.widgets import Input, Label, Static

from calrun.tui.dialogues import Asking, field
from calrun.tui.logic.questions import Question, WrongAnswer
from calrun.tui.look import VIOLET, line, sentence


class _Lines(VerticalScroll, can_focus=False, inherit_bindings=False):
    """It follows the focus, and leaves the arrow keys to the dialogue."""


class Questionnaire(Asking[bool]):
    """Enter goes to the next line, and from the last gives the answers to `take`, in a thread."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "step(1, True)", "Next", key_display="Enter", priority=True),
        Binding("f5", "accept", "Go on", key_display="F5"),
        Binding("down,tab", "step(1)", show=False, priority=True),
        Binding("up,shift+tab", "step(-1)", show=False, priority=True),
    ]
    AUTO_FOCUS = "Input"
    buttons = (("Go on", "accept"), ("Cancel", "cancel"))

    def __init__(
        self,
        title: str,
        text: str,
        questions: Sequence[Question],
        take: Callable[[Mapping[Question, str]], object],
    ) -> None:
        super().__init__(title, text, "questions")
        self._fields = {each: field(each.offered, each.hint) for each in questions}
        self._take, self._is_taking = take, False

    def body(self) -> ComposeResult:
        item, are_several = "", len({each.item for each in self._fields} - {""}) > 1
        with _Lines(id="lines"):
            for asked, each in self._fields.items():
                if are_several and asked.item != item:
                    yield Static(line(asked.item or "All of them", VIOLET))
                item, each.password = asked.item, asked.secret
                with Horizontal(classes="field"):
                    yield Label(line(asked.label))
                    yield each
        yield Static(id="problem")

    def action_step(self, way: int, may_accept: bool = False) -> None:
        """At once, so that keys which come in a burst land in the line that they are meant for."""
        fields = [*self._fields.values()]
        place = next((n for n, each in enumerate(fields) if each is self.focused), 0) + way
        if may_accept and place == len(fields):
            self.action_accept()
        else:
            self.set_focus(fields[place % len(fields)])

    def action_accept(self) -> None:
        if not self._is_taking:
            self._is_taking = True
            self._hand_over()

    async def _answers(self) -> dict[Question, str]:
        answers = {}
        for asked, each in self._fields.items():
            has_its_keys = asyncio.Event()
            each.call_later(has_its_keys.set)
            await has_its_keys.wait()
            answers[asked] = each.value if asked.secret else each.value.strip()
            if asked.required and not answers[asked]:
                raise WrongAnswer(asked, "fill this in.")
        return answers

    @work
    async def _hand_over(self) -> None:
        try:
            await asyncio.to_thread(self._take, await self._answers())
        except Exception as error:  # whatever it is, what was typed is kept
            self.complain(sentence(error))
            if isinstance(error, WrongAnswer):
                self._fields[error.question].focus()
            if isinstance(self.focused, Input):
                self.focused.select_all()
        else:
            self.close(True)
        finally:
            self._is_taking = False
