"""Vaisala's serial dialect. A unit prints what its output format says."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import ClassVar

from calrun.bench import BadReply, Identity, InstrumentError, Link, NoReply, Reading
from calrun.bench.decoding import Exchange, numbers_in
from calrun_drivers.optional_queries import OptionalQueries
from calrun_drivers.related_models import note_accepted
from calrun_drivers.vaisala_formats import PREFIX, Layout, as_typed, layout_of
from calrun_drivers.vaisala_line import OptionsT, VaisalaLine, VaisalaOptions

__all__ = ["FORMAT", "MODE", "Vaisala", "VaisalaOptions", "as_typed"]

FORMAT = "Output format"
MODE = "Sending mode"
_CHECKSUM = "CS2"
_COMPLAINT = r"[^\"#\\]*\b(?:unknown|invalid|error)\b.*"
_ENOUGH_DECIMALS = 2


class Vaisala(VaisalaLine[OptionsT]):
    """The unit's own format is used if it proves a reading. Otherwise one is borrowed that does."""

    serial_field: ClassVar[str] = "SN"
    format_query: ClassVar[str] = "FORM"
    longest_format: ClassVar[int | None] = None
    checksummed: ClassVar[bool] = True
    needed_settings: ClassVar[Mapping[str, str]] = {}

    def __init__(self, link: Link, options: OptionsT) -> None:
        super().__init__(link, options)
        self.kept: Layout | None = None
        """The format that was found, if readings are taken in it."""
        self.sample: Mapping[str, str] = {}
        """The fields of a line in the format that was found, if that can be read."""
        self._displaced_format: str | None = None
        self._confirmed_format: str | None = None
        self._endangered_format: str | None = None
        """One that the unit has asked to replace, and may have replaced with the next command."""
        self.probes = OptionalQueries(link)

    @property
    @abstractmethod
    def fields(self) -> str:
        """The output format of a reading, without address, checksum or line end."""

    @property
    @abstractmethod
    def needed_units(self) -> Mapping[str, str]:
        """The quantities of a reading, each with a pattern for the units that can be used."""

    @property
    def needed_flags(self) -> tuple[str, ...]:
        """The fields without which a fault would pass for a reading."""
        return ("ERR",)

    @classmethod
    def decode(cls, options: OptionsT, exchange: Exchange) -> Iterator[Reading]:
        known = list(super().decode(options, exchange))
        yield from known
        if not known and exchange.command.startswith(b"SEND"):  # in a format of the unit's own
            for number in numbers_in(exchange):
                yield from (Reading.of(quantity, number) for quantity in cls.quantities)
                if "temperature" in cls.quantities:
                    yield Reading.of("temperature", (number - 32) / 1.8)

    def identify(self) -> Identity:
        self._confirmed_format = None
        self.get_attention()
        with self.opened():
            banner = self.version()
            note_accepted(self, self.known_banner, banner[0])
            model = banner[1].replace(" ", "").upper()
            return Identity(f"Vaisala {model}", self._serial(), banner[2])

    def save(self) -> dict[str, str]:
        with self.opened():
            return self._settings() | ({MODE: "RUN"} if self.was_streaming else {})

    def configure(self) -> None:
        with self.opened():
            if self.options.keep_format and not self.kept:  # a resumed run has saved nothing
                self._look_at(self._format())
            if not self.kept:
                self._borrow_format()
            self._check_errors()

    def restore(self, found: Mapping[str, str]) -> None:
        if not (self.kept or self.options.keep_format):
            with self.opened():
                self._apply(found)
                self._confirm_format(found[FORMAT])
            self._displaced_format = None
        if found.get(MODE, "").startswith("RUN") and not self.polled:
            self.start_stream()

    def leave(self) -> None:
        if own := self._displaced_format or self._endangered_format:
            if not self.link.is_open:
                self.link.open()
            self.get_attention()
            with self.opened():
                self.version()
                self._set_format(own)
                self._confirm_format(own)
            self._displaced_format = self._endangered_format = None
        super().leave()

    def _settings(self) -> dict[str, str]:
        if self._displaced_format:  # a fault has left a borrowed one in its place
            return {FORMAT: self._displaced_format}
        form = self._confirmed_format = self._confirmed_format or self._format()
        self._look_at(form)
        return {FORMAT: form}

    def _look_at(self, form: str) -> None:
        """Decide whether the format that was found is good enough to be kept."""
        layout, units = layout_of(form), self.needed_units
        self.kept, self.sample = None, {}
        if layout and units.keys() <= layout.decimals.keys():
            try:
                self.sample = self.link.ask("SEND", PREFIX + layout.pattern).groupdict()
            except (BadReply, NoReply):
                self.version()
        is_legible = self.sample and all(
            re.fullmatch(pattern, self.sample[f"{name}_unit"]) for name, pattern in units.items()
        )
        if not (layout and is_legible and (layout.has("ADDR") or not self.polled)):
            if self.options.keep_format:
                raise InstrumentError(
                    f"has the output format {form}, in which no reading can be trusted. It needs "
                    f"the width and unit of {' and '.join(units)}, hPa for a pressure, and ADDR "
                    "if it is polled. Without keep_format, another is borrowed and put back."
                )
            return
        lacks = [flag for flag in self.needed_flags if not layout.has(flag)]
        if min(layout.decimals[name] for name in units) < _ENOUGH_DECIMALS:
            lacks.append("second decimal")
        if lacks and self.options.keep_format:
            self.remark(
                "warning", f"is read in its own format, which has no {', no '.join(lacks)}."
            )
        if not lacks or self.options.keep_format:
            self.kept = layout

    def _borrow_format(self) -> None:
        self._apply({FORMAT: self._reading_format(self.checksummed), **self.needed_settings})
        # What the checksum covers is not in the sources, nor that every model has one.
        if self.checksummed and not self.probes.ask(_CHECKSUM, self._try_checksum, self._mend):
            self._set_format(self._reading_format(checksummed=False))

    def _apply(self, settings: Mapping[str, str]) -> None:
        self._set_format(settings[FORMAT])

    def _set_format(self, form: str) -> None:
        self._confirmed_format = self._endangered_format = None
        # The reply differs between models and versions; each reading shows the effect.
        self.tell(f"FORM {form}", r"(?:^|\n)>?(?:OK|Output format.*)\n")

    def _reading_format(self, checksummed: bool) -> str:
        head = '"A" ADDR " " ' if self.polled else ""
        tail = f' " " {_CHECKSUM}' if checksummed else ""
        return f"{head}{self.fields}{tail} #r #n"

    def _mend(self) -> None:
        self.version()

    def _check_errors(self) -> None:
        """Raise for a fault that the error flags of a reading would not show."""

    def _measure(self, pattern: str) -> Mapping[str, str]:
        """The fields of a line that is this unit's own. `pattern` describes `fields`."""
        address = self.options.address
        request = f"SEND {address}" if self.polled else "SEND"
        if self.kept:
            return self._checked(self.link.ask(request, PREFIX + self.kept.pattern))
        if self.probes.is_due(_CHECKSUM):
            self.configure()
        if self.polled:
            pattern = f"A *0*{address} {pattern}"
        if self._has_checksum:
            pattern += " [0-9A-F]{2}"
        match = self.link.ask(request, PREFIX + pattern)
        if self._has_checksum:
            self._check_sum(match[0])
        return match.groupdict()

    def _checked(self, match: re.Match[str]) -> Mapping[str, str]:
        fields = {name: text.strip() for name, text in match.groupdict().items()}
        are_numbers = all(re.fullmatch(r"-?\d+\.\d+|.*\*.*", fields[q]) for q in self.needed_units)
        if not are_numbers or (self.polled and int(fields["ADDR"]) != self.options.address):
            self.link.reject(f"answered SEND with {match[0]!r}, which is not valid.")
        return fields

    @property
    def _has_checksum(self) -> bool:
        return self.checksummed and not self.probes.is_unknown(_CHECKSUM)

    def _try_checksum(self, timeout: float | None) -> bool:
        self._check_sum(self.link.ask("SEND", ".*=.* [0-9A-F]{2}", timeout=timeout)[0])
        return True

    def _check_sum(self, text: str) -> None:
        """Whether the sum covers a prefix is not known."""
        body, stated = text[:-2], int(text[-2:], 16)
        if _sum_of(body) != stated != _sum_of(re.sub(f"^{PREFIX}", "", body, flags=re.IGNORECASE)):
            self.link.reject(f"sent {text!r}, whose checksum is wrong. Check the cable.")

    def _serial(self) -> str:
        listing = "" if self.polled else self.listing()
        if serial := re.search(r"Serial number *: *(\w+) *\r\n", listing):
            return serial[1]
        return "" if self.options.keep_format else self._show(self.serial_field, r" *(\S+) *")

    def _show(self, fields: str, pattern: str) -> str:
        """What only an output format can tell. The unit's own format is put back at once."""
        # If a fault cut the last attempt short, the unit may still hold the borrowed format.
        own = self._displaced_format or self._confirmed_format or self._format()
        self._displaced_format = own
        try:
            self._set_format(f'"N=" {fields} ";" #r #n')
            shown = self.link.ask("SEND", f"{PREFIX}N={pattern};")[1]
        finally:
            with suppress(InstrumentError):  # then the look below fails, or `leave` does it
                self._set_format(own)
        self._confirm_format(own)
        self._displaced_format = None
        return shown

    def _format(self) -> str:
        # Any text could be a format, so only a second look shows that none of it was lost.
        form = self._shown_format()
        if form != self._shown_format():
            self.link.reject("showed two different output formats. Check the cable.")
        is_too_long = self.longest_format and len(form) > self.longest_format
        if is_too_long and not self.options.keep_format:
            raise InstrumentError(
                f"has an output format of more than {self.longest_format} characters, which could "
                "not be put back. Note it down, and send FORM / for the default."
            )
        return form

    def _shown_format(self) -> str:
        text = self.tell(self.format_query, r"[#\\]R?N *\n|(?<!FORM )\? $")
        if not text.endswith(">"):
            text += self.link.discard(quiet=0.1, until=r"[>?] ?$")
        # It may be waiting for a new format. If one CR were sent and lost, so would be the old.
        is_waiting = text.rstrip().endswith("?")
        for _ in range(0 if text.endswith("\n>") else 2):
            self._end_dialogue()
            is_waiting &= not self.link.discard(quiet=0.05)
        lines = [line.strip(" >?") for line in text.splitlines()]
        shown = [line for line in lines if line not in ("", "FORM")]
        if all(re.fullmatch(_COMPLAINT, line, re.IGNORECASE) for line in shown):
            return self._unshown_format()
        if len(shown) != 1:
            self.link.reject(f"answered {self.format_query} with {text!r}, not with one format.")
        form = as_typed(re.sub(rf"^{FORMAT} *: *", "", shown[0]))
        if is_waiting:
            self._endangered_format = self._endangered_format or form
        elif form == self._endangered_format:
            self._endangered_format = None
        return form

    def _unshown_format(self) -> str:
        self.link.reject(f"does not show its output format when asked with {self.format_query}.")

    def _confirm_format(self, form: str) -> None:
        def is_it(held: str) -> bool:
            return "".join(held.upper().split()) == "".join(form.upper().split())

        # One look that agrees is enough: what was damaged on its way would not.
        if not (is_it(self._shown_format()) or is_it(self._format())):
            raise InstrumentError(f"did not take back its output format. Send it FORM {form}")
        self._confirmed_format = form


def _sum_of(text: str) -> int:
    return sum(text.encode("latin-1")) % 256
