"""The base of every table in a user's file: strict keys, amounts with units, plain messages."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from calrun.errors import InputError, Mistake, suggest
from calrun.units import parse_amount

Place = Sequence[str | int]
_MAX_PROBLEMS_SHOWN = 8


class Table(BaseModel):
    """A TOML table. A key that it does not know is an error, with a suggestion."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            refuse_unknown_keys(data, cls.known_keys())
        return data


def refuse_unknown_keys(data: Mapping[str, Any], known: Sequence[str]) -> None:
    """For use inside a validator."""
    for key in data:
        if key not in known:
            raise PydanticCustomError(
                "unknown_key", "unknown key. {advice}", {"key": key, "advice": suggest(key, known)}
            )


def amount_in(value: Any, unit: str, *, difference: bool = False) -> float:
    """An amount that was written with its unit, as a number in `unit`."""
    amount = parse_amount(value) if isinstance(value, str) else None
    if amount is None or not amount.unit:
        shown = value if isinstance(value, str | int | float) else 1
        raise InputError(f'this needs a unit, in quotes, like "{shown} {unit}"')
    return amount.to(unit, difference=difference)


def in_unit(unit: str, *, difference: bool = False) -> BeforeValidator:
    """Marks a float field that is written with a unit: `Annotated[float, in_unit("m")]`."""
    return BeforeValidator(lambda value: amount_in(value, unit, difference=difference))


def _one_line(text: str) -> str:
    if re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", text):
        raise InputError("a line break or control character is not allowed here")
    return text.strip()


Line = Annotated[str, Field(max_length=500), AfterValidator(_one_line)]
"""Text on one line, safe to show in a terminal."""
Number = Annotated[float, Field(strict=True)]
"""A bare finite number; `true` and "3" are not numbers."""
Count = Annotated[int, Field(strict=True, ge=1)]
Seconds = Annotated[float, Field(ge=0), in_unit("s")]

T = TypeVar("T", bound=BaseModel)


def validate(
    table: type[T],
    data: Any,
    *,
    name: str,
    text: str = "",
    at: Place = (),
    context: Mapping[str, Any] | None = None,
    error: Callable[[Place, str], Mistake] | None = None,
) -> T:
    """Check `data`, which stands at `at` in the file `name` whose content is `text`.

    `error` words a problem, where the data comes from more than one file.
    """
    error = error or partial(mistake_at, name, text)
    try:
        return table.model_validate(data, context=context)
    except ValidationError as invalid:
        problems = [
            error((*at, *_place(problem)), _cause(problem))
            for problem in invalid.errors()[:_MAX_PROBLEMS_SHOWN]
        ]
        first, message = problems[0], "\n".join(dict.fromkeys(map(str, problems)))
        raise Mistake(message, first.file, first.line, first.place) from None


def mistake_at(name: str, text: str, place: Place, cause: str) -> Mistake:
    return Mistake(locate(name, text, place, cause), name, _line_of(text, place), place)


def locate(name: str, text: str, place: Place, cause: str) -> str:
    """A message that names the file, the line if it can be found, the key and the cause."""
    path = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)
    line = _line_of(text, place)
    where = f"{name}, line {line}" if line else name
    message = ": ".join(part for part in (where, path.lstrip("."), cause) if part)
    return message if message.endswith((".", "?")) else f"{message}."


def _place(problem: ErrorDetails) -> Place:
    if problem["type"] == "unknown_key":
        return (*problem["loc"], problem["ctx"]["key"])
    return problem["loc"]


def _cause(problem: ErrorDetails) -> str:
    if problem["type"] == "missing":
        return "this is required, and missing"
    if problem["type"] in ("model_type", "dict_type"):
        return "should be a table"
    if problem["type"] in ("tuple_type", "list_type"):
        return "should be a list"
    message = problem["msg"].removeprefix("Value error, ")
    return re.sub(r"^(Input|String|Tuple|List) should", "should", message).replace(
        " after validation", ""
    )


def _line_of(text: str, place: Place) -> int | None:
    """The line that defines the longest leading part of `place`; tomllib keeps no positions."""
    wanted = tuple(place)
    best, best_depth = None, 0
    table: tuple[str | int, ...] = ()
    repeats: dict[tuple[str | int, ...], int] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*(\[\[?)([^\[\],=]+)\]\]?\s*(#|$)", line):
            table = ()
            keys = _keys(header[2])
            for depth, key in enumerate(keys, start=1):
                table = (*table, key)
                if header[1] == "[[" and depth == len(keys):
                    repeats[table] = repeats.get(table, -1) + 1
                if table in repeats:
                    table = (*table, repeats[table])
            here = table
        elif assignment := re.match(r"([^=#]+)=", line):
            here = (*table, *_keys(assignment[1]))
        else:
            continue
        depth = min(len(here), len(wanted))
        if depth > best_depth and here[:depth] == wanted[:depth]:
            best, best_depth = number, depth
    return best


def _keys(dotted: str) -> list[str]:
    return [key.strip().strip("\"'") for key in dotted.split(".")]
