"""The run view: one drawing of a run, whether it is going on, over, or being replayed."""

from functools import partial
from typing import ClassVar, Generic, TypeVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.widgets import Static

from calrun.tui import panels, plots
from calrun.tui.logic.follower import POLL_SECONDS, Feed, Replayer
from calrun.tui.logic.launcher import next_speed
from calrun.tui.logic.live_view import View
from calrun.tui.look import BAD, BLUE, FAINT, GOOD, INK, VIOLET, WARN
from calrun.tui.page import BACK, HELP, ZOOM, Page
from calrun.tui.widgets import Drawn, Grid, KeyBar, TitleBar, badge, entitle, simulated_badge

FeedT = TypeVar("FeedT", bound=Feed)
_LEGEND = Text.assemble(("▲ rising ", BLUE), ("▼ falling ", WARN), ("⠒⠒ tolerance", BAD))


class RunView(Page, Generic[FeedT]):
    AUTO_FOCUS = "#uucs"
    topic = "Run"

    def __init__(self, feed: FeedT) -> None:
        super().__init__()
        self.feed = feed
        self.view: View = feed.view
        """The one that is on the screen."""
        self._events: object = None

    def compose(self) -> ComposeResult:
        yield TitleBar()
        with Horizontal(id="figures"):
            yield Drawn(id="set-point", classes="panel")
            yield Drawn(id="reference", classes="panel")
            yield Drawn(id="progress", classes="panel")
        yield Static(id="waiting")
        with Horizontal(id="plots"):
            yield Drawn(id="trace", classes="panel", focusable=True)
            yield Drawn(id="corrections", classes="panel", focusable=True)
        with Horizontal(id="lists", classes="many" * (len(self.view.job.uucs) > 3)):
            with Vertical(id="side", classes="few" * (len(self.view.job.uucs) <= 8)):
                yield Grid(id="uucs", classes="panel")
                yield Drawn("Plan, visit by visit", id="plan", classes="panel", focusable=True)
            with VerticalScroll(id="log", classes="panel") as log:
                log.border_title = "Events, newest first"
                yield Static(id="events")
        yield KeyBar()

    def on_mount(self) -> None:
        self._waiting: Text | None = None
        self.feed.start()
        self.set_interval(POLL_SECONDS, self.look)
        self.call_after_refresh(self.draw)

    def on_unmount(self) -> None:
        self.feed.stop()

    def on_resize(self) -> None:
        self.call_after_refresh(self.draw)

    def on_data_table_row_highlighted(self) -> None:
        self._draw_corrections()

    def action_zoom(self) -> None:
        super().action_zoom()
        self.call_after_refresh(self.draw)

    def look(self) -> None:
        if self.feed.view is not self.view:
            before, self.view = self.view, self.feed.view
            self.draw()
            self.changed(before)

    def changed(self, before: View) -> None:
        self.refresh_bindings()

    def badges(self) -> list[Text]:
        header = self.view.header
        marks = [simulated_badge(header.options.get("speed"))] if header.simulated else []
        return [*marks, panels.state_badge(self.view)]

    def doing(self) -> tuple[str, str]:
        return panels.doing(self.view, is_replay=False)

    @property
    def chosen_uuc(self) -> str:
        uucs = self.view.job.uucs
        return uucs[max(self.query_one(Grid).cursor_row, 0)].name if uucs else ""

    def draw(self) -> None:
        if not self.query(KeyBar):  # it is being taken down
            return
        header = self.view.header
        self.set_class(header.simulated, "simulated")
        title = f"Run {self.feed.run_id}: {header.title or header.job_name}"
        self.query_one(TitleBar).say(title, *self.badges())
        self.draw_panels()

    def draw_panels(self) -> None:
        view = self.view
        self._draw_figures()
        self._draw_waiting()
        trace = self.query_one("#trace", Drawn)
        entitle(trace, f"Reference, {view.unit}", Text("⠒⠒ settling band" * bool(view.band), GOOD))
        trace.show(lambda w, h: plots.reference_plot(view, w, h), (view.trace, view.band))
        self._draw_uucs()
        self._draw_corrections()
        self.query_one("#plan", Drawn).show(
            lambda w, h: plots.staircase(view.points, w, h, view.done), (view.points, view.done)
        )
        if view.events != self._events:
            self._events = view.events
            self.query_one("#events", Static).update(panels.event_log(view))

    def _draw_figures(self) -> None:
        view = self.view
        is_live = view.status == "running" and not view.paused
        is_set = view.visit and not view.safe
        point = f"{view.visit.point:.10g}" if view.visit and is_set else ""
        reading = panels.figure_of(view, view.job.reference.name)
        for name, title, figure, style in (
            ("set-point", "Set point", point, VIOLET if is_live else FAINT),
            ("reference", "Reference", reading, BLUE)
            if is_live and not view.prompt
            else ("reference", "Last reference", reading, FAINT),
        ):
            panel = self.query_one(f"#{name}", Drawn)
            entitle(panel, f"{title}, {view.unit}")
            panel.show(partial(panels.large, figure, style), (figure, style))
        panel = self.query_one("#progress", Drawn)
        entitle(panel, "Progress", panels.room_of(view))
        panel.show(lambda w, h: panels.progress(view, w), panels.progress(view, 100))

    def _draw_waiting(self) -> None:
        text, style = self.doing()
        share = self.view.waiting.share if style == INK else None
        said = panels.waiting_line(text, style, share, self.size.width - 2)
        before, self._waiting = self._waiting, said
        if said != before:
            # Laying the screen out anew is the dearest part of an update.
            is_long = any(
                not t or len(t) > self.size.width - 2 or "\n" in t for t in (said, before)
            )
            self.query_one("#waiting", Static).update(said, layout=is_long)

    def _draw_uucs(self) -> None:
        view, grid = self.view, self.query_one(Grid)
        is_wide = grid.size.width >= 78
        headings = ["Item", "Indication", view.figure.capitalize(), "So far", "Settling"]
        rows = panels.uuc_rows(view, is_wide=is_wide)
        grid.show(headings[: 4 + is_wide], rows, 4 if is_wide else 0)
        last, count = view.last_visit, len(view.job.uucs)
        out = sum(bool(standing.outside) for standing in view.standings.values())
        title = f"{count} item{'s' * (count != 1)}, {view.unit}" + f": {out} out" * bool(out)
        where = f"{view.figure} at {last.point:g} {view.job.unit_of(last.function)}" if last else ""
        entitle(grid, title, where)

    def _draw_corrections(self) -> None:
        view, name, panel = self.view, self.chosen_uuc, self.query_one("#corrections", Drawn)
        unit = view.job.unit_of(view.last_visit.function) if view.last_visit else view.unit
        figures = f"{view.figure.capitalize()}s"
        entitle(panel, f"{figures} of {name}, {unit}" if name else figures, _LEGEND)
        panel.show(
            lambda w, h: plots.corrections_plot(view, name, w, h), (name, view.standings.get(name))
        )


