"""Opening the database: durable settings, migrations, and plain messages when it cannot be used."""

import os
import sqlite3
import weakref
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote

from sqlalchemy import Connection, NullPool, create_engine, inspect
from sqlalchemy.exc import DBAPIError

from calrun.errors import CalrunError, InputError
from calrun.files import written_whole
from calrun.store import is_url, only_sync_writes
from calrun.store.tables import REVISION

_BUSY_SECONDS = 60.0
CENTRAL_PATIENCE = 120.0
_SNAPSHOT = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"


class StoreError(CalrunError):
    """The database failed while it was in use."""


class Database:
    """A bench's SQLite file; or, by its URL, the central database, which only a sync writes to."""

    @staticmethod
    def is_there(path: Path | str) -> bool:
        if is_url(path):
            return True
        return os.path.exists(path) and os.path.getsize(path) > 0  # noqa: PTH110, PTH202

    def __init__(
        self,
        path: Path | str,
        *,
        create: bool = False,
        to_sync: bool = False,
        patience: float = CENTRAL_PATIENCE,
        say: Callable[[str], None] = lambda text: None,
    ) -> None:
        """`to_sync` opens the central database for writing, and gives an empty one its tables.

        There, a lock is waited for `patience` seconds, and `say` is told whose it is.
        """
        self._patience, self._say = patience, say
        self.is_central, self._to_sync = is_url(path), to_sync
        self._has_journal = False
        self._errors: tuple[type[Exception], ...] = (DBAPIError, sqlite3.Error)
        if self.is_central:
            if create:
                raise only_sync_writes()
            self._reach(str(path))
            return
        self.path = Path(path).absolute()
        self.name = str(path)
        if not create and not self.is_there(path):
            raise InputError(f"there is no database at {path}. Name yours with --db.")
        self._may_create = create
        self._engine = create_engine("sqlite://", creator=self._connect, poolclass=NullPool)
        try:
            self._bring_up_to_date(create)
        except StoreError as error:
            raise InputError(str(error)) from error
        self._may_create = False  # a file that has been moved away is not quietly replaced

    def _reach(self, url: str) -> None:
        from calrun.store.central import Server

        server = Server(url, self._patience)
        self.name, self._engine = server.name, server.engine
        self._errors += (server.error,)
        self.path = Path("calrun.db").absolute()  # what lies "beside the database" lies here
        weakref.finalize(self, self._engine.dispose)
        with self.connection() as connection:
            revision = self._revision(connection)
        if revision == REVISION:
            return
        if not self._to_sync:
            state = "is from an earlier calrun" if revision else "is empty"
            raise InputError(f"{self.name} {state}. Run `calrun sync` on a bench first.")
        with self.writing() as connection:
            self._migrate(connection)

    def require_file(self) -> None:
        if self.is_central:
            raise only_sync_writes()

    def require_journal(self) -> None:
        """Without the write-ahead log, every reader would hold a run up. A backup has none."""
        if self._has_journal:
            return
        with self.connection() as connection:
            mode = connection.exec_driver_sql("PRAGMA journal_mode = WAL").scalar()
        if mode != "wal":
            raise StoreError(
                f"the database {self.name} cannot have a write-ahead log where it is. "
                "Move it to this computer's own disk."
            )
        self._has_journal = True

    def _connect(self) -> sqlite3.Connection:
        # Transactions are begun by hand, so that a migration is one and a writer queues properly.
        connection = sqlite3.connect(
            self._uri(),
            timeout=_BUSY_SECONDS,
            isolation_level=None,
            uri=True,
            check_same_thread=False,
        )
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")  # macOS does not reach the disk without it
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    def _uri(self) -> str:
        # On a medium that cannot be written, SQLite reads a WAL database only if told it is fixed.
        archived = not os.access(self.path.parent, os.W_OK) and self.path.is_file()
        fixed = archived and not self.path.with_name(f"{self.path.name}-wal").exists()
        path = quote(os.fsencode(self.path.as_posix()), "/:")
        options = f"immutable={fixed:d}&mode={'rwc' if self._may_create else 'rw'}"
        return f"file://{'' if path.startswith('/') else '/'}{path}?{options}"

    @contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except self._errors as error:
            cause = getattr(error, "orig", error)
            if self.is_central:
                said = str(cause).strip().partition("\n")[0].rstrip(".")
                raise StoreError(
                    f"the central database {self.name} cannot be used: {said}."
                ) from error
            raise StoreError(
                f"the database {self.name} cannot be used: {cause}. "
                "Check its folder, your right to write there and the free space."
            ) from error

    @contextmanager
    def connection(self) -> Iterator[Connection]:
        with self.guarded(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One unchanging view of the database, even while a run writes to it."""
        with self.connection() as connection:
            connection.exec_driver_sql(_SNAPSHOT if self.is_central else "BEGIN")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction, committed if the block ends well."""
        if self.is_central and self._to_sync:
            from calrun.store.central import taking_turns

            with (
                self.connection() as connection,
                taking_turns(connection, self._patience, self._say),
            ):
                yield connection
            return
        self.require_file()
        self.require_journal()
        with self.connection() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            connection.commit()

    def raw_connection(self) -> sqlite3.Connection:
        """For what a run does all the time, which must be as quick as SQLite itself."""
        self.require_file()
        with self.guarded():
            return self._connect()

    def backup(self, target: Path) -> None:
        """Copy the database as it is at one instant, also while a run is writing to it."""
        self.require_file()
        if target.exists():
            raise InputError(f"{target} exists already. Choose another name.")
        try:
            with written_whole(target) as partial, self.guarded(), closing(self._connect()) as db:
                db.execute("VACUUM INTO ?", (str(partial),))
        except (OSError, StoreError) as error:
            raise CalrunError(f"{target} cannot be written: {error.__cause__ or error}.") from error

    def _bring_up_to_date(self, create: bool) -> None:
        with self.connection() as connection:
            revision = self._revision(connection)
            # A file that is only read is left as it is. `writing` mends it.
            self._has_journal = connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        if create:
            self.require_journal()
        if revision != REVISION:
            with self.writing() as connection:
                self._migrate(connection)

    def _revision(self, connection: Connection) -> str | None:
        names = inspect(connection).get_table_names()
        if not names:
            return None
        if not {"alembic_version", "runs", "wire"} <= set(names):
            advice = "Create an empty one." if self._to_sync else "Name another with --db."
            raise InputError(f"{self.name} is not a calrun database. {advice}")
        revision = str(
            connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
        )
        if revision > REVISION:
            raise InputError(f"{self.name} was written by a later calrun. Upgrade to open it.")
        return revision

    def _migrate(self, connection: Connection) -> None:
        from alembic import command
        from alembic.config import Config

        config = Config(attributes={"connection": connection})
        folder = str(Path(__file__).with_name("migrations"))
        config.set_main_option("script_location", folder.replace("%", "%%"))
        command.upgrade(config, "head")
