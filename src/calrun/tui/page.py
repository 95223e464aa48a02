"""What the full screens share."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, ParamSpec, TypeVar, cast

from textual.binding import Binding, BindingType
from textual.screen import Screen

from calrun.tui.dialogues import Confirm, Message
from calrun.tui.look import sentence

if TYPE_CHECKING:
    from calrun.tui.app import Calrun

P = ParamSpec("P")
T = TypeVar("T")

BACK = Binding("escape,q", "back", "Back", key_display="Esc")
ZOOM = Binding("z", "zoom", "Zoom")
HELP = Binding("question_mark,f1", "help", "Help", key_display="?")


@dataclass
class Choices:
    """What the command line said, as the operator has changed it since."""

    db: str
    simulate: bool = False
    seed: int = 1
    speed: float | None = None
    who: str = ""
    key_file: str = ""
    """That of the last issue. Its password is never kept."""


class Page(Screen[None]):
    ALLOW_IN_MAXIMIZED_VIEW = "TitleBar, KeyBar"
    BINDINGS: ClassVar[list[BindingType]] = []
    topic = ""
    """The part of the help that is about this screen."""

    @property
    def calrun(self) -> "Calrun":
        return cast("Calrun", self.app)

    @property
    def choices(self) -> Choices:
        return self.calrun.choices

    def on_screen_suspend(self) -> None:
        # A class on the screen itself would have every widget in it styled anew.
        self.query("KeyBar").add_class("covered")

    def on_screen_resume(self) -> None:
        self.query("KeyBar").remove_class("covered")

    async def confirm(self, title: str, question: str, tone: str = "") -> bool:
        answer = await self.app.push_screen_wait(Confirm(title, question, tone))
        return bool(answer)

    async def attempt(
        self, action: Callable[P, T], *arguments: P.args, **keywords: P.kwargs
    ) -> T | None:
        """Do something off the screen's thread. If it fails, say why, and give None."""
        try:
            return await asyncio.to_thread(action, *arguments, **keywords)
        except Exception as error:  # whatever it is, the operator keeps the screen
            self.refuse(error)
            return None

    def refuse(self, error: object) -> None:
        self.app.push_screen(Message("That did not work", sentence(error), "danger"))

    def tell(self, text: str) -> None:
        self.calrun.tell(text)

    def action_back(self) -> None:
        if self.maximized:
            self.minimize()
        elif self.is_active:
            self.app.pop_screen()

    def action_zoom(self) -> None:
        if self.maximized:
            self.minimize()
        elif self.focused:
            self.maximize(self.focused, container=False)

    def action_help(self) -> None:
        from calrun.tui.help import help_text

        self.app.push_screen(Message("Help", help_text(self.topic), "help"))
