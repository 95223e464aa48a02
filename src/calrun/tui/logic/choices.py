"""What there is to choose from: the folder's jobs, the templates, and the database's runs."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path

from sqlalchemy import select

from calrun import plugins
from calrun.bench.clock import iso_time
from calrun.errors import InputError
from calrun.files import parse_toml, read_text
from calrun.jobs.templates import template_text
from calrun.runner.known_items import method_of
from calrun.runner.sessions import current_user
from calrun.store import tables
from calrun.store.database import Database
from calrun.store.runs import Summary, list_runs

_MOST_FILES = 500
_EVERYDAY = ("pressure-gauge", "transmitter", "thermocouple", "loggers", "hand-held-multimeter")


@dataclass(frozen=True)
class Choice:
    name: str
    title: str
    text: str
    path: Path | None = None
    """None for a template."""
    is_next: bool = False
    """Whether it is for a new item, even if it names one."""

    @property
    def about(self) -> str:
        """The first paragraph of the comment at its top."""
        lines = takewhile(lambda line: line.startswith("# "), self.text.split("\n"))
        return " ".join(line[2:] for line in lines)


def jobs_in(folder: Path) -> Iterator[Choice]:
    """A file that looks like a job is listed even if it is broken, so that its fault is told."""
    for path in islice(sorted(folder.glob("*.[tT][oO][mM][lL]")), _MOST_FILES):
        text = ""
        try:
            text = read_text(path) if path.is_file() else ""
            if "procedure" in (data := parse_toml(text, path.name)):
                yield Choice(path.name, str(data.get("title", "")), text, path)
        except InputError:
            if "procedure" in text:
                yield Choice(path.name, "(it has a mistake: open it to see)", text, path)


def templates() -> Iterator[Choice]:
    """The everyday ones come first, where a small screen still shows them."""
    names = plugins.names("template")
    for name in dict.fromkeys([*(each for each in _EVERYDAY if each in names), *names]):
        with suppress(InputError, OSError):
            text = template_text(name)
            yield Choice(name, str(parse_toml(text, name).get("title", "")), text)


@dataclass(frozen=True)
class Remembered:
    """From the last run that was started from a file which is still there."""

    method: Path | None = None
    operator: str = ""


def remembered(db: Database | None) -> Remembered:
    if db is None:
        return Remembered()
    runs = tables.runs
    newest = select(runs.c.job_name, runs.c.settings, runs.c.operator).order_by(runs.c.id.desc())
    with db.reading() as connection:
        rows = connection.execute(newest.limit(20)).all()
    methods = (nearby(path) for path in map(method_of, rows) if path.is_file())
    is_named = rows and rows[0].operator != current_user()
    return Remembered(next(methods, None), rows[0].operator if is_named else "")


def next_item(db: Database | None) -> Iterator[Choice]:
    with suppress(InputError):
        if path := remembered(db).method:
            title = parse_toml(text := read_text(path), path.name).get("title", "")
            yield Choice(path.name, str(title), text, path, is_next=True)


def nearby(path: Path) -> Path:
    """From the current folder, if it is inside that."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def search_runs(
    db: Database, words: str, most: int = 300, issued: Callable[[Summary], str] = lambda run: ""
) -> list[Summary]:
    """Newest first, those with every word in their listing or among their job's particulars.

    `issued` gives what a run's certificates say besides.
    """
    wanted = words.casefold().split()
    found = list_runs(db, last=None if wanted else most)[::-1]
    if not wanted:
        return found
    listed = {run.id: f"{_listing(run)} {issued(run).casefold()}" for run in found}
    lacking = {run.id: [word for word in wanted if word not in listed[run.id]] for run in found}
    with db.reading() as connection:
        for run_id, text in connection.execute(select(tables.runs.c.id, tables.runs.c.job_text)):
            folded = text.casefold()
            if (left := lacking.get(run_id)) and all(word in folded for word in left):
                said = _particulars(text)
                lacking[run_id] = [word for word in left if word not in said]
    return [run for run in found if not lacking[run.id]][:most]


def _listing(run: Summary) -> str:
    bench = "simulated" if run.simulated else "real"
    parts = (run.id, iso_time(run.started)[:10], run.status, bench, run.operator, run.title)
    return " ".join(map(str, (*parts, run.job_name))).casefold()


def _particulars(text: str) -> str:
    """The customer, and each UUC's names and numbers; not the job's comments."""
    with suppress(InputError, AttributeError, TypeError):
        data = parse_toml(text, "job")
        keys = ("name", "id", "serial", "model", "manufacturer", "description", "driver")
        said = [uuc.get(key, "") for uuc in data.get("uuc", ()) for key in keys]
        return " ".join(map(str, [*data.get("customer", {}).values(), *said])).casefold()
    return ""
