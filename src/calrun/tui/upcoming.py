"""The tabs of what is to come: the queue, and what falls due."""

from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Static

from calrun.register import due
from calrun.register.queries import Due
from calrun.store import queue
from calrun.store.database import Database
from calrun.tui.lists import ListPane
from calrun.tui.logic.launcher import launch_queue
from calrun.tui.look import (
    BAD,
    STATUS_STYLES,
    WARN,
    line,
    local,
    number,
    shortened,
)
from calrun.tui.widgets import Grid

_DUE_DAYS = 60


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
