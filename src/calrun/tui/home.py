"""The first screen, with its four tabs."""

import asyncio
from contextlib import suppress
from typing import Any, ClassVar

from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import TabbedContent, Tabs

from calrun.errors import CalrunError
from calrun.tui.history import RunsPane
from calrun.tui.lists import ListPane
from calrun.tui.look import BLUE, GOOD
from calrun.tui.page import HELP, Page
from calrun.tui.start import StartPane
from calrun.tui.upcoming import DuePane, QueuePane
from calrun.tui.widgets import KeyBar, TitleBar, badge, simulated_badge

_REFRESH_SECONDS = 2.0
_TABS = ("start", "runs", "queue", "due")


class HomeScreen(Page):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("w", "watch", "Watch the run"),
        Binding("right", "turn(1)", show=False),
        Binding("left", "turn(-1)", show=False),
        *(
            Binding(str(n), f"tab('{tab}')", "Tabs", key_display="1-4")
            for n, tab in enumerate(_TABS, start=1)
        ),
        Binding("q", "app.quit", "Quit"),
        HELP,
    ]
    AUTO_FOCUS = "#jobs"
    topic = "Start"

    def __init__(self) -> None:
        super().__init__()
        self.running: list[int] = []

    def compose(self) -> ComposeResult:
        yield TitleBar()
        with TabbedContent():
            yield from (StartPane(), RunsPane(), QueuePane(), DuePane())
        yield KeyBar()

    def on_mount(self) -> None:
        self.query_one(Tabs).can_focus = False
        self.set_interval(_REFRESH_SECONDS, self._keep_up)

    def on_screen_resume(self) -> None:
        self._draw()
        self._reload()
        self._count_running()

    def on_resize(self) -> None:
        self.call_after_refresh(self._reload)

    def _keep_up(self) -> None:
        self._count_running()
        if self.is_active:
            is_idle = not any(isinstance(worker.node, ListPane) for worker in self.workers)
            if is_idle and self.query_one(TabbedContent).active in ("runs", "queue"):
                self._reload()

    def _reload(self) -> None:
        if pane := self.query_one(TabbedContent).active_pane:
            listing: Any = pane
            listing.reload()

    @work(exclusive=True)
    async def _count_running(self) -> None:
        with suppress(CalrunError):  # the tabs say what is wrong
            self.running = await asyncio.to_thread(self.calrun.running_runs)
            if self.app.is_running:  # else the screen is being taken down
                self._draw()

    def _draw(self) -> None:
        badges = [badge(f"RUN {run_id} IS RUNNING", BLUE) for run_id in self.running[-2:]]
        badges.append(simulated_badge() if self.choices.simulate else badge("REAL BENCH", GOOD))
        self.query_one(TitleBar).say(self.choices.db, *badges)
        self.app.screen.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return bool(self.running) if action == "watch" else True

    def on_tabbed_content_tab_activated(self, event: TabbedContent.TabActivated) -> None:
        event.pane.query("Grid, OptionList").first().focus()
        self.call_after_refresh(self._reload)

    def action_tab(self, tab: str) -> None:
        self.set_focus(None)  # the focus would pull its own tab back
        self.query_one(TabbedContent).active = tab
        self.query_one(f"#{tab}").query("Grid, OptionList").first().focus()

    def action_turn(self, way: int) -> None:
        index = _TABS.index(self.query_one(TabbedContent).active)
        self.action_tab(_TABS[(index + way) % len(_TABS)])

    def action_mode(self) -> None:
        self.choices.simulate = not self.choices.simulate
        self._draw()

    def action_watch(self) -> None:
        self.calrun.open_run(self.running[-1])
