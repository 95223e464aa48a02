"""The pre-flight: who answers, the certificates' dates, the plan, and when it should end."""

import asyncio
import time
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.widgets import Static

from calrun.errors import Mistake
from calrun.jobs import Instrument
from calrun.jobs.instrument_tables import InstrumentTable
from calrun.jobs.items import details_of
from calrun.jobs.jobfile import ORDER
from calrun.jobs.orders import Order
from calrun.reports.result import duration
from calrun.runner import Checked, RunOptions
from calrun.runner.bench_checks import Answer
from calrun.tui import plots
from calrun.tui.bench import BenchScreen
from calrun.tui.dialogues import Ask, Message
from calrun.tui.logic.editor import place_of
from calrun.tui.logic.launcher import launch_run, make_safe_by, watchable_speed
from calrun.tui.logic.preflight import call_roll, certificates_in_force, check, example_lines
from calrun.tui.look import BAD, FAINT, GOOD, WARN, line, local, number, sentence, shortened, words
from calrun.tui.page import BACK, HELP, Page
from calrun.tui.widgets import Drawn, Grid, KeyBar, TitleBar, badge, entitle, simulated_badge

_SOON_DAYS = 30


def _row(
    instrument: Instrument[InstrumentTable], answer: Answer | None, is_wide: bool
) -> list[Text]:
    identity, reading = answer and answer.identity, answer and answer.reading
    who, serial = (identity["model"], identity["serial"]) if identity else ("", "")
    state = line("…", FAINT)
    if instrument.driver.needs_operator:
        state, who = line("–", FAINT), "by hand"
    elif answer:
        state = line("✗", f"bold {BAD}") if answer.problem else line("✓", GOOD)
    shown = number(line(f"{reading.value:.9g} {reading.unit}").plain if reading else "")
    at = shortened(line(instrument.address.at, FAINT), 40 if is_wide else 15)
    return [Text.assemble(state, " ", line(instrument.name)), at, line(who), line(serial), shown]


def _summary(checked: Checked, speed: float | None) -> list[Text]:
    job, outline = checked.job, checked.outline
    real_seconds = outline.seconds / (speed or 1.0)
    length = duration(outline.seconds) + (f" ({duration(real_seconds)} here)" if speed else "")
    finish = local(time.time() + real_seconds, "%a %H:%M")
    lines = [words(f"About {length}, to finish {finish}", "bold")]
    for item in map(details_of, job.heading.uuc):
        if item.serial or item.id:
            marks = (item.serial, item.id, item.range, item.tolerance, job.heading.customer.name)
            lines.append(words(", ".join(filter(None, marks))))
    lines += [words(f"! {text}", WARN) for text in checked.cautions]
    for name, certificate in certificates_in_force(job):
        until = certificate.valid_until
        days = (until - job.date).days if until else None
        ends = f"valid until {until}" if until else "no end date"
        sign, style = "✓", GOOD
        if days is not None and days <= _SOON_DAYS:
            sign, style = ("!", WARN) if days >= 0 else ("✗", BAD)
            ends = f"{ends}, {days} days more" if days >= 0 else f"EXPIRED on {until}"
        said = f" {name}: certificate {certificate.number} of {certificate.date}, {ends}"
        lines.append(Text.assemble((sign, style), words(said)))
    if job.override:
        lines.append(words(f"! Override: {job.override}", WARN))
    return lines + [words(f"! Needs you: {text}", WARN) for text in dict.fromkeys(outline.prompts)]


