"""A run's results: each item's errors, their plot with U, a point's budget, the certificate."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from rich.console import Group, RenderableType
from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, VerticalScroll
from textual.content import Content
from textual.widgets import Static, Tab, Tabs

from calrun.reports.result import budget_of, cells_of, run_notes, sign_of, stated, table_notes
from calrun.results.columns import columns_of
from calrun.results.point import BudgetLine
from calrun.results.result import Result
from calrun.results.table import ResultTable
from calrun.store.database import Database
from calrun.text import printable
from calrun.tui import plots
from calrun.tui.dialogues import Ask
from calrun.tui.logic.job_form import unused_name
from calrun.tui.look import BAD, BLUE, FAINT, GOOD, STATUS_STYLES, WARN, line, number
from calrun.tui.page import BACK, HELP, ZOOM, Page
from calrun.tui.widgets import Drawn, Grid, KeyBar, TitleBar, badge, entitle, simulated_badge

_LEGEND = Text.assemble(("● ±U ", BLUE), ("⠒⠒ tolerance", BAD))


def _verdict(verdict: str | None) -> Text:
    sign, style = {"pass": ("✓", GOOD), "fail": ("✗", BAD)}.get(verdict or "", ("?", WARN))
    return line(f"{sign} {verdict}", style) if verdict else line("–", FAINT)


def _grid(table: ResultTable) -> tuple[list[str], list[list[Text]]]:
    """The verdict follows the results, and the further panels follow it."""
    whole = table.range
    U = max(whole.U, *(point.stated_U for point in table.points)) if whole else 0.0
    of_range = {"point": "range", "U": stated(U), "k": f"{whole.k:.2f}"} if whole else {}
    columns = columns_of(table)
    cells = [
        [number(text, "bold" * (column.key == table.figure)) for text in cells_of(column)]
        + [number(of_range.get(column.key, ""), FAINT)] * bool(whole)
        for column in columns
    ]
    headings = [column.heading for column in columns]
    place = sum(column.panel == "results" for column in columns)
    verdicts = [point.verdict for point in table.points] + [table.verdict] * bool(whole)
    headings.insert(place, "Verdict")
    cells.insert(place, [_verdict(each) for each in verdicts])
    return headings, [list(row) for row in zip(*cells, strict=True)]


def _notes(run: Result, tables: Sequence[ResultTable]) -> Text:
    """What `calrun show` says beside its tables: first of this item, then of the run."""
    return Text("\n").join([*(note for t in tables for note in table_notes(t)), *run_notes(run)])


class BudgetPanel(Static):
    def show(self, budget: Sequence[BudgetLine]) -> None:
        self._budget = sorted(budget, key=lambda row: -abs(row.contribution or 0.0))
        self.on_resize()

    def on_resize(self) -> None:
        rows, width = getattr(self, "_budget", None), self.size.width
        if not (rows and width):
            self.update("")
            return
        parts: list[RenderableType] = [plots.pareto(rows, width)]
        if width >= 70:
            parts += [Text(), budget_of(rows)]
        self.update(Group(*parts))


class ResultsScreen(Page):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("c", "certificate", "Certificate"),
        Binding("right", "turn(1)", "Item", key_display="← →", priority=True),
        Binding("left", "turn(-1)", show=False, priority=True),
        Binding("l", "log", "Run view"),
        ZOOM,
        BACK,
        HELP,
    ]
    AUTO_FOCUS = "#table, #notes"
    topic = "Results"

    def __init__(self, db: Database, run: Result) -> None:
        super().__init__()
        self._db, self.run, self._index = db, run, 0
        self._results = run.tables

    def compose(self) -> ComposeResult:
        yield TitleBar()
        if self._results:
            tabs = Tabs(*(self._tab(index) for index in range(len(self._results))))
            tabs.can_focus = False
            yield tabs
        with Container(id="results", classes="" if self._results else "study"):
            if self._results:
                yield Grid(id="table", classes="panel")
                yield Drawn(id="plot", classes="panel", focusable=True)
                with VerticalScroll(id="budget", classes="panel"):
                    yield BudgetPanel()
            with VerticalScroll(id="notes", classes="panel") as notes:
                notes.border_title = "Notes"
                yield Static(id="findings")
                yield Static(_notes(self.run, []), id="said")
        yield KeyBar()

    def _tab(self, index: int) -> Tab:
        result = self._results[index]
        is_alone = all(other.uuc == result.uuc for other in self._results)
        parts = list(filter(None, (result.uuc, result.series)))
        name = parts[-1] if is_alone and index else ", ".join(parts)
        label = Text.assemble(line(name), " ", _verdict(result.verdict)[:1])
        return Tab(Content.from_rich_text(label), id=f"result-{index}")

    def on_mount(self) -> None:
        run = self.run
        status = run.status.upper() if run.status == "complete" else "UNFINISHED"
        badges = [simulated_badge()] * run.simulated
        badges.append(badge(status, STATUS_STYLES["complete"] if status == "COMPLETE" else WARN))
        self.set_class(run.simulated, "simulated")
        title = f"Results of run {run.id}: {run.title or run.job}"
        self.query_one(TitleBar).say(title, *badges)
        self.query_one("#findings").display = False
        self._review()

    @work(group="review")
    async def _review(self) -> None:
        from calrun.certificates.review import review_lines

        if lines := await self.attempt(review_lines, self._db, self.run.id or 0):
            shown = self.query_one("#findings", Static)
            shown.update(Text(printable("\n".join(lines)), WARN))
            shown.display = True

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        count = len(self._results)
        return {"certificate": count > 0, "turn": count > 1}.get(action, True)

    def action_turn(self, way: int) -> None:
        self.query_one(Tabs).active = f"result-{(self._index + way) % len(self._results)}"

    def on_tabs_tab_activated(self, event: Tabs.TabActivated) -> None:
        self._index = int(str(event.tab.id).removeprefix("result-"))
        result, grid = self._results[self._index], self.query_one(Grid)
        grid.show(*_grid(result))
        entitle(grid, f"{result.form.capitalize()}s, {result.unit}", sign_of(result))
        self.query_one("#said", Static).update(_notes(self.run, [result]))
        self.on_data_table_row_highlighted()

    def on_data_table_row_highlighted(self) -> None:
        result, row = self._results[self._index], max(self.query_one(Grid).cursor_row, 0)
        points, unit = result.points, result.unit
        plot = self.query_one("#plot", Drawn)
        entitle(plot, f"{result.figure.capitalize()}, {unit}", _LEGEND)
        plot.show(lambda w, h: plots.result_plot(result, row, w, h))
        chosen = points[row] if row < len(points) else result.range
        where = f"at {points[row].point:g} {unit}" if row < len(points) else "of the range"
        total = f"U = {stated(chosen.U)} {unit}, k = {chosen.k:.2f}" if chosen else ""
        entitle(self.query_one("#budget"), f"Budget {where}", total)
        self.query_one(BudgetPanel).show(chosen.budget if chosen else [])

    def action_log(self) -> None:
        self.calrun.open_run(self.run.id or 0)

    @work(exclusive=True)
    async def action_certificate(self) -> None:
        uuc, run_id = self._results[self._index].uuc, self.run.id or 0
        usual = unused_name(f"run-{run_id}-" + re.sub(r"[^\w-]+", "-", uuc), ".pdf")
        typed = await self.app.push_screen_wait(
            Ask(
                f"Certificate of {uuc}",
                "Its ending chooses the form: .pdf, .html, .xml or .xlsx.",
                {"File": str(usual)},
                required=["File"],
                verb="Write",
            )
        )
        if typed is None:
            return
        path = Path(typed[0])
        if await self.attempt(path.exists) and not await self.confirm(
            "Replace the file?", f"{path} exists already. Replace it?", "danger"
        ):
            return
        self.tell(f"Writing {path}")
        if written := await self.attempt(self._write, path, uuc):
            self.tell(f"Wrote {written}")

    def _write(self, path: Path, uuc: str) -> Path:
        from calrun.certificates import write_certificate

        return write_certificate(self._db, self.run.id or 0, path, uuc=uuc)
