"""The parts that every screen is made of."""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any

from rich.console import RenderableType
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.binding import Binding
from textual.coordinate import Coordinate
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import DataTable

from calrun.tui.look import BAD, BLUE, FAINT, GROUND, WARN, line, shortened


class Drawn(Widget):
    """Whatever `draw` makes of the width and height at hand."""

    def __init__(self, title: str = "", *, focusable: bool = False, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.border_title = title
        self.can_focus = focusable
        self._draw: Callable[[int, int], RenderableType] = lambda width, height: ""
        self._shows: object = None

    def show(self, draw: Callable[[int, int], RenderableType], shows: object = None) -> None:
        """If `shows` is given and is as it was last time, nothing is drawn again."""
        if shows is None or shows != self._shows:
            self._draw, self._shows = draw, shows
            self.refresh()

    def render(self) -> RenderableType:
        width, height = self.content_size
        return self._draw(width, height) if width > 0 and height > 0 else ""


Spans = list[tuple[str, str]]
"""A line, as pieces of text with their styles."""


class Lines(Widget):
    """Like `Drawn`, for what changes with every key: only the lines that differ are painted."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._draw: Callable[[int, int], list[Spans]] = lambda width, height: []
        self._shows: object = None
        self._lines: list[Spans] = []

    def show(self, draw: Callable[[int, int], list[Spans]], shows: object) -> None:
        if shows != self._shows:
            self._draw, self._shows = draw, shows
            self.on_resize()

    def on_resize(self) -> None:
        width, height = self.content_size
        before, self._lines = self._lines, self._draw(width, height) if width and height else []
        pairs = enumerate(zip_longest(before, self._lines))
        if changed := [Region(0, y, width, 1) for y, (was, now) in pairs if was != now]:
            self.refresh(*changed)

    def render_line(self, y: int) -> Strip:
        ground, spans = self.rich_style, self._lines[y] if y < len(self._lines) else []
        strip = Strip(Segment(text, ground + Style.parse(style)) for text, style in spans)
        return strip.adjust_cell_length(self.content_size.width, ground)


def entitle(widget: Widget, title: str, subtitle: Text | str = "") -> None:
    """Setting a border's title redraws the widget, so it is set only when it changes."""
    if getattr(widget, "entitled", None) != (title, subtitle):
        setattr(widget, "entitled", (title, subtitle))  # noqa: B010
        widget.border_title = line(title)
        widget.border_subtitle = subtitle if isinstance(subtitle, Text) else line(subtitle)


def badge(text: str, colour: str) -> Text:
    return Text(f" {text} ", f"bold {GROUND} on {colour}")


def simulated_badge(speed: float | None = None) -> Text:
    return badge("SIMULATED" + (f" ×{speed:.10g}" if speed else ""), WARN)


class TitleBar(Drawn):
    """The title gives way to the badges, which are never cut."""

    def say(self, title: str, *badges: Text) -> None:
        right = Text(" ").join(badges)

        def draw(width: int, height: int) -> Text:
            left = Text.assemble((" calrun ", f"bold {BLUE}"), " ", line(title, "bold"))
            room = width - right.cell_len
            left = shortened(left, room - 1)
            left.align("left", room)
            return left + right

        self.show(draw, (title, right))


class KeyBar(Widget):
    """The keys that work now, each of which can be clicked. Unlike a `Footer`, it wraps."""

    def on_mount(self) -> None:
        self._keys: list[tuple[str, Binding]] = []
        self.screen.bindings_updated_signal.subscribe(self, lambda _: self._collect())
        self.call_after_refresh(self._collect)

    def _collect(self) -> None:
        shown: dict[str, tuple[str, Binding]] = {}
        for _, binding, enabled, _ in self.screen.active_bindings.values():
            if binding.show and enabled:
                shown.setdefault(binding.description, (self.app.get_key_display(binding), binding))
        if (keys := list(shown.values())) != self._keys:
            self._keys = keys
            self.refresh(layout=True)

    def _lines(self, width: int) -> list[Text]:
        lines = [Text(no_wrap=True)]
        for key, binding in self._keys:
            click = Style(meta={"key": binding.key})
            is_safe = binding.description == "SAFE"
            item = Text.assemble(
                (f" {key} ", f"bold {BAD if is_safe else BLUE}"),
                (f"{binding.description} ", f"bold {BAD}" if is_safe else ""),
            )
            item.stylize(click)
            if lines[-1].cell_len + item.cell_len > width:
                lines.append(Text(no_wrap=True))
            lines[-1].append_text(item)
        return lines

    def get_content_height(self, container: Any, viewport: Any, width: int) -> int:
        return len(self._lines(width))

    def render(self) -> Text:
        return Text("\n", no_wrap=True).join(self._lines(self.size.width))

    def on_click(self, event: Any) -> None:
        if key := event.style.meta.get("key"):
            self.app.simulate_key(key)


class Grid(DataTable[Text]):
    """A table that is told all its rows, and changes only the cells that differ."""

    def __init__(self, title: str = "", **keywords: Any) -> None:
        super().__init__(cursor_type="row", cursor_foreground_priority="renderable", **keywords)
        self.border_title = title
        self._headings: Sequence[Text] = ()
        self._cells: Sequence[Sequence[Text]] = ()
        self._widths: list[int] = []

    def show(
        self, headings: Sequence[str], rows: Sequence[Sequence[Text]], flexible: int | None = None
    ) -> None:
        """The column `flexible` is shortened if the table would not fit. A number never is."""
        titles = [
            Text(heading, FAINT, justify=rows[0][index].justify if rows else None)
            for index, heading in enumerate(headings)
        ]
        widths = [max(c.cell_len for c in column) for column in zip(titles, *rows, strict=True)]
        is_alike = (titles, len(rows)) == (self._headings, len(self._cells))
        if is_alike:  # columns that shrank would make the figures jump about
            widths = list(map(max, widths, self._widths))
        if flexible is not None and self.size.width:
            others = sum(widths) - widths[flexible] + 2 * len(widths) + 1
            widths[flexible] = min(widths[flexible], max(self.size.width - others, 8))
            for row in rows:
                shortened(row[flexible], widths[flexible])
        if is_alike and widths == self._widths:
            for y, (row, before) in enumerate(zip(rows, self._cells, strict=True)):
                for x, (cell, was) in enumerate(zip(row, before, strict=True)):
                    if (cell, cell.style) != (was, was.style):
                        self.update_cell_at(Coordinate(y, x), cell)
        else:
            cursor, scrolled = self.cursor_row, self.scroll_y
            self.clear(columns=True)
            for title, width in zip(titles, widths, strict=True):
                self.add_column(title, width=width)
            self.add_rows(rows)
            self.show_cursor = bool(rows)
            self.move_cursor(row=max(min(cursor, len(rows) - 1), 0), scroll=False)
            self.scroll_y = self.scroll_target_y = scrolled
        self._headings, self._cells, self._widths = titles, rows, widths
