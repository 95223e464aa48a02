"""A tab that lists what the database holds."""

import asyncio
from collections.abc import Sequence
from typing import ClassVar, Generic, TypeVar

from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Static

from calrun.errors import CalrunError
from calrun.store.database import Database
from calrun.tui.look import (
    BAD,
    FAINT,
    sentence,
    words,
)
from calrun.tui.start import Pane
from calrun.tui.widgets import Grid

T = TypeVar("T")


class Rows(Grid):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "select_cursor", "Open", key_display="Enter")
    ]


class ListPane(Pane, Generic[T]):
    headings: Sequence[str] = ()
    flexible = 0
    when_empty = ""
    items: Sequence[T] = ()

    def compose(self) -> ComposeResult:
        yield Rows(classes="panel")
        yield Static(classes="remark")

    def find(self, db: Database) -> Sequence[T]:
        raise NotImplementedError

    def columns(self) -> tuple[Sequence[str], int]:
        """The headings, and which column gives way."""
        return self.headings, self.flexible

    def row(self, item: T) -> list[Text]:
        raise NotImplementedError

    def remark(self) -> str:
        return ""

    def _found(self) -> Sequence[T]:
        db = self.page.calrun.database()
        return self.find(db) if db else ()

    @work(exclusive=True)
    async def reload(self, cursor: int | None = None) -> None:
        """The cursor stays with its item, so that a key never acts on one that slid under it."""
        try:
            found, problem = await asyncio.to_thread(self._found), ""
        except CalrunError as error:
            found, problem = (), sentence(error)
        if not self.app.is_running:  # the screen is being taken down
            return
        wanted = getattr(self.chosen, "id", None) if cursor is None else cursor
        self.items, grid = found, self.query_one(Grid)
        headings, flexible = self.columns()
        grid.show(headings, [self.row(item) for item in found], flexible)
        ids = [getattr(item, "id", None) for item in found]
        if wanted in ids and ids.index(wanted) != grid.cursor_row:
            grid.move_cursor(row=ids.index(wanted))
        self._say(problem)

    def _say(self, problem: str = "") -> None:
        said = words(problem, BAD) or words(self.remark() if self.items else self.when_empty, FAINT)
        self.query_one(".remark", Static).update(said)
        self.screen.refresh_bindings()

    def on_data_table_row_highlighted(self) -> None:
        self._say()

    @property
    def chosen(self) -> T | None:
        row = self.query_one(Grid).cursor_row
        return self.items[row] if 0 <= row < len(self.items) else None
