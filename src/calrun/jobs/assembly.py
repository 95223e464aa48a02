"""A method, its bench file and an order, put together as one job that needs none of them again.

A run stores that job's text, so all that reads a stored run is the same however it was started.
"""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from calrun.errors import InputError, suggest
from calrun.files import parse_toml, read_text
from calrun.jobs.descriptions import KEY
from calrun.jobs.items import customer_of, details_of, with_order
from calrun.jobs.jobfile import JobFile, Part
from calrun.jobs.orders import Order, order_of
from calrun.jobs.tables import JobTable
from calrun.schema import mistake_at
from calrun.stored import Json

BENCH_TABLES = ("source", "reference", "sensor", "meters", "room")
_MAY_BE_OF_A_BENCH = (*BENCH_TABLES, "head", "references_within", "quantities")
_NOTE = "assembled"


def assembled(
    text: str, path: Path, order: Order | None = None, read: Callable[[Path], str] = read_text
) -> JobFile:
    """The job whose file at `path` holds `text`. A self-contained one is left just as it is."""
    name = str(path)
    data, order = parse_toml(text, name), order or Order()
    is_ordered = bool(order.given.keys() - {"look_up"})
    if "bench" not in data and not is_ordered:
        return JobFile(name, text)
    file = JobFile(name, text, parts=(Part(name, text, data),))
    data = deepcopy(data)
    named = data.pop("bench", None)
    if order.bench and named is None:
        data = {key: value for key, value in data.items() if key not in BENCH_TABLES}
        file = replace(file, parts=(Part(name, text, deepcopy(data)),))
    if order.bench or named is not None:
        if not (order.bench or (named and isinstance(named, str))):
            raise file.error(("bench",), 'name a file, like bench = "pressure-bench.toml"')
        at = Path(order.bench) if order.bench else path.parent / named
        with file.blame(*["bench"] * (not order.bench)):
            content = read(at)
        bench = Part(str(at), content, parse_toml(content, str(at)))
        _join(data, _tables_of(bench, os.path.relpath(at.parent, path.parent)), file, bench.name)
        file = replace(file, parts=(*file.parts, bench))
    note: Json = {"from": [Path(part.name).name for part in file.parts]}
    if is_ordered:
        file.validate(JobTable, data, ())
        before = data
        try:
            data, notes = with_order(before, order)
        except (TypeError, KeyError, AttributeError) as error:
            cause = "a key of an item has the wrong form. `calrun check` on the job alone names it"
            raise file.error(("uuc",), cause) from error
        file = replace(file, ordered=frozenset(_changes(before, data)), notes=tuple(notes))
        note["order"] = order.given | ({"bench": str(at.absolute())} if order.bench else {})
    return replace(file, text=_written(data | {_NOTE: note}))


def as_stored(text: str, name: str, fetch: Callable[[str], bytes]) -> JobFile:
    """The job in a text that may no longer be in any file."""
    file = JobFile(name, text)
    if "bench" in text or _NOTE in text:
        folder = Path(name).parent
        if _NOTE in (data := parse_toml(text, name)):  # its lines are not those of the file
            return replace(file, parts=(Part(f"{name} as stored", text, data),))
        if "bench" in data:
            return assembled(
                text, Path(name), read=lambda at: fetch(os.path.relpath(at, folder)).decode()
            )
    return file


def _order_in(text: str) -> Order | None:
    """The order for which a job was put together, if it was."""
    note = parse_toml(text, "the job").get(_NOTE)
    return order_of(note["order"]) if isinstance(note, dict) and "order" in note else None


def order_to_keep(analysed: Sequence[str], corrected: str) -> Order | None:
    """For a run's corrected job, given the jobs of its analyses so far.

    A copy of the run's own job has its items already. A method gets them as the last analysis
    had them, which may have corrected them.
    """
    orders = [_order_in(text) for text in analysed]
    if (order := orders[-1]) is None or _order_in(corrected) in [x for x in orders if x]:
        return None
    data = parse_toml(analysed[-1], "the job")
    tables = data.get("uuc", ())
    given = [each.over(order.each).given for each in order.items]
    items = [
        {key: getattr(details_of(table), key) for key in keys}
        for table, keys in zip(tables, given or [order.each.given] * len(tables), strict=False)
    ]
    kept = {key: value for key, value in order.given.items() if key != "each"} | {"item": items}
    if "customer" in kept:
        kept["customer"] = customer_of(data).model_dump(exclude_unset=True)
    return order_of(kept | {"look_up": False})


def _tables_of(bench: Part, folder: str) -> Json:
    """`folder` is the bench file's, from the method's."""
    for key in bench.data.keys() - {*_MAY_BE_OF_A_BENCH, "title"}:
        cause = f"unknown key. {suggest(key, _MAY_BE_OF_A_BENCH)}"
        if key in JobTable.known_keys():
            cause = "this belongs in the job, and not in a bench file"
        raise mistake_at(bench.name, bench.text, (key,), cause)

    def moved(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {inner: moved(inner, each) for inner, each in value.items()}
        if isinstance(value, list):
            return [moved("", each) for each in value]
        is_file = key == KEY and isinstance(value, str) and value.lower().endswith(".toml")
        return Path(folder, value).as_posix() if is_file else value

    return {key: moved(key, value) for key, value in bench.data.items() if key != "title"}


def _join(own: Json, bench: Json, file: JobFile, name: str, place: tuple[str, ...] = ()) -> None:
    """Neither overrides the other: an old certificate must not hide a new one."""
    for key, value in bench.items():
        if isinstance(own.get(key), dict) and isinstance(value, dict):
            _join(own[key], value, file, name, (*place, key))
        elif own.setdefault(key, value) != value:
            raise file.error((*place, key), f"{name} gives this too. Keep it in one of the two")


def _changes(before: Json, after: Json) -> Iterator[tuple[str | int, ...]]:
    places = before.get("uuc", [])
    pairs: list[tuple[tuple[str | int, ...], Mapping[str, Any], Mapping[str, Any]]] = [
        ((key,), before.get(key, {}), after.get(key, {})) for key in ("plan", "customer")
    ]
    for index, table in enumerate(after.get("uuc", ())):
        if index < len(places):
            pairs.append((("uuc", index), places[index], table))
        else:
            yield "uuc", index
    for place, old, new in pairs:
        yield from ((*place, key) for key in new if old.get(key) != new[key])


def _written(data: Json) -> str:
    import tomlkit

    text = tomlkit.dumps(data)
    if repr(_sorted(parse_toml(text, "the job"))) != repr(_sorted(data)):
        raise InputError("the job cannot be stored as it was read. Write it as one file")
    return text


def _sorted(value: Any) -> Any:
    if isinstance(value, dict):
        return sorted((key, _sorted(each)) for key, each in value.items())
    return [_sorted(each) for each in value] if isinstance(value, list) else value
