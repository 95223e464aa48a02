"""What a budget file and a job share: inputs from other files, and links between inputs."""

import os
import posixpath
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from calrun.errors import InputError, suggest
from calrun.files import read_text
from calrun.uncertainty.correlation import Correlation
from calrun.uncertainty.expression import Input, Operand
from calrun.uncertainty.files.budget_schema import CorrelationTable
from calrun.uncertainty.spec import InputSpec

Blame = Callable[..., AbstractContextManager[None]]
"""Gives an error raised inside it the place in the file."""


@dataclass(frozen=True)
class Source:
    """An input or a result, as another expression may use it."""

    number: Operand
    unit: str
    stated: bool = True
    difference: bool | None = None


class Folder:
    """Where budget files are found: on the disk."""

    def identity(self, path: Path) -> str:
        return os.path.realpath(path)

    def has(self, path: Path) -> bool:
        return path.is_file()

    def text(self, path: Path) -> str:
        return read_text(path)


@dataclass(frozen=True)
class Fetched(Folder):
    """Files that are asked for by a name that is the same on every machine, to be kept by it."""

    fetch: Callable[[str], bytes]

    def identity(self, path: Path) -> str:
        return posixpath.normpath(path.as_posix())

    def has(self, path: Path) -> bool:
        return True  # or else `fetch` says why not

    def text(self, path: Path) -> str:
        return self.fetch(self.identity(path)).decode()


def follows(spec: InputSpec) -> str | None:
    """The input whose value is this one's reading."""
    return spec.reading if isinstance(spec.reading, str) and spec.reading.isidentifier() else None


def leader_of(spec: InputSpec, specs: Mapping[str, InputSpec]) -> str | None:
    """As `follows`, once it is known to be an input that follows no other."""
    leader = follows(spec)
    if leader is not None and (leader not in specs or follows(specs[leader])):
        free = [key for key in specs if not follows(specs[key])]
        raise InputError(f"reading cannot be {leader!r}. {suggest(leader, free)}")
    return leader


def correlations_of(
    tables: Iterable[CorrelationTable],
    inputs: Mapping[str, Input | None],
    specs: Mapping[str, InputSpec],
    blame: Blame,
) -> list[Correlation]:
    """The links that `[[correlations]]` state. None in `inputs` is an input of another budget."""
    links: dict[frozenset[Input], Correlation] = {}
    for number, table in enumerate(tables):
        with blame("correlations", number):
            for key in table.between:
                if key not in inputs:
                    raise InputError(f"{key!r} is not a plain input. {suggest(key, inputs)}")
                spec = specs.get(key)
                mixed = spec and (spec.pooled_s or spec.pooled_series or spec.uncorrected)
                if table.from_readings and mixed:
                    raise InputError(f"u of {key} does not come from its readings alone. Give r")
            present = [x for key in table.between if (x := inputs[key]) is not None]
            for first, second in combinations(present, 2):
                if (pair := frozenset((first, second))) in links:
                    raise InputError(f"{first.name} and {second.name} are listed twice")
                r = table.r if isinstance(table.r, float) else None
                links[pair] = (
                    Correlation.paired(first, second)
                    if table.from_readings
                    else Correlation(first, second, r)
                )
    return list(links.values())
