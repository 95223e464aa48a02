"""The run view's panels, each drawn from a `View`."""

from rich.console import RenderableType
from rich.padding import Padding
from rich.text import Text
from textual.renderables.digits import Digits

from calrun.reports.result import duration
from calrun.results.result import in_series
from calrun.tui.logic.live_view import View
from calrun.tui.look import (
    BAD,
    BLUE,
    FAINT,
    GOOD,
    INK,
    STATUS_STYLES,
    VIOLET,
    WARN,
    gauge,
    line,
    local,
    number,
    sentence,
    shortened,
    words,
)
from calrun.tui.widgets import badge

_EVENT_STYLES = {"request": BLUE, "safe": GOOD, "resumed": BLUE, "fault": BAD, "dropped": BAD}


def figure_of(view: View, name: str) -> str:
    value = view.values.get(name)
    return "" if value is None else f"{value:z.{view.decimals[name]}f}"


def large(figure: str, style: str, width: int, height: int) -> RenderableType:
    """A number that would not fit is shown small, and never cut."""
    if figure and "e" not in figure and (needed := Digits.get_width(figure)) <= width:
        return Padding(Digits(figure, f"bold {style}"), (0, 0, 0, (width - needed) // 2))
    return Text("\n" * (height // 2) + (figure or "–").center(width), f"bold {style}")


def state_badge(view: View) -> Text:
    if view.trouble:
        return badge("OUT OF DATE", BAD)
    if view.paused:
        return badge("SAFE, PAUSED", GOOD) if view.safe else badge("PAUSED", VIOLET)
    if view.prompt:
        return badge("NEEDS YOU", VIOLET)
    return badge(view.status.upper(), STATUS_STYLES[view.status])


def safety_of(view: View) -> str:
    source = view.job.source
    if source is None or "imported" in view.header.options:
        return ""
    if source.driver.needs_operator:  # the engine's notice reaches only its own terminal
        usual = f"Vent {source.name} to the room." if view.job.pressure else ""
        return (
            getattr(source.options, "safe_instruction", "") or usual or f"Leave {source.name} safe."
        )
    if view.safe:
        return "The bench is safe."
    return "The bench may NOT be safe: press s." if view.had_bench else ""


def doing(view: View, *, is_replay: bool) -> tuple[str, str]:
    """What is going on, in a sentence, and its colour."""
    if view.trouble:
        return f"The run cannot be followed just now: {view.trouble}", BAD
    if view.paused:
        parts = ["Paused.", safety_of(view) if view.safe else "The source is left as it was."]
        return " ".join(filter(None, [*parts, "" if is_replay else "Press g to go on."])), VIOLET
    if view.prompt:
        return f"Press Enter to answer: {view.prompt[1].text}", VIOLET
    if view.status == "running":
        return view.waiting.text, INK
    said = {
        "complete": "Complete.",
        "interrupted": "Interrupted: the run's process has gone.",
    }.get(view.status, f"{view.status.capitalize()}: {view.message}")
    hint = "Press v for the results." if view.status == "complete" else "Press u to resume."
    hint = "Waiting for the queue's next run." if view.queue_goes_on else hint
    return " ".join(filter(None, (said, safety_of(view), hint))), STATUS_STYLES[view.status]


def waiting_line(text: str, style: str, share: float | None, width: int) -> Text:
    if share is None:
        return words(sentence(text), f"bold {style}")
    room = min(max(width - len(text) - 1, 6), max(width // 6, 12))
    said = shortened(line(text, f"bold {style}"), width - room - 1)
    said.align("left", width - room)
    return said + gauge(share, room, GOOD if share >= 1 else BLUE)


def progress(view: View, width: int) -> Text:
    total, visit = max(len(view.points), view.done, 1), view.visit
    where = "–"
    if visit:
        way = "▲ rising" if visit.direction == "up" else "▼ falling"
        which = f"Series {visit.pass_number}" if visit.pass_number else "Preload"
        where = visit.function or ", ".join(filter(None, (f"{which} {way}", visit.series)))
    count = f" {view.done}/{total}"
    left = f"Began {local(view.header.started, '%d %b %H:%M')}"
    if view.status == "running":
        left = f"{duration(view.seconds_left)} left"
        is_timely = not (view.paused or view.header.simulated)
        left += f", to {local(view.time + view.seconds_left)}" if is_timely else ""
    bar = gauge(view.done / total, max(width - len(count), 1), VIOLET).append(count)
    return Text("\n", no_wrap=True, overflow="ellipsis").join([line(where), bar, line(left)])


def room_of(view: View) -> str:
    readings = "  ".join(f"{value:.1f} {unit}" for value, unit in view.room.values())
    return (
        f"room {readings}" if readings else "room –" if view.job.room_sensor else "no room sensor"
    )


def uuc_rows(view: View, *, is_wide: bool) -> list[list[Text]]:
    rows = []
    for uuc in view.job.uucs:
        name, standing = uuc.name, view.standings.get(uuc.name)
        correction, verdict = "", line("–", FAINT)
        if standing and standing.correction is not None and view.last_visit:
            is_alike = view.visit is None or view.visit.function == view.last_visit.function
            pattern = f"+z.{view.decimals[name] + 1}f"
            correction = format(view.sign * standing.correction, pattern) if is_alike else ""
        if name in view.dropped:
            verdict = line("dropped", WARN)
        elif standing and standing.outside:
            more = len(standing.outside) - 1
            where = f" at {standing.outside[0]}" + f" and {more} more" * bool(more)
            verdict = line("✗ out" + where * is_wide, f"bold {BAD}")
        elif standing and standing.is_judged:
            verdict = line("✓ within", GOOD)
        row = [line(name), number(figure_of(view, name) or "–"), number(correction or "–"), verdict]
        if is_wide:
            lacks = view.unsteady.get(name) if view.status == "running" else None
            row.append(line("" if lacks is None else lacks or "steady", FAINT))
        rows.append(row)
    return rows


def event_log(view: View) -> Text:
    lines = [
        Text.assemble(
            (f"{local(event.time)} ", FAINT),
            words(in_series(event.message), _EVENT_STYLES.get(event.kind, WARN)),
        )
        for event in reversed(view.events)
    ]
    began = local(view.header.started)
    lines.append(words(f"{began} Started by {view.header.operator}", FAINT))
    return Text("\n").join(lines)
