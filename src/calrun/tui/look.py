"""Colours, and turning what users and instruments said into mere text."""

from datetime import datetime

from rich.text import Text
from textual.theme import Theme

from calrun.errors import CalrunError
from calrun.text import printable

INK, FAINT, GROUND = "#d8dee9", "#96a1b8", "#14181f"
BLUE, GOOD, WARN, BAD, VIOLET = "#6cb6ff", "#7bd88f", "#f2c14e", "#ff7a85", "#d2a8ff"

THEME = Theme(
    name="calrun", primary=BLUE, secondary=VIOLET, accent=BLUE, success=GOOD, warning=WARN,
    error=BAD, foreground=INK, background=GROUND, surface="#1c222c", panel="#283040", dark=True,
    variables={
        "block-cursor-background": "#2c4a6e", "block-cursor-foreground": "#ffffff",
        "block-cursor-blurred-background": "#283040", "block-cursor-text-style": "bold",
    },
)  # fmt: skip

STATUS_STYLES = {
    "complete": GOOD, "running": BLUE, "interrupted": WARN, "aborted": WARN, "failed": BAD,
}  # fmt: skip


def words(text: object, style: str = "") -> Text:
    """Textual reads a bare string as markup, so everything from outside goes through here."""
    return Text(printable(str(text)), style)


def line(text: object, style: str = "") -> Text:
    flat = printable(str(text)).replace("\n", " ").replace("\t", " ")
    return Text(flat, style, no_wrap=True, overflow="ellipsis")


def number(text: str, style: str = "") -> Text:
    return Text(text, style, justify="right", no_wrap=True)


def verdict_mark(verdict: str | None) -> Text:
    sign, style = {"pass": ("✓", GOOD), "fail": ("✗", BAD)}.get(verdict or "", ("?", WARN))
    return line(f"{sign} {verdict}", style) if verdict else line("–", FAINT)


def shortened(text: Text, width: int) -> Text:
    text.truncate(max(width, 1), overflow="ellipsis")
    return text


def sentence(error: object) -> str:
    """A message that was written to follow "calrun: " may begin with a file's name."""
    if isinstance(error, OSError):
        return f"{error.filename or 'A file'} cannot be used: {error.strerror}."
    if isinstance(error, Exception) and not isinstance(error, CalrunError):
        return f"A fault in calrun or a driver: {error!r}. No run is stopped by it."
    text = str(error)
    first = text.split(" ", 1)[0]
    return text[:1].upper() + text[1:] if first in ("the", "there", "run", "this", "a") else text


def local(seconds: float, pattern: str = "%H:%M") -> str:
    """The time by the clock on the laboratory's wall."""
    return datetime.fromtimestamp(seconds).astimezone().strftime(pattern)


def gauge(share: float, width: int, style: str = BLUE) -> Text:
    full = round(min(max(share, 0.0), 1.0) * width)
    return Text.assemble(("█" * full, style), ("░" * (width - full), "#4a5468"))
