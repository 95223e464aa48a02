"""A bench's name and its series of certificate numbers, as the central database knows them.

A bench is known by where its file is, because whatever stood in the file would be copied with it.
"""

import itertools
import platform
import re

from sqlalchemy import Connection, delete, insert, select, update

from calrun.errors import InputError
from calrun.store import ledger, tables
from calrun.store.database import Database
from calrun.store.tables import benches
from calrun.sync.outcome import Outcome

_MAX_NAME = 80


def check_name(name: str) -> None:
    if len(name) > _MAX_NAME or not name.isprintable() or name != name.strip():
        raise InputError(f"a bench's name is one line of at most {_MAX_NAME} characters.")


def enrol(local: Database, central: Database, pattern: str | None, outcome: Outcome) -> None:
    """Settle `outcome.bench`, and see that no other bench gives the same numbers."""
    computer = _text(platform.node()) or "bench"
    place = f"{computer}:{_text(str(local.path.resolve()))}"
    with central.writing() as connection:
        held = connection.execute(select(benches)).all()
        old = next((each.name for each in held if each.place == place), None)
        name = outcome.bench or old or _free(computer.split(".")[0], {b.name for b in held})
        outcome.bench = name
        for each in held:
            if each.name == name and each.place != place:
                outcome.note(f"The bench {name} was at {each.place}, and is now this file.")
        if old and old != name:
            _rename(connection, old, name)
        others = {b.series: b.name for b in held if b.series and b.name not in (name, old)}
        series = _series(local, pattern)
        while series in others and "{mark}" in (pattern or ""):
            twin = others[series]
            with local.writing() as own:
                ledger.append(own, ledger.MARK, name, {"same_as": twin})
            series = _series(local, pattern)
            outcome.note(
                f"This file had the same mark as the bench {twin}, as a copy has. "
                f"Its certificates are now numbered {series}."
            )
        if series in others:
            outcome.problem(
                "numbering",
                f"this bench and {others[series]} both number their certificates {series}. "
                "Before either issues another, put {mark} or the bench's name into `number` in "
                f"its laboratory file. If this is {others[series]}, moved, say so with --bench.",
            )
        connection.execute(delete(benches).where(benches.c.name.in_([name, old or name])))
        connection.execute(insert(benches).values(name=name, place=place, series=series))


def _text(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()


def _free(wanted: str, taken: set[str]) -> str:
    names = itertools.chain([wanted], (f"{wanted}-{count}" for count in itertools.count(2)))
    return next(name for name in names if name not in taken)


def _rename(connection: Connection, old: str, new: str) -> None:
    for table in (tables.origins, tables.received):
        connection.execute(update(table).where(table.c.bench == old).values(bench=new))


def _series(local: Database, pattern: str | None) -> str | None:
    with local.reading() as connection:
        mark = ledger.mark(connection)
    if pattern is None or (mark is None and "{mark}" in pattern):
        return None
    # Counts of different widths meet sooner or later.
    return re.sub(r"\{count:\d+\}", "{count}", pattern).replace("{mark}", mark or "")
