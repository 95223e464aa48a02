"""Writing a run's rows, so that neither a busy disk nor a moved file costs the bench anything."""

import os
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import Table

from calrun.errands import Errand
from calrun.store import tables
from calrun.store.database import Database, StoreError
from calrun.store.record import Entry, Row, StoredReading, WireRow

ROW_TABLES: dict[type[Row], Table] = {
    Entry: tables.journal,
    StoredReading: tables.readings,
    WireRow: tables.wire,
}
_PATIENCE = 0.5
"""The seconds for which a real bench waits for the disk."""


class RunWriter:
    """Call it with rows. They are all stored, or none, unless it is inside `behind`."""

    def __init__(self, db: Database, run_id: int) -> None:
        self.stored = 0
        """The `seq` of the last row that it has put on the disk."""
        self.moved_to: Path | None = None
        """Where the rows are, once the database is no longer at its path."""
        self._db = db
        self._statements = {
            kind: f"INSERT INTO {table.name} (run_id, {', '.join(kind._fields)}) "
            f"VALUES ({run_id:d}{', ?' * len(kind._fields)})"
            for kind, table in ROW_TABLES.items()
        }
        db.require_journal()
        self._connection = db.raw_connection()
        self._execute = self._connection.cursor().execute
        self._file = db.path.stat()
        self._is_rescued = False
        self._backlog: deque[Sequence[Row]] = deque()
        self._is_behind = self._is_idle = False
        self._handing_over = threading.Lock()
        self._errand: Errand[None] | None = None
        self._failure: BaseException | None = None

    @property
    def is_late(self) -> bool:
        return bool(self._backlog)

    def __call__(self, rows: Sequence[Row]) -> None:
        if not self._is_behind:
            self._store_backlog()
            self._store(rows)
            return
        with self._handing_over:
            self._backlog.append(rows)
            was_idle, self._is_idle = self._is_idle, False
        if was_idle:
            self._errand = Errand(self._store_behind)
            self._errand.wait(_PATIENCE)
        if self._failure:  # which stops all writing, so `rows` are still here
            self._backlog.pop()
            raise self._failure

    @contextmanager
    def behind(self) -> Iterator[None]:
        """Meanwhile, rows that the disk does not take at once wait in memory, in their order."""
        self._is_behind = self._is_idle = True
        try:
            yield
        finally:
            if self._errand:
                self._errand.wait()
            self._is_behind, self._failure = False, None

    def _store_behind(self) -> None:
        """Until it has caught up. After a failure it is never idle, so nothing more is written."""
        try:
            is_done = False
            while not is_done:
                self._store_backlog()
                with self._handing_over:
                    self._is_idle = is_done = not self._backlog
        except BaseException as error:
            self._failure = error

    def _store_backlog(self) -> None:
        if batches := self._backlog and self._backlog.copy():
            self._store([*{row.seq: row for batch in batches for row in batch}.values()])
            for _ in batches:
                self._backlog.popleft()

    def _store(self, rows: Sequence[Row]) -> None:
        if self.moved_to is None and not self._is_at(self._db.path):
            raise self._follow_the_file()
        # A call that was interrupted while it waited for the disk brings its rows again.
        if rows[0].seq <= self.stored and not (rows := [r for r in rows if r.seq > self.stored]):
            return
        execute, statements = self._execute, self._statements
        try:
            execute("BEGIN IMMEDIATE")
            for row in rows:
                execute(statements[type(row)], row)
            execute("COMMIT")  # unlike `commit()`, this is compiled once
        except BaseException:
            with self._db.guarded():
                self._connection.rollback()
                raise
        self.stored = rows[-1].seq

    def _is_at(self, path: Path) -> bool:
        try:
            return os.path.samestat(path.stat(), self._file)
        except OSError:
            return False

    def _follow_the_file(self) -> StoreError:
        path, found = self._db.path.resolve(), None
        with suppress(OSError):
            found = next((each for each in path.parent.iterdir() if self._is_at(each)), None)
        self._is_rescued = found is None
        folder = path.parent if path.parent.is_dir() else Path.home()
        self.moved_to = found or folder / f"{path.stem}-rescued-{time.time():.0f}{path.suffix}"
        problem = self._keep()
        what = "renamed" if found else "moved or deleted"
        return StoreError(
            f"the database {self._db.name} was {what} during the run. {problem}".strip()
        )

    def _keep(self) -> str:
        """The newest rows are in a log under the old name, which SQLite would leave behind."""
        try:
            self._execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
            if self._is_rescued and self.moved_to:
                with closing(sqlite3.connect(self.moved_to)) as copy:
                    self._connection.backup(copy)
        except sqlite3.Error as error:
            return f"ITS READINGS MAY BE LOST: {error}."
        return ""

    def close(self) -> None:
        if self.moved_to is None and not self._is_at(self._db.path):
            self._follow_the_file()
        elif self.moved_to:
            self._keep()
        self._connection.close()


def once_stored(writer: RunWriter, tell: Callable[[Row], None]) -> Callable[[Row], None]:
    """An observer that holds each row back until it is on the disk."""
    held: deque[Row] = deque()

    def observe(row: Row) -> None:
        held.append(row)
        while held and held[0].seq <= writer.stored:
            tell(held.popleft())

    return observe