class PreflightScreen(Page):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "start", "Start", key_display="Enter", priority=True),
        Binding("r", "again", "Read again"),
        Binding("m", "mode", "Real or simulated"),
        Binding("o", "override", "Override"),
        Binding("c", "certificate", "Certificate"),
        Binding("b", "bench", "Bench"),
        Binding("e", "edit", "Editor"),
        BACK,
        HELP,
    ]
    AUTO_FOCUS = "Grid"
    topic = "Pre-flight"

    def __init__(self, path: Path | None, order: Order | None = None) -> None:
        """With no path, the demo."""
        super().__init__()
        self._path, self._override, self._refusal = path, "", ""
        self._order = order
        self._error: Exception | None = None
        self._bench = asyncio.Lock()
        """One thing at a time may have the instruments."""
        self._is_starting = False
        self.checked: Checked | None = None
        self.answers: list[Answer] | None = None

    @property
    def is_simulated(self) -> bool:
        return self.choices.simulate or self._path is None

    def _options(self) -> RunOptions:
        options = RunOptions(operator=self.choices.who, override=self._override)
        if not self.is_simulated:
            return options
        usual = watchable_speed(self.checked.outline.seconds) if self.checked else None
        speed = self.choices.speed or usual
        return replace(options, simulate=True, seed=self.choices.seed, speed=speed)

    def compose(self) -> ComposeResult:
        yield TitleBar()
        yield Grid("Instruments", id="roll", classes="panel")
        with Horizontal(id="outlook"):
            yield Drawn("Plan", id="stairs", classes="panel")
            with VerticalScroll(id="checks", classes="panel") as panel:
                panel.border_title = "Checks"
                yield Static(id="summary")
        yield Static(id="waiting")
        yield KeyBar()

    def on_mount(self) -> None:
        self.action_again()

    def on_resize(self) -> None:
        self.call_after_refresh(self._draw)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return {
            "start": not self._refusal,
            **dict.fromkeys(("mode", "bench", "edit"), self._path is not None),
            "certificate": self._lacks_certificate(),
            "override": "--override" in self._refusal or bool(self._override),
        }.get(action, True)

    @work
    async def action_again(self) -> None:
        async with self._bench:
            self.checked = self.answers = None
            self._refusal, self._error = "", None
            self._draw()
            try:
                options = self._options()
                self.checked = await asyncio.to_thread(
                    check, self._path, self.choices.db, options, self._order
                )
                self._draw()
                self.answers = await asyncio.to_thread(call_roll, self.checked, options)
            except Exception as error:  # a laboratory's own driver may raise anything
                self._refusal, self._error = sentence(error), error
            self._draw()

    def _problems(self) -> list[str]:
        return [answer.problem for answer in self.answers or () if answer.problem]

    def _draw(self) -> None:
        checked, speed = self.checked, self._options().speed
        mark = simulated_badge(speed) if self.is_simulated else badge("REAL BENCH", GOOD)
        self.set_class(self.is_simulated, "simulated")
        self.set_class(checked is None and bool(self._refusal), "refused")
        title = (checked and checked.job.heading.title) or self._path or "demo"
        self.query_one(TitleBar).say(f"Pre-flight: {title}", mark)
        answers = {answer.name: answer for answer in self.answers or ()}
        listed = checked.job.instruments if checked else ()
        rows = [_row(each, answers.get(each.name), self.has_class("wide")) for each in listed]
        self.query_one(Grid).show(("  Name", "Address", "Model", "Serial", "Reading"), rows, 2)
        refusal = self._refusal.replace(" with --override", "")  # the advice names the keys
        refusal = refusal.replace("with --simulate", "on the simulated bench")
        lines = [words(f"✗ {text}", BAD) for text in (refusal, *self._problems()) if text]
        lines += [words(text, WARN) for answer in answers.values() for text in answer.remarks]
        if examples := self._examples():
            where = f"{examples[0][0]}, line {examples[0][1]}"
            more = f", and {len(examples) - 1} more" * (len(examples) > 1)
            lines.append(words(f"! Still marked EXAMPLE: {where}{more}. Press e.", WARN))
        lines += _summary(checked, speed) if checked else []
        self.query_one("#summary", Static).update(Text("\n").join(lines))
        points = [visit.point for visit in checked.outline.visits] if checked else []
        stairs = self.query_one("#stairs", Drawn)
        unit = f", {checked.job.unit}" if checked and not checked.job.functions else ""
        entitle(stairs, f"Plan{unit}", f"{len(points)} visits" if points else "")
        stairs.show(lambda w, h: plots.staircase(points, w, h))
        self.query_one("#waiting", Static).update(words(*self._advice()))
        self.refresh_bindings()

    def _advice(self) -> tuple[str, str]:
        simulated = "Press m to try it on the simulated bench."
        if "--override" in self._refusal:
            return "Press c for another certificate, Esc for other points, or o to say why.", WARN
        if self._lacks_certificate():
            return f"Press c to type your own certificate. {simulated}", WARN
        if "--simulate" in self._refusal:
            return f"Press e to write your own figures at that line. {simulated}", WARN
        if isinstance(self._error, Mistake) and self._error.file == ORDER:
            return "Press Esc to put the order right.", WARN
        if isinstance(self._error, Mistake) and "limits" in self._error.place:
            return "Press b for other limits or another bench, or Esc for other points.", WARN
        if self._refusal:
            return "Press e for the editor at that line, b for the bench, Esc for the order.", WARN
        if self._problems():
            return "Press r to try again, or b to change an address or to work by hand.", WARN
        if self._is_starting:
            return "Starting the run…", "bold"
        if self.answers is None:
            return "Reading the instruments…" if self.checked else "Checking the job…", "bold"
        return "Ready. Press Enter to start.", f"bold {GOOD}"

    def _examples(self) -> list[tuple[Path, int]]:
        return example_lines(self.checked.job) if self.checked and not self.is_simulated else []

    def _lacks_certificate(self) -> bool:
        return isinstance(self._error, Mistake) and "certificates" in self._error.place

    def action_certificate(self) -> None:
        self.action_bench(certify=True)

    @work(exclusive=True, group="bench")
    async def action_bench(self, *, certify: bool = False) -> None:
        if self._path and not self._is_starting:
            await BenchScreen.open(self, self._path, certify=certify)
            self.action_again()

    def action_edit(self) -> None:
        if self._path and not self._is_starting:
            self.calrun.edit(*[*self._examples(), place_of(self._error, self._path)][0])
            self.action_again()

    def action_mode(self) -> None:
        if not self._bench.locked():
            self.choices.simulate = not self.choices.simulate
            self.action_again()

    @work
    async def action_override(self) -> None:
        text = "The reason is stored with the run, and its results state the departure."
        if typed := await self.app.push_screen_wait(Ask("Override", text, {"Why": self._override})):
            self._override = typed[0]
            self.action_again()

    @work
    async def action_start(self) -> None:
        if self._is_starting:
            return
        self._is_starting, has_begun = True, False
        try:
            async with self._bench:
                if self._refusal or self.answers is None:
                    return
                question = "\n".join([*self._problems(), "Start all the same?"])
                if self._problems() and not await self.confirm(
                    "Not every instrument answers", question, "danger"
                ):
                    return
                self._draw()
                launched = await self.attempt(
                    launch_run, self._path, self.choices.db, self._options(), self._order
                )
                if launched:  # its run is opened even if this page is left meanwhile
                    has_begun = await asyncio.shield(self.calrun.follow(launched).wait())
        finally:
            self._is_starting = has_begun  # or one more Enter would start a second run
            if self in self.app.screen_stack:
                self._draw()

    @work
    async def action_safe(self) -> None:
        assert self.checked
        text = self.checked.job.file.text
        self.tell("Making the bench safe.")
        async with self._bench:
            if said := await self.attempt(make_safe_by, text, self.choices.db):
                self.app.push_screen(Message("Safe", said))
