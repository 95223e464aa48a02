"""One line of the report, and one section of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Line:
    what: str
    expected: str
    found: str
    passed: bool | None
    """None for a line that only informs."""
    note: str = ""


@dataclass(frozen=True)
class Section:
    key: str
    heading: str
    method: str
    columns: tuple[str, str, str]
    lines: Sequence[Line]


def attempted(what: str, work: Callable[[], Sequence[Line]]) -> Sequence[Line]:
    """A check that cannot be made has failed, and the others are still made."""
    try:
        return work()
    except Exception as error:
        return [Line(what, "", "no result", False, f"{type(error).__name__}: {error}"[:300])]
