"""A job's name and text, and the files that every message about it points into."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel

from calrun.errors import InputError, Mistake
from calrun.schema import Place, mistake_at, validate

T = TypeVar("T", bound=BaseModel)
ORDER = "the order"
"""In a message, this stands for the file where a detail of an item is at fault."""


@dataclass(frozen=True)
class Part:
    """One of the things that a job was put together from."""

    name: str
    text: str
    data: Mapping[str, Any]

    def depth(self, place: Place) -> int:
        """How many of the leading keys of `place` it has."""
        inside: Any = self.data
        for depth, key in enumerate(place):
            try:
                inside = inside[key]
            except (LookupError, TypeError):
                return depth
        return len(place)


@dataclass(frozen=True)
class JobFile:
    name: str
    text: str
    """The whole job, which needs no bench file and no order. A run stores this."""
    has_several_units: bool = False
    parts: tuple[Part, ...] = ()
    """The method and the bench, where `text` is not just what one file holds."""
    ordered: frozenset[tuple[str | int, ...]] = field(default_factory=frozenset)
    """The places that an order has filled."""
    notes: tuple[str, ...] = ()
    """What was looked up or assumed for the order, and should be seen."""

    def validate(self, table: type[T], data: Any, place: Place, unit: str = "") -> T:
        context = {"unit": unit, "several": self.has_several_units}
        return validate(table, data, name=self.name, at=place, context=context, error=self.error)

    def error(self, place: Place, cause: str) -> Mistake:
        if any(tuple(place[: len(each)]) == each for each in self.ordered):
            return mistake_at(ORDER, "", ["item" if x == "uuc" else x for x in place], cause)
        # Of two that have as much of it, the later is the bench, where such a table belongs.
        nearest = max(reversed(self.parts), key=lambda part: part.depth(place), default=None)
        part = nearest if nearest and nearest.depth(place) else next(iter(self.parts), self)
        return mistake_at(part.name, part.text, place, cause)

    @contextmanager
    def blame(self, *place: str | int) -> Iterator[None]:
        """Give any `InputError` raised inside the file, the line and the key."""
        try:
            yield
        except InputError as error:
            names = (self.name, ORDER, *(part.name for part in self.parts))
            if any(str(error).startswith((f"{name}:", f"{name}, line")) for name in names):
                raise
            raise self.error(place, str(error)) from None
