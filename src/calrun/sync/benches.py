"""A bench's name and its series of certificate numbers, as the central database knows them.

A bench is known by where its file is, because whatever stood in the file would be copied with it.
"""

import itertools
import json
import platform
import re
from collections.abc import Mapping
from typing import Literal

from sqlalchemy import Connection, delete, insert, select, update

from calrun.errors import InputError
from calrun.store import is_url, ledger, tables
from calrun.store.database import Database
from calrun.store.tables import benches
from calrun.sync.outcome import Outcome

_MAX_NAME = 80
_Share = Literal["all", "some", "none"]


def check_name(name: str) -> None:
    if is_url(name):
        raise InputError("--bench takes the bench's name, and no URL.")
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
        former = next((b.place for b in held if b.name == name and b.place != place), None)
        if former:
            is_known = _has_worked(connection, old) or place in _places_left(connection, name)
            _check_move(_share(local, connection, name), name, former, is_known=is_known)
            outcome.note(f"The bench {name} was at {former}, and is now this file.")
        if old and old != name:
            _check_renaming(_share(local, connection, old), old)
            _rename(connection, old, name)
        others = {b.series: b.name for b in held if b.series and b.name not in (name, old)}
        # What looks like a move or a new name may be a copy, whose original goes on.
        if former or old not in (None, name):
            why = "has a new place or name, and may be a copy"
            _renew_mark(local, {"same_as": name if former else old, "left": former}, why, outcome)
        while twin := _with_mark(_mark(local), others):
            why = f"had the same mark as the bench {twin}, as a copy has"
            _renew_mark(local, {"same_as": twin}, why, outcome)
        if (series := _series(local, pattern)) in others:
            outcome.problem(
                "numbering",
                f"this bench and {others[series]} both number their certificates {series}. "
                "Before either issues another, put {mark} or the bench's name into `number` in "
                f"its laboratory file. If this is {others[series]}, moved, say so with --bench.",
            )
        connection.execute(delete(benches).where(benches.c.name.in_([name, old or name])))
        connection.execute(insert(benches).values(name=name, place=place, series=series))


def _share(local: Database, central: Connection, bench: str) -> _Share:
    """How much this file has of the ledger that `bench` sent."""
    received = tables.received
    query = select(received.c.digest).where(received.c.bench == bench).order_by(received.c.id)
    sent = central.scalars(query).all()
    with local.reading() as connection:
        own = set(connection.scalars(select(tables.ledger.c.digest)))
    return "all" if not sent or sent[-1] in own else "none" if own.isdisjoint(sent) else "some"


def _has_worked(central: Connection, bench: str | None) -> bool:
    rows = tables.received.c
    own = select(rows.id).where(rows.bench == bench, rows.kind != ledger.MARK).limit(1)
    return central.scalar(own) is not None


def _places_left(central: Connection, bench: str) -> set[str | None]:
    rows = tables.received.c
    texts = central.scalars(select(rows.text).where(rows.kind == ledger.MARK, rows.bench == bench))
    return {json.loads(text).get("left") for text in texts}


def _check_move(share: _Share, name: str, former: str, *, is_known: bool) -> None:
    """A backup may take its bench's name, unless it is a bench itself, or was left by that one."""
    if share == "none" or (share == "some" and is_known):
        raise InputError(
            f"the bench {name} is the file {former}, and this file does not go on from what that "
            "has sent. Check the folder and --db, or choose another name with --bench."
        )


def _check_renaming(share: _Share, old: str) -> None:
    if share != "all":
        raise InputError(
            f"the bench {old} has this computer's name and this path, and has sent rows that this "
            "file lacks. If one computer is a clone of the other, give it a name of its own. If "
            f"this file was restored, go on as {old}, and rename it after its next run is sent."
        )


def _with_mark(mark: str | None, by_series: Mapping[str, str]) -> str | None:
    return next((name for series, name in by_series.items() if mark and mark in series), None)


def _renew_mark(local: Database, data: Mapping[str, object], why: str, outcome: Outcome) -> None:
    if _mark(local):  # an empty file has none yet
        with local.writing() as connection:
            ledger.append(connection, ledger.MARK, outcome.bench, data)
        outcome.note(f"This file {why}. Its mark is now {_mark(local)}.")


def _text(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()


def _free(wanted: str, taken: set[str]) -> str:
    names = itertools.chain([wanted], (f"{wanted}-{count}" for count in itertools.count(2)))
    return next(name for name in names if name not in taken)


def _rename(connection: Connection, old: str, new: str) -> None:
    for table in (tables.origins, tables.received):
        connection.execute(update(table).where(table.c.bench == old).values(bench=new))


def _mark(local: Database) -> str | None:
    with local.reading() as connection:
        return ledger.mark(connection)


def _series(local: Database, pattern: str | None) -> str | None:
    mark = _mark(local)
    if pattern is None or (mark is None and "{mark}" in pattern):
        return None
    # Counts of different widths meet sooner or later.
    return re.sub(r"\{count:\d+\}", "{count}", pattern).replace("{mark}", mark or "")
