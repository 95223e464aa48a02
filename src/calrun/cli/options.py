"""Arguments and options that several commands take."""

import inspect
import os
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calrun.cli.order_options import order_options
from calrun.cli.output import warn
from calrun.errors import InputError
from calrun.files import written_whole
from calrun.store import is_url, only_sync_writes

if TYPE_CHECKING:
    from calrun.jobs import Job
    from calrun.jobs.orders import Order
    from calrun.plugins import Kind
    from calrun.runner import RunOptions
    from calrun.store.pack import Pack
    from calrun.store.runs import StoredRun

DEFAULT_DB = "calrun.db"


def _any_database(context: typer.Context, db: str) -> str:
    """Every command says when a safe state is owed, but for those that see to it."""
    if context.resilient_parsing:  # the shell is completing a word
        return db
    if not is_url(db) and context.info_name not in ("safe", "resume", "run"):
        mention_owed(db)
    return db


def _a_file(context: typer.Context, db: str) -> str:
    if is_url(db):
        raise only_sync_writes()
    return _any_database(context, db)


def names_of(kind: "Kind") -> Callable[[], list[str]]:
    """What the shell offers for the name of a plug-in."""

    def names() -> list[str]:
        from calrun import plugins

        return plugins.names(kind)

    return names


def mention_owed(db: str) -> None:
    from calrun.store.live_sources import owed

    for note in owed(db):
        warn(
            f"The source of run {note.run_id} MAY BE LIVE: its safe state is owed. "
            f"`calrun safe {note.run_id}` commands it."
        )


def before_the_bench(db: str | None = None) -> None:
    """What a command does first if it may touch an instrument."""
    from calrun.store.live_sources import owed

    db = db or os.environ.get("CALRUN_DB") or DEFAULT_DB
    if not is_url(db) and owed(db):
        from calrun.runner.safety import settle_owed

        settle_owed(db, warn)


Db = Annotated[
    str,
    typer.Option(
        "--db", envvar="CALRUN_DB", metavar="PATH", help="The database.", callback=_a_file
    ),
]
AnyDb = Annotated[
    str,
    typer.Option(
        "--db",
        envvar="CALRUN_DB",
        metavar="PATH",
        help="The database, or the central one's URL.",
        callback=_any_database,
    ),
]
JobPath = Annotated[Path, typer.Argument(metavar="JOB", help="A job file.")]
RunId = Annotated[int, typer.Argument(metavar="RUN", help="A run's number, from `calrun runs`.")]
RunOrPack = Annotated[str, typer.Argument(metavar="RUN-or-FILE", help="A run's number, or a pack.")]
Simulate = Annotated[bool, typer.Option("--simulate", help="Use the simulated bench.")]
Seed = Annotated[int, typer.Option(help="Decides the simulated bench's hidden errors.")]
Speed = Annotated[
    float | None, typer.Option(metavar="X", help="Hold simulated time to X times real time.")
]
Faults = Annotated[
    list[str] | None,
    typer.Option("--fault", metavar="SPEC", help="Inject a fault, like silence:source@10min+30s."),
]
RandomFaults = Annotated[
    int, typer.Option(min=0, max=1000, metavar="N", help="Inject N faults, by the seed.")
]
Operator = Annotated[
    str, typer.Option(metavar="NAME", help="Who runs it; else the job's, or your login.")
]
Override = Annotated[
    str, typer.Option(metavar="REASON", help="Allow an expired certificate or a point beyond it.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting; repeatable.")
]
Trust = Annotated[
    bool, typer.Option("--trust", help="Let a stored script or library run that is not your own.")
]
Patient = Annotated[
    bool,
    typer.Option("--patient", help="With no keyboard, wait for `calrun tui` to answer a prompt."),
]


def _run_options(
    simulate: Simulate = False,
    seed: Seed = 1,
    speed: Speed = None,
    faults: Faults = None,
    random_faults: RandomFaults = 0,
    operator: Operator = "",
    override: Override = "",
    ask: Annotated[
        bool, typer.Option("--ask", help="Put a simulated run's prompts to a person.")
    ] = False,
) -> "RunOptions":
    from calrun.runner import RunOptions

    return RunOptions(
        simulate, seed, speed, tuple(faults or ()), random_faults, operator, override, ask
    )


_Command = Callable[..., None]


def _gathering(argument: str, gather: Callable[..., Any]) -> Callable[[_Command], _Command]:
    """Gives a command the options of `gather`. It gets what that returns, in its `argument`."""
    added = inspect.signature(gather).parameters

    def decorate(command: _Command) -> _Command:
        later = {"RunOptions": Any, "Order": object}
        types = inspect.get_annotations(command, locals=later, eval_str=True)
        parameters = [
            each.replace(kind=each.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for each in (
                added.values() if name == argument else [own.replace(annotation=types[name])]
            )
        ]

        @wraps(command)
        def gathered(**given: Any) -> None:
            command(**{argument: gather(**{name: given.pop(name) for name in added})}, **given)

        gathered.__annotations__ = {each.name: each.annotation for each in parameters}
        gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return gathered

    return decorate


with_run_options = _gathering("chosen", _run_options)
with_order = _gathering("order", order_options)


def job_at(path: Path, db: str, order: "Order | None" = None, *, simulate: bool = False) -> "Job":
    """The job in a file. The database is opened only for a standard or an order."""
    from calrun.runner.standards import read_job_with_register
    from calrun.runner.trust import adopt

    if order:
        from calrun.runner.known_items import job_for

        job = job_for(path, db, order, simulated=simulate)
    else:
        job = read_job_with_register(path, db)
    adopt(job, db)
    return job


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    """A value is read as in a job file if it can be, and otherwise as plain text."""
    settings = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--set {pair}: write KEY=VALUE, like channel=2.")
        if key.strip() == "frame":  # 7E1 would be the number 70
            settings["frame"] = value.strip("\"' ").upper()
            continue
        try:
            settings[key.strip()] = tomllib.loads(f"value = {value}")["value"]
        except (ValueError, RecursionError):
            settings[key.strip()] = value
    return settings


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which becomes `path` only when whole. A database is never replaced."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                if file.read(15) == b"SQLite format 3":
                    raise InputError(f"{path} is a database, and is not overwritten.")
        elif path.exists() and not path.is_dir():  # a device or a pipe
            yield path
            return
        with written_whole(path) as partial:
            yield partial
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path} cannot be written: {getattr(error, 'strerror', error)}."
        ) from error


def is_run_number(what: str) -> bool:
    return what.strip().removeprefix("+").isdecimal() and len(what) < 20


@contextmanager
def run_or_pack(what: str, db: str) -> Iterator["StoredRun | Pack"]:
    from calrun.store.database import Database
    from calrun.store.pack import open_pack
    from calrun.store.runs import StoredRun

    if is_run_number(what):
        yield StoredRun(Database(db), int(what))
    else:
        with open_pack(Path(what)) as packed:
            yield packed
