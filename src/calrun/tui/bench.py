"""The bench page: each instrument's driver and address, the limits, and the certificates."""

import asyncio
from pathlib import Path
from typing import Any, ClassVar

from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.suggester import SuggestFromList
from textual.widgets import Label, Static

from calrun import plugins
from calrun.errors import CalrunError, InputError, Mistake
from calrun.files import read_text
from calrun.jobs.assembly import assembled
from calrun.schema import Place
from calrun.stored import Json
from calrun.tui.dialogues import Choose
from calrun.tui.form import FormPage
from calrun.tui.logic import bench_form
from calrun.tui.logic.bench_form import BY_HAND, BenchForm
from calrun.tui.logic.job_form import FormInstrument, serial_ports, unused_name
from calrun.tui.look import BAD, FAINT, GOOD, WARN, line
from calrun.tui.page import Page
from calrun.tui.widgets import TitleBar, entitle, simulated_badge

_LIMITS, _ROOM = ("source", "limits"), ("room", "conditions")
_CERTIFICATE_FIELDS = {
    "number": ("Number", ""),
    "issuer": ("Issued by", ""),
    "date": ("Date", "year-month-day"),
    "valid_until": ("Valid until", "year-month-day, if it says"),
    "unit": ("Unit", "of the figures below"),
    "points": ("Points", "rising, with spaces between: 0 5 10"),
    "corrections": ("Corrections", "one for each point: true value − reading"),
    "errors": ("or errors", "if it states these: reading − true value"),
    "U": ("Uncertainty U", "expanded: one for all, or one for each point"),
    "k": ("Factor k", ""),
    "description": ("Description", ""),
    "resolution": ("Resolution", "with its unit"),
    "drift": ("Drift", "the most between two calibrations"),
}


class CertificateScreen(FormPage):
    topic = "Bench"
    verb = "Use it"

    def __init__(self, form: BenchForm, standard: FormInstrument) -> None:
        super().__init__()
        self._form, self._standard = form, standard

    def panels(self) -> ComposeResult:
        values = self._form.certificate_fields(self._standard.place)
        groups = {"Certificate": bench_form.CERTIFICATE_KEYS, "Data sheet": bench_form.SHEET_KEYS}
        for title, keys in groups.items():
            with Vertical(classes="panel") as panel:
                panel.border_title = title
                for key in keys:
                    label, hint = _CERTIFICATE_FIELDS[key]
                    yield from self.row((label, self.field(key, values[key], hint)))

    def on_mount(self) -> None:
        self.query_one(TitleBar).say(f"The certificate of {self._standard.name}")
        if self._form.certificate(self._standard.place).get("example"):
            self.remark("The data sheet's figures are examples too. Type your own.", WARN)
        else:
            self.remark("With another number and date, it is added as a new one.", FAINT)

    def action_go_on(self) -> None:
        typed = {key: each.value.strip() for key, each in self.fields.items()}
        try:
            self._form.set_certificate(self._standard.place, typed)
        except InputError as error:
            if isinstance(error, Mistake) and error.place:
                self.set_focus(self.fields.get(error.place[0], self.focused))
            self.remark(error, BAD)
        else:
            self.dismiss()


