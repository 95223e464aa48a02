"""The tables as they are today. `migrations/` brings any older database to this.

Times are seconds since 1970. A run's rows in `journal`, `readings` and `wire` share one count,
`seq`, and one hash chain.

- `runs`: the job's text, the operator, the software's version, the options and the status
- `files`: what else the job named: a script, the register's word on a standard, an imported table
- `journal`: what the engine did, as JSON
- `readings`: every reading, with the `seq` of the step that took it
- `wire`: every `open`, `write`, `read`, `silence` and `down` of every link. Those since the last
  commit are lost in a kill
- `ledger`: the seals of the runs, the register and the issued certificates
- `received`: the register and the certificates of other benches
- `queue`, `mailbox`: jobs that wait, and messages between a screen and a run
"""

import re
from typing import Any

import sqlalchemy
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    TypeDecorator,
)

REVISION = "0001"

metadata = MetaData()


def escaped(text: str) -> str:
    """PostgreSQL's text cannot hold a NUL. There, U+0001 and a digit stand for it and U+0001."""
    return text.replace("\x01", "\x011").replace("\x00", "\x010")


class _EscapedText(TypeDecorator[str]):
    impl = sqlalchemy.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and escaped(value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        if value is None or "\x01" not in value:
            return value
        return re.sub("\x01([01])", lambda match: chr(int(match[1])), value)


Text = sqlalchemy.Text().with_variant(_EscapedText(), "postgresql")

runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("uuid", Text, nullable=False, unique=True),
    Column("started", Double, nullable=False),
    Column("title", Text, nullable=False),
    Column("job_name", Text, nullable=False),
    Column("operator", Text, nullable=False),
    Column("software", Text, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("settings", Text, nullable=False),
    # These two repeat the journal's last word, so that listing runs needs no journal.
    Column("status", Text, nullable=False),
    Column("ended", Double),
    Column("job_text", Text, nullable=False),
)

files = Table(
    "files",
    metadata,
    Column("run_id", ForeignKey("runs.id"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)


def _rows_of_a_run(name: str, *columns: Column[object] | Index) -> Table:
    return Table(
        name,
        metadata,
        Column("run_id", ForeignKey("runs.id"), primary_key=True),
        Column("seq", BigInteger, primary_key=True),
        Column("time", Double, nullable=False),
        *columns,
        sqlite_with_rowid=False,
    )


def _required(name: str, kind: Any) -> Column[object]:
    return Column(name, kind, nullable=False)


journal = _rows_of_a_run(
    "journal", _required("kind", Text), _required("text", Text), _required("digest", LargeBinary)
)

readings = _rows_of_a_run(
    "readings",
    _required("step", BigInteger),
    _required("sample", Integer),
    _required("instrument", Text),
    _required("quantity", Text),
    _required("value", Double),
    _required("unit", Text),
    _required("digest", LargeBinary),
)

wire = _rows_of_a_run(
    "wire", _required("link", Text), _required("kind", Text), _required("data", LargeBinary)
)

ledger = Table(
    "ledger",
    metadata,
    Column("seq", Integer, primary_key=True, autoincrement=False),
    Column("time", Double, nullable=False),
    Column("kind", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("text", Text, nullable=False),
    Column("digest", LargeBinary, nullable=False),
    Index("ledger_by_subject", "kind", "subject"),
)

# Rows of other files' ledgers: on a bench their register and issues, in the central database all.
received = Table(
    "received",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("seq", Integer, nullable=False),
    Column("time", Double, nullable=False),
    Column("kind", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("text", Text, nullable=False),
    Column("digest", LargeBinary, nullable=False, unique=True),
    # The digest of the row before. A file and its copy share rows up to where they part.
    Column("previous", LargeBinary, nullable=False),
    Column("bench", Text, nullable=False),
    Index("received_by_subject", "kind", "subject"),
)

# Only a bench has the next two.
queue = Table(
    "queue",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("position", Integer, nullable=False),
    Column("not_before", Double),
    Column("stop_on_failure", Boolean, nullable=False),
    Column("job_name", Text, nullable=False),
    Column("job_text", Text, nullable=False),
    Column("files", Text, nullable=False),
    Column("operator", Text, nullable=False),
    Column("settings", Text, nullable=False),
    Column("run_uuid", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("message", Text, nullable=False),
    sqlite_autoincrement=True,
)

mailbox = Table(
    "mailbox",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("run_id", ForeignKey("runs.id"), nullable=False),
    Column("kind", Text, nullable=False),
    Column("text", Text, nullable=False),
    sqlite_autoincrement=True,
)

# Only the central database has the rest.
benches = Table(
    "benches",
    metadata,
    Column("name", Text, primary_key=True),
    Column("place", Text, nullable=False, unique=True),  # the computer, and the file's path
    Column("series", Text),  # its pattern of certificate numbers, with the mark filled in
)

origins = Table(
    "origins",
    metadata,
    Column("run_id", ForeignKey("runs.id"), primary_key=True),
    Column("bench", Text, nullable=False),
    Column("run", Integer, nullable=False),
)

# Seals that arrived without the rows that they seal.
withheld = Table(
    "withheld",
    metadata,
    Column("seal", LargeBinary, primary_key=True),
    Column("cause", Text, nullable=False),
)
