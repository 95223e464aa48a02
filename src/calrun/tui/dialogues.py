"""Dialogues: a message, a question, a choice, a few words, and the engine's prompts."""

from collections.abc import Sequence
from typing import ClassVar, TypeVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.events import Key
from textual.screen import ModalScreen
from textual.widgets import Button, Input, Label, OptionList, Static

from calrun.bench.operator import Haste, Prompt
from calrun.errors import InputError
from calrun.tui.look import line, sentence, words
from calrun.tui.widgets import KeyBar

T = TypeVar("T")
SAFE = Binding("f9", "app.safe", "SAFE", key_display="F9")


class Field(Input):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "submit", "OK", key_display="Enter")]

    def replace(self, text: str, start: int, end: int) -> None:
        super().replace(line(text).plain, start, end)  # a paste may hold escape codes


class Options(OptionList):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "select", "Choose", key_display="Enter")
    ]


def field(value: str = "", placeholder: str = "", name: str | None = None) -> Input:
    return Field(line(value).plain, line(placeholder).plain, id=name, compact=True)


class Dialogue(ModalScreen[T | None]):
    """It is dismissed with None when it is cancelled."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "accept", "OK", key_display="Enter"),
        Binding("escape", "cancel", "Cancel", key_display="Esc"),
        SAFE,
    ]
    AUTO_FOCUS = "Input, OptionList, VerticalScroll"
    buttons: Sequence[tuple[str, str]] = (("OK", "accept"), ("Cancel", "cancel"))

    def __init__(self, title: str, text: str | Text = "", tone: str = "") -> None:
        super().__init__(classes=tone)
        self.heading = title
        self.text = text if isinstance(text, Text) else words(text)

    def compose(self) -> ComposeResult:
        with Vertical(id="box") as box:
            box.border_title = line(self.heading)
            if self.text:
                with VerticalScroll(id="said", can_focus=not isinstance(self, Asking | Choose)):
                    yield Static(self.text)
            yield from self.body()
            with Horizontal(id="buttons"):
                for label, action in self.buttons:
                    button = Button(label, action=f"screen.{action}", compact=True)
                    button.can_focus = False  # each has its key, and Enter must mean one thing
                    yield button
        yield KeyBar()

    def body(self) -> ComposeResult:
        yield from ()

    def close(self, result: T | None) -> None:
        if self.is_active:  # a second key may come before the first has taken effect
            self.dismiss(result)

    def action_accept(self) -> None:
        self.close(None)

    def action_cancel(self) -> None:
        self.close(None)


class Message(Dialogue[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,q", "cancel", show=False)]
    buttons = (("OK", "accept"),)


class Instruction(Message):
    """Something to do at the bench, which an Enter that was meant for a reading does not close."""

    def on_mount(self) -> None:
        self._haste = Haste()

    def action_accept(self) -> None:
        self.app.bell() if self._haste.is_too_soon() else self.close(None)


class Confirm(Dialogue[bool]):
    """Enter does nothing, so that one pressed twice agrees to nothing."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "nothing", show=False),
        Binding("escape", "cancel", show=False),
        Binding("y", "accept", "Yes"),
        Binding("n", "cancel", "No"),
    ]
    buttons = (("Yes", "accept"), ("No", "cancel"))

    def action_accept(self) -> None:
        self.close(True)


class Choose(Dialogue[int]):
    def __init__(self, title: str, options: Sequence[str], text: str = "", at: int = 0) -> None:
        super().__init__(title, text)
        self._options, self._at = options, at

    def body(self) -> ComposeResult:
        options = Options(*map(line, self._options), compact=True)
        options.highlighted = self._at
        yield options

    def on_option_list_option_selected(self) -> None:
        self.action_accept()

    def action_accept(self) -> None:
        self.close(self.query_one(OptionList).highlighted)


class Asking(Dialogue[T]):
    def on_input_submitted(self) -> None:
        self.action_accept()

    def complain(self, text: str) -> None:
        problem = self.query_one("#problem", Static)
        problem.update(words(text))
        problem.display = bool(text)


class Ask(Asking[list[str]]):
    """Labelled lines to type in. Those of `required` must not be left empty."""

    def __init__(
        self,
        title: str,
        text: str,
        fields: dict[str, str],
        *,
        required: Sequence[str] = (),
        verb: str = "OK",
        tone: str = "",
    ) -> None:
        super().__init__(title, text, tone)
        self._fields, self._required = fields, required
        self.buttons = ((verb, "accept"), ("Cancel", "cancel"))

    def body(self) -> ComposeResult:
        for label, value in self._fields.items():
            with Horizontal(classes="field"):
                yield Label(label)
                yield field(value)
        yield Static(id="problem")

    def action_accept(self) -> None:
        typed = []
        for label, each in zip(self._fields, self.query(Input), strict=True):
            typed.append(each.value.strip())
            if label in self._required and not typed[-1]:
                self.complain(f"Fill in “{label}”.")
                each.focus()
                return
        self.close(typed)


class PromptDialogue(Asking[str]):
    """One of the engine's prompts. It is dismissed with the accepted answer."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "cancel", "Later", key_display="Esc")
    ]
    buttons = (("Done", "accept"), ("Later", "cancel"))

    def __init__(self, prompt_id: int, prompt: Prompt, simulated: bool, is_typing: bool) -> None:
        """`is_typing`: it comes in the middle of an entry on the sheet."""
        title = "The run needs you" + (" (SIMULATED)" if simulated else "")
        super().__init__(title, words(prompt.text, "bold"), "prompt")
        self.prompt_id, self.prompt = prompt_id, prompt
        self._is_typing = is_typing

    def on_mount(self) -> None:
        self._haste = Haste()

    def on_key(self, event: Key) -> None:
        self._is_typing |= event.is_printable

    def body(self) -> ComposeResult:
        if self.prompt.kind == "number":
            with Horizontal(classes="field"):
                yield Label("Reading" if self.prompt.unit else "Answer")
                yield field(placeholder=self.prompt.unit)
        yield Static(id="problem")

    def action_accept(self) -> None:
        if self.prompt.kind == "confirm" and (self._haste.is_too_soon() or self._is_typing):
            unwanted = "No reading is wanted yet. Do what it says, and then press Enter."
            self.app.bell()
            self.complain(unwanted if self._is_typing else f"{Haste.REFUSAL}.")
            self._is_typing = False  # that Enter was meant for a reading
            return
        typed = "".join(each.value for each in self.query(Input))
        try:
            answer = self.prompt.accept(typed)
        except InputError as error:
            self.app.bell()
            advice = f" Type the reading in {self.prompt.unit}." * bool(self.prompt.unit)
            self.complain(f"{sentence(error)}.{advice}")
            self.query_one(Input).select_all()
            return
        if question := self.prompt.doubt(answer):
            self.app.bell()
            self.query_one(Input).select_all()

            def decided(is_sure: bool | None) -> None:
                if is_sure:
                    self.call_later(self.close, answer)

            self.app.push_screen(Confirm("Are you sure?", question, "prompt"), decided)
        else:
            self.close(answer)
