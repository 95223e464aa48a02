"""Operating the screen. Every wait is for a condition, and no process or thread is left behind."""

import asyncio
import threading
import time
from contextlib import contextmanager

import pytest
from textual.events import Key, Paste
from textual.widgets import Input

from calrun.bench.operator import Haste
from calrun.engine.control import Request
from calrun.jobs import load_job
from calrun.runner import Attendance, RunOptions, start_run
from calrun.store.database import Database
from calrun.tui.app import Calrun
from calrun.tui.logic import launcher
from calrun.tui.page import Choices

PATIENCE = 180.0


class Operator:
    def __init__(self, app, pilot):
        self.app, self.pilot, self.bells = app, pilot, 0
        app.bell = self._hear
        self._seen, display = None, app._display

        def displayed(*arguments):
            self._seen = None
            display(*arguments)

        app._display = displayed

    def _hear(self):
        self.bells += 1

    @property
    def screen(self):
        """The characters on the terminal, without their colours. They are dear to work out."""
        top, now = self.app.screen, time.monotonic()
        if not (self._seen and self._seen[0] is top and now < self._seen[1] + 1):
            self._seen = top, now, "\n".join(each.text for each in top._compositor.render_strips())
        return self._seen[2]

    async def until(self, condition, what="the condition"):
        deadline = time.monotonic() + PATIENCE
        while not (found := condition()):
            assert self.app.is_running
            assert time.monotonic() < deadline, f"waited in vain for {what}:\n{self.screen}"
            await asyncio.sleep(0.05)
        return found

    async def sees(self, *texts):
        await self.until(lambda: all(map(self.screen.__contains__, texts)), texts)

    async def press(self, *keys, then=()):
        await self.pilot.press(*keys)
        await self.sees(*([then] if isinstance(then, str) else then))

    async def type(self, text, *keys, then=()):
        """As a paste, since Pilot takes its time over every key."""
        await self.until(lambda: isinstance(self.app.focused, Input), "a field")
        field = self.app.focused
        field.post_message(Paste(text))
        await self.until(lambda: field.value.startswith(text[:2]), "the typing")
        await self.press(*keys, then=then)

    async def enter(self, text, when, then=()):
        """A reading on the sheet, `when` that is asked for."""
        await self.sees(when)
        self.app.focused.post_message(Paste(text))
        self.app.focused.post_message(Key("enter", "\r"))
        await self.sees(*([then] if isinstance(then, str) else then))

    async def click(self, text, then=()):
        lines = self.screen.split("\n")
        y = max(y for y, line in enumerate(lines) if text in line)
        await self.pilot.click(offset=(lines[y].index(text) + 1, y))
        await self.press(then=then)


@pytest.fixture
def launched(folder, monkeypatch):
    """The processes that have been started. Any that is left is killed."""
    started, begin = [], launcher.Launched.__init__

    def remember(self, arguments):
        begin(self, arguments)
        started.append(self)

    monkeypatch.setattr(launcher.Launched, "__init__", remember)
    yield started
    for each in started:
        each.process.kill()
        assert each.has_ended(PATIENCE)
        each.log.unlink(missing_ok=True)


@pytest.fixture
def operate(launched, monkeypatch):
    monkeypatch.setattr(Haste, "SECONDS", 0.0)

    def run(script, job=None, size=(80, 24), **choices):
        async def main():
            app = Calrun(Choices("calrun.db", **choices), job)
            async with app.run_test(size=size, notifications=True) as pilot:
                await script(Operator(app, pilot))
                await pilot.pause()  # a dialogue may be opening or closing just now

        asyncio.run(main())

    return run


@pytest.fixture
def db(folder):
    return Database("calrun.db", create=True)


@pytest.fixture
def running(db):
    """A simulated run that was started with no screen. It is aborted if it is left running."""

    @contextmanager
    def run(text, **options):
        begun = threading.Event()
        attendance = Attendance(patient=True, on_start=lambda *_: begun.set())
        arguments = (db, load_job(text), RunOptions(simulate=True, **options), attendance)
        thread = threading.Thread(target=start_run, args=arguments)
        thread.start()
        try:
            assert begun.wait(PATIENCE)
            yield
        finally:
            attendance.control.send(Request("abort", "the test"))
            thread.join()

    return run


@pytest.fixture
def until():
    def wait(condition):
        deadline = time.monotonic() + PATIENCE
        while not (found := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return found

    return wait
