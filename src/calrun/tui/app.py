"""The application: the way from screen to screen, and the safe key that works on all of them."""

import asyncio
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import ClassVar

from textual import work
from textual.app import App, SuspendNotSupported
from textual.binding import Binding, BindingType

from calrun.engine.control import Request
from calrun.errors import CalrunError, Mistake
from calrun.runner.known_items import KnownItem, Records, method_of
from calrun.runner.results import read_result
from calrun.runner.sessions import current_user
from calrun.store import queue
from calrun.store.database import Database
from calrun.store.record import Header
from calrun.store.runs import StoredRun, list_runs
from calrun.text import printable
from calrun.tui.home import HomeScreen
from calrun.tui.logic import editor
from calrun.tui.logic.choices import nearby, remembered
from calrun.tui.logic.follower import POLL_SECONDS, Follower, Replayer, send
from calrun.tui.logic.launcher import Launched, launch_resume
from calrun.tui.logic.order_form import OrderForm
from calrun.tui.look import THEME, sentence
from calrun.tui.order import OrderScreen
from calrun.tui.page import Choices, Page
from calrun.tui.preflight import PreflightScreen
from calrun.tui.results import ResultsScreen
from calrun.tui.run import RunScreen
from calrun.tui.run_view import ReplayScreen


class Calrun(App[None]):
    CSS_PATH = "screen.tcss"
    TITLE = "calrun"
    HORIZONTAL_BREAKPOINTS = [(0, "narrow"), (120, "wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "short"), (36, "tall")]  # noqa: RUF012
    ENABLE_COMMAND_PALETTE = False
    NOTIFICATION_TIMEOUT = 4.0
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("f9", "safe", "SAFE", key_display="F9", priority=True)
    ]

    def __init__(self, choices: Choices, job: Path | None = None) -> None:
        super().__init__()
        self.choices, self.user, self._job = choices, current_user(), job
        self.home = HomeScreen()
        self._database: Database | None = None
        self._starting = 0
        self.animation_level = "none"  # each frame of one costs a slow connection dearly
        self.register_theme(THEME)
        self.theme = THEME.name

    async def on_mount(self) -> None:
        await self.push_screen(self.home)
        self.open_job(self._job) if self._job else self._look_for_runs()

    def database(self) -> Database | None:
        """None until a run has made it: looking around leaves no file behind."""
        if self._database is None and Database.is_there(self.choices.db):
            self._database = Database(self.choices.db)
        return self._database

    def _opened(self) -> Database:
        return self.database() or Database(self.choices.db)

    def running_runs(self) -> list[int]:
        db = self.database()
        return [run.id for run in list_runs(db, status="running")] if db else []

    def tell(self, text: str) -> None:
        self.clear_notifications()
        self.notify(printable(text), markup=False)

    @work
    async def _look_for_runs(self) -> None:
        running = await self.home.attempt(self.running_runs)
        if running and len(running) == 1:
            self.open_run(running[0])
        elif running:
            self.home.action_tab("runs")
        elif running is not None and (db := self.database()):
            if await asyncio.to_thread(queue.is_running, db):
                self.home.action_tab("queue")
                self.await_queue(None)
            elif left := await self.home.attempt(list_runs, db, status="interrupted"):
                self.tell(f"Run {left[-1].id} was interrupted. Press 2 to open or resume it.")

    @work(exclusive=True, group="open")
    async def open_job(
        self, path: Path, *, is_next: bool = False, item: KnownItem | None = None
    ) -> None:
        """The order page. With `is_next` it is blank, even if the job names an item."""

        def opened() -> OrderScreen:
            db = self.database()
            form = OrderForm(path, Records(db, self.choices.simulate), is_next=is_next)
            if item:
                form.begin_with(item)
            named = self.choices.who or form.method.get("operator") or remembered(db).operator
            return OrderScreen(form, str(named))

        while True:
            try:
                page = await asyncio.to_thread(opened)
            except CalrunError as error:
                if await self.offer_editor(error, path):
                    continue
            else:
                await self._show(page)
            return

    @work(exclusive=True, group="next")
    async def next_item(self, run_id: int) -> None:
        """A blank order for the method of a run."""
        if header := await self.home.attempt(lambda: StoredRun(self._opened(), run_id).header):
            if (path := nearby(method_of(header))).is_file():
                self.open_job(path, is_next=True)
            else:
                self.tell(f"The job of run {run_id} is in no file {path}. Choose one under Start.")

    async def offer_editor(self, error: CalrunError, path: Path) -> bool:
        """Tell of a mistake in a file. True if the user has been in the editor."""
        if not isinstance(error, Mistake):
            self.home.refuse(error)
            return False
        question = f"{sentence(error)}\n\nOpen it in the editor?"
        is_wanted = await self.home.confirm("The file has a mistake", question, "danger")
        return is_wanted and self.edit(*editor.place_of(error, path))

    def edit(self, path: Path, line: int | None) -> bool:
        """The editor has the terminal meanwhile, so no key would reach a run."""
        try:
            command = editor.editor_command(path, line)
            if self.home.running:
                raise CalrunError(f"a run is going on, so open {path} in another window.")
            with nullcontext() if self.is_headless else self.suspend():
                editor.run(command)
        except (CalrunError, SuspendNotSupported) as error:
            self.home.refuse(error)
            return False
        return True

    async def uncover(self, page: Page) -> None:
        """Cancel and close whatever is above it."""
        while page in self.screen_stack[:-1]:
            # Cancelling whoever waits for a screen to close would cancel the screen itself.
            await asyncio.shield(self.screen.dismiss())

    async def _show(self, page: Page) -> None:
        """Make it the only screen above the first."""
        with self.batch_update():
            await self.uncover(self.home)
            await self.push_screen(page)

    def _run_screen(self) -> RunScreen | None:
        return next((each for each in self.screen_stack if isinstance(each, RunScreen)), None)

    @work(exclusive=True, group="open")
    async def open_run(self, run_id: int) -> None:
        if (shown := self._run_screen()) and shown.feed.run_id == run_id:
            await self.uncover(shown)
        elif feed := await self.home.attempt(lambda: Follower(self._opened(), run_id)):
            await self._show(RunScreen(feed))

    @work(exclusive=True, group="open")
    async def open_results(self, run_id: int) -> None:
        slow = self.set_timer(0.7, lambda: self.tell("Working out the results."))
        try:
            run = await self.home.attempt(lambda: read_result(StoredRun(self._opened(), run_id)))
        finally:
            slow.stop()
        if run:
            await self.push_screen(ResultsScreen(self._opened(), run))

    @work(exclusive=True, group="open")
    async def replay(self, run_id: int, speed: float) -> None:
        if feed := await self.home.attempt(lambda: Replayer(self._opened(), run_id, speed)):
            await self._show(ReplayScreen(feed))

    @work(exclusive=True, group="resume")
    async def resume(self, run_id: int) -> None:
        question = f"Go on with run {run_id}? Its bench must be set up as it was."
        if await self.home.confirm("Resume", question) and (
            launched := await self.home.attempt(launch_resume, run_id, self.choices.db)
        ):
            self.tell(f"Resuming run {run_id}.")
            self.follow(launched)

    @work
    async def follow(self, launched: Launched) -> bool:
        """Open its run once that has begun, or say why it was refused and give False."""
        self._starting += 1
        try:
            while (run_id := launched.run_id()) is None:
                await asyncio.sleep(POLL_SECONDS)
        except CalrunError as error:
            self.home.refuse(error)
            return False
        finally:
            self._starting -= 1
        self.clear_notifications()
        self.open_run(run_id)
        return True

    @work(exclusive=True, group="queue")
    async def await_queue(self, launched: Launched | None) -> None:
        """Open the queue's run when one begins, unless the operator is busy elsewhere by then."""
        db = self._opened()
        with suppress(CalrunError):
            while not launched.has_ended() if launched else queue.is_running(db):
                items = await asyncio.to_thread(queue.list_queue, db)
                begun = [item.run_id for item in items if item.state == "running" and item.run_id]
                if begun and self.home.is_active:
                    self.open_run(begun[0])
                if begun:
                    return
                await asyncio.sleep(3 * POLL_SECONDS)
        if launched and launched.process.returncode:
            self.home.refuse(launched.refusal())

    def _real_preflight(self) -> PreflightScreen | None:
        found = (each for each in self.screen_stack if isinstance(each, PreflightScreen))
        return next((each for each in found if each.checked and not each.is_simulated), None)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action != "safe":
            return True
        shown = self._run_screen()
        is_offered = shown and shown.check_action("safe", ())
        return bool(is_offered or self._starting or self.home.running or self._real_preflight())

    @work
    async def action_safe(self) -> None:
        """The run on show comes first, unless it is over and done with and another is going on."""
        while self._starting:  # its process has the instruments, but takes no request yet
            await asyncio.sleep(POLL_SECONDS)
        shown = self._run_screen()
        if shown and shown.may_be_live:
            shown.action_safe()
            return
        running = await self.home.attempt(self.running_runs) or []
        if len(running) == 1:
            await self.ask_for_safety(running[0])
            self.open_run(running[0])
        elif running:
            self.tell("Several runs are going on. Open the one that you mean, and press s.")
        elif target := shown or self._real_preflight():
            target.action_safe()
        else:
            self.tell("No run is going on.")

    async def ask_for_safety(self, run_id: int) -> bool:
        """False if the run has no process to ask."""
        db = self._opened()

        def ask() -> bool:
            who = self.who_at(StoredRun(db, run_id).header)
            return send(db, run_id, Request("safe", who, "the safe key"))

        return bool(await self.home.attempt(ask))

    def who_at(self, run: Header) -> str:
        """Whoever gave a name on this screen. After attaching again, that is the run's operator."""
        return self.choices.who or run.operator or self.user
