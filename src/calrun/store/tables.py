"""The tables as they are today. `migrations/` brings any older database to this."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

REVISION = "0001"

metadata = MetaData()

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


def _required(name: str, kind: type) -> Column[object]:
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
