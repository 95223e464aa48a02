"""A run's results: each item's errors and review, a point's budget, and its certificate."""

import asyncio
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from rich.console import Group, RenderableType
from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, VerticalScroll
from textual.content import Content
from textual.widgets import Static, Tab, Tabs

from calrun.reports.result import (
    budget_of,
    cells_of,
    run_notes,
    sign_of,
    stated,
    table_notes,
    uuc_spelt_out,
)
from calrun.results.columns import columns_of
from calrun.results.point import BudgetLine
from calrun.results.result import Result
from calrun.results.rounding import in_decades
from calrun.results.table import ResultTable
from calrun.store.database import Database
from calrun.store.runs import StoredRun
from calrun.tui import plots
from calrun.tui.dialogues import Ask, Choose, Message
from calrun.tui.issuing import Clerk, finding_line
from calrun.tui.logic.job_form import unused_name
from calrun.tui.look import (
    BAD,
    BLUE,
    FAINT,
    STATUS_STYLES,
    WARN,
    line,
    number,
    sentence,
    verdict_mark,
    words,
)
from calrun.tui.page import BACK, HELP, ZOOM, Page
from calrun.tui.standing import changes_in, headline
from calrun.tui.widgets import Drawn, Grid, KeyBar, TitleBar, badge, entitle, simulated_badge

if TYPE_CHECKING:
    from calrun.certificates.standing import Standing

_LEGEND = Text.assemble(("● ±U ", BLUE), ("⠒⠒ tolerance", BAD))


def _grid(
    table: ResultTable, changes: Mapping[float, Text], room: int
) -> tuple[list[str], list[list[Text]]]:
    """The verdict follows the results. With a change, both follow U, so that they are in view."""
    whole = table.range
    U = max(whole.U, *(point.stated_U for point in table.points)) if whole else 0.0
    columns, usual = columns_of(table), table.shown[0]
    U *= 10.0 ** in_decades(table.unit, next((c.unit for c in columns if c.key == "U"), ""))[1]
    of_range = {"point": "range", "U": stated(U), "k": f"{whole.k:.2f}"} if whole else {}
    cells = [
        [number(text, "bold" * (column.key == table.figure)) for text in cells_of(column)]
        + [number(of_range.get(column.key, ""), FAINT)] * bool(whole)
        for column in columns
    ]
    headings = [c.heading + f", {c.unit}" * (c.unit not in ("", usual)) for c in columns]
    place = sum(column.panel == "results" for column in columns)
    verdicts = [point.verdict for point in table.points] + [table.verdict] * bool(whole)
    headings.insert(place, "Verdict")
    cells.insert(place, [verdict_mark(each) for each in verdicts])
    if changes:
        own = [changes.get(point.point, number("")) for point in table.points]
        after = 1 + [column.key for column in columns].index("U")
        headings.insert(after, headings.pop(place))
        cells.insert(after, cells.pop(place))
        headings.insert(after + 1, "Change")
        cells.insert(after + 1, own + [number("")] * bool(whole))
    _keep_whole(headings, cells, room)
    return headings, [list(row) for row in zip(*cells, strict=True)]


def _keep_whole(headings: list[str], columns: Sequence[Sequence[Text]], room: int) -> None:
    """A number that the edge cuts short reads as another, so its column is moved past the edge."""
    for index, column in enumerate(columns):
        width = max([len(headings[index]), *(cell.cell_len for cell in column)])
        if 0 < room <= width:
            headings[index] = headings[index].rjust(width + room)
        room -= width + 2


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
        parts: list[RenderableType] = [*uuc_spelt_out(rows), plots.pareto(rows, width)]
        if width >= 70:
            parts += [Text(), budget_of(rows)]
        self.update(Group(*parts))


