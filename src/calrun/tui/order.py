"""The order page: today's items, their customer, and the points."""

import asyncio
from pathlib import Path
from typing import Any, ClassVar

from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical

from calrun.errors import InputError
from calrun.jobs.items import wiring_of
from calrun.runner.known_items import KnownItem
from calrun.tui.bench import BenchScreen
from calrun.tui.dialogues import Choose
from calrun.tui.form import FormPage
from calrun.tui.logic.choices import nearby
from calrun.tui.logic.order_form import OrderForm, method_in
from calrun.tui.logic.scanning import mark_in
from calrun.tui.look import BAD, FAINT, GOOD, WARN, sentence
from calrun.tui.preflight import PreflightScreen
from calrun.tui.widgets import TitleBar, entitle, simulated_badge

_NEW_LINE = " | "
_ITEM_ROWS = (
    (("serial", "Serial number", "type or scan"), ("id", "ID", "")),
    (("description", "Description", ""),),
    (("manufacturer", "Maker", ""), ("model", "Model", "")),
    (("range", "Range", "lowest to highest"), ("tolerance", "Tolerance", "a class, or a limit")),
    (("resolution", "Resolution", ""), ("display", "Display", "dial or digital")),
    (("condition", "Condition", ""), ("received", "Received", "year-month-day")),
    (("at", "Connected at", ""), ("channel", "Channel", "")),
)
_IF_THE_METHOD_HAS_IT = ("display", "at", "channel")
_SERIAL, _CUSTOMER, _ADDRESS = ("item", "serial"), ("customer", "name"), ("customer", "address")


