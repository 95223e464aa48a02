"""Changing single keys of a job or a bench file, keeping the rest and its comments."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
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
from calrun.files import read_text, written_whole
from calrun.schema import Place


@dataclass(frozen=True)
class FormInstrument:
    """An instrument or a meter, as the form lists it."""

    name: str
    driver: str
    """Empty if it is read through a meter."""
    place: Place
    has_address: bool


def value_at(data: Any, place: Place) -> Any:
    try:
        return reduce(getitem, place, data)
    except (LookupError, TypeError):
        return None


def instruments_in(data: Mapping[str, Any]) -> Iterator[FormInstrument]:
    """It reads the bare TOML, so that a job which lacks an address can be given one."""
    tables: list[tuple[str, Place]] = [(role, (role,)) for role in ("source", "reference")]
    for role, word in (("reference", "reference"), ("sensor", "sensor"), ("uuc", "item")):
        if isinstance(listed := data.get(role), list):
            tables += [(f"{word}-{index + 1}", (role, index)) for index in range(len(listed))]
    if isinstance(further := data.get("quantities"), dict):
        tables += [(f"{name} reference", ("quantities", name, "reference")) for name in further]
    if isinstance(meters := data.get("meters"), dict):
        tables += [(name, ("meters", name)) for name in meters]
    for name, place in [*tables, ("room", ("room",))]:
        table = value_at(data, place)
        if not isinstance(table, dict) or (name == "room" and not {"driver", "meter"} & set(table)):
            continue
        driver = str(table.get("driver", ""))
        has_address = bool({"driver", "described_by"} & set(table))
        with suppress(InputError):
            has_address &= not plugins.load("driver", driver).default_address
        yield FormInstrument(str(table.get("name", name)), driver, place, has_address)


def with_value(text: str, place: Place, value: Any) -> str:
    """None removes the key."""
    document = tomlkit.parse(text)
    if len(place) == 2 and place[0] not in document and value is not None:
        document[str(place[0])] = tomlkit.table()
    table, key = value_at(document, place[:-1]), place[-1]
    try:
        is_new = key not in table
        if value is not None:
            table[key] = value
        elif not is_new:
            del table[key]
    except (TypeError, AttributeError, ValueError) as error:
        raise InputError(f"{'.'.join(map(str, place))} cannot be set: use an editor.") from error
    plain = tomlkit.dumps(document)
    if is_new and isinstance(value, str) and (tidy := _below_last_text(text, place, value)):
        with suppress(tomllib.TOMLDecodeError):
            if tomllib.loads(tidy) == tomllib.loads(plain):
                return tidy
    return plain


def _below_last_text(text: str, place: Place, value: str) -> str | None:
    """tomlkit puts a new key at the table's very end, below the comment that heads the next one."""
    document = tomlkit.parse(text)
    table = value_at(document, place[:-1]) or {}
    if texts := [item for item in table.values() if isinstance(item, String)]:
        texts[-1].trivia.trail += f"{place[-1]} = {tomlkit.string(value).as_string()}\n"
        return tomlkit.dumps(document)
    return None


def blocks_of(text: str) -> list[tuple[str, str]]:
    """The text in pieces, each a table with the comment above it, and with that table's name."""
    pieces = re.split(r"(?m)^(?=(?:#.*\n)*[ \t]*\[\[?[^\[\],=\n]+\]\]?[ \t]*(?:#|$))", text)
    blocks: list[tuple[str, str]] = []
    comment = ""
    for piece in pieces:
        header = re.search(r"(?m)^[ \t]*\[\[?([^\[\],=\n]+)\]", piece)
        if blocks and not header:
            comment += piece
        else:
            name = re.sub(r"[\s\"']", "", header[1]) if header and blocks else ""
            blocks.append((name, comment + piece))
            comment = ""
    return blocks


def divided(text: str, keys: Iterable[str]) -> tuple[str, str]:
    """The text without the tables of these names, and those tables."""
    data, wanted, blocks = tomllib.loads(text), {*keys}, blocks_of(text)
    rest, taken = (
        "".join(piece for name, piece in blocks if (name.split(".")[0] in wanted) == is_taken)
        for is_taken in (False, True)
    )
    own = {key: value for key, value in data.items() if key in wanted}
    with suppress(tomllib.TOMLDecodeError):
        if tomllib.loads(taken) == own and tomllib.loads(rest) | own == data:
            return rest, taken
    document = tomlkit.parse(text)  # they are written inline, or with dotted keys
    for key in own:
        del document[key]
    return tomlkit.dumps(document), tomlkit.dumps(own)


def holds(path: Path, text: str) -> bool:
    """Whether the file is there, and says just this."""
    with suppress(InputError):
        return read_text(path) == text
    return False


def write_text(text: str, path: Path) -> None:
    """As UTF-8, with the line ends that the file had."""
    try:
        target = path.resolve()
        has_returns = target.exists() and b"\r" in target.read_bytes()
        with written_whole(target) as partial:
            partial.write_text(text, "utf-8", newline="\r\n" if has_returns else None)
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