class ResultsScreen(Page):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("i", "issue", "Issue"),
        Binding("a", "issue_all", "Issue all"),
        Binding("b", "label", "Label"),
        Binding("n", "next_item", "Next item"),
        Binding("c", "draft", "Draft"),
        Binding("c", "certificate", "Certificate"),
        Binding("i", "replace", "Replace"),
        Binding("f", "findings", "Review"),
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
        self._standings: dict[str, Standing] = {}
        self._trouble, self._is_issuing = "", False
        self._reviewed = asyncio.Event()

    def compose(self) -> ComposeResult:
        yield TitleBar()
        if self._results:
            tabs = Tabs(*(self._tab(index) for index in range(len(self._results))))
            tabs.can_focus, tabs.display = False, len(self._results) > 1
            yield tabs
            yield Static(id="standing")
        with Container(id="results", classes="" if self._results else "study"):
            if self._results:
                yield Grid(id="table", classes="panel")
                yield Drawn(id="plot", classes="panel", focusable=True)
                with VerticalScroll(id="budget", classes="panel"):
                    yield BudgetPanel()
            with VerticalScroll(id="notes", classes="panel") as notes:
                notes.border_title = "Review and notes" if self._results else "Notes"
                yield Static(_notes(self.run, []), id="said")
        yield KeyBar()

    def _tab(self, index: int) -> Tab:
        result = self._results[index]
        is_alone = all(other.uuc == result.uuc for other in self._results)
        parts = list(filter(None, (result.uuc, result.series)))
        name = parts[-1] if is_alone and index else ", ".join(parts)
        label = Text.assemble(line(name), " ", verdict_mark(result.verdict)[:1])
        return Tab(Content.from_rich_text(label), id=f"result-{index}")

    def on_mount(self) -> None:
        run = self.run
        status = run.status.upper() if run.status == "complete" else "UNFINISHED"
        badges = [simulated_badge()] * run.simulated
        badges.append(badge(status, STATUS_STYLES["complete"] if status == "COMPLETE" else WARN))
        self.set_class(run.simulated, "simulated")
        title = f"Results of run {run.id}: {run.title or run.job}"
        self.query_one(TitleBar).say(title, *badges)
        self._review()

    @work(exclusive=True, group="review")
    async def _review(self) -> None:
        """A faulty laboratory file must not keep the results from view."""
        if not self._results:
            return
        try:
            self._standings = await asyncio.to_thread(_standings_of, self._db, self.run)
            self._trouble = ""
        except Exception as error:
            self._trouble = f"The run could not be reviewed: {sentence(error)}"
        self._reviewed.set()
        self._draw()
        self.refresh_bindings()

    @property
    def _item(self) -> str:
        return self._results[self._index].uuc

    def _unissued(self) -> list[str]:
        return [
            name
            for name, standing in self._standings.items()
            if not standing.number and any(table.points for table in self.run.tables_of(name))
        ]

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        count, is_complete = len(self._results), self.run.status == "complete"
        standing = self._standings.get(self._item) if count else None
        is_issued = bool(standing and standing.number)
        return {
            "issue": count > 0 and is_complete and not is_issued,
            "replace": is_issued,
            "issue_all": is_complete and len(self._unissued()) > 1,
            "label": is_issued,
            "draft": count > 0 and not is_issued,
            "certificate": is_issued,
            "findings": count > 0,
            "turn": count > 1,
        }.get(action, True)

    def on_resize(self) -> None:
        if self._results:
            self.call_after_refresh(self._draw)

    def action_zoom(self) -> None:
        super().action_zoom()
        self.on_resize()

    def action_turn(self, way: int) -> None:
        self.query_one(Tabs).active = f"result-{(self._index + way) % len(self._results)}"

    def on_tabs_tab_activated(self, event: Tabs.TabActivated) -> None:
        self._index = int(str(event.tab.id).removeprefix("result-"))
        self._draw()
        self.refresh_bindings()

    def _draw(self) -> None:
        if not self.query(KeyBar):  # it is being taken down
            return
        result, grid = self._results[self._index], self.query_one(Grid)
        standing = self._standings.get(result.uuc)
        grid.show(*_grid(result, changes_in(result, standing), grid.size.width - 1))
        entitle(grid, f"{result.form.capitalize()}s, {result.shown[0]}", sign_of(result))
        said = words(self._trouble, BAD) or words("The review is going on.", FAINT)
        said = headline(self.run, result, standing) if standing else said
        self.query_one("#standing", Static).update(said)
        self.query_one("#said", Static).update(self._all_notes())
        self.on_data_table_row_highlighted()

    def _all_notes(self) -> Text:
        standing = self._standings.get(self._item)
        found = map(finding_line, standing.findings if standing else ())
        return Text("\n").join([*found, _notes(self.run, [self._results[self._index]])])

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

    def action_next_item(self) -> None:
        if self.run.id:
            self.calrun.next_item(self.run.id)

    def action_log(self) -> None:
        self.calrun.open_run(self.run.id or 0)

    def action_findings(self) -> None:
        self.app.push_screen(Message(f"Review and notes: {self._item}", self._all_notes(), "help"))

    def action_issue(self) -> None:
        self._issue([self._item])

    def action_issue_all(self) -> None:
        self._issue(self._unissued())

    def action_replace(self) -> None:
        self._issue([self._item])

    def _issue(self, names: Sequence[str]) -> None:
        if not self._is_issuing:
            self._is_issuing = True
            self.app.run_worker(self._attend_issue(names))

    async def _attend_issue(self, names: Sequence[str]) -> None:
        try:
            await self._reviewed.wait()
            await Clerk(self, self._db, self.run.id or 0).issue(names, self._standings)
        except Exception as error:  # whatever it is, the operator keeps the screen
            self.refuse(error)
        finally:
            self._is_issuing = False
        if self.is_attached:
            self._reviewed.clear()
            self._review()

    @work(exclusive=True, group="label")
    async def action_label(self) -> None:
        names = [self._item]
        valid = [name for name, each in self._standings.items() if each.number and not each.void]
        if len(valid) > 1:
            options = [f"That of {self._item}", f"All {len(valid)}, a page each"]
            chosen = await self.app.push_screen_wait(Choose("Which labels?", options))
            if chosen is None:
                return
            names = valid if chosen else names
        if written := await self.attempt(_write_labels, self._db, self.run, names):
            self.tell(f"Wrote {written}")

    def action_draft(self) -> None:
        self.action_certificate()

    @work(exclusive=True)
    async def action_certificate(self) -> None:
        await self._reviewed.wait()
        item, standing = self._item, self._standings.get(self._item)
        number = standing.number if standing else ""
        stem = re.sub(r"[^\w-]+", "-", number or f"draft-run-{self.run.id}-{item}")
        text = "The file's ending chooses the form: .pdf, .html, .xml or .xlsx."
        typed = await self.app.push_screen_wait(
            Ask(
                f"Certificate {number}" if number else f"Draft for {item}",
                text if number else f"A draft has no number, and is not valid. {text}",
                {"File": str(unused_name(stem, ".pdf"))},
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
        if written := await self.attempt(self._write, path, item):
            void = f" It was {standing.void}." if standing and standing.void else ""
            self.tell(f"Wrote {written}" + (f".{void}" if number else ", a DRAFT."))

    def _write(self, path: Path, uuc: str) -> Path:
        from calrun.certificates import write_certificate

        return write_certificate(self._db, self.run.id or 0, path, uuc=uuc)


def _standings_of(db: Database, run: Result) -> dict[str, "Standing"]:
    from calrun.certificates.draft import Analysed
    from calrun.certificates.standing import standings_of

    return standings_of(Analysed(StoredRun(db, run.id or 0), run))


def _write_labels(db: Database, run: Result, names: Sequence[str]) -> Path:
    from calrun.tui.logic.issuing import write_labels

    return write_labels(db, run.id or 0, names)
