"""The run view with its controls: requests go to the engine, and its prompts come here."""

import time
from collections.abc import Callable
from typing import ClassVar

from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType

from calrun.engine.control import Request, RequestKind
from calrun.tui import panels
from calrun.tui.dialogues import Ask, Instruction, Message, PromptDialogue
from calrun.tui.logic.follower import HURRIED_SECONDS, Follower
from calrun.tui.logic.launcher import make_safe_after
from calrun.tui.logic.live_view import View, place_of
from calrun.tui.page import BACK, HELP, ZOOM
from calrun.tui.run_view import RunView
from calrun.tui.sheet import SheetPanel

_RING_AGAIN_SECONDS = 60.0


class RunScreen(RunView[Follower]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("s", "safe", "SAFE"),
        Binding("enter", "answer", "Answer", key_display="Enter", priority=True),
        Binding("p", "pause", "Pause"),
        Binding("g", "go", "Go on"),
        Binding("r", "retake", "Retake"),
        Binding("k", "skip", "Skip"),
        Binding("d", "drop", "Drop item"),
        Binding("n", "note", "Note"),
        Binding("a", "abort", "Abort"),
        Binding("u", "resume", "Resume"),
        Binding("v", "results", "Results"),
        Binding("t", "turn(True)", "Sheet"),
        Binding("t", "turn(False)", "Plots"),
        ZOOM,
        BACK,
        HELP,
    ]

    def __init__(self, feed: Follower) -> None:
        super().__init__(feed)
        self._put_up = self._rung_for = 0
        self._rung_at = 0.0
        self._is_asking = self._is_left_to_a_person = self._is_winding_up = False
        self._dialogue: PromptDialogue | None = None
        keys = {
            key
            for each in self.BINDINGS
            if isinstance(each, Binding)
            for key in each.key.split(",")
        }
        self._panel = SheetPanel(self.view, keys) if self.view.sheet else None
        self._sheet: SheetPanel | None = None
        """The panel, while it is on show."""

    def compose(self) -> ComposeResult:
        yield from super().compose()
        yield from [self._panel] if self._panel else ()

    def on_mount(self) -> None:
        if self._panel:
            self.action_turn(to_sheet=True)
            self.set_interval(HURRIED_SECONDS, self._look_if_changed)

    def _look_if_changed(self) -> None:
        if self._sheet and self.feed.view is not self.view:
            self.look()

    def action_turn(self, to_sheet: bool) -> None:
        self._sheet = self._panel if to_sheet else None
        self.topic = "Sheet" if to_sheet else "Run"
        self.minimize()
        self.set_class(to_sheet, "sheet")
        self.set_focus(self._sheet or self.query_one("#uucs"))
        self.refresh_bindings()
        self.call_after_refresh(self.draw)

    def draw_panels(self) -> None:
        if self._sheet:
            self._sheet.draw()
        else:
            super().draw_panels()

    @property
    def chosen_uuc(self) -> str:
        cell = self._sheet.input.cell if self._sheet else None
        names = [uuc.name for uuc in self.view.job.uucs]
        return (
            cell.address.instrument
            if cell and cell.address.instrument in names
            else super().chosen_uuc
        )

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        view = self.view
        is_running = view.status == "running"
        is_stopped = view.status in ("interrupted", "aborted", "failed")
        return {
            "safe": self.may_be_live or is_stopped,
            "answer": view.prompt is not None and self._sheet is None,
            "turn": self._panel is not None and parameters == (self._sheet is None,),
            "zoom": self._sheet is None,
            "pause": is_running and not view.paused,
            "go": view.paused,
            "drop": is_running and bool(view.job.uucs),
            "resume": is_stopped and not view.queue_goes_on,
            **dict.fromkeys(("retake", "skip", "note", "abort"), is_running),
        }.get(action, True)

    def look(self) -> None:
        if not self.app.is_running:  # a dialogue must not open while the screen closes
            return
        if self._sheet:
            self._sheet.look(self.feed.view)
        super().look()
        self._attend_prompt()
        is_held = self._is_asking or self._is_winding_up
        if self.view.next_run and self.is_active and not is_held:
            self._is_asking = True
            self.calrun.open_run(self.view.next_run)

    def changed(self, before: View) -> None:
        view = self.view
        if _keys_rest_on(view) != _keys_rest_on(before):
            self.refresh_bindings()
        if before.status == "running" and view.status != "running":
            self.app.bell()
            if not self.is_active:
                self.tell(f"Run {self.feed.run_id} is {view.status}.")
        is_done = before.status == "running" and view.status == "complete"
        self._is_left_to_a_person |= any(
            event.kind == "by-hand" and event not in before.events for event in view.events[-20:]
        )
        if is_done or (self._is_left_to_a_person and (view.paused or view.status != "running")):
            self._is_winding_up = True  # at once, or the queue's next run would take the screen
            self._wind_up(is_done)

    @work
    async def _wind_up(self, is_done: bool) -> None:
        """A source by hand must be made safe by hand. After a sheet, the results follow."""
        if self._is_left_to_a_person:
            self._is_left_to_a_person = False
            text = f"{panels.safety_of(self.view)}\n\nPress Enter when it is done."
            await self.app.push_screen_wait(Instruction("Make the bench safe", text, "prompt"))
        self._is_winding_up = False
        typing = self._sheet.input if self._sheet else None
        is_busy = not typing or typing.chosen or typing.text or self.view.queue_goes_on
        if is_done and self.is_active and not is_busy:
            self.action_results()

    def _attend_prompt(self) -> None:
        typing = self._sheet.input if self._sheet else None
        view = typing.view if typing else self.view
        prompt_id = view.prompt[0] if view.prompt and (not typing or typing.prompt) else 0
        if (shown := self._dialogue) and shown.prompt_id != prompt_id and shown.is_active:
            shown.close(None)  # answered elsewhere, or withdrawn
        if not prompt_id:
            return
        if prompt_id != self._rung_for or time.monotonic() > self._rung_at + _RING_AGAIN_SECONDS:
            if not (typing and typing.is_flowing and typing.takes_the_prompt):
                self.app.bell()
            if prompt_id != self._rung_for and not self.is_active and not self._dialogue:
                self.tell(f"Run {self.feed.run_id} needs you.")
            self._rung_for, self._rung_at = prompt_id, time.monotonic()
        # It never covers another dialogue: an Enter meant for that must not answer it.
        is_new = prompt_id != self._put_up and not (typing and typing.takes_the_prompt)
        if is_new and self.is_active and not self._is_asking:
            self.action_answer()

    def action_answer(self) -> None:
        if self.view.prompt and not self._dialogue:
            self._put_up = self.view.prompt[0]
            is_typing = bool(self._sheet and self._sheet.input.text)
            self._dialogue = PromptDialogue(
                *self.view.prompt, self.view.header.simulated, is_typing
            )
            self._answer(self._dialogue)

    @work
    async def _answer(self, dialogue: PromptDialogue) -> None:
        try:
            answer = await self.app.push_screen_wait(dialogue)
            if answer is not None:
                await self.attempt(self.feed.answer, dialogue.prompt_id, answer)
        finally:
            self._dialogue = None

    @property
    def may_be_live(self) -> bool:
        """Whether this run's source may still be on."""
        view = self.view
        return view.status == "running" or (view.had_bench and not view.safe)

    @property
    def who(self) -> str:
        return self.calrun.who_at(self.view.header)

    async def _send(self, kind: RequestKind, why: str = "", instrument: str = "") -> None:
        await self.attempt(self.feed.send, Request(kind, self.who, why, instrument))

    @work
    async def _request(
        self, kind: RequestKind, verb: str, describe: Callable[[View], str], instrument: str = ""
    ) -> None:
        """Ask who and why. If `describe` says something else by then, the question is put again."""
        if self._is_asking:
            return
        self._is_asking = True
        label, why, warning = "Note" if kind == "note" else "Why", "", ""
        try:
            while True:
                text = describe(self.feed.view)
                typed = await self.app.push_screen_wait(
                    Ask(
                        verb,
                        warning + text,
                        {label: why, "Who": self.who},
                        required=["Who"] if kind in ("pause", "abort") else [label, "Who"],
                        verb=verb,
                        tone="danger" if kind in ("abort", "drop") else "",
                    )
                )
                if typed is None:
                    return
                why, self.choices.who = typed
                if describe(self.feed.view) == text:
                    break
                warning = "The run has moved on meanwhile. Pausing first holds it still.\n\n"
            if kind != "abort" or await self.confirm(
                "Abort", f"Really abort run {self.feed.run_id}?", "danger"
            ):
                await self._send(kind, why, instrument)
        finally:
            self._is_asking = False

    def action_pause(self) -> None:
        text = "The source stays as it is. When you go on, the point settles anew."
        self._request("pause", "Pause", lambda view: text)

    async def action_go(self) -> None:
        await self._send("go")

    def action_retake(self) -> None:
        def describe(view: View) -> str:
            where = place_of(view.job, view.last_visit) if view.last_visit else "the last visit"
            text = f"Measure {where} again. The first readings are kept, but no longer count."
            visit, source = view.last_visit, view.job.source
            if visit and not visit.function and source and source.driver.needs_operator:
                side = "below" if visit.direction == "up" else "above"
                text += f" If the item has hysteresis, come to the point from {side} again."
            return text

        if self.view.last_visit:
            self._request("retake", "Retake", describe)
        else:
            self.tell("No visit is finished yet, so there is none to retake.")

    def action_skip(self) -> None:
        def describe(view: View) -> str:
            where = place_of(view.job, view.visit) if view.visit else "this point"
            return f"Leave out {where}. The results will say that it is missing."

        self._request("skip", "Skip", describe)

    def action_drop(self) -> None:
        name, view = self.chosen_uuc, self.view
        if name in view.dropped:
            self.tell(f"{name} is dropped already. Choose an item with ↑ and ↓.")
            return
        text = f"Take {name} out for the rest of the run. This cannot be undone."
        if all(uuc.name in (name, *view.dropped) for uuc in view.job.uucs):
            text += " It is the last item, so the run will end."
        self._request("drop", "Drop", lambda view: text, name)

    def action_note(self) -> None:
        self._request("note", "Add a note", lambda view: "It is kept in the run's journal.")

    def action_abort(self) -> None:
        text = "The run stops and the bench is made safe. Its readings are kept, to resume from."
        self._request("abort", "Abort", lambda view: text)

    @work
    async def action_safe(self) -> None:
        was_asked = await self.calrun.ask_for_safety(self.feed.run_id)
        await self.calrun.uncover(self)
        if was_asked:
            return
        self.tell("Making the bench safe.")
        if said := await self.attempt(make_safe_after, self.view.header, self.choices.db):
            self.feed.was_made_safe = True
            self.app.push_screen(Message("Safe", said))

    def action_resume(self) -> None:
        self.calrun.resume(self.feed.run_id)

    def action_results(self) -> None:
        self.calrun.open_results(self.feed.run_id)


def _keys_rest_on(view: View) -> tuple[object, ...]:
    return view.status, view.paused, view.prompt is None, view.queue_goes_on
