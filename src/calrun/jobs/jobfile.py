"""A job file's name and text, which every message about it points into."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel

from calrun.errors import InputError
from calrun.schema import Place, locate, validate

T = TypeVar("T", bound=BaseModel)


@dataclass(frozen=True)
class JobFile:
    name: str
    text: str
    has_several_units: bool = False

    def validate(self, table: type[T], data: Any, place: Place, unit: str = "") -> T:
        return validate(
            table,
            data,
            name=self.name,
            text=self.text,
            at=place,
            context={"unit": unit, "several": self.has_several_units},
        )

    def error(self, place: Place, cause: str) -> InputError:
        return InputError(locate(self.name, self.text, place, cause))

    @contextmanager
    def blame(self, *place: str | int) -> Iterator[None]:
        """Give any `InputError` raised inside the file, the line and the key."""
        try:
            yield
        except InputError as error:
            if str(error).startswith((f"{self.name}:", f"{self.name}, line")):
                raise
            raise self.error(place, str(error)) from None
