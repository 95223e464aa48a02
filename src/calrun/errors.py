"""The errors that users see. Each says what happened and what to do, and needs no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class CalrunError(Exception):
    """Something that was asked for could not be done."""

    exit_status = 1


class InputError(CalrunError, ValueError):
    """A file, an option or an argument is wrong."""

    exit_status = 2


class Mistake(InputError):
    """An error at a place in a file, where an editor can be opened."""

    def __init__(
        self, message: str, file: str = "", line: int | None = None, place: Iterable[str | int] = ()
    ) -> None:
        super().__init__(message)
        self.file, self.line, self.place = file, line, tuple(place)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them all."""
    by_folded = {name.casefold(): name for name in known}
    close = get_close_matches(word[:80].casefold(), by_folded, n=1, cutoff=0.6)
    if close:
        return f"Did you mean '{by_folded[close[0]]}'?"
    return f"Choose from: {', '.join(sorted(by_folded.values()))}." if by_folded else ""