class OrderScreen(FormPage):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("pagedown", "then('turn(1)')", "Item", key_display="PgUp PgDn", priority=True),
        Binding("pageup", "then('turn(-1)')", show=False, priority=True),
        Binding("f4", "then('bench')", "Bench", key_display="F4", priority=True),
    ]
    topic = "Order"

    def __init__(self, form: OrderForm, operator: str) -> None:
        super().__init__()
        self.form, self._operator, self._index = form, operator, 0
        self._to_ask: int | None = None
        """The item whose serial number or ID has just been given."""

    def panels(self) -> ComposeResult:
        form = self.form
        usual = {key for place in form.places for key in (*place, *wiring_of(place))}
        lacking = {*_IF_THE_METHOD_HAS_IT} - usual
        lacking |= {"range", "tolerance", "resolution"} if "functions" in form.method else set()
        if form.places:
            with Vertical(id="item", classes="panel"):
                for row in _ITEM_ROWS:
                    if kept := [each for each in row if each[0] not in lacking]:
                        yield from self.row(
                            *((label, self.field(("item", k), "", hint)) for k, label, hint in kept)
                        )
        with Vertical(classes="panel") as panel:
            panel.border_title = "Customer"
            number = self.field(("customer", "order"))
            yield from self.row(("Name", self.field(_CUSTOMER)), ("Order no.", number))
            yield from self.row(("Address", self.field(_ADDRESS, "", "street | town | country")))
            yield from self.row(("Contact", self.field(("customer", "contact"))))
        with Vertical(id="method", classes="panel"):
            if isinstance(plan := form.method.get("plan"), dict) and "points" in plan:
                yield from self.row(("Points", self.field("points", "", "0 2 4, or 0 to 9 step 1")))
            count = [("Items", self.field("count"))] if form.places else []
            yield from self.row(("Operator", self.field("operator", self._operator)), *count)

    def on_screen_resume(self) -> None:
        badges = [simulated_badge()] * self.choices.simulate
        self.query_one(TitleBar).say(f"Order for {self.form.path}", *badges)
        self._reload()

    @work(exclusive=True, group="reload")
    async def _reload(self) -> None:
        """The method may have been changed on the bench page, or in an editor."""
        try:
            self.form.method = await asyncio.to_thread(method_in, self.form.path)
        except InputError as error:
            self.remark(sentence(error), BAD)
        else:
            await self.show()

    def accept(self, key: Any, text: str) -> None:
        if key == "operator":
            self._operator = text
        elif key == "count":
            self.form.set_count(text)
            self._index = min(self._index, self.form.count - 1)
        elif key == "points":
            self.form.points = text
        elif key == _ADDRESS:
            self.form.set_customer(key[1], "\n".join(part.strip() for part in text.split("|")))
        elif key[0] == "customer":
            self.form.set_customer(key[1], text)
        else:
            text = mark_in(text, self.form.records) if key == _SERIAL else text
            self.form.set_item(self._index, key[1], text)
            self._to_ask = self._index if key[1] in ("serial", "id") else self._to_ask

    async def show(self) -> None:
        form, index = self.form, self._index
        shown = await asyncio.to_thread(form.shown)
        if not self.query("#remark"):  # the run has opened meanwhile, and the page is taken down
            return
        values = {"points": shown.points or "", "count": str(form.count)}
        for key in self.fields:
            if isinstance(key, tuple):
                holder = shown.items[index] if key[0] == "item" else shown.customer
                self.put(key, getattr(holder, key[1]).strip().replace("\n", _NEW_LINE))
            elif key in values:
                self.put(key, values[key])
        in_unit = f"points in {shown.unit}" if "points" in self.fields else ""
        entitle(self.query_one("#method"), "This run", in_unit)
        known, other = (form.known(index), form.namesake(index)) if form.places else (None, None)
        if form.places:
            title = f"Item {index + 1} of {form.count}" if form.count > 1 else "Item"
            entitle(self.query_one("#item"), title, f"known: {known.last}" if known else "")
        if shown.problem:
            self.remark(sentence(shown.problem), BAD)
        elif other or shown.notes:
            others = [f"Taken as another item than {other}."] * bool(other)
            self.remark(" ".join([*shown.notes, *others]), WARN)
        elif known and (doubt := known.doubt(shown.customer)):
            self.remark(f"Known: {known}. {doubt}", WARN)
        elif known:
            self.remark(f"Known: {known}.", GOOD)
        else:
            self.remark("Check these details against the item." * bool(form.places), FAINT)
        self.refresh_bindings()
        if self._to_ask is not None:
            self._ask_which(self._to_ask)
            self._to_ask = None

    def _ask_which(self, index: int) -> None:
        """If several items have the mark, or the one that has was last run with another method."""
        form = self.form
        listed, known = form.candidates(index), form.known(index)
        rows = [(each, None) for each in listed if each.fits(form.unit)] + [
            (each, method) for each in listed if (method := self._other_method(each))
        ]
        if not rows or (known and len(rows) == 1):
            return
        words = [f"By {method}: {each}" if method else str(each) for each, method in rows]

        async def chosen(number: int | None) -> None:
            each, method = [*rows, (None, None)][-1 if number is None else number]
            if each and method:
                self.calrun.open_job(method, is_next=True, item=each)
                return
            form.choose(index, each)
            await self.show()

        question = "Which item is it, and by which method?"
        self.app.push_screen(Choose("A known item", [*words, "Another item"], question), chosen)

    def _other_method(self, known: KnownItem) -> Path | None:
        last = known.method
        is_other = last and last.is_file() and last.resolve() != self.form.path.resolve()
        return nearby(last) if last and is_other and self.form.count == 1 else None

    async def advance(self) -> None:
        """To the next thing that a certificate needs, passing over all that is there."""
        key, fields = self.focused_key, self.fields
        key = _SERIAL if key == ("item", "id") else key
        if key != _SERIAL and key and key[0] == "item":
            self.focus_next()
            return
        if key == _SERIAL and self._index + 1 < self.form.count:
            self.set_focus(fields[_SERIAL])
            await self.action_turn(1)
            return
        way: list[Any] = [_SERIAL, _CUSTOMER, _ADDRESS, "operator"]
        is_reachable = fields[_ADDRESS].value or fields["customer", "contact"].value
        wanted = {
            _CUSTOMER: key == _SERIAL or not fields[_CUSTOMER].value,
            _ADDRESS: fields[_CUSTOMER].value and not is_reachable,
            "operator": not fields["operator"].value,
        }
        ahead = way[way.index(key) + 1 :] if key in way else way[1:]
        target = next((fields[each] for each in ahead if wanted[each]), self.query_one("#go-on"))
        self.set_focus(fields[_SERIAL] if key == "count" else target)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self.form.count > 1 or "turn" not in str(parameters)

    async def action_turn(self, way: int) -> None:
        self._index = (self._index + way) % self.form.count
        await self.show()
        if self.focused is self.fields[_SERIAL]:
            self.fields[_SERIAL].select_all()

    def action_bench(self) -> None:
        self.run_worker(BenchScreen.open(self, self.form.path))

    async def action_go_on(self) -> None:
        if not self.is_active:  # it is asking which item is meant
            return
        try:
            order = await asyncio.to_thread(self.form.order)
        except InputError as error:
            self.remark(sentence(error), BAD)
            self.app.bell()
            return
        except (TypeError, KeyError, AttributeError):  # the pre-flight says where the job is wrong
            order = None
        self.choices.who = self._operator
        self.app.push_screen(PreflightScreen(self.form.path, order))