class ReplayScreen(RunView[Replayer]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("plus,equals_sign", "speed(True)", "Faster", key_display="+"),
        Binding("minus", "speed(False)", "Slower", key_display="-"),
        Binding("space", "hold", "Hold or play", key_display="Space"),
        ZOOM,
        BACK,
        HELP,
    ]

    def look(self) -> None:
        super().look()
        if self.feed.verdict:
            self.draw()

    def badges(self) -> list[Text]:
        feed = self.feed
        marks = [simulated_badge()] if self.view.header.simulated else []
        if feed.verdict:
            said = ("REPLAY AGREES", GOOD) if feed.agrees else ("REPLAY DIFFERS", BAD)
            return [*marks, badge(*said)]
        return [*marks, badge("REPLAY HELD" if feed.held else f"REPLAY ×{feed.speed:.10g}", VIOLET)]

    def doing(self) -> tuple[str, str]:
        if self.feed.verdict:
            return self.feed.verdict, GOOD if self.feed.agrees else BAD
        return panels.doing(self.view, is_replay=True)

    def action_speed(self, faster: bool) -> None:
        self.feed.speed = next_speed(self.feed.speed, faster=faster)
        self.draw()

    def action_hold(self) -> None:
        self.feed.held = not self.feed.held
        self.draw()
