"""The hash chain over a run's rows. Each digest covers the header and every row up to its own."""

import hashlib
import heapq
import struct
from collections.abc import Iterator, Mapping
from dataclasses import astuple

from calrun.store.record import Entry, Header, Row, Run, StoredReading, WireRow

_WIRE = struct.Struct(">cqdIII").pack
_READING = struct.Struct(">cqdqqdIII").pack
_ENTRY = struct.Struct(">cqdII").pack


def _encoded(row: Row) -> bytes:
    """The row's fields with their lengths, so that no two rows give the same bytes."""
    if isinstance(row, WireRow):
        link, kind = row.link.encode(), row.kind.encode()
        return (
            _WIRE(b"w", row.seq, row.time, len(link), len(kind), len(row.data))
            + link
            + kind
            + row.data
        )
    if isinstance(row, StoredReading):
        texts = (row.instrument.encode(), row.quantity.encode(), row.unit.encode())
        value = row.value + 0.0  # SQLite keeps no minus on a zero
        head = _READING(b"r", row.seq, row.time, row.step, row.sample, value, *map(len, texts))
        return head + b"".join(texts)
    kind, text = row.kind.encode(), row.text.encode()
    return _ENTRY(b"j", row.seq, row.time, len(kind), len(text)) + kind + text


def digest_of(*parts: bytes | str) -> bytes:
    whole = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        whole.update(len(data).to_bytes(8, "big") + data)
    return whole.digest()


def first_digest(header: Header, files: Mapping[str, bytes]) -> bytes:
    fields = [x if isinstance(x, str) else repr(float(x)) for x in astuple(header)]
    return digest_of(*fields, *(part for name in sorted(files) for part in (name, files[name])))


class Chain:
    """Wire rows keep no digest of their own: the next reading or entry covers them."""

    def __init__(self, digest: bytes) -> None:
        self._hash = hashlib.sha256(digest)

    def add(self, row: Row) -> bytes:
        """Take in a row, and give the digest that it must carry."""
        self._hash.update(_encoded(row))
        if isinstance(row, WireRow):
            return b""
        digest = self._hash.digest()
        self._hash = hashlib.sha256(digest)
        return digest


def rows_of(run: Run, *, wire: bool = True) -> Iterator[Row]:
    everything: tuple[Iterator[Row], ...] = (
        iter(run.entries),
        iter(run.readings()),
        iter(run.wire() if wire else ()),
    )
    return heapq.merge(*everything, key=lambda row: row.seq)


def first_break(run: Run) -> str | None:
    """Where the rows stop agreeing with their digests, in words; None if they all agree."""
    try:
        chain = Chain(first_digest(run.header, run.files))
        expected = good = 0
        for expected, row in enumerate(rows_of(run), start=1):
            if row.seq != expected:
                return (
                    f"row {expected} was removed"
                    if row.seq > expected
                    else f"row {row.seq} was inserted"
                )
            digest = chain.add(row)
            if isinstance(row, WireRow):
                continue
            if digest != row.digest:
                return f"{_described(row)} was changed{_or_before(row.seq, good)}"
            good = row.seq
    except (TypeError, ValueError, AttributeError, struct.error):
        return "a row holds a value of the wrong kind"
    return None if good == expected else f"the wire rows after row {good} were inserted"


def _described(row: Entry | StoredReading) -> str:
    what = (
        f"journal entry '{row.kind}'" if isinstance(row, Entry) else f"reading of {row.instrument}"
    )
    return f"row {row.seq} ({what})"


def _or_before(seq: int, good: int) -> str:
    if not good:
        return ", or the run's header or files"
    return f", or a wire row between {good} and {seq}" if seq > good + 1 else ""
