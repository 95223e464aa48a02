"""Fetching the changes to the register, and the issued certificates, that this file lacks."""

import marshal
import tempfile

from sqlalchemy import insert, or_, select

from calrun.errors import CalrunError
from calrun.register.records import PREFIX
from calrun.store.database import Database
from calrun.store.ledger import ISSUE, KnownRow
from calrun.store.tables import ledger, received
from calrun.sync.outcome import Outcome

_PAGE = 50


def fetch(local: Database, central: Database, outcome: Outcome) -> None:
    """All or none. They wait in a temporary file, so that no run waits for the network."""
    with local.reading() as connection:
        held = {
            d for table in (ledger, received) for d in connection.scalars(select(table.c.digest))
        }
    shared = or_(received.c.kind.startswith(ISSUE), received.c.kind.startswith(PREFIX))
    whole = select(*received.c[KnownRow._fields]).order_by(received.c.id)
    try:
        with tempfile.TemporaryFile() as spool:
            with central.reading() as connection:
                digests = select(received.c.digest).where(shared).order_by(received.c.id)
                lacking = [digest for digest in connection.scalars(digests) if digest not in held]
                count = 0
                for start in range(0, len(lacking), _PAGE):
                    page = whole.where(received.c.digest.in_(lacking[start : start + _PAGE]))
                    for row in map(KnownRow._make, connection.execute(page)):
                        if row.is_sound:
                            marshal.dump(tuple(row), spool)
                            count += 1
                        else:
                            outcome.problem("altered", _altered(row))
            if not count:
                return
            spool.seek(0)
            add = insert(received).prefix_with("OR IGNORE")  # another sync may have come first
            with local.writing() as connection:
                for _ in range(count):
                    row = KnownRow._make(marshal.load(spool))
                    outcome.received += connection.execute(add, row._asdict()).rowcount
    except OSError as error:
        raise CalrunError(f"a temporary file cannot be written: {error.strerror}.") from error


def _altered(row: KnownRow) -> str:
    return (
        f"row {row.seq} from {row.bench} ({row.kind} {row.subject}) was altered in the central "
        "database, and is not taken. Run `calrun verify` on that."
    )
