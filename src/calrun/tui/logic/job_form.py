"""Filling in a job file's operator, customer, serial numbers and addresses, keeping the rest."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import String

from calrun import plugins
from calrun.errors import InputError
from calrun.files import parse_toml, read_text, written_whole
from calrun.runner.standards import read_job_with_register
from calrun.schema import Place

CUSTOMER_KEYS = ("name", "address", "contact", "order")


@dataclass(frozen=True)
class FormInstrument:
    """An instrument or a meter, as the form lists it."""

    name: str
    driver: str
    place: Place
    has_address: bool


@dataclass(frozen=True)
class Form:
    """It is read from the bare TOML, so that a job which lacks an address can be given one."""

    text: str
    instruments: tuple[FormInstrument, ...]
    values: Mapping[Place, str]


def form_of(text: str, name: str) -> Form:
    data = parse_toml(text, name)
    if "procedure" not in data:
        raise InputError(f"{name} is not a job file: it names no procedure.")
    instruments = tuple(_entrants(data))
    places: list[Place] = [("operator",), *(("customer", key) for key in CUSTOMER_KEYS)]
    for each in instruments:
        places += [(*each.place, key) for key in ("serial", "at")[: 1 + each.has_address]]
    return Form(text, instruments, {place: _value_at(data, place) for place in places})


def _value_at(data: Any, place: Place) -> str:
    try:
        return str(reduce(getitem, place, data))
    except (KeyError, TypeError):
        return ""


def _entrants(data: Mapping[str, Any]) -> Iterator[FormInstrument]:
    meters = data.get("meters")
    tables: list[tuple[str, Place]] = [(role, (role,)) for role in ("source", "reference")]
    for role in ("reference", "uuc", "sensor"):
        if isinstance(listed := data.get(role), list):
            tables += [(f"{role}-{index + 1}", (role, index)) for index in range(len(listed))]
    if isinstance(meters, dict):
        tables += [(name, ("meters", name)) for name in meters]
    for name, place in [*tables, ("room", ("room",))]:
        table = _inside(data.get(str(place[0])), place[1:])
        if not isinstance(table, dict) or not {"driver", "meter", "standard"} & set(table):
            continue
        has_address = "meter" not in table
        with suppress(InputError):
            has_address &= not plugins.load("driver", str(table.get("driver"))).default_address
        driver = table.get("driver") or table.get("standard") or f"on {table.get('meter')}"
        yield FormInstrument(str(table.get("name", name)), str(driver), place, has_address)


def _inside(table: Any, place: Place) -> Any:
    for key in place:
        table = table[key]
    return table


def filled(form: Form, values: Mapping[Place, str]) -> str:
    """The job's text with the values that have changed. An empty one removes its key."""
    text = form.text
    for place, value in values.items():
        if value != form.values[place]:
            try:
                text = _with_value(text, place, value)
            except (TypeError, AttributeError, ValueError) as error:
                where = ".".join(map(str, place))
                raise InputError(f"{where} cannot be set: mend the job in an editor.") from error
    return text


def _with_value(text: str, place: Place, value: str) -> str:
    document = tomlkit.parse(text)
    if place[0] == "customer" and "customer" not in document:
        document["customer"] = tomlkit.table()
    table = _inside(document, place[:-1])
    key, is_new = place[-1], place[-1] not in table
    if value:
        table[key] = value
    else:
        del table[key]
    plain = tomlkit.dumps(document)
    if is_new and (tidy := _below_last_text(text, place, value)):
        with suppress(tomllib.TOMLDecodeError):
            if tomllib.loads(tidy) == tomllib.loads(plain):
                return tidy
    return plain


def _below_last_text(text: str, place: Place, value: str) -> str | None:
    """tomlkit puts a new key at the table's very end, below the comment that heads the next one."""
    document = tomlkit.parse(text)
    with suppress(KeyError):
        table = _inside(document, place[:-1])
        if texts := [item for item in table.values() if isinstance(item, String)]:
            texts[-1].trivia.trail += f"{place[-1]} = {tomlkit.string(value).as_string()}\n"
            return tomlkit.dumps(document)
    return None


def holds(path: Path, text: str) -> bool:
    """Whether the file is there, and says just this."""
    with suppress(InputError):
        return read_text(path) == text
    return False


def save_job(text: str, path: Path, db: str, *, overwrite: bool = False) -> None:
    """Write the job if it can be read back. `FileExistsError` unless told to `overwrite`."""
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a job file's name must end in .toml.")
    try:
        target = path.resolve()
        is_there = target.exists()
        has_returns = is_there and b"\r" in target.read_bytes()
        with written_whole(target) as partial:
            partial.write_text(text, "utf-8", newline="\r\n" if has_returns else None)
            try:
                read_job_with_register(partial, db, to_measure=False)
            except InputError as error:
                raise InputError(str(error).replace(str(partial), str(path))) from None
            if is_there and not overwrite:
                raise FileExistsError(path)
    except (FileExistsError, InputError):
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be written: {cause}.") from error


def unused_name(stem: str, suffix: str) -> Path:
    path, count = Path(f"{stem}{suffix}"), 1
    while path.exists():
        count += 1
        path = Path(f"{stem}-{count}{suffix}")
    return path


def serial_ports() -> list[tuple[str, str]]:
    """This machine's ports, with their descriptions. None of them is opened."""
    from serial.tools.list_ports import comports

    return [(p.device, "" if p.description == "n/a" else p.description) for p in sorted(comports())]
