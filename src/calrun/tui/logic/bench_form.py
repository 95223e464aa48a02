"""A method's bench as it is being changed: drivers, addresses, limits and certificates."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from calrun import plugins
from calrun.errors import InputError
from calrun.files import parse_toml, read_text
from calrun.jobs import instrument_tables as kinds
from calrun.jobs.assembly import BENCH_TABLES, assembled
from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.jobfile import JobFile, Part
from calrun.jobs.ranges import read_range, typed_numbers
from calrun.runner.standards import job_with_register
from calrun.schema import Place
from calrun.stored import Json
from calrun.tui.logic.job_form import (
    FormInstrument,
    divided,
    holds,
    instruments_in,
    value_at,
    with_value,
    write_text,
)

BY_HAND = "by hand"
_MANUAL = "manual"
_KINDS = (
    kinds.ReferenceTable,
    kinds.UucTable,
    kinds.SourceTable,
    kinds.MeterTable,
    kinds.RoomTable,
)
_COLUMNS = ("points", "corrections", "errors", "U")
CERTIFICATE_KEYS = ("number", "issuer", "date", "valid_until", "unit", *_COLUMNS, "k")
SHEET_KEYS = ("description", "resolution", "drift")
_HEADING = "# A bench: its instruments, their addresses and their certificates.\n\n"


class BenchForm:
    """It holds the texts of the method and of its bench file, and writes nothing until saved."""

    def __init__(self, text: str, path: Path) -> None:
        self.path, self._texts = path, {"method": text}
        self.bench: Path | None = None
        if isinstance(named := parse_toml(text, str(path)).get("bench"), str) and named:
            self.bench = path.parent / named
            with suppress(InputError):  # one that has gone can be replaced here
                self._texts["bench"] = read_text(self.bench)
            parse_toml(self._texts.get("bench", ""), str(self.bench))
        self._saved = dict(self._texts)

    @property
    def is_changed(self) -> bool:
        return self._texts != self._saved

    @property
    def instruments(self) -> list[FormInstrument]:
        found = (each for part in self._parts()[::-1] for each in instruments_in(part.data))
        return list({each.place: each for each in found}.values())

    def _parts(self) -> list[Part]:
        return [Part(name, text, tomllib.loads(text)) for name, text in self._texts.items()]

    def value(self, place: Place) -> Any:
        values = (value_at(part.data, place) for part in self._parts())
        return next((each for each in values if each is not None), None)

    def shown(self, place: Place) -> str:
        value = self.value(place)
        if place[-1] == "limits":
            return " to ".join(value) if [*map(type, value or ())] == [str, str] else ""
        return BY_HAND if place[-1] == "driver" and value == _MANUAL else str(value or "")

    def _put(self, place: Place, value: Any) -> None:
        """In the file that has most of its place; the bench file, if neither has more."""
        name = max(self._parts()[::-1], key=lambda part: part.depth(place)).name
        self._texts[name] = with_value(self._texts[name], place, value)

    def set(self, place: Place, text: str) -> None:
        key = place[-1]
        if key in ("driver", "at") and text.casefold() in (BY_HAND, _MANUAL):
            self._set_driver(place[:-1], _MANUAL)
        elif key == "driver":
            self._set_driver(place[:-1], text)
        elif key == "limits":
            self._put(place, read_range(text, str(self.value(("unit",)) or "")).written)
        else:
            self._put(place, text or None)

    def _set_driver(self, place: Place, name: str) -> None:
        """The options of the driver before go with it."""
        driver = plugins.load("driver", name)
        kept = {key for kind in (*_KINDS, driver.options_table) for key in kind.known_keys()}
        kept |= {"driver"} if driver.default_address else {"driver", "at", "visa", "adapter"}
        for key in {key for part in self._parts() for key in value_at(part.data, place) or ()}:
            if key not in kept:
                self._put((*place, key), None)
        self._put((*place, "driver"), name)

    def restore(self, place: Place, table: Json) -> None:
        """Give an instrument back the driver, address and options that it had."""
        for key in table.keys() - self.value(place).keys() | {"driver"}:
            self._put((*place, key), table[key])

    @property
    def standards(self) -> list[FormInstrument]:
        """The instruments that may have certificates."""
        roles = ("reference", "sensor", "quantities")
        return [each for each in self.instruments if each.place[0] in roles]

    def certificate(self, place: Place) -> Json:
        """The newest that an instrument has."""
        listed = self.value((*place, "certificates"))
        tables = [each for each in listed if isinstance(each, dict)] if type(listed) is list else []
        return max(tables, key=lambda each: str(each.get("date")), default={})

    def has_plain_certificate(self, place: Place) -> bool:
        """Whether the form has a field for all that its certificate says."""
        stated = self.certificate(place)
        others = stated.keys() - {*CERTIFICATE_KEYS, "example"}
        if stated.get("example"):  # its further columns are optional, but a curve is not
            others &= {"probe", "deviation", "function"}
        return not (others or self.value((*place, "standard")))

    def certificate_fields(self, place: Place) -> dict[str, str]:
        """No figure of an example certificate is offered."""
        stated = self.certificate(place)
        own = {"unit": stated.get("unit"), "k": 2} if stated.get("example") else stated
        fields = {key: own.get(key) for key in CERTIFICATE_KEYS}
        fields |= {key: self.value((*place, key)) for key in SHEET_KEYS}
        return {
            key: " ".join(map(str, value)) if isinstance(value, list) else str(value or "")
            for key, value in fields.items()
        }

    def set_certificate(self, place: Place, typed: Mapping[str, str]) -> None:
        """It replaces the examples and one of its number. Earlier ones stay, for the drift."""
        table: Json = {key: typed[key] for key in CERTIFICATE_KEYS if typed[key]}
        file = JobFile("", "")
        for key in table.keys() & {*_COLUMNS, "k"}:
            with file.blame(key):
                numbers = [int(x) if x.is_integer() else x for x in typed_numbers(table[key])]
            table[key] = numbers[0] if key in ("U", "k") and len(numbers) == 1 else numbers
        if not any(key in table for key in _COLUMNS):
            if self.certificate(place).get("points"):
                raise file.error(("points",), "give the certificate's table, with its U")
            table = {key: value for key, value in table.items() if key not in ("unit", "k")}
        checked = file.validate(ReferenceCertificate, table, ())
        table |= {key: getattr(checked, key) for key in ("date", "valid_until") if key in table}
        sheet = {key: typed[key] for key in SHEET_KEYS if typed[key]}
        file.validate(kinds.ReferenceTable, sheet, ())
        earlier = [
            each
            for each in self.value((*place, "certificates")) or ()
            if not each.get("example") and each.get("number") != table["number"]
            if str(each.get("date")) != str(table["date"])
        ]
        self._put((*place, "certificates"), tomlkit.item([*earlier, table]))
        self._put((*place, "drift"), None)  # and with it the comment that calls it an example
        for key in SHEET_KEYS:
            self._put((*place, key), sheet.get(key))

    def use_bench(self, path: Path) -> None:
        """Take up a bench file that exists, in place of the instruments so far."""
        text = read_text(path)
        if "procedure" in parse_toml(text, str(path)):
            raise InputError(f"{path} is a job, and not a bench file.")
        self._texts = {"method": divided(self._texts["method"], BENCH_TABLES)[0], "bench": text}
        self._saved["bench"], self.bench = text, path
        self._texts["method"] = _naming(self._texts["method"], self.path, path)

    def to_write(self, path: Path, bench: Path | None) -> dict[Path, str]:
        """By file, its text. With a `bench`, the instruments' tables go there."""
        for each in filter(None, (path, bench)):
            if each.suffix.lower() != ".toml":
                raise InputError(f"{each}: the name must end in .toml.")
        method, tables = self._texts["method"], self._texts.get("bench")
        if bench is None:
            if tables is not None:
                raise InputError("this method has its instruments in a bench file, so name one.")
            return {path: method}
        if bench.resolve() == path.resolve():
            raise InputError("the method and the bench need a file each.")
        if tables is None:
            method, tables = divided(method, BENCH_TABLES)
            if not tables.strip():
                raise InputError(f"{bench} cannot be read. Name a bench file that is there.")
            tables = _HEADING + tables
        return {bench: tables, path: _naming(method, path, bench)}

    def would_replace(self, files: Mapping[Path, str]) -> list[Path]:
        """Those that are there, and are not what the form began with."""
        return [
            path
            for path, text in files.items()
            if path.exists() and not any(holds(path, t) for t in (text, *self._saved.values()))
        ]


def _naming(method: str, path: Path, bench: Path) -> str:
    named = tomllib.loads(method).get("bench")
    if isinstance(named, str) and (path.parent / named).resolve() == bench.resolve():
        return method
    return with_value(method, ("bench",), Path(os.path.relpath(bench, path.parent)).as_posix())


def mistake_in(files: Mapping[Path, str], db: str) -> InputError | None:
    """Why the job in these files, the last of which is the method, could not be read."""
    *_, path = files
    try:
        file = assembled(files[path], path, read=lambda at: next(iter(files.values())))
        job_with_register(file, db, to_measure=False)
    except InputError as error:
        return error
    return None


def save(files: Mapping[Path, str]) -> None:
    for path, text in files.items():
        if not holds(path, text):
            write_text(text, path)
