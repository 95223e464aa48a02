"""Gathers a run's rows, chains them, and commits them before anyone is told of them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from calrun.store.chain import Draft, chained, first_digest
from calrun.store.record import Entry, MemoryRun, Row, StoredReading, WireRow, to_text

Observer = Callable[[Entry | StoredReading], None]


class Recorder:
    keeps_wire = True

    def __init__(self, write: Callable[[Sequence[Row]], None], seq: int, digest: bytes) -> None:
        """`write` stores rows durably, all or none. `seq` and `digest` are the last row's."""
        self._write = write
        self._seq = seq
        self._digest = digest
        self._pending: list[Draft] = []
        self.observers: list[Observer] = []

    @classmethod
    def into(cls, run: MemoryRun) -> Self:
        return cls(run.append, 0, first_digest(run.header, run.files))

    @property
    def head(self) -> tuple[int, bytes]:
        """The `seq` and digest of the last row committed."""
        return self._seq, self._digest

    def wire(self, event: tuple[float, str, str, bytes]) -> None:
        """Safe to call from any thread. The event is committed with the next reading or entry."""
        self._pending.append((WireRow, event))

    def reading(
        self,
        time: float,
        step: int,
        sample: int,
        instrument: str,
        quantity: str,
        value: float,
        unit: str,
    ) -> None:
        self._pending.append(
            (StoredReading, (time, step, sample, instrument, quantity, value, unit))
        )

    def entry_later(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        """A journal entry that waits for the next commit, for when the disk must not hold us up."""
        self._pending.append((Entry, (time, kind, to_text(data))))

    def entry(self, time: float, kind: str, data: Mapping[str, Any]) -> int:
        """Commit a journal entry with all that is pending, and return its `seq`."""
        self.entry_later(time, kind, data)
        self.commit()
        return self._seq

    def commit(self) -> None:
        """Store what is pending. If that fails it all stays pending, so nothing is lost."""
        count = len(self._pending)
        while count and self._pending[count - 1][0] is WireRow:
            count -= 1  # a commit ends on a row with a digest, where the chain can go on
        if not count:
            return
        rows = chained(self._pending[:count], self._seq, self._digest)
        self._write(rows)
        del self._pending[:count]
        self._seq, self._digest = self._seq + count, rows[-1][-1]
        for observer in self.observers:
            for row in rows:
                if not isinstance(row, WireRow):
                    observer(row)
