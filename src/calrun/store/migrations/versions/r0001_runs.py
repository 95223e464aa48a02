"""Runs with their journal, readings and wire bytes; the ledgers, the queue and the mailbox."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_KEPT = ("files", "journal", "readings", "wire", "ledger", "received")
_REFUSAL = "what calrun has stored is never changed"


def _required(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in kinds.items()]


def _run_id(*, primary_key: bool) -> sa.Column[int]:
    return sa.Column(
        "run_id", sa.Integer, sa.ForeignKey("runs.id"), primary_key=primary_key, nullable=False
    )


def upgrade() -> None:
    text, blob, real = sa.Text, sa.LargeBinary, sa.Double
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("uuid", text, nullable=False, unique=True),
        *_required(started=real, title=text, job_name=text, operator=text, software=text),
        *_required(simulated=sa.Boolean, settings=text, status=text),
        sa.Column("ended", real),
        *_required(job_text=text),
    )
    op.create_table(
        "files",
        _run_id(primary_key=True),
        sa.Column("name", text, primary_key=True),
        *_required(content=blob),
    )
    rows = {
        "journal": _required(kind=text, text=text, digest=blob),
        "readings": _required(
            step=sa.BigInteger, sample=sa.Integer, instrument=text, quantity=text, value=real,
            unit=text, digest=blob,
        ),
        "wire": _required(link=text, kind=text, data=blob),
    }  # fmt: skip
    for name, columns in rows.items():
        seq = sa.Column("seq", sa.BigInteger, primary_key=True)
        op.create_table(
            name,
            _run_id(primary_key=True),
            seq,
            *_required(time=real),
            *columns,
            sqlite_with_rowid=False,
        )
    op.create_table(
        "ledger",
        sa.Column("seq", sa.Integer, primary_key=True, autoincrement=False),
        *_required(time=real, kind=text, subject=text, text=text, digest=blob),
    )
    op.create_index("ledger_by_subject", "ledger", ["kind", "subject"])
    op.create_table(
        "received",
        sa.Column("id", sa.Integer, primary_key=True),
        *_required(seq=sa.Integer, time=real, kind=text, subject=text, text=text),
        sa.Column("digest", blob, nullable=False, unique=True),
        *_required(previous=blob, bench=text),
    )
    op.create_index("received_by_subject", "received", ["kind", "subject"])
    if op.get_bind().dialect.name == "sqlite":
        _for_a_bench()
    else:
        _for_the_centre()


def _for_a_bench() -> None:
    text, real = sa.Text, sa.Double
    op.create_table(
        "queue",
        sa.Column("id", sa.Integer, primary_key=True),
        *_required(position=sa.Integer),
        sa.Column("not_before", real),
        *_required(stop_on_failure=sa.Boolean, job_name=text, job_text=text, files=text),
        *_required(operator=text, settings=text, run_uuid=text, state=text, message=text),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "mailbox",
        sa.Column("id", sa.Integer, primary_key=True),
        _run_id(primary_key=False),
        *_required(kind=text, text=text),
        sqlite_autoincrement=True,
    )
    for name in _KEPT:
        for action in ("UPDATE", "DELETE"):
            op.execute(
                f"CREATE TRIGGER {name}_no_{action.lower()} BEFORE {action} ON {name} "
                f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
            )


def _for_the_centre() -> None:
    op.create_table(
        "benches",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("place", sa.Text, nullable=False, unique=True),
        sa.Column("series", sa.Text),
    )
    op.create_table("origins", _run_id(primary_key=True), *_required(bench=sa.Text, run=sa.Integer))
    op.create_table(
        "withheld", sa.Column("seal", sa.LargeBinary, primary_key=True), *_required(cause=sa.Text)
    )
    op.execute(
        "CREATE FUNCTION calrun_refuse() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN RAISE EXCEPTION '{_REFUSAL}'; END $$"
    )
    for name in _KEPT:
        # A bench may be renamed.
        columns = " OF seq, time, kind, subject, text, digest, previous" * (name == "received")
        op.execute(
            f"CREATE TRIGGER {name}_kept BEFORE DELETE OR TRUNCATE OR UPDATE{columns} ON {name} "
            "EXECUTE FUNCTION calrun_refuse()"
        )
