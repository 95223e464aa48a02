"""Makes screen.svg, beside this file, from a simulated run: python docs/screenshot.py"""

import asyncio
import html
import re
import tempfile
from pathlib import Path

from calrun.engine.control import Request
from calrun.jobs.templates import template_text
from calrun.runner import RunOptions
from calrun.tui.app import Calrun
from calrun.tui.logic.launcher import launch_run
from calrun.tui.logic.live_view import View
from calrun.tui.page import Choices
from calrun.tui.run import RunScreen

CELL = 12.2
"""The width of a character in the picture that Textual exports."""


def is_telling(view: View) -> bool:
    """Both directions are in, and a point is settling."""
    is_near = view.waiting.text.startswith("Settling")
    return view.done >= 18 and is_near and bool(view.events)


async def picture(db: str) -> str:
    app = Calrun(Choices(db))
    async with app.run_test(size=(120, 38)) as pilot:
        while not (isinstance(screen := app.screen, RunScreen) and screen.view.done >= 2):
            await asyncio.sleep(0.1)
        screen.feed.send(Request("note", "Technician", "fittings checked for leaks"))
        while not is_telling(screen.view):
            if screen.view.status != "running":
                raise SystemExit("The run ended before the moment for the picture came.")
            await asyncio.sleep(0.02)
        screen.feed.stop()
        await pilot.pause(0.5)
        return app.export_screenshot(title="calrun tui", simplify=True)


def pinned(text: re.Match[str]) -> str:
    """Each word and each plotted dot at its own column, whatever fonts the viewer has."""
    style, x, y, said = text.groups()
    pieces = re.finditer(r"[!-~]+|([─━┄])\1{0,7}|\S", html.unescape(said))
    spans = "".join(
        f'<tspan x="{float(x) + CELL * piece.start():.1f}">{html.escape(piece[0])}</tspan>'
        for piece in pieces
    )
    return f'<text class="{style}" y="{y}">{spans}</text>' if spans else ""


def self_contained(svg: str) -> str:
    text = r'<text class="([\w-]+-r\d+)" x="([\d.]+)" y="([\d.]+)"[^>]*>([^<]*)</text>'
    svg = re.sub(text, pinned, svg)
    svg = re.sub(r"(?s)@font-face \{.*?\}|<!--.*?-->", "", svg)
    svg = svg.replace("Fira Code, monospace", "DejaVu Sans Mono, Menlo, Consolas, monospace")
    return re.sub(r"\s+\n", "\n", svg)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        job, db = Path(folder, "job.toml"), str(Path(folder, "calrun.db"))
        with_room_sensor = re.sub(r"(?m)^# (driver|at) =", r"\1 =", template_text("barometer"))
        job.write_text(with_room_sensor, "utf-8")
        run = launch_run(job, db, RunOptions(simulate=True, speed=10, operator="Technician"))
        try:
            while run.run_id() is None:
                run.has_ended(0.1)
            svg = asyncio.run(picture(db))
        finally:
            run.process.terminate()
            run.has_ended(None)
    Path(__file__).with_name("screen.svg").write_text(self_contained(svg), "utf-8")


if __name__ == "__main__":
    main()
