"""The tabs that list what the database holds: runs, the queue, and what falls due."""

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
from calrun.reports.run_list import Particulars, RunList
from calrun.store import queue
from calrun.store.database import Database
from calrun.store.runs import Summary
from calrun.tui.dialogues import Ask, field
from calrun.tui.logic.choices import search_runs
from calrun.tui.logic.launcher import launch_queue, watchable_speed
from calrun.tui.look import (
    BAD,
    FAINT,
    STATUS_STYLES,
    WARN,
    line,
    local,
    number,
    sentence,
    shortened,
    verdict_mark,
    words,
)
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


class RunsPane(ListPane[Summary]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("slash", "search", "Search", key_display="/"),
        Binding("r", "resume", "Resume"),
        Binding("p", "replay", "Replay"),
        Binding("a", "attach", "Attach"),
        Binding("escape,down", "leave_search", show=False),
    ]
    when_empty = "No run is found. Press 1 to start one."

    def __init__(self) -> None:
        super().__init__("2 Runs", id="runs")
        self._words = ""
        self._list: RunList | None = None
        self._about: dict[int, Particulars] = {}

    def compose(self) -> ComposeResult:
        yield field(
            placeholder="/ Search by customer, serial, certificate, title, operator or date"
        )
        yield from super().compose()

    def find(self, db: Database) -> Sequence[Summary]:
        self._list = self._list or RunList(db)
        issued = self._list.issued() if self._words.strip() else {}

        def on_certificates(run: Summary) -> str:
            own = ((each.customer, x) for each in issued.get(run.uuid, ()) for x in each.items)
            return " ".join(
                f"{who} {x.serial or ''} {x.id or ''} {x.certificate}" for who, x in own
            )

        found = search_runs(db, self._words, issued=on_certificates)
        self._about = self._about | self._list.particulars(found)
        return found

    def columns(self) -> tuple[Sequence[str], int]:
        headings = ["Run", "Started", "Customer", "Serial", "Verdict", "Issued"]
        headings += ["Operator"] * self.screen.has_class("wide")
        return [*headings, "Title"], len(headings)

    def row(self, item: Summary) -> list[Text]:
        about, is_wide = self._about[item.id], self.screen.has_class("wide")
        serial, more = about.serials
        outcome = line(item.state, STATUS_STYLES[item.status])
        if item.status == "complete" and about.verdict:
            style = verdict_mark(about.verdict).style
            outcome = line(about.outcome.replace("conditional", "cond."), str(style))
        issued, count = sum(bool(each.certificate) for each in about.items), len(about.items)
        title = line(item.title or item.job_name)
        return [
            number(str(item.id)),
            line(local(item.started, "%Y-%m-%d %H:%M" if is_wide else "%Y-%m-%d")),
            shortened(line(about.customer), 24 if is_wide else 13),
            shortened(line(serial), (20 if is_wide else 12) - len(more)) + line(more, FAINT),
            shortened(outcome, 16 if is_wide else 11),
            line("" if not issued else "yes" if issued == count else f"{issued}/{count}"),
            *[shortened(line(item.operator), 16)] * is_wide,
            line("SIM ", WARN) + title if item.simulated else title,
        ]

    def remark(self) -> str:
        if (run := self.chosen) is None:
            return ""
        about = self._about[run.id]
        items = (
            " ".join(filter(None, (x.serial or x.id or x.name, x.verdict, x.certificate)))
            for x in about.items
        )
        began = f"{local(run.started)}, {run.operator}"
        first = ("SIMULATED" * run.simulated, run.title or run.job_name, began, run.state)
        lines = (first, (about.customer, *items))
        return "\n".join(" · ".join(filter(None, parts)) for parts in lines)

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
    headings = ("ID or serial", "Customer", "Due", "Days left", "Description")
    flexible = 4
    when_empty = f"No standard, and no customer's item, falls due in the next {_DUE_DAYS} days."

    def __init__(self) -> None:
        super().__init__("4 Due", id="due")

    def compose(self) -> ComposeResult:
        yield Grid(classes="panel")
        yield Static(classes="remark")

    def find(self, db: Database) -> Sequence[Due]:
        return due(db, within_days=_DUE_DAYS)

    def remark(self) -> str:
        said = f"Standards and customers' items that are overdue, or due within {_DUE_DAYS} days."
        if (item := self.chosen) is None:
            return said
        serial = item.serial and f"serial {item.serial}"
        parts = (item.id, serial, item.customer, f"certificate {item.certificate}")
        return " · ".join(filter(None, parts)) + f"\n{said}"

    def row(self, item: Due) -> list[Text]:
        is_out, state = item.days_left < 0, "OUT OF TOL." if item.out_of_tolerance else "OVERDUE"
        return [
            shortened(line(item.id or item.serial), 16),
            shortened(line(item.customer), 24 if self.screen.has_class("wide") else 14),
            line("" if item.out_of_tolerance else item.valid_until),
            number(state, f"bold {BAD}") if is_out else number(str(item.days_left), WARN),
            line("Its check. " * item.is_check + item.description),
        ]