class BenchScreen(FormPage):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("f2", "then('ports')", "Ports", key_display="F2", priority=True),
        Binding("f3", "then('by_hand')", "By hand", key_display="F3", priority=True),
        Binding("f4", "then('certificate')", "Certificate", key_display="F4", priority=True),
    ]
    topic = "Bench"
    verb = "Save"

    def __init__(self, form: BenchForm, *, is_new: bool = False, certify: bool = False) -> None:
        """A method that `is_new` goes on to its first order. `certify` begins at a certificate."""
        super().__init__()
        self._form, self._is_new, self._certify = form, is_new, certify
        self._ports: list[tuple[str, str]] = []
        self._wired: dict[Place, Json] = {}
        """The table, as it was, of each instrument that was made one by hand here."""

    @classmethod
    async def open(cls, page: Page, path: Path, *, certify: bool = False) -> None:
        """Until it is closed again."""
        try:
            form = await asyncio.to_thread(lambda: BenchForm(read_text(path), path))
        except InputError as error:
            await page.calrun.offer_editor(error, path)
        else:
            await page.app.push_screen_wait(cls(form, certify=certify))

    def panels(self) -> ComposeResult:
        form = self._form
        self.fields.clear()
        with Vertical(id="instruments", classes="panel"):
            with Horizontal(classes="instrument heading"):
                yield from map(Label, ("Name", "Driver", "Serial number", "Address"))
            for each in form.instruments:
                has = {"driver": each.driver, "serial": each.place[0] != "uuc"}
                with Horizontal(classes="instrument"):
                    yield Label(line(each.name))
                    for key, is_there in (*has.items(), ("at", each.driver or each.has_address)):
                        place = (*each.place, key)
                        yield self.field(place, form.shown(place)) if is_there else Label("")
        with Vertical(classes="panel") as panel:
            panel.border_title = "Limits, room and certificates"
            if limits := form.shown(_LIMITS):
                yield from self.row(("Source limits", self.field(_LIMITS, limits)))
            if not any(each.place == ("room",) for each in form.instruments):
                hint = "as certificates shall state it, like (23 ± 2) °C"
                yield from self.row(("Room", self.field(_ROOM, form.shown(_ROOM), hint)))
            yield Static(id="standards")
        with Vertical(classes="panel") as panel:
            panel.border_title = "Files"
            usual = unused_name(f"{form.path.stem}-bench", ".toml") if self._is_new else ""
            hint = "name a file, to share the bench with other methods"
            yield from self.row(("Method", self.field("method", str(form.path))))
            yield from self.row(("Bench", self.field("bench", str(form.bench or usual), hint)))

    def on_mount(self) -> None:
        self._list_ports()
        if self._certify:
            self.action_certificate()

    def on_screen_resume(self) -> None:
        badges = [simulated_badge()] * self.choices.simulate
        self.query_one(TitleBar).say(f"Bench of {self._form.path}", *badges)
        self.call_later(self.show)

    def accept(self, key: Any, text: str) -> None:
        if isinstance(key, tuple):
            self._form.set(key, text)

    async def show(self) -> None:
        form = self._form
        for key in self.fields:
            if isinstance(key, tuple):
                self.put(key, form.shown(key))
        for each in form.instruments:
            if address := self.fields.get((*each.place, "at")):
                address.disabled = not each.has_address
        said = []
        for each in form.standards:
            stated, known = form.certificate(each.place), form.shown((*each.place, "standard"))
            text, style = f"certificate {stated.get('number')} of {stated.get('date')}", GOOD
            if known:
                text = f"{known} of the register"
            elif stated.get("example") or not stated:
                text, style = (
                    f"{'an example' if stated else 'no'} certificate. F4 takes yours",
                    WARN,
                )
            said.append(line(f"{each.name}: {text}", style))
        self.query_one("#standards", Static).update(Text("\n").join(said))
        self.remark("For a hand pump, or a reference read by eye, press F3 in its row.", FAINT)

    @work
    async def _list_ports(self) -> None:
        self._ports = await self.attempt(serial_ports) or []
        names = [name for name, _ in self._ports]
        listed = f"serial ports: {', '.join(names)}" if names else "no serial port is found"
        entitle(self.query_one("#instruments"), "Instruments", listed)
        for key, each in self.fields.items():
            if offered := {"at": names, "driver": [BY_HAND, *plugins.names("driver")]}.get(key[-1]):
                each.suggester = SuggestFromList(offered)

    def _focused_instrument(self) -> FormInstrument | None:
        key = self.focused_key or ()
        return next((each for each in self._form.instruments if each.place == key[:-1]), None)

    @work(exclusive=True)
    async def action_ports(self) -> None:
        instrument = self._focused_instrument()
        await self._list_ports().wait()  # an adapter may just have been plugged in
        if not self._ports:
            self.tell("No serial port is found. Plug the adapter in, and press F2 again.")
        elif not (instrument and instrument.has_address):
            self.tell("Go to an instrument's address first, then press F2.")
        else:
            listed = [f"{name}  {what}" for name, what in self._ports]
            chosen = await self.app.push_screen_wait(Choose("Serial ports", listed))
            if chosen is not None:
                self.fields[*instrument.place, "at"].value = self._ports[chosen][0]

    async def action_by_hand(self) -> None:
        form, instrument = self._form, self._focused_instrument()
        if not (instrument and instrument.driver):
            self.tell("Go to the row of an instrument that has a driver, then press F3.")
            return
        driver = (*instrument.place, "driver")
        self.set_focus(self.fields[driver])
        if form.shown(driver) != BY_HAND:
            self._wired[driver] = form.value(instrument.place)
            form.set(driver, BY_HAND)
        elif before := self._wired.pop(driver, None):
            form.restore(instrument.place, before)
        else:
            self.tell("To connect it, type the name of its driver here.")
        await self.show()

    @work(exclusive=True)
    async def action_certificate(self) -> None:
        form, standards = self._form, self._form.standards
        chosen = self._focused_instrument() if not self._certify else None
        self._certify = False
        if chosen not in standards and len(standards) > 1:
            names = [each.name for each in standards]
            examples = (
                n for n, s in enumerate(standards) if "example" in form.certificate(s.place)
            )
            asked = Choose("Whose certificate?", names, at=next(examples, 0))
            if (number := await self.app.push_screen_wait(asked)) is None:
                return
            standards = [standards[number]]
        if not standards:
            return
        standard = chosen if chosen and chosen in standards else standards[0]
        if form.has_plain_certificate(standard.place):
            await self.app.push_screen_wait(CertificateScreen(form, standard))
        elif known := form.shown((*standard.place, "standard")):
            self.tell(f"The certificates of {known} are entered with `calrun register add`.")
        elif await self.confirm(
            "Open the editor?", "This certificate has more than a table of figures, so it is "
            "written in the editor. Save the bench, and open it there?",
        ) and (path := await self._save()):  # fmt: skip
            at = assembled(read_text(path), path).error((*standard.place, "certificates", 0), "")
            self.calrun.edit(Path(at.file), at.line)
            self._close(path)

    @work(exclusive=True)
    async def action_leave(self) -> None:  # type: ignore[override]
        if not self._form.is_changed or await self.confirm(
            "Leave the bench?", "What you have typed is not saved. Leave all the same?"
        ):
            self.dismiss()

    @work(exclusive=True)
    async def action_go_on(self) -> None:
        if path := await self._save():
            self._close(path)

    def _close(self, path: Path) -> None:
        self.dismiss()
        if self._is_new or path != self._form.path:
            self.calrun.open_job(path)

    async def _save(self) -> Path | None:
        """The method's file, unless nothing was written."""
        form, path = self._form, Path(self.fields["method"].value.strip())
        bench = Path(typed) if (typed := self.fields["bench"].value.strip()) else None
        try:
            if bench and bench != form.bench and bench.exists():
                question = f"{bench} exists. Use its instruments, in place of these?"
                if not await self.confirm("Use that bench?", question):
                    return None
                form.use_bench(bench)
            files = form.to_write(path, bench)
            for other in form.would_replace(files):
                question = f"{other} exists, and is not what this page began with. Replace it?"
                if not await self.confirm("Replace the file?", question):
                    return None
            mistake = await asyncio.to_thread(bench_form.mistake_in, files, self.choices.db)
            if isinstance(mistake, Mistake) and mistake.place in self.fields:
                self.set_focus(self.fields[mistake.place])
                raise mistake  # any other is kept, for the editor to mend
            await asyncio.to_thread(bench_form.save, files)
        except CalrunError as error:
            self.refuse(error)
            return None
        return path
