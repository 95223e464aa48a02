"""The `calrun` command. Each command imports what it needs when it runs, so help is instant."""

import gc
import io
import re
import sys
from contextlib import nullcontext
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from calrun import __version__
from calrun.cli.output import only_json_on_stdout, warn
from calrun.errors import CalrunError, InputError

# The commands of each module. Setting up all of them would take longer than a budget does.
COMMANDS = {
    "jobs": ("demo", "new", "check", "run", "resume", "safe"),
    "screen": ("tui",),
    "runs": ("runs", "show", "export"),
    "retyping": ("correct",),
    "review": ("review",),
    "certificates": ("certificate", "certificates", "laboratory"),
    "labels": ("label",),
    "keys": ("key",),
    "overnight": ("pack", "replay", "reanalyse", "backup", "queue"),
    "corrections": ("corrections",),
    "verify": ("verify",),
    "validation": ("validate",),
    "register": ("register",),
    "sync": ("sync",),
    "imports": ("inspect", "import", "attach"),
    "rehearsal": ("rehearse",),
    "instruments": ("drivers", "probe", "read", "simulate", "conform"),
    "budgets": ("budget", "calc"),
}
TASKS = {
    "Getting started": ("demo", "tui", "new"),
    "Calibrating": ("check", "run", "correct", "resume", "safe", "queue"),
    "Readings taken elsewhere": ("inspect", "import", "attach"),
    "Results and certificates": (
        "runs",
        "show",
        "review",
        "certificate",
        "certificates",
        "label",
        "export",
    ),
    "Running the laboratory": ("laboratory", "register", "key", "validate", "backup", "sync"),
    "Answering an assessor": ("verify", "replay", "pack", "reanalyse", "corrections"),
    "Working out uncertainty": ("budget", "calc", "rehearse"),
    "Connecting instruments": ("drivers", "probe", "read", "simulate", "conform"),
}
"""How the help groups the commands. One that is left out stands under "More"."""


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        rest = dict(self.commands)
        width = max(map(len, rest))
        for task, names in {**TASKS, "More": tuple(rest)}.items():
            rows = [
                (name.ljust(width), rest.pop(name).get_short_help_str(200))
                for name in names
                if name in rest
            ]
            if rows:
                with formatter.section(task):
                    formatter.write_dl(rows)


def _app_for(command: str) -> typer.Typer:
    """With the module that has this command, or else with them all."""
    own = [name for name in COMMANDS if command in COMMANDS[name]]
    app = typer.Typer(
        cls=_ByTask,
        add_completion=not own,
        epilog="`calrun COMMAND --help` explains a command.",
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_calrun)
    for module in own or COMMANDS:
        app.add_typer(import_module(f"{__name__}.{module}").app)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"calrun {__version__}")
        raise typer.Exit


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
    if arguments is None:  # looking for garbage among new imports took a tenth of every start
        gc.set_threshold(100_000, 3, 3)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page may lack ± or Ω
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    try:
        words = sys.argv[1:] if arguments is None else arguments
        _refuse_stray_url(words)
        as_json = "--json" in words and not {"-h", "--help"} & set(words)
        with only_json_on_stdout(for_good=arguments is None) if as_json else nullcontext():
            command = typer.main.get_command(_app_for(words[0] if words else ""))
            if arguments is None and sys.platform == "win32":
                from calrun.cli.paths import expand_paths

                expand_paths(command)
            command.main(arguments, prog_name="calrun", windows_expand_args=False)
    except CalrunError as error:
        warn(f"calrun: {error}")
        sys.exit(error.exit_status)
