"""The `calrun` command. Each command imports what it needs when it runs, so help is instant."""

import io
import re
import sys
from typing import Annotated

import typer

from calrun import __version__
from calrun.cli import (
    budgets,
    certificates,
    imports,
    instruments,
    jobs,
    overnight,
    register,
    rehearsal,
    runs,
    screen,
    sync,
)
from calrun.cli.output import warn
from calrun.errors import CalrunError, InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _group in (
    jobs,
    screen,
    runs,
    certificates,
    overnight,
    register,
    sync,
    imports,
    rehearsal,
    instruments,
    budgets,
):
    app.add_typer(_group.app)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"calrun {__version__}")
        raise typer.Exit


@app.callback()
def _calrun(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Run a calibration bench, store every reading and work out the uncertainty."""


def _refuse_stray_url(words: list[str]) -> None:
    """Any other complaint about it would quote its password."""
    for before, word in zip(["", *words], words, strict=False):
        if re.match(r"(?i)postgres[\w+]*://", word) and before != "--db" and words[0] != "sync":
            raise InputError("the central database's URL goes after --db, or after `calrun sync`.")


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe may lack ± or Ω
            stream.reconfigure(errors="replace")
    try:
        _refuse_stray_url(sys.argv[1:] if arguments is None else arguments)
        app(arguments, prog_name="calrun")
    except CalrunError as error:
        warn(f"calrun: {error}")
        sys.exit(error.exit_status)
