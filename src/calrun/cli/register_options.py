"""What the register's commands share."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calrun.cli.options import replacing
from calrun.cli.output import console, print_json, warn
from calrun.errors import InputError

if TYPE_CHECKING:
    from calrun.register.records import Register

Id = Annotated[str, typer.Argument(metavar="ID", help="An ID, from `calrun register list`.")]
By = Annotated[str, typer.Option(metavar="NAME", help="Who makes the change; else your login.")]
Why = Annotated[str, typer.Option(metavar="REASON", help="Why; it is kept with the change.")]
Cancel = Annotated[bool, typer.Option("--cancel", help="Take it back, as a mistake.")]
Text = str | None


def day_from(text: str | None, option: str) -> date | None:
    from calrun.tables.times import day_number

    try:
        return None if text is None else date.fromordinal(int(day_number(text)))
    except InputError as error:
        raise InputError(f"{option}: {error}.") from None


def who(by: str) -> str:
    from calrun.runner.sessions import current_user

    return by or current_user()


def read(db: str) -> Register:
    from calrun.register.records import read_register
    from calrun.store.database import Database

    held = read_register(Database(db))
    for conflict in held.conflicts:
        warn(f"In conflict: {conflict}.")
    for dispute in held.disputes:
        warn(f"In conflict: {dispute}")
    return held


def show_as(value: Any, views: Callable[[Any], Iterable[Any]], as_json: bool) -> None:
    if as_json:
        print_json(value)
        return
    screen = console()
    for view in views(value):
        screen.print(view)


def write_plot(path: Path, draw: Callable[[Any, Path, str], None], found: Any) -> None:
    from calrun.reports.plot_files import plot_format

    kind = plot_format(path)
    with replacing(path) as partial:
        draw(found, partial, kind)
    warn(f"Wrote {path}")
