"""The tab of past runs."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Input

from calrun.errors import CalrunError, InputError
from calrun.reports.run_list import Particulars, RunList
from calrun.store.database import Database
from calrun.store.runs import Summary
from calrun.tui.dialogues import Ask, field
from calrun.tui.lists import ListPane
from calrun.tui.logic.choices import search_runs
from calrun.tui.logic.launcher import watchable_speed
from calrun.tui.look import (
    FAINT,
    STATUS_STYLES,
    WARN,
    line,
    local,
    number,
    shortened,
    verdict_mark,
)
from calrun.tui.widgets import Grid
from calrun.units import parse_number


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
