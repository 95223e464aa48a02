"""Drivers, procedures, simulators and templates are found by entry point, ours like anyone's."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from calrun.errors import InputError, suggest

Kind = Literal[
    "driver", "procedure", "simulator", "template", "bench", "scheme", "conversion", "description"
]


@cache
def _installed() -> Any:
    """Looked for once, since that reads a file of every installed package."""
    return entry_points()


@cache
def _entries(kind: Kind) -> Mapping[str, EntryPoint]:
    group = "calrun.benches" if kind == "bench" else f"calrun.{kind}s"
    return {entry.name: entry for entry in _installed().select(group=group)}


def names(kind: Kind) -> list[str]:
    return sorted(_entries(kind))


def load(kind: Kind, name: str) -> Any:
    entries = _entries(kind)
    if name not in entries:
        raise InputError(f"there is no {kind} called {name!r}. {suggest(name, entries)}")
    try:
        return entries[name].load()
    except ImportError as error:
        raise InputError(f"the {kind} {name!r} cannot be loaded: {error}.") from error
