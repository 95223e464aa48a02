"""The Start tab: the folder's jobs, the demo and the templates."""

from pathlib import Path
from typing import ClassVar, cast

from rich.syntax import Syntax
from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.widgets import OptionList, Static, TabPane
from textual.widgets.option_list import Option

from calrun.text import printable
from calrun.tui.bench import BenchScreen
from calrun.tui.dialogues import Ask, Options
from calrun.tui.logic.bench_form import BenchForm
from calrun.tui.logic.choices import Choice, jobs_in, next_item, templates
from calrun.tui.logic.job_form import unused_name
from calrun.tui.look import FAINT, VIOLET, line, words
from calrun.tui.page import Page
from calrun.tui.preflight import PreflightScreen

_DEMO = Choice(
    "demo",
    "Two barometers on the simulated bench",
    "# A whole calibration in a few minutes. It touches no instrument.",
)
_PREVIEW_CHARACTERS = 6000


class Pane(TabPane):
    @property
    def page(self) -> Page:
        return cast(Page, self.screen)


class StartPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("o", "open", "Open a file"),
        Binding("m", "screen.mode", "Real or simulated"),
    ]

    def __init__(self) -> None:
        super().__init__("1 Start", id="start")
        self.listed: list[Choice | None] = []

    def compose(self) -> ComposeResult:
        options = Options(id="jobs", classes="panel")
        options.border_title = "What shall be calibrated?"
        yield options
        with VerticalScroll(id="preview", classes="panel", can_focus=False):
            yield Static()

    @work(exclusive=True)
    async def reload(self) -> None:
        database = self.page.calrun.database
        found = await self.page.attempt(
            lambda: (list(next_item(database())), list(jobs_in(Path())), list(templates()))
        )
        last, jobs, blanks = found or ([], [], [])
        groups = {
            "The next item, by the last method": last,
            "Jobs in this folder": jobs,
            "Try it": [_DEMO],
            "New job from a template": blanks,
        }
        listed: list[Choice | None] = []
        rows = []
        width = min(max(len(choice.name) for choice in (*last, *jobs, _DEMO, *blanks)), 30)
        for heading, group in groups.items():
            if group:
                listed += [None, *group]
                rows.append(Option(Text(heading, f"bold {VIOLET}"), disabled=True))
                for choice in group:
                    name = line(f"  {choice.name:<{width}}  ")
                    rows.append(Option(name + line(choice.title, FAINT)))
        if listed != self.listed:
            self.listed = listed
            self.query_one(OptionList).set_options(rows).highlighted = 1

    def on_option_list_option_highlighted(self, event: OptionList.OptionHighlighted) -> None:
        choice = self.listed[event.option_index]
        assert choice
        preview = self.query_one("#preview")
        preview.border_title = line(choice.name)
        text = printable(choice.text[:_PREVIEW_CHARACTERS])
        preview.query_one(Static).update(
            Syntax(text, "toml", theme="github-dark", background_color="#14181f")
            if self.screen.has_class("wide") and choice is not _DEMO
            else words(choice.about or choice.title, FAINT)
        )

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        choice = self.listed[event.option_index]
        if choice is _DEMO:
            self.app.push_screen(PreflightScreen(None))
        elif choice and choice.path:
            self.page.calrun.open_job(choice.path, is_next=choice.is_next)
        elif choice:
            form = BenchForm(choice.text, unused_name(choice.name, ".toml"))
            self.app.push_screen(BenchScreen(form, is_new=True))

    @work(exclusive=True, group="open")
    async def action_open(self) -> None:
        asked = Ask("Open a job file", "", {"File": ""}, required=["File"], verb="Open")
        if typed := await self.app.push_screen_wait(asked):
            self.page.calrun.open_job(Path(typed[0].strip('"')))
