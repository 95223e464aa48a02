"""What the pages of fields share: the keys that go between them, and a line for what is wrong."""

import asyncio
from collections.abc import Hashable, Iterator
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.widget import Widget
from textual.widgets import Button, Input, Label, Static

from calrun.errors import CalrunError
from calrun.tui.dialogues import field
from calrun.tui.look import BAD, line, sentence, words
from calrun.tui.page import Page
from calrun.tui.widgets import KeyBar, TitleBar


class Scroller(VerticalScroll, can_focus=False, inherit_bindings=False):
    """It follows the focus, and leaves the arrow keys to the form."""


class FormPage(Page):
    """Its keys have priority, so that a scanner's next ones wait until the cursor has moved."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "enter", "Next", key_display="Enter", priority=True),
        Binding("tab", "move(1)", "Any field", key_display="Tab ↑ ↓", priority=True),
        Binding("shift+tab", "move(-1)", show=False, priority=True),
        Binding("down", "then('row(1)')", show=False, priority=True),
        Binding("up", "then('row(-1)')", show=False, priority=True),
        Binding("f5", "then('go_on')", "Go on", key_display="F5", priority=True),
        Binding("escape", "then('leave')", "Back", key_display="Esc"),
        Binding("f1", "help", "Help", key_display="F1"),
    ]
    AUTO_FOCUS = "Input"
    verb = "Go on"

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[Any, Input] = {}
        self._shown: dict[Hashable, str] = {}
        self._taking = asyncio.Lock()

    def compose(self) -> ComposeResult:
        yield TitleBar()
        with Scroller(id="form"):
            yield from self.panels()
        with Horizontal(id="foot"):
            yield Static(id="remark")
            yield Button(self.verb, id="go-on", action="screen.then('go_on')", compact=True)
        yield KeyBar()

    def panels(self) -> ComposeResult:
        raise NotImplementedError

    def field(self, key: Hashable, value: str = "", hint: str = "") -> Input:
        made = self.fields[key] = field(value, hint)
        self._shown[key] = made.value
        return made

    def row(self, *fields: tuple[str, Input]) -> Iterator[Widget]:
        with Horizontal(classes="field"):
            for number, (label, each) in enumerate(fields):
                yield Label(label, classes="second" * number)
                yield each

    def put(self, key: Hashable, value: str) -> None:
        """What is being typed just now is left alone."""
        each = self.fields[key]
        if each.value == self._shown[key] and each.value != line(value).plain:
            each.value = self._shown[key] = line(value).plain
            each.select_all() if each is self.focused else each.action_home()

    def remark(self, text: object, style: str = "") -> None:
        for each in self.query("#remark").results(Static):  # none, while the page is taken down
            each.update(words(text, style))

    @property
    def focused_key(self) -> Any:
        return next((key for key, each in self.fields.items() if each is self.focused), None)

    def accept(self, key: Any, text: str) -> None:
        """Take what was typed in a field. It is called off the screen's thread."""

    async def show(self) -> None:
        """Bring the fields up to date."""

    async def take_typed(self) -> bool:
        """False if a field was refused."""
        if isinstance(self.focused, Input):  # the keys before this one are still in its queue
            typed = asyncio.Event()
            if self.focused.call_later(typed.set):
                await typed.wait()
        async with self._taking:
            changed = [key for key, each in self.fields.items() if each.value != self._shown[key]]
            for key in changed:
                text = self.fields[key].value
                try:
                    await asyncio.to_thread(self.accept, key, text.strip())
                except CalrunError as error:
                    self.remark(sentence(error), BAD)
                    self.set_focus(self.fields[key])
                    self.fields[key].select_all()
                    return False
                self._shown[key] = text
            if changed:
                await self.show()
        return True

    def on_input_blurred(self, event: Input.Blurred) -> None:
        key = next((key for key, each in self.fields.items() if each is event.input), None)
        if self.is_active and key is not None and event.value != self._shown[key]:  # by the mouse
            self.run_worker(self.take_typed())

    async def action_move(self, way: int) -> None:
        if await self.take_typed():
            self.focus_next() if way > 0 else self.focus_previous()

    def action_row(self, way: int) -> None:
        """To the nearest field of the row below, or above."""
        chain, here = self.focus_chain, self.focused
        if here is None or here not in chain:
            return
        rows = list(dict.fromkeys(each.parent for each in chain))
        row = rows[(rows.index(here.parent) + way) % len(rows)]
        x = here.region.x if isinstance(here, Input) else 0
        within = (each for each in chain if each.parent is row)
        self.set_focus(min(within, key=lambda each: abs(each.region.x - x)))

    async def action_enter(self) -> None:
        if isinstance(self.focused, Button):
            await self.action_then("go_on")
        elif await self.take_typed():
            await self.advance()

    async def advance(self) -> None:
        self.focus_next()

    async def action_then(self, action: str) -> None:
        """Do it once all that was typed has been taken."""
        if await self.take_typed() or action == "leave":
            await self.run_action(action)

    def action_leave(self) -> None:
        self.action_back()
