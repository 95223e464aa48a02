"""The form: who runs the job, for whom, and each instrument's serial number and address."""

import asyncio
from pathlib import Path
from typing import ClassVar

from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.suggester import SuggestFromList
from textual.widgets import Input, Label

from calrun.errors import CalrunError
from calrun.schema import Place
from calrun.tui.dialogues import Choose, field
from calrun.tui.logic.job_form import CUSTOMER_KEYS, Form, filled, holds, save_job, serial_ports
from calrun.tui.look import FAINT, line
from calrun.tui.page import Page
from calrun.tui.preflight import PreflightScreen
from calrun.tui.widgets import KeyBar, TitleBar, entitle, simulated_badge

_NEW_LINE = " | "
_ADDRESS = ("customer", "address")


class FormScreen(Page):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("tab,down", "app.focus_next", "Next field", key_display="Tab"),
        Binding("up", "app.focus_previous", show=False),
        Binding("f2", "ports", "Serial ports", key_display="F2"),
        Binding("escape", "leave", "Back", key_display="Esc"),
        Binding("f1", "help", "Help", key_display="F1"),
    ]
    AUTO_FOCUS = "Input"
    topic = "Form"

    def __init__(self, form: Form, path: Path) -> None:
        super().__init__()
        self._form, self._path = form, path
        self._fields: dict[Place, Input] = {}
        self._shown: dict[Place, str] = {}
        self._ports: list[tuple[str, str]] = []

    def _field(self, place: Place, placeholder: str = "") -> Input:
        value = self._form.values[place].strip().replace("\n", _NEW_LINE)
        made = self._fields[place] = field(value, placeholder)
        self._shown[place] = made.value
        return made

    def compose(self) -> ComposeResult:
        yield TitleBar()
        with Scroller(id="form"):
            with Vertical(classes="panel") as panel:
                panel.border_title = "Who, and for whom"
                with Horizontal(classes="field"):
                    yield Label("Operator")
                    yield self._field(("operator",), self.choices.who or self.calrun.user)
                for key in CUSTOMER_KEYS:
                    with Horizontal(classes="field"):
                        yield Label("Customer" if key == "name" else key.capitalize())
                        hint = "street | town | country" if key == "address" else ""
                        yield self._field(("customer", key), hint)
            with Vertical(id="instruments", classes="panel") as panel:
                panel.border_title = "Instruments"
                with Horizontal(classes="instrument heading"):
                    yield from map(Label, ("Name", "Driver", "Serial number", "Address"))
                for each in self._form.instruments:
                    with Horizontal(classes="instrument"):
                        yield Label(line(each.name))
                        yield Label(line(each.driver, FAINT))
                        yield self._field((*each.place, "serial"), "any")
                        has = each.has_address
                        yield self._field((*each.place, "at")) if has else Label(line("–", FAINT))
            with Vertical(classes="panel") as panel:
                panel.border_title = "Job file"
                with Horizontal(classes="field"):
                    yield Label("Save as")
                    yield field(str(self._path), name="path")
        yield KeyBar()

    def on_mount(self) -> None:
        self._list_ports()

    def on_screen_resume(self) -> None:
        badges = [simulated_badge()] * self.choices.simulate
        self.query_one(TitleBar).say(f"Fill in {self._path}", *badges)

    @work
    async def _list_ports(self) -> None:
        self._ports = await self.attempt(serial_ports) or []
        names = [name for name, _ in self._ports]
        listed = f"serial ports: {', '.join(names)}" if names else "no serial port is found"
        entitle(self.query_one("#instruments"), "Instruments", listed)
        for place, each in self._fields.items():
            if place[-1] == "at":
                each.suggester = SuggestFromList(names)

    @work(exclusive=True)
    async def action_ports(self) -> None:
        addresses = [each for place, each in self._fields.items() if place[-1] == "at"]
        target = next((each for each in addresses if each is self.focused), None)
        await self._list_ports().wait()  # an adapter may just have been plugged in
        if not self._ports:
            self.tell("No serial port is found. Plug the adapter in, and press F2 again.")
        elif target is None:
            self.tell("Go to an instrument's address first, then press F2.")
        else:
            listed = [f"{name}  {what}" for name, what in self._ports]
            chosen = await self.app.push_screen_wait(Choose("Serial ports", listed))
            if chosen is not None:
                target.value = self._ports[chosen][0]

    def _changes(self) -> dict[Place, str]:
        typed = {p: f.value.strip() for p, f in self._fields.items() if f.value != self._shown[p]}
        if _ADDRESS in typed:
            typed[_ADDRESS] = "\n".join(part.strip() for part in typed[_ADDRESS].split("|"))
        return typed

    @work(exclusive=True)
    async def action_leave(self) -> None:
        text = await self.attempt(filled, self._form, self._changes())
        is_kept = text in (None, self._form.text) or holds(self._path, text or "")
        if is_kept or await self.confirm(
            "Leave the form?", "What you have typed is not saved. Leave all the same?"
        ):
            self.action_back()

    def on_input_submitted(self) -> None:
        self._save()

    @work(exclusive=True)
    async def _save(self) -> None:
        path, db = Path(self.query_one("#path", Input).value.strip()), self.choices.db
        try:
            text = await asyncio.to_thread(filled, self._form, self._changes())
            if not holds(path, text):
                try:
                    await asyncio.to_thread(save_job, text, path, db)
                except FileExistsError:
                    if not await self._may_overwrite(path):
                        self.query_one("#path").focus()
                        return
                    await asyncio.to_thread(save_job, text, path, db, overwrite=True)
        except CalrunError as error:
            self.refuse(error)
            return
        self._path = path
        self.choices.who = self._fields["operator",].value.strip() or self.choices.who
        self.app.push_screen(PreflightScreen(path))

    async def _may_overwrite(self, path: Path) -> bool:
        question = (
            f"Write your changes into {path}? Its comments are kept."
            if holds(path, self._form.text)
            else f"{path} exists, and is not what this form began with. Replace it?"
        )
        return await self.confirm(
            "Change the file?", f"{question}\nNo lets you choose another name."
        )


class Scroller(VerticalScroll, can_focus=False, inherit_bindings=False):
    """It follows the focus, and leaves the arrow keys to the form."""
