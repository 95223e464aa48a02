"""What all commands share: JSON on standard output, messages on standard error."""

from __future__ import annotations

import json
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from calrun.text import printable

if TYPE_CHECKING:
    from rich.console import Console

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


def warn(message: str) -> None:
    with suppress(OSError):  # the terminal may be gone
        print(printable(message), file=sys.stderr)


def console(*, stderr: bool = False) -> Console:
    """A console that takes strings as text, never as markup."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 120
    return Console(file=stream, markup=False, emoji=False, highlight=False, width=width)
