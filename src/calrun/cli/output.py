"""What all commands share: JSON on standard output, messages on standard error."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from calrun.text import printable

if TYPE_CHECKING:
    from rich.console import Console

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
_json_stream: TextIO | None = None


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), file=_json_stream or sys.stdout, flush=True)


@contextmanager
def only_json_on_stdout(*, for_good: bool) -> Iterator[None]:
    """Send to standard error whatever a library prints, from Python or, `for_good`, from C."""
    global _json_stream
    _json_stream = sys.stdout
    if for_good and sys.stdout is sys.__stdout__ and sys.stdout and sys.stderr:
        # Never undone: C keeps its output in a buffer until the process ends.
        _json_stream = os.fdopen(os.dup(1), "w", encoding="ascii")
        os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _json_stream = None


def warn(message: str) -> None:
    with suppress(OSError):  # the terminal may be gone
        print(printable(message), file=sys.stderr)


def console(*, stderr: bool = False) -> Console:
    """A console that takes strings as text, never as markup."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 120
    return Console(file=stream, markup=False, emoji=False, highlight=False, width=width)
