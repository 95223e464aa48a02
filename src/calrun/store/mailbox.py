"""How another process talks to a running engine: requests and answers in, the open prompt out.

It is no part of the record. What the engine acts on, it journals.
"""

import json
import threading
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from typing import Any, Literal, NamedTuple

from sqlalchemy import delete, insert, select

from calrun.store.database import Database, StoreError
from calrun.store.record import to_text
from calrun.store.tables import mailbox

Kind = Literal["request", "prompt", "answer"]


class Message(NamedTuple):
    id: int
    kind: str
    data: dict[str, Any]


def post(db: Database, run_id: int, kind: Kind, data: Mapping[str, Any]) -> int:
    """A request holds a `Request`'s fields, a prompt a `Prompt`'s, and an answer `prompt` (the
    prompt's message id), `answer` and perhaps its `cell` of the sheet."""
    add = insert(mailbox).values(run_id=run_id, kind=kind, text=to_text(data))
    with db.writing() as connection:
        number: int = connection.execute(add.returning(mailbox.c.id)).scalar_one()
    return number


def messages(db: Database, run_id: int, after: int = 0, kind: Kind | None = None) -> list[Message]:
    query = select(mailbox).where(mailbox.c.run_id == run_id, mailbox.c.id > after)
    query = query.where(mailbox.c.kind == kind) if kind else query
    with db.reading() as connection:
        rows = connection.execute(query.order_by(mailbox.c.id)).all()
    return [Message(row.id, row.kind, json.loads(row.text)) for row in rows]


def arriving(db: Database, run_id: int, every: float, closed: threading.Event) -> Iterator[Message]:
    """Each message once, until `closed` is set. A database that fails is tried again."""
    query = "SELECT id, kind, text FROM mailbox WHERE run_id = ? AND id > ? ORDER BY id"
    last = 0
    while not closed.wait(every):
        # The connection is kept, because opening one costs forty times as much as looking.
        with suppress(StoreError), db.guarded(), closing(db.raw_connection()) as connection:
            while True:
                for number, kind, text in connection.execute(query, (run_id, last)).fetchall():
                    last = number
                    with suppress(ValueError):
                        yield Message(number, kind, json.loads(text))
                if closed.wait(every):
                    return


def clear(db: Database, run_id: int, *kinds: Kind) -> None:
    """Remove the run's messages of these kinds, or all of them."""
    remove = delete(mailbox).where(mailbox.c.run_id == run_id)
    with db.writing() as connection:
        connection.execute(remove.where(mailbox.c.kind.in_(kinds)) if kinds else remove)
