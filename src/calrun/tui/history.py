"""The tabs that list what the database holds: runs, the queue, and the standards that fall due."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar, Generic, TypeVar

from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Input, Static

from calrun.errors import CalrunError, InputError
from calrun.register import due
from calrun.register.queries import Due
from calrun.store import queue
from calrun.store.database import Database
from calrun.store.runs import Summary
from calrun.tui.dialogues import Ask, field
from calrun.tui.logic.choices import search_runs
from calrun.tui.logic.launcher import launch_queue, watchable_speed
from calrun.tui.look import BAD, FAINT, STATUS_STYLES, WARN, line, local, number, sentence, words
from calrun.tui.start import Pane
from calrun.tui.widgets import Grid
from calrun.units import parse_number

T = TypeVar("T")
_DUE_DAYS = 60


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
        grid.show(self.headings, [self.row(item) for item in found], self.flexible)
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


class RunsPane(ListPane[Summary]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("slash", "search", "Search", key_display="/"),
        Binding("r", "resume", "Resume"),
        Binding("p", "replay", "Replay"),
        Binding("a", "attach", "Attach"),
        Binding("escape,down", "leave_search", show=False),
    ]
    headings = ("Run", "Started", "Status", "Bench", "Operator", "Title")
    flexible = 5
    when_empty = "No run is found. Press 1 to start one."

    def __init__(self) -> None:
        super().__init__("2 Runs", id="runs")
        self._words = ""

    def compose(self) -> ComposeResult:
        yield field(placeholder="/ Search by title, operator, customer, serial, status or date")
        yield from super().compose()

    def find(self, db: Database) -> Sequence[Summary]:
        return search_runs(db, self._words)

    def row(self, item: Summary) -> list[Text]:
        operator = line(item.operator)
        operator.truncate(24 if self.screen.has_class("wide") else 10, overflow="ellipsis")
        return [
            number(str(item.id)),
            line(local(item.started, "%Y-%m-%d %H:%M")),
            line(item.state, STATUS_STYLES[item.status]),
            line("SIMULATED", WARN) if item.simulated else line("real"),
            operator,
            line(item.title or item.job_name),
        ]

    def remark(self) -> str:
        run = self.chosen
        return " · ".join(filter(None, (run.title, run.job_name))) if run else ""

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        status = self.chosen.status if self.chosen else "running"
        return {
            "resume": status not in ("running", "complete"),
            "replay": status != "running",
            "attach": status == "complete",
        }.get(action, True)

    def action_search(self) -> None:
        self.query_one(Input).focus()

    def action_leave_search(self) -> None:
        self.query_one(Grid).focus()

    def on_input_changed(self, event: Input.Changed) -> None:
        self._words = event.value
        self.reload()

    def on_input_submitted(self) -> None:
        self.action_leave_search()

    def on_data_table_row_selected(self) -> None:
        if (run := self.chosen) and run.status == "complete":
            self.page.calrun.open_results(run.id)
        elif run:
            self.page.calrun.open_run(run.id)

    def action_resume(self) -> None:
        if self.chosen:
            self.page.calrun.resume(self.chosen.id)

    @work(exclusive=True, group="attach")
    async def action_attach(self) -> None:
        from calrun.importing.loggers.attaching import attach
        from calrun.importing.loggers.joining import LogOptions

        if (run := self.chosen) is None or (db := self.page.calrun.database()) is None:
            return
        text = "Where are the loggers' files? Fit clocks takes a wrong clock from the steps."
        fields = {"Folder": "", "Fit clocks": "no"}
        asked = Ask(f"Attach to run {run.id}", text, fields, required=["Folder"], verb="Attach")
        if not (typed := await self.app.push_screen_wait(asked)):
            return
        chosen = LogOptions(fit_clocks=typed[1].casefold() in ("y", "yes"))
        folder = Path(typed[0].strip('"')).expanduser()
        try:
            found = await asyncio.to_thread(attach, db, run.id, [folder], chosen)
        except CalrunError as error:
            self.page.refuse(error)
            return
        lost = [f"{log.instrument}: {log.problem}." for log in found.logs if log.problem]
        shifted = [log.instrument for log in found.logs if log.clock == "estimated"]
        said = [f"Files used: {len(found.logs) - len(lost)}.", *lost, *found.notes]
        said += [f"Clocks taken from the steps: {', '.join(shifted)}."] * bool(shifted)
        (self.page.refuse if lost or found.notes else self.page.tell)(" ".join(said))
        if found.logs:
            self.page.calrun.open_results(run.id)

    @work(exclusive=True, group="replay")
    async def action_replay(self) -> None:
        if (run := self.chosen) is None:
            return
        usual = watchable_speed((run.ended or run.started + 3600) - run.started)
        text = "How many times faster than it happened? No instrument is touched."
        asked = Ask(f"Replay run {run.id}", text, {"Speed": f"{usual:g}"}, verb="Replay")
        if typed := await self.app.push_screen_wait(asked):
            try:
                if not (speed := parse_number(typed[0])) > 0:
                    raise InputError("the speed must be above 0")
            except InputError as error:
                self.page.refuse(f"{error}. Type a speed such as 20.")
                return
            self.page.calrun.replay(run.id, speed)


class QueuePane(ListPane[queue.QueueItem]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("u", "move(-1)", "Up"),
        Binding("d", "move(1)", "Down"),
        Binding("x", "remove", "Remove"),
        Binding("g", "go", "Start"),
    ]
    headings = ("Place", "State", "Not before", "Run", "Title")
    flexible = 4
    when_empty = "The queue is empty. `calrun queue add JOB` puts a job in it."

    def __init__(self) -> None:
        super().__init__("3 Queue", id="queue")
        self._is_going = False

    def find(self, db: Database) -> Sequence[queue.QueueItem]:
        self._is_going = queue.is_running(db)
        return queue.list_queue(db)

    def row(self, item: queue.QueueItem) -> list[Text]:
        return [
            number(str(item.position)),
            line(item.state, STATUS_STYLES.get(item.state, "")),
            line(local(item.not_before, "%a %d %b %H:%M") if item.not_before else ""),
            number(str(item.run_id or "")),
            line(item.title or item.job_name),
        ]

    def remark(self) -> str:
        state = "The queue is running." if self._is_going else "The queue is not running."
        return f"{state} {self.chosen.message or self.chosen.job_name}" if self.chosen else state

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        has_work = any(item.state in queue.UNFINISHED for item in self.items)
        return {
            "move": bool(self.chosen and self.chosen.state in queue.TO_COME),
            "remove": bool(self.chosen and self.chosen.state != "running"),
            "go": has_work and not self._is_going,
        }.get(action, True)

    def on_data_table_row_selected(self) -> None:
        if self.chosen and self.chosen.run_id:
            self.page.calrun.open_run(self.chosen.run_id)
        else:
            self.page.tell("This job has not begun, so it has no run to open.")

    async def action_move(self, way: int) -> None:
        if (item := self.chosen) and (db := self.page.calrun.database()):
            await self.page.attempt(queue.move, db, item.id, item.position + way)
            await self.reload(item.id).wait()

    @work(exclusive=True, group="ask")
    async def action_remove(self) -> None:
        if (item := self.chosen) and (db := self.page.calrun.database()):
            question = f"Take “{item.title or item.job_name}” off the queue?"
            if await self.page.confirm("Remove", question, "danger"):
                await self.page.attempt(queue.remove, db, item.id)
                self.reload()

    @work(exclusive=True, group="ask")
    async def action_go(self) -> None:
        question = "Each job runs on the bench that it was queued for, real or simulated. Start?"
        if await self.page.confirm("Start the queue", question) and (
            launched := await self.page.attempt(launch_queue, self.page.choices.db)
        ):
            self.page.tell("The queue is starting.")
            self.page.calrun.await_queue(launched)


class DuePane(ListPane[Due]):
    headings = ("Standard", "Valid until", "Days left", "Certificate", "Description")
    flexible = 4
    when_empty = f"No standard in the register falls due in the next {_DUE_DAYS} days."

    def __init__(self) -> None:
        super().__init__("4 Due", id="due")

    def compose(self) -> ComposeResult:
        yield Grid(classes="panel")
        yield Static(classes="remark")

    def find(self, db: Database) -> Sequence[Due]:
        return due(db, within_days=_DUE_DAYS)

    def remark(self) -> str:
        return f"Standards whose certificates have expired, or will within {_DUE_DAYS} days."

    def row(self, item: Due) -> list[Text]:
        is_out, state = item.days_left < 0, "OUT OF TOL." if item.out_of_tolerance else "EXPIRED"
        state = "OVERDUE" if item.is_check else state
        return [
            line(item.id),
            line("" if item.out_of_tolerance else item.valid_until),
            number(state, f"bold {BAD}") if is_out else number(str(item.days_left), WARN),
            line("its check" if item.is_check else item.certificate),
            line(item.description),
        ]
